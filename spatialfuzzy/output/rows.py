"""Selections from a plan's tables that several outputs need."""

from __future__ import annotations

from functools import partial
from typing import Any

import geopandas as gpd
import pandas as pd

from spatialfuzzy.numbering import numbered
from spatialfuzzy.result import PlanData, names


def has_positions(plan: PlanData) -> bool:
    """Whether there is anything to draw a map of."""
    return any((~(frame.geometry.isna() | frame.geometry.is_empty)).any() for frame in (plan.sites, plan.demand))


def picker_values(plan: PlanData, picker: str) -> list[Any]:
    """What the reader can pick: numbers in order, anything else as it first appears."""
    frames = (plan.flows, plan.alternative_flows, plan.tables.get("deliveries"))
    found = [value for frame in frames if frame is not None and picker in frame for value in frame[picker].unique()]
    values = [value for value in dict.fromkeys(found) if not pd.isna(value) and value != ""]
    if picker in plan.labels.alternatives or any(isinstance(value, str) for value in values):
        return values
    return sorted(values)


def tables(plan: PlanData) -> dict[str, pd.DataFrame]:
    """Every table of the result, by name, without geometry."""
    found = layers(plan) | plan.tables
    return {name: pd.DataFrame(table.drop(columns="geometry", errors="ignore")) for name, table in found.items()}


def layers(plan: PlanData) -> dict[str, gpd.GeoDataFrame]:
    """The tables of the result that can have geometry."""
    found = {"sites": plan.sites, "flows": plan.flows, "demand": plan.demand}
    return found if plan.alternative_flows is None else found | {"alternative_flows": plan.alternative_flows}


def every_flow(plan: PlanData) -> gpd.GeoDataFrame:
    """The plan's flows and then those of its alternatives, which must never be added to them."""
    frames = [frame for frame in (plan.flows, plan.alternative_flows) if frame is not None and len(frame)]
    return pd.concat(frames, ignore_index=True) if frames else plan.flows


def legs(plan: PlanData, flows: gpd.GeoDataFrame) -> dict[tuple[str, str], gpd.GeoDataFrame]:
    """The `flows` of each leg that has any: the main leg first, then in the model's order."""
    found = dict(iter(flows.groupby(["from_layer", "to_layer"], sort=False)))
    order = [plan.labels.main_leg, *plan.labels.legs, *found]
    return {leg: found[leg] for leg in order if leg and leg in found}


def site_kinds(plan: PlanData) -> dict[str, pd.DataFrame]:
    """The sites of each layer."""
    return dict(iter(plan.sites.groupby("layer", sort=False)))


def site_names(plan: PlanData) -> pd.Series:
    """A name for each site. Open sites are told from each other, and the rest from all."""
    chosen = is_true(plan.sites["open"])
    sites = pd.DataFrame({column: plan.sites[column] for column in ("layer", "id", "name")})
    return names(sites).mask(chosen, names(sites[chosen]))


def numbered_sites(plan: PlanData) -> gpd.GeoDataFrame:
    """The open sites, each with its `name` as shown and the `number` that it has on every map and page."""
    chosen = numbered(plan).assign(name=site_names(plan))[is_true(plan.sites["open"])]
    return chosen.astype({"number": int}).sort_values("number")


def place_names(plan: PlanData, kinds: pd.Series, ids: pd.Series) -> list[str | None]:
    """The names of sites and demand points, given their layers and ids."""
    known: dict[tuple[str, str], str] = {}
    asked = set(kinds.unique())
    for frame, naming in ((plan.sites, partial(site_names, plan)), (plan.demand, partial(names, plan.demand))):
        if asked.intersection(layers := frame["layer"].tolist()):
            known |= zip(zip(layers, frame["id"].tolist(), strict=True), naming().tolist(), strict=True)
    places = zip(kinds.tolist(), ids.tolist(), strict=True)
    return [known.get(place, place[1]) if isinstance(place[1], str) else None for place in places]


def with_names(plan: PlanData, frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with names in the columns that refer to sites and demand points by id."""
    references = {column: layer for column, layer in plan.labels.references.items() if column in frame}
    return frame.assign(
        **{key: place_names(plan, pd.Series([layer] * len(frame)), frame[key]) for key, layer in references.items()}
    )


def empty_sites(plan: PlanData) -> Any:
    """A mask of the open sites that take no load and serve no demand, in layers where others do."""
    sites = plan.sites
    load = plan.sites["load"].fillna(0)
    serving = set(zip(plan.demand["site_layer"], plan.demand["site"], strict=True))
    idle = [site not in serving for site in zip(sites["layer"], sites["id"], strict=True)]
    return is_true(sites["open"]) & is_true((load <= 0) & (load.groupby(sites["layer"]).transform("max") > 0)) & idle


def without_idle(plan: PlanData, flows: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The flows but for those that bring nothing to an empty site."""
    empty = pd.MultiIndex.from_frame(plan.sites.loc[empty_sites(plan), ["layer", "id"]])
    return flows[(flows["quantity"] > 0) | ~pd.MultiIndex.from_frame(flows[["to_layer", "to"]]).isin(empty)]


def demand_layer(plan: PlanData) -> str:
    """The name of the layer that the demand points came from."""
    return str(plan.demand["layer"].iloc[0]) if len(plan.demand) else "demand"


def is_true(column: pd.Series) -> Any:
    """A true-or-false column as a mask, in which a blank is false."""
    return column.astype("boolean").to_numpy(dtype=bool, na_value=False)


def shortfall(frame: pd.DataFrame) -> pd.Series:
    """`amount` less `served`, or 0 where the difference is only a solver's rounding."""
    short = (frame["amount"] - frame["served"].fillna(0)).astype(float)
    return short.where(short > 1e-6 * frame["amount"].clip(lower=1), 0.0)
