"""A scene's layers and symbols, drawn with Matplotlib."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba
from matplotlib.markers import MarkerStyle
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from spatialfuzzy.language import _, numerals
from spatialfuzzy.output.scene.geometry import Shapes, paths
from spatialfuzzy.output.scene.parts import Layer, Symbol

#: Typographic points for each of a scene's screen pixels.
POINTS = 0.66
KM_PER_DEGREE = 111.2
# Each marker, and its width for a radius of 1.
_MARKERS = {
    "square": ("s", 1.77),
    "triangle": ("^", 2.35),
    "diamond": ("D", 1.77),
    "hexagon": ("h", 2.2),
    "star": ("*", 3.0),
    "cross": ("X", 2.1),
}
_LINES_IN_A_PATH = 2_000  # Agg refuses a path of very many more


def draw_layer(axes: Axes, layer: Layer) -> None:
    """Draw the layer's features over whatever is on the axes."""
    shown = layer.shown()
    dimensions = shapely.get_dimensions(layer.geometry)
    for index in dict.fromkeys(shown[shown >= 0].tolist()):
        for dimension in np.unique(dimensions[shown == index])[::-1]:
            chosen = (shown == index) & (dimensions == dimension)
            shapes = shifted(axes, layer, chosen) if dimension == 0 else layer.geometry[chosen]
            draw(axes, shapes, layer.symbols[index], None if layer.size is None else layer.size[chosen])


def scale_bar(most_km: float) -> tuple[float, str]:
    """The longest round distance up to `most_km`, and its words."""
    power = 10.0 ** math.floor(math.log10(most_km))
    km = max(step * power for step in (1, 2, 5) if step * power <= most_km)
    return km, _("{n} km", n=numerals(f"{km:,g}")) if km >= 1 else _("{n} m", n=numerals(f"{km * 1000:g}"))


def shifted(axes: Axes, layer: Layer, points: Any) -> Shapes:
    """Where some of the layer's markers are drawn."""
    if layer.shift is None:
        return layer.geometry[points]
    degrees_per_pixel = POINTS * axes.figure.dpi / 72 * axes.viewLim.width / axes.bbox.width
    west, south = shapely.bounds(layer.geometry[points])[:, :2].T
    return shapely.points(west + degrees_per_pixel * layer.shift[points], south)


def draw(axes: Axes, shapes: Shapes, symbol: Symbol, sizes: Any = None) -> None:
    """Draw shapes of one dimension in one symbol."""
    xy, lengths, owner = paths(shapes)
    starts = np.cumsum(lengths) - lengths
    alike = sizes is None
    sizes = POINTS * (np.full(len(shapes), symbol.size) if sizes is None else sizes)
    codes = np.full(len(xy), Path.LINETO)
    codes[starts] = Path.MOVETO
    dimension = shapely.get_dimensions(shapes[0])
    stroke = symbol.stroke or "none"
    if dimension == 0:
        name, width = _MARKERS.get(symbol.shape, ("o", 2.0))
        paint: dict[str, Any] = {
            "facecolors": symbol.fill or "none",
            "edgecolors": stroke,
            "linewidths": POINTS * symbol.outline,
        }
        marker = MarkerStyle(name, joinstyle="round")
        axes.scatter(xy[:, 0], xy[:, 1], s=(width * sizes[owner]) ** 2, marker=marker, zorder=1, **paint)
    elif dimension == 1:
        apart = (np.diff(owner, prepend=-1) > 0) & (not alike)
        first = np.flatnonzero(apart | (np.arange(len(owner)) % _LINES_IN_A_PATH == 0))
        pieces = zip(np.split(xy, starts[first[1:]]), np.split(codes, starts[first[1:]]), strict=True)
        lines = PathCollection(
            [Path(*piece) for piece in pieces],
            facecolors="none",
            edgecolors=[to_rgba(stroke, symbol.opacity)],
            linewidths=sizes[owner[first]],
            linestyles=[(0, (3, 2.5))] if symbol.dashed else "solid",
            capstyle="butt" if symbol.dashed else "round",
            joinstyle="round",
            zorder=1,
        )
        axes.add_collection(lines, autolim=False)
    else:
        area = Path(xy, codes)
        fill = to_rgba(symbol.fill or "none", symbol.opacity)
        axes.add_artist(PathPatch(area, fc=fill, ec=stroke, lw=POINTS * symbol.outline, joinstyle="round"))
        if symbol.hatched:
            tint = 0.6 + 0.4 * np.array(to_rgba(stroke))  # opaque, since a PDF drops the alpha of a hatch
            axes.add_artist(PathPatch(area, fc="none", ec=tuple(tint), lw=0, hatch="/////"))
