"""The scenario file's text and its top-level keys."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, Field, ValidationInfo, field_validator

from spatialfuzzy.data.text import decode_text
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.models import MODELS
from spatialfuzzy.result import FORMAT
from spatialfuzzy.settings import Settings

_HINTS = (
    ("[“”‘’]", 'Use straight quotes ("), not curly ones.'),
    (r"\\", "In a path, write / in place of each backslash."),
    (r"=\s*\d+,\d", "Write numbers with a decimal point and no thousands separator."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    ("\u00a0", "It holds a non-breaking space: retype the spaces."),
    (r"=\s*[^\W\d]", "Put text in quotes."),
)


class Document(Settings):
    """The top level. Each section is checked by the part that uses it."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    format: int = Field(description=f"format = {FORMAT}")
    model: str = Field(description=f"one of {', '.join(MODELS)}")
    title: str = ""
    language: str = "en"
    description: str = ""
    assumptions: list[str] = Field(default_factory=list)
    credits: list[str] = Field(default_factory=list)
    network: dict[str, Any] = Field(default_factory=dict)
    hazards: list[dict[str, Any]] = Field(default_factory=list)
    closures: list[dict[str, Any]] = Field(default_factory=list)
    rules: list[dict[str, Any]] = Field(default_factory=list)
    events: list[dict[str, Any]] = Field(default_factory=list)
    layers: dict[str, dict[str, Any]] = Field(default_factory=dict)
    tables: dict[str, dict[str, Any]] = Field(default_factory=dict)
    parameters: dict[str, Any] = Field(default_factory=dict)
    fuzzy: dict[str, Any] = Field(default_factory=dict)
    objectives: dict[str, Any] = Field(default_factory=dict)
    solver: dict[str, Any] = Field(default_factory=dict)
    units: dict[str, Any] = Field(default_factory=dict)
    bands: dict[str, Any] = Field(default_factory=dict)
    needs: dict[str, Any] = Field(default_factory=dict)
    delivery: dict[str, Any] = Field(default_factory=dict)
    map: dict[str, Any] = Field(default_factory=dict)

    @field_validator("format")
    @classmethod
    def _known_format(cls, given: int) -> int:
        if given != FORMAT:
            raise ValueError(f"this version of spatialfuzzy reads format {FORMAT}. Upgrade it, or correct the number")
        return given

    @field_validator("model")
    @classmethod
    def _in_any_case(cls, given: str) -> str:
        return given.strip().lower()

    @field_validator("hazards", "closures", "rules", "events", mode="before")
    @classmethod
    def _listed(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, dict):
            raise ValueError(f"it should be a list: write [[{info.field_name}]], with double brackets")
        return given


def read_document(path: Path, findings: Findings) -> dict[str, Any]:
    if not path.is_file():
        fix = f"Did you mean {path / 'scenario.toml'}?" if (path / "scenario.toml").is_file() else "Check the path."
        raise InputError(f"There is no scenario file {path}. {fix}")
    text = re.sub(r"\r\n?", "\n", decode_text(path, findings=findings))
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "Correct that line.")
        quoted = f" The line is: {line[:120]}\n" if line else " "
        raise InputError(f"{path} is not valid TOML: {error}.{quoted}{hint}") from None
