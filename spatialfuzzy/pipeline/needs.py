"""What each shelter must hold for its people: space, water, toilets and the like."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pydantic import PositiveFloat

from spatialfuzzy.arrays import Floats
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.fuzzy import Triangular
from spatialfuzzy.language import N_
from spatialfuzzy.result import PEOPLE, names
from spatialfuzzy.settings import Settings

CASES = ("low", "likely", "high")
ALL_SITES = N_("All sites")


class Item(Settings):
    """One `[needs.NAME]`: so much for each person, or one for so many people."""

    per_person: PositiveFloat | None = None
    people_per: PositiveFloat | None = None
    label: str = ""
    unit: str = ""
    source: str = ""

    def amounts(self, people: Floats) -> Floats:
        if self.people_per:
            return np.ceil(np.round(people / self.people_per, 9))
        return np.round(people * (self.per_person or 0.0), 9)


def _sphere(label: str, unit: str, standard: str, **rate: float) -> Item:
    return Item(label=label, unit=unit, source=standard, **rate)


SPHERE = {
    "floor_area": _sphere(
        N_("Floor area"), N_("m²"), N_("The Sphere Handbook (2018), shelter and settlement standard 3"), per_person=3.5
    ),
    "water": _sphere(
        N_("Water"), N_("litres a day"), N_("The Sphere Handbook (2018), water supply standard 2.1"), per_person=15
    ),
    "taps": _sphere(N_("Taps"), "", N_("The Sphere Handbook (2018), water supply standard 2.1"), people_per=250),
    "toilets": _sphere(
        N_("Toilets"), "", N_("The Sphere Handbook (2018), excreta management standard 3.2"), people_per=20
    ),
    "bathing": _sphere(
        N_("Bathing places"), "", N_("The Sphere Handbook (2018), water supply standard 2.1"), people_per=50
    ),
    "food": _sphere(
        N_("Food"),
        N_("rations of 2,100 kcal a day"),
        N_("The Sphere Handbook (2018), food assistance standard 6.1"),
        per_person=1,
    ),
}
_OWN_SOURCE = N_("This scenario")


def parse_items(given: Mapping[str, Any] | None) -> dict[str, Item]:
    """The Sphere minimums, with the scenario's `[needs]` in their place or after them. `false` drops an item."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"needs must be a table of items, not {given!r}. Write each as [needs.NAME].")
    items = dict(SPHERE)
    findings = Findings()
    for name, keys in (given or {}).items():
        with findings.collecting():
            if name == PEOPLE:
                raise InputError("needs.people cannot be set, since the plan gives the people. Use another name.")
            if keys is False and name in items:
                del items[name]
            else:
                items[name] = _item(name, Item.parse(keys, f"needs.{name}"))
    findings.raise_errors()
    return items


def _item(name: str, own: Item) -> Item:
    usual = SPHERE.get(name)
    keys = own.model_dump(exclude_unset=True)
    rates = (own.per_person is not None) + (own.people_per is not None)
    if usual and not rates and "unit" not in keys:
        return usual.model_copy(update=keys)
    if rates != 1:
        raise InputError(
            f"needs.{name} needs just one of per_person, as in 15 litres, and people_per, as in 20 to a toilet."
        )
    words = usual.model_dump(include={"label", "unit"}) if usual else {"label": name.replace("_", " ").capitalize()}
    return Item(**{**words, "source": _OWN_SOURCE, **keys})


def needs_table(sites: pd.DataFrame, site: np.ndarray, people: Triangular, items: Mapping[str, Item]) -> pd.DataFrame:
    """A row for each of the `sites` and each item, people first; then the totals, whose `site` is blank.

    `people` are groups, each sent to the id in `site`. A total is the sum of the sites, each rounded up by itself.
    """
    place = pd.Index(sites["id"]).get_indexer(site)
    ends = (people.low, people.mode, people.high)
    counts = np.round(np.column_stack([np.bincount(place, end, len(sites)) for end in ends]).astype(float))
    who = pd.DataFrame({"site": [*sites["id"], ""], "name": [*names(sites), ALL_SITES]})
    frames = []
    for name, item in {PEOPLE: Item(per_person=1, label=N_("People")), **items}.items():
        amounts = item.amounts(counts)
        cases = dict(zip(CASES, np.vstack([amounts, amounts.sum(axis=0)]).T, strict=True))
        rates = {key: getattr(item, key) or np.nan for key in ("per_person", "people_per")}
        frames.append(who.assign(item=name, label=item.label, unit=item.unit, **cases, **rates, source=item.source))
    return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)


def most_of(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """From `needs_table`s of the same sites: the most that each needs in any of them, and the totals of that."""
    most = tables[0].copy()
    cases = list(CASES)
    most[cases] = np.max([table[cases].to_numpy() for table in tables], axis=0)
    total = most["site"] == ""
    sums = most[~total].groupby("item")[cases].sum().reindex(most.loc[total, "item"], fill_value=0.0)
    most.loc[total, cases] = sums.to_numpy()
    return most
