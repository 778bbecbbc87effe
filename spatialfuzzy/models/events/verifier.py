"""The independent verifier of a plan across events: the model's own in each event, and the blend in plain loops."""

from __future__ import annotations

from collections.abc import Sequence

from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.verifying import equal, require
from spatialfuzzy.result import PlanData

_MOVED = ("from", "to", "quantity", "product", "vehicle", "vehicles", "loads")


def verify(plan: PlanData, parts: Sequence[Instance], caution: float) -> dict[str, float]:
    events = [part.inputs.event for part in parts if part.inputs.event]
    require([event.name for event in events] == [record.name for record in plan.events], "it has other events")
    each = []
    earlier = []
    for part, event in zip(parts, events, strict=True):
        own = plan.in_event(event.name)
        each.append(values := part.verify(own))
        for name, value in own.objectives.items():
            equal(value, values[name], f"the objective {name} in the event '{event.name}'")
        flows = own.flows.to_dict("records")
        earlier.append([[flow.get(key) for key in _MOVED] for flow in flows if part.is_sent_before(flow)])
        earlier[-1] += own.tables["stock"].to_numpy().tolist() if part.recovers else []
        require(earlier[-1] == earlier[0], f"what it moves beforehand differs in the event '{event.name}'")
        for flow in flows:
            if not (part.recovers or part.is_sent_before(flow)):
                used = [flow[end] for end in ("from", "to") if flow[end] in event.lost.get(flow[f"{end}_layer"], ())]
                require(not used, f"it uses {used}, which the event '{event.name}' excludes")
    blended = {}
    whole = sum(event.chance for event in events)
    for name in plan.objectives:
        mean = sum(event.chance * values[name] for event, values in zip(events, each, strict=True)) / whole
        worst = (min if parts[0].objective_table[name].maximise else max)(values[name] for values in each)
        blended[name] = (1 - caution) * mean + caution * worst
    return blended
