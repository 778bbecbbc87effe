"""Who gains and who loses between two plans, and which sites change."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialfuzzy.models.recourse.base import Recourse
from spatialfuzzy.result import PlanData, weighed

#: A share served, or a trip, counts as changed from this share of its size.
_NOTICED = 1e-3


def point_changes(today: PlanData | None, optimum: PlanData, recourses: Sequence[Recourse]) -> gpd.GeoDataFrame:
    """A point gains when more of it is served, or else when its trip is shorter. Today's service comes first."""
    frame = optimum.demand[["layer", "id", "name", "amount", "geometry"]].copy()
    unit = recourses[0].inputs.impedance
    sides = [_as_planned(plan, unit) for plan in (today, optimum)] if today else [_at_best(s) for s in recourses]
    if not today:
        sides[1]["served"] = _as_planned(optimum, unit)["served"]
    for name, side in zip(("today", "optimum"), sides, strict=True):
        own = side.reindex(frame["id"])
        frame[f"served_{name}"] = own["served"].fillna(0.0).to_numpy()
        frame[f"site_{name}"] = own["site"].to_numpy() if "site" in own else None
        frame[f"trip_{name}"] = own["trip"].to_numpy(float)
    more = frame["served_optimum"] - frame["served_today"]
    longer = frame["trip_optimum"] - frame["trip_today"]
    noticed = _NOTICED * frame["trip_today"] + 1e-9
    frame["trip_change"], frame["trip_unit"] = longer, unit if today else recourses[1].inputs.cost_unit()
    frame["outcome"] = np.select(
        [more > _NOTICED, more < -_NOTICED, longer < -noticed, longer > noticed], ["gains", "loses"] * 2, "same"
    )
    return frame[[*frame.columns.drop("geometry"), "geometry"]]


def common_demand(changes: pd.DataFrame) -> pd.Series:
    """By row of `point_changes`, the amount that both plans serve on known trips."""
    both = changes["amount"] * changes[["served_today", "served_optimum"]].min(axis=1)
    return both.where(changes["trip_change"].notna(), 0.0)


def _as_planned(plan: PlanData, unit: str) -> pd.DataFrame:
    """By point: the share served, its main site, and its mean trip on the main leg."""
    demand = plan.demand.set_index("id")
    flows = weighed(plan.flows)
    start, end = plan.labels.main_leg or ("", "")
    flows = flows[(flows["from_layer"] == start) & (flows["to_layer"] == end) & flows[unit].notna()]
    point = flows["from" if start == demand["layer"].iloc[0] else "to"]
    trip = (flows["quantity"] * flows[unit]).groupby(point).sum() / flows["quantity"].groupby(point).sum()
    served = (demand["served"] / demand["amount"]).where(demand["state"] != "served", 1.0).fillna(0.0)
    return pd.DataFrame({"served": served, "site": demand["site"], "trip": trip.reindex(demand.index)})


def _at_best(recourse: Recourse) -> pd.DataFrame:
    (layer,) = recourse.inputs.layers("demand")
    routes = recourse.reroute(recourse.planned(), recourse.intact())[next(iter(recourse.needs))]
    return pd.DataFrame({"served": routes.met, "trip": routes.trip}, index=recourse.inputs[layer].ids)


def site_changes(today: PlanData | None, optimum: PlanData, listed: Mapping[str, Sequence[str]]) -> gpd.GeoDataFrame:
    """A site of today that cannot be used still counts as today's."""
    sites = optimum.sites
    keys = pd.MultiIndex.from_frame(sites[["layer", "id"]])
    before = keys.isin([(layer, identifier) for layer, ids in listed.items() for identifier in ids])
    loads = np.full(len(sites), np.nan)
    if today:
        rows = today.sites.set_index(["layer", "id"])
        before |= keys.isin(rows.index[rows["open"]])
        loads = rows["load"].reindex(keys).to_numpy()
    else:
        before |= ~sites["layer"].isin(list(listed)).to_numpy() & sites["open"].to_numpy()
    frame = sites.assign(
        change=np.select([before & sites["open"], before], ["kept", "closed"], "opened"),
        load_today=loads,
        load_optimum=sites["load"],
    )
    columns = ["layer", "id", "name", "change", "load_today", "load_optimum", "left_out", "geometry"]
    return frame.loc[before | sites["open"], columns].reset_index(drop=True)
