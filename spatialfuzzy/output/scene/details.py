"""What popups, pickers and legends say about a plan's rows."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatialfuzzy.language import translated
from spatialfuzzy.output.rows import picker_values, with_names
from spatialfuzzy.output.scene.parts import Picker, Scale, Symbol
from spatialfuzzy.output.wording import WORDED, column_label, quantity, worded
from spatialfuzzy.result import Label, PlanData

#: A popup shows so many of the user's own columns.
_MOST_CARRIED = 6


def fields(plan: PlanData, frame: pd.DataFrame, unit: str, *, without: Iterable[str]) -> list[tuple[Label, Any]]:
    """Every column that has a value, with its label, but for those in `without`. Those of pickers come first."""
    carried = [name for name in frame if name in plan.labels.carried and frame[name].notna().any()]
    skipped = {*without, "geometry", *carried[_MOST_CARRIED:]}
    skipped |= {"hazard_km"} if "hazard_km" in frame and not (frame["hazard_km"] > 0).any() else set()
    as_written = {*plan.labels.pickers, *carried}
    frame = frame.assign(
        **{name: worded(name, frame[name]) for name in frame if name in WORDED and name not in carried}
    )
    return [
        (column_label(plan, name, unit), _as_options(column) if name in as_written else column)
        for name, column in sorted(with_names(plan, frame).items(), key=lambda item: item[0] not in plan.labels.pickers)
        if name not in skipped and column.notna().any()
    ]


def pickers(plan: PlanData) -> list[Picker]:
    """The pickers that offer a choice."""
    options = {key: picker_values(plan, key) for key in dict.fromkeys(plan.labels.pickers + plan.labels.alternatives)}
    return [
        Picker(
            key,
            translated(column_label(plan, key).text),
            [_option(v) for v in worded(key, pd.Series(values, dtype=object))],
            key not in plan.labels.alternatives,
        )
        for key, values in options.items()
        if len(values) > 1
    ]


def picks(plan: PlanData, frame: pd.DataFrame) -> dict[str, NDArray[np.intp]]:
    """For each picker that is a column of `frame`, the option of each row."""
    keys = [picker.key for picker in pickers(plan) if picker.key in frame]
    return {
        key: pd.Index(picker_values(plan, key), dtype=object).get_indexer(frame[key].astype(object)) for key in keys
    }


def totals(plan: PlanData, frame: pd.DataFrame, column: str, count: int = 0) -> tuple[NDArray[np.float64], float]:
    """The sums of `column` by `feature` in the plan itself, and the largest such sum in any alternative."""
    options = [option for key, option in picks(plan, frame).items() if key in plan.labels.alternatives]
    feature = frame["feature"].to_numpy()
    values = frame[column].to_numpy(dtype=float, na_value=0.0)
    own = np.all([np.ones(len(frame), dtype=bool), *(option <= 0 for option in options)], axis=0)
    sums = np.bincount(feature[own], values[own], minlength=max(count, feature.max(initial=-1) + 1)).astype(float)
    largest = pd.Series(values).groupby([feature, *options]).sum().max() if len(frame) else 0.0
    return sums, float(max(largest, sums.max(initial=0)))


def size_keys(symbol: Symbol, scale: Scale, unit: str, amounts: NDArray[np.float64]) -> list[Symbol]:
    """Legend keys for a large round amount and, where the `amounts` go that low, a small one."""
    top = float(amounts.max(initial=0)) or scale.top
    if top <= 0:
        return [symbol]
    keys = [top] if (amounts == top).all() else [_round_down(top)]
    if (amounts < keys[0] / 2).any() and not 1 <= top < 5:
        keys.append(_round_down(top / 5))
    return [replace(symbol, label=quantity(amount, unit), size=float(scale(amount))) for amount in keys]


def _round_down(amount: float) -> float:
    power = 10 ** math.floor(math.log10(amount))
    return math.floor(amount / power + 1e-9) * power


def _option(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _as_options(column: pd.Series) -> pd.Series:
    return column.astype(object).map(_option, na_action="ignore")
