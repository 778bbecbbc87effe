import csv
import json
import shutil
import subprocess
import sys

import pytest
from pyproj import Geod

import spatialfuzzy as sf
from spatialfuzzy.cli import run
from spatialfuzzy.models import MODELS
from spatialfuzzy.scenario.examples import examples
from tests.cli.commands import command, contents

QUICK = ["--set", "objectives.method=single"]


@pytest.fixture(scope="module")
def solved_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved") / "town"
    assert run(["init", "shelter", str(folder)]) == 0
    assert run(["solve", str(folder / "scenario.toml"), "-o", str(folder / "out"), *QUICK]) == 0
    return folder


@pytest.fixture
def town(solved_once, tmp_path, monkeypatch):
    shutil.copytree(solved_once, tmp_path / "town")
    monkeypatch.chdir(tmp_path / "town")
    return tmp_path / "town"


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


@pytest.mark.parametrize("model", MODELS)
def test_every_starter_checks_and_solves(model, tmp_path, capsys):
    assert command(capsys, "init", model, tmp_path).code == 0
    assert command(capsys, "check", tmp_path / "scenario.toml").code == 0
    done = command(capsys, "solve", tmp_path / "scenario.toml", "-o", tmp_path / "out")
    assert done.code == 0, done.err
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["format"], summary["model"], summary["status"]) == (1, model, "optimal")
    assert "Searching for the best plan" in done.err
    assert {"sites.csv", "flows.csv", "plan.gpkg", "map.html"} <= {path.name for path in (tmp_path / "out").iterdir()}


def test_init_copies_a_demo_that_then_stands_alone(tmp_path, capsys):
    assert command(capsys, "init", "taiwan", tmp_path).code == 0
    assert command(capsys, "check", tmp_path / "scenario.toml").code == 0
    assert command(capsys, "init", "taiwan", tmp_path).code == 2


def test_init_replaces_nothing(town, capsys):
    before = contents(town)
    assert command(capsys, "init", "shelter", town).code == 2
    assert contents(town) == before


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("scenario.toml", '"demand.csv"', '"demnad.csv"', ["demnad.csv"]),
        ("scenario.toml", "shelter_radius =", "shelter_raduis =", ["parameters.shelter_raduis", "'shelter_radius'"]),
        ("scenario.toml", '"population"', '"populaton"', ["populaton", "population", "demand.csv"]),
        ("scenario.toml", "[layers.hubs]", "[layers.hub]", ["layers.hub]", "'layers.hubs'"]),
        ("scenario.toml", "format = 1", "format = 2", ["format", "Upgrade"]),
        ("scenario.toml", "alpha = 0.7", "alpha = 0,7", ["line", "decimal point"]),
        ("scenario.toml", "alpha = 0.7", "alpha = 7", ["fuzzy.alpha", "1"]),
        ("scenario.toml", "shelters = { at_most = 3 }", "shelters = true", ["parameters.shelters"]),
        ("shelters.csv", "900,1100,1200", "1300,1100,1200", ["shelters.csv", "row 2", "capacity"]),
        ("demand.csv", "d2,", "d1,", ["demand.csv", "d1", "3"]),
    ],
)
def test_bad_input_names_its_place_and_leaves_the_earlier_result(town, capsys, file, old, new, words):
    before = contents(town / "out")
    edit(town / file, old, new)
    done = command(capsys, "solve", "scenario.toml", "-o", "out")
    assert done.code == 2
    assert [word for word in words if word not in done.err] == []
    assert "Traceback" not in done.err
    assert contents(town / "out") == before


def test_check_reports_faults_in_keys_and_in_several_files_at_once(town, capsys):
    edit(town / "scenario.toml", "gap =", "gapp =")
    edit(town / "demand.csv", ",2100", ",-5")
    edit(town / "hubs.csv", "h2,", "h1,")
    done = command(capsys, "check", "scenario.toml")
    assert done.code == 2
    assert all(word in done.err for word in ("solver.gapp", "demand.csv", "hubs.csv"))


def test_check_says_what_it_understood_and_draws_it(town, capsys):
    done = command(capsys, "check", "scenario.toml", "--map", "--set", "objectives.weights.backup=0")
    assert done.code == 0
    assert "total people: 2,240 (from 1,120 to 3,920)" in done.out  # 11,200 residents times the three shares
    assert "2,660 need shelter at alpha 0.7" in done.out
    assert "Harbour" in (town / "check.html").read_text(encoding="utf-8")


def test_check_shows_warnings_and_says_when_capacity_is_short(town, capsys):
    (town / "flood.csv").write_text("lon,lat\n-8.662,41.158\n")
    short = ["--set", "parameters.shelters=1", "--set", "hazards=[{source='flood.csv',buffer_m=50,roads=1}]"]
    done = command(capsys, "check", "scenario.toml", *short)
    assert done.code == 3
    assert "1 of the 4 rows of hubs is left out" in done.err
    assert "capacity" in done.err


@pytest.mark.parametrize(("setting", "code"), [("layers.hubs.capacity=100", 3), ("solver.time_limit_s=1e-9", 4)])
def test_exit_codes_without_a_plan(town, capsys, setting, code):
    assert command(capsys, "solve", "scenario.toml", "-o", "new", "--set", setting).code == code
    assert not (town / "new" / "summary.json").exists()


def test_a_traceback_needs_debug(town, capsys):
    assert "Traceback" not in command(capsys, "solve", "nowhere.toml").err
    assert "Traceback" in command(capsys, "solve", "nowhere.toml", "--debug").err


def test_matrix_lists_every_pair_and_spares_the_inputs(town, capsys):
    words = ["matrix", "scenario.toml", "--from", "demand", "--to", "shelters", "-o"]
    assert command(capsys, *words, "demand.csv").code == 2
    assert command(capsys, *words, "od.csv").code == 0
    rows = list(csv.DictReader((town / "od.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert (len(rows), list(rows[0])) == (40, ["origin", "destination", "km", "minutes", "hazard_km"])
    metres = Geod(ellps="WGS84").line_length([-8.660, -8.655], [41.148, 41.156])
    assert float(rows[0]["km"]) == pytest.approx(1.3 * metres / 1000, rel=1e-5)


def test_the_demo_is_solved_from_the_files_that_it_copies(tmp_path, capsys):
    done = command(capsys, "demo", "-o", tmp_path, "--set", "solver.time_limit_s=120")
    assert done.code == 0, done.err
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert summary["gap"] <= 0.01
    assert (len(summary["objectives"]), summary["unreachable"]) == (6, [])
    assert "illustrative" in (tmp_path / "map.html").read_text(encoding="utf-8")
    copied = command(capsys, "check", tmp_path / "input" / "scenario.toml")
    assert (copied.code, "rows: 133" in copied.out) == (0, True)


def test_the_list_describes_every_example(capsys):
    listed = command(capsys, "demo", "--list").out
    names = ["coquimbo", *(f"coquimbo-{kind}" for kind in ("events", "location", "relief", "supply")), "iran-relief"]
    assert list(examples()) == [*names, "spare-parts", "taiwan", "tehran"]
    assert all(f"{name} (" in listed for name in examples())
    assert "Did you mean 'tehran'" in command(capsys, "demo", "teheran").err


def test_help_imports_nothing_heavy():
    code = (
        "import sys, spatialfuzzy.cli as c; c.run(['--help']); print({'numpy', 'pydantic', 'pyomo'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.endswith("set()\n")


def test_every_public_name_loads():
    assert [getattr(sf, name).__name__ for name in sf.__all__] == sf.__all__
