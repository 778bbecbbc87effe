"""Revisions against enumeration of every assignment."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import spatialfuzzy as sf

pytestmark = pytest.mark.filterwarnings("ignore::spatialfuzzy.SpatialFuzzyWarning")
POINTS = [f"p{n}" for n in range(6)]
SITES = [f"s{n}" for n in range(5)]
COUNT = 3


def town(seed, **options):
    random = np.random.default_rng(seed)
    people = random.integers(10, 60, len(POINTS))
    capacity = np.ceil(random.uniform(0.4, 0.6, len(SITES)) * people.sum())
    km = random.uniform(1, 9, (len(POINTS), len(SITES)))
    trips = pd.DataFrame(itertools.product(POINTS, SITES), columns=["from", "to"]).assign(km=km.ravel())
    problem = sf.ShelterProblem(
        demand=pd.DataFrame({"id": POINTS, "people": people}),
        shelters=pd.DataFrame({"id": SITES, "capacity": capacity}),
        matrices={("demand", "shelters"): trips},
        **{"parameters": {"shelters": COUNT}, "solver": {"gap": 1e-9}, **options},
    )
    return problem, people, capacity, km


def least_change(plan, people, capacity, km, closed, most_km=np.inf, allowed=0):
    """Closed sites, people moved and travel, least in that order. With `allowed`, so many more may move."""
    told = plan.demand["site"].map(SITES.index).to_numpy()
    announced = set(map(SITES.index, plan.open["shelters"]))
    found = []
    for opened in itertools.combinations((site for site in range(len(SITES)) if SITES[site] != closed), COUNT):
        for sent in map(np.array, itertools.product(opened, repeat=len(POINTS))):
            trips = km[np.arange(len(POINTS)), sent]
            if (np.bincount(sent, people, len(SITES)) <= capacity).all() and trips.max() <= most_km:
                found.append((len(announced - set(opened)), people[sent != told].sum(), people @ trips))
    if not found:
        return None
    fewest, moved, _travel = min(found)
    return moved, min(travel for count, own, travel in found if count == fewest and own <= moved + allowed)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([np.inf, 7]), st.sampled_from([0, 40]))
def test_a_revision_is_that_of_enumeration(seed, most_km, allowed):
    problem, *numbers = town(seed)
    plan = problem.solve()
    closed = plan.open["shelters"][0]
    changes = {} if np.isinf(most_km) else {"parameters.max_travel": most_km}
    expected = least_change(plan, *numbers, closed, most_km, allowed)
    if expected is None:
        with pytest.raises(sf.InfeasibleError):
            sf.revise(problem, plan, close=closed, changes=changes)
        return
    new = sf.revise(problem, plan, close=closed, changes=changes, allow_moves=allowed, fresh=False)
    assert new.revision["moved_bound"] == pytest.approx(expected[0])
    assert new.revision["moved"] == pytest.approx(new.tables["changes"]["amount"].sum())
    assert new.revision["moved"] <= expected[0] + allowed + 1e-6
    assert new.objectives["evacuation"] == pytest.approx(expected[1])


@pytest.mark.parametrize("seed", range(3))
def test_with_splits_just_the_closed_sites_people_move(seed):
    problem, people, capacity, km = town(seed, parameters={"shelters": COUNT, "split": True})
    plan = problem.solve()
    closed = plan.open["shelters"][0]
    flows = plan.flows.pivot(index="from", columns="to", values="quantity").reindex(columns=SITES).fillna(0)
    staying = flows.assign(**{closed: 0}).to_numpy()
    travel = []
    for new in (site for site in SITES if site not in plan.open["shelters"]):
        room = capacity * np.isin(SITES, [*plan.open["shelters"][1:], new])
        rows = np.tile(np.eye(len(SITES)), len(POINTS)), room, np.repeat(np.eye(len(POINTS)), len(SITES), 1), people
        travel.append(linprog(km.ravel(), *rows, bounds=[(own, None) for own in staying.ravel()]).fun)
    new = sf.revise(problem, plan, close=closed, fresh=False)
    assert new.revision["moved"] == pytest.approx(flows[closed].sum())
    assert new.objectives["evacuation"] == pytest.approx(min(filter(None, travel)))


MORE = [{"name": "small"}, {"name": "large", "set": {"layers.demand.people": {"column": "people", "times": 1.1}}}]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"events": MORE},
        {"rules": [{"kind": "nearest", "detour": 4}]},
        {"parameters": {"shelters": 1, "allow_unserved": True}},
    ],
)
def test_nobody_moves_without_a_change_and_only_the_closed_sites_people_with_one(options, tmp_path):
    problem = town(3, **options)[0]
    plan = problem.solve()
    same = sf.revise(problem, plan)
    assert same.revision["moved"] == 0 and same.open == plan.open and same.value == pytest.approx(plan.value)
    closed = plan.open["shelters"][0]
    lost = plan.flows[plan.flows["to"] == closed]["quantity"].sum() / (len(plan.events) or 1)
    new = sf.read_plan(sf.revise(problem, plan, close=closed).save(tmp_path))
    assert new.revision["must_move"] == pytest.approx(lost) and closed not in new.open["shelters"]
    assert (tmp_path / "changes.pdf").exists()


def test_sites_keep_their_numbers_and_a_revision_remembers(tmp_path):
    problem = town(3)[0]
    plan = problem.solve()
    first, second, third = plan.open["shelters"]
    once = sf.revise(problem, plan, close=first).save(tmp_path / "once")
    twice = sf.revise(problem, once, close=second)
    numbers = twice.sites.dropna(subset="number").set_index("id")["number"]
    assert numbers[third] == 3 and sorted(numbers) == [3, 4, 5] and twice.revision["number"] == 2
    with pytest.raises(sf.InfeasibleError, match=r"parameters\.shelters"):
        sf.revise(problem, twice, close=third)
    back = sf.revise(problem, twice, open=first, close=third)
    assert back.sites.set_index("id")["number"][first] == 1
    assert "--close" in " ".join(sf.access(problem, plan=once, unit="km").warnings)


def test_why_gives_the_figures_of_the_revision():
    problem = town(3)[0]
    plan = problem.solve()
    unused = next(site for site in SITES if site not in plan.open["shelters"])
    answer = sf.why(problem, plan, site=unused)
    assert answer.revision["moved"] == sf.revise(problem, plan, open=unused).revision["moved"]
    assert "did not choose it" in str(answer)
    assert f"to {plan.demand['site'][0]} (no. " in str(sf.why(problem, plan, point="p0"))


def test_relief_keeps_its_other_depots():
    from tests.models.relief.test_days import inputs

    data = inputs()
    data["depots"] = data["depots"].assign(capacity=250, open_cost=10)
    problem = sf.ReliefProblem(**data)
    plan = problem.solve()
    lost, *kept = plan.open["depots"]
    assert kept and sf.revise(problem, plan).open == plan.open
    assert set(kept) <= set(sf.revise(problem, plan, close=lost, changes={"objectives.floors": {}}).open["depots"]) - {
        lost
    }
