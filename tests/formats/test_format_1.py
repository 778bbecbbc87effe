"""Format 1 as released. The samples in `1/` are never edited: later versions must keep working with them."""

import json
from pathlib import Path

import pandas as pd
import pytest

import spatialfuzzy as sf

SAMPLES = Path(__file__).parent / "1"
#: Found by enumeration, and from networkx's shortest paths.
VALUES = {"matrices": pytest.approx(0.1819353, abs=5e-5), "roads": pytest.approx(932.72, rel=0.005)}


@pytest.mark.parametrize("name", VALUES)
def test_a_stored_scenario_solves_and_its_results_keep_their_form(name, tmp_path):
    stored = SAMPLES / name / "result"
    sf.read_scenario(SAMPLES / name / "scenario.toml").solve().save(tmp_path)
    then, now = (json.loads((folder / "summary.json").read_text(encoding="utf-8")) for folder in (stored, tmp_path))
    assert now["value"] == VALUES[name]
    assert {key: type(now.get(key)) for key in then} == {key: type(value) for key, value in then.items()}
    for table in stored.glob("*.csv"):
        columns = list(pd.read_csv(table).columns)
        assert list(pd.read_csv(tmp_path / table.name).columns)[: len(columns)] == columns


def test_a_stored_result_serves_as_todays_sites():
    scenario = sf.read_scenario(SAMPLES / "matrices" / "scenario.toml")
    assert sf.compare(scenario, SAMPLES / "matrices" / "result" / "sites.csv").today.value == VALUES["matrices"]
