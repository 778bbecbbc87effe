"""Access against hand calculation, and the search with no matrix against the full matrix."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialfuzzy as sf
from spatialfuzzy.cli.access import parse_bands
from spatialfuzzy.errors import Findings
from spatialfuzzy.network.travel import Travel
from tests.analysis.cases import EVERY_MODEL, MARKUP, at, starter
from tests.browser import chromium, visit  # noqa: F401
from tests.cli.commands import command
from tests.network.towns import area, lonlat, network, table_at

HELSINKI = Path(__file__).parents[1] / "network" / "helsinki.osm.pbf"


def valley(**options):
    """One road of 12 km, walked at 6 km/h. The flood closes it from km 7 to 8, and covers the site s1 there.

    Points at km 1, 4, 6 and 10 have 100, 200, 300 and 400 people. Sites at km 0 and 7.5 have 150 and 1,800 places.
    """
    roads = network([(x, 0) for x in range(13)], mode="walk", walk_kmh=6)
    demand = at("d", [(1, 0), (4, 0), (6, 0), (10, 0)], people=[100, 200, 300, 400], district=["West"] * 3 + [MARKUP])
    shelters = at("s", [(0, 0), (7.5, 0), (11, 0)], capacity=[150, 1800, 9], status=["", "", "forbidden"])
    flood = sf.Hazard(area(7.2, -1, 7.8, 1), roads="closed", access="closed", sites="excluded")
    keys = {"parameters": {"shelters": 1}, "hazards": [flood], **options}
    return sf.ShelterProblem(demand=demand, shelters=shelters, network=roads, **keys)


@pytest.fixture(scope="module")
def found():
    return sf.access(valley(), bands=[20, 45])


def test_each_point_has_its_nearest_site_now_and_before(found):
    table = found.table
    assert (table["site"].fillna("").tolist(), table["site_before"].tolist()) == (
        ["s0"] * 3 + [""],
        ["s0"] + ["s1"] * 3,
    )
    assert table["km"].tolist() == pytest.approx([1, 4, 6, np.nan], nan_ok=True)
    assert table["minutes_before"].tolist() == pytest.approx([10, 35, 15, 25])
    assert table["outcome"].tolist() == ["no worse", "longer", "out of reach", "cut off"]
    assert found.bands[["amount", "amount_before"]].T.to_numpy().tolist() == [[100, 200, 300, 400], [400, 600, 0, 0]]
    assert found.districts[["district", "cut_off", "out_of_reach"]].to_numpy().tolist() == [
        [MARKUP, 400, 0],
        ["West", 0, 300],
    ]
    assert "400 people (40% of the need)" in found.conclusions[0]


def test_places_are_shared_among_those_within_reach(found):
    """Within 45 minutes, s0 has 300 people for its 150 places, and before the flood s1 had 900 for its 1,800."""
    assert found.table["places_per_person"].tolist() == pytest.approx([0.5, 0.5, 0, 0])
    assert found.table["places_per_person_before"].tolist() == pytest.approx([0.5, 2.5, 2, 2])
    assert found.table["sites_within_reach_before"].tolist() == [1, 2, 1, 1]


def test_the_bands_lie_along_the_road(found):
    def band(when, place):
        areas = found.isochrones[found.isochrones["when"] == when]
        return areas["band"][areas.contains(shapely.Point(*lonlat(place)))].tolist()

    places = [(1.9, 0.05), (2.1, 0), (4.6, 0), (9, 0), (3, 0.2)]
    assert [band("now", place) for place in places] == [["0–20 min"], ["20–45 min"], ["over 45 min"], ["no path"], []]
    assert band("before", (9, 0)) == ["0–20 min"] and found.isochrones.is_valid.all()


def test_a_list_or_a_plan_gives_the_sites():
    listed = sf.access(valley(), sites=pd.DataFrame({"id": ["s2"]})).table
    assert listed["site"].fillna("").tolist() == ["", "", "", "s2"]
    planned = sf.access(valley(), plan=valley(hazards=[]).solve())
    assert planned.table["planned_site"].tolist() == ["s1"] * 4
    assert planned.table["outcome"].tolist() == ["cut off"] * 4


@pytest.mark.parametrize(("impedance", "factor", "delivered"), [("km", "closed", False), ("minutes", 3, True)])
def test_the_search_agrees_with_the_whole_matrix(impedance, factor, delivered):
    """On real one-way streets with forbidden turns. Some points are at a site, and some too far from any road."""
    roads, random = sf.RoadNetwork.from_file(HELSINKI), np.random.default_rng(0)
    places = random.choice(roads.graph.lonlat, 660) + random.normal(0, 0.0003, (660, 2))
    points, sites = table_at(places[:600]), table_at(places[590:], "sites")
    flood = gpd.GeoDataFrame(geometry=[shapely.Point(np.median(places, axis=0)).buffer(0.002)], crs=4326)
    travel = Travel(roads, hazards=[sf.Hazard(flood, access=factor)], impedance=impedance, max_snap_m=60)
    leg = travel.leg(*((sites, points) if delivered else (points, sites)), access=True, findings=Findings())
    cost, km, minutes = (values.T[:, 3:] if delivered else values[:, 3:] for values in (leg.cost, leg.km, leg.minutes))
    approach = travel.approach(points, sites, np.arange(3, 70), delivered=delivered, findings=Findings())
    nearest, linked = approach.nearest(), np.isfinite(cost).any(axis=1)
    assert 300 < linked.sum() < 600 and (linked == (nearest.site >= 0)).all()
    chosen = np.flatnonzero(linked), nearest.site[linked] - 3
    assert cost[chosen] == pytest.approx(cost.min(axis=1)[linked])
    assert (nearest.km[linked], nearest.minutes[linked]) == (pytest.approx(km[chosen]), pytest.approx(minutes[chosen]))
    for unit, trips, limit in (("km", km, 0.6), ("minutes", minutes, 0.2), ("minutes", minutes, 1.5)):
        near = np.zeros(trips.shape, bool)
        for batch, mask in approach.within(unit, limit):
            near[:, batch - 3] = mask
        assert near.any() and (near == (trips <= limit)).all()


@pytest.mark.parametrize("model", EVERY_MODEL)
def test_every_model_counts_the_need_that_its_plans_do(model, tmp_path):
    scenario = sf.read_scenario(starter(model, tmp_path))
    plan = scenario.solve()
    table = sf.access(scenario, plan=plan).table.set_index("id").loc[plan.demand["id"]]
    planned = plan.demand["amount"]
    if model == "relief":  # access counts the people, and the plan weighs what all of them need
        population = pd.read_csv(scenario.path.parent / "demand.csv", index_col="id")["population"]
        planned = population[table.index] * (0.3 * 0.45 + 0.7 * 0.6)  # of [0.4, 0.5, 0.7], at alpha 0.7
        assert sf.access(scenario).label.unit == "people"
    assert table["amount"].tolist() == pytest.approx(planned.tolist())
    assert table["site"].tolist() == plan.demand["nearest_site"].tolist()


@pytest.mark.slow
def test_the_page_shows_every_view_and_the_package_has_the_bands(found, tmp_path, visit):  # noqa: F811
    found.save(tmp_path)
    assert gpd.read_file(tmp_path / "access.gpkg", layer="isochrones")["band"].tolist() == found.bands["band"].tolist()
    tab = visit(tmp_path / "access.html")
    for view in ("Before the hazards", "Places per person", "Districts", "Who loses access"):
        tab.page.get_by_role("button", name=view, exact=True).click()
    tab.click_at(*lonlat((10, 0))[0])
    assert "cut off" in tab.popup() and MARKUP in tab.popup()


def test_the_command_writes_its_table_with_no_positions(tmp_path, capsys):
    scenario = sf.read_example("tehran").path
    assert command(capsys, "access", scenario, "-o", tmp_path, "--bands", "1,2km").code == 0
    columns = "id amount district site km minutes site_before km_before minutes_before"
    assert list(pd.read_csv(tmp_path / "access.csv"))[:9] == columns.split()
    for option, value, message in [
        ("--bands", "5,10min", "minutes are not known"),
        ("--bands", "10,5", "larger than the one before"),
        ("--reach", "0", "above 0"),
        ("--layer", "backups", "no layer 'backups' that serves"),
        ("--plan", tmp_path, "holds no saved plan"),
    ]:
        done = command(capsys, "access", scenario, "-o", tmp_path, option, value)
        assert (done.code, message in done.err) == (2, True)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["5", "0.5", ",", " ", "km", "min", "-", "x"]), max_size=6).map("".join))
def test_bands_are_read_or_refused(text):
    try:
        limits, unit = parse_bands(text)
    except sf.InputError:
        return
    assert limits == [float(part) for part in text.replace("km", "").replace("min", "").split(",") if part.strip()]
    assert (unit == "km") == ("km" in text)
