"""The check of every run's tours. It drives the published tables again, and shares no code with the search.

Its trips are the network's own, as they were before any limit of a vehicle was applied.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from spatialfuzzy.analysis.delivery.hops import Hops
from spatialfuzzy.analysis.delivery.job import Job
from spatialfuzzy.analysis.delivery.rounds import VehicleType
from spatialfuzzy.analysis.delivery.timetable import Timetable
from spatialfuzzy.data.table import Table
from spatialfuzzy.models.verifying import at_most, equal, require

#: In degrees, about a centimetre.
_SAME_PLACE = 1e-7

_Row = dict[Any, Any]


def verify(job: Job, hops: Mapping[int, Hops], table: Timetable) -> None:
    """Raise `PlanCheckError` unless every vehicle keeps its limits, and every site gets what is said."""
    stops = _grouped(table.tours.to_dict("records"), "period", "vehicle", "tour")
    routes = _grouped(table.routes.to_dict("records"), "period", "vehicle", "tour")
    tours = _grouped(table.loading.to_dict("records"), "period", "vehicle")
    vehicles = table.vehicles.to_dict("records")
    require(
        [*tours] == [(row["period"], row["vehicle"]) for row in vehicles], "a vehicle is listed twice, or not at all"
    )
    require(len(stops) == len(table.loading), "a tour is not on the loading list")
    _check_fleet(job, vehicles)
    for row in vehicles:
        vehicle = _type_of(job, row)
        own = hops[job.bases.position[row["base"]]]
        clock = vehicle.start_minute
        for tour in tours[row["period"], row["vehicle"]]:
            key = (row["period"], row["vehicle"], tour["tour"])
            require(all(part["base"] == row["base"] for part in [tour, *stops[key]]), f"{row['vehicle']} has two bases")
            _check_load(job, vehicle, tour, stops[key])
            clock = _driven(job, own, vehicle, tour, stops[key], routes[key], clock)
        at_most(clock, vehicle.shift_minutes, f"the minute at which {row['vehicle']} is back")
        equal(row["end_minute"], clock, f"the last minute of {row['vehicle']}")
    _check_sites(job, table)


def _grouped(rows: list[_Row], *columns: str) -> dict[tuple[Any, ...], list[_Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[column] for column in columns)].append(row)
    return groups


def _type_of(job: Job, row: _Row) -> VehicleType:
    types = job.fleets[row["period"]].types
    found = [own for own in types if (own.name, own.start_minute) == (row["type"], row["start_minute"])]
    require(found, f"{row['vehicle']} is of no type of the fleet")
    return found[0]


def _check_fleet(job: Job, vehicles: list[_Row]) -> None:
    for (period, vehicle), used in Counter((row["period"], _type_of(job, row)) for row in vehicles).items():
        fleet = job.fleets[period]
        at_most(used, fleet.counts[fleet.types.index(vehicle)], f"the number of '{vehicle.name}' in use")
    at_bases = Counter((row["period"], row["base"], _type_of(job, row)) for row in vehicles)
    for (period, base, vehicle), used in at_bases.items():
        fleet = job.fleets[period]
        if fleet.stationed is not None:
            there = fleet.stationed[job.bases.position[base], fleet.types.index(vehicle)]
            at_most(used, there, f"the number of '{vehicle.name}' in use at '{base}'")


def _check_load(job: Job, vehicle: VehicleType, tour: _Row, stops: list[_Row]) -> None:
    what = f"tour {tour['tour']} of {tour['vehicle']}"
    for stop in stops:
        require(all(stop[good.column] >= 0 for good in job.goods), f"{what} leaves a negative amount")
        equal(stop["kg"], sum(stop[good.column] * good.kg for good in job.goods), f"the weight of a stop of {what}")
    at_most(sum(stop["kg"] for stop in stops), vehicle.capacity_kg, f"the load of {what}")
    for column in ("kg", *(good.column for good in job.goods)):
        equal(tour[column], sum(stop[column] for stop in stops), f"{column} on the loading list for {what}")


def _driven(
    job: Job, hops: Hops, vehicle: VehicleType, tour: _Row, stops: list[_Row], routes: list[_Row], clock: float
) -> float:
    """The minute at which a tour is back, if it starts to load at `clock`."""
    what = f"tour {tour['tour']} of {tour['vehicle']}"
    measured = hops.measured(vehicle)
    sites = [job.sites.position[stop["site"]] for stop in stops]
    require(np.isin(sites, hops.sites).all(), f"{what} stops at a site of another base")
    places = [0, *(int(np.flatnonzero(hops.sites == site)[0]) + 1 for site in sites), 0]
    base = (job.bases, job.bases.position[tour["base"]])
    ends = [base, *((job.sites, site) for site in sites), base]
    require(len(routes) == len(stops) + 1, f"{what} lacks a route")
    clock += vehicle.load_minutes
    equal(tour["leave_minute"], clock, f"the minute at which {what} leaves")
    for number, route in enumerate(routes):
        hop = (places[number], places[number + 1])
        require(math.isfinite(measured.cost[hop]), f"{what} has no path from '{route['from']}' to '{route['to']}'")
        _check_line(job, route, ends[number], ends[number + 1], what)
        if not math.isnan(measured.hazard_km[hop]):
            at_most(measured.hazard_km[hop], vehicle.max_hazard_km, f"the km of water on a hop of {what}")
        km = measured.km[hop]
        clock += km / vehicle.speed_kmh * 60 if vehicle.speed_kmh else measured.minutes[hop]
        if number < len(stops):
            equal(stops[number]["arrive_minute"], clock, f"the minute of stop {number + 1} of {what}")
            if not math.isnan(from_base := measured.hazard_km[0, hop[1]]):
                at_most(vehicle.min_hazard_km, from_base, f"the least water that {what} needs")
            clock += vehicle.stop_minutes
    equal(tour["back_minute"], clock, f"the minute at which {what} is back")
    if not math.isnan(km := measured.km[places[:-1], places[1:]].sum()):
        equal(tour["km"], km, f"the length of {what}")
    return clock


def _check_line(job: Job, route: _Row, start: tuple[Table, int], end: tuple[Table, int], what: str) -> None:
    """The line that the driver is shown joins the two places, and was traced along the roads where there are any."""
    (origins, origin), (destinations, destination) = start, end
    require((route["from"], route["to"]) == (origins.ids[origin], destinations.ids[destination]), f"{what} is muddled")
    pair = (origins.name, destinations.name)
    if job.travel.uses_roads(*pair) and job.travel.uses_roads(*pair[::-1]):
        require(route["route"] == "road", f"a hop of {what} is not on the roads")
    if origins.lonlat is not None and destinations.lonlat is not None:
        drawn = shapely.get_coordinates(route["geometry"])[[0, -1]]
        apart = (drawn - [origins.lonlat[origin], destinations.lonlat[destination]] + 180) % 360 - 180
        require(np.abs(apart).max() <= _SAME_PLACE, f"a line of {what} does not join its stops")


def _check_sites(job: Job, table: Timetable) -> None:
    """Each site gets its stated share of every item, and all that one base visits in a period get the same."""
    stops = _grouped(table.tours.to_dict("records"), "period", "base", "site")
    shares: dict[tuple[int, str], float] = {}
    for order, stated, amounts in zip(
        job.orders.itertuples(), table.sites.to_dict("records"), job.amounts, strict=True
    ):
        base = job.bases.ids[order.base]
        site = job.sites.ids[order.site]
        own = stops.pop((order.period, base, site), [])
        require(bool(own) != bool(stated["reason"]), f"'{site}' has both a stop and a reason for none, or neither")
        require(not (own and order.lost), f"a tour goes to or from a site that cannot be used: '{site}'")
        at_most(stated["share"], 1.0, f"the share of '{site}'")
        equal(stated["delivered_kg"], sum(stop["kg"] for stop in own), f"the kg that '{site}' gets")
        for good, amount in zip(job.goods, amounts, strict=True):
            got = sum(stop[good.column] for stop in own)
            equal(got, stated["share"] * amount, f"the {good.column} that '{site}' gets", among=amounts.max())
        if own:
            equal(stated["share"], shares.setdefault((order.period, base), stated["share"]), f"the share of '{site}'")
    require(not stops, "a tour stops where the plan sends nothing")
