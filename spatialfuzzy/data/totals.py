"""Rows whose amount is the sum of other rows' amounts."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data import headings, numerals
from spatialfuzzy.data.entries import HOUSEHOLD, Entries, is_distinctive
from spatialfuzzy.data.positions import POSITION_COLUMNS
from spatialfuzzy.data.records import Records, as_text, plain_name
from spatialfuzzy.errors import Findings

_WORDS = (
    r"(?:sub|sous|grand)?[ -]?total(?:s|e|es)?|totaal|sum|suma|soma|summe|gesamt|insgesamt|razem|toplam|jumlah"
    r"|итого|всего|всього|جمع|مجموع|المجموع|الإجمالي|合計|合计|总计|總計|小計|합계"
)
#: A cell that says nothing but "total".
_TOTAL = re.compile(rf"\W*(?:{_WORDS})(?: (?:g[eé]n[eé]ral|geral|کل))?\W*", re.IGNORECASE)
_WITH_TOTAL = re.compile(rf"\b(?:{_WORDS})\b", re.IGNORECASE)
#: A cell that stands for every value of its column.
_EVERY = re.compile(rf"|all(?: \w+)?|both(?: \w+)?|tod[oa]s|tous|{_WORDS}", re.IGNORECASE)
_LEVEL = "level|lvl|sumlev|nivel|niveau|ebene"
#: What a column of types calls the larger units.
_UNIT = r"countr?y|nation(?:al)?|state|provinc\w*|regi[oó]n|district|distrito|governorate|depart\w*|municip\w*|adm\w*\d"
#: Published totals differ from the sums of their rounded or corrected parts by up to this share.
_TOLERANCE = 0.005
#: The columns that are searched for a hierarchy. The work grows with the square of their number.
_MOST_COLUMNS = 24
_MOST_LEVELS = 8


def without_total_row(records: Records, findings: Findings) -> Records:
    """The records without a first or last row that is called Total and is the sum of the rest."""
    for place in (len(records) - 1, 0) if len(records) > 1 else ():
        if not called_total(records, place):
            continue
        others = np.arange(len(records)) != place
        positions = set(map(plain_name, POSITION_COLUMNS))
        columns = [name for name in records.single_names if plain_name(name) not in positions]
        keys = [name for name in columns if headings.is_code(name) or headings.is_row_number(name)]
        if any(_is_sum(records, name, others) for name in columns if name not in keys):
            findings.warn(f"{records.source}, row {records.rows[place]} is the total of the others, and was skipped.")
            return records.take(others)
    return records


def called_total(records: Records, place: int) -> bool:
    """Whether a cell of the row says "total", in a column where the row beside it does not."""
    beside = records.frame.iloc[place - 1 if place else 1]
    cells = zip(records.frame.iloc[place], beside, strict=True)
    return any(_TOTAL.fullmatch(as_text(own)) and as_text(own) != as_text(other) for own, other in cells)


def _is_sum(records: Records, column: str, others: Mask) -> bool:
    read = numerals.parse(pa.array(records.texts(column), pa.large_string()))
    return any(
        values[~others][0] > 0 and _agree(values[~others], np.nansum(values[others]))[0]
        for values in (read.point, read.comma)
    )


def total_rows(entries: Entries) -> Mask:
    """The rows that add up others, where something besides the sum marks them: a label, a code or a shape."""
    amounts = entries.amounts
    if amounts is None or len(entries) < 3 or not np.isfinite(amounts).all():
        return np.zeros(len(entries), bool)
    found = _by_open_labels(entries, amounts) | _by_name(entries, amounts) | _by_level(entries, amounts)
    for name in entries.labels:
        if name == entries.id_column or headings.is_code(name):
            found |= _sums_of_leaves(_code_pairs(entries.labels[name]), amounts)
    for key in {entries.id_column, entries.name_column}:
        if key is not None and entries.is_unique(key):
            found |= _by_parent(entries, key, amounts)
    if entries.geometry is not None and entries.lonlat is not None:
        found |= _sums_of_leaves(_holding_pairs(entries.geometry, entries.lonlat), amounts)
    if not found.any():
        found = _by_sum_alone(amounts)
    return found & (amounts > HOUSEHOLD)


def _sums(groups: Ints, amounts: Floats, length: int = 0) -> Floats:
    return np.bincount(groups, amounts, length).astype(float)


def _agree(totals: Floats, sums: Floats | float) -> Mask:
    return np.abs(totals - sums) <= _TOLERANCE * totals


def _by_open_labels(entries: Entries, amounts: Floats) -> Mask:
    """A province's row leaves the district blank, or says "All", and adds up the rows that name one."""
    found = np.zeros(len(entries), bool)
    names = [name for name in entries.labels if name not in entries.field_columns][:_MOST_COLUMNS]
    coded = {name: pd.factorize(entries.labels[name]) for name in names}
    groupings = [np.zeros(len(entries), int), *(codes for codes, values in coded.values() if len(values) < len(codes))]
    for codes, values in coded.values():
        is_open = np.array([bool(_EVERY.fullmatch(value)) for value in values], bool)[codes]
        if not is_open.any() or is_open.all():
            continue
        matching = np.zeros(len(entries), bool)
        several = np.zeros(len(entries), bool)
        for groups in groupings:
            agreeing = is_open & _agree(amounts, _sums(groups, np.where(is_open, 0, amounts))[groups])
            matching |= agreeing
            several |= agreeing & (np.bincount(groups, ~is_open)[groups] > 1)
        # A blank in a column of remarks marks no total: few such rows add up, and in a tiny table one does by chance.
        if several.any() and 2 * matching.sum() > is_open.sum() and (matching.sum() > 1 or len(entries) > 3):
            found |= matching
    return found


def _by_name(entries: Entries, amounts: Floats) -> Mask:
    """A row such as "North total" adds up the rows above it or below it, or all of them."""
    named = np.zeros(len(entries), bool)
    for texts in list(entries.labels.values())[:_MOST_COLUMNS]:
        codes, values = pd.factorize(texts)
        marked = np.array([bool(_WITH_TOTAL.search(value)) for value in values], bool)[codes]
        if not marked.all():
            named |= marked
    runs = np.cumsum(named)
    sums = _sums(runs, np.where(named, 0, amounts))
    return named & (_agree(amounts, sums[runs - 1]) | _agree(amounts, sums[runs]) | _agree(amounts, sums.sum()))


def _by_level(entries: Entries, amounts: Floats) -> Mask:
    """The rows of each level of government add up to the same figure. The level with the most rows is the finest."""
    found = np.zeros(len(entries), bool)
    for name in list(entries.labels)[:_MOST_COLUMNS]:
        codes, values = pd.factorize(entries.labels[name])
        if len(values) > _MOST_LEVELS:
            continue
        counts = np.bincount(codes)
        sums = _sums(codes, amounts)
        finest = counts.argmax()
        coarser = counts < counts[finest]
        if headings.has_word(name, _LEVEL) or any(re.fullmatch(_UNIT, value, re.IGNORECASE) for value in values):
            found |= (coarser & _agree(sums, sums[finest]))[codes]
        elif is_distinctive(sums)[finest] and (sums == sums[finest]).all():
            found |= coarser[codes]
    return found


def _by_parent(entries: Entries, key: str, amounts: Floats) -> Mask:
    """Other rows name a row in a column such as "province", and it adds them up."""
    found = np.zeros(len(entries), bool)
    rows = pd.Index(entries.labels[key])
    for texts in list(entries.labels.values())[:_MOST_COLUMNS]:
        parents = rows.get_indexer(texts)
        children = np.flatnonzero((parents >= 0) & (parents != np.arange(len(rows))))
        found |= _sums_of(parents[children], children, amounts)
    return found


def _code_pairs(codes: np.ndarray) -> Ints:
    """Pairs of rows, (2, n), in which the first one's code begins the second's: XA01 and XA0102, or 0100 and 0102."""
    stems = [re.sub(r"(?:00)+$", "", code) for code in codes]
    row_of = {stem: row for row, stem in enumerate(stems) if stem}
    lengths = sorted(set(map(len, row_of)))
    pairs = [
        (row_of[stem[:length]], row)
        for row, stem in enumerate(stems)
        for length in lengths
        # With one sign more, 1 would begin 10 and 11.
        if length + 2 <= len(stem) and stem[:length] in row_of
    ]
    return np.array(pairs, int).reshape(-1, 2).T


def _holding_pairs(geometry: np.ndarray, lonlat: Floats) -> Ints:
    """Pairs of rows, (2, n), in which the first one's polygon holds the second."""
    areas = shapely.area(geometry)
    polygons = np.flatnonzero(areas > 0)
    if not len(polygons):
        return np.zeros((2, 0), int)
    holder, held = shapely.STRtree(shapely.points(lonlat)).query(geometry[polygons], "intersects")
    pairs = np.array([polygons[holder], held])
    return pairs[:, areas[pairs[0]] > areas[pairs[1]]]


def _sums_of_leaves(pairs: Ints, amounts: Floats) -> Mask:
    """The rows that add up those below them. Only the lowest count, since the others are totals themselves."""
    upper, lower = pairs
    leaves = ~np.isin(lower, upper)
    return _sums_of(upper[leaves], lower[leaves], amounts)


def _sums_of(upper: Ints, lower: Ints, amounts: Floats) -> Mask:
    """The `upper` rows that add up their `lower` ones, if most of them do."""
    counts = np.bincount(upper, minlength=len(amounts))
    sums = _sums(upper, amounts[lower], len(amounts))
    matching = (counts > 0) & _agree(amounts, sums)
    is_hierarchy = (matching & (counts > 1)).any() and 2 * matching.sum() > (counts > 0).sum()
    return matching if is_hierarchy else np.zeros(len(amounts), bool)


def _by_sum_alone(amounts: Floats) -> Mask:
    """A first or last row that is exactly the sum of all others, where chance is no likely cause."""
    found = np.zeros(len(amounts), bool)
    for place in (0, -1):
        others = np.delete(amounts, place)
        unlikely = is_distinctive(amounts)[place] or (len(set(others)) >= 4 and amounts[place] > 10 * HOUSEHOLD)
        found[place] = unlikely and np.count_nonzero(others) > 2 and np.isclose(amounts[place], others.sum(), rtol=1e-9)
    return found
