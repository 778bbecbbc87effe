"""The parts of a map. Sizes are in screen pixels, and geometry is in degrees, from `geometry.placed`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spatialfuzzy.language import N_, _, translated
from spatialfuzzy.result import Label

#: The heading of a scene's notes on what is assumed.
ASSUMED = N_("Assumptions")
Shape = Literal["area", "line", "circle", "square", "triangle", "diamond", "hexagon", "star", "cross"]


@dataclass(frozen=True)
class Symbol:
    """How to draw a feature, and its words in the legend. An `area` symbol draws a point as a circle."""

    shape: Shape
    label: str = ""
    fill: str | None = None
    stroke: str | None = None
    #: The radius of a marker, or the width of a line.
    size: float = 4.0
    #: The width of the outline of a marker or an area.
    outline: float = 1.0
    #: Of a line, or of the fill of an area. Markers are solid.
    opacity: float = 1.0
    dashed: bool = False
    #: Hatch an area in its stroke colour.
    hatched: bool = False


@dataclass(eq=False)
class Popups:
    """What a click tells of each feature: a title, and a row per field. Blank values are left out."""

    titles: Sequence[str]
    fields: Sequence[tuple[Label, Any]] = ()


@dataclass(eq=False)
class Breakdown:
    """Rows that add up to each feature, so that the browser can draw the layer again for what the reader picks.

    A feature's size is `scale` of its summed `value`, and it is hidden where that is 0. With `whole`, its symbol is the
    first whose `steps` entry is at least value / whole. The picked rows are listed in its popup.
    """

    feature: NDArray[np.intp]
    value: NDArray[np.float64]
    #: By picker, each row's index into its options. -1 matches whatever is picked.
    picks: dict[str, NDArray[np.intp]]
    scale: Scale
    total: Label
    columns: Sequence[tuple[Label, Any]] = ()
    whole: NDArray[np.float64] | None = None
    steps: Sequence[float] = ()


@dataclass(frozen=True)
class Scale:
    """Sizes that grow with the square root of an amount, from `least` at nothing to `most` at `top`."""

    top: float
    least: float
    most: float

    def __call__(self, amounts: Any) -> NDArray[np.float64]:
        share = np.nan_to_num(np.asarray(amounts, dtype=float) / (self.top if self.top > 0 else np.inf))
        return self.least + (self.most - self.least) * np.sqrt(share.clip(0, 1))


@dataclass(eq=False)
class Layer:
    """One entry of the layer switcher.

    `symbol`, `size`, `names` and `popups` have an item for each geometry. Layers that are given the very same
    `geometry` or `popups` object share it in the page.
    """

    key: str
    title: str
    geometry: NDArray[np.object_]
    symbols: Sequence[Symbol]
    #: The index of each feature's symbol; -1 hides it. By default all have the first.
    symbol: NDArray[np.intp] | None = None
    #: In place of the symbol's size; 0 hides the feature.
    size: NDArray[np.float64] | None = None
    #: How far to the right of its place each marker is drawn.
    shift: NDArray[np.intp] | None = None
    #: By default, the symbols that have a label. A key with no label stands beside the title.
    keys: Sequence[Symbol] | None = None
    note: str = ""
    #: How many features there are, where the legend should say so.
    count: int | None = None
    popups: Popups | None = None
    #: Write the popups' titles beside the points, as far as there is room.
    named: bool = False
    #: The number of each point, which stands before its name, or alone where there is no room for that.
    numbers: Sequence[int] | None = None
    #: Keep names off the points, unless they are everywhere.
    uncovered: bool = False
    visible: bool = True
    #: Of the layers of one group, which would hide each other, only one shows at a time.
    group: str = ""
    breakdown: Breakdown | None = None

    def caption(self) -> str:
        """The layer's words in the legend."""
        title = translated(self.title)
        return title if self.count is None else _("{label} ({unit})", label=title, unit=self.count)

    def legend(self) -> list[Symbol]:
        """The symbols that explain the layer."""
        if self.keys is not None:
            return list(self.keys)
        return [symbol for symbol in self.symbols if symbol.label] or [self.symbols[0]]

    def shown(self) -> NDArray[np.intp]:
        """Each feature's symbol, or -1 where it is hidden or has no position."""
        symbol = np.zeros(len(self.geometry), dtype=np.intp) if self.symbol is None else self.symbol
        hidden = pd.isna(self.geometry) | (False if self.size is None else self.size <= 0)
        return np.where(hidden, -1, symbol)


@dataclass(frozen=True)
class Picker:
    """A list from which the reader picks. Where its options add up it starts at "All", else at the first."""

    key: str
    title: str
    options: Sequence[str]
    adds_up: bool


@dataclass(frozen=True)
class StreetIndex:
    """For the search box."""

    #: The key of the layer that holds the routes.
    layer: str
    #: Each site's words, longitude and latitude.
    sites: Sequence[tuple[str, float, float]]
    #: Street, part, district, place in `sites`, feature of the layer, length, and length in a hazard. -1 is none.
    rows: Sequence[tuple[Any, ...]]


@dataclass(eq=False)
class Scene:
    """A map with its words. `layers` run from the bottom up."""

    title: str
    layers: Sequence[Layer]
    #: West, south, east and north of the first view.
    bounds: tuple[float, float, float, float]
    #: A few words under the title, and whether they are good news.
    verdict: str = ""
    sound: bool = True
    #: The review in a few words, and each objection with what prevents it.
    review: str = ""
    objections: Sequence[tuple[str, str]] = ()
    lead: Sequence[str] = ()
    #: Words, number and unit.
    figures: Sequence[tuple[str, str, str]] = ()
    #: Lists of sentences under their headings.
    notes: dict[str, Sequence[str]] = field(default_factory=dict)
    credits: Sequence[str] = ()
    pickers: Sequence[Picker] = ()
    streets: StreetIndex | None = None
    #: The scenario's `[map]` section, where it names tiles.
    tiles: dict[str, Any] | None = None
