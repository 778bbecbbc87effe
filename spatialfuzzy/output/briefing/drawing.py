"""A scene's layers and symbols, drawn with Matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba
from matplotlib.markers import MarkerStyle
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import Normal, Stroke
from matplotlib.transforms import Bbox, offset_copy

from spatialfuzzy.output.briefing.lettering import wrapped, writable, write
from spatialfuzzy.output.scene.geometry import Shapes, paths
from spatialfuzzy.output.scene.palette import INK, SOFT, WHITE
from spatialfuzzy.output.scene.parts import Layer, Symbol

#: Typographic points for each of a scene's screen pixels.
POINTS = 0.66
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
_MOST_POINTS, _MOST_NAMES = 250, 70
_NAME_SIZE = 6.5


def draw_layer(axes: Axes, layer: Layer) -> None:
    """Draw the layer's features over whatever is on the axes."""
    shown, dimensions = layer.shown(), shapely.get_dimensions(layer.geometry)
    for index in dict.fromkeys(shown[shown >= 0].tolist()):
        for dimension in np.unique(dimensions[shown == index])[::-1]:
            chosen = (shown == index) & (dimensions == dimension)
            shapes = _shifted(axes, layer, chosen) if dimension == 0 else layer.geometry[chosen]
            draw(axes, shapes, layer.symbols[index], None if layer.size is None else layer.size[chosen])


def _shifted(axes: Axes, layer: Layer, points: Any) -> Shapes:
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
    sizes = POINTS * (np.full(len(shapes), symbol.size) if sizes is None else sizes)
    codes = np.full(len(xy), Path.LINETO)
    codes[starts] = Path.MOVETO
    dimension, stroke = shapely.get_dimensions(shapes[0]), symbol.stroke or "none"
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
        first = np.flatnonzero((np.diff(owner, prepend=-1) > 0) | (np.arange(len(owner)) % _LINES_IN_A_PATH == 0))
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
        area, fill = Path(xy, codes), to_rgba(symbol.fill or "none", symbol.opacity)
        axes.add_artist(PathPatch(area, fc=fill, ec=stroke, lw=POINTS * symbol.outline, joinstyle="round"))
        if symbol.hatched:
            axes.add_artist(PathPatch(area, fc="none", ec=to_rgba(stroke, 0.4), lw=0, hatch="/////"))


def write_names(axes: Axes, layers: Sequence[Layer]) -> None:
    """Name the points of the named layers, the top layer first, wherever there is room."""
    per_point, named, taken = axes.figure.dpi / 72, [], []
    reaches: dict[tuple[float, ...], float] = {}
    for layer in reversed(layers):
        points = np.flatnonzero((layer.shown() >= 0) & (shapely.get_dimensions(layer.geometry) == 0))
        if not (layer.named or layer.uncovered) or len(points) > _MOST_POINTS:
            continue
        places = shapely.bounds(_shifted(axes, layer, points))[:, :2]
        for n, symbol, at in zip(points.tolist(), layer.shown()[points], places, strict=True):
            reach = POINTS * (layer.symbols[symbol].size if layer.size is None else layer.size[n]) + 1.5
            reach = reaches[tuple(at)] = max(reach, reaches.get(tuple(at), 0))  # a wider mark may lie on this one
            spot = axes.transData.transform(at)
            taken.append(Bbox([spot - per_point * reach, spot + per_point * reach]))
            if layer.named and layer.popups:
                named.append((layer.popups.titles[n], at, spot, reach + 0.5, bool(layer.group)))
    written: list[tuple[str, np.ndarray]] = []
    for title, at, spot, reach, minor in named[:_MOST_NAMES]:
        words = "".join(wrapped(title, inches=1.5, size=_NAME_SIZE, most=1))
        repeated = any(title == other and np.hypot(*(spot - there)) < 43 * per_point for other, there in written)
        if words and writable(words) == words and not repeated and _place(axes, words, at, reach, minor, taken):
            written.append((title, spot))


def _place(axes: Axes, words: str, at: np.ndarray, reach: float, minor: bool, taken: list[Bbox]) -> bool:
    figure: Any = axes.figure
    text = write(axes, at[0], at[1], words, size=_NAME_SIZE, color=SOFT if minor else INK, va="center", zorder=2)
    text.set_path_effects([Stroke(linewidth=2, foreground=WHITE, alpha=0.9), Normal()])
    box, per_point = text.get_window_extent(figure.canvas.get_renderer()), figure.dpi / 72
    width, height = box.width / per_point, box.height / per_point
    for x, y in ((reach, 0), (-reach - width, 0), (-width / 2, reach + height / 2), (-width / 2, -reach - height / 2)):
        moved = box.translated(x * per_point, y * per_point)
        inside = axes.bbox.contains(moved.x0, moved.y0) and axes.bbox.contains(moved.x1, moved.y1)
        if inside and not moved.count_overlaps(taken):
            text.set_transform(offset_copy(axes.transData, figure, x, y, units="points"))
            taken.append(moved)
            return True
    text.remove()
    return False
