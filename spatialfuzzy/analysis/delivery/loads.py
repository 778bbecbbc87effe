"""Cutting each site's goods into loads that vehicles can hold."""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from spatialfuzzy.analysis.delivery.parameters import ROUNDING
from spatialfuzzy.analysis.delivery.rounds import Round, Visit
from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.optimize.highs import WarmProgram
from spatialfuzzy.optimize.program import Program

#: In balancing, the weight of all minutes worked, against that of the busiest type's. It only breaks ties.
_THRIFT = 1e-3
#: What is left of a site's goods below this share of them is rounding, and gets no load of its own.
_CRUMB = ROUNDING / 100


class Cut(Enum):
    """Which types of vehicle a site's goods are cut for."""

    #: The largest that can serve it.
    LARGEST = auto()
    #: Whichever have the time. Goods that one vehicle holds still stay together.
    BALANCED = auto()
    #: The same, but smaller vehicles may share what a larger one could hold.
    SPLIT = auto()


def cuts_for(round_: Round) -> list[Cut]:
    """Those that can differ for this fleet, the one with the fewest visits first."""
    capacities = round_.capacity[round_.counts > 0]
    if len(capacities) <= 1:
        return [Cut.LARGEST]
    return list(Cut) if capacities.min() < capacities.max() else [Cut.LARGEST, Cut.BALANCED]


def loads(round_: Round, kg: Floats, cut: Cut) -> list[list[Visit]]:
    """For each type of vehicle, the visits that it is to make. Every site must be `reached`, and gets at least one."""
    largest = round_.largest(round_.serves)
    if cut is Cut.LARGEST:
        parts = np.equal.outer(np.arange(len(round_.types)), largest).astype(float)
    else:
        holds = round_.capacity[:, None] >= kg * (1 - _CRUMB)
        together = holds[largest, np.arange(len(kg))] & (cut is Cut.BALANCED)
        parts = _balanced(round_, kg, round_.serves & (holds | ~together))
        parts[:, together] = np.equal.outer(np.arange(len(round_.types)), parts[:, together].argmax(axis=0))
    visits: list[list[Visit]] = [[] for _type in round_.types]
    for site, amount in enumerate(kg.tolist()):
        for vehicle_type, load in _cut_up(amount, parts[:, site], round_.capacity):
            visits[vehicle_type].append(Visit(site, load))
    return visits


def _cut_up(kg: float, parts: Floats, capacity: Floats) -> list[tuple[int, float]]:
    """Full loads and one that is left over, each with its type, as near to the types' `parts` as whole loads allow."""
    owed = np.where(parts > ROUNDING, parts * kg, -np.inf)
    found: list[tuple[int, float]] = []
    left = kg
    while not found or left > _CRUMB * kg:
        vehicle_type = int((owed / capacity).argmax())
        load = min(left, float(capacity[vehicle_type]))
        found.append((vehicle_type, load))
        owed[vehicle_type] -= load
        left -= load
    return found


def least_minutes(round_: Round, kg: Floats) -> Floats:
    """(types, sites): the minutes that a site's goods take of that type, if every tour were full. Infinite if barred.

    This is the radial bound of Haimovich and Rinnooy Kan (1985), with a stop for each load and at least one.
    """
    stop = np.array([own.stop_minutes for own in round_.types])[:, None]
    full_loads = kg / round_.capacity[:, None]
    there_and_back = np.where(round_.serves, round_.round_trip - stop, 0.0)
    return np.where(round_.serves, full_loads * there_and_back + np.maximum(full_loads, 1.0) * stop, np.inf)


def _likely_minutes(round_: Round, kg: Floats) -> Floats:
    """`least_minutes`, and for less than a load, a part of the hop from the nearest other place."""
    stop = np.array([own.stop_minutes for own in round_.types])[:, None]
    arriving = np.where(np.eye(len(kg) + 1, dtype=bool), np.inf, round_.minutes)[:, :, 1:].min(axis=1)
    hop = np.where(round_.serves, arriving - stop, 0.0)
    return least_minutes(round_, kg) + hop * (1 - kg / round_.capacity[:, None]).clip(min=0)


def _balanced(round_: Round, kg: Floats, allowed: Mask) -> Floats:
    """(types, sites): the part of each site's goods for each type, so that the busiest type is least busy."""
    types, sites = allowed.shape
    fleet_minutes = round_.working_minutes * np.maximum(round_.counts, 1)
    busy = np.where(allowed, _likely_minutes(round_, kg), 0.0) / fleet_minutes[:, None]
    program = Program()
    part = program.variables((types, sites), upper=allowed.astype(float))
    busiest = program.variables(1)
    program.rows(sites, [(np.arange(sites), part, 1.0)], lower=1.0, upper=1.0)
    program.rows(types, [(np.arange(types)[:, None], part, busy), (np.arange(types), busiest, -1.0)], upper=0.0)
    program.objective("busy", [(busiest, 1.0), (part, _THRIFT * busy)])
    solution = WarmProgram(program, "busy").solve().x
    assert solution is not None  # every site has a type, and nothing limits how busy one is
    return solution[part]
