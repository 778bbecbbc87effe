"""The user's own columns that results hold. Results are sent round, so no other column of a layer is in them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from spatialfuzzy.data.table import Table
from spatialfuzzy.result import DEMAND_COLUMNS, SITE_COLUMNS, PlanData
from spatialfuzzy.rules.base import Rule

#: Names that the outputs give a meaning of their own.
_RESERVED = ("fid", "geom", "geometry", "colour", "number", "short", "feature", "quantity", "load", "amount", "served")
_NUMBER = re.compile(r"0|-?[1-9]\d{0,11}|(?=.{1,13}$)-?(0(?!\.0000)|[1-9]\d*)\.\d*[1-9]")


def with_own_columns(
    frame: pd.DataFrame, tables: Mapping[str, Table], rules: Sequence[Rule] = (), taken: Iterable[str] = ()
) -> tuple[pd.DataFrame, list[str]]:
    """The frame with the columns that its rows' layers `carry` or the rules read, and their names.

    A name that the results use already gets `input_` before it.
    """
    used = {name.casefold() for name in (*frame.columns, *_RESERVED, *taken)}
    layers = frame["layer"].to_numpy() if "layer" in frame else np.full(len(frame), next(iter(tables)))
    renamed: dict[str, str] = {}
    added: dict[str, np.ndarray] = {}
    for layer in dict.fromkeys(layers):
        table = tables[layer]
        rows = np.flatnonzero(layers == layer)
        places = pd.Index(table.ids).get_indexer(frame["id"].iloc[rows])
        for column in _wanted_columns(table, rules):
            texts = table.columns[column][places]
            if column in frame and (frame[column].to_numpy(object)[rows] == texts).all():
                continue
            if column not in renamed:
                name = column
                while name.casefold() in used:
                    name = f"input_{name}"
                used.add(name.casefold())
                renamed[column] = name
                added[name] = np.full(len(frame), "", object)
            added[renamed[column]][rows] = texts
    extra = pd.DataFrame({name: _typed(texts) for name, texts in added.items()}, index=range(len(frame)))
    joined = frame.join(extra.set_axis(frame.index))
    return joined[sorted(joined.columns, key=lambda name: name == "geometry")], list(added)


def without_unwanted_columns(plan: PlanData, tables: Mapping[str, Table], rules: Sequence[Rule]) -> PlanData:
    """A saved plan with only those of the user's columns that a new plan on these tables would hold."""

    def narrowed(frame: pd.DataFrame, own_columns: Sequence[str]) -> pd.DataFrame:
        layers = [tables[layer] for layer in frame["layer"].unique() if layer in tables]
        wanted = {column for table in layers for column in _wanted_columns(table, rules)}
        # The demand may have carried a column whose name is one of the plan's own among the sites, and the reverse.
        carried = [name for name in plan.labels.carried if name in frame and name not in own_columns]
        return frame.drop(columns=[name for name in carried if not wanted & {name, name.removeprefix("input_")}])

    sites = narrowed(plan.sites, SITE_COLUMNS)
    demand = narrowed(plan.demand, (*DEMAND_COLUMNS, "nearest_km", "nearest_minutes", "district"))
    carried = tuple(name for name in plan.labels.carried if name in sites or name in demand)
    return replace(plan, sites=sites, demand=demand, labels=replace(plan.labels, carried=carried))


def _wanted_columns(table: Table, rules: Sequence[Rule]) -> list[str]:
    """Those in `carry`, and then those by which a rule groups, picks or adds up this layer's rows."""
    named = [
        column
        for rule in rules
        for column in rule.columns
        if table.name == rule.layer or (rule.on_trips and table.name == "demand")
    ]
    found = map(table.records().find, named) if named else ()
    in_results = {column for columns in table.field_columns.values() for column in columns}
    return list(dict.fromkeys([*table.carry, *(column for column in found if column and column not in in_results)]))


def _typed(texts: np.ndarray) -> pd.Series:
    """Numbers where every cell would be written back as it was, so that a code such as 007 stays text."""
    cells = pd.Series([text or None for text in texts], dtype=object)
    if not all(_NUMBER.fullmatch(text) for text in cells.dropna().unique()):
        return cells
    return pd.to_numeric(cells)
