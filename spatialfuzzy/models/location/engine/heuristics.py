"""Heuristics for one weighted sum: swaps where capacities do not count, and annealing where they do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.operators.anneal.annealer import Annealer
from spatialfuzzy.facility.operators.lns import large_neighbourhood_search
from spatialfuzzy.facility.operators.regions import anneal_regions, has_regions
from spatialfuzzy.facility.problem import evenly, sites_near, with_room
from spatialfuzzy.models.location.engine.costs import Costs
from spatialfuzzy.models.location.engine.covering import CoverProof, CoverSearch
from spatialfuzzy.models.location.engine.interchange import LARGE_TABLE, Interchange
from spatialfuzzy.models.location.engine.swaps import Swaps, cost_table, perturbed
from spatialfuzzy.optimize.goals import Scalarisation, Sum, Values
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search.incumbent import Incumbent
from spatialfuzzy.search.openings import Openings

_SCORE = Scalarisation(Sum({"score": 1.0}))
#: Annealing moves per point: for a first look at some sites, and for refining the incumbent.
_GLANCE, _REFINE = 400, 2000
#: With more points than this, changing a site takes the annealer too long, and is hardly ever accepted.
_MOST_POINTS = 2000
#: From so many open sites, plain rounding leaves whole areas with too few.
_MANY_SITES = 20


class SwapSearch:
    """Iterated local search. Each round descends from a new hint, or else from a perturbation of the incumbent."""

    def __init__(self, costs: Costs, incumbent: Incumbent, seed: int) -> None:
        self.costs = costs
        self.data = costs.data
        self.incumbent = incumbent
        self.random = np.random.default_rng(seed)
        self._tried = set[bytes]()
        self._guide = guide = costs.without_capacities()
        self._swaps = Swaps(self.data, _SCORE, {"score": cost_table(guide, guide.lists)}, costs.lists)
        self._current: tuple[Mask, float] | None = None

    @property
    def patience(self) -> int:
        """After this many rounds with no gain, more are unlikely to bring one."""
        return 20 + 3 * int(self.incumbent.best.solution.opened.sum() if self.incumbent.best else 0)

    def run(self, limits: Limits, patience: float) -> None:
        idle = 0
        while idle < patience and not limits.spent:
            before = self.incumbent.score
            self.round(limits)
            idle = 0 if self.incumbent.score < before - 1e-9 * abs(self.incumbent.score) else idle + 1

    def round(self, limits: Limits) -> None:
        if self._swaps_are_slow and self.incumbent.best:
            self._by_interchange(self.incumbent.best.solution.opened, limits)
        else:
            self.follow(self._hinted(), limits)

    @cached_property
    def _swaps_are_slow(self) -> bool:
        """Whether a table of all swaps is too large to work out often, and lists can do without one."""
        data = self.data
        openings = self.data.openings
        simple = not (data.capacitated or data.cover_all or self.costs.covers)
        return simple and openings.least >= _MANY_SITES and openings.least * len(openings) >= LARGE_TABLE

    @cached_property
    def _interchange(self) -> Interchange:
        depth = 8 * len(self.costs.fixed) // self.data.openings.least + 16
        return Interchange(
            self.costs.listed.shortened(depth) if self.data.serve_all else self.costs.listed, self.random
        )

    def _by_interchange(self, opened: Mask, limits: Limits, sweeps: int = 400) -> None:
        hint = self.incumbent.hints.pop() if self.incumbent.hints else None
        opened = self._interchange.improved(opened, hint, limits, sweeps)
        limits.spend(4e-9 * len(self.data.load) * len(opened) ** 0.5)
        if self.costs.listed.score(opened) < self.incumbent.score:
            self.offer(self.data.assigned(opened, self.costs.trip))

    def follow_hint(self, limits: Limits) -> None:
        if self._swaps_are_slow and self.incumbent.best:
            self._by_interchange(self.incumbent.best.solution.opened, limits, 60)
        elif (opened := self._hinted()) is not None:
            self.follow(opened, limits)

    def follow(self, opened: Mask | None, limits: Limits) -> None:
        best = self.incumbent.best
        least = self.incumbent.score
        if self._swaps_are_slow and best is None and self.data.openings.holds(start := self._fresh()):
            self._by_interchange(start, limits, 60)
            if self.incumbent.best:
                return
        if opened is None and best:
            if self._current is None or self._current[1] > least + 1e-9 * abs(least):
                self._current = best.solution.opened, least
            opened = perturbed(self.data, self._current[0], self.costs.ranked, self.random)
        opened, score = self._swaps.descend(self._reaching(self._fresh() if opened is None else opened, limits), limits)
        if score <= self.incumbent.score + 1e-9 * abs(score) and self.data.may_open(opened):
            self._current = opened, score  # moving among equals crosses the plateaus of covering models
            if score < self.incumbent.score:
                self.offer(self.data.assigned(opened, self.costs.trip_given(opened)))

    def offer(self, solution: Assignment | None) -> bool:
        if solution is None or not self.data.holds(solution):
            return False
        self.incumbent.offer(self.data.rated(solution))
        return True

    def find_openings(self, limits: Limits) -> None:
        """Settle whether any sites keep the rows and reach every point. Bounds are slow to show that none do."""
        if self.data.serve_all:
            answer = CoverProof(self.data, self.random).settle(np.finfo(float).max, self._fresh(), limits)
        else:
            answer = self.data.openings.solved(np.ones(len(self.costs.fixed)), limits)
        if answer is True:
            self.incumbent.prove(np.inf)
        elif answer is not False:
            self.follow(answer, self.incumbent.limits)

    def _hinted(self) -> Mask | None:
        """A hint says how often each site is open, by some estimate."""
        hints = self.incumbent.hints
        openings = self.data.openings
        while hints:
            hint = hints.pop()
            opened = openings.rounded(
                evenly(hint, sites_near(self.costs.ranked)) if hint.sum() >= _MANY_SITES else hint
            )
            if opened.tobytes() in self._tried:
                opened = openings.rounded(hint + self.random.uniform(-0.5, 0.5, len(hint)) * (hint > 0.01))
            if opened.tobytes() not in self._tried:
                self._tried.add(opened.tobytes())
                return opened
        return None

    def _fresh(self) -> Mask:
        """Sites near random points; or, with no count, all of them where they are free, and few where they are not."""
        data = self.data
        openings = self.data.openings
        m = len(self.costs.fixed)
        if openings.most == m:
            return openings.rounded(self.random.random(m) * 0.51 + (not self.costs.fixed.any() and not openings.blocks))
        drawn = np.bincount(self.costs.ranked[:, 0], data.weight / (data.weight.mean() or 1.0) + 1e-9, m) + 1e-12
        return openings.rounded(0.5 + 1 / (1 - np.log(self.random.random(m)) / drawn))

    @cached_property
    def _cover(self) -> CoverSearch:
        return CoverSearch(self.data, self.data.allowed, self.random)

    def _reaching(self, opened: Mask, limits: Limits) -> Mask:
        """With sites swapped so that every point has one, where that is quickly done."""
        data = self.data
        limited = self.data.openings.most < len(opened)
        limits.spend(1e-4 + 2e-9 * len(data.load) * opened.sum())
        if not data.serve_all or data.allowed[:, opened].any(axis=1).all() or not opened.any():
            return opened
        if not limited and self.incumbent.best is None:
            return opened
        changed, found = self._cover.run(opened, 1000, limits)
        return changed if found or limited else opened


class AnnealSearch(SwapSearch):
    """The annealer does not know cover by several sites, so swaps mend what it does to that."""

    _rounds = 0

    @property
    def patience(self) -> int:
        return 6

    @cached_property
    def _annealer(self) -> Annealer:
        return Annealer(self.costs.facilities, self.data.rows(self.costs.ranked))

    @cached_property
    def _sees_all(self) -> bool:
        """Whether the annealer knows all that the choice of sites affects."""
        return not (self._guide.covers or self.data.cover_all)

    def round(self, limits: Limits) -> None:
        self._rounds += 1
        if (best := self.incumbent.best) and self._divides(best.solution.opened):
            self._by_regions(limits)
            return
        opened = self._hinted()
        if opened is not None or best is None:
            self.follow(opened, limits)
        elif self._rounds % 6 == 0 or (self.data.split and self._rounds % 2):
            self._polish(best.solution, limits)
        elif self._rounds % 2:
            self._anneal(best.solution, _REFINE * min(1 + self._rounds // 6, 4), limits)
        else:
            self.follow(perturbed(self.data, best.solution.opened, self.costs.ranked, self.random), limits, _REFINE)

    def _divides(self, opened: Mask) -> bool:
        return self._sees_all and has_regions(self.costs.facilities, opened)

    def _by_regions(self, limits: Limits) -> None:
        """The bound's hints soon beat a first guess, but not a solution that has had many passes."""
        data = self.data
        incumbent = self.incumbent
        start = None
        if self._rounds <= 6 and (opened := self._hinted()) is not None:
            start = self._assigned(
                self._swaps.descend(opened, limits, mend_only=True)[0], limits, 300 * len(data.load), 0
            )
            incumbent.hints.clear()
        assert incumbent.best is not None
        if start is None or not self.offer(start) or incumbent.goal.score(data.values(start)) > self._near_enough():
            start = incumbent.best.solution
        part = limits.within(0.3 * self._rounds) if self._rounds < 6 else limits.within(5.0)
        found = anneal_regions(
            self.costs.facilities, data.rows(self.costs.ranked), data.by_event(start), part, self.random
        )
        self.offer(data.joined(found))
        if data.split and not self._rounds % 4:
            self._polish(incumbent.best.solution, limits.within(3.0))

    def _near_enough(self) -> float:
        return self.incumbent.score + 0.5 * (self.incumbent.score - max(self.incumbent.bound, 0.0))

    def follow(self, opened: Mask | None, limits: Limits, moves: int = _GLANCE) -> None:
        start = self._reaching(self._fresh() if opened is None else opened, limits)
        as_given = opened is not None and self.random.random() < (1.0 if self._sees_all else 0.5)
        start = self._swaps.descend(start, limits, mend_only=as_given or self._divides(start))[0]
        if self.incumbent.best is None and self._rounds > 1:
            appeal = 0.6 * start + 0.3 * self.random.random(len(start))
            spare = 0.02 * 1.6 ** min(self._rounds, 9)
            start = with_room(self.costs.facilities, appeal, self.data.openings.rounded, spare)
        self._anneal(start, moves * (1 if self.incumbent.best else min(self._rounds, 10) or 1), limits)

    def _anneal(self, start: Assignment | Mask, moves: int, limits: Limits) -> None:
        data = self.data
        incumbent = self.incumbent
        heat = float(self.random.choice([0.03, 0.06, 0.12, 0.25]))
        moves = moves * max(len(data.load), 20)
        seed = int(self.random.integers(2**31))
        if len(data.load) <= _MOST_POINTS * len(data.events) and (self._sees_all or self.random.random() < 0.15):
            first = data.by_event(start) if isinstance(start, Assignment) else start
            found = self._annealer.run(first, limits.share(0.5), moves=moves, seed=seed, heat=heat)
            solution = data.joined(found) if found else None
            if (self.offer(solution) or solution is None) and self._sees_all and incumbent.best:
                return
            if solution is not None:
                start = self._swaps.descend(solution.opened, limits, mend_only=True)[0]
        for _ in range(1 if isinstance(start, np.ndarray) and self._divides(start) else 4):
            solution = self._assigned(start, limits.share(0.3), moves // 4, seed)
            if (
                solution is None
                or not self.offer(solution)
                or (moved := self._relocated(solution)) is None
                or limits.spent
            ):
                return
            self.offer(start := moved)

    def _assigned(self, start: Assignment | Mask, limits: Limits, moves: int, seed: int) -> Assignment | None:
        """Anneal with the open sites held."""
        opened = start.opened if isinstance(start, Assignment) else start
        if not (opened.any() and self.data.may_open(opened)):
            return None
        data = self.data
        sites = np.flatnonzero(opened)
        costs = data.rows(self.costs.trip_given(opened)[:, sites])
        every = np.ones(len(sites), bool)
        held = [
            replace(
                whole,
                cost=cost,
                capacity=whole.capacity[sites],
                fixed=whole.fixed[sites],
                openings=Openings.of(every, (len(sites), len(sites))),
                side=whole.side.for_annealing(sites),
            )
            for whole, cost in zip(self.costs.facilities, costs, strict=True)
        ]
        first = (
            data.by_event(replace(start, opened=every, site=np.searchsorted(sites, start.site)))
            if isinstance(start, Assignment)
            else every
        )
        found = Annealer(held, [cost.argsort(axis=1) for cost in costs]).run(
            first, limits, moves=moves, seed=seed, heat=0.03
        )
        return data.joined([replace(own, opened=opened, site=sites[own.site]) for own in found]) if found else None

    def _relocated(self, solution: Assignment) -> Assignment | None:
        """With each site's points moved together to a closed site that holds them for less, if there are any such."""
        data = self.data
        (n, m) = self.costs.trip.shape
        openings = self.data.openings
        sites = np.flatnonzero(solution.opened)
        loads = np.array([own.loads(e.load) for e, own in zip(data.events, data.by_event(solution), strict=True)])
        opened = solution.opened
        to = np.arange(m)
        totals = sparse.csr_array((solution.share, (solution.site, solution.point)), (m, n))[sites] @ self.costs.trip
        capacity = np.array([event.capacity for event in data.events])
        for site, total in zip(sites, totals + self.costs.fixed, strict=True):
            offers = np.where(~opened & (capacity >= loads[:, [site]]).all(axis=0), total, np.inf)
            moved = opened ^ np.isin(np.arange(m), [site, offers.argmin()])
            if offers.min() < total[site] and openings.holds(moved):
                to[site] = offers.argmin()
                opened = moved
        return None if (to == np.arange(m)).all() else replace(solution, opened=opened, site=to[solution.site])

    def _polish(self, solution: Assignment, limits: Limits) -> None:
        def measure(solutions: Sequence[Assignment]) -> Values | None:
            solution = self.data.joined(solutions)
            return {"score": self.incumbent.goal.score(self.data.values(solution))} if self.offer(solution) else None

        events = [{"score": facility} for facility in self.costs.facilities]
        large_neighbourhood_search(
            *(events, _SCORE, self.data.by_event(solution), limits.share(0.3)),
            ranked=self.data.rows(self.costs.ranked),
            random=self.random,
            measure=measure,
            patience=max(int(solution.opened.sum()) // 3, 2),
        )
