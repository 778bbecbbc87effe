"""How many of those who need a place can have one at fixed sites, each supplied by one store."""

from __future__ import annotations

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.recourse.base import NEGLIGIBLE, Rerouting, Shortfall
from spatialfuzzy.models.recourse.chain import Chain

#: Up to so many points and sites together, trying every assignment may succeed.
_FEW = 30
_UNLIMITED = np.full(1, np.inf)
_STEPS_EACH = 500
_MOST_STEPS = 400_000


def whole_points_rule(site: str, *, split: bool) -> str:
    if split:
        return f"A point's demand may be split over several {site}s, as parameters.split allows."
    return f"Each point is sent whole to one {site}, which admits as much as it has room for. The rest is short."


def partners(inputs: Inputs, flows: pd.DataFrame | None, layer: str, other: str) -> Ints:
    """For each row of `layer`, the place in `other` with which it has its largest flow, or -1."""
    found = np.full(len(inputs[layer]), -1)
    if flows is not None and other in inputs:
        for own, far in (("from", "to"), ("to", "from")):
            rows = flows[(flows[f"{own}_layer"] == layer) & (flows[f"{far}_layer"] == other)].sort_values("quantity")
            found[[inputs[layer].position[i] for i in rows[own]]] = [inputs[other].position[i] for i in rows[far]]
    return found


class Admission:
    """`travel` is points by sites and `supply`, if any, sites by stores; infinite where one may not serve the other.

    The search starts from `site_of` and `store_of`, in which -1 is no choice.
    """

    def __init__(
        self, travel: Floats, site_of: Ints, supply: Floats | None = None, store_of: Ints | None = None, *, split: bool
    ) -> None:
        if supply is None or store_of is None:  # the loops always have a store, which then has no limit
            supply = np.zeros((travel.shape[1], 1))
            store_of = np.zeros(travel.shape[1], int)
        self.chain = Chain(travel, supply)
        self._split = split
        self._linked, self._fed = (np.ascontiguousarray(np.isfinite(cost)) for cost in (travel, supply))
        # Points with the same choices are one point to the bound.
        kinds, self._kind = np.unique(np.pad(self._linked, ((0, 0), (0, 1))), axis=0, return_inverse=True)
        self._bounding = Chain(np.where(kinds[:, :-1], 0.0, np.inf), supply)
        self._first = np.append(0, self._linked.sum(axis=1).cumsum())
        self._options = np.ascontiguousarray(self.chain.arcs[0][1])
        self._site_of = _usable(site_of, travel)
        self._store_of = store_of

    def reroute(self, need: Floats, room: Floats, stock: Floats = _UNLIMITED) -> Rerouting:
        return self.chain.shortest(need, [room, stock])

    def shortfall(self, need: Floats, room: Floats, stock: Floats = _UNLIMITED) -> Shortfall:
        total = float(need.sum())
        least = self._bounding.most(np.bincount(self._kind.ravel(), need).astype(float), [room, stock]).short
        if (self._split and len(stock) == 1) or least >= total * (1 - NEGLIGIBLE):
            return Shortfall.of(total, least)
        fed = self._fed & (stock > 0)
        room = np.where(fed.any(axis=1), room, 0.0)
        target = least + NEGLIGIBLE * total / 2
        store_of = np.maximum(_usable(self._store_of, np.where(fed, self.chain.costs[1], np.inf)), 0)
        if self._split:
            return self._with_splitting(need, room, stock, store_of, least)
        found = self._walk(need, room, stock, store_of, target)
        if found > target and len(need) + len(room) <= _FEW:
            from spatialfuzzy.models.recourse.admission_loop import exhaust

            placed = np.flatnonzero(self._site_of >= 0)
            order = placed[np.argsort(-need[placed])]
            lost = float(total - need[placed].sum())
            fed[np.arange(len(room)), store_of] = True
            best, done = exhaust(
                need[order], room, stock, self._linked[order], fed, found - lost, target - lost, _MOST_STEPS
            )
            found = best + lost
            least = best + lost if done else least
        return Shortfall.of(total, found, least)

    def _walk(self, need: Floats, room: Floats, stock: Floats, store_of: Ints, target: float) -> float:
        """It leaves its choice of stores in `store_of`."""
        from spatialfuzzy.models.recourse.admission_loop import walk  # numba takes a while to import

        choices = (self._linked, self._fed, self._first, self._options, self._site_of.copy(), store_of)
        return walk(need, room, stock, *choices, target, _STEPS_EACH * (len(need) + len(room)))

    def _with_splitting(self, need: Floats, room: Floats, stock: Floats, store_of: Ints, least: float) -> Shortfall:
        """Points may split, but each site still has one store: those of the plan, or else those of a search."""
        total = float(need.sum())
        (site, store) = self._bounding.arcs[1]
        grouped = np.bincount(self._kind.ravel(), need).astype(float)

        def short() -> float:
            carry = [np.full(len(self._bounding.arcs[0][0]), np.inf), np.where(store_of[site] == store, np.inf, 0.0)]
            return self._bounding.most(grouped, [room, stock], carry=carry).short

        found = short()
        if found > least + NEGLIGIBLE * total:
            self._walk(need, room, stock, store_of, least + NEGLIGIBLE * total)
            found = min(found, short())
        return Shortfall.of(total, found, least)


def _usable(choice: Ints, cost: Floats) -> Ints:
    """Each row's choice where that has a path, else its nearest, or -1."""
    padded = np.pad(cost, ((0, 0), (0, 1)), constant_values=np.inf)
    rows = np.arange(len(cost))
    choice = np.where(np.isfinite(padded[rows, choice]), choice, padded.argmin(axis=1))
    return np.where(np.isfinite(padded[rows, choice]), choice, -1)
