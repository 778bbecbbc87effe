"""From a plan for each event, on the same sites, to the one plan for them all."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialfuzzy.errors import Findings
from spatialfuzzy.language import _, joined, ngettext, numerals
from spatialfuzzy.models.events.model import AcrossEvents
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.wording import in_unit, listed, share
from spatialfuzzy.pipeline.events import gather
from spatialfuzzy.pipeline.needs import most_of
from spatialfuzzy.pipeline.remedies import Remedies
from spatialfuzzy.pipeline.review import idle_sites
from spatialfuzzy.result import EventRecord, Label, Labels, Objection, PlanData, Review, names

#: The objections that only all events together can settle, and those that are raised whichever event has them.
_IDLE = ("empty", "barely_used")
_GRAVE = ("stranded", "unreachable", "unserved", "island")


def mark_event(inputs: Inputs, plan: PlanData) -> None:
    """If the plan is that of one event, say which, and what the event does to its sites."""
    if inputs.event is None:
        return
    plan.settings["event"], lost = inputs.event.name, _lost(plan)
    plan.decision.insert(0, _("This is the event '{name}'.", name=inputs.event.name))
    if len(lost):
        sentence = ngettext(
            "The event takes {n} open site out of use: {names}.",
            "The event takes {n} open sites out of use: {names}.",
            len(lost),
            names=listed(names(lost)),
        )
        plan.decision.insert(2, sentence)
    if "stock" in plan.sites:
        stock, gone = (in_unit(sites["stock"].sum(), inputs.units.goods) for sites in (plan.sites, lost))
        sentences = [_("The depots are stocked beforehand with {stock}.", stock=stock)]
        sentences += [_("Of that, the event destroys {amount}.", amount=gone)] if lost["stock"].sum() else []
        plan.decision.insert(2 + bool(len(lost)), joined(sentences))


def _lost(plan: PlanData) -> gpd.GeoDataFrame:
    return plan.sites[plan.sites["open"] & (plan.sites["left_out"] != "")]


def joined_plan(instance: AcrossEvents, remedies: Remedies, plans: Sequence[PlanData]) -> PlanData:
    """The worst event's plan, with the rows of every event. Its objectives, hazards and roads are still to be set."""
    ranges = [instance.ranges_in(e, remedies.decision.ranges) for e in range(len(plans))]
    sign = remedies.method.sign
    scores = [
        remedies.method.scalarisation(own).goal.score(one.objectives) for own, one in zip(ranges, plans, strict=True)
    ]
    worst = int(np.argmax(scores))
    chances = instance.blend.chances.tolist()
    lead = plans[worst]
    sites = _sites(instance, plans)
    plan = replace(
        lead,
        unreachable=list(dict.fromkeys(point for one in plans for point in one.unreachable)),
        sites=sites,
        demand=stacked(plans, [one.demand for one in plans]),
        flows=stacked(plans, [one.flows for one in plans]),
        labels=_labels(plans),
        extras={},
        sentences={words: recipe for one in plans for words, recipe in one.sentences.items()},
        assumptions=list(dict.fromkeys(note for one in plans for note in one.assumptions)),
        settings={key: value for key, value in lead.settings.items() if key != "event"},
    )
    idle = idle_sites(plan, replace(remedies, instance=instance.data[worst]))
    plan.events = [
        EventRecord(
            *(name, chance, sign * score + 0.0, one is lead, one.objectives, one.unreachable),
            decision=[_introduction(name, chance, worst=one is lead), *one.decision[1:]],
            review=_with_idle(one.review, *idle),
            extras=one.extras,
            out_of=dict(one.labels.out_of),
            ranges=own,
        )
        for name, chance, score, one, own in zip(instance.names, chances, scores, plans, ranges, strict=True)
    ]
    first, *rest = plan.events[worst].decision
    count = ngettext("One plan is made for {n} event.", "One plan is made for {n} events.", len(plans))
    plan.decision = [joined([count, first]), *rest, _blend(instance.method.caution or 0.0)]
    if review := plan.events[worst].review:
        plan.review = replace(review, objections=[*review.objections, *_elsewhere(plan.events)])
    plan.tables = {"events": _table(plan.events, plans), **_tables(plans)}
    gather(
        {name: Findings(warnings=one.warnings) for name, one in zip(instance.names, plans, strict=True)},
        told := Findings(),
    )
    plan.warnings = told.warnings
    return plan


def stacked(plans: Sequence[PlanData], frames: Sequence[pd.DataFrame]) -> Any:
    """The rows of every event, each with its `event`."""
    named = [frame.assign(event=one.settings["event"]) for one, frame in zip(plans, frames, strict=True)]
    rows = pd.concat([frame for frame in named if len(frame)] or named[:1], ignore_index=True)
    return rows[["event", *sorted(rows.columns.drop("event"), key=lambda column: column == "geometry")]]


def _sites(instance: AcrossEvents, plans: Sequence[PlanData]) -> gpd.GeoDataFrame:
    """Each site as it is in the event that loads it most."""
    loads, lost = (
        np.array([own(one.sites) for one in plans]) for own in (lambda s: s["load"], lambda s: s["left_out"])
    )
    inputs = instance.inputs
    first = plans[0].sites
    always = np.array(
        [inputs.left_out.get(layer, {}).get(i, "") for layer, i in first[["layer", "id"]].to_numpy()], object
    )
    lost = (lost != "") & (always == "")
    busiest = np.where(lost, -1.0, loads).argmax(axis=0)
    events = np.array(instance.names, object)
    every = pd.concat([one.sites for one in plans], ignore_index=True)
    sites = every.iloc[busiest * len(first) + np.arange(len(first))].reset_index(drop=True).assign(left_out=always)
    place = sites.columns.get_loc("left_out") + 1
    sites.insert(place, "busiest_in", np.where(sites["load"] > 0, events[busiest], ""))
    sites.insert(place + 1, "lost_in", ["; ".join(events[own]) for own in lost.T])
    return sites


def _labels(plans: Sequence[PlanData]) -> Labels:
    """A unit that some event's hazards weigh is given as weighted."""
    first = plans[0].labels
    unit = first.layers[next(name for name in first.layers if name in ("demand", "retailers"))].unit

    def longest(labels: Iterator[Label]) -> Label:
        return max(labels, key=lambda label: len(label.unit))

    objectives = {name: longest(one.labels.objectives[name] for one in plans) for name in first.objectives}
    value = longest(one.labels.value for one in plans)
    own = {
        "event": Label("Event"),
        "chance": Label("Chance"),
        "plan": Label("Planned for"),
        "busiest_in": Label("Busiest in"),
        "lost_in": Label("Lost in"),
        "lost_sites": Label("Sites lost"),
        "unreachable_amount": Label("Unreachable", unit),
    }
    columns = {name: label for one in plans for name, label in one.labels.columns.items()}
    carried = tuple(dict.fromkeys(name for one in plans for name in one.labels.carried))
    return replace(first, objectives=objectives, value=value, columns=columns | own, out_of={}, carried=carried)


def _introduction(name: str, chance: float, *, worst: bool) -> str:
    if worst:
        return _("The worst event is '{name}', with a chance of {chance}.", name=name, chance=share(chance))
    return _("This is the event '{name}', with a chance of {chance}.", name=name, chance=share(chance))


def _blend(caution: float) -> str:
    if caution in (0, 1):
        return (
            _("The plan is chosen for the worst case of each objective.")
            if caution
            else _("The plan is chosen for the mean of each objective, with the events weighted by their chances.")
        )
    worst, mean = (numerals(f"{100 * part:.4g}%") for part in (caution, 1 - caution))
    return _(
        "The plan is chosen {worst} for each objective's worst case, and {mean} for its mean.", worst=worst, mean=mean
    )


def _with_idle(review: Review | None, empty: list[str], barely: list[str], found: list[Objection]) -> Review | None:
    """A site is idle only if it is so in every event."""
    if review is None:
        return None
    kept = [objection for objection in review.objections if objection.kind not in _IDLE]
    return replace(review, empty_sites=empty, barely_used_sites=barely, objections=[*kept, *found])


def _elsewhere(events: Sequence[EventRecord]) -> Iterator[Objection]:
    for record in events:
        for one in record.review.objections if record.review and not record.worst else ():
            if one.kind in _GRAVE:
                yield replace(one, text=_("In the event '{name}': {what}", name=record.name, what=one.text))


def _table(events: Sequence[EventRecord], plans: Sequence[PlanData]) -> pd.DataFrame:
    rows = [
        {
            "event": record.name,
            "chance": record.chance,
            **record.objectives,
            "unreachable": "; ".join(record.unreachable),
            "unreachable_amount": float(plan.demand.loc[plan.demand["state"] == "unreachable", "amount"].sum()),
            "amount": float(plan.demand["amount"].sum()),
            "served": float(plan.demand["served"].sum()),
            **{key: value for key, value in record.extras.items() if isinstance(value, float)},
            "lost_sites": len(_lost(plan)),
            "value": record.value,
            "worst": record.worst,
        }
        for record, plan in zip(events, plans, strict=True)
    ]
    return pd.DataFrame(rows)


def _tables(plans: Sequence[PlanData]) -> dict[str, pd.DataFrame]:
    """`event_sites` has what an event changes of the sites. The rules, and what a site must hold, are for all."""
    columns = dict.fromkeys(name for one in plans for name in one.sites)
    own = [name for name in columns if name not in (*plans[0].labels.carried, "status", "geometry")]
    found = {"event_sites": stacked(plans, [pd.DataFrame(one.sites).reindex(columns=own) for one in plans])}
    for name in dict.fromkeys(name for one in plans for name in one.tables):
        having = [one for one in plans if name in one.tables]
        tables = [one.tables[name] for one in having]
        found[name] = (
            tables[0] if name in ("rules", "stock") else most_of(tables) if name == "needs" else stacked(having, tables)
        )
    return found


def backdrop(always: gpd.GeoDataFrame | None, plans: Sequence[PlanData]) -> gpd.GeoDataFrame | None:
    """The hazards that are `always` there, with a blank `event`, and then those of each event."""
    first = 0 if always is None else len(always)
    return _layered(always, [(one, one.hazards.iloc[first:]) for one in plans if one.hazards is not None])


def roads(always: gpd.GeoDataFrame | None, plans: Sequence[PlanData]) -> gpd.GeoDataFrame | None:
    """The roads with no event, with a blank `event`, and then those that are closed in each."""
    return _layered(always, [(one, one.roads[one.roads["closed"]]) for one in plans if one.roads is not None])


def _layered(always: gpd.GeoDataFrame | None, own: Sequence[tuple[PlanData, gpd.GeoDataFrame]]) -> Any:
    frames = [rows.assign(event=one.settings["event"]) for one, rows in own if len(rows)]
    frames = frames if always is None else [always.assign(event=""), *frames]
    return pd.concat(frames, ignore_index=True) if frames else None
