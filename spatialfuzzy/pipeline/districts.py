"""Which district each place is in, and how each district fares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Texts
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.load import NUMBERED
from spatialfuzzy.data.spec import FieldSpec, InputSpec
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.wording import listed
from spatialfuzzy.pipeline.bands import Bands
from spatialfuzzy.result import NO_DISTRICT, names

UNITS = ("km", "minutes")
Outlines = Mapping[str, shapely.Geometry]

_FIELD = FieldSpec("district", "text", optional=True, blank=True)
_LAYER = InputSpec("districts", "fixed", optional=True)


def with_districts(specs: Sequence[InputSpec]) -> list[InputSpec]:
    """A model's inputs, with the demand's field `district` and the layer `districts`, which all models take."""
    return [*(replace(s, fields=(*s.fields, _FIELD)) if s.role == "demand" else s for s in specs), _LAYER]


def placed_in_districts(
    inputs: Inputs, districts: Table, sources: Mapping[str, object], findings: Findings
) -> tuple[Inputs, Outlines]:
    """The inputs with the district of every place, and each district's polygon.

    A demand point is in the smallest polygon that holds it, unless its layer names a column for `district`.
    """
    if districts.geometry is None or (shapely.get_dimensions(districts.geometry) != 2).any():
        raise InputError(
            f"{districts.source} should hold a polygon for each district. Give layers.districts such a file, or remove "
            "it and set the demand's field district to a column."
        )
    shown = _names(districts, findings)
    tables = dict(inputs.tables)
    for layer in inputs.layers("sites", "fixed"):
        if (table := tables[layer]).lonlat is not None:
            tables[layer] = _with_column(table, _holding(districts, shown, table))
    (layer,) = inputs.layers("demand")
    table = tables[layer]
    source = sources[layer]
    if "district" in table and (table.lonlat is None or (isinstance(source, Layer) and "district" in source.fields)):
        by_id = dict(zip(districts.ids, shown, strict=True)) if districts.facts["ids"] != NUMBERED else {}
        found = np.array([by_id.get(text, text) for text in table.column("district")], object)
        if unknown := sorted(set(found) - {"", *shown}):
            findings.warn(f"{districts.source} has no polygon for these districts of {layer}: {listed(unknown)}.")
    elif table.lonlat is None:
        raise InputError(
            f"{table.source} has no positions, so its districts cannot be found in {districts.source}. "
            "Add positions, or a column named district."
        )
    else:
        found = _holding(districts, shown, table)
        if (outside := found == "").all():
            raise InputError(f"No row of {layer} lies in a polygon of {districts.source}. Check its place and its crs.")
        if outside.any():
            findings.warn(
                f"No polygon of {districts.source} holds {outside.sum():,} of the {len(table):,} rows of {layer}, "
                f"which are counted under {NO_DISTRICT}: {listed(table.names[outside])}."
            )
        table = replace(table, facts={**table.facts, "district": f"the polygons of {districts.source}"})
    tables[layer] = _with_column(table, found).with_fields(district=found)
    outlines = {name: shapely.union_all(districts.geometry[shown == name]) for name in set(found) & set(shown)}
    return replace(inputs, tables=tables, read=tables), outlines


def _names(districts: Table, findings: Findings) -> Texts:
    """Rows that have one name and no ids are the pieces of one district."""
    shown = districts.names
    numbered = districts.facts["ids"] == NUMBERED
    if (shown == districts.ids).all():
        if column := districts.records().find("district"):
            shown = np.where(districts.columns[column] == "", shown, districts.columns[column])
        elif numbered and len(districts) > 1:
            findings.warn(
                f"{districts.source} has no column name, district or id, so the districts are numbered. Set "
                f"layers.districts.name to one of its columns: {listed(districts.columns, 12)}."
            )
    if numbered:
        return shown
    return names(pd.DataFrame({"layer": "districts", "id": districts.ids, "name": shown})).to_numpy(object)


def _holding(districts: Table, shown: Texts, places: Table) -> Texts:
    area, place = shapely.STRtree(shapely.points(places.lonlat)).query(districts.geometry, "intersects")
    smallest_first = np.lexsort((area, shapely.area(districts.geometry)[area]))
    held, first = np.unique(place[smallest_first], return_index=True)
    found = np.full(len(places), "", object)
    found[held] = shown[area[smallest_first][first]]
    return found


def _with_column(table: Table, found: Texts) -> Table:
    """So that rules can group by `district`, where the file has no such column."""
    taken = any(name.casefold() == "district" for name in table.columns)
    return table if taken else replace(table, columns={**table.columns, "district": found})


def district_table(points: pd.DataFrame, trips: pd.DataFrame, bands: Bands) -> pd.DataFrame:
    """A row for each district: the largest share not served first, and then the longest mean trip.

    `points` has `district, amount, served, unreachable`, and `trips` has `district, quantity, km, minutes`.
    """
    table = points.groupby("district")[["amount", "served", "unreachable"]].sum()
    trips = trips[trips["quantity"] > 0].reset_index(drop=True)
    quantity = trips["quantity"]
    district = trips["district"]
    for unit in UNITS:
        known = trips[unit].notna().groupby(district).all()
        mean = (trips[unit] * quantity).groupby(district).sum() / quantity.groupby(district).sum()
        table[f"mean_{unit}"], table[f"worst_{unit}"] = (
            mean.where(known),
            trips[unit].groupby(district).max().where(known),
        )
    band = bands.of(trips[bands.unit].to_numpy(float))
    for number, column in enumerate(bands.columns):
        table[column] = quantity.where(band == number, 0.0).groupby(district).sum().reindex(table.index, fill_value=0.0)
    missed = (1 - table["served"] / table["amount"].where(table["amount"] > 0)).round(6).fillna(0.0)
    order = np.lexsort((-table[f"mean_{bands.unit}"].fillna(0.0), -missed))
    return table.iloc[order].rename(index={"": NO_DISTRICT}).rename_axis("district").reset_index()


def outlined(table: pd.DataFrame, outlines: Outlines) -> pd.DataFrame:
    """The table with the districts' polygons, if there are any."""
    if not outlines:
        return table
    return gpd.GeoDataFrame(table, geometry=[outlines.get(name) for name in table["district"]], crs=4326)


def known_units(trips: pd.DataFrame, planned: str) -> list[str]:
    """Those in which every trip's length is known; or else the unit that was planned in."""
    return [unit for unit in UNITS if trips[unit].notna().all()] or [planned]
