"""How each district fares, as columns to read and as a map layer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Ints
from spatialfuzzy.language import N_, _, numerals
from spatialfuzzy.output.rows import shortfall
from spatialfuzzy.output.scene.catchments import group_areas
from spatialfuzzy.output.scene.geometry import central_longitude, placed
from spatialfuzzy.output.scene.palette import ALARM, GREY, INK, TRIPS
from spatialfuzzy.output.scene.parts import Layer, Popups, Symbol
from spatialfuzzy.output.wording import column_label, demand_unit, number, worded
from spatialfuzzy.result import Label, PlanData


def district_columns(plan: PlanData, table: pd.DataFrame, *, brief: bool = False) -> list[tuple[Label, Any]]:
    """The table's columns with their labels. When `brief`, trips are only in the unit of the bands."""
    unit = demand_unit(plan)
    other = "minutes" if band_unit(table) == "km" else "km"
    skipped = {"geometry", *((f"mean_{other}", f"worst_{other}") if brief else ())}
    own = {"district": Label(N_("District")), "amount": Label(N_("Need"), unit)}
    return [
        (own.get(name) or column_label(plan, name, unit), worded(name, table[name]))
        for name in table
        if name not in skipped
    ]


def band_unit(table: pd.DataFrame) -> str:
    return "km" if any(name.startswith("km_over") for name in table) else "minutes"


def with_areas(table: pd.DataFrame, demand: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The districts with their own polygons; or, where they came from a column, with the ground of their demand."""
    if isinstance(table, gpd.GeoDataFrame):
        return table
    rows = demand.groupby("district").indices
    none = np.empty(0, dtype=np.int64)
    shapes = placed(demand, central_longitude(demand))
    amounts = demand["amount"].fillna(0).to_numpy(float)
    areas = group_areas(shapes, amounts, [rows.get(name, none) for name in table["district"]])
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(areas, index=table.index), crs=4326)


def trip_classes(table: pd.DataFrame) -> tuple[Ints, list[Symbol], float]:
    """Each district's class of mean trip, the symbol of each class, and their round width. The last has no trips."""
    unit = band_unit(table)
    means = table[f"mean_{unit}"].to_numpy(float, na_value=np.nan)
    least = (np.nanmax(means, initial=0.0) or 1.0) / len(TRIPS)
    power = 10.0 ** math.floor(math.log10(least))
    width = next(step * power for step in (1, 2, 2.5, 5, 10) if step * power >= least)
    ends = [numerals(number(n * width)) for n in range(len(TRIPS) + 1)]
    short = N_("km") if unit == "km" else N_("min")
    words = [_("{low}–{high} {unit}", low=ends[n], high=ends[n + 1], unit=short) for n in range(len(TRIPS))]
    looks = zip([*words, N_("no trips")], [*TRIPS, GREY], strict=True)
    classes = np.where(np.isnan(means), len(TRIPS), (np.ceil(means / width) - 1).clip(0, len(TRIPS) - 1))
    return classes.astype(np.int64), [Symbol("area", text, fill, INK, opacity=0.7) for text, fill in looks], width


def district_layer(areas: gpd.GeoDataFrame, columns: Sequence[tuple[Label, Any]], centre: float) -> Layer:
    """Districts in the colour of their mean trip, and hatched where some of their need is not met."""
    classes, plain, _width = trip_classes(areas)
    short = (shortfall(areas) > 0).to_numpy()
    hatched = [replace(symbol, stroke=ALARM, hatched=True, outline=1.4) for symbol in plain]
    key = replace(hatched[0], fill="#ffffff", label=N_("not all served"))
    return Layer(
        "districts",
        N_("Districts, by mean trip"),
        placed(areas, centre),
        [*plain, *hatched],
        classes + len(plain) * short,
        keys=[*(plain[n] for n in np.unique(classes)), *([key] if short.any() else [])],
        popups=Popups(worded("district", areas["district"]).tolist(), columns[1:]),
    )


def district_layers(plan: PlanData, centre: float) -> list[Layer]:
    """The plan's layer, if it has districts to draw. It is hidden at first, and takes the place of the demand."""
    table = plan.tables.get("districts")
    if table is None or (areas := with_areas(table, plan.demand)).geometry.isna().all():
        return []
    return [replace(district_layer(areas, district_columns(plan, table), centre), visible=False, group="demand")]
