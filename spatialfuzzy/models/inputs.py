"""A model's layers and tables with the travel between them, and what was left out."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from pydantic import Field

from spatialfuzzy.arrays import Ints, Mask
from spatialfuzzy.data.spec import InputSpec
from spatialfuzzy.data.table import Table
from spatialfuzzy.language import _, translated
from spatialfuzzy.network.leg import Leg
from spatialfuzzy.rules.base import PairRule, Rule
from spatialfuzzy.settings import Settings


class Units(Settings):
    """The scenario's `[units]`: words only, which convert nothing."""

    goods: str = Field(
        default="units", min_length=1, max_length=30, description='what goods are counted in, such as "kits"'
    )
    currency: str = Field(default="", max_length=30, description='what costs are in, such as "USD"')
    demand: str = Field(
        default="", max_length=30, description='what the demand of the location model is, such as "people"'
    )


@dataclass(frozen=True, eq=False)
class Inputs:
    """Still fuzzy, so one `Inputs` serves every alpha.

    `tables` and `legs` hold only what is in the model: no forbidden or excluded site, no unreachable point, and no
    table row that refers to one. `read` holds every row.
    """

    specs: Mapping[str, InputSpec]
    read: Mapping[str, Table]
    tables: Mapping[str, Table]
    legs: Mapping[tuple[str, str], Leg] = field(default_factory=dict)
    #: The unit of a leg's `cost`: `km` or `minutes`.
    impedance: str = "km"
    #: By layer and id, why a site or a demand point could not be used.
    left_out: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    units: Units = field(default_factory=Units)
    rules: tuple[Rule, ...] = ()
    #: Rules that do not bind, because the sites are given. A plan that breaks one says so.
    waived: tuple[Rule, ...] = ()

    def __getitem__(self, name: str) -> Table:
        return self.tables[name]

    def __contains__(self, name: str) -> bool:
        return name in self.tables

    def layers(self, *roles: str) -> list[str]:
        return [name for name in self.tables if self.specs[name].role in roles]

    def required(self, layer: str) -> Mask:
        return np.asarray(self.tables[layer].column("status") == "required", bool)

    def with_sites_given(self, layers: Collection[str]) -> Inputs:
        """With only the rules that hold when demand is reassigned to the given sites of these layers."""
        kept = tuple(rule for rule in self.rules if isinstance(rule, PairRule) or rule.layer not in layers)
        return replace(self, rules=kept, waived=(*self.waived, *(rule for rule in self.rules if rule not in kept)))

    def required_as_read(self, layer: str) -> Mask:
        """The sites that the user requires, whichever an analysis has since required or freed."""
        read = self.read[layer]
        return np.isin(self[layer].ids, read.ids[read.column("status") == "required"])

    def listed_neighbours(self) -> Ints | None:
        """The rows of `[tables.neighbours]`, if it is given, as pairs of places in the demand layer."""
        if "neighbours" not in self:
            return None
        position = self["demand"].position
        return np.array([[position[i] for i in self["neighbours"].column(end)] for end in "ab"], np.int64).T

    def cost_unit(self, *pairs: tuple[str, str], per: str = "") -> str:
        """The unit of these legs' `cost`, or of all legs', for people to read. With `per`, as in person-km."""
        unit = f"{per}-{self.impedance}" if per else self.impedance
        weighted = any(leg.weighted for pair, leg in self.legs.items() if pair in pairs or not pairs)
        return _("hazard-weighted {unit}", unit=translated(unit)) if weighted else unit

    def reach_unit(self, pair: tuple[str, str]) -> str:
        """The unit of a leg's `reach`, and so of the radii and limits on it."""
        return self.cost_unit(pair) if self.legs[pair].limited == "cost" else self.impedance

    @property
    def unreachable(self) -> list[str]:
        return [identifier for layer in self.layers("demand") for identifier in self.left_out.get(layer, {})]

    def without(self, layer: str, drop: Mask, reason: str | None = None) -> Inputs:
        """Leave rows out of a layer, its legs and the tables that refer to it. A `reason` is kept for the results."""
        if not drop.any():
            return self
        gone = self.tables[layer].ids[drop]
        tables = {**self.tables, layer: self.tables[layer].take(~drop)}
        for name, table in tables.items():
            for spec in self.specs[name].fields:
                if spec.refers_to == layer and spec.name in table:
                    tables[name] = tables[name].take(~np.isin(tables[name].column(spec.name), gone))
        legs = dict(self.legs)
        for pair, leg in self.legs.items():
            if layer in pair:
                rows, columns = (~drop if n == layer else np.arange(len(tables[n])) for n in pair)
                legs[pair] = leg.take(rows, columns)
        reasons = {**self.left_out.get(layer, {}), **(dict.fromkeys(gone, reason) if reason else {})}
        return replace(self, tables=tables, legs=legs, left_out={**self.left_out, layer: reasons})
