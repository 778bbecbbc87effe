"""Rows as Markdown, and what a family of instances adds up to."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from statistics import geometric_mean

from benchmarks.location import PEER, PRODUCT
from benchmarks.measure import Row

HEAD = "| Work | Tool | Seconds | Whole process | Peak MB | Value | Bound | Note |\n|---|---|--:|--:|--:|--:|--:|---|"


def line(row: Row) -> str:
    formats = {"seconds": ",.2f", "whole_s": ",.1f", "memory_mb": ",.0f", "value": ",.9g", "bound": ",.9g"}
    figures = ("" if row.get(key) is None else format(row[key], spec) for key, spec in formats.items())
    missed = f"the optimum is {row['optimum']:,.9g}" if "optimum" in row and not reached(row) else ""
    note = "; ".join(filter(None, [missed, row["note"]])).replace("|", "/")
    return "| " + " | ".join([row["work"], row["tool"], *figures, note]) + " |"


def reached(row: Row) -> bool:
    """Published optima have three decimals."""
    return row["value"] is not None and abs(row["value"] - row["optimum"]) <= 2e-3


def proved(row: Row) -> bool:
    return reached(row) and bool(row.get("proved"))


def summary(rows: Sequence[Row]) -> Iterator[str]:
    """Sentences on the rows that have a published optimum."""
    ours, theirs = ({r["work"]: r for r in rows if r["tool"] == tool and "optimum" in r} for tool in (PRODUCT, PEER))
    for tool, own in ((PRODUCT, ours.values()), (PEER, theirs.values())):
        if own:
            slowest = max(own, key=lambda row: row["seconds"] or 0)
            yield (
                f"{tool} reached {sum(map(reached, own))} of {len(own)} optima, and proved {sum(map(proved, own))}. "
                f"Its slowest was {slowest['work']}, at {slowest['seconds'] or 0:.1f} s."
            )
            if false := [r["work"] for r in own if r["bound"] is not None and r["bound"] > r["optimum"] + 2e-3]:
                yield f"{tool} gave a bound ABOVE the published optimum on {', '.join(false)}."
    if finished := [work for work, row in theirs.items() if proved(row) and ours[work]["seconds"]]:
        solving, whole = (geometric_mean(theirs[w][k] / ours[w][k] for w in finished) for k in ("seconds", "whole_s"))
        yield (
            f"On the {len(finished)} that {PEER} finished, it took {solving:.1f} times as long to solve, and "
            f"{whole:.1f} times as long as a whole process (geometric means)."
        )
    if theirs:
        yield f"Lost to {PEER}: {', '.join(work for work in theirs if _lost(ours[work], theirs[work])) or 'none'}."


def _lost(ours: Row, theirs: Row) -> bool:
    """The peer found a better plan, or proved the optimum sooner."""
    if theirs["value"] is not None and (ours["value"] is None or theirs["value"] < ours["value"] - 2e-3):
        return True
    return proved(theirs) and (not proved(ours) or theirs["seconds"] < ours["seconds"])
