"""A revision in Pyomo: the model's own formulation with the measures of change, and a small relaxation of that."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.analysis.revising.announced import CLOSED, GROWTH, MOVED, RELINKED, Announced, Told
from spatialfuzzy.analysis.revising.regions import Region
from spatialfuzzy.facility.side import BEYOND
from spatialfuzzy.models.algebra import add_rows, constraints, count_limits, weighted
from spatialfuzzy.models.events.formulation import blocks

#: In the relaxation, a point gets a row of its own only if it may be sent to so few sites.
_FEW_SITES = 10


class Revising:
    """A `Formulation` of all the solutions within a region."""

    def __init__(self, announced: Announced, region: Region) -> None:
        self._announced = announced
        self._region = region
        self._instance = announced.instance
        if announced.told:
            each = zip(announced.told, region.trips, strict=True)
            self._instance = announced.joined([told.sending.restricted(region.usable, trips) for told, trips in each])
        self.decode = self._instance.decode
        self.encode = self._instance.encode
        self.evaluate = announced.evaluate

    def formulate(self, *, exact: bool) -> Any:
        announced = self._announced
        # Unless it is exact, the relief model closes the sites that it leaves idle, announced or not.
        model = self._instance.formulate(exact=exact or not announced.told)
        events = blocks(model) if announced.across else [model]
        parts = self._instance.data if announced.across else [self._instance]
        for part, block in zip(parts, events, strict=True):
            for layer in announced.layers:
                for site, opens in part.opening(block, layer).items():
                    opens.setlb(int(self._region.required[layer][site]))
                    opens.setub(int(self._region.usable[layer][site]))
        opening = {layer: self._instance.opening(model, layer) for layer in announced.layers}
        values = dict(model.objective_value.items()) | _add_site_measures(model, announced, opening)
        each = list(zip(announced.told, events, strict=False))
        values[MOVED] = sum(told.chance * _add_moved(block, told) for told, block in each)
        values[RELINKED] = sum(told.chance * _relinked(block, told) for told, block in each)
        expressions = {name: getattr(value, "expr", value) for name, value in values.items()}
        model.del_component("objective_value")
        model.objective_value = pyo.Expression(list(expressions), rule=lambda _, name: expressions[name])
        return model


def _add_site_measures(model: Any, announced: Announced, opening: Mapping[str, Any]) -> dict[str, Any]:
    model.added = pyo.Var(announced.layers, within=pyo.NonNegativeReals)
    counts = {layer: weighted(np.ones(len(opens)), opens) for layer, opens in opening.items()}
    model.added_beyond_announced = constraints(
        {layer: (count - len(announced.ids.get(layer, ())), model.added[layer]) for layer, count in counts.items()}
    )
    kept = sum(weighted(announced.sites[layer].astype(float), opens) for layer, opens in opening.items())
    return {CLOSED: announced.count - kept, GROWTH: pyo.quicksum(model.added.values())}


def _add_moved(block: Any, told: Told) -> Any:
    """The load that moves in one event. Of a share below 1, no more can stay than was announced."""
    rows = told.trips[told.trips["possible"]]
    load = told.sending.scope.load
    pairs = zip(rows["point"].tolist(), rows["site"].tolist(), strict=True)
    shares = {pair: share for pair, share in zip(pairs, rows["share"].tolist(), strict=True) if pair in block.sends}
    parts = [pair for pair, share in shares.items() if share < 1]
    block.stays = pyo.Var(parts, bounds=lambda _, *pair: (0, shares[pair]))
    block.stays_if_sent = constraints({pair: (block.stays[pair], block.sends[pair]) for pair in parts})
    staying = (
        float(load[pair[0]]) * (block.stays if share < 1 else block.sends)[pair] for pair, share in shares.items()
    )
    return float(told.trips["load"].sum()) - pyo.quicksum(staying)


def _relinked(block: Any, told: Told) -> Any:
    return pyo.quicksum(
        supplies
        for layer, links in told.links.items()
        for (source, shelter), supplies in told.sending.linking(block, layer).items()
        if links[shelter] not in (-1, source)
    )


def relaxation(announced: Announced) -> Any:
    """Which sites open and who stays, with those who move left unplaced. It bounds `CLOSED`, `GROWTH` and `MOVED`.

    Any revision, less its new trips, keeps these rows: the counts and rules on sites; each site's capacity, among those
    who stay; enough capacity in all; and, for each announced trip, a strict `nearest` rule.
    """
    model = pyo.ConcreteModel(name="staying")
    model.layer = pyo.Block(announced.layers)
    for layer, block in model.layer.items():
        openings = announced.told[0].sending.openings(layer)
        block.opens = pyo.Var(range(len(openings)), within=pyo.Binary)
        for site in np.flatnonzero(openings.required).tolist():
            block.opens[site].setlb(1)
        block.number_open = pyo.Constraint(expr=count_limits(openings, block.opens))
        add_rows(block, openings, block.opens)
    opening = {layer: block.opens for layer, block in model.layer.items()}
    values = _add_site_measures(model, announced, opening)
    model.event = pyo.Block(range(len(announced.told)))
    each = zip(announced.told, model.event.values(), strict=True)
    values[MOVED] = sum(told.chance * _add_staying(block, told, opening) for told, block in each)
    model.objective_value = pyo.Expression(list(values), rule=lambda _, name: values[name])
    return model


def _add_staying(block: Any, told: Told, opening: Mapping[str, Any]) -> Any:
    """`stays[k]` is the part of the k-th standing trip that is still made. Returns the load that moves."""
    scope = told.sending.scope
    opens = opening[told.sending.layer]
    standing = told.standing
    sites = standing.site.tolist()
    loads = scope.load[standing.point] * standing.share
    block.stays = pyo.Var(range(len(sites)), within=pyo.UnitInterval if scope.split else pyo.Binary)
    block.only_if_open = constraints({k: (block.stays[k], opens[site]) for k, site in enumerate(sites)})
    crowded = np.flatnonzero(standing.loads(scope.load) > scope.capacity).tolist()
    block.site_capacity = constraints(
        {j: (weighted(loads * (standing.site == j), block.stays), float(scope.capacity[j]) * opens[j]) for j in crowded}
    )
    block.passes_no_open_site = constraints({(k, j): (block.stays[k] + opens[j], 1) for k, j in _passing(told)})
    if scope.serve_all:
        capacities = told.sending.capacities().items()
        block.total_capacity = constraints(
            {layer: (load, weighted(np.minimum(room, load), opening[layer])) for layer, (room, load) in capacities}
        )
        allowed = np.isfinite(told.sending.travel)
        few = np.flatnonzero(allowed.sum(axis=1) <= _FEW_SITES).tolist()
        block.has_a_site = constraints({i: (1, weighted(allowed[i].astype(float), opens)) for i in few})
    return float(told.trips["load"].sum()) - weighted(loads, block.stays)


def _passing(told: Told) -> Sequence[tuple[int, int]]:
    """Each standing trip, with each site that it goes too far beyond under a strict `nearest` rule."""
    terms = told.sending.instance.data.side.terms
    if terms is None:
        return []
    standing = told.standing
    own = terms.reach[standing.point, standing.site]
    passed = own[:, None] > (terms.reach[standing.point] + terms.detour) * BEYOND
    return [(k, j) for k, j in np.argwhere(passed).tolist()]
