"""A road network from any source, with the hazards on it."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.geometry import standing_points
from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.data.limits import check_pairs
from spatialfuzzy.data.osm import CREDIT
from spatialfuzzy.data.osm.download import Servers, download_extract, find_boundary
from spatialfuzzy.data.osm.extract import ROAD_SELECTORS, Ways, is_extract, read_highways
from spatialfuzzy.data.vector import read_features
from spatialfuzzy.errors import Findings, InputError, Question, some
from spatialfuzzy.network.building import SourceKind, build_graph
from spatialfuzzy.network.columns import TOLERANCE_M, LineOptions
from spatialfuzzy.network.graph import RoadGraph
from spatialfuzzy.network.lines import ways_from_lines
from spatialfuzzy.network.osmnx_graph import load_graphml, ways_from_graph
from spatialfuzzy.network.router import Impedance, Router
from spatialfuzzy.network.rules import KEYS, RoadRules
from spatialfuzzy.network.values import SpeedUnit

Mode = Literal["drive", "walk"]

MAX_SNAP_M = 500.0


@dataclass(frozen=True, eq=False, repr=False)
class RoadNetwork:
    """Roads to drive or walk on. Make one with `from_file`, `from_osmnx`, `from_lines` or `from_place`.

    A network never changes: `close` returns a new one. Each way of making one takes these options.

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
            As described for the class.

        Returns
        -------
        RoadNetwork

        Examples
        --------
        >>> RoadNetwork.from_file("city.osm.pbf", mode="walk")  # doctest: +SKIP
        """
        path = Path(path)
        chosen = _rules(mode, rules)
        findings = Findings()
        if not path.exists():
            raise InputError(f"The roads file {path} does not exist. Correct network.source.")
        if is_extract(path):
            return cls._from_extract(path, chosen, path.name)
        if path.name.lower().endswith((".graphml", ".graphml.gz")):
            return cls._build(ways_from_graph(load_graphml(path), path.name), chosen, path.name, findings, "graph")
        options = _line_options(columns, oneway_codes, speed_unit, tolerance_m)
        frame = read_features(path, layer=layer, crs=crs, encoding=encoding, heights=True, findings=findings)
        return cls._from_frame(frame, chosen, path.name, options, findings)

    @classmethod
    def from_osmnx(cls, graph: Any, *, mode: Mode = "drive", **rules: Any) -> RoadNetwork:
        """Use an OSMnx graph, simplified or not, in any CRS. Its edges' `length` and `speed_kph` are kept.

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
        ways = ways_from_graph(graph, "the graph")
        return cls._build(ways, _rules(mode, rules), "the graph", Findings(), "graph")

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

        Columns for class, direction, speed, bridges, access and levels are recognised by their names and values.
        `facts` says which were taken, and `warnings` names those that were doubtful.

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
            As described for the class.

        Returns
        -------
        RoadNetwork

        Examples
        --------
        >>> codes = {"forward": [1], "both": [2]}
        >>> RoadNetwork.from_lines(streets, columns={"oneway": "DIR"}, oneway_codes=codes)  # doctest: +SKIP
        """
        findings = Findings()
        options = _line_options(columns, oneway_codes, speed_unit, tolerance_m)
        frame = read_features(lines, crs=crs, what="roads", heights=True, findings=findings)
        return cls._from_frame(frame, _rules(mode, rules), "the layer of roads", options, findings)

    @classmethod
    def from_place(
        cls,
        name: str,
        *,
        mode: Mode = "drive",
        servers: Mapping[str, Any] | Servers | None = None,
        **rules: Any,
    ) -> RoadNetwork:
        """Download a place's roads through OSMnx, every island included. Answers are cached.

        Parameters
        ----------
        name
            The place, as Nominatim knows it.
        servers
            May hold `nominatim_url`, `overpass_url`, `deadline_s` and `cache`, a folder.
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
            download_extract(boundary, ROAD_SELECTORS, extract, session)
            return cls._from_extract(extract, chosen, found)

    @classmethod
    def _from_extract(cls, path: Path, rules: RoadRules, source: str) -> RoadNetwork:
        may_use = cache(rules.may_use)
        ways = read_highways(path, KEYS, lambda way: may_use(way.tags.get("highway", "")) or "route" in way.tags)
        return cls._build(ways, rules, source, Findings(), "extract")

    @classmethod
    def _from_frame(
        cls, frame: gpd.GeoDataFrame, rules: RoadRules, source: str, options: LineOptions, findings: Findings
    ) -> RoadNetwork:
        if findings.errors:
            raise InputError(*findings.errors)
        ways, facts = ways_from_lines(frame, source, options, rules, findings)
        network = cls._build(ways, rules, source, findings, "lines")
        return replace(network, facts={**facts, **network.facts})

    @classmethod
    def _build(cls, ways: Ways, rules: RoadRules, source: str, findings: Findings, kind: SourceKind) -> RoadNetwork:
        built = build_graph(ways, rules, source, kind, findings)
        from_osm = kind != "lines" or (ways.tags["highway"] == "residential").any()
        credits = (f"Roads {CREDIT}",) * bool(from_osm)
        warnings = tuple(findings.warnings)
        return cls(
            Router(built.graph),
            rules.mode,
            source,
            credits,
            warnings,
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
        warnings = self.warnings
        if hazard.bridges == "open":
            touched &= ~self.graph.bridge
            if (merged := touched & self.graph.merged_bridge).any():
                warnings = (*warnings, self._merged_bridges(hazard, merged))
        return replace(self, hazards=(*self.hazards, hazard), _touched=(*self._touched, touched), warnings=warnings)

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
        """`origin`, `destination`, `km` and `minutes` for every pair, with NaN where there is no path.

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
        if self.questions:
            raise InputError(*self.questions)
        (first, starts) = _named_points(origins, "origins")
        (second, stops) = _named_points(destinations, "destinations")
        leg = self.router.leg(starts, stops, self.factors(access), impedance, max_snap_m)
        measures = {"km": leg.km, "minutes": leg.minutes}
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

    def factors(self, access: bool) -> Floats:
        """The worst hazard's factor on each stretch: 1 where there is none, and infinite where it is closed."""
        factors = np.ones(len(self.graph.km))
        for hazard, touched in zip(self.hazards, self._touched, strict=True):
            factors[touched] = np.maximum(factors[touched], hazard.factor(access))
        return factors

    def __repr__(self) -> str:
        hazards = f", hazards: {len(self.hazards)}" if self.hazards else ""
        return f"<RoadNetwork from {self.source}: {self.graph.km.sum():,.1f} km to {self.mode} on{hazards}>"


def _rules(mode: Mode, rules: Mapping[str, Any]) -> RoadRules:
    return RoadRules.parse({"mode": mode, **rules}, "network")


def _line_options(columns: Any, oneway_codes: Any, speed_unit: SpeedUnit | None, tolerance_m: float) -> LineOptions:
    given = {"columns": columns or {}, "oneway_codes": oneway_codes, "speed_unit": speed_unit}
    return LineOptions.parse({**given, "tolerance_m": tolerance_m}, "network")


def _named_points(layer: gpd.GeoDataFrame | gpd.GeoSeries, name: str) -> tuple[pd.Index, Floats]:
    given = gpd.GeoDataFrame(geometry=layer) if isinstance(layer, gpd.GeoSeries) else layer
    findings = Findings()
    if not isinstance(given, gpd.GeoDataFrame) or given.empty:
        raise InputError(f"The {name} must be a GeoDataFrame with at least one row.")
    ids = pd.Index(given["id"]) if "id" in given else given.index.to_flat_index()
    if (missing := (given.geometry.is_empty | given.geometry.isna()).to_numpy()).any():
        raise InputError(f"The {name} {some(ids[missing])} have no geometry. Give them a position, or remove them.")
    frame = read_features(given, what=name, findings=findings)
    findings.raise_errors()
    return ids, standing_points(frame.geometry.to_numpy())
