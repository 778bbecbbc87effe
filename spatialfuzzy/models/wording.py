"""Numbers as an analyst reads them, for decisions and explanations."""

from __future__ import annotations

import math


def _decimals(value: float) -> int:
    if abs(value) >= 1000 or not value or not math.isfinite(value):
        return 0
    return max(3, 2 - math.floor(math.log10(abs(value))))


def amount(value: float) -> str:
    """With thousands separators, and decimals only where the number is small."""
    text = f"{value:,.{_decimals(value)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def rounded_enough(value: float) -> float:
    """Up to the digits that `amount` shows."""
    decimals = _decimals(value)
    return round(math.ceil(value * 10**decimals * (1 - 1e-13)) / 10**decimals, decimals)


def enough(value: float) -> str:
    """Like `amount`, but rounded up: a limit set to the printed number works."""
    return amount(rounded_enough(value))


def counted(number: int, plural: str) -> str:
    """As in 1 hub, or 4 hubs."""
    return f"{number:,} {plural.removesuffix('s') if number == 1 else plural}"
