"""From the layers as given to a model's `Inputs`: reading, hazards, travel, and what must be left out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data import limits
from spatialfuzzy.data.hazard import Hazard, exposed_share, within_setback
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.load import check_references, load_table
from spatialfuzzy.data.placement import check_hazards, check_placement
from spatialfuzzy.data.spec import InputSpec
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Answer, Findings, InfeasibleError, InputError, Question, some
from spatialfuzzy.fuzzy import Triangular
from spatialfuzzy.language import N_, _
from spatialfuzzy.models.events.inputs import in_events, joined_inputs, losing, starting
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.wording import listed
from spatialfuzzy.network.travel import Travel
from spatialfuzzy.pipeline.districts import placed_in_districts, with_districts
from spatialfuzzy.pipeline.events import before_events, gather
from spatialfuzzy.pipeline.named import with_named_columns
from spatialfuzzy.pipeline.stranded import (
    ask_about_broken_roads,
    ask_about_far_demand,
    ask_about_people_inside,
    needs_of,
)
from spatialfuzzy.pipeline.streets import with_streets
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.progress import Stages

OFF_ROAD = N_("too far from a road")
NO_PATH = N_("no path")


def read(study: Study, findings: Findings) -> Inputs:
    """Every layer and table, checked, with `exposed_only` applied."""
    if study.cache.read is None:
        own = Findings(warnings=list(study.provenance.warnings)).part()
        specs = study.model.specs_for(study.sources)
        sources = before_events(study.sources, study.events)
        tables = read_tables(with_named_columns(with_districts(specs), study), sources, own)
        districts = tables.pop("districts", None)
        inputs = Inputs({spec.name: spec for spec in specs}, tables, tables)
        with own.collecting():
            travel = study.travel
            own.part("network").add(travel.findings)
            check_places(inputs, travel, _trusted(sources), own)
            own.raise_errors()
            tables = {name: travel.placed(table) for name, table in tables.items()}
            inputs = replace(inputs, read=tables, tables=tables)
            inputs = keep_exposed(inputs, sources, travel.hazards, own, may_be_empty=bool(study.during))
            inputs = with_streets(replace(inputs, impedance=travel.impedance), travel)
            if districts:
                inputs, study.cache.outlines = placed_in_districts(inputs, districts, sources, own)
        study.cache.read = inputs, own
    inputs, own = study.cache.read
    findings.add(own)
    findings.raise_errors()
    return inputs


def prepare(study: Study, findings: Findings, stages: Stages) -> Inputs:
    """The inputs with their legs, their warnings, and without what cannot take part."""
    with findings.gathering() as own:
        inputs = _prepare_events(study, own, stages) if study.events else _prepare_one(study, own, stages)
    return replace(inputs, warnings=tuple(findings.warnings))


def _prepare_one(study: Study, findings: Findings, stages: Stages) -> Inputs:
    with stages("read"):
        inputs = read(study, findings)
    with stages("distances"):
        return connect(study, inputs, findings)


def _prepare_events(study: Study, findings: Findings, stages: Stages) -> Inputs:
    """The inputs of every event. An error names its events, and so does a doubt that does not hold for all."""
    each = []
    found = {event.name: Findings().part() for event in study.events}
    try:
        with stages("read"):
            # The sites as they are before any event. What is wrong with them is reported for each event.
            with (before := Findings().part()).collecting():
                read(study, before)
            findings.add(Findings(questions=before.questions))
            _read_events(study, found, stages)
        with stages("distances"):
            for number, (name, own) in enumerate(found.items(), 1):
                stages.announce(f"distances, event {number:,} of {len(found):,}")
                with own.collecting():
                    each.append(prepare(study.in_event(name), own, Stages()))
    finally:
        for event in study.events:
            found[event.name].questions[:] = map(event.answerable, found[event.name].questions)
        gather(found, findings)
    findings.raise_errors()
    if not any(len(inputs[layer]) for inputs in each for layer in inputs.layers("demand")):
        if any(inputs.unreachable for inputs in each):
            raise InfeasibleError(f"{in_events(found)}, no point can be reached. {' '.join(findings.warnings)}")
        raise InputError(f"{in_events(found)}, there is no demand, so there is nothing to plan. Check what they set.")
    return joined_inputs(each, [event.weight for event in study.events])


def _read_events(study: Study, found: Mapping[str, Findings], stages: Stages) -> None:
    """Read every event, and refuse too many pairs before any is measured: each event keeps its own legs."""
    sizes = Counter[tuple[str, str]]()
    for number, (name, own) in enumerate(found.items(), 1):
        stages.announce(f"read, event {number:,} of {len(found):,}")
        with own.collecting():
            inputs = study.model.completed(read(study.in_event(name), own), study.settings.parameters)
            for start, end in study.model.legs(inputs, study.settings.parameters):
                sizes[start, end] += len(inputs[start]) * len(inputs[end])
    for (start, end), size in sizes.items():
        what = f"The leg from {start} to {end}, over {len(found):,} events,"
        limits.check_pairs(size, what, "it has events, each of which needs every pair")


def read_tables(specs: Sequence[InputSpec], given: Mapping[str, Any], findings: Findings) -> dict[str, Table]:
    """Every input that can be read. What is wrong with the others goes into `findings`."""
    tables: dict[str, Table] = {}
    for spec in specs:
        if given.get(spec.name) is not None:
            with findings.collecting():
                tables[spec.name] = load_table(spec, given[spec.name], findings, tables)
        elif not spec.optional and not any(spec.section in error for error in findings.errors):
            findings.error(f"[{spec.section}] is missing. Add it, with a source.")
    check_references(specs, tables, findings)
    return tables


def _trusted(sources: Mapping[str, Any]) -> list[str]:
    """The layers whose positions the scenario says are right."""
    return [name for name, source in sources.items() if isinstance(source, Layer) and not source.check_positions]


def check_places(inputs: Inputs, travel: Travel, trusted: Collection[str], findings: Findings) -> None:
    """Doubt the layers, rows and hazards that look misplaced. A layer with a ready matrix may lie beyond the roads."""
    tables = list(inputs.tables.values())
    by_matrix = {name for pair in travel.matrices for name in pair}
    # A stray site is dropped if it is far from the roads. Along straight lines it is only a far site.
    compact = set(inputs.layers("demand", "sites") if travel.has_roads else inputs.layers("demand")) - by_matrix
    checked = [table for table in tables if not (travel.has_roads and table.name in by_matrix)]
    check_placement(checked, travel.bounds, findings, trusted=trusted, compact=compact)
    check_hazards({travel.section_of(hazard): hazard for hazard in travel.hazards}, tables, travel.bounds, findings)


def keep_exposed(
    inputs: Inputs,
    given: Mapping[str, Any],
    hazards: Sequence[Hazard],
    findings: Findings,
    *,
    may_be_empty: bool = False,
) -> Inputs:
    """Apply `exposed_only`: keep what a hazard touches, and scale a polygon's amounts by the share touched."""
    for name in inputs.layers("demand", "sites", "fixed"):
        if not (isinstance(given[name], Layer) and given[name].exposed_only):
            continue
        key = f"{inputs.specs[name].section}.exposed_only"
        if not hazards or inputs[name].geometry is None:
            findings.error(f"{key} needs a hazard, and positions for {name}. Add them, or remove the key.")
            continue
        share = exposed_share(inputs[name], hazards)
        if not share.any():
            nothing = f"{key} leaves nothing: no hazard touches {name}. Check the hazard's place and its crs."
            (findings.warn if may_be_empty else findings.error)(nothing)
            if not may_be_empty:
                continue
        inputs = replace(inputs, tables=_scaled(inputs, name, share)).without(name, share <= 0)
    return replace(inputs, read=inputs.tables)


def _scaled(inputs: Inputs, layer: str, share: Floats) -> dict[str, Table]:
    tables = dict(inputs.tables)
    for name, table in inputs.tables.items():
        fields = inputs.specs[name].fields
        link = next((spec.name for spec in fields if spec.refers_to == layer), None)
        if name == layer or link:
            factor = share[[inputs[layer].position[i] for i in table.column(link)]] if link else share
            amounts = [spec.name for spec in fields if spec.amount and spec.name in table]
            tables[name] = table.with_fields(**{field: table.fields[field] * factor for field in amounts})
    return tables


def connect(study: Study, inputs: Inputs, findings: Findings) -> Inputs:
    """Work out every leg, and leave out whatever cannot take part."""
    model = study.model
    parameters = study.settings.parameters
    travel = study.travel
    inputs = model.completed(inputs, parameters)
    pairs = model.legs(inputs, parameters)
    demand = inputs.layers("demand")
    legs = dict[tuple[str, str], Any]()
    inputs = replace(inputs, rules=study.rules, hazardous=any(hazard.access != 1 for hazard in travel.hazards))
    _check_matrices_used(travel, pairs, findings)
    lazy = _lazy_pair(study, inputs, pairs)
    for pair in pairs:
        with findings.collecting():
            ends = (inputs[pair[0]], inputs[pair[1]])
            access = any(name in demand for name in pair)
            if pair == lazy:
                legs[pair] = travel.lazy_leg(*ends, findings)
            else:
                legs[pair] = travel.leg(*ends, access=access, findings=findings)
    findings.raise_errors()
    inputs = replace(inputs, legs=legs)
    if study.during:
        again = {
            (a, b): study.later_travel.leg(inputs[a], inputs[b], access=a in demand or b in demand, findings=findings)
            for a, b in model.later_legs(inputs, parameters)
        }
        inputs = replace(inputs, later_legs=again)
    del legs  # so that a leg's memory is freed when rows are left out of it
    later = study.during[0].hazards if study.during else ()
    if study.during:
        event, whole = study.during
        inputs = starting(inputs, event.name, event.course, read(whole, Findings().part()))
    for name in demand:
        inputs = inputs.without(name, _nothing_needed(inputs, name))
        if not (len(inputs[name]) or study.during):
            raise InputError(
                f"{inputs[name].source}: every amount is 0, so there is nothing to plan. Check its fields."
            )
    inputs = _usable_sites(study, inputs, later, findings)
    inputs = _within_reach(study, inputs, findings)
    findings.raise_errors()
    return inputs


def _check_matrices_used(travel: Travel, pairs: Sequence[tuple[str, str]], findings: Findings) -> None:
    """A matrix that no leg uses may have been meant for a leg that is measured some other way."""
    legs = ", ".join(f"{start} to {end}" for start, end in pairs)
    without = [pair for pair in pairs if pair not in travel.matrices]
    for pair in (pair for pair in travel.matrices if pair not in pairs):
        unused = f"The matrix from {pair[0]} to {pair[1]} is not used."
        if not without:
            findings.warn(f"{unused} This plan's legs are: {legs}.")
            continue
        answers = [Answer(f"It holds the trips from {a} to {b}.", {"from": a, "to": b}) for a, b in without]
        answers.append(Answer("This plan does not need it. Remove it."))
        question = Question(f"{unused} Which leg is it for?", f"This plan's legs are: {legs}.", answers)
        findings.part(travel.matrix_section(pair)).ask(question)


def _usable_sites(study: Study, inputs: Inputs, later: Collection[Hazard], findings: Findings) -> Inputs:
    """Without the sites that are forbidden or that a hazard rules out. Those of a `later` hazard can still open."""
    for name in dict.fromkeys([*inputs.layers("sites"), *study.model.given_layers]):
        if "status" in inputs[name]:
            inputs = inputs.without(name, inputs[name].column("status") == "forbidden", "forbidden")
        for hazard in study.travel.hazards:
            reason = why_excluded(hazard)
            if not hazard.excludes(inputs[name]):
                inputs = _less_survival(inputs, name, hazard)
            elif hazard in later:
                inputs = losing(inputs, study.model, name, touched_by(hazard, inputs[name]), reason)
            else:
                inputs = _leave_out(study, inputs, name, touched_by(hazard, inputs[name]), reason, findings)
    return inputs


def _within_reach(study: Study, inputs: Inputs, findings: Findings) -> Inputs:
    """Without what is too far from a road or has no path. Demand is asked about first, if its loss is in doubt."""
    model = study.model
    parameters = study.settings.parameters
    travel = study.travel
    whole = replace(inputs, legs={})
    trusted = _trusted(study.sources)
    by_road = [
        name
        for name in inputs.layers("demand", "sites", "fixed")
        if (own := [pair for pair in inputs.legs if name in pair]) and all(travel.uses_roads(*pair) for pair in own)
    ]
    for name in by_road:
        if model.needs_roads(inputs, parameters, name):
            far = travel.off_road(inputs[name])
            if name in inputs.layers("demand") and name not in trusted:
                ask_about_far_demand(whole, name, far, travel, findings)
            inputs = _leave_out(study, inputs, name, far, OFF_ROAD, findings)
    for name, cut in model.cut_off(inputs, parameters).items():
        if name in inputs.layers("demand") and cut.any():
            stranded = np.isin(whole[name].ids, inputs[name].ids[cut])
            if any(name in pair and travel.uses_roads(*pair) for pair in inputs.legs):
                ask_about_people_inside(whole, name, stranded, travel, findings)
            if name in by_road and name not in trusted:
                ask_about_broken_roads(whole, name, stranded, travel, findings)
        inputs = _leave_out(study, inputs, name, cut, NO_PATH, findings)
    return inputs


def _lazy_pair(study: Study, inputs: Inputs, pairs: Sequence[tuple[str, str]]) -> tuple[str, str] | None:
    """The first leg, if only its near pairs are to be found. A leg with too many is refused before any is measured."""
    settings = study.settings
    sizes = {(a, b): len(inputs[a]) * len(inputs[b]) for a, b in pairs}
    if max(sizes.values(), default=0) <= limits.LAZY_FROM:
        return None
    why = study.model.needs_every_pair(inputs, settings.parameters, settings.fuzzy, settings.objectives)
    if study.during and not why:
        why = "it has events"
    lazy = None if why or sizes[pairs[0]] <= limits.LAZY_FROM else pairs[0]
    for (start, end), size in sizes.items():
        if (start, end) != lazy:
            limits.check_pairs(size, f"The leg from {start} to {end}", why or "only one leg can be kept sparse")
    return lazy


def _nothing_needed(inputs: Inputs, layer: str) -> Mask:
    amounts = [amount.high for amount in needs_of(inputs, layer).values()]
    return ~np.any(amounts, axis=0) if amounts else np.zeros(len(inputs[layer]), bool)


def touched_by(hazard: Hazard, table: Table) -> Mask:
    if table.geometry is None:
        raise InputError(
            f"{table.source} has no positions, so the hazard '{hazard.name}' cannot be applied to {table.name}. "
            'Add positions, or set the hazard\'s sites = "allowed".'
        )
    return within_setback(hazard, table.geometry)


def why_excluded(hazard: Hazard) -> str:
    if hazard.setback_m:
        return _("inside or within {metres} m of the hazard '{name}'", metres=round(hazard.setback_m), name=hazard.name)
    return _("inside the hazard '{name}'", name=hazard.name)


def _less_survival(inputs: Inputs, layer: str, hazard: Hazard) -> Inputs:
    """With a hazard's factor, if it has one, on the survival of the sites that it touches."""
    table = inputs[layer]
    if hazard.sites == "allowed" or "survival" not in table:
        return inputs
    touched = touched_by(hazard, table)
    # Where hazards overlap the worst applies, so each factor is taken on the survival as it was read.
    original = inputs.read[layer].fuzzy("survival")[[inputs.read[layer].position[i] for i in table.ids]]
    now = table.fuzzy("survival")
    hit = original * np.where(touched, float(hazard.sites), 1.0)
    worst = Triangular(*(np.minimum(getattr(now, end), getattr(hit, end)) for end in ("low", "mode", "high")))
    return replace(inputs, tables={**inputs.tables, layer: table.with_fields(survival=worst)})


def _leave_out(study: Study, inputs: Inputs, layer: str, drop: Mask, reason: str, findings: Findings) -> Inputs:
    if not drop.any():
        return inputs
    table = inputs[layer]
    role = inputs.specs[layer].role
    fix = {
        OFF_ROAD: "Check the positions, or raise network.max_snap_m",
        NO_PATH: "Check the roads or matrices, and what the hazards close",
    }.get(reason, 'Check the hazard, or set its sites = "allowed"')
    is_chosen = role == "sites" and layer not in study.model.given_layers
    if is_chosen and (needed := drop & inputs.required(layer)).any():
        raise InfeasibleError(
            f"These {layer} have status required, but cannot be used ({reason}): {some(table.ids[needed])}. "
            f"{fix}, or change their status to candidate."
        )
    if drop.all() and role == "demand" and not inputs.event:
        lost = "; ".join(f"{name}: {some(sorted(set(why.values())))}" for name, why in inputs.left_out.items() if why)
        raise InfeasibleError(
            f"None of the {len(table):,} points of {layer} can be reached ({reason}). {fix}."
            + (f" Already left out: {lost}." if lost else "")
            + "".join(f" {warning}" for warning in findings.warnings if "network.ferries" in warning)
        )
    what = "unreachable, and left out of the plan" if role == "demand" else "left out"
    count = int(drop.sum())
    total = len(inputs.read[layer])
    verb = "is" if count == 1 else "are"
    findings.warn(f"{count:,} of the {total:,} rows of {layer} {verb} {what} ({reason}): {listed(table.names[drop])}.")
    return inputs.without(layer, drop, reason)
