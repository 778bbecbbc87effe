"""The map layers of a plan's demand: who is served from where, who is covered, and who goes short."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.language import _
from spatialfuzzy.output.rows import demand_layer, is_true, place_names, shortfall
from spatialfuzzy.output.scene import palette
from spatialfuzzy.output.scene.details import fields, picks, totals
from spatialfuzzy.output.scene.geometry import anchors, placed
from spatialfuzzy.output.scene.parts import Breakdown, Layer, Popups, Scale, Symbol
from spatialfuzzy.output.wording import column_label, layer_label
from spatialfuzzy.result import Label, PlanData, names

_FEW_TO_NAME = 40
#: The least and the largest radius of a marker, for up to so many points.
_RADII = ((60, (3.0, 8.0)), (400, (2.2, 6.0)), (3_000, (1.5, 4.5)), (np.inf, (1.0, 2.5)))


class DemandLayers:
    """Builds the layers, which share their geometry and popups."""

    def __init__(self, plan: PlanData, centre: float) -> None:
        self.plan = plan
        demand = plan.demand
        self.label = layer_label(plan, demand_layer(plan))
        self.shapes = placed(demand, centre)
        self.areas = bool((shapely.get_dimensions(self.shapes) == 2).any())
        self.points = anchors(self.shapes) if self.areas else self.shapes
        self.unreachable = is_true(demand["state"] == "unreachable")
        amount = demand["amount"].to_numpy(dtype=float, na_value=0.0)
        self.radii = next(radii for most, radii in _RADII if len(demand) <= most)
        self.sizes = Scale(amount.max(initial=0), *self.radii)(amount)
        named = demand.assign(site=place_names(plan, demand["site_layer"], demand["site"]))
        about = fields(plan, named, self.label.unit, without=("layer", "name", "site_layer"))
        self.popups = Popups(names(demand).tolist(), about)

    def by_site(self, catchments: dict[tuple[str, str], str]) -> Layer:
        """Each point in the colour of the site that serves most of it."""
        demand = self.plan.demand
        colours = palette.colours_of(demand["site_layer"], demand["site"], catchments, palette.GREY)
        symbol, fills = pd.factorize(np.array(colours, dtype=object))
        keys = [self._symbol(palette.CATCHMENTS[0], _("in the colour of its site"))] if catchments else []
        keys += [self._symbol(palette.GREY, _("with no site"))] if palette.GREY in fills else []
        return replace(
            self._layer("demand", self.label.text, [self._symbol(fill) for fill in fills], symbol),
            keys=keys,
            named=not self.areas and len(demand) <= _FEW_TO_NAME,
        )

    def covers(self) -> list[Layer]:
        """A layer for each kind of cover, hidden at first."""
        symbols = [
            replace(self._symbol(palette.GOOD, _("covered")), opacity=0.55),
            replace(self._symbol(palette.BAD, _("not covered")), stroke="#8a5a00", hatched=True),
        ]
        layers = []
        for cover in reversed(self.plan.labels.covers):
            uncovered = (~is_true(self.plan.demand[cover])).astype(np.intp)
            layer = self._layer(f"cover:{cover}", column_label(self.plan, cover).text, symbols, uncovered)
            layers.append(replace(layer, visible=False))
        return layers

    def left_out(self) -> list[Layer]:
        """Marks on the points that go short and on those that cannot be reached, if there are any."""
        layers = self._shortage()
        if self.unreachable.any():
            cross = Symbol("cross", fill=palette.ALARM, stroke=palette.WHITE, size=max(self.radii[1] - 1, 4.5))
            marked = np.where(self.unreachable, 0, -1)
            count = int(self.unreachable.sum())
            layers.append(
                Layer("unreachable", _("Unreachable"), self.points, [cross], marked, count=count, popups=self.popups)
            )
        return [replace(layer, uncovered=True) for layer in layers]

    def _shortage(self) -> list[Layer]:
        rows, detailed = self._deliveries()
        count = len(self.shapes)
        short, top = totals(self.plan, rows, "short", count)
        if top <= 0:
            return []
        whole, _top = totals(self.plan, rows, "amount", count)
        steps = [step for step, _, _ in palette.SHORTAGES]
        scale = Scale(top, self.radii[0] + 1, self.radii[1] + 1)
        breakdown = Breakdown(
            rows["feature"].to_numpy(),
            rows["short"].to_numpy(),
            picks(self.plan, rows),
            scale,
            total=Label("Short", self.label.unit),
            columns=fields(self.plan, rows, "", without=("demand", "feature", "short", *self.plan.labels.alternatives)),
            whole=rows["amount"].to_numpy(dtype=float, na_value=0.0),
            steps=steps,
        )
        symbols = [Symbol("circle", words, fill, "#67001f", size=5, outline=2) for _, words, fill in palette.SHORTAGES]
        symbol = np.searchsorted(steps, np.divide(short, whole, out=np.zeros(count), where=whole > 0).clip(0, 1))
        layer = Layer(
            "shortage",
            _("Shortage"),
            self.points,
            symbols,
            symbol=symbol,
            size=np.where(short > 0, scale(short), 0),
            keys=None if detailed else [symbols[n] for n in np.unique(symbol[short > 0])],
            popups=self.popups,
            breakdown=breakdown if detailed else None,
        )
        return [layer]

    def _deliveries(self) -> tuple[pd.DataFrame, bool]:
        """What each reachable point needs and lacks, and whether that comes in several rows of detail."""
        demand = self.plan.demand
        detail = self.plan.tables.get("deliveries")
        if detail is not None and {"demand", "amount", "served"} <= set(detail):
            rows = detail.assign(feature=pd.Index(demand["id"]).get_indexer(detail["demand"]))
            detailed = True
        else:
            rows = demand[["amount", "served"]].assign(feature=np.arange(len(demand)))
            detailed = False
        rows = rows[rows["feature"].isin(np.flatnonzero(~self.unreachable))]
        return rows.assign(short=shortfall(rows)), detailed

    def _symbol(self, fill: str, label: str = "") -> Symbol:
        return Symbol("area" if self.areas else "circle", label, fill, palette.WHITE, outline=0.7, opacity=0.34)

    def _layer(self, key: str, title: str, symbols: list[Symbol], symbol: np.ndarray) -> Layer:
        return Layer(
            key, title, self.shapes, symbols, symbol, self.sizes, popups=self.popups, uncovered=True, group="demand"
        )
