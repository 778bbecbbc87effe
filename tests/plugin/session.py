"""QGIS with the installed plugin, and a made-up street. This runs in QGIS's own Python."""

import csv
import json
import os
import sys
from pathlib import Path

import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)

APP = QgsApplication([], True)
APP.initQgis()
PLUGIN = Path(os.environ["QGIS_CUSTOM_CONFIG_PATH"], "profiles/default/python/plugins/spatialfuzzy_qgis")
sys.path += [str(Path(QgsApplication.pkgDataPath(), "python/plugins")), str(PLUGIN.parent)]

import processing  # noqa: E402
from processing.core.Processing import Processing  # noqa: E402

Processing.initialize()
LOADED = __import__(PLUGIN.name).classFactory(qgis.utils.iface)
LOADED.initGui()
PROJECT, REGISTRY = QgsProject.instance(), QgsApplication.processingRegistry()
#: Near its central meridian, UTM draws a true km this long.
SCALE = 0.9996


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines, self.warnings, self.percents = [], [], []
        self.progressChanged.connect(self.percents.append)

    def pushInfo(self, text):
        self.lines.append(text)

    def setProgressText(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):
        self.lines.append(text)


def at(km, north=0):
    return f"{500_000 + 1000 * SCALE * km} {5_000_000 + 1000 * SCALE * north}"


def feature(layer, shape, *values):
    new = QgsFeature(layer.fields())
    new.setGeometry(QgsGeometry.fromWkt(shape))
    new.setAttributes(list(values))
    return new


def memory(name, kind, fields, rows):
    """A layer of the project. Each row is a shape, and then its values."""
    layer = QgsVectorLayer("&field=".join([f"{kind}?crs=EPSG:32632", *fields.split()]), name, "memory")
    assert layer.dataProvider().addFeatures([feature(layer, *row) for row in rows])[0]
    return PROJECT.addMapLayer(layer)


def points(name, fields, *rows):
    """Each row starts with its km along the street."""
    return memory(name, "Point", fields, [(f"POINT ({at(km)})", *values) for km, *values in rows])


def street():
    return memory("High Street", "LineString", "", [(f"LINESTRING ({at(km)}, {at(km + 1)})",) for km in range(-1, 11)])


def flood(west, east, name="Flood"):
    ring = ", ".join(at(*corner) for corner in [(west, -1), (east, -1), (east, 1), (west, 1), (west, -1)])
    return memory(name, "Polygon", "", [(f"POLYGON (({ring}))",)])


def context():
    made = QgsProcessingContext()
    made.setProject(PROJECT)
    return made


def run(name, log=None, **parameters):
    """As the dialog does it, with the results loaded."""
    algorithm = f"spatialfuzzy:{name}" if isinstance(name, str) else name
    return processing.runAndLoadResults(algorithm, parameters, log or Log(), context())


def refusal(name, **parameters):
    try:
        run(name, **parameters)
    except QgsProcessingException as error:
        return str(error)
    raise AssertionError("it ran")


def summary(outputs, name="summary"):
    return json.loads(Path(outputs["OUTPUT"], f"{name}.json").read_text(encoding="utf-8"))


def table(outputs, name):
    with Path(outputs["OUTPUT"], f"{name}.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def groups():
    return PROJECT.layerTreeRoot().findGroups()


def loaded(group):
    return {node.name(): node.layer() for node in group.children()}
