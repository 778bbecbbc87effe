"""A folder imports only from the folders above it."""

import ast
from pathlib import Path

import pytest

import spatialfuzzy

ORDER = ["fuzzy", "data", "network", "optimize", "models", "analysis", "output", "fetch", "scenario", "cli"]
BARRED = {"optimize": {"data", "network", "geopandas", "shapely"}, "output": {"pyomo"}, "models": {"folium"}}


def imported_on_load(path):
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for name in [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]:
                yield name.removeprefix("spatialfuzzy.").split(".")[0]


@pytest.mark.parametrize("folder", ORDER)
def test_imports_go_one_way(folder):
    barred = {*ORDER[ORDER.index(folder) + 1 :], *BARRED.get(folder, ())}
    files = list((Path(spatialfuzzy.__file__).parent / folder).rglob("*.py"))
    assert files
    assert [(path.name, name) for path in files for name in imported_on_load(path) if name in barred] == []
