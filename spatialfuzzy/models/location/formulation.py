"""The location model in Pyomo. Sites and points are numbered by their rows among those that take part."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.location.numbers import Numbers, sending
from spatialfuzzy.models.siting.cover import FULL, add_cover, covered
from spatialfuzzy.models.siting.siting import Assignment

#: In an exact model, a split trip counts as the longest only if it carries this share of its point.
_LEAST_SHARE = 1e-4


def _true(mask: Mask) -> list[int]:
    return np.flatnonzero(mask).tolist()


class Formulation:
    """`names` are the objectives to state, where fewer than all that are measured."""

    def __init__(self, numbers: Numbers, names: Collection[str] | None = None) -> None:
        self.numbers = numbers
        self.names = [name for name in numbers.names if names is None or name in names]

    @property
    def compact(self) -> bool:
        """Whether the open sites alone decide every objective, so that no variable is needed for a trip."""
        by_trip = {"travel", "worst_travel", *(() if self.numbers.fare is None else ("cost",))}
        return self.numbers.nearest_is_best and by_trip.isdisjoint(self.names)

    @property
    def size(self) -> int:
        """About how many variables there are, counting a cover's terms by the time they take to build."""
        numbers = self.numbers
        covers = int(numbers.near.sum()) if numbers.cover_all or "double_coverage" in self.names else 0
        return len(numbers.load) + covers // 20 + numbers.pairs // (20 if self.compact else 1)

    def formulate(self, *, exact: bool) -> Any:
        numbers, model = self.numbers, pyo.ConcreteModel(name="location")
        model.by_nearest = pyo.Param(initialize=numbers.nearest_is_best and not exact, within=pyo.Boolean)
        self._add_opening(model)
        if self.compact and not exact:
            points = range(len(numbers.load) * numbers.serve_all)
            model.everyone_served = pyo.Constraint(points, rule=lambda m, i: self._sent(m, i, numbers.allowed[i]) >= 1)
        else:
            self._add_trips(model)
        values = {name: self._objective(model, name, exact) for name in self.names}
        model.objective_value = pyo.Expression(self.names, rule=lambda _, name: values[name])
        return model

    def _add_opening(self, model: Any) -> None:
        numbers = self.numbers
        model.open_site = pyo.Var(range(len(numbers.usable)), within=pyo.Binary)
        for j in _true(~numbers.usable):
            model.open_site[j].setub(0)
        model.required_open = pyo.Constraint(_true(numbers.required), rule=lambda m, j: m.open_site[j] == 1)
        if numbers.count is not None:
            model.number_open = pyo.Constraint(expr=sum(model.open_site.values()) == numbers.count)
        if numbers.open_cost.sum() > numbers.budget:
            model.within_budget = pyo.Constraint(expr=self._of_open(model, numbers.open_cost) <= numbers.budget)
        if numbers.cover_all and (strengths := numbers.strengths) is not None:
            model.reliably_covered = pyo.Constraint(
                range(len(strengths)), rule=lambda m, i: self._of_open(m, strengths[i]) >= FULL
            )

    @staticmethod
    def _of_open(model: Any, amounts: Floats) -> Any:
        """A sum over the open sites. It is an expression even when it is empty."""
        return pyo.quicksum(float(amounts[j]) * model.open_site[j] for j in _true(amounts != 0) or [0])

    def _sent(self, model: Any, point: int, sites: Mask) -> Any:
        """The share of a point that goes to these sites; in a compact model, how many of them are open."""
        if model.component("sends") is None or not sites.any():
            return self._of_open(model, sites.astype(float))
        return pyo.quicksum(model.sends[point, j] for j in _true(sites))

    def _add_trips(self, model: Any) -> None:
        numbers, allowed, load = self.numbers, self.numbers.allowed, self.numbers.load.tolist()
        model.trips = pyo.Set(dimen=2, initialize=list(map(tuple, np.argwhere(allowed).tolist())))
        whole = not (numbers.split or model.by_nearest.value)
        model.sends = pyo.Var(model.trips, within=pyo.Binary if whole else pyo.UnitInterval)
        model.served_once = pyo.Constraint(
            range(len(load)), rule=lambda m, i: (int(numbers.serve_all), self._sent(m, i, allowed[i]), 1)
        )
        model.only_if_open = pyo.Constraint(model.trips, rule=lambda m, i, j: m.sends[i, j] <= m.open_site[j])
        model.site_capacity = pyo.Constraint(
            _true(numbers.crowded),
            rule=lambda m, j: (
                pyo.quicksum(load[i] * m.sends[i, j] for i in _true(allowed[:, j]))
                <= float(numbers.capacity[j]) * m.open_site[j]
            ),
        )
        if numbers.serve_all and numbers.capacitated:  # implied, but HiGHS finds strong cuts in it
            room = np.minimum(numbers.capacity, sum(load))
            model.total_capacity = pyo.Constraint(expr=self._of_open(model, room) >= sum(load))

    def _over_trips(self, model: Any, per_weight: Floats) -> Any:
        amounts = (self.numbers.weight[:, None] * np.where(self.numbers.allowed, per_weight, 0.0))[self.numbers.allowed]
        return pyo.quicksum(by * sends for by, sends in zip(amounts.tolist(), model.sends.values(), strict=True))

    def _objective(self, model: Any, name: str, exact: bool) -> Any:
        numbers = self.numbers
        match name:
            case "travel":
                return self._over_trips(model, numbers.travel)
            case "worst_travel":
                return self._worst_travel(model, exact)
            case "coverage":
                return self._coverage(model, exact)
            case "sites":
                return sum(model.open_site.values())
            case "double_coverage":
                model.twice = pyo.Block()
                return add_cover(model.twice, numbers.near / 2, numbers.weight, model.open_site, exact=exact)
        fares = 0 if numbers.fare is None else self._over_trips(model, numbers.fare)
        return self._of_open(model, numbers.open_cost) + fares

    def _worst_travel(self, model: Any, exact: bool) -> Any:
        numbers, travel, used = self.numbers, self.numbers.travel, model.sends
        model.worst = pyo.Var(within=pyo.NonNegativeReals)
        model.none_further = pyo.Constraint(
            range(len(travel)),
            rule=lambda m, i: m.worst >= pyo.quicksum(travel[i, j] * m.sends[i, j] for j in _true(numbers.allowed[i])),
        )
        if numbers.split and not model.by_nearest.value:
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
        numbers, inside = self.numbers, self.numbers.near & self.numbers.allowed
        counts = inside.any(axis=1) & (numbers.weight > 0)
        if numbers.strengths is not None:
            counts &= covered(numbers.strengths, np.ones(len(numbers.usable), bool))
        points = _true(counts)
        sent = {i: self._sent(model, i, inside[i]) for i in points}
        model.counted = pyo.Var(points, within=pyo.UnitInterval)
        model.only_if_served_near = pyo.Constraint(points, rule=lambda m, i: m.counted[i] <= sent[i])
        reliable = dict.fromkeys(points, 1)
        if numbers.strengths is not None:
            model.reliable = pyo.Block()
            add_cover(model.reliable, numbers.strengths, counts.astype(float), model.open_site, exact=exact)
            reliable = model.reliable.covered
            model.only_if_reliable = pyo.Constraint(points, rule=lambda m, i: m.counted[i] <= reliable[i])
        if exact:
            model.counted_if_both = pyo.Constraint(points, rule=lambda m, i: m.counted[i] >= sent[i] + reliable[i] - 1)
        return pyo.quicksum(numbers.weight[i] * model.counted[i] for i in points)

    def decode(self, model: Any) -> Assignment:
        numbers, opened = self.numbers, np.array([site.value for site in model.open_site.values()], float) > 0.5
        if model.by_nearest.value:
            return numbers.assigned(opened)
        point, site = np.nonzero(numbers.allowed)
        share = np.array([sends.value for sends in model.sends.values()], float) * opened[site]
        if model.component("used") is not None:
            share *= np.array([used.value for used in model.used.values()], float)
        point, site, share = (column[share > 1e-9] for column in (point, site, share))
        placed = np.bincount(point, share)[point]
        return sending(opened, point, site, share / np.where(placed > 1 - 1e-6, placed, 1.0))

    def encode(self, model: Any, plan: Assignment) -> None:
        numbers, shares = self.numbers, np.zeros(self.numbers.travel.shape)
        np.add.at(shares, (plan.point, plan.site), plan.share)
        starts = {"open_site": plan.opened, "sends": shares, "used": shares > 0}
        starts["twice.covered"] = numbers.covered_twice(plan.opened)
        if numbers.strengths is not None:
            starts["reliable.covered"] = covered(numbers.strengths, plan.opened)
        for name, values in starts.items():
            if (variable := model.find_component(name)) is not None:
                variable.set_values({index: float(values[index]) for index in variable}, skip_validation=True)

    def evaluate(self, plan: Assignment) -> dict[str, float]:
        return self.numbers.values(plan)
