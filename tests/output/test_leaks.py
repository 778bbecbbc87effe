"""Results are sent round. Secrets are planted in the inputs, and every byte of every output is searched for them."""

import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spatialfuzzy as sf
from spatialfuzzy.language import _
from spatialfuzzy.paths import settings_without_folders, without_folders
from spatialfuzzy.pipeline.carried import without_unwanted_columns
from tests.analysis.cases import layer, location
from tests.cli.commands import command
from tests.output.test_printing import pages

SAMPLE = Path(__file__).parents[1] / "formats" / "1-whole"
#: A column's name, its cells, and the folders that hold the scenario and one of its inputs.
SECRETS = ["diagnosis", "Tuberculosis", "door_code", "K7Q42", "Anna Private", "Case files"]
TILE_KEY = "SAMPLEKEY"
PAGES_WITH_A_MAP = {"map.html", "check.html", "access.html", "compare.html", "stress.html", "sweep.html", "front.html"}


@pytest.fixture
def scenario(tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "Anna Private" / "town")
    elsewhere = tmp_path / "Case files" / "homes.csv"
    elsewhere.parent.mkdir()
    homes = pd.read_csv(folder / "homes.csv", dtype=str).assign(diagnosis="Tuberculosis")
    homes.to_csv(elsewhere, index=False)
    schools = pd.read_csv(folder / "schools.csv", dtype=str).assign(door_code="K7Q42", id="")
    schools.to_csv(folder / "schools.csv", index=False)  # ids that were never filled in give a note about the file
    text = (folder / "one.toml").read_text().replace('"homes.csv"', json.dumps(str(elsewhere)))
    text = text.replace('"schools.csv"', json.dumps(str(folder / "schools.csv")) + '\ncarry = ["phone"]')
    (folder / "one.toml").write_text(text)
    return folder / "one.toml"


def readable(path):
    """A file's bytes, with what it holds in compressed form."""
    content = path.read_bytes()
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            content += b"".join(archive.read(name) for name in archive.namelist())
    if path.suffix == ".pdf":
        content += " ".join(pages(path)).encode()
    return content


def leaks(folder, secrets):
    found = {}
    for path in (path for path in folder.rglob("*") if path.is_file()):
        content = readable(path)
        barred = secrets if path.name in PAGES_WITH_A_MAP else [*secrets, TILE_KEY]
        if own := [secret for secret in barred if secret.encode() in content]:
            found[path.relative_to(folder).as_posix()] = own
    return found


@pytest.mark.slow
def test_a_plan_holds_what_is_carried_and_no_secret(scenario, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)  # messages name files from here
    out = tmp_path / "out"
    assert command(capsys, "solve", scenario, "-o", out).code == 0
    assert command(capsys, "handouts", out, "-o", out / "handouts.pdf").code == 0
    assert command(capsys, "check", scenario, "-o", out / "check.html").code == 0
    plan = sf.read_plan(out)
    (out / "notebook.txt").write_text(plan._repr_html_(), encoding="utf-8")
    assert leaks(out, [*SECRETS, tmp_path.name]) == {}
    assert plan.labels.carried == ("phone", "ramp") and {"phone", "ramp"} <= set(plan.sites)
    assert [plan.settings["layers"][name]["source"] for name in ("demand", "shelters")] == ["homes.csv", "schools.csv"]
    (note,) = (warning for warning in plan.warnings if warning.startswith("schools.csv"))
    assert note.encode() in readable(out / "handouts.pdf")
    assert all(TILE_KEY.encode() in readable(out / page) for page in ("map.html", "check.html"))


@pytest.mark.slow
def test_no_analysis_holds_a_secret(scenario, tmp_path, capsys):
    out = tmp_path / "out"
    homes = tmp_path / "Case files" / "homes.csv"
    runs = [
        ["access"],
        ["front", "--objectives", "evacuation,shelter_coverage", "--set", "parameters.shelter_radius=1"],
        ["sweep", "--vary", "parameters.shelters=1,2", "--vary", f"layers.demand.source={json.dumps(str(homes))}"],
        ["stress", "--draws", "10", "--alphas", "0.2"],
        ["compare", "--plan", out / "stress_plan", "--briefings"],
    ]
    for name, *options in runs:
        done = command(capsys, name, scenario, "-o", out, *options)
        assert done.code == 0, done.err
    assert leaks(out, [*SECRETS, tmp_path.name]) == {}


@pytest.mark.slow
def test_what_an_earlier_release_stored_is_not_passed_on(tmp_path):
    saved = sf.read_plan(SAMPLE / "events")
    saved.warnings.append(r"C:\Users\Anna Private\Case files\homes.csv: the ids are row numbers.")
    saved.settings["layers"]["demand"]["source"] = "/home/Anna Private/homes.csv"
    scenario = sf.read_scenario(SAMPLE / "events.toml", changes={"map": {}})
    sf.stress(scenario, plan=saved, draws=2, roads=0).save(tmp_path)
    assert leaks(tmp_path, [*SECRETS, "phone", "contact", TILE_KEY]) == {}


def test_dropping_what_was_carried_leaves_the_plans_own_columns_of_the_same_names():
    saved = sf.read_plan(SAMPLE / "one")
    saved.demand = saved.demand.assign(status="evicted")
    saved.sites = saved.sites.assign(state="ruined")
    saved.labels = replace(saved.labels, carried=(*saved.labels.carried, "status", "state"))
    plan = without_unwanted_columns(saved, {}, ())
    assert {"status", "state", "phone"} & set(plan.sites) == {"status"}
    assert {"status", "state", "contact"} & set(plan.demand) == {"state"}


def test_a_page_with_no_map_has_no_tile_address():
    found = sf.access(location(layer("d", weight=[1]), layer("s", 1), [[1]], parameters={"sites": 1}))
    found.tiles = {"tiles": f"https://tiles.example.org/{{z}}/{{x}}/{{y}}?{TILE_KEY}"}
    assert TILE_KEY not in found._repr_html_()


FOLDERS = st.lists(st.sampled_from(["home", "Anna O'Neil", "v1.2 final", ".data", "مدرسه", "a (2)"]), min_size=1)


@given(st.sampled_from([("/", "/"), ("C:\\", "\\"), ("d:/", "/"), ("\\\\", "\\"), ("~/", "/")]), FOLDERS)
def test_any_absolute_path_becomes_its_files_name(system, folders):
    root, separator = system
    path = root + separator.join([*folders, "my sites.csv"])
    sentence = "{0}, row 3: 30 km/h is assumed, as in '{0}' and {0} too. See roads.md."
    assert without_folders(sentence.format(path)) == sentence.format("my sites.csv")
    assert settings_without_folders({"hazards": [{"source": path}]}) == {"hazards": [{"source": "my sites.csv"}]}


@pytest.mark.parametrize(
    "words",
    ["See https://example.org/a/b.html.", "Beds / cots / mats are 1.5 m", "data/sites.csv", "../a/b.csv", "N/A"],
)
def test_other_text_stays_as_it_is(words):
    sentence = _("{sentence}.", sentence=words)
    assert without_folders(sentence) is sentence
    assert settings_without_folders(words) == words
