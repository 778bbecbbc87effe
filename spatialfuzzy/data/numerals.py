"""Numbers as people type them: any digits, either decimal mark, and grouped thousands."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from babel.numbers import is_currency

from spatialfuzzy.arrays import Floats, Mask

_BLANKS = ("", "na", "n/a", "#n/a", "nan", "null", "<null>", "none", "-")
_ENDLESS = ("inf", "+inf", "infinity", "unlimited", "∞")
#: A sign, perhaps after its country as in R$, or what may be an ISO code.
_CURRENCY = r"(?:[A-Z]{0,3}[$£¥¢₠-⃀֏؋৳฿៛﷼￥]|[A-Z]{3})"
_ZEROS = "٠۰०০๐０"
_PLAIN = str.maketrans(
    {chr(ord(zero) + digit): str(digit) for zero in _ZEROS for digit in range(10)}
    | dict.fromkeys("\xa0\u202f\u2009’٬", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u061c\u202a\u202b\u202c\ufeff", "")
    | {"−": "-", "–": "-", "—": "-", "،": ",", "．": ".", "－": "-", "٪": "%", "٫": "\x01"}
)


@dataclass(frozen=True)
class Numerals:
    """A column of text, read once with a decimal point and once with a decimal comma. NaN is not a number."""

    point: Floats
    comma: Floats
    blank: Mask
    #: The currency signs and codes that stood beside the numbers.
    currencies: frozenset[str] = frozenset()

    @property
    def ambiguous(self) -> Mask:
        """Cells such as 1,234 and 1.234, which are a number either way, but not the same one."""
        return ~np.isnan(self.point) & ~np.isnan(self.comma) & (self.point != self.comma)

    def marks(self, largest: float = math.inf) -> set[str]:
        """The decimal marks that some cell proves: by its shape, or by being above `largest` the other way."""
        point = np.abs(self.point)
        comma = np.abs(self.comma)
        proofs = {
            ".": ~np.isnan(point) & (np.isnan(comma) | ((comma > largest) & (point < comma))),
            ",": ~np.isnan(comma) & (np.isnan(point) | ((point > largest) & (comma < point))),
        }
        return {mark for mark, cells in proofs.items() if cells.any()}

    def read(self, mark: str) -> Floats:
        return self.point if mark == "." else self.comma


def parse(cells: pa.Array, *, percent: bool = False) -> Numerals:
    """Read text cells. With `percent`, 80% is 0.8."""
    cells = pc.fill_null(cells, "")
    if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        coded = cells.dictionary_encode()
        plain = pa.array([cell.translate(_PLAIN) for cell in coded.dictionary.to_pylist()], cells.type)
        cells = plain.take(coded.indices)
    cells = pc.ascii_trim_whitespace(cells)
    # Most cells have a decimal point and nothing else that another country would read differently.
    settled = _matches(cells, r"^-?(?:\d+\.(?:\d{1,2}|\d{4,})|0\.\d+)$")
    point, comma = np.full((2, len(cells)), np.nan)
    point[settled] = _floats(cells.filter(settled))
    blank = np.zeros(len(cells), bool)
    currencies = frozenset[str]()
    if not settled.all():
        rest = ~settled
        coded = cells.filter(rest).dictionary_encode()
        bare, currencies = _without_currency(coded.dictionary)
        each = _parse_any(pc.ascii_lower(bare), percent)
        places = coded.indices.to_numpy()
        point[rest], comma[rest], blank[rest] = each.point[places], each.comma[places], each.blank[places]
    return Numerals(point, comma, blank, currencies)


def _without_currency(cells: pa.Array) -> tuple[pa.Array, frozenset[str]]:
    """The cells with $1.73, 1,73 € and USD 1.73 as bare numbers, and the currencies that they named."""
    marked = np.flatnonzero(_matches(cells, rf"^{_CURRENCY} ?-?\.?\d|\d ?{_CURRENCY}$"))
    if not len(marked):
        return cells, frozenset()
    texts = cells.to_pylist()
    currencies = set()
    for place in marked:
        currency = re.findall(_CURRENCY, texts[place])[0]
        if not currency.isalpha() or is_currency(currency):
            texts[place] = texts[place].replace(currency, "", 1).strip()
            currencies.add(currency)
    return pa.array(texts, cells.type), frozenset(currencies)


def _parse_any(cells: pa.Array, percent: bool) -> Numerals:
    blank, endless = (_mask(pc.is_in(cells, pa.array(words, cells.type))) for words in (_BLANKS, _ENDLESS))
    divisor = np.where(_matches(cells, "%$") & percent, 100.0, 1.0)
    cells = pc.replace_substring_regex(cells, r"^'| ?%$" if percent else "^'", "")
    point, comma = (np.where(endless, np.inf, _read(cells, *marks) / divisor) for marks in (".,", ",."))
    return Numerals(point, comma, blank)


def _read(cells: pa.Array, mark: str, other: str) -> Floats:
    """The control character 1 stands for the Arabic decimal separator, which is one whichever mark the file uses."""
    group = f"[{other} ']"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+{lakhs})"
    fits = _matches(cells, rf"^[+-]?(?:{whole}(?:[{mark}]\d*|\x01\d+)?|[{mark}]\d+)(?:e[+-]?\d{{1,3}})?$")
    digits = pc.replace_substring_regex(cells.filter(fits), rf"{group}|^\+", "")
    values = np.full(len(cells), np.nan)
    values[fits] = _floats(pc.replace_substring_regex(digits, r"[,\x01]", "."))
    return values


def _matches(cells: pa.Array, pattern: str) -> Mask:
    return _mask(pc.match_substring_regex(cells, pattern))


def _mask(flags: pa.Array) -> Mask:
    return flags.to_numpy(zero_copy_only=False)


def _floats(cells: pa.Array) -> Floats:
    return pc.cast(cells, pa.float64()).to_numpy()
