"""What the values in a column of road data mean: as the user lists them, as they are usually meant, or a question."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations, product
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from spatialfuzzy.errors import Answer, Findings, Question, some
from spatialfuzzy.network.cells import each, tag_text
from spatialfuzzy.network.vocabulary import CLOSED
from spatialfuzzy.settings import Settings

#: Every large piece of OpenStreetMap has a few mappers' slips. Values on no more than this share of its roads are such.
_STRAY_SHARE = 0.01
#: A question lists every way to read its values if there are no more than this.
_MOST_ANSWERS = 6

#: The tag's value for a code in lower case, or None if the code is not known.
Usual = Callable[[str], str | None]


class Codes(Settings):
    """A column's own values, in a list for each meaning."""

    #: Its key within `[network]`.
    KEY: ClassVar[str]
    #: For each list, the likeliest first: the tag's value, and what that means in words.
    MEANINGS: ClassVar[Mapping[str, tuple[str, str]]]
    #: False where the column's other numbers are measures.
    ARE_LABELS: ClassVar[bool] = True

    @model_validator(mode="before")
    @classmethod
    def _known_meanings(cls, given: Any) -> Any:
        if isinstance(given, dict) and not given.keys() <= cls.model_fields.keys():
            *others, last = cls.model_fields
            raise ValueError(f"its keys can only be {', '.join(others)} and {last}")
        return given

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
        """The tag's value for each listed code, in lower case."""
        return {code.lower(): self.MEANINGS[name][0] for name, listed in self for code in listed}

    def answer(self, chosen: Mapping[str, str]) -> Answer:
        """The answer that adds each value to the list that is `chosen` for it."""
        groups = {name: [value for value in chosen if chosen[value] == name] for name in dict.fromkeys(chosen.values())}
        said = [f"{some(value or 'A blank' for value in groups[name])}: {self.MEANINGS[name][1]}." for name in groups]
        return Answer(" ".join(said), {f"{self.KEY}.{name}": getattr(self, name) + groups[name] for name in groups})

    def answers(self, values: Sequence[str]) -> list[Answer]:
        """The likely ways to read some values. If there are other ways, a last answer says how to list them."""
        names = list(self.MEANINGS)
        if len(names) ** len(values) <= _MOST_ANSWERS:
            return [self.answer(dict(zip(values, way, strict=True))) for way in product(names, repeat=len(values))]
        lists = ", ".join(f"{name} = [...]" for name in names)
        likely = [self.answer(dict(zip(values, way, strict=True))) for way in self._likely(len(values))]
        return [*likely, Answer(f"For another reading, fill in network.{self.KEY} = {{ {lists} }}.")]

    def _likely(self, count: int) -> list[tuple[str, ...]]:
        return [(name,) * count for name in self.MEANINGS]


class OnewayCodes(Codes):
    """The values of a one-way column. A blank is both ways unless "" is listed."""

    KEY = "oneway_codes"
    MEANINGS: ClassVar = {
        "both": ("no", "both ways"),
        "forward": ("yes", "only as drawn"),
        "backward": ("-1", "only against the drawing"),
        "closed": (CLOSED, "no driving"),
    }

    forward: list[str] = Field(default_factory=list)
    backward: list[str] = Field(default_factory=list)
    both: list[str] = Field(default_factory=list)
    closed: list[str] = Field(default_factory=list)

    def _likely(self, count: int) -> list[tuple[str, ...]]:
        return list(permutations(("both", "forward", "backward"), count))


class AccessCodes(Codes):
    """The values of a column of access or of status."""

    KEY = "access_codes"
    MEANINGS: ClassVar = {"open": ("yes", "the road can be used"), "closed": (CLOSED, "the road is closed")}

    open: list[str] = Field(default_factory=list)
    closed: list[str] = Field(default_factory=list)


class DamageCodes(AccessCodes):
    """The grades of a damage assessment."""

    KEY = "damage_codes"
    MEANINGS: ClassVar = {"closed": (CLOSED, "closed, like a destroyed road"), "open": ("damaged", "still passable")}


class BridgeCodes(Codes):
    """The values of a column that marks bridges."""

    KEY = "bridge_codes"
    MEANINGS: ClassVar = {"bridge": ("yes", "a bridge"), "ground": ("no", "no bridge")}

    bridge: list[str] = Field(default_factory=list)
    ground: list[str] = Field(default_factory=list)


class ClassCodes(Codes):
    """The classes of a layer's own."""

    KEY = "class_codes"
    MEANINGS: ClassVar = {"road": ("other", "a road"), "path": ("path", "only for walking"), "none": ("no", "no road")}

    road: list[str] = Field(default_factory=list)
    path: list[str] = Field(default_factory=list)
    none: list[str] = Field(default_factory=list)


class SpeedCodes(Codes):
    """The values in a column of speeds that are no speeds."""

    KEY = "speed_codes"
    ARE_LABELS = False
    MEANINGS: ClassVar = {"unknown": ("", "the speed is not known"), "closed": (CLOSED, "the road is closed")}

    unknown: list[str] = Field(default_factory=list)
    closed: list[str] = Field(default_factory=list)


@dataclass(frozen=True)
class Decoder:
    """Rewrites the columns of one source as values of OpenStreetMap's tags."""

    source: str
    from_osm: bool
    findings: Findings

    def decode(self, name: str, cells: pd.Series, codes: Codes, usual: Usual) -> np.ndarray:
        """The tag's value for each cell. Values that are neither listed nor usual are asked about, and left blank."""
        counts = cells[cells != ""].value_counts()
        meanings = {value: usual(value.lower()) for value in counts.index}
        listed = codes.meanings()
        # 1 means yes only beside 0. Where any number or letter is a code of the layer's own, so are the others.
        terse = [value for value in meanings if len(value) == 1 or value.lstrip("-").isdecimal()]
        has_own = any(meanings[value] is None for value in terse)
        if has_own and codes.ARE_LABELS and not self.from_osm:
            meanings |= dict.fromkeys(terse)
        meanings |= {value: listed[value.lower()] for value in ("", *meanings) if value.lower() in listed}

        if unknown := [value for value, meaning in meanings.items() if meaning is None]:
            seen = some(f"{value} ({counts[value]:,})" for value in unknown)
            if self.from_osm and counts[unknown].sum() <= _STRAY_SHARE * len(cells):
                self.findings.warn(f"{self.source}: stray values of {name} count as blank, as in OSRM: {seen}.")
            else:
                cause = f"{self.source}: what do the values in {name} mean?"
                evidence = f"Of {len(cells):,} roads, it holds {seen}."
                self.findings.ask(Question(cause, evidence, codes.answers(unknown)))
        return each(cells, lambda value: meanings.get(value) or "", object)
