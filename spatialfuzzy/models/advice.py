"""Changes that would give an infeasible instance a plan. Each is solved before it is offered, so it works."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.errors import Answer
from spatialfuzzy.fuzzy import Triangular
from spatialfuzzy.models.counts import FEWEST, written
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance, Lever
from spatialfuzzy.models.parameters import EXPLAINING, IN_FULL
from spatialfuzzy.models.wording import enough, rounded_enough
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.rules.base import Rule

#: A lever has about this many steps at most. Bisection needs a dozen trials for so many.
_MOST_STEPS = 4096
#: Capacity is raised in whole units from this total need on. A smaller need with fractions is given to more digits.
_WHOLE_FROM = 1000
_SMALL_DIGITS = 4
_MOST_DIGITS = 6


def parameter(names: Sequence[str], steps: Sequence[float] | Floats, unit: str = "") -> Lever:
    """A lever that raises some parameters to a step, where they are below it."""
    some = np.unique(steps)
    some = np.append(some[:: len(some) // _MOST_STEPS + 1], some[-1:])
    return Lever(
        sorted({rounded_enough(step) for step in some.tolist()}),
        lambda instance, step: instance.changed(
            **{n: max(getattr(instance.parameters, n), float(step)) for n in names}
        ),
        lambda step: f"raise {' and '.join(f'parameters.{name}' for name in names)} to {enough(step)} {unit}".rstrip(),
        keys=lambda step: {f"parameters.{name}": float(step) for name in names},
    )


def real_limits(inputs: Inputs, pair: tuple[str, str]) -> list[str]:
    """Where a limit on this leg includes the hazards' factors: the longest trip's real length, and the key."""
    leg = inputs.legs[pair]
    unit = inputs.impedance
    if inputs.reach_unit(pair) == unit:
        return []
    point = int(leg.reach.min(axis=1).argmax())
    real = float(np.nanmin(getattr(leg, unit)[point]))
    lines = []
    if real < leg.reach[point].min() * IN_FULL:
        lines.append(f"The real trip from '{inputs[pair[0]].ids[point]}' to its nearest is {enough(real)} {unit}.")
    return [*lines, f'A road in a hazard counts several times over. For real {unit}, set network.limits = "actual".']


def switch(name: str, effect: str) -> Lever:
    """A lever that turns a parameter on."""
    return Lever(
        [True],
        lambda instance, _: instance.changed(**{name: True}),
        lambda _: f"set parameters.{name} = true, {effect}",
        keys=lambda _: {f"parameters.{name}": True},
    )


def counts(instance: Instance, layer: str) -> list[Lever]:
    """Opening more sites of a layer, and opening fewer."""
    count = getattr(instance.parameters, layer)
    usable = len(instance.inputs[layer])

    def lever(verb: str, steps: range) -> Lever:
        def value(n: int) -> Any:
            return n if isinstance(count, int) else {"at_most": n}

        return Lever(
            steps,
            lambda one, n: one.changed(**{layer: value(n)}),
            lambda n: f"{verb} parameters.{layer} to {written(value(n))}",
            monotone=isinstance(count, dict),
            keys=lambda n: {f"parameters.{layer}": value(n)},
        )

    if count in (None, FEWEST):
        return []
    least = max(int(instance.inputs.required(layer).sum()), 1)
    if isinstance(count, dict):
        return [lever("raise", range(max(count["at_most"] + 1, least), usable + 1))]
    return [
        lever("raise", range(max(count + 1, least), usable + 1)),
        lever("lower", range(min(count - 1, usable), least - 1, -1)),
    ]


def own_limits(instance: Instance) -> list[Lever]:
    """Raising the points' own `max_travel`, where it is below the step."""
    points = instance.inputs["demand"]
    if "max_travel" not in points or np.isnan(own := points.column("max_travel")).all():
        return []
    pair = ("demand", str(instance.served))
    reach = instance.inputs.legs[pair].reach
    unit = instance.inputs.reach_unit(pair)

    def apply(one: Instance, step: float) -> Instance:
        if "max_travel" not in (table := one.inputs["demand"]):
            return one
        raised = table.with_fields(max_travel=np.maximum(table.column("max_travel"), step))
        return one.changed(replace(one.inputs, tables={**one.inputs.tables, "demand": raised}))

    steps = parameter([], reach[np.isfinite(reach) & (reach > own[:, None])]).steps
    return [Lever(steps, apply, lambda step: f"raise each point's own max_travel to at least {enough(step)} {unit}")]


def with_rules(instance: Instance, rules: Sequence[Rule]) -> Instance:
    """The instance under these rules in place of its own."""
    return instance.changed(replace(instance.inputs, rules=tuple(rules)))


def rule_levers(instance: Instance, rules: Sequence[Rule], *, loosening: bool = True) -> list[Lever]:
    """Loosening each of these rules, and dropping it."""

    def lever(rule: Rule, key: str, steps: Sequence[Any]) -> Lever:
        def apply(one: Instance, step: Any) -> Instance:
            own = one.inputs.rules
            if not key:
                return with_rules(one, [other for other in own if other.name != rule.name])
            return with_rules(one, [o.model_copy(update={key: step}) if o.name == rule.name else o for o in own])

        def words(step: Any) -> str:
            return (
                f"set {key} = {'true' if step is True else f'{step:.10g}'} in {rule.title}"
                if key
                else f"drop {rule.title}"
            )

        def changes(step: Any) -> dict[str, Any]:
            return {"rules": [own.model_dump(exclude_none=True) for own in apply(instance, step).inputs.rules]}

        return Lever(steps, apply, words, keys=changes)

    keys = [(rule, rule.loosenings(instance.scope(rule.layer)) if loosening else {}) for rule in rules]
    return [lever(rule, key, steps) for rule, own in keys for key, steps in {**own, "": [None]}.items()]


def capacity(layer: str, now: Floats, need: Floats) -> Lever:
    """The same addition to the capacity of every site of a layer."""
    total = float(need.sum())
    magnitude = math.floor(math.log10(total or 1.0))
    whole = total >= _WHOLE_FROM or (need % 1 == 0).all()
    unit = math.pow(10, max(0 if whole else magnitude - _SMALL_DIGITS, magnitude - _MOST_DIGITS))

    def apply(instance: Instance, step: int) -> Instance:
        inputs = instance.inputs
        given = inputs[layer].fuzzy("capacity")
        raised = Triangular(*(end + step * unit for end in (given.low, given.mode, given.high)))
        return instance.changed(
            replace(inputs, tables={**inputs.tables, layer: inputs[layer].with_fields(capacity=raised)})
        )

    def words(step: int) -> str:
        to = f", to {enough(now[0] + step * unit)}" if len(set(now)) == 1 else ""
        return f"raise the capacity of each {layer.removesuffix('s')} by {enough(step * unit)}{to}"

    return Lever(range(1, math.ceil(total / unit) + 1) if (now < total).any() else (), apply, words)


def advise(instance: Instance, levers: Sequence[Lever], limits: Limits) -> list[str]:
    """Lines that offer each single change that works; or failing those, several together."""
    levers = [lever for lever in levers if len(lever.steps)]
    dropping = rule_levers(instance, instance.inputs.rules, loosening=False)
    least = [
        _least(instance, lever, limits.share(min(2 / (len(levers) - n + 1), EXPLAINING.one_lever)))
        for n, lever in enumerate(levers)
    ]
    working = [(lever, step) for lever, step in zip(levers, least, strict=True) if step is not None]
    fixes = [lever.words(step) for lever, step in working]
    for fix, (lever, step) in zip(fixes, working, strict=True):
        limits.offer(Answer(f"{fix[0].upper()}{fix[1:]}.", lever.keys(step)))
    if not (
        fixes := fixes
        or _together(instance, dropping, limits.share(EXPLAINING.together))
        or _together(instance, [*levers, *dropping], limits)
    ):
        return ["No small change was found in time. Loosen several of the limits."]
    lead = "Any one of these would work:" if len(fixes) > 1 else "This would work:"
    return [lead, *(f"- {fix[0].upper()}{fix[1:]}." for fix in fixes)]


def _least(instance: Instance, lever: Lever, limits: Limits) -> Any:
    """The smallest step that is found to work, by bisection. Where a large one may not, it starts from small ones."""

    def works(place: int) -> bool:
        return (
            not limits.spent
            and lever.apply(instance, lever.steps[place]).feasible(limits.within(EXPLAINING.trial)) is True
        )

    last = len(lever.steps) - 1
    firsts = [last] if lever.monotone else sorted({min(2**n - 1, last) for n in range(last.bit_length() + 1)})
    if (high := next(filter(works, firsts), None)) is None:
        return None
    low = max((place + 1 for place in firsts if place < high), default=0)
    while low < high:
        middle = (low + high) // 2
        if works(middle):
            high = middle
        else:
            low = middle + 1
    return lever.steps[high]


def _together(instance: Instance, levers: Sequence[Lever], limits: Limits) -> list[str]:
    """Take every loosening to its end, then take each back as far as a plan remains."""

    def with_steps(steps: dict[int, Any]) -> Instance:
        changed = instance
        for n, step in steps.items():
            changed = levers[n].apply(changed, step)
        return changed

    if not levers:
        return []
    loose = {n: lever.steps[-1] for n, lever in enumerate(levers) if lever.monotone}
    counting = [(n, lever.steps) for n, lever in enumerate(levers) if not lever.monotone]
    each = [{n: steps[end]} for end in (-1, 0) for n, steps in counting]
    rising = {n: steps[-1] for n, steps in counting if isinstance(steps, range) and steps.step > 0}
    starts = [loose | counts for counts in ({}, *each, rising)]
    steps = next((one for one in starts if with_steps(one).feasible(limits.within(EXPLAINING.trial)) is True), None)
    if not steps:
        return []
    for n in sorted(steps, reverse=True):
        others = {k: step for k, step in steps.items() if k != n}
        part = limits.share(EXPLAINING.together)
        if (without := with_steps(others)).feasible(part.within(EXPLAINING.trial)) is True:
            steps = others
        elif (step := _least(without, levers[n], part)) is not None:
            steps = {**steps, n: step}
    return [", and ".join(levers[n].words(steps[n]) for n in sorted(steps))] if steps else []
