"""Whether the layers, roads and hazards lie in the same part of the world, and if not, the likely reason."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np
import shapely

from spatialfuzzy.arrays import Floats
from spatialfuzzy.data.geometry import great_circle_km, polygons_in
from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.data.sources import describe
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings, some

Bounds = tuple[float, float, float, float]
#: Kilometres from each of some points to where they ought to be.
Distance = Callable[[Floats], Floats]

_NEAR_KM = 25
_MIRROR_KM = 300


def check_placement(tables: Sequence[Table], road_bounds: Bounds | None, findings: Findings) -> None:
    """Record an error for each layer that lies wholly away from the roads or, with no roads, mirrors the others.

    Bounds that cross the 180th meridian have west above east, or east above 180.
    """
    placed = [(table, _sample(table.lonlat)) for table in tables if table.lonlat is not None and len(table)]
    for table, points in placed:
        _check_rows(table, findings.error if road_bounds is None else findings.warn)
        others = [other for owner, other in placed if owner is not table]
        if road_bounds is not None:
            distance = _to_bounds(road_bounds)
            if (away := distance(points).min()) > _NEAR_KM:
                cause = _cause(points, table.facts.get("crs", ""), distance, _NEAR_KM) or (
                    "Check `crs`, `x` and `y`, and that the roads cover this area."
                )
                findings.error(
                    f"{table.source}: all of {table.name} lies {away:,.0f} km or more from the roads. {cause}"
                )
        elif others:
            _check_among(table, points, others, findings)


def _check_rows(table: Table, record: Callable[[str], None]) -> None:
    """Name single rows whose coordinates are swapped. Beside roads they are merely out of reach."""
    if table.lonlat is None or len(table) < 3:
        return
    middle = np.median(table.lonlat, axis=0)
    away = great_circle_km(table.lonlat, middle)
    swapped = (away > _MIRROR_KM) & (great_circle_km(table.lonlat[:, ::-1], middle) < 2 * _NEAR_KM)
    if swapped.any():
        record(
            f"{table.source}, row {some(table.rows[swapped])}: this lies {away[swapped][0]:,.0f} km from the other "
            "rows, and its latitude and longitude look swapped. Swap them in the file."
        )


def _check_among(table: Table, points: Floats, others: list[Floats], findings: Findings) -> None:
    """Far layers are fine in a supply chain: only one that a single slip would carry onto the rest is refused."""
    distance = _to_points(np.concatenate(others))
    away = distance(points).min()
    if away < _MIRROR_KM:
        return
    cause = _cause(points, table.facts.get("crs", ""), distance, max(_NEAR_KM, min(away / 10, _MIRROR_KM)))
    if cause:
        either = " (Or it is the other layer that is misplaced.)" if len(others) == 1 else ""
        by_chance = len(points) < 3 and away < 1000
        (findings.warn if by_chance else findings.error)(
            f"{table.source}: all of {table.name} lies {away:,.0f} km from the other layers. {cause}{either}"
        )


def check_hazards(
    hazards: Sequence[Hazard], tables: Sequence[Table], road_bounds: Bounds | None, findings: Findings
) -> None:
    """Read each hazard, and record its errors and warnings. One that is misplaced would quietly touch nothing."""
    located = [table for table in tables if table.lonlat is not None and len(table)]
    points = [_sample(table.lonlat) for table in located if table.lonlat is not None]
    for hazard in hazards:
        with findings.collecting():
            for warning in hazard.warnings:
                findings.warn(warning)
            if hazard.area.is_empty or not (road_bounds or points):
                continue
            if any(hazard.touches(table.geometry).any() for table in located if table.geometry is not None):
                continue
            distance = _to_bounds(road_bounds) if road_bounds else _to_points(np.concatenate(points))
            outline = _sample(shapely.get_coordinates(shapely.segmentize(polygons_in(hazard.area), 0.1)))
            if (away := distance(outline).min()) > _NEAR_KM:
                cause = _cause(outline, hazard.facts.get("crs", ""), distance, _NEAR_KM, columns=False)
                where = f"{describe(hazard.source, 'hazard')}: the hazard lies {away:,.0f} km from the other inputs"
                if cause:
                    findings.error(f"{where}. {cause}")
                else:
                    findings.warn(f"{where}, and touches none of them. Check its `crs`, and that it is the right file.")


def _sample(points: Floats) -> Floats:
    return points[:: len(points) // 1000 + 1]


def _to_points(targets: Floats) -> Distance:
    targets = _sample(targets)
    return lambda points: great_circle_km(points[:, None], targets[None]).min(axis=1)


def _to_bounds(bounds: Bounds) -> Distance:
    west, south, east, north = bounds
    half = (east - west if east >= west else east - west + 360) / 2

    def distance(points: Floats) -> Floats:
        offset = (points[:, 0] - west - half + 180) % 360 - 180
        nearest = np.column_stack([west + half + np.clip(offset, -half, half), np.clip(points[:, 1], south, north)])
        return great_circle_km(points, nearest)

    return distance


def _cause(points: Floats, crs: str, distance: Distance, near: float, *, columns: bool = True) -> str | None:
    """The slip which, undone, brings the points to where they ought to be."""
    points = points[:: len(points) // 50 + 1]

    def miss(moved: Floats) -> float:
        return float(np.median(distance(moved))) if (np.abs(moved[:, 1]) <= 90).all() else np.inf

    swap = "Exchange the columns that `x` and `y` name, or swap" if columns else "Swap"
    slips = {f"Latitude and longitude look swapped. {swap} the coordinates in the file.": points[:, ::-1]}
    if zone := re.search(r"UTM zone (\d+)([NS])", crs):
        slips = _utm_slips(points, int(zone[1]), zone[2], swap)
    else:
        for what, signs in (("longitudes", [-1, 1]), ("latitudes", [1, -1]), ("coordinates", [-1, -1])):
            slips[f"Its {what} seem to have the wrong sign: west and south are negative. Correct them."] = (
                points * signs
            )
    best = min(slips, key=lambda slip: miss(slips[slip]))
    return best if miss(slips[best]) <= near else None


def _utm_slips(points: Floats, zone: int, half: str, swap: str) -> dict[str, Floats]:
    from pyproj import Proj

    def grid(side: str) -> Proj:
        return Proj(proj="utm", zone=zone, south=side == "S", ellps="WGS84")

    x, y = grid(half)(*points.T)
    slips = {
        f"Easting and northing look swapped. {swap} the coordinates in the file.": np.array(
            grid(half)(y, x, inverse=True)
        ).T
    }
    for side, code in (("N", 32600), ("S", 32700)):
        lonlat = np.column_stack(grid(side)(x, y, inverse=True))
        for other in range(1, 61):
            slip = (
                f'Its UTM zone looks wrong: it fits {other}{side}, not {zone}{half}. Set crs = "EPSG:{code + other}".'
            )
            slips[slip] = lonlat + np.array([6 * (other - zone), 0])
    return slips
