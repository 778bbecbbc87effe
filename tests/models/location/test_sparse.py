"""Near pairs alone, against a list of all plans on the whole matrix."""

import itertools

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

import spatialfuzzy as sf
from benchmarks.country import write_country
from spatialfuzzy.data import limits
from spatialfuzzy.facility.blocks import BlockRelaxation
from spatialfuzzy.facility.lists import Lists
from spatialfuzzy.facility.uncapacitated import Uncapacitated
from spatialfuzzy.models import near
from spatialfuzzy.models.location.sparse import data as sparse_data
from spatialfuzzy.output.scene import gathering
from spatialfuzzy.search.openings import Openings


@pytest.fixture(autouse=True, scope="module")
def _always_lazy():
    """With lists of two sites at first, so that they must be widened."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "LAZY_FROM", 0)
        patch.setattr(near, "_SHORTEST", 2)
        patch.setattr(sparse_data, "_OPEN_SITES", 0)
        yield


def land(seed, n=25, m=9):
    random = np.random.default_rng(seed)
    demand, sites = (
        pd.DataFrame({"id": [f"{k}{i}" for i in range(size)], "lon": random.random(size), "lat": random.random(size)})
        for k, size in (("d", n), ("s", m))
    )
    demand["weight"], sites["open_cost"] = random.integers(1, 50, n), random.integers(1, 5, m)
    ends = np.broadcast_arrays(*demand[["lon", "lat"]].to_numpy().T[:, :, None], *sites[["lon", "lat"]].to_numpy().T)
    return demand, sites, Geod(ellps="WGS84").inv(*ends)[2] / 1000


def values(km, weight, name, radius, choices):
    nearest = np.array([km[:, list(chosen)].min(axis=1) for chosen in choices])
    return nearest @ weight if name == "travel" else (nearest <= radius) @ weight


@pytest.mark.slow
@settings(max_examples=20, deadline=None)
@given(st.integers(0, 999), st.sampled_from(["travel", "coverage"]), st.booleans(), st.sampled_from([None, 6]))
def test_the_plan_is_the_best_and_the_bound_holds_for_all_pairs(seed, name, by_matrix, budget):
    demand, sites, km = land(seed)
    wide = pd.DataFrame(km, columns=sites["id"]).assign(km=demand["id"]).set_index("km").reset_index()
    travel = {"matrices": {("demand", "sites"): wide}} if by_matrix else {"network": sf.StraightLine()}
    parameters = {"sites": {"at_most": 3} if budget else 3, "radius": 30, "budget": budget}
    plan = sf.LocationProblem(
        demand=demand, sites=sites, parameters=parameters, objectives={"optimize": name}, solver={"work": 300}, **travel
    ).solve()
    choices = [c for k in (1, 2, 3) for c in itertools.combinations(range(9), k)]
    choices = [c for c in choices if sites["open_cost"][list(c)].sum() <= (budget or 99)]
    sign = 1 if name == "travel" else -1
    best = (sign * values(km, demand["weight"], name, 30, choices)).min()
    chosen = np.flatnonzero(sites["id"].isin(plan.open["sites"]))
    assert plan.value == pytest.approx(values(km, demand["weight"], name, 30, [chosen])[0])
    assert sign * plan.bound <= best + 1e-6 * abs(best)
    assert budget or sign * plan.value <= best + 0.002 * abs(best)


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 999), st.sampled_from([1, 4, 10]))
def test_blocks_bound_cover_at_any_prices_and_one_block_earns_what_the_best_set_does(seed, size):
    random = np.random.default_rng(seed)
    covers, worth = random.random((30, 10)) < 0.25, random.uniform(1, 9, 30)
    covers[0] = True
    lists = Lists.of_matrix(-worth[:, None] * covers)
    problem = Uncapacitated(lists, np.zeros(30), np.zeros(10), Openings.of(np.zeros(10, bool), (3, 3)))
    relaxation, each = BlockRelaxation(problem, worth, np.full(10, 0.3), size, np.ones(30)), random.uniform(0, 30)
    sets = [list(own) for k in range(11) for own in itertools.combinations(range(10), k)]
    earned, sizes = np.array([worth @ covers[:, own].any(axis=1) for own in sets]), np.array(list(map(len, sets)))
    assert -relaxation(np.append(worth * random.random(30), each))[0] >= earned[sizes == 3].max()
    if size == 10:
        assert -relaxation(np.append(worth, each))[0] == pytest.approx((earned - each * (sizes - 3)).max())


@pytest.mark.parametrize("name", ["travel", "coverage"])
def test_on_flooded_roads_it_agrees_with_the_whole_matrix(tmp_path, monkeypatch, name):
    write_country(tmp_path, 150, 12, 400)
    flood = sf.Hazard(shapely.box(31, -0.5, 32, 0.5), access=3, sites="allowed")

    def solved():
        return sf.LocationProblem(
            demand=sf.Layer(tmp_path / "points.csv", weight="people"),
            sites=tmp_path / "sites.csv",
            network=sf.RoadNetwork.from_file(tmp_path / "roads.parquet"),
            hazards=[flood],
            limits="actual",
            max_snap_m=9000,
            parameters={"sites": 3, "radius": 90},
            objectives={"optimize": name},
            solver={"gap": 1e-6, "work": 500},
        ).solve()

    near = solved()
    monkeypatch.setattr(limits, "LAZY_FROM", 10**6)
    whole = solved()
    assert whole.unreachable
    assert (near.value, near.unreachable) == (pytest.approx(whole.value), whole.unreachable)
    pd.testing.assert_frame_equal(near.demand[["id", "site", "km"]], whole.demand[["id", "site", "km"]])


def test_what_needs_every_pair_is_refused_beyond_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MOST_PAIRS", 100)
    demand, sites, _ = land(0)
    with pytest.raises(sf.InputError, match=r"225 pairs.*since its sites have capacities"):
        sf.LocationProblem(demand=demand, sites=sites.assign(capacity=200), network=sf.StraightLine()).solve()


@pytest.mark.parametrize("lazy", [False, True])
def test_the_curve_adds_the_best_site_at_each_step_and_its_limit_holds(monkeypatch, lazy):
    monkeypatch.setattr(limits, "LAZY_FROM", 0 if lazy else 10**6)
    demand, sites, km = land(3)
    options = {"parameters": {"sites": 3, "radius": 30}, "objectives": {"optimize": "coverage"}}
    plan = sf.LocationProblem(demand=demand, sites=sites, network=sf.StraightLine(), **options).solve()
    curve, weight = plan.tables["cover_curve"], demand["weight"]
    order = [int(site[1:]) for site in curve["id"]]
    assert sorted(curve["id"][:3]) == plan.open["sites"]
    assert curve["covered"].tolist() == values(km, weight, "coverage", 30, [order[:k] for k in curve["sites"]]).tolist()
    assert curve["covered"][0] == values(km, weight, "coverage", 30, [[site] for site in order[:3]]).max()
    for count, most in zip(curve["sites"], curve["at_most"], strict=True):
        assert most >= values(km, weight, "coverage", 30, itertools.combinations(range(9), count)).max()


@pytest.mark.slow
def test_the_map_gathers_many_points_and_the_tables_keep_them(tmp_path, monkeypatch):
    monkeypatch.setattr(gathering, "MOST_POINTS", 100)
    monkeypatch.setattr(gathering, "_MOST_SQUARES", 60)
    plan = sf.read_scenario(write_country(tmp_path, 900, 40, 0)).solve()
    shown = gathering.gathered(plan)
    assert len(shown.demand) <= 60
    assert shown.demand[["amount", "served"]].sum().tolist() == plan.demand[["amount", "served"]].sum().tolist()
    plan.save(tmp_path / "out")
    assert "gathers the 900 demand points" in (tmp_path / "out" / "map.html").read_text(encoding="utf-8")
    assert len(sf.read_plan(tmp_path / "out").demand) == 900
