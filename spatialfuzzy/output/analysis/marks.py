"""Map layers that sort places into classes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np

from spatialfuzzy.output import wording
from spatialfuzzy.output.scene import palette
from spatialfuzzy.output.scene.demand import DemandLayers
from spatialfuzzy.output.scene.geometry import anchors, placed
from spatialfuzzy.output.scene.parts import Layer, Popups, Scene, Symbol
from spatialfuzzy.result import Label, PlanData, names

#: Words for the legend, a fill, and a radius.
Look = tuple[str, str, float]


def site_layers(
    plan: PlanData,
    sites: gpd.GeoDataFrame,
    centre: float,
    *,
    key: str,
    looks: Sequence[Look],
    classes: np.ndarray,
    fields: Sequence[tuple[Label, Any]],
    named: bool = True,
) -> list[Layer]:
    """A layer for each kind of site, in its own shape. `classes` gives each site's place in `looks`."""
    layers = []
    for kind, (shape, _) in reversed(palette.site_looks(plan).items()):
        rows = np.flatnonzero((sites["layer"] == kind) & sites.geometry.notna())
        rows = rows[np.argsort(classes[rows], kind="stable")]
        own = sites.iloc[rows]
        symbols = [Symbol(shape, words, fill, palette.INK, size, 1.1) for words, fill, size in looks]
        about = [(Label("Id"), own["id"]), *((label, values.iloc[rows]) for label, values in fields)]
        layer = Layer(
            f"{key}:{kind}",
            wording.layer_label(plan, kind).text,
            anchors(placed(own, centre)),
            symbols,
            symbol=classes[rows],
            keys=[symbols[n] for n in np.unique(classes[rows])],
            popups=Popups(names(own).tolist(), about),
            named=named,
        )
        layers += [layer] * bool(len(rows))
    return layers


def with_layers(
    scene: Scene, like: Scene, ground: Layer | None, behind: Sequence[Layer], top: Sequence[Layer]
) -> Scene:
    """The scene in the view of `like`, with areas of demand under the roads and points of it above them."""
    below = ground is not None and ground.symbols[0].shape == "area"
    middle = [*behind] if ground is None else [ground, *behind] if below else [*behind, ground]
    return replace(scene, layers=[*middle, *top], bounds=like.bounds)


def plain_demand(plan: PlanData, centre: float) -> Layer | None:
    """The demand in grey, as a ground for other marks."""
    if plan.demand.geometry.isna().all():
        return None
    layer = DemandLayers(plan, centre).by_site({})
    symbols = [replace(symbol, fill="#c9ccd1") for symbol in layer.symbols]
    return replace(
        layer,
        key="ground",
        symbols=symbols,
        keys=None,
        named=False,
        popups=Popups(names(plan.demand).tolist()),
        group="",
    )
