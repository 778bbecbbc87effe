"""What the review finds, in a planner's words, each with the remedy that it is given."""

from __future__ import annotations

import pandas as pd

from spatialfuzzy.language import _, joined, numerals, translated
from spatialfuzzy.models.wording import in_unit, listed, share, trip
from spatialfuzzy.result import Objection, PlanData, names, places

NAMED = 4


def unreachable(plan: PlanData, points: pd.DataFrame) -> Objection:
    label = plan.labels.layers[points["layer"].iloc[0]]
    points = points.sort_values("amount", ascending=False)
    return Objection(
        "unreachable",
        _(
            "Out of reach, and not in the plan: {amount}, at {places}.",
            amount=in_unit(points["amount"].sum(), label.unit),
            places=listed(places(points), NAMED),
        ),
        _(
            "No rule can help them. Add a site that they can reach, check the roads and hazards there, or plan "
            "for them apart."
        ),
    )


def empty(plan: PlanData, layer: str, sites: pd.DataFrame, unused: pd.Series, remedy: str) -> Objection:
    text = _(
        "{kind} open but empty: {count} of {total} ({names}).",
        kind=translated(_title(plan, layer)),
        count=unused.sum(),
        total=len(sites),
        names=_named(sites[unused]),
    )
    return Objection("empty", text, remedy)


def barely_used(plan: PlanData, layer: str, sites: pd.DataFrame, little: pd.Series, remedy: str) -> Objection:
    few = sites[little].sort_values("load", kind="stable")
    text = _(
        "{kind} barely used: {count} of {total} ({names}). The least takes {amount}.",
        kind=translated(_title(plan, layer)),
        count=len(few),
        total=len(sites),
        names=_named(few),
        amount=in_unit(few["load"].iloc[0], plan.labels.layers[layer].unit),
    )
    return Objection("barely_used", text, remedy)


def past_nearer(plan: PlanData, *amounts: float, margin: float, unit: str, remedy: str) -> Objection:
    """`amounts` are all that is served; what passes a nearer site; one with room; and only such as hazards spoil."""
    served, past, with_room, excused = amounts
    assert plan.labels.main_leg is not None
    what = plan.labels.legs[plan.labels.main_leg].unit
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
    if excused:
        sentences.append(
            _("For {amount}, the way there is worse once the hazard is counted.", amount=in_unit(excused, what))
        )
    return Objection("past_nearer", joined(sentences), remedy)


def in_pieces(sites: pd.DataFrame, catchments: int, remedy: str) -> Objection:
    return Objection(
        "in_pieces",
        _(
            "Catchments in separate pieces: {count} of {total} ({names}).",
            count=len(sites),
            total=catchments,
            names=_named(sites),
        ),
        remedy,
    )


def longer(mean: float, least: float, unit: str, remedy: str, *, reached: bool) -> Objection:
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
            remedy,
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
        remedy,
    )


def _title(plan: PlanData, layer: str) -> str:
    return plan.labels.layers[layer].text


def _named(rows: pd.DataFrame) -> str:
    return listed(names(rows), NAMED)
