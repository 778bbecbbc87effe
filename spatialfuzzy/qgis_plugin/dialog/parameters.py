"""Processing's parameters, each with its help."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, Mapping, Sequence

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .. import STARTING
from ..run import Run

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
TABLES = QgsProcessing.SourceType.TypeVector


class Part:
    """By itself it only offers parameters, for its algorithm to read."""

    def __init__(self, *parameters: Any) -> None:
        self.parameters = list(parameters)

    def fill(self, run: Run) -> None:
        """Write their values into the run's scenario."""


class Key(Part):
    """A parameter that is one key of the scenario."""

    def __init__(self, key: str, parameter: Any) -> None:
        super().__init__(parameter)
        self._key = key
        self._name = parameter.name()

    def fill(self, run: Run) -> None:
        run.set(self._key, run[self._name], self._name)


def starting(name: str) -> Any:
    """One of the starting values of the spatialfuzzy that installed this plugin."""
    return json.loads(Path(__file__).parents[1].joinpath(STARTING).read_text(encoding="utf-8"))[name]


def explained(parameter: Any, help: str) -> Any:
    parameter.setHelp(help)
    return parameter


def advanced(parameter: Any, when: bool = True) -> Any:
    if when:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return parameter


def layer(name: str, label: str, help: str, kinds: Sequence[Any] = (POINTS, POLYGONS), optional: bool = False) -> Any:
    return explained(QgsProcessingParameterFeatureSource(name, label, list(kinds), optional=optional), help)


def raster(name: str, label: str, help: str) -> Any:
    return explained(QgsProcessingParameterRasterLayer(name, label, optional=True), help)


def field(name: str, label: str, help: str, parent: str) -> Any:
    """Always optional: QGIS would fill in a required one with the layer's first field, which is seldom right."""
    return explained(QgsProcessingParameterField(name, label, parentLayerParameterName=parent, optional=True), help)


def fields(name: str, label: str, help: str, parent: str) -> Any:
    parameter = field(name, label, help, parent)
    parameter.setAllowMultiple(True)
    return parameter


def number(
    name: str, label: str, help: str, default: float | None = None, least: float = 0, most: float | None = None
) -> Any:
    kind = QgsProcessingParameterNumber.Type.Double
    parameter = QgsProcessingParameterNumber(name, label, kind, default, default is None, least)
    if most is not None:
        parameter.setMaximum(most)
    if most is not None or (default or 0) > 1:
        parameter.setMetadata({"widget_wrapper": {"decimals": 2}})
    return explained(parameter, help)


def whole(name: str, label: str, help: str, default: int | None = None, least: int = 1) -> Any:
    parameter = number(name, label, help, default, least)
    parameter.setDataType(QgsProcessingParameterNumber.Type.Integer)
    return parameter


def tick(name: str, label: str, help: str, default: bool = False) -> Any:
    return explained(QgsProcessingParameterBoolean(name, label, default), help)


def choice(name: str, label: str, help: str, options: Mapping[str, str]) -> Any:
    """`options` gives the words for each value. The first is the default."""
    parameter = QgsProcessingParameterEnum(name, label, list(options.values()), defaultValue=0)
    parameter.setMetadata({"values": list(options)})
    return explained(parameter, help)


def text(name: str, label: str, help: str, lines: bool = False) -> Any:
    return explained(QgsProcessingParameterString(name, label, multiLine=lines, optional=True), help)


def file(name: str, label: str, help: str, kinds: str, optional: bool = True) -> Any:
    parameter = QgsProcessingParameterFile(name, label, optional=optional, fileFilter=f"{kinds};;All files (*.*)")
    return explained(parameter, help)


def folder(name: str, label: str, help: str) -> Any:
    return explained(QgsProcessingParameterFile(name, label, QgsProcessingParameterFile.Behavior.Folder), help)
