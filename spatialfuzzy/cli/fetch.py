"""The `fetch` command."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from spatialfuzzy.cli.console import ProgressLines, command_line, say, warn
from spatialfuzzy.errors import InputError


def _option(metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, **more)


def _events(files: list[Path], depths: list[float], weights: list[float]) -> list[dict[str, Any]]:
    """One for each file, and for a raster, one for each depth."""
    from spatialfuzzy.data.hazard import Hazard
    from spatialfuzzy.data.rasters import is_raster

    events: list[dict[str, Any]] = []
    for path in dict.fromkeys(files):
        stem = str(path) if sum(other.stem == path.stem for other in set(files)) > 1 else path.stem
        for depth in dict.fromkeys(depths) if depths and is_raster(path) else [None]:
            name = stem if depth is None or len(set(depths)) == 1 else f"{stem}, from {depth:g} deep"
            events.append({"name": name, "hazards": [Hazard(path, threshold=depth, name=name)]})
    if weights and len(weights) != len(events):
        names = "; ".join(event["name"] for event in events) or "none, since there is no --event"
        raise InputError(f"--weight is given {len(weights)} times. Give it once for each event: {names}.")
    return [event | {"weight": weight} for event, weight in zip(events, weights or [1.0] * len(events), strict=True)]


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
        _option("DEPTH", "The least value of a raster that counts. Repeated, it makes an event for each."),
    ] = None,
    buildings: Annotated[bool, typer.Option(help="Download buildings too; most of a download.")] = True,
    nominatim_url: Annotated[str | None, _option("URL", "Another Nominatim server.")] = None,
    overpass_url: Annotated[str | None, _option("URL", "Another Overpass server.")] = None,
    deadline: Annotated[float, _option("SECONDS", "The longest that downloading may take.")] = 300,
    cache: Annotated[Path | None, _option("DIR", "For downloads. Default: ~/.cache/spatialfuzzy.")] = None,
) -> None:
    """Build roads, demand, candidate sites and a scenario from OpenStreetMap.

    A place name or a boundary is downloaded, by default from shared public servers with usage rules:
    https://operations.osmfoundation.org/policies/nominatim/ and
    https://dev.overpass-api.de/overpass-doc/en/preface/commons.html. An extract needs no network.
    """
    progress = ProgressLines()
    from spatialfuzzy.data.files import require
    from spatialfuzzy.data.hazard import Hazard
    from spatialfuzzy.data.rasters import is_raster
    from spatialfuzzy.fetch.area import StudyArea
    from spatialfuzzy.fetch.writing import ROADS_FILE, SCENARIO_FILE, recipe_for
    from spatialfuzzy.output.folder import check_writable
    from spatialfuzzy.pipeline.events import parse_events
    from spatialfuzzy.pipeline.study import model_class

    recipe_for(model)
    for path in filter(None, [population, population_table, *(hazard or []), *(event or [])]):
        require(path)
    depth = threshold[-1] if threshold else None
    hazards = [Hazard(path, threshold=depth if is_raster(path) else None) for path in hazard or []]
    events = _events(event or [], threshold or [], weight or [])
    every = [*hazards, *(own for one in events for own in one["hazards"])]
    if threshold and all(each.threshold is None for each in every):
        raise InputError("--threshold applies to a --hazard or an --event that is a raster. Give one, or leave it out.")
    parse_events(events, model_class(model), {}, {})
    check_writable(output, owner="fetch", names=[ROADS_FILE, SCENARIO_FILE])

    progress("read OpenStreetMap")
    servers = {"nominatim_url": nominatim_url, "overpass_url": overpass_url, "deadline_s": deadline, "cache": cache}
    study = StudyArea.load(area, boundary=boundary, mode=mode, buildings=buildings, servers=servers)  # type: ignore[arg-type]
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
        hazards=every,
    )
    progress("choose sites")
    written = study.write_scenario(
        output, model=model, demand=demand, hazards=hazards, events=events, m2_per_person=area_per_person
    )
    warn(written.warnings)
    say("\n  ".join([study.name, *written.notes, *demand.attrs["assumptions"]]))
    say(f"Wrote {written.scenario} and its layers. Read its assumptions, then:")
    say("  " + command_line("solve", written.scenario, "-o", output / "results"))
