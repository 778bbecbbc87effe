"""No command replaces a file that it did not write."""

import shutil
from pathlib import Path

import pytest

from spatialfuzzy.errors import InputError
from spatialfuzzy.output import ledger
from spatialfuzzy.output.folder import staged
from spatialfuzzy.output.single import OutputFile
from tests.cli.commands import command, contents

SAMPLE = Path(__file__).parents[1] / "formats" / "1-whole"


def test_only_an_unedited_file_of_the_same_kind_is_replaced(tmp_path):
    path = tmp_path / "new" / "m.csv"
    OutputFile(path, "matrix").write(b"first")
    OutputFile(path, "matrix").write(b"second")
    with pytest.raises(InputError, match=r"no earlier run of check wrote it.*--overwrite"):
        OutputFile(path, "check").write(b"page")
    assert path.read_bytes() == b"second"
    path.write_bytes(b"corrected by hand")
    with pytest.raises(InputError, match=r"was changed.*--overwrite"):
        OutputFile(path, "matrix").write(b"third")
    OutputFile(path, "matrix", overwrite=True).write(b"third")
    assert path.read_bytes() == b"third"


def test_a_file_and_a_result_share_a_folder(tmp_path):
    for turn in (b"1", b"2"):
        with staged(tmp_path) as scratch:
            (scratch / "flows.csv").write_bytes(turn)
        OutputFile(tmp_path / "m.csv", "matrix").write(turn)
    assert [(tmp_path / name).read_bytes() for name in ("flows.csv", "m.csv")] == [b"2", b"2"]


def test_overwrite_spares_every_part_of_a_result(tmp_path):
    with staged(tmp_path, owner="sweep") as scratch:
        (scratch / "sweep_plans" / "01").mkdir(parents=True)
        (scratch / "sweep_plans" / "01" / "map.html").write_text("map")
    copied = shutil.copytree(SAMPLE / "one", tmp_path / "copied", ignore=shutil.ignore_patterns(ledger.MANIFEST))
    for path in (tmp_path / "sweep_plans" / "01" / "map.html", copied / "flows.csv", copied / "needs.csv"):
        with pytest.raises(InputError, match="part of a saved plan"):
            OutputFile(path, "matrix", overwrite=True).write(b"")


@pytest.mark.parametrize(
    ("words", "name"),
    [
        (["matrix", "one.toml", "--from", "demand", "--to", "shelters"], "mine.csv"),
        (["check", "one.toml", "--map"], "mine.html"),
        (["handouts", "one"], "mine.pdf"),
    ],
)
def test_each_command_keeps_the_analysts_file_until_told_otherwise(words, name, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SAMPLE, tmp_path / "town"))
    Path(name).write_text("years of work")
    before = contents(Path())
    assert "--overwrite" in command(capsys, *words, "-o", name).err
    for target in ("homes.csv", "one.toml", "one/sites.csv"):
        assert command(capsys, *words, "-o", target, "--overwrite").code == 2
    assert contents(Path()) == before
    assert command(capsys, *words, "-o", name, "--overwrite").code == 0
    assert Path(name).read_bytes() != b"years of work"
