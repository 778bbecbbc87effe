"""People as many small dots, before they are gathered into cells."""

from __future__ import annotations

from dataclasses import dataclass

from spatialfuzzy.arrays import Floats


@dataclass(frozen=True, eq=False)
class Dots:
    lonlat: Floats
    people: Floats
    #: A sentence that says how the numbers came about.
    basis: str
    credit: str = ""
