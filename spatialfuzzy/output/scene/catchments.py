"""Catchments: the area that each open site serves, with its number and a colour that its neighbours do not have."""

from __future__ import annotations

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Ints
from spatialfuzzy.language import N_
from spatialfuzzy.output.rows import demand_layer, legs, numbered_sites
from spatialfuzzy.output.scene.cells import cells
from spatialfuzzy.output.scene.gathering import gathered
from spatialfuzzy.output.scene.geometry import Shapes, anchors, central_longitude, placed
from spatialfuzzy.output.scene.palette import CATCHMENTS, MORE_CATCHMENTS, SOFT
from spatialfuzzy.output.scene.parts import Layer, Popups, Symbol
from spatialfuzzy.output.wording import column_label, layer_label
from spatialfuzzy.result import Label, PlanData

Site = tuple[str, str]
#: Areas nearer than this, about 20 m, are neighbours: zones often leave a street's width between them.
_TOUCHING = 2e-4
_SAMPLED_POINTS = 3_000


def catchments(plan: PlanData) -> gpd.GeoDataFrame:
    """`number, layer, id, name, load, capacity, colour` and the area of each open site that serves demand.

    The area is None where the site's demand has no position.
    """
    plan = gathered(plan)
    sites = numbered_sites(plan)
    members = _members(plan)
    keys = list(zip(sites["layer"], sites["id"], strict=True))
    sites = sites.loc[[key in members for key in keys]]
    groups = [members[key] for key in keys if key in members]
    shapes = placed(plan.demand, central_longitude(plan.demand))
    areas = group_areas(shapes, plan.demand["amount"].fillna(0).to_numpy(dtype=float), groups)
    if plan.model == "supply":  # shops are not the land around them, which may well be sea
        areas = group_areas(shapes, np.zeros(len(shapes)), groups)
    frame = pd.DataFrame(sites[["number", "layer", "id", "name", "load", "capacity"]])
    frame["colour"] = _colours(areas, anchors(shapes), groups)
    return gpd.GeoDataFrame(frame, geometry=gpd.GeoSeries(areas, index=frame.index), crs=4326)


def colours_by_site(found: pd.DataFrame) -> dict[Site, str]:
    """The colours of `catchments`, by layer and id."""
    return dict(zip(zip(found["layer"], found["id"], strict=True), found["colour"], strict=True))


def catchment_layers(plan: PlanData, found: gpd.GeoDataFrame, centre: float, *, filled: bool) -> list[Layer]:
    """The map layer, if there are areas. Over zones that are coloured already, it is little more than outlines."""
    if not found.geometry.notna().any():
        return []
    symbol, fills = pd.factorize(found["colour"])
    symbols = [Symbol("area", "", fill, SOFT, outline=0.7, opacity=0.28 if filled else 0.06) for fill in fills]
    unit = layer_label(plan, found["layer"].iloc[0]).unit
    about = [(Label("No."), found["number"]), *((column_label(plan, c, unit), found[c]) for c in ("load", "capacity"))]
    popups = Popups(found["name"].tolist(), about) if filled else None  # a click on a zone is for the zone
    return [Layer("catchments", N_("Catchments"), placed(found, centre), symbols, symbol, popups=popups)]


def _members(plan: PlanData) -> dict[Site, Ints]:
    """The rows of demand that each site serves most of; or, for a site that has none, those that it serves in part."""
    groups = plan.demand.groupby(["site_layer", "site"], sort=False).indices.items()
    members = {site: rows for site, rows in groups if isinstance(site[1], str) and site[1]}
    leg = plan.labels.main_leg
    flows = plan.flows[plan.flows["quantity"] > 0]
    if leg and leg in (by_leg := legs(plan, flows)):
        point, site, layer = ("from", "to", leg[1]) if leg[0] == demand_layer(plan) else ("to", "from", leg[0])
        places = pd.Index(plan.demand["id"]).get_indexer(by_leg[leg][point])
        for identifier, rows in by_leg[leg].groupby(site, sort=False).indices.items():
            members.setdefault((layer, identifier), np.unique(places[rows]))
    return members


def group_areas(shapes: Shapes, amounts: np.ndarray, groups: list[Ints]) -> Shapes:
    """Each group's zones and the cells of its points, as one. A point with no need has no cell."""
    zones = shapely.get_dimensions(shapes) == 2
    dots = ~zones & ~pd.isna(shapes) & (amounts > 0)
    own = np.full(len(shapes), None, dtype=object)
    near = None
    if dots.any() and groups:
        own[dots], near = cells(shapely.get_coordinates(anchors(shapes[dots])))
        near = shapely.difference(near, shapely.union_all(shapely.make_valid(shapes[zones])))
    areas = np.full(len(groups), None, dtype=object)
    for n, rows in enumerate(groups):
        parts = list(shapely.make_valid(shapes[rows[zones[rows]]]))
        if distinct := list({id(cell): cell for cell in own[rows[dots[rows]]]}.values()):
            parts.append(_within(_dissolved(distinct), near))
        pieces = shapely.get_parts(shapely.get_parts(shapely.union_all(parts)))
        pieces = pieces[shapely.area(pieces) > 0]
        areas[n] = shapely.multipolygons(pieces) if len(pieces) else None
    return areas


def _within(area: shapely.Geometry, ground: shapely.Geometry) -> shapely.Geometry:
    """The part of a small area that lies on a large, detailed one. Cutting that down first is many times quicker."""
    around = shapely.bounds(area) + _TOUCHING * np.array([-1, -1, 1, 1])
    nearby = shapely.clip_by_rect(ground, *around)
    return shapely.intersection(area, nearby if nearby.is_valid else ground)


def _dissolved(coverage: list[shapely.Geometry]) -> shapely.Geometry:
    try:
        return shapely.make_valid(shapely.coverage_union_all(coverage))
    except shapely.errors.GEOSException:  # rounding left two cells overlapping
        return shapely.union_all(shapely.make_valid(coverage))


def _colours(areas: Shapes, points: Shapes, groups: list[Ints]) -> list[str]:
    """Of the colours that no neighbour has, each takes that whose nearest use is farthest away."""
    if not groups:
        return []
    where = np.nan_to_num(shapely.get_x(points) + 1j * shapely.get_y(points))
    each = _SAMPLED_POINTS // len(groups)
    samples = [where[rows[:: -(-len(rows) // max(each, 1))]] for rows in groups]
    graph = nx.empty_graph(len(groups))
    graph.add_edges_from((a, b) for a, b in shapely.STRtree(areas).query(areas, "dwithin", _TOUCHING).T if a < b)
    every = CATCHMENTS + MORE_CATCHMENTS
    painted, chosen = [np.empty(0, dtype=complex) for _ in every], dict[int, int]()
    # In this order, areas that are each in one piece never have more than five neighbours with a colour already.
    for site in nx.coloring.strategy_smallest_last(graph, {}):
        free = [n for n in range(len(every)) if n not in {chosen.get(other) for other in graph[site]}]
        options = [n for n in free if n < len(CATCHMENTS)] or free[:1] or range(len(every))
        colour = max(options, key=lambda n: np.abs(samples[site][:, None] - painted[n]).min(initial=np.inf))
        painted[colour] = np.concatenate([painted[colour], samples[site]])
        chosen[site] = colour
    return [every[chosen[site]] for site in range(len(groups))]
