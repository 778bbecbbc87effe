"""Any aim, from the two halves. Goods touch only the cost, so their cheapest dispatch suits every aim."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from spatialfuzzy.models.relief.engine.care import CareSearch, Score
from spatialfuzzy.models.relief.engine.goods import GoodsSearch
from spatialfuzzy.models.relief.numbers import Care, Goods, Response
from spatialfuzzy.optimize.budget import EXACT, Budget
from spatialfuzzy.optimize.goals import Aim, Sum
from spatialfuzzy.optimize.solver import Candidate, Outcome, Solver, best_of

#: Up to this many combinations of trip and vehicle, HiGHS proves the goods by itself, and runs repeat exactly.
_SMALL = 600
_CHEAPEST = Aim(Sum({"cost": 1.0}))


class ReliefSearch:
    """`plain` takes over for an aim that may want a higher cost or a lower share than could be had."""

    exact = True

    def __init__(self, goods: Goods, care: Care, plain: Solver, *, seed: int, always_large: bool) -> None:
        self._goods, self._care, self._plain = GoodsSearch(goods, seed), CareSearch(care), plain
        self._large = always_large or sum((haul.most > 0).sum() for haul in goods.hauls) > _SMALL

    def minimise(self, aim: Aim, budget: Budget, known: Sequence[Candidate]) -> Outcome:
        if not aim.monotone:
            return self._two_sided(aim, budget, known)
        for candidate in known:
            self._goods.offer(candidate.solution.dispatch)
            self._care.offer(candidate.solution.evacuation)
        if self._goods_matter(aim, known):
            self._goods.open(budget)
            self._refine_care(aim, budget.share(0.3))
            (self._race if self._large else self._in_turn)(aim, budget)
        else:
            self._refine_care(aim, budget)
            if not self._goods.started:  # or a plan chosen for its share alone would deliver nothing
                self.minimise(_CHEAPEST, budget.share(0.5).quiet(), known)
        bound = self._bound(aim)
        return Outcome(self._news(known), bound if bound < math.inf else -math.inf, infeasible=bound == math.inf)

    def _two_sided(self, aim: Aim, budget: Budget, known: Sequence[Candidate]) -> Outcome:
        cheap = () if known else self.minimise(_CHEAPEST, budget.share(0.3).quiet(), known).found
        outcome = self._plain.minimise(aim, budget, [*known, *cheap])
        return replace(outcome, found=(*cheap, *outcome.found))

    def _goods_matter(self, aim: Aim, known: Sequence[Candidate]) -> bool:
        """Not when the cost is only held where the cheapest plan has it: that is a tie-break, which is up to care."""
        if "cost" in aim.goal.names or "cost" not in aim.names:
            return "cost" in aim.names
        cheapest = best_of(_CHEAPEST, known)
        if cheapest is None or aim.excess(cheapest.values):
            return True
        cost = cheapest.values["cost"]
        return not aim.excess({**cheapest.values, "cost": cost + 1e-6 * max(abs(cost), 1.0)})

    @staticmethod
    def _scoring(aim: Aim, goods_cost: float) -> Score:
        def score(cost: float, share: float) -> float:
            values = {"cost": goods_cost + cost, "evacuated_share": share}
            return math.inf if math.isinf(cost) or aim.excess(values) else aim.goal.score(values)

        return score

    def _bound(self, aim: Aim) -> float:
        return self._care.bound(self._scoring(aim, self._goods.bound))

    def _closed(self, aim: Aim, budget: Budget) -> bool:
        best, bound = self._care.best(self._scoring(aim, self._goods.cost)), self._bound(aim)
        budget.report(best, bound)
        return bound == math.inf or budget.closed(best, bound)

    def _refine_care(self, aim: Aim, budget: Budget, *, goods_cost: float | None = None) -> bool:
        """Care is solved to a gap on its own cost, however large that of the goods: the share's range hangs on it."""
        own = abs(min(cost for cost, _, _ in self._care.plans))
        part = max(own / max(own + abs(self._goods.cost), 1.0), 1e-3) if "cost" in aim.goal.names else 1.0

        def near(best: float, bound: float) -> bool:
            return best < math.inf and best - bound <= (0.25 * budget.gap + EXACT) * max(abs(best) * part, 1.0)

        return self._care.refine(
            self._scoring(aim, self._goods.cost if goods_cost is None else goods_cost), near, budget
        )

    def _in_turn(self, aim: Aim, budget: Budget) -> None:
        gap = 0.7 * budget.gap
        while not (budget.spent or self._closed(aim, budget)):
            self._goods.prove(replace(budget.share(0.2), gap=0.1 * gap), pooled=True)
            self._goods.prove(replace(budget.share(0.95), gap=gap), pooled=False)
            self._settle_care(aim, budget)
            if self._goods.exact or gap < EXACT:
                return
            gap *= 0.1

    def _settle_care(self, aim: Aim, budget: Budget) -> bool:
        """For the plan, and then for the bound: under a cap on cost, cheaper goods would allow other shares."""
        settled = self._refine_care(aim, budget)
        return settled and (self._closed(aim, budget) or self._refine_care(aim, budget, goods_cost=self._goods.bound))

    def _race(self, aim: Aim, budget: Budget) -> None:
        """One thread raises the bound on the goods, while this one looks after care and the plan."""
        if budget.threads < 2:
            self._goods.branch(replace(budget.share(0.3), gap=0.2 * budget.gap))
        aside = replace(budget.quiet(), stop=threading.Event())
        with ThreadPoolExecutor(1) as pool:
            proving = pool.submit(self._prove, aside) if budget.threads > 1 else None
            try:
                while not (budget.spent or self._closed(aim, budget)):
                    settled = self._settle_care(aim, budget.within(2.0))
                    if not self._goods.exact:
                        self._goods.improve(budget)
                    elif settled:
                        break
            finally:
                aside.stop.set()
        if proving:
            proving.result()

    def _prove(self, budget: Budget) -> None:
        gap = budget.gap
        while not (budget.spent or self._goods.exact):
            self._goods.branch(replace(budget, gap=0.2 * gap))
            self._goods.prove(replace(budget.share(0.5), gap=0.2 * gap), pooled=True)
            self._goods.prove(replace(budget, gap=0.7 * gap), pooled=False)
            if gap < EXACT:
                return
            gap *= 0.1

    def _news(self, known: Sequence[Candidate]) -> tuple[Candidate, ...]:
        """Every care plan with the best goods, so that no two candidates differ by the age of their goods."""
        seen = {(candidate.values["cost"], candidate.values["evacuated_share"]) for candidate in known}
        goods, found = self._goods, []
        for cost, share, evacuation in self._care.plans:
            if (goods.cost + cost, share) not in seen:
                values = {"cost": goods.cost + cost, "evacuated_share": share}
                found.append(Candidate(Response(goods.plan, evacuation), values))
        return tuple(found)
