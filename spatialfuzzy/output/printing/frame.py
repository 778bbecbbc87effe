"""A map on a page: what it shows of the ground, and its names, scale bar and legend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from spatialfuzzy.arrays import Floats
from spatialfuzzy.language import _, numerals, translated
from spatialfuzzy.output.briefing.drawing import KM_PER_DEGREE, draw, scale_bar
from spatialfuzzy.output.briefing.lettering import lines_of, width_of
from spatialfuzzy.output.printing.paper import MARGIN, WIDTH, Paper, Style
from spatialfuzzy.output.scene.geometry import Shapes, squeeze
from spatialfuzzy.output.scene.palette import INK, PAPER, WHITE
from spatialfuzzy.output.scene.parts import Symbol

_PADDING = 22.0
_BACKING = (1.0, 1.0, 1.0, 0.8)
_SIDES = np.array([(0, 0), (1, 0), (-1, 0), (0, -1), (0, 1), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_LEGEND, _STREET = Style(7.5), Style(5.8, colour="#39434e")
_MOST_STREETS = 45
_MOST_TRIES = 400


class Frame:
    """The next `height` of the paper, showing `bounds` with north up."""

    def __init__(self, paper: Paper, bounds: Sequence[float], height: float) -> None:
        west, south, east, north = bounds
        self.paper = paper
        self.axes = paper.axes(height)
        self._page = shapely.box(MARGIN, paper.y - height, MARGIN + WIDTH, paper.y)
        across = squeeze((south + north) / 2)
        per_point = max((east - west) * across / (WIDTH - 2 * _PADDING), (north - south) / (height - 2 * _PADDING))
        self._degrees = np.array([per_point / across, -per_point])
        half = np.abs(self._degrees) * (WIDTH, height) / 2
        middle = np.array([west + east, south + north]) / 2
        self.bounds = (*(middle - half), *(middle + half))
        self.axes.set(xlim=self.bounds[::2], ylim=self.bounds[1::2], autoscale_on=False)
        self._origin = middle - self._degrees * (MARGIN + WIDTH / 2, paper.y - height / 2)
        self._taken: list[shapely.Geometry] = []
        self._keys: dict[str, Symbol] = {}
        self.draw(np.array([shapely.box(*self.bounds)]), Symbol("area", fill=PAPER, stroke="#b9bfc6"))
        self._draw_scale_bar(KM_PER_DEGREE * per_point)

    def on_page(self, lonlat: Floats) -> Floats:
        return (lonlat - self._origin) / self._degrees

    def draw(self, shapes: Shapes, symbol: Symbol, sizes: Floats | None = None) -> None:
        """Draw what is in view, in no more detail than can be seen. A symbol with a label joins the legend."""
        grain = abs(self._degrees[1])
        wider = np.add(self.bounds, 10 * abs(self._degrees[0]) * np.array([-1, -1, 1, 1]))
        shapes = shapely.simplify(shapely.clip_by_rect(shapes, *wider), 0.15 * grain, preserve_topology=False)
        seen = shapely.intersects(shapes, shapely.box(*self.bounds))
        if seen.any():
            draw(self.axes, shapes[seen], symbol, None if sizes is None else sizes[seen])
            if symbol.label:
                self._keys.setdefault(translated(symbol.label), symbol)

    def keep_clear(self, points: Shapes, reach: float) -> None:
        self._taken.extend(
            shapely.box(*(xy - reach), *(xy + reach)) for xy in self.on_page(shapely.get_coordinates(points))
        )

    def name(self, point: shapely.Geometry, words: str, style: Style, reach: float = 0, *, must: bool = False) -> None:
        """Write words at a point, or `reach` beside it, if there is room. What `must` be written may get a leader."""
        (at,) = self.on_page(shapely.get_coordinates(point))
        lines = lines_of(words, 150, style.size, bold=style.bold, most=1)
        if not lines:
            return
        half = np.array([width_of(lines[0], style.size, bold=style.bold) + 3, 1.2 * style.size]) / 2
        for lead in (0, 9, 20, 34) if must else (0,):
            for side in _SIDES[1:] if reach else _SIDES[:1]:
                near = at + side * (reach + lead / max(np.hypot(*side), 1))
                middle = near + side * (half + 0.2)
                if self._claim(shapely.box(*(middle - half), *(middle + half))):
                    self.paper.ink.box(middle[0] - half[0], middle[1] - half[1], 2 * half[0], 2 * half[1], _BACKING)
                    self.paper.ink.text(middle[0] - half[0] + 1.5, middle[1] + 0.35 * style.size, lines[0], style)
                    if lead:
                        leader = shapely.linestrings([np.array([at, near]) * self._degrees + self._origin])
                        self.draw(leader, Symbol("line", stroke=INK, size=0.7))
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
            if name in written or not (words := lines_of(name, 130, _STREET.size, most=1)):
                continue
            width = width_of(words[0], _STREET.size)
            middle = xy[n] + steps[n] / 2
            along = steps[n] / lengths[n] * (1 if steps[n][0] >= 0 else -1)
            ends = middle + np.outer([-0.5, 0.5], along * width)
            if width < 1.7 * lengths[n] and self._claim(shapely.buffer(shapely.linestrings(ends), 3.6, quad_segs=1)):
                angle = -np.degrees(np.arctan2(along[1], along[0]))
                start = ends[0] + 2 * along[::-1] * (-1, 1)
                self.paper.ink.band(ends[0, 0], ends[0, 1], width, _STREET.size, angle, _BACKING)
                self.paper.ink.text(start[0], start[1], words[0], _STREET, angle)
                written.add(name)
                if len(written) == _MOST_STREETS:
                    return

    def write_legend(self) -> None:
        """Explain every labelled symbol that was drawn, below the map."""
        paper = self.paper
        start = 0.0
        sheet = self.paper.overlay()
        paper.y += 5
        for words, symbol in reversed(self._keys.items()):
            width = min(paper.width_of(words, _LEGEND) + 3, 200)
            if start + 20 + width > WIDTH:
                start = 0
                paper.y = paper.y + 12
            x = paper.left(start, 16)
            y = paper.y + 5
            swatches = {"area": shapely.box(x, y - 4, x + 16, y + 4), "line": shapely.LineString([(x, y), (x + 16, y)])}
            swatch = swatches.get(symbol.shape, shapely.Point(x + 8, y))
            draw(sheet, np.array([swatch]), replace(symbol, size=min(symbol.size, 5.5)))
            paper.write(words, start + 20, paper.y, width, _LEGEND, most=1)
            start += width + 28
        paper.y += 15

    def _claim(self, place: shapely.Geometry) -> bool:
        free = self._page.contains(place) and not shapely.intersects(place, self._taken).any()
        if free:
            self._taken.append(place)
        return bool(free)

    def _draw_scale_bar(self, km_per_point: float) -> None:
        km, words = scale_bar(100 * km_per_point)
        ink = self.paper.ink
        length = km / km_per_point
        x = MARGIN + 8
        y = self.paper.y - 9
        style = Style(6.5)
        self._taken.append(shapely.box(x - 4, y - 12, x + length + 40, y + 6))
        ink.box(x - 4, y - 12, length + 44, 18, _BACKING)
        ink.box(x, y, length, 3, INK)
        ink.box(x + length / 2, y + 0.5, length / 2 - 0.5, 2, WHITE)
        for text, place, share in ((numerals("0"), x, 0), (words, x + length, 1), (_("↑N"), x + length + 8, 0)):
            (line,) = lines_of(text, np.inf, style.size)
            ink.text(place - share * width_of(line, style.size), y - 3, line, style)
