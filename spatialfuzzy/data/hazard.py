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
from spatialfuzzy.data.depth import read_depth
from spatialfuzzy.data.files import files_of
from spatialfuzzy.data.geometry import WGS84, crs_problems, polygons_in, split_at_antimeridian
from spatialfuzzy.data.options import Reading, as_keep, as_source, from_section, is_number, not_among, not_text
from spatialfuzzy.data.rasters import is_raster, tiles_of
from spatialfuzzy.data.sources import describe
from spatialfuzzy.data.table import Table
from spatialfuzzy.data.vector import read_features
from spatialfuzzy.errors import Findings, InputError, some


class Hazard:
    """An area that closes or slows roads and rules out sites. Nothing is read until it is needed.

    Parameters
    ----------
    source : str, Path, GeoDataFrame, GeoSeries or shapely geometry
        Polygons, or the path of a depth raster. A bare geometry is in WGS 84 unless `crs` says otherwise.
    roads : "closed" or float, default "closed"
        Closed, or a factor of at least 1 on the cost of each stretch of road that the area touches.
    access : "closed" or float, optional
        The same for legs that start or end at demand. By default as `roads`.
    bridges : {"closed", "open"}, default "closed"
        Whether bridges stay usable.
    sites : "excluded", "allowed" or float, default "excluded"
        What becomes of the sites that it touches. A number from 0 to 1 is a factor on their survival.
    threshold : float, optional
        Needed for a raster: the least value, in the raster's own unit, that counts as hazard.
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
        threshold: float | None = None,
        band: int | None = None,
        name: str | None = None,
        layer: str | None = None,
        crs: Any = None,
        encoding: str | None = None,
        keep: Mapping[str, Any] | None = None,
    ) -> None:
        problems = Reading(layer=layer, encoding=encoding).problems() + crs_problems(crs) + not_text(name=name)
        problems += not_among(("closed", "open"), bridges=bridges)
        self.source = as_source(source, (gpd.GeoDataFrame, pd.DataFrame, gpd.GeoSeries, shapely.Geometry), problems)
        self.keep = as_keep(keep, problems)
        self.roads = roads
        self.access = roads if access is None else access
        self.bridges = bridges
        self.sites = float(sites) if is_number(sites) else sites
        self.threshold = threshold
        self.band = band
        self.layer = layer
        self.crs = crs
        self.encoding = encoding
        for key, cost in ({"roads": roads} | ({} if access is None else {"access": access})).items():
            if cost != "closed" and not (is_number(cost) and float(cost) >= 1):
                problems.append(f'{key} should be "closed" or a factor of at least 1 (1 is no effect), not {cost!r}.')
        if sites not in ("excluded", "allowed") and not (is_number(sites) and 0 <= float(sites) <= 1):
            problems.append(f'sites should be "excluded", "allowed" or a factor from 0 to 1, not {sites!r}.')
        if problems := problems + self._raster_problems():
            raise InputError(*problems)
        self.name: str = name or (self.source.stem if isinstance(self.source, Path) else "Hazard")

    @property
    def _is_raster(self) -> bool:
        return isinstance(self.source, Path) and is_raster(self.source)

    def _raster_problems(self) -> list[str]:
        if not self._is_raster:
            given = [key for key in ("threshold", "band") if getattr(self, key) is not None]
            return [
                f"{key} applies only to a raster, and this source is not one. Remove it, or give a GeoTIFF."
                for key in given
            ]
        problems = ["keep applies only to polygons. Remove it."] if self.keep else []
        if not is_number(self.threshold):
            problems.append("threshold should be the least depth that counts, in the raster's unit, such as 0.3.")
        if self.band is not None and (type(self.band) is not int or self.band < 1):
            problems.append(f"band should be a whole number from 1, not {self.band!r}.")
        return problems

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any], *, base: Path, section: str) -> Hazard:
        """The hazard that a scenario describes.

        Parameters
        ----------
        mapping : mapping
            Its keys, which are the arguments of `Hazard`.
        base : Path
            The folder from which a relative `source` is found.
        section : str
            Where the keys stand in the scenario, for error messages.

        Returns
        -------
        Hazard
        """
        return from_section(cls, mapping, base, section)

    def files(self) -> list[Path]:
        """The files that are read.

        Returns
        -------
        list of Path
            With all parts of a Shapefile or virtual raster. Empty for a frame or a geometry.
        """
        return files_of(self.source) + (tiles_of(self.source) if self.threshold is not None else [])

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
        return math.inf if cost == "closed" else float(cost)

    @property
    def area(self) -> shapely.Geometry:
        """The valid WGS 84 multipolygon; empty when no pixel of a raster reaches the threshold."""
        return self._read[0]

    @property
    def facts(self) -> dict[str, str]:
        """What the reader understood."""
        return self._read[1]

    @property
    def warnings(self) -> list[str]:
        """What was doubtful in the source."""
        return self._read[2]

    @cached_property
    def _read(self) -> tuple[shapely.Geometry, dict[str, str], list[str]]:
        findings = Findings()
        source = self.source
        label = describe(self.source, "hazard")
        if self.threshold is not None:
            polygons, facts = read_depth(source, label, self.threshold, self.band, self.crs, self.layer, findings)
            return _union(polygons), facts, findings.warnings
        if isinstance(source, shapely.Geometry):
            source = gpd.GeoSeries([source], crs=self.crs or WGS84)
        features = read_features(
            source, layer=self.layer, crs=self.crs, encoding=self.encoding, keep=self.keep, what="hazard",
            findings=findings,
        )  # fmt: skip
        shapes = features.geometry.to_numpy()
        flat = shapely.get_dimensions(shapes) < 2
        if flat.all():
            raise InputError(f"{label} has no polygons, and a hazard is an area. Buffer its lines or points first.")
        if flat.any():
            findings.warn(f"{label}, row {some(features.index[flat])}: not a polygon, so not part of the hazard.")
        return _union(shapes), features.attrs["facts"], findings.warnings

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
