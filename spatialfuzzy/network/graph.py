"""The road graph: stretches between vertices, strung into sections between junctions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from spatialfuzzy.arrays import Floats, Ints, Mask, Texts
from spatialfuzzy.data.osm.extract import Ways
from spatialfuzzy.network.controls import Turn
from spatialfuzzy.network.earth import step, wrap
from spatialfuzzy.network.rules import RoadRules, bridges, ferries, layers, ranks
from spatialfuzzy.network.speeds import way_kmh
from spatialfuzzy.network.turns import Manoeuvre, TurnGraph

#: Points snap only to pieces with this much road, so that fragments are passed over.
LEAST_PIECE_KM = 1.0


class Use(IntEnum):
    """How a mode of travel uses a stretch."""

    NONE = 0
    ROAD = 1
    #: A minor road that is the only way between two parts of the network.
    LINK = 2
    NO_THROUGH = 3


def components(count: int, links: Ints, connection: str) -> Ints:
    """A label for each of `count` vertices, equal where the (n, 2) `links` connect them."""
    graph = coo_array((np.ones(len(links)), (links[:, 0], links[:, 1])), shape=(count, count))
    return connected_components(graph, connection=connection)[1].astype(np.int64)


def ordinals(counts: Ints) -> Ints:
    """0, 1, 2, ... up to each of the `counts` in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


@dataclass(frozen=True, eq=False)
class RoadGraph:
    """Stretches, in order along their sections. Every array but the first three has a row per stretch."""

    lonlat: Floats
    #: Each vertex's number in the `Ways` that the graph was built from.
    node: Ints
    #: The vertices at which a barrier ends a road.
    at_barrier: Mask
    #: The two vertices, in the section's direction.
    ends: Ints
    section: Ints
    km: Floats
    #: Speed in the section's direction and against it; 0 where that is forbidden.
    kmh: Floats
    imputed: Mask
    #: A sound bridge, which can stay open over a flood.
    bridge: Mask
    #: Part of a way that is a bridge somewhere, though the source does not say where.
    merged_bridge: Mask
    ferry: Mask
    #: In storeys. Roads on different levels pass over each other.
    level: Floats
    rank: Ints
    name: Texts
    #: The road's number, such as BR-116.
    ref: Texts
    #: Service roads and tracks, and the streets that only they lead to. Points snap to them as a last resort.
    minor: Mask
    #: The minor roads on which a trip may begin or end, but which it may not cut through.
    no_through: Mask
    forbidden: tuple[Manoeuvre, ...] = ()

    @classmethod
    def build(cls, ways: Ways, use: Ints, rules: RoadRules, turns: Sequence[Turn] = ()) -> RoadGraph:
        """The graph of the stretches that have a `Use`, of which there is at least one. The `ways` have their `km`."""
        assert ways.km is not None
        allowed = use != Use.NONE
        use = use[allowed]
        way = ways.way[allowed]
        vertices, ends = np.unique(ways.ends[allowed], return_inverse=True)
        lonlat = wrap(ways.lonlat[vertices])
        ends = ends.reshape(-1, 2)
        km = ways.km[allowed]
        speeds, imputed = way_kmh(ways.tags, np.bincount(ways.way, ways.km, len(ways.tags)).astype(float), rules)
        kmh = np.where(rules.directions(ways.tags), speeds, 0.0)[way]
        ferry = ferries(ways.tags)
        bridge, merged_bridge = bridges(ways.tags)
        level = layers(ways.tags)[way] + (0 if ways.level is None else ways.level[allowed])

        kept, ends, kmh = _merge_twins(ends, km, kmh, 2 * use + bridge[way])
        turns = _binding(turns, vertices, ends)
        stops = [turn.vertices[place] for turn in turns for place in (1, -2)]
        is_through = use[kept] != Use.NO_THROUGH
        stops += np.intersect1d(ends[is_through], ends[~is_through]).tolist()
        order, flipped, section = _string_together(ends, len(lonlat), stops)
        kept = kept[order]
        way = way[kept]
        graph = cls(
            lonlat,
            vertices,
            np.isin(vertices, list(ways.barriers)),
            _turned(ends[order], flipped),
            section,
            km[kept],
            _turned(kmh[order], flipped),
            imputed[way],
            bridge[way],
            merged_bridge[way],
            ferry[way],
            level[kept],
            ranks(ways.tags)[way],
            ways.tags["name"].to_numpy(dtype=object)[way],
            ways.tags["ref"].to_numpy(dtype=object)[way],
            use[kept] != Use.ROAD,
            use[kept] == Use.NO_THROUGH,
        )
        return replace(graph, forbidden=_manoeuvres(graph, turns)) if turns else graph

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
        part[self.ferry | self.minor | self._is_trapped()] = -1
        km = np.bincount(part + 1, self.km * (part >= 0))
        place = np.argsort(np.argsort(-km, kind="stable"))
        return np.where(km[part + 1] >= LEAST_PIECE_KM, place[part + 1], -1)

    @cached_property
    def last_resort(self) -> Mask:
        """The minor stretches that lead to a piece and back. A point with no other road in reach snaps to them."""
        part = self.reachable_parts(np.ones(len(self.km), dtype=bool))
        return self.minor & np.isin(part, part[self.piece >= 0])

    @cached_property
    def no_through_sections(self) -> Mask:
        return self.no_through[self.limits[:-1]]

    def _is_trapped(self) -> Mask:
        """The stretches that forbidden turns leave with no way in, or no way out."""
        if not self.forbidden:
            return np.zeros(len(self.km), dtype=bool)
        is_open = np.logical_and.reduceat(self.kmh > 0, self.limits[:-1]).ravel()
        km = np.bincount(self.section, self.km)
        is_usable = []
        for forbidden in ((), self.forbidden):
            graph = TurnGraph.build(self.junctions[1], forbidden, self.no_through_sections)
            edges = np.column_stack([graph.tail, graph.head, graph.run // 2])[(graph.run >= 0) & is_open[graph.run]]
            first, second = components(graph.nodes, edges[:, :2], "strong")[edges[:, :2]].T
            part, section = np.divmod(np.unique((first * len(km) + edges[:, 2])[first == second]), len(km))
            is_long = np.bincount(part, km[section])[part] >= LEAST_PIECE_KM
            is_usable.append(np.isin(self.section, section[is_long]))
        # The two-way part of a section that is one-way further on can still be entered from its other end.
        is_spur = (self.kmh > 0).all(axis=1) & ~(is_open[::2] & is_open[1::2])[self.section]
        return is_usable[0] & ~is_usable[1] & ~is_spur

    def strong_parts(self, is_open: Mask) -> Ints:
        """A label shared by open through roads that can all be reached from each other; -1 for any other stretch."""
        return self.reachable_parts(is_open & ~self.no_through)

    def reachable_parts(self, is_open: Mask) -> Ints:
        """As `strong_parts`, with the service roads and tracks that lead off them."""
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


def _merge_twins(ends: Ints, km: Floats, kmh: Floats, kind: Ints) -> tuple[Ints, Ints, Floats]:
    """Make one stretch of those of one `kind` that lie on each other, such as a street's two edges in a graph."""
    flipped = ends[:, 0] > ends[:, 1]
    ends = _turned(ends, flipped)
    kmh = _turned(kmh, flipped)
    key = (ends[:, 0] * (ends.max() + 1) + ends[:, 1]) * (kind.max() + 1) + kind
    order = np.lexsort((km, key))
    starts = np.flatnonzero((np.diff(key[order], prepend=-1) != 0) | (np.diff(km[order], prepend=0) > 1e-6))
    return order[starts], ends[order[starts]], np.maximum.reduceat(kmh[order], starts)


def _binding(turns: Sequence[Turn], vertices: Ints, ends: Ints) -> list[Turn]:
    """The turns in the graph's own numbering, without those that forbid only turning back in mid-street."""
    arms = np.bincount(ends.ravel())
    kept = []
    for turn in turns:
        path = tuple(np.searchsorted(vertices, turn.vertices).tolist())
        if not (len(path) == 3 and arms[path[1]] == 2 and turn.only != (path[0] == path[2])):
            kept.append(Turn(path, turn.only))
    return kept


def _manoeuvres(graph: RoadGraph, turns: Sequence[Turn]) -> tuple[Manoeuvre, ...]:
    """The sequences of runs that the turns forbid."""
    tail = graph.ends.ravel()
    head = graph.ends[:, ::-1].ravel()
    run = 2 * graph.section.repeat(2) + np.arange(len(tail)) % 2
    onward: dict[int, dict[int, int]] = {vertex: {} for turn in turns for vertex in turn.vertices}
    for dart in np.flatnonzero(np.isin(tail, list(onward))):
        onward[tail[dart]][head[dart]] = int(run[dart])
    junctions = set(graph.junctions[0].tolist())
    forbidden: set[Manoeuvre] = set()
    for turn in turns:
        runs: Manoeuvre = (onward[turn.vertices[0]][turn.vertices[1]],)
        for here, there in pairwise(turn.vertices[1:]):
            if here in junctions:
                exits = onward[here]
                if len(exits) == 2:  # a junction made for this turn is no new place to turn back
                    forbidden |= {
                        (other ^ 1, other) for other in exits.values() if other ^ 1 != runs[-1] or other != exits[there]
                    }
                if turn.only:
                    forbidden |= {(*runs, other) for other in exits.values() if other != exits[there]}
                runs += (exits[there],)
        if not turn.only:
            forbidden.add(runs)
    return tuple(sorted(forbidden))


def _string_together(ends: Ints, vertices: int, stops: list[int]) -> tuple[Ints, Mask, Ints]:
    """An order of the stretches that walks each section from end to end, which of them to turn, and their sections."""
    origin = ends.ravel()  # dart 2s runs along stretch s, and dart 2s + 1 against it
    darts = np.arange(len(origin))
    is_junction = np.bincount(origin, minlength=vertices) != 2
    is_junction[stops] = True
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
