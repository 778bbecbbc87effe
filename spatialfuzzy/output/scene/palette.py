"""Colours that colour-blind readers can tell apart, from the schemes of Paul Tol and of Okabe and Ito.

Meaning never rests on colour alone: kinds of site differ in shape, hazards are hatched, and closed roads dashed.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.output.rows import demand_layer, every_flow, legs, site_kinds
from spatialfuzzy.output.scene.geometry import anchors, central_longitude, placed
from spatialfuzzy.output.scene.parts import Shape
from spatialfuzzy.result import PlanData

INK = "#1d2733"
SOFT = "#56616d"
PAPER = "#f7f6f2"
WHITE = "#ffffff"
GREY = "#8a929b"
HAZARD = "#0072b2"
ALARM = "#b2182b"
GOOD = "#44aa99"
BAD = "#e69f00"
CATCHMENTS = ("#44aa99", "#ddcc77", "#cc6677", "#88ccee", "#aa4499", "#999933", "#7b6fc4", "#3f9b5b")
LEGS = ("#27313d", "#d55e00", "#5d3a9b", "#009e73", "#56b4e9")
#: The upper end of each class of shortage, as a share of the need, with its words and colour.
SHORTAGES = (
    (0.25, "up to 25% short", "#fed976"),
    (0.5, "25–50% short", "#fd8d3c"),
    (1 - 1e-9, "over 50% short", "#e31a1c"),
    (1.0, "not served", "#67001f"),
)
SITE_SHAPES: tuple[Shape, ...] = ("square", "triangle", "diamond", "hexagon", "star")
_SAMPLED_POINTS = 3_000


def leg_colours(plan: PlanData) -> dict[tuple[str, str], str]:
    """The colour of each leg."""
    return {leg: LEGS[n % len(LEGS)] for n, leg in enumerate(legs(plan, every_flow(plan)))}


def site_looks(plan: PlanData) -> dict[str, tuple[Shape, str]]:
    """The shape of each kind of site, and its colour: that of a leg which leaves it, or else reaches it."""
    colours = leg_colours(plan)
    by_layer = {leg[end]: colour for end in (1, 0) for leg, colour in reversed(colours.items())}
    return {
        kind: (SITE_SHAPES[n % len(SITE_SHAPES)], by_layer.get(kind, GREY)) for n, kind in enumerate(site_kinds(plan))
    }


def catchment_colours(plan: PlanData) -> dict[tuple[str, str], str]:
    """A colour for each site that serves demand, by layer and id. Catchments that share a colour are far apart."""
    points = anchors(placed(plan.demand, central_longitude(plan.demand)))
    where = np.nan_to_num(shapely.get_x(points) + 1j * shapely.get_y(points))
    members = _catchments(plan)
    if not members:
        return {}
    each = max(_SAMPLED_POINTS // len(members), 1)
    samples = {site: where[rows[:: -(-len(rows) // each)]] for site, rows in members.items()}
    middle = np.concatenate(list(samples.values())).mean()
    painted = [np.empty(0, dtype=complex) for _ in CATCHMENTS]
    colours = {}
    for site in sorted(samples, key=lambda site: abs(samples[site].mean() - middle)):
        colour = int(np.argmax([np.abs(samples[site][:, None] - others).min(initial=np.inf) for others in painted]))
        painted[colour] = np.concatenate([painted[colour], samples[site]])
        colours[site] = CATCHMENTS[colour]
    return colours


def _catchments(plan: PlanData) -> dict[tuple[str, str], np.ndarray]:
    """The rows of demand that each site serves most of; or, for a site that has none, those that it serves in part."""
    groups = plan.demand.groupby(["site_layer", "site"], sort=False).indices.items()
    members = {site: rows for site, rows in groups if isinstance(site[1], str) and site[1]}
    leg, flows = plan.labels.main_leg, plan.flows[plan.flows["quantity"] > 0]
    if leg and leg in (by_leg := legs(plan, flows)):
        point, site, layer = ("from", "to", leg[1]) if leg[0] == demand_layer(plan) else ("to", "from", leg[0])
        places = pd.Index(plan.demand["id"]).get_indexer(by_leg[leg][point])
        for identifier, rows in by_leg[leg].groupby(site, sort=False).indices.items():
            members.setdefault((layer, identifier), places[rows])
    return members


def colours_of(layers: pd.Series, ids: pd.Series, colours: dict[tuple[str, str], str], default: str) -> list[str]:
    """The catchment colour of each site named by `layers` and `ids`."""
    return [colours.get(site, default) for site in zip(layers.tolist(), ids.tolist(), strict=True)]
