"""Text on a figure, in any script that a bundled or installed font can write, and in either direction."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from spatialfuzzy.language import direction, direction_of, retold
from spatialfuzzy.output.scene.palette import INK

_BUNDLED = "DejaVu Sans"  # comes with Matplotlib, and has Latin, Greek, Cyrillic, Arabic and Hebrew letters
_PERSIAN = "Vazirmatn"  # in assets/fonts
_ARABIC_SCRIPT = re.compile("[\u0600-\u06ff]")
_NOT_FOR_TEXT = "Last ?Resort|Emoji|STIX"
#: The weight of a face that is neither light nor bold.
_REGULAR = 400
_ELLIPSIS = "…"
_ISOLATE = re.compile("\u2068([^\u2068\u2069]*)\u2069")
_MARKS = {"ltr": "\u200e", "rtl": "\u200f"}


@contextmanager
def own_settings(changes: Any = None) -> Iterator[None]:
    """Matplotlib's defaults, whatever the user's own settings are. Those are back after the block."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update({"hatch.linewidth": 0.5, "text.hinting": "no_hinting", **(changes or {})})
        yield


def write(axes: Axes, x: float, y: float, words: str, *, size: float, color: str = INK, **options: Any) -> Text:
    """Put literal text on the axes. What no font can write becomes an ellipsis."""
    words = "\n".join(_directed(line, direction_of(line)) for line in retold(words).split("\n"))
    font = font_for(words, size, bold=options.pop("weight", "") == "bold")
    if axes.xaxis_inverted():  # a mirrored sheet
        options["ha"] = {"left": "right", "right": "left", "center": "center"}[options.get("ha", "left")]
    return axes.text(x, y, words, fontproperties=font, color=color, parse_math=False, **options)


def font_for(line: str, size: float, *, bold: bool = False) -> FontProperties:
    first = [_persian_font(), _BUNDLED] if _ARABIC_SCRIPT.search(line) else [_BUNDLED]
    others = () if line.isascii() else (_family_for(letter) for letter in sorted(set(line)))
    families = tuple(dict.fromkeys([*first, *filter(None, others)]))
    return _font(families, size, bold and len(families) == len(first))  # the other fonts need not have a bold face


@lru_cache(maxsize=256)
def _font(families: tuple[str, ...], size: float, bold: bool) -> FontProperties:
    return FontProperties(family=list(families), size=size, weight="bold" if bold else "normal")


@cache
def _persian_font() -> str:
    for face in ("Regular", "Bold"):
        font_manager.fontManager.addfont(
            str(files("spatialfuzzy.output") / "assets" / "fonts" / f"{_PERSIAN}-{face}.ttf")
        )
    return _PERSIAN


def _directed(line: str, way: str) -> str:
    """A line that can be drawn. The fonts lack Unicode's isolates, so embeddings stand in for them."""
    if line.isascii() and line.isprintable() and way == "ltr":
        return line

    def embedded(found: re.Match[str]) -> str:
        rightwards = not any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in found[1][:12])
        return _MARKS[way] + ("\u202a" if rightwards else "\u202b") + found[1] + "\u202c" + _MARKS[way]

    if way == "ltr" and not any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in line):
        return writable(re.sub("[\u2068\u2069]", "", line))
    depths = [0]
    for letter in line:
        depths.append(depths[-1] + (letter == "\u2068") - (letter == "\u2069"))
    line = "\u2068" * -min(depths) + line + "\u2069" * (depths[-1] - min(depths))  # a line may break inside one
    while (replaced := _ISOLATE.sub(embedded, line)) != line:
        line = replaced
    return _MARKS[way] + writable(line)


def width_of(line: str, size: float, *, bold: bool = False) -> float:
    """In points."""
    return size * _width(line, bold)


@lru_cache(maxsize=50_000)
def _width(line: str, bold: bool) -> float:
    line = _directed(line, direction_of(line))
    return float(text_to_path.get_text_width_height_descent(line, font_for(line, 1, bold=bold), False)[0])


def shortened(words: str, width: float, size: float) -> str:
    """One line of no more than about `width` points."""
    words = " ".join(words.split())[: int(6 * width / size)]  # more could never fit, and is slow to measure
    wide = width_of(words, size) if words else 0
    return words if wide <= width else words[: int(len(words) * width / wide) - 1] + _ELLIPSIS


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
    way = direction_of(retold(words))
    lines = textwrap.wrap(retold(words), letters, max_lines=most, placeholder=_ELLIPSIS)
    return lines if way == direction() == "ltr" else [_MARKS[way] + line for line in lines]


@cache
def _family_for(letter: str) -> str | None:
    if unicodedata.category(letter) in ("Cc", "Cs", "Co", "Cn"):
        return None
    if ord(letter) in _letters_of(_BUNDLED):
        return _BUNDLED
    if _ARABIC_SCRIPT.match(letter) and ord(letter) in _letters_of(_persian_font()):
        return _PERSIAN
    return next((family for family in _other_families() if ord(letter) in _letters_of(family)), None)


@cache
def _other_families() -> list[str]:
    """The installed families, those for Chinese, Japanese and Korean first. It is asked only for a rare letter."""
    manager = font_manager.fontManager
    # Matplotlib lists the fonts once, when it is first used, and misses all that are installed later.
    for path in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):  # not every font can be drawn
            manager.addfont(path)
    upright = [font for font in manager.ttflist if font.style == "normal" and not re.search(_NOT_FOR_TEXT, font.name)]
    plainest = {font.name: font for font in sorted(upright, key=lambda font: -abs(int(font.weight) - _REGULAR))}
    # Matplotlib complains of a family with no regular face, so its nearest is listed as one.
    manager.ttflist += [replace(font, weight=_REGULAR) for font in plainest.values() if font.weight != _REGULAR]
    return sorted(plainest, key=lambda name: ("CJK" not in name, "Sans" not in name, name))


def _face_of(family: str) -> Any:
    return font_manager.get_font(font_manager.findfont(FontProperties(family=[family]), fallback_to_default=False))


@cache
def _letters_of(family: str) -> frozenset[int]:
    try:
        return frozenset(_face_of(family).get_charmap())
    except (OSError, RuntimeError, ValueError):  # the font was removed, or is of a kind that cannot be drawn
        return frozenset()
