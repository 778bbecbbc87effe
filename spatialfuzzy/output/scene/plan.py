"""The scene of a plan."""

from __future__ import annotations

import geopandas as gpd
import numpy as np

from spatialfuzzy.errors import InputError
from spatialfuzzy.language import N_, _, retold, translated
from spatialfuzzy.output import wording
from spatialfuzzy.output.events import leading
from spatialfuzzy.output.rows import has_positions
from spatialfuzzy.output.scene.backdrop import Backdrop, backdrop
from spatialfuzzy.output.scene.catchments import catchment_layers, catchments, colours_by_site
from spatialfuzzy.output.scene.crowding import set_side_by_side
from spatialfuzzy.output.scene.demand import DemandLayers
from spatialfuzzy.output.scene.details import pickers
from spatialfuzzy.output.scene.districts import district_layers
from spatialfuzzy.output.scene.flows import crossing_layers, flow_layers
from spatialfuzzy.output.scene.gathering import gathered
from spatialfuzzy.output.scene.geometry import central_longitude, framing, without_outliers
from spatialfuzzy.output.scene.moves import moves_layer
from spatialfuzzy.output.scene.parts import ASSUMED, Scene
from spatialfuzzy.output.scene.sites import lost_site_layers, open_site_layers, unused_site_layers
from spatialfuzzy.output.scene.streets import street_index
from spatialfuzzy.result import PlanData


def plan_backdrop(plan: PlanData) -> Backdrop:
    """The plan's roads and hazards. Make it once for all the plans of one page."""
    plan = plan.in_event()
    return backdrop(hazards=plan.hazards, roads=plan.roads, centre=central_longitude(plan.sites, plan.demand))


def plan_scene(plan: PlanData, *, behind: Backdrop | None = None, areas: gpd.GeoDataFrame | None = None) -> Scene:
    """Everything that the plan's map shows. `areas` are its `catchments`, where they are at hand.

    Of a plan for several events, it shows the worst.

    Raises
    ------
    InputError
        If neither the sites nor the demand have positions.
    """
    if not has_positions(plan):
        raise InputError("This plan has no map, because its layers have no positions. Give them lon and lat columns.")
    whole = leading(plan)
    plan = gathered(whole)
    behind = behind or plan_backdrop(plan)
    areas = catchments(plan) if areas is None else areas
    centre = behind.centre
    colours = colours_by_site(areas)
    demand = DemandLayers(plan, centre)
    located = plan.demand.geometry.notna().any()
    served = [demand.by_site(colours), *demand.covers()] if located else []
    flows = flow_layers(plan, centre)
    chosen = open_site_layers(plan, centre, colours)
    unused = unused_site_layers(plan, centre)
    outlines = catchment_layers(plan, areas, centre, filled=not demand.areas) + district_layers(plan, centre)
    ground = [*behind.layers, *unused, *flows, *crossing_layers(plan, centre)]
    left_out = demand.left_out() if located else []
    hazards = [area for layer in behind.layers if layer.key == "hazards" for area in layer.geometry]
    set_side_by_side([*([layer] for layer in reversed(chosen)), served + left_out], hazards)
    lost = lost_site_layers(plan, chosen)
    marked = [layer.geometry[layer.shown() >= 0] for layer in left_out + (chosen or unused)]
    needed = np.concatenate([without_outliers(demand.points), *marked])
    return Scene(
        title=wording.title(plan),
        layers=[
            *(served + outlines + ground if demand.areas else outlines + ground + served),
            *left_out,
            *chosen,
            *lost,
            *(moves_layer(plan, plan.tables["changes"].groupby("id")["amount"].sum(), centre) if plan.revision else ()),
        ],
        bounds=framing(needed, demand.points, *(layer.geometry for layer in flows), demand.shapes),
        verdict=wording.verdict(plan),
        sound=plan.status == "optimal",
        review=wording.review_badge(plan),
        objections=wording.objections(plan),
        lead=[retold(sentence) for sentence in plan.decision],
        figures=wording.key_figures(whole),
        notes={
            ASSUMED: [retold(sentence) for sentence in plan.assumptions],
            N_("Warnings"): [*_not_drawn(whole), *wording.warnings(plan)],
        },
        credits=wording.credits(plan.credits),
        pickers=pickers(plan),
        streets=street_index(plan, centre),
        tiles=plan.tiles,
    )


def _not_drawn(plan: PlanData) -> list[str]:
    counts = [frame.loc[frame.geometry.isna(), "layer"].value_counts() for frame in (plan.sites, plan.demand)]
    return [
        _(
            "{kind}: {count} with no position, and so not on the map.",
            kind=translated(wording.layer_label(plan, layer).text),
            count=count,
        )
        for by_layer in counts
        for layer, count in by_layer.items()
    ]
