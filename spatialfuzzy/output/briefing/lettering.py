"""Text on a figure, in any script that an installed font can write."""

from __future__ import annotations

import textwrap
import unicodedata
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.text import Text

from spatialfuzzy.output.scene.palette import INK

_BUNDLED = "DejaVu Sans"  # comes with Matplotlib, and has Latin, Greek, Cyrillic, Arabic and Hebrew letters
_ELLIPSIS = "…"


def write(axes: Axes, x: float, y: float, words: str, *, size: float, color: str = INK, **options: Any) -> Text:
    """Put literal text on the axes. What no font can write becomes an ellipsis."""
    words = writable(words)
    families = dict.fromkeys([_BUNDLED, *(_family_for(letter) for letter in sorted(set(words) - {"\n"}))])
    if len(families) > 1:
        options.pop("weight", None)  # the other fonts need not have a bold face
    return axes.text(x, y, words, size=size, color=color, family=list(families), parse_math=False, **options)


def writable(words: str) -> str:
    """`words` with an ellipsis for each run of letters that cannot be written."""
    kept: list[str] = []
    for letter in words:
        if letter == "\n" or _family_for(letter):
            kept.append(letter)
        elif unicodedata.category(letter)[0] in "CZ":
            kept.append(" ")
        elif kept[-1:] != [_ELLIPSIS]:
            kept.append(_ELLIPSIS)
    return "".join(kept)


def wrapped(words: str, *, inches: float, size: float, most: int) -> list[str]:
    """At most `most` lines that fit the width."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in words) / max(len(words), 1)
    letters = int(inches * 72 / (0.55 * size * (1 + wide)))
    return textwrap.wrap(words, letters, max_lines=most, placeholder=_ELLIPSIS)


@cache
def _family_for(letter: str) -> str | None:
    if unicodedata.category(letter) in ("Cc", "Cs", "Co", "Cn"):
        return None
    if ord(letter) in _letters_of(_BUNDLED):
        return _BUNDLED
    return next((family for family in _other_families() if ord(letter) in _letters_of(family)), None)


@cache
def _other_families() -> list[str]:
    upright = (font for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight == 400)
    names = {font.name for font in upright if not any(word in font.name for word in ("Last Resort", "Emoji", "STIX"))}
    return sorted(names, key=lambda name: ("CJK" not in name, "Sans" not in name, name))


@cache
def _letters_of(family: str) -> frozenset[int]:
    try:
        path = font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False)
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError, ValueError):  # the font was removed, or is of a kind that cannot be drawn
        return frozenset()
