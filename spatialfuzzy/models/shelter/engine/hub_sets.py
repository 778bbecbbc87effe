"""Every set of hubs that could be opened, with the cover that it gives. That cover depends on nothing else."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.parameters import HUB_SETS, TOLERANCE
from spatialfuzzy.jit import njit
from spatialfuzzy.models.shelter.crisp import Cover
from spatialfuzzy.models.shelter.engine.weighting import Events
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search import work
from spatialfuzzy.search.openings import Openings

# Listing is quick in 32 bits. Worth is rounded up to whole units, and cover is given the benefit of the doubt, so a
# listed cover is never below the true one.
_UNITS = 2**30
_NEARLY_FULL = np.float32(0.99999)


@njit
def _list(
    strengths: np.ndarray, worth: np.ndarray, sums: np.ndarray, at: Ints, sets: np.ndarray, cover: np.ndarray
) -> None:
    """Fill `sets` and `cover` with the combinations from `at` on, and leave `at` on the next one.

    `strengths` is hubs by covers by points, and `sums[k]` is the strength of the first k hubs of a combination.
    """
    hubs, covers, n = strengths.shape
    size = len(at)
    changed = 0
    for row in range(len(sets)):
        for k in range(changed, size - 1):
            for c in range(covers):
                for i in range(n):
                    sums[k + 1, c, i] = sums[k, c, i] + strengths[at[k], c, i]
        for c in range(covers):
            before = sums[size - 1, c]
            last = strengths[at[size - 1], c]
            gains = worth[c]
            total = np.int32(0)
            for i in range(n):
                # A product has no jump, so that the processor can take many points at once.
                total = np.int32(total + gains[i] * np.int32(before[i] + last[i] >= _NEARLY_FULL))
            cover[row, c] = total
        for k in range(size):
            sets[row, k] = at[k]
        # Go on to the next combination in lexicographic order. Only the sums from the hub that `changed` are stale.
        changed = size - 1
        while changed > 0 and at[changed] == hubs - size + changed:
            changed -= 1
        at[changed] += 1
        for k in range(changed + 1, size):
            at[k] = at[k - 1] + 1


@njit
def _credit(sets: np.ndarray, costs: Floats, credit: Floats, values: Floats) -> None:
    """Set `values` to each set's cost, less the credit of the hubs that it lists."""
    for row in range(len(sets)):
        value = costs[row]
        for k in range(sets.shape[1]):
            value -= credit[sets[row, k]]
        values[row] = value


@dataclass(frozen=True)
class HubSets:
    """Sets of hubs, each with a cost that is at or just below its true one. Every set also holds the hubs `always`."""

    sets: np.ndarray
    costs: Floats
    always: Mask

    def __len__(self) -> int:
        return len(self.costs)

    def take(self, which: Ints | Mask) -> HubSets:
        """Some of the sets."""
        return HubSets(self.sets[which], self.costs[which], self.always)

    def values(self, credit: Floats) -> Floats:
        """Each set's cost, less the credit of its hubs."""
        values = np.empty(len(self))
        _credit(self.sets, self.costs, credit, values)
        return values - credit[self.always].sum()

    def mask(self, row: int) -> Mask:
        """The hubs of one set."""
        hubs = self.always.copy()
        hubs[self.sets[row]] = True
        return hubs

    def uses(self) -> Ints:
        """In how many of the sets each hub is."""
        return np.where(self.always, len(self), np.bincount(self.sets.ravel(), minlength=len(self.always)))


class Listing:
    """The sets of hubs that keep the statuses and the count of `openings`. Listing can stop and go on later."""

    def __init__(self, events: Events, openings: Openings) -> None:
        every = {(e, name): cover for e, data in enumerate(events) for name, cover in data.covers.items()}
        self._covers = {key: cover for key, cover in every.items() if cover.layer == "hubs"}
        self._points = max(len(data.need) for data in events)
        self._units = {name: (cover.worth.sum() or 1.0) / _UNITS for name, cover in self._covers.items()}
        self._free = np.flatnonzero(openings.usable & ~openings.required)
        self._forced = openings.required
        self._size = max((openings.count or 0) - int(openings.required.sum()), 0)
        self._count = math.comb(len(self._free), self._size)
        self._set_work = work.HUB_LISTING(sets=1, points=self._points * len(self._covers))
        self._at = np.arange(self._size)
        self._done = 0
        self._chunks: list[tuple[np.ndarray, np.ndarray]] = []

    @property
    def work(self) -> float:
        """What is still to do, in nominal seconds."""
        listable = self._size and self._count <= HUB_SETS.most
        return (self._count - self._done) * self._set_work if listable else math.inf

    def complete(self, limits: Limits) -> bool:
        """Go on listing, and say whether all sets are listed."""
        strengths = np.zeros((len(self._forced), len(self._covers), self._points), np.float32)
        worth = np.zeros(strengths.shape[1:], np.int32)
        for n, (key, own) in enumerate(self._covers.items()):
            strengths[:, n, : len(own.worth)] = own.strengths.T
            worth[n, : len(own.worth)] = np.ceil(own.worth / self._units[key])
        sums = np.zeros((self._size, *worth.shape), np.float32)
        sums[0] = strengths[self._forced].sum(axis=0)
        strengths = np.ascontiguousarray(strengths[self._free])
        while self._done < self._count and not limits.spent:
            rows = min(self._count - self._done, int(HUB_SETS.piece_work / self._set_work) + 1)
            sets = np.empty((rows, self._size), np.uint16)
            cover = np.empty((rows, len(worth)), np.int32)
            _list(strengths, worth, sums, self._at, sets, cover)
            self._chunks.append((self._free.astype(np.uint16)[sets], cover))
            self._done += rows
            limits.spend(rows * self._set_work)
        return self._done == self._count

    def weighed(self, weights: dict[tuple[int, str], float], floors: Mapping[str, Cover] | None = None) -> HubSets:
        """Those that may reach the `floors` of the first event."""
        if len(self._chunks) > 1:
            self._chunks = [tuple(np.concatenate(part) for part in zip(*self._chunks, strict=True))]  # type: ignore[list-item]
        ((sets, cover),) = self._chunks
        for name, floor in (floors or {}).items():
            kept = cover[:, list(self._units).index((0, name))] * self._units[0, name] >= floor.least * (
                1 - TOLERANCE.share
            )
            sets = sets[kept]
            cover = cover[kept]
        costs = sum(
            cover[:, n] * (-weights.get(name, 0.0) * unit) for n, (name, unit) in enumerate(self._units.items())
        )
        return HubSets(sets, np.asarray(costs), self._forced)
