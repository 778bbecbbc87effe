"""What every plan gains once it is verified: its districts, its shelters' needs, and the user's own columns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.language import N_
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.pipeline.bands import BandSettings
from spatialfuzzy.pipeline.carried import with_own_columns
from spatialfuzzy.pipeline.districts import district_table, known_units, outlined
from spatialfuzzy.pipeline.needs import SPHERE, needs_table
from spatialfuzzy.pipeline.streets import street_index
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.result import ACROSS_EVENTS, Label, PlanData, weighed

#: Programs may read the columns by position, so those that format 1 did not begin with come last.
_LAST = ("number", "island", "hazard_km", "street", "geometry")
_TRIPS = {
    "mean_km": Label(N_("Mean trip"), "km"),
    "worst_km": Label(N_("Longest trip"), "km"),
    "mean_minutes": Label(N_("Mean trip"), "min"),
    "worst_minutes": Label(N_("Longest trip"), "min"),
}


def add_places(study: Study, inputs: Inputs, plan: PlanData) -> None:
    """Give each demand point its `district` and `street`, where they are known, and add the table `streets`."""
    (layer,) = inputs.layers("demand")
    read = inputs.read[layer]
    demand = plan.demand
    points = read.take(np.array([read.position[point] for point in demand["id"]], np.int64))
    for key in ("district", "street"):
        if key in points:
            demand.insert(len(demand.columns) - 1, key, pd.Series(points.column(key), dtype=object))
    if "street" in points and study.model.served and len(points):
        plan.tables["streets"] = street_index(plan, points, study.travel.streets)


def describe(study: Study, inputs: Inputs, plan: PlanData) -> None:
    """Add the tables `districts` and `needs` where they apply, and the user's own columns."""
    (layer,) = inputs.layers("demand")
    start, end = plan.labels.main_leg or ("", "")
    flows = plan.flows
    findings = Findings(warnings=plan.warnings)
    flows = flows[(flows["from_layer"] == start) & (flows["to_layer"] == end)]
    if "district" in inputs.read[layer]:
        _add_districts(study, inputs, plan, flows, findings)
    provision = study.model.provisions.get(end) if start == layer else None
    if provision and (provision.shelters or study.needs != SPHERE):
        people = inputs.read[layer].fuzzy(provision.field)
        sent = people[pd.Index(inputs.read[layer].ids).get_indexer(flows["from"])] * flows["share"].to_numpy(float)
        sites = plan.sites[(plan.sites["layer"] == end) & plan.sites["open"]]
        plan.tables["needs"] = needs_table(sites, flows["to"].to_numpy(), sent, study.needs)
    elif study.needs != SPHERE:
        findings.warn(f"[needs] is not used, since the {plan.model} model shelters nobody.")
    labels = plan.labels
    taken = [*labels.columns, *labels.references, *labels.pickers, *(("event", *ACROSS_EVENTS) if inputs.event else ())]
    plan.sites, of_sites = with_own_columns(plan.sites, inputs.read, study.rules, taken)
    plan.demand, of_demand = with_own_columns(plan.demand, inputs.read, study.rules, taken)
    plan.labels = replace(
        labels,
        carried=tuple(dict.fromkeys([*of_sites, *of_demand])),
        id_columns={name: table.id_column for name, table in inputs.read.items() if table.id_column is not None},
        numeric_ids=tuple(name for name, table in inputs.read.items() if table.has_numeric_ids),
    )
    last = ["district", *plan.labels.carried, *_LAST]
    plan.sites, plan.demand, plan.flows = (
        frame[sorted(frame.columns, key=lambda column: last.index(column) if column in last else -1)]
        for frame in (plan.sites, plan.demand, plan.flows)
    )


def _add_districts(study: Study, inputs: Inputs, plan: PlanData, flows: pd.DataFrame, findings: Findings) -> None:
    (layer,) = inputs.layers("demand")
    read = inputs.read[layer]
    demand = plan.demand
    of_point = pd.Series(read.column("district"), index=pd.Index(read.ids, dtype=object), dtype=object)
    points = demand.assign(unreachable=np.where(demand["state"] == "unreachable", demand["amount"], 0.0))
    ends = flows["from" if plan.labels.main_leg and plan.labels.main_leg[0] == layer else "to"]
    trips = weighed(flows).assign(district=of_point.loc[ends].to_numpy())
    known = known_units(trips, inputs.impedance)
    try:
        bands = study.bands.chosen(known, inputs.impedance)
    except InputError as error:  # a finished solve is not lost over this
        findings.warn(f"{error} The usual bands are shown instead.")
        bands = BandSettings().chosen(known, inputs.impedance)
    plan.tables["districts"] = outlined(district_table(points, trips, bands), study.cache.outlines)
    unit = plan.labels.layers[layer].unit
    amounts = {"unreachable": N_("Unreachable")} | dict(zip(bands.columns, bands.words, strict=True))
    columns = {name: Label(words, unit) for name, words in amounts.items()}
    plan.labels = replace(plan.labels, columns={**plan.labels.columns, **_TRIPS, **columns})
