"""Bytes into text."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

import chardet

from spatialfuzzy.data.files import read_bytes
from spatialfuzzy.errors import Findings, InputError

_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
#: Whole cells of plain ASCII. They read alike in every code page, and would drown the few that do not.
_PLAIN_CELLS = re.compile(rb'(?:^|(?<=[,;\t\n"<>]))[ -~\t\r\n]+(?=[,;\t\r\n"<>])')
_SEPARATORS_AS_SPACES = bytes.maketrans(b',;\t\r\n"<>', b" " * 8)
#: Follows the name of an encoding that nobody stated, and that the bytes do not prove.
GUESSED = " (guessed)"
_SAMPLE_LENGTH = 60


def decode_text(path: str | Path, encoding: str | None = None, findings: Findings | None = None) -> str:
    """The text of a file that has no `encoding` key of its own, such as a scenario."""
    text, found = decode(read_bytes(Path(path), str(path)), str(path), encoding, has_key=False)
    if findings and found.endswith(GUESSED):
        findings.warn(guess_note(str(path), found, odd_letters([text]), has_key=False))
    return text


def decode(data: bytes, source: str, encoding: str | None, *, has_key: bool = True) -> tuple[str, str]:
    """The text and the name of its encoding. A byte-order mark outranks `encoding`."""
    stated = None if data.startswith(_MARKS) else encoding
    encoding = stated or _detected(data)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{source}, line {line}: this is not {encoding} text. Retype the odd letter. {_fix(has_key)}"
        ) from error
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        text = re.sub(r"(?<=[^\0]{3})\0+(?=[\t\r\n,;|\"])", "", text)  # padding after a cell of fixed width
    if "\0" in text:
        raise InputError(f"{source} is not a text file. Check that its extension fits its format.")
    if stated or encoding.startswith("utf"):
        return text, encoding
    return text, "utf-8" if text.isascii() else encoding + GUESSED


def _detected(data: bytes) -> str:
    sample = _PLAIN_CELLS.sub(b"", data).translate(_SEPARATORS_AS_SPACES)
    found = chardet.detect(sample, encoding_era=chardet.EncodingEra.MODERN_WEB, prefer_superset=True)
    return codecs.lookup(found["encoding"] or "utf-8").name


def guess_note(source: str, encoding: str, sample: str, *, has_key: bool = True) -> str:
    return (
        f"{source} does not state its encoding, and was read as {encoding.removesuffix(GUESSED)}: "
        f"'{sample[:_SAMPLE_LENGTH]}'. If that looks wrong: {_fix(has_key)}"
    )


def odd_letters(texts: Iterable[str]) -> str:
    """The letters outside ASCII, sorted. They show a wrong encoding, and give away no word."""
    return " ".join(sorted({letter for text in texts for letter in text if not letter.isascii()}))


def _fix(has_key: bool) -> str:
    return "Save the file with the encoding UTF-8" + (", or set `encoding`." if has_key else ".")
