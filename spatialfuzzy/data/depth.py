"""Which depths reach a threshold, in a raster or a column, and the doubts about their unit and their fill."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data import headings
from spatialfuzzy.data.geometry import parse_crs, to_wgs84
from spatialfuzzy.data.limits import check_pixels
from spatialfuzzy.data.markers import is_marker
from spatialfuzzy.data.rasters import open_raster
from spatialfuzzy.data.records import Records
from spatialfuzzy.errors import Answer, Findings, InputError, Question

#: Each unit of depth in words, and how many of it make a metre.
_UNITS = {"cm": ("centimetres", 100.0), "mm": ("millimetres", 1000.0), "ft": ("feet", 1 / 0.3048)}
_UNIT_WORDS = {"cm": r"cm|centim\w+", "mm": r"mm|millim\w+", "ft": r"ft|feet|foot|ftus", "m": r"m|met(er|re|ro)s?"}
#: Nobody sets a threshold above this many metres of water, so a greater one is meant in another unit.
_HIGHEST_THRESHOLD_M = 3
#: Floods and tsunamis are seldom deeper than the first over a twentieth of their area, or than the second anywhere.
_DEEP_M = 15
_DEEPEST_M = 100
#: Whole numbers up to this may be classes of hazard. Greater ones are depths in a small unit.
_MOST_CLASSES = 10
#: From these sizes on, deep water is likelier in centimetres than in feet, and in millimetres than in centimetres.
_LIKELY_CM = 50
_LIKELY_MM = 2000
#: Besides the usual markers, these may stand for no data, though a true depth can be as small.
_SMALL_FILLS = (255, 999)
_PIXELS_AT_ONCE = 4_000_000
_SAMPLE = 20_000


@dataclass(frozen=True)
class DepthKeys:
    """A hazard's keys on depths."""

    threshold: float
    unit: str | None
    no_data: Sequence[float] | None
    may_touch_nothing: bool

    def reached(self, depths: Floats) -> Mask:
        """Zero depth is always dry. The margin is there because 0.7 stored in 32 bits is a little less than 0.7."""
        return (depths >= self.threshold - 1e-7 * abs(self.threshold)) & ((depths != 0) | (self.threshold < 0))


def read_depth(
    path: Path, source: str, keys: DepthKeys, band: int | None, crs: Any, layer: str | None, findings: Findings
) -> tuple[np.ndarray, dict[str, str]]:
    """WGS 84 polygons around the pixels that reach the threshold, and what was understood."""
    with open_raster(path, source, layer) as raster:
        from rasterio.features import shapes

        wet = _wet_pixels(raster, path, source, keys, band, findings)
        traced = shapes(wet.view(np.uint8), mask=wet)
        rings = ([shapely.linearrings(ring) for ring in outline["coordinates"]] for outline, _ in traced)
        outlines = np.array([shapely.polygons(shell, holes or None) for shell, *holes in rings], object)
        matrix = np.reshape(tuple(raster.transform)[:6], (2, 3))
        stated = parse_crs(raster.crs.to_wkt()) if raster.crs else None
    # A long straight edge bends when it is reprojected, so it needs vertices along the way.
    outlines = shapely.transform(shapely.segmentize(outlines, 50), lambda xy: xy @ matrix[:, :2].T + matrix[:, 2])
    facts = {"format": "raster", "threshold": f"{keys.threshold:g}, reached in {wet.sum():,} of {wet.size:,} pixels"}
    records = Records(source, pd.DataFrame(), np.arange(1, len(outlines) + 1), facts, crs=stated)
    return to_wgs84(records, outlines, crs, findings), facts


def _wet_pixels(raster: Any, path: Path, source: str, keys: DepthKeys, band: int | None, findings: Findings) -> Mask:
    if (band is None and raster.count > 1) or (band or 1) > raster.count:
        raise InputError(f"{source} has {raster.count} band(s). Set `band` to the one that holds the depth, from 1.")
    check_pixels(raster.width * raster.height, source)
    band = band or 1
    step = max(1, _PIXELS_AT_ONCE // raster.width)

    def strips() -> Iterator[tuple[slice, Floats]]:
        """Some rows at a time, as they are stored, with NaN where the file says that there is no data."""
        for top in range(0, raster.height, step):
            window = ((top, min(top + step, raster.height)), (0, raster.width))
            yield slice(*window[0]), raster.read(band, window=window, masked=True).astype(float).filled(np.nan)

    fills = find_fills((stored for _, stored in strips()), keys, source, findings)
    wet = np.zeros(raster.shape, bool)
    samples = []
    for rows, stored in strips():
        stored[is_fill(stored, fills)] = np.nan
        depths = stored * raster.scales[band - 1] + raster.offsets[band - 1]
        wet[rows] = keys.reached(depths)
        samples.append(_sample(depths[depths > 0]))
    tags = raster.tags() | raster.tags(band)
    labels = [raster.units[band - 1], *(text for tag, text in tags.items() if "unit" in tag.casefold())]
    labels += [raster.descriptions[band - 1], path.stem]
    check_depths(np.concatenate(samples), bool(wet.any()), labels, keys, source, findings)
    return wet


def _sample(values: Floats) -> Floats:
    """Some of the values, with the least and the greatest."""
    if len(values) <= _SAMPLE:
        return values
    return np.append(values[:: len(values) // _SAMPLE], [values.min(), values.max()])


def is_fill(values: Floats, fills: Sequence[float]) -> Mask:
    found = np.isinf(values)
    for fill in fills:
        found |= np.isclose(values, fill, rtol=1e-7, atol=0)  # as near as 32 bits can store it
    return found


def find_fills(parts: Iterator[Floats], keys: DepthKeys, source: str, findings: Findings) -> Sequence[float]:
    """The numbers that stand for no data: those stated, or else the markers that lie far beyond the other values."""
    if keys.no_data is not None:
        return keys.no_data
    markers = Counter[float]()
    greatest = 0.0
    for part in parts:
        values = part[np.isfinite(part) & (part > 0)]
        marked = is_marker(values) | np.isin(values, _SMALL_FILLS)
        markers.update(dict(zip(*np.unique(values[marked], return_counts=True), strict=True)))
        greatest = max(greatest, values[~marked].max(initial=0))
    fills = []
    doubtful = []
    for value in sorted(float(marker) for marker in markers if marker > greatest):
        # A mask of 0 and 255 has no other value, and its 255 is the hazard.
        if (0 < 10 * greatest < value) if value in _SMALL_FILLS else (2 * greatest < value):
            fills.append(value)
            findings.warn(f"{source}: {value:.10g} was read as no data, in {markers[value]:,} places.")
        elif markers[value] > 1 or not greatest:
            doubtful.append(value)
    if doubtful:
        findings.ask(
            Question(
                f"{source}: does {doubtful[0]:.10g} stand for no data?",
                f"It is in {markers[doubtful[0]]:,} places, and the other values go up to {greatest:g}.",
                [
                    Answer("It stands for no data.", {"no_data": fills + doubtful}),
                    Answer("It is part of the hazard.", {"no_data": fills}),
                ],
            )
        )
    return fills


def check_depths(
    depths: Floats, any_wet: bool, labels: Sequence[str | None], keys: DepthKeys, source: str, findings: Findings
) -> None:
    """Ask if the threshold and the `depths` above zero seem to differ in unit. `labels` are texts that may name it."""
    if not any_wet:
        if not keys.may_touch_nothing:
            findings.ask(_unreached(depths.max(initial=0), keys.threshold, source))
        return
    if keys.unit or not len(depths) or not 0 < keys.threshold <= _HIGHEST_THRESHOLD_M:
        return
    named = next(filter(None, map(_unit_in, filter(None, labels))), None)
    likely = named or _unit_by_size(depths, keys.threshold)
    if likely not in _UNITS:
        return
    answers = []
    for unit in [likely] if named else dict.fromkeys([likely, *_UNITS]):
        words, per_metre = _UNITS[unit]
        changes = {"unit": unit, "threshold": round(keys.threshold * per_metre, 3)}
        if keys.threshold * per_metre > depths.max():
            changes["may_touch_nothing"] = True
        answers.append(Answer(f"The depths are {words}, and the threshold was meant as metres.", changes))
    answers.append(Answer(f"The depths and the threshold are both {_UNITS[likely][0]}.", {"unit": likely}))
    answers.append(Answer("Both are metres, or both are in some other unit, which you may name.", {"unit": "m"}))
    findings.ask(
        Question(
            f"{source}: is threshold = {keys.threshold:g} in the same unit as the depths?",
            f"They run from {depths.min():g} to {depths.max():g}, and {'are labelled as' if named else 'look like'} "
            f"{_UNITS[likely][0]}.",
            answers,
        )
    )


def _unit_in(label: str) -> str | None:
    """The unit that a label names. A number before it, as in depth_50cm or dem_5m, makes it something else."""
    words = headings.words(re.sub(r"\d ?[^\W\d_]+", "", label)).split()
    return next((unit for word in words for unit, names in _UNIT_WORDS.items() if re.fullmatch(names, word)), None)


def _unit_by_size(depths: Floats, threshold: float) -> str:
    deep = np.quantile(depths, 0.95)
    deepest = depths.max()
    are_whole = bool((depths == np.round(depths)).all())
    if deepest in _SMALL_FILLS and depths.min() == deepest:  # a mask
        return "m"
    if deep > _LIKELY_MM:
        return "mm"
    if deep > _LIKELY_CM or deepest > _DEEPEST_M or (are_whole and deepest > _MOST_CLASSES and threshold < 1):
        return "cm"
    return "ft" if deep > _DEEP_M else "m"


def _unreached(deepest: float, threshold: float, source: str) -> Question:
    answers = [
        Answer(f"The threshold was meant as {words}, and the depths are metres.", {"threshold": threshold / per_metre})
        for words, per_metre in _UNITS.values()
        if threshold > _HIGHEST_THRESHOLD_M and threshold / per_metre <= deepest
    ]
    return Question(
        f"{source}: nothing in it reaches threshold = {threshold:g}. Is this hazard meant to touch nothing?",
        f"The greatest value is {deepest:g}.",
        [
            *answers,
            Answer("The threshold, the band or the file is wrong. Correct it."),
            Answer("It is right: the hazard is nowhere that deep.", {"may_touch_nothing": True}),
        ],
    )
