"""Where people live, as many small dots: from a census, or estimated from buildings or roads."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Floats
from spatialfuzzy.data.geometry import standing_points
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.load import load_table
from spatialfuzzy.data.spec import FieldSpec, InputSpec
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings, InputError, some
from spatialfuzzy.fetch.region import Region
from spatialfuzzy.fetch.sites import floor_m2
from spatialfuzzy.network.graph import RoadGraph

M2_PER_RESIDENT = 35.0
#: People along a km of main, middling and minor road.
PEOPLE_PER_KM = (30.0, 150.0, 300.0)

_HOMES = {"yes", "house", "residential", "apartments", "detached", "semidetached_house", "terrace", "dormitory", "hut"}
#: A building of no stated use with a larger footprint is more likely a works or a shop than a home.
_LARGEST_HOME_M2 = 1000
#: Buildings tell where people live only if this share of minor road has one nearby.
_WELL_MAPPED, _NEARBY_M = 0.7, 60
_DOT_KM = 0.05

Source: TypeAlias = str | Path | pd.DataFrame | Layer


@dataclass(frozen=True, eq=False)
class Dots:
    lonlat: Floats
    people: Floats
    #: A sentence that says how the numbers came about.
    basis: str
    credit: str = ""


def along_roads(graph: RoadGraph, region: Region) -> Dots:
    """People in proportion to the length of the roads that points can snap to, most of them on minor ones."""
    usable = np.flatnonzero(graph.piece >= 0)
    counts = (graph.km[usable] // _DOT_KM).astype(np.int64) + 1
    stretch, lonlat = graph.marks(usable, counts)
    people = graph.km[stretch] / np.repeat(counts, counts) * np.array(PEOPLE_PER_KM)[graph.rank[stretch]]
    inside = region.holds(lonlat)
    main, middling, minor = PEOPLE_PER_KM
    basis = (
        f"Population is a rough estimate from road density, not a count: {minor:g} people per km of minor road, "
        f"{middling:g} of middling and {main:g} of main road."
    )
    return Dots(lonlat[inside], people[inside], basis)


def in_buildings(buildings: gpd.GeoDataFrame, region: Region) -> Dots:
    """People in proportion to the floor of the buildings that may be homes."""
    homes = buildings[buildings["building"].isin(_HOMES)]
    flat = region.flat(homes.geometry.to_numpy())
    lonlat = standing_points(homes.geometry.to_numpy())
    lived_in = region.holds(lonlat) & (
        (homes["building"] != "yes").to_numpy() | (shapely.area(flat) <= _LARGEST_HOME_M2)
    )
    basis = (
        "Population is a rough estimate from OpenStreetMap's buildings, not a count: "
        f"one person for each {M2_PER_RESIDENT:g} m² of floor in what may be homes."
    )
    return Dots(lonlat[lived_in], floor_m2(homes, flat)[lived_in] / M2_PER_RESIDENT, basis)


def well_mapped(homes: Dots, roads: Dots, region: Region) -> bool:
    """Whether buildings are mapped along most streets, and not just in a few districts."""
    apart = cKDTree(region.to_metres(homes.lonlat)).query(
        region.to_metres(roads.lonlat), distance_upper_bound=_NEARBY_M
    )
    return bool(roads.people[np.isfinite(apart[0])].sum() > _WELL_MAPPED * roads.people.sum())


def read_census(zones: Source, column: str, table: Source | None, key: str | None, findings: Findings) -> Table:
    """Zones with a `people` field: their own `column`, or that of a `table` joined to them by the column `key`."""
    people = (FieldSpec("people", "number", amount=True),)
    if table is None:
        return _load(InputSpec("population", "demand", people, key=()), zones, findings, people=column)
    if key is None:
        raise InputError("A population table is joined to its zones by a column. Name it with --population-id.")
    zone_key, _, table_key = key.partition("=")
    shapes = _load(InputSpec("population", "demand"), zones, findings, id=zone_key)
    counts = _load(InputSpec("population", "table", people), table, findings, id=table_key or zone_key, people=column)
    if missing := [name for name in shapes.ids if name not in counts.position]:
        raise InputError(
            f"{counts.source} has no row for the zones {some(missing)} of {shapes.source}; its own ids are like "
            f"{some(counts.ids, 3)}. Add the rows, and check that no leading zeros were lost."
        )
    if spare := [name for name in counts.ids if name not in shapes.position]:
        findings.warn(f"{counts.source}: {some(spare)} match no zone of {shapes.source}, so their people are left out.")
    return shapes.with_fields(people=counts.column("people")[[counts.position[name] for name in shapes.ids]])


def _load(spec: InputSpec, source: Source, findings: Findings, **options: str) -> Table:
    if not isinstance(source, Layer):
        source = Layer(source, **options)  # type: ignore[arg-type]
    try:
        return load_table(spec, source, findings)
    except InputError as error:
        problems = "\0".join(problem for problem in error.problems if "blank = " not in problem)  # no such option
        for key, option in {"people": "--population-column", "id": "--population-id"}.items():
            problems = problems.replace(f"{spec.section}.{key}", option)
        raise InputError(*problems.split("\0")) from error


def in_zones(census: Table, roads: Dots, region: Region, findings: Findings) -> Dots:
    """Each zone's people, spread along its roads. A zone with none keeps its people at one point."""
    if census.geometry is None:
        raise InputError(
            f"{census.source} has no positions. Give its zones with --population, and it with --population-table."
        )
    shapes = census.geometry.copy()
    counted = census.column("people")
    share = shapely.intersects(region.outline, shapes).astype(float)
    cut = np.flatnonzero((share > 0) & (shapely.area(shapes) > 0) & ~shapely.contains(region.outline, shapes))
    parts = shapely.intersection(shapes[cut], region.outline)
    share[cut] = shapely.area(region.flat(parts)) / shapely.area(region.flat(shapes[cut]))
    shapes[cut] = parts
    people = counted * share
    if (outside := counted.sum() - people.sum()) >= 0.5:
        findings.warn(
            f"{census.source}: {outside:,.0f} of its {counted.sum():,.0f} people are outside the area, and left out. "
            "A zone on the edge counts by its share of area."
        )
    zone, dot = shapely.STRtree(shapely.points(roads.lonlat)).query(shapes, "contains")
    weight = np.bincount(zone, roads.people[dot], minlength=len(shapes))
    zone, dot = zone[weight[zone] > 0], dot[weight[zone] > 0]
    roadless = (weight == 0) & (people > 0)
    name = Path(census.source).name
    return Dots(
        np.vstack([roads.lonlat[dot], standing_points(shapes[roadless])]),
        np.concatenate([people[zone] * roads.people[dot] / weight[zone], people[roadless]]),
        f"Population is from {name}."
        + " Where people live within a zone is estimated from its roads." * bool(len(dot)),
        f"Population: {name}",
    )
