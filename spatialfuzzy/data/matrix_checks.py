"""Whether a matrix's trips can be true of its points. A wrong unit or a wrong join shows against the straight lines."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import shapely

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.data.geometry import great_circle_km
from spatialfuzzy.data.matrix_layout import DISTANCE, MEASURES, TIME, Assumed, Pairs
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Answer, Findings, Question

#: A trip is too short if it is under this share of the straight line, less what snapping to a road can save.
_SHORT_SHARE = 0.85
_SNAP_KM = 0.3
#: The share of too short trips that no few misplaced points explain; and of too quick ones, which are harder to tell.
_MANY_SHORT = 0.1
_MANY_QUICK = 0.02
_FASTEST_KM_PER_MINUTE = 2.5
#: Between nearer points than this, a trip says nothing of its unit.
_APART_KM = 0.05
#: Typical trips over their straight lines. These confirm km: miles fall below them, and minutes in a town above.
_CONFIRMING = (0.98, 1.7)
#: These are possible in a router's own unit, and these in a stated one.
_POSSIBLE_BY_ROUTER = (0.9, 100)
_POSSIBLE = (0.2, 8)
#: Nobody typically takes more minutes than this for a km, on trips that are longer than this many km.
_SLOWEST_MINUTES_PER_KM = 60
_TIMED_FROM_KM = 0.5
_SAMPLE_CELLS = 1_000_000
_TRUSTED = Answer("The matrix is right, and the positions are only rough.", {"check_positions": False})


@dataclass(frozen=True, eq=False)
class Trips:
    """A matrix as it was joined: origins by destinations, all NaN for a measure that it does not give."""

    km: Floats
    minutes: Floats
    origins: Table
    destinations: Table
    source: str

    @property
    def timed(self) -> bool:
        """Whether it gives only times."""
        return bool(np.isnan(self.km[0, 0]))


@dataclass(frozen=True, eq=False)
class _Sample:
    """Some trips that have a path: their ends, their km or else minutes, and the straight lines in km."""

    origin: Ints
    destination: Ints
    given: Floats
    straight: Floats

    @property
    def ratio(self) -> float | None:
        """The typical trip over its straight line."""
        apart = self.straight > _APART_KM
        return float(np.median(self.given[apart] / self.straight[apart])) if apart.any() else None


def check_trips(trips: Trips, pairs: Pairs, use_positions: bool, findings: Findings) -> None:
    """Ask about a unit that is unconfirmed or contradicted, and about a join that the map does not bear out."""
    km = trips.km
    minutes = trips.minutes
    if uneven := int((np.isinf(km) & np.isfinite(minutes)).sum() + (np.isfinite(km) & np.isinf(minutes)).sum()):
        findings.warn(f"{trips.source}: {uneven:,} pairs have only one of km and minutes, and no path by the other.")
    sample = _sample(trips) if use_positions else None
    ratio = sample.ratio if sample and not trips.timed else None
    if pairs.assumed and not _is_confirmed(pairs.assumed, ratio):
        _ask_for_unit(trips, pairs.assumed, ratio, findings)
    elif ratio is not None and not pairs.assumed and not _POSSIBLE[0] < ratio < _POSSIBLE[1]:
        findings.ask(_wrong_unit(trips, ratio))
    elif sample:
        _check_short(trips, sample, findings)
        _check_slow(trips, sample, findings)
    elif use_positions:
        if (longest := np.max(km, where=np.isfinite(km), initial=0)) > 2 * DISTANCE.largest:
            findings.warn(f"{trips.source} gives distances of up to {longest:,.0f} km, which were taken as stated.")
        if pairs.counted:
            findings.ask(
                _routers_ids(trips, "ArcGIS numbers the points as it loads them, and no positions confirm it.")
            )


def _sample(trips: Trips) -> _Sample | None:
    if trips.origins.lonlat is None or trips.destinations.lonlat is None:
        return None
    rows = np.arange(0, len(trips.km), trips.km.size // _SAMPLE_CELLS + 1)
    given = (trips.minutes if trips.timed else trips.km)[rows]
    i, j = np.nonzero(np.isfinite(given))
    return _Sample(
        rows[i], j, given[i, j], great_circle_km(trips.origins.lonlat[rows[i]], trips.destinations.lonlat[j])
    )


def _is_confirmed(assumed: Assumed, ratio: float | None) -> bool:
    if ratio is None or assumed.measure is TIME:
        return assumed.by_router
    least, most = _POSSIBLE_BY_ROUTER if assumed.by_router else _CONFIRMING
    return least < ratio < most


def _ask_for_unit(trips: Trips, assumed: Assumed, ratio: float | None, findings: Findings) -> None:
    values = trips.km if assumed.measure is DISTANCE else trips.minutes
    values = values[np.isfinite(values)] / assumed.measure.units[assumed.unit]
    evidence = f"Its values go up to {values.max(initial=0):.6g}"
    if ratio is None or assumed.measure is TIME:
        evidence += ", and no positions can confirm a unit."
    else:
        evidence += f". As {assumed.unit}, they are typically {ratio:.3g} times the straight line between their ends."
    prefix = f"{findings.section}." if findings.section else ""
    answers = []
    for measure in MEASURES if assumed.either else [assumed.measure]:
        for unit in measure.units:
            changes = {prefix + measure.unit_key: unit}
            if measure is not assumed.measure:  # the table then has nothing else to plan by
                changes["network.impedance"] = measure.key
            answers.append(Answer(f"They are {'metres' if unit == 'm' else unit}.", changes))
    replace(findings, section="").ask(Question(f"{trips.source}: what is the unit of its values?", evidence, answers))


def _wrong_unit(trips: Trips, ratio: float) -> Question:
    answers = [
        Answer(f"They are {'metres' if unit == 'm' else unit}.", {"distance_unit": unit}) for unit in DISTANCE.units
    ]
    return Question(
        f"{trips.source}: is the unit of its distances right?",
        f"They are typically {ratio:.3g} times the straight line between their ends.",
        [
            *answers[1:],
            Answer("They are times, or a number stands for no path. Set `minutes` and `time_unit`, or `no_path`."),
            Answer("They are right as they were read.", {"check_positions": False}),
        ],
    )


def _routers_ids(trips: Trips, evidence: str) -> Question:
    return Question(
        f"{trips.source}: are its ids those of {trips.origins.name} and {trips.destinations.name}?",
        evidence,
        [
            Answer("They are the router's own numbers, like ArcGIS's OriginID. Export the points' names with it."),
            Answer("They are the layers' ids, and the trips are right.", {"check_positions": False}),
        ],
    )


def _check_short(trips: Trips, sample: _Sample, findings: Findings) -> None:
    """A few trips that are shorter than the straight line point to a misplaced row, and many to a wrong join."""
    origins = trips.origins
    destinations = trips.destinations
    slack = _SNAP_KM + _radius_km(origins)[sample.origin] + _radius_km(destinations)[sample.destination]
    lacking = _SHORT_SHARE * sample.straight - slack - sample.given * (_FASTEST_KM_PER_MINUTE if trips.timed else 1)
    if not (short := int((lacking > 0).sum())):
        return
    at = int(lacking.argmax())
    evidence = (
        f"{short:,} of {len(lacking):,} trips checked are {'too quick for' if trips.timed else 'shorter than'} the "
        f"straight line between their ends. From '{origins.ids[sample.origin[at]]}' to "
        f"'{destinations.ids[sample.destination[at]]}' it gives {sample.given[at]:.3g} "
        f"{'minutes' if trips.timed else 'km'}, but they are {sample.straight[at]:.3g} km apart."
    )
    is_many = short >= max((_MANY_QUICK if trips.timed else _MANY_SHORT) * len(lacking), 2)
    if is_many and _counted(origins, destinations):
        findings.ask(_routers_ids(trips, evidence))
        return
    answers = [Answer("An id, a position or a trip is wrong. Correct it."), _TRUSTED]
    if is_many and not trips.timed:
        answers.insert(0, Answer("The distances are miles.", {"distance_unit": "miles"}))
    if sample.given[at] == 0:
        answers.insert(0, Answer("Every 0 stands for no path.", {"no_path": [0]}))
    findings.ask(Question(f"{trips.source}: are its trips right?", evidence, answers))


def _check_slow(trips: Trips, sample: _Sample, findings: Findings) -> None:
    """Seconds that are called minutes show as a pace far below that of walking."""
    minutes = trips.minutes[sample.origin, sample.destination]
    km = sample.straight if trips.timed else sample.given
    known = np.isfinite(minutes) & (km > _TIMED_FROM_KM)
    if known.any() and (pace := np.median(minutes[known] / km[known])) > _SLOWEST_MINUTES_PER_KM:
        answers = [
            Answer("They are seconds.", {"time_unit": "seconds"}),
            Answer("They are right as they were read.", {"check_positions": False}),
        ]
        evidence = f"A km typically takes {pace:,.0f} minutes."
        findings.ask(Question(f"{trips.source}: is the unit of its times right?", evidence, answers))


def _counted(*tables: Table) -> bool:
    """Whether either layer's ids are plain numbers, which match a router's own count of the points by chance."""
    return any(all(text.isdecimal() and len(text) < 8 for text in table.ids) for table in tables)


def _radius_km(table: Table) -> Floats:
    """How far from its standing point a router may have placed each row: nothing for a point."""
    if table.geometry is None or table.lonlat is None:
        return np.zeros(len(table))
    bounds = shapely.bounds(table.geometry)
    return great_circle_km(bounds[:, [[0, 1], [0, 3], [2, 1], [2, 3]]], table.lonlat[:, None]).max(axis=1)
