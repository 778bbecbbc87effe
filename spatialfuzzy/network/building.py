"""From tagged ways to the graph that one mode travels on, with what a user should know of it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from spatialfuzzy.arrays import Ints, Mask
from spatialfuzzy.data.osm.extract import Ways
from spatialfuzzy.errors import Findings, InputError, some
from spatialfuzzy.network.controls import cut_at_barriers, find_turns
from spatialfuzzy.network.ferries import crossings, landings, with_landings
from spatialfuzzy.network.graph import LEAST_PIECE_KM, RoadGraph, Use
from spatialfuzzy.network.rules import RoadRules, ferries

SourceKind = Literal["extract", "graph", "lines"]


@dataclass(frozen=True, eq=False)
class Built:
    """A graph, and facts about it for `check`."""

    graph: RoadGraph
    facts: dict[str, str]
    #: (pairs, 2) vertices that ferries would join, if they were used.
    unused_ferries: Ints


def build_graph(ways: Ways, rules: RoadRules, source: str, kind: SourceKind, findings: Findings) -> Built:
    """Keep the mode's roads, cut them at barriers, and add turn restrictions and ferries."""
    rules.check_names({name.lower() for name in ways.tags["highway"].unique()})
    allowed = rules.allowed(ways.tags, foreign=kind != "extract")
    is_step = ways.ends[:, 0] != ways.ends[:, 1]
    used = allowed[ways.way] & is_step
    sailed = (rules.sailed(ways.tags) & ~allowed)[ways.way] & is_step
    if not used.any():
        raise InputError(
            f"{source} has no roads to {rules.mode} on. Give a source that holds roads and their nodes, "
            "or change network.mode or network.classes."
        )
    if kind != "extract" and rules.classes is None:
        _warn_left_out(ways, ~allowed & ~ferries(ways.tags), rules, source, findings)
    if cut := allowed[list(ways.cut)].sum():
        findings.warn(f"{source} lacks some nodes of {cut:,} of its roads. Those are cut at the gap.")

    facts = {}
    unused_ferries = np.empty((0, 2), dtype=np.int64)
    ways, barriers = cut_at_barriers(ways, used, rules)
    turns, unfit = find_turns(ways, used, rules)
    if kind == "extract" or barriers:
        facts["barriers"] = f"{barriers:,} block the way"
    if rules.mode == "drive":
        passed_over = f"; {unfit:,} more concern no turn that could be driven, or are unclear" if unfit else ""
        known = f"{len(turns):,} in force{passed_over}" if rules.turns else "ignored"
        facts["turn restrictions"] = known if kind == "extract" else "unknown; only an OpenStreetMap extract holds them"
    graph = RoadGraph.build(ways, np.where(used, Use.ROAD, Use.NONE), rules, turns)
    if sailed.any():
        links = landings(ways, sailed, graph)
        routes = len(np.unique(ways.way[sailed]))
        facts["ferries"] = f"{routes:,}, " + ("in use" if rules.ferries else "not used; see network.ferries")
        if rules.ferries:
            used = np.append(used | sailed, np.ones(len(links), dtype=bool))
            graph = RoadGraph.build(with_landings(ways, links), np.where(used, Use.ROAD, Use.NONE), rules, turns)
        else:
            unused_ferries = crossings(ways, np.vstack([ways.ends[sailed], links]), graph)
    _check_pieces(graph, source, findings, lines=kind == "lines")
    return Built(graph, facts, unused_ferries)


def _warn_left_out(ways: Ways, left_out: Mask, rules: RoadRules, source: str, findings: Findings) -> None:
    if left_out.any():
        kinds = some(ways.tags["highway"][left_out].replace("", "no class").value_counts().index, 4)
        findings.warn(
            f"{source}: {left_out.sum():,} of {len(left_out):,} roads are left out as private or closed, as areas "
            f'or as not of a class to {rules.mode} on ({kinds}). To use them, set network.classes = "all".'
        )


def _check_pieces(graph: RoadGraph, source: str, findings: Findings, *, lines: bool) -> None:
    """Refuse roads with no usable piece, and warn when they fall apart."""
    fix = (
        "Lines that only cross do not join: split them where they meet, or raise network.tolerance_m. "
        "`check --map` marks the gaps."
        if lines
        else "Islands and clipped edges do this; so do missing roads."
    )
    usable = graph.piece >= 0
    if not usable.any():
        raise InputError(
            f"{source} has no connected piece with {LEAST_PIECE_KM:g} km of road that can be travelled both there "
            f"and back. {fix if lines else 'Give a larger area, or change network.mode or network.classes.'}"
        )
    shares = np.bincount(graph.piece[usable], graph.km[usable]) / graph.km[~graph.ferry].sum()
    if shares[0] < (0.8 if lines else 0.5) or shares.sum() < 0.8:
        findings.warn(
            f"{source} is fragmented: its largest connected piece has {shares[0]:.0%} of the road, and "
            f"{max(1 - shares.sum(), 0):.0%} is in fragments that points do not snap to. {fix}"
        )
