"""Rows and columns as a file holds them, before any model gives them a meaning."""

from __future__ import annotations

import datetime
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from spatialfuzzy.arrays import Floats, Ints, Mask, Texts
from spatialfuzzy.data import numerals
from spatialfuzzy.errors import Answer, Findings, InputError, Question, some, suggest

LONGITUDES = (
    *("lon", "longitude", "long", "lng", "lon_dd", "long_dd", "longitud", "lon_wgs84", "طول جغرافیایی"),
    "#geo+lon",
)
LATITUDES = ("lat", "latitude", "lat_dd", "latitud", "lat_wgs84", "عرض جغرافیایی", "#geo+lat")

_PADDING = " \t\r\n\xa0\u202f\u200b\u200e\u200f\ufeff"
#: What people, spreadsheets and databases write for no value.
_NO_VALUE = frozenset(
    ("na", "n/a", "n.a.", "#n/a", "#n/d", "#nv", "<na>", "nan", "null", "<null>", "(blank)", "-", "--", "–", "—")
)
_MOST_NAMED = 10
_SHAPEFILE_NAME = 10


def plain_name(name: str) -> str:
    """A column name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def as_text(value: Any) -> str:
    """A cell as the text that its owner sees: 12.0 in a column of numbers is 12."""
    if isinstance(value, str):
        text = value.strip(_PADDING)
        if not text.isascii():
            text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
        return text[2:-1] if text[:2] == '="' and text[-1] == '"' else text  # how exports keep zeros from Excel
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else str(int(value)) if float(value).is_integer() else str(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def coded_texts(cells: pd.Series | pd.Index) -> tuple[Ints, Texts]:
    """The distinct texts among the cells, and each cell's place among them."""
    try:
        codes, values = pd.factorize(cells, use_na_sentinel=False)
    except (TypeError, NotImplementedError):  # cells that hold lists
        codes, values = pd.factorize(cells.map(as_text))
    merged, texts = pd.factorize(np.array([as_text(value) for value in values.tolist()], object))
    return merged[codes], texts


@dataclass(frozen=True, eq=False)
class Records:
    """The columns of one sheet or layer. Names may repeat; that is an error only for a column that is used."""

    source: str
    frame: pd.DataFrame
    #: Each row's number in the file.
    rows: Ints
    facts: dict[str, str] = field(default_factory=dict)
    geometry: np.ndarray | None = None
    crs: Any = None
    #: The decimal mark that the user stated.
    decimal: str | None = None
    #: Nothing about the format hints at decimal commas, as semicolons between cells do.
    expects_point: bool = True
    #: Columns by the other names that they answer to.
    aliases: Mapping[str, str] = field(default_factory=dict)
    #: Each HXL hashtag with its attributes, and its column.
    hashtags: Sequence[tuple[str, str]] = ()
    #: For each column, the numbers of the rows whose cell is merged with another.
    merged: Mapping[str, Sequence[int]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    @property
    def single_names(self) -> list[str]:
        """The names that stand for exactly one column."""
        return [name for name, uses in Counter(self.names).items() if name and uses == 1]

    def take(self, which: Mask) -> Records:
        geometry = None if self.geometry is None else self.geometry[which]
        return replace(self, frame=self.frame.loc[which], rows=self.rows[which], geometry=geometry)

    def find(self, *spellings: str) -> str | None:
        """The column with the first of these names that is there, in any letter case or cut by a Shapefile."""
        for wanted in spellings:
            alike = self._named(wanted)
            if len(alike) > 1:
                raise InputError(
                    f"{self.source} has {len(alike)} columns named '{wanted}' ({some(alike)}). Rename or remove one."
                )
            if alike:
                return alike[0]
            if self.facts.get("format") in ("Shapefile", "dBASE") and (found := self.find_cut(wanted)):
                return found
        return None

    def _named(self, wanted: str) -> list[str]:
        if exact := [name for name in self.names if name == wanted]:
            return exact
        if wanted.startswith("#") and self.hashtags:
            tag, *attributes = "".join(wanted.lower().split()).split("+")
            tagged = [(set(text.split("+")), name) for text, name in self.hashtags]
            asked = {tag, *attributes}
            return [name for parts, name in tagged if parts == asked] or [n for parts, n in tagged if parts > asked]
        plain = plain_name(wanted) or None
        alike = [name for name in self.names if plain_name(name) == plain]
        typed = [name for name in alike if not name.startswith("_")]  # survey tools add _id and _status
        return typed or [name for alias, name in self.aliases.items() if plain_name(alias) == plain] or alike

    def find_cut(self, wanted: str) -> str | None:
        """The column that a Shapefile would make of a long name."""
        if len(wanted) <= _SHAPEFILE_NAME:
            return None
        cut = wanted[:_SHAPEFILE_NAME].casefold()
        found = next((name for name in self.names if name.casefold() == cut.strip()), None)
        twins = [name for name in self.names if re.fullmatch(re.escape(cut[:8]) + r"[_\d]\d", name.casefold())]
        if found and set(twins) - {found}:
            raise InputError(
                f"{self.source}: a Shapefile cuts column names to 10 characters, so '{wanted}' could be any of "
                f"{some(dict.fromkeys([found, *twins]))}. Name the columns as they were cut, or use a GeoPackage."
            )
        return found

    def require(self, name: str, key: str) -> str:
        """The column that the scenario names under `key`."""
        if found := self.find(name):
            return found
        raise InputError(f"{self.source} has no column '{name}', which {key} names. {self.offer(name)}")

    def offer(self, name: str) -> str:
        named = [other for other in self.names if other]
        return suggest(name, named) if named else "It has no columns."

    def texts(self, column: str) -> Texts:
        codes, texts = coded_texts(self.frame[column])
        return texts[codes]

    def labels(self, column: str) -> Texts:
        """The texts of a column that sorts rows into groups, with N/A, - and their like as blanks."""
        codes, texts = coded_texts(self.frame[column])
        missing = np.array([text.casefold() in _NO_VALUE for text in texts], bool)
        others = texts[~missing & (texts != "")]
        if len(others) and all(re.fullmatch("[A-Z]{2}", text) for text in others):
            missing &= texts != "NA"  # among codes of two letters, it is Namibia or Naples
        return np.where(missing, "", texts)[codes]

    def report(self, findings: Findings, wrong: Mask, column: str | None, fault: Callable[[int], str]) -> None:
        """Record an error for each wrong row. After the first few, the rest are only counted."""
        places = np.flatnonzero(wrong)
        within = f", column '{column}'" if column else ""
        for place in places[:_MOST_NAMED]:
            findings.error(f"{self.source}, row {self.rows[place]}{within}: {fault(place)}")
        if len(rest := self.rows[places[_MOST_NAMED:]]):
            more = ", ..." if len(rest) > 8 else ""
            findings.error(f"{self.source}{within}: the same in {len(rest):,} more rows ({some(rest[:8])}{more}).")

    def numbers(
        self, columns: Sequence[str], findings: Findings, *, largest: float = math.inf, count: bool = False
    ) -> tuple[Floats, Mask]:
        """The values of columns that share a notation, and their blank cells: both (columns, rows).

        A cell that is no number is NaN, and an error. `largest` is the most that a value can sensibly be, and a
        `count` is seldom given to three decimals: both help to tell what 1,234 and 1.234 mean.
        """
        values = np.full((len(columns), len(self)), np.nan)
        blank = np.ones(values.shape, bool)
        typed = np.zeros(values.shape, bool)
        texts = []
        for place, column in enumerate(columns):
            values[place], typed[place], text = _split(self.frame[column])
            texts.append(text)
        blank[typed] = np.isnan(values[typed])
        if not typed.all():
            read = numerals.parse(pa.concat_arrays(texts), percent=largest <= 1)
            if len(read.currencies) > 1:
                findings.error(
                    f"{self.source}, column '{columns[0]}' mixes {some(sorted(read.currencies))}. Use one currency."
                )

            def locate(cell: int) -> str:
                column, place = np.argwhere(~typed)[cell]
                text = as_text(self.frame[columns[column]].iloc[place])
                return f"In row {self.rows[place]}, column '{columns[column]}', '{text}'"

            mark = self._mark(read, largest, count, locate, findings)
            values[~typed] = read.read(mark)
            blank[~typed] = read.blank
            self._report_unread(columns, np.isnan(values) & ~blank, mark, findings)
        return values, blank

    def _report_unread(self, columns: Sequence[str], unread: Mask, mark: str, findings: Findings) -> None:
        for place in np.flatnonzero(unread.any(axis=1))[:_MOST_NAMED]:
            cells = self.frame[columns[place]]

            def fault(row: int, cells: pd.Series = cells) -> str:
                return f"'{as_text(cells.iloc[row])[:60]}' is not a number. Write it like 1234{mark}5, with no unit."

            self.report(findings, unread[place], columns[place], fault)

    def _mark(
        self, read: numerals.Numerals, largest: float, count: bool, locate: Callable[[int], str], findings: Findings
    ) -> str:
        """The decimal mark: by the column's own cells, else as stated, else by the rest of the file or its format."""
        own = read.marks(largest)
        unsure = np.flatnonzero(read.ambiguous)
        if len(own) == 1 and not (self.decimal and len(unsure) and largest > 360):
            return own.pop()
        if self.decimal:
            return self.decimal
        if own or not len(unsure):  # cells with the rarer mark will be reported as unreadable
            return "," if np.isnan(read.comma).sum() < np.isnan(read.point).sum() else "."
        cell = int(unsure[0])
        dotted = read.point[cell] < read.comma[cell]
        elsewhere = self._marks_in_file() or ({"."} if self.expects_point and dotted else set())
        grouping = "," if dotted else "."  # the decimal mark under which the cell's own mark groups thousands
        # People are seldom counted in thousandths, whatever mark the rest of the file uses.
        if len(elsewhere) == 1 and (not count or elsewhere == {grouping}):
            return elsewhere.pop()
        findings.ask(
            Question(
                f"Which is the decimal mark in {self.source}?",
                f"{locate(cell)} can be read both ways.",
                [
                    Answer(f"The point: it is {read.point[cell]:g}.", {"decimal": "."}),
                    Answer(f"The comma: it is {read.comma[cell]:g}.", {"decimal": ","}),
                ],
            )
        )
        return grouping

    def _marks_in_file(self) -> set[str]:
        marks: set[str] = set()
        degrees = {plain_name(name) for name in (*LONGITUDES, *LATITUDES)}
        for place, name in enumerate(self.names[:200]):
            if not plain_name(name).endswith(("id", "name", "code", "origin", "destination")):
                read = numerals.parse(_split(self.frame.iloc[:10_000, place])[2])
                if not (np.isnan(read.point) & np.isnan(read.comma) & ~read.blank).any():
                    marks |= read.marks(360 if plain_name(name) in degrees else math.inf)
        return marks


def _split(cells: pd.Series) -> tuple[Floats, Mask, pa.Array]:
    """A column's true numbers, where they are, and its other cells as text."""
    values = np.full(len(cells), np.nan)
    typed = np.zeros(len(cells), bool)
    if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells):
        return cells.to_numpy(float, na_value=np.nan), ~typed, pa.array([], pa.large_string())
    if isinstance(cells.dtype, pd.StringDtype):
        text = pa.array(cells, pa.large_string())
        return values, typed, text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    objects = cells.to_numpy(object)
    typed[:] = [isinstance(cell, Real) and not isinstance(cell, bool) for cell in objects]
    values[typed] = objects[typed]
    return values, typed, pa.array([as_text(cell) for cell in objects[~typed]], pa.large_string())


def column_names(cells: Iterable[Any]) -> list[str]:
    return [as_text(cell) for cell in cells]
