"""Putting a run's layers into the project, as one styled group."""

from __future__ import annotations

import html
import sqlite3
import uuid
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Mapping

import qgis.utils
from qgis.core import (
    Qgis,
    QgsAction,
    QgsApplication,
    QgsFillSymbol,
    QgsLayerMetadata,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QLabel

_RUN = "spatialfuzzy/run"
_KIND = "spatialfuzzy/algorithm"
_ORDER = "spatialfuzzy/order"


@dataclass(frozen=True)
class Shown:
    """A layer to load. With no `symbol`, it takes the style that its GeoPackage holds."""

    source: str
    name: str
    visible: bool = True
    symbol: Mapping[str, str] = field(default_factory=dict)


@dataclass
class Result:
    """`layers` are listed from the top down. `outputs` are the algorithm's."""

    title: str
    layers: list[Shown]
    page: Path | None = None
    outputs: dict[str, Any] = field(default_factory=dict)


def layers_in(package: Path) -> dict[str, str]:
    """The sources of a GeoPackage's layers, by name. Its plain tables are left out."""
    if not package.exists():
        return {}
    with closing(sqlite3.connect(package)) as database:
        names = database.execute("SELECT table_name FROM gpkg_contents WHERE data_type = 'features'").fetchall()
    return {name: f"{package}|layername={name}" for (name,) in names}


class Group:
    """It is made in the run's thread, and filled in the main one."""

    def __init__(self, result: Result, algorithm: str, folder: Path, project: Any) -> None:
        self._result = result
        self._algorithm = algorithm
        self._folder = folder
        self._project = project
        self._mark = uuid.uuid4().hex

    def load_on_completion(self, context: Any) -> None:
        for order, shown in enumerate(self._result.layers):
            details = QgsProcessingContext.LayerDetails(
                shown.name, self._project, "", QgsProcessingUtils.LayerHint.Vector
            )
            details.forceName = True
            _Placing.alive.append(placing := _Placing(self, order))
            details.setPostProcessor(placing)
            context.addLayerToLoadOnCompletion(shown.source, details)

    def load_now(self) -> None:
        for order, shown in enumerate(self._result.layers):
            if (layer := QgsVectorLayer(shown.source, shown.name, "ogr")).isValid():
                self._project.addMapLayer(layer, False)
                self.place(layer, order)

    def place(self, layer: Any, order: int) -> None:
        shown = self._result.layers[order]
        root = self._project.layerTreeRoot()
        _style(layer, shown)
        layer.setName(shown.name)
        if self._result.page:
            _link(layer, self._result.page)
        stray = root.findLayer(layer.id())
        group = self._node(root)
        node = group.insertLayer(sum(int(other.customProperty(_ORDER, 0)) < order for other in group.children()), layer)
        node.setCustomProperty(_ORDER, order)
        node.setItemVisibilityChecked(shown.visible)
        node.setExpanded(order < 2)
        group.setExpanded(True)
        if stray is not None:  # only now, since a layer that has no node leaves the project
            stray.parent().removeChildNode(stray)

    def _node(self, root: Any) -> Any:
        groups = root.findGroups()
        if own := [group for group in groups if group.customProperty(_RUN) == self._mark]:
            return own[0]
        for earlier in groups:
            if earlier.customProperty(_KIND) == self._algorithm:
                earlier.setItemVisibilityChecked(False)  # two plans on one map would read as one
        name = self._result.title + (f" ({self._folder.name})" if self._folder.name.startswith("run-") else "")
        group = root.insertGroup(0, name)
        group.setCustomProperty(_RUN, self._mark)
        group.setCustomProperty(_KIND, self._algorithm)
        if self._result.page and qgis.utils.iface is not None:
            _announce(name, self._result.page)
        return group


class _Placing(QgsProcessingLayerPostProcessorInterface):
    #: QGIS keeps only the C++ half of each.
    alive: list[_Placing] = []  # noqa: RUF012

    def __init__(self, group: Group, order: int) -> None:
        super().__init__()
        self._group = group
        self._order = order

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._group.place(layer, self._order)


class Courier(QObject):
    """Processing loads nothing after Cancel, so the best plan so far goes to the main thread by this way."""

    sent = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.moveToThread(QgsApplication.instance().thread())
        self.sent.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def _deliver(self, group: Group) -> None:
        group.load_now()


def _style(layer: Any, shown: Shown) -> None:
    if not shown.symbol:
        layer.loadDefaultStyle()
    elif layer.renderer() is not None:
        kinds = QgsWkbTypes.GeometryType
        symbols = {kinds.PointGeometry: QgsMarkerSymbol, kinds.LineGeometry: QgsLineSymbol}
        layer.renderer().setSymbol(symbols.get(layer.geometryType(), QgsFillSymbol).createSimple(dict(shown.symbol)))
    layer.triggerRepaint()


def _link(layer: Any, page: Path) -> None:
    """These are saved with the project."""
    action = QgsAction(QgsAction.ActionType.OpenUrl, "Open the briefing", str(page))
    action.setActionScopes({"Layer", "Feature"})
    layer.actions().addAction(action)
    metadata = layer.metadata()
    metadata.addLink(QgsLayerMetadata.Link("Briefing", "file", page.as_uri()))
    layer.setMetadata(metadata)


def _announce(title: str, page: Path) -> None:
    label = QLabel(f'{html.escape(title)}: <a href="{html.escape(page.as_uri())}">open the briefing</a>')
    label.setOpenExternalLinks(True)
    qgis.utils.iface.messageBar().pushWidget(label, Qgis.MessageLevel.Success, 0)
