"""`report.pdf`: the briefing on paper. It is set from `report.html`, so that the two always say the same."""

from __future__ import annotations

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from html.parser import HTMLParser
from itertools import zip_longest

from PIL import Image

from spatialfuzzy.language import isolated
from spatialfuzzy.output.briefing.picture import PrintMap
from spatialfuzzy.output.printing.document import WIDTH, Document, Picture, Style

_VOID = ("meta", "link", "img", "br")
_STYLES: tuple[Style, ...] = ("lead", "aside", "small")


def briefing_pdf(html: str, title: str, picture: PrintMap | None) -> bytes:
    """The pages of a briefing, in the language in force."""
    parser = _Parser()
    parser.feed(html)
    document = Document(title)
    _set(document, next(parser.open[0].find("main")), picture)
    return document.pdf()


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


def _set(document: Document, element: _Element, picture: PrintMap | None) -> None:
    tag = element.tag
    texts = [child.text() for child in element.elements()]
    if element.has("annex"):
        document.new_page()
    if tag in ("h1", "h2", "h3"):
        document.heading(element.text(), int(tag[1]))
    elif element.has("sf-verdict"):
        document.paragraph(element.text(), "good" if element.has("sf-sound") else "warning")
    elif element.has("panel"):
        document.panel(texts[0], [item.text() for item in element.find("li")], grave=element.has("grave"))
    elif element.has("signature"):
        document.signature(texts)
    elif element.has("figures"):
        document.figures([_figure(figure) for figure in element.elements()])
    elif element.has("settings"):
        document.table([], list(zip_longest(texts[::2], texts[1::2], fillvalue="")), [False, False], size=6.5)
    elif element.has("bars"):
        document.bars(map(_bar, element.find("tr")))
    elif tag == "table":
        heads, *rows = (row.elements() for row in element.find("tr"))
        cells = [[cell.text() for cell in row] for row in rows]
        document.table([head.text() for head in heads], cells, [head.has("sf-number") for head in heads])
    elif tag == "img" and picture:
        document.picture(_cropped(picture), element.attributes["alt"] or "", fills=True)
    elif tag == "ul":
        document.bullets(map(_bullet, element.elements()))
    elif tag in ("p", "figcaption"):
        document.paragraph(element.text(), next((style for style in _STYLES if element.has(style)), "body"))
    elif tag == "footer":
        for text in texts:
            document.paragraph(text, "small")
    else:
        for child in element.elements():
            _set(document, child, picture)
    if element.has("first") and picture:
        document.new_page()


def _figure(figure: _Element) -> tuple[str, str]:
    words, number, unit = (part.text() for part in figure.find("span", "strong"))
    return words, f"{number} {unit[1:-1]}"


def _bullet(item: _Element) -> tuple[str, str]:
    remedies = [part for part in item.elements() if part.has("sf-remedy")]
    rest = _Element(item.tag, {}, [child for child in item.children if child not in remedies])
    return rest.text(), " ".join(remedy.text() for remedy in remedies)


def _bar(row: _Element) -> tuple[str, float, str, str]:
    words, bar, amount, share = row.elements()
    length = float(str(bar.elements()[0].attributes["style"]).removeprefix("width:").strip(" %")) / 100
    return words.text(), length, amount.text(), share.text()


def _cropped(picture: PrintMap) -> Picture:
    """Without its title and its footnotes, which the page has as text."""
    image = Image.open(io.BytesIO(picture.png))
    top, bottom = (round(image.width * y) for y in (picture.top, picture.top + picture.height))
    content = io.BytesIO()
    # A PDF takes a JPEG as it is, where a PNG would be unpacked and packed again.
    image.crop((0, top, image.width, bottom)).save(content, "JPEG", quality=90, subsampling=0)
    return Picture(content.getvalue(), "jpg", WIDTH, WIDTH * picture.height)
