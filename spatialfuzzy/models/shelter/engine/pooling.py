"""Multipliers from a linear program in which the points are pooled into a few zones.

Where trips cost little beside supplies, that is nearly the whole problem, and subgradient steps are slow on it because
the points tie. The program only suggests multipliers: the bound is still the relaxation's own.

Porto Alegre's front of `evacuation` against `supply` needs it, at the end where `supply` weighs most.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats
from spatialfuzzy.facility.parameters import POOLING
from spatialfuzzy.facility.problem import FacilityLocation, finite
from spatialfuzzy.models.shelter.engine.relaxation import HubRelaxation
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.search import work


@dataclass(frozen=True)
class Pooled:
    """The program's duals as multipliers for all hubs, and its solution as `HubRelaxation` averages one."""

    multipliers: Floats
    often: Floats


def _zones(facility: FacilityLocation, travel: Floats) -> tuple[Floats, Floats]:
    """Each zone's share of the need; and zones by shelters, what the trips of the whole need would cost at its rate."""
    share = facility.need / facility.need.sum()
    nearest = travel.min(axis=1)
    to_centre = np.full(len(travel), np.finfo(float).max)
    zone = np.zeros(len(travel), int)
    # Each zone forms around the shelter of the point that would gain most from one. Where trips are free, one will do.
    for number in range(POOLING.zones if finite(facility.cost).any() else 0):
        point = (np.maximum(to_centre - nearest, 0.0) * share).argmax()
        to_new = travel[:, travel[point].argmin()]
        zone[to_new < to_centre] = number
        to_centre = np.minimum(to_centre, to_new)
    sums = sparse.csr_array((np.ones(len(zone)), (zone, np.arange(len(zone)))))
    reaching = sums @ np.where(np.isfinite(facility.cost), share[:, None], 0.0)
    cost = sums @ finite(facility.cost)
    return sums @ share, np.divide(cost, reaching, out=np.full(cost.shape, np.inf), where=reaching > 0)


def solve_pooled(relaxation: HubRelaxation, limits: Limits) -> Pooled | None:
    """For a single event. None with very many sites, or where the need does not fit."""
    (facility,) = relaxation.subproblem.events
    (data,) = relaxation.weighting.events
    shelters, hub_openings, backups = relaxation.node.openings.values()
    hubs = facility.hubs
    assert hubs is not None
    need = facility.need.sum()
    load = hubs.load.sum()
    if hubs.rate.size > POOLING.most_ties or not (need and load):
        return None
    limits.spend(work.POOLING(pairs=facility.cost.size))
    usable = shelters.usable & (facility.capacity > 0) & np.isfinite(hubs.rate).any(axis=0)
    hub, shelter = np.nonzero(np.isfinite(hubs.rate) & usable)
    mass, trips = _zones(facility, data.travel)
    zone, site = np.nonzero(np.isfinite(trips) & usable)

    # Amounts are shares of the whole need. A tie is a shelter that is open under a hub, and it is supplied in full.
    program = Program()
    all_hubs = hub_openings.add_to(program)
    opens = all_hubs[relaxation.hubs]
    ties = program.variables(len(hub))
    flows = program.variables(len(zone))
    full = np.minimum(facility.capacity / need, 1.0)[shelter]
    program.rows(len(shelters), [(shelter, ties, 1.0)], upper=1.0)
    program.rows(1, [(0, ties, 1.0)], upper=shelters.most)
    program.rows(len(mass), [(zone, flows, 1.0)], lower=mass)
    shelter_room = program.rows(len(shelters), [(site, flows, 1.0), (shelter, ties, -full)], upper=0.0)
    stocks = (np.arange(len(opens)), opens, -np.minimum(hubs.capacity / load, 1.0))
    hub_room = program.rows(len(opens), [(hub, ties, full), stocks], upper=0.0)
    each = np.arange(len(hub))
    links = program.rows(len(hub), [(each, ties, 1.0), (each, opens[hub], -1.0)], upper=0.0)
    supplies = load * full * hubs.rate[hub, shelter] + facility.fixed[shelter]
    program.objective("cost", [(ties, supplies), (flows, trips[zone, site])])
    answer = solve_program(program, Scalarisation(Sum({"cost": 1.0})), limits.quiet().within(POOLING.work), relax=True)
    if answer.duals is None or answer.x is None:
        return None

    # A shelter charges as much for its room as it can before any of its ties would pay.
    duals = answer.duals
    reduced = supplies - (duals @ program.matrix())[ties]
    rent = np.full(len(shelters), np.inf)
    np.minimum.at(rent, shelter, np.maximum(reduced, 0.0) / full - duals[shelter_room][shelter])
    paid = (facility.cost[:, usable] + np.outer(hubs.load / load, rent[usable])).min(axis=1)
    multipliers, parts = relaxation.blank()
    parts.shared[: len(paid)] = finite(paid)
    parts.capacity[0, relaxation.hubs] = np.maximum(-duals[hub_room], 0.0) / load
    parts.site_links[0, relaxation.hubs[hub], shelter] = np.maximum(-duals[links], 0.0)
    tied = answer.x[ties]
    backed = np.bincount(data.nearest_backups(backups.usable)[shelter], tied * full, len(backups))
    return Pooled(multipliers, np.concatenate([np.bincount(shelter, tied, len(shelters)), answer.x[all_hubs], backed]))
