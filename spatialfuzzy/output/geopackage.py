"""`plan.gpkg`: the plan's layers and tables, with styles that QGIS applies when it opens them."""

from __future__ import annotations

import errno
import sqlite3
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from spatialfuzzy.data.files import for_gdal
from spatialfuzzy.output import qgis
from spatialfuzzy.output.rows import layers, tables
from spatialfuzzy.output.scene.catchments import catchments as catchments_of
from spatialfuzzy.output.scene.catchments import colours_by_site
from spatialfuzzy.output.scene.districts import with_areas
from spatialfuzzy.output.scene.palette import GREY, colours_of
from spatialfuzzy.output.seal import DERIVED_LAYERS, seal
from spatialfuzzy.result import PlanData


def write_geopackage(plan: PlanData, catchments: gpd.GeoDataFrame, summary: Mapping[str, Any], path: Path) -> None:
    """Write a new file, sealed with the plan's `summary`. A layer with no positions becomes a plain table.

    Raises
    ------
    OSError
        If it could not be written whole.
    """
    contents = tables(plan) | _located_layers(plan, catchments)
    if plan.events:
        contents |= _layers_by_event(plan)
    write_layers(contents, partial(qgis.style_by_event if plan.events else qgis.style, plan), path, summary)


def _layers_by_event(plan: PlanData) -> dict[str, gpd.GeoDataFrame]:
    """The layers that are drawn for each event by itself."""
    shown = {record.name: plan.in_event(record.name) for record in plan.events}
    each = {name: _located_layers(one, catchments_of(one)) for name, one in shown.items()}
    found = {}
    for layer in ("demand", "catchments", "districts"):
        if frames := [own[layer].assign(event=name) for name, own in each.items() if layer in own]:
            found[layer] = of_one_type(pd.concat(frames, ignore_index=True), as_points=False)
    return found


def write_layers(
    contents: Mapping[str, pd.DataFrame],
    style: Callable[[str, gpd.GeoDataFrame], str],
    path: Path,
    summary: Mapping[str, Any] | None = None,
) -> None:
    """Write any layers and tables. `style` gives the QML of a layer from its name and its rows.

    With a `summary`, the file is sealed.
    """
    styles = {name: style(name, frame) for name, frame in contents.items() if isinstance(frame, gpd.GeoDataFrame)}
    with for_gdal(path, writing=True) as safe:
        _write({**contents, **({"layer_styles": qgis.style_table(styles)} if styles else {})}, safe, summary)


def _write(contents: Mapping[str, pd.DataFrame], path: Path, summary: Mapping[str, Any] | None) -> None:
    try:
        for name, frame in contents.items():
            # Version 1.2 has all that is used here, and older GIS programs open it without a warning.
            pyogrio.write_dataframe(frame, path, layer=name, driver="GPKG", dataset_options={"VERSION": "1.2"})
        with closing(sqlite3.connect(path)) as database:  # GDAL does not report every failed write
            counts = [database.execute(f'SELECT count(*) FROM "{name}"').fetchone()[0] for name in contents]
            if summary is not None:
                seal(database, (name for name in contents if name not in DERIVED_LAYERS), summary)
    except (DataSourceError, DataLayerError, sqlite3.Error) as error:
        raise OSError(errno.EIO, f"{path.name} could not be completed") from error
    if counts != [len(frame) for frame in contents.values()]:
        raise OSError(errno.EIO, f"{path.name} was cut short")


def _located_layers(plan: PlanData, catchments: gpd.GeoDataFrame) -> dict[str, gpd.GeoDataFrame]:
    colours = colours_by_site(catchments)
    found = layers(plan)
    found["sites"] = plan.sites.assign(colour=colours_of(plan.sites["layer"], plan.sites["id"], colours, ""))
    found["demand"] = plan.demand.assign(
        colour=colours_of(plan.demand["site_layer"], plan.demand["site"], colours, GREY)
    )
    extra = {"catchments": catchments, "hazards": plan.hazards, "roads": plan.roads}
    if isinstance(crossings := plan.tables.get("crossings"), gpd.GeoDataFrame):
        extra["crossings"] = crossings
    if "districts" in plan.tables and not plan.events:
        found["districts"] = with_areas(plan.tables["districts"], plan.demand)
    found |= {name: frame for name, frame in extra.items() if frame is not None}
    return {
        name: of_one_type(frame, as_points=name == "sites")
        for name, frame in found.items()
        if frame.geometry.notna().any()
    }


def of_one_type(frame: gpd.GeoDataFrame, *, as_points: bool) -> gpd.GeoDataFrame:
    """A GIS takes a layer to have one type of geometry, so where points and areas are mixed, all become points."""
    shapes = np.array(frame.geometry.to_numpy(), dtype=object)
    present = ~pd.isna(shapes)
    dimensions = set(shapely.get_dimensions(shapes[present]).tolist())
    types = set(shapely.get_type_id(shapes[present]).tolist())
    if as_points or 0 in dimensions:
        shapes = shapely.point_on_surface(shapes)
    elif len(types) > 1 or shapely.GeometryType.GEOMETRYCOLLECTION in types:
        parts, owner = shapely.get_parts(shapes, return_index=True)
        parts, within = shapely.get_parts(parts, return_index=True)
        keep = shapely.get_dimensions(parts) == max(dimensions)
        collect = shapely.multipolygons if max(dimensions) == 2 else shapely.multilinestrings
        shapes = collect(parts[keep], indices=owner[within][keep], out=np.full(len(shapes), None, dtype=object))
    return frame.set_geometry(gpd.GeoSeries(shapes, index=frame.index, crs=frame.crs or 4326))
