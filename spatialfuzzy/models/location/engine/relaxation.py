"""The Lagrangian bound on all plans that keep some decisions about which sites are open.

"Each point is served once" is priced, and so are the budget and each cover's need for open sites. What is left is a
choice of sites, each of which takes the points that profit it: all of them, or a knapsack of them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.location.engine.costs import Costs, Lists, reliability_lists
from spatialfuzzy.models.location.engine.loops import subtract_gains, subtract_takers
from spatialfuzzy.models.location.numbers import ROUNDING
from spatialfuzzy.models.siting.cover import FULL


class SideRows:
    """Rows `matrix @ opened ≥ level`. Missing one forfeits its `stake`, which is infinite for a constraint."""

    def __init__(self, costs: Costs) -> None:
        numbers, (n, m) = costs.numbers, costs.numbers.travel.shape
        covers = [(cover.strengths, -cover.worth) for cover in costs.covers]
        if numbers.cover_all:
            covers.append((reliability_lists(numbers), np.full(n, np.inf)))
        rows = [sparse.csr_array((lists.value / FULL, lists.site, lists.start), (n, m)) for lists, _ in covers]
        self.stake = np.concatenate([np.zeros(0), *(stake for _, stake in covers)])
        self.level = np.ones(len(self.stake))
        size = np.maximum(numbers.weight / (numbers.weight.mean() or 1.0), 0.05)
        self.point_scale, self.scale = size, np.tile(size, len(covers))
        if numbers.open_cost.sum() > numbers.budget:
            unit = numbers.open_cost.mean()
            rows.append(sparse.csr_array(-numbers.open_cost[None, :] / unit))
            self.stake, self.level = (
                np.append(self.stake, np.inf),
                np.append(self.level, -numbers.budget * ROUNDING / unit),
            )
            self.scale = np.append(self.scale, n / max(numbers.budget / unit, 1.0) ** 2)
        self.matrix = sparse.vstack([sparse.csr_array((0, m)), *rows], format="csr")
        self.by_site = self.matrix.T.tocsr()
        #: What the covers are worth when every one is met.
        self.all_met = -float(self.stake[np.isfinite(self.stake)].sum())


class Relaxation:
    """Called by `ascend`, with a price per point and then one per side row. It averages which sites are open."""

    def __init__(self, costs: Costs, rows: SideRows, lists: Lists | None, allowed: Mask, forced: Mask) -> None:
        """`lists` is None where capacities count."""
        self._costs, self._rows, self._free = costs, rows, allowed & ~forced
        self._n, self._count = len(costs.numbers.load), costs.numbers.count
        self.scale = np.concatenate([rows.point_scale, rows.scale])
        self.signed = np.arange(len(self.scale)) < self._n
        self._bias = np.where(forced, -np.inf, np.where(allowed, 0.0, np.inf))
        self._lists = lists and (lists if self._free.all() else lists.narrowed(allowed, forced))
        if lists is None:
            from spatialfuzzy.models.siting.relaxation import SiteRelaxation

            rate = np.where(allowed, 0.0, np.inf)[None, :]
            siting = replace(costs.siting, rate=rate, required=forced, fixed=costs.fixed.copy())
            siting.__dict__["by_site"] = costs.siting.by_site  # a cached property, and too large to work out again
            self._knapsacks = SiteRelaxation(siting)

    def __call__(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        rows, price, side = self._rows, multipliers[: self._n], multipliers[self._n :]
        fixed = self._costs.fixed - rows.by_site @ side if len(side) else self._costs.fixed.copy()
        value, slope = self._packed(price, fixed) if self._lists is None else self._unlimited(self._lists, price, fixed)
        if len(side):
            met = side < rows.stake
            value += rows.all_met + float(np.where(met, side * rows.level, rows.stake).sum())
            slope = np.concatenate([slope, met * rows.level - rows.matrix @ self.opened])
        return self._costs.constant + value, slope, self.opened.astype(float)

    def _unlimited(self, lists: Lists, price: Floats, worth: Floats) -> tuple[float, Floats]:
        subtract_gains(lists.start, lists.site, lists.value, price, worth)
        if self._count is None:
            opened = worth + self._bias < 0
        else:
            opened = np.zeros(len(worth), bool)
            opened[(worth + self._bias).argpartition(self._count - 1)[: self._count]] = True
        self.worth, self.opened = worth, opened
        paid, slope = (
            (price, np.ones(self._n)) if self._costs.skip else (np.minimum(price, 0.0), (price <= 0).astype(float))
        )
        subtract_takers(lists.start, lists.site, lists.value, price, opened, slope)
        return float(worth[opened].sum() + paid.sum()), slope

    def _packed(self, price: Floats, fixed: Floats) -> tuple[float, Floats]:
        self._knapsacks.siting.fixed[:] = fixed
        relaxed = self._knapsacks(np.concatenate([price, np.zeros(self._n)]))
        self.worth, self.opened = relaxed.worth, relaxed.choice.opened
        return relaxed.value, relaxed.slope[: self._n]

    def reversals(self) -> Floats:
        """For each undecided site, the least that the last call's value rises if its choice there is reversed."""
        worth, opened, free = self.worth, self.opened, self._free
        last_in, first_out = 0.0, 0.0
        if self._count is not None:
            last_in, first_out = worth[free & opened].max(initial=-np.inf), worth[free & ~opened].min(initial=np.inf)
        rises = np.zeros(len(worth))
        rises[free] = np.where(opened[free], first_out - worth[free], worth[free] - last_in)
        return rises
