"""The shelter engine: weighted sums with their bounds, and better solutions for any scalarisation."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from spatialfuzzy.models.shelter.crisp import ShelterData, ShelterInstance, ShelterSolution
from spatialfuzzy.models.shelter.engine.branching import TierBranching
from spatialfuzzy.models.shelter.engine.heuristics import PrimalSearch, polish
from spatialfuzzy.models.shelter.engine.hub_sets import Listing
from spatialfuzzy.models.shelter.engine.stores import restocked
from spatialfuzzy.models.shelter.engine.weighting import Weighting
from spatialfuzzy.optimize.goals import Scalarisation, Sum, Values
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.outer_approximation import OuterApproximation
from spatialfuzzy.optimize.solver import Candidate, Outcome
from spatialfuzzy.search.incumbent import Incumbent
from spatialfuzzy.search.openings import Openings
from spatialfuzzy.search.precompile import precompile as precompile_shared


def precompile(data: ShelterData) -> None:
    """Compile every loop that the engine may run on this data."""
    precompile_shared(bool(data.side))
    hubs = np.arange(len(data.tiers["hubs"]))
    if len(hubs) and (covers := {name: 1.0 for name, cover in data.covers.items() if cover.layer == "hubs"}):
        listing = Listing(data, Openings(hubs < 0, hubs == 0, 1, 1))
        listing.complete(Limits())
        listing.weighed(covers).values(np.zeros(len(hubs)))


class ShelterEngine:
    def __init__(self, data: ShelterData, evaluate: Callable[[ShelterSolution], dict[str, float]]) -> None:
        self._data, self._evaluate = data, evaluate
        self._ranked = np.argsort(data.travel, axis=1, kind="stable")
        self._listing = Listing(data, data.tiers["hubs"].openings)

    def _rate(self, solution: ShelterSolution) -> Candidate:
        return Candidate(solution, self._evaluate(solution))

    def minimise_sum(self, goal: Sum, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        weighting = Weighting(self._data, goal)
        incumbent = Incumbent(goal, limits, (c for c in known if self._data.holds(c.solution)))
        limits.spend(1e-3 + 2e-8 * self._data.travel.size + 2e-4 * len(known))
        limits = incumbent.limits
        search, other = (
            PrimalSearch(weighting, incumbent, self._ranked, self._rate, limits.seed + n) for n in range(2)
        )
        if not limits.prove:
            return incumbent.side_by_side(lambda: search.run(limits, 1), lambda: other.run(limits, 1))

        def primal() -> None:
            search.run(limits.until(lambda: incumbent.alone), math.inf)
            search.run(limits, 3)

        return incumbent.side_by_side(primal, lambda: TierBranching(weighting, incumbent, self._listing).run(limits))

    def improve(
        self, scalarisation: Scalarisation, limits: Limits, start: Candidate, enough: Callable[[Values], bool]
    ) -> Candidate:
        def rank(candidate: Candidate) -> tuple[float, float]:
            return scalarisation.rank(candidate.values)

        # Neighbourhoods are small and keep the hubs, so first try changing all the stores, or all the rest, at once.
        data, stakes = self._data, scalarisation.goal.stakes()
        goal = Sum({name: -stake if name in data.covers else stake for name, stake in stakes.items()})
        weighting = Weighting(data, goal)
        if (other := restocked(weighting, start.solution, limits.share(0.25).within(5.0))) and data.holds(other):
            start = min(start, self._rate(other), key=rank)
        incumbent = Incumbent(goal, limits.quiet(), [start])
        PrimalSearch(weighting, incumbent, self._ranked, self._rate, limits.seed).refine(limits.share(0.4), heat=0.3)
        start = min(start, incumbent.best or start, key=rank)
        parts = {name: Sum({name: 1.0}) for name in sorted({"evacuation", *scalarisation.names})}
        solution = polish(
            *(data, parts, scalarisation, start.solution, limits),
            ranked=self._ranked,
            random=np.random.default_rng(limits.seed),
            measure=self._evaluate,
            enough=enough,
            patience=3 * int(start.solution.opened["shelters"].sum()),
        )
        return min(start, self._rate(solution), key=rank)


def _serving_all(data: ShelterData) -> ShelterData:
    """With nobody left unserved, a site that is some point's only one must open."""
    tiers = {}
    for layer, tier in data.tiers.items():
        reach, openings = data.reach[layer], tier.openings
        required = openings.required | reach[reach.sum(axis=1) == 1].any(axis=0)
        tiers[layer] = (
            replace(tier, openings=openings.narrowed(openings.usable, required))
            if required.sum() <= openings.most
            else tier
        )
    return replace(data, tiers=tiers, allow_unserved=False)


class ShelterSearch:
    """The engine, for any scalarisation."""

    def __init__(self, instance: ShelterInstance, effort: float) -> None:
        data, objectives = instance.data, [o for o in (*instance.objectives, instance.priority) if o]
        self._as_given = self._serving_all = OuterApproximation(
            ShelterEngine(_serving_all(data), instance.evaluate), objectives, effort
        )
        if data.allow_unserved:
            self._as_given = OuterApproximation(ShelterEngine(data, instance.evaluate), objectives, effort)

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        # Holding the unserved at none is the ordinary model, which has no ε-constraint to price.
        nobody_left = (Sum({"unserved": 1.0}), 0.0)
        if nobody_left not in scalarisation.epsilons:
            return self._as_given.minimise(scalarisation, limits, known)
        rest = replace(scalarisation, epsilons=tuple(e for e in scalarisation.epsilons if e != nobody_left))
        return self._serving_all.minimise(rest, limits, [c for c in known if not c.values["unserved"]])
