"""Sentences and numbers in the reader's language, from the gettext catalogues in `locale/`.

Mark a whole sentence, with named values: ``_("{site} is full.", site=name)``, or
``ngettext("{n} site is full.", "{n} sites are full.", count)``. The result is a `Text`: a string in the language in
force, which is English except while a page is written. It remembers how it was made, so a plan holds English, and a
page calls `translated`. Joining strings with ``+`` or an f-string loses that: pass values, or use `joined`.
"""

from __future__ import annotations

import gettext
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from functools import cache
from importlib.resources import files
from numbers import Integral
from typing import Any, TypeAlias

from spatialfuzzy.errors import InputError

Recipe: TypeAlias = list[Any]
ENGLISH = "en"
_CATALOGUES = files("spatialfuzzy") / "locale"
#: The digit zero of each of the Unicode numbering systems that a language has by default. Babel does not hold these.
_ZEROS = {"arab": "٠", "arabext": "۰", "beng": "০", "deva": "०", "mymr": "၀"}
_ISOLATE = re.compile("\u2068[^\u2068\u2069]*\u2069")
_in_force: ContextVar[str] = ContextVar("language", default=ENGLISH)
_remembered: ContextVar[Mapping[str, Recipe] | None] = ContextVar("remembered", default=None)


class Text(str):
    """A string that can be made again in another language."""

    #: The kind of text, and then its parts: plain data that JSON can hold.
    recipe: Recipe


def languages() -> list[str]:
    """English, and the code of each catalogue."""
    return [ENGLISH, *sorted(file.name[:-3] for file in _CATALOGUES.iterdir() if file.name.endswith(".po"))]


def checked_language(code: object) -> str:
    """The catalogue for a code such as ``fa`` or ``pt-BR``."""
    known = languages()
    given = str(code).replace("-", "_").lower()
    for wanted in (given, given.partition("_")[0]):
        for language in known:
            if language.lower() == wanted:
                return language
    raise InputError(f"language is {code!r}, but there is no such translation. Use one of {', '.join(known)}.")


@contextmanager
def speaking(language: str, remembered: Mapping[str, Recipe] | None = None) -> Iterator[None]:
    """Put a language in force, in this thread alone. `remembered` has the recipes of `Text`s that are plain by now."""
    tokens = _in_force.set(checked_language(language)), _remembered.set(remembered)
    try:
        yield
    finally:
        _in_force.reset(tokens[0])
        _remembered.reset(tokens[1])


def current_language() -> str:
    return _in_force.get()


def direction() -> str:
    """``ltr`` or ``rtl``."""
    return _direction(current_language())


def direction_of(words: str) -> str:
    """That of the first letter outside any isolated words, or else the page's."""
    while (outside := _ISOLATE.sub("", words)) != words:
        words = outside
    kinds = (unicodedata.bidirectional(letter) for letter in words)
    return next(("ltr" if kind == "L" else "rtl" for kind in kinds if kind in ("L", "R", "AL")), direction())


def long_date(day: str) -> str:
    """An ISO date in words, such as 2 January 2027."""
    from babel.dates import format_date

    locale = {ENGLISH: "en_GB"}.get(current_language(), current_language())
    return format_date(date.fromisoformat(day), "long", locale).translate(_numeral_table(current_language()))


def _(message: str, /, **values: Any) -> str:
    """A sentence with its values: whole numbers, `Text`s, or users' text, which stays as it is."""
    return _text(["sentence", str(message), _plain(values)])


def ngettext(singular: str, plural: str, n: float, /, **values: Any) -> str:
    """The form of a sentence that suits the count, which is also its value ``{n}``."""
    return _text(["counted", singular, plural, round(n), _plain({"n": round(n), **values})])


def N_(message: str) -> str:
    """Mark a constant. It is English until it is `translated`, or given as a value."""
    with speaking(ENGLISH):
        return _(message)


def numerals(written: str) -> str:
    """A number that is written the English way, such as ``1,234.5%``, in local digits and separators."""
    return _text(["numerals", _english(written)])


def joined(parts: Iterable[Any], separator: str = " ") -> str:
    """Values one after the other, leaving out the blank ones."""
    return _text(["joined", [_part(part) for part in parts], _english(separator)])


def in_a_list(items: Iterable[Any]) -> str:
    """Values as a list in a sentence: "a, b and c"."""
    *others, last = list(items) or [""]
    return _("{others} and {last}", others=joined(others, N_(", ")), last=last) if others else joined([last])


def translated(words: str) -> str:
    """A `Text`, or a label or unit that the catalogue has, in the language in force. Other words stay as they are."""
    return _text(words.recipe if isinstance(words, Text) else _recalled(words) or ["sentence", words, {}])


def retold(words: str) -> str:
    """A `Text` in the language in force. Anything else may be users' text, and stays as it is."""
    recipe = words.recipe if isinstance(words, Text) else _recalled(words)
    return _text(recipe) if recipe else words


def recipes(texts: Iterable[object], *, constants: bool = False) -> dict[str, Recipe]:
    """What `speaking` must remember, for these English texts to be translated once they are plain strings.

    `translated` finds a sentence without values in the catalogue, but `retold` needs those `constants` remembered too.
    """
    own = (text for text in texts if isinstance(text, Text))
    return {str(text): text.recipe for text in own if constants or text.recipe[1:] != [text, {}]}


def checked_recipes(stored: Mapping[str, Recipe]) -> dict[str, Recipe]:
    """Those that still make their sentence, which rules out any that were damaged."""
    with speaking(ENGLISH):
        return {words: recipe for words, recipe in stored.items() if _made(recipe) == words}


def isolated(words: str) -> str:
    """Words that keep their own direction within a line."""
    return f"\u2068{words}\u2069" if words else ""


def numeral_table() -> dict[str, str]:
    """What stands for each digit and sign of an English number."""
    return {chr(english): local for english, local in _numeral_table(current_language()).items()}


def _recalled(words: str) -> Recipe | None:
    return (_remembered.get() or {}).get(words)


def _text(recipe: Recipe) -> Text:
    text = Text(_made(recipe))
    text.recipe = recipe
    return text


def _english(words: str) -> str:
    """The message or the number that a constant was made from."""
    return words.recipe[1] if isinstance(words, Text) else words


def _plain(values: Mapping[str, Any]) -> dict[str, Recipe | str]:
    return {name: _part(value) for name, value in values.items()}


def _part(value: Any) -> Recipe | str:
    if isinstance(value, Text):
        return value.recipe
    return ["numerals", f"{value:,}"] if isinstance(value, Integral) else _recalled(str(value)) or str(value)


def _made(recipe: Recipe | str) -> str:
    catalogue = _catalogue(current_language())
    match recipe:
        case str():  # a name in another script must not reorder the words around it
            return isolated(recipe) if direction() == "rtl" else recipe
        case ["numerals", written]:
            return _numerals(written)
        case ["joined", parts, separator]:
            return catalogue.gettext(separator).join(filter(None, map(_made, parts)))
        case ["sentence", message, values]:
            template = catalogue.gettext(message) if message else ""
        case ["counted", singular, plural, n, values]:
            template = catalogue.ngettext(singular, plural, n)
        case _:
            raise ValueError(f"{recipe!r} is no recipe for a text")
    return template.format_map({name: _made(part) for name, part in values.items()}) if values else template


def _numerals(written: str) -> str:
    sign = "\u200e" * (written.startswith("-") and direction() == "rtl")  # keeps a minus on the left
    return sign + written.translate(_numeral_table(current_language()))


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
    symbols = locale.number_symbols[system]
    zero = ord(_ZEROS.get(system, "0"))
    signs = {",": "group", ".": "decimal", "%": "percentSign", "-": "minusSign"}
    digits = {ord("0") + n: chr(zero + n) for n in range(10)}
    return digits | {ord(sign): symbols[name] for sign, name in signs.items()}
