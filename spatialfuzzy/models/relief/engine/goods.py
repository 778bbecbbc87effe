"""The cheapest dispatch of goods: a plan by rounding and re-solving neighbourhoods, and a bound by relaxing."""

from __future__ import annotations

import math
import threading
from dataclasses import replace
from typing import Any

import numpy as np

from spatialfuzzy.arrays import Mask
from spatialfuzzy.models.relief.engine.hauling import Hauling, nearest
from spatialfuzzy.models.relief.engine.rough import greedy, whole_loads
from spatialfuzzy.models.relief.engine.tree import Tree
from spatialfuzzy.models.relief.numbers import Dispatch, Goods
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim, Sum
from spatialfuzzy.optimize.highs import solve_program

_TRIAL_TURNS = 10
_COST = Aim(Sum({"cost": 1.0}))
#: These heuristics of HiGHS take longer than a whole neighbourhood should.
_QUICK = {"mip_heuristic_run_root_reduced_cost": False, "mip_allow_restart": False, "mip_max_nodes": 150}


class GoodsSearch:
    """Keeps its best `plan` and its `bound` from one call to the next. `prove` and `improve` may run at once."""

    def __init__(self, goods: Goods, seed: int) -> None:
        self.goods, self.plan = goods, goods.nothing()
        self.cost, self.bound = goods.cost(self.plan), goods.least_cost
        if not all(haul.most.any() for haul in goods.hauls):
            self.bound = self.cost
        self._random, self._lock = np.random.default_rng(seed), threading.Lock()
        self._relaxed: tuple[Hauling, Tree] | None = None
        self._dived = False
        self._fresh: list[Dispatch] = []
        self._trial, self._turns_left = self.plan, 0
        self._points = 30.0

    @property
    def exact(self) -> bool:
        return self.cost - self.bound <= 1e-9 * max(abs(self.cost), 1.0)

    @property
    def started(self) -> bool:
        return self._relaxed is not None or self.exact

    def offer(self, plan: Dispatch) -> Dispatch:
        """Keep the plan if it is the best so far. Returns it without its idle vehicles and depots."""
        plan = self.goods.trimmed(plan)
        cost = self.goods.cost(plan)
        with self._lock:
            if cost < self.cost - 1e-12 * abs(self.cost):
                self.plan, self.cost = plan, cost
        return plan

    def _raise_bound(self, bound: float) -> None:
        if math.isfinite(bound):
            self.bound = max(self.bound, bound)

    def open(self, budget: Budget) -> None:
        """A first plan and a first bound, unless there are some."""
        if not self.started:
            self.offer(greedy(self.goods))
            pooled = Hauling(self.goods, pooled=True)
            self._relaxed = pooled, Tree(pooled.program, pooled.opened)
        if self._relaxed and self._relaxed[1].best is None:
            self._dive(*self._relaxed, budget, careful=False)

    def _dive(self, pooled: Hauling, tree: Tree, budget: Budget, *, careful: bool) -> None:
        before, x = tree.cost, tree.dive(budget, careful=careful)
        self._raise_bound(tree.bound)
        if tree.cost < before or (tree.best is None and x is not None):
            self._round(pooled, x if tree.best is None else tree.best)

    def branch(self, budget: Budget) -> None:
        """Search the choices of depots, with pooled vehicles, until that gap is closed."""
        if self._relaxed is None:
            return
        pooled, tree = self._relaxed
        if not self._dived and not budget.closed(tree.cost, tree.bound):
            self._dive(pooled, tree, budget, careful=True)
            self._dived = not budget.spent
        while not budget.closed(before := tree.cost, tree.bound) and tree.branch(budget, 4):
            self._raise_bound(tree.bound)
            if tree.cost < before:
                self._round(pooled, tree.best)

    def prove(self, budget: Budget, *, pooled: bool) -> None:
        """Hand the whole of it to HiGHS."""
        if budget.spent or budget.closed(self.cost, self.bound):
            return
        whole = Hauling(self.goods, pooled=pooled)
        told = replace(budget, report=lambda _, bound: self._raise_bound(bound))
        answer = solve_program(whole.program, _COST, told, start=whole.start(self.plan))
        self._raise_bound(answer.bound)
        if answer.x is not None:
            self.offer(whole_loads(self.goods, whole.carried(answer.x)) if pooled else whole.dispatch(answer.x))

    def _round(self, pooled: Hauling, x: Any) -> None:
        self._fresh.append(self.offer(whole_loads(self.goods, pooled.carried(x))))

    def improve(self, budget: Budget) -> None:
        """Decide one neighbourhood afresh. A newly rounded plan gets some turns to overtake the best one."""
        if self._fresh:
            self._trial, self._turns_left = self._fresh.pop(), _TRIAL_TURNS
            self._fresh.clear()
        self._turns_left -= 1
        plan = self._trial if self._turns_left >= 0 else self.plan
        part = Hauling(self.goods, self._neighbourhood(plan), plan)
        spell = replace(budget.within(1.5).quiet(), gap=1e-5, seed=int(self._random.integers(2**30)))
        answer = solve_program(part.program, _COST, spell, start=part.start(plan), options=_QUICK)
        if answer.x is not None:
            self._trial = self.offer(part.dispatch(answer.x))
        self._points = float(np.clip(self._points * (0.8 if spell.spent else 1.15), 8, max(len(self.goods.need), 8)))

    def _neighbourhood(self, plan: Dispatch) -> list[Mask]:
        """The trips to one district and to some badly served points, and those that supply their depots."""
        (inbound, outbound), random = self.goods.hauls, self._random
        linked, cost = np.any(outbound.most, axis=2), outbound.unit_cost.sum(axis=2)
        # Points are near each other when they are about as far from every depot.
        profile = np.where(linked, cost, 2 * cost.max())
        apart = np.abs(profile - profile[:, [random.integers(len(profile.T))]]).mean(axis=0)
        apart = apart * random.uniform(1, 2, len(apart))
        used = np.any(plan.loads[1], axis=2)
        awkward = (used.sum(axis=0) > 1) | (plan.loads[1].sum(axis=(0, 2)) < self.goods.need * (1 - 1e-6))
        apart[random.permutation(np.flatnonzero(awkward))[: round(self._points / 3)]] = -1.0
        district = np.isin(np.arange(len(apart)), np.argsort(apart)[: round(self._points)])
        depots = plan.opened if plan.opened.any() else np.any(linked, axis=1)
        trips = (nearest(cost, linked & depots[:, None], 3) | used) & district
        sources = nearest(inbound.unit_cost.sum(axis=2), np.any(inbound.most, axis=2), 2) | plan.loads[0].any(axis=2)
        return [(sources & trips.any(axis=1))[..., None], trips[..., None]]
