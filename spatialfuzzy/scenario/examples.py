"""The bundled examples, and each model's starter files."""

from __future__ import annotations

import shutil
import tomllib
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


def copy_example(scenario: Path, inputs: list[Path], folder: Path) -> None:
    """Copy an example's inputs and credits into a new folder, with its scenario as `scenario.toml`."""
    folder.mkdir()
    for path in [*inputs, *scenario.parent.glob("README.md")]:
        shutil.copyfile(path, folder / ("scenario.toml" if path.name == scenario.name else path.name))


def starter_files(model: str) -> list[Path]:
    model = model.strip().lower()
    check_model(model)
    return sorted(path for path in (_package() / "models" / model / "starter").iterdir() if path.is_file())


def write_starter(model: str, folder: Path) -> None:
    """Copy a model's starter files into a folder, and end its scenario with the starting values."""
    for path in starter_files(model):
        shutil.copyfile(path, folder / path.name)
    scenario = folder / "scenario.toml"
    text = scenario.read_text(encoding="utf-8")
    own = tomllib.loads(text)
    added = {key: value for key, value in starting.completed(own).items() if key not in own}
    scenario.write_text(f"{text}\n{toml_text(added, starting.comments(own | added))}", encoding="utf-8")
