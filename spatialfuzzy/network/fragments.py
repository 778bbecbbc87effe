"""A network that falls apart: refused, asked about where its drawing is to blame, or noted."""

from __future__ import annotations

import math

import numpy as np

from spatialfuzzy.arrays import Ints
from spatialfuzzy.errors import Answer, Findings, InputError, Question
from spatialfuzzy.network.faults import GAP_M
from spatialfuzzy.network.graph import LEAST_PIECE_KM, RoadGraph, components
from spatialfuzzy.network.levels import HALF_STOREY
from spatialfuzzy.network.nearby import StretchIndex

#: A network is fragmented if its largest piece has less than this share of the road. Extracts often hold islands.
_LARGEST_OF_LINES = 0.8
_LARGEST_OF_OTHERS = 0.5
#: It is also fragmented if points can snap to less than this share.
_USABLE_SHARE = 0.8
#: The drawing is to blame if mending it would join this share of the road to a larger part.
_MENDED_SHARE = 0.1


def check_pieces(graph: RoadGraph, source: str, findings: Findings, *, lines: bool, expected: bool) -> None:
    """`lines` are joined by their drawing alone. With `expected`, the user has said that they do fall apart."""
    usable = graph.piece >= 0
    shares = np.bincount(graph.piece[usable], graph.km[usable], 1) / max(graph.km[~graph.ferry & ~graph.minor].sum(), 1)
    if shares[0] >= (_LARGEST_OF_LINES if lines else _LARGEST_OF_OTHERS) and shares.sum() >= _USABLE_SHARE:
        return
    state = (
        f"{source} is fragmented: its largest connected piece has {shares[0]:.0%} of the road, and "
        f"{max(1 - shares.sum(), 0):.0%} is in fragments that points do not snap to."
    )
    question = _about_drawing(graph, state) if lines and not expected else None
    if question:
        findings.ask(question)
    if not usable.any():
        raise InputError(
            f"{source} has no connected piece with {LEAST_PIECE_KM:g} km of road that can be travelled both there "
            "and back. Give a larger area, or change network.mode, network.classes or network.tolerance_m."
        )
    if not question:
        findings.warn(f"{state} Islands and clipped edges do this; so do missing roads and one-way streets.")


def _about_drawing(graph: RoadGraph, state: str) -> Question | None:
    """The question, if separate parts cross or nearly touch on one level."""
    part = components(len(graph.lonlat), graph.ends, "weak")[graph.ends[:, 0]]

    def are_apart(one: Ints, other: Ints) -> np.ndarray:
        on_one_level = np.abs(graph.level[one] - graph.level[other]) < HALF_STOREY
        return (part[one] != part[other]) & on_one_level & ~graph.ferry[one] & ~graph.ferry[other]

    index = StretchIndex(graph.lonlat, graph.ends)
    one, other, _ = index.crossings()
    crossing = are_apart(one, other)
    own, side = np.nonzero((np.bincount(graph.ends.ravel()) == 1)[graph.ends])
    end, beside, _, metres = index.beside(graph.lonlat[graph.ends[own, side]], GAP_M)
    gap = are_apart(own[end], beside) & (metres > 0)

    touching = np.vstack([np.column_stack([one, other])[crossing], np.column_stack([own[end], beside])[gap]])
    km = np.bincount(part, graph.km)
    mended = components(len(km), part[touching], "weak")
    largest = np.zeros(len(km))
    np.maximum.at(largest, mended, km)
    if km.sum() - largest.sum() <= _MENDED_SHARE * km.sum():
        return None

    seen = []
    mends: dict[str, object] = {}
    if crossing.any():
        seen.append(f"cross with no shared vertex at {crossing.sum():,} places")
        mends["join_crossings"] = True
    if gap.any():
        seen.append(f"end within {metres[gap].max():.1f} m of each other at {len(np.unique(end[gap])):,} places")
        mends["tolerance_m"] = math.floor(metres[gap].max()) + 1
    return Question(
        f"{state} Do its roads meet where they cross or nearly touch?",
        f"Separate parts {', and '.join(seen)}. `check --map` marks them.",
        [Answer("They meet there.", mends), Answer("They really are apart.", {"fragmented": True})],
    )
