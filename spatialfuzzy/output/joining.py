"""A plan's results beside the rows of the user's own frame."""

from __future__ import annotations

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Texts
from spatialfuzzy.data.frames import INDEX, are_whole_numbers, index_ids, with_index_columns
from spatialfuzzy.data.gisfiles import from_frame
from spatialfuzzy.errors import InputError, some, suggest
from spatialfuzzy.result import PlanData

#: What the frame has already, under whatever name.
_ITS_OWN = ("layer", "name", "geometry")


def joined(plan: PlanData, frame: pd.DataFrame, layer: str, id_column: str | None) -> pd.DataFrame:
    """A copy of the frame with the plan's columns. None of its own rows, columns or types change."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Cannot join onto a {type(frame).__name__}. Give a DataFrame or a GeoDataFrame.")
    results = _rows_of(plan, layer)
    if id_column is None:
        id_column = plan.labels.id_columns.get(layer)
    ids = _ids(frame, layer, id_column)
    if len(frame) and not results["id"].isin(ids).any():
        raise InputError(
            f"No id of the frame ({some(ids, 3)}) is among the plan's {layer} ({some(results['id'], 3)}). "
            "Check the layer, or name the column of ids with id=."
        )
    columns = pd.DataFrame(results).set_index("id").drop(columns=[*_ITS_OWN, *plan.labels.carried], errors="ignore")
    columns = _with_numeric_references(plan, columns)
    # Nullable types keep true-or-false and whole numbers so, where a row of the frame is not in the plan.
    nullable = dict.fromkeys(columns.select_dtypes("bool"), "boolean")
    nullable |= dict.fromkeys(columns.select_dtypes("integer"), "Int64")
    columns = columns.astype(nullable).reindex(ids)
    extended = frame.copy()
    for name, values in columns.items():
        if name not in frame:
            extended[name] = values.array
        elif not _agree(frame[name], values):
            extended[f"plan_{name}"] = values.array
    return extended


def _with_numeric_references(plan: PlanData, columns: pd.DataFrame) -> pd.DataFrame:
    """The columns that name a site, as numbers where the user's frame of those sites has numbers."""
    references = dict(plan.labels.references)
    serving = set(columns["site_layer"].dropna()) - {""} if "site_layer" in columns else set()
    if len(serving) == 1:
        references["site"] = serving.pop()
    numbers = {}
    for name, layer in references.items():
        if name in columns and layer in plan.labels.numeric_ids:
            ids = columns[name].fillna("")
            if are_whole_numbers(filter(None, ids)):  # a site that the scenario adds may have any id
                numbers[name] = pd.array([int(site) if site else None for site in ids], "Int64")
    return columns.assign(**numbers)


def _rows_of(plan: PlanData, layer: str) -> pd.DataFrame:
    for table in (plan.sites, plan.demand):
        rows = table[table["layer"] == layer]
        if not len(rows):
            continue
        if "event" in rows:
            raise InputError(
                f"The plan has a row of {layer} for each event. Join one, as in plan.in_event(name).join(...). "
                f"Its events: {some(record.name for record in plan.events)}."
            )
        return rows
    layers = dict.fromkeys([*plan.demand["layer"], *plan.sites["layer"]])
    raise InputError(f"The plan has no layer '{layer}'. {suggest(str(layer), layers)}")


def _ids(frame: pd.DataFrame, layer: str, id_column: str | None) -> Texts:
    if id_column is None:
        # Row numbers would join a sorted or filtered frame to the wrong rows.
        raise InputError(
            f"The plan does not say which column holds the ids of {layer}. Name it with id=. If the layer has none, "
            "give it one, or give the layer as a frame, and solve again."
        )
    if id_column == INDEX:
        return index_ids(frame.index)
    records = with_index_columns(from_frame(frame, "The frame", {}))
    return records.texts(records.require(id_column, "id"))


def _agree(own: pd.Series, results: pd.Series) -> bool:
    """Whether the frame's column says what the plan's does, wherever the plan says anything."""
    known = results.notna().to_numpy()
    theirs = own.to_numpy(object, na_value=None)[known]
    return bool(np.all(theirs == results.to_numpy(object)[known]))
