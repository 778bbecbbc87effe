"""Results with all that a release could store. The samples in `1-whole/` are never edited.

They hold every column of their inputs and the address of their tiles. Their `max_travel` counted a hazard's factor.
"""

import json
from pathlib import Path

import pandas as pd
import pytest

import spatialfuzzy as sf
from spatialfuzzy.output.csv import csv_bytes
from spatialfuzzy.output.rows import tables

SAMPLES = Path(__file__).parent / "1-whole"
pytestmark = pytest.mark.parametrize("name", ["one", "events"])


def test_every_key_table_and_layer_comes_back(name):
    plan = sf.read_plan(SAMPLES / name)
    stored = json.loads((SAMPLES / name / "summary.json").read_bytes())
    assert plan.tiles == stored["settings"].pop("map")
    del stored["versions"]
    summary = plan.summary()
    assert {key: summary[key] for key in stored} == stored
    written = {path.stem: path.read_bytes() for path in (SAMPLES / name).glob("*.csv")}
    assert {key: csv_bytes(table) for key, table in tables(plan).items()} == written
    assert set(plan.roads["name"]) >= {"River Road", "Mill Lane"}
    assert plan.roads["closed"].any()
    assert set(plan.hazards["name"]) == ({"Flood"} if name == "one" else {"Flood", "High water"})
    assert plan.tables["districts"].geometry.notna().all()
    assert plan.flows.geometry.notna().all()
    assert plan.sites["phone"].tolist() == ["0101", "0102", "0103", "0104"]


def test_it_gives_handouts(name, tmp_path):
    pdf = sf.read_plan(SAMPLES / name).handouts(tmp_path / "handouts.pdf").read_bytes()
    events = 1 if name == "one" else 2
    assert pdf.count(b"/Type/Page/") == events * 3


def test_it_still_holds_on_its_scenario(name):
    scenario = sf.read_scenario(SAMPLES / f"{name}.toml")
    saved = sf.read_plan(SAMPLES / name)
    sites = pd.read_csv(SAMPLES / name / "sites.csv").query("open")["id"].tolist()
    comparison = sf.compare(scenario, plan=saved)
    test = sf.stress(scenario, plan=saved, draws=10, roads=1)
    for result, plan in ((comparison, comparison.today), (test, test.plan)):
        assert any("The saved plan holds on these inputs" in sentence for sentence in result.conclusions)
        assert plan.open == {"shelters": sites}
        assert "phone" not in plan.sites
        assert "contact" not in plan.demand
    assert sf.access(scenario, plan=saved).sites["id"].tolist() == sites
