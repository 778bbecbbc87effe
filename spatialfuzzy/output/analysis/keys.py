"""A scenario's dotted keys in plain words, for pages."""

from __future__ import annotations

from collections.abc import Sequence

from spatialfuzzy.dotted import steps_of
from spatialfuzzy.output import wording
from spatialfuzzy.result import PlanData

#: Keys whose own words would say too little.
_NAMED = {
    "fuzzy.alpha": "Caution (alpha)",
    "fuzzy.method": "How rough numbers are read",
    "objectives.method": "How objectives are weighed",
    "objectives.optimize": "What is optimised",
    "objectives.caution": "Weight on the worst event",
    "parameters.max_travel": "Longest trip allowed",
    "network.max_hazard_km": "Most km through a hazard",
    "network.max_snap_m": "Furthest from a road, in metres",
    "solver.time_limit_s": "Time limit, in seconds",
}
_OF_AN_OBJECTIVE = {"weights": "Weight on", "floors": "Floor under", "ranges": "Range of", "choices": "Goals for"}


def key_labels(keys: Sequence[str], plan: PlanData | None) -> dict[str, str]:
    """A label for each key. The plan, if there is one, gives the words for its layers and objectives."""
    return {key: _NAMED.get(key) or _label(steps_of(key), plan) for key in keys}


def _label(steps: Sequence[str], plan: PlanData | None) -> str:
    match steps:
        case ["parameters", layer, *form] if plan and layer in plan.labels.layers:
            return f"{_words(layer).capitalize()} to open" + (", at most" if form else "")
        case ["objectives", kind, objective] if kind in _OF_AN_OBJECTIVE:
            name = wording.objective_label(plan, objective).text.lower() if plan else _words(objective)
            return f"{_OF_AN_OBJECTIVE[kind]} {name}"
        case ["layers" | "tables", table, field, "times"]:
            return f"Factor on {_words(field)} in {_words(table)}"
        case ["layers" | "tables", table, *rest]:
            return f"{_words(*rest).capitalize()} of {_words(table)}"
        case [listed, number, *rest] if number.isdecimal():
            return f"{_words(listed).capitalize().removesuffix('s')} {int(number) + 1}: {_words(*rest)}"
        case ["parameters" | "network" | "solver" | "delivery", *rest] if rest:
            return _words(*rest).capitalize()
    return _words(*steps).capitalize()


def _words(*steps: str) -> str:
    return " ".join(steps).replace("_", " ")
