"""A map for a page: what it shows of the ground, and its names, scale bar and legend.

Matplotlib draws the shapes. The words become labels, which are set with the page's other text.
"""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
from matplotlib.figure import Figure

from spatialfuzzy.arrays import Floats
from spatialfuzzy.language import _, direction, numerals, retold, translated
from spatialfuzzy.output.briefing.drawing import KM_PER_DEGREE, draw, scale_bar
from spatialfuzzy.output.briefing.lettering import own_settings, shortened, width_of
from spatialfuzzy.output.printing.document import WIDTH, MapLabel, Picture
from spatialfuzzy.output.scene.geometry import Shapes, squeeze
from spatialfuzzy.output.scene.palette import INK, PAPER, WHITE
from spatialfuzzy.output.scene.parts import Symbol


@dataclass(frozen=True)
class Lettering:
    size: float
    bold: bool = False
    colour: str = INK

    def width(self, words: str) -> float:
        return width_of(words, self.size, bold=self.bold)


# Lengths are in points.
_PADDING = 22.0
_LONGEST_NAME = 150.0
_LEGEND_LINE = 12.0
_SIDES = np.array([(0, 0), (1, 0), (-1, 0), (0, -1), (0, 1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_LEGEND = Lettering(7.5)
_STREET = Lettering(5.8, colour="#39434e")
_SCALE = Lettering(6.5)
_MOST_STREETS = 45
_MOST_TRIES = 400


class Frame:
    """As wide as the page and `height` tall, showing `bounds` with north up."""

    def __init__(self, bounds: Sequence[float], height: float) -> None:
        west, south, east, north = bounds
        self._height = height
        self._page = shapely.box(0, 0, WIDTH, height)
        across = squeeze((south + north) / 2)
        per_point = max((east - west) * across / (WIDTH - 2 * _PADDING), (north - south) / (height - 2 * _PADDING))
        self._degrees = np.array([per_point / across, -per_point])
        half = np.abs(self._degrees) * (WIDTH, height) / 2
        middle = np.array([west + east, south + north]) / 2
        self.bounds = (*(middle - half), *(middle + half))
        self._origin = middle - self._degrees * (WIDTH / 2, height / 2)
        self._taken: list[shapely.Geometry] = []
        self._keys: dict[str, Symbol] = {}
        self._labels: list[MapLabel] = []
        #: What to draw on the ground, in degrees, and then over it, in points.
        self._ground: list[tuple[Shapes, Symbol, Floats | None]] = []
        self._overlay: list[tuple[shapely.Geometry, Symbol]] = []
        self.draw(np.array([shapely.box(*self.bounds)]), Symbol("area", fill=PAPER, stroke="#b9bfc6"))
        self._add_scale_bar(KM_PER_DEGREE * per_point)

    def on_page(self, lonlat: Floats) -> Floats:
        return (lonlat - self._origin) / self._degrees

    def draw(self, shapes: Shapes, symbol: Symbol, sizes: Floats | None = None) -> None:
        """Draw what is in view, in no more detail than can be seen. A symbol with a label joins the legend."""
        grain = abs(self._degrees[1])
        wider = np.add(self.bounds, 10 * abs(self._degrees[0]) * np.array([-1, -1, 1, 1]))
        shapes = shapely.simplify(shapely.clip_by_rect(shapes, *wider), 0.15 * grain, preserve_topology=False)
        seen = shapely.intersects(shapes, shapely.box(*self.bounds))
        if seen.any():
            self._ground.append((shapes[seen], symbol, None if sizes is None else sizes[seen]))
            if symbol.label:
                self._keys.setdefault(translated(symbol.label), symbol)

    def keep_clear(self, points: Shapes, reach: float) -> None:
        self._taken.extend(
            shapely.box(*(xy - reach), *(xy + reach)) for xy in self.on_page(shapely.get_coordinates(points))
        )

    def name(
        self, point: shapely.Geometry, words: str, style: Lettering, reach: float = 0, *, must: bool = False
    ) -> None:
        """Write words at a point, or `reach` beside it, if there is room. What `must` be written may get a leader."""
        (at,) = self.on_page(shapely.get_coordinates(point))
        if not (words := shortened(retold(words), _LONGEST_NAME, style.size)):
            return
        half = np.array([style.width(words) + 3, 1.2 * style.size]) / 2
        for lead in (0, 9, 20, 34) if must else (0,):
            for side in _SIDES[1:] if reach else _SIDES[:1]:
                near = at + side * (reach + lead / max(np.hypot(*side), 1))
                middle = near + side * (half + 0.2)
                if self._claim(shapely.box(*(middle - half), *(middle + half))):
                    self._write(words, middle[0], middle[1], style)
                    if lead:
                        self._overlay.append((shapely.LineString([at, near]), Symbol("line", stroke=INK, size=0.7)))
                    return

    def name_streets(self, names: Sequence[str], lines: Shapes) -> None:
        """Write names along straight stretches of their lines, each once, and the earlier ones first."""
        parts, owner = shapely.get_parts(shapely.clip_by_rect(lines, *self.bounds), return_index=True)
        straightened = shapely.simplify(shapely.transform(parts, self.on_page), 2.0, preserve_topology=False)
        xy, part = shapely.get_coordinates(straightened, return_index=True)
        steps = np.diff(xy, axis=0)
        lengths = np.hypot(*steps.T) * (part[1:] == part[:-1])
        stretches = np.flatnonzero(lengths > 18)
        written: set[str] = set()
        for n in stretches[np.lexsort((-lengths[stretches], owner[part[stretches]]))][:_MOST_TRIES]:
            name = names[owner[part[n]]]
            if name in written or not (words := shortened(name, _LONGEST_NAME, _STREET.size)):
                continue
            width = _STREET.width(words)
            middle = xy[n] + steps[n] / 2
            along = steps[n] / lengths[n] * (1 if steps[n][0] >= 0 else -1)
            ends = middle + np.outer([-0.5, 0.5], along * width)
            if width < 1.7 * lengths[n] and self._claim(shapely.buffer(shapely.linestrings(ends), 3.6, quad_segs=1)):
                self._write(words, middle[0], middle[1], _STREET, angle=np.degrees(np.arctan2(along[1], along[0])))
                written.add(name)
                if len(written) == _MOST_STREETS:
                    return

    def picture(self) -> Picture:
        """The map, and below it a legend of every labelled symbol that was drawn."""
        total = self._add_legend()
        content = io.BytesIO()
        with own_settings({"pdf.compression": 1}):
            figure = Figure(figsize=(WIDTH / 72, total / 72), dpi=72)
            place = (0, 1 - self._height / total, 1, self._height / total)
            ground = figure.add_axes(place, xlim=self.bounds[::2], ylim=self.bounds[1::2], autoscale_on=False)
            overlay = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(total, 0), autoscale_on=False)
            for axes in (ground, overlay):
                axes.set_axis_off()
            for shapes, symbol, sizes in self._ground:
                draw(ground, shapes, symbol, sizes)
            for shape, symbol in self._overlay:
                draw(overlay, np.array([shape]), symbol)
            figure.savefig(content, format="pdf", metadata={"CreationDate": None})
        return Picture(content.getvalue(), "pdf", WIDTH, total, self._labels)

    def _write(self, words: str, x: float, y: float, style: Lettering, angle: float = 0.0) -> None:
        self._labels.append(MapLabel(words, float(x), float(y), style.size, style.colour, style.bold, float(angle)))

    def _add_legend(self) -> float:
        """Gives the height of the map with it."""
        start = 0.0
        y = self._height + 10

        def across(offset: float) -> float:
            return WIDTH - start - offset if direction() == "rtl" else start + offset

        for words, symbol in reversed(self._keys.items()):
            words = shortened(words, WIDTH / 2, _LEGEND.size)
            width = _LEGEND.width(words) + 3
            if start + 20 + width > WIDTH:
                start = 0
                y += _LEGEND_LINE
            x = across(9)
            swatches = {
                "area": shapely.box(x - 8, y - 4, x + 8, y + 4),
                "line": shapely.LineString([(x - 8, y), (x + 8, y)]),
            }
            swatch = swatches.get(symbol.shape, shapely.Point(x, y))
            self._overlay.append((swatch, replace(symbol, size=min(symbol.size, 5.5))))
            self._write(words, across(20 + width / 2), y, _LEGEND)
            start += width + 28
        return y + _LEGEND_LINE / 2

    def _claim(self, place: shapely.Geometry) -> bool:
        free = self._page.contains(place) and not shapely.intersects(place, self._taken).any()
        if free:
            self._taken.append(place)
        return bool(free)

    def _add_scale_bar(self, km_per_point: float) -> None:
        km, words = scale_bar(100 * km_per_point)
        length = km / km_per_point
        x = 8
        y = self._height - 9
        backing = shapely.box(x - 4, y - 12, x + length + 40, y + 6)
        self._taken.append(backing)
        self._overlay += [
            (backing, Symbol("area", fill=WHITE, opacity=0.8)),
            (shapely.box(x, y, x + length, y + 3), Symbol("area", fill=INK)),
            (shapely.box(x + length / 2, y + 0.5, x + length - 0.5, y + 2.5), Symbol("area", fill=WHITE)),
        ]
        self._write(numerals("0"), x + 2, y - 6, _SCALE)
        self._write(words, x + length - _SCALE.width(words) / 2, y - 6, _SCALE)
        self._write(_("↑N"), x + length + 20, y - 3, _SCALE)
