"""The cells of a road layer's column, rewritten as the values of the tag that it holds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats
from spatialfuzzy.errors import Answer, Question, some
from spatialfuzzy.network import values
from spatialfuzzy.network.cells import each
from spatialfuzzy.network.codes import Codes, Decoder, OnewayCodes
from spatialfuzzy.network.options import LineOptions
from spatialfuzzy.network.recognise import Column, speed_unit
from spatialfuzzy.network.rules import ACCESS, SPEED_KEYS, RoadRules
from spatialfuzzy.network.vocabulary import BRIDGE_KINDS, YES, is_unsound


@dataclass(frozen=True, eq=False)
class Translator:
    """Asks about what it cannot tell, unless the mode of travel makes no use of it."""

    decoder: Decoder
    options: LineOptions
    rules: RoadRules
    #: (rows, 2) the steps east and north from each line's start to its end.
    drawn: Floats
    is_geofabrik: bool

    def translate(self, key: str, column: Column, *, guessed: bool) -> np.ndarray:
        """`guessed` is true of a column that neither the user nor its own name assigns to the tag."""
        driving = self.rules.mode == "drive"
        if key == "oneway" and driving:
            return self._oneway(column)
        if key in SPEED_KEYS and driving:
            return self._speeds(key, column, guessed=guessed)
        if key == "highway":
            return self._classes(column)
        if key in values.STRUCTURES:
            return self._structure(key, column)
        if key in ACCESS[self.rules.mode]:
            usual = partial(values.usual_access, says_barred=column.says_barred)
            return self._decode(column, self.rules.access_codes, usual)
        if key == "status":
            usual = partial(values.usual_status, says_barred=column.says_barred, says_open=column.says_open)
            return self._decode(column, self.rules.access_codes, usual)
        if key == "damage":
            return self._decode(column, self.options.damage_codes, values.usual_damage)
        return column.cells.to_numpy()

    def _decode(self, column: Column, codes: Codes, usual: Callable[[str], str | None]) -> np.ndarray:
        return self.decoder.decode(column.name, column.cells, codes, usual)

    def _oneway(self, column: Column) -> np.ndarray:
        usual = values.oneway_meanings(set(column.counts.index), geofabrik=self.is_geofabrik)
        oneway = self._decode(column, self.options.oneway_codes or OnewayCodes(), usual.get)
        return values.along_compass(oneway, self.drawn)

    def _classes(self, column: Column) -> np.ndarray:
        listed = self.options.class_codes.meanings()

        def as_class(name: str) -> str:
            return listed.get(name.lower(), name.partition("_grade")[0] if self.is_geofabrik else name)

        return each(column.cells, as_class, object)

    def _speeds(self, key: str, column: Column, *, guessed: bool) -> np.ndarray:
        # A limit of 0 is how many layers write that they know none. A speed of 0 may as well close the road.
        is_limit = column.is_called("max|lim|post|legal")
        speeds = self._decode(
            column, self.options.speed_codes, lambda speed: speed if is_limit or speed != "0" else None
        )
        if self._speed_unit(key, column, guessed=guessed) == "mph":
            return values.in_mph(pd.Series(speeds, dtype=object))
        return speeds

    def _speed_unit(self, key: str, column: Column, *, guessed: bool) -> values.SpeedUnit:
        if self.options.speed_unit:
            return self.options.speed_unit
        likely, is_sure = speed_unit(column)
        if is_sure:
            return likely
        if not guessed and (self.decoder.from_osm or likely == "kmh"):  # OpenStreetMap's bare numbers are km/h
            return "kmh"
        units = [Answer("They are km/h.", {"speed_unit": "kmh"}), Answer("They are mph.", {"speed_unit": "mph"})]
        self.decoder.findings.ask(
            Question(
                f"{self.decoder.source}: are the speeds in {column.name} km/h or mph?",
                f"It holds {some(column.counts.index, 4)}, and states no unit.",
                [*(units if likely == "kmh" else units[::-1]), Answer("They are no speeds.", {f"columns.{key}": ""})],
            )
        )
        return likely

    def _structure(self, key: str, column: Column) -> np.ndarray:
        """A column that says `Bridge` or `Tunnel` lists kinds of road, of which the others are neither."""
        named = [
            code for code in column.codes - BRIDGE_KINDS if code == "tunnel" or values.names_structure(code, "bridge")
        ]
        if named and column.codes.isdisjoint(YES):

            def marked(value: str) -> str:
                if not values.names_structure(value, key):
                    return ""
                return value if is_unsound(value) else "yes"

            return each(column.cells, marked, object)
        if key == "bridge" and column.codes and not self.decoder.from_osm:
            return self._decode(column, self.options.bridge_codes, values.usual_bridge)
        return column.cells.to_numpy()
