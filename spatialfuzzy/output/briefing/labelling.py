"""Names on the print map: beside their markers where they are few, and else numbers with a key."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox, offset_copy

from spatialfuzzy.language import joined, numerals
from spatialfuzzy.output.briefing.drawing import POINTS, shifted
from spatialfuzzy.output.briefing.lettering import wrapped, writable, write
from spatialfuzzy.output.scene.palette import INK, SOFT, WHITE
from spatialfuzzy.output.scene.parts import Layer, Symbol
from spatialfuzzy.output.wording import DOT

#: In points. A sheet shrunk to the width of an A4 page still has letters of over six.
NAME_SIZE = 9.0
_MOST_POINTS = 250
_MOST_NAMES = 60
_MOST_SPELLED = 10
_SHORT_NAME = 6
#: The sides of its marker on which a name may stand, and how many points further out, on a leader line.
_SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))
_LEADS = (0, 9, 20, 34)


@dataclass(frozen=True)
class Name:
    """The name of a layer's feature, and its number: a `mark` stands for the name, and a `number` before it."""

    layer: Layer
    feature: int
    words: str
    mark: str = ""
    number: str = ""

    @property
    def symbol(self) -> Symbol:
        return self.layer.symbols[self.layer.shown()[self.feature]]


def choose_names(layers: Sequence[Layer]) -> list[Name]:
    """Those of the named layers, sites in the order of their numbers, and then demand."""
    named = [
        [Name(layer, n, layer.popups.titles[n]) for n in _points(layer)]
        for layer in reversed(layers)
        if layer.named and layer.popups
    ]
    major = [own for own in named if own and not own[0].layer.group]
    most = max(n for n in range(_MOST_NAMES + 1) if sum(len(own[:n]) for own in major) <= _MOST_NAMES)
    sites = [name for own in major for name in own[:most]]
    keyed = sum(len(name.words) > _SHORT_NAME for name in sites) > _MOST_SPELLED
    numbered = [
        (name.layer.numbers[name.feature] if name.layer.numbers else n, name) for n, name in enumerate(sites, 1)
    ]
    sites = [
        replace(name, mark=numerals(str(n))) if keyed else replace(name, number=numerals(str(n)))
        for n, name in sorted(numbered, key=lambda pair: pair[0])
    ]
    return sites + [name for own in named for name in own if name.layer.group]


def write_names(axes: Axes, layers: Sequence[Layer], names: Sequence[Name]) -> None:
    """Write each name or its mark where it hides no marker and no other, if there is such a place."""
    per_point = axes.figure.dpi / 72
    taken = []
    places: dict[tuple[Layer, int], tuple[float, ...]] = {}
    reaches: dict[tuple[float, ...], float] = {}
    for layer in layers:
        points = _points(layer)
        if layer.named or (layer.uncovered and len(points) <= _MOST_POINTS):
            for n, at in zip(points, shapely.bounds(shifted(axes, layer, points))[:, :2].tolist(), strict=True):
                size = layer.symbols[layer.shown()[n]].size if layer.size is None else layer.size[n]
                reach = POINTS * size + 1.5
                spot = axes.transData.transform(at)
                places[layer, n], reaches[tuple(at)] = tuple(at), max(reach, reaches.get(tuple(at), 0))
                taken.append(Bbox([spot - per_point * reach, spot + per_point * reach]))
    for name in names:
        whole = joined([name.number, name.words], DOT) if name.number and name.layer.numbers else name.words
        words = name.mark or "\n".join(wrapped(whole, inches=1.7, size=NAME_SIZE, most=2))
        if words and writable(words).count("…") == words.count("…"):
            at = places[name.layer, name.feature]
            _place(axes, name, words, at, reaches[at] + 1.5, taken)


def _points(layer: Layer) -> list[int]:
    return np.flatnonzero((layer.shown() >= 0) & (shapely.get_dimensions(layer.geometry) == 0)).tolist()


def _place(axes: Axes, name: Name, words: str, at: tuple[float, ...], reach: float, taken: list[Bbox]) -> None:
    figure: Any = axes.figure
    minor = bool(name.layer.group)
    per_point = figure.dpi / 72
    style: dict[str, Any] = {"size": NAME_SIZE - minor, "weight": "bold" if name.mark else "normal", "zorder": 3}
    backing = {"boxstyle": "round,pad=0.12", "fc": WHITE, "ec": "none", "alpha": 0.88}
    text = write(axes, at[0], at[1], words, color=SOFT if minor else INK, ha="center", va="center", **style)
    box = text.get_window_extent(figure.canvas.get_renderer()).padded(1.2 * per_point)
    half = box.size / per_point / 2
    obstacles = np.array([other.extents for other in taken])
    for lead in _LEADS[:1] if minor else _LEADS:
        for side in np.array(_SIDES):
            near = side * (reach + lead / np.hypot(*side))
            x, y = near + side * half
            moved = box.translated(x * per_point, y * per_point)
            inside = axes.bbox.contains(moved.x0, moved.y0) and axes.bbox.contains(moved.x1, moved.y1)
            if inside and not ((obstacles[:, :2] < moved.max) & (obstacles[:, 2:] > moved.min)).all(axis=1).any():
                text.set(transform=offset_copy(axes.transData, figure, x, y, units="points"), bbox=backing)
                taken.append(moved)
                if lead:
                    ends = axes.transData.transform(at) + per_point * np.array([side * (reach - 3), near])
                    axes.plot(*axes.transData.inverted().transform(ends).T, color=INK, lw=0.6, zorder=2)
                return
    text.remove()
