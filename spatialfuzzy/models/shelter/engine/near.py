"""The heuristics on near pairs. The map is too large to anneal whole, so it is priced and then taken by regions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Mask
from spatialfuzzy.models.shelter.engine.heuristics import PrimalSearch
from spatialfuzzy.models.shelter.engine.stores import restocked
from spatialfuzzy.models.shelter.engine.weighting import holds, to_assignments
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search.assignment import Assignment
from spatialfuzzy.search.facility import FacilityLocation
from spatialfuzzy.search.pricing import by_prices
from spatialfuzzy.search.regions import anneal_regions


class NearSearch(PrimalSearch):
    _first_steps, _first_pace = 350, 0.01
    #: The points for which the last start had no place.
    _left: Mask | None = None

    def look(self, limits: Limits) -> Mask:
        """Make a first solution. Returns the points whose lists were too short for it, or for the bound."""
        self._try(*(stores := self._by_swaps(limits)), limits)
        (facility,) = self._weighting.facilities(*stores)
        assert facility.near is not None
        asking, beyond = np.zeros(len(facility.need), bool), facility.near.beyond
        if self.prices is not None:
            asking = (self.prices.points[: len(beyond)] >= 0.95 * beyond) & (beyond > 0) & (beyond < facility.skip)
        return asking if self._left is None or not facility.due else asking | self._left

    def refine(self, limits: Limits, heat: float, effort: int = 1) -> None:
        incumbent, weighting = self._incumbent, self._weighting
        if incumbent.best and any(len(weighting.openings[layer]) > 1 for layer in ("hubs", "backups")):
            other = restocked(weighting, incumbent.best.solution, limits.share(0.2).within(2.0))
            if other and holds(self._events, other):
                incumbent.offer(self._rate(other))
        for _ in range(4 * effort):
            if incumbent.best and not limits.spent:
                best = incumbent.best.solution
                facilities = weighting.facilities(*(stores := (best[0].opened["hubs"], best[0].opened["backups"])))
                part = limits.within(1.5)
                self._offer(stores, anneal_regions(facilities, self._ranked, to_assignments(best), part, self._random))

    def _tired(self, times: int) -> bool:
        return times > 0 and self._incumbent.best is not None

    def _linked(self, facility: FacilityLocation) -> Mask:
        return np.zeros((0, len(facility.capacity)), bool)

    def _guess(self, facilities: Sequence[FacilityLocation], stores: tuple[Mask, Mask], limits: Limits) -> None:
        """The relaxation's shelters come soon enough."""

    def _polish(self, limits: Limits) -> None:
        """Neighbourhoods have too many points for HiGHS."""

    def _anneal(
        self,
        facilities: Sequence[FacilityLocation],
        stores: tuple[Mask, Mask],
        start: Sequence[Assignment] | Mask,
        limits: Limits,
        moves: int,
        heat: float,
    ) -> None:
        (facility,) = facilities
        assert facility.near is not None and facility.hubs is not None and isinstance(start, np.ndarray)
        # Leaving a point out is allowed for now, at far more than any trip costs.
        rate = np.nan_to_num(facility.hubs.rate, posinf=0.0).max()
        unit = (facility.near.dearest + rate * facility.hubs.load).sum() / facility.need.sum() or 1.0
        never = 30 * (facility.near.dearest + unit * np.maximum(facility.need, facility.need.mean()))
        lenient = replace(facility, skip=np.where(np.isinf(facility.skip), never, facility.skip))
        found, due = by_prices(lenient, start, limits.share(0.5)), np.isinf(facility.skip)
        mending, before = limits.share(0.5).within(5.0), np.inf
        while found and (left := due & (found.served(len(due)) < 1 - 1e-9)).any() and not mending.spent:
            if before <= (before := facility.need[left].sum()):
                break
            seeds = np.zeros(len(start), bool)
            seeds[self._ranked[0][left, 0]] = True
            (found,) = anneal_regions([lenient], self._ranked, (found,), mending, self._random, seeds)
        self._left = found and due & (found.served(len(due)) < 1 - 1e-9)
        self._offer(stores, found and (found,))
        self._failures = self._failures + 1 if self._left is None or self._left.any() else 0
