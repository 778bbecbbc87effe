"""Districts, the shelters' needs and the user's own columns, against hand calculation."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

import spatialfuzzy as sf
from spatialfuzzy.output.csv import csv_bytes
from spatialfuzzy.output.scene.plan import plan_scene
from spatialfuzzy.pipeline.carried import _typed
from tests.analysis.cases import MARKUP, at, layer, matrix, starter
from tests.network.towns import area

PEOPLE = [(80, 100, 140), (30, 50, 70), (150, 200, 260), (10, 10, 10)]
PLACES = [(0, 0), (1, 0), (3, 0), (9, 0)]


def town(demand=None, shelters=None, *, carry=False, **options):
    """d0 and d1 go to s0, 1 and 3 km away; d2 goes 2 km to s1; d3 is cut off. Alpha 0.5 plans for 105, 50 and 202.5."""
    layers = {
        "demand": at("d", PLACES, people=PEOPLE, **(demand or {})),
        "shelters": layer("s", name=["School", MARKUP], **(shelters or {})),
    }
    km = [[1, 9], [3, 9], [9, 2], [np.inf, np.inf]]
    matrices = {("demand", "shelters"): matrix(km, layers["demand"]["id"], layers["shelters"]["id"])}
    if carry:
        given = {"demand": demand or {}, "shelters": shelters or {}}
        layers = {name: sf.Layer(frame, carry=list(given[name])) for name, frame in layers.items()}
    return sf.ShelterProblem(**layers, matrices=matrices, parameters={"shelters": 2}, fuzzy={"alpha": 0.5}, **options)


def polygons(**boxes):
    return gpd.GeoDataFrame(pd.concat([area(*box).assign(name=name) for name, box in boxes.items()], ignore_index=True))


def test_a_district_column_is_found_and_the_worst_served_come_first():
    table = town({"District": ["007", "007", "B", "B"]}, bands={"limits": [1, 2]}).solve().tables["districts"]
    expected = {
        "district": ["B", "007"],
        "amount": [212.5, 155],
        "served": [202.5, 155],
        "unreachable": [10, 0],
        "mean_km": [2, (105 + 3 * 50) / 155],
        "worst_km": [2, 3],
        "mean_minutes": np.nan,
        "worst_minutes": np.nan,
        "km_0_1": [0, 105],
        "km_1_2": [202.5, 0],
        "km_over_2": [0, 50],
    }
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected), check_dtype=False)


def test_a_point_is_in_the_smallest_polygon_that_holds_it_and_one_in_none_is_named():
    districts = polygons(City=(-1, -1, 4, 1), Centre=(0.5, -1, 2, 1))
    plan = town({"district": list("wxyz")}, carry=True, districts=districts).solve()
    assert plan.demand["district"].tolist() == ["City", "Centre", "City", ""]
    assert plan.demand["input_district"].tolist() == list("wxyz")
    assert plan.tables["districts"]["district"].tolist() == ["(no district)", "Centre", "City"]
    assert plan.tables["districts"].geometry.isna().tolist() == [True, False, False]
    assert any("holds 1 of the 4 rows of demand" in warning for warning in plan.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"districts": polygons(Far=(50, 50, 60, 60))}, "No row of demand lies in a polygon"),
        ({"districts": at("p", PLACES)}, "should hold a polygon for each district"),
        ({"bands": {"limits": [5, 2]}}, "bands.limits .* larger than the one before"),
        ({"needs": {"cots": {"unit": "cots"}}}, "needs.cots needs just one of"),
        ({"needs": {"water": {"unit": "gallons"}}}, "needs.water needs just one of"),
        ({"needs": {"water": {"per_person": -1}}}, "needs.water.per_person is -1"),
        ({"needs": {"water": 20}}, "needs.water must be a table"),
    ],
)
def test_bad_districts_bands_and_needs_are_refused(options, message):
    with pytest.raises(sf.InputError, match=message):
        town(**options).solve()


def test_needs_follow_sphere_for_each_site_and_in_total():
    needs = town().solve().tables["needs"].set_index(["site", "item"])
    assert {key: needs.loc[key, ["low", "likely", "high"]].tolist() for key in needs.index if key[0] == "s0"} == {
        ("s0", "people"): [110, 150, 210],
        ("s0", "floor_area"): [385, 525, 735],
        ("s0", "water"): [1650, 2250, 3150],
        ("s0", "taps"): [1, 1, 1],
        ("s0", "toilets"): [6, 8, 11],
        ("s0", "bathing"): [3, 3, 5],
        ("s0", "food"): [110, 150, 210],
    }
    assert needs.loc[("", "toilets"), ["low", "likely", "high"]].tolist() == [6 + 8, 8 + 10, 11 + 13]
    assert "Sphere" in needs.loc[("", "water"), "source"]


def test_a_scenario_replaces_adds_and_drops_needs():
    own = {"water": {"per_person": 20}, "cots": {"people_per": 2, "source": "City plan"}, "food": False}
    totals = town(needs=own).solve().tables["needs"].query("site == ''").set_index("item")
    assert totals.loc["water", ["likely", "unit", "source"]].tolist() == [7000, "litres a day", "This scenario"]
    assert totals.loc["cots", ["likely", "label", "source"]].tolist() == [175, "Cots", "City plan"]
    assert "food" not in totals.index


def test_everything_is_saved_and_comes_back(tmp_path):
    own = {"code": ["007", "8", "9", ""], "FID": [1, 2, 3, 4], "Site": list("abcd"), "note": [MARKUP, "=1+1", "", ""]}
    districts = polygons(**{MARKUP: (-1, -1, 2, 1), "East": (2, -1, 10, 1)})
    plan = town(own, {"phone": ["+56 2", "013"]}, carry=True, districts=districts).solve()
    again = sf.read_plan(plan.save(tmp_path))
    assert list(again.demand.columns[-6:]) == ["code", "input_FID", "input_Site", "note", "hazard_km", "geometry"]
    assert (again.demand["code"].tolist()[:2], again.sites["phone"].tolist()) == (["007", "8"], ["+56 2", "013"])
    for name, table in plan.tables.items():
        back = again.tables[name].drop(columns="geometry", errors="ignore")
        assert csv_bytes(back) == csv_bytes(table[back.columns]) == (tmp_path / f"{name}.csv").read_bytes()
    assert [cell.value for cell in load_workbook(tmp_path / "plan.xlsx")["districts"][2]][:4] == ["East", 212, 202, 10]
    assert again.tables["districts"].geometry.geom_equals(districts.geometry[::-1], align=False).all()
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "2,250\n(1,650–3,150)" in report and "How each district fares" in report and MARKUP not in report


@pytest.mark.parametrize("model", ["location", "relief", "supply", "production"])
def test_every_model_reports_by_a_named_column(model, tmp_path):
    demand = {"supply": "retailers", "production": "centres"}.get(model, "demand")
    plan = sf.read_scenario(starter(model, tmp_path), changes={f"layers.{demand}.district": "id"}).solve()
    table = plan.tables["districts"].set_index("district").loc[plan.demand["id"]]
    assert table.filter(regex="^(km|minutes)_").sum(axis=1).tolist() == pytest.approx(plan.demand["served"].tolist())
    assert "needs" not in plan.tables


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.text("0019.-e", min_size=1, max_size=16))
def test_a_carried_cell_is_written_as_it_was_read(text):
    written = csv_bytes(pd.DataFrame({"cell": _typed(np.array([text], object))})).decode("utf-8-sig")
    assert written.split()[1].removeprefix("'") == text


def test_districts_from_a_column_are_drawn_around_their_points():
    plan = town({"district": ["A", "A", "B", ""]}).solve()
    (drawn,) = (layer for layer in plan_scene(plan).layers if layer.key == "districts")
    shapes = dict(zip(drawn.popups.titles, drawn.geometry, strict=True))
    assert [plan.demand["id"][plan.demand.within(shapes[name])].tolist() for name in "AB"] == [["d0", "d1"], ["d2"]]
