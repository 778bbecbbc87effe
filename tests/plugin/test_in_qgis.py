"""The plugin in real QGIS. Without that these are skipped, unless SPATIALFUZZY_REQUIRE_QGIS is set.

SPATIALFUZZY_QGIS_BIN names the folder of another QGIS's `python3` and `qgis_process`.
"""

import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

from spatialfuzzy.cli import installing, run
from tests.fetch.islands import islands

BIN = Path(os.environ.get("SPATIALFUZZY_QGIS_BIN", "/usr/bin"))
#: Debian's `qgis_process` is a script around this one, and a broken one.
PROCESS = shutil.which("qgis_process.bin", path=BIN) or shutil.which("qgis_process", path=BIN)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not (PROCESS or os.environ.get("SPATIALFUZZY_REQUIRE_QGIS")), reason="QGIS is not installed"),
]


@pytest.fixture
def inside(tmp_path):
    """Runs one of QGIS's programs in `tmp_path`, with the plugin installed in a scratch profile."""
    installing.install(tmp_path / "qgis" / "profiles" / "default")
    (tmp_path / "runtime").mkdir(mode=0o700)
    variables = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")} | {
        "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path / "qgis"),
        **dict.fromkeys(("XDG_RUNTIME_DIR", "XDG_CONFIG_HOME", "XDG_DATA_HOME"), str(tmp_path / "runtime")),
    }
    if Path("/usr/bin") != BIN:
        variables |= {"PYTHONPATH": str(BIN.parent / "share/qgis/python"), "QGIS_PREFIX_PATH": str(BIN.parent)}

    def start(*words):
        done = subprocess.run(words, cwd=tmp_path, env=variables, capture_output=True, text=True, timeout=400)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return start


def case(name):
    return BIN / "python3", "-B", Path(__file__).with_name("cases.py"), name


@pytest.mark.parametrize(
    "name", ["dialogs", "live_layers", "mistakes", "questions", "rasters", "cancelling", "relief", "access", "modeller"]
)
def test_case(inside, name):
    inside(*case(name))


def test_a_scenario_from_an_extract(inside, tmp_path):
    islands().save(tmp_path / "town.osm")
    inside(*case("from_an_extract"))


def test_qgis_process_plans_shelters_that_the_command_line_repeats_and_stress_floods(inside, tmp_path, monkeypatch):
    def process(algorithm, given):
        return json.loads(inside(PROCESS, "--json", "run", f"spatialfuzzy:{algorithm}", "--", *given.split()))[
            "results"
        ]

    inside(*case("shelter_layers"))
    planned = process(
        "shelters",
        "DEMAND=homes.gpkg WEIGHT=pop WEIGHT_TIMES=0.5 WEIGHT_SPREAD=20 SITES=halls.gpkg CAPACITY_LOW=least "
        "CAPACITY=beds CAPACITY_HIGH=most ROADS=roads.gpkg COUNT=3 ALPHA=1 LEAST_LOAD=true OUTPUT=plan",
    )
    # At alpha 1, needs are 10% up and the small halls hold 70, so the 110 people at km 2 need the large one at km 4.
    sites = pd.read_csv(tmp_path / "plan" / "sites.csv")
    assert sites["capacity"].tolist() == [70, 400, 70]
    assert sites["load"].tolist() == pytest.approx([55, 110, 55])
    assert planned["VALUE"] == pytest.approx(50 * 1 + 100 * 2 + 50 * 1, rel=1e-4)

    tested = process("stress", "PLAN=plan HAZARD=flood.gpkg DRAWS=5 CLOSURES=1 OUTPUT=flooded")
    assert "1 cannot be used (inside the hazard 'flood')" in (tmp_path / "flooded" / "stress.json").read_text()
    package = tested["OUTPUT_SITES"].partition("|")[0]
    assert set(gpd.read_file(package, layer="critical_sites")["id"]) == {"1", "3"}
    assert gpd.read_file(package, layer="lost_sites")["id"].tolist() == ["2"]
    assert gpd.read_file(package, layer="hazards")["name"].tolist() == ["flood"]

    monkeypatch.chdir((tmp_path / "plan").rename(tmp_path / "moved"))
    for layer in tmp_path.glob("*.gpkg"):
        layer.unlink()
    assert run(shlex.split(Path("command.txt").read_text())[1:]) == 0
    assert Path("again/flows.csv").read_bytes() == Path("flows.csv").read_bytes()
