"""How the outputs show a plan for several events: led by the worst, with the others to choose from."""

from __future__ import annotations

from dataclasses import replace

from spatialfuzzy.result import PlanData


def each_event(plan: PlanData) -> dict[str, PlanData]:
    """The plan in each of its events, the worst first."""
    return {record.name: plan.in_event(record.name) for record in sorted(plan.events, key=lambda one: not one.worst)}


def leading(plan: PlanData) -> PlanData:
    """The worst event, with the words of the whole plan. A plan with no events is as it was."""
    return replace(plan.in_event(), decision=plan.decision, review=plan.review) if plan.events else plan
