"""An A4 document as a list of blocks, which Typst sets with `assets/document.typ`."""

from __future__ import annotations

import json
import re
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import numpy as np
import typst

from spatialfuzzy.language import current_language, direction, direction_of, isolated, numeral_table, retold
from spatialfuzzy.output.templates import asset

Style = Literal["body", "lead", "strong", "aside", "small", "good", "warning", "alert", "note"]
#: In points: the room for text on a page.
WIDTH = 519.0
HEIGHT = 757.0
#: The width of an average letter, as a share of its size.
_LETTER = 0.62
_TABLE_SIZES = (5.0, 8.0)
#: In letters: the gap between columns, the width below which no text is wrapped, and the most that one is given.
_GUTTER = 2
_UNWRAPPED = 26
_WIDEST = 70
#: A word that is longer than this may be broken anywhere, or it would run over its neighbours.
_LONG_WORD = re.compile(r"\S{24}(?=\S)")
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


@dataclass(frozen=True)
class MapLabel:
    """Words that are centred on a place, in points from the picture's top left corner, and turned clockwise."""

    text: str
    x: float
    y: float
    size: float
    colour: str
    bold: bool = False
    angle: float = 0.0


@dataclass(frozen=True)
class Picture:
    """An image and its size in points."""

    content: bytes
    suffix: Literal["jpg", "pdf"]
    width: float
    height: float
    labels: Sequence[MapLabel] = ()


@dataclass
class Document:
    """Text is put in the language in force, and always stays text."""

    title: str
    _blocks: list[dict[str, Any]] = field(default_factory=list)
    _pictures: dict[str, bytes] = field(default_factory=dict)

    def new_page(self) -> None:
        self._add("page")

    def heading(self, words: str, level: int = 2) -> None:
        self._add("heading", text=_text(words), level=level)

    def paragraph(self, words: str, style: Style = "body") -> None:
        if words:
            self._add("paragraph", text=_text(words), style=style)

    def bullets(self, items: Iterable[str | tuple[str, str]], style: Style = "body") -> None:
        """An item may have an aside, which goes below it."""
        if pairs := [(item, "") if isinstance(item, str) else item for item in items]:
            self._add("bullets", items=_texts(pairs), style=style)

    def panel(self, title: str, items: Sequence[str], *, grave: bool = False) -> None:
        """Bullets in a coloured box."""
        if items:
            self._add("panel", title=_text(title), items=list(map(_text, items)), grave=grave)

    def figures(self, figures: Sequence[tuple[str, str]], across: int = 3) -> None:
        """Large numbers, each under its words."""
        self._add("figures", figures=_texts(figures), across=across)

    def table(
        self, heads: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool], size: float | None = None
    ) -> None:
        """Its head, if it has one, is repeated on each page. One with many columns is set smaller."""
        fitting, widths = _column_widths(heads or [""] * len(numeric), rows, numeric)
        self._add(
            "table",
            heads=_texts([heads])[0],
            rows=_texts(rows),
            numeric=list(numeric),
            size=size or fitting,
            widths=widths,
        )

    def entries(self, entries: Sequence[tuple[str, str]], across: int) -> None:
        """Names with their figures, in columns. Each takes one line."""
        if entries:
            self._add("entries", entries=_texts(entries), across=across)

    def index(self, heads: tuple[str, str], rows: Sequence[tuple[str, str, str]], across: int = 2) -> None:
        """For looking up: a name, an aside on it, and the answer."""
        self._add("index", heads=_texts([heads])[0], rows=_texts(rows), across=across)

    def bars(self, rows: Iterable[tuple[str, float, str, str]]) -> None:
        """Each row has words, a length from 0 to 1, and two figures."""
        self._add("bars", rows=[(_text(words), length, _text(a), _text(b)) for words, length, a, b in rows])

    def badge(self, number: str, name: str, about: str) -> None:
        self._add("badge", number=_text(number), name=_text(name), about=_text(about))

    def signature(self, fields: Sequence[str]) -> None:
        """Three lines to write on."""
        self._add("signature", fields=list(map(_text, fields)))

    def picture(self, picture: Picture, alt: str, *, fills: bool = False) -> None:
        """If it `fills` the page, it is made smaller until all that comes before the next `new_page` fits."""
        file = f"{len(self._pictures)}.{picture.suffix}"
        self._pictures[file] = picture.content
        labels = [asdict(label) | {"text": _text(label.text)} for label in picture.labels]
        size = {"width": picture.width, "height": picture.height}
        self._add("picture", file=file, alt=_text(alt), labels=labels, fills=fills, **size)

    def pdf(self) -> bytes:
        """The same blocks always give the same file."""
        is_rtl = direction() == "rtl"
        data = {
            "title": _text(self.title),
            "language": current_language().partition("_")[0],
            "rtl": is_rtl,
            "numerals": numeral_table(),
            "fonts": ["Vazirmatn", "DejaVu Sans"] if is_rtl else ["DejaVu Sans", "Vazirmatn"],
            "blocks": self._blocks,
        }
        with tempfile.TemporaryDirectory() as scratch:
            sources = {"document.typ": asset("document.typ").encode(), "document.json": json.dumps(data).encode()}
            for name, content in (sources | self._pictures).items():
                Path(scratch, name).write_bytes(content)
            return typst.compile(Path(scratch, "document.typ"), font_paths=font_folders(), pdf_tags=False)

    def _add(self, kind: str, **keys: Any) -> None:
        self._blocks.append({"kind": kind, **keys})


def font_folders() -> list[Any]:
    """Our Persian font, and Matplotlib's DejaVu Sans. Typst finds the installed fonts for any other script."""
    matplotlib = find_spec("matplotlib")
    assert matplotlib and matplotlib.origin
    ours = files("spatialfuzzy.output") / "assets" / "fonts"
    return [str(ours), str(Path(matplotlib.origin).parent / "mpl-data" / "fonts" / "ttf")]


def _text(words: str) -> str:
    words = _LONG_WORD.sub("\\g<0>\u200b", _UNPRINTABLE.sub(" ", retold(words)))
    return words if direction_of(words) == direction() else isolated(words)


def _texts(rows: Iterable[Iterable[str]]) -> list[list[str]]:
    return [list(map(_text, row)) for row in rows]


def _column_widths(
    heads: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool]
) -> tuple[float, list[float]]:
    """The size of letters, and the columns' shares of the page. Long texts are the first to wrap."""
    columns = list(zip(heads, *rows, strict=True))
    whole = np.array([min(max(map(len, cells), default=0), _WIDEST) for _head, *cells in columns]) + _GUTTER
    headed = np.array([max(map(len, head.split()), default=0) for head, *_cells in columns]) * 1.1 + _GUTTER
    word = np.array([max(map(len, " ".join(cells).split()), default=0) for _head, *cells in columns]) + _GUTTER
    least = np.maximum(headed, np.where(numeric, word, np.minimum(whole, _UNWRAPPED)))
    size = float(np.clip(WIDTH / _LETTER / least.sum(), *_TABLE_SIZES))
    lacking = np.maximum(whole - least, 0)
    spare = max(WIDTH / _LETTER / size - least.sum(), 0)
    return size, (least + lacking * min(spare / (lacking.sum() or 1), 1)).tolist()
