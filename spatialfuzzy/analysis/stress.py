"""A plan's sites against drawn demand, failures and closed roads."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, ClassVar

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialfuzzy.analysis import stress_words
from spatialfuzzy.analysis.batch import Batch, Variant, with_ranges
from spatialfuzzy.analysis.by_event import across_events, in_each_event, part_of
from spatialfuzzy.analysis.draws import BLOCK, Uncertainty, margin, statistics, try_block
from spatialfuzzy.analysis.jobs import Workers, require_count
from spatialfuzzy.analysis.kept import Kept, Standing, keep, reissued
from spatialfuzzy.analysis.losses import Losses, Trial, open_only, still_usable, trial
from spatialfuzzy.analysis.result import Result
from spatialfuzzy.analysis.subject import Subject, add_questions, files_of, study_of
from spatialfuzzy.analysis.sweep import outcomes
from spatialfuzzy.analysis.workers import start_workers
from spatialfuzzy.arrays import Floats
from spatialfuzzy.counting import counting
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.fuzzy import Triangular
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.recourse.base import Need, Recourse
from spatialfuzzy.pipeline.preparing import read
from spatialfuzzy.pipeline.solving import Task, build_task
from spatialfuzzy.pipeline.study import Study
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
    short: gpd.GeoDataFrame | None = None
    standing: Standing | None = None
    #: Whether `plan` is the saved one on its old inputs, since its sites allow none on today's.
    outdated: bool = False


def stress(
    subject: Subject,
    *,
    plan: PlanData | None = None,
    draws: int = 1000,
    seed: int | None = None,
    correlation: float = 0.0,
    roads: int = 10,
    alphas: Iterable[float] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> StressTestData:
    """Keep the sites of a saved plan, or of a new one, and see what they still serve when things turn out otherwise."""
    _check_options(draws, seed, correlation, roads)
    stages = Stages(progress)
    with start_workers(workers, scheduler) as pool:
        with stages("read"), Findings().gathering() as reading:
            study = study_of(subject)
            add_questions(study, reading)
            own = study.settings.fuzzy.alpha
            seed = study.settings.solver.seed if seed is None else seed
            others = _other_alphas(() if plan and alphas is None else alphas, own, read(study, Findings().part()))
        batch = Batch(pool, stages)
        settings = {"draws": draws, "seed": seed, "correlation": correlation, "roads": roads, "alpha": own}

        def at_other_alphas(base: Study) -> list[Variant]:
            return batch.solve(base, [base.changed(alpha=a) for a in others], noun="other alpha") if others else []

        tested = reissued(plan, study) if plan else batch.only(study)
        trials = _Trials(pool, stages, settings, files_of(subject), saved=plan is not None)
        if not study.events:
            return trials.run(study, tested, at_other_alphas)
        variants = at_other_alphas(with_ranges(study, tested.ranges))

        def run(event: Study) -> StressTestData:
            return trials.run(event, tested, lambda _: [_in_event(variant, event) for variant in variants])

        return replace(
            across_events(study, in_each_event(study, run, stages), _figures, stress_words.about_event), across=tested
        )


def _in_event(variant: Variant, event: Study) -> Variant:
    study = event.changed(alpha=variant.study.settings.fuzzy.alpha)
    return Variant(study, variant.plan and part_of(variant.plan, event), variant.failure)


def _figures(test: StressTestData) -> dict[str, Any]:
    """Those of the first need."""
    first = test.table.drop_duplicates("test").set_index("test")
    drawn = first.loc["draws"] if test.needs else {"shortfall": first.loc["planned", "shortfall"], "chance": 1.0}
    demand = test.plan.demand
    return {
        "shortfall": float(drawn["shortfall"]),
        "chance_short": float(drawn["chance"]),
        "amount": float(demand["amount"].sum()),
        "unit": test.plan.labels.layers[demand["layer"].iloc[0]].unit if len(demand) else "",
    }


@dataclass(frozen=True)
class _Trials:
    pool: Workers
    stages: Stages
    settings: dict[str, Any]
    inputs: list[Path]
    #: Whether the plan is a saved one, which may not hold on these inputs.
    saved: bool

    def run(self, study: Study, given: PlanData, at_other_alphas: Callable[[Study], list[Variant]]) -> StressTestData:
        pool = self.pool
        stages = self.stages
        settings = self.settings
        findings = Findings()
        kept = None
        draws, seed, correlation, roads = (settings[key] for key in ("draws", "seed", "correlation", "roads"))
        if self.saved or (study.during and not len(build_task(study).instance.inputs["demand"])):
            with stages("the saved plan"):
                kept = keep(study, given, findings)
            if kept.instance is None or kept.recourse is None:
                return _untested(self.inputs, study, kept, findings.warnings, settings)
            instance = kept.instance
            recourse = kept.recourse
            plan = kept.plan or kept.standing.saved
            study = with_ranges(kept.study, plan.ranges)
        else:
            plan = part_of(given, study)
            instance = build_task(study).instance
            recourse = _recourse(Variant(study, plan))
        others = at_other_alphas(study)
        recourses = [recourse, *(_recourse(variant) for variant in others if variant.plan)]
        uncertainty = Uncertainty.of(instance, recourse, correlation=float(correlation), seed=seed)
        with stages("draws"):
            results = _try_draws(uncertainty, recourses, draws, pool, stages)
        with stages("sites lost"):
            losses = Losses(still_usable(plan, recourse.inputs), recourse, trial(recourse), pool, stages)
            lost_sites = losses.of_sites()
        with stages("roads closed"):
            lost_roads = losses.of_roads(instance, study.travel, roads)
        table = _table(results[0], losses.usual, lost_sites, lost_roads)
        sign = Task(instance, study.settings.solver).method.sign
        by_alpha = _by_alpha([Variant(study, plan), *others], results, list(recourse.needs), sign)
        cautions = list(stress_words.cautions(_left_out(instance, recourse), uncertainty, results[0], table, roads))
        outdated = kept is not None and kept.plan is None
        cautions += [*findings.warnings, *([stress_words.OUTDATED] if outdated else plan.warnings)]
        return StressTestData(
            model=study.model.name,
            title=study.title,
            table=table,
            conclusions=[
                *(kept.conclusions if kept else ()),
                *([stress_words.OTHER_COUNT] if kept and len(kept.short) else ()),
                *stress_words.conclusions(table, by_alpha, recourse.needs, draws),
            ],
            ranges=plan.ranges,
            warnings=list(dict.fromkeys([*(kept.remarks if kept else ()), *cautions])),
            seconds=stages.seconds,
            inputs=self.inputs,
            plan=plan,
            needs=recourse.needs,
            sites=lost_sites,
            roads=lost_roads,
            draws=_each_draw(results[0], list(recourse.needs)),
            alphas=by_alpha,
            rules=stress_words.rules(uncertainty, recourse),
            settings=settings,
            short=kept.short if kept else None,
            standing=kept.standing if kept else None,
            outdated=outdated,
        )


def _untested(
    inputs: list[Path], study: Study, kept: Kept, warnings: list[str], settings: dict[str, float]
) -> StressTestData:
    """Where nobody can be reached, no draw or loss could make things worse."""
    nothing = gpd.GeoDataFrame(columns=[*COLUMNS, "geometry"], crs=4326)
    return StressTestData(
        model=study.model.name,
        title=study.title,
        table=pd.DataFrame([{"test": "planned", "shortfall": kept.short["short"].sum()}], columns=COLUMNS),
        conclusions=kept.conclusions,
        ranges={},
        warnings=[*kept.remarks, *warnings, stress_words.OUTDATED],
        inputs=inputs,
        plan=kept.standing.saved,
        needs={},
        sites=nothing,
        roads=nothing,
        draws=_each_draw(np.empty((0, 0, 2)), []),
        alphas=pd.DataFrame(columns=["alpha", "need"]),
        rules=[],
        settings=settings,
        short=kept.short,
        standing=kept.standing,
        outdated=True,
    )


def _left_out(instance: Instance, recourse: Recourse) -> Floats:
    """The need of each point that no site of the scenario reaches."""
    (layer,) = instance.inputs.layers("demand")
    return instance.need()[np.isin(instance.inputs.read[layer].ids, recourse.inputs.unreachable)]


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


def _try_draws(
    uncertainty: Uncertainty, recourses: Sequence[Recourse], draws: int, workers: Workers, stages: Stages
) -> Floats:
    sizes = [min(BLOCK, draws - first) for first in range(0, draws, BLOCK)]
    jobs = (partial(try_block, uncertainty, recourses, n, size) for n, size in enumerate(sizes))
    blocks = dict(counting(workers.each(jobs), draws, "draws tried", stages.announce, each=BLOCK))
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


def _by_alpha(variants: Sequence[Variant], results: Floats, needs: Sequence[str], sign: float) -> pd.DataFrame:
    """Cost and gain are measured from the lowest alpha that has a plan."""
    tried = dict(zip((variant for variant in variants if variant.plan), results, strict=True))
    variants = sorted(variants, key=lambda variant: variant.study.settings.fuzzy.alpha)
    lowest = next(variant for variant in variants if variant.plan)
    plans = outcomes(variants)
    assert lowest.plan is not None
    rows = []
    for n, need in enumerate(needs):
        for variant, plan in zip(variants, plans.to_dict("records"), strict=True):
            row = {"alpha": variant.study.settings.fuzzy.alpha, "need": need, **plan}
            if variant.plan:
                found, least, beyond = tried[variant][n].T
                avoided = tried[lowest][n, :, 0] - found
                row |= {
                    "extra_cost": sign * (variant.plan.value - lowest.plan.value) + 0.0,
                    "other_sites": sum(
                        len({*ids} - {*lowest.plan.open.get(k, ())}) for k, ids in variant.plan.open.items()
                    ),
                    **statistics(found, least),
                    "avoided": avoided.mean(),
                    "avoided_low": avoided.mean() - margin(avoided),
                    "avoided_high": avoided.mean() + margin(avoided),
                    "above_plan": beyond.mean(),
                }
            rows.append(row)
    table = pd.DataFrame(rows)
    return table[[*table.columns.drop("reason"), "reason"]]
