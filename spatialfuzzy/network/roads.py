"""A road network from any source, with the hazards on it."""

from __future__ import annotations

import math
import os
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.geometry import standing_points
from spatialfuzzy.data.hazard import LEAST, Hazard
from spatialfuzzy.data.limits import check_pairs
from spatialfuzzy.data.osm import dated_credit
from spatialfuzzy.data.osm.download import Servers, download_extract, find_boundary
from spatialfuzzy.data.osm.extent import stated_date
from spatialfuzzy.data.osm.extract import ROAD_SELECTORS, Ways, highway_of, is_extract, read_highways
from spatialfuzzy.data.vector import read_features
from spatialfuzzy.errors import Findings, InputError, Question, SpatialFuzzyWarning, issue_warnings, some
from spatialfuzzy.network.building import SourceKind, build_graph
from spatialfuzzy.network.conditions import Conditions
from spatialfuzzy.network.fragments import check_pieces
from spatialfuzzy.network.graph import RoadGraph
from spatialfuzzy.network.lines import ways_from_lines
from spatialfuzzy.network.options import TOLERANCE_M, LineOptions
from spatialfuzzy.network.osmnx_graph import load_graphml, ways_from_graph
from spatialfuzzy.network.router import Impedance, Router
from spatialfuzzy.network.rules import KEYS, RoadRules
from spatialfuzzy.network.values import SpeedUnit

Mode = Literal["drive", "walk"]

MAX_SNAP_M = 500.0


@dataclass(eq=False)
class _Once:
    make: Callable[[], RoadNetwork]
    made: RoadNetwork | None = None

    def __call__(self) -> RoadNetwork:
        self.made = self.made or self.make()
        return self.made


@dataclass(frozen=True, eq=False, repr=False)
class RoadNetwork:
    """Roads to drive or walk on. Make one with `from_file`, `from_osmnx`, `from_lines` or `from_place`.

    A network never changes: `close` returns a new one. Its notes are issued as `SpatialFuzzyWarning`, and kept in
    `warnings`. Its `questions` stop any matrix or plan until they are answered. Each way of making one takes these
    options.

    Parameters
    ----------
    mode : "drive" or "walk"
        Picks the road classes, the access tags, the speeds and whether one-way streets count.
    classes : list of str, or "all"
        The `highway` values to use in place of the mode's own.
    speeds : dict
        km/h by class, for roads with no `maxspeed`.
    walk_kmh : float
        The speed of walking; 5 by default.
    turns : bool
        Whether a car keeps to an extract's turn restrictions; true by default.
    ferries : bool
        Whether ferry routes are used; false by default.
    access_codes : dict
        The source's own values of access and status, in lists named `open` and `closed`.

    Examples
    --------
    >>> import geopandas as gpd
    >>> import spatialfuzzy as sf
    >>> data = sf.read_example("coquimbo").path.parent
    >>> roads = sf.RoadNetwork.from_file(data / "roads.parquet").close(data / "flood.geojson", access=3)
    >>> zones = gpd.read_file(data / "zones.geojson")[:5]
    >>> distances = roads.matrix(zones, zones)
    """

    router: Router
    mode: Mode
    source: str
    credits: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    hazards: tuple[Hazard, ...] = ()
    _touched: tuple[Mask, ...] = field(default=())
    #: What was understood of the source, for `check` to print.
    facts: Mapping[str, str] = field(default_factory=dict)
    #: (pairs, 2) vertices that ferries would join, if they were used.
    unused_ferries: Ints = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))
    #: Questions about the source, with keys within `[network]`. Whatever measures a trip raises them.
    questions: tuple[Question, ...] = ()
    #: Questions that join those once a hazard leaves bridges open.
    _about_bridges: tuple[Question, ...] = ()
    #: Makes the network of the same source for the other mode of travel. It does so once, for all copies.
    _other_mode: _Once | None = None

    @classmethod
    def from_file(
        cls,
        path: str | os.PathLike[str],
        *,
        mode: Mode = "drive",
        layer: str | None = None,
        crs: str | int | None = None,
        encoding: str | None = None,
        columns: Mapping[str, str] | None = None,
        oneway_codes: Mapping[str, Sequence[str | int]] | None = None,
        speed_unit: SpeedUnit | None = None,
        tolerance_m: float = TOLERANCE_M,
        **rules: Any,
    ) -> RoadNetwork:
        """Read an OpenStreetMap extract (XML, packed or not, or PBF), an OSMnx GraphML file or any layer of lines.

        Parameters
        ----------
        path
            The file.
        layer, crs, encoding
            How to read a layer of lines.
        columns, oneway_codes, speed_unit, tolerance_m
            As in `from_lines`.
        mode, **rules
            As described for the class, and for a layer of lines in `from_lines`.

        Returns
        -------
        RoadNetwork

        Examples
        --------
        >>> RoadNetwork.from_file("city.osm.pbf", mode="walk")  # doctest: +SKIP
        """
        path = Path(path)
        named = {"columns": columns, "oneway_codes": oneway_codes, "speed_unit": speed_unit, "tolerance_m": tolerance_m}
        chosen, options = _rules_and_options(mode, named | rules)
        if not path.exists():
            raise InputError(f"The roads file {path} does not exist. Correct network.source.")
        if is_extract(path):
            network = cls._from_extract(path, chosen, path.name, stated_date(path))
        elif path.name.lower().endswith((".graphml", ".graphml.gz")):
            network = cls._from_graph(load_graphml(path), chosen, path.name)
        else:
            network = cls._from_layer(path, chosen, path.name, options, layer=layer, crs=crs, encoding=encoding)
        issue_warnings(network.warnings)
        return network

    @classmethod
    def from_osmnx(cls, graph: Any, *, mode: Mode = "drive", **rules: Any) -> RoadNetwork:
        """Use an OSMnx graph, simplified or not, in any CRS. Its `length`, `speed_kph` and `travel_time` are kept.

        Parameters
        ----------
        graph
            The graph. To keep bridges open under a hazard, simplify it with
            ``edge_attrs_differ=["osmid"]``, or not at all.
        mode, **rules
            As described for the class.

        Returns
        -------
        RoadNetwork

        Examples
        --------
        >>> RoadNetwork.from_osmnx(osmnx.load_graphml("city.graphml"), classes="all")  # doctest: +SKIP
        """
        network = cls._from_graph(graph, _rules(mode, rules), "the graph")
        issue_warnings(network.warnings)
        return network

    @classmethod
    def from_lines(
        cls,
        lines: gpd.GeoDataFrame | gpd.GeoSeries,
        *,
        mode: Mode = "drive",
        crs: str | int | None = None,
        columns: Mapping[str, str] | None = None,
        oneway_codes: Mapping[str, Sequence[str | int]] | None = None,
        speed_unit: SpeedUnit | None = None,
        tolerance_m: float = TOLERANCE_M,
        **rules: Any,
    ) -> RoadNetwork:
        """Use road centre lines. They join at vertices and ends within `tolerance_m`, not where they just cross.

        Columns for class, direction, speed, bridges, access, damage and levels are recognised by their names and
        values, and so are Overture Maps' segments. `facts` says which were taken, and `questions` which are in doubt.

        Parameters
        ----------
        lines
            The lines, with their attributes.
        crs
            Their CRS, if they state none.
        columns
            The column for a tag, as in ``{"oneway": "DIRECTION"}``, or "" for none.
        oneway_codes
            The one-way column's own values, in lists named `forward`, `backward`, `both` and `closed`.
        speed_unit
            "kmh" or "mph", for speeds that state no unit.
        tolerance_m
            How near lines must come to join.
        mode, **rules
            As described for the class. They may also hold the other keys of `[network]` for a layer of lines:
            `class_codes`, `damage_codes`, `bridge_codes`, `speed_codes`, `join_crossings` and `fragmented`.

        Returns
        -------
        RoadNetwork

        Examples
        --------
        >>> codes = {"forward": [1], "both": [2]}
        >>> RoadNetwork.from_lines(streets, columns={"oneway": "DIR"}, oneway_codes=codes)  # doctest: +SKIP
        """
        named = {"columns": columns, "oneway_codes": oneway_codes, "speed_unit": speed_unit, "tolerance_m": tolerance_m}
        chosen, options = _rules_and_options(mode, named | rules)
        network = cls._from_layer(lines, chosen, "the layer of roads", options, crs=crs, what="roads")
        issue_warnings(network.warnings)
        return network

    @classmethod
    def from_place(
        cls,
        name: str,
        *,
        mode: Mode = "drive",
        servers: Mapping[str, Any] | Servers | None = None,
        **rules: Any,
    ) -> RoadNetwork:
        """Download a place's roads, every island included. Answers are cached.

        Parameters
        ----------
        name
            The place, as Nominatim knows it.
        servers
            May hold `nominatim_url`, `overpass_url`, `deadline_s`, `cache_days` and `cache`, a folder.
        mode, **rules
            As described for the class.

        Returns
        -------
        RoadNetwork

        Examples
        --------
        >>> RoadNetwork.from_place("Gozo, Malta")  # doctest: +SKIP
        """
        chosen = _rules(mode, rules)
        session = Servers.parse(servers, "network").session()
        boundary, found = find_boundary(name, session)
        with tempfile.TemporaryDirectory() as scratch:
            extract = Path(scratch) / "roads.osm.pbf"
            day = download_extract(boundary, ROAD_SELECTORS, extract, session)
            network = cls._from_extract(extract, chosen, found, day, is_temporary=True)
        issue_warnings(network.warnings)
        return network

    @classmethod
    def _from_extract(
        cls, path: Path, rules: RoadRules, source: str, day: date | None = None, *, is_temporary: bool = False
    ) -> RoadNetwork:
        other = _for_other_mode(rules, keeps_classes=False)
        # Walkers' roads hold nearly all of a car's, so those are read along with them. The reverse would be slow.
        reads_both = rules.mode == "walk" or is_temporary
        may_use = cache(
            lambda highway: not highway or rules.may_use(highway) or (reads_both and other.may_use(highway))
        )
        ways = read_highways(path, KEYS, lambda way: may_use(highway_of(way.tags)) or "route" in way.tags)
        if reads_both:
            make = partial(cls._build, ways, other, source, Findings(), "extract", day=day)
        else:
            make = partial(cls._from_extract, path.absolute(), other, source, day)
        return replace(cls._build(ways, rules, source, Findings(), "extract", day=day), _other_mode=_Once(make))

    @classmethod
    def _from_graph(cls, graph: Any, rules: RoadRules, source: str) -> RoadNetwork:
        network = cls._build(ways_from_graph(graph, source, rules.mode), rules, source, Findings(), "graph")
        make = partial(cls._from_graph, graph, _for_other_mode(rules, keeps_classes=True), source)
        return replace(network, _other_mode=_Once(make))

    @classmethod
    def _from_layer(
        cls, given: Any, rules: RoadRules, source: str, options: LineOptions, /, **reading: Any
    ) -> RoadNetwork:
        findings = Findings()
        other = _for_other_mode(rules, keeps_classes=True)
        with findings.collecting():  # so that an error is raised together with the questions asked before it
            frame = read_features(given, heights=True, findings=findings, **reading)
            if not findings.errors:
                lines = ways_from_lines(frame, source, options, rules, findings)
                network = cls._build(lines.ways, rules, source, findings, "lines", fragmented=options.fragmented)
                return replace(
                    network,
                    facts={**lines.facts, **network.facts},
                    _about_bridges=lines.about_bridges,
                    _other_mode=_Once(partial(cls._from_layer, given, other, source, options, **reading)),
                )
        raise InputError(*findings.errors, *findings.questions)

    @classmethod
    def _build(
        cls,
        ways: Ways,
        rules: RoadRules,
        source: str,
        findings: Findings,
        kind: SourceKind,
        *,
        fragmented: bool = False,
        day: date | None = None,
    ) -> RoadNetwork:
        built = build_graph(ways, rules, source, kind, findings)
        check_pieces(built.graph, source, findings, lines=kind == "lines", expected=fragmented)
        from_osm = kind != "lines" or (ways.tags["highway"] == "residential").any()
        return cls(
            Router(built.graph),
            rules.mode,
            source,
            credits=(f"Roads {dated_credit(day)}",) if from_osm else (),
            warnings=tuple(findings.warnings),
            facts=built.facts,
            unused_ferries=built.unused_ferries,
            questions=tuple(findings.questions),
        )

    def close(self, hazard: Hazard | gpd.GeoDataFrame | str | os.PathLike[str], **options: Any) -> RoadNetwork:
        """A copy with one more hazard. By default it closes the roads that it touches.

        Parameters
        ----------
        hazard
            A `Hazard`, or the polygons or file to make one of.
        **options
            Those of `Hazard`.

        Returns
        -------
        RoadNetwork

        Examples
        --------
        >>> roads.close("flood.geojson", access=3, bridges="open")  # doctest: +SKIP
        """
        if not isinstance(hazard, Hazard):
            hazard = Hazard(hazard, **options)
        elif options:
            raise InputError(f"A Hazard has its own options. Give {some(options)} when making it, not to close().")
        touched = hazard.touches(shapely.linestrings(self.graph.lonlat[self.graph.ends]))
        notes = []
        questions = list(self.questions)
        if hazard.bridges == "open":
            if touched.any():
                questions += [question for question in self._about_bridges if question not in questions]
            touched &= ~self.graph.bridge
            if (merged := touched & self.graph.merged_bridge).any():
                notes.append(self._merged_bridges(hazard, merged))
        issue_warnings(notes)
        return replace(
            self,
            hazards=(*self.hazards, hazard),
            _touched=(*self._touched, touched),
            warnings=(*self.warnings, *notes),
            questions=tuple(questions),
        )

    def _merged_bridges(self, hazard: Hazard, merged: Mask) -> str:
        graph = self.graph
        first = np.flatnonzero(merged)[np.unique(graph.section[merged], return_index=True)[1]]
        places = zip(graph.name[first], graph.at(first, np.full(len(first), 0.5)), strict=True)
        named = [f"{name or 'a road'} at ({lon:.5f}, {lat:.5f})" for name, (lon, lat) in places]
        return (
            f"{self.source}: the hazard '{hazard.name}' is applied in spite of bridges = \"open\" where OSMnx has "
            f"merged a bridge with the roads that lead to it: {some(named, 5)}. To keep just the bridges open, give "
            'an extract, or simplify the graph with edge_attrs_differ=["osmid"].'
        )

    def matrix(
        self,
        origins: gpd.GeoDataFrame | gpd.GeoSeries,
        destinations: gpd.GeoDataFrame | gpd.GeoSeries,
        *,
        impedance: Impedance = "km",
        max_snap_m: float = MAX_SNAP_M,
        access: bool = False,
    ) -> pd.DataFrame:
        """`origin`, `destination`, `km`, `minutes` and `hazard_km` for every pair, with NaN where there is no path.

        Parameters
        ----------
        origins, destinations
            Points or polygons, named by their `id` column or else their index.
        impedance
            What each path minimises.
        max_snap_m
            A point further than this from a usable road has no path.
        access
            Whether to apply the hazards' `access` option.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> roads.matrix(zones, schools, impedance="minutes")  # doctest: +SKIP
        """
        if impedance not in ("km", "minutes"):
            raise InputError(f"impedance is {impedance!r}. Give 'km' or 'minutes'.")
        check_pairs(len(origins) * len(destinations), "The matrix")
        findings = Findings()
        findings.part("network").add(Findings(questions=list(self.questions)))
        for hazard in self.hazards:
            findings.add(hazard.findings)
        with findings.gathering() as reading:
            (first, starts) = _named_points(origins, "origins", reading)
            (second, stops) = _named_points(destinations, "destinations", reading)
        issue_warnings(findings.warnings)
        leg = self.router_for(access).leg(starts, stops, self.conditions(access), impedance, max_snap_m)
        measures = {"km": leg.km, "minutes": leg.minutes, "hazard_km": leg.hazard_km}
        return pd.DataFrame(
            {
                "origin": first.repeat(len(second)),
                "destination": second[np.tile(np.arange(len(second)), len(first))],
                **{name: np.where(leg.linked, values, np.nan).ravel() for name, values in measures.items()},
            }
        )

    @property
    def graph(self) -> RoadGraph:
        return self.router.graph

    @property
    def wet(self) -> Mask:
        """The stretches that any hazard touches, but for the bridges that it leaves open."""
        return np.any([np.zeros(len(self.graph.km), bool), *self._touched], axis=0)

    def conditions(self, access: bool) -> Conditions:
        """Each stretch has the worst factor of the hazards that touch it."""
        clear = Conditions.clear(self.graph)
        factors = clear.factors
        for hazard, touched in zip(self.hazards, self._touched, strict=True):
            factors[touched] = np.maximum(factors[touched], hazard.factor(access))
        least = access and any(hazard.access == LEAST for hazard in self.hazards)
        return replace(clear, factors=factors, wet=self.wet, least=least)

    def router_for(self, access: bool) -> Router:
        """The router whose connectors keep out of the hazards that are closed to such a leg."""
        closing = [hazard for hazard in self.hazards if math.isinf(hazard.factor(access))]
        return self.router.avoiding(closing, self.conditions(access).factors)

    def in_mode(self, mode: Mode) -> RoadNetwork:
        """The same source's roads for a mode of travel, under the same hazards."""
        if mode == self.mode:
            return self
        assert self._other_mode
        network = self._other_mode()
        with warnings.catch_warnings(action="ignore", category=SpatialFuzzyWarning):  # its `warnings` keep them
            for hazard in self.hazards:
                network = network.close(hazard)
        return network

    def __repr__(self) -> str:
        hazards = f", hazards: {len(self.hazards)}" if self.hazards else ""
        return f"<RoadNetwork from {self.source}: {self.graph.km.sum():,.1f} km to {self.mode} on{hazards}>"


def _rules(mode: Mode, rules: Mapping[str, Any]) -> RoadRules:
    return RoadRules.parse({"mode": mode, **rules}, "network")


def _for_other_mode(rules: RoadRules, *, keeps_classes: bool) -> RoadRules:
    """A layer's or a graph's `classes` may be its own names. An extract's are a choice for the one mode."""
    mode = "walk" if rules.mode == "drive" else "drive"
    return rules.model_copy(update={"mode": mode, "classes": rules.classes if keeps_classes else None})


def _rules_and_options(mode: Mode, keys: Mapping[str, Any]) -> tuple[RoadRules, LineOptions]:
    """The keys for any source, and those for a layer of lines."""
    for_lines = {key: value for key, value in keys.items() if key in LineOptions.model_fields and value is not None}
    others = {key: value for key, value in keys.items() if key not in LineOptions.model_fields}
    return _rules(mode, others), LineOptions.parse(for_lines, "network")


def _named_points(layer: gpd.GeoDataFrame | gpd.GeoSeries, name: str, findings: Findings) -> tuple[pd.Index, Floats]:
    given = gpd.GeoDataFrame(geometry=layer) if isinstance(layer, gpd.GeoSeries) else layer
    if not isinstance(given, gpd.GeoDataFrame) or given.empty:
        raise InputError(f"The {name} must be a GeoDataFrame with at least one row.")
    ids = pd.Index(given["id"]) if "id" in given else given.index.to_flat_index()
    if (missing := (given.geometry.is_empty | given.geometry.isna()).to_numpy()).any():
        raise InputError(f"The {name} {some(ids[missing])} have no geometry. Give them a position, or remove them.")
    frame = read_features(given, what=name, findings=findings)
    findings.raise_errors()
    return ids, standing_points(frame.geometry.to_numpy())
