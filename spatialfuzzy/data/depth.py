"""A depth raster into the polygons where it reaches a threshold."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.data.geometry import parse_crs, to_wgs84
from spatialfuzzy.data.limits import check_pixels
from spatialfuzzy.data.markers import is_marker
from spatialfuzzy.data.rasters import open_raster
from spatialfuzzy.data.records import Records
from spatialfuzzy.errors import Findings, InputError


def read_depth(
    path: Path, source: str, threshold: float, band: int | None, crs: Any, layer: str | None, findings: Findings
) -> tuple[np.ndarray, dict[str, str]]:
    """WGS 84 polygons around the pixels at or above `threshold`, and what was understood. Zero depth is always dry."""
    with open_raster(path, source, layer) as raster:
        from rasterio.features import shapes

        wet = _wet_pixels(raster, source, threshold, band, findings)
        traced = shapes(wet.view(np.uint8), mask=wet)
        rings = ([shapely.linearrings(ring) for ring in outline["coordinates"]] for outline, _ in traced)
        outlines = np.array([shapely.polygons(shell, holes or None) for shell, *holes in rings], object)
        matrix = np.reshape(tuple(raster.transform)[:6], (2, 3))
        stated = parse_crs(raster.crs.to_wkt()) if raster.crs else None
    # A long straight edge bends when it is reprojected, so it needs vertices along the way.
    outlines = shapely.transform(shapely.segmentize(outlines, 50), lambda xy: xy @ matrix[:, :2].T + matrix[:, 2])
    facts = {"format": "raster", "threshold": f"{threshold:g}, reached in {wet.sum():,} of {wet.size:,} pixels"}
    records = Records(source, pd.DataFrame(), np.arange(1, len(outlines) + 1), facts, crs=stated)
    return to_wgs84(records, outlines, crs, findings), facts


def _wet_pixels(raster: Any, source: str, threshold: float, band: int | None, findings: Findings) -> np.ndarray:
    if (band is None and raster.count > 1) or (band or 1) > raster.count:
        raise InputError(f"{source} has {raster.count} band(s). Set `band` to the one that holds the depth, from 1.")
    check_pixels(raster.width * raster.height, source)
    band = band or 1
    scale = raster.scales[band - 1]
    offset = raster.offsets[band - 1]
    wet = np.zeros(raster.shape, bool)
    deepest = -np.inf
    step = max(1, 4_000_000 // raster.width)
    for top in range(0, raster.height, step):
        window = ((top, min(top + step, raster.height)), (0, raster.width))
        stored = raster.read(band, window=window, masked=True)
        depth = stored.data.astype(float) * scale + offset
        known = ~np.ma.getmaskarray(stored) & np.isfinite(depth)
        # 0.7 stored in 32 bits is a little less than 0.7.
        wet[top : top + step] = known & (depth >= threshold - 1e-7 * abs(threshold)) & ((depth != 0) | (threshold < 0))
        deepest = max(deepest, depth[known].max(initial=-np.inf))
    if not wet.any():
        findings.warn(
            f"{source}: no pixel reaches threshold = {threshold:g} (the greatest is {deepest:g}), so this hazard "
            "touches nothing. Check the raster's unit."
        )
    elif is_marker(deepest) or (raster.nodata is None and deepest == 255):
        findings.warn(f"{source}: pixels of {deepest:g} count as hazard. If they mean 'no data', mark them so.")
    return wet
