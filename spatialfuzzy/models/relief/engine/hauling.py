"""The goods half of the relief model as a `Program`: whole, in part, or relaxed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.freight import rounded_down, rounded_up
from spatialfuzzy.models.relief.crisp import Dispatch, Goods, Haul
from spatialfuzzy.models.relief.engine.parameters import GOODS, SEARCH
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.search.openings import HALF

#: A type of vehicle enters a rounding cut only if that takes more than this share off its payload.
_LEAST_CUT = 1e-6


class Hauling:
    """The cells in `free` are decided, and the others stay as they are in `fixed`.

    `pooled` counts vehicles only by the place that they leave or reach, so that one may be shared between trips. That
    is a relaxation, and a tight one: a vehicle's fixed cost does not depend on its trip.

    Leg 0 runs from suppliers to depots, and leg 1 from depots to points. A leg's end 0 is where it starts. A cell is an
    origin, a destination and a type of vehicle.
    """

    def __init__(
        self, goods: Goods, free: Sequence[Mask] | None = None, fixed: Dispatch | None = None, *, pooled: bool = False
    ) -> None:
        self.goods = goods
        self.program = Program()
        free = [(haul.most > 0) & (True if free is None else free[leg]) for leg, haul in enumerate(goods.hauls)]
        fixed = fixed or goods.nothing()
        loads, vehicles = (tuple(np.where(f, 0.0, x) for f, x in zip(free, legs, strict=True)) for legs in fixed.legs)
        self._kept = kept = goods.trimmed(Dispatch(fixed.opened, loads, vehicles))
        self._cells = [np.nonzero(mask) for mask in free]
        openings = goods.depots.openings
        busy = openings.required | loads[0].any(axis=(0, 2)) | loads[1].any(axis=(1, 2))
        self.opened = openings.narrowed(openings.usable, busy).add_to(self.program)
        self.loads = [self.program.variables(len(at[0]), 0.0, h.most[at]) for at, h in self._legs()]
        self.vehicles: list[Ints] = []
        #: The vehicles that leave each supplier, reach each depot, leave each depot, and reach each point.
        self.counts: list[Ints] = []
        self._costs: list[tuple[Ints, Any]] = [(self.opened, goods.depots.open_cost)]
        self._balance()
        room = np.minimum(goods.depots.capacity, goods.need.sum())
        for leg, ends in enumerate(((goods.supply, room), (room, goods.need))):
            self._add_leg(leg, ends, pooled)
        self._tie_points()
        wanted = goods.shortage(kept)
        points = np.arange(len(goods.need))
        short = self.program.variables(len(points), 0.0, wanted)
        self.program.rows(len(points), [(self._cells[1][1], self.loads[1], 1.0), (points, short, 1.0)], wanted, wanted)
        self.program.objective("penalty", [(short, goods.shortage_cost)])
        carrying = goods.carrying(kept) + goods.least_cost
        self.program.objective("cost", [*self._costs, (short, goods.shortage_cost)], carrying)

    def _legs(self) -> Iterator[tuple[tuple[Ints, ...], Haul]]:
        """Each leg's free cells, with its data."""
        return zip(self._cells, self.goods.hauls, strict=True)

    def _balance(self) -> None:
        """Each depot sends on what it gets, counting the loads that stay as they are."""
        owed = self._kept.loads[1].sum(axis=(1, 2)) - self._kept.loads[0].sum(axis=(0, 2))
        terms = [(self._cells[0][1], self.loads[0], 1.0), (self._cells[1][0], self.loads[1], -1.0)]
        self.program.rows(len(owed), terms, owed, owed)

    def _add_leg(self, leg: int, ends: tuple[Floats, Floats], pooled: bool) -> None:
        """A leg's vehicles, within the fleet. `ends` are the most that each place at its two ends can send or take."""
        goods = self.goods
        program = self.program
        at = self._cells[leg]
        loads = self.loads[leg]
        haul = goods.hauls[leg]
        kinds = np.arange(len(goods.fleet))
        each = np.arange(len(loads))
        left = goods.fleet - self._kept.vehicles[leg].sum(axis=(0, 1))
        sent = program.variables(len(kinds), 0.0, left, True)
        self._costs += [(loads, haul.unit_cost[at]), (sent, goods.fixed_cost)]
        if not pooled:
            self.vehicles.append(program.variables(len(loads), 0.0, goods.vehicles_for(haul.most)[at], True))
            holds = np.minimum(goods.payload, haul.most)[at]
            program.rows(len(loads), [(each, loads, 1.0), (each, self.vehicles[leg], -holds)], upper=0.0)
        for end, whole in enumerate(ends):
            limit = np.maximum(whole - self._kept.loads[leg].sum(axis=(1 - end, 2)), 0.0)
            counts = program.variables((len(limit), len(kinds)), 0.0, left, True)
            groups = np.arange(counts.size).reshape(counts.shape)
            own = groups[at[end], at[2]]
            if pooled:  # a place's loads fit in its vehicles together
                program.rows(counts.size, [(own, loads, 1.0), (groups, counts, -goods.payload)], upper=0.0)
            else:  # its count is that of its trips' vehicles
                program.rows(counts.size, [(own, self.vehicles[leg], 1.0), (groups, counts, -1.0)], 0.0, 0.0)
            program.rows(len(kinds), [(kinds, counts, 1.0), (kinds, sent, -1.0)], 0.0, 0.0)
            self.counts.append(counts)
            self._add_limits(leg, end, limit, counts)

    def _add_limits(self, leg: int, end: int, limit: Floats, counts: Ints) -> None:
        """No place passes its limit, and its last, part-filled vehicle is paid for in full (mixed-integer rounding)."""
        place = self._cells[leg][end]
        kind = self._cells[leg][2]
        loads = self.loads[leg]
        payload = self.goods.payload
        places = np.unique(place)
        if leg == end == 1:
            places = places[~self._add_convoys(places, limit, counts)]
        each = np.arange(len(places))
        inside = np.isin(place, places)
        place = np.searchsorted(places, place[inside])
        kind = kind[inside]
        loads = loads[inside]
        limit = limit[places]

        def add(terms: list[Any], most: Floats) -> None:
            """A row for each place. A depot has its `most` only while it is open."""
            if leg != end:  # at a depot
                self.program.rows(len(each), [*terms, (each, self.opened[places], -most)], upper=0.0)
            else:
                self.program.rows(len(each), terms, upper=most)

        add([(place, loads, 1.0)], limit)
        for size in np.unique(payload):
            # The limit is so many `full` vehicles of this size and a `last` load. `carries` is the cut's coefficient.
            full = np.maximum(rounded_up(limit / size) - 1, 0.0)
            last = (limit - full * size)[:, None]
            fits = rounded_down(payload / size)
            carries = fits * last + np.minimum(np.maximum(payload - fits * size, 0.0), last)
            gains = carries < payload * (1 - _LEAST_CUT)
            row, column = np.nonzero(gains)
            chosen = gains[place, kind]
            terms = [(place[chosen], loads[chosen], 1.0), (row, counts[places][row, column], -carries[row, column])]
            add(terms, np.maximum(full * (size - last[:, 0]), 0.0))

    def _add_convoys(self, points: Ints, need: Floats, counts: Ints) -> Mask:
        """A point that few mixes of vehicles could serve gets a blend of those mixes, which is as tight as can be.

        Returns which of the points did.
        """
        program = self.program
        payload = self.goods.payload
        boxes = np.minimum(self.goods.vehicles_for(need[points, None]), self.goods.fleet) + 1
        listed = boxes.prod(axis=1) <= GOODS.most_convoys
        points = points[listed]
        kinds = len(payload)
        if not len(points):
            return listed
        mixes = [np.indices(box).reshape(kinds, -1).T for box in boxes[listed].astype(int)]
        convoy = np.concatenate(mixes)
        owner = np.repeat(np.arange(len(points)), [len(mix) for mix in mixes])
        blend = program.variables(len(convoy))
        program.rows(len(points), [(owner, blend, 1.0)], upper=1.0)
        _, point, kind = self._cells[1]
        each = np.arange(len(points))
        for r in range(kinds):
            program.rows(len(points), [(owner, blend, convoy[:, r]), (each, counts[points, r], -1.0)], upper=0.0)
        # Given a convoy, the loads fit exactly when they do for each set of vehicle types.
        sets = (
            np.indices([2] * kinds).reshape(kinds, -1).T[1:]
            if kinds <= GOODS.most_types
            else [*np.eye(kinds), np.ones(kinds)]
        )
        for types in sets:
            chosen = np.isin(point, points) & (types[kind] > 0)
            holds = np.minimum(convoy @ (payload * types), need[points][owner])
            terms = [(np.searchsorted(points, point[chosen]), self.loads[1][chosen], 1.0), (owner, blend, -holds)]
            program.rows(len(points), terms, upper=0.0)
        return listed

    def _tie_points(self) -> None:
        """A closed depot sends a point nothing. That follows from its capacity, but this relaxes much more tightly."""
        haul = self.goods.hauls[1]
        depot, point, _ = self._cells[1]
        near = nearest(haul.unit_cost.sum(axis=2), np.any(haul.most, axis=2), GOODS.tied_depots)[depot, point]
        pairs, row = np.unique(np.stack([depot[near], point[near]]), axis=1, return_inverse=True)
        terms = [(row.ravel(), self.loads[1][near], 1.0)]
        terms.append((np.arange(pairs.shape[1]), self.opened[pairs[0]], -self.goods.need[pairs[1]]))
        self.program.rows(pairs.shape[1], terms, upper=0.0)

    def _grids(self, x: Floats, columns: Sequence[Ints], kept: Sequence[Floats]) -> tuple[Floats, ...]:
        """For each leg, the `kept` values, with those of the solution in the free cells."""
        grids = tuple(grid.copy() for grid in kept)
        for grid, at, own in zip(grids, self._cells, columns, strict=True):
            grid[at] = x[own]
        return grids

    def carried(self, x: Floats) -> tuple[Floats, ...]:
        """The loads on each leg in the program's solution."""
        return self._grids(x, self.loads, self._kept.loads)

    def dispatch(self, x: Floats) -> Dispatch:
        """The solution of a program that is not pooled."""
        vehicles = self._grids(np.round(x), self.vehicles, self._kept.vehicles)
        loads = tuple(np.where(sent > 0, load, 0.0) for load, sent in zip(self.carried(x), vehicles, strict=True))
        return self.goods.trimmed(Dispatch(x[self.opened] > HALF, loads, vehicles))

    def start(self, dispatch: Dispatch) -> Floats:
        """This dispatch's depots and vehicles, with the loads left for the solver to fill in."""
        x = np.full(self.program.width, np.nan)
        x[self.opened] = np.maximum(dispatch.opened, self.program.lower[self.opened])
        for leg, (at, sent) in enumerate(zip(self._cells, dispatch.vehicles, strict=True)):
            if self.vehicles:
                x[self.vehicles[leg]] = sent[at]
            for end, counts in enumerate(self.counts[2 * leg : 2 * leg + 2]):
                x[counts] = (sent - self._kept.vehicles[leg]).sum(axis=1 - end)
        return x


def is_small(goods: Goods) -> bool:
    """Whether HiGHS proves the goods by itself."""
    return sum(int(np.count_nonzero(haul.most)) for haul in goods.hauls) <= SEARCH.small


def nearest(cost: Floats, allowed: Mask, count: int) -> Mask:
    """In each column, the few allowed rows of least cost."""
    rank = np.argsort(np.argsort(np.where(allowed, cost, np.inf), axis=0, kind="stable"), axis=0)
    return allowed & (rank < count)
