"""A ready travel matrix from any router, joined to two layers by id."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.data.files import files_of
from spatialfuzzy.data.limits import check_cells
from spatialfuzzy.data.matrix_checks import Trips, check_trips
from spatialfuzzy.data.matrix_ids import cells_of
from spatialfuzzy.data.matrix_layout import (
    DISTANCE,
    KNOWN_COLUMNS,
    TIME,
    Asked,
    Pairs,
    lacks_header,
    read_headless,
    read_pairs,
)
from spatialfuzzy.data.options import Reading, as_source, from_section, is_number, not_among, not_text
from spatialfuzzy.data.sources import describe, read_records
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings, InputError, some


class Matrix:
    """Distances or times between two layers, from a file or frame. A pair that is missing or blank has no path.

    Parameters
    ----------
    source : str, Path or DataFrame
        A long table (origin, destination, km, minutes, hazard_km; or an export from ArcGIS, QNEAT3 or r5py), or a
        wide one with a row per origin and a column per destination.
    origin, destination, km, minutes : str, optional
        The columns of a long table, where their names are not recognised.
    distance_unit : {"km", "m", "miles", "feet"}, optional
        The unit of distances, where the column's name does not say.
    time_unit : {"minutes", "seconds", "hours", "days"}, optional
        The unit of times. A wide table with a `time_unit` holds times.
    layer, sheet, encoding, delimiter, decimal, header_row, data_row, hidden_rows, short_rows : optional
        As for a `Layer`.
    no_path : float or list of float, optional
        Numbers that stand for no path, as the source writes them. Those that routers use, such as 65535, are
        recognised anyway, with a note, unless this is an empty list.
    check_positions : bool, default True
        Whether to set the trips against the straight lines between the layers' points.
    extra_ids : bool, default False
        Whether it is right that the source has ids which the layers lack, while it lacks some of theirs.
    with_hazards : bool, default False
        Whether the trips already allow for the hazards, which cannot change a ready matrix.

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
        hidden_rows: Literal["read", "skip"] | None = None,
        short_rows: Literal["blank"] | None = None,
        no_path: float | Sequence[float] | None = None,
        check_positions: bool = True,
        extra_ids: bool = False,
        with_hazards: bool = False,
    ) -> None:
        columns = {"origin": origin, "destination": destination, "km": km, "minutes": minutes}
        self.reading = Reading(
            layer,
            sheet,
            encoding,
            delimiter,
            decimal,
            header_row,
            data_row,
            hidden_rows=hidden_rows,
            short_rows=short_rows,
        )
        self.options = {**columns, "distance_unit": distance_unit, "time_unit": time_unit}
        problems = self.reading.problems() + not_text(**columns)
        problems += not_among(DISTANCE.units, distance_unit=distance_unit) + not_among(TIME.units, time_unit=time_unit)
        self.source: Path | pd.DataFrame = as_source(source, (pd.DataFrame,), problems)
        numbers: list[Any] = list(no_path) if isinstance(no_path, list | tuple) else [no_path]
        if no_path is not None and not all(map(is_number, numbers)):
            problems.append(f"no_path should list numbers, such as [65535], or be [] for none, not {no_path!r}.")
        switches = {"check_positions": check_positions, "extra_ids": extra_ids, "with_hazards": with_hazards}
        for key, value in switches.items():
            if not isinstance(value, bool):
                problems.append(f"{key} should be true or false, not {value!r}.")
        self.no_path = None if no_path is None else numbers
        self.check_positions = check_positions
        self.extra_ids = extra_ids
        self.with_hazards = with_hazards
        if problems:
            raise InputError(*problems)

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any], *, base: Path, section: str) -> Matrix:
        """The matrix that a scenario's `section` describes. A relative `source` is found from `base`."""
        return from_section(cls, mapping, base, section)

    def files(self) -> list[Path]:
        """The files that are read, with all parts of a Shapefile or geodatabase. A frame has none."""
        return files_of(self.source)

    def align(
        self, origins: Table, destinations: Table, findings: Findings, *, impedance: str = "km"
    ) -> tuple[Floats, Floats, Floats]:
        """Read the matrix, and join it to two layers by id.

        Parameters
        ----------
        origins, destinations : Table
            The layers at the two ends of the trips.
        findings : Findings
            Takes the notes and questions.
        impedance : {"km", "minutes"}
            The measure that is needed.

        Returns
        -------
        km, minutes, hazard_km : ndarray
            Origins by destinations: infinite where there is no path, and all NaN for a measure that is not given.

        Raises
        ------
        InputError
            With every fault in the source, or in how it fits the layers.
        """
        leg = f"{origins.name} to {destinations.name}"
        check_cells(len(origins) * len(destinations), f"The matrix from {leg}")
        shape = (len(origins), len(destinations))
        if 0 in shape:
            return np.empty(shape), np.empty(shape), np.empty(shape)
        own = findings.part()
        ids = [{*table.ids, *table.source_ids} for table in (origins, destinations)]
        pairs = None
        with own.collecting():  # so that a question which ends the reading also gets this matrix's keys
            pairs, source = self._read(leg, Asked(self.options, ids[0], ids[1], self.no_path, impedance), own)
        if pairs is None:
            raise InputError(*own.errors, *own.questions)
        own.raise_errors()
        cells = cells_of(pairs, origins, destinations, source, self.extra_ids, own)
        own.raise_errors()
        km, minutes = (_fill(pairs, key, cells, shape, source, own) for key in ("km", "minutes"))
        check_trips(Trips(km, minutes, origins, destinations, source), pairs, self.check_positions, own)
        hazard_km = np.broadcast_to(np.nan, shape)
        if "hazard_km" in pairs.values:
            hazard_km = _fill(pairs, "hazard_km", cells, shape, source, own)
            hazard_km[np.isinf(hazard_km)] = np.nan
        own.raise_errors()
        return km, minutes, hazard_km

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
