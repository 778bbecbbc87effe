import configparser
import json
import sys
import zipfile
from pathlib import Path

import pytest

import spatialfuzzy as sf
from spatialfuzzy.cli import installing, profiles
from tests.cli.commands import command, contents

ON = b"spatialfuzzy_qgis=true"


def test_installing_again_replaces_the_plugin_and_keeps_the_other_settings(tmp_path, capsys):
    settings, plugin = tmp_path / "QGIS" / "QGIS3.ini", tmp_path / "python" / "plugins" / "spatialfuzzy_qgis"
    settings.parent.mkdir()
    settings.write_bytes(b"[UI]\nstate=@ByteArray(\\0\xff%)\n\n[PythonPlugins]\nspatialfuzzy_qgis=false\nother=true\n")
    plugin.mkdir(parents=True)
    (plugin / "outdated.py").touch()
    assert command(capsys, "qgis", "install", "--profile", tmp_path).code == 0
    assert settings.read_bytes() == b"[UI]\nstate=@ByteArray(\\0\xff%)\n\n[PythonPlugins]\n" + ON + b"\nother=true\n"
    assert json.loads((plugin / "installation.json").read_text())["python"] == sys.executable
    assert not (plugin / "outdated.py").exists()
    assert [path.name for path in (tmp_path / "python").iterdir()] == ["plugins"]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b"", b"[PythonPlugins]\n" + ON + b"\n"),
        (b"[A]\r\nb=1", b"[A]\r\nb=1\r\n\r\n[PythonPlugins]\r\n" + ON + b"\r\n"),
        (b"\xef\xbb\xbf[PythonPlugins]\n[A]\n" + ON, b"\xef\xbb\xbf[PythonPlugins]\n" + ON + b"\n[A]\n" + ON + b"\n"),
    ],
)
def test_enabling(before, after):
    assert installing.enabled(before) == installing.enabled(after) == after


@pytest.mark.parametrize(
    ("platform", "data"), [("linux", ".local/share"), ("darwin", "Library/Application Support"), ("win32", "Roaming")]
)
def test_the_usual_profile_is_the_one_that_qgis_starts_with(platform, data, tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    variables = {"APPDATA": str(tmp_path / "Roaming")}
    three, four = (tmp_path / data / "QGIS" / release / "profiles" for release in ("QGIS3", "QGIS4"))
    assert profiles.usual_profiles(platform, variables) == [three / "default"]
    (three / "crisis é").mkdir(parents=True)
    (three / "profiles.ini").write_text("[core]\ndefaultProfile=crisis \\xe9\n")
    four.mkdir(parents=True)
    assert profiles.usual_profiles(platform, variables) == [three / "crisis é", four / "default"]


@pytest.mark.parametrize(
    ("platform", "data"),
    [("linux", ".var/app/org.qgis.qgis/data"), ("win32", "AppData/Local/Packages/OSGeo.QGIS_1a2b/LocalCache/Roaming")],
)
def test_a_sandboxed_qgis_is_found(platform, data, tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    (tmp_path / "AppData/Local/Packages/PythonSoftwareFoundation.Python.3/LocalCache/Roaming/QGIS/QGIS3").mkdir(
        parents=True
    )
    (root := tmp_path / data / "QGIS" / "QGIS4").mkdir(parents=True)
    assert profiles.usual_profiles(platform, {}) == [root / "profiles" / "default"]


@pytest.mark.parametrize(
    ("own", "shared", "opened"),
    [
        ("defaultProfile=a\nlastProfile=b", "", ["b"]),
        ("defaultProfile=a\nlastProfile=gone", "", ["a"]),
        ("defaultProfile=a\nlastProfile=b\nselectionPolicy=1", "", ["a"]),
        ("selectionPolicy=2", "", ["a", "b"]),
        ('defaultProfile="not, yet made"', "", ["not, yet made"]),
        ("", "defaultProfile=b", ["b"]),
        ("defaultProfile=a", "defaultProfile=b", ["a"]),
        ("defaultProfile=a", "defaultProfile=b\noverrideLocalProfile=true", ["b"]),
    ],
)
def test_the_settings_choose_the_profile(tmp_path, own, shared, opened):
    for name in "ab":
        (tmp_path / "profiles" / name).mkdir(parents=True)
    (tmp_path / "profiles" / "profiles.ini").write_text(f"[core]\n{own}\n")
    (tmp_path / "qgis_global_settings.ini").write_text(f"[other]\ndefaultProfile=no\n[core]\n{shared}\n")
    assert [path.name for path in profiles.starting_profiles(tmp_path, {})] == opened


def test_the_zip_holds_one_plugin_and_installs_nothing(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(tmp_path))
    assert command(capsys, "qgis", "install", "--zip", tmp_path / "plugin.zip").code == 0
    assert [path.name for path in tmp_path.glob("[!.]*")] == ["plugin.zip"]
    with zipfile.ZipFile(tmp_path / "plugin.zip") as archive:
        assert {name.partition("/")[0] for name in archive.namelist()} == {"spatialfuzzy_qgis"}
        (metadata := configparser.ConfigParser()).read_string(archive.read("spatialfuzzy_qgis/metadata.txt").decode())
    assert metadata["general"]["version"] == sf.__version__


@pytest.mark.parametrize(
    ("option", "place", "words"),
    [
        ("--profile", ".", "Did you mean"),
        ("--profile", "a.zip", "Cannot install"),
        ("--zip", "a", "ends in .zip"),
        ("--zip", "a.zip", "--overwrite"),
    ],
)
def test_a_wrong_place_is_refused(tmp_path, capsys, option, place, words):
    (tmp_path / "profiles").mkdir()
    (tmp_path / "a.zip").write_bytes(b"mine")
    done = command(capsys, "qgis", "install", option, tmp_path / place)
    assert (done.code, words in done.err) == (2, True)
    assert contents(tmp_path) == {Path("a.zip"): b"mine"}
