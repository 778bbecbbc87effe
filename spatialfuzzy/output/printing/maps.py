"""The maps of the handouts: the whole plan, and each site with those whom it serves."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.language import _, numerals, translated
from spatialfuzzy.output.printing.document import Picture
from spatialfuzzy.output.printing.frame import Frame, Lettering
from spatialfuzzy.output.printing.ground import Ground
from spatialfuzzy.output.rows import demand_layer, is_true, legs, numbered_sites
from spatialfuzzy.output.scene import palette
from spatialfuzzy.output.scene.catchments import catchments, colours_by_site
from spatialfuzzy.output.scene.flows import CROSSING_SYMBOL
from spatialfuzzy.output.scene.geometry import anchors, central_longitude, framing, placed
from spatialfuzzy.output.scene.parts import Scale, Symbol
from spatialfuzzy.output.wording import layer_label, leg_label
from spatialfuzzy.result import PlanData, names, place_of_each

_MOST_ZONE_NAMES = 40
_ENDS = ["from_layer", "from", "to_layer", "to"]
#: The same on every page, since some colours of the overview are too like a hazard's.
_OWN_AREA = "#ffd98a"


class Atlas:
    """A plan's layers, placed once for all of its pages."""

    def __init__(self, plan: PlanData) -> None:
        self.plan = plan
        self._centre = central_longitude(plan.sites, plan.demand)
        self._areas = self._placed(catchments(plan))
        self._looks = palette.site_looks(plan)
        self._colours = colours_by_site(self._areas)
        self._sites, self._demand = self._placed(numbered_sites(plan)), self._placed(plan.demand)
        whole = names(plan.demand)
        short = whole.str.split(",").str[0]  # long names would hide the routes
        # A point that is known only by its street needs no name, since the map names the streets.
        has_name = np.array(place_of_each(plan.demand), object) == plan.demand["name"].fillna(plan.demand["id"])
        self._demand["name"] = short.where(~short.duplicated(keep=False), whole).where(has_name, "")
        for frame in (self._sites, self._demand):
            frame["point"] = anchors(frame["shape"].to_numpy())
        self._ground = Ground(plan.roads, plan.hazards, self._centre)
        crossings = plan.tables.get("crossings")
        self._crossings = self._placed(crossings if isinstance(crossings, gpd.GeoDataFrame) else plan.flows.iloc[:0])

    def _placed(self, frame: gpd.GeoDataFrame) -> pd.DataFrame:
        return pd.DataFrame(frame.drop(columns="geometry")).assign(shape=placed(frame, self._centre))

    def overview(self, height: float) -> Picture:
        """Every catchment, and every open site with its number."""
        points = np.concatenate([frame["point"].to_numpy() for frame in (self._sites, self._demand)])
        frame = Frame(framing(points, self._areas["shape"].to_numpy()), height)
        for colour, areas in self._areas.groupby("colour"):
            symbol = Symbol("area", _("Catchments"), str(colour), palette.SOFT, outline=0.7, opacity=0.55)
            frame.draw(areas["shape"].to_numpy(), symbol)
        self._ground.draw(frame)
        frame.draw(self._crossings["shape"].to_numpy(), replace(CROSSING_SYMBOL, size=1.3))
        self._draw_left_out(frame)
        self._draw_sites(frame, self._sites)
        return frame.picture()

    def site(self, row: int, flows: gpd.GeoDataFrame, height: float) -> Picture | None:
        """The site in that row of the plan's sites, with its flows. None if none has a position."""
        site = self._sites.loc[row]
        plan = self.plan
        by_leg = {leg: rows.drop_duplicates(["from", "to"]) for leg, rows in legs(plan, flows).items()}
        routes = {leg: placed(rows, self._centre) for leg, rows in by_leg.items()}
        served = pd.concat(flows.loc[flows[f"{end}_layer"] == demand_layer(plan), end] for end in ("from", "to"))
        mine = (self._demand["site_layer"] == site["layer"]) & (self._demand["site"] == site["id"])
        zones = self._demand[is_true(mine) | self._demand["id"].isin(served)]
        own = self._areas.index == row
        main = [lines for leg, lines in routes.items() if not len(zones) or demand_layer(plan) in leg]
        shown = [np.array([site["shape"]]), self._areas["shape"].to_numpy()[own], zones["shape"].to_numpy(), *main]
        if pd.isna(np.concatenate(shown)).all():
            return None
        needed = np.concatenate([shown[0], zones["point"].to_numpy(), *main])
        frame = Frame(framing(needed, *shown[1:3]), height)
        others = Symbol("area", _("Other catchments"), "#e4e6e8", "#b9bfc6", outline=0.6, opacity=0.7)
        frame.draw(self._areas["shape"].to_numpy()[~own], others)
        frame.draw(shown[1], Symbol("area", _("Catchment"), _OWN_AREA, palette.INK, outline=1.3, opacity=0.42))
        outlined = shapely.get_dimensions(shown[2]) == 2
        frame.draw(shown[2][outlined], Symbol("area", stroke=palette.SOFT, outline=0.6))
        self._ground.draw(frame)
        for leg in reversed(routes):
            self._draw_routes(frame, leg, routes[leg], is_true(by_leg[leg]["route"] == "road"))
        wet = self._crossings.merge(flows[_ENDS].drop_duplicates(), on=_ENDS)
        frame.draw(wet["shape"].to_numpy(), CROSSING_SYMBOL)
        amounts = zones["amount"].fillna(0).to_numpy(dtype=float)
        dot = Symbol("circle", layer_label(plan, demand_layer(plan)).text, palette.WHITE, palette.INK, outline=0.8)
        frame.draw(zones["point"].to_numpy(), dot, Scale(amounts.max(initial=0), 1.5, 4.5)(amounts))
        self._draw_left_out(frame)
        self._draw_sites(frame, self._sites, row)
        for zone in zones.dropna(subset="point").nlargest(_MOST_ZONE_NAMES, "amount").itertuples():
            frame.name(zone.point, zone.name, Lettering(6.5), 3)
        self._ground.name_streets(frame, np.concatenate([np.empty(0, dtype=object), *main]))
        return frame.picture()

    def _draw_routes(self, frame: Frame, leg: tuple[str, str], lines: np.ndarray, on_roads: np.ndarray) -> None:
        words = leg_label(self.plan, leg).text
        colour = palette.leg_colours(self.plan)[leg]
        symbol = Symbol("line", words, stroke=colour, size=2.0 if len(lines) < 60 else 1.2)
        frame.draw(lines[on_roads], symbol)
        straight = _("{leg}: drawn straight, not along roads", leg=translated(words))
        frame.draw(lines[~on_roads], replace(symbol, label=straight, dashed=True, size=1.2))

    def _draw_left_out(self, frame: Frame) -> None:
        for state, words, shape in (
            ("unreachable", _("Unreachable"), "cross"),
            ("unserved", _("Not served"), "circle"),
        ):
            points = self._demand["point"].to_numpy()[is_true(self._demand["state"] == state)]
            size = 4.5 if len(points) < 100 else 2.6
            frame.draw(points, Symbol(shape, words, palette.ALARM, palette.WHITE, size, outline=0.3))  # type: ignore[arg-type]

    def _draw_sites(self, frame: Frame, sites: pd.DataFrame, starred: int | None = None) -> None:
        sites = sites[shapely.intersects(sites["point"].to_numpy(), shapely.box(*frame.bounds))]
        star = sites[sites.index == starred]
        others = sites[sites.index != starred]
        for kind, own in reversed(list(others.groupby("layer", sort=False))):
            shape, plain = self._looks[str(kind)]
            fills = np.array(palette.colours_of(own["layer"], own["id"], self._colours, plain))
            for fill in dict.fromkeys(fills.tolist()):
                symbol = Symbol(shape, layer_label(self.plan, str(kind)).text, fill, palette.INK, 5, outline=1.2)
                frame.draw(own["point"].to_numpy()[fills == fill], symbol)
        frame.draw(star["point"].to_numpy(), Symbol("star", _("This site"), "#ffd400", palette.INK, 10, outline=1.4))
        frame.keep_clear(sites["point"].to_numpy(), 3.5)
        for site in star.itertuples():
            frame.name(site.point, numerals(str(site.number)), Lettering(11, True), 9, must=True)
        frame.keep_clear(star["point"].to_numpy(), 8)
        for site in others.itertuples():
            frame.name(site.point, numerals(str(site.number)), Lettering(8, True), 4, must=True)
