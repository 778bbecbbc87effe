"""`nearest`: nobody is sent more than a detour beyond an open site."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from spatialfuzzy.arrays import Ints
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.side import BEYOND, ROOM, Sending, Terms
from spatialfuzzy.language import _, joined, translated
from spatialfuzzy.rules.base import SLACK, TripRule, figure, steps
from spatialfuzzy.rules.scope import Stated, TripScope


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

    def add_to(self, scope: TripScope, sending: Sending) -> None:
        """Each point's trips are put in order of length. `onward[k]` is 1 if it takes trip k or a longer one."""
        program = sending.program
        order = np.lexsort((scope.reach[sending.point, sending.site], sending.point))
        point = sending.point[order]
        sends = sending.sends[order]
        each = np.arange(len(order))
        more = np.flatnonzero(point[:-1] == point[1:])
        trip, site = self._passing(scope, sending, point, sending.site[order])
        onward = program.variables(len(each), 0.0, 1.0)
        rows = np.arange(len(trip))
        sent = scope.load[point]
        in_parts = self.unless_full and scope.split
        if in_parts:
            used = program.variables(len(each), 0.0, 1.0, True)
            for low, high in ((sends, used), (used, onward), (onward[more + 1], onward[more])):
                program.rows(len(low), [(each[: len(low)], low, 1.0), (each[: len(low)], high, -1.0)], upper=0.0)
        else:
            program.rows(
                len(each), [(each, onward, 1.0), (each, sends, -1.0), (more, onward[more + 1], -1.0)], 0.0, 0.0
            )
        if not self.unless_full:
            program.rows(len(trip), [(rows, onward[trip], 1.0), (rows, sending.opens[site], 1.0)], upper=1.0)
            return
        # A site that is passed must be too full: load + part > capacity. Beyond all the load there is, none can be.
        sites = np.arange(len(scope.sites))
        capacity = np.minimum(scope.capacity, 2 * scope.load.sum() + 1) * ROOM**2
        load = program.variables(len(sites))
        program.rows(
            len(sites), [(sites, load, -1.0), (sending.site, sending.sends, scope.load[sending.point])], 0.0, 0.0
        )
        needed = np.maximum(capacity[site] - sent[trip] * (not in_parts), 0.0)
        part = []
        if in_parts:
            least = program.variables(len(each), 0.0, 1.0)  # the smallest part on trip k or a longer one
            program.rows(len(each), [(each, least, 1.0), (each, sends, -1.0), (each, used, 1.0)], upper=1.0)
            program.rows(
                len(more), [(each[: len(more)], least[more + step], 1.0 - 2 * step) for step in (0, 1)], upper=0.0
            )
            part = [(rows, least[trip], sent[trip])]
        both = [(rows, onward[trip], -needed), (rows, sending.opens[site], -needed)]
        program.rows(len(trip), [(rows, load[site], 1.0), *part, *both], lower=-needed)

    def _passing(self, scope: TripScope, sending: Sending, point: Ints, to: Ints) -> tuple[Ints, Ints]:
        """For each point and each site that may open, the first of its ordered trips that goes beyond that site."""
        sites = np.flatnonzero(sending.program.upper[sending.opens] > 0)
        lengths = scope.reach[point, to]
        starts = np.searchsorted(point, np.arange(len(scope.load) + 1))
        found = [np.zeros((2, 0), int)]
        limits = (scope.reach[:, sites] + self.detour) * BEYOND
        longest = np.append(lengths, -np.inf)[np.where(np.diff(starts) > 0, starts[1:] - 1, -1)]
        for i in np.flatnonzero(longest > limits.min(axis=1, initial=np.inf)):
            first = starts[i] + np.searchsorted(lengths[starts[i] : starts[i + 1]], limits[i], "right")
            found.append(np.array([first, sites])[:, first < starts[i + 1]])
        trip, site = np.hstack(found)
        return trip, site

    def loosenings(self, scope: TripScope) -> Mapping[str, Sequence[Any]]:
        longest = float(scope.reach[np.isfinite(scope.reach)].max(initial=0.0))
        detours = steps(self.detour, max(longest, self.detour))[:-1]
        return {"detour": detours} | (
            {} if self.unless_full or np.isinf(scope.capacity).all() else {"unless_full": [True]}
        )

    def faults(self, scope: TripScope, plan: Stated) -> Iterator[str]:
        loads = defaultdict[int, float](float)
        for point, site, share in plan.trips:
            loads[site] += scope.load[point] * share
        for point, site, share in plan.trips:
            own = scope.reach[point, site]
            for other, length in zip(plan.opened, scope.reach[point, plan.opened].tolist(), strict=True):
                if own > (length + self.detour) * (1 + SLACK) and (
                    not self.unless_full
                    or loads[other] + scope.load[point] * share <= scope.capacity[other] * (1 + 1e-9)
                ):
                    name = scope.points.names[point]
                    passed = scope.sites.names[other]
                    yield f"'{name}' goes {own - length:.3g} {scope.unit} beyond '{passed}'"
                    break
