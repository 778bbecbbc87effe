"""Candidate sites from OpenStreetMap's tags, with a capacity estimated for each."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.geometry import standing_points
from spatialfuzzy.data.osm.features import Features
from spatialfuzzy.fetch.region import Region
from spatialfuzzy.fetch.site_tags import (
    ASSEMBLY_POINT,
    DESIGNATIONS,
    GROUPS,
    PITCH,
    SPORTS_CENTRE,
    STADIUM,
    Kind,
    Tags,
    count_in,
    is_designated,
    is_field,
    is_outdoors,
    is_usable,
    stated_capacity,
)
from spatialfuzzy.network.graph import components

CAPACITY = ["capacity_low", "capacity_mode", "capacity_high"]
#: What a shelter's row says, as "yes" or "no".
MARKS = ["designated", "open_ground"]

#: The Sphere handbook's least covered living space for one person.
SPHERE_M2 = 3.5
#: The same handbook's ground for one person in a camp.
CAMP_M2 = 45.0
M2_PER_PATIENT = 25.0
M2_PER_TONNE = 2.0
#: The share of a site's floor that can be put to use.
USABLE = (0.3, 0.5, 0.7)
#: How far off a stated or assumed capacity may be.
SPREAD = (0.8, 1.0, 1.2)
#: Grounds with no mapped building are taken to have this share of floor, up to a limit.
BUILT_SHARE, MOST_GUESSED_M2 = 0.25, 10_000

_NO_FLOOR = ("ruins", "field", "roof", "carport", "grandstand", "greenhouse", "stable", "toilets")
_SAME_NAME_M = 200
_ADJOINING_M = 30


def floor_m2(buildings: gpd.GeoDataFrame, flat: np.ndarray) -> Floats:
    """Footprint times storeys, with one storey where none are tagged."""
    storeys = np.array([count_in(tag, 150) for tag in buildings["levels"]], dtype=float)
    return shapely.area(flat) * np.nan_to_num(storeys, nan=1)


def find_sites(features: Features, group: str, region: Region, m2_per_person: float) -> gpd.GeoDataFrame:
    """One point for each site of a group. Capacity is in people for shelters and clinics, and tonnes for stores."""
    places = _places(features, group, region)
    mapped, ruined = _mapped_floor(places, features.buildings, region)
    each_m2 = {"shelters": m2_per_person, "clinics": M2_PER_PATIENT, "stores": M2_PER_TONNE}[group]
    rows = []
    for site, parts in places.groupby("site"):
        first = parts.iloc[0]
        designated = parts["designated"].any()
        kind = first["kind"]
        grounds = parts[~parts["only_building"]]
        open_ground = not mapped[site] and (ruined[site] or _is_open_ground(parts))
        if open_ground and not designated:
            continue
        if stated := stated_capacity(parts["tags"].tolist(), group):
            capacity = stated[1] * np.array(SPREAD)
            basis = f"estimated from the tag {stated[0]}={stated[1]:g}"
        elif open_ground:
            m2 = parts["m2"].max()
            capacity = (m2 or ASSEMBLY_POINT.floor_m2) * np.array(USABLE) / CAMP_M2
            basis = (
                f"estimated from {'an assumed ' * int(not m2)}{m2 or ASSEMBLY_POINT.floor_m2:,.0f} m² of open ground"
            )
        else:
            floor, basis = _floor(kind, mapped[site], (grounds["m2"] - grounds["pitch_m2"]).max())
            capacity = floor * np.array(USABLE) / each_m2
        name = next(filter(None, parts["name"]), f"{kind.name.capitalize()} {first['id']}")
        point = shapely.Point(standing_points(np.array([first["geometry"]]))[0])
        marks = ["yes" if mark else "no" for mark in (designated, open_ground)]
        rows.append((first["id"], name, kind.name, *np.maximum(np.floor(capacity), 1), basis, *marks, point))
    frame = gpd.GeoDataFrame(rows, columns=["id", "name", "kind", *CAPACITY, "capacity_basis", *MARKS, "geometry"])
    frame = frame.set_geometry("geometry", crs=4326).astype(dict.fromkeys(CAPACITY, float))
    return frame if group == "shelters" else frame.drop(columns=MARKS)


def _places(features: Features, group: str, region: Region) -> pd.DataFrame:
    """The usable places of a group, with a label for the `site` that each is part of. A site's main part is first."""
    pairs = list(GROUPS[group])
    places = features.places.copy()
    places["flat"] = region.flat(places.geometry.to_numpy())
    pitches = places["flat"].to_numpy()[_where(places, lambda tags: tags.get(PITCH[0]) == PITCH[1])]
    places["order"] = [
        next((n for n, (key, value) in enumerate(pairs) if tags.get(key) == value), -1) for tags in places["tags"]
    ]
    places = places[(places["order"] >= 0) & region.holds(standing_points(places.geometry.to_numpy()))]
    flat = places["flat"].to_numpy()
    places = places.assign(
        kind=pd.Series([GROUPS[group][pairs[order]] for order in places["order"]], places.index, object),
        name=[tags.get("name") or tags.get("name:en", "") for tags in places["tags"]],
        m2=shapely.area(flat),
        pitch_m2=_covered_m2(flat, pitches),
        designated=_where(places, lambda tags: group == "shelters" and is_designated(tags)),
        only_building=np.array([pairs[order][0] == "building" for order in places["order"]], bool),
        only_designated=np.array([pairs[order] in DESIGNATIONS for order in places["order"]], bool),
    )
    usable = _where(places, lambda tags: is_usable(tags, group))
    within = shapely.STRtree(flat[~usable]).query(shapely.point_on_surface(flat), "intersects")[0]
    usable[within] &= (~places["only_building"] | places["designated"]).to_numpy()[within]  # a closed school's wings
    places["outdoors"] = np.array(list(map(is_outdoors, places["tags"], places["kind"])), bool)
    order = {"outdoors": True, "only_designated": True, "only_building": True, "m2": False}
    places = places[usable].sort_values(list(order), ascending=list(order.values()), kind="stable")
    return places.assign(site=_same_site(places))


def _where(places: pd.DataFrame, test: Callable[[Tags], bool]) -> Mask:
    return np.array([test(tags) for tags in places["tags"]], bool)


def _covered_m2(shapes: np.ndarray, pitches: np.ndarray) -> Floats:
    shape, pitch = shapely.STRtree(pitches).query(shapes, "intersects")
    parts = shapely.area(shapely.intersection(shapely.make_valid(shapes[shape]), shapely.make_valid(pitches[pitch])))
    return np.minimum(np.bincount(shape, parts, len(shapes)), shapely.area(shapes))


def _is_open_ground(parts: pd.DataFrame) -> bool:
    """Whether nothing about a site with no mapped floor suggests that it has a roof."""

    def is_open(part: Any) -> bool:
        if part.kind is SPORTS_CENTRE and part.tags.get("building", "no") == "no":
            return is_field(part.tags) or part.pitch_m2 > part.m2 / 3
        return part.outdoors or part.kind is STADIUM

    return all(map(is_open, parts.itertuples()))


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
    # A park for assembly stays apart from the halls in and beside it. A point in a school's yard is the school's.
    park = places["outdoors"].to_numpy() & (places["m2"].to_numpy() > 0)
    joined = np.where(
        park[a],
        namesakes,
        np.where(park[b], namesakes | shapely.covers(shapes[a], shapes[b]), within | namesakes | adjoining),
    )
    return components(len(shapes), np.column_stack([a, b])[joined], "weak")


def _mapped_floor(places: pd.DataFrame, buildings: gpd.GeoDataFrame, region: Region) -> tuple[Floats, Mask]:
    """The floor of the buildings in each site's outline, shared where two hold one; and whether any is a ruin."""
    site = places["site"].to_numpy()
    outlines = places["geometry"].to_numpy()
    shapes = buildings.geometry.to_numpy()
    place, building = buildings.sindex.query(outlines, "intersects")
    inside = shapely.intersects(outlines[place], shapely.point_on_surface(shapes[building]))
    # An evacuation centre that is mapped as a point is the building that it stands in.
    lodged = places["only_designated"].to_numpy() & (places["m2"].to_numpy() == 0)
    inside = (inside | lodged[place]) & ~places["outdoors"].to_numpy()[place]
    owner, building = np.unique(np.column_stack([site[place], building])[inside], axis=0).T
    held = buildings.iloc[building]
    floor = floor_m2(held, region.flat(shapes[building])) * ~held["building"].isin(_NO_FLOOR).to_numpy()
    ruined = np.bincount(owner, held["building"] == "ruins", len(site)) > 0
    return np.bincount(owner, floor / np.bincount(building)[building], minlength=len(site)).astype(float), ruined


def _floor(kind: Kind, mapped_m2: float, grounds_m2: float) -> tuple[float, str]:
    if mapped_m2 > 0:
        return mapped_m2, f"estimated from {mapped_m2:,.0f} m² of mapped floor"
    if grounds_m2 > 0:
        return min(BUILT_SHARE * grounds_m2, MOST_GUESSED_M2), f"estimated from {grounds_m2:,.0f} m² of grounds"
    return kind.floor_m2, f"estimated from an assumed {kind.floor_m2:,.0f} m² of floor"
