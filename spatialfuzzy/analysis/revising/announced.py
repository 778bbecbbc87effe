"""An announced plan among today's sites and points, and the measures of how far a solution is from it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.analysis.existing import open_sites
from spatialfuzzy.analysis.revising.parameters import REVISING
from spatialfuzzy.analysis.revising.sending import Links, Sending, Sites, sending_of
from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.models.events.model import AcrossEvents
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.optimize.meter import ROUND
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.result import PlanData

#: The measures. They are objectives like the model's own, under names that no model uses.
#: Announced sites that are not open; the load that moves; open sites beyond the announced number of each layer; and
#: shelters with another hub or backup, though theirs could still be used.
CLOSED = "announced sites closed"
MOVED = "load moved"
GROWTH = "sites added"
RELINKED = "hubs and backups changed"


@dataclass(frozen=True, eq=False)
class Told:
    """What people were told for one event."""

    sending: Sending
    chance: float
    #: The saved plan, in that event.
    plan: PlanData
    #: Each announced trip of a point that still has demand: its ids `from` and `to`, its `share`, the present `load` of
    #: that share, its `km`, today's places `point` and `site` (-1 if left out), and whether it is still `possible`.
    trips: pd.DataFrame
    links: Links

    @classmethod
    def of(cls, sending: Sending, chance: float, plan: PlanData) -> Told:
        inputs = sending.instance.inputs

        def flows(start: str) -> pd.DataFrame:
            return plan.flows[(plan.flows["from_layer"] == start) & (plan.flows["to_layer"] == sending.layer)]

        def places(layer: str, ids: pd.Series) -> np.ndarray:
            return pd.Index(inputs[layer].ids).get_indexer(ids)

        trips = pd.DataFrame(flows("demand")[["from", "to", "share", "km"]]).reset_index(drop=True)
        loads = pd.Series(sending.instance.need(), inputs.read["demand"].ids)
        trips["share"] = trips["share"].astype(float)
        trips["load"] = trips["share"] * loads.reindex(trips["from"], fill_value=0.0).to_numpy()
        trips["point"] = places("demand", trips["from"])
        trips["site"] = places(sending.layer, trips["to"])
        present = ((trips["point"] >= 0) & (trips["site"] >= 0)).to_numpy()
        possible = present.copy()
        possible[present] = sending.possible[trips["point"][present], trips["site"][present]]
        trips["possible"] = possible
        links = {}
        for layer in sending.linked_layers:
            shelter = places(sending.layer, flows(layer)["to"])
            links[layer] = np.full(len(inputs[sending.layer]), -1)
            links[layer][shelter[shelter >= 0]] = places(layer, flows(layer)["from"])[shelter >= 0]
        in_need = (trips["point"] >= 0) | (trips["load"] > 0)
        return cls(sending, chance, plan, trips[in_need].reset_index(drop=True), links)

    @cached_property
    def standing(self) -> Assignment:
        """The announced trips that are still possible. No site of it is marked as open."""
        rows = self.trips[self.trips["possible"]]
        columns = (rows[name].to_numpy() for name in ("point", "site", "share"))
        return Assignment(np.zeros(self.sending.travel.shape[1], bool), *columns)

    @cached_property
    def must_move(self) -> float:
        return float(self.trips["load"][~self.trips["possible"]].sum())

    @cached_property
    def placed(self) -> Mask:
        """The points all of whose people can go where they were told."""
        whole = self.standing.served(len(self.sending.travel)) > 1 - REVISING.dust
        if self.sending.scope.split:
            return whole
        return whole & (np.bincount(self.standing.point, minlength=len(whole)) == 1)

    def leaving(self, trips: Assignment) -> Floats:
        """For each announced trip, the part of it that these trips no longer make, from 0 to 1."""
        sites = len(trips.opened)
        now = pd.Series(trips.share).groupby(trips.point * sites + trips.site).sum()
        told = self.trips
        pairs = np.where(told["possible"], told["point"] * sites + told["site"], -1)
        gone = told["share"].to_numpy() - now.reindex(pairs, fill_value=0.0).to_numpy()
        return np.where(gone > REVISING.dust, gone / told["share"].to_numpy(), 0.0)

    def moved(self, solution: Any) -> float:
        leaving = self.leaving(self.sending.trips(solution))
        return self.must_move + float((self.trips["load"] * leaving)[self.trips["possible"]].sum())

    def relinked(self, solution: Any) -> dict[str, Mask]:
        """By layer, the shelters that have another hub or backup than an announced one that is not lost."""
        now = self.sending.links(solution)
        return {layer: (told >= 0) & (now[layer] >= 0) & (now[layer] != told) for layer, told in self.links.items()}


class Announced:
    """`instance` is today's, and also measures travel and what is served. In `relief`, nobody was `told` anything."""

    def __init__(self, instance: Instance, saved: PlanData) -> None:
        self.saved = saved
        self.across = isinstance(instance, AcrossEvents)
        parts = instance.data if isinstance(instance, AcrossEvents) else (instance,)
        chances = instance.blend.chances.tolist() if isinstance(instance, AcrossEvents) else [1.0]
        self.told = [
            Told.of(sending_of(part), chance, _in_event_of(part, saved))
            for part, chance in zip(parts, chances, strict=True)
            if instance.served
        ]
        self.instance = instance
        if self.told:
            self.instance = self.joined([told.sending.instance for told in self.told])
        inputs = instance.inputs
        self.layers = inputs.layers("sites")
        #: By layer, the ids of the announced sites; and which of today's usable sites those are.
        self.ids = open_sites(saved, inputs)
        self.sites = {layer: np.isin(inputs[layer].ids, self.ids.get(layer, [])) for layer in self.layers}
        self.required = {layer: inputs.required(layer) for layer in self.layers}
        self.count = sum(map(len, self.ids.values()))
        self.lost = self.count - sum(int(sites.sum()) for sites in self.sites.values())
        self.must_move = sum(told.chance * told.must_move for told in self.told)

    def work(self, share: float) -> float:
        """A share of the work of the first solve, in nominal seconds."""
        return max(share * ROUND * first_work(self.saved), REVISING.one_solve)

    def joined(self, parts: list[Instance]) -> Instance:
        """The instance that has these in place of its events."""
        return self.instance.with_parts(parts) if isinstance(self.instance, AcrossEvents) else parts[0]

    def each(self, solution: Any) -> list[tuple[Told, Any]]:
        """What was told in each event, with that event's solution."""
        return list(zip(self.told, solution if self.across else (solution,), strict=False))

    def together(self, solutions: list[Any]) -> Any:
        """The solution that has these for its events."""
        return tuple(solutions) if self.across else solutions[0]

    def opened(self, solution: Any) -> Sites:
        return {layer: self.instance.opened(solution, layer) for layer in self.layers}

    def growth(self, opened: Sites) -> int:
        return sum(max(int(opened[layer].sum()) - len(self.ids.get(layer, ())), 0) for layer in self.layers)

    def evaluate(self, solution: Any) -> dict[str, float]:
        """The model's objectives, and the measures of change."""
        opened = self.opened(solution)
        kept = sum(int((opened[layer] & self.sites[layer]).sum()) for layer in self.layers)
        each = self.each(solution)
        relinked = [told.chance * mask.sum() for told, own in each for mask in told.relinked(own).values()]
        return self.instance.evaluate(solution) | {
            CLOSED: float(self.count - kept),
            MOVED: float(sum(told.chance * told.moved(own) for told, own in each)),
            GROWTH: float(self.growth(opened)),
            RELINKED: float(sum(relinked)),
        }

    def mean_trip(self, solution: Any) -> float:
        """In real km or minutes, over all events. With no solution, that of the announced trips that still stand."""
        travelled = 0.0
        served = 0.0
        for event, told in enumerate(self.told):
            trips = told.standing if solution is None else told.sending.trips(self.each(solution)[event][1])
            scope = told.sending.scope
            loads = told.chance * scope.load[trips.point] * trips.share
            travelled += loads @ getattr(scope.leg, self.instance.inputs.impedance)[trips.point, trips.site]
            served += loads.sum()
        return float(travelled / served) if served else np.nan

    def rated(self, solution: Any) -> Candidate:
        return Candidate(solution, self.evaluate(solution))

    def holds(self, solution: Any) -> bool:
        """Whether a solution of `shelter` or `location` is feasible."""
        return all(told.sending.instance.data.holds(own) for told, own in self.each(solution))

    def as_it_was(self) -> Candidate | None:
        """The announced plan as a solution of today's instance, if it is one."""
        if not self.told or self.lost or not all(sites.any() for sites in self.sites.values()):
            return None
        for told in self.told:
            in_parts = (told.trips["share"] < 1).any() and not told.sending.scope.split
            if in_parts or not told.trips["possible"].all():
                return None
        solution = self.together([told.sending.solution(self.sites, told.standing, told.links) for told in self.told])
        return self.rated(solution) if self.holds(solution) else None


def first_work(saved: PlanData) -> int:
    """The rounds of work of the solve that a chain of revisions began with."""
    if saved.revision:
        return int(saved.revision["first_work"])
    return saved.search.work if saved.search else 0


def _in_event_of(part: Instance, saved: PlanData) -> PlanData:
    """The saved plan in the part's event. For one that it was not made for, its handouts are those of its worst."""
    name = part.inputs.event.name if part.inputs.event else None
    return saved.in_event(name if any(record.name == name for record in saved.events) else None)
