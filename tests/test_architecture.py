"""Imports go one way, counting those inside functions and under TYPE_CHECKING."""

import ast
import sys
from pathlib import Path

import networkx as nx
import pytest

import spatialfuzzy

ROOT = Path(spatialfuzzy.__file__).parent
#: The modules at the top of the package come before all of these.
ORDER = ["fuzzy", "data", "network", "optimize", "search", "facility", "rules", "models", "pipeline"]
ORDER += ["analysis", "output", "api", "fetch", "scenario", "serving", "cli"]
GIS = {"data", "network", "geopandas", "shapely", "pyproj"}
BARRED = {
    "optimize": GIS,
    "search": GIS,
    "facility": GIS,
    "output": {"pyomo"},
    "models": {"folium"},
    "pipeline": {"folium"},
}


def module_name(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


SOURCES = {module_name(path): ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.rglob("*.py")}
#: It loads the public names on first use, and is no part of any layer.
del SOURCES["spatialfuzzy"]
#: It runs inside QGIS, under another name.
PLUGIN = {name: SOURCES.pop(name) for name in list(SOURCES) if name.startswith("spatialfuzzy.qgis_plugin")}


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (full if (full := f"{node.module}.{a.name}") in SOURCES else node.module for a in node.names)


def folder(name):
    return name.removeprefix("spatialfuzzy.").split(".")[0]


@pytest.mark.parametrize("name", [name for name in SOURCES if folder(name) != "__main__"])
def test_a_module_imports_only_from_its_own_folder_and_those_before(name):
    own = folder(name)
    barred = {*ORDER[ORDER.index(own) + 1 if own in ORDER else 0 :], *BARRED.get(own, ())}
    assert [other for other in imported(SOURCES[name]) if folder(other) in barred] == []


def test_every_folder_has_its_place():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} <= {*ORDER, "qgis_plugin"}


def test_the_plugin_needs_only_qgis_and_the_standard_library_of_an_old_python():
    nodes = [node for tree in PLUGIN.values() for node in ast.walk(tree)]
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    names |= {node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level}
    assert {name.partition(".")[0] for name in names} - (sys.stdlib_module_names - {"tomllib"}) == {"qgis"}
    for path in (ROOT / "qgis_plugin").rglob("*.py"):
        ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 8))


def test_there_is_no_import_circle():
    graph = nx.DiGraph((name, other) for name, tree in SOURCES.items() for other in imported(tree) if other in SOURCES)
    assert len(graph) > 100
    assert [circle for circle in nx.strongly_connected_components(graph) if len(circle) > 1] == []


def test_only_one_module_calls_highs():
    assert [name for name, tree in SOURCES.items() if "highspy" in imported(tree)] == ["spatialfuzzy.optimize.highs"]
