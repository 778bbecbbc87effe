"""The number that each open site has on every map and page. A site keeps it for as long as its plan is revised."""

from __future__ import annotations

from collections.abc import Mapping

import geopandas as gpd
import numpy as np

from spatialfuzzy.result import PlanData

#: By layer and id.
Numbers = Mapping[str, Mapping[str, int]]


def with_numbers(sites: gpd.GeoDataFrame, serving: str, used: Numbers | None = None) -> gpd.GeoDataFrame:
    """The sites with the column `number`. An open site that has none among the `used` takes the next.

    The layer `serving` the demand comes first, and each layer keeps the order of its file.
    """
    used = used or {}
    sites = sites.drop(columns="number", errors="ignore")
    is_open = sites["open"].to_numpy(bool)
    pairs = zip(sites["layer"], sites["id"], strict=True)
    numbers = np.array([used.get(layer, {}).get(site, np.nan) for layer, site in pairs], float)
    numbers[~is_open] = np.nan
    new = np.flatnonzero(is_open & np.isnan(numbers))
    last = max((number for own in used.values() for number in own.values()), default=0)
    numbers[new[np.argsort(sites["layer"].to_numpy()[new] != serving, kind="stable")]] = last + 1 + np.arange(len(new))
    sites.insert(list(sites.columns).index("left_out") + 1, "number", numbers)
    return sites


def numbered(plan: PlanData) -> gpd.GeoDataFrame:
    """The plan's sites with their numbers. One that was saved without them is numbered as its pages were."""
    if "number" in plan.sites:
        return plan.sites
    return with_numbers(plan.sites, next(iter(plan.demand["site_layer"].dropna()), ""))


def numbers_used(plan: PlanData) -> dict[str, dict[str, int]]:
    """Every number that the plan has used, in any of its revisions."""
    used = {layer: dict(own) for layer, own in (plan.revision or {}).get("numbers", {}).items()}
    for layer, site, number in numbered(plan).dropna(subset="number")[["layer", "id", "number"]].to_numpy(object):
        used.setdefault(layer, {})[site] = int(number)
    return used
