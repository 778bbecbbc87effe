"""The Python face that all models share."""

from __future__ import annotations

import copy
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeAlias, TypedDict, Unpack

import pandas as pd
import pyomo.core as pyo

from spatialfuzzy.api.plan import Plan, public_plan
from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.matrix import Matrix
from spatialfuzzy.errors import Findings, InputError, suggest
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.case import Case
from spatialfuzzy.models.extending import Extended, Extension
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.planning import build_plan
from spatialfuzzy.models.preparing import check_places, connect, keep_exposed, read_tables
from spatialfuzzy.models.solving import Task
from spatialfuzzy.network.travel import Travel
from spatialfuzzy.optimize.budget import Budget, stop_on_interrupt
from spatialfuzzy.optimize.decide import Decision
from spatialfuzzy.optimize.settings import ObjectiveSettings, SolverSettings
from spatialfuzzy.progress import Progress, Stages
from spatialfuzzy.result import PlanData

if TYPE_CHECKING:
    from spatialfuzzy.network.roads import RoadNetwork
    from spatialfuzzy.network.straight import StraightLine

#: A layer or table: a frame, a file, or a `Layer` that says how to read either.
Source: TypeAlias = Layer | pd.DataFrame | str | Path


class Sections(TypedDict, total=False):
    """The scenario's sections of the same names."""

    parameters: Mapping[str, Any]
    fuzzy: Mapping[str, Any]
    objectives: Mapping[str, Any]
    solver: Mapping[str, Any]


class Options(Sections, total=False):
    """What every problem takes besides its own layers and tables."""

    network: RoadNetwork | StraightLine | None
    matrices: Mapping[tuple[str, str], Matrix | pd.DataFrame | str | Path]
    hazards: Sequence[Hazard]
    impedance: Literal["km", "minutes"]
    max_snap_m: float
    limits: Literal["weighted", "actual"]
    title: str
    assumptions: Sequence[str]
    credits: Sequence[str]


class Problem:
    """A model with its inputs and settings. Nothing is read until it is needed."""

    model: ClassVar[str]
    case_class: ClassVar[type[Case]]

    def __init__(self, given: Mapping[str, Source | None], options: Options) -> None:
        findings = Findings()
        for key in options.keys() - Options.__optional_keys__:
            known = [*Options.__optional_keys__, *given]
            findings.error(f"{type(self).__name__} takes no argument '{key}'. {suggest(key, known)}")
        self._given = {name: source for name, source in given.items() if source is not None}
        self._options = options
        self._sections = {name: dict(options.get(name) or {}) for name in Sections.__annotations__}  # type: ignore[call-overload]
        self._shared: dict[Any, Any] = {}  # what was read and routed; the problems derived from this one share it
        self._origin: dict[str, Any] = {}  # from a scenario file: its `checksums`, `warnings` and other `settings`
        self._parse(findings)
        findings.raise_errors()

    def _parse(self, findings: Findings) -> None:
        sections = self._sections
        with findings.collecting():
            self._parameters = self.case_class.parameter_class.parse(sections["parameters"], "parameters")
        with findings.collecting():
            self._fuzzy = Fuzziness.parse(sections["fuzzy"], "fuzzy")
        with findings.collecting():
            given = {**self.case_class.default_method, **sections["objectives"]}
            self._objectives = ObjectiveSettings.parse(given, "objectives")
        with findings.collecting():
            self._solver = SolverSettings.parse(sections["solver"], "solver")

    def changed(self, *, alpha: float | None = None, **sections: Unpack[Sections]) -> Self:
        """A copy with some keys of some sections replaced. It reuses the layers and distances of this one."""
        findings, other = Findings(), copy.copy(self)
        for key in sections.keys() - self._sections.keys():
            findings.error(f"There is no argument '{key}'. {suggest(key, [*self._sections, 'alpha'])}")
        other._sections = {name: {**keys, **sections.get(name, {})} for name, keys in self._sections.items()}  # type: ignore[dict-item]
        if alpha is not None:
            other._sections["fuzzy"]["alpha"] = alpha
        other._parse(findings)
        findings.raise_errors()
        return other

    def solve(
        self,
        *,
        alpha: float | None = None,
        extend: Extension | None = None,
        progress: Progress | None = None,
        **sections: Unpack[Sections],
    ) -> Plan:
        """Find a plan and check it. After Ctrl-C, the best plan so far is returned.

        Parameters
        ----------
        alpha
            Short for ``fuzzy={"alpha": alpha}``.
        extend
            Called with the Pyomo model, as `to_pyomo` describes it, to add constraints of your own. The plain model
            is then solved, whatever the case's size.
        progress
            Called with the stage, the best value and the gap.
        **sections
            Keys of `parameters`, `fuzzy`, `objectives` or `solver` to replace for this solve only.

        Raises
        ------
        InputError, InfeasibleError, TimeLimitError
        """
        problem, stages = self.changed(alpha=alpha, **sections), Stages(progress)
        task = problem._task(stages)
        if extend:
            task = Task(task.case, task.settings.updated({"engine": "mip"}, "solver"), extend)
        budget = task.budget(stages)
        with stop_on_interrupt(budget.stop):
            decision = task.decide(budget, stages=stages)
        return public_plan(problem._plan(task, decision, stages, budget))

    def to_pyomo(self, *, alpha: float | None = None, **sections: Unpack[Sections]) -> pyo.ConcreteModel:
        """The plain model with named constraints, to extend or to hand to another solver.

        `objective_value[name]` holds each objective, `objective` the method's value, and `is_open[layer, id]`
        whether a site is open. Other components are indexed by `position[layer][id]`. Where the method needs ranges
        that were not given, the payoff table is solved first.
        """
        task = self.changed(alpha=alpha, **sections)._task()
        aim = task.aim()
        model = Extended(task.case).formulate(exact=not aim.monotone)
        model.method = pyo.Block()
        sign = task.method.sign
        score = aim.attach(model.method, model.objective_value)
        model.objective = pyo.Objective(expr=sign * score, sense=pyo.minimize if sign > 0 else pyo.maximize)
        return model

    # The steps of `solve`. The commands and analyses take them one by one; they are not public.

    @property
    def _title(self) -> str:
        return self._options.get("title") or f"{self.model.capitalize()} plan"

    def _noted(self, kind: Literal["assumptions", "credits"]) -> list[str]:
        given = self._options.get(kind, ())
        return list(dict.fromkeys([*([given] if isinstance(given, str) else given), *getattr(self._travel, kind)]))

    @property
    def _travel(self) -> Travel:
        if "travel" not in self._shared:
            options = self._options
            layers = [spec.name for spec in self.case_class.specs if spec.role != "table"]
            matrices = {}
            for pair, matrix in options.get("matrices", {}).items():
                for name in set(pair) - set(layers):
                    raise InputError(
                        f"A matrix names the layer '{name}', which does not exist. {suggest(name, layers)}"
                    )
                matrices[pair] = matrix if isinstance(matrix, Matrix) else Matrix(matrix)
            self._shared["travel"] = Travel(
                options.get("network"),
                matrices=matrices,
                hazards=options.get("hazards", ()),
                impedance=options.get("impedance", "km"),
                max_snap_m=options.get("max_snap_m", 500.0),
                limits=options.get("limits", "weighted"),
            )
        return self._shared["travel"]

    def _read(self, findings: Findings) -> Inputs:
        """Every layer and table, checked, with `exposed_only` applied."""
        if "read" not in self._shared:
            own, specs = Findings(warnings=list(self._origin.get("warnings", []))), self.case_class.specs
            tables = read_tables(specs, self._given, own)
            inputs = Inputs({spec.name: spec for spec in specs}, tables, tables)
            with own.collecting():
                travel = self._travel
                check_places(list(tables.values()), travel, own)
                own.raise_errors()
                inputs = replace(keep_exposed(inputs, self._given, travel.hazards, own), impedance=travel.impedance)
            self._shared["read"] = inputs, own
        inputs, own = self._shared["read"]
        for warning in own.warnings:
            findings.warn(warning)
        for error in own.errors:
            findings.error(error)
        findings.raise_errors()
        return inputs

    def _inputs(self, findings: Findings, stages: Stages) -> Inputs:
        with stages("read"):
            read = self._read(findings)
        with stages("distances"):
            inputs = connect(self.case_class, read, self._parameters, self._travel, findings)
        for origin, destination in self._options.get("matrices", {}).keys() - inputs.legs.keys():
            used = ", ".join(f"{a} to {b}" for a, b in inputs.legs)
            findings.warn(f"The matrix from {origin} to {destination} is not used. This plan's legs are: {used}.")
        for warning in self._travel.warnings:
            findings.warn(warning)
        return replace(inputs, warnings=tuple(findings.warnings))

    def _task(self, stages: Stages | None = None, *, inputs: Inputs | None = None) -> Task:
        """The crisp case with its method and solver settings. `inputs` replaces the problem's own."""
        inputs = inputs or self._inputs(Findings(), stages or Stages())
        findings = Findings(warnings=list(inputs.warnings))
        task = Task(self.case_class(inputs, self._parameters, self._fuzzy, self._objectives), self._solver)
        task.method.check(self.case_class.objective_names, findings)
        findings.raise_errors()
        task.case.inputs = replace(inputs, warnings=tuple(findings.warnings))
        return task

    def _plan(self, task: Task, decision: Decision, stages: Stages, budget: Budget | None = None) -> PlanData:
        """The checked plan of a decision."""
        case, travel = task.case, self._travel
        with stages("routes and check"):
            # Solves that follow from the plan must finish even after Ctrl-C, or there would be no plan to hand back.
            limit = task.settings.time_limit_s
            left = max(budget.deadline - time.monotonic() if budget else limit, 0.1 * limit, 1.0)
            report = case.report(decision.best.solution, Budget.of(left, task.settings.gap))
            settings = {
                "parameters": case.parameters.model_dump(exclude_none=True),
                "fuzzy": case.fuzzy.model_dump(),
                "objectives": case.method.model_dump(exclude_none=True),
                "solver": task.settings.model_dump(),
                "network": {"impedance": travel.impedance, "limits": travel.limits},
                **self._origin.get("settings", {}),
            }
            plan = build_plan(
                *(case, task.method, decision, report, travel),
                model=self.model,
                title=self._title,
                assumptions=self._noted("assumptions"),
                credits=self._noted("credits"),
                settings=settings,
                checksums=dict(self._origin.get("checksums", {})),
            )
        plan.seconds = dict(stages.seconds)
        return plan
