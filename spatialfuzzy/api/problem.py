"""The Python face that all models share."""

from __future__ import annotations

import copy
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, TypedDict, Unpack

import pandas as pd
import pyomo.core as pyo

from spatialfuzzy.analysis.hindsight import add_hindsight
from spatialfuzzy.analysis.workers import start_workers
from spatialfuzzy.api.plan import Plan, public_plan
from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.data.matrix import Matrix
from spatialfuzzy.errors import Findings, issue_warnings, suggest
from spatialfuzzy.models.ruling import spell_out_lazy_rows
from spatialfuzzy.network.roads import RoadNetwork
from spatialfuzzy.network.straight import StraightLine
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.pipeline.extending import Extended, Extension
from spatialfuzzy.pipeline.planning import build_plan
from spatialfuzzy.pipeline.rule_costs import add_rule_costs
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.pipeline.study import Source, Study, model_class
from spatialfuzzy.progress import Progress, Stages


class Sections(TypedDict, total=False):
    """The scenario's sections of the same names."""

    parameters: Mapping[str, Any]
    fuzzy: Mapping[str, Any]
    objectives: Mapping[str, Any]
    solver: Mapping[str, Any]
    rules: Sequence[Mapping[str, Any]]


class Options(Sections, total=False):
    """What every problem takes besides its own layers and tables."""

    network: RoadNetwork | StraightLine | None
    matrices: Mapping[tuple[str, str], Matrix | pd.DataFrame | str | Path]
    hazards: Sequence[Hazard]
    events: Sequence[Mapping[str, Any]]
    impedance: Literal["km", "minutes"]
    max_snap_m: float
    max_hazard_km: float
    goods_mode: Literal["drive", "walk"]
    closures: Sequence[Mapping[str, Any]]
    limits: Literal["weighted", "actual"]
    language: str
    title: str
    assumptions: Sequence[str]
    credits: Sequence[str]
    units: Mapping[str, str]
    districts: Source
    bands: Mapping[str, Any]
    needs: Mapping[str, Any]
    delivery: Mapping[str, Any]


class Problem:
    """A model with its inputs and settings. Nothing is read until it is needed. Make one with a model's own class.

    Parameters
    ----------
    given : mapping of str to Layer, DataFrame or path
        The model's layers and tables, by name.
    options : mapping
        Any of the following. Each model's class takes them as keyword arguments.

        network : RoadNetwork or StraightLine
            How to get from one layer to another, where no matrix says.
        matrices : mapping of (str, str) to Matrix, DataFrame or path
            Ready distances, by the layers that they are from and to.
        hazards : sequence of Hazard
            Areas that close or slow roads, and exclude or weaken sites.
        events : sequence of mapping
            Possible disasters to make one plan for, each with the keys of one ``[[events]]``: `name`, `weight`,
            `hazards` and `set`. A matrix is numbered by its place in `matrices`.
        impedance : {"km", "minutes"}, default "km"
            What travel is measured in.
        limits : {"weighted", "actual"}, default "actual"
            Whether radii and travel limits include the hazards' factors, or use real km or minutes.
        max_snap_m : float, default 500
            How far a point may lie from a road.
        max_hazard_km : float
            A trip whose path has more km in a hazard is impossible.
        goods_mode : {"drive", "walk"}
            How goods travel. By default as the `network` says.
        closures : sequence of mapping
            Roads that are shut, each as ``{"name": "High Street"}`` or ``{"at": [lon, lat]}``.
        parameters, fuzzy, objectives, solver : mapping
            The keys of the scenario's sections of those names.
        language : {"en", "es", "fa", "pt"}, default "en"
            The language of the map, the briefing and the handouts.
        rules : sequence of mapping
            A planner's conditions, each with the keys of one ``[[rules]]``, as in ``{"kind": "contiguous"}``.
        title : str
            The plan's heading.
        assumptions, credits : sequence of str
            Sentences for the map and the briefing.
        units : mapping
            The words for `goods`, `currency` and `demand`, as in the scenario's section of that name.
        districts : Layer, DataFrame or path
            Polygons to report by. A column `district` of the demand does the same.
        bands : mapping
            The `limits` and `unit` of the bands of travel by which districts are reported.
        needs : mapping
            By item, what a sheltered person needs, in place of the Sphere minimums or beside them.
        delivery : mapping
            The keys of ``[delivery]``, for `deliver`.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> problem = sf.read_example("taiwan").problem()
    >>> isinstance(problem, sf.Problem), problem.model
    (True, 'production')
    """

    model: ClassVar[str]
    #: What the steps of `spatialfuzzy.pipeline` take.
    study: Study

    def __init__(self, given: Mapping[str, Source | None], options: Options) -> None:
        findings = Findings()
        known = Options.__optional_keys__
        for key in sorted(options.keys() - known):
            findings.error(f"{type(self).__name__} takes no argument '{key}'. {suggest(key, [*sorted(known), *given])}")
        with findings.collecting():
            self.study = Study.of(
                model_class(self.model), given, {key: value for key, value in options.items() if key in known}
            )
        findings.raise_errors()

    def changed(
        self, changes: Mapping[str, Any] | None = None, /, *, alpha: float | None = None, **sections: Unpack[Sections]
    ) -> Self:
        """A copy with some settings replaced. It reuses the layers and distances of this one, where they still hold.

        Parameters
        ----------
        changes : mapping, optional
            Values by a scenario's dotted keys, such as ``{"layers.depots.capacity": 500}``. The roads and hazards
            cannot be changed this way.
        alpha : float, optional
            Short for ``fuzzy={"alpha": alpha}``.
        **sections
            Keys of `parameters`, `fuzzy`, `objectives` or `solver` to replace. The others stay.
            `rules` replaces the whole list.

        Returns
        -------
        Problem
            Of the same class.

        Examples
        --------
        >>> import spatialfuzzy as sf
        >>> cautious = sf.read_example("taiwan").problem().changed(alpha=0.9, solver={"gap": 0.01})
        """
        other = copy.copy(self)
        other.study = self.study.with_keys(changes or {}).changed(alpha=alpha, **sections)
        return other

    def in_event(self, name: str) -> Self:
        """A copy with just one of the events, as if it were certain. Any analysis takes it.

        Parameters
        ----------
        name : str
            The event's.

        Returns
        -------
        Problem
            Of the same class.

        Examples
        --------
        >>> import spatialfuzzy as sf
        >>> storm = sf.read_example("coquimbo-events").problem().in_event("Storm surge")
        """
        other = copy.copy(self)
        other.study = self.study.in_event(name)
        return other

    def solve(
        self,
        *,
        alpha: float | None = None,
        extend: Extension | None = None,
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        **sections: Unpack[Sections],
    ) -> Plan:
        """Find a plan and check it. After Ctrl-C, the best plan so far is returned.

        Parameters
        ----------
        alpha : float, optional
            Short for ``fuzzy={"alpha": alpha}``.
        extend : callable, optional
            Called with the Pyomo model, as `to_pyomo` describes it, to add constraints of your own. The plain model
            is then solved, whatever the problem's size.
        progress : callable, optional
            Called with the stage, the best value and the gap.
        cancel : threading.Event, optional
            Once another thread sets it, the work stops and raises `spatialfuzzy.errors.Cancelled`.
        workers, scheduler
            As for `sweep`. With events, they take the solves for each event alone.
        **sections
            Keys of `parameters`, `fuzzy`, `objectives` or `solver` to replace for this solve only, or other `rules`.

        Returns
        -------
        Plan
            With its `value`, a proven `bound`, and the tables of sites, demand and flows.

        Raises
        ------
        InputError
            If an input or a setting is wrong.
        InfeasibleError
            If no plan exists. The message offers changes that work.
        TimeLimitError
            If none was found in time.

        Examples
        --------
        >>> import spatialfuzzy as sf
        >>> problem = sf.read_example("taiwan").problem()
        >>> problem.solve(objectives={"method": "single", "optimize": "cost"}).status
        'optimal'
        """
        study = self.study.changed(alpha=alpha, **sections)
        stages = Stages(progress, cancel)
        task = build_task(study, stages)
        if extend:
            task = replace(task, settings=task.settings.updated({"engine": "mip"}, "solver"), extension=extend)
        with start_workers(workers, scheduler) as pool:
            decision = task.decide(stages=stages, interruptible=True)
            plan = build_plan(study, task, decision, stages)
            if len(plan.events) > 1 and task.settings.hindsight and not extend and decision.ended_by != "interrupt":
                with suppress(KeyboardInterrupt):  # the plan itself is finished
                    add_hindsight(task, decision, plan, pool, stages)
        if task.settings.rule_costs:
            add_rule_costs(task, decision, plan, stages)
        issue_warnings(plan.warnings)
        return public_plan(plan)

    def to_pyomo(self, *, alpha: float | None = None, **sections: Unpack[Sections]) -> pyo.ConcreteModel:
        """The plain model with named constraints, to extend or to hand to another solver.

        Where the method needs ranges that were not given, the payoff table is solved first.

        Parameters
        ----------
        alpha, **sections
            As for `solve`.

        Returns
        -------
        pyomo.core.ConcreteModel
            `objective_value[name]` holds each objective, `objective` the method's value, and `is_open[layer, id]`
            whether a site is open. Other components are indexed by `position[layer][id]`.

        Examples
        --------
        >>> import spatialfuzzy as sf
        >>> model = sf.read_example("taiwan").problem().to_pyomo()
        >>> list(model.objective_value)
        ['cost', 'delivery_time', 'carbon_cost']
        """
        task = build_task(self.study.changed(alpha=alpha, **sections))
        scalarisation = task.scalarisation()
        sign = task.method.sign
        model = Extended(task.settled(Limits()).instance).formulate(exact=not scalarisation.monotone)
        spell_out_lazy_rows(model)
        model.method = pyo.Block()
        score = scalarisation.attach(model.method, model.objective_value)
        model.objective = pyo.Objective(expr=sign * score, sense=pyo.minimize if sign > 0 else pyo.maximize)
        return model
