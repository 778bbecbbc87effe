"""Periods as users write them: 1, 2, 3, or dates such as 2026 and 202612."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, TypeAlias

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Answer, Findings, InputError, Question, some

PeriodFormat: TypeAlias = Literal["months", "weeks", "quarters", "days", "consecutive"]

#: Periods that all have four digits or more are likelier to be dates than a count from 1.
_LEAST_DATE = 1000
_YEARS = range(1900, 2200)


@dataclass(frozen=True)
class _Format:
    meaning: str
    #: From a period as it is written to a count that rises by 1 each period, and back. The first may raise ValueError.
    ordinal: Callable[[int], int]
    written: Callable[[int], int]

    def fits(self, period: int) -> bool:
        try:
            return self.written(self.ordinal(period)) == period
        except ValueError:
            return False


def _year_and_part(period: int, digits: int) -> tuple[int, int]:
    year, part = divmod(period, 10**digits)
    if year not in _YEARS:
        raise ValueError(f"{year} is no year")
    return year, part


def _parts_of_a_year(meaning: str, parts: int, digits: int) -> _Format:
    def ordinal(period: int) -> int:
        year, part = _year_and_part(period, digits)
        return year * parts + part - 1

    return _Format(meaning, ordinal, lambda count: count // parts * 10**digits + count % parts + 1)


def _week(period: int) -> int:
    return date.fromisocalendar(*_year_and_part(period, 2), 1).toordinal() // 7


def _written_week(count: int) -> int:
    monday = date.fromordinal(7 * count + 1).isocalendar()
    return 100 * monday.year + monday.week


def _day(period: int) -> int:
    year, month_and_day = _year_and_part(period, 4)
    return date(year, *divmod(month_and_day, 100)).toordinal()


#: The likeliest first.
_FORMATS: dict[str, _Format] = {
    "months": _parts_of_a_year("Months: 202701 follows 202612.", 12, 2),
    "weeks": _Format("ISO weeks: 202801 follows 202752.", _week, _written_week),
    "quarters": _parts_of_a_year("Quarters: 20271 follows 20264.", 4, 1),
    "days": _Format("Days: 20270101 follows 20261231.", _day, lambda count: int(f"{date.fromordinal(count):%Y%m%d}")),
    "consecutive": _Format("Years, or other numbers that rise by 1 each period.", int, int),
}


@dataclass(frozen=True)
class Calendar:
    """Turns periods as they are written into their numbers from 1, and back."""

    format: str = "consecutive"
    #: The ordinal of period 1.
    first: int = 1
    #: Set where the format is only the likeliest.
    question: Question | None = None

    @classmethod
    def of(cls, tables: Sequence[Table], stated: PeriodFormat | None) -> Calendar:
        """For the field `period` of these tables. With no `stated` format, plain periods count from 1."""
        periods = sorted({int(period) for table in tables for period in np.unique(table.column("period"))})
        if not periods or (stated is None and periods[0] < _LEAST_DATE):
            return cls()
        fitting = [name for name, one in _FORMATS.items() if all(map(one.fits, periods))]
        if stated is None:
            question = Question(
                f"How are the periods in {tables[0].source} written?",
                f"They look like dates, not a count from 1: {some(periods)}.",
                [Answer(_FORMATS[name].meaning, {"parameters.period_format": name}) for name in fitting],
            )
            return cls(fitting[0], _FORMATS[fitting[0]].ordinal(periods[0]), question)
        if stated not in fitting:
            wrong = next(period for period in periods if not _FORMATS[stated].fits(period))
            table = next(table for table in tables if wrong in table.column("period"))
            where = table.where(int(np.argmax(table.column("period") == wrong)))
            raise InputError(
                f'{where}: period {wrong} does not fit parameters.period_format = "{stated}". '
                f"{_FORMATS[stated].meaning} Correct the period, or the format."
            )
        return cls(stated, _FORMATS[stated].ordinal(periods[0]))

    def examine(self, findings: Findings) -> None:
        if self.question:
            findings.ask(self.question)

    def number(self, period: float) -> int:
        return _FORMATS[self.format].ordinal(int(period)) - self.first + 1

    def numbers(self, periods: Floats) -> Ints:
        distinct, place = np.unique(periods, return_inverse=True)
        return np.array([self.number(period) for period in distinct], np.int64)[place]

    def written(self, number: int) -> int:
        return _FORMATS[self.format].written(self.first + number - 1)
