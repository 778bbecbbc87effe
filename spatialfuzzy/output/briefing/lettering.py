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
from itertools import accumulate
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from spatialfuzzy.language import direction, retold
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
    words = "\n".join(_directed(line, _direction_of(line)) for line in retold(words).split("\n"))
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


def _direction_of(words: str) -> str:
    """That of the first letter outside any isolated words, or else the page's."""
    while (outside := _ISOLATE.sub("", words)) != words:
        words = outside
    kinds = (unicodedata.bidirectional(letter) for letter in words)
    return next(("ltr" if kind == "L" else "rtl" for kind in kinds if kind in ("L", "R", "AL")), direction())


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
    """The width in points of one of the `lines_of` some words."""
    return size * _width(line, bold)


@lru_cache(maxsize=50_000)
def _width(line: str, bold: bool) -> float:
    return _ink(line, font_for(line, 1, bold=bold))


@lru_cache(maxsize=5_000)
def pieces_of(line: str, *, bold: bool) -> list[tuple[float, str]]:
    """A line in pieces with no invisible mark inside, each with its distance from the left, at a size of one point.

    In a PDF, Matplotlib misplaces the letter that follows such a mark.
    """
    groups: list[tuple[str, list[str]]] = [("rtl" if line.startswith(_MARKS["rtl"]) else "ltr", [])]
    for token in re.split("([\u202a-\u202c])", re.sub("[\u200e\u200f]", "", line)):
        if token in ("\u202a", "\u202b"):
            groups.append(("ltr" if token == "\u202a" else "rtl", []))
            continue
        if token == "\u202c":
            found = groups.pop()[1] if len(groups) > 1 else []
        elif groups[-1][0] == "rtl":  # this mark ends up on the right, after every letter
            found = [_MARKS["rtl"] + part for part in reversed(token.split("\u200c")) if part]
        else:
            found = [token] * bool(token)
        way, own = groups[-1]
        own[:] = found + own if way == "rtl" else own + found
    pieces = [piece for _way, own in groups for piece in own]
    if len(pieces) < 2:
        return [(0.0, piece) for piece in pieces]
    font = font_for(line, 1, bold=bold)
    bars, *barred = (_ink(f"|{piece}|", font) for piece in ["", *pieces[:-1]])
    return list(zip(accumulate((width - bars for width in barred), initial=0.0), pieces, strict=True))


@lru_cache(maxsize=50_000)
def _ink(line: str, font: FontProperties) -> float:
    return float(text_to_path.get_text_width_height_descent(line, font, False)[0])


def lines_of(words: str, width: float, size: float, *, bold: bool = False, most: int = 10_000) -> list[str]:
    """At most `most` lines, ready to draw, that are no wider than `width` points."""
    words = " ".join(retold(words).split())
    way, lines = _direction_of(words), list[str]()

    def measured(line: str) -> float:
        return width_of(_directed(line, way), size, bold=bold)

    while words:
        end = len(words)
        last = len(lines) + 1 == most
        end, tail = int(min(end, max(6 * width / size, 1))), ""  # more could never fit, and is slow to measure
        while end > 1 and (wide := measured(words[:end] + tail)) > width:
            end = max(min(int(end * width / wide), end - 1), 1)
            tail = _ELLIPSIS * last
        if end < len(words) and not last and (space := words.rfind(" ", 0, end + 1)) > 0:
            end = space
        lines.append(_directed(words[:end] + tail, way))
        words = "" if last else words[end:].lstrip()
    return lines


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
    way = _direction_of(retold(words))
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


def has_only_truetype_fonts(words: str) -> bool:
    """Whether no letter needs a font with PostScript outlines, as most for Chinese, Japanese and Korean have."""
    families = {_family_for(letter) for letter in set(words) if not letter.isascii()} - {_BUNDLED, _PERSIAN}
    return all(_face_of(family).get_sfnt_table("maxp")["version"] == (1, 0) for family in families if family)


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
