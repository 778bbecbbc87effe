"""`[[closures]]`: roads that are shut, given by their name or by a place on them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import ConfigDict, Field, model_validator
from scipy.spatial import KDTree

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data.headings import words
from spatialfuzzy.errors import Findings, InputError, suggest
from spatialfuzzy.network.earth import cartesian_m
from spatialfuzzy.network.graph import RoadGraph
from spatialfuzzy.network.snap import Snapper
from spatialfuzzy.settings import Settings

#: A place that is further than this from every road was mistyped.
_FURTHEST_M = 200.0
#: Stretches of two graphs are the same piece of road if their middles are this near.
_SAME_M = 0.05


class Closure(Settings):
    """One of a scenario's `[[closures]]`."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    name: str | None = Field(None, min_length=1, description="a road's name, or its ref")
    at: list[float] | None = Field(None, min_length=2, max_length=2, description="[longitude, latitude]")

    @model_validator(mode="after")
    def _one_way_of_saying(self) -> Self:
        if (self.name is None) == (self.at is None):
            raise ValueError("give either the road's name, or a place on it as at = [longitude, latitude]")
        if self.at and not (abs(self.at[0]) <= 180 and abs(self.at[1]) <= 90):
            raise ValueError("at should be [longitude, latitude], in degrees")
        return self


def parse_closures(given: Sequence[Mapping[str, Any]] | None) -> tuple[Closure, ...]:
    if isinstance(given, Mapping | str) or not isinstance(given, Sequence | None):
        raise InputError("closures should be a list. Write [[closures]], or closures=[{...}] in Python.")
    findings = Findings()
    closures = []
    for number, keys in enumerate(given or ()):
        with findings.collecting():
            closures.append(Closure.parse(keys, f"closures.{number}"))
    findings.raise_errors()
    return tuple(closures)


def closed_stretches(closures: Sequence[Closure], graphs: Sequence[RoadGraph]) -> list[Mask]:
    """What the closures shut in each graph. The graphs hold one map's roads, for different modes of travel."""
    closed = [np.zeros(len(graph.km), bool) for graph in graphs]
    findings = Findings()
    for number, closure in enumerate(closures):
        section = f"closures.{number}"
        with findings.collecting():
            if closure.name is not None:
                own = _by_name(closure.name, graphs, section)
            else:
                own = _by_place(np.array([closure.at], float), graphs, section)
            closed = [earlier | new for earlier, new in zip(closed, own, strict=True)]
    findings.raise_errors()
    return closed


def _by_name(name: str, graphs: Sequence[RoadGraph], section: str) -> list[Mask]:
    wanted = _spelling(name)
    closed = []
    known = set[str]()
    for graph in graphs:
        mask = np.zeros(len(graph.km), bool)
        for labels in (graph.name, graph.ref):
            codes, distinct = pd.factorize(labels)
            each = [[label, *label.split(";")] for label in distinct]
            mask |= np.array([wanted in map(_spelling, own) for own in each])[codes]
            known.update(part.strip() for own in each for part in own[1:] if part)
        closed.append(mask)
    if not wanted or not any(mask.any() for mask in closed):
        fix = suggest(name, sorted(known)) if known else "The roads have no names."
        raise InputError(f"{section}: no road is called '{name}'. {fix} Or give a place on it, as at = [lon, lat].")
    return closed


def _spelling(name: str) -> str:
    """Without case, accents, spaces or hyphens, so that "br 116" is BR-116."""
    return words(name).replace(" ", "")


def _by_place(lonlat: Floats, graphs: Sequence[RoadGraph], section: str) -> list[Mask]:
    snaps = [Snapper(graph, ~graph.ferry).snap(lonlat) for graph in graphs]
    nearest = int(np.argmin([round(snap.metres[0], 2) for snap in snaps]))
    metres = snaps[nearest].metres[0]
    if metres > _FURTHEST_M:
        raise InputError(
            f"{section}: the nearest road is {metres / 1000:,.1f} km from at = {lonlat[0].tolist()}. "
            "Give a place on the road, with the longitude first."
        )
    graph = graphs[nearest]
    closed = graph.section == graph.section[snaps[nearest].stretch[0]]
    return [same_stretches(graph, closed, other) for other in graphs]


def same_stretches(graph: RoadGraph, stretches: Mask, other: RoadGraph) -> Mask:
    """Those stretches of `graph`, as a mask of the `other` graph's."""
    if other is graph:
        return stretches
    middles = _middles(graph)[stretches]
    return np.isfinite(KDTree(middles).query(_middles(other), distance_upper_bound=_SAME_M)[0])


def _middles(graph: RoadGraph) -> Floats:
    return cartesian_m(graph.lonlat)[graph.ends].mean(axis=1)
