"""From tagged ways to the graph that one mode travels on, with what a user should know of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from spatialfuzzy.arrays import Ints, Mask
from spatialfuzzy.data.osm.extract import Ways
from spatialfuzzy.errors import Findings, InputError, some
from spatialfuzzy.network.cells import each
from spatialfuzzy.network.codes import Decoder
from spatialfuzzy.network.controls import cut_at_barriers, find_turns
from spatialfuzzy.network.earth import distance_m
from spatialfuzzy.network.ferries import crossings, landings, with_landings
from spatialfuzzy.network.graph import RoadGraph, Use
from spatialfuzzy.network.minor import assign_uses
from spatialfuzzy.network.rules import ACCESS, GRAPH_KEYS, RoadRules, ferries
from spatialfuzzy.network.values import usual_access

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
    ways = _completed(ways)
    if kind != "lines":
        ways = _with_access_decoded(ways, rules, Decoder(source, from_osm=True, findings=findings))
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
        _note_left_out(ways, ~allowed & ~ferries(ways.tags), rules, source, findings)
    if cut := allowed[list(ways.cut)].sum():
        findings.warn(f"{source} lacks some nodes of {cut:,} of its roads. Those are cut at the gap.")

    facts = {}
    unused_ferries = np.empty((0, 2), dtype=np.int64)
    ways, barriers = cut_at_barriers(ways, used, rules)
    minor = used & each(ways.tags["highway"], rules.is_minor, bool)[ways.way]
    use = assign_uses(ways, used & ~minor, minor, rules.directions(ways.tags)[ways.way])
    turns, unfit = find_turns(ways, use == Use.ROAD, rules)
    if kind == "extract" or barriers:
        facts["barriers"] = f"{barriers:,} block the way"
    if rules.mode == "drive":
        passed_over = f"; {unfit:,} more concern no turn that could be driven, or are unclear" if unfit else ""
        known = f"{len(turns):,} in force{passed_over}" if rules.turns else "ignored"
        facts["turn restrictions"] = known if kind == "extract" else "unknown; only an OpenStreetMap extract holds them"
    graph = RoadGraph.build(ways, use, rules, turns)
    if graph.minor.any():
        facts["service roads and tracks"] = (
            f"{graph.km[graph.minor].sum():,.1f} km, for places that no other road reaches"
        )
    if sailed.any():
        links = landings(ways, sailed, graph)
        routes = len(np.unique(ways.way[sailed]))
        facts["ferries"] = f"{routes:,}, " + ("in use" if rules.ferries else "not used; see network.ferries")
        if rules.ferries:
            use = np.append(np.where(sailed, Use.ROAD, use), np.full(len(links), Use.ROAD))
            graph = RoadGraph.build(with_landings(ways, links), use, rules, turns)
        else:
            unused_ferries = crossings(ways, np.vstack([ways.ends[sailed], links]), graph)
    return Built(graph, facts, unused_ferries)


def _completed(ways: Ways) -> Ways:
    """The ways with a length for each stretch, and a column for each tag that only some sources have."""
    tags = ways.tags.assign(**{key: "" for key in GRAPH_KEYS if key not in ways.tags})
    km = distance_m(ways.lonlat[ways.ends[:, 0]], ways.lonlat[ways.ends[:, 1]]) / 1000 if ways.km is None else ways.km
    return replace(ways, tags=tags, km=km)


def _with_access_decoded(ways: Ways, rules: RoadRules, decoder: Decoder) -> Ways:
    """Asks about unknown values of access, on the classes of road that the mode may use."""
    tags = ways.tags.copy()
    rows = each(tags["highway"], rules.may_use, bool)
    for key in ACCESS[rules.mode]:
        tags.loc[rows, key] = decoder.decode(key, tags[key][rows], rules.access_codes, usual_access)
    return replace(ways, tags=tags)


def _note_left_out(ways: Ways, left_out: Mask, rules: RoadRules, source: str, findings: Findings) -> None:
    if left_out.any():
        kinds = some(ways.tags["highway"][left_out].replace("", "no class").value_counts().index, 4)
        findings.warn(
            f"{source}: {left_out.sum():,} of {len(left_out):,} roads are left out as closed, destroyed or "
            f"private, or as not of a class to {rules.mode} on ({kinds}). network.classes chooses the classes."
        )
