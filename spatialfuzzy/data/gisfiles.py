"""GIS formats, read through GDAL and Arrow."""

from __future__ import annotations

import json
import re
import warnings
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import pyogrio.errors
from shapely.errors import ShapelyError

from spatialfuzzy.data.files import GEOJSON, choose, read_bytes, sidecar
from spatialfuzzy.data.limits import check_cells
from spatialfuzzy.data.options import Reading
from spatialfuzzy.data.records import Records, column_names, plain_name
from spatialfuzzy.data.text import decode
from spatialfuzzy.errors import Findings, InputError

_FORMATS = {
    ".gpkg": "GeoPackage",
    ".shp": "Shapefile",
    ".dbf": "dBASE",
    ".gdb": "file geodatabase",
    ".kml": "KML",
    ".fgb": "FlatGeobuf",
}
_KML_STYLE = ["timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon"]
_UNREADABLE = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, ShapelyError, UnicodeError, OSError)


def from_frame(frame: pd.DataFrame, source: str, facts: dict[str, str]) -> Records:
    geometry = crs = None
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame.columns:
        geometry, crs = np.array(frame.geometry.array, object), frame.crs
        frame = frame.drop(columns=frame.active_geometry_name)
    frame = pd.DataFrame(frame).set_axis(column_names(frame.columns), axis=1)
    return Records(source, frame, np.arange(1, len(frame) + 1), facts, geometry, crs)


def read_parquet(path: Path, source: str) -> Records:
    import pyarrow.parquet

    try:
        about = pyarrow.parquet.read_metadata(path)
        check_cells(about.num_rows, source)
        spatial = b"geo" in (about.metadata or {})
        frame = gpd.read_parquet(path) if spatial else pd.read_parquet(path)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, ShapelyError) as error:
        raise InputError(f"{source} cannot be read as Parquet ({error}). Export it again.") from error
    return from_frame(frame, source, {"format": "GeoParquet" if spatial else "Parquet"})


def read_gis(path: Path, source: str, how: Reading, findings: Findings) -> Records:
    suffix = path.suffix.lower()
    facts = {"format": _FORMATS.get(suffix, "GeoJSON")}
    options: dict[str, Any] = {}
    data: Path | bytes = path
    if suffix in GEOJSON or suffix == ".kml":
        data = _as_utf8(path, source, how, facts, findings)
    if suffix in GEOJSON:
        options["DATE_AS_STRING"] = "YES"
    if suffix == ".shp" and (lost := [part for part in (".shx", ".dbf") if not sidecar(path, part)]):
        raise InputError(f"{source} lacks its {' and '.join(lost)} file. Keep all parts of a Shapefile together.")
    undeclared = suffix in (".shp", ".dbf") and (how.encoding or not sidecar(path, ".cpg"))
    if undeclared:
        options["encoding"] = "ISO-8859-1"  # keeps every byte, to be decoded below
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            frame = _read_layer(data, source, how.layer, options, facts)
    except _UNREADABLE as error:
        raise InputError(_why_unreadable(data, source, facts["format"], error)) from error
    for remark in remarks[:5]:
        if remark.category is RuntimeWarning and "open option" not in str(remark.message):
            findings.warn(f"{source}: {remark.message}")
    if undeclared:
        frame = _recoded(frame, source, how.encoding, facts, findings)
    return from_frame(frame, source, facts)


def _as_utf8(path: Path, source: str, how: Reading, facts: dict[str, str], findings: Findings) -> bytes:
    data = read_bytes(path, source)
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']((?:iso-8859|windows)-\d+)["']""", data, re.IGNORECASE)
    encoding = how.encoding or (declared[1].decode() if declared else None)
    text, facts["encoding"] = decode(
        data, source, None if Reading(encoding=encoding).problems() else encoding, findings
    )
    text = re.sub(r"^<\?xml[^>]*\?>", "", text.lstrip())
    if not text.lstrip().startswith("<" if facts["format"] == "KML" else "{"):
        raise InputError(f"{source} does not hold {facts['format']}. Export it again, or correct its extension.")
    return text.encode()


def _read_layer(
    data: Path | bytes, source: str, wanted: str | None, options: dict[str, Any], facts: dict[str, str]
) -> pd.DataFrame:
    layer = None
    if facts["format"] != "GeoJSON":
        listed = {name: shape for name, shape in pyogrio.list_layers(data) if name != "layer_styles"}
        names = list(listed)
        if wanted is None and len(names) > 1:
            names = [name for name in names if listed[name] and pyogrio.read_info(data, name)["features"]] or names
        layer = facts["layer"] = choose(names, wanted, key="layer", source=source)
        about = pyogrio.read_info(data, layer, **options)
        check_cells(about["features"], source)
    frame = pyogrio.read_dataframe(data, layer=layer, fid_as_index=True, on_invalid="fix", **options)
    if layer is None:
        key = "id" if isinstance(data, bytes) and "id" not in frame and _has_feature_ids(data) else ""
    else:
        key = about["fid_column"]
    if key and plain_name(key) not in map(plain_name, frame.columns):  # GDAL keeps a primary key out of the columns
        frame[key] = frame.index
    if facts["format"] == "KML":
        frame = _kml_columns(frame)
    return frame.reset_index(drop=True)


def _has_feature_ids(data: bytes) -> bool:
    try:
        features = json.loads(data).get("features") if b'"id"' in data else None
    except ValueError:
        return False
    return bool(features) and all(isinstance(feature, dict) and "id" in feature for feature in features or ())


def _kml_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """The user's own data outranks the id and name that every placemark has."""
    frame = frame.drop(columns=_KML_STYLE, errors="ignore")
    for built_in in ("id", "Name"):
        own = next((name for name in frame if name != built_in and name.lower() == f"{built_in.lower()}2"), None)
        if built_in in frame and (own or frame[built_in].isna().all()):
            frame = frame.drop(columns=built_in).rename(columns={own: built_in})
    return frame


def _why_unreadable(data: Path | bytes, source: str, kind: str, error: Exception) -> str:
    if isinstance(error, UnicodeError):
        return f'{source} is not in the encoding that it states. Set the true one, such as encoding = "cp1252".'
    if kind == "GeoJSON" and isinstance(data, bytes):
        try:
            json.loads(data)
        except json.JSONDecodeError as fault:
            return f"{source}, line {fault.lineno}: this is not valid JSON ({fault.msg}). Mend it, or export it again."
    return f"{source} cannot be read as {kind}: it is damaged, or in another format. Export it again."


def _recoded(
    frame: pd.DataFrame, source: str, encoding: str | None, facts: dict[str, str], findings: Findings
) -> pd.DataFrame:
    """Decode the names and cells of a dBASE table that were read byte for byte."""
    worded = [name for name in frame if name != "geometry" and pd.api.types.infer_dtype(frame[name]) == "string"]
    texts = {*frame.columns, *(text for name in worded for text in frame[name].dropna().unique())}
    raw = sorted(text for text in texts if not text.isascii())
    if not raw:
        return frame
    source += "" if encoding else " (which has no .cpg file)"
    joined, facts["encoding"] = decode("\x1e".join(raw).encode("latin-1"), source, encoding, findings)
    mended = dict(zip(raw, joined.split("\x1e"), strict=True))
    for name in worded:
        frame[name] = frame[name].map(lambda text: mended.get(text, text))
    return frame.rename(columns=mended)
