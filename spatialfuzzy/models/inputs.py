"""A model's layers and tables with the travel between them, and what was left out."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from pydantic import ConfigDict, Field

from spatialfuzzy.arrays import Ints, Mask
from spatialfuzzy.data.spec import InputSpec
from spatialfuzzy.data.table import Table
from spatialfuzzy.language import _, translated
from spatialfuzzy.network.leg import Leg
from spatialfuzzy.result import places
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


class Outage(Settings):
    """A site that loses a `share` of its capacity, for the first `periods` of an event."""

    model_config = ConfigDict(coerce_numbers_to_str=True, str_strip_whitespace=True)

    layer: str
    id: str
    periods: float = Field(gt=0)
    share: float = Field(default=1.0, gt=0, le=1)


@dataclass(frozen=True)
class Course:
    """How an event unfolds, in a model that `recovers` from it."""

    outages: tuple[Outage, ...] = ()
    #: The periods for which its hazards, its `set` and `orders_times` hold. None is all of them.
    lasts: int | None = None
    orders_times: float = 1.0
    #: Whether nothing at all happens.
    is_quiet: bool = False


@dataclass(frozen=True, eq=False)
class Occasion:
    """What sets the inputs of one event apart from those of a plan for one known disaster.

    Every event has the same sites. One that the event excludes may still be open, but has no paths and no capacity.
    """

    name: str
    #: By layer, the sites as they were read with no event. The rules on sites speak of these.
    before: Mapping[str, Table]
    #: By layer and id, why the event excludes a site.
    lost: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    chance: float = 1.0
    #: By amount of the demand, the most that it can add up to in any event that shares these sites.
    peaks: Mapping[str, float] = field(default_factory=dict)
    course: Course = Course()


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
    #: In an event, the legs that change after its first periods, as they then are.
    later_legs: Mapping[tuple[str, str], Leg] = field(default_factory=dict)
    #: The unit of a leg's `cost`: `km` or `minutes`.
    impedance: str = "km"
    #: Whether any hazard hinders the trips of people.
    hazardous: bool = False
    #: By layer and id, why a site or a demand point could not be used.
    left_out: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    units: Units = field(default_factory=Units)
    rules: tuple[Rule, ...] = ()
    #: Rules that do not bind, because the sites are given. A plan that breaks one says so.
    waived: tuple[Rule, ...] = ()
    #: Set where these are the inputs of one event.
    event: Occasion | None = None
    #: Those of each event, where one plan is made for several. The tables and legs above are then the first one's.
    events: tuple[Inputs, ...] = ()

    def __getitem__(self, name: str) -> Table:
        return self.tables[name]

    def __contains__(self, name: str) -> bool:
        return name in self.tables

    def layers(self, *roles: str) -> list[str]:
        return [name for name in self.tables if self.specs[name].role in roles]

    def required(self, layer: str) -> Mask:
        return np.asarray(self.tables[layer].column("status") == "required", bool)

    def before(self, layer: str) -> Table:
        """A layer's sites with the numbers that they have before any event."""
        if self.event is None:
            return self.tables[layer]
        table = self.event.before[layer]
        return table.take(np.array([table.position[site] for site in self.tables[layer].ids], np.int64))

    def places(self, points: Mask | Ints) -> list[str]:
        """Some of the demand points, as people know them."""
        (layer,) = self.layers("demand")
        own = self[layer].take(points)
        known = {key: own.column(key) for key in ("street", "district") if key in own}
        return places(pd.DataFrame({"id": own.ids, "name": own.names, **known}))

    def reasons(self, layer: str) -> dict[str, str]:
        """By id, why a row is left out, or is lost in the event."""
        if self.event is None:
            return dict(self.left_out.get(layer, {}))
        out = {
            outage.id: _("out for {periods} periods", periods=outage.periods)
            for outage in self.event.course.outages
            if outage.layer == layer and outage.share == 1
        }
        return {**out, **self.event.lost.get(layer, {}), **self.left_out.get(layer, {})}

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

    @cached_property
    def in_need(self) -> Table:
        """The rows of the demand layer that need something, whether or not they can be reached."""
        (layer,) = self.layers("demand")
        read = self.read[layer]
        return read.take(np.array([read.position[i] for i in (*self[layer].ids, *self.unreachable)], np.int64))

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
        later_legs = dict(self.later_legs)
        for own in (legs, later_legs):
            for pair in (pair for pair in own if layer in pair):
                rows, columns = (~drop if n == layer else np.arange(len(tables[n])) for n in pair)
                own[pair] = own[pair].take(rows, columns)
        reasons = {**self.left_out.get(layer, {}), **(dict.fromkeys(gone, reason) if reason else {})}
        return replace(
            self, tables=tables, legs=legs, later_legs=later_legs, left_out={**self.left_out, layer: reasons}
        )
