"""The cheapest dispatch of goods: a solution by rounding and large-neighbourhood search, and a bound by relaxing.

Every bound is that of the whole program, or of one with pooled vehicles, which allows every true dispatch and more.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.relief.crisp import Dispatch, Goods
from spatialfuzzy.models.relief.engine.hauling import Hauling, nearest
from spatialfuzzy.models.relief.engine.parameters import BRANCHING, GOODS
from spatialfuzzy.models.relief.engine.rough import greedy, whole_loads
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.search import work
from spatialfuzzy.search.branch_and_cut import BranchAndCut
from spatialfuzzy.search.incumbent import Incumbent
from spatialfuzzy.search.openings import HALF

_COST = Scalarisation(Sum({"cost": 1.0}))
#: These heuristics of HiGHS take longer than a whole neighbourhood should.
_QUICK = {"mip_heuristic_run_root_reduced_cost": False, "mip_allow_restart": False, "mip_max_nodes": 150}
#: A point that lacks no more than this share of its need is served in full.
_SHORT = 1e-6
_SEEDS = 2**30


class GoodsSearch:
    """Keeps its incumbent from one call to the next. `prove` and `improve` may run side by side."""

    def __init__(self, goods: Goods, least_penalty: float, seed: int) -> None:
        self.goods = goods
        self._sunk = max(least_penalty, 0.0)
        self._random = np.random.default_rng(seed)
        self.incumbent = Incumbent(_COST.goal, Limits())
        self._trial = self.offer(goods.nothing())
        self.incumbent.prove(least_penalty)
        #: The program with pooled vehicles, and its tree on the depots.
        self._relaxed: tuple[Hauling, BranchAndCut] | None = None
        self._dived = False
        self._turns_left = 0
        self._points = GOODS.first_points

    def attach(self, limits: Limits) -> None:
        """Go on under these limits."""
        before = self.incumbent
        self.incumbent = Incumbent(_COST.goal, replace(limits, gap=self.gap(0.0)), filter(None, [before.best]))
        self.incumbent.prove(before.bound)

    def gap(self, target: float) -> Gap:
        """A gap on the cost above the least penalty."""
        return Gap(target, sunk=self._sunk)

    @property
    def dispatch(self) -> Dispatch:
        """The best so far; or with none that keeps the rows on openings, the last one tried."""
        return self.incumbent.best.solution if self.incumbent.best else self._trial

    @property
    def exact(self) -> bool:
        """Whether the best dispatch is proved optimal."""
        return Limits(gap=self.gap(0.0)).closed(self.incumbent.score, self.incumbent.bound)

    @property
    def started(self) -> bool:
        """Whether `open` has been done, or is not needed."""
        return self._relaxed is not None or self.exact

    def offer(self, dispatch: Dispatch) -> Dispatch:
        """Keep it if it is the best so far. Returns it without its idle vehicles and depots."""
        dispatch = self.goods.trimmed(dispatch)
        if self.goods.depots.openings.holds(dispatch.opened):
            self.incumbent.offer(Candidate(dispatch, {"cost": self.goods.cost(dispatch)}))
        return dispatch

    def _raise_bound(self, bound: float) -> None:
        """Record a bound. A claim that there is no solution is rounding, if one is known."""
        if math.isfinite(bound) or self.incumbent.best is None:
            self.incumbent.prove(bound)

    def open(self, limits: Limits) -> None:
        """A first solution and a first bound, unless there are some."""
        if not self.started:
            if all(haul.most.any() for haul in self.goods.hauls):
                self.offer(greedy(self.goods))
            pooled = Hauling(self.goods, pooled=True)
            self._relaxed = (
                pooled,
                BranchAndCut(pooled.program, "cost", pooled.opened, parameters=BRANCHING),
            )
            limits.spend(work.POOLED_PROGRAM(columns=pooled.program.width))
        if self._relaxed and self._relaxed[1].best is None:
            self._dive(*self._relaxed, limits, careful=False)

    def _dive(self, pooled: Hauling, tree: BranchAndCut, limits: Limits, *, careful: bool) -> None:
        """Dive in the pooled program, and round what that finds."""
        before = tree.cost
        x = tree.dive(limits, careful=careful)
        self._raise_bound(tree.bound)
        if tree.best is not None and tree.cost < before:
            self._round(pooled, tree.best)
        elif tree.best is None and x is not None:
            self._round(pooled, x)

    def branch(self, limits: Limits) -> None:
        """Search the choices of depots, with pooled vehicles, until that gap is closed."""
        if self._relaxed is None:
            return
        pooled, tree = self._relaxed
        if not self._dived and not limits.closed(tree.cost, tree.bound):
            self._dive(pooled, tree, limits, careful=True)
            self._dived = not limits.spent
        while not (limits.spent or tree.finished or limits.closed(tree.cost, tree.bound)):
            before = tree.cost
            tree.branch(limits, GOODS.nodes)
            self._raise_bound(tree.bound)
            if tree.best is not None and tree.cost < before:
                self._round(pooled, tree.best)

    def prove(self, limits: Limits, *, pooled: bool) -> None:
        """Hand the whole program to HiGHS, or its `pooled` relaxation."""
        if limits.spent or limits.closed(self.incumbent.score, self.incumbent.bound):
            return
        whole = Hauling(self.goods, pooled=pooled)
        told = replace(limits, report=lambda _, bound: self._raise_bound(bound))
        answer = solve_program(whole.program, _COST, told, start=whole.start(self.dispatch))
        self._raise_bound(answer.bound)
        if answer.x is not None:
            self.offer(whole_loads(self.goods, whole.carried(answer.x)) if pooled else whole.dispatch(answer.x))

    def _round(self, pooled: Hauling, x: Floats) -> None:
        """Give a pooled solution whole vehicles, offer it, and pass it to `improve`."""
        rounded = whole_loads(self.goods, pooled.carried(x))
        self.incumbent.hints.append(self.offer(replace(rounded, opened=x[pooled.opened] > HALF)))

    def improve(self, limits: Limits) -> None:
        """Decide one neighbourhood afresh. A newly rounded solution gets some turns to overtake the best one."""
        if hints := self.incumbent.hints:
            self._trial = hints.pop()
            self._turns_left = GOODS.trial_turns
            hints.clear()
        self._turns_left -= 1
        dispatch = self._trial if self._turns_left >= 0 else self.dispatch
        part = Hauling(self.goods, self._neighbourhood(dispatch), dispatch)
        limits.spend(work.NEIGHBOURHOOD(trips=self.goods.hauls[1].most.size))
        spell = limits.within(GOODS.neighbourhood_work).quiet(self.gap(GOODS.neighbourhood_gap))
        spell = replace(spell, seed=int(self._random.integers(_SEEDS)))
        answer = solve_program(part.program, _COST, spell, start=part.start(dispatch), options=_QUICK)
        if answer.x is not None:
            self._trial = self.offer(part.dispatch(answer.x))
        self._points *= GOODS.shrinkage if spell.spent else GOODS.growth
        self._points = max(min(self._points, len(self.goods.need)), GOODS.least_points)

    def _neighbourhood(self, dispatch: Dispatch) -> list[Mask]:
        """The trips to one district and to some badly served points, and those that supply their depots."""
        inbound, outbound = self.goods.hauls
        random = self._random
        linked = np.any(outbound.most, axis=2)
        cost = outbound.unit_cost.sum(axis=2)
        # Points are near each other when they are about as far from every depot.
        profile = np.where(linked, cost, 2 * cost.max())
        apart = np.abs(profile - profile[:, [random.integers(len(profile.T))]]).mean(axis=0)
        apart = apart * random.uniform(1, 2, len(apart))
        used = np.any(dispatch.loads[1], axis=2)
        awkward = (used.sum(axis=0) > 1) | (dispatch.loads[1].sum(axis=(0, 2)) < self.goods.need * (1 - _SHORT))
        apart[random.permutation(np.flatnonzero(awkward))[: round(self._points / GOODS.awkward_one_in)]] = -1.0
        district = np.isin(np.arange(len(apart)), np.argsort(apart)[: round(self._points)])
        depots = dispatch.opened if dispatch.opened.any() else np.any(linked, axis=1)
        trips = (nearest(cost, linked & depots[:, None], GOODS.depots) | used) & district
        sources = nearest(inbound.unit_cost.sum(axis=2), np.any(inbound.most, axis=2), GOODS.suppliers)
        sources |= np.any(dispatch.loads[0], axis=2)
        return [(sources & trips.any(axis=1))[..., None], trips[..., None]]
