"""The parts of the plugin that need no QGIS."""

import subprocess
import sys

import pytest

from spatialfuzzy.qgis_plugin import command
from spatialfuzzy.qgis_plugin.folder import claim
from spatialfuzzy.qgis_plugin.messages import Copy, Vocabulary


def test_the_command_gets_none_of_the_libraries_of_qgis():
    own = {"PATH": "/bin", "HTTPS_PROXY": "proxy", "PROJECT": "flood"}
    of_qgis = dict.fromkeys(["PYTHONHOME", "PythonPath", "GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_LIB", "PROJ_DATA"], "x")
    assert command.environment(own | of_qgis) == own


def test_windows_opens_no_console():
    assert command.detached("win32") == {"creationflags": getattr(subprocess, "CREATE_NO_WINDOW", 0x08000000)}


def test_a_python_without_spatialfuzzy_is_told_from_a_crash(tmp_path, monkeypatch):
    def run(script):
        start = command._start
        with monkeypatch.context() as patch:
            patch.setattr(command, "installation", lambda: {"python": sys.executable})
            patch.setattr(command, "_start", lambda _, *rest: start([sys.executable, "-c", script], *rest))
            return command.run([], tmp_path, lambda event: None, lambda: False)

    with pytest.raises(command.Refusal, match=r"(?s)spatialfuzzy qgis install.*No module named 'gone'"):
        run("import gone")
    ending = run("""print('{"event": "start"}'); print("last words"); raise SystemExit(9)""")
    assert (ending.code, ending.errors[0].splitlines()[-1]) == (9, "last words")


def test_each_run_gets_a_folder_of_its_own(tmp_path):
    assert claim(tmp_path) == tmp_path
    (tmp_path / "run-3").touch()
    assert [claim(tmp_path).name for _ in range(2)] == ["run-2", "run-4"]


@pytest.mark.parametrize(
    ("said", "shown"),
    [
        ("input/a.gpkg, row 2: bad.", "Layer “Homes”, feature 9 “Elm”: bad."),
        ("See input\\a.gpkg, rows 1, 2.", "See layer “Homes”, features 4, 9 “Elm”."),
        ("input/a.gpkg, row 3", "Layer “Homes”, row 3"),
        ("2 rows of demand are far", "2 features of “Homes” are far"),
        ("Raise parameters.sites.", "Raise “How many” (parameters.sites)."),
    ],
)
def test_messages_are_put_in_the_terms_of_the_project(said, shown):
    copies = {"input/a.gpkg": Copy("Homes", ["4", "9 “Elm”"])}
    assert Vocabulary(copies, {"demand": "Homes"}, {"parameters.sites": "How many"}).reworded(said) == shown
