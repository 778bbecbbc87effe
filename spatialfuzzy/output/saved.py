"""Reading a saved plan back: from its summary and GeoPackage, or from its CSV files where there is no GeoPackage."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, fields
from datetime import date
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
from pydantic import TypeAdapter
from pyogrio.errors import DataLayerError, DataSourceError

from spatialfuzzy.data.files import for_gdal
from spatialfuzzy.errors import InputError, some
from spatialfuzzy.language import checked_recipes
from spatialfuzzy.output import ledger
from spatialfuzzy.output.csv import read_csv
from spatialfuzzy.output.rows import is_true
from spatialfuzzy.output.seal import DERIVED_LAYERS, edited_files
from spatialfuzzy.result import (
    DEMAND_COLUMNS,
    FORMAT,
    SITE_COLUMNS,
    EventRecord,
    Label,
    Labels,
    PlanData,
    Review,
    SearchRecord,
)

_COLUMNS = {
    "sites": SITE_COLUMNS,
    "demand": DEMAND_COLUMNS,
    "flows": ("from_layer", "from", "to_layer", "to", "quantity", "km", "minutes", "route"),
}
_TEXT = (
    "layer",
    "id",
    "name",
    "status",
    "left_out",
    "site",
    "from",
    "to",
    "district",
    "product",
    "vehicle",
    "item",
    "rule",
    "event",
    "street",
    "part",
    "demand",
    "plan",
    "busiest_in",
    "lost_in",
)


@dataclass
class _Figures:
    """The keys that every release's summary has, under the names that `PlanData` gives them."""

    model: str
    title: str
    status: Literal["optimal", "feasible"]
    value: float
    #: Unknown for one event of a plan for several.
    bound: float | None
    objectives: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    open: dict[str, list[str]]
    unreachable: list[str]
    decision: list[str]
    warnings: list[str]
    assumptions: list[str]
    credits: list[str]
    seconds: dict[str, float]
    settings: dict[str, Any]
    checksums: dict[str, str]


_NOT_EXTRAS = {
    *_Figures.__annotations__,
    "format",
    "date",
    "review",
    "events",
    "labels",
    "tables",
    "sentences",
    "versions",
}
_FIX = "Solve the scenario again, or restore the file from a copy."


def load_plan(place: Path) -> PlanData:
    """The plan saved in a folder, which may be named by one of its files."""
    place = place.expanduser()
    folder = place.parent if place.is_file() else place
    with _explained(_summary_file(folder)):
        summary = json.loads((folder / "summary.json").read_bytes())
        if summary["format"] > FORMAT:
            raise InputError(f"{folder} was saved by a later spatialfuzzy, in format {summary['format']}. Upgrade it.")
        labels = _stored_labels(summary["labels"]) if "labels" in summary else None
        review = TypeAdapter(Review).validate_python(summary["review"]) if "review" in summary else None
        events = TypeAdapter(list[EventRecord]).validate_python(summary.get("events", []))
        searched = [field.name for field in fields(SearchRecord)]
        search = TypeAdapter(SearchRecord).validate_python(summary) if "work" in summary else None
        given = {key: summary[key] for key in _Figures.__annotations__}
        figures = vars(TypeAdapter(_Figures).validate_python(given))
        figures["sentences"] = checked_recipes(summary.get("sentences", {}))
        figures["bound"] = np.nan if figures["bound"] is None else figures["bound"]
        opened = {(layer, identifier) for layer, ids in summary["open"].items() for identifier in ids}
        figures["date"] = date.fromisoformat(summary["date"]).isoformat() if "date" in summary else None
        figures["tiles"] = figures["settings"].pop("map", None)
        table_names = TypeAdapter(list[str]).validate_python(summary["tables"]) if "tables" in summary else None
    tables, read = _tables(folder, table_names, labels)
    _refuse_edits(folder, summary, read)
    sites, demand, flows = (_located(_checked(tables.pop(name, None), name, read[0])) for name in _COLUMNS)
    sites["left_out"] = sites["left_out"].astype(object).where(sites["left_out"].notna(), "")
    chosen = sites[is_true(sites["open"]) & sites["layer"].isin(summary["open"])]
    if odd := sorted(str(i) for _, i in opened ^ set(zip(chosen["layer"], chosen["id"], strict=True))):
        raise InputError(f"{read[0]} and summary.json disagree on whether these sites are open: {some(odd)}. {_FIX}")
    alternatives = tables.pop("alternative_flows", None)
    plan = PlanData(
        **figures,
        sites=sites,
        demand=demand,
        flows=flows,
        labels=labels or _inferred_labels(summary, sites, demand, flows),
        alternative_flows=None if alternatives is None else _located(alternatives),
        hazards=tables.pop("hazards", None),
        roads=tables.pop("roads", None),
        extras={key: value for key, value in summary.items() if key not in {*_NOT_EXTRAS, *searched}},
        review=review,
        search=search,
        events=events,
    )
    plan.tables = {name: tables[name] for name in (tables if table_names is None else table_names) if name in tables}
    if events and "event_sites" not in plan.tables:
        raise InputError(f"{folder} lacks the plan's table event_sites. {_FIX}")
    return plan


def _summary_file(folder: Path) -> Path:
    if (folder / "summary.json").is_file():
        return folder / "summary.json"
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Give the folder that solve wrote its results to.")
    below = sorted(str(path.parent) for pattern in ("*", "*/*") for path in folder.glob(f"{pattern}/summary.json"))
    fix = f"These folders hold one: {some(below)}." if below else "Give the folder that solve wrote its results to."
    raise InputError(f"{folder} holds no saved plan, since it has no summary.json. {fix}")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}. {_FIX}") from error
    except KeyError as error:
        raise InputError(f"{path} is not that of a saved plan, since it has no {error}. {_FIX}") from error
    except (ValueError, TypeError, AttributeError, sqlite3.Error, DataSourceError, DataLayerError) as error:
        raise InputError(f"{path} is damaged, or is not as spatialfuzzy wrote it. {_FIX}") from error


def _tables(folder: Path, table_names: list[str] | None, labels: Labels | None) -> tuple[dict[str, Any], list[Path]]:
    """Every table, and the files that they came from."""
    if (package := folder / "plan.gpkg").is_file():
        with _explained(package), for_gdal(package) as path:
            with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
                names = [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents ORDER BY rowid")]
            found = {name: pyogrio.read_dataframe(path, layer=name) for name in names if name not in DERIVED_LAYERS}
        return {name: _as_planned(frame) for name, frame in found.items()}, [package]
    text = [*_TEXT, *(labels.references if labels else ("hub", "backup", "demand", "plant", "retailer"))]
    listed = [name for name, entry in ledger.written(folder.resolve()).items() if entry.owner == "plan"]
    others = (
        [name.removesuffix(".csv") for name in listed if name.endswith(".csv")] if table_names is None else table_names
    )
    present = {path.stem for path in folder.glob("*.csv")}
    found = {}
    for name in dict.fromkeys([*_COLUMNS, *(name for name in (*others, "alternative_flows") if name in present)]):
        with _explained(folder / f"{name}.csv"):
            found[name] = read_csv(folder / f"{name}.csv", text=text)
        _checked(found[name], name, folder / f"{name}.csv")
    return found, [folder / f"{name}.csv" for name in found]


def _as_planned(layer: pd.DataFrame) -> pd.DataFrame:
    """A layer of the GeoPackage without the colours that it gained there, and with its `event` first again."""
    return layer[sorted(layer.columns.drop("colour", errors="ignore"), key=lambda column: column != "event")]


def _checked(frame: pd.DataFrame | None, name: str, path: Path) -> pd.DataFrame:
    if frame is None:
        raise InputError(f"{path} has no layer '{name}'. {_FIX}")
    if missing := [column for column in _COLUMNS.get(name, ()) if column not in frame]:
        raise InputError(f"{path} lacks these columns of the plan's {name}: {some(missing)}. {_FIX}")
    numbers = {"load", "capacity", "amount", "served", "quantity", "km", "minutes"} & {*_COLUMNS.get(name, ())}
    with _explained(path):
        return frame.astype(dict.fromkeys(numbers, float) | ({"open": bool} if name == "sites" else {}))


def _located(frame: pd.DataFrame) -> gpd.GeoDataFrame:
    if isinstance(frame, gpd.GeoDataFrame):
        return frame.to_crs(4326)
    return gpd.GeoDataFrame(frame, geometry=[None] * len(frame), crs=4326)


def _refuse_edits(folder: Path, summary: Mapping[str, Any], read: list[Path]) -> None:
    """What was edited is no checked plan. The GeoPackage's seal tells; for files with no seal, the ledger does."""
    edited = None
    if (package := folder / "plan.gpkg") in read:
        with _explained(package), for_gdal(package) as path:
            edited = edited_files(path, summary)
    if edited is None:
        entries = {path: ledger.entry_of(folder.resolve() / path.name) for path in (folder / "summary.json", *read)}
        edited = [path.name for path, entry in entries.items() if entry and entry.digest != ledger.fingerprint(path)]
    if edited:
        raise InputError(
            f"In {folder}, {some(edited)} {'was' if len(edited) == 1 else 'were'} edited after the plan was saved, so "
            f"this is no longer the plan that was checked. {_FIX} To change a plan, change its scenario."
        )


def _stored_labels(stored: Mapping[str, Any]) -> Labels:
    legs = {(leg["from"], leg["to"]): leg for leg in stored["legs"]}
    return TypeAdapter(Labels).validate_python({**stored, "legs": legs})


def _inferred_labels(summary: Mapping[str, Any], sites: Any, demand: Any, flows: Any) -> Labels:
    """For a summary that has no labels, as the first release wrote it: what the tables show, and the models' units."""
    model = summary["model"]
    points = set(demand["layer"])
    unit = {"shelter": "people", "location": ""}.get(model, "units")
    units = {layer: "people" if layer == "clinics" else unit for layer in (*points, *sites["layer"].unique())}
    legs = list(dict.fromkeys(zip(flows["from_layer"], flows["to_layer"], strict=True)))
    ends = points | set(demand["site_layer"].dropna())
    columns = {*sites, *demand, *flows}
    return Labels(
        layers={layer: Label(layer.capitalize(), own) for layer, own in units.items()},
        legs={(a, b): Label(f"{a.capitalize()} to {b}", units[b]) for a, b in legs},
        objectives={name: Label(name.replace("_", " ").capitalize()) for name in summary["objectives"]},
        maximised={name: name.endswith("coverage") for name in summary["objectives"]},
        references={name: f"{name}s" for name in ("hub", "backup", "plant", "retailer") if f"{name}s" in units},
        covers=tuple(name for name in demand if name.endswith("cover")),
        pickers=tuple(name for name in ("recovery", "product", "period", "vehicle") if name in columns),
        alternatives=("recovery",) if "recovery" in columns else (),
        main_leg=next((leg for leg in legs if set(leg) == ends), None),
    )
