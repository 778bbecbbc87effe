"""Any scalarisation, from the two halves. Goods touch only the cost, so their cheapest dispatch suits every one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from spatialfuzzy.models.relief.crisp import ReliefData, Response
from spatialfuzzy.models.relief.engine.care import CareSearch, Score
from spatialfuzzy.models.relief.engine.goods import GoodsSearch
from spatialfuzzy.models.relief.engine.hauling import SMALL
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.limits import EXACT, Gap, Limits
from spatialfuzzy.optimize.solver import Candidate, Outcome, best_of

_CHEAPEST = Scalarisation(Sum({"cost": 1.0}))
#: In nominal seconds: the work for a half that the goal does not ask for, and for care before the goods get a turn.
_ASIDE, _CARE_FIRST = 3.0, 8.0


class ReliefSearch:
    """`penalties` are the least for goods and for care. With `large`, goods are never left to HiGHS alone."""

    def __init__(self, data: ReliefData, penalties: tuple[float, float], *, seed: int, large: bool) -> None:
        self._goods = GoodsSearch(data.goods, penalties[0], seed)
        self._care = CareSearch(data.care, penalties[1])
        self._large = large or sum(np.count_nonzero(haul.most) for haul in data.goods.hauls) > SMALL
        self._sunk = penalties

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """For a scalarisation that may want a higher cost than could be had, it gives only a warm start."""
        if not scalarisation.monotone:
            return Outcome(() if known else self._cheapest(limits, known).found)
        goods = self._goods
        goods.attach(limits.quiet())
        for candidate in known:
            goods.offer(candidate.solution.dispatch)
            self._care.offer(candidate.solution.evacuation)
        if self._goods_matter(scalarisation, known) or goods.incumbent.best is None:
            self._both(scalarisation, limits)
        else:
            self._refine_care(scalarisation, limits, goods.incumbent.score)
            if not (goods.started or known):  # or a plan chosen for its share alone would deliver nothing
                self._cheapest(limits, known)
        return Outcome(self._news(known), self._care.bound(self._scoring(scalarisation, self._goods.incumbent.bound)))

    def _cheapest(self, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        gap = Gap(min(limits.gap.target, 0.01), sunk=max(sum(self._sunk), 0.0))
        return self.minimise(_CHEAPEST, limits.share(0.5).within(_ASIDE).quiet(gap), known)

    @staticmethod
    def _goods_matter(scalarisation: Scalarisation, known: Sequence[Candidate]) -> bool:
        """Not when the cost is only held where the cheapest solution has it: that tie-break is up to care."""
        if "cost" in scalarisation.goal.names or "cost" not in scalarisation.names:
            return "cost" in scalarisation.names
        cheapest = best_of(_CHEAPEST, known)
        if cheapest is None or scalarisation.violation(cheapest.values):
            return True
        return not scalarisation.violation({**cheapest.values, "cost": cheapest.values["cost"] * (1 + 1e-6)})

    @staticmethod
    def _scoring(scalarisation: Scalarisation, goods_cost: float) -> Score:
        def score(cost: float, share: float) -> float:
            values = {"cost": goods_cost + cost, "evacuated_share": share}
            return (
                math.inf
                if math.isinf(values["cost"]) or scalarisation.violation(values)
                else scalarisation.goal.score(values)
            )

        return score

    def _refine_care(self, scalarisation: Scalarisation, limits: Limits, goods_cost: float) -> bool:
        """Care is solved to a gap on its own cost, however large that of the goods: the share's range hangs on it."""
        part = 1.0
        goods_cost = goods_cost if goods_cost < math.inf else self._goods.incumbent.bound
        if "cost" in scalarisation.goal.names and limits.gap.relative and self._care.pareto:
            own = abs(min(cost for cost, _, _ in self._care.pareto) - self._sunk[1])
            part = max(own / (own + abs(goods_cost - self._sunk[0]) or 1.0), 1e-3)
        near = limits.to_gap(0.25 * part * limits.gap.target).closed
        return self._care.refine(self._scoring(scalarisation, goods_cost), near, limits)

    def _both(self, scalarisation: Scalarisation, limits: Limits) -> None:
        goods = self._goods
        care = self._care
        work = _CARE_FIRST

        @cache
        def state(cost: float, bound: float) -> tuple[float, float]:
            return care.best(self._scoring(scalarisation, cost)), care.bound(self._scoring(scalarisation, bound))

        def closed() -> bool:
            best, bound = state(goods.incumbent.score, goods.incumbent.bound)
            return bound == math.inf or limits.closed(best, bound)

        goods.attach(replace(limits, report=lambda cost, bound: limits.report(*state(cost, bound))))
        goods.open(limits)
        while not limits.spent:
            # Care for the solution, and then for the bound: under a limit on cost, cheaper goods allow other shares.
            first = limits.share(0.4).within(work)
            before = (goods.incumbent.score, goods.incumbent.bound)
            settled = all(self._refine_care(scalarisation, first, cost) for cost in before)
            state.cache_clear()
            limits.report(*state(*before))
            if closed() or (settled and goods.exact):
                return
            # Better goods change which care is best, unless the goal is a plain sum.
            limited = any("cost" in goal.names for goal, _ in scalarisation.epsilons)
            again = not settled or limited or not isinstance(scalarisation.goal, Sum)
            part = (limits.within(2 * work) if again else limits).until(lambda: closed() or goods.exact)
            if self._large:
                goods.incumbent.side_by_side(lambda part=part: self._improve(part), lambda part=part: self._prove(part))  # type: ignore[misc]
            else:
                self._prove(part)
            if settled and not part.spent and before == (goods.incumbent.score, goods.incumbent.bound):
                return
            work *= 2

    def _improve(self, limits: Limits) -> None:
        while not (limits.spent or self._goods.incumbent.alone):
            self._goods.improve(limits)

    def _prove(self, limits: Limits) -> None:
        goods = self._goods
        gap = min(limits.gap.target, 0.5)
        while not limits.spent:
            if self._large:
                goods.branch(limits.quiet(goods.gap(0.2 * gap)))
            goods.prove(limits.share(0.5 if self._large else 0.2).quiet(goods.gap(0.1 * gap)), pooled=True)
            goods.prove(limits.quiet(goods.gap(0.7 * gap)), pooled=False)
            if gap < EXACT:
                return
            gap *= 0.1

    def _news(self, known: Sequence[Candidate]) -> tuple[Candidate, ...]:
        """Every care solution with the best goods, so that no two candidates differ by the age of their goods."""
        seen = {(c.values["cost"], c.values["evacuated_share"]) for c in known}
        best = self._goods.incumbent.best
        if best is None:
            return ()
        return tuple(
            Candidate(Response(best.solution, evacuation), {"cost": total, "evacuated_share": share})
            for cost, share, evacuation in self._care.pareto
            if (total := best.values["cost"] + cost, share) not in seen
        )
