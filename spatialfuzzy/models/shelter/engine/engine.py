"""The shelter engine, and the choice between it and the plain model."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from spatialfuzzy.models.shelter.engine.hub_sets import Listing
from spatialfuzzy.models.shelter.engine.plans import PlanSearch, polish
from spatialfuzzy.models.shelter.engine.stores import restocked
from spatialfuzzy.models.shelter.engine.tree import Tree
from spatialfuzzy.models.shelter.engine.weighting import Weighting
from spatialfuzzy.models.shelter.numbers import Layout, Numbers
from spatialfuzzy.models.siting.race import Race
from spatialfuzzy.models.siting.warm_up import warm_up as warm_up_siting
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.envelope import Envelope
from spatialfuzzy.optimize.goals import Aim, Sum, Values
from spatialfuzzy.optimize.solver import Candidate, Outcome, best_of

if TYPE_CHECKING:
    from spatialfuzzy.models.shelter.case import ShelterCase


def warm_up(numbers: Numbers) -> None:
    """Compile every loop that the engine may run on these numbers."""
    warm_up_siting()
    hubs = numbers.tiers["hubs"]
    covers = {name: 1.0 for name, cover in numbers.covers.items() if cover.layer == "hubs"}
    if covers and 0 < hubs.count <= len(hubs):
        listing = Listing(numbers, np.arange(len(hubs)) < hubs.count, np.zeros(len(hubs), bool))
        listing.complete(lambda: False)
        listing.weighed(covers).values(np.zeros(len(hubs)))


class ShelterEngine:
    def __init__(self, numbers: Numbers, evaluate: Callable[[Layout], dict[str, float]]) -> None:
        self._numbers, self._evaluate = numbers, evaluate
        self._ranked = np.argsort(numbers.travel, axis=1, kind="stable")
        hubs = numbers.tiers["hubs"]
        self._listing = Listing(numbers, np.ones(len(hubs), bool), hubs.required)

    def _rate(self, layout: Layout) -> Candidate:
        return Candidate(layout, self._evaluate(layout))

    def _search(self, weighting: Weighting, goal: Sum, budget: Budget, known: Sequence[Candidate]) -> PlanSearch:
        race = Race(goal, budget)
        for candidate in known:
            if self._numbers.holds(candidate.solution):
                race.offer(candidate)
        return PlanSearch(weighting, race, self._ranked, self._rate)

    def minimise_sum(self, goal: Sum, budget: Budget, known: Sequence[Candidate]) -> Outcome:
        weighting = Weighting(self._numbers, goal)
        if not budget.prove:
            # These share nothing, so that given time enough, the same seed gives the same payoff table.
            seeded = [replace(budget, seed=budget.seed + n) for n in range(min(budget.threads, 2))]
            searches = [self._search(weighting, goal, own, known) for own in seeded]
            Race(goal, budget).run(*(partial(search.run, 1) for search in searches))
            return Outcome(tuple(search.race.best for search in searches if search.race.best))
        search = self._search(weighting, goal, budget, known)
        tree, bounded = Tree(weighting, search.race, self._listing, search.hints), threading.Event()
        if budget.threads == 1:
            opening = budget.share(0.4)
            search.run(2, lambda: opening.spent)
            closing = budget.share(0.75)
            tree.grow(lambda: search.over() or closing.spent)
            search.run(3)
            return search.race.outcome()

        def bound() -> None:
            try:
                tree.grow(search.over)
            finally:
                bounded.set()

        def plan() -> None:
            search.run(math.inf, bounded.is_set)
            search.run(3)

        return search.race.run(plan, bound)

    def improve(self, aim: Aim, budget: Budget, start: Candidate, enough: Callable[[Values], bool]) -> Candidate:
        def rank(candidate: Candidate) -> tuple[float, float]:
            return aim.rank(candidate.values)

        # Neighbourhoods are small and keep the hubs, so first try changing all the stores, or all the rest, at once.
        numbers = self._numbers
        goal = Sum({name: -stake if name in numbers.covers else stake for name, stake in aim.goal.stakes().items()})
        weighting = Weighting(numbers, goal)
        if (other := restocked(weighting, start.solution, budget.share(0.25))) and numbers.holds(other):
            start = min(start, self._rate(other), key=rank)
        search = self._search(weighting, goal, budget.share(0.4).quiet(), [start])
        search.refine(heat=0.3)
        start = min(start, search.race.best or start, key=rank)
        layout = polish(
            *(
                self._numbers,
                {name: Sum({name: 1.0}) for name in {"evacuation", *aim.names}},
                aim,
                start.solution,
                budget,
            ),
            ranked=self._ranked,
            random=np.random.default_rng(budget.seed),
            measure=self._evaluate,
            enough=enough,
            patience=3 * self._numbers.tiers["shelters"].count,
        )
        return min(start, self._rate(layout), key=rank)


def _serving_all(numbers: Numbers) -> Numbers:
    """With nobody left unserved, a site that is some point's only one must open."""
    tiers = {}
    for layer, tier in numbers.tiers.items():
        reach = numbers.reach[layer]
        required = tier.required | reach[reach.sum(axis=1) == 1].any(axis=0)
        tiers[layer] = replace(tier, required=required) if required.sum() <= tier.count else tier
    return replace(numbers, tiers=tiers, allow_unserved=False)


class ShelterSearch:
    """The engine as a `Solver`, for any aim."""

    exact = False

    def __init__(self, case: ShelterCase) -> None:
        objectives = [objective for objective in (*case.objectives, case.priority) if objective]
        self._as_given = self._serving_all = Envelope(
            ShelterEngine(_serving_all(case.numbers), case.evaluate), objectives
        )
        if case.numbers.allow_unserved:
            self._as_given = Envelope(ShelterEngine(case.numbers, case.evaluate), objectives)

    def minimise(self, aim: Aim, budget: Budget, known: Sequence[Candidate]) -> Outcome:
        # A cap of no unserved people is the ordinary model, which has no cap to price.
        nobody_left = (Sum({"unserved": 1.0}), 0.0)
        if nobody_left not in aim.caps:
            return self._as_given.minimise(aim, budget, known)
        known = [candidate for candidate in known if best_of(Aim(aim.goal, (nobody_left,)), [candidate])]
        return self._serving_all.minimise(Aim(aim.goal, tuple(c for c in aim.caps if c != nobody_left)), budget, known)
