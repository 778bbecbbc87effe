"""The heuristics on near pairs. The map is too large to anneal whole, so it is priced and then taken by regions."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spatialfuzzy.arrays import Mask
from spatialfuzzy.models.shelter.engine.heuristics import PrimalSearch
from spatialfuzzy.models.shelter.engine.stores import restocked
from spatialfuzzy.models.shelter.engine.weighting import holds, to_assignments
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search.assignment import Assignment
from spatialfuzzy.search.facility import FacilityLocation
from spatialfuzzy.search.pricing import placed
from spatialfuzzy.search.regions import anneal_regions


class NearSearch(PrimalSearch):
    _first_steps, _first_pace = 350, 0.01
    #: The points for which the last start had no place.
    _left: Mask | None = None

    def look(self, limits: Limits) -> Mask:
        """Make a first solution. Returns the points whose lists were too short for it, or for a bound that is wanted."""
        self._restock(limits)
        self._try(*(stores := self._by_swaps(limits)), limits)
        self._restock(limits)
        (facility,) = self._weighting.facilities(*stores)
        assert facility.near is not None
        asking, beyond = np.zeros(len(facility.need), bool), facility.near.beyond
        if self.prices is not None and limits.prove:
            asking = (self.prices.points[: len(beyond)] >= 0.95 * beyond) & (beyond > 0) & (beyond < facility.skip)
        return asking if self._left is None else asking | self._left

    def run(self, limits: Limits, patience: float) -> None:
        """A round counts as bringing something if it closes a hundredth of the gap."""
        incumbent, idle = self._incumbent, 0
        while idle < patience and not limits.spent:
            before = incumbent.score
            limits.spend(1e-3)
            for hubs, backups in [self._by_swaps(limits), *self._hinted()][:2]:
                if not limits.spent:
                    self._try(hubs, backups, limits)
            self.refine(limits, 0.0, 2)
            gap = incumbent.score - incumbent.bound
            idle = 0 if before - incumbent.score > 0.01 * gap * (gap < math.inf) else idle + 1

    def refine(self, limits: Limits, heat: float, effort: int = 1) -> None:
        incumbent = self._incumbent
        self._restock(limits)
        for _ in range(4 * effort):
            if incumbent.best and not limits.spent:
                best = incumbent.best.solution
                stores, part = (best[0].opened["hubs"], best[0].opened["backups"]), limits.within(1.5)
                facilities = self._weighting.facilities(*stores)
                self._offer(stores, anneal_regions(facilities, self._ranked, to_assignments(best), part, self._random))

    def _restock(self, limits: Limits) -> None:
        best, openings = self._incumbent.best, self._weighting.openings
        if best and not limits.spent and len(openings["hubs"]) * len(openings["backups"]) > 1:
            other = restocked(self._weighting, best.solution, limits.share(0.3).within(3.0))
            if other and holds(self._events, other):
                self._incumbent.offer(self._rate(other))

    def _tired(self, times: int) -> bool:
        return times > 0 and self._incumbent.best is not None

    def _linked(self, facility: FacilityLocation) -> Mask:
        return np.zeros((0, len(facility.capacity)), bool)

    def _guess(self, facilities: Sequence[FacilityLocation], stores: tuple[Mask, Mask], limits: Limits) -> None:
        """The relaxation's shelters come soon enough."""

    def _anneal(
        self,
        facilities: Sequence[FacilityLocation],
        stores: tuple[Mask, Mask],
        start: Sequence[Assignment] | Mask,
        limits: Limits,
        moves: int,
        heat: float,
    ) -> None:
        assert isinstance(start, np.ndarray)
        (facility,) = facilities
        found = placed(facility, start, limits, self._random)
        self._left = found and np.isinf(facility.skip) & (found.served(len(facility.need)) < 1 - 1e-9)
        self._offer(stores, found and (found,))
        self._failures = self._failures + 1 if self._left is None or self._left.any() else 0
