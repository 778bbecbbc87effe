import csv
import hashlib
import json
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
from shapely import GeometryCollection, LineString, MultiPolygon, Point, box

from spatialfuzzy.errors import InputError
from spatialfuzzy.output.folder import PLAN_FILES
from spatialfuzzy.output.results import write_plan
from tests.output.plans import FORMULA, HOSTILE, PERSIAN, plan_with_recovery, small_plan, without_positions


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.startswith(".")}


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return small_plan().save(tmp_path_factory.mktemp("result"))


def test_every_file_is_written(saved):
    assert set(files(saved)) == set(PLAN_FILES)


def test_the_summary_has_the_agreed_keys(saved):
    summary = json.loads((saved / "summary.json").read_text(encoding="utf-8"))
    assert summary["gap"] == 40 / 1600
    assert summary["ranges"] == {"evacuation": [1500, 2000]}
    assert summary["open"] == {"shelters": ["007", "s2"], "hubs": ["h1"]}
    assert (summary["format"], summary["status"], summary["unreachable"]) == (1, "feasible", ["far"])
    assert summary["settings"]["fuzzy"]["alpha"] == 0.7
    assert summary["versions"]["numpy"] == np.__version__


def test_the_summary_is_strict_json_and_extras_cannot_replace_its_figures():
    extras = {"recoveries": [{"cost": np.float32(2), "lost": np.nan, "n": np.int64(3)}], "status": "optimal"}
    summary = json.loads(json.dumps(small_plan(extras=extras, bound=-np.inf).summary(), allow_nan=False))
    assert summary["recoveries"] == [{"cost": 2, "lost": None, "n": 3}]
    assert (summary["status"], summary["bound"], summary["gap"]) == ("feasible", None, None)


def test_the_tables_keep_ids_and_leave_unknowns_empty(saved):
    sites, flows = rows(saved / "sites.csv"), rows(saved / "flows.csv")
    assert list(sites[0])[:6] == ["layer", "id", "name", "open", "load", "capacity"]
    assert [site["name"] for site in sites[:3]] == [HOSTILE, PERSIAN, f"'{FORMULA}"]
    assert list(flows[0])[:7] == ["from_layer", "from", "to_layer", "to", "quantity", "km", "minutes"]
    assert [(flow["from"], flow["to"], flow["minutes"]) for flow in flows[1:4]] == [
        ("-5", "007", "4"),
        ("NA", "s2", "12"),
        ("h1", "007", ""),
    ]


def test_the_workbook_holds_names_as_text_and_amounts_as_numbers(saved):
    book = openpyxl.load_workbook(saved / "plan.xlsx")
    assert book.sheetnames == ["summary", "sites", "flows", "demand"]
    assert [cell.value for cell in book["sites"][2]][:6] == ["shelters", "007", HOSTILE, True, 400, 500]
    assert book["sites"]["C4"].value == FORMULA
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n", "b"}


def test_text_that_no_file_format_likes_is_still_written(tmp_path):
    plan = small_plan(title="=1+1 \x07 避难所 \U0001f3e0 \U000f0000", decision=["#N/A"])
    plan.sites["name"] = ["a\x01b", "避难所", "#REF!", "x" * 40_000, "two\nlines"]
    write_plan(plan, tmp_path)
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book["sites"]["C2"].value == "a\ufffdb"
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n", "b"}


def test_the_geopackage_has_the_layers_and_a_default_style_for_each(saved):
    path = saved / "plan.gpkg"
    types = {name: kind for name, kind in pyogrio.list_layers(path) if kind}
    assert types == {
        "sites": "Point",
        "flows": "LineString",
        "demand": "Polygon",
        "catchments": "MultiPolygon",
        "hazards": "Polygon",
        "roads": "LineString",
    }
    demand = gpd.read_file(path, layer="demand")
    assert demand["id"].tolist() == ["a", "-5", "NA", "far"]
    assert demand.crs == "EPSG:4326"
    assert demand["colour"][0] == demand["colour"][1] == gpd.read_file(path, layer="sites")["colour"][0]
    assert demand["colour"][2] != demand["colour"][0]
    with closing(sqlite3.connect(path)) as database:
        styles = dict(database.execute("SELECT f_table_name, styleQML FROM layer_styles WHERE useAsDefault"))
    assert set(styles) == set(types)
    assert [rule.get("label") for rule in ElementTree.fromstring(styles["flows"]).iter("rule")] == [
        "Supply",
        "Evacuation",
    ]


@pytest.mark.parametrize(
    ("odd", "expected"),
    [
        (MultiPolygon([box(51, 35, 51.1, 35.1)]), "MultiPolygon"),
        (GeometryCollection([box(51, 35, 51.1, 35.1), LineString([(51, 35), (51.2, 35)])]), "MultiPolygon"),
        (Point(51.4, 35.7), "Point"),
        (None, "Polygon"),
    ],
)
def test_a_layer_of_mixed_geometry_gets_one_type(tmp_path, odd, expected):
    plan = small_plan()
    plan.demand.loc[0, "geometry"] = odd
    write_plan(plan, tmp_path, briefing=False)
    assert pyogrio.read_info(tmp_path / "plan.gpkg", layer="demand")["geometry_type"] == expected
    assert set(files(tmp_path)) == set(PLAN_FILES) - {"report.html", "report.pdf", "map.png", "plan.xlsx"}


@pytest.mark.slow
def test_alternatives_stay_apart_and_go_when_another_plan_comes(tmp_path):
    plan_with_recovery().save(tmp_path)
    assert sum(float(flow["quantity"]) for flow in rows(tmp_path / "flows.csv")) == 160
    assert sum(float(flow["quantity"]) for flow in rows(tmp_path / "alternative_flows.csv")) == 130
    assert len(pyogrio.read_dataframe(tmp_path / "plan.gpkg", layer="deliveries")) == 6
    assert len(pd.read_excel(tmp_path / "plan.xlsx", "alternative_flows")) == 3

    without_positions(small_plan()).save(tmp_path)
    assert set(files(tmp_path)) == set(PLAN_FILES) - {"map.html", "map.png"}
    assert dict(pyogrio.list_layers(tmp_path / "plan.gpkg")) == dict.fromkeys(["sites", "flows", "demand"])
    assert "There is no map" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_plan_that_opens_nothing_and_moves_nothing(tmp_path):
    plan = small_plan(open={}, decision=[])
    plan.flows = plan.flows.iloc[:0]
    plan.sites = plan.sites.assign(open=False, load=0.0)
    plan.demand = plan.demand.assign(served=0.0, state="unserved", site=None, site_layer=None, km=np.nan)
    write_plan(plan, tmp_path)
    assert set(files(tmp_path)) == set(PLAN_FILES)
    assert "640 people, 100% of the whole need" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_plan_does_not_replace_the_file_it_was_made_from(saved):
    before = files(saved)
    plan = small_plan(checksums={"result/demand.csv": hashlib.sha256(before["demand.csv"]).hexdigest()})
    plan.demand["amount"] *= 2
    with pytest.raises(InputError, match=r"demand\.csv.*which this run reads"):
        plan.save(saved)
    assert files(saved) == before


@pytest.mark.parametrize("room", [500, 20_000, 100_000, 125_000, 150_000])
def test_a_disk_that_fills_at_any_point_leaves_the_earlier_result(saved, room):
    resource = pytest.importorskip("resource")
    before, limits = files(saved), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(InputError, match="Cannot write"):
            small_plan(value=1700.0).save(saved)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert files(saved) == before
