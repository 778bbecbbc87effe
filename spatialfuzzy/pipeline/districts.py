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
from spatialfuzzy.data.spec import FieldSpec, InputSpec
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.wording import listed
from spatialfuzzy.network.earth import metres_per_degree
from spatialfuzzy.pipeline.bands import Bands
from spatialfuzzy.pipeline.boundaries import district_names
from spatialfuzzy.result import NO_DISTRICT
from spatialfuzzy.rules.scope import OUTSIDE_DISTRICTS

UNITS = ("km", "minutes")
Outlines = Mapping[str, shapely.Geometry]

_FIELD = FieldSpec("district", "text", optional=True, blank=True)
_LAYER = InputSpec(
    "districts",
    "fixed",
    (
        FieldSpec("dissolve", "text", optional=True, blank=True),
        FieldSpec("outside", "text", optional=True, choices=("none", "nearest")),
    ),
    optional=True,
)
#: Shares of a district's demand that agree to so many decimals rank alike.
_RANKED_DECIMALS = 6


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
    given = sources["districts"]
    shown = district_names(districts, findings, named=isinstance(given, Layer) and given.name is not None)
    tables = dict(inputs.tables)
    for layer in inputs.layers("sites", "fixed"):
        if (table := tables[layer]).lonlat is not None:
            tables[layer] = _with_column(*_placed(districts, shown, table))
    (layer,) = inputs.layers("demand")
    table = tables[layer]
    source = sources[layer]
    if "district" in table and (table.lonlat is None or (isinstance(source, Layer) and "district" in source.fields)):
        by_id = (
            dict(zip(districts.ids, shown, strict=True)) if not districts.facts["ids"].startswith("row numbers") else {}
        )
        found = np.array([by_id.get(text, text) for text in table.column("district")], object)
        if unknown := sorted(set(found) - {"", *shown}):
            findings.warn(f"{districts.source} has no polygon for these districts of {layer}: {listed(unknown)}.")
    elif table.lonlat is None:
        raise InputError(
            f"{table.source} has no positions, so its districts cannot be found in {districts.source}. "
            "Add positions, or a column named district."
        )
    else:
        if (_holding(districts, shown, table) == "").all():
            raise InputError(f"No row of {layer} lies in a polygon of {districts.source}. Check its place and its crs.")
        table, found = _placed(districts, shown, table)
        if (outside := found == "").any():
            findings.warn(
                f"No polygon of {districts.source} holds {outside.sum():,} of the {len(table):,} rows of {layer}, "
                f"which are counted under {NO_DISTRICT}: {listed(table.names[outside])}."
            )
        table = replace(table, facts={**table.facts, "district": f"the polygons of {districts.source}"})
    tables[layer] = _with_column(table, found).with_fields(district=found)
    parts = pd.Series(shown).groupby(shown).indices
    outlines = {name: _outline(districts.geometry[parts[name]]) for name in set(found) & set(shown)}
    return replace(inputs, tables=tables, read=tables), outlines


def _outline(parts: np.ndarray) -> shapely.Geometry:
    return parts[0] if len(parts) == 1 else shapely.union_all(parts)


def _placed(districts: Table, shown: Texts, places: Table) -> tuple[Table, Texts]:
    """The places and their districts. A fact names those in none, unless the scenario says what becomes of them."""
    found = _holding(districts, shown, places)
    outside = found == ""
    lonlat = places.lonlat
    if not outside.any() or lonlat is None:
        return places, found
    if "outside" not in districts:
        if not _has_own_column(places):
            places = replace(places, facts={**places.facts, OUTSIDE_DISTRICTS: listed(places.names[outside])})
    elif districts.column("outside")[0] == "nearest":
        # A degree of longitude is shortened to its length here, so that distances compare alike in all directions.
        scale = metres_per_degree(lonlat[:1, 1])
        areas = shapely.transform(districts.geometry, lambda degrees: degrees * scale)
        found[outside] = shown[shapely.STRtree(areas).nearest(shapely.points(lonlat[outside] * scale))]
    return places, found


def _has_own_column(table: Table) -> bool:
    return any(name.casefold() == "district" for name in table.columns)


def _holding(districts: Table, shown: Texts, places: Table) -> Texts:
    area, place = shapely.STRtree(shapely.points(places.lonlat)).query(districts.geometry, "intersects")
    smallest_first = np.lexsort((area, shapely.area(districts.geometry)[area]))
    held, first = np.unique(place[smallest_first], return_index=True)
    found = np.full(len(places), "", object)
    found[held] = shown[area[smallest_first][first]]
    return found


def _with_column(table: Table, found: Texts) -> Table:
    """So that rules can group by `district`, where the file has no such column."""
    return table if _has_own_column(table) else replace(table, columns={**table.columns, "district": found})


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
        table[f"mean_{unit}"] = mean.where(known)
        table[f"worst_{unit}"] = trips[unit].groupby(district).max().where(known)
    band = bands.of(trips[bands.unit].to_numpy(float))
    for number, column in enumerate(bands.columns):
        table[column] = quantity.where(band == number, 0.0).groupby(district).sum().reindex(table.index, fill_value=0.0)
    missed = (1 - table["served"] / table["amount"].where(table["amount"] > 0)).round(_RANKED_DECIMALS).fillna(0.0)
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
