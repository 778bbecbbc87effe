"""Access in plain sentences."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.analysis.access_sides import Side, Subjects
from spatialfuzzy.language import N_, _, joined, translated
from spatialfuzzy.models.wording import amount, in_unit, listed, share, trip
from spatialfuzzy.pipeline.bands import Bands
from spatialfuzzy.result import PEOPLE, names

_SOURCES = {
    "scenario": N_("This counts all {layer} that are not forbidden: {count}, of which {usable} can be used."),
    "list": N_("This counts the listed {layer}: {count}, of which {usable} can be used."),
    "plan": N_("This counts the saved plan's {layer}: {count}, of which {usable} can be used."),
}
#: The layers that those sentences can name and no rule can, marked for the catalogues.
LAYERS = N_("suppliers"), N_("plants"), N_("distributors")


def conclusions(
    who: Subjects,
    points: pd.DataFrame,
    sites: pd.DataFrame,
    districts: pd.DataFrame | None,
    unit: str,
    reach: float,
    source: str,
) -> Iterator[str]:
    points = points[points["amount"] > 0]
    hazards = bool(who.study.travel.hazards)
    total = points["amount"].sum()
    limit = joined([amount(reach), translated(unit)])
    yield from _about_losses(who, points, limit, hazards)
    yield from _about_water(who, points)
    near, mean, places = ([measure(points, end) for end in ("", "_before")] for measure in _measures(unit, reach))

    def compared(sentence: str, before: str) -> str:
        return _("{now}, against {before} before", now=sentence, before=before) if hazards else sentence

    whole = in_unit(total, who.unit)
    reached = _(
        "The whole need is {total}, and {now} of it has a site within {limit}",
        total=whole,
        now=share(near[0]),
        limit=limit,
    )
    yield _("{sentence}.", sentence=compared(reached, share(near[1])))
    if np.isfinite(mean[0]):
        usual = _("Among those with a path, the mean trip is {now} {unit}", now=trip(mean[0]), unit=translated(unit))
        longest = joined([trip(points[unit].max()), translated(unit)])
        yield _("{sentence}. The longest is {longest}.", sentence=compared(usual, trip(mean[1])), longest=longest)
    if np.isfinite(places).all():
        supply = (
            _("Places per person within reach: {now} on average", now=trip(places[0]))
            if who.unit == PEOPLE
            else _("Capacity within reach for each unit of need: {now} on average", now=trip(places[0]))
        )
        few = share(points["amount"][points["places_per_person"] < 1 - 1e-9].sum() / total)
        yield _("{sentence}. It is below 1 for {few} of the need.", sentence=compared(supply, trip(places[1])), few=few)
    if districts is not None and len(districts) > 1:
        worst = listed(districts["district"].head(min(3, len(districts) // 2)))
        yield _("The worst served districts: {names}.", names=worst)
    usable = int((sites["left_out"] == "").sum())
    yield _(_SOURCES[source], layer=translated(who.sites.name), count=len(sites), usable=usable)


def _measures(unit: str, reach: float) -> tuple:
    """The share within reach, the mean trip and the mean places per person, each of the columns with some ending."""

    def mean(values: pd.Series, points: pd.DataFrame) -> float:
        weights = points["amount"][values.notna()]
        return float(np.average(values.dropna(), weights=weights)) if len(weights) else np.nan

    def is_near(trips: pd.Series) -> pd.Series:
        return pd.Series(Bands((reach,), unit).of(trips.to_numpy()) == 0, trips.index)

    return (
        lambda points, end: mean(is_near(points[unit + end]), points),
        lambda points, end: mean(points[unit + end], points),
        lambda points, end: mean(points["places_per_person" + end], points),
    )


def _about_losses(who: Subjects, points: pd.DataFrame, limit: str, hazards: bool) -> Iterator[str]:
    sentences = {
        "cut off": N_("Cut off by the hazards from every site: {amount} ({share} of the need), at {places}."),
        "out of reach": N_("Pushed beyond {limit} by the hazards: {amount} ({share} of the need), at {places}."),
        "no path": N_("With no path even without the hazards: {amount} ({share} of the need), at {places}.")
        if hazards
        else N_("With no path to any site: {amount} ({share} of the need), at {places}."),
    }
    if hazards and not (points["outcome"] == "cut off").any():
        yield _("The hazards cut nobody off.")
    for outcome, sentence in sentences.items():
        if len(rows := points[points["outcome"] == outcome].sort_values("amount", ascending=False, kind="stable")):
            lost = rows["amount"].sum()
            part = share(lost / points["amount"].sum())
            places = listed(names(rows[["id", "name"]]), 3)
            yield _(sentence, amount=in_unit(lost, who.unit), share=part, places=places, limit=limit)


def _about_water(who: Subjects, points: pd.DataFrame) -> Iterator[str]:
    def total(rows: pd.Series) -> str:
        return in_unit(points["amount"][rows].sum(), who.unit)

    if (wet := points["hazard_km"] > 0).any():
        yield _("The way to the nearest site runs through the hazard for {amount}.", amount=total(wet))
    if "planned_site" not in points:
        return
    if len(linked := points.dropna(subset="planned_km")):
        mean = trip(np.average(linked["planned_km"], weights=linked["amount"]))
        yield _("The mean trip to the planned site is {mean} km.", mean=mean)
    if (wet := points["planned_hazard_km"] > 0).any():
        yield _("The way to the planned site runs through the hazard for {amount}.", amount=total(wet))
    is_cut = points[["planned_km", "planned_minutes"]].isna().all(axis=1) & points["planned_site"].notna()
    if is_cut.any():
        yield _("The planned site can no longer be reached by {amount}.", amount=total(is_cut))


def about_event(row: Mapping[str, Any]) -> str:
    total, cut_off, far = (in_unit(row[name], row["unit"]) for name in ("amount", "unreachable", "out_of_reach"))
    return _(
        "the need is {total}. With no path: {cut_off}. Out of reach: {far}.", total=total, cut_off=cut_off, far=far
    )


def cautions(who: Subjects, now: Side) -> Iterator[str]:
    far = who.study.travel.off_road(who.points) & now.by_road & (who.amounts > 0)
    if far.any():
        yield (
            f"{far.sum():,} of the {len(far):,} rows of {who.points.name} are too far from a road, and so have no "
            f"path: {listed(who.points.names[far])}. Check their positions, or raise network.max_snap_m."
        )
    usable = now.approach.usable
    if unlimited := int(np.isinf(who.capacity[usable]).sum()):
        yield (
            f"{unlimited:,} of the {len(usable):,} usable {who.sites.name} have no capacity to count, so "
            "places_per_person is blank wherever one of them is within reach."
        )
    if not now.by_road:
        yield "No bands are drawn along the roads, since these trips do not come from a road network."
