"""The one shape of result that every model gives and every output reads."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd

#: The version of the scenario file and of the results.
FORMAT = 1


@dataclass(frozen=True)
class Label:
    """How to present a layer, a leg, a column or an objective: its words, and the unit of its numbers."""

    text: str
    unit: str = ""


@dataclass(frozen=True)
class Labels:
    """All that the outputs need to know about a model."""

    #: By layer name. The unit is that of `load` and `capacity`, or of `amount` and `served`.
    layers: Mapping[str, Label] = field(default_factory=dict)
    #: By (from_layer, to_layer); each is its own map layer. The unit is that of `quantity`.
    legs: Mapping[tuple[str, str], Label] = field(default_factory=dict)
    objectives: Mapping[str, Label] = field(default_factory=dict)
    #: Whether more of each objective is better.
    maximised: Mapping[str, bool] = field(default_factory=dict)
    #: What `value` and `bound` measure.
    value: Label = Label("Value")
    #: The model's own columns in `sites`, `demand`, `flows` and `tables`.
    columns: Mapping[str, Label] = field(default_factory=dict)
    #: True-or-false columns of `demand`, each a kind of cover with its own map layer.
    covers: tuple[str, ...] = ()
    #: Columns of `flows` from which the reader picks one value. "All" is offered where the values add up.
    pickers: tuple[str, ...] = ()
    #: The pickers whose values are alternatives and must never be added up. `flows` holds one value, which is the
    #: plan itself, and `alternative_flows` the others.
    alternatives: tuple[str, ...] = ()
    #: The leg whose distances the briefing describes.
    main_leg: tuple[str, str] | None = None


@dataclass(eq=False, repr=False)
class PlanData:
    """A checked plan as plain data. `spatialfuzzy.Plan` describes the fields, and adds saving and mapping."""

    model: str
    title: str
    status: Literal["optimal", "feasible"]
    value: float
    bound: float
    objectives: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    open: dict[str, list[str]]
    unreachable: list[str]
    sites: gpd.GeoDataFrame
    demand: gpd.GeoDataFrame
    flows: gpd.GeoDataFrame
    labels: Labels
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    extras: dict[str, Any] = field(default_factory=dict)
    #: Like `flows`, for what is reported beside the plan and is not part of it, such as a recovery.
    alternative_flows: gpd.GeoDataFrame | None = None
    #: The decision, in plain sentences.
    decision: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: What is estimated, assumed or illustrative.
    assumptions: list[str] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    #: The `parameters`, `fuzzy`, `objectives`, `solver` and `network` settings used.
    settings: dict[str, Any] = field(default_factory=dict)
    #: SHA-256 of each input file.
    checksums: dict[str, str] = field(default_factory=dict)
    #: Columns `name, geometry`.
    hazards: gpd.GeoDataFrame | None = None
    #: The roads to draw behind the plan: columns `rank` (0 main, 1 middling, 2 minor), `closed` and `geometry`.
    roads: gpd.GeoDataFrame | None = None

    @property
    def gap(self) -> float:
        """|value − bound| / max(|value|, 1)."""
        return abs(self.value - self.bound) / max(abs(self.value), 1.0)

    def __repr__(self) -> str:
        return f"<Plan {self.title!r}: {self.model}, {self.status}, value {self.value:.6g}, gap {self.gap:.2g}>"
