"""`map.png`: a scene as a map to print, with its title, legend, scale bar and credits."""

from __future__ import annotations

import io
import math
from dataclasses import dataclass, replace

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image

from spatialfuzzy.language import _, direction, joined, numerals, translated
from spatialfuzzy.output.briefing.drawing import KM_PER_DEGREE, POINTS, draw, draw_layer, scale_bar
from spatialfuzzy.output.briefing.labelling import NAME_SIZE, Name, choose_names, write_names
from spatialfuzzy.output.briefing.lettering import own_settings, wrapped, write
from spatialfuzzy.output.briefing.picture import PrintMap
from spatialfuzzy.output.scene.geometry import squeeze
from spatialfuzzy.output.scene.palette import INK, PAPER, SOFT, WHITE
from spatialfuzzy.output.scene.parts import ASSUMED, Layer, Scene, Symbol

# Lengths on the sheet are in inches, and sizes of text in points.
_WIDTH, _MARGIN, _LEGEND = 10.0, 0.25, 2.15
_MAP_WIDTH = _WIDTH - 2 * _MARGIN - _LEGEND
_MAP_HEIGHTS = (5.2, 8.4)
_DPI = 190
_TITLE = 15
_TEXT = 8.5
_SMALL = 7
_KEY_COLUMNS = 3
_LEADING = 1.38 / 72


def print_map(scene: Scene) -> PrintMap:
    """Draw the layers that the scene shows at first."""
    layers = [layer for layer in scene.layers if layer.visible and (layer.shown() >= 0).any()]
    legend = _legend_rows(layers)
    header = _header(scene)
    footer = _footer(scene)
    top, bottom = (_MARGIN + sum(size * _LEADING for _, size in lines) + 0.08 for lines in (header, footer))
    height = max(_map_height(scene), sum(row.height for row in legend))
    names = choose_names(layers)
    key = _key_columns([name for name in names if name.mark])
    key_height = max(map(len, key), default=0) * NAME_SIZE * _LEADING + 0.1 * bool(key)
    bottom += key_height
    total = top + height + bottom
    with own_settings():
        figure = Figure(figsize=(_WIDTH, total), dpi=_DPI)
        canvas = FigureCanvasAgg(figure)
        mirrored = direction() == "rtl"
        axes = figure.add_axes(
            ((_MARGIN + _LEGEND * mirrored) / _WIDTH, bottom / total, _MAP_WIDTH / _WIDTH, height / total)
        )
        km_per_inch = _frame(axes, scene, height)
        for layer in layers:
            draw_layer(axes, layer)
        write_names(axes, layers, names)

        sheet = figure.add_axes((0, 0, 1, 1), xlim=(_WIDTH, 0) if mirrored else (0, _WIDTH), ylim=(total, 0))
        sheet.set_axis_off()
        _write_lines(sheet, header, _MARGIN)
        _write_lines(sheet, footer, top + height + key_height + 0.1)
        _draw_key(sheet, key, top + height + 0.1)
        _draw_legend(sheet, legend, top)
        _draw_scale_bar(sheet, km_per_inch, top + height)
        if _cropped(axes, layers):
            corner = (_MARGIN + _MAP_WIDTH - 0.08, top + height - 0.09)
            backing = {"fc": WHITE, "ec": "none", "pad": 2}
            write(
                sheet,
                *corner,
                _("Outlying places are beyond the frame"),
                size=_SMALL,
                color=SOFT,
                ha="right",
                bbox=backing,
            )
        canvas.draw()
    png = io.BytesIO()
    Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").save(
        png, "PNG", dpi=(_DPI, _DPI), compress_level=4
    )
    return PrintMap(png.getvalue(), (top - 0.03) / _WIDTH, (height + 0.06) / _WIDTH)


def _header(scene: Scene) -> list[tuple[str, float]]:
    title = wrapped(scene.title, inches=0.85 * _WIDTH, size=_TITLE, most=2)
    badges = [f"{words}." for words in (scene.verdict, scene.review) if words]
    summary = wrapped(" ".join([*scene.lead[:2], *badges]), inches=_WIDTH - 2 * _MARGIN, size=_TEXT, most=4)
    return [*((line, _TITLE) for line in title), *((line, _TEXT) for line in summary)]


def _footer(scene: Scene) -> list[tuple[str, float]]:
    assumed = scene.notes.get(ASSUMED)
    objections = " ".join(text for text, _ in scene.objections)
    paragraphs = [
        f"{_('To check')}: {objections}" if objections else "",
        f"{translated(ASSUMED)}: {joined(assumed)}" if assumed else "",
        joined([*scene.credits, _("Made with spatialfuzzy")], " · "),
    ]
    lines = (wrapped(words, inches=_WIDTH - 2 * _MARGIN, size=_SMALL, most=8) for words in paragraphs)
    return [(line, _SMALL) for paragraph in lines for line in paragraph]


def _write_lines(sheet: Axes, lines: list[tuple[str, float]], y: float) -> None:
    for words, size in lines:
        colour, weight = (INK, "bold") if size == _TITLE else (SOFT, "normal")
        write(sheet, _MARGIN, y + 0.9 * size / 72, words, size=size, color=colour, weight=weight)
        y += size * _LEADING


def _key_columns(names: list[Name]) -> list[list[tuple[Name | None, str]]]:
    """The lines of the key to the map's marks, in columns. A name's first line has its mark and symbol."""
    inches = (_WIDTH - 2 * _MARGIN) / _KEY_COLUMNS - 0.6
    each = max(math.ceil(len(names) / _KEY_COLUMNS), 1)
    return [
        [
            (None if n else name, line)
            for name in names[start : start + each]
            for n, line in enumerate(
                wrapped(name.words, inches=inches, size=_TEXT * (1 + 0.2 * name.words.isupper()), most=2)
            )
        ]
        for start in range(0, len(names), each)
    ]


def _draw_key(sheet: Axes, columns: list[list[tuple[Name | None, str]]], top: float) -> None:
    for column, lines in enumerate(columns):
        x = _MARGIN + column * (_WIDTH - 2 * _MARGIN) / _KEY_COLUMNS
        for row, (name, words) in enumerate(lines):
            y = top + (row + 0.7) * NAME_SIZE * _LEADING
            write(sheet, x + 0.44, y, words, size=_TEXT)
            if name:
                write(sheet, x + 0.2, y, name.mark, size=_TEXT, weight="bold", ha="right")
                draw(sheet, np.array([shapely.Point(x + 0.32, y - 0.04)]), replace(name.symbol, size=5, outline=1))


def _squeeze(scene: Scene) -> float:
    """The length of a degree of longitude in the middle of the map, against one of latitude."""
    return squeeze((scene.bounds[1] + scene.bounds[3]) / 2)


def _map_height(scene: Scene) -> float:
    west, south, east, north = scene.bounds
    return float(np.clip(_MAP_WIDTH * (north - south) / ((east - west) * _squeeze(scene)), *_MAP_HEIGHTS))


def _frame(axes: Axes, scene: Scene, height: float) -> float:
    """Fit the scene on the axes, undistorted in its middle, and give the kilometres in an inch."""
    west, south, east, north = scene.bounds
    degrees_per_inch = max((east - west) * _squeeze(scene) / (_MAP_WIDTH - 0.8), (north - south) / (height - 0.8))
    x = (west + east) / 2
    across = degrees_per_inch * _MAP_WIDTH / _squeeze(scene) / 2
    y = (south + north) / 2
    up = degrees_per_inch * height / 2
    axes.set(xlim=(x - across, x + across), ylim=(y - up, y + up), xticks=[], yticks=[], facecolor=PAPER)
    axes.spines[:].set(color="#b9bfc6", linewidth=0.6)
    return degrees_per_inch * KM_PER_DEGREE


def _cropped(axes: Axes, layers: list[Layer]) -> bool:
    """Whether some demand lies wholly outside the frame."""
    frame = shapely.box(*axes.viewLim.extents)
    return any(shapely.disjoint(frame, layer.geometry).any() for layer in layers if layer.group)


def _draw_scale_bar(sheet: Axes, km_per_inch: float, bottom: float) -> None:
    km, words = scale_bar(1.6 * km_per_inch)
    x = _MARGIN + 0.14
    y = bottom - 0.16
    length = km / km_per_inch
    sheet.add_artist(Rectangle((x - 0.08, y - 0.19), length + 0.6, 0.29, fc=WHITE, ec="none", alpha=0.85))
    for half, fill in enumerate((INK, WHITE)):
        sheet.add_artist(Rectangle((x + half * length / 2, y), length / 2, 0.045, fc=fill, ec=INK, lw=0.6))
    write(sheet, x, y - 0.04, numerals("0"), size=_SMALL)
    write(sheet, x + length, y - 0.04, words, size=_SMALL, ha="right")
    write(sheet, x + length + 0.12, y, _("↑N"), size=_TEXT, weight="bold")


@dataclass(frozen=True)
class _Row:
    words: str
    symbol: Symbol | None
    is_title: bool

    @property
    def height(self) -> float:
        marker = self.symbol.size * POINTS * 2.5 / 72 if self.symbol and self.symbol.shape != "line" else 0
        return max(_TEXT * _LEADING, marker) + (0.07 if self.is_title else 0)


def _legend_rows(layers: list[Layer]) -> list[_Row]:
    rows = []
    for layer in reversed(layers):
        keys = layer.legend()
        beside = next((key for key in keys if not key.label), None)
        entries = [(layer.caption(), beside, True), *((key.label, key, False) for key in keys if key.label)]
        for words, symbol, is_title in [*entries, (layer.note, None, False)]:
            lines = wrapped(
                translated(words), inches=_LEGEND - (0.45 if symbol else 0.15), size=_TEXT - (not is_title), most=3
            )
            rows += [_Row(line, None if n else symbol, is_title) for n, line in enumerate(lines)]
    return rows


def _draw_legend(sheet: Axes, rows: list[_Row], y: float) -> None:
    x = _MARGIN + _MAP_WIDTH + 0.16
    for row in rows:
        middle = y + (row.height + (0.07 if row.is_title else 0)) / 2 - 0.05
        if row.symbol:
            swatches = {
                "area": shapely.box(x, middle - 0.05, x + 0.24, middle + 0.05),
                "line": shapely.LineString([(x + 0.02, middle), (x + 0.22, middle)]),
            }
            draw(sheet, np.array([swatches.get(row.symbol.shape, shapely.Point(x + 0.12, middle))]), row.symbol)
        size, colour = (_TEXT, INK) if row.is_title else (_TEXT - 1, SOFT)
        write(sheet, x + (0.32 if row.symbol else 0), middle + 0.04, row.words, size=size, color=colour)
        y += row.height
