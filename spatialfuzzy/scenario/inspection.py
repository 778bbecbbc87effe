"""What `check` and `matrix` learn from a scenario without solving it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialfuzzy.data.spec import InputSpec
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings, InfeasibleError, InputError, suggest
from spatialfuzzy.models.inputs import Units
from spatialfuzzy.models.wording import amount
from spatialfuzzy.network.faults import FAULTS
from spatialfuzzy.network.travel import Travel
from spatialfuzzy.pipeline.planning import hazard_layer, located, roads_behind
from spatialfuzzy.pipeline.preparing import OFF_ROAD, read
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.pipeline.study import Study


@dataclass
class Inspection:
    """`understood` holds facts under headings. `obstacles` are reasons why no plan can exist."""

    understood: dict[str, dict[str, str]] = field(default_factory=dict)
    balance: list[str] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)
    obstacles: list[str] = field(default_factory=list)
    #: Each layer with positions: `id, name, problem`.
    layers: dict[str, gpd.GeoDataFrame] = field(default_factory=dict)
    hazards: gpd.GeoDataFrame | None = None
    roads: gpd.GeoDataFrame | None = None
    #: Places where the roads may be drawn wrongly, by kind: `note, geometry`.
    road_faults: dict[str, gpd.GeoDataFrame] = field(default_factory=dict)


def inspect(study: Study, *, draw: bool = False) -> Inspection:
    """Read everything, going on past faults wherever that is possible."""
    seen = Inspection()
    instance = None
    try:
        with seen.findings.collecting():
            task = build_task(study, findings=seen.findings)
            instance = task.instance
            seen.balance = instance.balance()
            if instance.infeasibilities():
                seen.obstacles.append(str(task.explanation()))
    except InfeasibleError as error:
        seen.obstacles.append(str(error))
    assert study.cache.read is not None
    inputs = study.cache.read[0]
    with seen.findings.collecting():
        travel = study.travel
        if travel.facts:
            seen.understood["network"] = dict(travel.facts)
        for name, table in inputs.read.items():
            seen.understood[inputs.specs[name].section] = _facts(inputs.specs[name], table, travel, study.units)
            if draw and table.geometry is not None:
                far = np.where(travel.off_road(table), OFF_ROAD, "")
                reasons = instance.inputs.left_out.get(name, {}) if instance else dict(zip(table.ids, far, strict=True))
                marked = [reasons.get(identifier, "") for identifier in table.ids]
                seen.layers[name] = located(table).drop(columns="layer").assign(problem=marked)
        for number, hazard in enumerate(travel.hazards):
            seen.understood[f"hazards.{number}"] = {"name": hazard.name, **hazard.facts}
        if travel.has_roads:
            seen.road_faults = _road_faults(travel, inputs.read, inputs.layers("demand"))
            counts = {FAULTS[kind]: f"{len(places):,}" for kind, places in seen.road_faults.items()}
            seen.understood["network"] |= counts
        if seen.layers:
            seen.roads = roads_behind(travel, list(seen.layers.values()))
            seen.hazards = hazard_layer(travel)
    return seen


def _road_faults(travel: Travel, tables: Mapping[str, Table], demand: Sequence[str]) -> dict[str, gpd.GeoDataFrame]:
    placed = {name: table for name, table in tables.items() if table.lonlat is not None}
    found = [
        travel.detours(placed[origin], placed[other]).assign(layer=origin)
        for origin in demand
        for other in placed
        if origin in placed and other not in demand and travel.uses_roads(origin, other)
    ]
    if not found:
        return travel.road_faults()
    # One mark for each point: its shortest line says best where the fault lies.
    shortest = pd.concat(found, ignore_index=True).sort_values("straight_km").drop_duplicates(["layer", "origin"])
    return travel.road_faults() | {"detours": shortest.sort_index()}


def _facts(spec: InputSpec, table: Table, travel: Travel, units: Units) -> dict[str, str]:
    facts = {"source": table.source, "rows": f"{len(table):,}", **table.facts}
    for wanted in spec.fields:
        if wanted.amount and wanted.name in table:
            total = table.fuzzy(wanted.name).sum()
            low, mode, high = (amount(float(end)) for end in (total.low, total.mode, total.high))
            likely = f"{mode} {getattr(units, wanted.unit, '')}".strip()
            spread = likely if low == high else f"{likely} (from {low} to {high})"
            facts[f"total {wanted.name}"] = "unlimited" if np.isinf(total.low) else spread
    if travel.has_roads and table.lonlat is not None and len(table):
        snaps = travel.snap_m(table)
        far = int(travel.off_road(table).sum())
        facts["distance to a road"] = f"median {np.median(snaps):,.0f} m, most {snaps.max():,.0f} m, {far} too far"
    return facts


def pair_table(study: Study, origin: str, destination: str, findings: Findings) -> pd.DataFrame:
    """`origin, destination, km, minutes, hazard_km` for every pair of two layers, with NaN where there is no path."""
    with findings.gathering() as own:
        inputs = read(study, own)
        layers = inputs.layers("demand", "sites", "fixed")
        for option, name in (("--from", origin), ("--to", destination)):
            if name not in layers:
                fix = suggest(name, layers)
                raise InputError(f"{option} names '{name}', which is not a layer of this scenario. {fix}")
        starts = inputs[origin]
        ends = inputs[destination]
        access = any(name in inputs.layers("demand") for name in (origin, destination))
        leg = study.travel.leg(starts, ends, access=access, findings=own)
    return pd.DataFrame(
        {
            "origin": np.repeat(starts.ids, len(ends)),
            "destination": np.tile(ends.ids, len(starts)),
            **{key: np.where(leg.linked, getattr(leg, key), np.nan).ravel() for key in ("km", "minutes", "hazard_km")},
        }
    )
