import itertools

import numpy as np
import pytest

import spatialfuzzy as sf
from spatialfuzzy.analysis.pareto import Axes, Probe, Search
from spatialfuzzy.optimize.goals import Objective
from spatialfuzzy.optimize.solver import Candidate
from tests.analysis import cases
from tests.models.shelter.towns import SENSES, town


def efficient(points):
    """The rows, all to be minimised, that no other row dominates."""
    points = np.unique(np.round(points, 7), axis=0)
    return points[[((points <= point).all(axis=1)).sum() == 1 for point in points]]


def found(front, senses):
    points = front.table[list(senses)].to_numpy() * list(senses.values())
    return points[np.lexsort(np.round(points, 7).T[::-1])]


@pytest.mark.parametrize(
    ("seed", "names", "options"),
    [
        (0, ["evacuation", "supply"], {}),
        (3, ["shelter_coverage", "backup"], {}),
        (50, ["backup", "signal_coverage"], {}),  # no plan gives any signal
        (6, ["evacuation", "supply", "signal_coverage"], {}),
        (9, ["goods_coverage", "backup", "evacuation"], {}),
        (12, ["evacuation", "supply"], {"allow_unserved": True, "tight": True}),
    ],
)
def test_a_small_shelter_front_equals_enumeration(seed, names, options):
    small, senses = town(seed, **options), {name: SENSES[name] for name in names}
    front = sf.front(small.problem(solver={}), names)
    assert found(front, senses) == pytest.approx(efficient(small.plans()[names].to_numpy() * list(senses.values())))
    assert front.complete and set(front.table["status"]) == {"optimal"}
    assert front.table["joint_gap"].max() < 1e-5


def scattered(seed, **options):
    random = np.random.default_rng(seed)
    km, weight, price = random.uniform(1, 20, (9, 7)).round(2), random.integers(1, 40, 9), random.integers(5, 99, 7)
    subsets = itertools.chain.from_iterable(itertools.combinations(range(7), count) for count in (1, 2, 3, 4, 5, 6, 7))
    plans = [(weight @ km[:, s].min(axis=1), km[:, s].min(axis=1).max(), price[s].sum()) for s in map(list, subsets)]
    return cases.location(cases.layer("d", weight=weight), cases.layer("s", open_cost=price), km, **options), plans


@pytest.mark.parametrize(("seed", "workers"), [(1, 1), (2, 2)])
def test_three_location_objectives_equal_enumeration(seed, workers):
    problem, plans = scattered(seed)
    front = sf.front(problem, ["travel", "worst_travel", "cost"], workers=workers)
    assert len(front.table) > 8
    assert found(front, {"travel": 1, "worst_travel": 1, "cost": 1}) == pytest.approx(efficient(plans))


def test_the_compromise_is_the_max_min_plan_and_each_point_can_be_solved_again():
    problem, plans = scattered(1, objectives={"method": "weighted", "weights": {"travel": 2, "cost": 1}})
    front, points = sf.front(problem), efficient(np.array(plans)[:, [0, 2]])
    least = ((points.max(axis=0) - points) / np.ptp(points, axis=0)).min(axis=1)
    assert front.objectives == ["travel", "cost"] and front.table["compromise"].sum() == 1
    assert list(front.compromise.objectives.values()) == pytest.approx(points[least.argmax()])
    assert front.table["satisfaction"].max() == pytest.approx(least.max())
    for plan in front.plans[::3]:
        assert problem.solve(objectives=plan.settings["objectives"]).objectives == pytest.approx(plan.objectives)


def test_fewer_points_keep_the_ends_and_are_all_efficient():
    problem, plans = scattered(1)
    front, points = sf.front(problem, ["travel", "cost"], points=4), efficient(np.array(plans)[:, [0, 2]])
    given = found(front, {"travel": 1, "cost": 1})
    assert len(given) == 4 < len(points) and not front.complete
    assert given[[0, -1]] == pytest.approx(points[[0, -1]])
    assert all(np.isclose(points, point).all(axis=1).any() for point in given)


def test_a_search_gives_true_bounds_and_no_dominated_point():
    small, names = town(0), ["evacuation", "supply"]
    front = sf.front(small.problem(solver={"engine": "search", "time_limit_s": 2}), names, points=5)
    plans, given = small.plans(), found(front, dict.fromkeys(names, 1))
    assert len(efficient(given)) == len(given) > 1 and not front.complete
    for plan in front.plans:
        assert plan.bound <= plans.loc[plans["supply"] <= plan.objectives["supply"] + 1e-6, "evacuation"].min() + 1e-6


@pytest.mark.parametrize(
    ("seed", "names"),
    [(0, ["evacuation", "supply"]), (3, ["shelter_coverage", "backup"]), (9, ["goods_coverage", "backup", "supply"])],
)
def test_no_plan_is_beaten_by_more_than_its_joint_gap(seed, names, monkeypatch):
    """The search finds efficient points here, so poor plans are put to its bounds as well."""
    small, bounded, gaps = town(seed), Search.bounded, []
    plans = small.plans()[names]

    def with_poor_plans(search, plan, limits):
        for values in plans.sample(2, random_state=len(gaps)).to_dict("records"):
            poor = Candidate(plan.solution, plan.values | values)
            ahead = (search.axes.point(poor) - (plans * [SENSES[n] for n in names]).to_numpy()) / search.axes.widths
            gap = search.axes.joint_gap(poor, bounded(search, poor, limits), search.axes.ranges)
            gaps.append((ahead.min(axis=1).max(), gap))
        return bounded(search, plan, limits)

    monkeypatch.setattr(Search, "bounded", with_poor_plans)
    sf.front(small.problem(solver={"engine": "search_only", "work": 200}), names, points=5)
    true, claimed = np.array(gaps).T
    assert true.max() > 0.05 and (true <= claimed + 1e-7).all()


def test_a_joint_gap_is_the_way_to_the_nearest_corner_that_is_ruled_out():
    """Ranges of 10 and 100. No plan has under 3 with at most 40, nor under 6.5 with at most 10."""
    axes = Axes((Objective("a"), Objective("b")), {"a": (0.0, 10.0), "b": (0.0, 100.0)})
    probes = [Probe((40.0,), None, 3.0, False), Probe((10.0,), None, 6.5, False)]
    gaps = [
        axes.joint_gap(Candidate(None, {"a": a, "b": b}), probes, axes.ranges)
        for a, b in [(3, 40), (4, 45), (7, 18), (9, 2)]
    ]
    assert gaps == pytest.approx([0, 0.1, 0.08, 0.02])


@pytest.mark.parametrize("model", ["location", "relief", "production"])
def test_other_models_need_no_options(model, tmp_path):
    front = sf.front(sf.read_scenario(cases.starter(model, tmp_path)), points=6)
    senses = {name: -1 if front.plans[0].labels.maximised[name] else 1 for name in front.objectives}
    assert 2 <= len(efficient(found(front, senses))) == len(front.table) <= 6


def test_what_has_no_front_is_refused(tmp_path):
    with pytest.raises(sf.InputError, match="supply model has only cost"):
        sf.front(sf.read_scenario(cases.starter("supply", tmp_path)))
    with pytest.raises(sf.InputError, match="this scenario has only evacuation"):
        sf.front(cases.riverside(parameters={"shelters": 2}))
    for names, message in [
        (["evacuation", "suply"], "Did you mean 'supply'"),
        (["evacuation", "supply"], "lacks a layer, field or parameter for supply"),
        (["evacuation"], "two or three objectives"),
    ]:
        with pytest.raises(sf.InputError, match=message):
            sf.front(cases.riverside(), names)
    with pytest.raises(sf.InfeasibleError, match="hold at most"):
        sf.front(cases.riverside().changed(alpha=1, parameters={"shelters": 1}))


@pytest.mark.slow
def test_a_front_with_little_work_has_both_its_ends_or_says_which_is_missing():
    def front(work):
        return sf.front(sf.read_example("iran-relief", changes={"solver.work": work}), points=4)

    # Clinics have 12,000 places for 15,115 injured, less a little for rounding to whole people.
    assert front(50).table["evacuated_share"].max() == pytest.approx(12_000 / 15_115, abs=0.001)
    assert "no time to optimise evacuated_share" in " ".join(front(1).warnings)
