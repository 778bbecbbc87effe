"""Goals: functions of the objectives' values that are to be made small.

Each can score a solution, and can write itself into a Pyomo block. Every objective method is one `Scalarisation`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pyomo.core as pyo

from spatialfuzzy.optimize.limits import Gap
from spatialfuzzy.optimize.parameters import TOLERANCE

Values = Mapping[str, float]

#: An ε-constraint counts as kept within this share of the size of the terms under it.
EPSILON_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Objective:
    """One objective of a model. No solution can beat `best_possible`, which makes it the weakest true bound."""

    name: str
    maximise: bool = False
    best_possible: float = 0.0
    #: A penalty that every solution is proved to pay. Gaps and tolerances are shares of the rest.
    sunk: float = 0.0

    @property
    def sign(self) -> float:
        return -1.0 if self.maximise else 1.0

    def alone(self) -> Sum:
        return Sum({self.name: self.sign}, sunk={self.name: self.sunk} if self.sunk else {})

    def gap(self, target: float) -> Gap:
        return Gap(target, unit=TOLERANCE.tight * abs(self.best_possible), sunk=self.sunk)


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
        """A score that no solution can beat, given the best that each objective could be."""
        return self.score(ideal)

    def size(self, values: Values) -> float:
        """The size of the terms in the score, which sets its rounding error."""
        return abs(self.score(values))

    @abstractmethod
    def renamed(self, names: Mapping[str, str]) -> Goal:
        """The same function of other objectives, given by the names of those that they stand in for."""


@dataclass(frozen=True)
class Sum(Goal):
    """A weighted sum. A maximised objective has a negative weight."""

    weights: Mapping[str, float]
    constant: float = 0.0
    #: By objective, its `sunk` part.
    sunk: Mapping[str, float] = field(default_factory=dict, compare=False)

    @property
    def names(self) -> frozenset[str]:
        return frozenset(name for name, weight in self.weights.items() if weight)

    def score(self, values: Values) -> float:
        return self.constant + sum(weight * values[name] for name, weight in self.weights.items() if weight)

    def attach(self, block: Any, values: Mapping[str, Any]) -> Any:
        return self.score(values)

    def size(self, values: Values) -> float:
        kept = {
            name: values[name] - (1 - TOLERANCE.loose) * self.sunk.get(name, 0.0)
            for name in self.weights
            if self.weights[name]
        }
        return sum(abs(self.weights[name] * value) for name, value in kept.items())

    def stakes(self) -> Mapping[str, float]:
        return {name: abs(weight) for name, weight in self.weights.items()}

    def renamed(self, names: Mapping[str, str]) -> Sum:
        return Sum({names[name]: weight for name, weight in self.weights.items()}, self.constant)

    def __mul__(self, factor: float) -> Sum:
        return Sum({name: weight * factor for name, weight in self.weights.items()}, self.constant * factor, self.sunk)

    def __add__(self, other: Sum | float) -> Sum:
        other = other if isinstance(other, Sum) else Sum({}, other)
        weights = {n: self.weights.get(n, 0.0) + other.weights.get(n, 0.0) for n in {**self.weights, **other.weights}}
        return Sum(weights, self.constant + other.constant, {**self.sunk, **other.sunk})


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
        return {name: sum(part.stakes().get(name, 0.0) for part in self.parts) for name in sorted(self.names)}

    def renamed(self, names: Mapping[str, str]) -> Goal:
        return replace(self, parts=tuple(part.renamed(names) for part in self.parts))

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
class Scalarisation:
    """Minimise `goal` under the ε-constraints: each goal in `epsilons` at or below its number."""

    goal: Goal
    epsilons: tuple[tuple[Goal, float], ...] = ()

    @property
    def linear(self) -> bool:
        """Whether it is just a weighted sum."""
        return isinstance(self.goal, Sum) and not self.epsilons

    @property
    def monotone(self) -> bool:
        return self.goal.monotone and all(goal.monotone for goal, _ in self.epsilons)

    @property
    def names(self) -> frozenset[str]:
        return self.goal.names.union(*(goal.names for goal, _ in self.epsilons))

    def constrained(self, goal: Goal, most: float) -> Scalarisation:
        return replace(self, epsilons=(*self.epsilons, (goal, most)))

    def holding(self, goal: Goal, values: Values) -> Scalarisation:
        """Also keep `goal` no worse than it is at `values`."""
        return self.constrained(goal, goal.score(values) + TOLERANCE.holding * goal.size(values))

    def violation(self, values: Values) -> float:
        """By how much the ε-constraints are broken, each relative to its size; 0 when all are kept."""
        over = ((goal.score(values) - most) / (goal.size(values) or abs(most) or 1.0) for goal, most in self.epsilons)
        return sum(share for share in over if share > EPSILON_TOLERANCE)

    def rank(self, values: Values) -> tuple[float, float]:
        """A key that sorts solutions from best to worst."""
        return self.violation(values), self.goal.score(values)

    def attach(self, block: Any, values: Mapping[str, Any]) -> Any:
        """Add the goal and the ε-constraints to an empty Pyomo block, and return the expression to minimise."""
        block.cap = pyo.Block(range(len(self.epsilons)))
        for n, (goal, most) in enumerate(self.epsilons):
            block.cap[n].kept = pyo.Constraint(expr=(None, goal.attach(block.cap[n], values), most))
        block.goal = pyo.Block()
        return self.goal.attach(block.goal, values)
