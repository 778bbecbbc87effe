"""The one policy for choosing between a model's plain formulation in HiGHS and its search."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from spatialfuzzy.optimize.goals import Scalarisation
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.meter import ROUND
from spatialfuzzy.optimize.solver import PROOF_EFFORT, VARIABLE_WORK, Candidate, Minimiser, Outcome, Solver, best_score

#: In variables of the plain model. Up to the first size it may close a gap that weighted sums cannot. Above the
#: second it does not improve on a search, and is tried only when the search found no solution.
MIDDLING = 15_000
HOPELESS = 30_000


@dataclass(frozen=True)
class PolicyParameters:
    """Work is in nominal seconds."""

    #: A search's effort grows with its pairs: by the first rate up to `PROOF_EFFORT`, and at least by the second.
    town_effort_per_pair: float = 8e-6
    city_effort_per_pair: float = 1e-6
    #: Less than this does not let the annealing cool once.
    least_effort: float = 0.3
    #: Where HiGHS will prove the optimum, the search only gives a warm start: this share of the work, up to a cap.
    warm_start_share: float = 0.2
    warm_start_work: float = 1.0
    #: Where HiGHS may close a gap that weighted sums cannot, the search gets this share.
    middling_share: float = 0.4
    #: A search that has no solution hands over to HiGHS after so many efforts, or so many times the model's building.
    patience_efforts: float = 4.0
    patience_buildings: float = 2.0


POLICY = PolicyParameters()


@dataclass(frozen=True)
class Profile:
    """What a model tells the policy about an instance. Sizes are in variables of the plain model."""

    variables: int
    #: HiGHS needs no warm start up to the first size, and proves faster than the search up to the second.
    instant: float
    small: float
    #: How many choices the search has, which sets its effort.
    pairs: int = 0
    #: Whether the search proves a weighted sum faster than HiGHS even on small instances.
    proves_sums: bool = False
    #: Whether the search proves any monotone scalarisation, and so breaks ties exactly.
    exact: bool = False
    #: Whether there is a plain model at all.
    plain: bool = True

    @property
    def effort(self) -> float:
        """About the work of a solve that also bounds its solution."""
        return max(PROOF_EFFORT, POLICY.city_effort_per_pair * self.pairs)

    @property
    def heuristic_effort(self) -> float:
        """About the work of a good solution alone. In a small town that is far less."""
        return min(max(POLICY.least_effort, POLICY.town_effort_per_pair * self.pairs), self.effort)

    def searches(self, engine: str) -> bool:
        return engine in ("search", "search_only") or (engine == "auto" and self.variables > self.instant)


class SolverChain:
    """The search, if it pays; then HiGHS from the search's incumbent, if that pays. `engine` is `solver.engine`."""

    def __init__(self, engine: str, profile: Profile, plain: Solver, search: Callable[[], Minimiser]) -> None:
        self._profile = replace(profile, plain=False) if engine == "search_only" else profile
        self._plain = plain
        self._make = search
        self._searches = profile.searches(engine)
        self._small = engine == "auto" and profile.variables <= profile.small
        self.exact = self._small or profile.exact or not self._searches
        self._search: tuple[int | None, Minimiser] | None = None

    @property
    def effort(self) -> float:
        if not self._searches:
            return self._plain.effort
        return self._profile.effort if self.exact else self._profile.heuristic_effort

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        if not self._searches:
            return self._plain.minimise(scalarisation, limits, known)
        first = self._searched(scalarisation, limits, known)
        pool = [*known, *first.found]
        score = best_score(scalarisation, pool)
        if first.infeasible or limits.closed(score, first.bound) or not self._plain_pays(scalarisation, limits, pool):
            return first
        told = replace(limits, report=lambda best, bound: limits.report(min(best, score), max(bound, first.bound)))
        second = self._plain.minimise(scalarisation, told, pool)
        bound = first.bound if second.infeasible and score < math.inf else max(first.bound, second.bound)
        return Outcome(first.found + second.found, bound)

    def _searched(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """Run the search, with as much of the work as HiGHS will not need after it."""
        profile = self._profile
        meter = limits.meter
        # A search that the meter stopped may have gone on a little, and by a different amount in each run.
        if self._search is None or self._search[0] != meter.resumed_from:
            self._search = meter.resumed_from, self._make()
        if profile.exact or not profile.plain:
            return self._search[1].minimise(scalarisation, limits, known)
        if self._small and not (profile.proves_sums and scalarisation.linear):
            limits = replace(limits.share(POLICY.warm_start_share).within(POLICY.warm_start_work), prove=False)
        elif profile.variables <= MIDDLING and limits.prove and not scalarisation.linear:
            limits = limits.share(POLICY.middling_share)
        found = bool(known)
        report = limits.report
        building = VARIABLE_WORK * profile.variables
        patience = limits.within(max(POLICY.patience_efforts * profile.effort, POLICY.patience_buildings * building))

        def watch(score: float, bound: float) -> None:
            nonlocal found
            found = found or score < math.inf
            report(score, bound)

        limits = replace(limits, report=watch).until(lambda: not found and patience.spent)
        return self._search[1].minimise(scalarisation, limits, known)

    def _plain_pays(self, scalarisation: Scalarisation, limits: Limits, pool: Sequence[Candidate]) -> bool:
        """Whether HiGHS, on the whole model, may still do better than the search did."""
        variables = self._profile.variables
        meter = limits.meter
        building = VARIABLE_WORK * variables
        if not self._profile.plain:
            return False
        if self._small or limits.spent or (self._profile.exact and not scalarisation.monotone):
            return not limits.spent
        if (pool and not (limits.prove and variables <= HOPELESS)) or limits.remaining < building:
            return False
        limits.spend(ROUND)
        meter.watch_clock(building)  # building a Pyomo model cannot be interrupted
        return not limits.spent
