"""A stress test in plain sentences."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from spatialfuzzy.analysis.draws import CONFIDENCE, Uncertainty
from spatialfuzzy.arrays import Floats
from spatialfuzzy.models.recourse.base import Need, Recourse
from spatialfuzzy.models.wording import counted

OUTDATED = "The plan that is shown and written is the one that was saved, with its old demand and hazards."
OTHER_COUNT = (
    "The shortfalls below are counted otherwise: they leave out the points that no site of the scenario reaches, and "
    "fill every place, even with part of a point."
)


def conclusions(table: pd.DataFrame, alphas: pd.DataFrame, needs: Mapping[str, Need], draws: int) -> Iterator[str]:
    for name, need in needs.items():
        rows = {row["test"]: row for row in table[table["need"] == name].drop_duplicates("test").to_dict("records")}
        drawn = rows["draws"]
        unit = need.label.unit
        yield f"In {draws:,} draws, the chance of a shortfall ({need.label.text.lower()}) is {_chance(drawn)}."
        if drawn["chance"]:
            mean, worst = (rough(drawn[column], unit) for column in ("when_short", "worst"))
            yield f"When there is one, it averages {mean}. The worst draw is short by {worst}."
        if planned := rows["planned"]["shortfall"]:
            yield (
                f"At the planned amounts, with nothing lost, the shortfall is already {rough(planned, unit)}. "
                f"The chance of a larger one is {_chance(rows['draws beyond planned'])}."
            )
        for test, verb in (("site", "Losing"), ("road", "Closing")):
            if test in rows:
                yield _most_critical(rows[test], test, verb, need)
        yield from _about_alphas(alphas[(alphas["need"] == name) & alphas["value"].notna()], unit)


def rough(value: float, unit: str = "") -> str:
    """No more digits than an estimate deserves."""
    return f"{f'{value:,.0f}' if abs(value) >= 100 else f'{value:.3g}'} {unit}".strip()


def about_event(row: Mapping[str, Any]) -> str:
    if not row["shortfall"]:
        return "no draw falls short."
    short, need = (rough(row[name], row["unit"]) for name in ("shortfall", "amount"))
    return f"{row['chance_short']:.0%} of the draws fall short. The mean shortfall is {short}, of {need}."


def _chance(row: Mapping[str, Any]) -> str:
    low = row["chance_low"]
    high = row["chance_high"]
    return f"{row['chance']:.1%}, with a {CONFIDENCE:.0%} interval of {low:.1%} to {high:.1%}"


def _most_critical(row: Mapping[str, Any], test: str, verb: str, need: Need) -> str:
    if row["extra_shortfall"]:
        return f"{verb} {row['name']} adds most to the shortfall: {rough(row['extra_shortfall'], need.label.unit)}."
    detour = f" {verb} {row['name']} adds most travel: {rough(row['extra_travel'], need.travel_unit)}."
    tried = "one site" if test == "site" else "one of the most-used roads"
    return f"{verb} {tried} adds no shortfall.{detour if row['extra_travel'] > 0 else ''}"


def _about_alphas(rows: pd.DataFrame, unit: str) -> Iterator[str]:
    if len(rows) < 2:
        return
    lowest = rows.iloc[0]
    highest = rows.iloc[-1]
    best = rows.loc[rows["avoided"].idxmax()]
    if best["avoided_low"] > 0:
        yield (
            f"Against alpha {lowest['alpha']:g}, the plan for alpha {best['alpha']:g} avoids most: "
            f"{rough(best['avoided'], unit)} on average, with a chance of {best['chance']:.1%} in place of "
            f"{lowest['chance']:.1%}."
        )
    else:
        same = "" if rows["other_sites"].any() else "Every alpha opens the same sites. "
        yield f"{same}Once demand is reassigned, no alpha clearly avoids more shortfall than alpha {lowest['alpha']:g}."
        if 0.95 * lowest["above_plan"] > highest["above_plan"]:
            before, after = (f"{rough(row['above_plan'], unit)} at alpha {row['alpha']:g}" for row in (lowest, highest))
            yield f"Without reassigning, the mean need above the planned amounts falls from {before} to {after}."


def cautions(
    unreachable: Floats, uncertainty: Uncertainty, results: Floats, table: pd.DataFrame, roads: int
) -> Iterator[str]:
    if uncertainty.certain:
        yield "No need or capacity is fuzzy and no site can fail, so all draws are the same. Give ranges, or survival."
    if len(unreachable):
        yield (
            f"No shortfall here counts the unreachable: {counted(len(unreachable), 'points')}, "
            f"with a need of {rough(unreachable.sum())}."
        )
    if unproved := int((results[..., 0] > results[..., 1]).any(axis=0).sum()):
        yield (
            f"In {counted(unproved, 'draws')}, the best reassignment was not proved. Chances and sizes use the one "
            "that was found, and their intervals reach down to what the best one could give."
        )
    trials = table[table["chance"].isna()]
    if unproved := int((trials["shortfall"] > trials["shortfall_low"]).sum()):
        yield (
            f"In {counted(unproved, 'trials')} at the planned amounts, the best reassignment was not proved. "
            "The column shortfall_low gives what the best one could leave."
        )
    if roads and not (table["test"] == "road").any():
        yield "No road was closed, because no flow of the plan runs on a road network."


def rules(uncertainty: Uncertainty, recourse: Recourse) -> list[str]:
    together = (
        f"The needs of any two points have a correlation of {uncertainty.correlation:g}."
        if uncertainty.correlation
        else "Each point's own range is drawn independently, so over many points they even out. If they could all be "
        "high at once, this understates the risk: set a correlation."
    )
    shared = [
        f"The factor `times` of {name} in {layer} is drawn once in each trial, for all rows together."
        for layer, name in uncertainty.factors
    ]
    failing = " and ".join(layer for layer, chance in uncertainty.survival.items() if (chance < 1).any())
    return [
        f"Each need and capacity is drawn from its triangle, read as a probability density. {together}",
        *shared,
        f"The {failing} fail independently, by their expected survival." if failing else "No site fails in the draws.",
        *recourse.rules,
        "Sites and roads are lost one at a time, at the planned amounts. For the extra travel alone, flows may split "
        "freely, before and after.",
    ]
