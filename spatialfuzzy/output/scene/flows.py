"""A map layer for each leg of a plan."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np

from spatialfuzzy.language import N_, _, translated
from spatialfuzzy.output.rows import every_flow, legs, place_names, without_idle
from spatialfuzzy.output.scene.details import fields, picks, size_keys, totals
from spatialfuzzy.output.scene.geometry import placed
from spatialfuzzy.output.scene.palette import DANGER, leg_colours
from spatialfuzzy.output.scene.parts import Breakdown, Layer, Popups, Scale, Symbol
from spatialfuzzy.output.wording import column_label, leg_label
from spatialfuzzy.result import Label, PlanData, weighed

_ENDS = ("from_layer", "from", "to_layer", "to", "route", "feature")
CROSSING_SYMBOL = Symbol("line", N_("Route through the hazard"), stroke=DANGER, size=2.6, opacity=0.95)
_MANY = 300
#: The mean width, for up to so many lines.
_USUAL_WIDTHS = ((60, 3.5), (_MANY, 1.8), (np.inf, 0.8))


def layer_key(leg: tuple[str, str]) -> str:
    return f"flows:{leg[0]}:{leg[1]}"


def drawn_legs(plan: PlanData) -> dict[tuple[str, str], gpd.GeoDataFrame]:
    """The flows of each leg that has positions, with the `feature` that draws each."""
    return {
        leg: flows.assign(feature=flows.groupby(["from", "to", "route"], sort=False, dropna=False).ngroup())
        for leg, flows in legs(plan, without_idle(plan, every_flow(plan))).items()
        if flows.geometry.notna().any()
    }


def crossing_layers(plan: PlanData, centre: float) -> list[Layer]:
    """One layer of the stretches on which routes run through a hazard, if there are any."""
    crossings = plan.tables.get("crossings")
    if not isinstance(crossings, gpd.GeoDataFrame) or crossings.geometry.isna().all():
        return []
    about = [
        (Label("From"), place_names(plan, crossings["from_layer"], crossings["from"])),
        (Label("To"), place_names(plan, crossings["to_layer"], crossings["to"])),
        *((column_label(plan, key), crossings[key]) for key in ("hazard_km", "reentry_km")),
    ]
    symbol = replace(CROSSING_SYMBOL, size=CROSSING_SYMBOL.size if len(crossings) < _MANY else 1.4)
    popups = Popups([translated(symbol.label)] * len(crossings), about)
    return [Layer("crossings", symbol.label, placed(crossings, centre), [replace(symbol, label="")], popups=popups)]


def flow_layers(plan: PlanData, centre: float) -> list[Layer]:
    """The legs that have positions, the main one on top. Legs in the same unit share one scale of widths."""
    colours = leg_colours(plan)
    located = drawn_legs(plan)
    sums = [(leg_label(plan, leg).unit, *totals(plan, weighed(flows), "quantity")) for leg, flows in located.items()]
    scales = {unit: _widths([(each, top) for other, each, top in sums if other == unit]) for unit, _, _ in sums}
    return [
        _leg_layer(plan, leg, flows, colours[leg], scales[leg_label(plan, leg).unit], centre)
        for leg, flows in reversed(located.items())
    ]


def _widths(sums: list[tuple[np.ndarray, float]]) -> Scale:
    """A scale for legs, given what each line carries and the most that one can. More lines get thinner ones."""
    carried = np.concatenate([each for each, _ in sums])
    top = max(top for _, top in sums)
    usual = next(width for most, width in _USUAL_WIDTHS if len(carried) <= most)
    return Scale(top, 0.5, float(np.clip(usual / max(Scale(top, 0, 1)(carried).mean(), 0.01), 1.2, 6.0)))


def _leg_layer(
    plan: PlanData, leg: tuple[str, str], flows: gpd.GeoDataFrame, colour: str, scale: Scale, centre: float
) -> Layer:
    """One line for each `feature`: the rows that take the same way, whatever their product, period or vehicle."""
    label = leg_label(plan, leg)
    lines = flows.drop_duplicates("feature")
    carried, _top = totals(plan, weighed(flows), "quantity")
    straight = (lines["route"] != "road").to_numpy()
    solid = Symbol("line", stroke=colour, opacity=0.75 if len(lines) < _MANY else 0.55, size=2)
    dashed = replace(solid, dashed=True, label=_("drawn straight, not along roads"))

    about: list[tuple[Label, Any]] = [
        (Label("From"), place_names(plan, lines["from_layer"], lines["from"])),
        (Label("To"), place_names(plan, lines["to_layer"], lines["to"])),
    ]
    breakdown = None
    options = picks(plan, flows)
    if options or len(lines) < len(flows):
        same = [
            name
            for name in ("km", "minutes", "hazard_km")
            if name in flows and flows.groupby("feature")[name].nunique(dropna=False).max() == 1
        ]
        about += fields(plan, lines[same], label.unit, without=())
        breakdown = Breakdown(
            flows["feature"].to_numpy(),
            weighed(flows)["quantity"].to_numpy(dtype=float, na_value=0.0),
            options,
            scale,
            total=column_label(plan, "quantity", label.unit),
            columns=fields(
                plan, flows, "" if "weight" in flows else label.unit, without=[*_ENDS, *same, *plan.labels.alternatives]
            ),
        )
    else:
        about += fields(plan, lines, label.unit, without=_ENDS)
    about.append((Label("Drawn"), np.where(straight, _("straight"), _("along the roads"))))

    mixed = straight.any() and not straight.all()
    return Layer(
        layer_key(leg),
        label.text,
        placed(lines, centre),
        [solid, dashed],
        symbol=(straight & mixed).astype(np.intp),
        size=scale(carried) if breakdown is None else np.where(carried > 0, scale(carried), 0),
        keys=size_keys(solid, scale, label.unit, carried) + ([dashed] if mixed else []),
        note=_("Drawn straight, not along roads.") if straight.all() else "",
        popups=Popups([translated(label.text)] * len(lines), about),
        breakdown=breakdown,
    )
