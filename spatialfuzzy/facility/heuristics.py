"""The search for solutions, round by round. `Heuristics` is its loop, and `AnnealSearch` its rounds with capacities.

What differs between problems is where a round finds new sites to try: see `site_search.py` where there are no hubs.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.operators.anneal.annealer import Annealer
from spatialfuzzy.facility.operators.lns import large_neighbourhood_search
from spatialfuzzy.facility.operators.regions import anneal_regions, has_regions
from spatialfuzzy.facility.parameters import ANNEALING, TOLERANCE
from spatialfuzzy.facility.problem import FacilityLocation, Subproblem, WeightedSum
from spatialfuzzy.optimize.goals import Scalarisation, Sum, Values
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.search import work
from spatialfuzzy.search.incumbent import Incumbent

#: For the operators that take a scalarisation, when the whole weighted sum is one objective.
SCORE = Scalarisation(Sum({"score": 1.0}))
Start = Sequence[Assignment] | Mask


class Heuristics(ABC):
    """A search that offers what it finds to the `incumbent`, and takes that one's hints."""

    def __init__(self, problem: WeightedSum, incumbent: Incumbent, seed: int) -> None:
        self._problem = problem
        self._incumbent = incumbent
        self._random = np.random.default_rng(seed)
        self._rounds = 0
        #: How many rounds in a row have brought nothing.
        self._idle = 0
        #: The last multipliers, if it works with the relaxation itself.
        self.multipliers: Floats | None = None

    @property
    @abstractmethod
    def patience(self) -> int:
        """After this many rounds with no gain, more are unlikely to bring one."""

    @abstractmethod
    def begin(self, limits: Limits) -> None:
        """Do what must come before the bound starts, such as finding a first solution for it to aim at."""

    @abstractmethod
    def _search(self, limits: Limits) -> None:
        """The work of one round."""

    def round(self, limits: Limits) -> None:
        """Make one attempt to improve the incumbent."""
        limits.spend(work.SEARCH_ROUND())
        self._search(limits)
        self._rounds += 1

    def run(self, limits: Limits, patience: float) -> None:
        """Search until `patience` rounds in a row bring nothing."""
        self._idle = 0
        while self._idle < patience and not limits.spent:
            before = self._incumbent.score
            self.round(limits)
            score = self._incumbent.score
            gained = score < before and before - score > self._least_gain()
            self._idle = 0 if gained else self._idle + 1

    def follow_hint(self, limits: Limits) -> None:
        """Look briefly at the newest hint."""
        self.round(limits)

    def stranded(self) -> Mask:
        """On near pairs, the points that found no place on their lists."""
        raise NotImplementedError

    def _least_gain(self) -> float:
        """A round must gain more than this to count."""
        return TOLERANCE.gain * abs(self._incumbent.score)

    def _offer(self, candidate: Candidate | None) -> Candidate | None:
        """Offer a solution, if there is one, and pass it on."""
        if candidate:
            self._incumbent.offer(candidate)
        return candidate


class AnnealSearch(Heuristics):
    """With capacities, a round explores other sites, refines the incumbent by annealing, and now and then polishes it.

    Polishing is large-neighbourhood search. It is slow, but exact on split points and side constraints.
    """

    #: The reading of the meter when the last polish ended, or the first round began.
    _polished: float | None = None

    @abstractmethod
    def _explore(self, limits: Limits) -> bool:
        """Try some sites other than the incumbent's. Returns whether that is enough for this round."""

    def _search(self, limits: Limits) -> None:
        """Refining takes longer as the rounds go on."""
        if self._polished is None:
            self._polished = limits.meter.now
        if self._explore(limits) or limits.spent or not self._incumbent.best:
            return
        effort = min(1 + self._rounds // ANNEALING.rounds_per_effort, ANNEALING.most_effort)
        self.refine(limits, self._random.choice(ANNEALING.refining_heats), effort)
        if self._wants_polish(self._incumbent.best) and not limits.spent:
            allowed = max(ANNEALING.polish_share * (limits.meter.now - self._polished), ANNEALING.least_polish)
            self._polish(self._incumbent.best, limits.within(allowed))
            self._polished = limits.meter.now

    def refine(self, limits: Limits, heat: float, effort: int = 1) -> None:
        """Anneal the incumbent again: the whole map, or one region after another."""
        if not (best := self._incumbent.best):
            return
        subproblem = self._problem.subproblem(best)
        start = self._problem.assignments(best)
        if self._prefers_regions(subproblem, start[0].opened):
            self._anneal_regions(best, limits.share(ANNEALING.share).within(ANNEALING.region_work * effort))
        else:
            self._anneal(subproblem, start, limits, ANNEALING.refining_moves * effort, heat)

    @property
    def _large(self) -> bool:
        """Whether changing a site takes the annealer too long on the whole map."""
        return len(self._problem.scale) > ANNEALING.most_points * len(self._problem.ranked)

    def _prefers_regions(self, subproblem: Subproblem, opened: Mask) -> bool:
        """Whether to refine by regions this time."""
        return has_regions(subproblem.events, opened)

    def _wants_polish(self, best: Candidate) -> bool:
        """The annealer moves split points only in coarse pieces, so those are polished in every round."""
        return self._problem.subproblem(best).events[0].split or not (self._rounds + 1) % ANNEALING.rounds_per_polish

    def _anneal(
        self, subproblem: Subproblem, start: Start, limits: Limits, moves: int, heat: float
    ) -> Sequence[Assignment] | None:
        """Anneal the whole map with so many moves for each point, and offer the result."""
        annealer = Annealer(subproblem.events, self._problem.ranked)
        found = self._run_annealer(annealer, start, limits.share(ANNEALING.share), moves, heat)
        if found:
            self._offer(subproblem.rated(found))
        return found

    def _anneal_among(
        self, events: Sequence[FacilityLocation], among: Mask, start: Start, limits: Limits, moves: int, heat: float
    ) -> Sequence[Assignment] | None:
        """Anneal `events` that have only the sites `among`. The start and the result are on all sites."""
        sites = np.flatnonzero(among)
        first = start[sites] if isinstance(start, np.ndarray) else [own.on_sites(sites) for own in start]
        site_moves = 0 if events[0].openings.required.all() else ANNEALING.kernel_site_moves
        annealer = Annealer(events, [event.cost.argsort(axis=1) for event in events], site_moves)
        found = self._run_annealer(annealer, first, limits, moves, heat)
        return found and [own.on_all_sites(among) for own in found]

    def _run_annealer(
        self, annealer: Annealer, start: Start, limits: Limits, moves: int, heat: float
    ) -> Sequence[Assignment] | None:
        """Run it with so many moves for each point, on a seed of its own."""
        moves *= max(len(self._problem.scale), ANNEALING.least_points)
        return annealer.run(start, limits, moves=moves, seed=int(self._random.integers(2**31)), heat=heat)

    def _anneal_regions(self, start: Candidate, limits: Limits) -> None:
        """Make about one pass over the map, and offer the result."""
        problem = self._problem
        subproblem = problem.subproblem(start)
        solution = tuple(problem.assignments(start))
        self._offer(subproblem.rated(anneal_regions(subproblem.events, problem.ranked, solution, limits, self._random)))

    def _polish(self, start: Candidate, limits: Limits) -> None:
        """Solve a few neighbouring sites at a time exactly, and offer each result."""
        problem = self._problem
        subproblem = problem.subproblem(start)
        solution = tuple(problem.assignments(start))

        def measure(changed: Sequence[Assignment]) -> Values | None:
            """The true score."""
            candidate = self._offer(subproblem.rated(changed))
            return {"score": problem.goal.score(candidate.values)} if candidate else None

        events = [{"score": facility} for facility in subproblem.events]
        patience = max(int(solution[0].opened.sum()) // ANNEALING.sites_per_neighbourhood, 2)
        large_neighbourhood_search(
            events,
            SCORE,
            solution,
            limits,
            ranked=problem.ranked,
            random=self._random,
            measure=measure,
            patience=patience,
        )


def replanned(
    problem: WeightedSum,
    objectives: Sequence[Mapping[str, FacilityLocation]],
    scalarisation: Scalarisation,
    start: Candidate,
    limits: Limits,
    enough: Callable[[Values], bool],
) -> Candidate:
    """Large-neighbourhood search on any scalarisation. `objectives` has, for each event, the costs of each of them."""
    subproblem = problem.subproblem(start)
    solution = tuple(problem.assignments(start))

    def measure(changed: Sequence[Assignment]) -> Values | None:
        """Every objective's true value."""
        candidate = subproblem.rated(changed)
        return candidate.values if candidate else None

    found = large_neighbourhood_search(
        objectives,
        scalarisation,
        solution,
        limits,
        ranked=problem.ranked,
        random=np.random.default_rng(limits.seed),
        measure=measure,
        enough=enough,
        patience=ANNEALING.neighbourhoods_per_site * (int(solution[0].opened.sum()) + 1),
    )
    return subproblem.rated(found) or start
