"""What a kind of rule provides."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import ConfigDict

from spatialfuzzy.arrays import Floats, Mask, Texts
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Answer, Findings, Question
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.side import Terms
from spatialfuzzy.language import N_, numerals, translated
from spatialfuzzy.network.leg import Leg
from spatialfuzzy.rules.scope import OUTSIDE_DISTRICTS, Scope, Stated, TripScope
from spatialfuzzy.rules.trips import Trips
from spatialfuzzy.search.openings import Rows
from spatialfuzzy.settings import Settings

#: The verifiers' allowance for rounding, as a share of the limit.
SLACK = 1e-6
#: The solvers' own allowance. It is stricter, so that whatever they accept is verified.
SOLVER_SLACK = 1e-7
#: How many looser values of a key are tried when no plan exists.
_LOOSER_VALUES = 200
#: The models' layers as the rules name them, marked here for the catalogues.
_LAYER_WORDS = (
    N_("site"),
    N_("shelter"),
    N_("sites"),
    N_("shelters"),
    N_("hubs"),
    N_("backups"),
    N_("depots"),
    N_("clinics"),
)


class Rule(Settings):
    """Its fields are the scenario's keys. Subclass `SiteRule`, `PairRule` or `TripRule`."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    kind: str
    name: str = ""
    layer: str = ""
    #: Whether it is about who goes where, so that its scope is a `TripScope`.
    on_trips: ClassVar[bool] = False
    #: Whether it holds a length, which hazards may weigh.
    has_length: ClassVar[bool] = False

    @property
    def title(self) -> str:
        return f"the rule '{self.name}'"

    @property
    def sites_word(self) -> str:
        """The layer in a sentence: "shelters"."""
        return translated(self.layer)

    @property
    def site_word(self) -> str:
        return translated(self.layer.removesuffix("s"))

    @property
    def columns(self) -> list[str]:
        """The columns of the layers that it reads."""
        return [name for key in ("column", "per") if (name := getattr(self, key, None))]

    def examine(self, scope: Scope, findings: Findings) -> None:
        """Ask about what the inputs leave in doubt for this rule."""
        if "district" not in map(str.casefold, self.columns):
            return
        for table in (scope.all_sites, scope.in_need):
            if table is not None and OUTSIDE_DISTRICTS in table.facts:
                findings.ask(_outside_districts(table))

    def texts(self, table: Table, column: str) -> Texts:
        """One of a layer's own columns."""
        return table.columns[table.records().require(column, self.title)]

    def numbers(self, table: Table, column: str) -> Floats:
        """One of a layer's own columns, which must have a number in every row."""
        findings = Findings(section=f"layers.{table.name}")
        records = table.records()
        column = records.require(column, self.title)
        (values,), (blank,) = records.numbers([column], findings)
        records.report(findings, blank, column, lambda _: f"it has no number for {self.title}. Fill it in.")
        findings.raise_errors()
        return values

    @abstractmethod
    def sentence(self, scope: Any) -> str:
        """What it asks, for people to read. Mark it for translation, as `language` describes."""

    @abstractmethod
    def faults(self, scope: Any, plan: Stated) -> Iterator[str]:
        """The independent check: each way in which the plan breaks it. It shares no code with the solvers' part."""

    def obstacles(self, scope: Any) -> Iterator[str]:
        """The simple reasons why no plan can keep it."""
        yield from ()

    def loosenings(self, scope: Any) -> Mapping[str, Sequence[Any]]:
        """By key, ever looser values to try when no plan exists."""
        return {}


class SiteRule(Rule):
    """A rule on which sites open."""

    @abstractmethod
    def rows(self, scope: Scope, name: str) -> Rows:
        """Its rows on the openings. Every engine keeps them, and the bounds price them."""


class PairRule(Rule):
    """A rule that forbids some trips. It also holds when demand is reassigned to given sites."""

    on_trips = True
    #: Whether it compares a point's trips with each other. Its `leg` then has only those that all else allows.
    is_relative: ClassVar[bool] = False

    @abstractmethod
    def permitted(self, points: Table, sites: Table, leg: Leg) -> Mask:
        """Points by sites, as is the `leg` between them."""


class TripRule(Rule):
    """Any other rule on who goes where."""

    on_trips = True

    @abstractmethod
    def holds(self, scope: TripScope, solution: Assignment) -> bool:
        """Whether a solution keeps it. It is asked often."""

    @abstractmethod
    def formulate(self, block: Any, scope: TripScope, trips: Trips) -> None:
        """Add its named constraints to an empty Pyomo block, for the whole model and for neighbourhoods alike."""

    @abstractmethod
    def describe(self, scope: TripScope, terms: Terms) -> None:
        """Write it into the annealer's terms. It is called first, and raises `InputError` for what cannot be."""


def _outside_districts(table: Table) -> Question:
    key = "layers.districts.outside"
    return Question(
        f"Which district are some rows of {table.source} in? A rule goes by district, and no polygon holds them.",
        f"They are: {table.facts[OUTSIDE_DISTRICTS]}.",
        [
            Answer("Each is in the nearest district, as where a boundary is drawn roughly.", {key: "nearest"}),
            Answer("They are in none, so rules by district do not bind them.", {key: "none"}),
        ],
    )


def steps(start: float, end: float) -> list[float]:
    """Round numbers from just past `start` to `end`, for `loosenings`."""
    between = [float(f"{value:.3g}") for value in np.linspace(start, end, _LOOSER_VALUES + 1)[1:-1]]
    inside = [value for value in between if min(start, end) < value < max(start, end)]
    return list(dict.fromkeys([*inside, float(end)])) if start != end else []


def figure(value: float) -> str:
    return numerals(f"{value:,.10g}")
