"""The shelter model's crisp data, a solution to it, and what that solution is worth."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.side import SideConstraints
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models import ruling
from spatialfuzzy.models.assigning import FITS
from spatialfuzzy.models.cover import covered, strength, within
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.near import SLACK, NearTrips, travel_limits
from spatialfuzzy.models.parameters import ROUNDING
from spatialfuzzy.models.shelter.objectives import OBJECTIVES
from spatialfuzzy.models.shelter.spec import ShelterParameters
from spatialfuzzy.network.lazy import LazyLeg
from spatialfuzzy.network.leg import Leg
from spatialfuzzy.network.straight import geodesic_km
from spatialfuzzy.rules.scope import TripScope
from spatialfuzzy.search.openings import Openings

#: On near pairs, a point's first list has about so many open shelters.
_OPEN_SHELTERS = 8
#: From so many points, annealing the whole map is too slow, and the search takes near pairs even where it has all.
_MANY_POINTS = 10_000


@dataclass(frozen=True, eq=False)
class Tier:
    """One layer of sites."""

    openings: Openings
    capacity: Floats

    def __len__(self) -> int:
        return len(self.openings)


@dataclass(frozen=True, eq=False)
class Cover:
    """One kind of cover: the layer that gives it, each site's strength at each point, and each point's worth."""

    layer: str
    strengths: Floats
    worth: Floats
    #: An ε-constraint on a cover that hubs give, which the search keeps as it chooses them.
    least: float = 0.0

    def value(self, opened: Mask) -> float:
        return float(self.worth[covered(self.strengths, opened)].sum())


@dataclass(frozen=True, eq=False)
class ShelterSolution:
    """A solution. `share[k]` of `point[k]` goes to `shelter[k]`. `hub_of` and `backup_of` matter where supplied."""

    opened: dict[str, Mask]
    point: Ints
    shelter: Ints
    share: Floats
    hub_of: Ints
    backup_of: Ints

    @property
    def evacuation(self) -> Assignment:
        return Assignment(self.opened["shelters"], self.point, self.shelter, self.share)


@dataclass(frozen=True, eq=False)
class ShelterData:
    """An absent hub or backup layer stands here as one free, sure and unlimited site, which changes no plan."""

    #: Expected people, which weigh distance and cover.
    people: Floats
    #: What each point takes of a shelter's capacity.
    need: Floats
    #: What each point takes of a hub's capacity.
    load: Floats
    tiers: dict[str, Tier]
    survival: Floats
    #: Points by shelters; infinite where the point may not be sent.
    travel: Floats
    #: Hubs by shelters, and backups by shelters.
    supply: Floats
    backup: Floats
    #: By additive objective: its value for one person on each allowed trip, and for each open shelter.
    trip_rates: dict[str, Floats]
    site_costs: dict[str, Floats]
    covers: dict[str, Cover]
    split: bool
    allow_unserved: bool
    side: SideConstraints
    #: Whether an open shelter needs a hub and a backup even with nobody in it. In an event it does not.
    supplies_empty: bool = True
    #: On a lazy leg, the trips that the search may use. `travel` and `trip_rates` can then only be read at pairs, and
    #: do not mind the limits on travel; and the strengths of shelter cover are sparse.
    near: NearTrips | None = None

    @property
    def pairs(self) -> int:
        return len(self.near.pairs.point) if self.near else self.travel.size

    @property
    def suits_near_pairs(self) -> bool:
        """Never in a plan across events, which is where `supplies_empty` is false."""
        return bool(self.near) or (len(self.need) >= _MANY_POINTS and not self.side and self.supplies_empty)

    def on_near_pairs(self) -> ShelterData:
        if self.near:
            return self
        opening = self.tiers["shelters"].openings.most
        limit = np.full(len(self.need), np.inf)
        return replace(self, near=NearTrips.first(LazyLeg.over(self.travel), limit, opening, _OPEN_SHELTERS))

    @cached_property
    def reach(self) -> dict[str, Mask]:
        """By layer, points by sites: whether the site could serve the point, itself or through some shelter.

        On near pairs it is a guide alone, which goes by each point's nearest shelter, and has no rows for shelters.
        """
        legs = {"hubs": self.supply, "backups": self.backup}
        if self.near:
            through = {
                k: np.unique(np.isfinite(leg).T[np.unique(self.near.ranked[:, 0])], axis=0) for k, leg in legs.items()
            }
            return {"shelters": np.zeros((0, self.near.shape[1]), bool), **through}
        direct = np.isfinite(self.travel)
        through = {k: direct.astype(np.float32) @ np.isfinite(leg).T.astype(np.float32) > 0 for k, leg in legs.items()}
        return {"shelters": direct, **through}

    @property
    def floors(self) -> dict[str, Cover]:
        return {name: cover for name, cover in self.covers.items() if cover.least > 0}

    def covers_enough(self, hubs: Mask) -> bool:
        return all(cover.value(hubs) >= cover.least for cover in self.floors.values())

    def nearest_backups(self, backups: Mask) -> Ints:
        return np.where(backups[:, None], self.backup, np.inf).argmin(axis=0)

    def nearest_hubs(self, hubs: Mask) -> Ints:
        return np.where(hubs[:, None], self.supply, np.inf).argmin(axis=0)

    def supplied(self, solution: ShelterSolution) -> Mask:
        """The shelters that have a hub and a backup."""
        return solution.opened["shelters"] & (self.supplies_empty or solution.evacuation.loads(self.need) > 0)

    def values(self, solution: ShelterSolution) -> dict[str, float]:
        shelters = np.flatnonzero(self.supplied(solution))
        load = solution.evacuation.loads(self.load)[shelters]
        hubs = solution.hub_of[shelters]
        served = solution.evacuation.served(len(self.need))
        values: dict[str, float | Floats] = {
            "supply": (load * self.survival[hubs]) @ self.supply[hubs, shelters],
            "backup": (load * (1 - self.survival[hubs])) @ self.backup[solution.backup_of[shelters], shelters],
            "unserved": self.need @ np.where(served > 1 - ROUNDING, 0.0, 1 - served),
        }
        sent = self.people[solution.point] * solution.share
        for name, rates in self.trip_rates.items():
            values[name] = (sent * rates[solution.point, solution.shelter]).sum()
        for name, costs in self.site_costs.items():
            values[name] = values.get(name, 0.0) + costs[solution.opened["shelters"]].sum()
        for name, cover in self.covers.items():
            values[name] = cover.value(solution.opened[cover.layer])
        return {name: float(value) for name, value in values.items()}

    def holds(self, solution: ShelterSolution) -> bool:
        """Whether a solution is feasible."""
        opened = solution.opened
        shelters = np.flatnonzero(self.supplied(solution))
        hubs = solution.hub_of[shelters]
        backups = solution.backup_of[shelters]
        served = solution.evacuation.served(len(self.need))
        supplied = np.bincount(hubs, solution.evacuation.loads(self.load)[shelters], len(self.survival))
        return bool(
            all(tier.openings.holds(opened[k]) for k, tier in self.tiers.items())
            and (opened["shelters"][solution.shelter].all() and opened["hubs"][hubs].all())
            and opened["backups"][backups].all()
            and np.isfinite(self.travel[solution.point, solution.shelter]).all()
            and (self.near is None or self.near.permits(solution.point, solution.shelter))
            and np.isfinite(self.supply[hubs, shelters] + self.backup[backups, shelters]).all()
            and (self.allow_unserved or (served > 1 - ROUNDING).all())
            and (solution.evacuation.loads(self.need) <= self.tiers["shelters"].capacity * FITS).all()
            and (supplied <= self.tiers["hubs"].capacity * FITS).all()
            and self.side.holds(solution.evacuation)
            and self.covers_enough(opened["hubs"])
        )


ShelterInstance = Instance[ShelterParameters, ShelterData, ShelterSolution]


@dataclass(frozen=True)
class _LazyRates:
    leg: LazyLeg
    objective: str

    def __getitem__(self, cells: tuple[Ints, Ints]) -> Floats:
        cost, km, minutes, hazard_km = self.leg.at(*cells)
        per_trip = OBJECTIVES[self.objective].per_trip
        assert per_trip is not None
        return per_trip(Leg(cost, km, minutes, self.leg.kind, self.leg.limited, hazard_km))


def in_use(inputs: Inputs, parameters: ShelterParameters) -> list[str]:
    def given(key: str) -> bool:
        return key in inputs if key in inputs.specs else getattr(parameters, key) is not None

    return [name for name, spec in OBJECTIVES.items() if all(map(given, spec.needs))]


def trip_scope(inputs: Inputs, parameters: ShelterParameters, fuzzy: Fuzziness) -> TripScope:
    return ruling.trip_scope(
        inputs, "shelters", fuzzy, ("people", "people"), parameters, serve_all=not parameters.allow_unserved
    )


def crisp_data(inputs: Inputs, parameters: ShelterParameters, fuzzy: Fuzziness) -> ShelterData:
    people = inputs["demand"].fuzzy("people")
    tiers = {}
    for layer in ("shelters", "hubs", "backups"):
        tiers[layer] = Tier(Openings.of(np.ones(1, bool), (1, 1)), np.full(1, np.inf))
        if layer in inputs:
            table = inputs[layer]
            capacity = fuzzy.low(table.fuzzy("capacity")) if "capacity" in table else np.full(len(table), np.inf)
            tiers[layer] = Tier(ruling.openings(inputs, layer, fuzzy, getattr(parameters, layer)), capacity)
    survival = fuzzy.expected(inputs["hubs"].fuzzy("survival")) if "hubs" in inputs else np.ones(1)
    supply, backup = (
        inputs.legs[layer, "shelters"].cost if layer in inputs else np.zeros((1, len(inputs["shelters"])))
        for layer in ("hubs", "backups")
    )
    leg = inputs.legs["demand", "shelters"]
    used = {name: OBJECTIVES[name] for name in in_use(inputs, parameters)}
    rates: dict[str, Any] = {name: spec.per_trip for name, spec in used.items() if spec.per_trip}
    if isinstance(leg, LazyLeg):
        limit = travel_limits(inputs["demand"], parameters.max_travel)
        near = NearTrips.first(leg, limit, tiers["shelters"].openings.most, _OPEN_SHELTERS)
        travel = leg.cost
        side = SideConstraints()
        rates = {name: _LazyRates(leg, name) for name in rates}
    else:
        near = None
        scope = trip_scope(inputs, parameters, fuzzy)
        travel = np.where(np.isfinite(scope.reach), leg.cost, np.inf)
        side = ruling.side_constraints(inputs, scope)
        rates = {name: per_trip(leg) for name, per_trip in rates.items()}
    return ShelterData(
        people=fuzzy.expected(people),
        need=fuzzy.high(people),
        load=fuzzy.band(people) if fuzzy.published else fuzzy.high(people),
        tiers=tiers,
        survival=survival,
        travel=travel,
        supply=supply,
        backup=backup,
        trip_rates=rates,
        site_costs={name: spec.per_site(inputs["shelters"], fuzzy) for name, spec in used.items() if spec.per_site},
        covers=_covers(inputs, parameters, fuzzy, survival),
        split=parameters.split,
        allow_unserved=parameters.allow_unserved,
        side=side,
        supplies_empty=inputs.event is None,
        near=near,
    )


def _covers(inputs: Inputs, parameters: ShelterParameters, fuzzy: Fuzziness, survival: Floats) -> dict[str, Cover]:
    demand = inputs["demand"]
    covers = {}
    people, goods, telecom = (fuzzy.expected(demand.fuzzy(field)) for field in ("people", "goods", "telecom"))
    if "hubs" in inputs and parameters.goods_radius is not None:
        chance = survival * within(inputs.legs["hubs", "demand"].reach.T, parameters.goods_radius)
        covers["goods_coverage"] = Cover("hubs", strength(chance, parameters.goods_reliability), goods)
    if parameters.shelter_radius is not None:
        leg: Any = inputs.legs["demand", "shelters"]
        if isinstance(leg, LazyLeg):
            pairs = leg.within(parameters.shelter_radius * SLACK)
            near = sparse.csr_array((np.ones(len(pairs.point)), (pairs.point, pairs.site)), leg.cost.shape)
        else:
            near = within(leg.reach, parameters.shelter_radius).astype(float)
        covers["shelter_coverage"] = Cover("shelters", near, people)
    if "hubs" in inputs and parameters.signal_decay_per_km is not None:
        assert demand.lonlat is not None and inputs["hubs"].lonlat is not None
        chance = survival * np.exp(-parameters.signal_decay_per_km * geodesic_km(demand.lonlat, inputs["hubs"].lonlat))
        covers["signal_coverage"] = Cover("hubs", strength(chance, parameters.signal_reliability), telecom)
    return covers
