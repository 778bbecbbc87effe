"""Paths as Windows users have them: spaces, other alphabets, and a shell that quotes and expands otherwise."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import PureWindowsPath

import pyogrio
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialfuzzy.cli.console import command_line
from tests.cli.commands import command


@pytest.mark.parametrize(
    ("path", "typed"),
    [
        (r"C:\Users\José\plan.toml", r"C:\Users\José\plan.toml"),
        (r"C:\My plans\a.toml", r'"C:\My plans\a.toml"'),
        (r"D:\R&D\O'Neil(2);b", '"D:\\R&D\\O\'Neil(2);b"'),
        ("\\\\server\\our share\\", '"\\\\server\\our share\\\\"'),
    ],
)
def test_a_command_is_quoted_for_windows(path, typed):
    assert command_line("solve", PureWindowsPath(path), windows=True) == f"spatialfuzzy solve {typed}"


@given(st.text('ab\\" é'))
def test_quoting_agrees_with_the_standard_library(text):
    word = f"{text} {text}"
    assert command_line(word, windows=True) == subprocess.list2cmdline(["spatialfuzzy", word])
    assert shlex.split(command_line(word, windows=False)) == ["spatialfuzzy", word]


def test_the_printed_command_solves_in_a_folder_of_any_name(tmp_path, capsys):
    """Any file that is opened with the system's own encoding, as Windows would with its code page, is an error."""
    folder = tmp_path / "José & O'Neil" / "پناهگاه 避難所 #1!"
    printed = command(capsys, "init", "shelter", folder).out.splitlines()[-1].strip()
    strict = ["-X", "warn_default_encoding", "-W", "always::EncodingWarning", "-m"]
    python = subprocess.list2cmdline([sys.executable]) if os.name == "nt" else shlex.quote(sys.executable)
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(" ".join([python, *strict, printed]), shell=True, env=env, capture_output=True, check=True)
    warned = [line.partition(b".py:")[0] for line in done.stderr.splitlines() if b"EncodingWarning" in line]
    assert [place for place in warned if b"site-packages" not in place and b"spatialfuzzy" in place] == []
    assert "José".encode("cp1252") in done.stdout
    opened = json.loads((folder / "results" / "summary.json").read_bytes())["open"]
    sites = pyogrio.read_dataframe(shutil.copy(folder / "results" / "plan.gpkg", tmp_path), layer="sites")
    assert set(sites.query("open and layer == 'shelters'")["id"]) == set(opened["shelters"])


def test_a_tilde_that_the_shell_left_is_the_home_folder(tmp_path, capsys, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    assert command(capsys, "init", "location", "~/city").code == 0
    assert command(capsys, "solve", "~/city/scenario.toml", "-o", "~/out").code == 0
    assert (tmp_path / "out" / "map.html").exists() and not (tmp_path / "~").exists()
