"""Which polygons of a layer of districts are one district, and what each district is called."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Ints, Texts
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Answer, Findings, Question, some
from spatialfuzzy.models.wording import listed

#: What a GIS writes anew for each part of a shape, which so says nothing of its district.
_OF_A_PART = re.compile(
    r"(ogc_|orig_)?fid|o(bject)?_?id(_\d+)?|gid|cat|index|level_\d|part.*|.*(area|perim|_len|length|km2|sqkm|acres).*"
)
#: Codes, and the usual names of administrative levels. Polygons that differ in one are different districts.
_OF_A_DISTRICT = re.compile(
    r".*(code?|c[oó]digo|geoid|fips|insee|_id|_cd|_no)\d*|(cod|cd|id|gid|name|nom|adm|nuts|lau)_?\d.*|(cod|cd|id)_.*"
    r"|.*(prov|region|state|county|department|governorate|munic|commune|district|village|ward|parish|barrio|bairro).*"
)


def district_names(polygons: Table, findings: Findings, *, named: bool) -> Texts:
    """For each polygon, a name that only the polygons of its own district have. `named` is whether a key chose it."""
    shown = _as_written(polygons, findings)
    if "dissolve" in polygons:
        keys = np.where(polygons.column("dissolve") == "", shown, polygons.column("dissolve"))
        one_name = pd.Series(shown).groupby(keys).transform("nunique").to_numpy() == 1
        return _told_apart(np.where(one_name & (shown != polygons.ids), shown, keys), keys)
    if has_ids(polygons):
        return _told_apart(shown, polygons.ids)
    name = _groups(shown)
    shared = np.bincount(name)[name] > 1
    differing = [
        column
        for column, texts in polygons.columns.items()
        if not _OF_A_PART.fullmatch(column.casefold())
        and not _is_a_measure(texts)
        and _groups(shown, texts).max() > name.max()
    ]
    if not differing or (named and shared.all()):  # they are parts, or the level above was asked for
        return shown
    telling = [column for column in differing if _OF_A_DISTRICT.fullmatch(column.casefold())]
    finest = max(telling or differing, key=lambda column: _rank(shown, polygons.columns[column]))
    keys = polygons.columns[finest]
    if named or not telling:
        findings.ask(_one_or_several(polygons, shown, differing))
    else:
        findings.warn(
            f"{polygons.source} gives one name to several districts, which are told apart by {finest}: "
            f"{listed(dict.fromkeys(shown[shared]))}. Set layers.districts.dissolve to the column that says which "
            "polygons are one district, if that is another."
        )
    level_above = shared.all() and not _are_numbers(keys) and _groups(keys).max() == _groups(shown, keys).max()
    return _told_apart(np.where(keys == "", shown, keys) if level_above else shown, keys)


def has_ids(polygons: Table) -> bool:
    """Whether a column gives each polygon an id, which makes it a district of its own."""
    return polygons.facts["ids"].startswith("column")


def _as_written(polygons: Table, findings: Findings) -> Texts:
    shown = polygons.names
    if (shown != polygons.ids).any():
        return shown
    if column := polygons.records().find("district"):
        return np.where(polygons.columns[column] == "", shown, polygons.columns[column])
    if polygons.facts["ids"].startswith("row numbers") and len(polygons) > 1 and "dissolve" not in polygons:
        findings.warn(
            f"{polygons.source} has no column name, district or id, so the districts are numbered. Set "
            f"layers.districts.name to one of its columns: {listed(polygons.columns, 12)}."
        )
    return shown


def _groups(*columns: Texts) -> Ints:
    """A number for each combination of values. Rules ignore letter case, and so does this."""
    folded = pd.DataFrame({place: [text.casefold() for text in texts] for place, texts in enumerate(columns)})
    return folded.groupby(list(folded), sort=False).ngroup().to_numpy()


def _are_numbers(texts: Texts) -> bool:
    return bool(pd.notna(pd.to_numeric(texts[texts != ""], errors="coerce")).all())


def _is_a_measure(texts: Texts) -> bool:
    """Whether a column holds fractions, as no name or code does."""
    return _are_numbers(texts) and bool((pd.to_numeric(texts[texts != ""]) % 1).any())


def _rank(shown: Texts, texts: Texts) -> tuple[int, bool, int]:
    """The best column parts the most districts. Then words come before codes, and a lower level before a higher."""
    return int(_groups(shown, texts).max()), not _are_numbers(texts), len(set(texts))


def _told_apart(shown: Texts, keys: Texts) -> Texts:
    """With its key after each name that several districts have."""
    several = pd.Series(keys).groupby(_groups(shown)).transform("nunique").to_numpy() > 1
    return np.where(several, shown + " (" + keys + ")", shown)


def _one_or_several(polygons: Table, shown: Texts, differing: list[str]) -> Question:
    repeated = pd.Series(shown)[pd.Series(_groups(shown)).duplicated()].unique()
    naming = [
        column for column, texts in polygons.columns.items() if (texts == shown)[texts != ""].all() and any(texts)
    ]
    key = "layers.districts.dissolve"
    return Question(
        f"Are the polygons of {polygons.source} that have one name the parts of one district?",
        f"Several are called {some(repeated)}, and differ in {some(differing)}.",
        [
            *(Answer("Yes: polygons with one name are one district.", {key: column}) for column in naming[:1]),
            *(Answer(f"No: each value of {column} is a district.", {key: column}) for column in differing),
            Answer("No, and none of those says which is which. Give each district a name of its own in the file."),
        ],
    )
