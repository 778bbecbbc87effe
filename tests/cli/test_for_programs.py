"""`--progress json`, `--stop-file` and `copy`."""

import json
import time
import tomllib
from pathlib import Path

import pytest

from spatialfuzzy.cli import plans, run
from tests.cli.commands import command, contents

SCENARIO = """
format = 1
model = "location"
network = { straight_line = 1 }
layers.demand = { source = "north/places.csv" }
layers.sites = { source = "south/places.csv" }
parameters = { sites = 1 }
"""


@pytest.fixture(autouse=True)
def town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for side, rows in (("north", "a,10,50\nb,10,50.01\n"), ("south", "s,10,49.99\nt,10,49.9\n")):
        Path(side).mkdir()
        Path(side, "places.csv").write_text(f"id,lon,lat\n{rows}")
    Path("town.toml").write_text(SCENARIO)


def events(done):
    assert done.err == ""
    return [json.loads(line) for line in done.out.splitlines()]


def test_progress_as_json_rises_and_ends_with_the_result(capsys):
    told = events(command(capsys, "solve", "town.toml", "--progress", "json", "--set", "solver.engine=mip"))
    assert (told[0]["event"], told[-1]["event"]) == ("start", "result")
    progress = [event for event in told if event["event"] == "progress"]
    assert [event["percent"] for event in progress] == sorted(event["percent"] for event in progress)
    keeps = {event["stage"]: event["keeps"] for event in progress}
    assert (keeps["read"], keeps["solve"], keeps["write"]) == (False, True, True)


def test_an_error_as_json_keeps_its_exit_code(capsys):
    done = command(capsys, "--progress=json", "solve", "gone.toml")
    last = events(done)[-1]
    assert (done.code, last["event"], "gone.toml" in last["text"]) == (2, "error", True)


@pytest.mark.parametrize("words", [["--progress"], ["--progress=xml"], ["--stop-file", "town.toml"]])
def test_a_bad_option_is_named(capsys, words):
    done = command(capsys, "solve", "town.toml", *words)
    assert (done.code, words[0].partition("=")[0] in done.err) == (2, True)


def test_a_stop_file_ends_a_run_that_has_no_plan_yet(monkeypatch):
    def slow(*_):
        Path("stop").touch()
        for _ in range(3000):
            time.sleep(0.01)

    monkeypatch.setattr(plans, "open_scenario", slow)
    assert run(["solve", "town.toml", "--stop-file", "stop"]) == 130
    assert not Path("results").exists()


def test_a_copy_stands_alone_with_its_changes_and_replaces_nothing(capsys):
    assert command(capsys, "copy", "town.toml", "-o", "kit", "--set", "parameters.sites=2").code == 0
    copied = tomllib.loads(Path("kit/scenario.toml").read_text())
    assert copied["parameters"] == {"sites": 2}
    for layer, side in (("demand", "north"), ("sites", "south")):
        assert Path("kit", copied["layers"][layer]["source"]).read_bytes() == Path(side, "places.csv").read_bytes()
    before = contents(Path("kit"))
    assert command(capsys, "copy", "town.toml", "-o", "kit").code == 2
    assert contents(Path("kit")) == before


def test_nothing_is_copied_when_a_file_is_missing(capsys):
    Path("south/places.csv").unlink()
    done = command(capsys, "copy", "town.toml", "-o", "kit")
    assert (done.code, "places.csv" in done.err, Path("kit").exists()) == (2, True, False)
