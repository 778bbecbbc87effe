"""Numbers as an analyst reads them, for decisions and explanations."""

from __future__ import annotations

import math


def amount(value: float) -> str:
    """With thousands separators, and decimals only where the number is small."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:,.3f}".rstrip("0").rstrip(".")


def enough(value: float) -> str:
    """Like `amount`, but rounded up: a limit set to the printed number works."""
    step = 1.0 if abs(value) >= 1000 else 1e-3
    return amount(math.ceil(value / step - 1e-7) * step)


def counted(number: int, plural: str) -> str:
    """As in 1 hub, or 4 hubs."""
    return f"{number:,} {plural.removesuffix('s') if number == 1 else plural}"
