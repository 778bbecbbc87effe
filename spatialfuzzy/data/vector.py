"""Features with their attributes, for inputs that are not a model's layer: roads, boundaries and hazards."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.data.geometry import WGS84, crs_problems
from spatialfuzzy.data.keeping import kept_rows
from spatialfuzzy.data.options import Reading, as_source
from spatialfuzzy.data.positions import POSITION_COLUMNS, read_shapes
from spatialfuzzy.data.sources import read_records
from spatialfuzzy.errors import Answer, Findings, InputError, some

_KEYS = {"layer", "crs", "encoding", "keep"}


def read_features(
    source: str | Path | pd.DataFrame | gpd.GeoSeries,
    *,
    layer: str | None = None,
    crs: Any = None,
    encoding: str | None = None,
    keep: Mapping[str, Sequence[Any]] | None = None,
    what: str = "input",
    heights: bool = False,
    findings: Findings,
) -> gpd.GeoDataFrame:
    """Features in two-dimensional WGS 84, with polygons made valid. Those with no geometry are named and left out.

    The index is each feature's row number in the source, and `attrs` holds `source` and `facts`.
    Lines are not cut at the 180th meridian. `what` names a frame in messages. With `heights`, lines keep their Z.
    """
    how = Reading(layer=layer, encoding=encoding)
    problems = how.problems() + crs_problems(crs)
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source)
    checked = as_source(source, (pd.DataFrame,), problems)
    if problems:
        raise InputError(*problems)
    with _offering_own_keys(findings) as own:
        records = read_records(checked, how, what, own, POSITION_COLUMNS)
        if not len(records):
            raise InputError(f"{records.source} has no features. Export it again, with nothing selected or filtered.")
        if keep:
            records = kept_rows(records, keep, what, own)
        shapes = read_shapes(records, own, crs=crs)
    if shapes is None or (absent := shapely.is_missing(shapes) | shapely.is_empty(shapes)).all():
        raise InputError(f"{records.source} has no geometry. Give a GIS layer, such as a GeoPackage or GeoJSON file.")
    if absent.any():
        findings.warn(f"{records.source}, row {some(records.rows[absent])}: no geometry, so left out.")
    if heights and records.geometry is not None:
        lines = (shapely.get_dimensions(shapes) == 1) & shapely.has_z(records.geometry)
        z = shapely.get_coordinates(records.geometry[lines], include_z=True)[:, 2]
        points = np.column_stack([shapely.get_coordinates(shapes[lines]), z])
        shapes[lines] = shapely.set_coordinates(records.geometry[lines], points)
    attributes = records.frame.drop(columns="geometry", errors="ignore").set_axis(records.rows)
    features = gpd.GeoDataFrame(attributes, geometry=shapes, crs=WGS84).loc[~absent]
    features.attrs = {"source": records.source, "facts": records.facts}
    return features


@contextmanager
def _offering_own_keys(findings: Findings) -> Iterator[Findings]:
    """Findings for the shared readers. Their answers name a layer's keys, of which these inputs have only some."""
    own = Findings(findings.errors, findings.warnings, is_part=True)
    try:
        yield own
    finally:
        for question in own.questions:
            answers = [answer for answer in question.answers if answer.changes.keys() <= _KEYS]
            if len(answers) < len(question.answers):
                answers.append(Answer("Load the file in a GIS, check its rows, and save it as a GeoPackage."))
            findings.ask(replace(question, answers=answers))
