"""The `[objectives]` and `[solver]` settings."""

from __future__ import annotations

import threading
from typing import Annotated, Literal

from pydantic import Field

from spatialfuzzy.fuzzy import FuzzyNumber
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.meter import Meter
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
    #: With events: the share of each objective's value that comes from its worst event. The rest is the mean.
    caution: float | None = Field(default=None, ge=0, le=1)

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

    def names(self, objective: str) -> bool:
        return any(objective in names for names in self.named().values())


class SolverSettings(Settings):
    """How long and how exactly to solve."""

    time_limit_s: float = Field(default=60.0, gt=0)
    gap: float = Field(default=0.001, ge=0, lt=1)
    #: "search_only" never hands the whole model to HiGHS, so that a search can be tested and measured alone.
    engine: Literal["auto", "mip", "search", "search_only"] = "auto"
    seed: int = Field(default=0, ge=0, lt=2**31)
    threads: int = Field(default=2, ge=1)
    #: Rounds of work after which to stop, in place of `time_limit_s`.
    work: int | None = Field(default=None, ge=1)
    #: Whether `solve` also solves without each rule, to say what it costs.
    rule_costs: bool = False
    #: With events: whether `solve` also solves each alone, to say what planning for all of them is worth.
    hindsight: bool = True

    def limits(self, gap: Gap | None = None, *, cancel: threading.Event | None = None) -> Limits:
        """The limits of a whole run, whose clock starts now."""
        meter = Meter(self.time_limit_s, cancel=cancel) if self.work is None else Meter(rounds=self.work, cancel=cancel)
        return Limits(meter, gap or Gap(self.gap), self.seed, self.threads)
