"""What each rule costs: how much better the best plan is without it."""

from __future__ import annotations

import math
from dataclasses import replace

import pandas as pd

from spatialfuzzy.models import fewest
from spatialfuzzy.optimize.decide import Decision
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.pipeline.solving import Task
from spatialfuzzy.progress import Stages
from spatialfuzzy.result import PlanData
from spatialfuzzy.rules.base import Rule


def add_rule_costs(task: Task, decision: Decision, plan: PlanData, stages: Stages) -> None:
    """Add the table `rule_costs`, from one more solve for each rule. Ctrl-C leaves out the rules not yet reached."""
    rows = []
    ending = decision.ended_by
    for rule in task.instance.inputs.rules:
        if ending == "interrupt":
            break
        with stages("rule costs"):
            freed = _without(task, decision, rule)
        rows.append({"rule": rule.name, **_compared(task, decision, plan, freed)})
        ending = freed.ended_by
    if rows:
        plan.tables["rule_costs"] = pd.DataFrame(rows)
        plan.seconds = dict(stages.seconds)


def _without(task: Task, decision: Decision, rule: Rule) -> Decision:
    """The plan's ranges and its "fewest" counts are kept, so that the two values can be compared."""
    instance = task.instance
    solution = decision.best.solution
    counts = {
        layer: {"at_most": max(fewest.count_open(instance, solution, layer), 1)} for layer in fewest.layers(instance)
    }
    others = tuple(other for other in instance.inputs.rules if other is not rule)
    freed = instance.changed(replace(instance.inputs, rules=others), **counts)
    freed.method = freed.method.model_copy(update={"ranges": {**freed.method.ranges, **decision.ranges}})
    return replace(task, instance=freed).decide(
        known=[Candidate(solution, freed.evaluate(solution))], interruptible=True
    )


def _compared(task: Task, decision: Decision, plan: PlanData, freed: Decision) -> dict[str, float]:
    sign = task.method.sign
    values = freed.best.values
    first = task.instance.priority
    row = {
        "loss": max(sign * (plan.value - freed.value), 0.0),
        "loss_at_most": max(sign * (plan.value - freed.bound), 0.0),
        "value": freed.value,
        "bound": freed.bound,
        **{name: values[name] for name in plan.objectives},
    }
    if first:
        row["more_served"] = 0.0
        if not math.isclose(before := decision.best.values[first.name], values[first.name], rel_tol=1e-6):
            # Plans that serve different people have values that cannot be set against each other.
            row |= {"loss": math.nan, "loss_at_most": math.nan, "more_served": before - values[first.name]}
    return row
