"""A ready travel matrix from any router, joined to two layers by id."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Ints, Texts
from spatialfuzzy.data.files import files_of
from spatialfuzzy.data.limits import check_cells
from spatialfuzzy.data.load import NUMBERED
from spatialfuzzy.data.matrix_layout import (
    DISTANCE,
    KNOWN_COLUMNS,
    TIME,
    Asked,
    Pairs,
    Side,
    lacks_header,
    read_headless,
    read_pairs,
)
from spatialfuzzy.data.matrix_values import check_against_map
from spatialfuzzy.data.options import Reading, as_source, from_section, is_number, not_among, not_text
from spatialfuzzy.data.sources import describe, read_records
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings, InputError, some


class Matrix:
    """Distances or times between two layers, from a file or frame. A pair that is missing or blank has no path.

    Parameters
    ----------
    source : str, Path or DataFrame
        A long table (origin, destination, km, minutes; or an export from ArcGIS, QNEAT3 or r5py), or a wide one
        with a row per origin and a column per destination.
    origin, destination, km, minutes : str, optional
        The columns of a long table, where their names are not recognised.
    distance_unit : {"km", "m", "miles", "feet"}, optional
        The unit of distances, where the column's name does not say.
    time_unit : {"minutes", "seconds", "hours"}, optional
        The unit of times. A wide table with a `time_unit` holds times.
    layer, sheet, encoding, delimiter, decimal, header_row, data_row : optional
        As for a `Layer`.
    no_path : float or list of float, optional
        Numbers that stand for no path, as the source writes them. Those that routers use, such as 65535, are
        recognised anyway, with a warning, unless this is an empty list.
    check_positions : bool, default True
        Whether to set the trips against the straight lines between the layers' points.

    Raises
    ------
    InputError
        If an option is wrong. Faults in the data are raised when it is read.

    Examples
    --------
    >>> Matrix("od.csv", origin="tract", destination="school", minutes="cost", time_unit="seconds", no_path=[-1])
    Matrix('od.csv')
    """

    def __init__(
        self,
        source: str | Path | pd.DataFrame,
        *,
        origin: str | None = None,
        destination: str | None = None,
        km: str | None = None,
        minutes: str | None = None,
        distance_unit: str | None = None,
        time_unit: str | None = None,
        layer: str | None = None,
        sheet: str | int | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        header_row: int | None = None,
        data_row: int | None = None,
        no_path: float | Sequence[float] | None = None,
        check_positions: bool = True,
    ) -> None:
        columns = {"origin": origin, "destination": destination, "km": km, "minutes": minutes}
        self.reading = Reading(layer, sheet, encoding, delimiter, decimal, header_row, data_row)
        self.options = {**columns, "distance_unit": distance_unit, "time_unit": time_unit}
        problems = self.reading.problems() + not_text(**columns)
        problems += not_among(DISTANCE.units, distance_unit=distance_unit) + not_among(TIME.units, time_unit=time_unit)
        self.source: Path | pd.DataFrame = as_source(source, (pd.DataFrame,), problems)
        numbers: list[Any] = list(no_path) if isinstance(no_path, list | tuple) else [no_path]
        if no_path is not None and not all(map(is_number, numbers)):
            problems.append(f"no_path should list numbers, such as [65535], or be [] for none, not {no_path!r}.")
        if not isinstance(check_positions, bool):
            problems.append(f"check_positions should be true or false, not {check_positions!r}.")
        self.no_path = None if no_path is None else numbers
        self.check_positions = check_positions
        if problems:
            raise InputError(*problems)

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any], *, base: Path, section: str) -> Matrix:
        """The matrix that a scenario describes.

        Parameters
        ----------
        mapping : mapping
            Its keys less `from` and `to`, which leaves the arguments of `Matrix`.
        base : Path
            The folder from which a relative `source` is found.
        section : str
            Where the keys stand in the scenario, for error messages.

        Returns
        -------
        Matrix
        """
        return from_section(cls, mapping, base, section)

    def files(self) -> list[Path]:
        """The files that are read.

        Returns
        -------
        list of Path
            With all parts of a Shapefile. Empty for a frame.
        """
        return files_of(self.source)

    def align(self, origins: Table, destinations: Table, findings: Findings) -> tuple[Floats, Floats]:
        """Read the matrix, and join it to two layers by id.

        Parameters
        ----------
        origins, destinations : Table
            The layers at the two ends of the trips.
        findings : Findings
            Takes the warnings.

        Returns
        -------
        km, minutes : ndarray
            Origins by destinations: infinite where there is no path, and all NaN for a measure that is not given.

        Raises
        ------
        InputError
            With every fault in the source, or in how it fits the layers.
        """
        leg = f"{origins.name} to {destinations.name}"
        check_cells(len(origins) * len(destinations), f"The matrix from {leg}")
        own = findings.part()
        pairs, source = self._read(leg, Asked(self.options, {*origins.ids}, {*destinations.ids}, self.no_path), own)
        own.raise_errors()
        cells = _cells(pairs, origins, destinations, source, own)
        own.raise_errors()
        shape = (len(origins), len(destinations))
        km, minutes = (_fill(pairs, key, cells, shape, source, own) for key in ("km", "minutes"))
        _check_plausible(km, minutes, source, own)
        if self.check_positions:
            check_against_map(
                km, minutes, origins, destinations, unit_assumed=pairs.assumed, source=source, findings=own
            )
        own.raise_errors()
        return km, minutes

    def _read(self, leg: str, asked: Asked, findings: Findings) -> tuple[Pairs, str]:
        """The pairs, and what messages call their source."""
        expected = [*KNOWN_COLUMNS, *filter(None, self.options.values())]
        records = read_records(self.source, self.reading, leg, findings, expected, check_cells)
        if not self.reading.header_row and lacks_header(records, asked):
            records = read_records(self.source, replace(self.reading, has_header=False), leg, findings, (), check_cells)
            return read_headless(records, asked, findings), records.source
        if not len(records) or not records.names:
            raise InputError(f"{records.source} has no rows. Give one for each pair that has a path.")
        return read_pairs(records, asked, findings), records.source

    def __repr__(self) -> str:
        return f"Matrix({describe(self.source, 'given')!r})"


def _places(side: Side, table: Table) -> Ints:
    """Where each of a side's ids is in the table, or -1. An apostrophe may guard an id from a spreadsheet."""
    known = table.position
    return np.array([known.get(text, known.get(text.removeprefix("'"), -1)) for text in side.ids], np.int64)


def _cells(pairs: Pairs, origins: Table, destinations: Table, source: str, findings: Findings) -> Ints:
    """Each pair's place in the flattened matrix, or -1."""
    sides = (pairs.origins, pairs.destinations)

    def joined(*tables: Table) -> tuple[Ints, Ints, int]:
        rows, columns = (_places(side, table)[side.codes] for side, table in zip(sides, tables, strict=True))
        return rows, columns, int(((rows >= 0) & (columns >= 0)).sum())

    rows, columns, matched = joined(origins, destinations)
    if matched < np.broadcast(rows, columns).size and joined(destinations, origins)[2] > matched:
        raise InputError(
            f"{source} looks transposed: its origins are ids of {destinations.name} and its destinations are ids of "
            f"{origins.name}. If travel is the same both ways, exchange its `origin` and `destination` columns; "
            f"otherwise export it from {origins.name} to {destinations.name}."
        )
    for word, side, table in zip(("origin", "destination"), sides, (origins, destinations), strict=True):
        _report_ids(word, side, table, source, findings)
    if not matched and not findings.errors:
        raise InputError(f"{source} has no pair from {origins.name} to {destinations.name}. Check `from` and `to`.")
    return np.where((rows >= 0) & (columns >= 0), rows * len(destinations) + columns, -1)


def _report_ids(word: str, side: Side, table: Table, source: str, findings: Findings) -> None:
    places = _places(side, table)
    unknown = side.ids[places < 0]
    absent = np.delete(table.ids, places[places >= 0])
    if len(unknown) == len(side.ids):
        findings.error(
            f"{source}: no {word} ({some(unknown, 3)}) is an id of {table.name} ({some(table.ids, 3)}). "
            f"Set the layer's `id` to the column that the matrix uses, or the matrix's `{word}` to the right column."
        )
        return
    if respelled := _respelled(unknown, absent):
        findings.error(
            f"{source}: some {word} ids are written differently in {table.source}: {some(respelled)}. "
            "Ids are exact text, and spreadsheets drop their zeros. Write them alike in both."
        )
        return
    if len(unknown):
        findings.warn(f"{source}: these {word}s match no id of {table.name}, and were ignored: {some(unknown)}.")
    if len(absent):
        findings.warn(f"{source} lacks these ids of {table.name} as {word}s, so they have no path: {some(absent)}.")
    if table.facts.get("ids") == NUMBERED:
        findings.warn(
            f"{table.source} has no id column, so {source} was joined to it by row order, from 1. Set `id` to be sure."
        )


def _respelled(unknown: Texts, absent: Texts) -> list[str]:
    """Ids that differ only in letter case, spacing, accents' encoding, script of digits, or outer zeros."""

    def loose(text: str) -> str:
        text = "".join(str(unicodedata.digit(sign, sign)) for sign in unicodedata.normalize("NFKC", text).casefold())
        text = "".join(text.split()).replace("ي", "ی").replace("ك", "ک")
        return repr(float(text.replace(",", "."))) if re.fullmatch(r"\d{1,15}([.,]\d+)?", text) else text

    theirs = {loose(text): text for text in absent} if len(unknown) else {}
    return [f"'{text}' for '{theirs[loose(text)]}'" for text in unknown if theirs and loose(text) in theirs]


def _fill(pairs: Pairs, key: str, cells: Ints, shape: tuple[int, int], source: str, findings: Findings) -> Floats:
    if key not in pairs.values:
        return np.full(shape, np.nan)
    values = pairs.values[key]
    filled = np.full(shape[0] * shape[1] + 1, np.inf)  # the extra cell takes the pairs that match nothing
    filled[cells] = values
    clashes = (filled[cells] != values) & (cells >= 0)
    if clashes.any():
        rows, origins, destinations = np.broadcast_arrays(pairs.rows, pairs.origins.codes, pairs.destinations.codes)
        for cell in np.unique(cells[clashes])[:5]:
            same = cells == cell
            findings.error(
                f"{source}, row {some(rows[same])}: the pair '{pairs.origins.ids[origins[same][0]]}' to "
                f"'{pairs.destinations.ids[destinations[same][0]]}' is repeated with different {key}. Keep one."
            )
    return filled[:-1].reshape(shape)


def _check_plausible(km: Floats, minutes: Floats, source: str, findings: Findings) -> None:
    if uneven := int((np.isinf(km) & np.isfinite(minutes)).sum() + (np.isfinite(km) & np.isinf(minutes)).sum()):
        findings.warn(f"{source}: {uneven:,} pairs have only one of km and minutes, and no path by the other.")
    if (longest := np.max(km, where=np.isfinite(km), initial=0)) > 2 * DISTANCE.largest:
        findings.warn(
            f'{source} holds distances up to {longest:,.0f} km. If they are metres, set distance_unit = "m"; '
            "if such a number stands for no path, list it under no_path."
        )
