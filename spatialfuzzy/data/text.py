"""Bytes into text: by what the file marks, else by the code page that is clearly the likeliest."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from spatialfuzzy.data.codepages import decoded, likely_pages
from spatialfuzzy.data.files import read_bytes
from spatialfuzzy.errors import Findings, InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: The second byte of an East Asian character can be any from @ up.
_WORD = re.compile(rb"(?:[A-Za-z]|[\x80-\xff][@\[-`{-~]?)+")


def decode_text(path: str | Path, encoding: str | None = None, findings: Findings | None = None) -> str:
    """The text of a file that has no `encoding` key of its own, such as a scenario."""
    return decode(read_bytes(Path(path), str(path)), str(path), encoding, findings or Findings(), has_key=False)[0]


def decode(
    data: bytes, source: str, encoding: str | None, findings: Findings, *, has_key: bool = True
) -> tuple[str, str]:
    """The text and the name of its encoding. A byte-order mark outranks `encoding`."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked(data, source, findings, has_key)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{source}, line {line}: this is not {encoding} text. Retype the odd letter. {_fix(None, has_key)}"
        ) from error
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        text = re.sub(r"(?<=[^\0]{3})\0+(?=[\t\r\n,;|\"])", "", text)  # padding after a cell of fixed width
    if "\0" in text:
        raise InputError(f"{source} is not a text file. Check that its extension fits its format.")
    return text, encoding


def _fix(encoding: str | None, has_key: bool) -> str:
    key = f'encoding = "{encoding}" if that is right' if encoding else "`encoding`"
    return f"Save the file with the encoding UTF-8{f', or set {key}' if has_key else ''}."


def _unmarked(data: bytes, source: str, findings: Findings, has_key: bool) -> str:
    head = data[:4096]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    if data.isascii() or 0 in head or decoded(data, "utf-8") is not None:
        return "utf-8"
    first = re.search(rb"[\x80-\xff]", data)
    start = data.rfind(b"\n", 0, first.start() if first else 0) + 1
    words = list(dict.fromkeys(word for word in _WORD.findall(data[start : start + 500_000]) if not word.isascii()))
    if 2 * sum(decoded(word, "utf-8") is not None for word in words) >= len(words) > 1:
        return "utf-8"  # with a few stray bytes, whose line the decoding names
    pages, sure = likely_pages(data, words)
    sample = b" ".join(words[:3])
    readings = [f"'{sample.decode(page, 'replace')[:60]}'" for page in pages[:3]]
    if sure:
        findings.warn(
            f"{source} does not state its encoding, and was read as {pages[0]}: {readings[0]}. "
            f"If that looks wrong: {_fix(None, has_key)}"
        )
        return pages[0]
    offered = ", or ".join(f"{reading} in {page}" for reading, page in zip(readings, pages, strict=False))
    line = data.count(b"\n", 0, start) + 1
    raise InputError(
        f"{source} is not UTF-8, and its encoding is not certain: from line {line} it could read {offered}. "
        + _fix(pages[0], has_key)
    )
