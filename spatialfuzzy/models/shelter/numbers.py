"""The shelter model's crisp numbers, a solution to it, and what that solution is worth."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.shelter.spec import ShelterParameters
from spatialfuzzy.models.siting.cover import covered, strength, within
from spatialfuzzy.network.straight import geodesic_km


@dataclass(frozen=True, eq=False)
class Tier:
    """One layer of sites: how many to open, and which must be."""

    count: int
    required: Mask
    capacity: Floats

    def __len__(self) -> int:
        return len(self.required)

    def most(self) -> float:
        """The greatest capacity that can be open at once."""
        spare = max(self.count - int(self.required.sum()), 0)
        return float(self.capacity[self.required].sum() + np.sort(self.capacity[~self.required])[::-1][:spare].sum())


@dataclass(frozen=True, eq=False)
class Cover:
    """One kind of cover: the layer that gives it, each site's strength at each point, and each point's worth."""

    layer: str
    strengths: Floats
    worth: Floats


@dataclass(frozen=True, eq=False)
class Layout:
    """A solution. `share[k]` of `point[k]` goes to `shelter[k]`. `hub_of` and `backup_of` matter for open shelters."""

    opened: dict[str, Mask]
    point: Ints
    shelter: Ints
    share: Floats
    hub_of: Ints
    backup_of: Ints


@dataclass(frozen=True, eq=False)
class Numbers:
    """An absent hub or backup layer stands here as one free, sure and unlimited site, which changes no plan."""

    #: Expected people, which weigh distance and cover.
    people: Floats
    #: What each point takes of a shelter's capacity.
    need: Floats
    #: What each point takes of a hub's capacity.
    load: Floats
    tiers: dict[str, Tier]
    survival: Floats
    #: Points by shelters; infinite where there is no path, or it is longer than `max_travel`.
    travel: Floats
    #: Hubs by shelters, and backups by shelters.
    supply: Floats
    backup: Floats
    covers: dict[str, Cover]
    split: bool
    allow_unserved: bool

    @cached_property
    def reach(self) -> dict[str, Mask]:
        """By layer, points by sites: whether the site could serve the point, itself or through some shelter."""
        direct = np.isfinite(self.travel)
        legs = {"hubs": self.supply, "backups": self.backup}
        through = {k: direct.astype(np.float32) @ np.isfinite(leg).T.astype(np.float32) > 0 for k, leg in legs.items()}
        return {"shelters": direct, **through}

    def loads(self, layout: Layout, amounts: Floats) -> Floats:
        """By shelter, the total of an amount per point."""
        return np.bincount(layout.shelter, amounts[layout.point] * layout.share, len(self.tiers["shelters"])).astype(
            float
        )

    def nearest_backups(self, backups: Mask) -> Ints:
        return np.where(backups[:, None], self.backup, np.inf).argmin(axis=0)

    def values(self, layout: Layout) -> dict[str, float]:
        shelters = np.flatnonzero(layout.opened["shelters"])
        load, hubs = self.loads(layout, self.load)[shelters], layout.hub_of[shelters]
        served = np.bincount(layout.point, layout.share, len(self.need))
        values = {
            "evacuation": (self.people[layout.point] * layout.share) @ self.travel[layout.point, layout.shelter],
            "supply": (load * self.survival[hubs]) @ self.supply[hubs, shelters],
            "backup": (load * (1 - self.survival[hubs])) @ self.backup[layout.backup_of[shelters], shelters],
            "unserved": self.need @ np.where(served > 1 - 1e-12, 0.0, 1 - served),
        }
        for name, cover in self.covers.items():
            values[name] = cover.worth @ covered(cover.strengths, layout.opened[cover.layer])
        return {name: float(value) for name, value in values.items()}

    def holds(self, layout: Layout) -> bool:
        """Whether a layout keeps every constraint."""
        opened, shelters = layout.opened, np.flatnonzero(layout.opened["shelters"])
        hubs, backups = layout.hub_of[shelters], layout.backup_of[shelters]
        served = np.bincount(layout.point, layout.share, len(self.need))
        supplied = np.bincount(hubs, self.loads(layout, self.load)[shelters], len(self.survival))
        return bool(
            all(opened[k].sum() == tier.count and opened[k][tier.required].all() for k, tier in self.tiers.items())
            and (opened["shelters"][layout.shelter].all() and opened["hubs"][hubs].all())
            and opened["backups"][backups].all()
            and np.isfinite(self.travel[layout.point, layout.shelter]).all()
            and np.isfinite(self.supply[hubs, shelters] + self.backup[backups, shelters]).all()
            and (self.allow_unserved or (served > 1 - 1e-9).all())
            and (self.loads(layout, self.need) <= self.tiers["shelters"].capacity * (1 + 1e-8)).all()
            and (supplied <= self.tiers["hubs"].capacity * (1 + 1e-8)).all()
        )


def crisp_numbers(inputs: Inputs, parameters: ShelterParameters, fuzzy: Fuzziness) -> Numbers:
    people = inputs["demand"].fuzzy("people")
    tiers = {}
    for layer in ("shelters", "hubs", "backups"):
        tiers[layer] = Tier(1, np.ones(1, bool), np.full(1, np.inf))
        if layer in inputs:
            table = inputs[layer]
            capacity = fuzzy.low(table.fuzzy("capacity")) if "capacity" in table else np.full(len(table), np.inf)
            tiers[layer] = Tier(getattr(parameters, layer), inputs.required(layer), capacity)
    survival = fuzzy.expected(inputs["hubs"].fuzzy("survival")) if "hubs" in inputs else np.ones(1)
    supply, backup = (
        inputs.legs[layer, "shelters"].cost if layer in inputs else np.zeros((1, len(inputs["shelters"])))
        for layer in ("hubs", "backups")
    )
    travel = inputs.legs["demand", "shelters"].cost
    if parameters.max_travel is not None:
        travel = np.where(within(travel, parameters.max_travel), travel, np.inf)
    return Numbers(
        people=fuzzy.expected(people),
        need=fuzzy.high(people),
        load=fuzzy.band(people) if fuzzy.published else fuzzy.high(people),
        tiers=tiers,
        survival=survival,
        travel=travel,
        supply=supply,
        backup=backup,
        covers=_covers(inputs, parameters, fuzzy, survival),
        split=parameters.split,
        allow_unserved=parameters.allow_unserved,
    )


def _covers(inputs: Inputs, parameters: ShelterParameters, fuzzy: Fuzziness, survival: Floats) -> dict[str, Cover]:
    demand, covers = inputs["demand"], {}
    people, goods, telecom = (fuzzy.expected(demand.fuzzy(field)) for field in ("people", "goods", "telecom"))
    if "hubs" in inputs and parameters.goods_radius is not None:
        chance = survival * within(inputs.legs["hubs", "demand"].cost.T, parameters.goods_radius)
        covers["goods_coverage"] = Cover("hubs", strength(chance, parameters.goods_reliability), goods)
    if parameters.shelter_radius is not None:
        near = within(inputs.legs["demand", "shelters"].cost, parameters.shelter_radius)
        covers["shelter_coverage"] = Cover("shelters", near.astype(float), people)
    if "hubs" in inputs and parameters.signal_decay_per_km is not None:
        assert demand.lonlat is not None and inputs["hubs"].lonlat is not None
        chance = survival * np.exp(-parameters.signal_decay_per_km * geodesic_km(demand.lonlat, inputs["hubs"].lonlat))
        covers["signal_coverage"] = Cover("hubs", strength(chance, parameters.signal_reliability), telecom)
    return covers
