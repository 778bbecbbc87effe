"""A saved plan comes back as it was."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialfuzzy as sf
from spatialfuzzy.output.csv import csv_bytes, read_csv
from spatialfuzzy.output.folder import staged
from spatialfuzzy.output.results import write_plan
from spatialfuzzy.output.rows import tables

SAMPLES = Path(__file__).parents[1] / "formats" / "1"


def saved(plan, folder):
    folder.mkdir()
    write_plan(plan, folder, briefing=False)
    return folder


@pytest.fixture(scope="module")
def town():
    return sf.read_scenario(SAMPLES / "roads" / "scenario.toml").solve()


@pytest.mark.parametrize("package", [True, False], ids=["GeoPackage", "CSV"])
@pytest.mark.parametrize("name", ["town", "spare-parts"])
def test_a_plan_comes_back_as_it_was_saved(name, package, town, tmp_path):
    plan = town if name == "town" else sf.read_example(name).solve()
    folder = saved(plan, tmp_path / "plan!")
    if not package:
        (folder / "plan.gpkg").unlink()
    again = sf.read_plan(folder)
    assert (again.summary(), again.labels) == (plan.summary(), plan.labels)
    assert {n: csv_bytes(t) for n, t in tables(again).items()} == {n: csv_bytes(t) for n, t in tables(plan).items()}
    if package and name == "town":
        assert again.flows.geometry.geom_equals(plan.flows.geometry).all()
        assert (len(again.roads), len(again.hazards)) == (len(plan.roads), 1)


def test_a_result_of_the_first_release_opens_and_can_be_saved_again(tmp_path):
    plan = sf.read_plan(SAMPLES / "roads" / "result")
    assert plan.open == {"shelters": ["east", "isle2"]}
    assert plan.demand["id"].tolist()[:3] == ["007", "west", "NA"]
    assert (plan.labels.main_leg, plan.demand["served"].sum()) == (("demand", "shelters"), 700)
    assert sf.read_plan(plan.save(tmp_path)).unreachable == ["far"]


@pytest.mark.parametrize(
    ("file", "edit", "message"),
    [
        ("summary.json", lambda text: text[:40], "summary.json is damaged"),
        ("summary.json", lambda text: json.dumps({"format": 1}), "has no 'model'"),
        ("summary.json", lambda text: text.replace('"format": 1', '"format": 9'), "later spatialfuzzy"),
        ("summary.json", lambda text: "null", "summary.json is damaged"),
        ("summary.json", lambda text: json.dumps(json.loads(text) | {"decision": None}), "summary.json is damaged"),
        ("summary.json", lambda text: json.dumps(json.loads(text) | {"value": None}), "summary.json is damaged"),
        ("sites.csv", lambda text: text.replace("True", "False", 1), "disagree on whether these sites are open: east"),
        ("flows.csv", lambda text: text.replace(",", ";"), "flows.csv lacks these columns"),
        ("plan.gpkg", lambda text: "no database", "plan.gpkg is damaged"),
    ],
)
def test_a_damaged_result_is_named(file, edit, message, tmp_path):
    path = shutil.copytree(SAMPLES / "roads" / "result", tmp_path / "result") / file
    path.write_text(edit(path.read_text("utf-8") if path.exists() else ""), "utf-8")
    with pytest.raises(sf.InputError, match=message):
        sf.read_plan(path.parent)


def with_sql(folder, statement):
    with closing(sqlite3.connect(folder / "plan.gpkg")) as database, database:
        for (trigger,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
            database.execute(f'DROP TRIGGER "{trigger}"')  # they call functions that only a GIS has
        database.execute(statement)


def with_summary(folder, **changes):
    path = folder / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | changes), newline="\r\n")


EDITS = {
    "decision": ("summary.json", lambda folder: with_summary(folder, decision=["Go to the river."])),
    "load": ("plan.gpkg", lambda folder: with_sql(folder, "UPDATE sites SET load = load + 1")),
    "flow": ("plan.gpkg", lambda folder: with_sql(folder, "DELETE FROM flows WHERE fid = 1")),
    "place": ("plan.gpkg", lambda folder: with_sql(folder, "UPDATE sites SET geom = (SELECT max(geom) FROM sites)")),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("origin", ["copied without its ledger", "an earlier release"])
def test_an_edited_plan_is_refused(origin, edit, town, tmp_path):
    if origin == "an earlier release":
        folder = shutil.copytree(SAMPLES.with_name("1-whole") / "one", tmp_path / "plan")
    else:
        folder = saved(town, tmp_path / "plan")
    file, change = EDITS[edit]
    change(folder)
    with pytest.raises(sf.InputError, match=f"{file} was edited"):
        sf.read_plan(folder)


def test_a_new_style_a_layer_of_ones_own_and_another_layout_leave_the_plan_as_it_is(town, tmp_path):
    with staged(tmp_path) as scratch:
        write_plan(town, scratch, briefing=False)
    town.sites.to_file(tmp_path / "plan.gpkg", layer="my notes")
    with_sql(tmp_path, "UPDATE layer_styles SET styleQML = '<qgis/>'")
    with_summary(tmp_path)
    assert sf.read_plan(tmp_path).summary() == town.summary()


def test_an_edited_table_is_refused_where_it_stands_in_for_the_geopackage(town, tmp_path):
    with staged(tmp_path, owner="sweep") as scratch:
        saved(town, scratch / "row")
    (tmp_path / "row" / "plan.gpkg").unlink()
    path = tmp_path / "row" / "demand.csv"
    path.write_bytes(path.read_bytes().replace(b",100,", b",900,", 1))
    with pytest.raises(sf.InputError, match=r"demand\.csv was edited"):
        sf.read_plan(tmp_path / "row")


def test_a_folder_above_a_plan_points_to_it():
    with pytest.raises(sf.InputError, match=r"These folders hold one: .*result"):
        sf.read_plan(SAMPLES / "roads")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.text('07.=+-@;,"aNA é\n', min_size=1, max_size=6), min_size=1, max_size=4))
def test_ids_come_back_from_csv_as_the_same_text(tmp_path_factory, ids):
    path = tmp_path_factory.getbasetemp() / "ids.csv"
    path.write_bytes(csv_bytes(pd.DataFrame({"id": ids, "amount": 1.5})))
    assert read_csv(path, text=["id"])["id"].tolist() == ids
