"""What a matrix's numbers mean: those that stand for no path, and those that cannot be true of its points."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data.geometry import great_circle_km
from spatialfuzzy.data.markers import is_marker, is_scaled_limit
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings

#: A trip is too short if it is under this share of the straight line, less what snapping to a road can save.
_SHORT_SHARE, _SNAP_KM = 0.85, 0.3
#: The share of too short trips that no few misplaced points explain; and of too quick ones, which are harder to tell.
_MANY_SHORT, _MANY_QUICK = 0.1, 0.02
_FASTEST_KM_PER_MINUTE = 2.5
_SAMPLE_CELLS = 1_000_000


def no_path_cells(
    values: Floats, stated: Sequence[float] | None, largest: float, where: str, findings: Findings
) -> Mask:
    """The cells that hold a number for no path: those `stated`, and the largest if routers use it for that.

    An empty `stated` means that there are none. `largest` is the most that a trip can take, in the values' unit.
    """
    found = np.zeros(values.shape, bool)
    for number in stated or ():
        found |= np.isclose(values, number, rtol=1e-9, atol=0)
    if stated is not None and not stated:
        return found
    left = np.isfinite(values) & ~found
    while (top := np.max(values, where=left, initial=0)) > 0:
        band = left & (values >= 0.99 * top)  # the way to and from the road may have been added
        least = np.min(values, where=band, initial=top)
        rest = np.max(values, where=left & ~band, initial=0)
        limit = is_scaled_limit(top) or (least > 1e6 and is_scaled_limit(_limit_below(least)))
        usual = bool(is_marker([top, least]).any()) or (top > 2 * largest and rest > 0)
        if not ((limit and top > 2 * rest) or (usual and top > 5 * rest)):
            repeated = (values == top).sum() > 1 and rest > 0
            if repeated and (limit or usual or top > 20 * rest):
                findings.warn(
                    f"{where}: its largest value, {top:.10g}, is repeated, and was read as a real trip. "
                    f"If it stands for no path, set no_path = [{top:.10g}]; if not, no_path = []."
                )
            break
        findings.warn(
            f"{where}: {top:.10g} is far beyond every other value, and was read as no path in {band.sum():,} of "
            f"{values.size:,} pairs. "
            f"Set no_path = [{top:.10g}] to confirm, or no_path = [] if those are real trips."
        )
        found |= band
        left &= ~band
    return found


def _limit_below(value: float) -> float:
    """The limit of 32 bits, in thousandths, that lies just below a value; else 0."""
    return next((limit for limit in (2**31 / 1000, 2**32 / 1000) if limit - 1 <= value <= 1.01 * limit), 0)


def check_against_map(
    km: Floats,
    minutes: Floats,
    origins: Table,
    destinations: Table,
    *,
    unit_assumed: str | None,
    source: str,
    findings: Findings,
) -> None:
    """Set the trips against the straight lines between their ends, which shows a wrong unit or a wrong join."""
    if origins.lonlat is None or destinations.lonlat is None:
        return
    rows = np.arange(0, len(km), km.size // _SAMPLE_CELLS + 1)
    timed = bool(np.isnan(km[0, 0]))
    given = (minutes if timed else km)[rows]
    i, j = np.nonzero(np.isfinite(given))
    i, given = rows[i], given[i, j]
    straight = great_circle_km(origins.lonlat[i], destinations.lonlat[j])
    if not (apart := straight > 0.05).any():
        return
    ratio = float(np.median(given[apart] / straight[apart]))
    if not timed and not (0.9 if unit_assumed and unit_assumed != "the table" else 0.2) < ratio < 100:
        (findings.error if unit_assumed else findings.warn)(
            f"{source}: its distances are typically {ratio:.3g} times the straight line between the same points, so "
            'their unit looks wrong. Set distance_unit (such as "m"), or time_unit if it holds times.'
        )
        if ratio < 0.01 or not _counted(origins, destinations):
            return
    least = _SHORT_SHARE * straight - _SNAP_KM - _radius_km(origins)[i] - _radius_km(destinations)[j]
    lacking = least - given * (_FASTEST_KM_PER_MINUTE if timed else 1)
    if not (short := int((lacking > 0).sum())):
        return
    at = int(lacking.argmax())
    said = (
        f"{source}: {short:,} of {len(given):,} trips checked are "
        f"{'too quick for' if timed else 'shorter than'} the straight line between their ends. From "
        f"'{origins.ids[i[at]]}' to '{destinations.ids[j[at]]}' it gives {given[at]:.3g} "
        f"{'minutes' if timed else 'km'}, but they are {straight[at]:.3g} km apart."
    )
    if short >= max((_MANY_QUICK if timed else _MANY_SHORT) * len(given), 2) and _counted(origins, destinations):
        findings.error(
            f"{said} Its ids are probably the router's own numbers, like ArcGIS's OriginID, and not the layers' ids. "
            "Export the points' names with the matrix. If the ids and the unit are right, set check_positions = false."
        )
    else:
        findings.warn(f"{said} Check the ids, the positions and the unit, or set check_positions = false.")


def _counted(*tables: Table) -> bool:
    """Whether either layer's ids are plain numbers, which match a router's own count of the points by chance."""
    return any(all(text.isdecimal() and len(text) < 8 for text in table.ids) for table in tables)


def _radius_km(table: Table) -> Floats:
    """How far from its middle a router may have placed each row: nothing for a point."""
    if table.geometry is None:
        return np.zeros(len(table))
    bounds = shapely.bounds(table.geometry)
    return great_circle_km(bounds[:, :2], bounds[:, 2:]) / 2
