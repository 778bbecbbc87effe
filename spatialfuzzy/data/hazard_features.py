"""Which features of a hazard's layer are the hazard: not the dry or shallow ones, and lines only with a width."""

from __future__ import annotations

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.arrays import Floats, Mask, Texts
from spatialfuzzy.data import headings
from spatialfuzzy.data.depth import DepthKeys, check_depths, find_fills, is_fill
from spatialfuzzy.data.geometry import WGS84, polygons_in, split_at_antimeridian
from spatialfuzzy.data.records import Records
from spatialfuzzy.errors import Answer, Findings, InputError, Question, some

# Names and values are matched without their case, accents, spaces and signs.
_DEPTH = re.compile(
    r"depth|profund|profond|tiefe|diepte|djup|dybde|kedalaman|derinlik|calado|tirante|hauteur|waterh(eigh)?t|عمق|水深"
    r"|глубин|^(max)?(prof|dep|wd)(max)?(c?m|ft)?$"
)
#: A column of depths with such a name holds the number of a class, or its lower end.
_NO_TRUE_DEPTH = re.compile(r"class|clase|klasse|code|cat|rank|band|index|min|from|low")
#: A column that says whether a polygon is in the hazard.
_WET = re.compile(
    r"(is|in|has)?(flood|inund|inond|alag|affect|afect|afet|wet|water|hazard|burn|banjir|tergenang|submerg|sfha)"
    r"(ed|t|ing|ated|ation|acion|acao|ad[oa]|able|avel|ee?)?(prone|status|state|flag|zone|yn|tf)?"
)
#: What ArcGIS and GDAL call the pixel's value when they turn a raster into polygons.
_PIXEL_VALUES = ("gridcode", "dn", "rasterval", "value")
#: Columns of yes and no, or of 0 and 1, that are about the record and not about the ground.
_CLERICAL = re.compile(
    r"id$|index|^(level|unnamed|field|cat|no|nr)$|valid|verif|check|review|confirm|approv"
    r"|visib|extrude|tessellate|draworder|opacity|stroke|version"
)
_YES = {
    "yes",
    "y",
    "true",
    "t",
    "si",
    "sim",
    "s",
    "oui",
    "ja",
    "ya",
    "evet",
    "да",
    "بله",
    "نعم",
    "是",
    "wet",
    "flooded",
}
_NO = {"no", "n", "false", "f", "nao", "non", "nein", "nee", "tidak", "hayır", "нет", "خیر", "لا", "否"}
#: Values that mean dry ground, whatever their column is called.
_DRY = re.compile(
    r"dry(land)?|sec[oa]?|trocken|(not?|non|un)(flood|inund|inond|affect|afect|water|burn|hazard)"
    r"(ed|t|ing|ated|ation|able|ad[oa]|prone)?"
)
#: No true depth is this far below zero: such a number stands for an unknown one.
_UNKNOWN_BELOW = -99
#: A column with more values than this holds names or measurements, and no classes.
_MOST_CLASSES = 100
#: A width to start from, for a breach or a stream that is drawn as a line.
_SUGGESTED_BUFFER_M = 25


def _plain(text: str) -> str:
    """Only its letters, in lower case and without accents."""
    return re.sub(r"[\d ]", "", headings.words(text))


def _records(features: gpd.GeoDataFrame) -> Records:
    frame = pd.DataFrame(features.drop(columns="geometry")).rename(columns=str)
    frame = frame.loc[:, ~frame.columns.duplicated()]
    return Records(features.attrs["source"], frame, features.index.to_numpy(), features.attrs["facts"])


def _numbers(texts: Texts) -> Floats:
    """NaN for a text that is no plain number."""
    return pd.to_numeric(pd.Series(texts, dtype=str).str.replace(",", "."), errors="coerce").to_numpy(float, copy=True)


def deep_enough(features: gpd.GeoDataFrame, column: str | None, keys: DepthKeys, findings: Findings) -> Mask:
    """The features whose depth reaches the threshold, or is unknown."""
    records = _records(features)
    column = records.require(column, "the hazard's `column`") if column else _depth_column(records)
    texts = records.texts(column)
    depths = _numbers(texts)
    for text in set(texts[np.isnan(depths)]) - {""}:
        depths[texts == text] = _deepest_of_class(text, f"{records.source}, column '{column}'")
    source = f"{records.source}, column '{column}'"
    unknown = np.isnan(depths) | (depths <= _UNKNOWN_BELOW)
    unknown |= is_fill(depths, find_fills(iter([depths]), keys, source, findings)) & np.isfinite(depths)
    depths[unknown] = np.nan
    if unknown.any():
        findings.warn(f"{source}, row {some(records.rows[unknown])}: no depth is given, so it counts as hazard.")
    wet = keys.reached(depths) | unknown
    labels = [column, re.sub(r"[\d.,]", "", texts[0])]
    check_depths(depths[np.isfinite(depths) & (depths > 0)], bool(wet.any()), labels, keys, source, findings)
    records.facts["threshold"] = f"{keys.threshold:g} in {column}, reached in {wet.sum():,} of {len(wet):,} rows"
    return wet


def _depth_column(records: Records) -> str:
    named = [name for name in records.names if _DEPTH.search(_plain(name))]
    numeric = [name for name in records.names if np.isfinite(_numbers(records.texts(name))).any()]
    true = [name for name in named if name not in numeric or not _NO_TRUE_DEPTH.search(_plain(name))]
    if len(true) == 1:
        return true[0]
    raise InputError(
        Question(
            f"{records.source}: which column holds the depths that `threshold` applies to?",
            f"Its columns are: {some(records.names, 20) or 'none'}.",
            [
                *(Answer(f"It is '{name}'.", {"column": name}) for name in named or numeric),
                Answer("None does. Remove `threshold`, and choose any classes with `keep`."),
            ],
        )
    )


def _deepest_of_class(text: str, where: str) -> float:
    """The top of a class such as "0.5 - 1 m", "< 0.3" or "> 2". A class ends just short of where the next begins."""
    ends = [float(number.replace(",", ".")) for number in re.findall(r"\d*[.,]?\d+", text)]
    if not ends:
        if _DRY.fullmatch(_plain(text)):
            return 0.0
        if _plain(text) in ("", "na", "nan", "null", "none", "unknown"):
            return np.nan
        raise InputError(
            f"{where}: '{text}' is not a depth. Set `column` to one of numbers, or choose rows with `keep`."
        )
    if len(ends) == 1 and re.search(r"(?i)[>≥+]|over|above|more|greater|mas|más|mais|plus|über|以上", text):
        return np.inf
    if len(ends) > 1 or re.search(r"(?i)<|under|below|less|menos|moins|unter|未満", text):
        return max(ends) * (1 - 1e-6)
    return ends[0]


def not_dry(features: gpd.GeoDataFrame, column: str | None, chosen: bool, findings: Findings) -> Mask:
    """The features that no column marks as dry. `chosen` says that `keep` has already picked the rows."""
    records = _records(features)
    dry = np.zeros(len(records), bool)
    if column == "":
        return ~dry
    if column:
        column = records.require(column, "the hazard's `column`")
    depths = [name for name in records.names if _DEPTH.search(_plain(name))]
    doubtful = {}
    for name in [column] if column else records.names:
        texts = records.texts(name)
        marked, is_sure = _marked_dry(name, texts, stated=bool(column))
        if name in depths and not column:  # a class of depths may start at 0, and so may one day of several
            for other in depths:
                marked = marked & ~(_numbers(records.texts(other)) > 0)
            is_sure = not _NO_TRUE_DEPTH.search(_plain(name))
        if is_sure and marked.any() and (column or not marked.all()):
            dry |= marked
            findings.warn(
                f"{records.source}: {marked.sum():,} of {len(marked):,} rows are no part of the hazard, since {name} "
                f"is {some(sorted(set(texts[marked])), 3)}."
            )
        elif marked.any() and (is_sure or not marked.all()) and not chosen:
            doubtful[name] = marked
    if doubtful and not dry.any():
        findings.ask(_which_are_dry(records, doubtful))
    return ~dry


def _marked_dry(name: str, texts: Texts, *, stated: bool) -> tuple[Mask, bool]:
    """The rows that a column may mark as dry, and whether it surely does."""
    codes, values = pd.factorize(texts)
    numbers = _numbers(values)
    words = np.full(len(values), "", object)
    if len(values) <= _MOST_CLASSES:
        words[:] = ["" if re.search(r"\d", value) else _plain(value) for value in values]
    says_dry = np.isin(words, list(filter(_DRY.fullmatch, set(words))))
    says_no = (numbers == 0) | np.isin(words, list(_NO))
    is_flag = (says_no | (numbers == 1) | np.isin(words, list(_YES)) | (values == "")).all()
    plain = _plain(name)
    if stated or (_WET.fullmatch(plain) and is_flag) or _DEPTH.search(plain) or plain in _PIXEL_VALUES:
        return (says_no | says_dry)[codes], True
    if says_dry.any():
        return says_dry[codes], bool(_WET.match(plain)) or plain in ("status", "state", "class", "type", "category")
    if (is_flag or _WET.fullmatch(plain)) and not _CLERICAL.search(plain):
        return says_no[codes], False
    return np.zeros(len(texts), bool), False


def _which_are_dry(records: Records, doubtful: dict[str, Mask]) -> Question:
    seen = []
    answers = []
    for name, marked in doubtful.items():
        values = sorted(set(records.texts(name)[marked]))
        rows = f"The rows where {name} is {some(values)}"
        seen.append(f"{name} is {some(values)} in {marked.sum():,} of {len(marked):,} rows")
        if not marked.all():
            answers.append(Answer(f"{rows} are dry.", {"column": name}))
            answers.append(Answer(f"{rows} are the hazard, and the others are dry.", {"keep": {name: values}}))
        else:
            answers.append(Answer(f"{rows} are dry, so none is hazard.", {"column": name, "may_touch_nothing": True}))
    answers.append(Answer("Every row is hazard.", {"column": ""}))
    return Question(f"{records.source}: are some of its polygons dry?", f"{'; '.join(seen)}.", answers)


def areas_of(features: gpd.GeoDataFrame, buffer_m: float | None, findings: Findings) -> np.ndarray:
    """The features' polygons, and those made by widening their lines and points."""
    source = features.attrs["source"]
    parts = features.geometry.explode(index_parts=False).explode(index_parts=False)  # a collection may hold multiparts
    polygons = polygons_in(parts.to_numpy())
    flat = parts[(shapely.get_dimensions(parts.to_numpy()) < 2) & ~parts.is_empty]
    if not len(flat) or buffer_m == 0:
        return polygons
    if buffer_m:
        return np.concatenate([polygons, _widened(flat, buffer_m)])
    within = shapely.STRtree(polygons).query(flat.to_numpy(), "covered_by")[0]  # as labels and outlines are
    if len(outside := np.delete(flat.index, within)):
        answers = [
            Answer(f"They are hazard, for {_SUGGESTED_BUFFER_M} m around, say.", {"buffer_m": _SUGGESTED_BUFFER_M}),
            Answer("They are the outlines of areas. Turn them into polygons."),
        ]
        if len(polygons):
            answers.append(Answer("They are no part of the hazard.", {"buffer_m": 0}))
        findings.ask(
            Question(
                f"{source}: are its lines and points part of the hazard?",
                f"A hazard is an area, but row {some(dict.fromkeys(outside))} is not a polygon.",
                answers,
            )
        )
    return polygons


def _widened(shapes: gpd.GeoSeries, metres: float) -> np.ndarray:
    lon, lat = shapely.get_coordinates(shapes.to_numpy())[0]
    around = shapes.to_crs(f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84").buffer(metres)
    return polygons_in(split_at_antimeridian(around.to_crs(WGS84).to_numpy()))
