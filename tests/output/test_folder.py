import errno
import itertools
import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from spatialfuzzy.errors import InputError
from spatialfuzzy.output import ledger
from spatialfuzzy.output.folder import check_writable, staged, write_file

OLD = {"summary.json": "old", "map.html": "old", "points/1/sites.csv": "old"}
NEW = {"summary.json": "new", "stock.csv": "new", "points/2/sites.csv": "new"}
NOTES = {"notes.txt": "mine"}


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def publish(folder, files, **options):
    with staged(folder, **options) as scratch:
        put(scratch, files)


def seen(folder):
    """The files that a user sees."""
    return {name: (folder / name).read_text() for name in ledger.files_in(folder) if not name.startswith(".")}


def fail_in(folder, error):
    with staged(folder) as scratch:
        put(scratch, NEW)
        raise error


@pytest.fixture
def out(tmp_path):
    """A folder with an earlier result and a file of the analyst's."""
    publish(tmp_path / "out", OLD)
    put(tmp_path / "out", NOTES)
    return tmp_path / "out"


def test_a_new_result_replaces_all_of_the_old_and_nothing_else(out):
    before = out.stat()
    publish(out, NEW)
    assert seen(out) == NEW | NOTES
    assert not (out / "points/1").exists()
    assert os.path.samestat(before, out.stat())
    assert [path.name for path in out.parent.iterdir()] == ["out"]
    assert not (out / ledger.WORK).exists()


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_a_failed_run_changes_nothing(out, error):
    with pytest.raises(error):
        fail_in(out, error())
    assert seen(out) == OLD | NOTES


def test_a_full_disk_is_explained(out):
    with pytest.raises(InputError, match=r"No space left.*Free some space"):
        fail_in(out, OSError(errno.ENOSPC, "No space left on device"))
    assert seen(out) == OLD | NOTES


@pytest.mark.parametrize("error", [PermissionError, KeyboardInterrupt])
def test_a_failure_at_any_rename_is_taken_back(out, monkeypatch, error):
    rename = Path.rename
    for failing in range(8):  # three files and the manifest leave, and as many arrive

        def faulty(path, target, calls=itertools.count(), failing=failing):  # noqa: B008
            if next(calls) == failing:
                raise error
            return rename(path, target)

        monkeypatch.setattr(Path, "rename", faulty)
        with pytest.raises((InputError, KeyboardInterrupt)):
            publish(out, NEW)
        if error is PermissionError:
            assert seen(out / "new-results") == NEW
            shutil.rmtree(out / "new-results")
        assert seen(out) == OLD | NOTES


def test_the_analysts_file_is_never_replaced(tmp_path):
    put(tmp_path, {"sites.csv": "mine"})
    with pytest.raises(InputError, match=r"sites\.csv.*no earlier run wrote"):
        check_writable(tmp_path, names=["summary.json", "sites.csv"])
    with pytest.raises(InputError, match=r"sites\.csv.*no earlier run wrote"):
        publish(tmp_path, {"summary.json": "new", "sites.csv": "new"})
    assert seen(tmp_path) == {"sites.csv": "mine"}


def test_an_equal_file_of_the_analysts_stays_theirs(out):
    publish(out, NEW | NOTES)
    publish(out, OLD)
    assert seen(out) == OLD | NOTES


def test_an_earlier_result_that_is_now_an_input_is_neither_replaced_nor_removed(out):
    with pytest.raises(InputError, match="which this run reads"):
        publish(out, NEW, inputs=[out / "summary.json"])
    publish(out, NEW, inputs=[out / "map.html"])
    assert seen(out) == NEW | NOTES | {"map.html": "old"}


def test_copied_inputs_outlive_their_result_and_edits_are_kept(tmp_path):
    publish(tmp_path, {"input/scenario.toml": "demo", "summary.json": "1"})
    put(tmp_path, {"input/scenario.toml": "edited"})
    publish(tmp_path, {"summary.json": "2"})
    assert seen(tmp_path) == {"input/scenario.toml": "edited", "summary.json": "2"}
    publish(tmp_path, {"input/scenario.toml": "demo"})
    assert seen(tmp_path) == {"input/scenario.toml": "demo", "input/scenario.edited.toml": "edited"}


def test_each_edited_result_is_kept(out):
    for note in ("first", "second"):
        put(out, {"map.html": note})
        publish(out, OLD)
    assert seen(out) == OLD | NOTES | {"map.edited.html": "first", "map.edited-2.html": "second"}


def test_links_and_subfolders_of_the_analysts_survive(out):
    with suppress(OSError):
        (out / "latest").symlink_to("notes.txt")
    if not (out / "latest").is_symlink():
        pytest.skip("this user may not make links")
    publish(out, NEW)
    put(out, {"mine/a.txt": "mine"})
    publish(out, OLD)
    assert (out / "latest").is_symlink()
    assert seen(out) == OLD | NOTES | {"latest": "mine", "mine/a.txt": "mine"}
    assert [path.name for path in out.parent.iterdir()] == ["out"]


def test_a_manifest_has_no_say_outside_its_folder(out):
    outside = out.parent / "thesis.txt"
    outside.write_text("years of work")
    listed = json.loads((out / ledger.MANIFEST).read_text())
    (out / ledger.MANIFEST).write_text(json.dumps(listed | {"../thesis.txt": ["plan", ledger.fingerprint(outside)]}))
    publish(out, NEW)
    assert outside.read_text() == "years of work"


def test_checking_makes_nothing_and_refuses_a_file_as_a_folder(tmp_path):
    check_writable(tmp_path / "a" / "b")
    assert list(tmp_path.iterdir()) == []
    put(tmp_path, NOTES)
    with pytest.raises(InputError, match=r"notes\.txt is a file"):
        check_writable(tmp_path / "notes.txt" / "out")


def test_a_single_file_is_written_whole_or_not_at_all(tmp_path, monkeypatch):
    write_file(tmp_path / "a" / "matrix.csv", b"old")

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="Free some space"):
        write_file(tmp_path / "a" / "matrix.csv", b"new")
    with pytest.raises(InputError, match="is a folder"):
        write_file(tmp_path / "a", b"new")
    assert {path.name: path.read_bytes() for path in (tmp_path / "a").iterdir()} == {"matrix.csv": b"old"}


def test_the_disk_has_every_byte_when_it_is_asked_to_keep_them(tmp_path, monkeypatch):
    sizes = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: sizes.append(os.fstat(descriptor).st_size))
    ledger.write_durably(tmp_path / "moves.json", b"12345")
    assert sizes == [5]


# For n = 0, 1, 2...: publish OLD into folder n, then die at once before the nth change made in publishing NEW.
DYING = """
import itertools, json, os, sys
from pathlib import Path
from spatialfuzzy.output.folder import staged

root, old, new = Path(sys.argv[1]), *map(json.loads, sys.argv[2:])
os.fsync = lambda descriptor: None

def publish(folder, files, then=lambda: None):
    with staged(folder) as scratch:
        for name, text in files.items():
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).write_text(text)
        then()

for n in itertools.count():
    folder, changes = root / str(n) / "out", itertools.count()
    publish(folder, old)
    (folder / "notes.txt").write_text("mine")

    def die(event, _):
        if event in ("os.rename", "os.link", "os.remove", "os.rmdir") and next(changes) == n:
            os._exit(9)

    if os.fork() == 0:
        publish(folder, new, lambda: sys.addaudithook(die))
        os._exit(0)
    if os.waitstatus_to_exitcode(os.wait()[1]) != 9:
        break
"""


def killed_at_every_step(root):
    if not hasattr(os, "fork"):
        pytest.skip("needs fork")
    subprocess.run([sys.executable, "-c", DYING, root, *map(json.dumps, (OLD, NEW))], check=True)
    folders = [root / str(n) / "out" for n in range(len(list(root.iterdir())))]
    assert len(folders) > 10
    assert seen(folders[0]) == OLD | NOTES
    assert seen(folders[-1]) == NEW | NOTES
    return folders


def test_a_kill_never_mixes_results_and_the_next_run_restores_one(tmp_path):
    for folder in killed_at_every_step(tmp_path):
        left = seen(folder)
        assert not {"old", "new"} <= set(left.values())
        assert "summary.json" not in left or left in (OLD | NOTES, NEW | NOTES)
        with pytest.raises(RuntimeError):
            fail_in(folder, RuntimeError())
        assert seen(folder) in (OLD | NOTES, NEW | NOTES)
        publish(folder, {"summary.json": "later"})
        assert seen(folder) == {"summary.json": "later"} | NOTES


RACING = """
import sys
from pathlib import Path
from spatialfuzzy.output.folder import staged

folder, me = Path(sys.argv[1]), sys.argv[2]
print(flush=True), input()
for turn in range(15):
    with staged(folder) as scratch:
        earlier = [path.read_text() for path in folder.glob("*.txt")]
        assert len(earlier) in (0, 3) and len(set(earlier)) <= 1, earlier
        for name in ("a", "b", me):
            (scratch / f"{name}.txt").write_text(f"{me} {turn}")
"""


def test_runs_into_one_folder_take_turns(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    runs = [subprocess.Popen([sys.executable, "-c", RACING, tmp_path / "out", me], **pipes) for me in "xyz"]
    for run in runs:
        run.stdout.readline()
    for run in runs:
        run.stdin.write(b"\n")
        run.stdin.flush()
    for run in runs:
        run.communicate()
    assert [run.returncode for run in runs] == [0, 0, 0]
    assert any(seen(tmp_path / "out") == dict.fromkeys(["a.txt", "b.txt", f"{me}.txt"], f"{me} 14") for me in "xyz")


def test_one_kind_of_run_neither_removes_nor_replaces_another_kinds_files(tmp_path):
    def publish(owner, *names):
        with staged(tmp_path, owner=owner) as scratch:
            for name in names:
                (scratch / name).write_text(owner)

    publish("fetch", "roads.csv")
    publish("plan", "summary.json", "old.csv")
    publish("sweep", "sweep.csv")
    publish("plan", "summary.json")
    with pytest.raises(InputError, match=r"roads\.csv"):
        publish("plan", "roads.csv")
    found = {path.name: path.read_text() for path in tmp_path.glob("[!.]*")}
    assert found == {"roads.csv": "fetch", "summary.json": "plan", "sweep.csv": "sweep"}
