"""Today's sites: read, checked, and made the only sites of a problem."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.data.geometry import great_circle_km
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.load import load_table
from spatialfuzzy.data.spec import FieldSpec, InputSpec
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Answer, Findings, InputError, some, suggest
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.pipeline.preparing import NO_PATH, connect, read
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.result import PlanData

Existing: TypeAlias = Layer | pd.DataFrame | str | Path | Mapping[str, Iterable[str]]
Sites = dict[str, list[str]]

#: A status, and the reason why such a site is left out.
FORBIDDEN = "forbidden"
_FIELDS = tuple(FieldSpec(name, "text", optional=True, blank=True) for name in ("layer", "id", "open"))
#: A site's position may be corrected by this much. With a new name too, a much smaller move makes it another site.
_ELSEWHERE_KM = 1.0
_NEXT_DOOR_KM = 0.1
_OPEN = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def read_existing(existing: Existing, inputs: Inputs, findings: Findings, *, usual_layer: str = "") -> Sites:
    """The ids by layer. A table with an `open` column, such as a plan's `sites.csv`, gives only its open rows."""
    if isinstance(existing, Mapping):
        pairs = [(layer, i) for layer, ids in existing.items() for i in ([ids] if isinstance(ids, str) else ids)]
        existing = pd.DataFrame(pairs, columns=["layer", "id"])
    own = Findings(warnings=findings.warnings)
    table = load_table(InputSpec("existing", "table", _FIELDS, optional=True, key=()), existing, own)
    for question in own.questions:  # no key of the scenario describes this file
        findings.ask(replace(question, answers=[Answer("Correct the file, so that it can be read in only one way.")]))
    layers = {layer.casefold(): layer for layer in inputs.layers("sites", "fixed")}
    if "id" not in table or ("layer" not in table and len(layers) > 1 and not usual_layer):
        raise InputError(f"{table.source} needs the columns layer and id, with a row for each site in use today.")
    defaults = {"layer": usual_layer or next(iter(layers)), "id": "", "open": "true"}
    columns = [table.column(name) if name in table else [cell] * len(table) for name, cell in defaults.items()]
    sites: dict[str, dict[str, None]] = {}
    for row, (given, identifier, opened) in enumerate(zip(*columns, strict=True)):
        layer = layers.get(given.casefold())
        where = table.where(row)
        if layer is None:
            findings.error(f"{where}: '{given}' is not a layer of sites. {suggest(given, layers.values())}")
        elif identifier not in (known := inputs.read[layer]).position:
            fix = f"{suggest(identifier, known.ids)} A site of today must be a row of that layer too."
            findings.error(f"{where}: {known.source} has no id '{identifier}'. {fix}")
        elif opened.casefold() not in _OPEN:
            findings.error(f"{where}: open is '{opened}'. Write true or false, or remove that column.")
        elif _OPEN[opened.casefold()]:
            sites.setdefault(layer, {})[identifier] = None
    findings.raise_errors()
    if not sites:
        raise InputError(f"{table.source} names no open site. Add a row of layer and id for each site in use today.")
    return {layer: list(ids) for layer, ids in sites.items()}


def files_named(existing: Existing | None) -> list[Path]:
    if existing is None or isinstance(existing, Mapping):
        return []
    return (existing if isinstance(existing, Layer) else Layer(existing)).files()


def sites_of_plan(plan: PlanData, study: Study, inputs: Inputs, findings: Findings) -> Sites:
    """The ids of a saved plan's open sites, by layer. One that its layer no longer has is lost, with a note."""
    if plan.model != study.model.name:
        raise InputError(
            f"The saved plan is of the {plan.model} model, and the scenario of the {study.model.name} model. "
            "Give the scenario that the plan was made from, or a changed copy of it."
        )
    sites: Sites = {}
    for layer, ids in open_sites(plan, inputs).items():
        if layer not in inputs:
            findings.warn(f"The scenario has no {layer}, so those of the saved plan are not used.")
            continue
        table = inputs.read[layer]
        sites[layer] = [identifier for identifier in ids if identifier in table.position]
        if ids and not sites[layer]:
            raise InputError(
                f"{table.source} has none of the saved plan's {layer}: {some(ids)}. Give the scenario that the plan "
                "was made from, or a changed copy of it."
            )
        _refuse_other_places(plan.sites[plan.sites["layer"] == layer], table)
        if gone := [identifier for identifier in ids if identifier not in table.position]:
            findings.warn(
                f"These {layer} of the saved plan are not in {table.source}, and count as lost: {some(gone)}."
            )
    return sites


def open_sites(plan: PlanData, inputs: Inputs) -> Sites:
    """A saved plan's open sites. In a layer where it had no choice to make, they are all that it used."""
    sites = plan.sites[plan.sites["open"]]
    given = [layer for layer in inputs.layers("sites") if layer not in plan.open and (sites["layer"] == layer).any()]
    return plan.open | {layer: sites["id"][sites["layer"] == layer].tolist() for layer in given}


def _refuse_other_places(saved: gpd.GeoDataFrame, table: Table) -> None:
    """Ids such as row numbers recur in every town, and shift when a row is added. Places and names show that."""
    saved = saved[saved["id"].isin(table.ids)]
    now = table.take(pd.Index(table.ids).get_indexer(saved["id"]))
    then = saved["name"].to_numpy(object)
    named = (then != now.ids) & (now.names != now.ids) & pd.notna(then)
    renamed = named & (then != now.names)
    if now.geometry is None or saved.geometry.isna().any():
        other = renamed
        mistaken = np.zeros(len(saved), bool)
    else:
        places = (
            shapely.get_coordinates(shapely.point_on_surface(own)) for own in (saved.geometry.array, now.geometry)
        )
        km = great_circle_km(*places)
        other = (km > _ELSEWHERE_KM) | (renamed & (km > _NEXT_DOOR_KM))
        mistaken = other & renamed & saved["open"].to_numpy(bool)
    if 2 * other.sum() > len(saved) or mistaken.any():
        raise InputError(
            f"The saved plan was made for other places: in {table.source}, these ids now belong to {table.name} "
            f"that lie elsewhere or have other names: {some(now.ids[other])}. Give the scenario that the plan was "
            "made from, or a changed copy in which each site keeps its id."
        )


def without_required(study: Study) -> Study:
    """The study with no site required, since a required site that is lost would leave it without any plan."""
    findings = Findings()
    inputs = read(study, findings)
    for layer in inputs.layers("sites"):
        inputs = _with_status(
            inputs, layer, np.where(inputs.required(layer), "candidate", inputs[layer].column("status"))
        )
    return replace(study, cache=replace(study.cache, read=(inputs, findings)))


def without_layer(study: Study, layer: str) -> Study:
    """The study without an optional layer, or its rules and matrices."""
    findings = Findings()
    inputs = read(study, findings)
    tables, every = ({k: table for k, table in own.items() if k != layer} for own in (inputs.tables, inputs.read))
    return replace(
        study,
        sources={name: source for name, source in study.sources.items() if name != layer},
        matrices={pair: matrix for pair, matrix in study.matrices.items() if layer not in pair},
        rules=tuple(rule for rule in study.rules if rule.layer != layer),
        cache=replace(study.cache, read=(replace(inputs, tables=tables, read=every), findings)),
    )


def allowing(study: Study, sites: Sites, findings: Findings) -> Study:
    """The study in which these sites are not forbidden: what may be in no new plan can still be in use today."""
    own = Findings()
    inputs = read(study, own)
    for layer in (layer for layer in inputs.layers("sites") if layer in sites):
        listed = np.isin(inputs[layer].ids, sites[layer])
        status = inputs[layer].column("status")
        if (barred := listed & (status == FORBIDDEN)).any():
            findings.warn(
                f"These {layer} are forbidden in a new plan, but count today: {some(inputs[layer].ids[barred])}."
            )
        inputs = _with_status(inputs, layer, np.where(barred, "candidate", status))
    return replace(study, cache=replace(study.cache, read=(inputs, own)))


def with_only(study: Study, sites: Sites) -> Inputs:
    """The problem's inputs with no other sites in those layers. Points that this cuts off are still there."""
    inputs = read(study, Findings())
    for layer in set(sites) & set(inputs.layers("sites")):
        status = inputs[layer].column("status")
        inputs = _with_status(inputs, layer, np.where(status == FORBIDDEN, FORBIDDEN, "candidate"))
    inputs = replace(connect(study, inputs, Findings()), units=study.units)
    for layer, ids in sites.items():
        inputs = inputs.without(layer, ~np.isin(inputs[layer].ids, ids))
        if inputs.specs[layer].role == "fixed":  # a model may charge for every such place that it has read
            every = replace(inputs, tables=inputs.read, legs={})
            inputs = replace(inputs, read=every.without(layer, ~np.isin(every[layer].ids, ids)).tables)
    return inputs


def settled(study: Study, inputs: Inputs, sites: Sites) -> Inputs:
    """Without what no path joins any more, and with the rest of today's sites required."""
    if not all(len(inputs[layer]) for layer in sites):
        return inputs
    for layer, cut in study.model.cut_off(inputs, study.settings.parameters).items():
        inputs = inputs.without(layer, cut, NO_PATH)
    for layer in set(sites) & set(inputs.layers("sites")):
        inputs = _with_status(inputs, layer, np.full(len(inputs[layer]), "required"))
    return inputs


def _with_status(inputs: Inputs, layer: str, status: np.ndarray) -> Inputs:
    return replace(inputs, tables={**inputs.tables, layer: inputs[layer].with_fields(status=status.astype(object))})
