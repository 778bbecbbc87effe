"""Coordinates in any system into valid two-dimensional WGS 84 shapes."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data.records import Records
from spatialfuzzy.errors import Answer, Findings, InputError, Question

WGS84 = "EPSG:4326"


def parse_crs(crs: Any) -> CRS:
    try:
        return CRS.from_user_input(crs)
    except ProjError as error:
        raise InputError(f'crs {crs!r} is not a known coordinate system. Give its code, like "EPSG:32639".') from error


def crs_problems(crs: Any) -> list[str]:
    findings = Findings()
    with findings.collecting():
        if crs is not None:
            parse_crs(crs)
    return findings.errors


def crs_label(crs: CRS) -> str:
    code = crs.to_authority()
    return f"{':'.join(code)} ({crs.name})" if code else crs.name


def to_wgs84(records: Records, shapes: np.ndarray, crs: Any, findings: Findings) -> np.ndarray:
    """The shapes of `records` in WGS 84. `crs` overrides what the file states; what was used goes into its facts."""
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    system = _system(records, points, crs, findings)
    records.facts["crs"] = crs_label(system)
    if not system.equals(WGS84, ignore_axis_order=True):
        try:
            points = np.column_stack(Transformer.from_crs(system, WGS84, always_xy=True).transform(*points.T))
        except ProjError as error:
            raise InputError(f"{records.source}: {system.name} is not tied to the Earth. Set `crs`.") from error
    off = ~((np.abs(points[:, 0]) <= 360) & (np.abs(points[:, 1]) <= 90))
    if off.any():
        wrong = Findings()
        fault = f"the position is not on the Earth in {system.name}. Correct it, or set `crs`."
        records.report(wrong, np.isin(np.arange(len(shapes)), owners[off]), None, lambda _: fault)
        wrong.raise_errors()
    if system.is_projected and len(points):
        _check_area_of_use(records.source, system, points, findings)
    shapes = shapely.set_coordinates(shapely.force_2d(shapes), _wrapped(points))
    areas = shapely.get_dimensions(shapes) == 2
    shapes[areas] = split_at_antimeridian(shapes[areas])
    invalid = np.flatnonzero(areas)[~shapely.is_valid(shapes[areas])]
    if len(invalid):
        shapes[invalid] = _valid(shapes[invalid])
        records.facts["repaired"] = f"{len(invalid):,} invalid polygons"
    return shapes


def _wrapped(points: Floats) -> Floats:
    return points + np.outer((points[:, 0] < -180).astype(int) - (points[:, 0] > 180), [360, 0])


def _valid(polygons: np.ndarray) -> np.ndarray:
    """Overlapping parts are joined, where the default repair would cut the overlap out."""
    return shapely.make_valid(polygons, method="structure")


def _system(records: Records, points: Floats, crs: Any, findings: Findings) -> CRS:
    source = records.source
    stated = records.crs
    if stated is not None and (stated.is_engineering or stated.name.lower().startswith("undefined")):
        stated = None
    system = parse_crs(crs) if crs is not None else stated or CRS(WGS84)
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return system
    x, y = np.abs(points).T
    example = "({:.10g}, {:.10g})".format(*points[np.argmax(x + y > 0)])
    degrees = (x <= 360) & (y <= 360)
    if system.is_geographic and degrees.mean() < 0.5:
        known = "it has no CRS" if crs is None and stated is None else f"its CRS is given as {system.name}"
        raise InputError(
            f"{source}: coordinates such as {example} are not degrees, and {known}. They look projected, or have lost "
            'their decimal mark. Set crs to the system that they are in, such as crs = "EPSG:32639" for UTM zone 39N.'
        )
    if system.is_geographic and (y > 90).mean() >= 0.5 and (x <= 90).all():
        raise InputError(
            f"{source}: in {example} the latitude is beyond 90, so latitude and longitude look swapped. "
            "Set x to the column that holds longitude and y to the one with latitude, or swap them in the file."
        )
    if system.is_projected and degrees.all() and np.ptp(points, axis=0).max() < 5 and (x + y > 0).all():
        raise InputError(
            f"{source}: coordinates such as {example} look like degrees, but its CRS is given as {system.name}. "
            f'Set crs = "{WGS84}".'
        )
    if crs is None and stated is None and _may_be_a_local_grid(points):
        findings.ask(
            Question(
                f"Are the coordinates of {source} degrees?",
                f"It has no CRS, and numbers such as {example} could also be km or metres on a local grid.",
                [
                    Answer("They are longitude and latitude.", {"crs": WGS84}),
                    Answer("They are in another system. Set `crs` to its code, or georeference the file in a GIS."),
                ],
            )
        )
    elif crs is None and stated is None:
        findings.warn(f"{source} has no CRS, and was read as WGS 84 longitude and latitude. Set `crs` to be sure.")
    elif crs is not None and stated is not None and not system.equals(stated, ignore_axis_order=True):
        findings.warn(f"{source} states {stated.name}, but was read as {system.name}, as `crs` asks.")
    return system


def _may_be_a_local_grid(points: Floats) -> bool:
    """Real places lie close together and far from 0, 0, or else are given to several decimals."""
    spread = np.ptp(points, axis=0).max()
    near_origin = np.abs(points).min(axis=0).max() <= spread
    whole = np.allclose(points, points.round(), rtol=0)
    rounded = np.allclose(points, points.round(1), rtol=0)
    return bool(whole or (spread >= 1 and (rounded or near_origin)))


def _check_area_of_use(source: str, system: CRS, points: Floats, findings: Findings) -> None:
    if not (area := system.area_of_use):
        return
    margin = 8
    width = (area.east - area.west) % 360 or 360
    inside = (points[:, 0] - area.west + margin) % 360 <= width + 2 * margin
    inside &= (points[:, 1] >= area.south - margin) & (points[:, 1] <= area.north + margin)
    if not inside.any():
        findings.ask(
            Question(
                f"Is {source} really in {system.name}?",
                f"That puts it at longitude {points[0, 0]:.2f}, latitude {points[0, 1]:.2f}, far outside the area "
                "that this system is meant for.",
                [
                    Answer("It is in another system. Set `crs` to its code."),
                    Answer("Its x and y are swapped. Swap them in the file."),
                    Answer("It does lie there. Save it as WGS 84 in a GIS, and remove `crs`."),
                ],
            )
        )


def _crossing(shapes: np.ndarray) -> Mask:
    """Shapes with an edge that would otherwise run the long way round the Earth."""
    west, _, east, _ = shapely.bounds(shapes).T
    crossing = east - west > 180
    for place in np.flatnonzero(crossing):
        parts = shapely.get_parts(shapes[place])
        lines = [*shapely.get_rings(parts), *parts[shapely.get_dimensions(parts) == 1]]
        steps = (np.abs(np.diff(shapely.get_coordinates(line)[:, 0])) for line in lines)
        crossing[place] = any(((step > 180) & (step < 360)).any() for step in steps)
    return crossing


def split_at_antimeridian(shapes: np.ndarray) -> np.ndarray:
    """The shapes with longitudes from -180 to 180, cut in two where they cross that meridian."""
    if (np.abs(shapely.bounds(shapes)) > 180).any():
        shapes = shapely.transform(shapes, _wrapped)
    crossing = _crossing(shapes)
    if not crossing.any():
        return shapes
    whole = _valid(shapely.transform(shapes[crossing], lambda xy: xy + np.outer(xy[:, 0] < 0, [360, 0])))
    west = shapely.intersection(whole, shapely.box(0, -90, 180, 90))
    east = shapely.transform(shapely.intersection(whole, shapely.box(180, -90, 360, 90)), lambda xy: xy - [360, 0])
    shapes = shapes.copy()
    shapes[crossing] = shapely.union(west, east)
    return shapes


def polygons_in(shapes: Any) -> np.ndarray:
    """The single polygons within any shapes."""
    parts = shapely.get_parts(shapes)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = shapely.get_parts(parts)
    return parts[(shapely.get_dimensions(parts) == 2) & ~shapely.is_empty(parts)]


def standing_points(shapes: np.ndarray) -> Floats:
    """Longitude and latitude for each shape: its centroid, or a point on it where the centroid falls outside."""
    points = shapes.copy()
    wide = np.flatnonzero(shapely.get_type_id(shapes) != shapely.GeometryType.POINT)
    points[wide] = shapely.centroid(shapes[wide])
    outside = wide[~shapely.intersects(shapes[wide], points[wide])]
    points[outside] = shapely.point_on_surface(shapes[outside])
    return shapely.get_coordinates(points)


def great_circle_km(a: Floats, b: Floats) -> Floats:
    """Rough distances between (..., 2) longitudes and latitudes, for checks of plausibility."""
    (lon_a, lat_a) = np.moveaxis(np.radians(a), -1, 0)
    (lon_b, lat_b) = np.moveaxis(np.radians(b), -1, 0)
    half = np.sin((lat_b - lat_a) / 2) ** 2 + np.cos(lat_a) * np.cos(lat_b) * np.sin((lon_b - lon_a) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(np.clip(half, 0, 1)))
