"""Multipliers from a linear program in which all points are one mass that may go to any shelter.

Where trips cost little beside supplies, that is nearly the whole problem, and subgradient steps are slow on it because
all points tie. The program only suggests multipliers: the bound is still the relaxation's own.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.models.shelter.engine.relaxation import NodeRelaxation, Prices
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.program import Program

#: The most pairs of a hub and a shelter.
_MOST_TIES = 40_000


@dataclass(frozen=True)
class Pooled:
    prices: Prices
    #: By layer, as `NodeRelaxation` averages them.
    often: dict[str, Floats]


def solve_pooled(relaxation: NodeRelaxation, limits: Limits) -> Pooled | None:
    """For a single event. None with very many sites, or where the mass does not fit."""
    (facility,), openings = relaxation.facilities, relaxation.node.openings
    hubs, shelters, need = facility.hubs, openings["shelters"], facility.need.sum()
    assert hubs is not None
    if hubs.rate.size > _MOST_TIES or not (need and (load := hubs.load.sum())):
        return None
    hub, shelter = np.nonzero(np.isfinite(hubs.rate) & shelters.usable)
    program, each, full = Program(), np.arange(len(hub)), np.minimum(facility.capacity / need, 1.0)[shelter]
    every, ties = openings["hubs"].add_to(program), program.variables(len(hub))
    opens = every[relaxation.hubs]
    program.rows(len(shelters), [(shelter, ties, 1.0)], upper=1.0)
    program.rows(1, [(0, ties, 1.0)], upper=shelters.most)
    served = program.rows(1, [(0, ties, full)], lower=1.0)
    stocks = (np.arange(len(opens)), opens, -np.minimum(hubs.capacity / load, 1.0))
    carried = program.rows(len(opens), [(hub, ties, full), stocks], upper=0.0)
    tied = program.rows(len(hub), [(each, ties, 1.0), (each, opens[hub], -1.0)], upper=0.0)
    program.objective("cost", [(ties, load * full * hubs.rate[hub, shelter] + facility.fixed[shelter])])
    answer = solve_program(program, Scalarisation(Sum({"cost": 1.0})), limits.quiet().within(2.0), relax=True)
    if (duals := answer.duals) is None or (x := answer.x) is None:
        return None
    prices, trip = relaxation.unpack(np.zeros(len(relaxation.scale))), facility.cost.min(axis=1)
    prices.points[: len(trip)] = np.nan_to_num(trip, posinf=0.0) + duals[served] * hubs.load / load
    prices.capacity[0, relaxation.hubs] = np.maximum(-duals[carried], 0.0) / load
    prices.fees[0, relaxation.hubs[hub], shelter] = np.maximum(-duals[tied], 0.0)
    backup = relaxation.weighting.events[0].nearest_backups(openings["backups"].usable)[shelter]
    often = {
        "shelters": np.bincount(shelter, x[ties], len(shelters)).astype(float),
        "hubs": x[every],
        "backups": np.bincount(backup, x[ties] * full, len(openings["backups"])).astype(float),
    }
    return Pooled(prices, often)
