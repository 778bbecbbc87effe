"""Multipliers from a linear program in which the points are pooled into a few zones.

Where trips cost little beside supplies, that is nearly the whole problem, and subgradient steps are slow on it because
the points tie. The program only suggests multipliers: the bound is still the relaxation's own.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats
from spatialfuzzy.facility.problem import FacilityLocation
from spatialfuzzy.models.shelter.engine.relaxation import NodeRelaxation, Prices
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.program import Program

#: The most pairs of a hub and a shelter.
_MOST_TIES = 40_000
_ZONES = 40


@dataclass(frozen=True)
class Pooled:
    prices: Prices
    #: By layer, as `NodeRelaxation` averages them.
    often: dict[str, Floats]


def _zones(facility: FacilityLocation, travel: Floats) -> tuple[Floats, Floats]:
    """Each zone's share of the need; and zones by shelters, what the trips of the whole need would cost at its rate."""
    share = facility.need / facility.need.sum()
    nearest = travel.min(axis=1)
    count = len(travel)
    far = np.full(count, 1e300)
    zone = np.zeros(count, int)
    linked = np.isfinite(facility.cost)
    # Each zone forms around the shelter of the point that would gain most from one. Where trips are free, one will do.
    for n in range(_ZONES if facility.cost[linked].any() else 0):
        own = travel[:, travel[(np.maximum(far - nearest, 0.0) * share).argmax()].argmin()]
        zone[own < far], far = n, np.minimum(far, own)
    sums = sparse.csr_array((np.ones(count), (zone, np.arange(count))))
    reaching = sums @ (linked * share[:, None])
    cost = sums @ np.where(linked, facility.cost, 0.0)
    return sums @ share, np.divide(cost, reaching, out=np.full(cost.shape, np.inf), where=reaching > 0)


def solve_pooled(relaxation: NodeRelaxation, limits: Limits) -> Pooled | None:
    """For a single event. None with very many sites, or where the need does not fit."""
    (facility,) = relaxation.facilities
    openings = relaxation.node.openings
    hubs = facility.hubs
    shelters = openings["shelters"]
    need = facility.need.sum()
    assert hubs is not None
    if hubs.rate.size > _MOST_TIES or not (need and (load := hubs.load.sum())):
        return None
    limits.spend(1e-3 + 1.5e-8 * facility.cost.size)
    usable = shelters.usable & (facility.capacity > 0) & np.isfinite(hubs.rate).any(axis=0)
    hub, shelter = np.nonzero(np.isfinite(hubs.rate) & usable)
    program = Program()
    each = np.arange(len(hub))
    full = np.minimum(facility.capacity / need, 1.0)[shelter]
    every = openings["hubs"].add_to(program)
    ties = program.variables(len(hub))
    opens = every[relaxation.hubs]
    program.rows(len(shelters), [(shelter, ties, 1.0)], upper=1.0)
    program.rows(1, [(0, ties, 1.0)], upper=shelters.most)
    mass, trips = _zones(facility, relaxation.weighting.events[0].travel)
    zone, site = np.nonzero(np.isfinite(trips) & usable)
    flows = program.variables(len(zone))
    program.rows(len(mass), [(zone, flows, 1.0)], lower=mass)
    held = program.rows(len(shelters), [(site, flows, 1.0), (shelter, ties, -full)], upper=0.0)
    stocks = (np.arange(len(opens)), opens, -np.minimum(hubs.capacity / load, 1.0))
    carried = program.rows(len(opens), [(hub, ties, full), stocks], upper=0.0)
    tied = program.rows(len(hub), [(each, ties, 1.0), (each, opens[hub], -1.0)], upper=0.0)
    supplies = load * full * hubs.rate[hub, shelter] + facility.fixed[shelter]
    program.objective("cost", [(ties, supplies), (flows, trips[zone, site])])
    answer = solve_program(program, Scalarisation(Sum({"cost": 1.0})), limits.quiet().within(2.0), relax=True)
    if (duals := answer.duals) is None or (x := answer.x) is None:
        return None
    # A shelter charges as much for its room as it can before any of its ties would pay.
    reduced = supplies - (duals @ program.matrix())[ties]
    rent = np.full(len(shelters), np.inf)
    np.minimum.at(rent, shelter, np.maximum(reduced, 0.0) / full - duals[held][shelter])
    prices = relaxation.unpack(np.zeros(len(relaxation.scale)))
    paid = (facility.cost[:, usable] + np.outer(hubs.load / load, rent[usable])).min(axis=1)
    prices.points[: len(paid)] = np.nan_to_num(paid, posinf=0.0)
    prices.capacity[0, relaxation.hubs] = np.maximum(-duals[carried], 0.0) / load
    prices.fees[0, relaxation.hubs[hub], shelter] = np.maximum(-duals[tied], 0.0)
    backup = relaxation.weighting.events[0].nearest_backups(openings["backups"].usable)[shelter]
    often = {
        "shelters": np.bincount(shelter, x[ties], len(shelters)).astype(float),
        "hubs": x[every],
        "backups": np.bincount(backup, x[ties] * full, len(openings["backups"])).astype(float),
    }
    return Pooled(prices, often)
