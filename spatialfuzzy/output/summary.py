"""The contents of `summary.json`."""

from __future__ import annotations

import math
import platform
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.language import recipes
from spatialfuzzy.result import FORMAT, PlanData, Review

_PACKAGES = ("spatialfuzzy", "highspy", "pyomo", "numpy", "scipy", "pandas", "geopandas", "shapely", "pyproj", "osmnx")


def summarise(plan: PlanData) -> dict[str, Any]:
    """The plan's figures, settings and provenance, as values that strict JSON can hold."""
    head = {
        "format": FORMAT,
        "model": plan.model,
        "title": plan.title,
        **({"date": plan.date} if plan.date else {}),
        "status": plan.status,
        "value": plan.value,
        "bound": plan.bound,
        **(asdict(plan.search) if plan.search else {}),
        "gap": plan.gap,
        "objectives": plan.objectives,
        "ranges": plan.ranges,
        "open": plan.open,
        "unreachable": plan.unreachable,
    }
    review = _review(plan.review)
    labels = asdict(plan.labels)
    if not labels["id_columns"]:  # so that a plan of an earlier release is saved again as it was
        del labels["id_columns"], labels["numeric_ids"]
    events = [asdict(record) | {"review": _review(record.review)} for record in plan.events]
    tail = {
        **({"events": events} if events else {}),
        **({"review": review} if review else {}),
        "decision": plan.decision,
        "warnings": plan.warnings,
        "assumptions": plan.assumptions,
        "credits": plan.credits,
        "seconds": {stage: round(seconds, 3) for stage, seconds in plan.seconds.items()},
        "settings": plan.settings,
        "checksums": plan.checksums,
        "tables": list(plan.tables),
        "labels": labels
        | {"legs": [{"from": a, "to": b, **asdict(label)} for (a, b), label in plan.labels.legs.items()]},
        "sentences": plan.sentences
        | recipes(_texts([plan.assumptions, review, labels, events]))
        | recipes(plan.decision, constants=True),
        "versions": versions(),
    }
    extras = {key: value for key, value in plan.extras.items() if key not in head}
    return plain(head | extras | tail)


def _review(review: Review | None) -> dict[str, Any] | None:
    if review is None:
        return None
    return {key: value for key, value in asdict(review).items() if key != "water" or value}


def _texts(value: Any) -> Iterator[object]:
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)
    else:
        yield value


def plain(value: Any) -> Any:
    """`value` made of dicts, lists, text, finite numbers and None alone. NaN and infinity become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | pd.Series | pd.Index):
        return [plain(item) for item in value]
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    return None if value is pd.NA or value is pd.NaT else str(value)


@cache
def versions() -> Mapping[str, str]:
    """The versions of Python and of the installed packages that can change a result."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found
