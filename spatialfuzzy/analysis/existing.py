"""Today's sites: read, checked, and made the only sites of a problem."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.load import load_table
from spatialfuzzy.data.spec import FieldSpec, InputSpec
from spatialfuzzy.errors import Findings, InputError, some, suggest
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.pipeline.preparing import NO_PATH, connect, read
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.result import PlanData

Existing: TypeAlias = Layer | pd.DataFrame | str | Path | Mapping[str, Iterable[str]]
Sites = dict[str, list[str]]

_FIELDS = tuple(FieldSpec(name, "text", optional=True, blank=True) for name in ("layer", "id", "open"))
_OPEN = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def read_existing(existing: Existing, inputs: Inputs, findings: Findings, *, usual_layer: str = "") -> Sites:
    """The ids by layer. A table with an `open` column, such as a plan's `sites.csv`, gives only its open rows."""
    if isinstance(existing, Mapping):
        pairs = [(layer, i) for layer, ids in existing.items() for i in ([ids] if isinstance(ids, str) else ids)]
        existing = pd.DataFrame(pairs, columns=["layer", "id"])
    table = load_table(InputSpec("existing", "table", _FIELDS, optional=True, key=()), existing, findings)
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
    """The ids of a saved plan's open sites, by layer. One that its layer no longer has is lost, with a warning."""
    if plan.model != study.model.name:
        raise InputError(
            f"The saved plan is of the {plan.model} model, and the scenario of the {study.model.name} model. "
            "Give the scenario that the plan was made from, or a changed copy of it."
        )
    sites: Sites = {}
    for layer, ids in plan.open.items():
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
        if gone := [identifier for identifier in ids if identifier not in table.position]:
            findings.warn(
                f"These {layer} of the saved plan are not in {table.source}, and count as lost: {some(gone)}."
            )
    return sites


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


def with_only(study: Study, sites: Sites, findings: Findings) -> Inputs:
    """The problem's inputs with no other sites in those layers. Points that this cuts off are still there."""
    inputs = read(study, Findings())
    for layer in set(sites) & set(inputs.layers("sites")):
        listed = np.isin(inputs[layer].ids, sites[layer])
        status = inputs[layer].column("status")
        if (barred := listed & (status == "forbidden")).any():
            findings.warn(
                f"These {layer} are forbidden in a new plan, but count today: {some(inputs[layer].ids[barred])}."
            )
        inputs = _with_status(inputs, layer, np.where(~listed & (status == "forbidden"), "forbidden", "candidate"))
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
