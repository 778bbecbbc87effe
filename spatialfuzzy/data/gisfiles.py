"""GIS formats, read through GDAL and Arrow."""

from __future__ import annotations

import warnings
from contextlib import nullcontext
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import pyogrio.errors
from shapely.errors import ShapelyError

from spatialfuzzy.data.files import GEOJSON, choose, for_gdal, read_bytes, sidecar
from spatialfuzzy.data.geojson import is_geojson, parse_json, read_geojson
from spatialfuzzy.data.kml import kml_columns, plain_kml
from spatialfuzzy.data.limits import Limit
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
#: GDAL goes by content, and would follow a file of another format to wherever it points.
_SIGNATURES = {".gpkg": b"SQLite format 3", ".shp": b"\0\0\x27\x0a", ".fgb": b"fgb"}
#: The byte of a dBASE table that names its code page, and the Western values that programs write there unasked.
_LANGUAGE_BYTE = 29
_UNASKED_LANGUAGES = b"\x00\x01\x02\x03\x1b\x57\x58\x59"
#: Joins cells that are decoded together. No cell holds it, and it is the same in every code page.
_BETWEEN_CELLS = "\r\t\r"
_MOST_REMARKS = 5
_UNREADABLE = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, ShapelyError, OSError)


def from_frame(frame: pd.DataFrame, source: str, facts: dict[str, str]) -> Records:
    geometry = crs = None
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame.columns:
        geometry = np.array(frame.geometry.array, object)
        crs = frame.crs
        frame = frame.drop(columns=frame.active_geometry_name)
    frame = pd.DataFrame(frame).set_axis(column_names(frame.columns), axis=1)
    return Records(source, frame, np.arange(1, len(frame) + 1), facts, geometry, crs)


def read_parquet(path: Path, source: str, limit: Limit) -> Records:
    import pyarrow.parquet

    try:
        about = pyarrow.parquet.read_metadata(path)
        limit(about.num_rows, source)
        spatial = b"geo" in (about.metadata or {})
        frame = gpd.read_parquet(path) if spatial else pd.read_parquet(path)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, ShapelyError) as error:
        raise InputError(f"{source} cannot be read as Parquet ({error}). Export it again.") from error
    return from_frame(frame, source, {"format": "GeoParquet" if spatial else "Parquet"})


def read_gis(path: Path, source: str, how: Reading, limit: Limit, findings: Findings) -> Records:
    suffix = path.suffix.lower()
    facts = {"format": _FORMATS.get(suffix, "GeoJSON")}
    data: Path | bytes = path
    if suffix in GEOJSON:
        text, facts["encoding"] = decode(read_bytes(path, source), source, how.encoding)
        if is_geojson(document := parse_json(text, source)):
            return read_geojson(document, source, facts)
        data = text.encode()
        facts["format"] = "JSON"
    elif suffix == ".kml":
        data = plain_kml(path, source, how.encoding, facts, findings)
    elif suffix == ".shp" and (lost := [part for part in (".shx", ".dbf") if not sidecar(path, part)]):
        raise InputError(f"{source} lacks its {' and '.join(lost)} file. Keep all parts of a Shapefile together.")
    elif (signature := _SIGNATURES.get(suffix)) and read_bytes(path, source, len(signature)) != signature:
        raise InputError(f"{source} is not a {facts['format']}. Export it again, or correct its extension.")
    undeclared = suffix in (".shp", ".dbf") and (how.encoding or not _states_encoding(path, source))
    try:
        with (
            for_gdal(data) if isinstance(data, Path) else nullcontext(data) as safe,
            warnings.catch_warnings(record=True) as remarks,
        ):
            warnings.simplefilter("always")
            # Latin-1 keeps every byte, to be decoded below.
            frame = _read_layer(safe, source, how.layer, "ISO-8859-1" if undeclared else None, limit, facts)
    except UnicodeError as error:
        raise InputError(
            f'{source} is not in the encoding that it states. Set it, as in encoding = "cp1252".'
        ) from error
    except _UNREADABLE as error:
        raise InputError(
            f"{source} cannot be read as {facts['format']}: it is damaged, or in another format. Export it again."
        ) from error
    for remark in [remark for remark in remarks if remark.category is RuntimeWarning][:_MOST_REMARKS]:
        findings.warn(f"{source}: {remark.message}")
    if undeclared:
        frame = _recoded(frame, source, how.encoding, facts)
    return from_frame(kml_columns(frame) if suffix == ".kml" else frame, source, facts)


def _read_layer(
    data: Path | bytes, source: str, wanted: str | None, encoding: str | None, limit: Limit, facts: dict[str, str]
) -> pd.DataFrame:
    # Layers go by number, as one with no name of its own is given a new name each time that it is opened.
    listed = [(n, name, shape) for n, (name, shape) in enumerate(pyogrio.list_layers(data)) if name != "layer_styles"]
    offered = listed
    if wanted is None and len(listed) > 1:
        offered = [(n, name, shape) for n, name, shape in listed if shape and pyogrio.read_info(data, n)["features"]]
    numbers = {name: number for number, name, _ in offered or listed}
    name = choose(list(numbers), wanted, key="layer", source=source)
    layer = numbers[name]
    if len(listed) > 1:
        facts["layer"] = name
    about = pyogrio.read_info(data, layer, encoding=encoding)
    limit(about["features"], source)
    frame = pyogrio.read_dataframe(data, layer=layer, encoding=encoding, fid_as_index=True, on_invalid="fix")
    key = about["fid_column"]
    if key and plain_name(key) not in map(plain_name, frame.columns):  # GDAL keeps a primary key out of the columns
        frame[key] = frame.index
    return frame.reset_index(drop=True)


def _states_encoding(path: Path, source: str) -> bool:
    """Whether a Shapefile or dBASE table names its encoding, which GDAL then uses."""
    header = read_bytes(sidecar(path, ".dbf") or path, source, _LANGUAGE_BYTE + 1)
    return bool(sidecar(path, ".cpg")) or header[_LANGUAGE_BYTE:] not in _UNASKED_LANGUAGES


def _recoded(frame: pd.DataFrame, source: str, encoding: str | None, facts: dict[str, str]) -> pd.DataFrame:
    """Decode the names and cells of a dBASE table that were read byte for byte."""
    worded = [name for name in frame if name != "geometry" and pd.api.types.infer_dtype(frame[name]) == "string"]
    texts = {*frame.columns, *(text for name in worded for text in frame[name].dropna().unique())}
    raw = sorted(text for text in texts if not text.isascii())
    if not raw:
        return frame
    source += "" if encoding else " (which has no .cpg file)"
    data = _BETWEEN_CELLS.join(raw).encode("latin-1")
    joined, facts["encoding"] = decode(data, source, encoding)
    mended = dict(zip(raw, joined.split(_BETWEEN_CELLS), strict=True))
    for name in worded:
        frame[name] = frame[name].map(lambda text: mended.get(text, text))
    return frame.rename(columns=mended)
