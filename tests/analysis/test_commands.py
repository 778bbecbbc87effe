import json
import subprocess
import sys

import pandas as pd
import pytest

from spatialfuzzy.cli import run
from tests.analysis import cases
from tests.cli.commands import contents


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "today.csv").write_text("layer,id\nsites,s3\nsites,s4\n")
    return str(cases.starter("location", tmp_path))


@pytest.mark.parametrize(
    ("command", "columns"),
    [
        (["front"], ["point", "travel", "worst_travel", "compromise"]),
        (["sweep", "--vary", "fuzzy.alpha=0.2,1"], ["fuzzy.alpha", "status", "value", "travel"]),
        (["compare", "--existing", "today.csv"], ["measure", "today", "optimum", "change"]),
        (["stress"], ["test", "need", "rank", "layer"]),
    ],
)
@pytest.mark.slow
def test_each_command_needs_only_its_plain_arguments(command, columns, scenario, tmp_path):
    (kind, *more), out = command, tmp_path / "out"
    assert run([kind, scenario, *more, "--set", "title=Other", "-o", "out"]) == 0
    summary = json.loads((out / f"{kind}.json").read_text())
    assert list(pd.read_csv(out / f"{kind}.csv"))[:4] == columns and (out / f"{kind}.html").is_file()
    assert (summary["analysis"], summary["title"]) == (kind, "Other") and summary["plans"]
    for plan in summary["plans"]:
        assert {"summary.json", "sites.csv", "flows.csv", "plan.gpkg", "map.html"} <= {
            p.name for p in (out / plan).iterdir()
        }


@pytest.mark.slow
def test_a_plan_and_all_four_analyses_share_a_folder(scenario, tmp_path):
    earlier = {}
    for kind, *more in (
        ["solve"],
        ["front"],
        ["sweep", "--vary", "fuzzy.alpha=0.2"],
        ["compare", "--existing", "results/sites.csv"],
        ["stress", "--draws", "5", "--alphas", "none"],
    ):
        assert run([kind, scenario, *more]) == 0
        now = {path: content for path, content in contents(tmp_path / "results").items() if path.name[0] != "."}
        assert earlier.items() < now.items()
        earlier = now


@pytest.mark.slow
def test_values_may_be_lists_and_tables_and_the_printed_ranges_can_be_set(scenario, tmp_path, capsys):
    weights, times = "objectives.weights={travel=1,worst_travel=1},{travel=1,worst_travel=9}", "[0.05, 0.1, 0.12],0.08"
    method = ["--set", "objectives.method=weighted"]
    assert run(["sweep", scenario, *method, "--vary", weights, "--vary", f"layers.demand.load.times={times}"]) == 0
    row = pd.read_csv(tmp_path / "results" / "sweep.csv", dtype=str).iloc[2]
    ranges = capsys.readouterr().out.partition("Ranges used: ")[2].splitlines()[0]
    own = [word for key in row.index[:2] for word in ("--set", f"{key}={row[key]}")]
    assert run(["solve", scenario, *method, *own, "--set", ranges, "-o", "alone"]) == 0
    assert json.loads((tmp_path / "alone" / "summary.json").read_text())["value"] == pytest.approx(float(row["value"]))


def test_failures_have_their_exit_codes_and_lose_nothing(scenario, tmp_path):
    assert run(["sweep", scenario, "--vary", "parameters.sites=1", "-o", "."]) == 0  # a sweep with no plan at all
    before = (tmp_path / "sweep.csv").read_bytes()
    (tmp_path / "bad.csv").write_text("layer,id\nsites,zz\n")
    assert run(["compare", scenario, "--existing", "bad.csv", "-o", "."]) == 2
    assert run(["compare", scenario, "--existing", "absent.csv", "-o", "."]) == 2
    assert run(["sweep", scenario, "--vary", "parameters.site=1,2", "-o", "."]) == 2
    assert run(["stress", scenario, "--alphas", "high", "-o", "."]) == 2
    assert run(["stress", scenario, "--set", "parameters.sites=1", "-o", "."]) == 3
    assert (tmp_path / "sweep.csv").read_bytes() == before and (tmp_path / "sites.csv").is_file()


@pytest.mark.slow
def test_a_killed_sweep_resumes(scenario, tmp_path):
    command = ["sweep", scenario, "--vary", "fuzzy.alpha=0,0.1,0.2,0.3,0.4,0.5"]
    with subprocess.Popen(
        [sys.executable, "-m", "spatialfuzzy", *command], stderr=subprocess.PIPE, text=True
    ) as process:
        assert any("2 of 6 rows done" in line for line in process.stderr)
        process.kill()
    assert run(command) == 0 == run([*command, "-o", "fresh"])
    assert json.loads((tmp_path / "results" / "sweep.json").read_text())["resumed"] >= 2
    assert (tmp_path / "results" / "sweep.csv").read_bytes() == (tmp_path / "fresh" / "sweep.csv").read_bytes()
