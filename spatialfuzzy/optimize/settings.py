"""The `[objectives]` and `[solver]` settings."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from spatialfuzzy.fuzzy import FuzzyNumber
from spatialfuzzy.settings import Settings


class ObjectiveSettings(Settings):
    """How the objectives are weighed. Keys that the method does not use are ignored."""

    method: Literal["single", "weighted", "epsilon", "max_min", "aspiration", "multi_choice"] = "single"
    optimize: str | None = None
    weights: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = Field(default_factory=dict)
    floors: dict[str, float] = Field(default_factory=dict)
    choices: dict[str, Annotated[list[FuzzyNumber], Field(min_length=1)]] = Field(default_factory=dict)
    encoding: Literal["binary", "least_squares"] = "binary"
    penalise: Literal["both", "worse"] = "both"

    def named(self) -> dict[str, list[str]]:
        """The objectives named under each key that the method uses."""
        keys = {
            "single": ["optimize"],
            "weighted": ["weights", "ranges"],
            "epsilon": ["optimize", "floors", "ranges"],
            "max_min": ["ranges"],
            "aspiration": ["weights", "ranges"],
            "multi_choice": ["choices", "weights"],
        }[self.method]
        optimised = [self.optimize] if self.optimize else []
        return {key: optimised if key == "optimize" else list(getattr(self, key)) for key in keys}


class SolverSettings(Settings):
    """How long and how exactly to solve."""

    time_limit_s: float = Field(60.0, gt=0)
    gap: float = Field(0.001, ge=0, lt=1)
    engine: Literal["auto", "mip", "search"] = "auto"
    seed: int = Field(0, ge=0, lt=2**31)
    threads: int = Field(2, ge=1)
