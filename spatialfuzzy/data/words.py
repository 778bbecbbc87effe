"""The words of a column's name, among which its unit may be."""

from __future__ import annotations

import re
import unicodedata


def words_of(name: str) -> list[str]:
    """In lower case and without accents. They part at signs, digits and capitals, as in drivingTime_hrs."""
    letters = "".join(sign for sign in unicodedata.normalize("NFKD", name) if not unicodedata.combining(sign))
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters).casefold())
