"""`nearest`: nobody is sent more than a detour beyond an open site."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from pydantic import Field

from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.side import BEYOND, ROOM, Terms
from spatialfuzzy.language import _, joined, translated
from spatialfuzzy.rules.base import SLACK, TripRule, figure, steps
from spatialfuzzy.rules.scope import Stated, TripScope
from spatialfuzzy.rules.trips import Trips

#: A point and a site.
Trip = tuple[int, int]
#: The verifier counts a site as having room only if it plainly has.
_FITS = 1 + 1e-9


class Nearest(TripRule):
    detour: float = Field(0.0, ge=0)
    unless_full: bool = False
    has_length = True

    def sentence(self, scope: TripScope) -> str:
        site = (
            _("open {site} that has room", site=self.site_word)
            if self.unless_full
            else _("open {site}", site=self.site_word)
        )
        if self.detour:
            detour = joined([figure(self.detour), translated(scope.unit)])
            return _("Nobody is sent more than {detour} beyond an {site}.", detour=detour, site=site)
        return _("Nobody is sent past a nearer {site}.", site=site)

    def describe(self, scope: TripScope, terms: Terms) -> None:
        if self.unless_full:
            terms.detour_unless_full = min(terms.detour_unless_full, self.detour)
        else:
            terms.detour = min(terms.detour, self.detour)

    def holds(self, scope: TripScope, solution: Assignment) -> bool:
        sites = np.flatnonzero(solution.opened)
        own = scope.reach[solution.point, solution.site]
        passed = own[:, None] > (scope.reach[np.ix_(solution.point, sites)] + self.detour) * BEYOND
        if self.unless_full:
            room = (scope.capacity * ROOM - solution.loads(scope.load))[sites]
            passed &= (scope.load[solution.point] * solution.share)[:, None] <= room
        return not passed.any()

    def formulate(self, block: Any, scope: TripScope, trips: Trips) -> None:
        """`onward[i, k]` is 1 if point i goes to site k or further. `beyond[i, j]` is its first site too far past j."""
        beyond, further = self._passing(scope, trips)
        sends = trips.sends
        opens = trips.opens
        block.onward = onward = pyo.Var(list(further), bounds=(0, 1))
        in_parts = self.unless_full and scope.split
        if in_parts:
            _add_parts(block, trips, further)
        else:

            @block.Constraint(list(further))
            def onward_adds_up(_: Any, i: int, k: int) -> Any:
                return onward[i, k] == sends[i, k] + (0 if further[i, k] is None else onward[i, further[i, k]])

        if not self.unless_full:

            @block.Constraint(list(beyond))
            def passes_no_open_site(_: Any, i: int, j: int) -> Any:
                return onward[i, beyond[i, j]] + opens[j] <= 1

            return

        # A site that could hold all the load there is never fills, so any capacity beyond that will do for it.
        capacity = (np.minimum(scope.capacity, 2 * scope.load.sum() + 1) * ROOM**2).tolist()
        load = scope.load.tolist()
        passed = sorted({j for _, j in beyond})
        block.site_load = pyo.Var(passed, within=pyo.NonNegativeReals)

        @block.Constraint(passed)
        def load_adds_up(_: Any, j: int) -> Any:
            return block.site_load[j] == trips.load_at(j, scope.load)

        @block.Constraint(list(beyond))
        def passes_only_full_sites(_: Any, i: int, j: int) -> Any:
            passes = onward[i, beyond[i, j]] + opens[j] - 1
            if in_parts:
                return block.site_load[j] + load[i] * block.least_part[i, beyond[i, j]] >= capacity[j] * passes
            return block.site_load[j] >= max(capacity[j] - load[i], 0.0) * passes

    def _passing(self, scope: TripScope, trips: Trips) -> tuple[dict[Trip, int], dict[Trip, int | None]]:
        """Two tables of a point's sites, in order of length.

        By point and site that may open, the first that lies more than the detour beyond it, where there is one. And
        from the nearest of those on, the site after each, or None for the last.
        """
        may_open = np.array([j for j, opened in trips.opens.items() if opened.ub], int)
        limits = (scope.reach[:, may_open] + self.detour) * BEYOND
        nearest_limit = limits.min(axis=1, initial=np.inf)
        beyond: dict[Trip, int] = {}
        further: dict[Trip, int | None] = {}
        for i, sites in trips.sites_of.items():
            reach = scope.reach[i]
            if far := sorted((k for k in sites if reach[k] > nearest_limit[i]), key=reach.__getitem__):
                further.update(((i, k), following) for k, following in itertools.pairwise([*far, None]))  # type: ignore[misc]
                first = np.searchsorted(reach[far], limits[i], "right")
                passable = first < len(far)
                for j, place in zip(may_open[passable].tolist(), first[passable].tolist(), strict=True):
                    beyond[i, j] = far[place]
        return beyond, further

    def loosenings(self, scope: TripScope) -> Mapping[str, Sequence[Any]]:
        longest = float(scope.reach[np.isfinite(scope.reach)].max(initial=0.0))
        detours = steps(self.detour, max(longest, self.detour))[:-1]
        if self.unless_full or np.isinf(scope.capacity).all():
            return {"detour": detours}
        return {"detour": detours, "unless_full": [True]}

    def faults(self, scope: TripScope, plan: Stated) -> Iterator[str]:
        loads = defaultdict[int, float](float)
        for point, site, share in plan.trips:
            loads[site] += scope.load[point] * share
        for point, site, share in plan.trips:
            own = scope.reach[point, site]
            for other, length in zip(plan.opened, scope.reach[point, plan.opened].tolist(), strict=True):
                if own > (length + self.detour) * (1 + SLACK) and (
                    not self.unless_full or loads[other] + scope.load[point] * share <= scope.capacity[other] * _FITS
                ):
                    name = scope.points.names[point]
                    passed = scope.sites.names[other]
                    yield f"'{name}' goes {own - length:.3g} {scope.unit} beyond '{passed}'"
                    break


def _add_parts(block: Any, trips: Trips, further: Mapping[Trip, int | None]) -> None:
    """Where points split: `onward` is 1 if any part goes that far, and `least_part` is the smallest part that does."""
    every = list(further)
    not_last = [trip for trip in every if further[trip] is not None]
    block.used = pyo.Var(every, within=pyo.Binary)
    block.least_part = pyo.Var(every, bounds=(0, 1))
    block.used_if_sent = pyo.Constraint(every, rule=lambda b, i, k: trips.sends[i, k] <= b.used[i, k])
    block.onward_if_used = pyo.Constraint(every, rule=lambda b, i, k: b.used[i, k] <= b.onward[i, k])
    block.onward_if_further = pyo.Constraint(
        not_last, rule=lambda b, i, k: b.onward[i, further[i, k]] <= b.onward[i, k]
    )
    block.least_of_own_part = pyo.Constraint(
        every, rule=lambda b, i, k: b.least_part[i, k] <= trips.sends[i, k] + 1 - b.used[i, k]
    )
    block.least_of_further_parts = pyo.Constraint(
        not_last, rule=lambda b, i, k: b.least_part[i, k] <= b.least_part[i, further[i, k]]
    )
