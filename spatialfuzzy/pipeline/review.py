"""Every plan as a planner would check it: its real trips, its idle sites, its detours and its catchments."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.assigning import FITS, move_nearer
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.network.lazy import LazyLeg
from spatialfuzzy.network.leg import Leg
from spatialfuzzy.network.neighbours import in_pieces, neighbouring_spots
from spatialfuzzy.pipeline import objections
from spatialfuzzy.pipeline.remedies import WORTHWHILE, Remedies
from spatialfuzzy.result import Objection, PlanData, Review, names, weighed
from spatialfuzzy.rules.base import SLACK
from spatialfuzzy.rules.scope import TripScope

#: A site is nearer only by more than this. Minutes serve where no km are known.
DETOUR = {"km": 0.5, "minutes": 2.0}
#: A site is barely used below this share of its capacity; or where it has none, of the mean load of its layer.
_BARELY = 0.1
#: Travel is longer than it could be from this ratio.
_LONGER = 1.05
#: A remedy that helps this share of those concerned is offered, however few they are.
_MOST_OF = 0.5
#: What a rule lets pass as rounding is no objection.
_ROUNDING = 1 + SLACK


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
    #: Trips by some open sites, among which are all that are nearer than the trip's own. Set by `among`.
    options: Ints = field(default_factory=lambda: np.zeros((0, 0), np.int64))

    @classmethod
    def of(cls, inputs: Inputs, pair: tuple[str, str] | None, flows: pd.DataFrame) -> Trips | None:
        """None where the model has no such leg."""
        if pair is None or pair not in inputs.legs:
            return None
        leg = inputs.legs[pair]
        rows = _on_leg(flows, pair)
        start, end = (
            pd.Index(inputs[layer].ids).get_indexer(rows[key]) for layer, key in zip(pair, ("from", "to"), strict=True)
        )
        quantity = rows["quantity"].to_numpy(float)
        if inputs.specs[pair[0]].role == "demand":
            return cls(*pair, leg, start, end, quantity)
        return cls(pair[1], pair[0], leg.turned(), end, start, quantity)

    def keeping(self, permitted: Mask) -> Trips:
        """With no path where a point may not be sent."""
        return replace(self, leg=replace(self.leg, cost=np.where(permitted, self.leg.cost, np.inf)))

    def among(self, opened: Mask) -> Trips:
        return replace(self, options=self.leg.options(self.point, self.site, opened))

    def lengths(self, unit: str) -> Floats:
        """Trips by `options`, in cost, real km or minutes: infinite with no path, and NaN where unknown."""
        cells = self.point[:, None], self.options
        return np.where(np.isfinite(self.leg.cost[cells]), getattr(self.leg, unit)[cells], np.inf)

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
    if isinstance(leg := trips.leg, LazyLeg):  # under a hazard's factor, it is the cheapest
        found = leg.nearest(np.arange(len(leg.points)), 1, opened)[0]
        point = found.point
        site = found.site
    else:
        lengths = np.where(np.isfinite(leg.cost[:, opened]), getattr(leg, inputs.impedance)[:, opened], np.inf)
        point = np.flatnonzero(np.isfinite(lengths).any(axis=1))
        site = np.flatnonzero(opened)[np.nanargmin(lengths[point], axis=1)]
    values = (inputs[trips.layer].ids[site], trips.leg.km[point, site], trips.leg.minutes[point, site])
    return pd.DataFrame(dict(zip(columns, values, strict=True)), index=inputs[trips.demand].ids[point].astype(str))


def review(
    plan: PlanData, remedies: Remedies, shortest: pd.DataFrame | None = None, own: Sequence[Objection] = ()
) -> Review:
    """Measure a plan. Where people are sent to sites, object to their trips too.

    Parameters
    ----------
    plan, remedies
        The plan, and what it was made from.
    shortest
        The flows of the plan with the least travel that the search found, if it looked for one.
    own
        The model's own objections.
    """
    instance = remedies.instance
    inputs = remedies.instance.inputs
    pair = plan.labels.main_leg
    unit = inputs.impedance
    lost = plan.demand[plan.demand["state"] == "unreachable"]
    found = [objections.unreachable(plan, lost)] if len(lost) else []
    empty, barely, idle_objections = idle_sites(plan, remedies)
    found += [*own, *idle_objections]
    moving = _on_leg(plan.flows, pair)
    known = len(moving) and moving[unit].notna().all()
    mean = float(np.average(moving[unit], weights=moving["quantity"])) if known else None
    past = with_room = to_nearest = best_found = None
    pieces: list[str] = []
    if (trips := Trips.of(inputs, pair, plan.flows)) and isinstance(trips.leg, LazyLeg) and not instance.served:
        # Everyone goes to their cheapest site, so no trip can be objected to.
        pieces = _scattered(trips, inputs, _sites(plan, inputs, trips.layer))["id"].tolist()
    elif trips:
        sites = _sites(plan, inputs, trips.layer)
        if (sent := trips.layer == instance.served) and isinstance(scope := instance.scope(trips.layer), TripScope):
            trips = trips.keeping(np.isfinite(scope.reach))
        trips = trips.among(sites["open"].to_numpy(bool))
        if np.isfinite(trips.own("km")).all():
            past, with_room = (trips.mean(np.asarray(pairs.any(axis=1))) for pairs in _passed(trips, sites, "km"))
        scattered = _scattered(trips, inputs, sites)
        pieces = scattered["id"].tolist()
        other = None if shortest is None else Trips.of(inputs, pair, shortest)
        to_nearest = trips.mean(np.fmin.reduce(trips.lengths(unit), axis=1, initial=np.inf))
        best_found = other.mean(other.own(unit)) if other else None
        if sent:
            found += _past_nearer(plan, trips, sites, remedies)
            if pieces:
                found.append(objections.in_pieces(scattered, len(np.unique(trips.site)), remedies.contiguous()))
            found += _longer(trips, sites, remedies, best_found if other else to_nearest, reached=other is not None)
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
    return weighed(flows[(flows["from_layer"] == start) & (flows["to_layer"] == end) & (flows["quantity"] > 0)])


def _sites(plan: PlanData, inputs: Inputs, layer: str) -> pd.DataFrame:
    """The plan's rows for the sites that took part, in the order of the legs."""
    rows = pd.DataFrame(plan.sites[plan.sites["layer"] == layer]).drop(columns="geometry")
    return rows.set_index("id", drop=False).loc[inputs[layer].ids].reset_index(drop=True)


def idle_sites(plan: PlanData, remedies: Remedies) -> tuple[list[str], list[str], list[Objection]]:
    """The ids of the empty and the barely used sites that serve demand, and the objections for every layer."""
    inputs = remedies.instance.inputs
    (demand,) = inputs.layers("demand")
    serving = {layer for leg in plan.labels.legs if demand in leg for layer in leg}
    empty: list[str] = []
    barely: list[str] = []
    found = []
    for layer in inputs.layers("sites"):
        sites = _sites(plan, inputs, layer)
        sites = sites[sites["open"] & (sites["left_out"] == "")].assign(name=lambda rows: names(rows))
        load = sites["load"]
        flows = plan.flows
        visited = sites["id"].isin(flows.loc[(flows["from_layer"] == demand) & (flows["to_layer"] == layer), "to"])
        unused = (load <= 0) & ~visited & (layer in serving or load.any())
        little = (load > 0) & (load < _BARELY / _ROUNDING * sites["capacity"].fillna(load.mean())) & (layer in serving)
        if layer in serving:
            empty += sites["id"][unused].tolist()
            barely += sites["id"][little].tolist()
        for idle, share, objection in ((unused, 0.0, objections.empty), (little, _BARELY, objections.barely_used)):
            if idle.any():
                found.append(
                    objection(plan, layer, sites, idle, remedies.idle(layer, sites, idle.to_numpy(), share=share))
                )
    return empty, barely, found


def _passed(trips: Trips, sites: pd.DataFrame, unit: str) -> tuple[Mask, Mask]:
    """Trips by their options: those that are nearer, and those of them that have room."""
    nearer = trips.lengths(unit) < trips.own(unit)[:, None] / _ROUNDING - DETOUR[unit]
    load, capacity = (sites[column].to_numpy(float, na_value=np.inf)[trips.options] for column in ("load", "capacity"))
    return nearer, nearer & (load + trips.quantity[:, None] <= capacity * FITS)


def _past_nearer(plan: PlanData, trips: Trips, sites: pd.DataFrame, remedies: Remedies) -> Iterator[Objection]:
    """In a plan by minutes, a site that is nearer but no quicker to reach is rightly passed."""
    unit = remedies.instance.inputs.impedance
    measure = "km" if np.isfinite(trips.own("km")).all() else unit
    shorter = trips.lengths(unit) < trips.own(unit)[:, None] / _ROUNDING
    cheaper = trips.lengths("cost") < trips.own("cost")[:, None]
    nearer, roomy = (pairs & shorter for pairs in _passed(trips, sites, measure))
    past, with_room, avoidable = (pairs.any(axis=1) for pairs in (nearer, roomy, roomy & cheaper))
    if past.any():
        amounts = [
            float(trips.quantity[which].sum()) for which in (slice(None), past, with_room, with_room & ~avoidable)
        ]
        # Moving the few for whom there is room would leave the objection as it is.
        if amounts[2] >= _MOST_OF * amounts[1] or amounts[2] >= WORTHWHILE * amounts[0]:
            remedy = remedies.nearest(DETOUR[unit] if measure == unit else 0.0)
        else:
            passing = np.bincount(trips.options[nearer], (nearer * trips.quantity[:, None])[nearer], len(sites))
            remedy = remedies.more_room(sites.iloc[np.argsort(-passing, kind="stable")[: np.count_nonzero(passing)]])
        yield objections.past_nearer(plan, *amounts, margin=DETOUR[measure], unit=measure, remedy=remedy)


def _longer(
    trips: Trips, sites: pd.DataFrame, remedies: Remedies, least: float | None, *, reached: bool
) -> Iterator[Objection]:
    """`least` is the mean trip of the plan with the least travel if one was `reached`, and else to the nearest site."""
    instance = remedies.instance
    decision = remedies.decision
    unit = instance.inputs.impedance
    name = instance.travel_objective
    if not (least and (mean := trips.mean(trips.own(unit))) and mean > _LONGER * least):
        return
    if not reached:
        now = trips.own(unit)
        room = sites["capacity"].to_numpy(float, na_value=np.inf)
        room = room - np.bincount(trips.site, trips.quantity, len(room))
        move_nearer(trips.site.copy(), now, trips.options, trips.lengths(unit), trips.quantity, room)
        if (trips.mean(now) or 0.0) <= _LONGER * least:
            remedy = remedies.nearest(0.0)
        else:
            nearest = trips.options[np.arange(len(now)), np.nanargmin(trips.lengths(unit), axis=1)]
            excess = np.bincount(nearest, trips.quantity, len(room)) - sites["capacity"].to_numpy(
                float, na_value=np.inf
            )
            remedy = remedies.more_room(sites.iloc[np.argsort(-excess, kind="stable")[: (excess > 0).sum()]])
        yield objections.longer(mean, least, unit, remedy, reached=False)
    # Otherwise the trips are longer only to keep out of a hazard.
    elif decision.best.values[name] > decision.anchors[name].values[name] * _ROUNDING:
        yield objections.longer(mean, least, unit, remedies.shorter(mean / least - 1), reached=True)


def _scattered(trips: Trips, inputs: Inputs, sites: pd.DataFrame) -> pd.DataFrame:
    """The rows of the sites whose catchments are in pieces. None can be told where the demand has no positions."""
    demand = inputs[trips.demand]
    if (pairs := inputs.listed_neighbours()) is not None:
        return sites.iloc[in_pieces(pairs, trips.point, trips.site)]
    if demand.geometry is None or demand.lonlat is None:
        return sites.iloc[:0]
    spot, pairs = neighbouring_spots(demand.geometry, demand.lonlat)
    return sites.iloc[in_pieces(pairs, spot[trips.point], trips.site)]
