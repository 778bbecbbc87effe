"""Checks on the options of layers, matrices and hazards, whether they come from a scenario or from Python."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from spatialfuzzy.errors import InputError, suggest

T = TypeVar("T")


@dataclass(frozen=True)
class Reading:
    """How to read a source. What is None is taken from the file."""

    layer: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    data_row: int | None = None
    #: False for a sheet that starts with its data. Its columns are then called "column 1" and so on.
    has_header: bool = True
    #: What becomes of a workbook's hidden rows: "read" or "skip".
    hidden_rows: str | None = None
    #: "blank" where a CSV row with too few cells lacks only its last ones.
    short_rows: str | None = None

    def problems(self) -> list[str]:
        problems = not_text(layer=self.layer, encoding=self.encoding)
        problems += not_among((".", ","), decimal=self.decimal)
        problems += not_among(("read", "skip"), hidden_rows=self.hidden_rows)
        problems += not_among(("blank",), short_rows=self.short_rows)
        if self.sheet is not None and type(self.sheet) not in (str, int):
            problems.append(f"sheet should be a sheet's name, or its number from 1, not {self.sheet!r}.")
        for key, row in {"header_row": self.header_row, "data_row": self.data_row}.items():
            if row is not None and (type(row) is not int or row < 1):
                problems.append(f"{key} should be a row number from 1, not {row!r}.")
        if self.delimiter is not None and not (
            isinstance(self.delimiter, str) and len(self.delimiter) == 1 and self.delimiter not in '"\r\n'
        ):
            problems.append(f'delimiter should be one character, such as ";" or "\\t", not {self.delimiter!r}.')
        if isinstance(self.encoding, str):
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                problems.append(f'encoding {self.encoding!r} is unknown. Use one like "utf-8", "cp1252" or "cp1256".')
        return problems


def is_number(value: Any) -> bool:
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and not np.isnan(float(value))
    except OverflowError:
        return False


def not_text(**options: Any) -> list[str]:
    return [
        f"{key} should be text in quotation marks, not {value!r}."
        for key, value in options.items()
        if value is not None and not isinstance(value, str)
    ]


def not_among(choices: Collection[str], **options: Any) -> list[str]:
    listed = " or ".join(f'"{choice}"' for choice in choices)
    return [
        f"{key} should be {listed}, not {value!r}."
        for key, value in options.items()
        if value is not None and not (isinstance(value, str) and value in choices)
    ]


def as_source(source: Any, kinds: tuple[type, ...], problems: list[str]) -> Any:
    if isinstance(source, str | os.PathLike):
        return Path(os.path.expanduser(source))  # noqa: PTH111
    if not isinstance(source, kinds):
        problems.append(f"source should be a path or a {kinds[0].__name__}, not a {type(source).__name__}.")
    return source


def as_keep(keep: Any, problems: list[str]) -> dict[str, list[Any]]:
    """`keep` with a list of values for each column."""
    if keep is None:
        return {}
    if isinstance(keep, Mapping):
        several = list | tuple | set | range | np.ndarray
        lists = {str(name): list(given) if isinstance(given, several) else [given] for name, given in keep.items()}
        if all(values and not any(isinstance(v, Mapping | list) for v in values) for values in lists.values()):
            return lists
    problems.append(f'keep should name columns and their values, like {{ kind = ["school", "gym"] }}, not {keep!r}.')
    return {}


def as_columns(given: Any, key: str, problems: list[str]) -> tuple[str, ...]:
    """A key that names any number of columns."""
    if given is None:
        return ()
    names = [given] if isinstance(given, str) else given
    if isinstance(names, Collection) and not isinstance(names, Mapping) and all(isinstance(n, str) for n in names):
        return tuple(names)
    problems.append(f'{key} should be a list of columns, like ["address", "phone"], not {given!r}.')
    return ()


def option_names(kind: Callable[..., Any]) -> list[str]:
    return [name for name, option in inspect.signature(kind).parameters.items() if option.kind != option.VAR_KEYWORD]


def from_section(kind: Callable[..., T], mapping: Any, base: Path, section: str, *, other_keys: bool = False) -> T:
    """Build `kind` from a scenario's table, with `section` before the key in each error."""
    if not isinstance(mapping, Mapping):
        raise InputError(f'{section} should be a table of keys, such as source = "file.csv", not {mapping!r}.')
    known = option_names(kind)
    options = {key: value for key, value in mapping.items() if other_keys or key in known}
    problems = [f"{section}.{key} is an unknown key. {suggest(key, known)}" for key in mapping if key not in options]
    source = options.pop("source", None)
    if not isinstance(source, str) or not source.strip() or "\0" in source:
        found = "is missing" if source is None else f"should be a path, not {source!r}"
        raise InputError(f'{section}.source {found}. Name the file, like source = "file.csv".', *problems)
    path = Path(base) / os.path.expanduser(source)  # noqa: PTH111 (Path.expanduser fails on a file named ~x)
    if "\\" in source and not os.path.exists(path):  # noqa: PTH110 (Path.exists fails on a very long name)
        path = Path(base) / source.replace("\\", "/")
    try:
        built = kind(path, **options)
    except InputError as error:
        raise InputError(*problems, *(f"{section}.{problem}" for problem in error.problems)) from error
    if problems:
        raise InputError(*problems)
    return built
