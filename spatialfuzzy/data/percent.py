"""Parameters that may be written as percentages."""

from __future__ import annotations

import re
from typing import Annotated, Any

from pydantic import BeforeValidator


def _fraction(given: Any) -> Any:
    found = re.fullmatch(r"\s*([-+]?\d+(?:[.,]\d+)?)\s*%\s*", given) if isinstance(given, str) else None
    return float(found[1].replace(",", ".")) / 100 if found else given


#: A number, or a text such as "5%", which is 0.05.
Fraction = Annotated[float, BeforeValidator(_fraction)]
