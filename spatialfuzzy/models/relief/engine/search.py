"""Any scalarisation, from the two halves. Goods touch only the cost, so their cheapest dispatch suits every one.

The bound is care's, with the goods at their own bound. That is true of any goal that never prefers a higher cost.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

from spatialfuzzy.models.relief.crisp import ReliefData, Response
from spatialfuzzy.models.relief.engine.care import CareSearch, Score
from spatialfuzzy.models.relief.engine.goods import GoodsSearch
from spatialfuzzy.models.relief.engine.hauling import is_small
from spatialfuzzy.models.relief.engine.parameters import SEARCH
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.limits import EXACT, Gap, Limits
from spatialfuzzy.optimize.solver import Candidate, Outcome, best_of

_CHEAPEST = Scalarisation(Sum({"cost": 1.0}))
#: A limit on the cost within this share of the cheapest known only holds the cost where it is.
_SAME_COST = 1e-6


class ReliefSearch:
    """`penalties` are the least for goods and for care. With `large`, goods are never left to HiGHS alone."""

    def __init__(self, data: ReliefData, penalties: tuple[float, float], *, seed: int, large: bool) -> None:
        self._goods = GoodsSearch(data.goods, penalties[0], seed)
        self._care = CareSearch(data.care, penalties[1])
        self._large = large or not is_small(data.goods)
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
        """A short search for the least cost, for a goal that does not ask for it."""
        gap = Gap(min(limits.gap.target, SEARCH.aside_gap), sunk=max(sum(self._sunk), 0.0))
        return self.minimise(_CHEAPEST, limits.share(SEARCH.aside_share).within(SEARCH.aside_work).quiet(gap), known)

    @staticmethod
    def _goods_matter(scalarisation: Scalarisation, known: Sequence[Candidate]) -> bool:
        """Whether cheaper goods could help.

        They cannot when the cost is only held where the cheapest solution has it: that tie-break is up to care.
        """
        if "cost" in scalarisation.goal.names or "cost" not in scalarisation.names:
            return "cost" in scalarisation.names
        cheapest = best_of(_CHEAPEST, known)
        if cheapest is None or scalarisation.violation(cheapest.values):
            return True
        return not scalarisation.violation({**cheapest.values, "cost": cheapest.values["cost"] * (1 + _SAME_COST)})

    @staticmethod
    def _scoring(scalarisation: Scalarisation, goods_cost: float) -> Score:
        """The score of a cost and a share of care, with the goods at this cost."""

        def score(cost: float, share: float) -> float:
            values = {"cost": goods_cost + cost, "evacuated_share": share}
            if math.isinf(values["cost"]) or scalarisation.violation(values):
                return math.inf
            return scalarisation.goal.score(values)

        return score

    def _refine_care(self, scalarisation: Scalarisation, limits: Limits, goods_cost: float) -> bool:
        """Care is solved to a gap on its own cost, however large that of the goods: the share's range hangs on it."""
        part = 1.0
        goods_cost = goods_cost if goods_cost < math.inf else self._goods.incumbent.bound
        if "cost" in scalarisation.goal.names and limits.gap.relative and self._care.pareto:
            care_cost = abs(min(own.cost for own in self._care.pareto) - self._sunk[1])
            part = max(care_cost / (care_cost + abs(goods_cost - self._sunk[0]) or 1.0), SEARCH.least_care_part)
        near = limits.to_gap(SEARCH.care_gap * part * limits.gap.target).closed
        return self._care.refine(self._scoring(scalarisation, goods_cost), near, limits)

    def _both(self, scalarisation: Scalarisation, limits: Limits) -> None:
        """Work on care and on goods in turn, for twice as long each time, until the gap is closed."""
        goods = self._goods
        care = self._care
        work = SEARCH.care_work

        @cache
        def state(cost: float, bound: float) -> tuple[float, float]:
            """The plan's best score and its bound, given those of the goods."""
            return care.best(self._scoring(scalarisation, cost)), care.bound(self._scoring(scalarisation, bound))

        def closed() -> bool:
            best, bound = state(goods.incumbent.score, goods.incumbent.bound)
            return bound == math.inf or limits.closed(best, bound)

        goods.attach(replace(limits, report=lambda cost, bound: limits.report(*state(cost, bound))))
        goods.open(limits)
        while not limits.spent:
            # Care for the solution, and then for the bound: under a limit on cost, cheaper goods allow other shares.
            first = limits.share(SEARCH.care_share).within(work)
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
                goods.incumbent.side_by_side(partial(self._improve, part), partial(self._prove, part))
            else:
                self._prove(part)
            if settled and not part.spent and before == (goods.incumbent.score, goods.incumbent.bound):
                return
            work *= 2

    def _improve(self, limits: Limits) -> None:
        """Solve neighbourhoods for as long as the proof goes on."""
        while not (limits.spent or self._goods.incumbent.alone):
            self._goods.improve(limits)

    def _prove(self, limits: Limits) -> None:
        """Raise the bound on the goods, from the cheapest relaxation to the whole program, at ever smaller gaps."""
        goods = self._goods
        gap = min(limits.gap.target, SEARCH.widest_gap)
        while not limits.spent:
            if self._large:
                goods.branch(limits.quiet(goods.gap(SEARCH.branching_gap * gap)))
            share = SEARCH.pooled_share if self._large else SEARCH.pooled_share_if_small
            goods.prove(limits.share(share).quiet(goods.gap(SEARCH.pooled_gap * gap)), pooled=True)
            goods.prove(limits.quiet(goods.gap(SEARCH.whole_gap * gap)), pooled=False)
            if gap < EXACT:
                return
            gap *= SEARCH.tightening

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
