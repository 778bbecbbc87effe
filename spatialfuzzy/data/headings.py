"""What a column's name says about its cells."""

from __future__ import annotations

import re
import unicodedata


def words(name: str) -> str:
    """A name as lower-case words with no accents: "numPresentIDPs_2020" is "num present idps 2020"."""
    bare = "".join(sign for sign in unicodedata.normalize("NFKD", name) if not "\u0300" <= sign <= "\u036f")
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", bare))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced)).casefold()


def has_word(name: str, pattern: str) -> bool:
    """Whether whole words of the name match a regular expression."""
    return bool(re.search(rf"\b(?:{pattern})\b", words(name)))


def is_row_number(name: str) -> bool:
    """A key that a program gives each row, whatever the row stands for."""
    keys = r"(?:ogc )?fid|object ?id|[og]id|(?:global|row|record|cartodb|submission|(?:meta )?instance) ?id|uuid|key"
    counters = r"index|row|n[or]?|s ?no?|serial|unnamed|field|(?:part|level)(?: id| no)?"
    return name == "_id" or bool(re.fullmatch(rf"(?:{keys}|{counters})(?: \d+)?", words(name)))


def is_code(name: str) -> bool:
    return has_word(name, r"(?:geo|osm|site|hh|place|zone|ss|u|f)?id|[a-z]*code|cod(?:igo)?|cd|cve|fips|ref|key|zip")


def is_name(name: str) -> bool:
    return has_word(name, r"[a-z]*name|nombre|nome|nom|naam|nazwa|название|نام|الاسم|اسم")


def is_household_code(name: str) -> bool:
    return is_code(name) and has_word(name, r"hh(?:id)?|household|family|case|hogar|familia|menage")


def is_shape_measure(name: str) -> bool:
    """What a GIS works out from each row's geometry."""
    return has_word(name, r"(?:shape|st) ?(?:st ?)?(?:area|le[a-z]*)|perimeter")


def is_round(name: str) -> bool:
    """Whether it tells which round of a survey, or which version of an estimate, a row belongs to."""
    return has_word(name, r"round|wave|ronda|rodada|vague|scenario|escenario|cenario|version|return period")


def is_date(name: str) -> bool:
    when = (
        r"date|day|week|month|quarter|year|period|time(?:stamp)?|updated?|as of|today|fecha|data|ano|annee|datum|jahr"
    )
    return has_word(name, when)


def is_lifespan(name: str) -> bool:
    """Whether a date tells when its subject began or will end, and not when a row's figures held."""
    return has_word(name, r"buil[a-z]*|constr[a-z]*|birth|dob|open[a-z]*|exp[a-z]*|best before|caduc[a-z]*|venc[a-z]*")
