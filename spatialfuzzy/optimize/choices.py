"""Fuzzy multi-choice goals (Arami, Arabameri and Mishmast Nehi, 2023), for any Pyomo model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.errors import InfeasibleError, InputError, TimeLimitError, suggest
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.optimize.compiled import Compiled
from spatialfuzzy.optimize.goals import Goal, Objective, Scalarisation, Sum, Total, Values
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Gap
from spatialfuzzy.optimize.settings import ObjectiveSettings, SolverSettings


@dataclass(frozen=True)
class Choice(Goal):
    """The weighted distance of one objective from whichever of its levels suits it best."""

    name: str
    #: Crisp. Under `least_squares` they are the fitted ones, and so lie on a line.
    levels: tuple[float, ...]
    under_weight: float
    over_weight: float
    encoding: str

    @property
    def monotone(self) -> bool:
        return not (self.under_weight and self.over_weight)

    @property
    def names(self) -> frozenset[str]:
        return frozenset([self.name])

    def renamed(self, names: Mapping[str, str]) -> Choice:
        return replace(self, name=names[self.name])

    def _miss(self, value: float, level: float) -> float:
        return self.under_weight * max(level - value, 0.0) + self.over_weight * max(value - level, 0.0)

    def level(self, values: Values) -> float:
        value = values[self.name]
        return min(self.levels, key=lambda level: (self._miss(value, level), abs(value - level)))

    def score(self, values: Values) -> float:
        return self._miss(values[self.name], self.level(values))

    def floor(self, ideal: Values) -> float:
        return self.score(ideal) if self.monotone else 0.0

    def stakes(self) -> Mapping[str, float]:
        return {self.name: max(self.under_weight, self.over_weight)}

    def size(self, values: Values) -> float:
        return self.stakes()[self.name] * (abs(values[self.name]) or abs(self.level(values)))

    def attach(self, block: Any, values: Mapping[str, Any]) -> Any:
        level = self._by_code(block) if self.encoding == "binary" else self._on_line(block)
        block.under = pyo.Var(within=pyo.NonNegativeReals)
        block.over = pyo.Var(within=pyo.NonNegativeReals)
        block.meets_level = pyo.Constraint(expr=values[self.name] + block.under - block.over == level)
        return self.under_weight * block.under + self.over_weight * block.over

    def _by_code(self, block: Any) -> Any:
        """Level r is picked by the product of the bits that spell r."""
        codes = range(len(self.levels))
        bits = range((len(self.levels) - 1).bit_length())
        block.bit = pyo.Var(bits, within=pyo.Binary)
        block.picked = pyo.Var(codes, bounds=(0, 1))

        def agrees(code: int, bit: int) -> Any:
            return block.bit[bit] if code >> bit & 1 else 1 - block.bit[bit]

        block.product = pyo.Constraint(codes, bits, rule=lambda _, code, bit: block.picked[code] <= agrees(code, bit))
        # This lifts the one product that the bits allow to 1, and cuts off the codes that have no level.
        block.one_level = pyo.Constraint(expr=sum(block.picked.values()) == 1)
        return sum(level * block.picked[code] for code, level in enumerate(self.levels))

    def _on_line(self, block: Any) -> Any:
        last = len(self.levels) - 1
        block.step = pyo.Var(within=pyo.Integers, bounds=(0, last))
        return self.levels[0] + (self.levels[-1] - self.levels[0]) / max(last, 1) * block.step


def choice_goals(objectives: Sequence[Objective], settings: ObjectiveSettings, fuzzy: Fuzziness) -> list[Choice]:
    """A goal for each objective that has choices."""
    goals = []
    for objective in objectives:
        if objective.name not in settings.choices:
            continue
        role: Literal["high", "low"] = "high" if objective.maximise else "low"
        levels = np.array([float(fuzzy.crisp(level, role)) for level in settings.choices[objective.name]])
        if settings.encoding == "least_squares" and len(levels) > 2:
            # A crisp value is linear in low, mode and high, so one fit here equals a fit to each of the three.
            steps = np.arange(len(levels))
            levels = np.polyval(np.polyfit(steps, levels, 1), steps)
        worse = settings.weights.get(objective.name, 1.0)
        better = worse if settings.penalise == "both" else 0.0
        under, over = (worse, better) if objective.maximise else (better, worse)
        goals.append(Choice(objective.name, tuple(levels.tolist()), under, over, settings.encoding))
    if not goals:
        raise InputError(
            "objectives.choices is missing. The multi_choice method needs goal levels for at least one objective, "
            f"as in choices = {{ {objectives[0].name} = [[90, 100, 110], [140, 150, 160]] }}."
        )
    return goals


@dataclass(frozen=True)
class MultiChoiceResult:
    """The weighted deviation with its proven bound, and by objective: its value, level and deviations."""

    value: float
    bound: float
    objectives: dict[str, float]
    levels: dict[str, float]
    under: dict[str, float]
    over: dict[str, float]


def multi_choice(
    model: pyo.ConcreteModel,
    *,
    choices: Mapping[str, Sequence[float | Sequence[float]]],
    maximise: Mapping[str, Any] | None = None,
    minimise: Mapping[str, Any] | None = None,
    weights: Mapping[str, float] | None = None,
    encoding: Literal["binary", "least_squares"] = "binary",
    penalise: Literal["both", "worse"] = "both",
    fuzzy: Mapping[str, Any] | None = None,
    solver: Mapping[str, Any] | None = None,
) -> MultiChoiceResult:
    """Solve any linear Pyomo model against fuzzy multi-choice goals, and load the solution into its variables.

    Parameters
    ----------
    model
        Its constraints are kept and its own objectives are ignored. Nothing is added to it.
    choices
        The goal levels of each objective: numbers, or (low, mode, high).
    maximise, minimise
        Pyomo expressions by objective name.
    weights, encoding, penalise, fuzzy, solver
        As the scenario keys and sections of the same names.

    Returns
    -------
    MultiChoiceResult
        The weighted deviation as `value`, its proven `bound`, and each objective's value, level and deviations.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import spatialfuzzy as sf
    >>> model = pyo.ConcreteModel()
    >>> model.tents = pyo.Var(bounds=(0, 45))
    >>> sf.multi_choice(model, maximise={"tents": model.tents}, choices={"tents": [50, 70]}).under
    {'tents': 5.0}
    """
    expressions = {**(maximise or {}), **(minimise or {})}
    given = {"choices": choices, "weights": weights or {}, "encoding": encoding, "penalise": penalise}
    settings = ObjectiveSettings.parse(given, "")
    chosen = SolverSettings.parse(solver, "solver")
    for name in {*settings.choices, *settings.weights} - set(expressions):
        raise InputError(f"'{name}' is in neither maximise nor minimise. {suggest(name, expressions)}")
    if not expressions:
        raise InputError("There is no objective. Give at least one expression in maximise or minimise.")
    objectives = [Objective(name, name in (maximise or {})) for name in expressions]
    goals = choice_goals(objectives, settings, Fuzziness.parse(fuzzy, "fuzzy"))
    goal = Total(tuple(goals))
    compiled = Compiled(model, expressions)
    limits = chosen.limits(Gap(chosen.gap, unit=1.0))
    answer = solve_program(compiled.program, Scalarisation(goal), limits)
    if answer.infeasible:
        raise InfeasibleError("The model's own constraints cannot all hold, whatever the goals. Loosen one of them.")
    if answer.x is None:
        raise TimeLimitError(f"No solution was found in {chosen.time_limit_s:g} s. Raise solver.time_limit_s.")
    values = compiled.program.values(answer.x)
    rest = sum((o.alone() * (1 / (abs(values[o.name]) or 1.0)) for o in objectives), Sum({}))
    better = solve_program(compiled.program, Scalarisation(rest).holding(goal, values), limits, start=answer.x)
    x = answer.x if better.x is None else better.x
    compiled.load(x)
    values = compiled.program.values(x)
    levels = {part.name: part.level(values) for part in goals}
    return MultiChoiceResult(
        value=goal.score(values),
        bound=min(max(answer.bound, 0.0), goal.score(values)),
        objectives=values,
        levels=levels,
        under={name: max(level - values[name], 0.0) for name, level in levels.items()},
        over={name: max(values[name] - level, 0.0) for name, level in levels.items()},
    )
