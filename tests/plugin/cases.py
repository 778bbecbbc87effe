"""What `test_in_qgis.py` runs in QGIS's own Python: the function that the first argument names."""

import json
import os
import random
import struct
import sys
from math import isclose
from pathlib import Path

import qgis.utils
from osgeo import gdal, osr
from qgis.core import (
    NULL,
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgRunnerTask,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingParameterDefinition,
    QgsRasterLayer,
    QgsRasterRange,
    QgsSingleBandGrayRenderer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QEventLoop, QTimer
from session import (
    APP,
    LOADED,
    PLUGIN,
    PROJECT,
    REGISTRY,
    Log,
    at,
    context,
    feature,
    flood,
    groups,
    loaded,
    memory,
    points,
    processing,
    refusal,
    run,
    street,
    summary,
    table,
)

Flag = QgsProcessingParameterDefinition.Flag


def dialogs():
    """Every dialog opens, and every parameter has help."""
    from processing.gui.AlgorithmDialog import AlgorithmDialog

    algorithms = {one.name(): one for one in REGISTRY.providerById("spatialfuzzy").algorithms()}
    planning = {"shelters", "location", "relief", "reliefoverdays", "scenario", "revise"}
    assert set(algorithms) == planning | {"access", "matrix", "fetch", "stress"}
    for name, algorithm in algorithms.items():
        parameters = algorithm.parameterDefinitions()
        assert [one.name() for one in parameters if len(one.help()) < 10] == [], name
        assert len({one.description() for one in parameters}) == len(parameters), name
        assert sum(not one.flags() & Flag.FlagAdvanced for one in parameters) <= 20, name
        assert set(AlgorithmDialog(algorithm.create()).mainWidget().wrappers) == {one.name() for one in parameters}
    LOADED.unload()
    assert REGISTRY.providerById("spatialfuzzy") is None


def live_layers():
    """The plan is for the layers as QGIS has them, and a second run leaves the first alone."""
    fields = "name:string pop:int kind:string"
    rows = [(0, "A", 10, "home"), (1, "B", 30, "home"), (5, "C", 9000, "shop"), (9, "D", 5, "home")]
    saved = processing.run("native:savefeatures", {"INPUT": points("x", fields, *rows), "OUTPUT": "homes.gpkg"})
    homes = PROJECT.addMapLayer(QgsVectorLayer(saved["OUTPUT"], "محله‌ها: 2024/5"))
    homes.setSubsetString("kind = 'home'")
    homes.startEditing()
    homes.changeAttributeValue(4, homes.fields().indexOf("pop"), 50)
    homes.deleteFeature(1)
    homes.addFeature(feature(homes, f"POINT ({at(10)})", "Autogenerate", "E", 20, "home"))
    halls = points("Halls", "id:string status:string", *[(km, f"0{km}", "active") for km in (0, 2, 7, 9)])
    halls.selectByExpression("id <> '09'")
    chosen = QgsProcessingFeatureSourceDefinition(halls.id(), selectedFeaturesOnly=True)
    given = {"DEMAND": homes.id(), "WEIGHT": "pop", "SITES": chosen, "ROADS": street(), "OUTPUT": "out"}
    os.environ.update(PYTHONHOME="/nowhere", PYTHONPATH=str(Path(processing.__file__).parents[2]), PROJ_LIB="/nowhere")

    first = run("location", log := Log(), **given, COUNT=1)
    assert summary(first)["open"] == {"sites": ["07"]}
    assert isclose(first["VALUE"], 30 * 6 + 50 * 2 + 20 * 3, rel_tol=1e-4)
    assert {row["name"]: row["amount"] for row in table(first, "demand")} == {"B": "30", "D": "50", "E": "20"}
    assert [row["id"] for row in table(first, "demand") if row["name"] != "E"] == ["2", "4"]
    assert homes.isModified()
    percents = log.percents[: log.percents.index(100)]  # QGIS starts again as it loads the layers
    assert percents == sorted(percents)
    assert len(set(percents)) > 4
    (group,) = groups()
    layers = loaded(group)
    assert list(layers) == ["Sites", "Flows", "Demand", "Roads", "Catchments"]
    assert {layer.renderer().type() for layer in layers.values()} == {"RuleRenderer"}
    assert len(PROJECT.layerTreeRoot().findLayers()) == len(PROJECT.mapLayers())
    assert [action.command() for action in layers["Sites"].actions().actions()] == [first["REPORT"]]
    assert Path(first["REPORT"]).is_file()

    layers["Sites"].startEditing()
    layers["Sites"].changeAttributeValue(1, layers["Sites"].fields().indexOf("name"), "my note")
    second = run("location", **given, COUNT=2, SETTINGS="title=Two halls\n\nsolver.gap = 0")
    assert Path(second["OUTPUT"]) == Path(first["OUTPUT"], "run-2")
    assert summary(second)["open"] == {"sites": ["00", "07"]} or summary(second)["open"] == {"sites": ["02", "07"]}
    assert layers["Sites"].commitChanges()
    assert summary(first)["open"] == {"sites": ["07"]}
    assert [(one.name(), one.itemVisibilityChecked()) for one in groups()] == [
        ("Two halls (run-2)", True),
        ("Location plan", False),
    ]
    assert [[site["open"] for site in loaded(one)["Sites"].getFeatures()].count(True) for one in groups()] == [2, 1]


def mistakes():
    """Each is told in the terms of the project and the dialog, and leaves the folder free."""
    homes = points("Homes", "name:string pop:int", (0, "A", 1), (1, "B", 1), (2, "Cedar Row", NULL))
    homes.selectByIds([2, 3])
    chosen = QgsProcessingFeatureSourceDefinition(homes.id(), selectedFeaturesOnly=True)
    halls = points("Halls", "", (0,))
    given = {"DEMAND": chosen, "WEIGHT": "pop", "SITES": halls, "ROADS": street(), "COUNT": 1, "OUTPUT": "out"}
    assert refusal("location", **given).startswith("Layer “Homes”, feature 3 “Cedar Row”, column 'pop': the cell is")

    problems = refusal("shelters", **{**given, "ROADS": None, "COUNT": None, "WEIGHT_LOW": "pop"}).splitlines()
    assert [line.split()[:2] for line in problems] == [["“People”", "takes"], ["Fill", "in"], ["Choose", "a"]]
    assert "needs a hazard" in refusal("location", **given, EXPOSED_ONLY=True)
    assert "Fill in “Radius”" in refusal("location", **given, OBJECTIVE=2)
    assert "holds no saved plan" in refusal("stress", PLAN=str(Path.cwd()), OUTPUT="out")
    assert "Give an extract" in refusal("fetch", OUTPUT="out")
    homes.removeSelection()
    assert "“Homes” gives no features" in refusal("location", **given)
    halls.setCrs(QgsCoordinateReferenceSystem())
    assert "“Halls” has no coordinate system" in refusal("location", **{**given, "DEMAND": homes})
    assert list(Path("out").iterdir()) == groups() == []

    scenario = {"SCENARIO": __file__, "OUTPUT": "out"}
    for python, fault in (("/gone/python", "is gone from /gone/python"), ("/bin/false", "could not start")):
        (PLUGIN / "installation.json").write_text(json.dumps({"python": python}))
        assert fault in (message := refusal("scenario", **scenario))
        assert '"spatialfuzzy qgis install"' in message


def cancelling():
    """Cancel loads the best plan so far, although Processing itself loads nothing from a cancelled task."""
    draw = random.Random(1)

    def scattered(name, count, least, most):
        shapes = (f"POINT ({at(draw.uniform(0, 9), draw.uniform(0, 9))})" for _ in range(count))
        return memory(name, "Point", "n:int", [(shape, draw.randint(least, most)) for shape in shapes])

    class Impatient(Log):
        def setProgressText(self, text):
            if text.startswith(("A plan is found", "The best plan so far")):
                self.cancel()

    given = {"DEMAND": scattered("Homes", 90, 50, 150), "SITES": scattered("Halls", 30, 850, 1000), "COUNT": 11}
    given |= {"WEIGHT": "n", "CAPACITY": "n", "STRAIGHT_LINE": 1, "TIME_LIMIT": 600, "OUTPUT": "out"}
    given["SETTINGS"] = "solver.engine=mip\nsolver.gap=0"
    own, log, loop = context(), Impatient(), QEventLoop()
    task = QgsProcessingAlgRunnerTask(REGISTRY.algorithmById("spatialfuzzy:location"), given, own, log)
    task.executed.connect(loop.quit)
    APP.taskManager().addTask(task)
    loop.exec()
    APP.processEvents()
    found = summary(given)
    assert (found["ended_by"], found["status"], len(found["open"]["sites"])) == ("interrupt", "feasible", 11)
    assert f"solver.work={found['work']}" in Path("out/command.txt").read_text()
    (group,) = groups()
    assert group.name() == "Location plan, best so far"
    assert loaded(group)["Demand"].featureCount() == 90
    assert loaded(group)["Sites"].renderer().type() == "RuleRenderer"


def questions():
    """Without a window they are listed with their lines. With one, the run goes on with the answer that is clicked."""
    homes = points("Homes", "pop:int phone:string illness:string", (0, 900, "555", "flu"))
    halls = points("Halls", "aforo:int", (1, 50), (5, 1000))
    given = {"DEMAND": homes, "WEIGHT": "pop", "SITES": halls, "ROADS": street(), "COUNT": 1, "OUTPUT": "out"}
    given["DEMAND_CARRY"] = ["phone"]
    said = refusal("shelters", **given)
    assert "“Halls”" in said
    assert '    layers.shelters.capacity = "aforo"' in said.splitlines()

    def click():
        if window := APP.activeModalWidget():
            assert not window.proceed.isEnabled()
            next(one for one in window.groups[0].buttons() if "aforo" in one.accessibleName()).click()
            window.proceed.click()

    qgis.utils.iface = object()
    timer = QTimer(timeout=click)
    timer.start(50)
    own, log, loop = context(), Log(), QEventLoop()
    task = QgsProcessingAlgRunnerTask(REGISTRY.algorithmById("spatialfuzzy:shelters"), given, own, log)
    task.executed.connect(loop.quit)
    APP.taskManager().addTask(task)
    loop.exec()
    assert summary(given)["open"]["shelters"] == ["2"], log.lines
    assert 'capacity = "aforo"' in Path("out/scenario.toml").read_text()
    assert {"phone", "illness"} & set(table(given, "demand")[0]) == {"phone"}


def rasters():
    """The hazard is the band that is shown, without the layer's own no-data, and in the layer's own CRS."""
    made = gdal.GetDriverByName("GTiff").Create("depth.tif", 3, 1, 2, gdal.GDT_Float32)
    west, north = map(float, at(0.5, 0.5).split())
    made.SetGeoTransform((west, 1000, 0, north, 0, -1000))
    wrong = osr.SpatialReference()
    wrong.ImportFromEPSG(32633)
    made.SetProjection(wrong.ExportToWkt())
    for band, depths in enumerate([(1, 0, 0), (0, 7, 1)], 1):
        made.GetRasterBand(band).WriteRaster(0, 0, 3, 1, struct.pack("3f", *depths))
    del made
    depth = PROJECT.addMapLayer(QgsRasterLayer("depth.tif", "Depth"))
    depth.setRenderer(QgsSingleBandGrayRenderer(depth.dataProvider(), 2))
    depth.dataProvider().setUserNoDataValue(2, [QgsRasterRange(7, 7)])
    depth.setCrs(QgsCoordinateReferenceSystem("EPSG:32632"))
    halls = points("Halls", "", (1,), (2,), (3,))
    given = {"DEMAND": points("Homes", "", (0,)), "SITES": halls, "ROADS": street(), "OUTPUT": "out"}
    outputs = run("matrix", **given, HAZARD_RASTER=depth, HAZARD_DEPTH=0.5)
    assert [bool(row["km"]) for row in table(outputs, "matrix")] == [True, True, False]

    gdal.Translate("plain.tif", "out/input/Depth.tif", creationOptions=["PROFILE=BASELINE", "TFW=YES"])
    outputs = run("matrix", **given, HAZARD_RASTER=str(Path("plain.tif").absolute()), HAZARD_DEPTH=0.5)
    assert [bool(row["km"]) for row in table(outputs, "matrix")] == [True, True, False]
    assert Path(outputs["OUTPUT"], "input", "plain.tif.aux.xml").is_file()
    assert str(Path.cwd()) not in Path(outputs["OUTPUT_SCENARIO"]).read_text()


def relief():
    homes = points("Homes", "pop:int", (4, 100), (6, 300))
    stock = points("Port", "tonnes:int", (0, 1000))
    depots, clinics = points("Sheds", "m3:int", (2, 500), (10, 500)), points("Clinics", "beds:int", (7, 50))
    outputs = run(
        "relief",
        **{"DEMAND": homes, "GOODS": "pop", "GOODS_TIMES": 0.5, "INJURED": "pop", "INJURED_TIMES": 0.02},
        **{"SHORTAGE_COST_VALUE": 50, "UNTREATED_COST_VALUE": 900, "SUPPLIERS": stock, "SUPPLY": "tonnes"},
        **{"DEPOTS": depots, "DEPOT_CAPACITY": "m3", "DEPOT_COST_VALUE": 40, "CLINICS": clinics},
        **{"CLINIC_CAPACITY": "beds", "FLEET": ["van", "200", "5", "10", "0.1"], "TRANSFER_COST": 3},
        **{"ROADS": street(), "DEPOT_COUNT": 1, "OUTPUT": "out"},
    )
    assert summary(outputs)["open"] == {"depots": ["1"], "clinics": ["1"]}
    hauling, moving = 3 * 10 + 0.1 * (200 * 2 + 50 * 2 + 150 * 4), 3 * (2 * 3 + 6 * 1)
    assert isclose(outputs["VALUE"], 40 + hauling + moving, rel_tol=1e-4)


def access():
    homes, halls = points("Homes", "pop:int", (0, 10), (4, 20), (9, 30), (40, 1)), points("Halls", "", (1,), (7,))
    given = {"DEMAND": homes, "WEIGHT": "pop", "SITES": halls, "ROADS": street(), "HAZARD": flood(7.2, 7.8)}
    given["SETTINGS"] = "layers.demand.check_positions = false"  # the answer about the home at km 40
    outputs = run("access", log := Log(), **given, BANDS="1.5,5km", OUTPUT="out")
    assert [row["outcome"] for row in table(outputs, "access")][::2] == ["no worse", "cut off"]
    assert any("1 of the 4 features of “Homes” are too far from a road" in line for line in log.warnings)
    assert list(loaded(groups()[0])) == ["Sites", "Access", "Hazard", "Roads", "Bands", "Bands without the hazard"]


def modeller():
    """A model passes a layer in, and takes the matrix on."""
    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("nearest", "")
    homes = points("Homes", "code:string", (0, "007"), (3, "008"), (8, "skip"))
    halls = points("Halls", "id:int", (1, 5), (9, 5))

    def step(name, algorithm, **parameters):
        child = QgsProcessingModelChildAlgorithm(algorithm)
        child.setChildId(name)
        for key, value in parameters.items():
            given = source.fromChildOutput(*value) if isinstance(value, tuple) else source.fromStaticValue(value)
            child.addParameterSources(key, [given])
        model.addChildAlgorithm(child)

    step("some", "native:extractbyexpression", INPUT=homes.id(), EXPRESSION="code <> 'skip'")
    given = {"DEMAND": ("some", "OUTPUT"), "DEMAND_ID": "code", "SITES": halls.id(), "ROADS": street().id()}
    step("matrix", "spatialfuzzy:matrix", **given, LOAD=False)
    step("sum", "native:extractbyexpression", INPUT=("matrix", "OUTPUT_MATRIX"), EXPRESSION="km > 1.5")
    own = context()
    outputs = processing.run(model, {}, feedback=(log := Log()), context=own)
    far = own.getMapLayer(outputs["CHILD_RESULTS"]["sum"]["OUTPUT"])
    found = {(row["origin"], row["destination"]): round(row["km"], 2) for row in far.getFeatures()}
    assert found == {("007", "2"): 9, ("008", "1"): 2, ("008", "2"): 6}
    assert any("“Halls”: the field id has blanks or repeats" in line for line in log.warnings)
    assert own.layersToLoadOnCompletion() == {}


def from_an_extract():
    """`fetch` loads what it made, and `scenario` solves that with the edits that were saved."""
    fetched = run("fetch", EXTRACT="town.osm", TOTAL_POPULATION=5000, CELL_SIZE=1000, OUTPUT="town")
    layers = loaded(groups()[0])
    assert list(layers) == ["Backups", "Hubs", "Shelters", "Roads", "Demand"]
    assert isclose(sum(cell["population"] for cell in layers["Demand"].getFeatures()), 5000, rel_tol=1e-3)
    assert layers["Roads"].isValid()
    shelters = layers["Shelters"]
    shelters.startEditing()
    for site in list(shelters.getFeatures()):
        shelters.changeAttributeValue(site.id(), shelters.fields().indexOf("name"), f"Renamed {site.id()}")
    assert shelters.commitChanges(False)
    layers["Demand"].startEditing()
    layers["Demand"].deleteFeature(1)
    settings = "objectives.method=single\nsolver.engine=mip"
    given = {"SCENARIO": fetched["OUTPUT_SCENARIO"], "SETTINGS": settings, "OUTPUT": "plan"}
    assert "“Demand” has unsaved edits" in refusal("scenario", **given)
    layers["Demand"].rollBack()
    outputs = run("scenario", **given)
    assert {row["name"].split()[0] for row in table(outputs, "sites") if row["layer"] == "shelters"} == {"Renamed"}
    assert str(Path.cwd()) not in Path("town/command.txt").read_text()
    assert Path("plan/input/roads.osm.pbf").is_file()


def shelter_layers():
    """Not a case: it writes the files for `qgis_process`."""
    made = {
        "homes": points("x", "pop:int", (0, 100), (2, 200), (9, 100)),
        "halls": points("x", "least:int beds:int most:int", (1, 60, 80, 100), (4, 400, 400, 400), (8, 60, 80, 100)),
        "roads": street(),
        "flood": flood(3.5, 4.5),
    }
    for name, layer in made.items():
        processing.run("native:savefeatures", {"INPUT": layer, "OUTPUT": f"{name}.gpkg"})


if __name__ == "__main__":
    globals()[sys.argv[1]]()
    sys.stdout.flush()
    os._exit(0)  # QGIS can crash as Python takes its objects apart
