"""Pages that are one file and need no network.

`map_page(scenes)` is a `folium.Map` with a side panel, a legend that is also the layer switcher, pickers, a scale
bar and credits. It shows the first scene. A page's own script, passed in `scripts`, then has:

- `spatialfuzzy.view.show(n)`: draw scene `n` instead, keeping the view, the reader's layers and picks;
- `spatialfuzzy.view.map`: the Leaflet map;
- `spatialfuzzy.data`: the page's `data`;
- `spatialfuzzy.slot`: an empty element in the panel, under the title, for charts and tables;
- `spatialfuzzy.element(tag, className, ...children)` and `.svg(tag, attributes, ...children)`, in which strings
  are always text, and `.number(value)`, which writes numbers as the other outputs do.

`plain_page(title)` gives a script the same, but for `view`, where there is nothing to map. The panel's width is the
CSS variable `--panel`.
"""

from __future__ import annotations

import html
import re
from collections.abc import Sequence
from typing import Any

import folium

from spatialfuzzy.language import current_language, direction, numeral_table, translated
from spatialfuzzy.output.offline_map import OfflineMap, leaflet
from spatialfuzzy.output.scene.packing import pack
from spatialfuzzy.output.scene.parts import Scene
from spatialfuzzy.output.templates import asset, render, script_json

_MAP_SCRIPTS = (
    "dom.js",
    "symbols.js",
    "features.js",
    "popups.js",
    "names.js",
    "panel.js",
    "tiles.js",
    "streets.js",
    "view.js",
)


def map_page(
    scenes: Sequence[Scene],
    *,
    title: str | None = None,
    data: Any = None,
    scripts: Sequence[str] = (),
    styles: Sequence[str] = (),
) -> folium.Map:
    """A map of the first scene, whose script can swap in the others.

    Parameters
    ----------
    title
        Of the browser's tab; by default the first scene's.
    data
        For the page's own script: anything that strict JSON can hold (see `summary.plain`).
    scripts, styles
        The page's own JavaScript and CSS, as source. Users' text belongs in `data`, never here.
    """
    west, south, east, north = scenes[0].bounds
    leaflet_css, leaflet_js = leaflet()
    head = _head(
        title or scenes[0].title,
        [leaflet_css, asset("page.css"), asset("map.css"), *styles],
        [leaflet_js, *map(asset, _MAP_SCRIPTS)],
        scripts,
    )
    centre = ((south + north) / 2, (west + east) / 2)
    page = OfflineMap(head, location=centre, prefer_canvas=True, zoom_snap=0.25, max_zoom=19)
    start = f"spatialfuzzy.start({page.get_name()}, {script_json(pack(scenes))});"
    page.inline.script = "\n".join([f"spatialfuzzy.data = {script_json(data)};", start, *scripts])
    return page


def map_html(page: folium.Map) -> str:
    """The whole page of a map."""
    return str(page.get_root().render()).replace("<html>", f'<html lang="{current_language()}" dir="{direction()}">', 1)


def plain_page(title: str, *, data: Any = None, scripts: Sequence[str] = (), styles: Sequence[str] = ()) -> str:
    """A page with a title and a slot, and no map. The options are those of `map_page`."""
    head = _head(title, [asset("page.css"), *styles], [asset("dom.js")], scripts)
    return render("plain.html", title=title, head=head, data=script_json(data), scripts=scripts)


def _head(title: str, styles: Sequence[str], scripts: Sequence[str], own_scripts: Sequence[str]) -> str:
    """A page's `own_scripts` come later in it, but their sentences are translated here."""
    return "\n".join(
        [
            f"<title>{html.escape(title)}</title>",
            '<link rel="icon" href="data:,">',
            *(f"<style>{style}</style>" for style in styles),
            f"<script>window.spatialfuzzy = {{ locale: {script_json(_locale([*scripts, *own_scripts]))} }};</script>",
            *(f"<script>{script}</script>" for script in scripts),
        ]
    )


def _locale(scripts: Sequence[str]) -> dict[str, Any]:
    """The language in force, with its numerals and what it makes of the scripts' sentences."""
    marked = [message for script in scripts for message in re.findall(r'sf\.t\("([^"]+)"', script)]
    words = {message: translated(message) for message in marked if translated(message) != message}
    return {"language": current_language(), "direction": direction(), "numerals": numeral_table(), "words": words}
