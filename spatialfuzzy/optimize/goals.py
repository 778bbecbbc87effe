"""Goals: functions of the objectives' values that are to be made small.

Each can score a plan, and can write itself into a Pyomo block. Every objective method is one `Aim`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pyomo.core as pyo

Values = Mapping[str, float]

#: A cap counts as kept within this share of the size of the terms under it.
CAP_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Objective:
    """One objective of a model. No plan can beat `best_possible`, which makes it the weakest true bound."""

    name: str
    maximise: bool = False
    best_possible: float = 0.0

    @property
    def sign(self) -> float:
        return -1.0 if self.maximise else 1.0

    def alone(self) -> Sum:
        return Sum({self.name: self.sign})


class Goal(ABC):
    @property
    def monotone(self) -> bool:
        """Whether a better objective never scores worse. If not, a model must state its objectives exactly."""
        return True

    @property
    @abstractmethod
    def names(self) -> frozenset[str]:
        """The objectives that the score depends on."""

    @abstractmethod
    def score(self, values: Values) -> float: ...

    @abstractmethod
    def attach(self, block: Any, values: Mapping[str, Any]) -> Any:
        """Add what is needed to an empty Pyomo block, and return an expression whose least value is the score."""

    @abstractmethod
    def stakes(self) -> Mapping[str, float]:
        """About how much a unit of each objective can change the score."""

    def floor(self, ideal: Values) -> float:
        """A score that no plan can beat, given the best that each objective could be."""
        return self.score(ideal)

    def size(self, values: Values) -> float:
        """The size of the terms in the score, which sets its rounding error."""
        return abs(self.score(values))


@dataclass(frozen=True)
class Sum(Goal):
    """A weighted sum. A maximised objective has a negative weight."""

    weights: Mapping[str, float]
    constant: float = 0.0

    @property
    def names(self) -> frozenset[str]:
        return frozenset(name for name, weight in self.weights.items() if weight)

    def score(self, values: Values) -> float:
        return self.constant + sum(weight * values[name] for name, weight in self.weights.items() if weight)

    def attach(self, block: Any, values: Mapping[str, Any]) -> Any:
        return self.score(values)

    def size(self, values: Values) -> float:
        return sum(abs(weight * values[name]) for name, weight in self.weights.items() if weight)

    def stakes(self) -> Mapping[str, float]:
        return {name: abs(weight) for name, weight in self.weights.items()}

    def __mul__(self, factor: float) -> Sum:
        return Sum({name: weight * factor for name, weight in self.weights.items()}, self.constant * factor)

    def __add__(self, other: Sum | float) -> Sum:
        other = other if isinstance(other, Sum) else Sum({}, other)
        weights = {n: self.weights.get(n, 0.0) + other.weights.get(n, 0.0) for n in {**self.weights, **other.weights}}
        return Sum(weights, self.constant + other.constant)


@dataclass(frozen=True)
class _Compound(Goal):
    parts: tuple[Goal, ...]

    @property
    def monotone(self) -> bool:
        return all(part.monotone for part in self.parts)

    @property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(part.names for part in self.parts))

    def size(self, values: Values) -> float:
        return max(part.size(values) for part in self.parts)

    def stakes(self) -> Mapping[str, float]:
        return {name: sum(part.stakes().get(name, 0.0) for part in self.parts) for name in self.names}

    def _attach_parts(self, block: Any, values: Mapping[str, Any]) -> list[Any]:
        block.part = pyo.Block(range(len(self.parts)))
        return [part.attach(block.part[n], values) for n, part in enumerate(self.parts)]


class Largest(_Compound):
    """The worst of several goals."""

    def score(self, values: Values) -> float:
        return max(part.score(values) for part in self.parts)

    def attach(self, block: Any, values: Mapping[str, Any]) -> Any:
        parts = self._attach_parts(block, values)
        block.largest = pyo.Var()
        block.above_each = pyo.Constraint(range(len(parts)), rule=lambda _, n: block.largest >= parts[n])
        return block.largest


class Total(_Compound):
    """Several goals added up."""

    def score(self, values: Values) -> float:
        return sum(part.score(values) for part in self.parts)

    def attach(self, block: Any, values: Mapping[str, Any]) -> Any:
        return sum(self._attach_parts(block, values))

    def floor(self, ideal: Values) -> float:
        return sum(part.floor(ideal) for part in self.parts)


@dataclass(frozen=True)
class Aim:
    """Minimise `goal` over the plans that keep each goal in `caps` at or below its number."""

    goal: Goal
    caps: tuple[tuple[Goal, float], ...] = ()

    @property
    def monotone(self) -> bool:
        return self.goal.monotone and all(goal.monotone for goal, _ in self.caps)

    @property
    def names(self) -> frozenset[str]:
        return self.goal.names.union(*(goal.names for goal, _ in self.caps))

    def capped(self, goal: Goal, most: float) -> Aim:
        return replace(self, caps=(*self.caps, (goal, most)))

    def holding(self, goal: Goal, values: Values) -> Aim:
        """Also keep `goal` no worse than it is at `values`."""
        return self.capped(goal, goal.score(values) + 1e-10 * goal.size(values))

    def excess(self, values: Values) -> float:
        """By how much the caps are broken, each relative to its size; 0 when all are kept."""
        over = ((goal.score(values) - most) / max(goal.size(values), 1.0) for goal, most in self.caps)
        return sum(share for share in over if share > CAP_TOLERANCE)

    def rank(self, values: Values) -> tuple[float, float]:
        """A key that sorts plans from best to worst."""
        return self.excess(values), self.goal.score(values)

    def attach(self, block: Any, values: Mapping[str, Any]) -> Any:
        """Add the goal and the caps to an empty Pyomo block, and return the expression to minimise."""
        block.cap = pyo.Block(range(len(self.caps)))
        for n, (goal, most) in enumerate(self.caps):
            block.cap[n].kept = pyo.Constraint(expr=(None, goal.attach(block.cap[n], values), most))
        block.goal = pyo.Block()
        return self.goal.attach(block.goal, values)
