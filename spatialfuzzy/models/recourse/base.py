"""What a fixed set of sites can still do when amounts change and sites fail. Each model says so in its own terms."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.parameters import IN_FULL
from spatialfuzzy.result import Label

#: A layer or table, and one of its fields.
Field = tuple[str, str]
#: Crisp needs and resources, with a value for each row.
Amounts = Mapping[Field, Floats]
#: For every layer of sites, those that are out of use.
Down = Mapping[str, Mask]

#: A shortfall below this share of the need is rounding.
NEGLIGIBLE = 1e-7
#: Two shortfalls that differ by less than this share of the need are the same.
_SAME = 1e-5


@dataclass(frozen=True)
class Need:
    field: Field
    label: Label
    #: The unit of an amount times a distance.
    travel_unit: str


@dataclass(frozen=True)
class Shortfall:
    """An assignment that keeps the rules leaves `found` unmet, and it is proved that none leaves less than `least`."""

    found: float
    least: float

    @classmethod
    def of(cls, total: float, found: float, least: float | None = None) -> Shortfall:
        """Without the rounding errors of sums as large as `total`."""
        dust = NEGLIGIBLE * total
        found = float(f"{found:.8g}") if found > dust else 0.0
        if least is None or found - least <= (_SAME * total if least > dust else dust):
            return cls(found, found)
        return cls(found, float(least) if least > dust else 0.0)

    @property
    def proved(self) -> bool:
        return self.found == self.least


@dataclass(frozen=True, eq=False)
class Rerouting:
    """The shortest way to serve as much as can be served, with flows free to split."""

    #: Amount times distance, over all legs.
    travel: float
    #: By demand point: the share of its need that is met, and its mean trip (NaN where there is none).
    met: Floats
    trip: Floats


class Recourse(ABC):
    """`inputs` holds only the sites that are open. Services are picklable."""

    #: By name; the first is the `amount` of a plan's demand.
    needs: Mapping[str, Need]
    resources: tuple[Field, ...]
    #: How demand is reassigned, and any rule of the model that is not kept, in plain sentences.
    rules: tuple[str, ...]

    def __init__(self, inputs: Inputs, fuzzy: Fuzziness) -> None:
        self.inputs = inputs
        self.fuzzy = fuzzy

    @property
    def fields(self) -> list[Field]:
        return [*(need.field for need in self.needs.values()), *self.resources]

    def planned(self) -> dict[Field, Floats]:
        """Needs at `high`, and resources at `low`."""
        return {
            field: self.fuzzy.crisp(self.inputs[field[0]].fuzzy(field[1]), "low" if field in self.resources else "high")
            for field in self.fields
        }

    def wanted(self, amounts: Amounts) -> dict[str, Floats]:
        """By need, its size in each row."""
        return {name: amounts[need.field] for name, need in self.needs.items()}

    def intact(self) -> dict[str, Mask]:
        return {layer: np.zeros(len(self.inputs[layer]), bool) for layer in self.inputs.layers("sites", "fixed")}

    @abstractmethod
    def shortfall(self, amounts: Amounts, down: Down) -> dict[str, Shortfall]:
        """By need, what stays unmet when as much as possible is served, whatever that costs. It is called often."""

    @abstractmethod
    def reroute(self, amounts: Amounts, down: Down) -> dict[str, Rerouting]:
        """By need."""


def rerouting(travel: float, need: Floats, served: Floats, effort: Floats) -> Rerouting:
    """From what each point needs and gets, and its amount times distance."""
    met = np.where(served >= need * IN_FULL, 1.0, served / np.where(need > 0, need, 1.0))
    return Rerouting(travel, met, effort / np.where(served > 0, served, np.nan))
