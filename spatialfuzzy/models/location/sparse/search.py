"""The search on lists. A point may also pay the least that an unlisted site could cost, so the bound holds for all."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.location.engine import interchange
from spatialfuzzy.models.location.engine.interchange import Interchange
from spatialfuzzy.models.location.engine.listed import Listed, Lists
from spatialfuzzy.models.location.sparse import blocks
from spatialfuzzy.models.location.sparse.data import SparseData
from spatialfuzzy.models.near import WIDENINGS
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate, Outcome
from spatialfuzzy.search.incumbent import Incumbent
from spatialfuzzy.search.subgradient import Ascent, Relaxation, ascend, rounding_error

_STEPS = 150
#: The searches end after so many rounds in a row with next to no gain.
_PRIMAL_PATIENCE, _DUAL_PATIENCE = 40, 4
_SCORE = Sum({"score": 1.0})


def precompile(data: SparseData) -> None:
    interchange.precompile()
    if not data.serve_all:
        blocks.precompile()


def _listed(data: SparseData, goal: Sum) -> Listed:
    pairs = data.pairs
    n = len(data.load)
    by = goal.weights.get(data.names[0], 0.0)
    none = np.zeros(len(data.openings))
    start = np.searchsorted(pairs.point, np.arange(n + 1))
    if data.serve_all:
        lists = Lists(start, pairs.site, by * data.weight[pairs.point] * pairs.trips[0])
        beyond = data.near.beyond
        skip = np.where(np.isinf(beyond), np.inf, by * data.weight * np.nan_to_num(beyond, posinf=0.0))
        return Listed(lists, skip, none, data.openings, goal.constant)
    # Points that the same sites cover are one. Sets are told apart by two sums of random 64-bit numbers.
    marks = np.random.default_rng(0).integers(2**64, size=(2, len(none)), dtype=np.uint64)
    sums = np.array([np.diff(np.append(np.uint64(0), np.cumsum(own[pairs.site]))[start]) for own in marks])
    _, first, group = np.unique(sums, axis=1, return_index=True, return_inverse=True)
    worth = by * np.bincount(group.ravel(), data.weight).astype(np.float64)
    order = np.argsort(np.append(pairs.site, 0)[start[first]], kind="stable")  # neighbours lie together in memory
    lists = Lists(start, pairs.site, np.zeros(len(pairs.site))).cut(first[order], np.diff(start)[first[order]])
    return Listed(
        Lists(lists.start, lists.site, worth[order].repeat(lists.lengths)),
        0 * worth,
        none,
        data.openings,
        goal.constant,
    )


class _Relaxation:
    """For `ascend`: a price for each point, and then one for each row on openings."""

    def __init__(self, problem: Listed) -> None:
        self._problem = problem
        self._n = len(problem.skip)
        lists = problem.lists
        self.least = lists.value_at(np.zeros(self._n, np.int64), np.nan_to_num(problem.skip, posinf=0.0))
        self._usual = lists.value_at(
            np.minimum(len(problem.fixed) // max(problem.openings.most, 1), lists.lengths - 1), self.least
        )
        size = np.maximum(self._usual - self.least, -self.least)
        size = np.maximum(size / (size.mean() or 1.0), 0.02) * (lists.lengths > 0)
        self.scale = np.append(size, self._n * problem.openings.price_scale)
        self.signed, self.work = np.arange(len(self.scale)) < self._n, 1e-4 + 1.5e-8 * self._n + 1e-9 * len(lists.site)

    def first_multipliers(self) -> Floats:
        prices = np.where(self.least < 0, 0.6, 1.0) * (self.least + 0.7 * (self._usual - self.least))
        return np.append(prices, np.zeros(len(self.scale) - self._n))

    def __call__(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        problem = self._problem
        openings = self._problem.openings
        (price, rows) = np.split(multipliers, [self._n])
        value, subgradient, opened = problem.relaxed(price, problem.fixed + openings.by_site @ rows)
        value += problem.constant - float((rows * openings.upper).sum()) - rounding_error(rows)
        return value, np.append(subgradient, openings.matrix @ opened - openings.upper), opened.astype(float)


class SparseSolver:
    """Its incumbent is scored on the lists. That is a true score unless some point has run off the end of its list."""

    exact = False
    effort = 10.0

    def __init__(self, data: SparseData, *, hopeless: bool) -> None:
        self._data = data
        self._hopeless = hopeless

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        goal = scalarisation.goal
        assert isinstance(goal, Sum) and scalarisation.linear
        if self._hopeless:
            return Outcome(bound=math.inf)
        data = self._data
        bound = -math.inf
        prices = None
        found = list(known)
        opened = min(known, key=lambda one: goal.score(one.values)).solution.opened if known else None
        for turn in range(WIDENINGS + 1):
            problem = _listed(data, goal)
            limits.spend(2e-7 * len(data.pairs.site))
            search = _Search(problem, limits, opened, prices, bound)
            search.begin()
            asking = search.asking() if data.serve_all and turn < WIDENINGS else np.zeros(0, bool)
            if not (widened := not limits.spent and data.near.widen(np.flatnonzero(asking))):
                search.finish(covering=not data.serve_all)
            opened = search.opened
            prices = search.prices
            bound = search.incumbent.bound
            if opened is not None and (not widened or limits.spent or not found):
                solution = data.assigned(opened)
                found += [Candidate(solution, {name: data.value(name, solution) for name in data.names})] * data.holds(
                    solution
                )
            if not widened:
                break
        return Outcome(tuple(found[len(known) :]), bound)


class _Search:
    def __init__(
        self, problem: Listed, limits: Limits, opened: Mask | None, prices: Floats | None, bound: float
    ) -> None:
        self._problem = problem
        self.incumbent = Incumbent(_SCORE, limits)
        self._relaxation = _Relaxation(problem)
        self._swaps = Interchange(problem, np.random.default_rng(limits.seed))
        self.prices = self._relaxation.first_multipliers() if prices is None else prices
        self.incumbent.prove(max(bound, problem.constant + float(self._relaxation.least.sum())))
        if opened is not None:
            self._offer(opened)

    @property
    def opened(self) -> Mask | None:
        return self.incumbent.best.solution if self.incumbent.best else None

    def _offer(self, opened: Mask) -> None:
        if self._problem.openings.holds(opened) and (score := self._problem.score(opened)) < math.inf:
            self.incumbent.offer(Candidate(opened, {"score": score}))

    def begin(self) -> None:
        """A first solution and a first bound, which show whose lists are too short."""
        problem = self._problem
        limits = self.incumbent.limits
        if self.opened is None:
            worth = problem.fixed.copy()
            problem.relaxed(self.prices[: len(problem.skip)], worth)
            share = np.maximum(-worth, 0.0) + 1e-300
            start = problem.openings.rounded(np.minimum(share * problem.openings.most / share.sum(), 1.0) + 0.5)
            if not problem.openings.holds(start) and isinstance(answer := problem.openings.solved(worth, limits), bool):
                self.incumbent.prove(math.inf if answer else -math.inf)
                return
            self._offer(self._swaps.improved(start if problem.openings.holds(start) else answer, None, limits, 60))  # type: ignore[arg-type]
        self._offer(self._swaps.improved(self.opened, self._raise_first(limits.share(0.3)), limits, 60))

    def asking(self) -> Mask:
        """The points whose price, or whose trip, has reached the end of their list."""
        problem = self._problem
        n = len(self._problem.skip)
        paid = self.prices[:n] if self.opened is None else np.maximum(self.prices[:n], problem.paid(self.opened))
        return (paid >= 0.95 * problem.skip) & (problem.skip > 0)

    def finish(self, *, covering: bool) -> None:
        if not self.incumbent.limits.spent:
            self.incumbent.side_by_side(self._primal, lambda: self._dual(covering))

    def _raise(self, relaxation: Relaxation, prices: Floats, limits: Limits, steps: int = _STEPS) -> Ascent:
        incumbent = self.incumbent

        def enough(bound: float) -> bool:
            incumbent.prove(bound)
            return False

        def target() -> float:
            return incumbent.score if incumbent.best else incumbent.bound + 0.5 * abs(incumbent.bound) + 1.0

        ascent = ascend(relaxation, prices, limits, target=target, enough=enough, steps=steps)
        incumbent.prove(ascent.bound)
        return ascent

    def _raise_first(self, limits: Limits) -> Floats:
        ascent = self._raise(self._relaxation, self.prices, limits)
        self.prices = ascent.multipliers
        return ascent.average

    def _raise_fully(self, relaxation: Relaxation, prices: Floats, patience: int) -> Ascent:
        incumbent = self.incumbent
        ascent = self._raise(relaxation, prices, self.incumbent.limits)
        idle = 0
        while idle < patience and not incumbent.limits.spent:
            incumbent.hints.append(ascent.average)
            before = ascent.bound
            ascent = self._raise(relaxation, ascent.multipliers, incumbent.limits, 2 * _STEPS)
            idle = idle + 1 if ascent.bound - before < 0.005 * (incumbent.score - before) else 0
        return ascent

    def _dual(self, covering: bool) -> None:
        problem = self._problem
        limits = self.incumbent.limits
        n = len(self._problem.skip)
        ascent = self._raise_fully(self._relaxation, self.prices, 1 if covering else _DUAL_PATIENCE)
        self.prices = ascent.multipliers
        prices = None
        offers = np.maximum(self.prices[:n] - self._relaxation.least, 0.0)
        for size in blocks.SIZES if covering else ():
            if not limits.spent:
                areas = blocks.BlockRelaxation(problem, offers, ascent.average, size, self._relaxation.scale)
                limits.spend(1e-2 + 1.5e-6 * len(problem.lists.site))
                prices = areas.first_multipliers(offers, self.prices[n:]) if prices is None else prices
                ascent = self._raise_fully(areas, prices, 1)
                prices = ascent.multipliers
        self._primal(Interchange(problem, np.random.default_rng(limits.seed + 1)))

    def _primal(self, swaps: Interchange | None = None) -> None:
        incumbent = self.incumbent
        swaps = swaps or self._swaps
        idle = 0
        rounds = 0
        while idle < _PRIMAL_PATIENCE and not incumbent.limits.spent:
            before = incumbent.score
            hint = incumbent.hints.pop() if incumbent.hints else None
            if hint is None and self.opened is None:
                incumbent.limits.spend(0.1)
            else:
                self._offer(swaps.improved(self.opened, hint, incumbent.limits, min(100 + 40 * rounds, 600)))
            idle = 0 if incumbent.score < before - 1e-9 * abs(before) else idle + 1
            rounds = rounds + 1
