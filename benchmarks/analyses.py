"""The demo's sweep against separate runs, and its stress draws. Each is timed as a whole command."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.measure import Row, measured

ALPHAS = [step / 10 for step in range(1, 11)]


def _run(command: str, *options: str) -> tuple[float, dict[str, Any]]:
    """The command's seconds on the demo, and its summary."""
    from spatialfuzzy.scenario.examples import DEFAULT_EXAMPLE, example_path

    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "spatialfuzzy", command, str(example_path(DEFAULT_EXAMPLE)), "-o", folder]
        began = time.perf_counter()
        subprocess.run([*words, *options], check=True, capture_output=True)
        seconds = time.perf_counter() - began
        return seconds, json.loads(
            Path(folder, "summary.json" if command == "solve" else f"{command}.json").read_bytes()
        )


def _sweep(alphas: list[float]) -> dict[str, Any]:
    seconds, summary = _run("sweep", "--vary", f"fuzzy.alpha={','.join(map(str, alphas))}")
    return {"seconds": seconds, "note": f"{len(summary['plans'])} plans, one worker, no briefings"}


def _separately(alphas: list[float]) -> dict[str, Any]:
    runs = [_run("solve", "--set", f"fuzzy.alpha={alpha}") for alpha in alphas]
    return {"seconds": sum(seconds for seconds, _ in runs), "note": "each with its own payoff table and briefing"}


def sweep_rows(data: Path, quick: bool) -> Iterator[Row]:
    alphas = ALPHAS[4:6] if quick else ALPHAS
    work = f"The demo at {len(alphas)} alphas"
    together = measured(work, "sweep", _sweep, alphas, timeout_s=300)
    yield together
    apart = measured(work, "separate solves", _separately, alphas, timeout_s=400)
    if "plans" in together["note"] and "payoff" in apart["note"]:
        apart["note"] += f"; {apart['seconds'] / together['seconds']:.1f} times as long"
    yield apart


def _stress(draws: int) -> dict[str, Any]:
    seconds, summary = _run("stress", "--draws", str(draws), "--alphas", "none", "--correlation", "1")
    (people,) = summary["shortfall"].values()
    note = f"the draws took {summary['seconds']['draws']:.1f} s; the value is the chance of a shortfall"
    return {"seconds": seconds, "value": people["chance"], "note": note}


def stress_rows(data: Path, quick: bool) -> Iterator[Row]:
    """Needs are correlated, which makes more draws tight, and so slow."""
    draws = 100 if quick else 1000
    yield measured(f"The demo solved, {draws:,} draws, sites and roads lost", "stress", _stress, draws, timeout_s=120)
