"""What the review finds, in a planner's words, each with the rule or change that prevents it."""

from __future__ import annotations

import math

import pandas as pd

from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.wording import in_unit, listed, share, trip
from spatialfuzzy.result import Objection, PlanData, names

_NAMED = 4


def unreachable(plan: PlanData, points: pd.DataFrame) -> Objection:
    label, points = plan.labels.layers[points["layer"].iloc[0]], points.sort_values("amount", ascending=False)
    return Objection(
        "unreachable",
        f"Out of reach, and not in the plan: {in_unit(points['amount'].sum(), label.unit)}, at {_named(points)}.",
        "No rule can help them. Add a site that they can reach, check the roads and hazards there, or plan for them "
        "apart.",
    )


def empty(plan: PlanData, layer: str, sites: pd.DataFrame, unused: pd.Series) -> Objection:
    text = f"{_title(plan, layer)} open but empty: {unused.sum():,} of {len(sites):,} ({_named(sites[unused])})."
    if (sites["status"][unused] == "required").all():
        return Objection("empty", text, "They are open only because they are required, so no rule closes them.")
    if not _has_catchments(plan, layer):
        return Objection("empty", text, _fewer(layer, int((~unused).sum())))
    return Objection(
        "empty",
        text,
        f'Prevent it with the rule {{ kind = "least_load", amount = 1 }}, or close them with parameters.{layer} = '
        f"{{ at_most = {len(sites)} }}.",
    )


def barely_used(plan: PlanData, layer: str, sites: pd.DataFrame, little: pd.Series) -> Objection:
    few = sites[little].sort_values("load", kind="stable")
    text = (
        f"{_title(plan, layer)} barely used: {len(few):,} of {len(sites):,} ({_named(few)}). The least takes "
        f"{in_unit(few['load'].iloc[0], plan.labels.layers[layer].unit)}."
    )
    if not _has_catchments(plan, layer):
        return Objection("barely_used", text, _fewer(layer, int((~little).sum())))
    limit = "share = 0.1" if sites["capacity"].notna().all() else f"amount = {_up(0.1 * sites['load'].mean()):g}"
    return Objection("barely_used", text, f'Prevent it with the rule {{ kind = "least_load", {limit} }}.')


def past_nearer(plan: PlanData, inputs: Inputs, *amounts: float, margin: float, unit: str) -> Objection:
    """`amounts` are all that is served; what passes a nearer site; one with room; and only such as cost more."""
    served, past, with_room, excused = amounts
    assert plan.labels.main_leg is not None
    pair, what = plan.labels.main_leg, plan.labels.legs[plan.labels.main_leg].unit
    detour = margin if unit == inputs.impedance else 0
    if with_room == past:
        sentences = [
            f"Sent past an open site that is over {margin:g} {unit} nearer and has room: {in_unit(past, what)}, or "
            f"{share(past / served)}."
        ]
    elif with_room:
        sentences = [
            f"Sent past an open site that is over {margin:g} {unit} nearer: {in_unit(past, what)}, or "
            f"{share(past / served)}. For {in_unit(with_room, what)}, or {share(with_room / served)}, it has room."
        ]
    else:
        sentences = [
            f"Sent past an open site that is over {margin:g} {unit} nearer, but has no room for them: "
            f"{in_unit(past, what)}, or {share(past / served)}."
        ]
    if excused and inputs.legs[pair].weighted:
        sentences.append(f"For {in_unit(excused, what)}, the way there is worse once the hazard is counted.")
    elif excused:
        sentences.append(f"For {in_unit(excused, what)}, the way there is slower.")
    remedies = [
        f'Prevent it with the rule {{ kind = "nearest", detour = {detour:g}, unless_full = true }}.'
        if with_room
        else f'Prevent it with the rule {{ kind = "nearest", detour = {detour:g} }}, which may need larger sites.'
    ]
    if inputs.reach_unit(pair) != inputs.impedance:
        remedies.append('For the rule to use real trips, set network.limits = "actual".')
    return Objection("past_nearer", " ".join(sentences), " ".join(remedies))


def in_pieces(plan: PlanData, sites: pd.DataFrame, catchments: int) -> Objection:
    return Objection(
        "in_pieces",
        f"Catchments in separate pieces: {len(sites):,} of {catchments:,} ({_named(sites)}).",
        'Prevent it with the rule { kind = "contiguous" } and parameters.split = false.'
        if plan.settings["parameters"].get("split")
        else 'Prevent it with the rule { kind = "contiguous" }.',
    )


def longer(mean: float, least: float, unit: str, *, nine_in_ten: float, reached: bool) -> Objection:
    """`least` is the mean trip of another plan if it is `reached`, and else a bound for this plan's sites."""
    if reached:
        return Objection(
            "longer",
            f"Trips are {mean / least - 1:.0%} longer than they could be: {trip(mean)} {unit} on average, against "
            f"{trip(least)} in the plan with the least travel that the search found.",
            "Give travel more weight in objectives.weights, or limit it with the rule "
            f'{{ kind = "within", travel = {_up(nine_in_ten):g}, share = 0.9 }}. Other objectives may lose by it.',
        )
    return Objection(
        "longer",
        f"Trips are {mean / least - 1:.0%} longer than if all could go to their nearest open site, whatever its "
        f"capacity: {trip(mean)} {unit} on average, against {trip(least)}.",
        'Shorten them with the rule { kind = "nearest", unless_full = true }, or give travel more weight in '
        "objectives.weights.",
    )


def _title(plan: PlanData, layer: str) -> str:
    return plan.labels.layers[layer].text


def _has_catchments(plan: PlanData, layer: str) -> bool:
    """Whether the rules on who goes where apply to the layer."""
    return plan.labels.main_leg is not None and plan.labels.main_leg[1] == layer


def _fewer(layer: str, count: int) -> str:
    if layer in ("hubs", "backups"):
        return f"Unless they give cover, let fewer open with parameters.{layer} = {{ at_most = {max(count, 1)} }}."
    return f'Prevent it with the rule {{ kind = "count", layer = "{layer}", at_most = {count} }}.'


def _named(rows: pd.DataFrame) -> str:
    return listed(names(rows), _NAMED)


def _up(value: float) -> float:
    """Up to two significant digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1.0
    return math.ceil(value / step - 1e-9) * step
