"""The shelter engine: weighted sums with their bounds, and better solutions for any scalarisation."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from spatialfuzzy.facility.precompile import precompile as precompile_shared
from spatialfuzzy.models.near import WIDENINGS
from spatialfuzzy.models.shelter.engine.branching import TierBranching
from spatialfuzzy.models.shelter.engine.heuristics import PrimalSearch, polish
from spatialfuzzy.models.shelter.engine.hub_sets import Listing
from spatialfuzzy.models.shelter.engine.near import NearSearch
from spatialfuzzy.models.shelter.engine.stores import restocked
from spatialfuzzy.models.shelter.engine.weighting import Events, Solution, Weighting, holds
from spatialfuzzy.optimize.goals import Scalarisation, Sum, Values
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate, Outcome
from spatialfuzzy.search.events import plain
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
    def __init__(self, events: Events, evaluate: Callable[[Solution], dict[str, float]]) -> None:
        self._events = events
        self._evaluate = evaluate
        self._ranked = [d.near.ranked if d.near else np.argsort(d.travel, axis=1, kind="stable") for d in events]
        self._near = events[0].near
        self._widenings = WIDENINGS
        self._search = NearSearch if self._near else PrimalSearch
        self._listing = Listing(events, events[0].tiers["hubs"].openings)

    def with_floors(self, floors: Mapping[str, float]) -> ShelterEngine:
        """For one event, with the least of some covers that hubs give."""
        (data,) = self._events
        other = copy(self)
        covers = {name: replace(cover, least=floors.get(name, 0.0)) for name, cover in data.covers.items()}
        other._events = [replace(data, covers=covers)]
        return other

    def _rate(self, solution: Solution) -> Candidate:
        return Candidate(solution, self._evaluate(solution))

    def minimise_sum(self, goal: Sum, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        weighting = Weighting(self._events, goal)
        incumbent = Incumbent(goal, limits, (c for c in known if holds(self._events, c.solution)))
        limits.spend(1e-3 + 2e-8 * weighting.pairs + 2e-4 * len(known))
        limits = incumbent.limits
        prices = None
        while self._near and not limits.spent:
            first = NearSearch(weighting, incumbent, self._ranked, self._rate, limits.seed)
            listed = self._near.matrix
            (asking, prices) = (first.look(limits), first.prices)
            wider = self._widenings > 0 and not limits.spent and self._near.widen(np.flatnonzero(asking))
            if self._near.matrix is not listed:
                weighting = Weighting(self._events, goal)
                limits.spend(2.5e-6 * wider * weighting.pairs)
            if not wider:
                break
            self._widenings -= 1
        if self._near and incumbent.best and not limits.prove:
            return incumbent.outcome()
        search, other = (
            self._search(weighting, incumbent, self._ranked, self._rate, limits.seed + n) for n in range(2)
        )
        search.prices = other.prices = prices
        if not limits.prove and weighting.stores_dominate:  # swaps soon stall there, so the bound suggests the hubs
            tree = TierBranching(weighting, incumbent, self._listing)
            return incumbent.side_by_side(
                lambda: search.run(limits, 4), lambda: tree.run(limits.until(lambda: incumbent.alone))
            )
        if not limits.prove:
            return incumbent.side_by_side(lambda: search.run(limits, 1), lambda: other.run(limits, 1))

        def primal() -> None:
            search.run(limits.until(lambda: incumbent.alone), math.inf)
            search.run(limits, 3)

        return incumbent.side_by_side(
            primal, lambda: TierBranching(weighting, incumbent, self._listing).run(limits, prices)
        )

    def improve(
        self, scalarisation: Scalarisation, limits: Limits, start: Candidate, enough: Callable[[Values], bool]
    ) -> Candidate:
        def rank(candidate: Candidate) -> tuple[float, float]:
            return scalarisation.rank(candidate.values)

        # Neighbourhoods are small and keep the hubs, so first try changing all the stores, or all the rest, at once.
        events = self._events
        stakes = scalarisation.goal.stakes()
        goal = Sum({name: -stake if plain(name) in events[0].covers else stake for name, stake in stakes.items()})
        # On near pairs there are no neighbourhoods, so the regions themselves must keep everyone who has a place.
        if self._near and events[0].allow_unserved:
            goal += Sum({"unserved": 1e3 * goal.size(start.values) / events[0].need.sum()})
        weighting = Weighting(events, goal)
        others = restocked(weighting, start.solution, limits.share(0.25).within(5.0))
        start = min([start, *(self._rate(other) for other in others if holds(events, other))], key=rank)
        incumbent = Incumbent(goal, limits.quiet(), [start])
        search = self._search(weighting, incumbent, self._ranked, self._rate, limits.seed)
        search.refine(limits.share(0.4), 0.3, 3 if self._near else 1)
        start = min(start, incumbent.best or start, key=rank)
        if self._near:
            return start
        parts = {name: Sum({name: 1.0}) for name in sorted({"evacuation", *scalarisation.names})}
        solution = polish(
            *(events, parts, scalarisation, start.solution, limits),
            ranked=self._ranked,
            random=np.random.default_rng(limits.seed),
            measure=self._evaluate,
            enough=enough,
            patience=3 * int(start.solution[0].opened["shelters"].sum()),
        )
        return min(start, self._rate(solution), key=rank)
