"""A4 pages that are filled from the top down, and mirrored for a language that runs from the right."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from spatialfuzzy.language import direction, numerals
from spatialfuzzy.output.briefing.lettering import (
    font_for,
    has_only_truetype_fonts,
    lines_of,
    own_settings,
    pieces_of,
    width_of,
)
from spatialfuzzy.output.scene.palette import INK, SOFT

# Lengths are in points, from the top and from the side on which a line starts.
PAGE_WIDTH, PAGE_HEIGHT, MARGIN = 595.28, 841.89, 38.0
WIDTH = PAGE_WIDTH - 2 * MARGIN
BOTTOM = PAGE_HEIGHT - 46.0
ACCENT, RULE = "#0b5c8a", "#d9dde2"
_LEADING = 1.36
_GUTTER = 8.0
_MOST_LINES = 12


@dataclass(frozen=True)
class Style:
    size: float = 9.0
    bold: bool = False
    colour: str = INK

    @property
    def leading(self) -> float:
        return _LEADING * self.size


BODY = Style()
ASIDE = Style(8.0, colour=SOFT)
SMALL = Style(6.5, colour=SOFT)
TITLE = Style(15, True)
HEADING = Style(11.5, True, ACCENT)
SUBHEADING = Style(9.5, True)


class Ink(Artist):
    """Boxes and lines of text, in the order given. A `Text` for each cell of a table would take ten times as long."""

    zorder = 5

    def __init__(self) -> None:
        super().__init__()
        self._marks: list[tuple[Any, ...]] = []

    def box(self, left: float, top: float, width: float, height: float, colour: Any) -> None:
        self._marks.append((colour, Affine2D().scale(width, -height).translate(left, PAGE_HEIGHT - top)))

    def band(self, left: float, middle: float, width: float, height: float, angle: float, colour: Any) -> None:
        """A box that is turned about the middle of its left side."""
        turned = Affine2D().translate(0, -0.5).scale(width, height).rotate_deg(angle)
        self._marks.append((colour, turned.translate(left, PAGE_HEIGHT - middle)))

    def text(self, left: float, baseline: float, line: str, style: Style, angle: float = 0) -> None:
        """One of the `lines_of` some words."""
        font = font_for(line, style.size, bold=style.bold)
        across = style.size * np.cos(np.radians(angle))
        up = style.size * np.sin(np.radians(angle))
        for at, piece in pieces_of(line, bold=style.bold):
            self._marks.append((style.colour, left + at * across, PAGE_HEIGHT - baseline + at * up, piece, font, angle))

    def draw(self, renderer: Any) -> None:
        for colour, *mark in self._marks:
            pen = renderer.new_gc()
            pen.set_foreground(colour)
            pen.set_snap(False)
            if len(mark) == 1:
                pen.set_linewidth(0)
                renderer.draw_path(pen, Path.unit_rectangle(), mark[0], to_rgba(colour))
            else:
                renderer.draw_text(pen, *mark)
            pen.restore()


@contextmanager
def document(content: io.BytesIO, title: str, words: str) -> Iterator[Paper]:
    """Paper whose pages go into `content`, as a PDF with no date in it. `words` holds the user's text on them."""
    # Matplotlib declares every font of Type 42 to be TrueType, and some readers show nothing of one that is not.
    font_type = 42 if has_only_truetype_fonts(title + words) else 3
    about = {"Title": title.encode(errors="replace").decode(), "Creator": "spatialfuzzy", "CreationDate": None}
    with own_settings({"pdf.fonttype": font_type, "pdf.compression": 4}), PdfPages(content, metadata=about) as pages:
        paper = Paper(pages, title)
        yield paper
        paper.finish_page()


class Paper:
    """Each block goes at `y`, and moves it down. What does not fit goes on a new page."""

    def __init__(self, pages: PdfPages, footer: str) -> None:
        self._pages = pages
        self._footer = footer
        self.mirrored = direction() == "rtl"
        self._start_page()

    def _start_page(self) -> None:
        self._figure = Figure(figsize=(PAGE_WIDTH / 72, PAGE_HEIGHT / 72), dpi=72)
        self.ink = Ink()
        self.y = MARGIN
        self._figure.add_artist(self.ink)

    def finish_page(self) -> None:
        self.write(self._footer, 0, BOTTOM + 12, WIDTH - 40, SMALL, most=1)
        self.write(numerals(str(self._pages.get_pagecount() + 1)), 0, BOTTOM + 12, WIDTH, SMALL, at_end=True)
        self._pages.savefig(self._figure)

    def new_page(self) -> None:
        self.finish_page()
        self._start_page()

    def room(self, height: float) -> bool:
        """Turn the page unless `height` fits on it, and say whether it was turned."""
        if self.y + height <= BOTTOM or self.y == MARGIN:
            return False
        self.new_page()
        return True

    def left(self, start: float, width: float) -> float:
        """The left edge on the page of something that begins at `start`."""
        return MARGIN + (WIDTH - start - width if self.mirrored else start)

    def box(self, start: float, top: float, width: float, height: float, colour: Any) -> None:
        self.ink.box(self.left(start, width), top, width, height, colour)

    def width_of(self, words: str, style: Style) -> float:
        return sum(width_of(line, style.size, bold=style.bold) for line in lines_of(words, np.inf, style.size))

    def write(
        self, words: str, start: float, top: float, width: float, style: Style, *, at_end: bool = False, most: int = 99
    ) -> float:
        """Put words in a box, and give their height."""
        lines = lines_of(words, width, style.size, bold=style.bold, most=most)
        for n, line in enumerate(lines):
            self._line(line, start, top + n * style.leading, width, style, at_end)
        return len(lines) * style.leading

    def _line(self, line: str, start: float, top: float, width: float, style: Style, at_end: bool = False) -> None:
        spare = width - width_of(line, style.size, bold=style.bold) if at_end != self.mirrored else 0
        self.ink.text(self.left(start, width) + spare, top + style.size, line, style)

    def paragraph(self, words: str, style: Style = BODY, *, bullet: bool = False, indent: float = 0) -> None:
        indent = indent or 10 * bullet
        lines = lines_of(words, WIDTH - indent, style.size, bold=style.bold)
        for n, line in enumerate(lines):
            self.room(style.leading)
            if bullet and not n:
                self.write("•", 0, self.y, indent, style)
            self._line(line, indent, self.y, WIDTH - indent, style)
            self.y += style.leading
        self.y += 2.5 * bool(lines)

    def heading(self, words: str, style: Style = HEADING) -> None:
        """A heading, which is never the last thing on its page."""
        self.y += 0.7 * style.size * (self.y > MARGIN)
        self.room(style.leading + 60)
        self.paragraph(words, style)
        if style is HEADING:
            self.box(0, self.y - 1, WIDTH, 1, ACCENT)
            self.y += 5

    def figures(self, figures: Sequence[tuple[str, str]], across: int = 3) -> None:
        """Large numbers, each under its words."""
        width = WIDTH / across
        for first in range(0, len(figures), across):
            self.room(50)
            heights = []
            for n, (words, value) in enumerate(figures[first : first + across]):
                height = self.write(words, n * width + 6, self.y, width - 10, ASIDE)
                heights.append(height + self.write(value, n * width + 6, self.y + height, width - 10, Style(10, True)))
                self.box(n * width, self.y + 1, 1.5, heights[-1], RULE)
            self.y += max(heights) + 7

    def axes(self, height: float) -> Axes:
        """Empty axes across the page."""
        self.room(height)
        self.y += height
        place = (MARGIN / PAGE_WIDTH, 1 - self.y / PAGE_HEIGHT, WIDTH / PAGE_WIDTH, height / PAGE_HEIGHT)
        axes = self._figure.add_axes(place)
        axes.set_axis_off()
        return axes

    def overlay(self) -> Axes:
        """Axes over the whole page, in points from its top left corner."""
        axes = self._figure.add_axes((0, 0, 1, 1), xlim=(0, PAGE_WIDTH), ylim=(PAGE_HEIGHT, 0))
        axes.set_axis_off()
        return axes

    def table(self, heads: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool]) -> None:
        """A table whose head is repeated on each page. One with many columns is set smaller."""
        size, widths = _column_widths(heads, rows)
        starts = np.cumsum(widths + _GUTTER) - widths - _GUTTER

        def put(cells: Sequence[str], style: Style, rule: str) -> None:
            lines = [
                lines_of(cell, width + 0.5, size, bold=style.bold, most=_MOST_LINES)
                for cell, width in zip(cells, widths, strict=True)
            ]
            height = max(map(len, lines)) * style.leading + 2.5
            if self.room(height + 14 * style.bold) and not style.bold:
                put(heads, Style(size, True), INK)
            for own, start, width, at_end in zip(lines, starts, widths, numeric, strict=True):
                for n, line in enumerate(own):
                    self._line(line, start, self.y + 0.5 + n * style.leading, width, style, at_end)
            self.y += height
            self.box(0, self.y - 0.4, WIDTH, 0.4, rule)

        put(heads, Style(size, True), INK)
        for row in rows:
            put(row, Style(size), RULE)
        self.y += 5


def _column_widths(heads: Sequence[str], rows: Sequence[Sequence[str]]) -> tuple[float, np.ndarray]:
    """The size of letters, and widths that fill the page. Long texts are the first to give way."""
    columns = list(zip(heads, *rows, strict=True))
    room = WIDTH - _GUTTER * (len(columns) - 1)

    def widest(texts: Any, bold: bool = False) -> float:
        longest = sorted(texts, key=len)[-5:]
        return max((width_of(line, 1, bold=bold) for text in longest for line in lines_of(text, np.inf, 1)), default=0)

    whole = np.array([widest(cells) for _, *cells in columns])
    headed = [widest(head.split(), True) for head, *_ in columns]
    least = np.maximum(headed, np.minimum(whole, 9)) + 0.3
    size = float(np.clip(np.floor(2 * room / least.sum()) / 2, 5, 8))
    widths = size * least
    for wished in (whole, np.array([widest([head], True) for head in heads])):
        lacking = np.maximum(size * (wished + 0.3) - widths, 0)
        widths = widths + lacking * np.clip((room - widths.sum()) / (lacking.sum() or 1), 0, 1)
    return size, widths * room / widths.sum()
