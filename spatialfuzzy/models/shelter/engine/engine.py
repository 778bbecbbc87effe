"""The shelter engine: weighted sums with their bounds, and better solutions for any scalarisation."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from spatialfuzzy.facility.heuristics import replanned
from spatialfuzzy.facility.parameters import IMPROVING
from spatialfuzzy.facility.precompile import precompile as precompile_shared
from spatialfuzzy.facility.solve import Driver
from spatialfuzzy.models.shelter.engine.heuristics import HubSearch
from spatialfuzzy.models.shelter.engine.hub_sets import Listing
from spatialfuzzy.models.shelter.engine.near import NearSearch
from spatialfuzzy.models.shelter.engine.stores import restocked
from spatialfuzzy.models.shelter.engine.tree import HubTree
from spatialfuzzy.models.shelter.engine.weighting import Events, EventWeighting, Solution, Stores, Weighting
from spatialfuzzy.optimize.goals import Scalarisation, Sum, Values
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate, Outcome
from spatialfuzzy.search.events import of_event, plain
from spatialfuzzy.search.incumbent import Incumbent
from spatialfuzzy.search.openings import Openings


def precompile(events: Events, near: bool) -> None:
    """Compile every loop that the engine may run on this data."""
    data = events[0]
    precompile_shared(bool(data.side), len(events) > 1, near)
    hubs = np.arange(len(data.tiers["hubs"]))
    if len(hubs) and (covers := {(0, name): 1.0 for name, cover in data.covers.items() if cover.layer == "hubs"}):
        listing = Listing([data], Openings(hubs < 0, hubs == 0, 1, 1))
        listing.complete(Limits())
        listing.weighed(covers).values(np.zeros(len(hubs)))


class ShelterEngine:
    """`evaluate` gives every objective of a solution."""

    def __init__(self, events: Events, evaluate: Callable[[Solution], dict[str, float]]) -> None:
        self._events = events
        self._evaluate = evaluate
        self._ranked = [own.near.ranked if own.near else own.travel.argsort(axis=1, kind="stable") for own in events]
        self._heuristics = NearSearch if events[0].near else HubSearch
        self._tree = partial(HubTree, listing=Listing(events, events[0].tiers["hubs"].openings))

    def with_floors(self, floors: Mapping[str, float]) -> ShelterEngine:
        """For one event, with the least of some covers that hubs give."""
        (data,) = self._events
        other = copy(self)
        covers = {name: replace(cover, least=floors.get(name, 0.0)) for name, cover in data.covers.items()}
        other._events = [replace(data, covers=covers)]
        return other

    def _weighting(self, goal: Sum) -> Weighting:
        """A weighted sum as costs."""
        return Weighting(self._events, goal, self._ranked, self._evaluate)

    def minimise_sum(self, goal: Sum, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """Solutions and a true bound."""
        return Driver(self._heuristics, self._tree, limits).solve(self._weighting(goal), known)

    def improve(
        self, scalarisation: Scalarisation, limits: Limits, start: Candidate, enough: Callable[[Values], bool]
    ) -> Candidate:
        """Neighbourhoods are small and keep the hubs, so it first tries changing all the stores, and all the rest."""

        def best_of(*candidates: Candidate) -> Candidate:
            """The first of those that rank best."""
            return min(candidates, key=lambda candidate: scalarisation.rank(candidate.values))

        data = self._events[0]
        stakes = scalarisation.goal.stakes()
        goal = Sum({name: -stake if plain(name) in data.covers else stake for name, stake in stakes.items()})
        # On near pairs there are no neighbourhoods, so the regions themselves must keep everyone who has a place.
        if data.near and data.allow_unserved:
            goal += Sum({"unserved": IMPROVING.unserved_penalty * goal.size(start.values) / data.need.sum()})
        weighting = self._weighting(goal)
        part = limits.share(IMPROVING.stores_share).within(IMPROVING.stores_work)
        start = best_of(start, *restocked(weighting, start, part))

        incumbent = Incumbent(goal, limits.quiet(), [start])
        search = self._heuristics(weighting, incumbent, limits.seed)
        search.refine(
            limits.share(IMPROVING.annealing_share), IMPROVING.heat, IMPROVING.near_effort if data.near else 1
        )
        start = best_of(start, *incumbent.outcome().found)
        if data.near:
            return start

        stores = Stores.of(start.solution)
        objectives = [
            {
                name: EventWeighting(event, Sum({plain(name): 1.0})).facility(stores)
                for name in of_event({"evacuation", *scalarisation.names}, e)
            }
            for e, event in enumerate(self._events)
        ]
        return best_of(start, replanned(weighting, objectives, scalarisation, start, limits, enough))
