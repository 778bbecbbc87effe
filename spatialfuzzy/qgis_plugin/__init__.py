"""The QGIS plugin, which `spatialfuzzy qgis install` copies into a profile.

It runs in QGIS's own Python, which may be as old as 3.8, and imports only QGIS and the standard library.
"""

from __future__ import annotations

from typing import Any

#: The installer writes this file beside the plugin: the Python to call, and its version of spatialfuzzy.
RECORD = "installation.json"
#: And this one, with the starting values that the dialogs offer.
STARTING = "starting.json"


def classFactory(iface: Any) -> Any:
    from .provider import Plugin

    return Plugin()
