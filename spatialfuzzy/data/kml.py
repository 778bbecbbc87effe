"""KML: what must be done before GDAL reads it, and after."""

from __future__ import annotations

import html
import re
from pathlib import Path

import pandas as pd

from spatialfuzzy.data.files import read_bytes
from spatialfuzzy.data.options import Reading
from spatialfuzzy.data.records import plain_name
from spatialfuzzy.data.text import decode
from spatialfuzzy.errors import Findings, InputError

_STYLE = ["timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon"]
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']((?:iso-8859|windows)-\d+)["']""", re.IGNORECASE)
_KML_PREFIX = re.compile(r"""xmlns:([\w.-]+)\s*=\s*["'][^"']*(?:opengis\.net|earth\.google\.com)/kml/[\d.]+["']""")
_OVERLAY = re.compile(r"<((?:Ground|Photo)Overlay)\b.*?</\1\s*>", re.DOTALL)
_OWN_KEY = re.compile(r"""(<(?:Data|SimpleData|SimpleField)\b[^>]*\bname=["'])(id|name)(?=["'])""", re.IGNORECASE)
#: A row of the table of attributes that ArcGIS writes into each placemark's description.
_TABLE_ROW = re.compile(r"<tr[^>]*>\s*<t[dh][^>]*>([^<]+)</t[dh]>\s*<td[^>]*>([^<]*)</td>\s*</tr>", re.IGNORECASE)


def plain_kml(path: Path, source: str, encoding: str | None, facts: dict[str, str], findings: Findings) -> bytes:
    """The file in UTF-8, with no namespace prefixes and no pictures.

    The user's own id and name are set apart, since GDAL confuses them with each placemark's.
    """
    data = read_bytes(path, source)
    declared = _DECLARED.match(data)
    if declared and not encoding and not Reading(encoding=declared[1].decode()).problems():
        encoding = declared[1].decode()
    text, facts["encoding"] = decode(data, source, encoding)
    text = re.sub(r"^<\?xml[^>]*\?>", "", text.lstrip())
    if not (root := re.search(r"<(?:([\w.-]+):)?kml\b", text)):
        raise InputError(f"{source} does not hold KML. Export it again, or correct its extension.")
    for prefix in filter(None, {root[1], *_KML_PREFIX.findall(text)}):
        text = re.sub(rf"(</?){re.escape(prefix)}:", r"\1", text)
    text = _without_pictures(text, source, findings)
    return _OWN_KEY.sub(lambda found: f"{found[1]}own_{found[2].lower()}", text).encode()


def _without_pictures(text: str, source: str, findings: Findings) -> str:
    """GDAL gives a picture as the polygon of its frame, which is not what the picture shows."""
    text, pictures = _OVERLAY.subn("", text)
    if pictures and "<Placemark" not in text:
        raise InputError(
            f"{source} holds only a picture laid over the ground, and no shapes. Trace what it shows as polygons in "
            "a GIS, or ask its maker for the polygons or the raster of depths."
        )
    if pictures:
        findings.warn(f"{source}: only its shapes were read, and not the pictures laid over the ground.")
    return text


def kml_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """The columns that the user gave, without those that only style the map."""
    frame = frame.drop(columns=_STYLE, errors="ignore")
    for built_in in ("id", "Name"):
        own = f"own_{built_in.lower()}"
        if own in frame or (built_in in frame and frame[built_in].isna().all()):
            frame = frame.drop(columns=built_in, errors="ignore").rename(columns={own: built_in.lower()})
    taken = set(map(plain_name, frame.columns))
    for column in [name for name in frame if name.casefold() == "description"]:
        described = pd.DataFrame([_attributes(text) for text in frame[column].fillna("")], index=frame.index)
        frame = frame.assign(**{name: described[name] for name in described if plain_name(name) not in taken})
    return frame


def _attributes(description: str) -> dict[str, str]:
    return {html.unescape(name).strip(): html.unescape(cell) for name, cell in _TABLE_ROW.findall(description)}
