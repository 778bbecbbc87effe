"""The print map once it is drawn. This module needs no Matplotlib."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class PrintMap:
    """The picture, and in units of its width: where the map and its legend start, and how tall they are."""

    png: bytes
    top: float
    height: float
