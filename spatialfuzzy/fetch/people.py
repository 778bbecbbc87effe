"""Where people live, estimated from buildings or roads."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import cKDTree

from spatialfuzzy.data.geometry import standing_points
from spatialfuzzy.fetch.dots import Dots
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
