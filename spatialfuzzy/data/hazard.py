"""A flood, fire or other hazard: its area, and what it does to roads and sites."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data.depth import DepthKeys, read_depth
from spatialfuzzy.data.files import files_of
from spatialfuzzy.data.geometry import WGS84, crs_problems, polygons_in, split_at_antimeridian
from spatialfuzzy.data.hazard_features import areas_of, deep_enough, not_dry
from spatialfuzzy.data.options import Reading, as_keep, as_source, from_section, is_number, not_among, not_text
from spatialfuzzy.data.rasters import is_raster, raster_files
from spatialfuzzy.data.sources import describe
from spatialfuzzy.data.table import Table
from spatialfuzzy.data.vector import read_features
from spatialfuzzy.errors import Answer, Findings, InputError, Question

#: The `access` under which each path has the least length in any hazard.
LEAST = "least"


class Hazard:
    """An area that closes or slows roads and rules out sites. Nothing is read until it is needed.

    Parameters
    ----------
    source : str, Path, GeoDataFrame, GeoSeries or shapely geometry
        Polygons, or the path of a depth raster. A bare geometry is in WGS 84 unless `crs` says otherwise.
    roads : "closed" or float, default "closed"
        Closed, or a factor of at least 1 on the cost of each stretch of road that the area touches.
    access : "closed", "least" or float, optional
        The same for legs that start or end at demand. With "least", each takes the path with the least length in
        the hazard. By default as `roads`, but it must be given where closed roads would strand people inside the area.
    bridges : {"closed", "open"}, default "closed"
        Whether bridges stay usable.
    sites : "excluded", "allowed" or float, default "excluded"
        What becomes of the sites that it touches. A number from 0 to 1 is a factor on their survival. Sites
        that have none in their model are then excluded.
    setback_m : float, default 0
        A site within this distance of the area counts as touched. Roads and demand are not affected.
    threshold : float, optional
        The least depth that counts as hazard, in the source's own unit. A raster needs it.
    unit : str, optional
        The unit of both the depths and `threshold`, such as "cm". It converts nothing, and confirms that they agree.
    column : str, optional
        For polygons: the column of depths or, with no `threshold`, the one in which 0 or "no" marks dry ground.
        By default it is recognised. With "", every polygon counts.
    no_data : list of float, optional
        The depths that stand for no data. By default, markers such as 9999 that are far beyond the rest.
    buffer_m : float, optional
        How far the hazard reaches around the source's lines and points. With 0 they are left out.
    may_touch_nothing : bool, default False
        Whether it is right that the area is empty, or far from every other input.
    band : int, optional
        For a raster with several bands: which one, from 1.
    name : str, optional
        What the map calls it. By default the file's name.
    layer, crs, encoding, keep : optional
        As for a `Layer`.

    Raises
    ------
    InputError
        If an option is wrong. Faults in the data are raised when it is read.

    Examples
    --------
    >>> flood = Hazard(shapely.box(51.3, 35.7, 51.4, 35.8), access=3, name="Flood")
    >>> flood.touches(shapely.points([(51.35, 35.75), (51.5, 35.75)])).tolist()
    [True, False]
    >>> deep = Hazard("depth.tif", threshold=0.3, bridges="open")
    """

    def __init__(
        self,
        source: str | Path | gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry,
        *,
        roads: str | float = "closed",
        access: str | float | None = None,
        bridges: str = "closed",
        sites: str | float = "excluded",
        setback_m: float = 0,
        threshold: float | None = None,
        unit: str | None = None,
        column: str | None = None,
        no_data: Sequence[float] | None = None,
        buffer_m: float | None = None,
        may_touch_nothing: bool = False,
        band: int | None = None,
        name: str | None = None,
        layer: str | None = None,
        crs: Any = None,
        encoding: str | None = None,
        keep: Mapping[str, Any] | None = None,
    ) -> None:
        problems = Reading(layer=layer, encoding=encoding).problems() + crs_problems(crs)
        problems += not_text(name=name, unit=unit, column=column)
        problems += not_among(("closed", "open"), bridges=bridges)
        self.source = as_source(source, (gpd.GeoDataFrame, pd.DataFrame, gpd.GeoSeries, shapely.Geometry), problems)
        self.keep = as_keep(keep, problems)
        self.roads = roads
        self.access = roads if access is None else access
        self.access_stated = access is not None
        self.bridges = bridges
        self.sites = float(sites) if is_number(sites) else sites
        self.setback_m = setback_m
        self.threshold = threshold
        self.unit = unit
        self.column = column
        self.no_data = no_data
        self.buffer_m = buffer_m
        self.may_touch_nothing = may_touch_nothing
        self.band = band
        self.layer = layer
        self.crs = crs
        self.encoding = encoding
        #: Where its keys stand in a scenario, such as "events.0.hazards.1". Empty if it was made in Python.
        self.section = ""
        for key, cost, named in (
            ("roads", roads, ["closed"]),
            ("access", "closed" if access is None else access, ["closed", LEAST]),
        ):
            if cost not in named and not (is_number(cost) and float(cost) >= 1):
                words = " or ".join(f'"{word}"' for word in named)
                problems.append(f"{key} should be {words} or a factor of at least 1 (1 is no effect), not {cost!r}.")
        if not (is_number(setback_m) and 0 <= setback_m < math.inf):
            problems.append(f"setback_m should be a distance in metres, not {setback_m!r}.")
        if sites not in ("excluded", "allowed") and not (is_number(sites) and 0 <= float(sites) <= 1):
            problems.append(f'sites should be "excluded", "allowed" or a factor from 0 to 1, not {sites!r}.')
        if no_data is not None and not (isinstance(no_data, list | tuple) and all(map(is_number, no_data))):
            problems.append(f"no_data should list numbers, such as [9999], or be [] for none, not {no_data!r}.")
        if buffer_m is not None and not (is_number(buffer_m) and 0 <= buffer_m < math.inf):
            problems.append(f"buffer_m should be a distance in metres, not {buffer_m!r}.")
        if not isinstance(may_touch_nothing, bool):
            problems.append(f"may_touch_nothing should be true or false, not {may_touch_nothing!r}.")
        if problems := problems + self._depth_problems():
            raise InputError(*problems)
        self.name: str = name or (self.source.stem if isinstance(self.source, Path) else "Hazard")

    @property
    def _is_raster(self) -> bool:
        return isinstance(self.source, Path) and is_raster(self.source)

    def _depth_problems(self) -> list[str]:
        is_raster = self._is_raster
        foreign = ("keep", "column", "buffer_m") if is_raster else ("band",)
        problems = [
            f"{key} applies only to {'a layer of features' if is_raster else 'a raster'}. Remove it."
            for key in foreign
            if getattr(self, key) not in (None, {})
        ]
        if (is_raster or self.threshold is not None) and not is_number(self.threshold):
            problems.append("threshold should be the least depth that counts, in the source's unit, such as 0.3.")
        if self.band is not None and (type(self.band) is not int or self.band < 1):
            problems.append(f"band should be a whole number from 1, not {self.band!r}.")
        return problems

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any], *, base: Path, section: str) -> Hazard:
        """The hazard that a scenario's `section` describes. A relative `source` is found from `base`."""
        hazard = from_section(cls, mapping, base, section)
        hazard.section = section
        return hazard

    def files(self) -> list[Path]:
        """The files that are read, with a Shapefile's parts and a raster's side files and tiles. A frame has none."""
        return raster_files(self.source) if self._is_raster else files_of(self.source)

    def factor(self, access: bool) -> float:
        """The factor on the cost of a road that the area touches.

        Parameters
        ----------
        access : bool
            Whether the leg starts or ends at demand.

        Returns
        -------
        float
            At least 1, and infinite when the road is closed.
        """
        cost = self.access if access else self.roads
        return {"closed": math.inf, LEAST: 1.0}[cost] if isinstance(cost, str) else float(cost)

    def excludes(self, sites: Table) -> bool:
        """Whether it rules out those of these sites that it touches.

        Parameters
        ----------
        sites : Table
            A layer of sites. If it has no survival for a factor in `sites` to lower, they are ruled out.

        Returns
        -------
        bool
        """
        if isinstance(self.sites, str):
            return self.sites == "excluded"
        return self.sites < 1 and "survival" not in sites

    @property
    def area(self) -> shapely.Geometry:
        """The valid WGS 84 multipolygon; empty when nothing in the source counts as hazard."""
        return self._read[0]

    @property
    def facts(self) -> dict[str, str]:
        """What the reader understood."""
        return self._read[1]

    @property
    def warnings(self) -> list[str]:
        """The notes on the source."""
        return self.findings.warnings

    @property
    def findings(self) -> Findings:
        """The notes and the questions on the source. While a question is open, `area` is only its likeliest reading."""
        return self._read[2]

    @cached_property
    def _read(self) -> tuple[shapely.Geometry, dict[str, str], Findings]:
        findings = Findings()
        own = findings.part()
        depth = None
        if self.threshold is not None:
            depth = DepthKeys(self.threshold, self.unit, self.no_data, self.may_touch_nothing)
        polygons = np.empty(0, object)
        facts = dict[str, str]()
        with own.collecting():  # a question that ends the reading leaves the area empty
            if depth and self._is_raster:
                label = describe(self.source, "hazard")
                polygons, facts = read_depth(self.source, label, depth, self.band, self.crs, self.layer, own)
            else:
                polygons, facts = self._read_features(depth, own)
        if own.errors:
            own.raise_errors()
        return _union(polygons), facts, findings

    def _read_features(self, depth: DepthKeys | None, findings: Findings) -> tuple[np.ndarray, dict[str, str]]:
        source = self.source
        if isinstance(source, shapely.Geometry):
            source = gpd.GeoSeries([source], crs=self.crs or WGS84)
        features = read_features(
            source, layer=self.layer, crs=self.crs, encoding=self.encoding, keep=self.keep, what="hazard",
            findings=findings,
        )  # fmt: skip
        if depth:
            wet = deep_enough(features, self.column, depth, findings)
        else:
            wet = not_dry(features, self.column, bool(self.keep), findings)
        polygons = areas_of(features.loc[wet], self.buffer_m, findings)
        if not (len(polygons) or findings.questions or self.may_touch_nothing):
            answers = [
                Answer("Its `column` or `buffer_m`, or the file, is wrong. Correct it."),
                Answer("It is right.", {"may_touch_nothing": True}),
            ]
            cause = f"{features.attrs['source']}: is this hazard meant to touch nothing?"
            findings.ask(Question(cause, "Each of its rows is dry, or is no polygon.", answers))
        return polygons, features.attrs["facts"]

    def touches(self, geometries: np.ndarray) -> Mask:
        """Which geometries meet the area, if only at its edge.

        Parameters
        ----------
        geometries : array of shapely geometries
            In WGS 84.

        Returns
        -------
        ndarray of bool
            One for each geometry.
        """
        shapely.prepare(self.area)
        return shapely.intersects(self.area, split_at_antimeridian(np.asarray(geometries, object)))

    def __repr__(self) -> str:
        return f"Hazard({self.name!r}, roads={self.roads!r}, access={self.access!r}, sites={self.sites!r})"


def _union(shapes: Any) -> shapely.Geometry:
    polygons = polygons_in(shapes)
    whole = shapely.MultiPolygon(list(polygons))
    return whole if whole.is_valid else shapely.MultiPolygon(list(polygons_in(shapely.union_all(polygons))))


def within_setback(hazard: Hazard, sites: np.ndarray) -> Mask:
    """Which geometries the hazard touches, or comes within its `setback_m` of."""
    touched = hazard.touches(sites)
    if not (hazard.setback_m and len(sites)) or hazard.area.is_empty:
        return touched
    lon, lat = shapely.get_coordinates(sites)[0]
    shapes = gpd.GeoSeries([hazard.area, *sites], crs=WGS84)
    in_metres = shapes.to_crs(f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84").to_numpy()
    shapely.prepare(in_metres[0])
    return touched | shapely.dwithin(in_metres[0], in_metres[1:], hazard.setback_m)


def exposed_share(table: Table, hazards: Sequence[Hazard]) -> Floats:
    """How much of each row lies in any hazard: 0 or 1 for a point, and the share of its area for a polygon."""
    if table.geometry is None:
        raise InputError(f"{table.source} has no positions, so no hazard can touch it. Add columns lon and lat.")
    area = hazards[0].area if len(hazards) == 1 else _union(np.array([hazard.area for hazard in hazards], object))
    shapely.prepare(area)
    share = shapely.intersects(area, table.geometry).astype(float)
    partly = np.flatnonzero((share > 0) & (shapely.area(table.geometry) > 0))
    partly = partly[~shapely.contains_properly(area, table.geometry[partly])]
    if len(partly):
        zones = table.geometry[partly]
        pieces = _pieces(area)
        zone, piece = shapely.STRtree(pieces).query(zones, "intersects")
        wet = np.bincount(zone, _true_area(shapely.intersection(zones[zone], pieces[piece])), len(zones))
        share[partly] = np.clip(np.round(wet / _true_area(zones), 9), 0, 1)
    return share


def _pieces(area: shapely.Geometry) -> np.ndarray:
    """The area cut into small polygons, so that each zone meets only a few vertices."""
    done = []
    waiting = list(polygons_in(area))
    while waiting:
        polygon = waiting.pop()
        west, south, east, north = polygon.bounds
        if shapely.get_num_coordinates(polygon) <= 500 or max(east - west, north - south) < 1e-4:
            done.append(polygon)
            continue
        x = (west + east) / 2
        y = (south + north) / 2
        quarters = shapely.box([west, x, west, x], [south, south, y, y], [x, east, x, east], [y, y, north, north])
        waiting.extend(polygons_in(shapely.intersection(polygon, quarters)))
    return np.array(done, object)


def _true_area(shapes: np.ndarray) -> Floats:
    """Areas on an equal-area projection, in a unit that cancels in a share."""
    dense = shapely.segmentize(shapes, 0.01)
    return shapely.area(shapely.transform(dense, lambda xy: np.column_stack([xy[:, 0], np.sin(np.radians(xy[:, 1]))])))
