"""Styles for QGIS, as QML documents in the `layer_styles` table of a GeoPackage."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import geopandas as gpd
import pandas as pd
import shapely

from spatialfuzzy.output.rows import legs, picker_values, without_idle
from spatialfuzzy.output.scene import palette
from spatialfuzzy.output.scene.backdrop import CLOSED_SYMBOL, HAZARD_SYMBOL, ROAD_SYMBOLS
from spatialfuzzy.output.scene.districts import band_unit, trip_classes
from spatialfuzzy.output.scene.flows import CROSSING_SYMBOL
from spatialfuzzy.output.scene.parts import Shape, Symbol
from spatialfuzzy.output.wording import layer_label, leg_label
from spatialfuzzy.result import PlanData

_MM_PER_PIXEL = 0.26
_MARKERS = {"cross": "cross_fill"}


@dataclass(frozen=True)
class _Rule:
    """The features that match `where`, in `symbol`, with QGIS expressions for some of its properties."""

    label: str
    where: str
    symbol: Symbol
    varying: Mapping[str, str] = field(default_factory=dict)
    on: bool = True
    #: Higher levels are drawn over lower ones.
    level: int = 0


def style(plan: PlanData, name: str, frame: gpd.GeoDataFrame) -> str:
    """The QML of one of the GeoPackage's layers."""
    areas = bool((shapely.get_dimensions(frame.geometry.to_numpy()) == 2).any())
    if name == "sites":
        return _document(list(_site_rules(plan)), words='if("open", coalesce(nullif("name", \'\'), "id"), NULL)')
    if name == "catchments":
        area = Symbol("area", fill=palette.CATCHMENTS[0], stroke=palette.SOFT, opacity=0.4)
        return _document([_Rule("Catchment", "", area, {"fillColor": '"colour"'})], words='"number"', on_areas=True)
    if name == "demand":
        return _document(list(_demand_rules(areas)))
    if name == "crossings":
        return _document([_Rule(CROSSING_SYMBOL.label, "", CROSSING_SYMBOL)])
    if name in ("districts", "hazards", "roads"):
        return shared_style(name, frame)
    return _document(list(_flow_rules(plan, frame, alternatives=name != "flows")))


def style_by_event(plan: PlanData, name: str, frame: gpd.GeoDataFrame) -> str:
    """Like `style`, with the rules once for each event. Only those of the worst event are on."""
    root = fromstring(style(plan, name, frame))
    listed = root.find("renderer-v2/rules")
    symbols = root.find("renderer-v2/symbols")
    if "event" not in frame or listed is None or symbols is None:
        return tostring(root, encoding="unicode")
    originals = list(zip(listed, symbols, strict=True))
    listed[:] = []
    symbols[:] = []
    for e, record in enumerate(plan.events):
        about = {"key": f"event{e}", "label": record.name, "filter": f"\"event\" IN ('', {_literal(record.name)})"}
        group = SubElement(listed, "rule", about, checkstate=str(int(record.worst)))
        for rule, symbol in copy.deepcopy(originals):
            rule.attrib.update(key=f"rule{len(symbols)}", symbol=str(len(symbols)))
            symbol.set("name", str(len(symbols)))
            group.append(rule)
            symbols.append(symbol)
    return tostring(root, encoding="unicode")


def shared_style(name: str, frame: gpd.GeoDataFrame) -> str:
    """The QML of the districts, the hazards or the roads, which need no plan."""
    if name == "districts":
        mean = f'"mean_{band_unit(frame)}"'
        (_, symbols, width) = trip_classes(frame)
        tests = [f"max(ceil({mean} / {width!r}), 1) = {n}" for n in range(1, len(symbols))]
        tests = [f"{mean} IS NOT NULL AND {test}" for test in tests]
        return classed_style(zip([*tests, f"{mean} IS NULL"], symbols, strict=True), words='"district"')
    if name == "hazards":
        return _document([_Rule("Hazard", "", HAZARD_SYMBOL)])
    ranks = zip(("Main", "Middling", "Minor"), ROAD_SYMBOLS, strict=True)
    rules = [_Rule(words, f'"rank" = {n} AND NOT "closed"', symbol) for n, (words, symbol) in enumerate(ranks)]
    return _document([*rules, _Rule("Closed", '"closed"', CLOSED_SYMBOL)])


def classed_style(classes: Iterable[tuple[str, Symbol]], *, words: str = "", rising: bool = False) -> str:
    """The QML of a layer in which each symbol draws the features that match its expression.

    If they are `rising`, each is drawn over those before it.
    """
    rules = [_Rule(symbol.label, where, symbol, level=n * rising) for n, (where, symbol) in enumerate(classes)]
    return _document(rules, words=words, on_areas=rules[0].symbol.shape == "area")


def style_table(styles: Mapping[str, str]) -> pd.DataFrame:
    """The rows in which QGIS looks for each layer's default style."""
    return pd.DataFrame(
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": name,
            "f_geometry_column": "geom",
            "styleName": name,
            "styleQML": qml,
            "styleSLD": "",
            "useAsDefault": True,
            "description": "spatialfuzzy",
            "owner": "",
            "ui": "",
            "update_time": "",
        }
        for name, qml in styles.items()
    )


def _site_rules(plan: PlanData) -> Iterator[_Rule]:
    for kind, (shape, colour) in palette.site_looks(plan).items():
        where = f'"layer" = {_literal(kind)}'
        words = layer_label(plan, kind).text
        loads = plan.sites["load"][plan.sites["layer"] == kind]
        varying = {
            "fillColor": f"coalesce(nullif(\"colour\", ''), '{colour}')",
            "size": _growing("load", loads, 2.6, 5.6),
        }
        yield _Rule(
            f"{words}, not chosen", f'{where} AND NOT "open"', Symbol(shape, "", palette.WHITE, palette.SOFT, 3.4)
        )
        yield _Rule(
            words, f'{where} AND "open"', Symbol(shape, "", colour, palette.INK, 7, outline=1.4), varying, level=1
        )


def _demand_rules(areas: bool) -> Iterator[_Rule]:
    shape: Shape = "area" if areas else "circle"
    served = Symbol(shape, fill=palette.CATCHMENTS[0], stroke=palette.WHITE, opacity=0.45)
    yield _Rule("Served, in the colour of its site", "\"state\" = 'served'", served, {"fillColor": '"colour"'})
    for state, fill in (("partly served", palette.SHORTAGES[1][2]), ("unserved", palette.SHORTAGES[-1][2])):
        yield _Rule(state.capitalize(), f"\"state\" = '{state}'", Symbol(shape, "", fill, palette.INK, opacity=0.6))
    cut_off = Symbol(shape if areas else "cross", "", palette.ALARM, palette.ALARM, 6, opacity=0.15, hatched=True)
    yield _Rule("Unreachable", "\"state\" = 'unreachable'", cut_off)


def _flow_rules(plan: PlanData, flows: gpd.GeoDataFrame, *, alternatives: bool) -> Iterator[_Rule]:
    """A rule for each leg. Alternatives have their own rules, of which only the first one's are on."""
    cases = [("", "")]
    if alternatives and plan.labels.alternatives:
        picker = plan.labels.alternatives[0]
        cases = [(f"{value}: ", f' AND "{picker}" = {_literal(value)}') for value in picker_values(plan, picker)[1:]]
    colours = palette.leg_colours(plan)
    by_leg = legs(plan, flows)
    for n, (prefix, condition) in enumerate(cases):
        for leg in reversed(by_leg):
            unit = leg_label(plan, leg).unit
            alike = pd.concat(rows["quantity"] for other, rows in by_leg.items() if leg_label(plan, other).unit == unit)
            yield _Rule(
                prefix + leg_label(plan, leg).text,
                f'"from_layer" = {_literal(leg[0])} AND "to_layer" = {_literal(leg[1])}{condition}'
                + ' AND "quantity" > 0' * (len(without_idle(plan, by_leg[leg])) < len(by_leg[leg])),
                Symbol("line", stroke=colours[leg], size=2, opacity=0.75),
                {
                    "outlineWidth": _growing("quantity", alike, 0.15, 1.3),
                    "outlineStyle": "if(\"route\" = 'road', 'solid', 'dash')",
                },
                on=n == 0,
                level=int(leg == plan.labels.main_leg),
            )


def _growing(column: str, amounts: pd.Series, least_mm: float, most_mm: float) -> str:
    top = amounts.max() if (amounts > 0).any() else 1.0
    return f'{least_mm} + {most_mm - least_mm:.2f} * sqrt(max(coalesce("{column}", 0), 0) / {top:.6f})'


def _literal(value: object) -> str:
    return "'" + str(value).replace("\\", "\\\\").replace("'", "''") + "'"


def _document(rules: list[_Rule], *, words: str = "", on_areas: bool = False) -> str:
    """Rule-based symbols. Features are labelled with the expression `words`."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology|Labeling", labelsEnabled=str(int(bool(words))))
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer")
    listed = SubElement(renderer, "rules", key="root")
    symbols = SubElement(renderer, "symbols")
    for n, rule in enumerate(rules):
        about = {"key": f"rule{n}", "symbol": str(n), "label": rule.label, "filter": rule.where}
        SubElement(listed, "rule", about, checkstate=str(int(rule.on)))
        symbols.append(_symbol(str(n), rule))
    if words:
        settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
        text = SubElement(settings, "text-style", fieldName=words, isExpression="1", fontSize="8", textOpacity="1")
        text.attrib.update(textColor=_rgba(palette.INK), fontWeight="50")
        SubElement(
            text, "text-buffer", bufferDraw="1", bufferSize="0.7", bufferColor=_rgba(palette.WHITE), bufferOpacity="1"
        )
        SubElement(
            settings, "placement", placement="4" if on_areas else "6", dist="0.5", distUnits="MM", offsetType="1"
        )
        SubElement(settings, "rendering", drawLabels="1")
    return tostring(root, encoding="unicode")


def _symbol(name: str, rule: _Rule) -> Element:
    symbol = rule.symbol
    outline = {"outline_color": _rgba(symbol.stroke), "outline_width": _mm(symbol.outline)}
    if symbol.shape == "line":
        line = {"line_color": _rgba(symbol.stroke), "line_width": _mm(symbol.size), "capstyle": "round"}
        kind = "line"
        layers = [("SimpleLine", line | {"line_style": "dash" if symbol.dashed else "solid"})]
    elif symbol.shape == "area":
        kind = "fill"
        layers = [("SimpleFill", outline | {"color": _rgba(symbol.fill, symbol.opacity if symbol.hatched else 1)})]
        if symbol.hatched:
            layers.append(
                ("SimpleFill", {"color": _rgba(symbol.stroke, 0.5), "style": "b_diagonal", "outline_style": "no"})
            )
    else:
        marker = {"name": _MARKERS.get(symbol.shape, symbol.shape), "size": _mm(2 * symbol.size)}
        kind = "marker"
        layers = [("SimpleMarker", outline | marker | {"color": _rgba(symbol.fill)})]
    opacity = 1 if kind == "marker" or symbol.hatched else symbol.opacity
    element = Element("symbol", name=name, type=kind, alpha=str(opacity))
    varying = {key: {"active": "true", "type": "3", "expression": text} for key, text in rule.varying.items()}
    for layer_class, properties in layers:
        layer = SubElement(element, "layer", {"class": layer_class, "enabled": "1", "pass": str(rule.level)})
        _options(layer, properties)
        _options(SubElement(layer, "data_defined_properties"), {"type": "collection", "properties": varying})
    return element


def _options(parent: Element, values: Mapping[str, object], **name: str) -> None:
    """A mapping in the form in which QGIS stores one."""
    options = SubElement(parent, "Option", name, type="Map")
    for key, value in values.items():
        if isinstance(value, Mapping):
            _options(options, value, name=key)
        else:
            SubElement(options, "Option", name=key, type="QString", value=str(value))


def _mm(pixels: float) -> str:
    return f"{pixels * _MM_PER_PIXEL:.2f}"


def _rgba(colour: str | None, opacity: float = 1) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), round(255 * opacity)])) if colour else "0,0,0,0"
