"""Revising a plan after one school refuses, beside solving again."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

from benchmarks.measure import Row, measured

_CASES = ("porto-alegre-meeting", "porto-alegre-city")
#: The school that refuses is the one whose load is nearest to this many people.
_LOAD = 872


def revising_rows(data: Path, quick: bool) -> list[Row]:
    """The roads and distances are in memory. The times leave out the writing of results; the value is who moves."""
    paths = [data.parent / "cases" / case / "scenario.toml" for case in _CASES[: 1 if quick else None]]
    return [
        measured(path.parent.name, tool, _close_a_school, path, tool == "revise", timeout_s=400)
        for path in paths
        if path.exists()
        for tool in ("revise", "solve again")
    ]


def _close_a_school(path: Path, revises: bool) -> dict[str, Any]:
    import spatialfuzzy as sf

    scenario = sf.read_scenario(path)
    plan = scenario.solve()
    schools = plan.sites[plan.sites["open"] & (plan.sites["layer"] == "shelters")]
    school = schools["id"][(schools["load"] - _LOAD).abs().idxmin()]
    began = time.perf_counter()
    if revises:
        new = sf.revise(scenario, plan, close=school, fresh=False)
    else:
        others = plan.sites["id"][(plan.sites["layer"] == "shelters") & (plan.sites["id"] != school)]
        new = scenario.changed({"layers.shelters.keep": {"id": others.tolist()}}).solve()
    seconds = time.perf_counter() - began
    then, now = (
        one.flows[one.flows["from_layer"] == "demand"].groupby(["from", "to"])["quantity"].sum() for one in (plan, new)
    )
    moved = then.sub(now, fill_value=0).clip(lower=0).sum()
    note = f"score {new.value:.4f}, " + ", ".join(f"{stage} {own:.1f} s" for stage, own in new.seconds.items())
    return {"seconds": seconds, "value": moved, "bound": new.revision and new.revision["moved_bound"], "note": note}
