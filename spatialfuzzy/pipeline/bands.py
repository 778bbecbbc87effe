"""Bands of travel, such as up to 5, 5 to 10 and over 10 minutes."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat, field_validator

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.errors import InputError
from spatialfuzzy.language import N_, _, numerals
from spatialfuzzy.models.cover import within
from spatialfuzzy.settings import Settings

_USUAL = {"minutes": (5.0, 10.0, 20.0, 30.0), "km": (1.0, 2.0, 5.0, 10.0)}
_SHORT = {"minutes": N_("min"), "km": N_("km")}


@dataclass(frozen=True)
class Bands:
    """A band ends at each limit, which belongs to it, and one more holds all longer trips."""

    limits: tuple[float, ...]
    unit: str

    @property
    def columns(self) -> list[str]:
        ends = [f"{limit:.10g}" for limit in (0, *self.limits)]
        return [*(f"{self.unit}_{low}_{high}" for low, high in pairwise(ends)), f"{self.unit}_over_{ends[-1]}"]

    @property
    def words(self) -> list[str]:
        ends = [numerals(f"{limit:,.10g}") for limit in (0, *self.limits)]
        unit = _SHORT[self.unit]
        closed = [_("{low}–{high} {unit}", low=low, high=high, unit=unit) for low, high in pairwise(ends)]
        return [*closed, _("over {low} {unit}", low=ends[-1], unit=unit)]

    def of(self, trips: Floats) -> Ints:
        """The band of each trip, or -1 where there is none."""
        beyond = np.sum([~within(trips, limit) for limit in self.limits], axis=0)
        return np.where(np.isfinite(trips), beyond, -1)


class BandSettings(Settings):
    """The scenario's `[bands]`."""

    limits: tuple[PositiveFloat, ...] | None = Field(default=None, min_length=1, max_length=8)
    unit: Literal["km", "minutes"] | None = None

    @field_validator("limits")
    @classmethod
    def _rising(cls, limits: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if limits and any(low >= high for low, high in pairwise(limits)):
            raise ValueError("each limit should be larger than the one before, as in 5, 10, 20")
        return limits

    def chosen(self, known: list[str], usual: str) -> Bands:
        """`known` are the units that the trips have. Given limits are minutes where they can be, others `usual`."""
        if self.unit and self.unit not in known:
            raise InputError(
                f"The bands are in {self.unit}, but the trips' {self.unit} are not known. Give them in the matrix, "
                f"set network.straight_line_kmh for straight lines, or use bands in {known[0]}."
            )
        wished = self.unit or ("minutes" if self.limits else usual)
        unit = wished if wished in known else known[0]
        return Bands(self.limits or _USUAL[unit], unit)
