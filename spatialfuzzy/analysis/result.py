"""What the results of all analyses have in common."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import geopandas as gpd
import pandas as pd

from spatialfuzzy.result import PlanData


@dataclass(eq=False, repr=False, kw_only=True)
class Result:
    """What an analysis finds, as plain data. `Analysis` in `api/analyses.py` describes the fields."""

    #: The command, and the name of the main table and of the page.
    kind: ClassVar[str]

    model: str
    title: str
    table: pd.DataFrame
    conclusions: list[str]
    ranges: dict[str, tuple[float, float]]
    warnings: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    #: The files that were read, which `save` neither replaces nor removes.
    inputs: list[Path] = field(default_factory=list)
    #: Those of its inputs, where they are not those of its plans.
    checksums: dict[str, str] = field(default_factory=dict)
    #: For a scenario with events: each one's own result, a row about each, and the plan that was made for them all.
    events: dict[str, Any] = field(default_factory=dict)
    by_event: pd.DataFrame | None = None
    across: PlanData | None = None

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.title!r}: {len(self.table):,} rows>"


@dataclass(eq=False, repr=False, kw_only=True)
class MappedResult(Result):
    """A result that draws a map with no plan behind it, and so holds what a plan would give the map."""

    hazards: gpd.GeoDataFrame | None
    roads: gpd.GeoDataFrame | None
    assumptions: list[str]
    credits: list[str]
    settings: dict[str, Any]
    tiles: dict[str, Any] | None


def shared_warnings(plans: Iterable[PlanData | None]) -> list[str]:
    """The warnings that every one of the plans has."""
    each = [plan.warnings for plan in plans if plan]
    return [warning for warning in each[0] if all(warning in others for others in each)] if each else []


def plan_folders(kind: str, count: int) -> list[str]:
    """Where the plans of so many rows are saved, within the result's folder."""
    return [f"{kind}_plans/{number:0{max(len(str(count)), 2)}}" for number in range(1, count + 1)]
