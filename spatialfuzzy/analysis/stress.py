"""A plan's sites against drawn demand, failures and closed roads."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialfuzzy.analysis import stress_words
from spatialfuzzy.analysis.batch import Batch, Variant
from spatialfuzzy.analysis.draws import BLOCK, Uncertainty, margin, statistics, try_block
from spatialfuzzy.analysis.jobs import Workers, require_count
from spatialfuzzy.analysis.losses import Losses, Trial, open_only, trial
from spatialfuzzy.analysis.result import Result
from spatialfuzzy.analysis.subject import Subject, files_of, study_of
from spatialfuzzy.analysis.sweep import outcomes
from spatialfuzzy.analysis.workers import start_workers
from spatialfuzzy.arrays import Floats
from spatialfuzzy.errors import InputError
from spatialfuzzy.fuzzy import Triangular
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.recourse.base import Need, Recourse
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.progress import Progress, Stages
from spatialfuzzy.result import PlanData

ALPHAS = (0.0, 0.25, 0.5, 0.75, 1.0)
COLUMNS = (
    *("test", "need", "rank", "layer", "id", "name", "load", "chance", "chance_low", "chance_high"),
    *("shortfall", "shortfall_low", "shortfall_high", "when_short", "p95", "worst", "extra_shortfall", "extra_travel"),
)


@dataclass(eq=False, repr=False, kw_only=True)
class StressTestData(Result):
    """What `stress` finds, as plain data. `StressTest` in `api/analyses.py` describes the fields."""

    kind: ClassVar[str] = "stress"

    plan: PlanData
    needs: Mapping[str, Need]
    sites: gpd.GeoDataFrame
    roads: gpd.GeoDataFrame
    draws: pd.DataFrame
    alphas: pd.DataFrame
    rules: list[str]
    settings: dict[str, float]


def stress(
    subject: Subject,
    *,
    draws: int = 1000,
    seed: int | None = None,
    correlation: float = 0.0,
    roads: int = 10,
    alphas: Iterable[float] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> StressTestData:
    """Solve, keep the plan's sites, and see what they still serve when things turn out otherwise."""
    _check_options(draws, seed, correlation, roads)
    stages = Stages(progress)
    with start_workers(workers, scheduler) as pool:
        with stages("read"):
            study = study_of(subject)
            task = build_task(study)
            instance, own = task.instance, task.instance.fuzzy.alpha
            others = [study.changed(alpha=alpha) for alpha in _other_alphas(alphas, own, instance.inputs)]
        batch = Batch(pool, stages)
        (main,) = batch.solve(study, [study], noun="plan")
        if main.plan is None:
            raise main.failure or AssertionError
        plan, variants = main.plan, [main, *(batch.solve(study, others, noun="other alpha") if others else ())]
        recourses = [_recourse(variant) for variant in variants if variant.plan]
        recourse, seed = recourses[0], task.settings.seed if seed is None else seed
        uncertainty = Uncertainty.of(instance, recourse, correlation=float(correlation), seed=seed)
        with stages("draws"):
            results = _try_draws(uncertainty, recourses, draws, pool)
        with stages("sites lost"):
            losses = Losses(plan, recourse, trial(recourse), pool)
            lost_sites = losses.of_sites()
        with stages("roads closed"):
            lost_roads = losses.of_roads(instance, study.travel, roads)
    table = _table(results[0], losses.usual, lost_sites, lost_roads)
    by_alpha = _by_alpha(variants, results, list(recourse.needs))
    return StressTestData(
        model=study.model.name,
        title=study.title,
        table=table,
        conclusions=list(stress_words.conclusions(table, by_alpha, recourse.needs, draws)),
        ranges=plan.ranges,
        warnings=[*stress_words.cautions(plan, uncertainty, results[0], table, roads), *plan.warnings],
        seconds=stages.seconds,
        inputs=files_of(subject),
        plan=plan,
        needs=recourse.needs,
        sites=lost_sites,
        roads=lost_roads,
        draws=_each_draw(results[0], list(recourse.needs)),
        alphas=by_alpha,
        rules=stress_words.rules(uncertainty, recourse),
        settings={"draws": draws, "seed": seed, "correlation": correlation, "roads": roads, "alpha": own},
    )


def _check_options(draws: int, seed: int | None, correlation: float, roads: int) -> None:
    require_count("draws", draws, 2)
    require_count("seed", 0 if seed is None else seed, 0)
    require_count("roads", roads, 0)
    if not (isinstance(correlation, Real) and 0 <= correlation <= 1):
        raise InputError(f"correlation is {correlation!r}. Give a number from 0 to 1.")


def _other_alphas(given: Iterable[float] | None, own: float, inputs: Inputs) -> list[float]:
    if given is None:
        fields = (values for table in inputs.tables.values() for values in table.fields.values())
        given = ALPHAS if any(isinstance(t, Triangular) and (t.low != t.high).any() for t in fields) else ()
    listed = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(alpha, Real) and 0 <= alpha <= 1 for alpha in listed):
        raise InputError(f"alphas are {listed}. Give numbers from 0 to 1.")
    return sorted({float(alpha) for alpha in listed} - {own})


def _recourse(variant: Variant) -> Recourse:
    assert variant.plan is not None
    instance = build_task(variant.study).instance
    return instance.recourse(open_only(instance.inputs, variant.plan), variant.plan.flows)


def _try_draws(uncertainty: Uncertainty, recourses: Sequence[Recourse], draws: int, workers: Workers) -> Floats:
    sizes = [min(BLOCK, draws - first) for first in range(0, draws, BLOCK)]
    blocks = dict(workers.each(partial(try_block, uncertainty, recourses, n, size) for n, size in enumerate(sizes)))
    return np.concatenate([blocks[n] for n in range(len(sizes))], axis=2)


def _table(results: Floats, usual: Trial, sites: pd.DataFrame, roads: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (need, (short, _)), (found, least, _) in zip(usual.items(), results.transpose(0, 2, 1), strict=True):
        rows.append({"test": "draws", "need": need, **statistics(found, least)})
        if short.found:
            beyond = (
                np.where(values > short.found * (1 + 1e-6), values - short.found, 0.0) for values in (found, least)
            )
            rows.append({"test": "draws beyond planned", "need": need, **statistics(*beyond)})
        rows.append({"test": "planned", "need": need, "shortfall": short.found, "shortfall_low": short.least})
    rows += [
        {"test": test, **row} for test, lost in (("site", sites), ("road", roads)) for row in lost.to_dict("records")
    ]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"rank": "Int64"})


def _each_draw(results: Floats, needs: Sequence[str]) -> pd.DataFrame:
    count = results.shape[1]
    return pd.DataFrame(
        {
            "draw": np.tile(np.arange(1, count + 1), len(needs)),
            "need": np.repeat(needs, count),
            "shortfall": results[..., 0].ravel(),
            "shortfall_low": results[..., 1].ravel(),
        }
    )


def _by_alpha(variants: Sequence[Variant], results: Floats, needs: Sequence[str]) -> pd.DataFrame:
    """Cost and gain are measured from the lowest alpha that has a plan."""
    tried = dict(zip((variant for variant in variants if variant.plan), results, strict=True))
    variants = sorted(variants, key=lambda variant: variant.study.settings.fuzzy.alpha)
    lowest, plans = next(variant for variant in variants if variant.plan), outcomes(variants)
    assert lowest.plan is not None
    sign, rows = build_task(lowest.study).method.sign, []
    for n, need in enumerate(needs):
        for variant, plan in zip(variants, plans.to_dict("records"), strict=True):
            row = {"alpha": variant.study.settings.fuzzy.alpha, "need": need, **plan}
            if variant.plan:
                found, least, beyond = tried[variant][n].T
                avoided = tried[lowest][n, :, 0] - found
                row |= {
                    "extra_cost": sign * (variant.plan.value - lowest.plan.value) + 0.0,
                    "other_sites": sum(len({*ids} - {*lowest.plan.open[k]}) for k, ids in variant.plan.open.items()),
                    **statistics(found, least),
                    "avoided": avoided.mean(),
                    "avoided_low": avoided.mean() - margin(avoided),
                    "avoided_high": avoided.mean() + margin(avoided),
                    "above_plan": beyond.mean(),
                }
            rows.append(row)
    table = pd.DataFrame(rows)
    return table[[*table.columns.drop("reason"), "reason"]]
