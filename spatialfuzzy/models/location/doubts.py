"""Settings of the location model that the inputs give nothing to work on."""

from __future__ import annotations

from collections.abc import Collection

import pandas as pd

from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Answer, Findings, Question, some
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.location.spec import LocationParameters

_OPEN_COST = "layers.sites.open_cost"
#: Columns that hold numbers, but never a cost.
_NO_COSTS = {"id", "fid", "objectid", "lon", "lat", "longitude", "latitude", "x", "y", "capacity", "survival"}


def examine(inputs: Inputs, parameters: LocationParameters, names: Collection[str], findings: Findings) -> None:
    """`names` are the objectives in use."""
    sites = inputs.read["sites"]
    priced = bool(sites.fuzzy("open_cost").high.any())
    stated = not sites.facts.get("open_cost", "").endswith("(default)")
    budgeted = parameters.budget is not None
    if not stated and budgeted:
        findings.ask(_what_a_site_costs(sites, f"parameters.budget = {parameters.budget:g} would limit nothing"))
    elif not stated and "cost" in names and parameters.cost_per_km is None:
        findings.ask(_what_a_site_costs(sites, "with no parameters.cost_per_km either, every plan would cost 0"))
    elif budgeted and not priced:
        findings.warn("parameters.budget has no effect, because every site's open_cost is 0.")
    paid_for = priced and (budgeted or "cost" in names)
    if parameters.sites is None and "sites" not in names and not paid_for and not inputs.rules:
        findings.warn("Nothing limits how many sites open. Set parameters.sites, or give open_cost and a budget.")
    if "cost" in names and parameters.cost_per_km is None:
        findings.warn("parameters.cost_per_km is not set, so cost counts only the opening of sites.")
    if parameters.reliability and "coverage" not in names and "sites" not in names:
        findings.warn("parameters.reliability does not shape this plan: only the objectives coverage and sites use it.")


def _what_a_site_costs(sites: Table, effect: str) -> Question:
    columns = [
        column
        for column, texts in sites.columns.items()
        if column.casefold() not in _NO_COSTS and pd.notna(pd.to_numeric(texts, errors="coerce")).all()
    ]
    evidence = f"Its other columns of numbers: {some(columns)}." if columns else "It has no other column of numbers."
    return Question(
        f"What does it cost to open a site? {sites.source} has no open_cost, so {effect}.",
        evidence,
        [
            *(Answer(f"The column '{column}' is the cost.", {_OPEN_COST: column}) for column in columns),
            Answer("Every site costs the same. Put that cost in place of 1.", {_OPEN_COST: 1}),
            Answer("Sites cost nothing.", {_OPEN_COST: 0}),
        ],
    )
