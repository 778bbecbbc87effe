"""The arrays that the annealing loop works on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spatialfuzzy.jit import inner

#: How many of its nearest open sites a point considers.
CHOICES = 6
#: How many places an open site considers for its points: its own, and the best of the closed sites near it.
PLACES = 4
#: The temperature and the price of excess change once in this many moves.
TICK = 512
#: The least value of the dial `far`.
FAR = 4
#: A constraint that is still broken at this weight starts again from 1, which frees the points around it.
_HEAVIEST = 1e4


def record(numbers: str, counts: str) -> np.dtype:
    return np.dtype([(name, np.float64) for name in numbers.split()] + [(name, np.int64) for name in counts.split()])


#: The points that had a part in some excess at the last count are in `listed`.
POINT = record("need load reward", "site place covers best_site listed")
#: A `weight` multiplies that constraint's excess. Overfilling a site at all counts as a `step` more.
#: `signature` is a hash of its points, and `priced` that of the points and hub for which its places were worked out.
SITE = record("capacity fixed housed loaded weight step", "hub size open required best_hub best_open signature priced")
#: `cost` is that of the points' trips to the `site`, and of opening it.
PLACE = record("cost rate capacity", "site")
HUB = ROW = record("level upper weight", "")
#: `least` and `most` limit the number `opened`. `steps` counts the work of moving sites.
#: `spread` is how far down a point's ranking a new site is looked for, and `logged` the length of the undo log.
#: `focus` moves in 64 start near one of the `faulty` listed points. `growth` and `decay` change the weights.
#: The loop opens and closes no site while they are `held`. `far` moves in 64 may send a displaced point anywhere.
#: `depth` is how far down a point's ranking its choices are looked for.
#: `relocations` in each tick let sites follow their points, and so many have `relocated` since the choices were found.
DIALS = record(
    "score excess best heat cooling price least_price most_price tolerance growth decay",
    "bits spread least most opened logged steps faulty focus ticks held far depth site_moves relocations relocated",
)


class State(NamedTuple):
    """The last site stands for "unserved": it is always open, and the last hub serves it alone."""

    points: np.ndarray
    sites: np.ndarray
    hubs: np.ndarray
    rows: np.ndarray
    dials: np.ndarray
    #: Sites by points.
    cost: np.ndarray
    near: np.ndarray
    members: np.ndarray
    #: Hubs by sites.
    rate: np.ndarray
    #: By point: all its sites from the nearest, and the first few that are open.
    ranked: np.ndarray
    choices: np.ndarray
    #: By site: the sites near it, and its `PLACES` among them.
    neighbours: np.ndarray
    places: np.ndarray
    #: Each point moved in this step, and where it came from.
    log: np.ndarray
    #: The rows on openings, by site, in compressed form.
    row_start: np.ndarray
    row_index: np.ndarray
    row_value: np.ndarray


@inner
def draw(dial: np.void, limit: int) -> int:
    """A random whole number below `limit`, from a linear congruential generator's high bits."""
    dial["bits"] = dial["bits"] * 6364136223846793005 + 1442695040888963407
    return ((dial["bits"] >> 33) & 0x7FFFFFFF) * limit >> 31


@inner
def over(level: float, amount: float, limit: float) -> float:
    """How much further over its limit a level goes when an amount is added."""
    before = level - limit
    after = level + amount - limit
    return (after if after > 0 else 0.0) - (before if before > 0 else 0.0)


@inner
def row_excess(row: np.void, amount: float) -> float:
    """The weighted excess that an amount would add to a row or a hub."""
    return row["weight"] * over(row["level"], amount, row["upper"])


@inner
def site_excess(site: np.void, need: float) -> float:
    before = site["housed"] > site["capacity"]
    after = site["housed"] + need > site["capacity"]
    return site["weight"] * (over(site["housed"], need, site["capacity"]) + site["step"] * (after - before))


@inner
def add_to_row(dial: np.void, row: np.void, amount: float) -> None:
    dial["excess"] += row_excess(row, amount)
    row["level"] += amount


@inner
def note_faulty(state: State, i: int) -> None:
    dial = state.dials[0]
    if dial["faulty"] < len(state.points):
        state.points[dial["faulty"]]["listed"] = i
        dial["faulty"] += 1


@inner
def reweigh(dial: np.void, constraint: np.void, broken: bool) -> None:
    """Raise the weight of a broken constraint, and let that of a kept one sink back."""
    weight = constraint["weight"] * (dial["growth"] if broken else dial["decay"])
    constraint["weight"] = weight if 1.0 < weight < _HEAVIEST else 1.0
