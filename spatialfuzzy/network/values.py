"""The cells of a road layer, rewritten as OpenStreetMap's tag values."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from spatialfuzzy.data.osm.tags import split_values
from spatialfuzzy.network.rules import BACKWARD, BOTH_WAYS, CLOSED, FORWARD, MISSING, NO, YES, each
from spatialfuzzy.settings import Settings

SpeedUnit = Literal["kmh", "mph"]

_WHOLE = re.compile(r"(-?\d+)\.0+")
_BARE_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
#: One-way codes that could mean nothing else, whatever their column is called.
PLAIN_CODES = {
    **dict.fromkeys(("ft", "ab", "forward", "with", "in direction", "positive"), "yes"),
    **dict.fromkeys(("tf", "ba", "backward", "against", "in opposite direction", "negative"), "-1"),
}
_CODES = {
    **{code: code for code in ("", *FORWARD, *BACKWARD, *BOTH_WAYS)},
    **PLAIN_CODES,
    **dict.fromkeys(("y", "one way", "one-way", "oneway"), "yes"),
    **dict.fromkeys(("n", "b", "tw", "both", "both directions", "two way", "two-way", "twoway"), "no"),
    **dict.fromkeys(("nv", CLOSED), CLOSED),
}
STRUCTURES = {"bridge": ("bridge", "viaduct", "overpass", "flyover"), "tunnel": ("tunnel",)}


def tag_text(value: Any) -> str:
    """A cell or an attribute as OpenStreetMap would write it. A missing value is "", however it was stored."""
    if isinstance(value, list | tuple | set | np.ndarray):
        return ";".join(tag_text(part) or "none" for part in value)
    if not isinstance(value, str | int) and pd.isna(value):
        return ""
    text = str(value).strip()
    if text.endswith("0") and (whole := _WHOLE.fullmatch(text)):
        return whole[1]
    return "" if text.lower() in MISSING else text


def texts(column: pd.Series) -> pd.Series:
    """`tag_text` of a whole column."""
    if column.dtype == object:  # it may hold lists, which cannot be counted
        return pd.Series([tag_text(value) for value in column.tolist()], column.index, dtype=object)
    codes, values = pd.factorize(column)
    return pd.Series(np.array([*map(tag_text, values), ""], dtype=object)[codes], column.index, dtype=object)


class OnewayCodes(Settings):
    """The values of a layer's one-way column, by their meaning. A blank is both ways unless "" is listed."""

    forward: list[str] = Field(default_factory=list)
    backward: list[str] = Field(default_factory=list)
    both: list[str] = Field(default_factory=list)
    closed: list[str] = Field(default_factory=list)

    @field_validator("*", mode="before")
    @classmethod
    def _as_texts(cls, codes: Any) -> Any:
        listed = codes if isinstance(codes, list | tuple | set) else [codes]
        return [tag_text(code) if isinstance(code, str | int | float) else code for code in listed]

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        codes = [code for _, listed in self for code in {code.lower() for code in listed}]
        if twice := sorted({code for code in codes if codes.count(code) > 1}):
            raise ValueError(f"the code '{twice[0]}' has two meanings. List it once")
        return self

    def meanings(self) -> dict[str, str]:
        """OpenStreetMap's value for each code, in lower case."""
        words = {"forward": "yes", "backward": "-1", "both": "no", "closed": CLOSED}
        return {"": ""} | {code.lower(): words[name] for name, listed in self for code in listed}


def oneway_meanings(seen: Collection[str], *, geofabrik: bool) -> dict[str, str]:
    """OpenStreetMap's value for each usual code. What F, T and N mean depends on the others `seen`, in lower case."""
    meanings = dict(_CODES)
    if geofabrik or "b" in seen:
        meanings |= {"f": "yes", "t": "-1"}
    if "y" not in seen and any(code in seen for code in ("ft", "tf", "b")):
        meanings["n"] = CLOSED
    return meanings


def in_mph(speeds: pd.Series) -> np.ndarray:
    """Speeds with `mph` after each number that has no unit."""

    def marked(text: str) -> str:
        return ";".join(f"{part} mph" if _BARE_NUMBER.fullmatch(part) else part for part in split_values(text))

    return each(speeds, marked, object)


def names_structure(value: str, key: str) -> bool:
    """Whether a value such as `Road On Bridge` names a bridge, or a tunnel, as `key` asks."""
    words = set(re.findall(r"[a-z]+", value.lower()))
    return not words.isdisjoint(STRUCTURES[key]) and words.isdisjoint({"no", "not", "non", "under"})


def as_access(cells: pd.Series, *, says_barred: bool) -> np.ndarray:
    """Access values with Y and N spelled out. In a column such as PRIVATE, which `says_barred`, yes means keep off."""
    words = dict.fromkeys(YES, "no" if says_barred else "yes") | dict.fromkeys(NO, "yes" if says_barred else "no")
    return each(cells, lambda value: words.get(value.lower(), value), object)
