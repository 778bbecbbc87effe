"""Whether the layers, roads and hazards lie in the same part of the world, and if not, the likely reason."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import shapely

from spatialfuzzy.arrays import Floats
from spatialfuzzy.data.geometry import great_circle_km, polygons_in
from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.data.sources import describe
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Answer, Findings, Question, some

Bounds = tuple[float, float, float, float]
#: Kilometres from each of some points to where they ought to be.
Distance = Callable[[Floats], Floats]

#: What lies further than this from the roads, or from all else, is no part of the same place.
NEAR_KM = 25
_MIRROR_KM = 300
#: A row is a stray if it lies this far from the middle of all rows, and this many times further than most do.
_STRAY_KM = 100
_STRAY_RATIO = 20
#: More far rows than this share of a layer are its true extent.
_MOST_STRAYS = 0.1
_SWAPPED = "Latitude and longitude look swapped."


def check_placement(
    tables: Sequence[Table],
    road_bounds: Bounds | None,
    findings: Findings,
    *,
    trusted: Collection[str] = (),
    compact: Collection[str] = (),
) -> None:
    """Refuse each layer that lies wholly away from the roads, and ask about layers and rows that look misplaced.

    Nothing is asked of the `trusted` layers. In the `compact` ones, a stray row is doubtful even if no slip explains
    it. Bounds that cross the 180th meridian have west above east, or east above 180.
    """
    placed = [(table, _sample(table.lonlat)) for table in tables if table.lonlat is not None and len(table)]
    for table, points in placed:
        own = findings.part(f"layers.{table.name}")
        if table.name not in trusted:
            _check_rows(table, np.concatenate([other for _, other in placed]), table.name in compact, own)
        others = [other for owner, other in placed if owner is not table]
        if road_bounds is not None:
            distance = _to_bounds(road_bounds)
            if (away := distance(points).min()) > NEAR_KM:
                cause = _cause(points, table.facts.get("crs", ""), distance, NEAR_KM) or (
                    "Check `crs`, `x` and `y`, and that the roads cover this area."
                )
                findings.error(
                    f"{table.source}: all of {table.name} lies {away:,.0f} km or more from the roads. {cause}"
                )
        elif others and table.name not in trusted:
            _check_among(table, points, others, own)


def _check_rows(table: Table, everything: Floats, is_compact: bool, findings: Findings) -> None:
    """Ask about single rows that lie far from the rest of all layers."""
    assert table.lonlat is not None
    # The row nearest to the medians is a true place, even where the rows lie across the 180th meridian.
    middle = everything[great_circle_km(everything, np.median(everything, axis=0)).argmin()]
    usual = float(np.median(great_circle_km(everything, middle)))
    away = great_circle_km(table.lonlat, middle)
    strays = np.flatnonzero(away > max(_STRAY_KM, _STRAY_RATIO * usual))
    if len(strays) in (0, len(table)):
        return
    doubtful = {}
    near = np.minimum(away[strays] / 3, max(2 * NEAR_KM, 3 * usual))
    for slip, moved in _degree_slips(table.lonlat[strays]).items():
        if (fits := (great_circle_km(moved, middle) < near) & (np.abs(moved[:, 1]) <= 90)).any():
            doubtful[slip] = strays[fits]
            near[fits] = 0  # one explanation for each row
    if not doubtful and is_compact and len(strays) <= max(1, _MOST_STRAYS * len(table)):
        doubtful["A digit may be wrong."] = strays
    for slip, rows in doubtful.items():
        lon, lat = table.lonlat[rows[0]]
        findings.ask(
            Question(
                f"{table.source}, row {some(table.rows[rows])}: is the position right?",
                f"'{table.names[rows[0]]}' lies at longitude {lon:g}, latitude {lat:g}, which is "
                f"{away[rows[0]]:,.0f} km from the other rows. {slip}",
                [Answer("It is wrong. Correct it in the file."), Answer("It is right.", {"check_positions": False})],
            )
        )


def _check_among(table: Table, points: Floats, others: list[Floats], findings: Findings) -> None:
    """Far layers are fine in a supply chain: only one that a single slip would carry onto the rest is doubted."""
    distance = _to_points(np.concatenate(others))
    away = distance(points).min()
    if away < _MIRROR_KM:
        return
    cause = _cause(points, table.facts.get("crs", ""), distance, max(NEAR_KM, min(away / 10, _MIRROR_KM)))
    if cause:
        either = " (Or it is the other layer that is misplaced.)" if len(others) == 1 else ""
        findings.ask(
            Question(
                f"{table.source}: are the positions of {table.name} right?",
                f"All of them lie {away:,.0f} km from the other layers.{either}",
                [Answer(cause), Answer("They are right.", {"check_positions": False})],
            )
        )


def check_hazards(
    hazards: Mapping[str, Hazard], tables: Sequence[Table], road_bounds: Bounds | None, findings: Findings
) -> None:
    """Read each hazard, given by its section, and record its doubts. A misplaced one would quietly touch nothing."""
    located = [table for table in tables if table.lonlat is not None and len(table)]
    points = [_sample(table.lonlat) for table in located if table.lonlat is not None]
    for section, hazard in hazards.items():
        own = findings.part(section)
        with own.collecting():
            own.add(hazard.findings)
        findings.add(Findings(own.errors))
        if own.errors or hazard.may_touch_nothing or hazard.area.is_empty or not (road_bounds or points):
            continue
        if any(hazard.touches(table.geometry).any() for table in located if table.geometry is not None):
            continue
        distance = _to_bounds(road_bounds) if road_bounds else _to_points(np.concatenate(points))
        outline = _sample(shapely.get_coordinates(shapely.segmentize(polygons_in(hazard.area), 0.1)))
        if (away := distance(outline).min()) > NEAR_KM:
            cause = _cause(outline, hazard.facts.get("crs", ""), distance, NEAR_KM, columns=False)
            own.ask(
                Question(
                    f"{describe(hazard.source, 'hazard')}: is this hazard in the right place?",
                    f"It lies {away:,.0f} km from the other inputs, and touches none of them.",
                    [
                        Answer(cause or "Its `crs` is wrong, or it is the wrong file. Correct that."),
                        Answer("It is right.", {"may_touch_nothing": True}),
                    ],
                )
            )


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
    if zone := re.search(r"UTM zone (\d+)([NS])", crs):
        slips = _utm_slips(points, int(zone[1]), zone[2], swap)
    else:
        fixes = {_SWAPPED: f"{swap} the coordinates in the file."}
        slips = {f"{slip} {fixes.get(slip, 'Correct them.')}": moved for slip, moved in _degree_slips(points).items()}
    best = min(slips, key=lambda slip: miss(slips[slip]))
    return best if miss(slips[best]) <= near else None


def _degree_slips(points: Floats) -> dict[str, Floats]:
    """Each usual slip in writing degrees, and the points with it undone."""
    slips = {_SWAPPED: points[:, ::-1]}
    for what, signs in (("longitudes", [-1, 1]), ("latitudes", [1, -1]), ("coordinates", [-1, -1])):
        slips[f"The {what} seem to have the wrong sign: west and south are negative."] = points * signs
    return slips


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
