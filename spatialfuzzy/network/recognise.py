"""What a column of a road layer looks like, from its name and its values."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import pandas as pd

from spatialfuzzy.data.osm.tags import parse_maxspeed
from spatialfuzzy.network.cells import texts
from spatialfuzzy.network.rules import OSM_CLASSES, UNBUILT, class_names
from spatialfuzzy.network.speeds import GROUND_KMH
from spatialfuzzy.network.values import PLAIN_CODES, TWO_WAY, SpeedUnit, names_structure, oneway_meanings, usual_access
from spatialfuzzy.network.vocabulary import (
    ACCESS_WORDS,
    BRIDGE_KINDS,
    NO,
    YES,
    Kind,
    hints_at_closure,
    is_shut,
    is_usable,
    kind_of,
)

#: A column with more distinct values than this holds names or measures, not codes.
_MOST_CODES = 60
_COMPASS = frozenset({"n", "s", "e", "w", "ne", "nw", "se", "sw", "north", "south", "east", "west"})
_NOT_OF_CARS = r"bicycle|bike|cycle|\bbus\b|\bpsv\b|\bfoot\b|\bped"
_LEVEL = r"z ?lev|z ?lvl|elev|level|\blvl|\blev\b|grade ?sep|height|\bz\b|\b[ft]z\b"
_FROM = r"\b(f|fr|frm|from|start|begin|beg|ref)\b|^(f|fr|from|start)(z|el|lev|lvl)"
_TO = r"\b(t|to|end|nref)\b|^(t|to|end)(z|el|lev|lvl)"
_FORWARD = r"\b(ft|ab|fwd)\b|forward"
_BACKWARD = r"\b(tf|ba|bwd)\b|backward"
#: Columns of free text and of references, which may hold any word.
_FREE_TEXT = r"name|\bnom|label|\bid\b|\bref\b|addr|\bsrc\b|source|date"
#: The endings of street names. A column that holds several is a part of the address, even if `Trail` is among them.
_SUFFIXES = frozenset({"st", "ave", "av", "rd", "dr", "ln", "blvd", "ct", "pl", "avenue", "drive", "court", "place"})


class Likeness(IntEnum):
    """A `SURE` column is used unasked. One that only `MAYBE` holds a tag is asked about."""

    NO = 0
    MAYBE = 1
    SURE = 2


class Column:
    """A column's name, and its cells as text."""

    def __init__(self, name: str, cells: pd.Series) -> None:
        self.name = name
        self._cells = cells
        self._words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).casefold()

    @cached_property
    def cells(self) -> pd.Series:
        return texts(self._cells)

    @cached_property
    def all_text(self) -> str:
        return "\n".join(self.cells)

    @cached_property
    def counts(self) -> pd.Series:
        """How many rows hold each value but a blank, in lower case, the commonest first."""
        counts = self.cells.value_counts().drop("", errors="ignore")
        return counts.groupby(counts.index.map(str.lower)).sum().sort_values(ascending=False, kind="stable")

    @cached_property
    def codes(self) -> frozenset[str]:
        """Its values in lower case; none if it holds too many for them to be codes."""
        start = texts(self._cells.head(20 * _MOST_CODES))  # spares reading a whole column of names or lengths
        return frozenset(() if start.nunique() > _MOST_CODES or len(self.counts) > _MOST_CODES else self.counts.index)

    def is_called(self, pattern: str) -> bool:
        """Whether a pattern is found in its name, written as lower-case words with spaces between them."""
        return re.search(pattern, self._words) is not None

    def share(self, test: Callable[[str], bool]) -> float:
        """The share of the filled rows whose value passes a test."""
        return sum(count for value, count in self.counts.items() if test(value)) / max(self.counts.sum(), 1)

    def holds_only(self, words: Collection[str]) -> bool:
        return bool(self.codes) and all(code in words for code in self.codes)

    @property
    def says_barred(self) -> bool:
        """Whether a yes in it keeps people off a road."""
        return self.is_called(r"privat|\bpriv\b|restricted|\bclos(ed|ure)|blocked|impass|flooded|cerrad|gesperrt")

    @property
    def says_open(self) -> bool:
        """Whether a yes in it lets people on."""
        return self.is_called(r"\bopen\b|\bpassab|\btransitab|praticab")


def speed_unit(column: Column) -> tuple[SpeedUnit, bool]:
    """The likely unit of a column's bare numbers, and whether that is sure."""
    if column.is_called("mph|mile"):
        return "mph", True
    bare = pd.to_numeric(column.counts.index.to_series(), errors="coerce").dropna()
    if column.is_called("kph|km ?h|kmph") or bare.empty or not 0 < bare[bare < 200].max() <= 85:
        return "kmh", True
    # Limits in km/h are nearly all multiples of ten, and those in mph mostly end in five.
    in_fives = column.counts[bare.index[(bare % 10 == 5) & (bare > 15)]].sum() / column.counts[bare.index].sum()
    return "mph" if in_fives >= 1 / 3 else "kmh", False


def _likeness(*, sure: bool, maybe: bool) -> Likeness:
    return Likeness.SURE if sure else Likeness.MAYBE if maybe else Likeness.NO


def _direction(column: Column) -> Likeness:
    codes = column.codes
    is_address = column.holds_only(_COMPASS) and column.is_called(r"pre|suf|post|^(st|street|fe)")
    if not codes or is_address or column.is_called(f"{_NOT_OF_CARS}|speed") or codes <= TWO_WAY:
        return Likeness.NO
    by_name = column.is_called(r"one ?way|\b1 ?way|einbahn|sens unique")
    hinted = column.is_called(
        r"dir\b|\bdir|direc|\bsens\b|sentido|senso|\bm[aã]o\b|circula|richt|\bflow\b|two ?way|\bow\b"
    )
    known = column.holds_only(oneway_meanings(codes, geofabrik=False))
    plain = not codes.isdisjoint({*PLAIN_CODES, *TWO_WAY}) or ("b" in codes and not codes.isdisjoint({"f", "t"}))
    unmistakable = {"ft", "tf"} <= codes or {"b", "f", "t"} <= codes or {"ft", "b"} <= codes
    says_oneway = any(
        re.fullmatch("one[ -]?way|un sentido|sentido [uú]nico|sens unique|senso unico", code) for code in codes
    )
    sure = known and (by_name or unmistakable or (hinted and (plain or {"0", "1", "-1"} == codes)))
    return _likeness(
        sure=sure,
        maybe=by_name or hinted or unmistakable or (known and plain) or says_oneway,
    )


def _class(column: Column) -> Likeness:
    is_other = column.is_called(
        r"surf|pave|geom|shape|\bzon|land ?use|struct|bridge|speed|cross|side ?walk|curb|median|shoulder|owner|"
        rf"damag|acces|\bdir|suf|\b(pos|post|pre) ?typ|{_NOT_OF_CARS}"
    )
    if not column.codes or is_other or len(column.codes & _SUFFIXES) > 1:
        return Likeness.NO
    hinted = column.is_called(
        r"class|\bcl[as]?s\b|typ|categ|\bkind\b|hierarch|\bfrc\b|func|mtfcc|cfcc|tipo|clase|klass|nature|highway|"
        r"\b(obj|objekt)? ?art\b"
    )
    of_osm = column.share(lambda value: not (OSM_CLASSES - UNBUILT).isdisjoint(class_names(value)))
    may_be_address = hinted and bool(column.codes & _SUFFIXES or column.is_called(r"\b(st|str|street|fe) ?typ"))
    if of_osm >= 0.9 or (hinted and of_osm >= 0.6 and not may_be_address):
        return Likeness.SURE
    kinds = {code: kind_of(code) for code in column.codes}
    has_roads = Kind.ROAD in kinds.values()
    others = [code for code, kind in kinds.items() if kind in (Kind.PATH, Kind.NO_ROAD)]
    if may_be_address:
        return _likeness(sure=False, maybe=bool(others))  # a street whose name ends in Trail is driven on
    if hinted:
        # Functional classes rank roads, so those whose words say nothing else are all roads.
        is_clear = column.is_called(r"func|\bfrc\b") or column.share(lambda value: kinds[value] is not None) >= 0.6
        return _likeness(sure=is_clear or (has_roads and bool(others)), maybe=bool(others) or len(kinds) > 1)
    if column.is_called(f"{_FREE_TEXT}|street"):
        return Likeness.NO
    # With no hint from the name, only a bare word or a numbered class tells `Railway` from `Railway Terrace`.
    has_others = any(re.fullmatch(r"\w+|\d+ ?-.+", code) for code in others)
    has_rails = not column.codes.isdisjoint({"rail", "railway", "railroad"})
    return _likeness(
        sure=has_others and has_roads and None not in kinds.values(),
        maybe=(has_others and has_roads) or has_rails or of_osm >= 0.3,
    )


def _speed(side: str | None) -> Callable[[Column], Likeness]:
    """The test for a speed in the direction that `side` is the pattern of, or in both."""

    def likeness(column: Column) -> Likeness:
        named = column.is_called(r"speed|spd|mph|kph|km ?h\b|v ?max|veloc|vitesse|tempo\b|geschw|snelheid")
        is_sided = column.is_called(side) if side else not column.is_called(f"{_FORWARD}|{_BACKWARD}")
        is_other = column.is_called(f"bump|hump|cam|wind|{_FREE_TEXT}|{_NOT_OF_CARS}")
        if not named or not is_sided or is_other or column.counts.empty:
            return Likeness.NO
        speeds = np.repeat([parse_maxspeed(value) for value in column.counts.index], column.counts.to_numpy())
        speeds = speeds[~np.isnan(speeds)]
        is_code = column.is_called(r"cat|class|code|zone|\b(fr|to)\b")
        return _likeness(sure=len(speeds) > 0 and 10 <= np.median(speeds) <= 130 and not is_code, maybe=len(speeds) > 0)

    return likeness


def _surface(column: Column) -> Likeness:
    if column.is_called(f"side ?walk|shoulder|{_NOT_OF_CARS}") or not column.codes:
        return Likeness.NO
    known = column.share(lambda value: not GROUND_KMH["surface"].keys().isdisjoint(class_names(value)))
    return _likeness(sure=known >= 0.6 and not column.is_called(_FREE_TEXT), maybe=False)


def _damage(column: Column) -> Likeness:
    if column.is_called(f"{_FREE_TEXT}|cost") or not column.codes:
        return Likeness.NO
    by_name = column.is_called(r"damag|\bdmg|\bda[nñ]os?\b|schaden|d[ée]g[aâ]t|dommage")
    is_graded = any(re.search("damage|destroy|affected", code) for code in column.codes)
    has_harm = any(not is_usable(code) and code not in NO for code in column.codes)
    is_assessment = by_name or column.is_called("grad|cond|stat|assess|impact")
    sure = (is_graded and is_assessment) or (by_name and any(map(is_shut, column.codes)))
    return _likeness(sure=sure, maybe=(by_name or is_graded) and has_harm)


def _status(column: Column) -> Likeness:
    codes = column.codes
    if not codes or column.is_called(f"{_FREE_TEXT}|acces|privat|restricted|{_NOT_OF_CARS}") or _damage(column):
        return Likeness.NO
    is_flag = (column.says_barred or column.says_open) and column.holds_only(YES | NO)
    by_name = column.says_barred or column.says_open or column.is_called(r"status|statut|\bstat\b")
    hinted = by_name or column.is_called(r"\bstate\b|cond|estado|[ée]tat|zustand|stato|situa")
    has_shut = any(map(is_shut, codes))
    is_plain = all(is_shut(code) or is_usable(code) for code in codes)
    is_unclear = by_name and len(codes) > 1 and not all(map(is_usable, codes))
    return _likeness(
        sure=is_flag or (has_shut and (hinted or (is_plain and len(codes) > 1))),
        maybe=is_unclear
        or (any(map(hints_at_closure, codes)) and not _class(column) and not column.is_called("street")),
    )


def _structure(key: str, pattern: str, *, asked: bool = True) -> Callable[[Column], Likeness]:
    def likeness(column: Column) -> Likeness:
        by_name = column.is_called(pattern) and not column.counts.empty
        by_value = not column.is_called("name|label|descr") and any(names_structure(code, key) for code in column.codes)
        is_flag = column.holds_only(YES | NO | BRIDGE_KINDS) and not column.is_called("under|toll|low|weak")
        is_kind = key in column.codes or (by_value and column.is_called("struct|typ|form|kind"))
        return _likeness(sure=(by_name and is_flag) or (by_value and is_kind), maybe=by_name and asked)

    return likeness


def _access(column: Column) -> Likeness:
    if not column.codes or column.is_called(_NOT_OF_CARS):
        return Likeness.NO
    by_name = column.is_called(r"acces|zugang") and not column.is_called("contr|ctrl|limited|wheel")
    spelled = not column.holds_only(YES | NO) and all(usual_access(code) is not None for code in column.codes)
    flagged = column.is_called(r"^(is )?priv(ate)?( r(oa)?d)?$") and column.holds_only(YES | NO | ACCESS_WORDS)
    hinted = column.is_called(r"privat|restricted|\bauto\b|\bcars?\b|drivable") or "private" in column.codes
    return _likeness(sure=(by_name and spelled) or flagged, maybe=by_name or hinted)


def _is_level(column: Column) -> bool:
    return (
        column.is_called(_LEVEL)
        and not column.is_called("max|clear|service|admin|zoom|order")
        and not column.counts.empty
    )


def _end_level(pattern: str) -> Callable[[Column], Likeness]:
    return lambda column: _likeness(sure=column.is_called(pattern) and _is_level(column), maybe=False)


def _layer(column: Column) -> Likeness:
    if not _is_level(column) or column.is_called(f"{_FROM}|{_TO}"):
        return Likeness.NO
    are_levels = column.holds_only({str(n) for n in range(-5, 6)})
    sure = column.is_called(r"^(z ?)?(level|lev|lvl)$") and are_levels and "0" in column.codes
    return _likeness(sure=sure, maybe=are_levels and (len(column.counts) > 1 or bool((column.cells == "").any())))


@dataclass(frozen=True)
class Recogniser:
    """What a tag gives, in the words of a question, and how much a column looks like it."""

    gives: str
    test: Callable[[Column], Likeness]


RECOGNISED: Mapping[str, Recogniser] = {
    "oneway": Recogniser("the direction of one-way streets", _direction),
    "maxspeed": Recogniser("speeds", _speed(None)),
    "maxspeed:forward": Recogniser("speeds along the drawing", _speed(_FORWARD)),
    "maxspeed:backward": Recogniser("speeds against the drawing", _speed(_BACKWARD)),
    "highway": Recogniser("classes, of which some may be no roads", _class),
    "surface": Recogniser("the surface", _surface),
    "bridge": Recogniser("the bridges", _structure("bridge", r"bridge|brdg|br(ü|ue)cke|puente|\bponte?\b")),
    "tunnel": Recogniser("the tunnels", _structure("tunnel", r"t[uú]nn?el", asked=False)),
    "access": Recogniser("who may use each road", _access),
    "damage": Recogniser("the damage to roads", _damage),
    "status": Recogniser("the roads that are closed", _status),
    "from_level": Recogniser("the level of each line's start", _end_level(_FROM)),
    "to_level": Recogniser("the level of each line's end", _end_level(_TO)),
    "layer": Recogniser("the level at which lines pass over each other", _layer),
}
