"""`report.pdf`: the briefing on paper. It is set from `report.html`, so that the two always say the same."""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from html.parser import HTMLParser

import numpy as np
from PIL import Image

from spatialfuzzy.language import isolated
from spatialfuzzy.output.briefing.picture import PrintMap
from spatialfuzzy.output.printing import paper as sheet
from spatialfuzzy.output.printing.paper import ASIDE, BODY, WIDTH, Paper, Style

_VOID = ("meta", "link", "img", "br")
_HEADINGS = {"h1": sheet.TITLE, "h2": sheet.HEADING, "h3": sheet.SUBHEADING}
_BADGES = {True: Style(8.5, True, "#0b5345"), False: Style(8.5, True, "#8a5200")}


def briefing_pdf(html: str, title: str, picture: PrintMap | None) -> bytes:
    """The pages of a briefing, in the language in force."""
    parser = _Parser()
    content = io.BytesIO()
    parser.feed(html)
    with sheet.document(content, title, html) as paper:
        _set(paper, next(parser.open[0].find("main")), picture)
    return content.getvalue()


@dataclass
class _Element:
    tag: str
    attributes: dict[str, str | None]
    children: list[_Element | str] = field(default_factory=list)

    def has(self, name: str) -> bool:
        return name in (self.attributes.get("class") or "").split()

    def elements(self) -> list[_Element]:
        return [child for child in self.children if isinstance(child, _Element)]

    def find(self, *tags: str) -> Iterator[_Element]:
        for child in self.elements():
            yield from [child] if child.tag in tags else child.find(*tags)

    def text(self) -> str:
        parts = (child if isinstance(child, str) else child.text() for child in self.children)
        words = "" if self.has("on-screen") else " ".join("".join(parts).split())
        return (
            isolated(words)
            if self.tag == "bdi"
            else f"({words})"
            if self.tag == "span" and self.has("sf-unit") and words
            else words
        )


class _Parser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.open = [_Element("", {})]

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        element = _Element(tag, dict(attrs))
        self.open[-1].children.append(element)
        if tag not in _VOID:
            self.open.append(element)

    def handle_endtag(self, tag: str) -> None:
        self.open.pop()

    def handle_data(self, data: str) -> None:
        self.open[-1].children.append(data)


def _set(paper: Paper, element: _Element, picture: PrintMap | None) -> None:
    tag = element.tag
    if tag in _HEADINGS:
        paper.heading(element.text(), _HEADINGS[tag])
    elif element.has("sf-verdict"):
        paper.paragraph(element.text(), _BADGES[element.has("sf-sound")])
    elif element.has("figures"):
        parts = (
            [part.text().strip("()") if part.has("sf-unit") else part.text() for part in figure.find("span", "strong")]
            for figure in element.elements()
        )
        paper.y += 4
        paper.figures([(words, " ".join(value)) for words, *value in parts])
    elif element.has("settings"):
        _set_in_columns(paper, [item.text() for item in element.elements()])
    elif element.has("bars"):
        _set_bars(paper, element)
    elif tag == "table":
        heads, *rows = (row.elements() for row in element.find("tr"))
        cells = [[cell.text() for cell in row] for row in rows]
        paper.table([head.text() for head in heads], cells, [head.has("sf-number") for head in heads])
    elif tag == "img" and picture:
        _set_picture(paper, picture)
    elif tag == "li":
        remedies = [part for part in element.elements() if part.has("sf-remedy")]
        paper.paragraph(_Element(tag, {}, [c for c in element.children if c not in remedies]).text(), bullet=True)
        for remedy in remedies:
            paper.paragraph(remedy.text(), ASIDE, indent=10)
    elif tag in ("p", "figcaption"):
        paper.paragraph(element.text(), ASIDE if element.has("aside") else BODY)
    else:
        paper.y += 10 * (tag == "footer")
        for child in element.elements():
            if tag == "footer":
                paper.paragraph(child.text(), sheet.SMALL)
            else:
                _set(paper, child, picture)


def _set_picture(paper: Paper, picture: PrintMap) -> None:
    """As wide as the page, or a little smaller where that keeps it on this one."""
    image = Image.open(io.BytesIO(picture.png))
    top, bottom = (round(image.width * y) for y in (picture.top, picture.top + picture.height))
    height = WIDTH * picture.height
    left = sheet.BOTTOM - paper.y - 30
    axes = paper.axes(min(height, left if left > 0.7 * height else sheet.BOTTOM - sheet.MARGIN))
    axes.imshow(np.asarray(image)[top:bottom], interpolation="none")


def _set_bars(paper: Paper, table: _Element) -> None:
    rows = list(table.find("tr"))
    paper.room(12 * len(rows))
    for row in rows:
        words, bar, amount, share = row.elements()
        length = float(str(bar.elements()[0].attributes["style"]).removeprefix("width:").strip(" %")) / 100
        paper.write(words.text(), 0, paper.y, 100, Style(8), at_end=True, most=1)
        paper.box(108, paper.y + 2, length * (WIDTH - 225), 8, sheet.ACCENT)
        paper.write(amount.text(), WIDTH - 115, paper.y, 55, Style(8), at_end=True, most=1)
        paper.write(share.text(), WIDTH - 60, paper.y, 60, ASIDE, at_end=True, most=1)
        paper.y += 12


def _set_in_columns(paper: Paper, items: list[str]) -> None:
    for first in range(0, len(items), 2):
        paper.room(4 * sheet.SMALL.leading)
        pair = enumerate(items[first : first + 2])
        paper.y += max(
            paper.write(item, n * WIDTH / 2, paper.y, WIDTH / 2 - 8, sheet.SMALL, most=4) for n, item in pair
        )
