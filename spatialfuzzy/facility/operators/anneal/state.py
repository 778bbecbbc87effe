"""The arrays that the annealing loop works on, and the arithmetic of violations.

The *violation* is the weighted total by which constraints are broken, in units of need. The loop minimises the
*penalised score*: the score, plus the penalty times the violation.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from spatialfuzzy.jit import inner

#: One row of a structured array. Compiled code reads its fields as attributes, and Python by name.
Record = Any

#: How many of its nearest open sites a point considers.
CHOICES = 6
#: How many places an open site considers for its points: its own, and the best of the closed sites near it.
PLACES = 4
#: The temperature and the penalty change once in this many moves.
EPOCH = 512
#: Chances are given in so many parts.
ODDS = 64
#: In `ODDS`: the least chance that a displaced point may go to a far site.
LEAST_FAR = 4
#: Stands for no point, or no site.
NONE = -1

#: Knuth's linear congruential generator, modulo 2⁶⁴. Only its 31 highest bits are used. It must be unsigned: numba
#: tells LLVM that a signed sum never overflows, and LLVM then draws false conclusions about the result.
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)
_LOW_BITS = np.uint64(33)
#: A random share is a whole number of so many parts.
_PARTS = 1 << 30
#: A constraint that is still broken at this weight starts again from 1, which frees the points around it.
_HEAVIEST = 1e4


def record(**fields: type) -> np.dtype:
    """The type of a structured array with these fields. An `int` has 64 bits on every system."""
    return np.dtype([(name, np.int64 if kind is int else kind) for name, kind in fields.items()])


POINT = record(
    need=float,  # what it takes of its site's capacity
    load=float,  # what it takes of its hub's
    reward=float,  # what it earns while it is covered
    site=int,
    place=int,  # where it stands among its site's members
    covers=int,  # how many open sites cover it
    best_site=int,  # in the best feasible state so far
)
SITE = record(
    capacity=float,
    fixed=float,  # the cost of opening it
    need=float,  # the totals of its points
    load=float,
    weight=float,  # multiplies its violation
    step=float,  # being overfull at all counts as this much more
    hub=int,
    size=int,  # how many points it has
    open=int,
    required=int,
    best_hub=int,
    best_open=int,
    signature=int,  # a hash of its points
    priced=int,  # the hash of the points and the hub for which its places were worked out
)
#: Somewhere that an open site could move to. `cost` is that of opening there, and of its points' trips.
PLACE = record(cost=float, rate=float, capacity=float, site=int)
#: A constraint `level` ≤ `upper`: a hub's capacity, a row on openings, or a quota.
ROW = record(level=float, upper=float, weight=float)
TOTALS = record(
    score=float,
    violation=float,
    best=float,  # the least score of a feasible state so far
    random_bits=np.uint64,
    opened=int,  # how many sites are open
    logged=int,  # the length of the undo log
    violators=int,  # the length of that list
    relocated=int,  # sites that have moved since the choices were found
    epochs=int,
    steps=int,  # the work done beyond plain moves
)
CONTROL = record(
    temperature=float,
    cooling=float,  # multiplies the temperature in each epoch
    penalty=float,  # for each unit of violation
    least_penalty=float,
    most_penalty=float,
    tolerance=float,  # a violation up to this is rounding
    growth=float,  # multiplies the weight of a broken constraint
    decay=float,  # and that of a kept one
    least_open=int,
    most_open=int,
    spread=int,  # how far down a point's ranking a site to open is looked for
    depth=int,  # and how far its choices are
    focus=int,  # in `ODDS`: the chance that a move starts near a violation
    far=int,  # in `ODDS`: the chance that a displaced point may go anywhere
    site_moves=int,  # the moves in each epoch that open or close a site
    relocations=int,  # and those that let sites follow their points
    shared=int,  # whether other events share the sites, which this one then may not open or close
)


class State(NamedTuple):
    """The last site stands for "unserved": it is always open, and the last hub serves it alone."""

    points: np.ndarray
    sites: np.ndarray
    hubs: np.ndarray
    rows: np.ndarray
    totals: Record
    control: Record
    #: Sites by points: the cost of the trip, whether the site covers the point, and the first `size` of its members.
    cost: np.ndarray
    covering: np.ndarray
    members: np.ndarray
    #: Hubs by sites: the cost of each unit of load.
    rate: np.ndarray
    #: By point: all its sites from the nearest, and the first few that are open.
    ranked: np.ndarray
    choices: np.ndarray
    #: By site: the sites near it, and its `PLACES` among them.
    neighbours: np.ndarray
    places: np.ndarray
    #: Points that had a part in some violation when the weights last changed.
    violators: np.ndarray
    #: Each point sent in this move, and where it came from.
    log: np.ndarray
    #: The rows on openings, by site, in compressed form.
    row_start: np.ndarray
    row_index: np.ndarray
    row_value: np.ndarray


@inner
def draw(state: State, limit: int) -> int:
    """A random whole number below `limit`."""
    totals = state.totals
    totals.random_bits = totals.random_bits * _MULTIPLIER + _INCREMENT
    return int(np.int64(totals.random_bits >> _LOW_BITS) * limit >> 31)


@inner
def hashed(i: int) -> int:
    """A number for a point, such that two sets of points seldom have the same exclusive or. Adding to it is safe."""
    return int(np.int64(np.uint64(i + 1) * _MULTIPLIER >> np.uint64(2)))


@inner
def draw_slack(state: State) -> float:
    """How much worse a move may be, in temperatures. This is Metropolis's rule, drawn first so as to end early."""
    return -np.log((draw(state, _PARTS) + 1) / _PARTS)


@inner
def penalised(state: State) -> float:
    """What the loop minimises."""
    return state.totals.score + state.control.penalty * state.totals.violation


@inner
def trip_cost(state: State, i: int, s: int) -> float:
    """What a point costs at a site, with its load from that site's hub."""
    return state.cost[s, i] + state.points[i].load * state.rate[state.sites[s].hub, s]


@inner
def _further_over(level: float, amount: float, limit: float) -> float:
    """How much further over its limit a level goes when an amount is added."""
    before = level - limit
    after = level + amount - limit
    return (after if after > 0 else 0.0) - (before if before > 0 else 0.0)


@inner
def row_violation(row: Record, amount: float) -> float:
    """The violation that an amount would add to a row."""
    return row.weight * _further_over(row.level, amount, row.upper)


@inner
def site_violation(site: Record, need: float) -> float:
    """The violation that a need would add to a site."""
    step_before = site.step if site.need > site.capacity else 0.0
    step_after = site.step if site.need + need > site.capacity else 0.0
    return site.weight * (_further_over(site.need, need, site.capacity) + (step_after - step_before))


@inner
def add_to_row(state: State, row: Record, amount: float) -> None:
    """Raise a row's level, and the violation with it."""
    state.totals.violation += row_violation(row, amount)
    row.level += amount


@inner
def note_violator(state: State, i: int) -> None:
    """List a point near which moves should start more often."""
    if state.totals.violators < len(state.violators):
        state.violators[state.totals.violators] = i
        state.totals.violators += 1


@inner
def next_weight(state: State, weight: float, broken: bool) -> float:
    """The weight of a broken constraint rises, and that of a kept one sinks back."""
    weight *= state.control.growth if broken else state.control.decay
    return weight if 1.0 < weight < _HEAVIEST else 1.0
