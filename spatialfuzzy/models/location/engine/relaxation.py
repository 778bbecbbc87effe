"""The Lagrangian bound on all solutions that keep some decisions about which sites are open.

"Each point is served once" is priced, and so are the rows on openings and each cover's need for open sites. What is
left is a choice of sites, each of which takes the points that profit it: all of them, or a knapsack of them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats
from spatialfuzzy.facility.bound import SiteRelaxation
from spatialfuzzy.models.cover import FULL
from spatialfuzzy.models.location.engine.costs import Costs, reliability_lists
from spatialfuzzy.models.location.engine.listed import Listed, Lists
from spatialfuzzy.search.openings import Openings
from spatialfuzzy.search.subgradient import rounding_error


class SideRows:
    """Rows `matrix @ opened ≥ level`. Missing one forfeits its `stake`, which is infinite for a constraint."""

    def __init__(self, costs: Costs) -> None:
        data = costs.data
        (n, m) = costs.data.travel.shape
        openings = costs.data.openings
        covers = [(cover.strengths, -cover.worth) for cover in costs.covers]
        if data.cover_all:
            covers.append((reliability_lists(data), np.full(n, np.inf)))
        rows = [sparse.csr_array((lists.value / FULL, lists.site, lists.start), (n, m)) for lists, _ in covers]
        self.matrix = sparse.vstack([*rows, -openings.matrix], format="csr")
        self.by_site = self.matrix.T.tocsr()
        self.stake = np.concatenate([*(stake for _, stake in covers), np.full(len(openings.upper), np.inf)])
        self.level = np.append(np.ones(n * len(covers)), -openings.upper)
        self.point_scale = np.maximum(data.weight / (data.weight.mean() or 1.0), 0.05)
        self.scale = np.append(np.tile(self.point_scale, len(covers)), n * openings.price_scale)
        #: What the covers are worth when every one is met.
        self.all_met = -float(self.stake[np.isfinite(self.stake)].sum())


class Relaxation:
    """For `ascend`, with a multiplier per point and then one per side row. It averages which sites are open."""

    def __init__(self, costs: Costs, rows: SideRows, lists: Lists | None, openings: Openings) -> None:
        """`lists` is None where capacities count."""
        self._costs = costs
        self._rows = rows
        self._openings = openings
        self._n = len(costs.data.load)
        self.scale = np.concatenate([rows.point_scale, rows.scale])
        self.signed = np.arange(len(self.scale)) < self._n
        self.work = 0.0
        self._listed: Listed | None = None
        if lists is None:
            self._knapsacks = SiteRelaxation([own.changed(openings=openings) for own in costs.facilities])
        elif (openings.usable & ~openings.required).all():
            self._listed = replace(costs.listed, lists=lists, openings=openings)
        else:
            self._listed = replace(costs.listed, lists=lists).narrowed(openings)

    def __call__(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        rows = self._rows
        price = multipliers[: self._n]
        side = multipliers[self._n :]
        fixed = self._costs.fixed - rows.by_site @ side if len(side) else self._costs.fixed.copy()
        value, subgradient = (
            self._packed(price, fixed) if self._listed is None else self._unlimited(self._listed, price, fixed)
        )
        if len(side):
            met = side < rows.stake
            value += rows.all_met + float(np.where(met, side * rows.level, rows.stake).sum()) - rounding_error(side)
            subgradient = np.concatenate([subgradient, met * rows.level - rows.matrix @ self.opened])
            self.work += 4e-5 + 3e-9 * rows.matrix.nnz
        return self._costs.constant + value, subgradient, self.opened.astype(float)

    def _unlimited(self, listed: Listed, price: Floats, worth: Floats) -> tuple[float, Floats]:
        self.worth = worth
        (value, subgradient, self.opened) = listed.relaxed(price, worth)
        shorter = (np.count_nonzero(self.opened) + 1) ** bool(self._costs.skip)
        self.work = 4e-5 + 2e-8 * self._n + 2.5e-9 * len(listed.lists.site) / shorter
        return value, subgradient

    def _packed(self, price: Floats, fixed: Floats) -> tuple[float, Floats]:
        relaxed = self._knapsacks(price, fixed)
        self.worth, self.opened, self.work = relaxed.worth, relaxed.choice.opened, self._knapsacks.work
        return relaxed.value, relaxed.subgradient

    def reduced_costs(self) -> Floats:
        """For each undecided site, the least that the last call's value rises if its choice there is reversed."""
        return self._openings.reduced_costs(self.worth, self.opened)
