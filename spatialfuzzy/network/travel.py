"""Travel between layers, by ready matrix, road or straight line. Models and analyses see nothing else."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.hazard import LEAST, Hazard
from spatialfuzzy.data.limits import check_pairs
from spatialfuzzy.data.matrix import Matrix
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Answer, Findings, InputError, Question, some
from spatialfuzzy.language import _, numerals
from spatialfuzzy.network import water
from spatialfuzzy.network.approach import Approach, ByLegs, ByRoad
from spatialfuzzy.network.closures import Closure, closed_stretches, same_stretches
from spatialfuzzy.network.drawing import background_frame, line_through, route_line, section_frame
from spatialfuzzy.network.earth import Bounds, bounds_of
from spatialfuzzy.network.faults import detours, gaps, unjoined_crossings
from spatialfuzzy.network.ferries import would_join
from spatialfuzzy.network.lazy import ByMatrix, ByRoads, ByStraightLine, LazyLeg, Source
from spatialfuzzy.network.leg import Leg, Limits
from spatialfuzzy.network.roads import MAX_SNAP_M, Mode, RoadNetwork
from spatialfuzzy.network.router import Impedance
from spatialfuzzy.network.search import Path
from spatialfuzzy.network.state import RoadState
from spatialfuzzy.network.straight import StraightLine, geodesic_km
from spatialfuzzy.network.streets import Streets
from spatialfuzzy.network.zones import on_roads


@dataclass(frozen=True)
class Route:
    """One trip as it is drawn: along the roads, or straight."""

    line: shapely.LineString | None
    kind: Literal["road", "straight"] = "straight"
    crossing: water.Crossing | None = None


@dataclass(frozen=True)
class Goods:
    """How goods travel, where that is set apart."""

    mode: Mode
    #: The layers whose legs carry goods, and those of the legs on which a path must also lead back.
    senders: Collection[str]
    round_trips: Collection[tuple[str, str]] = ()


class Travel:
    """How to get from any layer to any other. Layers are known by their `Table.name`.

    `access` is true of a leg that starts or ends at demand: a hazard may treat those differently.
    """

    def __init__(
        self,
        network: RoadNetwork | StraightLine | None,
        *,
        matrices: Mapping[tuple[str, str], Matrix] | None = None,
        hazards: Sequence[Hazard] = (),
        impedance: Impedance = "km",
        max_snap_m: float = MAX_SNAP_M,
        limits: Limits = "actual",
        max_hazard_km: float | None = None,
        goods: Goods | None = None,
        closures: Sequence[Closure] = (),
    ) -> None:
        if not isinstance(network, RoadNetwork | StraightLine | None):
            raise InputError(
                f"network is a {type(network).__name__}. Give a StraightLine, or a RoadNetwork made by "
                "RoadNetwork.from_osmnx, from_lines, from_file or from_place."
            )
        if impedance not in ("km", "minutes"):
            raise InputError(f"network.impedance is {impedance!r}. Give 'km' or 'minutes'.")
        if not max_snap_m >= 0:
            raise InputError(f"network.max_snap_m is {max_snap_m}. Give a distance in metres.")
        if limits not in ("weighted", "actual"):
            raise InputError(f"network.limits is {limits!r}. Give 'weighted' or 'actual'.")
        if max_hazard_km is not None and not (isinstance(max_hazard_km, int | float) and max_hazard_km >= 0):
            raise InputError(f"network.max_hazard_km is {max_hazard_km!r}. Give a distance in km.")
        if goods and goods.mode not in ("drive", "walk"):
            raise InputError(f"network.goods_mode is {goods.mode!r}. Give 'drive' or 'walk'.")
        if closures and not isinstance(network, RoadNetwork):
            raise InputError("[[closures]] need roads to close. Set network.source, or remove them.")
        self.max_hazard_km = math.inf if max_hazard_km is None else max_hazard_km
        self.closures = tuple(closures)
        self._goods = goods
        self.impedance = impedance
        self.max_snap_m = max_snap_m
        self.limits = limits
        self.matrices = dict(matrices or {})
        self.hazards = tuple(hazards)
        self._straight = network if isinstance(network, StraightLine) else None
        #: The roads of `network.mode`, and then those of the goods if they travel another way.
        self._states: list[RoadState] = []
        #: By pair of layers, the travel of a leg that was made before some of the hazards came.
        self._earlier: dict[tuple[str, str], Travel] = {}
        #: By pair of layers, the hazards of the event that set its matrix, which so allows for them.
        self._allowed_for: Mapping[tuple[str, str], Sequence[Hazard]] = {}
        if isinstance(network, RoadNetwork):
            for hazard in hazards:
                if all(hazard is not known for known in network.hazards):
                    network = network.close(hazard)
            self.hazards = network.hazards
            modes = dict.fromkeys([network.mode, goods.mode if goods and goods.senders else network.mode])
            networks = [network.in_mode(mode) for mode in modes]
            closed = closed_stretches(closures, [own.graph for own in networks])
            self._states = [
                RoadState(own, shut, np.zeros_like(shut), self.max_hazard_km)
                for own, shut in zip(networks, closed, strict=True)
            ]

    @property
    def _network(self) -> RoadNetwork | None:
        return self._states[0].network if self._states else None

    @property
    def has_roads(self) -> bool:
        return self._network is not None

    @property
    def has_straight_lines(self) -> bool:
        return self._straight is not None

    @property
    def bounds(self) -> Bounds | None:
        """West, south, east and north of the roads. East passes 180 where they cross that meridian."""
        return bounds_of(self._network.graph.lonlat) if self._network else None

    @property
    def assumptions(self) -> list[str]:
        if self._straight:
            return [self._straight.describe()]
        if self._network and (share := self._imputed_share()) > 0:
            what = _("Routes and travel times") if self.impedance == "minutes" else _("Travel times")
            return [
                _(
                    "{what} assume a speed by road class on the {share} of road with no stated speed.",
                    what=what,
                    share=_percent(share),
                )
            ]
        return []

    @property
    def credits(self) -> list[str]:
        return list(self._network.credits) if self._network else []

    @property
    def findings(self) -> Findings:
        """The notes and questions about the roads, with keys within `[network]`."""
        findings = Findings()
        for state in self._states:
            findings.add(Findings(warnings=list(state.network.warnings), questions=list(state.network.questions)))
        return findings

    @property
    def facts(self) -> dict[str, str]:
        """What was understood of the network, for `check` to print."""
        if not self._network:
            return {"distances": self._straight.describe() if self._straight else "ready matrices only"}
        graph = self._network.graph
        facts = {
            "source": self._network.source,
            "mode": self._network.mode,
            "nodes": f"{len(graph.lonlat):,}, of which {len(graph.junctions[0]):,} are junctions or ends",
            "road": f"{graph.km.sum():,.1f} km, of which {graph.km[(graph.kmh == 0).any(axis=1)].sum():,.1f} one-way",
            "usable pieces": f"{graph.piece.max() + 1:,}, with {graph.km[graph.piece >= 0].sum():,.1f} km",
            "speeds imputed": f"{_percent(self._imputed_share())} of the length",
            **self._network.facts,
        }
        if self.hazards:
            factors = self._states[0].conditions(access=False).factors
            facts["closed"] = f"{graph.km[np.isinf(factors)].sum():,.1f} km"
            facts["slowed"] = f"{graph.km[np.isfinite(factors) & (factors > 1)].sum():,.1f} km"
        if self.closures:
            facts["closures"] = f"{max(state.graph.km[state.closures].sum() for state in self._states):,.1f} km"
        if len(self._states) > 1:
            facts["goods"] = f"{self._states[1].network.mode}, on {self._states[1].graph.km.sum():,.1f} km"
        return facts

    def section_of(self, hazard: Hazard) -> str:
        """Where one of the hazards has its keys."""
        return hazard.section or f"hazards.{self.hazards.index(hazard)}"

    def matrix_section(self, pair: tuple[str, str]) -> str:
        return f"network.matrices.{list(self.matrices).index(pair)}"

    def placed(self, table: Table) -> Table:
        """The table with each zone whose middle is too far from a road standing by one, where it can."""
        return on_roads(table, self._network.router, self.max_snap_m) if self._network else table

    def uses_roads(self, origin_name: str, destination_name: str) -> bool:
        return self.has_roads and (origin_name, destination_name) not in self.matrices

    def snap_m(self, table: Table) -> Floats:
        """How far each point is from a usable road; zeros where there are no roads or no positions."""
        if not self._network or table.lonlat is None:
            return np.zeros(len(table))
        return self._roads_from(table.name).network.router.snap(table.lonlat, self.max_snap_m).metres.copy()

    def off_road(self, table: Table) -> Mask:
        return self.snap_m(table) > self.max_snap_m

    def leg(self, origins: Table, destinations: Table, *, access: bool, findings: Findings) -> Leg:
        """Every pair, from the ready matrix for these two layers if there is one. Treat its arrays as read-only."""
        leg = self._leg(origins, destinations, access, findings)
        return replace(leg, limited=self.impedance) if self.limits == "actual" else leg

    def lazy_leg(self, points: Table, sites: Table, findings: Findings) -> LazyLeg:
        """From demand to sites, with no pair worked out until it is asked for."""
        name = f"{points.name} to {sites.name}"
        pair = (points.name, sites.name)
        weighted = False
        block = partial(self._between, points, sites)
        source: Source | None = None
        if pair in self.matrices:
            source = ByMatrix(partial(_part_of, self._ready_leg(points, sites, findings, name)))
        kind = (
            self._leg(points.take(_ints([0])), sites.take(_ints([0])), True, findings).kind if not source else "matrix"
        )
        if source is None:
            line = self._straight if self._straight and kind == "straight" else StraightLine(1.2, kmh=40)
            km = line.factor / 1000
            minutes = 60 * km / (line.kmh or np.nan)
            rates = np.array([km if self.impedance == "km" else minutes, km, minutes, np.nan])
            source = straight = ByStraightLine(block, _positions(points, name), _positions(sites, name), rates)
            if kind == "road":
                conditions = self._roads_from(points.name).conditions(access=True)
                weighted = conditions.weighted
                source = ByMatrix(block)
                if conditions.by_cost_alone:
                    source = ByRoads(block, partial(self._by_road, points, sites), straight)
        else:
            self._ask_about_hazards(pair, True, findings)
        limited: Literal["cost", "km", "minutes"] = self.impedance if self.limits == "actual" else "cost"
        return LazyLeg(source, np.arange(len(points)), np.arange(len(sites)), kind, weighted, limited)

    def _between(self, points: Table, sites: Table, i: Ints, j: Ints) -> Leg:
        return self._leg(points.take(i), sites.take(j), True, Findings())

    def _by_road(self, points: Table, sites: Table, i: Ints, j: Ints) -> ByRoad:
        return self.road_approach(points.take(i), sites.take(j), np.arange(len(j)), delivered=False)

    def road_approach(
        self, points: Table, sites: Table, usable: Ints, *, delivered: bool, driest: bool = False
    ) -> ByRoad:
        """The `approach` as one search along the roads."""
        origins, destinations = (sites, points) if delivered else (points, sites)
        name = f"{origins.name} to {destinations.name}"
        roads = self._roads_from(origins.name)
        conditions = roads.conditions(access=True)
        return ByRoad(
            roads.router(access=True),
            _positions(points, name),
            _positions(sites, name),
            usable=usable,
            conditions=replace(conditions, least=True) if driest else conditions,
            impedance=self.impedance,
            reach_m=self.max_snap_m,
            delivered=delivered,
        )

    def _leg(self, origins: Table, destinations: Table, access: bool, findings: Findings) -> Leg:
        if earlier := self._earlier.get((origins.name, destinations.name)):
            return earlier._leg(origins, destinations, access, findings)
        name = f"{origins.name} to {destinations.name}"
        check_pairs(len(origins) * len(destinations), f"The leg from {name}")
        if self.uses_roads(origins.name, destinations.name):
            starts = _positions(origins, name)
            stops = _positions(destinations, name)
            roads = self._roads_from(origins.name)
            between = partial(
                roads.router(access).leg,
                conditions=roads.conditions(access),
                impedance=self.impedance,
                reach_m=self.max_snap_m,
            )
            leg = between(starts, stops)
            if self._goods and (origins.name, destinations.name) in self._goods.round_trips:
                leg = leg.without(~between(stops, starts).linked.T)
            self._warn_of_ferries(leg, origins, destinations, access, findings)
            return leg
        if (origins.name, destinations.name) in self.matrices:
            leg = self._ready_leg(origins, destinations, findings, name)
        elif self._straight:
            leg = self._straight_leg(self._straight, _positions(origins, name), _positions(destinations, name))
        else:
            turned = (destinations.name, origins.name) in self.matrices
            raise InputError(
                f"There are no distances from {name}{' (the matrix given runs the other way)' * turned}. Set "
                f'network.source, or add [[network.matrices]] with from = "{origins.name}", to = "{destinations.name}".'
            )
        if leg.cost.size:
            self._ask_about_hazards((origins.name, destinations.name), access, findings)
        return leg

    def _ask_about_hazards(self, pair: tuple[str, str], access: bool, findings: Findings) -> None:
        """Ask about the hazards that act on roads, which a ready matrix or a straight line knows nothing of."""
        matrix = self.matrices.get(pair)
        if matrix and matrix.with_hazards:
            return
        if matrix and self.closures:
            answers = [
                Answer("It already allows for them.", {f"{self.matrix_section(pair)}.with_hazards": True}),
                Answer("It does not. Remove the matrix, so that these trips are measured on the roads."),
            ]
            cause = f"Does the matrix from {pair[0]} to {pair[1]} allow for the closed roads?"
            findings.ask(Question(cause, "[[closures]] cannot change a ready matrix.", answers))
        hindering = [h for h in self.hazards if h.factor(access) != 1 or (access and h.access == LEAST)]
        if not (unseen := [hazard for hazard in hindering if hazard not in self._allowed_for.get(pair, ())]):
            return
        harmless = {f"{self.section_of(hazard)}.roads": 1 for hazard in unseen}
        harmless |= {f"{self.section_of(hazard)}.access": 1 for hazard in unseen if hazard.access_stated}
        names = some(f"'{hazard.name}'" for hazard in unseen)
        answers = [
            Answer("It leaves all travel alone, and only marks the people and sites inside it.", harmless),
            Answer("It does hinder these trips. Measure them on roads, from network.source."),
        ]
        if matrix:
            known = {f"{self.matrix_section(pair)}.with_hazards": True}
            answers.insert(0, Answer("The matrix already allows for it.", known))
        how = (
            f"the trips from {pair[0]} to {pair[1]} come from a ready matrix" if matrix else "trips are straight lines"
        )
        findings.ask(
            Question(
                f"Does the hazard {names} hinder travel?",
                f"It is set to close or slow roads, but {how}, which no hazard can change.",
                answers,
            )
        )

    def approach(self, points: Table, sites: Table, usable: Ints, *, delivered: bool, findings: Findings) -> Approach:
        """How demand points reach the `usable` sites, or are reached from them when goods are `delivered`."""
        pair = (sites.name, points.name) if delivered else (points.name, sites.name)
        if self.uses_roads(*pair) and self._roads_from(pair[0]).conditions(access=True).by_cost_alone:
            return self.road_approach(points, sites, usable, delivered=delivered)

        def leg_to(some: Table) -> Leg:
            if delivered:
                return self._leg(some, points, True, findings).turned()
            return self._leg(points, some, True, findings)

        if pair in self.matrices:
            return ByLegs(partial(leg_to(sites).take, np.arange(len(points))), len(points), usable)
        return ByLegs(lambda some: leg_to(sites.take(some)), len(points), usable)

    def routes(self, origins: Table, destinations: Table, i: Ints, j: Ints, *, access: bool) -> list[Route]:
        """The route from origin `i[k]` to destination `j[k]`, for each k."""
        if earlier := self._earlier.get((origins.name, destinations.name)):
            return earlier.routes(origins, destinations, i, j, access=access)
        if origins.lonlat is None or destinations.lonlat is None:
            return [Route(None)] * len(i)
        ends = zip(origins.lonlat[_ints(i)], destinations.lonlat[_ints(j)], strict=True)
        if not self.uses_roads(origins.name, destinations.name):
            return [Route(line_through(np.array(pair))) for pair in ends]
        roads = self._roads_from(origins.name)
        wet = roads.network.wet
        routes = []
        for path, (start, stop) in zip(self._paths(origins, destinations, i, j, access), ends, strict=True):
            if path is None:
                routes.append(Route(line_through(np.array([start, stop]))))
                continue
            crossing = water.crossing(roads.graph, wet, path) if self.hazards else None
            routes.append(Route(route_line(roads.graph, path, start, stop), "road", crossing))
        return routes

    def least_hazard_km(self, points: Table, sites: Table, usable: Ints) -> Floats:
        """Each point's least `hazard_km` to any of the `usable` sites, whichever path it is sent by."""
        return self.road_approach(points, sites, usable, delivered=False, driest=True).nearest().hazard_km

    def km_to_dry_road(self, points: Table) -> Floats:
        """The least `hazard_km` from each point to a road that no hazard touches; NaN where that is unknown."""
        if not self._states or points.lonlat is None:
            return np.full(len(points), np.nan)
        return water.km_to_dry_road(self._states[0], points.lonlat, self.max_snap_m)

    def on_islands(self, sites: Table) -> Mask:
        """The sites that the hazards cut off from the largest dry piece of a car's roads."""
        if not (self._states and self.hazards and sites.lonlat is not None and len(sites)):
            return np.zeros(len(sites), bool)
        by_car = next((state for state in self._states if state.network.mode == "drive"), None)
        if by_car is None:
            on_foot = self._states[0]
            try:
                network = on_foot.network.in_mode("drive")
            except InputError:  # the source has no roads to drive on
                return np.zeros(len(sites), bool)
            closures = same_stretches(on_foot.graph, on_foot.closures, network.graph)
            by_car = RoadState(network, closures, np.zeros_like(closures))
        return water.on_islands(by_car, sites.lonlat, self.max_snap_m)

    @property
    def streets(self) -> Streets:
        return self._roads.router.streets

    def background(self, bounds: Bounds, most: int = 60_000) -> gpd.GeoDataFrame | None:
        """The roads in `bounds` to draw on: `rank` (0 main, 1 middling, 2 minor), `closed`, `name` and `geometry`."""
        if not self._states:
            return None
        return background_frame(self._roads.graph, self._states[0].closed(), bounds, most)

    def road_faults(self) -> dict[str, gpd.GeoDataFrame]:
        """The "gaps" and unjoined "crossings" of the roads, each with a `note` and a `geometry`."""
        graph = self._roads.graph
        return {"gaps": gaps(graph), "crossings": unjoined_crossings(graph)}

    def detours(self, origins: Table, destinations: Table) -> gpd.GeoDataFrame:
        """A `note` and a straight line for each origin whose nearest destination is far by road, hazards aside."""
        return detours(self._roads.router, origins, destinations, self.max_snap_m)

    def roads_used(self, origins: Table, destinations: Table, i: Ints, j: Ints, *, access: bool) -> list[Ints]:
        """For each pair, the ids of the junction-to-junction sections that its path runs on.

        The sections of the goods' own roads are numbered after the others.
        """
        first = self._first_ids()[self._states.index(self._roads_from(origins.name))] if self._states else 0
        return [
            first + np.unique(path.section[path.span[:, 0] != path.span[:, 1]]) if path else _ints([])
            for path in self._paths(origins, destinations, i, j, access)
        ]

    def road_sections(self, ids: Ints | Sequence[int]) -> gpd.GeoDataFrame:
        """The `road` id, `name` ("" where it has none) and `geometry` of each section."""
        ids = _ints(ids)
        firsts = self._first_ids()
        owner = np.searchsorted(firsts, ids, side="right") - 1
        frames = [section_frame(state.graph, ids[owner == n] - firsts[n]) for n, state in enumerate(self._states)]
        order = np.argsort(np.argsort(owner, kind="stable"))
        return pd.concat(frames, ignore_index=True).iloc[order].reset_index(drop=True).assign(road=ids)

    def without_roads(self, ids: Ints | Sequence[int]) -> Travel:
        """A copy in which those sections are closed on every leg. Points snap where they did."""
        lost = [
            (state.graph, np.isin(state.graph.section + first, ids))
            for state, first in zip(self._states, self._first_ids(), strict=True)
        ]

        def without(state: RoadState) -> RoadState:
            masks = [same_stretches(graph, stretches, state.graph) for graph, stretches in lost if stretches.any()]
            return replace(state, removed=np.any([state.removed, *masks], axis=0))

        return self._with_roads(without)

    def _first_ids(self) -> Ints:
        return np.cumsum([0, *(len(state.graph.limits) - 1 for state in self._states[:-1])])

    def _with_roads(self, change: Callable[[RoadState], RoadState]) -> Travel:
        changed = copy.copy(self)
        changed._states = [change(state) for state in self._states]
        return changed

    def during(
        self, hazards: Sequence[Hazard], matrices: Mapping[tuple[str, str], Matrix], earlier: Sequence[tuple[str, str]]
    ) -> Travel:
        """A copy with more hazards and other matrices, which leave the `earlier` legs alone."""
        changed = copy.copy(self)
        for hazard in hazards:
            changed._states = [state.under(hazard) for state in changed._states]
        changed.hazards = (*self.hazards, *hazards)
        changed.matrices = {**self.matrices, **matrices}
        changed._earlier = dict.fromkeys(earlier, self)
        changed._allowed_for = dict.fromkeys(matrices, hazards)
        return changed

    def by_vehicle(self, mode: Mode | None = None) -> Travel:
        """A copy in which every leg is made now, as goods travel; or in that `mode`."""
        changed = self.afterwards()
        changed._goods = None
        changed._states = self._states[-1:]
        if self._states and mode and mode != self._states[-1].network.mode:
            network = self._states[-1].network.in_mode(mode)
            shut = closed_stretches(self.closures, [self._roads.graph, network.graph])[-1]
            changed._states = [RoadState(network, shut, np.zeros_like(shut), self.max_hazard_km)]
        return changed

    def afloat(self) -> Travel:
        """A copy whose paths keep to the water where they can, as a boat's do."""
        return self._with_roads(lambda state: replace(state, is_afloat=True))

    def afterwards(self) -> Travel:
        """A copy in which the event's hazards bear on the earlier legs too."""
        changed = copy.copy(self)
        changed._earlier = {}
        return changed

    def measured_in(self, impedance: Impedance) -> Travel:
        """A copy whose paths are the least in that measure."""
        changed = copy.copy(self)
        changed.impedance = impedance
        changed._earlier = {pair: earlier.measured_in(impedance) for pair, earlier in self._earlier.items()}
        return changed

    def without_hazards(self) -> Travel:
        """A copy on the roads as they were before any hazard."""
        changed = self._with_roads(RoadState.without_hazards)
        changed.hazards = ()
        return changed

    def without_closures(self) -> Travel:
        changed = self._with_roads(RoadState.without_closures)
        changed.closures = ()
        return changed

    @property
    def _roads(self) -> RoadNetwork:
        if not self._network:
            raise InputError("This needs a road network. Set network.source.")
        return self._network

    def _roads_from(self, layer: str) -> RoadState:
        """The roads of the legs that start at a layer."""
        return self._states[-1 if self._goods and layer in self._goods.senders else 0]

    def _warn_of_ferries(self, leg: Leg, origins: Table, destinations: Table, access: bool, findings: Findings) -> None:
        state = self._roads_from(origins.name)
        roads = state.network
        if not (len(roads.unused_ferries) and leg.cost.size):
            return
        for axis, table, others in ((1, origins, destinations), (0, destinations, origins)):
            if len(cut_off := np.flatnonzero(~leg.linked.any(axis=axis))):
                is_open = np.isfinite(state.conditions(access).factors)
                points = _positions(table, table.name)[cut_off]
                far_side = _positions(others, others.name)[~self.off_road(others)]
                joined = would_join(roads.graph, is_open, roads.unused_ferries, points, far_side, self.max_snap_m)
                if joined.any():
                    findings.warn(
                        f"Only a ferry joins {joined.sum():,} of the {len(table):,} rows of {table.name} to "
                        f"{others.name}: {some(table.ids[cut_off[joined]])}. If ferries will run, set "
                        "network.ferries = true."
                    )

    def _imputed_share(self) -> float:
        graph = self._roads.graph
        return float(graph.km[graph.imputed].sum() / graph.km.sum())

    def _paths(self, origins: Table, destinations: Table, i: Ints, j: Ints, access: bool) -> list[Path | None]:
        if earlier := self._earlier.get((origins.name, destinations.name)):
            return earlier._paths(origins, destinations, i, j, access)
        by_road = self.uses_roads(origins.name, destinations.name)
        if not by_road or origins.lonlat is None or destinations.lonlat is None or not len(i):
            return [None] * len(i)
        roads = self._roads_from(origins.name)
        router = roads.router(access)
        starts = router.snap(origins.lonlat, self.max_snap_m).take(_ints(i))
        stops = router.snap(destinations.lonlat, self.max_snap_m).take(_ints(j))
        return router.paths(starts, stops, roads.conditions(access), self.impedance, self.max_snap_m)

    def _ready_leg(self, origins: Table, destinations: Table, findings: Findings, name: str) -> Leg:
        pair = (origins.name, destinations.name)
        own = findings.part(self.matrix_section(pair))
        km, minutes, hazard_km = self.matrices[pair].align(origins, destinations, own, impedance=self.impedance)
        cost = km if self.impedance == "km" else minutes
        if cost.size and np.isnan(cost).all():
            other = "minutes" if self.impedance == "km" else "km"
            raise InputError(
                f"network.impedance is {self.impedance}, but the matrix from {name} gives no {self.impedance}. "
                f'Add that column, or set network.impedance = "{other}".'
            )
        linked = np.isfinite(cost)
        second = minutes if cost is km else km
        second[np.isinf(second)] = np.nan
        second[~linked] = cost[~linked] = np.inf
        leg = Leg(cost, km, minutes, "matrix", hazard_km=hazard_km)
        if math.isinf(self.max_hazard_km):
            return leg
        if np.isnan(hazard_km[linked]).any():
            raise InputError(
                f"network.max_hazard_km is set, but the matrix from {name} lacks the hazard_km of some trips. "
                "Give it that column, with 0 for a dry trip, or remove the key."
            )
        return leg.without(hazard_km > self.max_hazard_km)

    def _straight_leg(self, straight: StraightLine, starts: Floats, stops: Floats) -> Leg:
        if self.impedance == "minutes" and straight.kmh is None:
            raise InputError(
                "network.impedance is minutes, but straight lines have no speed. Set network.straight_line_kmh "
                '(StraightLine(kmh=...) in Python), or network.impedance = "km".'
            )
        if self.hazards and math.isfinite(self.max_hazard_km):
            raise InputError("network.max_hazard_km needs roads, not straight lines. Set network.source, or remove it.")
        km = geodesic_km(starts, stops)
        km *= straight.factor
        minutes = 60 * km / straight.kmh if straight.kmh else np.broadcast_to(np.nan, km.shape)
        return Leg(km if self.impedance == "km" else minutes, km, minutes, "straight")


def _part_of(leg: Leg, origins: Ints, destinations: Ints) -> Leg:
    check_pairs(len(origins) * len(destinations), "The leg")
    return leg.take(origins, destinations)


def _ints(values: Ints | Sequence[int]) -> Ints:
    return np.asarray(values, dtype=np.int64)


def _percent(share: float) -> str:
    return _("under 1%") if 0 < share < 0.01 else numerals(f"{share:.0%}")


def _positions(table: Table, leg_name: str) -> Floats:
    if table.lonlat is None:
        raise InputError(
            f"{table.source} has no positions, which the leg from {leg_name} needs. Give it geometry or lon and lat "
            f"columns (or name them in layers.{table.name}.x and y), or give that leg in [[network.matrices]]."
        )
    return table.lonlat
