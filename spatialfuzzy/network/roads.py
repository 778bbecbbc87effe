"""A road network from any source, with the hazards on it."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data.geometry import standing_points
from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.data.limits import check_cells
from spatialfuzzy.data.osm import CREDIT
from spatialfuzzy.data.osm.download import Servers, download_extract, find_boundary
from spatialfuzzy.data.osm.extract import Ways, is_extract, read_highways
from spatialfuzzy.data.vector import read_features
from spatialfuzzy.errors import Findings, InputError, some
from spatialfuzzy.network.graph import LEAST_PIECE_KM, RoadGraph
from spatialfuzzy.network.lines import ways_from_lines
from spatialfuzzy.network.osmnx_graph import load_graphml, ways_from_graph
from spatialfuzzy.network.router import Impedance, Router
from spatialfuzzy.network.rules import KEYS, RoadRules

Mode = Literal["drive", "walk"]

TOLERANCE_M = 1.0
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
    """

    router: Router
    mode: Mode
    source: str
    credits: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    hazards: tuple[Hazard, ...] = ()
    _touched: tuple[Mask, ...] = field(default=())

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
        tolerance_m: float = TOLERANCE_M,
        **rules: Any,
    ) -> RoadNetwork:
        """Read an OpenStreetMap extract (XML, packed or not, or PBF), an OSMnx GraphML file or any layer of lines.

        `layer`, `crs` and `encoding` say how to read a layer; `columns` and `tolerance_m` are as in `from_lines`.
        """
        path, chosen, findings = Path(path), _rules(mode, rules), Findings()
        if not path.exists():
            raise InputError(f"The roads file {path} does not exist. Correct network.source.")
        if is_extract(path):
            return cls._from_extract(path, chosen, path.name)
        if path.name.lower().endswith((".graphml", ".graphml.gz")):
            return cls._build(ways_from_graph(load_graphml(path), path.name), chosen, path.name, findings, "graph")
        frame = read_features(path, layer=layer, crs=crs, encoding=encoding, findings=findings)
        return cls._from_frame(frame, chosen, path.name, columns, tolerance_m, findings)

    @classmethod
    def from_osmnx(cls, graph: Any, *, mode: Mode = "drive", **rules: Any) -> RoadNetwork:
        """Use an OSMnx graph, simplified or not, in any CRS. Its edges' `length` and `speed_kph` are kept."""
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
        tolerance_m: float = TOLERANCE_M,
        **rules: Any,
    ) -> RoadNetwork:
        """Use road centre lines. They join where their vertices lie within `tolerance_m`, not where they just cross.

        Columns named as OpenStreetMap's tags (`highway`, `oneway`, `maxspeed`, `bridge`, `name`, `access`) are
        honoured. `columns` names others, as in `{"oneway": "DIRECTION"}`.
        """
        findings = Findings()
        frame = read_features(lines, crs=crs, what="roads", findings=findings)
        return cls._from_frame(frame, _rules(mode, rules), "the layer of roads", columns, tolerance_m, findings)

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

        `servers` may hold `nominatim_url`, `overpass_url`, `deadline_s` and `cache`, a folder.
        """
        chosen, session = _rules(mode, rules), Servers.parse(servers, "network").session()
        boundary, found = find_boundary(name, session)
        with tempfile.TemporaryDirectory() as scratch:
            extract = Path(scratch) / "roads.osm.pbf"
            download_extract(boundary, [("way", "highway", ())], extract, session)
            return cls._from_extract(extract, chosen, found)

    @classmethod
    def _from_extract(cls, path: Path, rules: RoadRules, source: str) -> RoadNetwork:
        uses = cache(rules.uses)
        ways = read_highways(path, KEYS, lambda way: uses(way.tags["highway"]))
        return cls._build(ways, rules, source, Findings(), "extract")

    @classmethod
    def _from_frame(
        cls,
        frame: gpd.GeoDataFrame,
        rules: RoadRules,
        source: str,
        columns: Mapping[str, str] | None,
        tolerance_m: float,
        findings: Findings,
    ) -> RoadNetwork:
        findings.raise_errors()
        ways = ways_from_lines(frame, source=source, columns=columns or {}, tolerance_m=tolerance_m, findings=findings)
        return cls._build(ways, rules, source, findings, "lines")

    @classmethod
    def _build(cls, ways: Ways, rules: RoadRules, source: str, findings: Findings, kind: str) -> RoadNetwork:
        rules.check_names({name.lower() for name in ways.tags["highway"].unique()})
        allowed = rules.allowed(ways.tags, foreign=kind != "extract")
        stretches = allowed[ways.way] & (ways.ends[:, 0] != ways.ends[:, 1])
        if not stretches.any():
            raise InputError(
                f"{source} has no roads to {rules.mode} on. Give a source that holds roads and their nodes, "
                "or change network.mode or network.classes."
            )
        if kind != "extract" and rules.classes is None and not allowed.all():
            kinds = some(ways.tags["highway"][~allowed].replace("", "no class").value_counts().index, 4)
            findings.warn(
                f"{source}: {(~allowed).sum():,} of {len(allowed):,} roads are left out as private, as areas or as "
                f'not of a class to {rules.mode} on ({kinds}). To use them, set network.classes = "all".'
            )
        if ways.cut:
            findings.warn(f"{source} lacks some nodes of {ways.cut:,} of its roads. Those are cut at the gap.")
        graph = RoadGraph.build(ways, stretches, rules)
        _check_pieces(graph, source, findings, lines=kind == "lines")
        from_osm = kind != "lines" or (ways.tags["highway"] == "residential").any()
        return cls(Router(graph), rules.mode, source, (f"Roads {CREDIT}",) * bool(from_osm), tuple(findings.warnings))

    def close(self, hazard: Hazard | gpd.GeoDataFrame | str | os.PathLike[str], **options: Any) -> RoadNetwork:
        """A copy with one more hazard. `options` are those of `Hazard`: by default it closes the roads it touches."""
        if not isinstance(hazard, Hazard):
            hazard = Hazard(hazard, **options)
        elif options:
            raise InputError(f"A Hazard has its own options. Give {some(options)} when making it, not to close().")
        touched = hazard.touches(shapely.linestrings(self.graph.lonlat[self.graph.ends]))
        if hazard.bridges == "open":
            touched &= ~self.graph.bridge
        return replace(self, hazards=(*self.hazards, hazard), _touched=(*self._touched, touched))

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

        Points are named by their `id` column, or else their index. `access` applies the hazards' `access` option.
        """
        if impedance not in ("km", "minutes"):
            raise InputError(f"impedance is {impedance!r}. Give 'km' or 'minutes'.")
        check_cells(len(origins) * len(destinations), "The matrix")
        (first, starts), (second, stops) = (
            _named_points(origins, "origins"),
            _named_points(destinations, "destinations"),
        )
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


def _named_points(layer: gpd.GeoDataFrame | gpd.GeoSeries, name: str) -> tuple[pd.Index, Floats]:
    given, findings = gpd.GeoDataFrame(geometry=layer) if isinstance(layer, gpd.GeoSeries) else layer, Findings()
    if not isinstance(given, gpd.GeoDataFrame) or given.empty:
        raise InputError(f"The {name} must be a GeoDataFrame with at least one row.")
    ids = pd.Index(given["id"]) if "id" in given else given.index.to_flat_index()
    if (missing := (given.geometry.is_empty | given.geometry.isna()).to_numpy()).any():
        raise InputError(f"The {name} {some(ids[missing])} have no geometry. Give them a position, or remove them.")
    frame = read_features(given, what=name, findings=findings)
    findings.raise_errors()
    return ids, standing_points(frame.geometry.to_numpy())


def _check_pieces(graph: RoadGraph, source: str, findings: Findings, *, lines: bool) -> None:
    """Refuse roads with no usable piece, and warn when they fall apart."""
    fix = (
        "Lines join only at shared vertices: split them where they meet, or raise network.tolerance_m."
        if lines
        else "Islands and clipped edges do this; so do missing roads."
    )
    usable = graph.piece >= 0
    if not usable.any():
        raise InputError(
            f"{source} has no connected piece with {LEAST_PIECE_KM:g} km of road that can be travelled both there "
            f"and back. {fix if lines else 'Give a larger area, or change network.mode or network.classes.'}"
        )
    shares = np.bincount(graph.piece[usable], graph.km[usable]) / graph.km.sum()
    if shares[0] < (0.8 if lines else 0.5) or shares.sum() < 0.8:
        findings.warn(
            f"{source} is fragmented: its largest connected piece has {shares[0]:.0%} of the road, and "
            f"{max(1 - shares.sum(), 0):.0%} is in fragments that points do not snap to. {fix}"
        )
