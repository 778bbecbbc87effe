"""The table of needs, turned so that each site has a row and each item a column."""

from __future__ import annotations

import pandas as pd

from spatialfuzzy.language import N_, _, numerals, translated
from spatialfuzzy.output.wording import number
from spatialfuzzy.result import PEOPLE, Label

Columns = list[tuple[Label, list[str]]]


def by_site(needs: pd.DataFrame) -> Columns:
    """Each item's likely amount, with the low and the high where they differ. The total comes first."""
    needs = needs.iloc[(needs["site"].fillna("") != "").argsort(kind="stable")]
    items = [rows for _name, rows in needs.groupby("item", sort=False)]
    total, *sites = items[0]["name"]
    return [
        (Label(N_("Site")), [translated(total), *sites]),
        *((item_label(rows.iloc[0]), [_spread(row) for _n, row in rows.iterrows()]) for rows in items),
    ]


def standards(needs: pd.DataFrame) -> Columns:
    """The rate of each item, and its source."""
    rows = [row for _n, row in needs[needs["item"] != PEOPLE].drop_duplicates("item").iterrows()]
    return [
        (Label(N_("Item")), [item_label(row).text for row in rows]),
        (Label(N_("Standard")), [_rate(row) for row in rows]),
        (Label(N_("Source")), [translated(_text(row["source"])) for row in rows]),
    ]


def item_label(row: pd.Series) -> Label:
    return Label(translated(_text(row["label"])), translated(_text(row["unit"])))


def _text(cell: object) -> str:
    return cell if isinstance(cell, str) else ""


def _spread(row: pd.Series) -> str:
    low, likely, high = (numerals(number(row[case])) for case in ("low", "likely", "high"))
    spread = _("{likely} ({low}–{high})", likely=likely, low=low, high=high)
    return likely if low == high else spread.replace(" ", "\n", 1)  # on two lines, or the table is wider than a page


def _rate(row: pd.Series) -> str:
    if pd.notna(row["people_per"]):
        return _("One for every {count} people", count=numerals(number(row["people_per"])))
    amount = numerals(number(row["per_person"]))
    unit = item_label(row).unit
    if unit:
        return _("For each person, in {unit}: {amount}", amount=amount, unit=unit)
    return _("For each person: {amount}", amount=amount)
