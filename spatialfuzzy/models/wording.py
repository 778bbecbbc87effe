"""Numbers as an analyst reads them, for decisions and explanations."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

from spatialfuzzy.language import N_, Text, _, joined, ngettext, numerals, translated
from spatialfuzzy.models.parameters import ROUNDING
from spatialfuzzy.result import PEOPLE

#: What a plan's own sentences count, which are translated.
_COUNTS: dict[str, Callable[[int], str]] = {
    "shelters": lambda n: ngettext("{n} shelter", "{n} shelters", n),
    "hubs": lambda n: ngettext("{n} hub", "{n} hubs", n),
    "backups": lambda n: ngettext("{n} backup", "{n} backups", n),
    "sites": lambda n: ngettext("{n} site", "{n} sites", n),
    "demand points": lambda n: ngettext("{n} demand point", "{n} demand points", n),
    "depots": lambda n: ngettext("{n} depot", "{n} depots", n),
    "clinics": lambda n: ngettext("{n} clinic", "{n} clinics", n),
    "vehicles": lambda n: ngettext("{n} vehicle", "{n} vehicles", n),
    "distributors": lambda n: ngettext("{n} distributor", "{n} distributors", n),
    "retailers": lambda n: ngettext("{n} retailer", "{n} retailers", n),
    "periods": lambda n: ngettext("{n} period", "{n} periods", n),
}
#: A number that is above a round one by only this share is not rounded up to the next.
_LAST_BITS = 1e-13
_HALF_A_PERCENT = 0.005


def _decimals(value: float) -> int:
    if abs(value) >= 1000 or not value or not math.isfinite(value):
        return 0
    return max(3, 2 - math.floor(math.log10(abs(value))))


def amount(value: float) -> str:
    """With thousands separators, and decimals only where the number is small."""
    text = f"{value:,.{_decimals(value)}f}"
    return numerals(text.rstrip("0").rstrip(".") if "." in text else text)


def rounded_enough(value: float) -> float:
    """Up to the digits that `amount` shows."""
    decimals = _decimals(value)
    return round(math.ceil(value * 10**decimals * (1 - _LAST_BITS)) / 10**decimals, decimals)


def enough(value: float) -> str:
    """Like `amount`, but rounded up: a limit set to the printed number works."""
    return amount(rounded_enough(value))


def in_unit(value: float, unit: str) -> str:
    """An amount with its unit, if it has one. People are whole."""
    if unit == PEOPLE and value > 0 and not round(value):
        return _("under 1 person")
    if unit == PEOPLE:
        return ngettext("{n} person", "{n} people", value)
    return joined([amount(value), translated(unit)])


def trip(length: float) -> str:
    """Km or minutes, to about three digits."""
    return numerals(f"{length:,.0f}" if length >= 100 else f"{length:.3g}")


def share(part: float) -> str:
    """A whole percentage that is 0% only for nothing, and 100% only for all."""
    if ROUNDING < part <= _HALF_A_PERCENT:
        return _("under 1%")
    return _("over 99%") if 1 - _HALF_A_PERCENT <= part < 1 - ROUNDING else numerals(f"{part:.0%}")


def listed(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and how many more there are. Semicolons part names that hold commas."""
    every = [name if isinstance(name, Text) else str(name) for name in names]
    first = joined(every[:most], N_("; ") if any("," in name for name in every[:most]) else N_(", "))
    return _("{some} and {count} more", some=first, count=len(every) - most) if len(every) > most else first


def counted(number: int, plural: str) -> str:
    """As in 1 hub, or 4 hubs."""
    if plural in _COUNTS:
        return _COUNTS[plural](number)
    return f"{number:,} {plural.removesuffix('s') if number == 1 else plural}"
