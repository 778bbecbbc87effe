"""The keys that say how `fetch` reads its files. They are the answers to its questions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal

from pydantic import Field

from spatialfuzzy.dotted import overridden
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.settings import Settings


class InputKeys(Settings):
    """A table for each input, as a scenario has one for each layer."""

    boundary: dict[str, Any] = Field(default_factory=dict)
    network: dict[str, Any] = Field(default_factory=dict)
    population: dict[str, Any] = Field(default_factory=dict)
    population_table: dict[str, Any] = Field(default_factory=dict)
    #: For cells that are given to `StudyArea.write_scenario`.
    demand: dict[str, Any] = Field(default_factory=dict)

    @classmethod
    def of(cls, changes: Mapping[str, Any] | None) -> InputKeys:
        keys = cls.parse(overridden({}, changes or {}), "")
        if named := [name for name, table in keys if "source" in table]:
            raise InputError(f"{named[0]}.source cannot be set. Give the file with its own option.")
        return keys


class BoundaryKeys(Settings):
    layer: str | None = None
    crs: str | int | None = None
    encoding: str | None = None
    keep: dict[str, Any] | None = None


class CoverageKeys(Settings):
    #: What is true of the part of the area that the population does not cover.
    rest: Literal["empty", "estimate"] | None = None


class RasterKeys(CoverageKeys):
    unit: Literal["per_pixel", "per_km2"] | None = None
    band: int | None = Field(None, ge=1)
    layer: str | None = None
    crs: str | int | None = None
    #: The values that mean "no data", besides the one that the file declares. By default they are told by their look.
    no_data: list[float] | None = None


class FetchError(InputError):
    """There is no scenario yet in which to write an answer."""

    def how_to_answer(self) -> list[str]:
        lines = [line for question in self.questions for answer in question.answers for line in answer.lines]
        if not lines:
            return []
        return [
            f"Run fetch again with --set for each line, as in --set '{lines[0]}'. "
            "In Python, give them to StudyArea.load as `changes`, and a hazard's to its Hazard."
        ]


@contextmanager
def asking(warnings: list[str]) -> Iterator[Findings]:
    """Findings for one step. Its notes go to `warnings`, and all its errors and questions are raised at its end."""
    try:
        with Findings(warnings=warnings).gathering() as findings:
            yield findings
    except InputError as error:
        raise FetchError(*error.problems, *error.questions) from error
