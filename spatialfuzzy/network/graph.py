"""The road graph: stretches between vertices, strung into sections between junctions."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from spatialfuzzy.arrays import Floats, Ints, Mask, Texts
from spatialfuzzy.data.osm.extract import Ways
from spatialfuzzy.network.earth import distance_m, step, wrap
from spatialfuzzy.network.rules import RoadRules, bridges, ranks

#: Points snap only to pieces with this much road, so that fragments are passed over.
LEAST_PIECE_KM = 1.0


def components(count: int, links: Ints, connection: str) -> Ints:
    """A label for each of `count` vertices, equal where the (n, 2) `links` connect them."""
    graph = coo_array((np.ones(len(links)), (links[:, 0], links[:, 1])), shape=(count, count))
    return connected_components(graph, connection=connection)[1].astype(np.int64)


def ordinals(counts: Ints) -> Ints:
    """0, 1, 2, ... up to each of the `counts` in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


@dataclass(frozen=True, eq=False)
class RoadGraph:
    """Stretches, in order along their sections. Every array but `lonlat` has a row per stretch."""

    lonlat: Floats
    #: The two vertices, in the section's direction.
    ends: Ints
    section: Ints
    km: Floats
    #: Speed in the section's direction and against it; 0 where that is forbidden.
    kmh: Floats
    imputed: Mask
    bridge: Mask
    rank: Ints
    name: Texts

    @classmethod
    def build(cls, ways: Ways, allowed: Mask, rules: RoadRules) -> RoadGraph:
        """The graph of the `allowed` stretches, of which there is at least one."""
        way = ways.way[allowed]
        vertices, ends = np.unique(ways.ends[allowed], return_inverse=True)
        lonlat, ends = wrap(ways.lonlat[vertices]), ends.reshape(-1, 2)
        km = distance_m(lonlat[ends[:, 0]], lonlat[ends[:, 1]]) / 1000 if ways.km is None else ways.km[allowed]
        speed, imputed = rules.kmh(ways.tags)
        kmh = (speed[:, None] * rules.directions(ways.tags))[way]
        bridge = bridges(ways.tags)

        kept, ends, kmh = _merge_twins(ends, km, kmh, bridge[way])
        order, flipped, section = _string_together(ends, len(lonlat))
        kept = kept[order]
        way = way[kept]
        return cls(
            lonlat,
            _turned(ends[order], flipped),
            section,
            km[kept],
            _turned(kmh[order], flipped),
            imputed[way],
            bridge[way],
            ranks(ways.tags)[way],
            ways.tags["name"].to_numpy(dtype=object)[way],
        )

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def limits(self) -> Ints:
        """Section c holds the stretches from `limits[c]` up to `limits[c + 1]`."""
        return np.flatnonzero(np.diff(self.section, prepend=-1, append=-1))

    @cached_property
    def junctions(self) -> tuple[Ints, Ints]:
        """The vertex of each junction or dead end, and (sections, 2) which of them each section runs between."""
        vertices = np.column_stack([self.ends[self.limits[:-1], 0], self.ends[self.limits[1:] - 1, 1]])
        distinct, which = np.unique(vertices, return_inverse=True)
        return distinct, which.reshape(-1, 2)

    @cached_property
    def piece(self) -> Ints:
        """Each stretch's strongly connected piece, 0 being the longest; -1 where points may not snap to it."""
        part = self.strong_parts(np.ones(len(self.km), dtype=bool))
        km = np.bincount(part + 1, self.km * (part >= 0))
        place = np.argsort(np.argsort(-km, kind="stable"))
        return np.where(km[part + 1] >= LEAST_PIECE_KM, place[part + 1], -1)

    def strong_parts(self, is_open: Mask) -> Ints:
        """A label shared by open stretches that can all be reached from each other; -1 for any other stretch."""
        ahead, back = (is_open[:, None] & (self.kmh > 0)).T
        links = np.vstack([self.ends[ahead], self.ends[back, ::-1]])
        first, second = components(len(self.lonlat), links, "strong")[self.ends].T
        return np.where(is_open & (first == second), first, -1)

    def marks(self, stretches: Ints, counts: Ints) -> tuple[Ints, Floats]:
        """`counts` evenly spread places along each of the `stretches`: their stretch, and their position."""
        stretch = np.repeat(stretches, counts)
        return stretch, self.at(stretch, (ordinals(counts) + 0.5) / np.repeat(counts, counts))

    def at(self, stretch: Ints, share: Floats) -> Floats:
        """The position that lies `share` of the way along each stretch."""
        start = self.lonlat[self.ends[stretch, 0]]
        return wrap(start + share[:, None] * step(start, self.lonlat[self.ends[stretch, 1]]))


def _turned(pairs: np.ndarray, flipped: Mask) -> np.ndarray:
    return np.where(flipped[:, None], pairs[:, ::-1], pairs)


def _merge_twins(ends: Ints, km: Floats, kmh: Floats, bridge: Mask) -> tuple[Ints, Ints, Floats]:
    """Make one stretch of those that lie on each other, such as the two directions of a street in a directed graph."""
    flipped = ends[:, 0] > ends[:, 1]
    ends, kmh = _turned(ends, flipped), _turned(kmh, flipped)
    key = (ends[:, 0] * (ends.max() + 1) + ends[:, 1]) * 2 + bridge
    order = np.lexsort((km, key))
    starts = np.flatnonzero((np.diff(key[order], prepend=-1) != 0) | (np.diff(km[order], prepend=0) > 1e-6))
    return order[starts], ends[order[starts]], np.maximum.reduceat(kmh[order], starts)


def _string_together(ends: Ints, vertices: int) -> tuple[Ints, Mask, Ints]:
    """An order of the stretches that walks each section from end to end, which of them to turn, and their sections."""
    origin = ends.ravel()  # dart 2s runs along stretch s, and dart 2s + 1 against it
    darts = np.arange(len(origin))
    is_junction = np.bincount(origin, minlength=vertices) != 2
    group = components(vertices, ends, "weak")
    rings = np.bincount(group, is_junction) == 0
    is_junction[np.unique(group, return_index=True)[1][rings]] = True

    # Two darts leave an inner vertex. The one that follows a dart is the one that is not its own reverse.
    both = np.bincount(origin, darts, minlength=vertices).astype(np.int64)
    target = origin[darts ^ 1]
    last = np.where(is_junction[target], darts, both[target] - (darts ^ 1))
    remaining = (last != darts).astype(np.int64)
    while ((further := last[last]) != last).any():
        remaining += remaining[last]
        last = further
    chosen = np.flatnonzero(last < last[darts ^ 1])
    chosen = chosen[np.lexsort((-remaining[chosen], last[chosen]))]
    return chosen // 2, chosen % 2 == 1, np.cumsum(np.diff(last[chosen], prepend=-1) != 0) - 1
