"""The two models that send points to sites, seen alike: their trips, and each shelter's hub and backup."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.errors import InputError
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.side import SideConstraints, Terms
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.shelter.crisp import ShelterSolution
from spatialfuzzy.network.lazy import LazyLeg
from spatialfuzzy.rules.scope import TripScope
from spatialfuzzy.search.openings import Openings

#: By layer, a mask of its sites.
Sites = Mapping[str, Mask]
#: By layer of hubs or backups, the one of each shelter. It is -1 where the shelter has none.
Links = Mapping[str, Ints]


class Sending(ABC):
    """One event of a model. `instance` is the model's own, and also measures travel and what is served."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.layer = str(instance.served)

    @cached_property
    def scope(self) -> TripScope:
        scope = self.instance.scope(self.layer)
        assert isinstance(scope, TripScope)
        return scope

    @property
    def travel(self) -> Floats:
        """Points by sites: infinite where the model has no such trip."""
        return self.instance.data.travel

    @cached_property
    def possible(self) -> Mask:
        """Points by sites: there is an allowed path, whether or not the site could hold the point."""
        too_large = self.scope.load[:, None] > self.scope.capacity
        return np.isfinite(self.travel) | (np.isfinite(self.scope.reach) & too_large)

    @property
    def linked_layers(self) -> list[str]:
        """The layers that supply the sites."""
        return [layer for layer in self.instance.inputs.layers("sites") if layer != self.layer]

    @abstractmethod
    def openings(self, layer: str) -> Openings:
        """The statuses, count and rules of a layer."""

    @abstractmethod
    def capacities(self) -> dict[str, tuple[Floats, float]]:
        """By layer that all the load passes through: each site's capacity, and that load."""

    @abstractmethod
    def trips(self, solution: Any) -> Assignment:
        """Who goes where."""

    def links(self, solution: Any) -> Links:
        """Each shelter's hub and backup."""
        return {}

    def linking(self, model: Any, layer: str) -> Any:
        """The binary variable, by site of the layer and shelter, that is 1 where the one supplies the other."""
        raise TypeError("the model has no hubs")

    @abstractmethod
    def solution(self, opened: Sites, trips: Assignment, links: Links) -> Any:
        """In the model's own form. It need not be feasible."""

    @abstractmethod
    def restricted(self, usable: Sites, trips: Mask) -> Instance:
        """An instance whose Pyomo model has a variable for each of these trips, and none for any other."""

    @abstractmethod
    def priced(self, rates: Floats, required: Sites) -> Instance:
        """An instance whose travel objective has these rates for a unit of weight, and which opens these sites."""


class ShelterSending(Sending):
    def openings(self, layer: str) -> Openings:
        return self.instance.data.tiers[layer].openings

    def capacities(self) -> dict[str, tuple[Floats, float]]:
        data = self.instance.data
        loads = {"shelters": data.need, "hubs": data.load}
        layers = [layer for layer in loads if layer in self.instance.inputs]
        return {layer: (data.tiers[layer].capacity, float(loads[layer].sum())) for layer in layers}

    def trips(self, solution: ShelterSolution) -> Assignment:
        return solution.evacuation

    def links(self, solution: ShelterSolution) -> Links:
        supplied = self.instance.data.supplied(solution)
        own = {"hubs": solution.hub_of, "backups": solution.backup_of}
        return {layer: np.where(supplied, own[layer], -1) for layer in self.linked_layers}

    def linking(self, model: Any, layer: str) -> Any:
        if layer == "hubs":
            return model.supplies
        model.backs.domain = pyo.Binary  # otherwise each shelter would just be given its nearest
        return model.backs

    def solution(self, opened: Sites, trips: Assignment, links: Links) -> ShelterSolution:
        data = self.instance.data
        every = {layer: opened.get(layer, np.ones(1, bool)) for layer in data.tiers}
        sources = {"hubs": data.nearest_hubs(every["hubs"]), "backups": data.nearest_backups(every["backups"])}
        for layer, given in links.items():
            sources[layer] = np.where(given >= 0, given, sources[layer])
        return ShelterSolution(every, trips.point, trips.site, trips.share, sources["hubs"], sources["backups"])

    def restricted(self, usable: Sites, trips: Mask) -> Instance:
        data = self.instance.data

        def supplying(layer: str, cost: Floats) -> Floats:
            return np.where(np.outer(usable.get(layer, True), usable["shelters"]), cost, np.inf)

        covers = {name: replace(own, strengths=own.strengths * usable[own.layer]) for name, own in data.covers.items()}
        return self.instance.with_data(
            replace(
                data,
                travel=np.where(trips, data.travel, np.inf),
                supply=supplying("hubs", data.supply),
                backup=supplying("backups", data.backup),
                covers=covers,
            )
        )

    def priced(self, rates: Floats, required: Sites) -> Instance:
        data = self.instance.data
        tiers = dict(data.tiers)
        for layer, sites in required.items():
            openings = tiers[layer].openings
            tiers[layer] = replace(tiers[layer], openings=openings.narrowed(openings.usable, sites))
        return self.instance.with_data(replace(data, tiers=tiers, trip_rates={**data.trip_rates, "evacuation": rates}))


class LocationSending(Sending):
    def __init__(self, instance: Instance) -> None:
        data = instance.data
        wanted = ("travel",) if data.serve_all else ("travel", "coverage")
        measuring = instance.with_data(replace(data, names=tuple(dict.fromkeys([*data.names, *wanted]))))
        measuring.objectives = measuring.data.objectives
        super().__init__(measuring)

    def openings(self, layer: str) -> Openings:
        return self.instance.data.openings

    def capacities(self) -> dict[str, tuple[Floats, float]]:
        data = self.instance.data
        return {"sites": (data.capacity, float(data.load.sum()))}

    def trips(self, solution: Assignment) -> Assignment:
        return solution

    def solution(self, opened: Sites, trips: Assignment, links: Links) -> Assignment:
        return replace(trips, opened=opened["sites"])

    def restricted(self, usable: Sites, trips: Mask) -> Instance:
        data = self.instance.data.only(trips)
        # Staying put is a side constraint too: with none, the model would send everyone to the nearest open site.
        side = data.side or SideConstraints((), Terms(data.reach, np.zeros(len(data.capacity))))
        return self.instance.with_data(replace(data, side=side))

    def priced(self, rates: Floats, required: Sites) -> Instance:
        data = self.instance.data
        openings = data.openings.narrowed(data.openings.usable, required["sites"])
        priced = replace(data, openings=openings, trip_rates={**data.trip_rates, "travel": rates})
        return self.instance.with_data(priced)


def sending_of(instance: Instance) -> Sending:
    """For one event of `shelter` or `location`."""
    if lazy := [leg for leg in instance.inputs.legs.values() if isinstance(leg, LazyLeg)]:
        raise InputError(
            f"With {lazy[0].cost.size:,} pairs of a point and a site, a plan is too large to revise. "
            "Merge the demand into larger zones, or keep only the part of the map that has changed."
        )
    return ShelterSending(instance) if instance.name == "shelter" else LocationSending(instance)
