"""What the review finds, in a planner's words, each with the rule or change that prevents it."""

from __future__ import annotations

import math

import pandas as pd

from spatialfuzzy.language import _, joined, numerals, translated
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.wording import in_unit, listed, share, trip
from spatialfuzzy.result import Objection, PlanData, names

_NAMED = 4


def unreachable(plan: PlanData, points: pd.DataFrame) -> Objection:
    label, points = plan.labels.layers[points["layer"].iloc[0]], points.sort_values("amount", ascending=False)
    return Objection(
        "unreachable",
        _(
            "Out of reach, and not in the plan: {amount}, at {places}.",
            amount=in_unit(points["amount"].sum(), label.unit),
            places=_named(points),
        ),
        _(
            "No rule can help them. Add a site that they can reach, check the roads and hazards there, or plan "
            "for them apart."
        ),
    )


def empty(plan: PlanData, layer: str, sites: pd.DataFrame, unused: pd.Series) -> Objection:
    text = _(
        "{kind} open but empty: {count} of {total} ({names}).",
        kind=translated(_title(plan, layer)),
        count=unused.sum(),
        total=len(sites),
        names=_named(sites[unused]),
    )
    if (sites["status"][unused] == "required").all():
        return Objection("empty", text, _("They are open only because they are required, so no rule closes them."))
    if not _has_catchments(plan, layer):
        return Objection("empty", text, _fewer(layer, int((~unused).sum())))
    return Objection(
        "empty",
        text,
        _(
            "Prevent it with the rule {rule}, or close them with {setting}.",
            rule='{ kind = "least_load", amount = 1 }',
            setting=f"parameters.{layer} = {{ at_most = {len(sites)} }}",
        ),
    )


def barely_used(plan: PlanData, layer: str, sites: pd.DataFrame, little: pd.Series) -> Objection:
    few = sites[little].sort_values("load", kind="stable")
    text = _(
        "{kind} barely used: {count} of {total} ({names}). The least takes {amount}.",
        kind=translated(_title(plan, layer)),
        count=len(few),
        total=len(sites),
        names=_named(few),
        amount=in_unit(few["load"].iloc[0], plan.labels.layers[layer].unit),
    )
    if not _has_catchments(plan, layer):
        return Objection("barely_used", text, _fewer(layer, int((~little).sum())))
    limit = "share = 0.1" if sites["capacity"].notna().all() else f"amount = {_up(0.1 * sites['load'].mean()):g}"
    return Objection("barely_used", text, _prevent(f'{{ kind = "least_load", {limit} }}'))


def past_nearer(plan: PlanData, inputs: Inputs, *amounts: float, margin: float, unit: str) -> Objection:
    """`amounts` are all that is served; what passes a nearer site; one with room; and only such as cost more."""
    served, past, with_room, excused = amounts
    assert plan.labels.main_leg is not None
    pair, what = plan.labels.main_leg, plan.labels.legs[plan.labels.main_leg].unit
    detour = margin if unit == inputs.impedance else 0
    if with_room == past:
        sentences = [
            _(
                "Sent past an open site that is over {margin} {unit} nearer and has room: {amount}, or {share}.",
                margin=numerals(f"{margin:g}"),
                unit=translated(unit),
                amount=in_unit(past, what),
                share=share(past / served),
            )
        ]
    elif with_room:
        sentences = [
            _(
                "Sent past an open site that is over {margin} {unit} nearer: {amount}, or {share}. For {roomy}, or "
                "{roomy_share}, it has room.",
                margin=numerals(f"{margin:g}"),
                unit=translated(unit),
                amount=in_unit(past, what),
                share=share(past / served),
                roomy=in_unit(with_room, what),
                roomy_share=share(with_room / served),
            )
        ]
    else:
        sentences = [
            _(
                "Sent past an open site that is over {margin} {unit} nearer, but has no room for them: {amount}, or "
                "{share}.",
                margin=numerals(f"{margin:g}"),
                unit=translated(unit),
                amount=in_unit(past, what),
                share=share(past / served),
            )
        ]
    if excused and inputs.legs[pair].weighted:
        sentences.append(
            _("For {amount}, the way there is worse once the hazard is counted.", amount=in_unit(excused, what))
        )
    elif excused:
        sentences.append(_("For {amount}, the way there is slower.", amount=in_unit(excused, what)))
    remedies = [
        _prevent(f'{{ kind = "nearest", detour = {detour:g}, unless_full = true }}')
        if with_room
        else _(
            "Prevent it with the rule {rule}, which may need larger sites.",
            rule=f'{{ kind = "nearest", detour = {detour:g} }}',
        )
    ]
    if inputs.reach_unit(pair) != inputs.impedance:
        remedies.append(_("For the rule to use real trips, set {setting}.", setting='network.limits = "actual"'))
    return Objection("past_nearer", joined(sentences), joined(remedies))


def in_pieces(plan: PlanData, sites: pd.DataFrame, catchments: int) -> Objection:
    return Objection(
        "in_pieces",
        _(
            "Catchments in separate pieces: {count} of {total} ({names}).",
            count=len(sites),
            total=catchments,
            names=_named(sites),
        ),
        _(
            "Prevent it with the rule {rule} and {setting}.",
            rule='{ kind = "contiguous" }',
            setting="parameters.split = false",
        )
        if plan.settings["parameters"].get("split")
        else _prevent('{ kind = "contiguous" }'),
    )


def longer(mean: float, least: float, unit: str, *, nine_in_ten: float, reached: bool) -> Objection:
    """`least` is the mean trip of another plan if it is `reached`, and else a bound for this plan's sites."""
    if reached:
        return Objection(
            "longer",
            _(
                "Trips are {share} longer than they could be: {mean} {unit} on average, against {least} in the plan "
                "with the least travel that the search found.",
                share=numerals(f"{mean / least - 1:.0%}"),
                mean=trip(mean),
                unit=translated(unit),
                least=trip(least),
            ),
            _(
                "Give travel more weight in objectives.weights, or limit it with the rule {rule}. Other objectives may "
                "lose by it.",
                rule=f'{{ kind = "within", travel = {_up(nine_in_ten):g}, share = 0.9 }}',
            ),
        )
    return Objection(
        "longer",
        _(
            "Trips are {share} longer than if all could go to their nearest open site, whatever its capacity: "
            "{mean} {unit} on average, against {least}.",
            share=numerals(f"{mean / least - 1:.0%}"),
            mean=trip(mean),
            unit=translated(unit),
            least=trip(least),
        ),
        _(
            "Shorten them with the rule {rule}, or give travel more weight in objectives.weights.",
            rule='{ kind = "nearest", unless_full = true }',
        ),
    )


def _prevent(rule: str) -> str:
    return _("Prevent it with the rule {rule}.", rule=rule)


def _title(plan: PlanData, layer: str) -> str:
    return plan.labels.layers[layer].text


def _has_catchments(plan: PlanData, layer: str) -> bool:
    """Whether the rules on who goes where apply to the layer."""
    return plan.labels.main_leg is not None and plan.labels.main_leg[1] == layer


def _fewer(layer: str, count: int) -> str:
    if layer in ("hubs", "backups"):
        return _(
            "Unless they give cover, let fewer open with {setting}.",
            setting=f"parameters.{layer} = {{ at_most = {max(count, 1)} }}",
        )
    return _prevent(f'{{ kind = "count", layer = "{layer}", at_most = {count} }}')


def _named(rows: pd.DataFrame) -> str:
    return listed(names(rows), _NAMED)


def _up(value: float) -> float:
    """Up to two significant digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1.0
    return math.ceil(value / step - 1e-9) * step
