"""A Folium map that holds its own libraries, and takes the layers that a user adds into its legend."""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from typing import Any

import folium
from branca.element import Element, MacroElement
from folium.map import Layer

from spatialfuzzy.language import N_, translated
from spatialfuzzy.output.templates import script_json

_UNNAMED = N_("Added layer")


class OfflineMap(folium.Map):
    """A map whose page gets `head`, and runs `inline.script` once Leaflet's map exists."""

    def __init__(self, head: str, **options: Any) -> None:
        super().__init__(tiles=None, **options)
        # Folium's own links need a network, and include Bootstrap, which would restyle the whole page.
        self.default_js = []
        self.default_css = []
        self.glyphicons_css = ""
        self.inline = _Inline(head)
        self.add_child(self.inline)

    def render(self, **kwargs: Any) -> None:  # type: ignore[override]
        for name, child in list(self._children.items()):
            if isinstance(child, folium.LayerControl):  # the legend is the layer switcher
                del self._children[name]
        added = [child for child in self._children.values() if child is not self.inline]
        self.inline.needs_jquery = bool(added)
        if any(isinstance(element, folium.Icon) for element in _descendants(self)):
            self._link_icon_fonts()
        super().render(**kwargs)
        layers = [layer for layer in added if isinstance(layer, Layer) and layer.control]
        script = "\n".join(f"spatialfuzzy.view.adopt({layer.get_name()}, {_caption(layer)});" for layer in layers)
        figure: Any = self.get_root()
        # The map may have been rendered before, and this must follow the scripts of layers that were added since.
        figure.script._children.pop("spatialfuzzy_added", None)
        figure.script.add_child(_Verbatim(script), name="spatialfuzzy_added")

    def _link_icon_fonts(self) -> None:
        for name, address in folium.Map.default_js:
            if name.startswith("awesome"):
                self.add_js_link(name, address)
        for name, address in folium.Map.default_css:
            if name.startswith(("awesome", "glyphicons")):
                self.add_css_link(name, address)
        self.glyphicons_css = getattr(folium.Map, "glyphicons_css", "")


def _descendants(element: Element) -> Iterator[Element]:
    for child in element._children.values():
        yield child
        yield from _descendants(child)


def _caption(layer: Layer) -> str:
    is_unnamed = layer.layer_name == layer.get_name()
    return script_json(translated(_UNNAMED) if is_unnamed else str(layer.layer_name))


@cache
def leaflet() -> tuple[str, str]:
    """Leaflet's CSS and script, with its images inside them."""
    folder = files("xstatic.pkg.leaflet") / "data"

    def image(name: str) -> str:
        return "data:image/png;base64," + base64.b64encode((folder / "images" / name).read_bytes()).decode()

    css = re.sub(r"images/([\w-]+\.png)", lambda found: image(found[1]), (folder / "leaflet.css").read_text("utf-8"))
    script = (folder / "leaflet.js").read_text("utf-8").partition("//# sourceMappingURL")[0]
    pin = {"iconUrl": image("marker-icon.png"), "iconRetinaUrl": image("marker-icon-2x.png"), "shadowUrl": None}
    icon = f"L.icon({{...L.Icon.Default.prototype.options, ...{json.dumps(pin)}}})"
    return css, f"{script}\nL.Marker.prototype.options.icon = {icon};"


class _Verbatim(Element):
    """Text that is not passed through Jinja, as all else in Folium is."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


class _Inline(MacroElement):
    def __init__(self, head: str) -> None:
        super().__init__()
        self.head = head
        self.script = ""
        #: Folium's popups and some of its plugins use it.
        self.needs_jquery = False

    def render(self, **kwargs: Any) -> None:  # type: ignore[override]
        head = self.head
        if self.needs_jquery:
            jquery = files("xstatic.pkg.jquery") / "data" / "jquery.min.js"
            head += f"\n<script>{jquery.read_text('utf-8')}</script>"
        figure: Any = self.get_root()
        figure.header.add_child(_Verbatim(head), name="spatialfuzzy", index=1)  # after the character set
        figure.script.add_child(_Verbatim(self.script), name="spatialfuzzy")
