"""GeoJSON. It is not left to GDAL, which renumbers repeated ids and converts properties of mixed types."""

from __future__ import annotations

import json
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import shapely.geometry
from shapely.errors import ShapelyError

from spatialfuzzy.data.geometry import WGS84, parse_crs
from spatialfuzzy.data.records import Records, column_names, plain_name
from spatialfuzzy.errors import InputError


def parse_json(text: str, source: str) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members = dict(pairs)
        if len(members) < len(pairs):
            name = Counter(name for name, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{source} gives '{name}' twice in one object. Keep one.")
        return members

    try:
        document = json.loads(text, strict=False, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}: this is not valid JSON ({error.msg}). Mend it, or export it again."
        ) from error
    except RecursionError as error:
        raise InputError(f"{source} is nested too deeply to be GeoJSON. Export it again.") from error
    if not isinstance(document, dict) or not {"type", "features"} & document.keys():
        raise InputError(f"{source} is JSON, but not GeoJSON. Export it as GeoJSON, or as CSV.")
    properties = document.get("properties")
    if any(isinstance(part, dict) and part.get("exceededTransferLimit") for part in (document, properties)):
        raise InputError(f"{source} holds only part of a layer: its server cut the download short. Download all of it.")
    return document


def is_geojson(document: dict[str, Any]) -> bool:
    """False for the JSON formats of ArcGIS and TopoJSON."""
    return document.get("type") not in (None, "Topology")


def read_geojson(document: dict[str, Any], source: str, facts: dict[str, str]) -> Records:
    """Features with their properties exactly as written. A feature's own id serves where they hold none."""
    kind = document["type"]
    features = [document if kind == "Feature" else {"geometry": document}]
    if kind == "FeatureCollection" or "features" in document:
        features = document.get("features", [])
    if not isinstance(features, list):
        raise InputError(f"{source}: its features are not a list. Export it again.")
    shapes = np.full(len(features), None, object)
    columns: dict[str, list[Any]] = {}
    for place, feature in enumerate(features):
        try:
            if geometry := feature.get("geometry"):
                shapes[place] = shapely.geometry.shape(geometry)
            for name, value in (feature.get("properties") or {}).items():
                if name not in columns:
                    columns[name] = [None] * len(features)
                columns[name][place] = value
        except (AttributeError, LookupError, TypeError, ValueError, ShapelyError) as error:
            raise InputError(f"{source}, row {place + 1}: this is not a valid feature. Mend or remove it.") from error
    if "id" not in map(plain_name, columns) and any("id" in feature for feature in features):
        columns["id"] = [feature.get("id") for feature in features]
    frame = pd.DataFrame({name: _column(values) for name, values in columns.items()}, index=range(len(features)))
    frame = frame.set_axis(column_names(frame.columns), axis=1)
    return Records(source, frame, np.arange(1, len(frame) + 1), facts, shapes, _crs(document, source))


def _column(values: list[Any]) -> pd.Series:
    return pd.Series(values, dtype=object).infer_objects()


def _crs(document: dict[str, Any], source: str) -> Any:
    """WGS 84, unless the file names another system as GeoJSON did before 2016."""
    stated = document.get("crs") or WGS84
    try:
        if isinstance(stated, dict):
            stated = stated["properties"].get("name") or f"EPSG:{stated['properties']['code']}"
        return parse_crs(stated)
    except (AttributeError, KeyError, InputError) as error:
        raise InputError(f"{source} names an unknown CRS. Remove its `crs` member, and set the key `crs`.") from error
