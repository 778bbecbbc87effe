"""Results that another program has open. SQLite's logs are real; Windows' refusal to rename is acted out."""

import errno
import json
import os
import sqlite3
import time
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import pytest

import spatialfuzzy as sf
from spatialfuzzy.output import results
from spatialfuzzy.output.folder import check_writable
from tests.cli.commands import command, contents
from tests.output.test_folder import NEW, OLD, publish, seen


@pytest.fixture
def solve(tmp_path, capsys, monkeypatch):
    """Solves a starter into `out`, which already holds one result. The slow briefing plays no part here."""
    monkeypatch.setattr(results, "write_plan", partial(results.write_plan, briefing=False))
    command(capsys, "init", "location", tmp_path)

    def solved(*more):
        return command(capsys, "solve", tmp_path / "scenario.toml", "-o", tmp_path / "out", *more)

    assert solved().code == 0
    return solved


@pytest.fixture
def windows(monkeypatch):
    """By file name, how many more times renaming it fails as it does on Windows while the file is open."""
    held, rename = {}, os.rename

    def refusing(source, target):
        if held.get(Path(source).name, 0) > 0 and Path(source).exists() and ".spatialfuzzy-work" not in str(source):
            held[Path(source).name] -= 1
            error = PermissionError(errno.EACCES, "The file is being used by another process", str(source))
            error.winerror = 32
            raise error
        rename(source, target)

    monkeypatch.setattr(os, "rename", refusing)
    monkeypatch.setattr(time, "sleep", lambda _: None)
    return held


def edit(stack, path, mode="WAL"):
    database = stack.enter_context(closing(sqlite3.connect(path)))
    database.execute(f"PRAGMA journal_mode={mode}")
    database.execute("UPDATE layer_styles SET description = 'mine'")
    return database


@pytest.mark.parametrize(("mode", "log"), [("WAL", "plan.gpkg-wal"), ("DELETE", "plan.gpkg-journal")])
def test_a_geopackage_that_is_being_edited_stops_the_run_before_it_solves(solve, tmp_path, mode, log):
    out = tmp_path / "out"
    with ExitStack() as stack:
        database = edit(stack, out / "plan.gpkg", mode)
        before, done = (out / "summary.json").read_bytes(), solve("--set", "title=Second")
        assert (done.code, log in done.err, " s] " in done.err) == (2, True, False)
        assert (out / "summary.json").read_bytes() == before
        database.commit()
    assert solve("--set", "title=Second").code == 0
    with closing(sqlite3.connect(out / "plan.edited.gpkg")) as kept:
        assert kept.execute("SELECT DISTINCT description FROM layer_styles").fetchall() == [("mine",)]


def test_a_file_opened_during_the_solve_does_not_lose_it(solve, tmp_path, monkeypatch):
    out, solving = tmp_path / "out", sf.Scenario.solve
    before = contents(out)
    with ExitStack() as stack:

        def open_meanwhile(scenario, **options):
            edit(stack, out / "plan.gpkg").rollback()
            return solving(scenario, **options)

        monkeypatch.setattr(sf.Scenario, "solve", open_meanwhile)
        done = solve("--set", "title=Second")
    assert done.code == 2 and "plan.gpkg-wal" in done.err and str(out / "new-results") in done.err
    assert contents(out / "new-results").keys() == before.keys() - {Path(".spatialfuzzy.lock")}
    assert json.loads((out / "new-results" / "summary.json").read_bytes())["title"] == "Second"
    assert (out / "summary.json").read_bytes() == before[Path("summary.json")]


def test_a_log_counts_in_a_subfolder_and_after_its_geopackage_was_deleted(tmp_path):
    publish(tmp_path, {"plans/1/plan.gpkg": "old"}, owner="sweep")
    (tmp_path / "plans/1/plan.gpkg-wal").touch()
    check_writable(tmp_path, names=["plan.gpkg"])
    with pytest.raises(sf.InputError, match=r"plan\.gpkg-wal"):
        check_writable(tmp_path, owner="sweep")
    (tmp_path / "plans/1/plan.gpkg").unlink()
    with pytest.raises(sf.InputError, match=r"plan\.gpkg-wal"):
        publish(tmp_path, {"plans/1/plan.gpkg": "new"}, owner="sweep")


def test_an_open_input_that_stays_is_no_obstacle(tmp_path, windows):
    publish(tmp_path, OLD | {"input/roads.gpkg": "roads"})
    (tmp_path / "input/roads.gpkg-wal").touch()
    windows["roads.gpkg"] = 999
    check_writable(tmp_path, names=NEW)
    publish(tmp_path, NEW | {"input/roads.gpkg": "roads"})
    assert NEW.items() <= seen(tmp_path).items()


def test_files_held_on_windows_are_named_and_each_new_result_is_kept(tmp_path, windows):
    publish(tmp_path, OLD)
    windows |= {"map.html": 999, "sites.csv": 999}
    with pytest.raises(sf.InputError, match=r"map\.html, points/1/sites\.csv in .* are open"):
        check_writable(tmp_path, names=NEW)
    for spare in ("new-results", "new-results-2"):
        with pytest.raises(sf.InputError, match=rf"map\.html.*{spare}\.$"):
            publish(tmp_path, NEW)
        assert seen(tmp_path / spare) == NEW
    assert OLD.items() <= seen(tmp_path).items()
    windows.clear()
    publish(tmp_path / "new-results", OLD)
    assert seen(tmp_path / "new-results") == OLD


def test_a_virus_scanner_is_waited_for(tmp_path, windows):
    publish(tmp_path, OLD)
    windows |= {"map.html": 1, ".spatialfuzzy.json": 3}
    publish(tmp_path, NEW)
    assert seen(tmp_path) == NEW
    assert not any(windows.values())
