"""A scenario being put together: its sections, files and assumptions."""

from __future__ import annotations

import io
import json
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import pandas as pd

from spatialfuzzy.fetch.shortlist import JUNCTION
from spatialfuzzy.output.csv import csv_bytes


def toml_value(value: Any) -> str:
    """Text, a number, a list or a mapping with plain keys, as TOML."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, str):
        whole = re.sub("[\ud800-\udfff]", "\ufffd", value)  # what undecodable bytes of a file's name become
        return json.dumps(whole, ensure_ascii=False).replace("\x7f", "\\u007f")
    return json.dumps(value) if isinstance(value, bool) else f"{value:.10g}"


@dataclass
class Draft:
    """Comments are the product's own words. Anything from a user or from the map goes in a value."""

    model: str
    assumptions: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)
    #: A line for each layer, to tell the user what was found.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    has_events: bool = False
    _sections: list[str] = field(default_factory=list)

    def section(self, header: str, comment: str, **keys: Any) -> None:
        lines = [*textwrap.wrap(comment, 110, initial_indent="# ", subsequent_indent="# "), f"[{header}]"]
        self._sections.append("\n".join(lines + [f"{key} = {toml_value(value)}" for key, value in keys.items()]))

    def geodata(self, name: str, frame: gpd.GeoDataFrame) -> str:
        """Add a GeoPackage, and give its file name."""
        content = io.BytesIO()
        frame.to_file(content, layer=name, driver="GPKG", index=False, dataset_options={"VERSION": "1.2"})
        self.files[f"{name}.gpkg"] = content.getvalue()
        return f"{name}.gpkg"

    def layer(self, name: str, frame: gpd.GeoDataFrame, comment: str, **keys: Any) -> None:
        self.section(f"layers.{name}", comment, source=self.geodata(name, frame), **keys)

    def sites(self, name: str, frame: gpd.GeoDataFrame, comment: str, **keys: Any) -> None:
        """A layer from a shortlist. Junctions among its sites are owned up to."""
        offered = frame[frame["offered"] == "yes"]
        junctions = int((offered["kind"] == JUNCTION).sum())
        spare = len(frame) - len(offered)
        if spare:
            keys = {"keep": {"offered": ["yes"]}, **keys}
            comment += " Remove `keep` to offer every site in the file."
        self.layer(name, frame, comment, **keys)
        if junctions:
            self.assumptions.append(
                f"Where OpenStreetMap has too few {name}, the candidates are road junctions, not known sites "
                f"({junctions} of {len(offered)}){', with an assumed capacity' * ('capacity' in keys)}."
            )
        more = f"; {spare} more in the file are not offered" if spare else ""
        self.notes.append(f"{name}: {len(offered) - junctions} mapped, and {junctions} at road junctions{more}")

    def table(self, name: str, columns: Mapping[str, Any], comment: str, **keys: Any) -> None:
        self.files[f"{name}.csv"] = csv_bytes(pd.DataFrame(columns))
        self.section(f"tables.{name}", comment, source=f"{name}.csv", **keys)

    def text(self, *, title: str, description: str, credits: list[str]) -> str:
        top = [
            "# Written by `spatialfuzzy fetch`. It solves as it stands, but its amounts are estimates:",
            "# replace them with what you know before anyone acts on the plan.",
            "format = 1",
            f"model = {toml_value(self.model)}",
            f"title = {toml_value(title)}",
            f"description = {toml_value(description)}",
            f"credits = {toml_value(credits)}",
            "",
            "# These appear in the summary and on the map. Remove each one once it is no longer true.",
            "assumptions = [",
            *(f"  {toml_value(sentence)}," for sentence in self.assumptions),
            "]",
        ]
        return "\n\n".join(["\n".join(top), *self._sections]) + "\n"
