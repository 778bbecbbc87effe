"""Candidate sites from OpenStreetMap's tags, with a capacity estimated for each."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.data.geometry import standing_points
from spatialfuzzy.data.osm.features import Features
from spatialfuzzy.data.osm.tags import split_values
from spatialfuzzy.fetch.region import Region
from spatialfuzzy.network.graph import components


class Kind(NamedTuple):
    name: str
    #: The floor area assumed for a site that is mapped only as a point.
    floor_m2: float


_SCHOOL, _HALL, _STADIUM = Kind("school", 1500), Kind("sports hall", 1000), Kind("stadium", 3000)
_HOSPITAL, _CLINIC, _WAREHOUSE = Kind("hospital", 5000), Kind("clinic", 400), Kind("warehouse", 1000)

#: The tags of each group of sites. Where a place has several, the first listed gives its kind.
GROUPS: dict[str, dict[tuple[str, str], Kind]] = {
    "shelters": {
        ("amenity", "school"): _SCHOOL,
        ("amenity", "college"): Kind("college", 2500),
        ("amenity", "university"): Kind("university", 4000),
        ("amenity", "community_centre"): Kind("community centre", 400),
        ("leisure", "sports_hall"): _HALL,
        ("leisure", "sports_centre"): Kind("sports centre", 1000),
        ("leisure", "stadium"): _STADIUM,
        ("building", "school"): _SCHOOL,
        ("building", "sports_hall"): _HALL,
        ("building", "stadium"): _STADIUM,
    },
    "clinics": {
        ("amenity", "hospital"): _HOSPITAL,
        ("amenity", "clinic"): _CLINIC,
        ("healthcare", "hospital"): _HOSPITAL,
        ("healthcare", "clinic"): _CLINIC,
        ("building", "hospital"): _HOSPITAL,
    },
    "stores": {
        ("amenity", "fire_station"): Kind("fire station", 600),
        ("amenity", "townhall"): Kind("town hall", 600),
        ("industrial", "warehouse"): _WAREHOUSE,
        ("building", "warehouse"): _WAREHOUSE,
        ("building", "fire_station"): Kind("fire station", 600),
    },
}
TAGS = [pair for group in GROUPS.values() for pair in group]
CAPACITY = ["capacity_low", "capacity_mode", "capacity_high"]

#: The Sphere handbook's least covered living space for one person.
SPHERE_M2 = 3.5
M2_PER_PATIENT, M2_PER_TONNE = 25.0, 2.0
#: The share of a site's floor that can be put to use.
USABLE = (0.3, 0.5, 0.7)
#: How far off a stated or assumed capacity may be.
SPREAD = (0.8, 1.0, 1.2)
#: Grounds with no mapped building are taken to have this share of floor, up to a limit.
BUILT_SHARE, MOST_GUESSED_M2 = 0.25, 10_000

_CAPACITY_TAGS = {"shelters": ("capacity:persons", "capacity"), "clinics": ("capacity:beds", "beds"), "stores": ()}
_OUTDOOR_SPORTS = {"scuba_diving", "sailing", "surfing", "canoe", "rowing", "equestrian", "golf", "shooting", "motor"}
_SAME_NAME_M, _ADJOINING_M = 200, 30


def count_in(tag: str, most: float) -> float:
    """A tag's plain positive number, up to `most`; else NaN. 1,200 and 1.200 are ambiguous, and so NaN."""
    number = float(tag) if re.fullmatch(r"\d+(\.\d)?", tag.strip()) else np.nan
    return number if 0 < number <= most else np.nan


def floor_m2(buildings: gpd.GeoDataFrame, flat: np.ndarray) -> Floats:
    """Footprint times storeys, with one storey where none are tagged."""
    storeys = np.array([count_in(tag, 150) for tag in buildings["levels"]], dtype=float)
    return shapely.area(flat) * np.nan_to_num(storeys, nan=1)


def find_sites(features: Features, group: str, region: Region, m2_per_person: float) -> gpd.GeoDataFrame:
    """One point for each site of a group. Capacity is in people for shelters and clinics, and tonnes for stores."""
    pairs = list(GROUPS[group])
    places = features.places.copy()
    places["order"] = [
        next((n for n, (key, value) in enumerate(pairs) if tags.get(key) == value), -1) for tags in places["tags"]
    ]
    places = places[(places["order"] >= 0) & region.holds(standing_points(places.geometry.to_numpy()))]
    if group == "shelters":
        places = places[np.array([not _is_outdoors(tags) for tags in places["tags"]], dtype=bool)]
    places["name"] = [tags.get("name") or tags.get("name:en", "") for tags in places["tags"]]
    places["flat"] = region.flat(places.geometry.to_numpy())
    places["m2"] = shapely.area(places["flat"].to_numpy())
    places["only_building"] = [pairs[order][0] == "building" for order in places["order"]]
    places = places.sort_values(["only_building", "m2"], ascending=[True, False], kind="stable")
    places["site"] = _same_site(places)
    mapped = _mapped_floor(places, features.buildings, region)

    each_m2 = {"shelters": m2_per_person, "clinics": M2_PER_PATIENT, "stores": M2_PER_TONNE}[group]
    rows = []
    for site, parts in places.groupby("site"):
        first = parts.iloc[0]
        kind = GROUPS[group][pairs[first["order"]]]
        capacity, basis = _stated(parts["tags"].tolist(), group, kind)
        if capacity is None:
            floor, basis = _floor(kind, mapped[site], parts[~parts["only_building"]]["m2"].max())
            capacity = floor * np.array(USABLE) / each_m2
        name = next(filter(None, parts["name"]), f"{kind.name.capitalize()} {first['id']}")
        point = shapely.Point(standing_points(np.array([first["geometry"]]))[0])
        rows.append((first["id"], name, kind.name, *np.maximum(np.floor(capacity), 1), basis, point))
    frame = gpd.GeoDataFrame(rows, columns=["id", "name", "kind", *CAPACITY, "capacity_basis", "geometry"])
    return frame.set_geometry("geometry", crs=4326).astype(dict.fromkeys(CAPACITY, float))


def _is_outdoors(tags: Mapping[str, str]) -> bool:
    """A sports centre such as a diving base or a riding ground, which has no hall to sleep in."""
    sports = split_values(tags.get("sport", ""))
    return tags.get("leisure") == "sports_centre" and bool(sports) and _OUTDOOR_SPORTS.issuperset(sports)


def _same_site(places: pd.DataFrame) -> Ints:
    """A label for each place, shared by one that lies in another, namesakes nearby, and adjoining unnamed parts."""
    shapes = places["flat"].to_numpy()
    names = np.array([name.casefold() for name in places["name"]], dtype=object)
    a, b = shapely.STRtree(shapes).query(shapes, "dwithin", _SAME_NAME_M)
    within = shapely.intersects(shapes[a], shapely.point_on_surface(shapes[b]))
    namesakes = (names[a] == names[b]) & (names[a] != "")
    nearest = shapely.distance(shapes[a], shapes[b])
    # An unnamed part joins only its nearest neighbour, so that it cannot tie two different sites together.
    by_distance = np.lexsort((np.where(a == b, np.inf, nearest), a))
    closest = np.zeros(len(a), dtype=bool)
    closest[by_distance[np.diff(a[by_distance], prepend=-1) != 0]] = True
    adjoining = (names[a] == "") & (nearest <= _ADJOINING_M) & (closest | (names[b] == ""))
    return components(len(shapes), np.column_stack([a, b])[within | namesakes | adjoining], "weak")


def _mapped_floor(places: pd.DataFrame, buildings: gpd.GeoDataFrame, region: Region) -> Floats:
    """The floor of the buildings that stand in each site's outline. One that two sites hold is shared between them."""
    site = places["site"].to_numpy()
    outlines, shapes = places["geometry"].to_numpy(), buildings.geometry.to_numpy()
    place, building = buildings.sindex.query(outlines, "intersects")
    inside = shapely.intersects(outlines[place], shapely.point_on_surface(shapes[building]))
    owner, building = np.unique(np.column_stack([site[place], building])[inside], axis=0).T
    floor = floor_m2(buildings.iloc[building], region.flat(shapes[building]))
    return np.bincount(owner, floor / np.bincount(building)[building], minlength=len(site)).astype(float)


def _stated(parts: list[Mapping[str, str]], group: str, kind: Kind) -> tuple[Floats | None, str]:
    for key in _CAPACITY_TAGS[group]:
        seats = key == "capacity" and kind is _STADIUM
        for tags in parts:
            if not seats and (number := count_in(tags.get(key, ""), 50_000)) > 0:
                return number * np.array(SPREAD), f"estimated from the tag {key}={number:g}"
    return None, ""


def _floor(kind: Kind, mapped_m2: float, grounds_m2: float) -> tuple[float, str]:
    if mapped_m2 > 0:
        return mapped_m2, f"estimated from {mapped_m2:,.0f} m² of mapped floor"
    if grounds_m2 > 0:
        return min(BUILT_SHARE * grounds_m2, MOST_GUESSED_M2), f"estimated from {grounds_m2:,.0f} m² of grounds"
    return kind.floor_m2, f"estimated from an assumed {kind.floor_m2:,.0f} m² of floor"
