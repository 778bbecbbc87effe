"""The bundled examples, and each model's starter files."""

from __future__ import annotations

import shutil
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

from spatialfuzzy import starting
from spatialfuzzy.errors import InputError, suggest
from spatialfuzzy.models import check_model
from spatialfuzzy.toml_text import toml_text

DEFAULT_EXAMPLE = "coquimbo"


def _package() -> Path:
    return Path(str(files("spatialfuzzy")))


def examples() -> dict[str, Path]:
    """Each example's scenario file, by name. The wheel holds `gis_data` inside the package; a checkout, beside it."""
    root = next(folder for folder in (_package(), _package().parent) if (folder / "gis_data").is_dir()) / "gis_data"
    found = sorted(root.glob("*/*.toml"), key=lambda path: (path.stem != DEFAULT_EXAMPLE, path.stem))
    return {path.stem: path for path in found}


def example_path(name: str) -> Path:
    known = examples()
    if name not in known:
        raise InputError(f"There is no example '{name}'. {suggest(name, known)}")
    return known[name]


def describe(path: Path) -> tuple[str, str]:
    """An example's model and description."""
    document = tomllib.loads(path.read_text(encoding="utf-8"))
    return document["model"], document["description"]


def example_files(scenario: Path, inputs: list[Path]) -> dict[str, Path]:
    """An example's inputs and credits, by the names of their copies. Its scenario becomes `scenario.toml`."""
    paths = [*inputs, *scenario.parent.glob("README.md")]
    return {"scenario.toml" if path.name == scenario.name else path.name: path for path in paths}


def copy_files(sources: Mapping[str, Path], folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for name, path in sources.items():
        shutil.copyfile(path, folder / name)


def starter_files(model: str) -> dict[str, Path]:
    model = model.strip().lower()
    check_model(model)
    folder = _package() / "models" / model / "starter"
    return {path.name: path for path in sorted(folder.iterdir()) if path.is_file()}


def write_starter(model: str, folder: Path) -> None:
    """Copy a model's starter files into a folder, and end its scenario with the starting values."""
    copy_files(starter_files(model), folder)
    scenario = folder / "scenario.toml"
    text = scenario.read_text(encoding="utf-8")
    own = tomllib.loads(text)
    added = {key: value for key, value in starting.completed(own).items() if key not in own}
    scenario.write_text(f"{text}\n{toml_text(added, starting.comments(own | added))}", encoding="utf-8")
