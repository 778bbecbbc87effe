"""A map layer for each leg of a plan."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np

from spatialfuzzy.output.rows import every_flow, legs, place_names
from spatialfuzzy.output.scene.details import fields, picks, size_keys, totals
from spatialfuzzy.output.scene.geometry import placed
from spatialfuzzy.output.scene.palette import leg_colours
from spatialfuzzy.output.scene.parts import Breakdown, Layer, Popups, Scale, Symbol
from spatialfuzzy.output.wording import column_label, leg_label
from spatialfuzzy.plan import Label, Plan

_ENDS = ("from_layer", "from", "to_layer", "to", "route", "feature")
_MANY = 300


def flow_layers(plan: Plan, centre: float) -> list[Layer]:
    """The legs that have positions, the main one on top. Legs in the same unit share one scale of widths."""
    colours = leg_colours(plan)
    located = {
        leg: flows.assign(feature=flows.groupby(["from", "to", "route"], sort=False, dropna=False).ngroup())
        for leg, flows in legs(plan, every_flow(plan)).items()
        if flows.geometry.notna().any()
    }
    tops = [(leg_label(plan, leg).unit, totals(plan, flows, "quantity")[1]) for leg, flows in located.items()]
    widest = 6.0 if sum(flows["feature"].nunique() for flows in located.values()) < _MANY else 4.5
    scales = {unit: Scale(top, 0.5, widest) for unit, top in sorted(tops)}
    return [
        _leg_layer(plan, leg, flows, colours[leg], scales[leg_label(plan, leg).unit], centre)
        for leg, flows in reversed(located.items())
    ]


def _leg_layer(
    plan: Plan, leg: tuple[str, str], flows: gpd.GeoDataFrame, colour: str, scale: Scale, centre: float
) -> Layer:
    """One line for each `feature`: the rows that take the same way, whatever their product, period or vehicle."""
    label = leg_label(plan, leg)
    lines = flows.drop_duplicates("feature")
    carried, _ = totals(plan, flows, "quantity")
    straight = (lines["route"] != "road").to_numpy()
    solid = Symbol("line", stroke=colour, opacity=0.75 if len(lines) < _MANY else 0.55, size=2)
    dashed = replace(solid, dashed=True, label="drawn straight, not along roads")

    about: list[tuple[Label, Any]] = [
        (Label("From"), place_names(plan, lines["from_layer"], lines["from"])),
        (Label("To"), place_names(plan, lines["to_layer"], lines["to"])),
    ]
    breakdown, options = None, picks(plan, flows)
    if options or len(lines) < len(flows):
        same = [name for name in ("km", "minutes") if flows.groupby("feature")[name].nunique(dropna=False).max() == 1]
        about += fields(plan, lines[same], label.unit, without=())
        breakdown = Breakdown(
            flows["feature"].to_numpy(),
            flows["quantity"].to_numpy(dtype=float, na_value=0.0),
            options,
            scale,
            total=column_label(plan, "quantity", label.unit),
            columns=fields(plan, flows, label.unit, without=[*_ENDS, *same, *plan.labels.alternatives]),
        )
    else:
        about += fields(plan, lines, label.unit, without=_ENDS)
    about.append((Label("Drawn"), np.where(straight, "straight", "along the roads")))

    mixed = straight.any() and not straight.all()
    return Layer(
        f"flows:{leg[0]}:{leg[1]}",
        label.text,
        placed(lines, centre),
        [solid, dashed],
        symbol=(straight & mixed).astype(np.intp),
        size=scale(carried) if breakdown is None else np.where(carried > 0, scale(carried), 0),
        keys=size_keys(solid, scale, label.unit, carried) + ([dashed] if mixed else []),
        note="Drawn straight, not along roads." if straight.all() else "",
        popups=Popups([label.text] * len(lines), about),
        breakdown=breakdown,
    )
