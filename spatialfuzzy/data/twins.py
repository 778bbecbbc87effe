"""Rows that stand for the same place: rounds of a survey, a place listed twice, and the parts of a zone."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from spatialfuzzy.arrays import Floats, Ints, Mask, Texts
from spatialfuzzy.data import headings
from spatialfuzzy.data.entries import HOUSEHOLD, Entries, first_rows, is_distinctive

#: Positions this close are one spot, surveyed twice.
_SPOT_KM = 0.01
#: How far apart two surveyors may stand, and mean one place.
_FIX_KM = 0.1
#: How far apart two fixes of one named camp or campus may lie.
_GROUNDS_KM = 1.0
_KM_PER_DEGREE = 111.2
_ISO_DATE = re.compile(r"(?:19|20)\d\d-[01]\d(?:-\d\d.*)?")
_OTHER_DATE = re.compile(r"\d\d?[-/. ](?:\d\d?|[^\W\d]+)[-/. ](?:19|20)\d\d.*|(?:19|20)\d\d/\d\d?/\d\d?.*")
#: The rows that are looked at to tell what a column holds.
_SAMPLE = 50


def round_columns(labels: dict[str, Texts]) -> list[str]:
    """The columns that tell when a row's figures held. Those that name a round come before dates."""
    rounds = [name for name in labels if headings.is_round(name)]
    dates = [name for name, texts in labels.items() if headings.is_date(name) or _holds_dates(texts)]
    return [*rounds, *(name for name in dates if name not in rounds and not headings.is_lifespan(name))]


def _holds_dates(texts: Texts) -> bool:
    filled = [text for text in texts[:_SAMPLE] if text]
    return bool(filled) and all(_ISO_DATE.fullmatch(text) or _OTHER_DATE.fullmatch(text) for text in filled)


def in_rounds(entries: Entries) -> tuple[str, Ints] | None:
    """A column under whose values a place comes back, and the number of each row's place."""
    columns = [name for name in round_columns(dict(entries.labels)) if len(set(entries.labels[name]) - {""}) > 1]
    if not columns:
        return None
    households = [name for name in entries.labels if headings.is_household_code(name)]
    places = _places(entries, households)
    for column in columns:
        when = pd.Series(entries.labels[column]).replace("", None)
        again = when.groupby(places).transform("nunique").to_numpy() > 1
        if not again.any():
            continue
        # Neighbours at one address are interviewed on different days.
        homes = not entries.are_sites and (entries.amounts is None or np.median(entries.amounts[again]) <= HOUSEHOLD)
        if headings.is_round(column) or (entries.lonlat is not None and (households or not homes)):
            return column, places
    return None


def _places(entries: Entries, households: list[str]) -> Ints:
    """A number for each row's place, known by its name or codes and by where it lies."""
    if entries.name_column:
        naming = [entries.name_column]
        known_by = [*naming, *households]
    else:
        naming = _naming(entries)
        known_by = [*naming, *(name for name in _identifying(entries) if not entries.is_unique(name)), *households]
    groups = entries.groups(known_by)
    if entries.lonlat is None:
        return np.where(entries.filled(known_by), groups, len(entries) + np.arange(len(entries)))
    named = entries.filled([*naming, *households])
    on_grounds = _within(groups, entries.lonlat, _GROUNDS_KM, named)
    return np.where(named, on_grounds, _within(groups, entries.lonlat, _SPOT_KM, ~named))


def _naming(entries: Entries) -> list[str]:
    """The columns that name places, whatever they are called: each of their several values stays in one place."""
    if entries.lonlat is None:
        return []
    naming = []
    for name in _describing(entries):
        codes, values = pd.factorize(entries.labels[name])
        is_label = headings.is_code(name) or _has_words(values)
        if not (is_label and 1 < len(values) < len(codes)) or name in entries.field_columns:
            continue
        if np.abs(entries.lonlat - entries.lonlat[first_rows(codes)]).max() * _KM_PER_DEGREE <= _FIX_KM:
            naming.append(name)
    return [name for name in naming if name not in round_columns({name: entries.labels[name]})]


def _has_words(texts: Texts) -> bool:
    return any(letter.isalpha() for text in texts[:_SAMPLE] for letter in text)


def round_order(texts: Texts) -> Ints | None:
    """Each row's round, counted from the earliest. None where the values do not show their order, as 01/02/2024."""
    values = set(texts) - {""}
    if all(_ISO_DATE.fullmatch(value) for value in values):
        ordered = sorted(values)
    elif all(re.fullmatch(r"\D*\d+", value) for value in values) and len({v.rstrip("0123456789") for v in values}) == 1:
        ordered = sorted(values, key=lambda value: int(re.sub(r"\D", "", value)))
    else:
        return None
    return pd.Index(ordered).get_indexer(texts)


def listed_twice(entries: Entries) -> Ints:
    """For each row, the first row on its spot that is the same place."""
    own = np.arange(len(entries))
    if entries.lonlat is None:
        return own
    identifying = _identifying(entries)
    has_ids = _ids_tell_apart(entries)
    naming = _naming(entries) if entries.are_sites or not has_ids else []
    likely = entries.filled([*identifying, *naming]) | (not has_ids)
    if not entries.are_sites:
        large = np.zeros(len(entries), bool) if entries.amounts is None else entries.amounts > HOUSEHOLD
        likely &= large | entries.filled(filter(headings.is_household_code, identifying))
    if not likely.any():
        return own
    # Two lists seldom agree on all that they say of a place, so where it has a name, less is compared.
    describing = _describing(entries)
    if entries.are_sites:
        names = [entries.name_column] if entries.name_column else list(filter(headings.is_name, naming))
        compared = names
    else:
        names = [entries.name_column] if entries.name_column else naming
        compared = [name for name in describing if name in identifying or _has_words(entries.labels[name])]
    by_name = len(entries) + entries.groups(compared)
    groups = np.where(entries.filled(names), by_name, entries.groups(describing, entries.amounts))
    on_spot = _within(groups, entries.lonlat, _SPOT_KM, likely)
    if not entries.are_sites:
        return on_spot
    # One list marks a site at its gate, and another at the middle of its roof.
    named = likely & entries.filled(names)
    return np.where(named, _within(groups, entries.lonlat, _FIX_KM, named), on_spot)


def parts_of_one(entries: Entries) -> Ints:
    """For each row, the first of the rows that differ from it only in their shape, and repeat its amount."""
    own = np.arange(len(entries))
    if entries.amounts is None or entries.geometry is None or entries.lonlat is None:
        return own
    identifying = _identifying(entries)
    polygons = shapely.get_dimensions(entries.geometry) == 2
    if _ids_tell_apart(entries):
        likely = polygons & entries.filled(filter(headings.is_code, identifying))
    else:
        likely = entries.filled(identifying) | (polygons & is_distinctive(entries.amounts))
    likely &= (entries.amounts > HOUSEHOLD) & (polygons | (not entries.are_sites))
    if not likely.any():
        return own
    describing = [name for name in _describing(entries) if not headings.has_word(name, "area|aland|awater|ha|km")]
    zones = entries.groups(describing)
    groups = entries.groups((), zones, entries.amounts)
    if entries.filled(describing).any():
        # Where the rows of a zone differ in their amounts, the amounts are the rows' own, and some agree by chance.
        amounts_in_zone = pd.Series(entries.amounts).groupby(zones).transform("nunique").to_numpy()
        if (amounts_in_zone[likely] > 1).any():
            return own
    elif len(set(groups)) > len(entries) / 2:
        return own
    if entries.are_sites:
        return _within(groups, entries.lonlat, _GROUNDS_KM, likely)
    return np.where(likely, first_rows(np.where(likely, groups, -1)), own)


def _ids_tell_apart(entries: Entries) -> bool:
    """Whether someone has given each row an id of its own."""
    column = entries.id_column
    return column is not None and not headings.is_row_number(column) and entries.is_unique(column)


def _describing(entries: Entries) -> list[str]:
    """The columns that say what a row is, and not which row it is or how large its shape."""
    return [
        name
        for name in entries.labels
        if not (headings.is_row_number(name) or headings.is_shape_measure(name))
        and not (name == entries.id_column != entries.name_column and entries.is_unique(name))
    ]


def _identifying(entries: Entries) -> list[str]:
    """The columns of names and codes."""
    own = (entries.id_column, entries.name_column)
    named = (name for name in _describing(entries) if name in own or headings.is_name(name) or headings.is_code(name))
    return [name for name in named if not headings.is_round(name)]


def _within(groups: Ints, lonlat: Floats, km: float, among: Mask) -> Ints:
    """For each row `among`, the first of its group that steps of at most `km` lead to. For the others, the row."""
    first = np.arange(len(groups))
    rows = np.flatnonzero(among & (np.bincount(groups)[groups] > 1))
    if not len(rows):
        return first
    lon, lat = lonlat[rows].T
    east = lon * np.cos(np.radians(lat.mean())) * _KM_PER_DEGREE
    # Groups lie too far apart on a third axis to be joined, and rounding thins out crowds of points.
    points = np.column_stack([east / km, lat * _KM_PER_DEGREE / km, groups[rows] * 2.0]).round(1)
    distinct, inverse = np.unique(points, axis=0, return_inverse=True)
    pairs = KDTree(distinct).query_pairs(1.0, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(distinct), len(distinct)))
    first[rows] = rows[first_rows(connected_components(links, directed=False)[1][inverse.ravel()])]
    return first
