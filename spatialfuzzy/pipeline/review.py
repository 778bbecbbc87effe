"""Every plan as a planner would check it: its real trips, its idle sites, its detours and its catchments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.assigning import FITS
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.network.leg import Leg
from spatialfuzzy.network.neighbours import in_pieces, neighbour_pairs
from spatialfuzzy.pipeline import objections
from spatialfuzzy.result import Objection, PlanData, Review, names

#: A site is nearer only by more than this. Minutes serve where no km are known.
DETOUR = {"km": 0.5, "minutes": 2.0}
#: A site is barely used below this share of its capacity; or where it has none, of the mean load of its layer.
_BARELY = 0.1
#: Travel is longer than it could be from this ratio.
_LONGER = 1.05


@dataclass(frozen=True, eq=False)
class Trips:
    """The flows of the main leg: `quantity[k]` between `point[k]` and `site[k]`, as places in their layers."""

    demand: str
    layer: str
    #: Points by sites, whichever way the flows run.
    leg: Leg
    point: Ints
    site: Ints
    quantity: Floats

    @classmethod
    def of(cls, inputs: Inputs, pair: tuple[str, str] | None, flows: pd.DataFrame) -> Trips | None:
        """None where the model has no such leg."""
        if pair is None or pair not in inputs.legs:
            return None
        leg, rows = inputs.legs[pair], _on_leg(flows, pair)
        start, end = (
            pd.Index(inputs[layer].ids).get_indexer(rows[key]) for layer, key in zip(pair, ("from", "to"), strict=True)
        )
        quantity = rows["quantity"].to_numpy(float)
        if inputs.specs[pair[0]].role == "demand":
            return cls(*pair, leg, start, end, quantity)
        return cls(pair[1], pair[0], Leg(leg.cost.T, leg.km.T, leg.minutes.T, leg.kind), end, start, quantity)

    def lengths(self, unit: str, sites: Mask) -> Floats:
        """Points by the given sites, in real km or minutes: infinite with no path, and NaN where unknown."""
        return np.where(np.isfinite(self.leg.cost[:, sites]), getattr(self.leg, unit)[:, sites], np.inf)

    def own(self, unit: str) -> Floats:
        return getattr(self.leg, unit)[self.point, self.site]

    def mean(self, values: Floats | Mask) -> float | None:
        known = self.quantity.sum() > 0 and np.isfinite(values).all()
        return float(np.average(values, weights=self.quantity)) if known else None


def nearest_open(plan: PlanData, inputs: Inputs) -> pd.DataFrame:
    """By demand point's id, its nearest open site on the main leg in the unit of planning, with that real trip."""
    columns = ["nearest_site", "nearest_km", "nearest_minutes"]
    trips = Trips.of(inputs, plan.labels.main_leg, plan.flows)
    if trips is None or not (opened := _sites(plan, inputs, trips.layer)["open"].to_numpy(bool)).any():
        return pd.DataFrame(columns=columns).astype(dict.fromkeys(columns[1:], float))
    lengths = trips.lengths(inputs.impedance, opened)
    point = np.flatnonzero(np.isfinite(lengths).any(axis=1))
    site = np.flatnonzero(opened)[np.nanargmin(lengths[point], axis=1)]
    values = (inputs[trips.layer].ids[site], trips.leg.km[point, site], trips.leg.minutes[point, site])
    return pd.DataFrame(dict(zip(columns, values, strict=True)), index=inputs[trips.demand].ids[point].astype(str))


def review(
    plan: PlanData, inputs: Inputs, shortest: pd.DataFrame | None = None, own: Sequence[Objection] = ()
) -> Review:
    """Measure a plan. Where people are sent to sites, object to their trips too.

    Parameters
    ----------
    plan, inputs
        The plan, with the columns of `nearest_open`, and what it was made from.
    shortest
        The flows of the plan with the least travel that the search found, if it looked for one.
    own
        The model's own objections.
    """
    pair, unit = plan.labels.main_leg, inputs.impedance
    lost = plan.demand[plan.demand["state"] == "unreachable"]
    found = [objections.unreachable(plan, lost)] if len(lost) else []
    empty, barely, idle_objections = _idle_sites(plan, inputs)
    found += [*own, *idle_objections]
    moving = _on_leg(plan.flows, pair)
    known = len(moving) and moving[unit].notna().all()
    mean = float(np.average(moving[unit], weights=moving["quantity"])) if known else None
    past = with_room = to_nearest = best_found = None
    pieces: list[str] = []
    if trips := Trips.of(inputs, pair, plan.flows):
        sites = _sites(plan, inputs, trips.layer)
        sent, measure = pair == (trips.demand, trips.layer), "km" if np.isfinite(trips.own("km")).all() else unit
        detours = _detours(trips, sites, measure)
        if measure == "km":
            past, with_room = (trips.mean(passing) for passing in detours[:2])
        scattered = _scattered(trips, inputs, sites)
        pieces = scattered["id"].tolist()
        nearest = plan.demand.set_index("id")[f"nearest_{unit}"][inputs[trips.demand].ids].to_numpy(float)[trips.point]
        other = None if shortest is None else Trips.of(inputs, pair, shortest)
        to_nearest, best_found = trips.mean(nearest), other.mean(other.own(unit)) if other else None
        if sent and detours[0].any():
            amounts = [float(trips.quantity[passing].sum()) for passing in (np.ones(len(nearest), bool), *detours)]
            found.append(objections.past_nearer(plan, inputs, *amounts, margin=DETOUR[measure], unit=measure))
        if sent and pieces:
            found.append(objections.in_pieces(plan, scattered, len(np.unique(trips.site))))
        least, lengths = (best_found, other.own(unit)) if other else (to_nearest, nearest)
        if sent and mean and least and mean > _LONGER * least:
            most = np.quantile(lengths, 0.9, weights=(other or trips).quantity, method="inverted_cdf")
            found.append(objections.longer(mean, least, unit, nine_in_ten=float(most), reached=other is not None))
    return Review(
        empty_sites=empty,
        barely_used_sites=barely,
        past_nearer=past,
        past_nearer_with_room=with_room,
        split_catchments=pieces,
        unreachable_amount=float(lost["amount"].sum()),
        trip_unit=unit,
        mean_trip=mean,
        longest_trip=float(moving[unit].max()) if known else None,
        mean_trip_to_nearest=to_nearest,
        mean_trip_best_found=best_found,
        objections=found,
    )


def _on_leg(flows: pd.DataFrame, pair: tuple[str, str] | None) -> pd.DataFrame:
    start, end = pair or ("", "")
    return flows[(flows["from_layer"] == start) & (flows["to_layer"] == end) & (flows["quantity"] > 0)]


def _sites(plan: PlanData, inputs: Inputs, layer: str) -> pd.DataFrame:
    """The plan's rows for the sites that took part, in the order of the legs."""
    rows = pd.DataFrame(plan.sites[plan.sites["layer"] == layer]).drop(columns="geometry")
    return rows.set_index("id", drop=False).loc[inputs[layer].ids].reset_index(drop=True)


def _idle_sites(plan: PlanData, inputs: Inputs) -> tuple[list[str], list[str], list[Objection]]:
    """The ids of the empty and the barely used sites that serve demand, and the objections for every layer."""
    (demand,) = inputs.layers("demand")
    serving = {layer for leg in plan.labels.legs if demand in leg for layer in leg}
    empty: list[str] = []
    barely: list[str] = []
    found = []
    for layer in inputs.layers("sites"):
        sites = _sites(plan, inputs, layer)
        sites = sites[sites["open"]].assign(name=lambda rows: names(rows))
        load, flows = sites["load"], plan.flows
        visited = sites["id"].isin(flows.loc[(flows["from_layer"] == demand) & (flows["to_layer"] == layer), "to"])
        unused = (load <= 0) & ~visited & (layer in serving or load.any())
        little = (load > 0) & (load < _BARELY * sites["capacity"].fillna(load.mean())) & (layer in serving)
        if layer in serving:
            empty += sites["id"][unused].tolist()
            barely += sites["id"][little].tolist()
        found += [objections.empty(plan, layer, sites, unused)] if unused.any() else []
        found += [objections.barely_used(plan, layer, sites, little)] if little.any() else []
    return empty, barely, found


def _detours(trips: Trips, sites: pd.DataFrame, unit: str) -> tuple[Mask, Mask, Mask]:
    """The trips that pass a nearer open site; one with room for them; and only such as cost more to reach."""
    opened = sites["open"].to_numpy(bool)
    nearer = trips.lengths(unit, opened)[trips.point] < trips.own(unit)[:, None] - DETOUR[unit]
    load, capacity = (sites[column].to_numpy(float, na_value=np.inf)[opened] for column in ("load", "capacity"))
    roomy = nearer & (load + trips.quantity[:, None] <= capacity * FITS)
    cheaper = trips.leg.cost[:, opened][trips.point] < trips.own("cost")[:, None]
    past, with_room, avoidable = (np.asarray(pairs.any(axis=1)) for pairs in (nearer, roomy, roomy & cheaper))
    return past, with_room, with_room & ~avoidable


def _scattered(trips: Trips, inputs: Inputs, sites: pd.DataFrame) -> pd.DataFrame:
    """The rows of the sites whose catchments are in pieces. None can be told where the demand has no positions."""
    demand = inputs[trips.demand]
    if (pairs := inputs.listed_neighbours()) is None and demand.geometry is not None and demand.lonlat is not None:
        pairs = neighbour_pairs(demand.geometry, demand.lonlat)
    return sites.iloc[:0] if pairs is None else sites.iloc[in_pieces(pairs, trips.point, trips.site)]
