"""A scenario being put together: its sections, files and assumptions."""

from __future__ import annotations

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import pandas as pd

from spatialfuzzy import starting
from spatialfuzzy.fetch.shortlist import JUNCTION
from spatialfuzzy.fetch.sites import MARKS
from spatialfuzzy.output.csv import csv_bytes
from spatialfuzzy.result import FORMAT
from spatialfuzzy.toml_text import toml_text

#: What the results say of a site, besides the columns that the plan uses.
_CARRIED = ("kind", *MARKS, "capacity_basis")
_COMMENTS = {
    "": "Written by `spatialfuzzy fetch`. It solves as it stands, but its amounts are estimates: replace them with "
    "what you know before anyone acts on the plan.",
    "assumptions": "These appear in the summary and on the map. Remove each one once it is no longer true.",
}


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
    _tables: dict[str, Any] = field(default_factory=dict)
    _comments: dict[str, str] = field(default_factory=dict)

    def section(self, header: str, comment: str, **keys: Any) -> None:
        """Add a table, such as "units" or "layers.demand"."""
        group, _, name = header.rpartition(".")
        within = self._tables.setdefault(group, {}) if group else self._tables
        within[name] = keys
        self._comments[header] = comment

    def entry(self, header: str, comment: str = "", **keys: Any) -> None:
        """Add a table to a list, such as "hazards"."""
        entries = self._tables.setdefault(header, [])
        self._comments[f"{header}.{len(entries)}"] = comment
        entries.append(keys)

    def geodata(self, name: str, frame: gpd.GeoDataFrame) -> str:
        """Add a GeoPackage, and give its file name."""
        content = io.BytesIO()
        frame.to_file(content, layer=name, driver="GPKG", index=False, dataset_options={"VERSION": "1.2"})
        self.files[f"{name}.gpkg"] = content.getvalue()
        return f"{name}.gpkg"

    def layer(self, name: str, frame: gpd.GeoDataFrame, comment: str, **keys: Any) -> None:
        self.section(f"layers.{name}", comment, source=self.geodata(name, frame), **keys)

    def cells(self, name: str, frame: gpd.GeoDataFrame, comment: str, **keys: Any) -> None:
        """The layer of people. Those that no road serves have been counted, so their positions are not in doubt."""
        self.layer(name, frame, comment, **keys, carry=["population"], check_positions=False)

    def sites(self, name: str, frame: gpd.GeoDataFrame, comment: str, **keys: Any) -> None:
        """A layer from a shortlist. Junctions among its sites are owned up to."""
        offered = frame[frame["offered"] == "yes"]
        junctions = int((offered["kind"] == JUNCTION).sum())
        spare = len(frame) - len(offered)
        if spare:
            keys = {"keep": {"offered": ["yes"]}, **keys}
            comment += " Remove `keep` to offer every site in the file."
        self.layer(name, frame, comment, **keys, carry=[column for column in _CARRIED if column in frame])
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
        top = {"format": FORMAT, "model": self.model, "title": title, "description": description, "credits": credits}
        document = starting.completed({**top, "assumptions": self.assumptions, **self._tables})
        return toml_text(document, {**_COMMENTS, **self._comments, **starting.comments(document)})
