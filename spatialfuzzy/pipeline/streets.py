"""The index "your street, your shelter": residents know their street, and not their demand point."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.data.headings import words
from spatialfuzzy.data.table import Table
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.network.earth import cartesian_m
from spatialfuzzy.network.graph import RoadGraph
from spatialfuzzy.network.streets import Streets
from spatialfuzzy.network.travel import Travel
from spatialfuzzy.result import PlanData

COLUMNS = ["street", "part", "district", "site", "number", "name", "demand"]
#: A point stands for the ground within this share of the usual distance between points. That is just over the way
#: from the middle of a square cell to its corner.
_REACH = 0.72
#: But for no less than the first and no more than the second, in metres.
_REACH_M = (100.0, 1000.0)


def with_streets(inputs: Inputs, travel: Travel) -> Inputs:
    """With the field `street` on the demand, if the roads have names: the nearest one."""
    (layer,) = inputs.layers("demand")
    points = inputs[layer]
    if not travel.has_roads or points.lonlat is None or not len(travel.streets.stretch):
        return inputs
    tables = {**inputs.tables, layer: points.with_fields(street=travel.streets.names_at(points.lonlat))}
    return replace(inputs, read=tables, tables=tables)


def street_index(plan: PlanData, points: Table, streets: Streets) -> pd.DataFrame:
    """A row for each part of a street and each site that its people go to. With no site, they are not in the plan.

    `points` are those of `plan.demand`, in its order. `demand` is the one that holds most of the part.
    """
    demand = plan.demand
    blocks = _blocks(points, streets)
    trips = plan.flows[plan.flows["from_layer"].eq(points.name) & plan.flows["to_layer"].isin(demand["site_layer"])]
    sent = trips[trips["quantity"] > 0].groupby("from")["to"].unique()
    sites_of = [tuple(sorted(sent.get(point, ()))) for point in points.ids]
    districts = demand["district"].to_numpy(object) if "district" in demand else np.full(len(demand), "", object)
    blocks["group"] = pd.factorize(pd.Series(list(zip(sites_of, districts, strict=True))))[0][blocks["point"]]
    sites = plan.sites[plan.sites["layer"].isin(demand["site_layer"])].set_index("id")
    about = dict(zip(sites.index, zip(sites["number"], sites["name"], strict=True), strict=True))
    crossing = _names_at_vertices(streets.graph, np.unique(blocks[["first", "last"]]))

    rows = []
    by_street = defaultdict(list)
    for block in blocks.itertuples(index=False):
        by_street[block.street].append(block)
    for street in sorted(by_street, key=_alphabetical):
        for part, point in _parts(street, by_street[street], crossing):
            for site in sites_of[point] or (None,):
                rows.append((street, part, districts[point], site, *about.get(site, (np.nan, None)), points.ids[point]))
    table = pd.DataFrame(rows, columns=COLUMNS).drop_duplicates(COLUMNS[:-1], ignore_index=True)
    return table.astype(dict.fromkeys(COLUMNS, "str") | {"number": float})


def _alphabetical(street: str) -> tuple[list[str], str]:
    """Whatever the accents, and with 2nd Street before 10th Street."""
    return [word.zfill(8) if word.isdecimal() else word for word in words(street).split()], street


def _owners(points: Table, streets: Streets) -> Ints:
    """The point whose people live at each mark, or -1: the zone that holds it, or else a point that is near."""
    assert points.lonlat is not None and points.geometry is not None
    owner = np.full(len(streets.stretch), -1)
    is_zone = shapely.get_dimensions(points.geometry) == 2
    if len(dots := np.flatnonzero(~is_zone)):
        tree = KDTree(cartesian_m(points.lonlat[dots]))
        apart = tree.query(tree.data, k=2)[0][:, 1]
        reach = np.clip(_REACH * np.median(apart[apart > 0]) if apart.any() else 0, *_REACH_M)
        metres, dot = tree.query(cartesian_m(streets.lonlat), distance_upper_bound=reach)
        owner[np.isfinite(metres)] = dots[dot[np.isfinite(metres)]]
    if len(zones := np.flatnonzero(is_zone)):
        zone, mark = shapely.STRtree(shapely.points(streets.lonlat)).query(points.geometry[zones], "intersects")
        owner[mark] = zones[zone]
    own_mark = streets.nearest(points.lonlat)
    is_lone = (own_mark >= 0) & (owner[own_mark] < 0)
    owner[own_mark[is_lone]] = np.flatnonzero(is_lone)
    return owner


def _blocks(points: Table, streets: Streets) -> pd.DataFrame:
    """A row for each piece of a street between two junctions, with the `point` that holds most of it.

    `first` and `last` are its end vertices, in the order of the street's main direction, and `place` is how far it
    lies in that direction.
    """
    graph = streets.graph
    owner = _owners(points, streets)
    stretch = streets.stretch[owner >= 0]
    km = graph.km[stretch] / np.bincount(streets.stretch)[stretch]
    marks = pd.DataFrame({"street": graph.name[stretch], "section": graph.section[stretch], "point": owner[owner >= 0]})
    shares = marks.assign(km=km).groupby(["street", "section", "point"], as_index=False)["km"].sum()
    blocks = shares.sort_values("km", ascending=False, kind="stable").drop_duplicates(["street", "section"])
    vertices, ends = graph.junctions
    ends = vertices[ends[blocks["section"].to_numpy()]]
    street = pd.factorize(blocks["street"])[0]
    along = np.einsum(
        "ijk,ik->ij", cartesian_m(graph.lonlat[ends.ravel()]).reshape(-1, 2, 3), _axes(graph, ends, street)
    )
    is_turned = along[:, 0] > along[:, 1]
    first, last = np.where(is_turned[:, None], ends[:, ::-1], ends).T
    return blocks.assign(first=first, last=last, place=along.mean(axis=1)).sort_values("place", kind="stable")


def _axes(graph: RoadGraph, ends: Ints, street: Ints) -> Floats:
    """For each block, the direction in which its street's junctions spread most: their first principal component."""
    xyz = cartesian_m(graph.lonlat[ends.ravel()])
    street = street.repeat(2)
    offsets = xyz - pd.DataFrame(xyz).groupby(street).transform("mean").to_numpy()
    scatter = np.zeros((street.max(initial=-1) + 1, 3, 3))
    np.add.at(scatter, street, offsets[:, :, None] * offsets[:, None, :])
    return np.linalg.eigh(scatter)[1][street[::2], :, -1]


def _names_at_vertices(graph: RoadGraph, vertices: Ints) -> dict[int, list[str]]:
    """The streets that meet at each of these vertices, the main ones first."""
    stretch, end = np.nonzero(np.isin(graph.ends, vertices) & (graph.name != "")[:, None])
    order = np.argsort(graph.rank[stretch], kind="stable")
    found = defaultdict(list)
    for vertex, name in zip(graph.ends[stretch, end][order].tolist(), graph.name[stretch[order]], strict=True):
        found[vertex].append(name)
    return found


def _parts(street: str, blocks: list, crossing: dict[int, list[str]]) -> Iterator[tuple[str, int]]:
    """Each run of blocks whose people fare alike, named by the streets at its ends, with its main point."""
    runs = [[blocks[0]]]
    for block in blocks[1:]:
        if block.group == runs[-1][-1].group:
            runs[-1].append(block)
        else:
            runs.append([block])
    labels = []
    for run in runs:
        vertices = (vertex for block in run for vertex in (block.first, block.last))
        met = [others[0] for vertex in vertices if (others := [n for n in crossing[vertex] if n != street])]
        labels.append(" – ".join(dict.fromkeys([*met[:1], *met[-1:]])))
    for number, (run, label) in enumerate(zip(runs, labels, strict=True), 1):
        if not label or labels.count(label) > 1:
            label = f"{label} ({number}/{len(runs)})".strip()
        yield label if len(runs) > 1 else "", max(run, key=lambda block: block.km).point
