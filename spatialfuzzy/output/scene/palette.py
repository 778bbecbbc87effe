"""Colours that colour-blind readers can tell apart, from the schemes of Paul Tol and of Okabe and Ito.

Meaning never rests on colour alone: kinds of site differ in shape, hazards are hatched, and closed roads dashed.
"""

from __future__ import annotations

import pandas as pd

from spatialfuzzy.language import N_
from spatialfuzzy.output.rows import every_flow, legs, site_kinds
from spatialfuzzy.output.scene.parts import Shape
from spatialfuzzy.result import PlanData

INK = "#1d2733"
SOFT = "#56616d"
PAPER = "#f7f6f2"
WHITE = "#ffffff"
GREY = "#8a929b"
HAZARD = "#0072b2"
ALARM = "#b2182b"
#: Routes through a hazard. It is brighter than the closed roads beside them.
DANGER = "#ff1f5b"
GOOD = "#44aa99"
BAD = "#e69f00"
CATCHMENTS = ("#44aa99", "#ddcc77", "#cc6677", "#88ccee", "#aa4499", "#999933", "#7b6fc4", "#3f9b5b")
#: For catchments in so many pieces that their neighbours have all of the above.
MORE_CATCHMENTS = ("#ee8866", "#4477aa", "#882255", "#bbcc33", "#ffaabb", "#8c6d4f", "#332288", "#99ddcc")
#: From a short trip to a long one, with none of a hazard's blue.
TRIPS = ("#ffffd4", "#fed98e", "#fe9929", "#cc4c02", "#662506")
LEGS = ("#27313d", "#d55e00", "#5d3a9b", "#009e73", "#56b4e9")
#: The upper end of each class of shortage, as a share of the need, with its words and colour.
SHORTAGES = (
    (0.25, N_("up to 25% short"), "#fed976"),
    (0.5, N_("25–50% short"), "#fd8d3c"),
    (1 - 1e-9, N_("over 50% short"), "#e31a1c"),
    (1.0, N_("not served"), "#67001f"),
)
SITE_SHAPES: tuple[Shape, ...] = ("square", "triangle", "diamond", "hexagon", "star")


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


def colours_of(layers: pd.Series, ids: pd.Series, colours: dict[tuple[str, str], str], default: str) -> list[str]:
    """The catchment colour of each site named by `layers` and `ids`."""
    return [colours.get(site, default) for site in zip(layers.tolist(), ids.tolist(), strict=True)]
