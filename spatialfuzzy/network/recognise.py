"""What a column of a road layer looks like, from its name and its values."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from enum import IntEnum
from functools import cached_property

import numpy as np
import pandas as pd

from spatialfuzzy.data.osm.tags import parse_maxspeed
from spatialfuzzy.network.rules import DENIED, NO, NOT_DRIVEN, OSM_CLASSES, PERMITTED, UNBUILT, YES, class_names
from spatialfuzzy.network.values import PLAIN_CODES, SpeedUnit, names_structure, oneway_meanings, texts

#: A column with more distinct values than this holds names or measures, not codes.
_MOST_CODES = 60
_COMPASS = frozenset({"n", "s", "e", "w", "ne", "nw", "se", "sw", "north", "south", "east", "west"})
_NOT_OF_CARS = r"bicycle|bike|cycle|\bbus\b|\bpsv\b|\bfoot\b|\bped"
_LEVEL = r"z ?lev|z ?lvl|elev|level|\blvl|\blev\b|grade ?sep|height|\bz\b|\b[ft]z\b"
_FROM = r"\b(f|fr|frm|from|start|begin|beg|ref)\b|^(f|fr|from|start)(z|el|lev|lvl)"
_TO = r"\b(t|to|end|nref)\b|^(t|to|end)(z|el|lev|lvl)"
BRIDGE_KINDS = frozenset({"viaduct", "aqueduct", "boardwalk", "cantilever", "covered", "movable", "trestle"})
ACCESS_WORDS = PERMITTED | DENIED["drive"]


class Likeness(IntEnum):
    """A `SURE` column is used unasked. One that only `MAYBE` holds a tag gets a warning."""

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
        return self.is_called(r"privat|\bpriv\b|\bclosed\b|restricted")


def speed_unit(column: Column) -> tuple[SpeedUnit, bool]:
    """The likely unit of a column's bare numbers, and whether that is sure."""
    if column.is_called("mph|mile"):
        return "mph", True
    bare = pd.to_numeric(column.counts.index.to_series(), errors="coerce").dropna()
    if column.is_called("kph|km ?h|kmph") or bare.empty or bare[bare < 200].max() > 85:
        return "kmh", True
    # Limits in km/h are nearly all multiples of ten, and those in mph mostly end in five.
    in_fives = column.counts[bare.index[(bare % 10 == 5) & (bare > 15)]].sum() / column.counts[bare.index].sum()
    return "mph" if in_fives >= 1 / 3 else "kmh", False


def _likeness(*, sure: bool, maybe: bool) -> Likeness:
    return Likeness.SURE if sure else Likeness.MAYBE if maybe else Likeness.NO


def _direction(column: Column) -> Likeness:
    codes = column.codes
    is_address = column.holds_only(_COMPASS) and column.is_called(r"pre|suf|post|^(st|street|fe)")
    if not codes or is_address or column.is_called(_NOT_OF_CARS):
        return Likeness.NO
    by_name = column.is_called(r"one ?way|\b1 ?way|einbahn|sens unique")
    hinted = column.is_called(r"dir\b|\bdir|direc|\bsens\b|sentido|senso|richt|\bflow\b|two ?way|\bow\b")
    known = column.holds_only(oneway_meanings(codes, geofabrik=False))
    plain = not codes.isdisjoint(PLAIN_CODES) or ("b" in codes and not codes.isdisjoint({"f", "t"}))
    unmistakable = {"ft", "tf"} <= codes or {"b", "f", "t"} <= codes or {"ft", "b"} <= codes
    sure = known and (by_name or unmistakable or (hinted and (plain or {"0", "1", "-1"} == codes)))
    return _likeness(sure=sure, maybe=by_name or hinted or unmistakable or (known and "tf" in codes))


def _class(column: Column) -> Likeness:
    if not column.codes:
        return Likeness.NO
    classes = (OSM_CLASSES | NOT_DRIVEN) - UNBUILT
    share = column.share(lambda value: not classes.isdisjoint(class_names(value)))
    hinted = column.is_called(
        r"class|\bcl[as]?s\b|typ|categ|\bkind\b|hierarch|\bfrc\b|func|mtfcc|cfcc|tipo|clase|klass|nature|highway"
    )
    if column.is_called(r"surf|pave|geom|shape|\bzon|land ?use|struct|bridge|speed") or {"st", "ave"} <= column.codes:
        return Likeness.NO
    return _likeness(
        sure=share >= 0.9 or (hinted and share >= 0.6), maybe=share >= 0.3 or (hinted and len(column.codes) > 1)
    )


def _speed(column: Column) -> Likeness:
    named = column.is_called(r"speed|spd|mph|kph|km ?h\b|v ?max|veloc|vitesse|tempo\b|geschw|snelheid")
    if not named or column.is_called(_NOT_OF_CARS) or column.counts.empty:
        return Likeness.NO
    speeds = np.repeat([parse_maxspeed(value) for value in column.counts.index], column.counts.to_numpy())
    speeds = speeds[~np.isnan(speeds)]
    is_other = column.is_called(r"cat|class|code|zone|bump|hump|cam|wind|\b(ft|tf|fr|to|ab|ba)\b|forward|backward")
    return _likeness(sure=len(speeds) > 0 and 10 <= np.median(speeds) <= 130 and not is_other, maybe=True)


def _structure(key: str, pattern: str) -> Callable[[Column], Likeness]:
    def likeness(column: Column) -> Likeness:
        by_name = column.is_called(pattern) and not column.counts.empty
        by_value = not column.is_called("name|label|descr") and any(names_structure(code, key) for code in column.codes)
        is_flag = column.holds_only(YES | NO | BRIDGE_KINDS) and not column.is_called("under|toll|low|weak")
        is_kind = key in column.codes or (by_value and column.is_called("struct|typ|form|kind"))
        return _likeness(sure=(by_name and is_flag) or (by_value and is_kind), maybe=by_name)

    return likeness


def _access(column: Column) -> Likeness:
    if not column.codes or column.is_called(_NOT_OF_CARS):
        return Likeness.NO
    by_name = column.is_called(r"acces|zugang") and not column.is_called("contr|ctrl|limited|wheel")
    spelled = column.holds_only(ACCESS_WORDS) and not column.holds_only(YES | NO)
    flagged = column.is_called(r"^(is )?priv(ate)?( r(oa)?d)?$") and column.holds_only(YES | NO | ACCESS_WORDS)
    hinted = (
        column.says_barred or column.is_called(r"\bauto\b|\bcars?\b|drivable|passable") or "private" in column.codes
    )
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
    sure = column.is_called(r"^(z ?)?(level|lev|lvl)$") and column.holds_only({str(n) for n in range(-5, 6)})
    return _likeness(
        sure=sure and "0" in column.codes, maybe=len(column.counts) > 1 or bool((column.cells == "").any())
    )


#: For each tag that can be recognised: what it is called in a warning, and its test.
RECOGNISED: Mapping[str, tuple[str, Callable[[Column], Likeness]]] = {
    "oneway": ("a direction", _direction),
    "maxspeed": ("a speed", _speed),
    "highway": ("a road class", _class),
    "bridge": ("a mark of bridges", _structure("bridge", r"bridge|brdg|br(ü|ue)cke|puente|\bponte?\b")),
    "tunnel": ("a mark of tunnels", _structure("tunnel", r"t[uú]nn?el")),
    "access": ("a rule of access", _access),
    "from_level": ("the level of each line's start", _end_level(_FROM)),
    "to_level": ("the level of each line's end", _end_level(_TO)),
    "layer": ("a level", _layer),
}
