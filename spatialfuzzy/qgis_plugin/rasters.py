"""A raster as QGIS shows it: its band, its sublayer, its no-data values and its CRS."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.analysis import QgsRasterCalculator, QgsRasterCalculatorEntry

from .command import Refusal


def own_file(layer: Any) -> Path | None:
    """The layer's file, if reading that gives just what QGIS shows."""
    provider = layer.dataProvider()
    path = Path(layer.source())
    is_plain = (
        layer.bandCount() == 1
        and layer.crs() == provider.crs()
        and not provider.userNoDataValues(1)
        and (provider.useSourceNoDataValue(1) or not provider.sourceHasNoDataValue(1))
    )
    # The source of a sublayer, or of a file in an archive, is no path.
    return path.absolute() if is_plain and layer.providerType() == "gdal" and path.is_file() else None


def write_raster(layer: Any, path: Path, context: Any, feedback: Any) -> None:
    """Write the band that is shown as a GeoTIFF, pixel for pixel."""
    if layer.providerType() != "gdal":
        raise Refusal(f"The layer “{layer.name()}” is not a file of values. Export it as a GeoTIFF.")
    if not layer.crs().isValid():
        raise Refusal(
            f"The layer “{layer.name()}” has no coordinate system. Right-click it, and choose one under Layer CRS."
        )
    entry = QgsRasterCalculatorEntry()
    entry.ref = "shown@1"
    entry.raster = layer
    entry.bandNumber = _band(layer)
    grid = (layer.extent(), layer.crs(), layer.width(), layer.height())
    calculator = QgsRasterCalculator(f'"{entry.ref}"', str(path), "GTiff", *grid, [entry], context.transformContext())
    if calculator.processCalculation(feedback) != QgsRasterCalculator.Result.Success and not feedback.isCanceled():
        raise Refusal(f"The layer “{layer.name()}” cannot be copied to {path}: {calculator.lastError()}")


def _band(layer: Any) -> int:
    shown = {1} if layer.bandCount() == 1 else set(layer.renderer().usesBands())
    if len(shown) != 1:
        raise Refusal(
            f"The layer “{layer.name()}” shows several bands. In its Symbology, choose a single-band style, and the "
            "band to use."
        )
    return shown.pop()
