"""Sentences and numbers in the reader's language, from the gettext catalogues in `locale/`.

Mark a whole sentence, with named values: ``_("{site} is full.", site=name)``, or
``ngettext("{n} site is full.", "{n} sites are full.", count)``. The result is a `Text`: a string in the language in
force, which is English except while a page is written. It remembers how it was made, so a plan holds English, and a
page calls `translated`. Joining strings with ``+`` or an f-string loses that: pass values, or use `joined`.
"""

from __future__ import annotations

import gettext
import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from importlib.resources import files
from numbers import Integral
from typing import Any

from spatialfuzzy.errors import InputError

ENGLISH = "en"
_CATALOGUES = files("spatialfuzzy") / "locale"
#: The digit zero of each of the Unicode numbering systems that a language has by default. Babel does not hold these.
_ZEROS = {"arab": "٠", "arabext": "۰", "beng": "০", "deva": "०", "mymr": "၀"}
_in_force: ContextVar[str] = ContextVar("language", default=ENGLISH)


class Text(str):
    """A string that can be made again in another language."""

    again: Callable[[], str]


def languages() -> list[str]:
    """English, and the code of each catalogue."""
    return [ENGLISH, *sorted(file.name[:-3] for file in _CATALOGUES.iterdir() if file.name.endswith(".po"))]


def checked_language(code: object) -> str:
    """The catalogue for a code such as ``fa`` or ``pt-BR``."""
    known, given = languages(), str(code).replace("-", "_").lower()
    for wanted in (given, given.partition("_")[0]):
        for language in known:
            if language.lower() == wanted:
                return language
    raise InputError(f"language is {code!r}, but there is no such translation. Use one of {', '.join(known)}.")


@contextmanager
def speaking(language: str) -> Iterator[None]:
    """Put a language in force, in this thread alone."""
    token = _in_force.set(checked_language(language))
    try:
        yield
    finally:
        _in_force.reset(token)


def current_language() -> str:
    return _in_force.get()


def direction() -> str:
    """``ltr`` or ``rtl``."""
    return _direction(current_language())


def _(message: str, /, **values: Any) -> Text:
    """A sentence with its values: whole numbers, `Text`s, or users' text, which stays as it is."""
    return _text(_sentence, message, values)


def ngettext(singular: str, plural: str, n: float, /, **values: Any) -> Text:
    """The form of a sentence that suits the count, which is also its value ``{n}``."""
    return _text(_counted, singular, plural, round(n), {"n": round(n), **values})


def N_(message: str) -> Text:
    """Mark a constant. It is English until it is `translated`, or given as a value."""
    with speaking(ENGLISH):
        return _(message)


def numerals(written: str) -> Text:
    """A number that is written the English way, such as ``1,234.5%``, in local digits and separators."""
    return _text(_numerals, written)


def joined(parts: Iterable[Any], separator: str = " ") -> Text:
    """Values one after the other, leaving out the blank ones."""
    return _text(_joined, tuple(parts), separator)


def listed(items: Iterable[Any]) -> Text:
    """Values as a list in a sentence: "a, b and c"."""
    *others, last = list(items) or [""]
    return _("{others} and {last}", others=joined(others, N_(", ")), last=last) if others else joined([last])


def translated(words: str) -> str:
    """A `Text`, or a label that the catalogue has, in the language in force. Anything else stays as it is."""
    return words.again() if isinstance(words, Text) else _sentence(words, {})


def retold(words: str) -> str:
    """A `Text` in the language in force. Anything else may be users' text, and stays as it is."""
    return words.again() if isinstance(words, Text) else words


def numeral_table() -> dict[str, str]:
    """What stands for each digit and sign of an English number."""
    return {chr(english): local for english, local in _numeral_table(current_language()).items()}


def _text(make: Callable[..., str], *arguments: Any) -> Text:
    again = partial(make, *arguments)
    text = Text(again())
    text.again = again
    return text


def _sentence(message: str, values: dict[str, Any]) -> str:
    return _filled(_catalogue(current_language()).gettext(message) if message else "", values)


def _counted(singular: str, plural: str, n: int, values: dict[str, Any]) -> str:
    return _filled(_catalogue(current_language()).ngettext(singular, plural, n), values)


def _filled(template: str, values: dict[str, Any]) -> str:
    return template.format_map({name: _value(value) for name, value in values.items()}) if values else str(template)


def _joined(parts: tuple[Any, ...], separator: str) -> str:
    return translated(separator).join(words for words in map(_value, parts) if words)


def _value(value: Any) -> str:
    if isinstance(value, Text):
        return value.again()
    if isinstance(value, Integral):
        return _numerals(f"{value:,}")
    # A name in another script must not reorder the words around it.
    return f"\u2068{value}\u2069" if direction() == "rtl" and value != "" else str(value)


def _numerals(written: str) -> str:
    return written.translate(_numeral_table(current_language()))


@cache
def _catalogue(language: str) -> gettext.NullTranslations:
    if language == ENGLISH:
        return gettext.NullTranslations()
    from babel.messages import mofile, pofile

    compiled = io.BytesIO()
    with (_CATALOGUES / f"{language}.po").open("rb") as file:
        mofile.write_mo(compiled, pofile.read_po(file))
    compiled.seek(0)
    return gettext.GNUTranslations(compiled)


@cache
def _direction(language: str) -> str:
    if language == ENGLISH:
        return "ltr"
    from babel import Locale

    return Locale.parse(language).text_direction


@cache
def _numeral_table(language: str) -> dict[int, str]:
    if language == ENGLISH:
        return {}
    from babel import Locale

    locale = Locale.parse(language)
    system = locale.default_numbering_system
    symbols, zero = locale.number_symbols[system], ord(_ZEROS.get(system, "0"))
    signs = {",": "group", ".": "decimal", "%": "percentSign", "-": "minusSign"}
    digits = {ord("0") + n: chr(zero + n) for n in range(10)}
    return digits | {ord(sign): symbols[name] for sign, name in signs.items()}
