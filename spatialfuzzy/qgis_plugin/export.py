"""A layer as QGIS has it now, with its selection, filter and unsaved edits, written to a GeoPackage."""

from __future__ import annotations

import re
import unicodedata
from pathlib import Path
from typing import Any, Callable, Iterable, Iterator, Sequence

from qgis.core import (
    NULL,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFields,
    QgsProcessingFeatureSource,
    QgsVectorFileWriter,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QVariant

from .command import Refusal


def plain(name: str) -> str:
    """A field's name as the command matches it: without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def field_like(source: Any, name: str) -> str | None:
    alike = [own for own in source.fields().names() if plain(own) == plain(name) and not own.startswith("_")]
    return name if name in alike else next(iter(alike), None)


def features(source: Any) -> Iterator[Any]:
    """Invalid polygons are let through, since the command repairs them."""
    return source.getFeatures(QgsFeatureRequest(), QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks)


def text_of(value: Any) -> str:
    return "" if value is None or value == NULL else str(value).strip()


def unused(name: str, taken: Iterable[str]) -> str:
    folded = {other.casefold() for other in taken}
    while name.casefold() in folded:
        name += "_"
    return name


def file_name(layer_name: str) -> str:
    """Safe on every system, and still known by sight in the briefing."""
    stem = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", layer_name)).strip("_-")[:40] or "layer"
    return stem + "_" * bool(re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", stem))


def write_layer(
    source: Any,
    path: Path,
    context: Any,
    stopped: Callable[[], bool],
    *,
    only: Sequence[str] | None = None,
    id_field: str = "id",
    add_ids: bool = False,
) -> list[str]:
    """Write `only` these fields, or all, and give what to call each feature. `add_ids` fills a new `id_field`."""
    name = source.sourceName()
    own = list(source.fields())
    kept = [n for n, one in enumerate(own) if (only is None or one.name() in only) and one.type() != QVariant.ByteArray]
    fields = QgsFields()
    for n in kept:
        one = QgsField(own[n])
        one.setName(unused(one.name(), [*fields.names(), "geometry"]))
        one.setLength(0)  # text that is not saved yet may be longer
        fields.append(one)
    if add_ids:
        fields.append(QgsField(id_field, QVariant.String))
    writer = _writer(source, fields, path, context, id_field)
    called = []
    label = field_like(source, "name")
    try:
        # QGIS gives selected features in a different order each time, which would settle ties differently.
        for feature in sorted(features(source), key=lambda one: (one.id() < 0, abs(one.id()))):
            if stopped():
                break
            values = feature.attributes()
            row = QgsFeature(fields)
            row.setAttributes([*(_storable(own[n], values[n]) for n in kept), *[str(feature.id())] * add_ids])
            if feature.hasGeometry():
                row.setGeometry(_straightened(feature.geometry()))
            if not writer.addFeature(row):
                raise Refusal(f"Feature {feature.id()} of the layer “{name}” cannot be copied: {writer.errorMessage()}")
            words = text_of(feature[label])[:40] if label else ""
            called.append(f"{feature.id()} “{words}”" if words else str(feature.id()))
    finally:
        del writer  # this closes the file
    return called


def _writer(source: Any, fields: Any, path: Path, context: Any, id_field: str) -> Any:
    shape = QgsWkbTypes.dropM(QgsWkbTypes.linearType(source.wkbType()))
    name = source.sourceName()
    if shape != QgsWkbTypes.Type.NoGeometry and not source.sourceCrs().isValid():
        raise Refusal(f"The layer “{name}” has no coordinate system. Right-click it, and choose one under Layer CRS.")
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "GPKG"
    options.layerName = "features"
    options.fileEncoding = "UTF-8"
    options.datasourceOptions = ["VERSION=1.2"]
    # The file gets a key of its own, as a layer's "fid" may repeat or be unset. Named so, it stays out of the results.
    key, geometry = (unused(word, fields.names()) for word in (f"{id_field}_", "geom"))
    options.layerOptions = [f"FID={key}", f"GEOMETRY_NAME={geometry}", "SPATIAL_INDEX=NO"]
    writer = QgsVectorFileWriter.create(
        str(path), fields, shape, source.sourceCrs(), context.transformContext(), options
    )
    if writer.hasError() != QgsVectorFileWriter.WriterError.NoError:
        raise Refusal(f"The layer “{name}” cannot be copied to {path}: {writer.errorMessage()}")
    return writer


def _storable(field: Any, value: Any) -> Any:
    """Until a new feature is saved, its key holds a word such as "Autogenerate"."""
    if field.isNumeric() and not isinstance(value, (int, float)):
        try:
            return float(text_of(value))
        except ValueError:
            return None
    return value


def _straightened(geometry: Any) -> Any:
    if QgsWkbTypes.isCurvedType(geometry.wkbType()):
        geometry.convertToStraightSegment()
    if QgsWkbTypes.hasM(geometry.wkbType()):
        geometry.get().dropMValue()
    return geometry
