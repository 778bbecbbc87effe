"""`count`: limits on the number of open sites, among some rows or in each group."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator
from scipy import sparse

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data.records import as_text
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import InputError, suggest
from spatialfuzzy.language import N_, _, joined
from spatialfuzzy.rules.base import SLACK, SiteRule, figure, steps
from spatialfuzzy.rules.scope import Scope, Stated, grouped
from spatialfuzzy.search.openings import Rows

#: A limit on whole amounts is loosened one at a time, unless that would take more steps than this.
_MOST_WHOLE_STEPS = 1_000_000
#: The rounding error of a total, as a share of the sizes that were added up.
_OF_THE_SUM = 1e-9


class Count(SiteRule):
    at_least: float | None = Field(None, ge=0, multiple_of=1)
    at_most: float | None = Field(None, ge=0, multiple_of=1)
    per: str | None = None
    where: dict[str, list[Any]] = Field(default_factory=dict)

    @field_validator("where", mode="before")
    @classmethod
    def _listed(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise ValueError('it should give values by column, as in { ramp = ["yes"] }')
        return {column: list(one) if isinstance(one, list | tuple | set) else [one] for column, one in given.items()}

    @model_validator(mode="after")
    def _has_limits(self) -> Self:
        if self.at_least is None and self.at_most is None:
            raise ValueError("give at_least, at_most or both")
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise ValueError("at_least is above at_most. Swap or correct them")
        return self

    @property
    def columns(self) -> list[str]:
        return [*super().columns, *self.where]

    @property
    def measure(self) -> str:
        return _("number of open {sites}", sites=self.sites_word)

    def amounts(self, scope: Scope, counted: Mask) -> Floats:
        """What each usable site adds. Only the `counted` ones matter."""
        return np.ones(len(scope.sites))

    @property
    def _limits(self) -> tuple[float, float]:
        return -math.inf if self.at_least is None else self.at_least, math.inf if self.at_most is None else self.at_most

    def _counted(self, table: Table) -> Mask:
        counted = np.ones(len(table), bool)
        for column, values in self.where.items():
            wanted = {as_text(value).casefold() for value in values}
            counted &= np.array([text.casefold() in wanted for text in self.texts(table, column)], bool)
        return counted

    def _unserved(self, scope: Scope) -> list[str]:
        """The groups that only the demand has, such as a district with people in need and no site at all.

        The demand's column counts only if it shares a value with the sites', since it may otherwise mean another thing.
        """
        points = scope.in_need
        if not self.per or self.where or points is None:
            return []
        if column := points.records().find(self.per):
            texts = points.columns[column]
        elif self.per.casefold() == "district" and "district" in points:
            texts = points.column("district")
        else:
            return []
        of_sites = {text.casefold() for text in self.texts(scope.all_sites, self.per)}
        of_points = {text.casefold(): text for text in dict.fromkeys(texts) if text}
        if of_sites.isdisjoint(of_points) and any(of_sites):
            return []
        return [text for folded, text in of_points.items() if folded not in of_sites]

    def _groups(self, scope: Scope) -> tuple[list[str], sparse.csr_array]:
        """Each group in words, and what each usable site adds to it. Left-out sites make groups too."""
        every = scope.all_sites
        for column, values in self.where.items():
            present = {text.casefold(): text for text in self.texts(every, column)}
            if not any(as_text(value).casefold() in present for value in values):
                asked = as_text(values[0]) if values else ""
                raise InputError(
                    f"No row of {every.source} has {column} = '{asked}', which {self.title} counts. "
                    f"{suggest(asked, present.values())}"
                )
        counted = self._counted(every)
        names = [""]
        group = np.where(counted, 0, -1)
        if self.per:
            group, written = grouped(np.where(counted, self.texts(every, self.per), ""))
            names = [f" in {self.per} '{value}'" for value in written]
            names += [f" in {self.per} '{value}', which has people but no site," for value in self._unserved(scope)]
        group = group[[every.position[site] for site in scope.sites.ids]]
        site = np.flatnonzero(group >= 0)
        amounts = self.amounts(scope, group >= 0)[site]
        return names, sparse.csr_array((amounts, (group[site], site)), shape=(len(names), len(scope.sites)))

    def rows(self, scope: Scope, name: str) -> Rows:
        return Rows.of(name, self._groups(scope)[1], *self._limits)

    @property
    def _measured(self) -> str:
        tests = [
            _("whose {column} is {values}", column=column, values=joined(map(as_text, values), N_(" or ")))
            for column, values in self.where.items()
        ]
        return joined([self.measure, joined(tests, N_(" and "))])

    @property
    def _among(self) -> str:
        return f"the {self._measured}"

    def sentence(self, scope: Scope) -> str:
        ends = ((N_("at least {limit}"), self.at_least), (N_("at most {limit}"), self.at_most))
        limits = joined((_(words, limit=figure(limit)) for words, limit in ends if limit is not None), N_(" and "))
        if self.per:
            return _("In each {per}, the {measure} is {limits}.", per=self.per, measure=self._measured, limits=limits)
        return _("The {measure} is {limits}.", measure=self._measured, limits=limits)

    def obstacles(self, scope: Scope) -> Iterator[str]:
        names, matrix = self._groups(scope)
        low, high = self._limits
        free = ~scope.required
        fixed = matrix @ scope.required
        for name, least, most in zip(
            names, fixed + matrix.minimum(0) @ free, fixed + matrix.maximum(0) @ free, strict=True
        ):
            if most < low - SLACK * abs(low):
                yield f"{self._among}{name} must be at least {figure(low)}, but can be only {figure(most)}"
            elif least > high + SLACK * abs(high):
                yield f"{self._among}{name} must be at most {figure(high)}, but no plan has less than {figure(least)}"

    def loosenings(self, scope: Scope) -> Mapping[str, Sequence[Any]]:
        matrix = self._groups(scope)[1]
        found = {}
        ends = {
            "at_least": matrix.minimum(0).sum(axis=1).min(initial=0),
            "at_most": matrix.maximum(0).sum(axis=1).max(initial=0),
        }
        for (key, end), way in zip(ends.items(), (-1, 1), strict=True):
            if (now := getattr(self, key)) is not None and way * (end - now) > 0:
                whole = (matrix.data % 1 == 0).all() and abs(end - now) < _MOST_WHOLE_STEPS
                found[key] = range(way * (math.floor(way * now) + 1), int(end) + way, way) if whole else steps(now, end)
        return found

    def faults(self, scope: Scope, plan: Stated) -> Iterator[str]:
        every = scope.all_sites
        counted = self._counted(scope.all_sites)
        totals = {} if self.per else {"": 0.0}
        values = self.texts(every, self.per) if self.per else [""] * len(every)
        totals |= {value.casefold(): 0.0 for value, counts in zip(values, counted, strict=True) if value and counts}
        rows = {site: every.position[scope.sites.ids[site]] for site in plan.opened}
        adding = [site for site, row in rows.items() if counted[row] and values[row].casefold() in totals]
        amounts = self.amounts(scope, np.isin(np.arange(len(scope.sites)), adding))
        for site in adding:
            totals[values[rows[site]].casefold()] += amounts[site]
        written = {value.casefold(): value for value in (*values, *self._unserved(scope))}
        totals |= {value.casefold(): 0.0 for value in self._unserved(scope)}
        low, high = self._limits
        for value, total in totals.items():
            slack = _OF_THE_SUM * float(np.abs(amounts[adding]).sum())
            if not low - SLACK * abs(low) - slack <= total <= high + SLACK * abs(high) + slack:
                yield f"{self._among}{f' in {self.per} {written[value]!r}' if self.per else ''} is {figure(total)}"
