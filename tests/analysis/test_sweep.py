import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spatialfuzzy as sf
from spatialfuzzy.analysis import batch
from spatialfuzzy.analysis.records import from_record
from spatialfuzzy.network.router import Router
from spatialfuzzy.pipeline.solving import Task
from spatialfuzzy.scenario.overrides import parse_variations
from tests.analysis import cases

ALPHAS = {"fuzzy.alpha": [0.1, 0.4, 0.6]}


@pytest.mark.parametrize("model", cases.EVERY_MODEL)
@pytest.mark.slow
def test_each_row_equals_a_separate_solve_and_can_be_resumed(model, tmp_path):
    path, vary = cases.starter(model, tmp_path), {"fuzzy.alpha": [0.2, 0.6]}
    sweep = sf.sweep(sf.read_scenario(path), vary, resume=tmp_path / "out")
    for row, plan in zip(sweep.table.to_dict("records"), sweep.plans, strict=True):
        alone = sf.read_scenario(path, changes={"objectives.ranges": sweep.ranges}).solve(alpha=row["fuzzy.alpha"])
        assert (row["status"], row["value"], plan.open) == (alone.status, pytest.approx(alone.value), alone.open)
        assert {name: row[name] for name in alone.objectives} == pytest.approx(alone.objectives)
        assert plan.ranges == alone.ranges == sweep.ranges
    again = sf.sweep(sf.read_scenario(path), vary, resume=tmp_path / "out")
    assert (sweep.resumed, again.resumed) == (0, 2)
    pd.testing.assert_frame_equal(again.table, sweep.table)


def test_combinations_columns_reasons_and_site_counts():
    sweep = sf.sweep(cases.riverside(), {"parameters.shelters": np.arange(1, 4), "fuzzy.alpha": [0, 1]})
    table = sweep.table
    assert list(table)[:6] == [
        "parameters.shelters",
        "fuzzy.alpha",
        "status",
        "value",
        "evacuation",
        "shelter_coverage",
    ]
    assert list(table["status"]) == ["optimal", "infeasible", *["optimal"] * 4]
    assert "hold at most 400 people, but 410" in table.loc[1, "reason"] and sweep.plans[1] is None
    chosen = pd.Series([i for plan in sweep.plans if plan for i in plan.open["shelters"]]).value_counts()
    assert dict(zip(sweep.sites["id"], sweep.sites["share"], strict=True)) == (chosen / 5).to_dict()


def test_ranges_come_from_a_row_when_the_scenario_has_no_plan():
    sweep = sf.sweep(cases.riverside().changed(alpha=1, parameters={"shelters": 1}), {"parameters.shelters": [1, 2, 3]})
    assert sweep.ranges == cases.riverside().solve(alpha=1).ranges == sweep.plans[2].ranges


def test_a_bad_value_stops_the_sweep_before_any_solve(monkeypatch):
    monkeypatch.setattr(Task, "running", None)
    with pytest.raises(sf.InputError, match=r"(?s)alpha is 1\.5.*alpha is 'x'"):
        sf.sweep(cases.riverside(), {"fuzzy.alpha": [0.5, 1.5, "x"]})
    for vary in ({}, {"fuzzy.alpha": 0.5}, {"fuzzy.alpha": []}, {"layers.demnd.people": [1]}, {"fuzzy.alfa": [1]}):
        with pytest.raises(sf.InputError):
            sf.sweep(cases.riverside(), vary)


def test_matrices_are_made_once_and_rows_start_from_a_neighbour(monkeypatch):
    legs, starts, route, decide = [], [], Router._leg, Task.decide
    monkeypatch.setattr(Router, "_leg", lambda *given: legs.append(1) or route(*given))
    monkeypatch.setattr(Task, "decide", lambda *given, **k: starts.append(len(k["known"])) or decide(*given, **k))
    cold = sf.sweep(cases.riverside(), ALPHAS)
    monkeypatch.setattr(batch, "WORTH_A_START", 0)
    warm = sf.sweep(cases.riverside(), ALPHAS)
    assert len(legs) == 2 and starts == [0, 0, 0, 0, 1, 1]
    assert list(warm.table["value"]) == pytest.approx(list(cold.table["value"]))


def test_a_stopped_sweep_resumes_but_not_after_a_change(tmp_path):
    path, out = cases.starter("location", tmp_path), tmp_path / "out"

    def stop(stage, *_):
        if stage.startswith("2 of"):
            raise KeyboardInterrupt

    def run(**changes):
        return sf.sweep(sf.read_scenario(path, changes=changes), ALPHAS, resume=out)

    with pytest.raises(KeyboardInterrupt):
        sf.sweep(sf.read_scenario(path), ALPHAS, resume=out, progress=stop)
    resumed = run()
    assert resumed.resumed == 2
    pd.testing.assert_frame_equal(resumed.table, sf.sweep(sf.read_scenario(path), ALPHAS).table)
    resumed.save(out)
    assert run().resumed == 3
    demand = pd.read_csv(tmp_path / "demand.csv")
    demand.assign(population=demand["population"] - 1).to_csv(tmp_path / "demand.csv", index=False)
    assert run().resumed == 0
    assert run(**{"network.straight_line": 1.4}).resumed == 0
    assert len(list(out.glob(".spatialfuzzy-sweep/*"))) == 3


def test_damaged_records_are_solved_again(tmp_path):
    first = sf.sweep(cases.riverside(objectives={"method": "single"}), ALPHAS, resume=tmp_path)
    cut, foreign, false = sorted(tmp_path.glob(".spatialfuzzy-sweep/*.json"))
    cut.write_text(cut.read_text()[:50])
    foreign.write_text(json.dumps({"class": ["pathlib", "Path", {}]}))
    record = json.loads(false.read_text())
    for pair in record["class"][2]["best"]["class"][2]["values"]["dict"]:
        pair[1] /= 2
    false.write_text(json.dumps(record))
    again = sf.sweep(cases.riverside(objectives={"method": "single"}), ALPHAS, resume=tmp_path)
    assert again.resumed == 0
    pd.testing.assert_frame_equal(again.table, first.table)
    with pytest.raises(ValueError, match="not a record"):
        from_record({"class": ["spatialfuzzy.pipeline.solving", "time", {}]})


_VALUES = st.recursive(
    st.integers() | st.booleans() | st.text("a,[]{}\"'\\ =", max_size=5), lambda inner: st.lists(inner, max_size=3)
)


@given(st.lists(_VALUES, min_size=1, max_size=4))
def test_vary_reads_any_list_of_toml_values(values):
    assert parse_variations([f"a.b={','.join(map(json.dumps, values))}"]) == {"a.b": values}


def test_vary_reads_tables_and_plain_text_and_refuses_the_rest():
    assert parse_variations(["w={a = 1, b = [2, 3]},{a=0}", "m=walk, O'Neil's.csv"]) == {
        "w": [{"a": 1, "b": [2, 3]}, {"a": 0}],
        "m": ["walk", "O'Neil's.csv"],
    }
    for settings in (["a"], ["a="], ["a=1,,2"], ["a=[1,2"], ["=1"], ["a=1", "a=2"]):
        with pytest.raises(sf.InputError, match="--vary"):
            parse_variations(settings)
