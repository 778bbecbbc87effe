"""Barriers and turn restrictions, placed on the roads that they control."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spatialfuzzy.arrays import Ints, Mask
from spatialfuzzy.data.osm.controls import Restriction
from spatialfuzzy.data.osm.extract import Ways
from spatialfuzzy.network.rules import RoadRules


@dataclass(frozen=True)
class Turn:
    """Vertices, from one before a restriction's `via` to one after it: forbidden, or the `only` way on."""

    vertices: tuple[int, ...]
    only: bool


def cut_at_barriers(ways: Ways, used: Mask, rules: RoadRules) -> tuple[Ways, int]:
    """The ways with a dead end on each side of every barrier that stops the mode, and how many those are.

    Their `barriers` are now just those dead ends.
    """
    blocked = [vertex for vertex, barrier in ways.barriers.items() if rules.is_stopped_by(barrier)]
    stretch, side = np.nonzero(np.isin(ways.ends, blocked) & used[:, None])
    if not len(stretch):
        return replace(ways, barriers={}), 0
    # One copy for each neighbour, so that the two directions of a street in a directed graph stay together.
    arms = np.column_stack([ways.ends[stretch, side], ways.ends[stretch, 1 - side]])
    arms, copy = np.unique(arms, axis=0, return_inverse=True)
    ends = ways.ends.copy()
    ends[stretch, side] = len(ways.lonlat) + copy.ravel()
    barriers = {len(ways.lonlat) + number: ways.barriers[vertex] for number, vertex in enumerate(arms[:, 0])}
    lonlat = np.vstack([ways.lonlat, ways.lonlat[arms[:, 0]]])
    return replace(ways, lonlat=lonlat, ends=ends, barriers=barriers), len(set(arms[:, 0]))


def find_turns(ways: Ways, used: Mask, rules: RoadRules) -> tuple[list[Turn], int]:
    """The turns that bind the mode, and how many restrictions were passed over as not fitting the roads in use."""
    binding = [(item, kind) for item in ways.restrictions if (kind := rules.restriction(item.tags))]
    if not binding:
        return [], 0
    tracer = _Tracer(ways, used[:, None] & rules.directions(ways.tags)[ways.way])
    found = [[Turn(path, kind == "only") for path in tracer.paths(item)] for item, kind in binding]
    return [turn for turns in found for turn in turns], sum(not turns for turns in found)


class _Tracer:
    """Follows a restriction's members along the stretches. `is_open` is (stretches, 2): as drawn, and against that."""

    def __init__(self, ways: Ways, is_open: Mask) -> None:
        self._ways = ways
        self._is_open = is_open
        self._limits = np.searchsorted(ways.way, np.arange(len(ways.tags) + 1))

    def paths(self, restriction: Restriction) -> list[tuple[int, ...]]:
        """A path for each pair of `from` and `to` that can be driven in exactly one way."""
        if via_ways := restriction.refs("w", "via"):
            middles = self._chains(via_ways)
        else:
            middles = [(node,) for node in restriction.refs("n", "via")]
        paths = []
        for start in restriction.refs("w", "from"):
            for stop in restriction.refs("w", "to"):
                arriving = self._steps(start)
                leaving = self._steps(stop)
                fits = [
                    (first, *middle, last)
                    for middle in middles
                    for first in arriving[arriving[:, 1] == middle[0], 0].tolist()
                    for last in leaving[leaving[:, 0] == middle[-1], 1].tolist()
                ]
                if start == stop and "no_u_turn" in restriction.tags.values():  # plain even where the way runs on
                    paths += [path for path in fits if path[0] == path[-1] or len(fits) == 1]
                elif len(fits) == 1:
                    paths += fits
        return paths

    def _steps(self, way: int) -> Ints:
        """(steps, 2) each move from vertex to vertex that is allowed along a way."""
        rows = slice(*self._limits[way : way + 2])
        ends = self._ways.ends[rows]
        is_open = self._is_open[rows]
        return np.vstack([ends[is_open[:, 0]], ends[is_open[:, 1], ::-1]])

    def _chains(self, via_ways: list[int]) -> list[tuple[int, ...]]:
        """Each way of driving all of these ways end to end. Mappers do not always list them in order."""
        lines: dict[int, list[tuple[int, ...]]] = {}
        for way in via_ways:
            rows = slice(*self._limits[way : way + 2])
            ends = self._ways.ends[rows]
            is_open = [side.all() for side in self._is_open[rows].T]
            if not len(ends) or (ends[1:, 0] != ends[:-1, 1]).any():
                return []
            drawn = (int(ends[0, 0]), *ends[:, 1].tolist())
            lines[way] = [line for line, allowed in zip((drawn, drawn[::-1]), is_open, strict=True) if allowed]
        chains = []
        for first, chain in [(way, line) for way, own in lines.items() for line in own]:
            left = lines.keys() - {first}
            while len(onward := [(way, line) for way in left for line in lines[way] if line[0] == chain[-1]]) == 1:
                left.remove(onward[0][0])
                chain += onward[0][1][1:]
            chains += [] if left else [chain]
        return chains
