"""The location model in Pyomo. Sites and points are numbered by their rows among those that take part."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.models.algebra import add_rows, count_limits, read, weighted
from spatialfuzzy.models.cover import FULL, add_cover, covered
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.objectives import OBJECTIVES
from spatialfuzzy.models.parameters import IN_FULL, ROUNDING
from spatialfuzzy.models.ruling import add_side_constraints

#: In an exact model, a split trip counts as the longest only if it carries this share of its point.
_LEAST_SHARE = 1e-4


def _true(mask: Mask) -> list[int]:
    return np.flatnonzero(mask).tolist()


class Formulation:
    """`names` are the objectives to state, where fewer than all that are measured."""

    def __init__(self, data: LocationData, names: Collection[str] | None = None) -> None:
        self.data = data
        self.names = [name for name in data.names if names is None or name in names]

    @property
    def compact(self) -> bool:
        """Whether the open sites alone decide every objective, so that no variable is needed for a trip."""
        return self.data.nearest_is_best and {"worst_travel", *self.data.trip_rates}.isdisjoint(self.names)

    @property
    def size(self) -> int:
        """About how many variables there are, counting a cover's terms by the time they take to build."""
        data = self.data
        covers = int(data.near.sum()) if data.cover_all or "double_coverage" in self.names else 0
        return len(data.load) + covers // 20 + data.pairs // (20 if self.compact else 1)

    def formulate(self, *, exact: bool) -> Any:
        data = self.data
        model = pyo.ConcreteModel(name="location")
        model.by_nearest = pyo.Param(initialize=data.nearest_is_best and not exact, within=pyo.Boolean)
        self._add_opening(model)
        if self.compact and not exact:
            points = range(len(data.load) if data.serve_all else 0)
            model.everyone_served = pyo.Constraint(points, rule=lambda m, i: self._sent(m, i, data.allowed[i]) >= 1)
        else:
            self._add_trips(model)
        values = {name: self._objective(model, name, exact) for name in self.names}
        model.objective_value = pyo.Expression(self.names, rule=lambda _, name: values[name])
        return model

    def _add_opening(self, model: Any) -> None:
        data = self.data
        openings = self.data.openings
        model.open_site = pyo.Var(
            range(len(openings)), within=pyo.Binary, bounds=lambda _, j: (0, int(openings.usable[j]))
        )
        model.required_open = pyo.Constraint(_true(openings.required), rule=lambda m, j: m.open_site[j] == 1)
        if openings.least or openings.most < len(openings):
            model.number_open = pyo.Constraint(expr=count_limits(openings, model.open_site))
        add_rows(model, openings, model.open_site)
        if data.cover_all and (strengths := data.strengths) is not None:
            model.reliably_covered = pyo.Constraint(
                range(len(strengths)), rule=lambda m, i: weighted(strengths[i], m.open_site) >= FULL
            )

    def _sent(self, model: Any, point: int, sites: Mask) -> Any:
        """The share of a point that goes to these sites; in a compact model, how many of them are open."""
        if model.component("sends") is None or not sites.any():
            return weighted(sites.astype(float), model.open_site)
        return pyo.quicksum(model.sends[point, j] for j in _true(sites))

    def _add_trips(self, model: Any) -> None:
        data = self.data
        allowed = data.allowed
        load = data.load.tolist()
        model.trips = pyo.Set(dimen=2, initialize=list(map(tuple, np.argwhere(allowed).tolist())))
        whole = not (data.split or model.by_nearest.value)
        model.sends = pyo.Var(model.trips, within=pyo.Binary if whole else pyo.UnitInterval)
        model.served_once = pyo.Constraint(
            range(len(load)), rule=lambda m, i: (int(data.serve_all), self._sent(m, i, allowed[i]), 1)
        )
        model.only_if_open = pyo.Constraint(model.trips, rule=lambda m, i, j: m.sends[i, j] <= m.open_site[j])
        model.site_capacity = pyo.Constraint(
            _true(data.crowded),
            rule=lambda m, j: (
                pyo.quicksum(load[i] * m.sends[i, j] for i in _true(allowed[:, j]))
                <= float(data.capacity[j]) * m.open_site[j]
            ),
        )
        add_side_constraints(model, data.side, model.sends, model.open_site)
        if data.serve_all and data.capacitated:  # implied, but HiGHS finds strong cuts in it
            room = np.minimum(data.capacity, sum(load))
            model.total_capacity = pyo.Constraint(expr=weighted(room, model.open_site) >= sum(load))

    def _over_trips(self, model: Any, per_weight: Floats) -> Any:
        amounts = (self.data.weight[:, None] * np.where(self.data.allowed, per_weight, 0.0))[self.data.allowed]
        return pyo.quicksum(by * sends for by, sends in zip(amounts.tolist(), model.sends.values(), strict=True))

    def _objective(self, model: Any, name: str, exact: bool) -> Any:
        if not (OBJECTIVES[name].per_trip or OBJECTIVES[name].per_site):
            own = {
                "worst_travel": self._worst_travel,
                "coverage": self._coverage,
                "double_coverage": self._double_coverage,
            }
            return own[name](model, exact)
        rates = self.data.trip_rates.get(name)
        costs = self.data.site_costs.get(name, np.zeros(0))
        return weighted(costs, model.open_site) + (0 if rates is None else self._over_trips(model, rates))

    def _double_coverage(self, model: Any, exact: bool) -> Any:
        model.twice = pyo.Block()
        return add_cover(model.twice, self.data.near / 2, self.data.weight, model.open_site, exact=exact)

    def _worst_travel(self, model: Any, exact: bool) -> Any:
        data = self.data
        travel = self.data.reach
        used = model.sends
        model.worst = pyo.Var(within=pyo.NonNegativeReals)
        model.none_further = pyo.Constraint(
            range(len(travel)),
            rule=lambda m, i: m.worst >= pyo.quicksum(travel[i, j] * m.sends[i, j] for j in _true(data.allowed[i])),
        )
        if data.split and not model.by_nearest.value:
            used = model.used = pyo.Var(model.trips, within=pyo.Binary)
            model.used_if_sent = pyo.Constraint(model.trips, rule=lambda m, i, j: m.sends[i, j] <= used[i, j])
            model.no_part_further = pyo.Constraint(
                model.trips, rule=lambda m, i, j: m.worst >= travel[i, j] * used[i, j]
            )
            if exact:
                model.sent_if_used = pyo.Constraint(
                    model.trips, rule=lambda m, i, j: m.sends[i, j] >= _LEAST_SHARE * used[i, j]
                )
        if exact:
            model.longest = pyo.Var(model.trips, within=pyo.UnitInterval)
            model.longest_is_used = pyo.Constraint(model.trips, rule=lambda m, i, j: m.longest[i, j] <= used[i, j])
            model.one_longest = pyo.Constraint(expr=sum(model.longest.values()) == 1)
            model.worst_is_longest = pyo.Constraint(
                expr=model.worst <= pyo.quicksum(travel[trip] * model.longest[trip] for trip in model.trips)
            )
        return model.worst

    def _coverage(self, model: Any, exact: bool) -> Any:
        data = self.data
        inside = self.data.near & self.data.allowed
        counts = inside.any(axis=1) & (data.weight > 0)
        if data.strengths is not None:
            counts &= covered(data.strengths, np.ones(len(data.openings), bool))
        points = _true(counts)
        sent = {i: self._sent(model, i, inside[i]) for i in points}
        model.counted = pyo.Var(points, within=pyo.UnitInterval)
        model.only_if_served_near = pyo.Constraint(points, rule=lambda m, i: m.counted[i] <= sent[i])
        reliable = dict.fromkeys(points, 1)
        if data.strengths is not None:
            model.reliable = pyo.Block()
            add_cover(model.reliable, data.strengths, counts.astype(float), model.open_site, exact=exact)
            reliable = model.reliable.covered
            model.only_if_reliable = pyo.Constraint(points, rule=lambda m, i: m.counted[i] <= reliable[i])
        if exact:
            model.counted_if_both = pyo.Constraint(points, rule=lambda m, i: m.counted[i] >= sent[i] + reliable[i] - 1)
        return pyo.quicksum(data.weight[i] * model.counted[i] for i in points)

    def decode(self, model: Any) -> Assignment:
        data = self.data
        opened = read(model.open_site, (len(data.openings),)) > 0
        if model.by_nearest.value:
            return data.assigned(opened)
        point, site = np.nonzero(data.allowed)
        share = np.array([sends.value for sends in model.sends.values()], float) * opened[site]
        if model.component("used") is not None:
            share *= np.array([used.value for used in model.used.values()], float)
        point, site, share = (column[share > ROUNDING] for column in (point, site, share))
        placed = np.bincount(point, share)[point]
        return Assignment(opened, point, site, share / np.where(placed > IN_FULL, placed, 1.0))

    def encode(self, model: Any, solution: Assignment) -> None:
        data = self.data
        shares = np.zeros(self.data.travel.shape)
        np.add.at(shares, (solution.point, solution.site), solution.share)
        starts = {"open_site": solution.opened, "sends": shares, "used": shares > 0}
        starts["twice.covered"] = data.covered_twice(solution.opened)
        if data.strengths is not None:
            starts["reliable.covered"] = covered(data.strengths, solution.opened)
        for name, values in starts.items():
            if (variable := model.find_component(name)) is not None:
                variable.set_values({index: float(values[index]) for index in variable}, skip_validation=True)

    def evaluate(self, solution: Assignment) -> dict[str, float]:
        return self.data.values(solution)
