"""Schedules as the tables that users get: each stop, each tour, each hop, each vehicle, each site and each base."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialfuzzy.analysis.delivery.hops import Hops
from spatialfuzzy.analysis.delivery.job import Job
from spatialfuzzy.analysis.delivery.rounds import Shift, VehicleType
from spatialfuzzy.analysis.delivery.solving import Outcome
from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.pipeline.planning import WGS84, located

VEHICLE = ["period", "base", "vehicle"]
TOUR = [*VEHICLE, "tour"]
_STOP_COLUMNS = [*TOUR, "stop", "site", "arrive_minute", "km", "kg"]
_LOADING_COLUMNS = [*TOUR, "load_minute", "leave_minute", "back_minute", "stops", "km", "kg"]
_HOP_COLUMNS = [*TOUR, "hop", "from", "to", "km", "minutes", "hazard_km"]
_VEHICLE_COLUMNS = [*VEHICLE, "type", "capacity_kg", "shift_minutes", "start_minute", "end_minute", "tours", "km", "kg"]

_Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Timetable:
    """`Deliveries` in `api/deliveries.py` describes the tables."""

    tours: pd.DataFrame
    loading: pd.DataFrame
    routes: gpd.GeoDataFrame
    vehicles: pd.DataFrame
    sites: gpd.GeoDataFrame
    bases: gpd.GeoDataFrame


def timetable(job: Job, hops: Mapping[int, Hops], outcomes: Sequence[Outcome]) -> Timetable:
    rows = _Rows(job)
    for outcome, names in zip(outcomes, _vehicle_names(job, outcomes), strict=True):
        for shift, name in sorted(zip(outcome.schedule, names, strict=True), key=lambda pair: pair[1]):
            rows.add_shift(outcome, hops[outcome.base], shift, " ".join(map(str, name)))
    columns = [good.column for good in job.goods]
    stops = pd.DataFrame(rows.stops, columns=[*_STOP_COLUMNS, "order"])
    order = stops.pop("order").to_numpy(np.int64)
    stops[columns] = _items(job, order, stops["kg"].to_numpy(float), stops["arrive_minute"].to_numpy(float))
    loading = pd.DataFrame(rows.tours, columns=_LOADING_COLUMNS)
    loading[columns] = stops.groupby(TOUR, sort=False)[columns].sum().to_numpy()
    vehicles = pd.DataFrame(rows.vehicles, columns=_VEHICLE_COLUMNS)
    sites = _sites(job, outcomes, order, stops["kg"].to_numpy(float))
    return Timetable(stops, loading, rows.routes(), vehicles, sites, _bases(job, outcomes, sites, vehicles))


class _Rows:
    """Drives each shift in turn, and writes down what happens."""

    def __init__(self, job: Job) -> None:
        self.stops: list[_Row] = []
        self.tours: list[_Row] = []
        self.vehicles: list[_Row] = []
        self._job = job
        self._hops: list[_Row] = []
        #: By base and type, the row and the two places of each hop, so that their lines are traced together.
        self._to_trace: dict[tuple[Hops, VehicleType], list[tuple[int, int, int]]] = defaultdict(list)

    def add_shift(self, outcome: Outcome, hops: Hops, shift: Shift, name: str) -> None:
        job = self._job
        vehicle = outcome.round.types[shift.vehicle_type]
        measured = hops.measured(vehicle)
        sites = job.orders["site"].to_numpy()[outcome.orders]
        places = hops.places(sites)
        base = job.bases.ids[outcome.base]
        ids = [base, *job.sites.ids[hops.sites]]
        who = {"period": outcome.period, "base": base, "vehicle": name}
        clock = vehicle.start_minute
        for number, tour in enumerate(shift.tours, 1):
            key = {**who, "tour": number}
            times = {"load_minute": clock, "leave_minute": clock + vehicle.load_minutes}
            clock = times["leave_minute"]
            path = [0, *(int(places[visit.site]) for visit in tour), 0]
            for hop, (start, end) in enumerate(itertools.pairwise(path), 1):
                km = measured.km[start, end]
                minutes = 60 * km / vehicle.speed_kmh if vehicle.speed_kmh else measured.minutes[start, end]
                clock += minutes
                self._to_trace[hops, vehicle].append((len(self._hops), start, end))
                trip = {"km": km, "minutes": minutes, "hazard_km": measured.hazard_km[start, end]}
                self._hops.append({**key, "hop": hop, "from": ids[start], "to": ids[end], **trip})
                if end:
                    visit = tour[hop - 1]
                    load = {"kg": visit.kg, "order": outcome.orders[visit.site]}
                    self.stops.append({**key, "stop": hop, "site": ids[end], "arrive_minute": clock, "km": km, **load})
                    clock += vehicle.stop_minutes
            totals = {"km": measured.km[path[:-1], path[1:]].sum(), "kg": sum(visit.kg for visit in tour)}
            self.tours.append({**key, **times, "back_minute": clock, "stops": len(tour), **totals})
        own = self.tours[-len(shift.tours) :]
        self.vehicles.append(
            {
                **who,
                "type": vehicle.name,
                "capacity_kg": vehicle.capacity_kg,
                "shift_minutes": vehicle.shift_minutes,
                "start_minute": vehicle.start_minute,
                "end_minute": clock,
                "tours": len(own),
                **{total: sum(tour[total] for tour in own) for total in ("km", "kg")},
            }
        )

    def routes(self) -> gpd.GeoDataFrame:
        lines = np.full(len(self._hops), None, object)
        kinds = np.full(len(self._hops), "straight", object)
        for (hops, vehicle), wanted in self._to_trace.items():
            rows, *ends = np.array(wanted).T
            (starts, stops), repeats = np.unique(ends, axis=1, return_inverse=True)
            lines[rows], kinds[rows] = (traced[repeats.ravel()] for traced in hops.lines(vehicle, starts, stops))
        frame = pd.DataFrame(self._hops, columns=_HOP_COLUMNS).assign(route=kinds)
        return gpd.GeoDataFrame(frame, geometry=list(lines), crs=WGS84)


def _vehicle_names(job: Job, outcomes: Sequence[Outcome]) -> list[list[tuple[str, int]]]:
    """For each shift, its vehicle's type and number. A vehicle stays at its base from period to period, if it can."""
    names: list[list[tuple[str, int]]] = [[("", 0)] * len(outcome.schedule) for outcome in outcomes]
    last_base: dict[tuple[str, int], int] = {}
    for period, fleet in job.fleets.items():
        shifts = [
            (n, place, outcome.base, fleet.types[shift.vehicle_type].name)
            for n, outcome in enumerate(outcomes)
            if outcome.period == period
            for place, shift in enumerate(outcome.schedule)
        ]
        free = dict(sorted(last_base.items()))
        newcomers = []
        for n, place, base, kind in shifts:
            if stays := next((name for name, home in free.items() if name[0] == kind and home == base), None):
                names[n][place] = stays
                del free[stays]
            else:
                newcomers.append((n, place, base, kind))
        for n, place, base, kind in newcomers:
            known = sum(name[0] == kind for name in last_base)
            exist = sum(count for own, count in zip(fleet.types, fleet.counts, strict=True) if own.name == kind)
            name = (kind, known + 1) if known < exist else next(name for name in free if name[0] == kind)
            free.pop(name, None)
            names[n][place] = name
            last_base[name] = base
    return names


def _items(job: Job, order: Ints, kg: Floats, arrival: Floats) -> Floats:
    """(stops, goods): what each stop leaves.

    Every visit to a site brings about the same mix. Where it can, each but the last brings whole units of all goods
    except the site's heaviest, which makes up the weight.
    """
    weights = np.array([good.kg for good in job.goods])
    items = job.amounts[order] * (kg / job.kg[order])[:, None]
    by_time = np.argsort(arrival, kind="stable")
    for rows in pd.Series(by_time).groupby(order[by_time]).agg(list):
        running = items[rows].cumsum(axis=0)
        running[:-1] = np.minimum(running[:-1].round(), np.floor(running[-1]))
        whole = np.diff(running, axis=0, prepend=0.0)
        heaviest = (running[-1] * weights).argmax()
        whole[:, heaviest] = 0.0
        whole[:, heaviest] = (kg[rows] - whole @ weights) / weights[heaviest]
        if whole.min() >= 0:
            items[rows] = whole
    return items


def _sites(job: Job, outcomes: Sequence[Outcome], order: Ints, kg: Floats) -> gpd.GeoDataFrame:
    """A row for each order."""
    orders = job.orders
    sites = located(job.sites.take(orders["site"].to_numpy()))
    reason = orders["lost"].to_numpy(object, copy=True)
    share = np.zeros(len(orders))
    round_trip = np.full(len(orders), np.inf)
    for outcome in outcomes:
        reason[outcome.orders] = outcome.reasons
        share[outcome.orders] = np.where(outcome.reasons == "", outcome.share, 0.0)
        round_trip[outcome.orders] = outcome.round.round_trip.min(axis=0)
    columns = {
        "period": orders["period"].to_numpy(),
        "base": job.bases.ids[orders["base"].to_numpy()],
        "site": sites["id"],
        "name": sites["name"],
        "needed_kg": job.kg,
        "delivered_kg": np.bincount(order, kg, len(orders)),
        "share": share,
        "visits": np.bincount(order, minlength=len(orders)),
        "reason": reason,
        "round_trip_minutes": np.where(np.isfinite(round_trip), round_trip, np.nan),
        **{good.column: job.amounts[:, n] for n, good in enumerate(job.goods)},
    }
    return gpd.GeoDataFrame(columns, geometry=sites.geometry, crs=WGS84)


def _bases(job: Job, outcomes: Sequence[Outcome], sites: pd.DataFrame, vehicles: pd.DataFrame) -> gpd.GeoDataFrame:
    """A row for each base and period with an order."""

    def listed(outcome: Outcome, counts: Ints) -> str:
        by_name = pd.Series(counts).groupby([own.name for own in outcome.round.types], sort=False).sum()
        return "; ".join(f"{count} × {name}" for name, count in by_name.items() if count)

    key = ["period", "base"]
    frame = sites.groupby(key, sort=False).agg(
        sites=("site", "size"),
        needed_kg=("needed_kg", "sum"),
        delivered_kg=("delivered_kg", "sum"),
        share=("share", "max"),
    )
    driven = vehicles.groupby(key).agg(vehicles=("vehicle", "size"), tours=("tours", "sum"), km=("km", "sum"))
    frame = frame.join(driven.reindex(frame.index, fill_value=0)).assign(fleet="", more_vehicles=0, more="")
    for outcome in outcomes:
        row = (outcome.period, job.bases.ids[outcome.base])
        frame.loc[row, "fleet"] = listed(outcome, outcome.round.counts)
        frame.loc[row, "more_vehicles"] = outcome.more.sum()
        frame.loc[row, "more"] = listed(outcome, outcome.more)
    frame = frame.reset_index()
    frame["place"] = pd.Index(job.bases.ids).get_indexer(frame["base"])
    frame = frame.sort_values(["period", "place"], ignore_index=True)
    places = located(job.bases.take(frame.pop("place").to_numpy()))
    frame.insert(2, "name", places["name"])
    return gpd.GeoDataFrame(frame, geometry=places.geometry, crs=WGS84)
