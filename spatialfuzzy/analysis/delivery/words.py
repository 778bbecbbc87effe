"""Deliveries in plain sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from spatialfuzzy.analysis.delivery import job as reasons
from spatialfuzzy.analysis.delivery.hops import joins_sites
from spatialfuzzy.analysis.delivery.job import Job
from spatialfuzzy.analysis.delivery.parameters import ROUNDING
from spatialfuzzy.analysis.delivery.rounds import visits_of
from spatialfuzzy.analysis.delivery.solving import Outcome
from spatialfuzzy.analysis.delivery.timetable import Timetable
from spatialfuzzy.language import _, in_a_list, joined, ngettext, numerals
from spatialfuzzy.models.wording import amount, counted, listed, share, trip

#: The most bases that get a sentence of their own.
_MOST_BASES = 6


def in_kg(kg: float) -> str:
    return _("{amount} kg", amount=amount(round(kg) if kg >= 10 else kg))


def conclusions(job: Job, outcomes: Sequence[Outcome], table: Timetable) -> Iterator[str]:
    if table.sites.empty:
        yield _("The plan sends no goods, so there is nothing to deliver.")
        return
    yield from _totals(table)
    yield from _shortfalls(job, outcomes)
    yield from _left_out(job, table.sites)
    if any(map(_shares_a_load, outcomes)):
        yield _("Smaller vehicles share some loads that the largest could hold, since more is delivered that way.")
    if len(table.tours):
        if not joins_sites(job) and len(job.sites) > 1:
            yield _(
                "Every tour has one stop, since the trips between sites are unknown. For shorter tours, give roads, "
                "or a matrix from {layer} to {layer}.",
                layer=job.sites.name,
            )
        yield _("The tours passed a separate check of loads, shifts and paths. They are not proved to be optimal.")


def method(job: Job) -> list[str]:
    """What the times and loads rest on."""
    types = {own.name: own for fleet in job.fleets.values() for own in fleet.types}
    vehicles = [
        _(
            "{name}: up to {capacity} and a shift of {shift} minutes, with {load} to load and {stop} at each stop.",
            name=name,
            capacity=in_kg(own.capacity_kg),
            shift=amount(own.shift_minutes),
            load=amount(own.load_minutes),
            stop=amount(own.stop_minutes),
        )
        for name, own in types.items()
    ]
    pair = (job.bases.name, job.sites.name)
    mirrored = pair in job.travel.matrices and pair[::-1] not in job.travel.matrices
    return [
        *job.remarks,
        *vehicles,
        *[_("The way back is taken to be as long as the way out, which a ready matrix gives.")] * mirrored,
        _("Times allow for no traffic, no breaks and no queue at a base."),
    ]


def about_event(figures: Any) -> str:
    if figures["short_kg"] <= ROUNDING * figures["needed_kg"]:
        return _("Everything is delivered.")
    return _(
        "{short} of {needed} is not delivered.", short=in_kg(figures["short_kg"]), needed=in_kg(figures["needed_kg"])
    )


def _totals(table: Timetable) -> Iterator[str]:
    needed = table.sites["needed_kg"].sum()
    delivered = table.sites["delivered_kg"].sum()
    sites = counted(table.sites["site"].nunique(), "sites")
    if (table.sites["share"] == 1).all():
        yield _("The tours deliver all {needed}, to {sites}.", needed=in_kg(needed), sites=sites)
    else:
        yield _(
            "The tours deliver {delivered} of the {needed} for {sites}: {share}, or {short} less than the plan.",
            delivered=in_kg(delivered),
            needed=in_kg(needed),
            sites=sites,
            share=share(delivered / needed),
            short=in_kg(needed - delivered),
        )
    if len(table.loading):
        km = table.loading["km"].sum(skipna=False)
        yield joined(
            [
                _(
                    "That takes {tours}, by {vehicles}.",
                    tours=ngettext("{n} tour", "{n} tours", len(table.loading)),
                    vehicles=counted(table.vehicles["vehicle"].nunique(), "vehicles"),
                ),
                "" if math.isnan(km) else _("They cover {km} km.", km=trip(km)),
                _(
                    "The last is back after {hours} hours.",
                    hours=numerals(f"{table.vehicles['end_minute'].max() / 60:.1f}"),
                ),
            ]
        )


def _shortfalls(job: Job, outcomes: Sequence[Outcome]) -> Iterator[str]:
    """The bases that lack vehicles, the worst off first, and how many would do in all."""
    short = sorted((outcome for outcome in outcomes if outcome.more.any()), key=lambda outcome: outcome.share)
    for outcome in short[:_MOST_BASES]:
        base = job.bases.names[outcome.base]
        portion = _("Each site that {base} visits gets {share} of every item.", base=base, share=share(outcome.share))
        remedy = _("These more vehicles at {base} would carry it all: {more}.", base=base, more=_more([outcome]))
        sentence = joined([portion if 0 < outcome.share < 1 else "", remedy])
        yield _("Period {period}: {what}", period=outcome.period, what=sentence) if len(job.fleets) > 1 else sentence
    if len(short) > _MOST_BASES:
        yield _("{count} more such cases are in deliveries_bases.csv.", count=len(short) - _MOST_BASES)
    if len(short) > 1:
        yield _("In all, these more vehicles would do: {more}.", more=_more(short))


def more_by_type(outcomes: Sequence[Outcome]) -> dict[str, int]:
    """By the name of a type, the vehicles that all bases lack together, in the period in which they lack most."""
    rows = [
        (outcome.period, own.name, int(count))
        for outcome in outcomes
        for own, count in zip(outcome.round.types, outcome.more, strict=True)
        if count
    ]
    by_period = pd.DataFrame(rows, columns=["period", "name", "count"]).groupby(["name", "period"], sort=False)["count"]
    return {str(name): int(count) for name, count in by_period.sum().groupby("name", sort=False).max().items()}


def _more(outcomes: Sequence[Outcome]) -> str:
    return in_a_list(joined([count, "×", name]) for name, count in more_by_type(outcomes).items())


def _left_out(job: Job, sites: pd.DataFrame) -> Iterator[str]:
    remedies = {
        reasons.SITE_LOST: _("The site is now forbidden, or inside a hazard. Revise the plan."),
        reasons.BASE_LOST: _("The base is now forbidden, or inside a hazard. Revise the plan."),
        reasons.NO_PATH: _("No open road leads there and back from the base."),
        reasons.WATER: _("No vehicle's limits on water let it go there and back."),
        reasons.NO_VEHICLE: _("The base has no vehicle that can go there."),
        reasons.NO_TIME: _("The shifts are too short to call at every site."),
    }
    for reason, rows in sites[sites["reason"] != ""].groupby("reason", sort=False):
        if reason == reasons.TOO_FAR:
            why = _("A shift of {minutes} minutes would do.", minutes=math.ceil(rows["round_trip_minutes"].max()))
        else:
            why = remedies[str(reason)]
        names = rows.drop_duplicates("site")["name"]
        yield _(
            "Not delivered: {short}, for {sites}. {why}",
            short=in_kg(rows["needed_kg"].sum()),
            sites=listed(names),
            why=why,
        )


def _shares_a_load(outcome: Outcome) -> bool:
    """Whether some site has several visits, though a vehicle that can go there holds all that it gets."""
    round_ = outcome.round
    visits = pd.Series([visit.site for visit in visits_of(outcome.schedule)], dtype=int).value_counts()
    several = visits.index[visits > 1].to_numpy()
    largest = round_.capacity[round_.largest(round_.serves)]
    return bool((outcome.share * round_.kg[several] <= largest[several]).any())
