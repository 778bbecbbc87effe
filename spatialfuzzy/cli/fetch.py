"""The `fetch` command."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from spatialfuzzy.cli.console import ProgressLines, command_line, say, warn
from spatialfuzzy.cli.options import parse_changes
from spatialfuzzy.errors import InputError


def _option(metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, **more)


def _hazard_tables(
    files: list[Path], event_files: list[Path], depths: list[float], weights: list[float]
) -> dict[str, list[dict[str, Any]]]:
    """The `hazards` and `events` as a scenario has them. There is an event for each file and each of its depths."""
    from spatialfuzzy.data.rasters import is_raster

    every = [*files, *event_files]
    if depths and not every:
        raise InputError("--threshold applies to the raster or depth column of a --hazard or an --event. Give one.")
    # Beside a raster, polygons are taken to be plain outlines.
    with_depths = set(filter(is_raster, every)) or set(every)
    depths = list(dict.fromkeys(depths))

    def keys(path: Path, depth: float | None) -> dict[str, Any]:
        return {"source": str(path)} if depth is None else {"source": str(path), "threshold": depth}

    hazards = [keys(path, depths[-1] if depths and path in with_depths else None) for path in files]
    events: list[dict[str, Any]] = []
    for path, stem in _event_names(event_files).items():
        for depth in depths if depths and path in with_depths else [None]:
            name = stem if depth is None or len(depths) == 1 else f"{stem}, from {depth:g} deep"
            events.append({"name": name, "hazards": [{**keys(path, depth), "name": name}]})
    if weights and len(weights) != len(events):
        names = "; ".join(event["name"] for event in events) or "none, since there is no --event"
        raise InputError(f"--weight is given {len(weights)} times. Give it once for each event: {names}.")
    for event, weight in zip(events, weights, strict=False):
        event["weight"] = weight
    return {"hazards": hazards, "events": events}


def _event_names(files: list[Path]) -> dict[Path, str]:
    """Each file's stem or, where two share one, as much of its path as tells them apart."""
    paths = {path: Path(os.path.abspath(path)) for path in files}  # noqa: PTH100 (Path.resolve would follow links)
    names = {}
    for path, whole in paths.items():
        alike = {other for other in paths.values() if other.stem == whole.stem and other.drive == whole.drive}
        names[path] = whole.relative_to(os.path.commonpath(alike)).as_posix() if len(alike) > 1 else whole.stem
    return names


def fetch(
    area: Annotated[str, typer.Argument(metavar="AREA", help="A place name, a boundary file or an OSM extract.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The folder to write into.")],
    model: Annotated[str, _option("NAME", "shelter, relief or supply.")] = "shelter",
    boundary: Annotated[Path | None, _option("FILE", "Polygons to cut an extract to.")] = None,
    mode: Annotated[str, _option("NAME", "drive or walk.")] = "drive",
    population: Annotated[Path | None, _option("FILE", "A population raster, or census polygons or points.")] = None,
    population_column: Annotated[str, _option("NAME", "The census column that counts people.")] = "population",
    population_table: Annotated[Path | None, _option("FILE", "A CSV or xlsx file that holds that column.")] = None,
    population_id: Annotated[str | None, _option("NAME", "The column that joins the two, or ZONES=TABLE.")] = None,
    estimate: Annotated[str, _option("FROM", "With no --population: buildings, roads or auto.")] = "auto",
    total_population: Annotated[float | None, _option("N", "Scale the population to this total.")] = None,
    cell_size: Annotated[float | None, _option("METRES", "The demand grid. Default: to suit the area.")] = None,
    area_per_person: Annotated[float, _option("M2", "Shelter floor for one person.")] = 3.5,
    hazard: Annotated[list[Path] | None, _option("FILE", "Hazard polygons, or a depth raster. Repeatable.")] = None,
    event: Annotated[
        list[Path] | None, _option("FILE", "The polygons or depth raster of one possible disaster. Repeatable.")
    ] = None,
    weight: Annotated[list[float] | None, _option("N", "The relative chance of each event, in turn.")] = None,
    threshold: Annotated[
        list[float] | None,
        _option("DEPTH", "The least depth that counts. Repeated, it makes an event for each."),
    ] = None,
    buildings: Annotated[bool, typer.Option(help="Download buildings too; most of a download.")] = True,
    nominatim_url: Annotated[str | None, _option("URL", "Another Nominatim server.")] = None,
    overpass_url: Annotated[str | None, _option("URL", "Another Overpass server.")] = None,
    deadline: Annotated[float, _option("SECONDS", "The longest that downloading may take.")] = 300,
    cache: Annotated[Path | None, _option("DIR", "For downloads. Default: ~/.cache/spatialfuzzy.")] = None,
    cache_days: Annotated[float | None, _option("N", "How long a download is used again. Default: 1.")] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Answer a question, as in population.rest=empty. Repeatable."),
    ] = None,
) -> None:
    """Build roads, demand, candidate sites and a scenario from OpenStreetMap.

    A place name or a boundary is downloaded, by default from shared public servers with usage rules:
    https://operations.osmfoundation.org/policies/nominatim/ and
    https://dev.overpass-api.de/overpass-doc/en/preface/commons.html. An extract needs no network.
    """
    progress = ProgressLines()
    from spatialfuzzy.data.files import require
    from spatialfuzzy.data.hazard import Hazard
    from spatialfuzzy.dotted import overridden, steps_of
    from spatialfuzzy.fetch.area import StudyArea
    from spatialfuzzy.fetch.writing import ROADS_FILE, SCENARIO_FILE, recipe_for
    from spatialfuzzy.output.folder import check_writable
    from spatialfuzzy.pipeline.events import parse_events
    from spatialfuzzy.pipeline.study import model_class

    recipe_for(model)
    for path in filter(None, [population, population_table, *(hazard or []), *(event or [])]):
        require(path)
    settings = parse_changes(changes)
    tables = _hazard_tables(hazard or [], event or [], threshold or [], weight or [])
    tables = overridden(tables, {key: settings.pop(key) for key in list(settings) if steps_of(key)[0] in tables})
    hazards = [
        Hazard.from_mapping(keys, base=Path(), section=f"hazards.{number}")
        for number, keys in enumerate(tables["hazards"])
    ]
    events = parse_events(tables["events"], model_class(model), {}, {}, Path())
    check_writable(output, owner="fetch", names=[ROADS_FILE, SCENARIO_FILE])

    progress("read OpenStreetMap")
    servers = {"nominatim_url": nominatim_url, "overpass_url": overpass_url, "deadline_s": deadline, "cache": cache}
    if cache_days is not None:
        servers["cache_days"] = cache_days
    study = StudyArea.load(area, boundary=boundary, mode=mode, buildings=buildings, servers=servers, changes=settings)  # type: ignore[arg-type]
    progress("estimate demand")
    demand = study.demand(
        population,
        column=population_column,
        table=population_table,
        id=population_id,
        estimate=estimate,
        total=total_population,
        cell_m=cell_size,
        model=model,
        hazards=[*hazards, *(own for one in events for own in one.hazards)],
    )
    progress("choose sites")
    written = study.write_scenario(
        output, model=model, demand=demand, hazards=hazards, events=events, m2_per_person=area_per_person
    )
    warn(written.warnings)
    say("\n  ".join([study.name, *written.notes, *demand.attrs["assumptions"]]))
    say(f"Wrote {written.scenario} and its layers. Read its assumptions, then:")
    say("  " + command_line("solve", written.scenario, "-o", output / "results"))
