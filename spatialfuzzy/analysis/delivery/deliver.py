"""Drivers' tours for a saved plan, step by step."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import geopandas as gpd
import pandas as pd

from spatialfuzzy.analysis.by_event import across_events, part_of
from spatialfuzzy.analysis.delivery import solving, words
from spatialfuzzy.analysis.delivery.job import OUT_OF_REACH, Good, Job
from spatialfuzzy.analysis.delivery.orders import job_of
from spatialfuzzy.analysis.delivery.parameters import TOURS
from spatialfuzzy.analysis.delivery.timetable import timetable
from spatialfuzzy.analysis.delivery.verifier import verify
from spatialfuzzy.analysis.result import MappedResult
from spatialfuzzy.analysis.subject import Subject, files_of, study_of
from spatialfuzzy.errors import Findings
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.pipeline.carried import with_own_columns
from spatialfuzzy.pipeline.delivery import parse_delivery
from spatialfuzzy.pipeline.planning import hazard_layer, located, roads_behind
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.progress import Progress, Stages
from spatialfuzzy.result import PlanData


@dataclass(eq=False, repr=False, kw_only=True)
class DeliveriesData(MappedResult):
    """What `deliver` finds, as plain data. `Deliveries` in `api/deliveries.py` describes the fields."""

    kind: ClassVar[str] = "deliveries"

    tours: pd.DataFrame
    loading: pd.DataFrame
    routes: gpd.GeoDataFrame
    vehicles: pd.DataFrame
    bases: gpd.GeoDataFrame
    #: By the name of a type, how many more would carry everything.
    more: dict[str, int]
    goods: list[Good]
    #: By `id`, each site's `name`, its `number` on the plan's maps, the columns that its layer carries, and its place.
    places: gpd.GeoDataFrame
    #: The time of day at which shifts start, if the scenario gives it.
    start_time: datetime.time | None
    #: What the times and loads rest on.
    method: list[str]
    #: The `solver.work` that repeats the search.
    work: int

    @property
    def needed_kg(self) -> float:
        """All that the plan calls for, over all periods."""
        return float(self.table["needed_kg"].sum())

    @property
    def delivered_kg(self) -> float:
        """All that the tours bring."""
        return float(self.table["delivered_kg"].sum())

    @property
    def share(self) -> float:
        """The part of what is needed that is delivered."""
        return 1.0 if (self.table["share"] == 1).all() else self.delivered_kg / self.needed_kg

    @property
    def km(self) -> float:
        """The real length of all tours. It is NaN where a ready matrix gives only minutes."""
        return float(self.loading["km"].sum(skipna=False))

    @property
    def more_vehicles(self) -> int:
        """How many more vehicles would carry everything that any vehicle can bring."""
        return sum(self.more.values())

    @property
    def out_of_reach(self) -> list[str]:
        """The ids of the sites that no vehicle can reach and return from within a shift."""
        return list(dict.fromkeys(self.table["site"][self.table["reason"].isin(OUT_OF_REACH)]))


def deliver(
    subject: Subject,
    plan: PlanData,
    *,
    base: Sequence[float] | None = None,
    delivery: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> DeliveriesData:
    """Checked tours for the plan. With events, those of each, led by the one in which most is short."""
    stages = Stages(progress)
    with stages("read"):
        study = study_of(subject)
        if delivery is not None:
            keys = study.delivery.model_dump(exclude_unset=True)
            keys = {**keys, **delivery} if isinstance(delivery, Mapping) else delivery
            study = replace(study, delivery=parse_delivery(keys, study.model.name, study.needs))
    cases = {event.name: study.in_event(event.name) for event in study.events} or {"": study}
    prepared = {}
    for name, own in cases.items():
        findings = Findings()
        with findings.gathering() as found:
            with stages("read"):
                part = part_of(plan, own)
                job = job_of(own, part, base, found)
            with stages("distances"):
                prepared[name] = (own, part, job, solving.measure(job, found, stages), findings.warnings)
    solver = study.settings.solver
    limits = solver.limits().within(TOURS.work_share * solver.time_limit_s)
    outcomes = {}
    for number, (name, (_own, _part, job, hops, _notes)) in enumerate(prepared.items()):
        allowed = limits.share(1 / (len(prepared) - number))
        with stages("loads and shifts"):
            fitted = solving.fit(job, hops, allowed.share(TOURS.fitting_share))
        with stages("shorter tours"):
            outcomes[name] = solving.shorten(fitted, allowed, stages)
    with stages("routes and check"):
        results = {name: _result(*prepared[name], outcomes[name], limits) for name in prepared}
    results = {name: replace(own, seconds=stages.seconds, inputs=files_of(subject)) for name, own in results.items()}
    return across_events(study, results, _figures, words.about_event) if study.events else results[""]


def _figures(found: DeliveriesData) -> dict[str, Any]:
    return {
        "short_kg": found.needed_kg * (1 - found.share),
        "needed_kg": found.needed_kg,
        "km": found.km,
        "more_vehicles": found.more_vehicles,
    }


def _result(
    study: Study,
    plan: PlanData,
    job: Job,
    hops: Mapping[int, solving.Hops],
    notes: list[str],
    outcomes: list[solving.Outcome],
    limits: Limits,
) -> DeliveriesData:
    table = timetable(job, hops, outcomes)
    verify(job, hops, table)
    work = limits.meter.repeating_rounds
    if limits.meter.stopped and study.settings.solver.work is None:
        notes = [
            *notes,
            "The clock cut the search for tours short, so a longer solver.time_limit_s may deliver more or drive "
            f"less. To repeat this run exactly, set solver.work = {work}.",
        ]
    own = {"delivery": study.delivery.model_dump(mode="json", exclude_unset=True), "language": study.language}
    return DeliveriesData(
        model=study.model.name,
        title=study.title,
        table=table.sites,
        conclusions=list(words.conclusions(job, outcomes, table)),
        ranges={},
        warnings=list(dict.fromkeys(notes)),
        checksums=dict(study.provenance.checksums),
        tours=table.tours,
        loading=table.loading,
        routes=table.routes,
        vehicles=table.vehicles,
        bases=table.bases,
        more=words.more_by_type(outcomes),
        goods=job.goods,
        places=_places(job, plan),
        start_time=study.delivery.start_time,
        method=words.method(job),
        hazards=hazard_layer(job.travel),
        roads=roads_behind(job.travel, [table.sites, table.bases, table.routes]) if len(table.sites) else None,
        assumptions=list(dict.fromkeys([*_users_own(study.assumptions), *job.travel.assumptions])),
        credits=study.noted("credits"),
        settings={**own, **study.provenance.settings},
        tiles=study.provenance.tiles,
        work=work,
    )


def _users_own(assumptions: Sequence[str]) -> Sequence[str]:
    return [assumptions] if isinstance(assumptions, str) else assumptions


def _places(job: Job, plan: PlanData) -> gpd.GeoDataFrame:
    frame = located(job.sites).drop(columns="layer")
    if job.sites.lonlat is not None:  # a zone is supplied at the point that stands for it
        frame.geometry = gpd.points_from_xy(*job.sites.lonlat.T, crs=frame.crs)
    numbered = plan.sites[plan.sites["layer"] == job.sites.name]
    numbers = numbered.set_index("id")["number"] if "number" in numbered else pd.Series(dtype=float)
    frame.insert(2, "number", frame["id"].map(numbers).astype("Int64"))
    return with_own_columns(frame, {job.sites.name: job.sites})[0].set_index("id")
