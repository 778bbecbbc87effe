"""The best plan when the sites are given."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from spatialfuzzy.analysis.existing import Sites, settled
from spatialfuzzy.errors import Findings, InfeasibleError, TimeLimitError, some
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.pipeline.planning import build_plan
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.progress import Stages
from spatialfuzzy.result import PlanData


def best_with(
    study: Study, inputs: Inputs, sites: Sites, findings: Findings, whose: str = "today's sites"
) -> tuple[PlanData | None, list[str]]:
    """The best plan on the given sites, if need be under looser settings, and what must be said about it."""
    inputs = settled(study, inputs, sites)
    for layer, ids in sites.items():
        why = inputs.left_out.get(layer, {})
        for reason in dict.fromkeys(why[i] for i in ids if i in why):
            lost = some([i for i in ids if why.get(i) == reason])
            findings.warn(f"Of {whose}, these {layer} cannot be used ({reason}): {lost}.")
    if empty := [layer for layer in (*sites, *inputs.layers("demand")) if not len(inputs[layer])]:
        return None, [f"There is no plan for {whose}: none of the {empty[0]} can be used or reached."]
    if inputs.event and study.model.legs_before:
        findings.warn(f"The stock of {whose} is chosen as if this event were known beforehand, which favours them.")
    instance = build_task(study).instance
    study = study.changed(parameters=instance.fixing({k: len(inputs[k]) for k in sites if k in inputs.layers("sites")}))
    reasons: list[str] = []
    for parameters, objectives, remark in _attempts(study, whose):
        attempt = study.changed(parameters=parameters, objectives=objectives)
        stages = Stages()
        try:
            task = build_task(
                attempt, inputs=replace(inputs.with_sites_given(sites), warnings=tuple(findings.warnings))
            )
            plan = build_plan(attempt, task, task.decide(stages=stages), stages)
        except (InfeasibleError, TimeLimitError) as error:
            reasons.append(" ".join(str(error).split()))
            continue
        plan.title = f"{plan.title}: {whose}"
        for broken in task.instance.broken_rules(plan):
            findings.warn(said := f"The plan for {whose} is not held to the scenario's rules. {broken}")
            plan.warnings = [said if warning == broken else warning for warning in plan.warnings]
        return plan, [f"With {whose}: {reasons[0]}", remark] if reasons else []
    return None, [f"There is no plan for {whose}. {reasons[0]}"]


def _attempts(study: Study, whose: str) -> Iterator[tuple[Mapping[str, Any], Mapping[str, Any], str]]:
    """Changes to the parameters and objectives, from none to the most lenient, with their remarks."""
    method = build_task(study).method
    lenient = study.model.lenient
    parameters: list[tuple[Mapping[str, Any], str]] = [({}, "")]
    objectives = list(parameters)
    if lenient:
        parameters.append((lenient, "serves as many as the model's rules let it"))
    if method.floors:
        weights = {method.optimised.name: 0.0} | dict.fromkeys(method.floors, 1.0)
        objectives.append(({"method": "weighted", "weights": weights}, "comes as near to the floors as it can"))
    for (changed, first), (aimed, second) in itertools.product(parameters, objectives):
        yield changed, aimed, f"So the plan shown for {whose} {' and '.join(filter(None, (first, second)))}."
