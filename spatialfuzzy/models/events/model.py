"""A model across events, tied together. Its solution is a tuple, with one of the model's own for each event."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.assigning import closing_idle
from spatialfuzzy.models.events import diagnosis, formulation, solver, verifier
from spatialfuzzy.models.events.inputs import in_events
from spatialfuzzy.models.events.values import Blend
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance, Lever, Report
from spatialfuzzy.models.recourse.base import Recourse
from spatialfuzzy.optimize.goals import Objective
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.payoff import Range
from spatialfuzzy.optimize.settings import ObjectiveSettings, SolverSettings
from spatialfuzzy.optimize.solver import Solver
from spatialfuzzy.result import PlanData
from spatialfuzzy.rules.scope import Scope
from spatialfuzzy.settings import Settings

Solutions = tuple[Any, ...]
#: What it takes over from the model.
_TRAITS = ("name", "specs", "objective_table", "provisions", "lenient", "travel_objective", "served")
#: Of the work for tidying one event, the share for planning it afresh on the chosen sites.
_REPLANNING = 0.6


class AcrossEvents(Instance[Settings, tuple[Instance, ...], Solutions]):
    """Its `data` is an instance of the model for each event. They all have the same sites.

    Whatever speaks of one set of demand and paths, such as a report, is asked of those, or needs a single event.
    """

    def __init__(self, inputs: Inputs, parts: Sequence[Instance]) -> None:
        first = parts[0]
        super().__init__(inputs, first.parameters, first.fuzzy, first.method)
        self.__dict__.update({trait: getattr(first, trait) for trait in _TRAITS})
        self.data = tuple(parts)
        events = [part.inputs.event for part in parts if part.inputs.event]
        self.names = [event.name for event in events]
        chances = np.array([event.chance for event in events])
        each = [[objective for objective in (*part.objectives, part.priority) if objective] for part in parts]
        caution = (first.method.caution or 0.0) if len(parts) > 1 else 0.0
        self.blend = Blend(each[0], chances / chances.sum(), caution)
        measured = self.blend.measured(each)
        self.objectives = tuple(measured[objective.name] for objective in first.objectives)
        self.priority = first.priority and measured[first.priority.name]
        self.means = {name: measured[mean] for name, mean in self.blend.means.items()}

    def __getstate__(self) -> dict[str, Any]:
        """Without the traits, which hold functions that cannot be pickled."""
        return {key: value for key, value in self.__dict__.items() if key not in _TRAITS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, **{trait: getattr(state["data"][0], trait) for trait in _TRAITS})

    @classmethod
    def of(
        cls, model: type[Instance], inputs: Inputs, parameters: Settings, fuzzy: Fuzziness, method: ObjectiveSettings
    ) -> Self:
        parts = []
        faults = dict[str, list[str]]()
        findings = Findings()
        for own in inputs.events or [inputs]:
            try:
                own = replace(own, rules=inputs.rules, waived=inputs.waived, units=inputs.units, warnings=())
                parts.append(model(own, parameters, fuzzy, method))
            except InputError as error:
                findings.add(Findings(questions=error.questions))
                for problem in error.problems:
                    faults.setdefault(problem, []).append(own.event.name if own.event else "")
        findings.errors += [f"{in_events(names)}: {problem}" for problem, names in faults.items()]
        findings.raise_errors()
        return cls(inputs, parts)

    def examine(self, findings: Findings) -> None:
        for part in self.data:
            part.examine(findings)

    def with_parts(self, parts: Sequence[Instance]) -> Self:
        events = tuple(part.inputs for part in parts) if self.inputs.events else ()
        return type(self)(replace(parts[0].inputs, events=events, warnings=self.inputs.warnings), parts)

    def only(self, events: Sequence[int]) -> Self:
        return self.with_parts([self.data[event] for event in events])

    def changed(self, inputs: Inputs | None = None, /, **parameters: Any) -> Self:
        changed = self.parameters.model_copy(update=parameters)
        return self.of(type(self.data[0]), inputs or self.inputs, changed, self.fuzzy, self.method)

    def ranges_in(self, event: int, ranges: Mapping[str, Range]) -> dict[str, Range]:
        """Those on which one event is scored. A cover counts by who lacks it, or a small event would score worst."""
        own = {objective.name: objective.best_possible for objective in self.data[event].objectives}
        shifts = {o.name: own[o.name] - o.best_possible if o.maximise else 0.0 for o in self.objectives}
        return {name: (best + shifts[name], worst + shifts[name]) for name, (best, worst) in ranges.items()}

    @property
    def _sole(self) -> Instance:
        if len(self.data) > 1:
            raise InputError(f"This is done for one event at a time. Name one of: {', '.join(self.names)}.")
        return self.data[0]

    def _each(self, solution: Solutions) -> list[tuple[Instance, Any]]:
        return list(zip(self.data, solution, strict=True))

    @classmethod
    def legs(cls, inputs: Inputs, parameters: Settings) -> list[tuple[str, str]]:
        raise TypeError("the model's own class prepares each event")

    @classmethod
    def cut_off(cls, inputs: Inputs, parameters: Settings) -> Mapping[str, Mask]:
        raise TypeError("the model's own class prepares each event")

    def scope(self, layer: str) -> Scope:
        """That of the event with the most points."""
        return max(self.data, key=lambda part: len(part.inputs.in_need)).scope(layer)

    def formulate(self, *, exact: bool) -> Any:
        return formulation.formulate(self.data, self.blend, exact=exact)

    def opening(self, model: Any, layer: str) -> Any:
        return self.data[0].opening(model.event_0, layer)

    def decode(self, model: Any) -> Solutions:
        blocks = formulation.blocks(model)
        shared = [part.decided_before(block) for part, block in zip(self.data, blocks, strict=True)]
        for others in shared[1:]:  # they are equal only to HiGHS's tolerance
            for own, first in zip(others, shared[0], strict=True):
                for cell, variable in first.items():
                    own[cell].set_value(variable.value, skip_validation=True)
        return tuple(part.decode(block) for part, block in zip(self.data, blocks, strict=True))

    def encode(self, model: Any, solution: Solutions) -> None:
        for (part, own), block in zip(self._each(solution), formulation.blocks(model), strict=True):
            part.encode(block, own)

    def evaluate(self, solution: Solutions) -> dict[str, float]:
        return self.blend.values([part.evaluate(own) for part, own in self._each(solution)])

    def precompile(self, settings: SolverSettings) -> None:
        solver.precompile(self.data, settings)

    def solver(self, settings: SolverSettings) -> Solver:
        return solver.solver_for(self, self.blend, settings)

    def sunk(self) -> dict[str, float]:
        each = [part.sunk() for part in self.data]
        blended = self.blend.values([{o.name: own.get(o.name, 0.0) for o in self.blend.objectives} for own in each])
        return {name: blended[name] for name in each[0]}

    def feasible(self, limits: Limits) -> bool | None:
        """Where nobody has to be served in an event, none can rule a plan out."""
        return super().feasible(limits) if self.served else self.data[0].feasible(limits)

    def serving(self) -> tuple[Instance, Objective] | None:
        each = [found for part in self.data if (found := part.serving())]
        if not each:
            return None
        other = self.with_parts([part for part, _ in each])
        return other, next(o for o in (*other.objectives, other.priority) if o and o.name == each[0][1].name)

    def opened(self, solution: Solutions, layer: str) -> Mask:
        return self.data[0].opened(solution[0], layer)

    def closed(self, solution: Solutions, layer: str, site: int) -> Solutions | None:
        each = tuple(part.closed(own, layer, site) for part, own in self._each(solution))
        return None if any(own is None for own in each) else each

    def tidied(self, solution: Solutions, no_worse: Callable[[Solutions], bool], limits: Limits) -> Solutions:
        """However unlikely an event is, it is planned well on the chosen sites."""
        for event, part in enumerate(self.data):

            def with_own(own: Any, event: int = event, others: Solutions = solution) -> Solutions:
                return (*others[:event], own, *others[event + 1 :])

            work = limits.share(1 / (len(self.data) - event))
            own = solver.best_afterwards(part, solution[event], work.share(_REPLANNING))
            own = own if no_worse(with_own(own)) else solution[event]
            kept = solver.no_worse_than(part, own)
            own = part.on_sites_of(own).tidied(own, lambda other: kept(other) and no_worse(with_own(other)), work)  # noqa: B023
            solution = with_own(own)
        return closing_idle(self, solution, no_worse)

    def warm_start(self, other: Instance, solution: Solutions) -> Solutions | None:
        if not isinstance(other, AcrossEvents) or len(other.data) != len(self.data):
            return None
        each = tuple(
            part.warm_start(near, own) for part, near, own in zip(self.data, other.data, solution, strict=True)
        )
        return None if any(own is None for own in each) else each

    def fixing(self, counts: Mapping[str, int]) -> dict[str, Any]:
        return self.data[0].fixing(counts)

    def recourse(self, inputs: Inputs, flows: pd.DataFrame | None) -> Recourse:
        return self._sole.recourse(inputs, flows)

    def need(self) -> Floats:
        return self._sole.need()

    def balance(self) -> list[str]:
        return diagnosis.by_event(self.names, [part.balance() for part in self.data])

    def infeasibilities(self) -> list[str]:
        return diagnosis.by_event(self.names, [part.infeasibilities() for part in self.data])

    def culprits(self, limits: Limits) -> list[str]:
        return diagnosis.culprits(self.names, self.only, limits)

    def levers(self) -> list[Lever]:
        """Those of the event that is plainly without a plan, or else of the one in most need. They change all."""
        hardest = max(self.data, key=lambda part: (bool(part.infeasibilities()), part.need().sum()))

        def in_all(lever: Lever) -> Lever:
            return replace(
                lever, apply=lambda one, step: self.with_parts([lever.apply(part, step) for part in one.data])
            )

        return [in_all(lever) for lever in hardest.levers()]

    def explain(self, limits: Limits) -> str:
        return diagnosis.explain(self, limits) if self.served else self.data[0].explain(limits)

    def report(self, solution: Solutions, limits: Limits) -> Report:
        return self._sole.report(solution[0], limits)

    def broken_rules(self, plan: PlanData, rules: Any = None) -> list[str]:
        if not plan.events:
            return self._sole.broken_rules(plan, rules)
        each = [part.broken_rules(plan.in_event(name), rules) for part, name in zip(self.data, self.names, strict=True)]
        return diagnosis.by_event(self.names, each)

    def verify(self, plan: PlanData) -> dict[str, float]:
        return verifier.verify(plan, self.data, self.method.caution or 0.0) if plan.events else self._sole.verify(plan)
