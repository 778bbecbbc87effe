"""The `[network]` keys of a scenario."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Literal

from pydantic import Field

from spatialfuzzy.data.osm.download import Servers
from spatialfuzzy.errors import InputError, SpatialFuzzyWarning
from spatialfuzzy.network.leg import Limits
from spatialfuzzy.network.options import LineOptions
from spatialfuzzy.network.roads import MAX_SNAP_M, RoadNetwork
from spatialfuzzy.network.rules import RoadRules, Speed
from spatialfuzzy.network.straight import StraightLine

_LINE_KEYS = {"layer", "crs", "encoding", *LineOptions.model_fields}


class NetworkSettings(RoadRules, LineOptions, Servers):
    """Where distances come from, and how they are measured."""

    source: str | None = Field(None, min_length=1)
    place: str | None = Field(None, min_length=1)
    straight_line: float | None = Field(None, ge=1)
    #: The speed along straight lines when driving; without it their minutes are unknown.
    straight_line_kmh: Speed | None = None
    impedance: Literal["km", "minutes"] = "km"
    max_snap_m: float = Field(MAX_SNAP_M, ge=0)
    #: Whether radii and travel limits include the hazards' factors, or are real km or minutes.
    limits: Limits = "actual"
    #: A pair whose path has more km in a hazard has no path.
    max_hazard_km: float | None = Field(None, ge=0)
    #: The mode on the legs that carry goods; by default `mode`.
    goods_mode: Literal["drive", "walk"] | None = None

    layer: str | None = None
    crs: str | int | None = None
    encoding: str | None = None

    def open(self, base: Path) -> RoadNetwork | StraightLine | None:
        """The network, with paths taken from `base`; None if none is named. Raises `InputError` if it is unreadable."""
        named = [f"network.{key}" for key in ("source", "place", "straight_line") if getattr(self, key) is not None]
        if len(named) > 1:
            raise InputError(f"{' and '.join(named)} each say where distances come from. Keep one of them.")
        if self.straight_line is not None:
            kmh = self.straight_line_kmh or (self.walk_kmh if self.mode == "walk" else None)
            return StraightLine(self.straight_line, kmh=kmh)
        with warnings.catch_warnings(action="ignore", category=SpatialFuzzyWarning):  # the result repeats these notes
            return self._roads(base)

    def _roads(self, base: Path) -> RoadNetwork | None:
        rules = self.model_dump(include=set(RoadRules.model_fields))
        if self.source is not None:
            network = RoadNetwork.from_file(self.files(base)[0], **rules, **self.model_dump(include=_LINE_KEYS))
        elif self.place is not None:
            servers = self.model_dump(include=set(Servers.model_fields))
            if self.cache is not None:
                servers["cache"] = base / self.cache.expanduser()
            network = RoadNetwork.from_place(self.place, servers=servers, **rules)
        else:
            return None
        return network

    def files(self, base: Path) -> list[Path]:
        """The files that `open` reads."""
        return [] if self.source is None else [base / Path(self.source).expanduser()]
