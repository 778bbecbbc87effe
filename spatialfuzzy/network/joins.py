"""Where the lines of a layer meet: at vertices that lie together, and where one ends on another."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.network.earth import cartesian_m
from spatialfuzzy.network.graph import components
from spatialfuzzy.network.levels import meet
from spatialfuzzy.network.nearby import StretchIndex

#: Vertices this near are at one place, whatever the tolerance.
_SAME_M = 1e-4


@dataclass(frozen=True, eq=False)
class Drawing:
    """The vertices of lines, one line after another. Every array has a row per vertex."""

    lonlat: Floats
    line: Ints
    #: (vertices, 2) the lowest and the highest level at which each may lie.
    span: Floats
    #: Its whole line's layer: above 0 on a bridge, and below 0 in a tunnel.
    layer: Floats

    @cached_property
    def is_end(self) -> Mask:
        return (np.diff(self.line, prepend=-1) != 0) | (np.diff(self.line, append=-1) != 0)

    @cached_property
    def starts(self) -> Ints:
        """The first vertex of each stretch."""
        return np.flatnonzero(self.line[:-1] == self.line[1:])

    @cached_property
    def cartesian(self) -> Floats:
        return cartesian_m(self.lonlat)


@dataclass(frozen=True, eq=False)
class Joined:
    """Stretches between vertices that stand for all those joined to them."""

    ends: Ints
    #: The vertex of the drawing that begins the stretch which each of these is a part of.
    start: Ints
    #: How many junctions were made between a line's vertices.
    tees: int
    #: At how many places lines touch but lie on different levels.
    overpasses: int


def join(drawing: Drawing, tolerance_m: float, *, cut_at_overpasses: bool) -> Joined:
    """Join the lines. If they may be `cut_at_overpasses`, ends that meet two and two on different layers stay apart."""
    tolerance_m = max(tolerance_m, _SAME_M)
    pairs = _close_pairs(drawing, tolerance_m)
    place = components(len(drawing.line), pairs, "weak")
    if cut_at_overpasses:
        drawing = _with_layers_apart(drawing, place)
    on_one_level = meet(drawing.span[pairs[:, 0]], drawing.span[pairs[:, 1]])
    group = components(len(drawing.line), pairs[on_one_level], "weak")
    vertex = np.unique(group, return_index=True)[1][group]
    overpasses = int((np.bincount(place[np.unique(vertex)]) > 1).sum())

    start, share, added = _tees(drawing, vertex, tolerance_m)
    origin = np.concatenate([np.arange(len(vertex)), start])
    order = np.lexsort((np.concatenate([np.zeros(len(vertex)), share]), origin))
    origin = origin[order]
    vertex = np.concatenate([vertex, added])[order]
    steps = np.flatnonzero(np.diff(drawing.line[origin]) == 0)
    return Joined(np.column_stack([vertex[steps], vertex[steps + 1]]), origin[steps], len(set(added)), overpasses)


def with_crossings(drawing: Drawing) -> Drawing:
    """The drawing with a vertex on both lines wherever two cross on one level."""
    starts = drawing.starts
    one, other, places = StretchIndex(drawing.lonlat, np.column_stack([starts, starts + 1])).crossings()
    # A stretch may lie on any level between those of its ends.
    span = np.column_stack(
        [np.minimum(drawing.span[:-1, 0], drawing.span[1:, 0]), np.maximum(drawing.span[:-1, 1], drawing.span[1:, 1])]
    )
    one = starts[one]
    other = starts[other]
    at_grade = (drawing.layer[one] == drawing.layer[other]) & meet(span[one], span[other])
    start = np.concatenate([one[at_grade], other[at_grade]])
    added = np.tile(places[at_grade], (2, 1))
    origin = np.concatenate([np.arange(len(drawing.line)), start])
    along = np.linalg.norm(cartesian_m(added) - drawing.cartesian[start], axis=1)
    order = np.lexsort((np.concatenate([np.zeros(len(drawing.line)), along]), origin))
    return Drawing(
        lonlat=np.vstack([drawing.lonlat, added])[order],
        line=drawing.line[origin[order]],
        span=np.vstack([drawing.span, span[start]])[order],
        layer=drawing.layer[origin[order]],
    )


def _close_pairs(drawing: Drawing, tolerance_m: float) -> Ints:
    pairs = cKDTree(drawing.cartesian).query_pairs(tolerance_m, output_type="ndarray")
    a, b = pairs.T
    # Neighbours along one finely drawn line are not a junction: joining them would shrink the line to a point.
    side_by_side = (drawing.line[a] != drawing.line[b]) & (drawing.layer[a] == drawing.layer[b])
    is_shared = np.linalg.norm(drawing.cartesian[a] - drawing.cartesian[b], axis=1) <= _SAME_M
    lands = (drawing.is_end[a] & (drawing.layer[b] == 0)) | (drawing.is_end[b] & (drawing.layer[a] == 0))
    lands &= drawing.line[a] != drawing.line[b]
    return pairs[side_by_side | lands | is_shared | (drawing.is_end[a] & drawing.is_end[b])]


def _with_layers_apart(drawing: Drawing, place: Ints) -> Drawing:
    """Where a road runs on through a place on each of several layers, its vertices there take their layer as level."""
    if not drawing.layer.any():
        return drawing
    arms = pd.Series(2 - drawing.is_end).groupby([place, drawing.layer]).sum().groupby(level=0)
    is_overpass = ((arms.size() > 1) & (arms.min() > 1)).to_numpy()[place] & np.isinf(drawing.span[:, 0])
    return replace(drawing, span=np.where(is_overpass[:, None], drawing.layer[:, None], drawing.span))


def _tees(drawing: Drawing, vertex: Ints, tolerance_m: float) -> tuple[Ints, Floats, Ints]:
    """The ends that lie on a stretch: that stretch's first vertex, the share of the way along it, and the end."""
    ends = np.flatnonzero(drawing.is_end)
    starts = drawing.starts
    line = drawing.line
    index = StretchIndex(drawing.lonlat, np.column_stack([starts, starts + 1]))
    end, start, share, metres = index.beside(drawing.lonlat[ends], tolerance_m)
    end = ends[end]
    start = starts[start]

    steps = np.linalg.norm(np.diff(drawing.cartesian, axis=0), axis=1) * (np.diff(line) == 0)
    along = np.concatenate([[0], np.cumsum(steps)])
    is_own = line[end] == line[start]
    loops_back = np.abs(along[start] + share * steps[start] - along[end]) > 3 * tolerance_m
    is_joined = np.isin(vertex[end] * len(line) + line[start], vertex * len(line) + line)
    is_new = (
        np.where(is_own, loops_back, ~is_joined) & (vertex[end] != vertex[start]) & (vertex[end] != vertex[start + 1])
    )

    # A bridge may end on a street. A street does not end on a bridge, and a bridge that runs on passes over.
    is_alone = np.bincount(vertex)[vertex[end]] == 1
    is_mixed = np.bincount(vertex, drawing.layer != drawing.layer[vertex])[vertex[end]] > 0
    same_layer = ((drawing.layer[end] == drawing.layer[start]) & ~is_mixed) | ((drawing.layer[start] == 0) & is_alone)
    first, last = (np.clip(drawing.span[at], -1e6, 1e6) for at in (start, start + 1))
    found = np.flatnonzero(is_new & same_layer & meet(drawing.span[end], first + share[:, None] * (last - first)))
    found = found[np.argsort(metres[found], kind="stable")]
    found = found[np.unique(vertex[end[found]] * len(line) + line[start[found]], return_index=True)[1]]
    return start[found], share[found], vertex[end[found]]
