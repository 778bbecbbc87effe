"""A plan for each combination of some keys' values."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialfuzzy.analysis.batch import Batch, Variant
from spatialfuzzy.analysis.records import Store
from spatialfuzzy.analysis.result import Result, plan_folders, shared_warnings
from spatialfuzzy.analysis.subject import Subject, files_of, study_of
from spatialfuzzy.analysis.workers import start_workers
from spatialfuzzy.dotted import steps_of
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.models.wording import counted, listed
from spatialfuzzy.paths import settings_without_folders
from spatialfuzzy.progress import Progress, Stages
from spatialfuzzy.result import PlanData, names
from spatialfuzzy.toml_text import inline_value

MOST_ROWS = 2000
_MOST_NAMED = 20


@dataclass(eq=False, repr=False, kw_only=True)
class SweepData(Result):
    """What `sweep` finds, as plain data. `Sweep` in `api/analyses.py` describes the fields."""

    kind: ClassVar[str] = "sweep"

    keys: list[str]
    plans: Sequence[PlanData | None]
    sites: gpd.GeoDataFrame
    #: How many rows came from an earlier run.
    resumed: int


def sweep(
    subject: Subject,
    vary: Mapping[str, Iterable[Any]],
    *,
    store: Store | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> SweepData:
    """Solve every combination of the values, on one set of ranges. `store` keeps each row as it is solved."""
    stages = Stages(progress)
    findings = Findings()
    studies = []
    combinations = _combinations(vary)
    with start_workers(workers, scheduler) as pool:
        with stages("read"):
            base = study_of(subject)
            for changes in combinations:
                with findings.collecting():
                    studies.append(study_of(subject, changes))
                    Variant(studies[-1]).task()
            findings.raise_errors()
        batch = Batch(pool, stages, store)
        variants = batch.solve(base, studies)
    plans = [variant.plan for variant in variants]
    settings = pd.DataFrame([{key: _cell(key, value) for key, value in changes.items()} for changes in combinations])
    sites = _site_counts([plan for plan in plans if plan])
    resumed = sum(variant.resumed for variant in variants)
    folders = [
        folder if plan else "" for folder, plan in zip(plan_folders(SweepData.kind, len(plans)), plans, strict=True)
    ]
    return SweepData(
        model=base.model.name,
        title=base.title,
        table=settings.join(outcomes(variants)).assign(plan=folders),
        conclusions=_conclusions(variants, sites, resumed),
        ranges=dict(base.settings.objectives.ranges) | batch.ranges,
        warnings=[*shared_warnings(plans), *_cautions(variants)],
        seconds=stages.seconds,
        inputs=list({path: None for changes in combinations for path in files_of(subject, changes)}),
        keys=list(vary),
        plans=plans,
        sites=sites,
        resumed=resumed,
    )


def outcomes(variants: Sequence[Variant]) -> pd.DataFrame:
    """`status`, `value`, the objectives, `bound`, `gap`, the cost of any recoveries, and `reason` of each."""
    objectives = dict.fromkeys(name for variant in variants if variant.plan for name in variant.plan.objectives)
    numbers = [
        {"value": plan.value, **plan.objectives, "bound": plan.bound, "gap": plan.gap} if plan else {}
        for plan in (variant.plan for variant in variants)
    ]
    columns = ["value", *(objectives or variants[0].study.model.objective_table), "bound", "gap"]
    table = pd.DataFrame(numbers, columns=columns, index=range(len(variants)), dtype=float)
    table.insert(0, "status", [variant.status for variant in variants])
    recoveries = [variant.plan.extras.get("recoveries", ()) if variant.plan else () for variant in variants]
    costs = [{f"recovery_{n}_cost": own["cost"] for n, own in enumerate(each, 1)} for each in recoveries]
    return table.join(pd.DataFrame(costs, index=table.index)).assign(reason=[variant.reason for variant in variants])


def _combinations(vary: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    example = 'as in {"fuzzy.alpha": [0.5, 0.9]}'
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(f"A sweep needs at least one key with its values, {example}.")
    values = {}
    for key, given in vary.items():
        listed = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        values[key] = [v.tolist() if isinstance(v, np.generic | np.ndarray) else v for v in given] if listed else []
        if not values[key] or not isinstance(key, str):
            raise InputError(f"{key} has no list of values to try. Give one, {example}.")
    if (count := math.prod(map(len, values.values()))) > MOST_ROWS:
        raise InputError(f"That is {count:,} combinations, and a sweep takes {MOST_ROWS:,} at most. Try fewer values.")
    return [dict(zip(values, row, strict=True)) for row in itertools.product(*values.values())]


def _cell(key: str, value: Any) -> Any:
    """A number or text as it is; anything else as it is written in a scenario."""
    if value is None or steps_of(key)[0] == "map":  # an address of tiles may hold a key
        return ""
    if isinstance(value, pd.Series):
        return str(value.name or "a Series")
    if isinstance(value, bool):
        return str(value).lower()
    value = settings_without_folders(value)
    return value if isinstance(value, int | float | str) else inline_value(value)


def _site_counts(plans: Sequence[PlanData]) -> gpd.GeoDataFrame:
    """A site that is always there counts as chosen where the plan uses it."""
    columns = ["layer", "id", "name", "chosen", "share", "geometry"]
    if not plans:
        return gpd.GeoDataFrame(columns=columns, geometry="geometry", crs=4326)
    sites = pd.concat([plan.sites for plan in plans], ignore_index=True)
    sites["chosen"] = sites["open"] & ((sites["status"] != "fixed") | (sites["load"] > 0))
    sites["chosen"] = sites.groupby(["layer", "id"])["chosen"].transform("sum").astype(int)
    sites = sites.drop_duplicates(["layer", "id"]).reset_index(drop=True)
    return sites.assign(share=sites["chosen"] / len(plans))[columns]


def _conclusions(variants: Sequence[Variant], sites: pd.DataFrame, resumed: int) -> list[str]:
    solved = sum(variant.plan is not None for variant in variants)
    sentences = [f"{solved:,} of {counted(len(variants), 'combinations')} {'has' if solved == 1 else 'have'} a plan."]
    shown = sites.assign(name=names(sites))
    for layer, own in shown.groupby("layer", sort=False) if solved > 1 else ():
        # A bare number would read as a count.
        always = [f"id {name}" if name.isdecimal() else name for name in own.loc[own["share"] == 1, "name"]]
        sometimes = int(own["share"].between(0, 1, inclusive="neither").sum())
        sentence = f"{str(layer).capitalize()}: {len(always):,} chosen in every plan, and {sometimes:,} in only some."
        if always:
            sentence += f" Every plan has {listed(always, most=_MOST_NAMED)}."
        sentences.append(sentence)
    if resumed:
        sentences.append(f"{counted(resumed, 'rows')} came from an earlier run on the same inputs.")
    return sentences


def _cautions(variants: Sequence[Variant]) -> Iterable[str]:
    plans = [variant.plan for variant in variants if variant.plan]
    if len(plans) < len(variants):
        yield f"There is no plan in {counted(len(variants) - len(plans), 'rows')}. The column `reason` says why."
    if unproved := sum(plan.status != "optimal" for plan in plans):
        yield (
            f"The gap asked for was not reached in {counted(unproved, 'rows')}, so small differences between rows may "
            "mean nothing. Raise solver.time_limit_s."
        )
    left_out = {tuple(plan.unreachable) for plan in plans}
    if len(left_out) > 1:
        yield "The rows do not all have the same unreachable points, and no objective counts those."
