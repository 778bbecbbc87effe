"""Who can reach which site, with and without the hazards. Nothing is optimised."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialfuzzy.analysis import access_words
from spatialfuzzy.analysis.access_sides import Side, Subjects, chosen_sites, is_forbidden
from spatialfuzzy.analysis.by_event import across_events, part_of
from spatialfuzzy.analysis.existing import Existing, files_named
from spatialfuzzy.analysis.result import MappedResult
from spatialfuzzy.analysis.subject import Subject, files_of, study_of
from spatialfuzzy.counting import counting
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.network.earth import bounds_of
from spatialfuzzy.network.isochrones import RoadMarks
from spatialfuzzy.pipeline.bands import Bands
from spatialfuzzy.pipeline.carried import with_own_columns
from spatialfuzzy.pipeline.districts import district_table, known_units, outlined
from spatialfuzzy.pipeline.events import gather
from spatialfuzzy.pipeline.planning import WGS84, hazard_layer, located, roads_behind
from spatialfuzzy.pipeline.preparing import read
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.progress import Progress, Stages
from spatialfuzzy.result import NO_DISTRICT, Label, PlanData

#: A trip counts as longer from this share of its length.
_NOTICED = 1e-3
#: In degrees, about 500 m: how far beyond the layers the bands are drawn, at the least.
_MARGIN = 0.005
NO_PATH = "no path"


@dataclass(eq=False, repr=False, kw_only=True)
class AccessData(MappedResult):
    """What `access` finds, as plain data. `Access` in `api/access.py` describes the fields."""

    kind: ClassVar[str] = "access"

    sites: gpd.GeoDataFrame
    bands: pd.DataFrame
    districts: pd.DataFrame | None
    isochrones: gpd.GeoDataFrame | None
    #: The bands and their unit, which is that of `reach` too.
    scale: Bands
    reach: float
    #: The layer of sites, with the unit of the amounts.
    label: Label


def access(
    subject: Subject,
    *,
    sites: Existing | None = None,
    plan: PlanData | None = None,
    layer: str | None = None,
    bands: Iterable[float] | None = None,
    unit: str | None = None,
    reach: float | None = None,
    progress: Progress | None = None,
) -> AccessData:
    """Each point's nearest site under the hazards and without them, and what that adds up to."""
    stages = Stages(progress)
    if reach is not None and not (isinstance(reach, Real) and 0 < reach < math.inf):
        raise InputError(f"reach is {reach!r}. Give a number above 0, in the unit of the bands.")
    with stages("read"):
        study = study_of(subject)

    bands = list(bands) if isinstance(bands, Iterable) else bands
    cases = {event.name: study.in_event(event.name) for event in study.events} or {"": study}
    found = {name: Findings().part() for name in cases}
    results = {}
    for name, own in counting(cases.items(), len(cases), "events done", stages.announce):
        with found[name].collecting():
            result = _access(own, stages, found[name], sites, plan and part_of(plan, own), layer, bands, unit, reach)
            results[name] = replace(result, inputs=[*files_of(subject), *files_named(sites)])
    findings = Findings()
    if not study.events:
        findings.add(found[""])
        findings.raise_errors()
        return results[""]
    gather(found, findings)
    findings.raise_errors()
    return across_events(study, results, _figures, access_words.about_event)


def _figures(found: AccessData) -> dict[str, Any]:
    amount = found.table["amount"]
    trips = found.table[found.scale.unit]
    groups = {"unreachable": trips.isna(), "out_of_reach": trips > found.reach * (1 + 1e-12), "amount": amount > 0}
    return {name: float(amount[own].sum()) for name, own in groups.items()} | {"unit": found.label.unit}


def _access(
    study: Study,
    stages: Stages,
    findings: Findings,
    sites: Existing | None,
    plan: PlanData | None,
    layer: str | None,
    bands: Iterable[float] | None,
    unit: str | None,
    reach: float | None,
) -> AccessData:
    with stages("read"):
        changes = {"limits": bands, "unit": unit}
        # New limits do not take the unit of the scenario's own.
        settings = study.bands.updated(changes if bands is not None else {"unit": unit} if unit else {}, "bands")
        who = Subjects.of(study, read(study, findings), layer)
        listed = chosen_sites(who, sites, plan, findings)
    with stages("nearest sites"):
        travel = study.travel
        # A list names the sites that are in use today, whatever a new plan may do with them.
        forbidden = is_forbidden(who.sites) if plan else np.zeros(len(listed), bool)
        now = Side(who, travel, listed, forbidden, findings)
        before = now
        if travel.hazards:
            before = Side(who, travel.without_hazards(), listed, forbidden, findings)
        now.ask_about_stranded(findings)
        findings.raise_errors()
        trips = pd.concat([side.trips()[side.nearest.site >= 0] for side in (now, before)])
        scale = settings.chosen(known_units(trips, travel.impedance), "minutes")
        if scale.unit == "minutes" and travel.impedance == "km":
            for side in dict.fromkeys([now, before]):
                side.take_quickest_paths(findings)
    reach = float(reach or scale.limits[-1])
    with stages("places within reach"):
        points = _points(who, now, before, scale, reach)
        if plan:
            points = points.join(now.planned_trips(plan, findings))
        is_wet = points.filter(regex="hazard_km$").gt(0).any(axis=1)
        points.loc[is_wet & (points["outcome"] == "no worse"), "outcome"] = "through the hazard"
        points = points[sorted(points.columns, key=lambda column: column.endswith(("hazard_km", "geometry")))]
        shown = _sites(who, now, before, listed, reach, scale.unit)
        points, shown = (
            with_own_columns(frame, {table.name: table})[0]
            for frame, table in ((points, who.points), (shown, who.sites))
        )
    with stages("bands along the roads"):
        isochrones = _isochrones(who, now, before, scale)
    districts = _districts(study, points, scale) if "district" in who.points else None
    source = "plan" if plan else "scenario" if sites is None else "list"
    return AccessData(
        model=study.model.name,
        title=study.title,
        table=points,
        conclusions=list(access_words.conclusions(who, points, shown, districts, scale.unit, reach, source)),
        ranges={},
        warnings=list(dict.fromkeys([*findings.warnings, *access_words.cautions(who, now)])),
        seconds=stages.seconds,
        checksums=dict(study.provenance.checksums),
        sites=shown,
        bands=_by_band(points, scale),
        districts=districts,
        isochrones=isochrones,
        scale=scale,
        reach=reach,
        label=Label(who.sites.name.capitalize(), who.unit),
        hazards=hazard_layer(study.travel),
        roads=roads_behind(study.travel, [shown, points]),
        assumptions=study.noted("assumptions"),
        credits=study.noted("credits"),
        settings={"fuzzy": study.settings.fuzzy.model_dump(), "language": study.language, **study.provenance.settings},
        tiles=study.provenance.tiles,
    )


def _points(who: Subjects, now: Side, before: Side, scale: Bands, reach: float) -> gpd.GeoDataFrame:
    table = who.points
    own = {"id": table.ids, "amount": who.amounts, "district": table.fields.get("district", "")}
    frame = pd.concat(
        [pd.DataFrame(own), now.trips(), before.trips().drop(columns="hazard_km").add_suffix("_before")], axis=1
    )
    after = frame[scale.unit]
    earlier = frame[f"{scale.unit}_before"]
    near = Bands((reach,), scale.unit)
    outcomes = {
        "cut off": after.isna() & earlier.notna(),
        NO_PATH: after.isna(),
        "out of reach": (near.of(earlier.to_numpy()) == 0) & (near.of(after.to_numpy()) == 1),
        "longer": after > earlier * (1 + _NOTICED) + 1e-9,
    }
    frame["outcome"] = np.select(list(outcomes.values()), list(outcomes), "no worse")
    for suffix, side in (("", now), ("_before", before)):
        catchments = side.catchments(scale.unit, reach)
        frame[f"sites_within_reach{suffix}"] = catchments.sites
        frame[f"places_per_person{suffix}"] = catchments.places_per_person
    return gpd.GeoDataFrame(frame.assign(name=table.names), geometry=located(table).geometry, crs=WGS84)


def _sites(who: Subjects, now: Side, before: Side, listed: np.ndarray, reach: float, unit: str) -> gpd.GeoDataFrame:
    frame = located(who.sites).drop(columns="layer")
    own: dict[str, Any] = {"capacity": np.where(np.isinf(who.capacity), np.nan, who.capacity), "left_out": now.left_out}
    for suffix, side in (("", now), ("_before", before)):
        reached = side.nearest.site >= 0
        own[f"nearest_for{suffix}"] = np.bincount(side.nearest.site[reached], who.amounts[reached], len(frame)) * 1.0
        own[f"within_reach{suffix}"] = side.catchments(unit, reach).demand
    return frame.assign(**own)[["id", "name", *own, "geometry"]][listed].reset_index(drop=True)


def _by_band(points: pd.DataFrame, scale: Bands) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "band": [*map(str, scale.words), NO_PATH],
            "from": [0.0, *scale.limits, np.nan],
            "to": [*scale.limits, np.nan, np.nan],
            "unit": scale.unit,
        }
    )
    for suffix in ("", "_before"):
        band = scale.of(points[scale.unit + suffix].to_numpy()) % len(table)
        table[f"amount{suffix}"] = np.bincount(band, points["amount"], len(table))
    return table


def _districts(study: Study, points: pd.DataFrame, scale: Bands) -> pd.DataFrame:
    amount, district = points["amount"], points["district"].replace("", NO_DISTRICT)
    reached = amount.where(points["site"].notna(), 0.0)
    points = points.assign(served=reached, unreachable=amount - reached, quantity=reached)
    table = district_table(points, points, scale).set_index("district")
    earlier = points[f"{scale.unit}_before"]

    def total(values: pd.Series) -> pd.Series:
        return values.where(amount > 0, 0.0).groupby(district).sum()

    for outcome in ("cut off", "out of reach"):
        table[outcome.replace(" ", "_")] = total(amount.where(points["outcome"] == outcome, 0.0))
    table["unreachable_before"] = total(amount.where(earlier.isna(), 0.0))
    table[f"mean_{scale.unit}_before"] = total(amount * earlier) / total(amount.where(earlier.notna(), 0.0))
    for column in ("places_per_person", "places_per_person_before"):
        table[column] = total(amount * points[column]) / total(amount)
    return outlined(table.reset_index(), study.cache.outlines)


def _isochrones(who: Subjects, now: Side, before: Side, scale: Bands) -> gpd.GeoDataFrame | None:
    """A polygon for each band that some road is in, now and before. There are none without roads."""
    if not now.by_road or who.points.lonlat is None or who.sites.lonlat is None:
        return None
    on_roads = who.points.lonlat[~who.study.travel.off_road(who.points)]
    if not len(places := np.vstack([on_roads, who.sites.lonlat[before.approach.usable]])):
        return None
    west, south, east, north = bounds_of(places)
    margin = max(0.05 * max(east - west, north - south), _MARGIN)
    marks = RoadMarks(now.along_roads().router.graph, (west - margin, south - margin, east + margin, north + margin))
    words = [*map(str, scale.words), NO_PATH]
    ends = [0.0, *scale.limits, np.nan, np.nan]
    rows = []
    for when, side in {"now": now, **({} if before is now else {"before": before})}.items():
        band = scale.of(getattr(side.along_roads().nearest(marks.snaps), scale.unit)) % len(words)
        rows += [(when, words[n], ends[n], ends[n + 1], scale.unit, area) for n, area in marks.areas(band).items()]
    return gpd.GeoDataFrame(rows, columns=["when", "band", "from", "to", "unit", "geometry"], crs=WGS84)
