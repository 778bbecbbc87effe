"""The algorithm that builds a first scenario from OpenStreetMap."""

from __future__ import annotations

from typing import ClassVar, Mapping

from ..command import Refusal
from ..dialog.parameters import POLYGONS, Part, advanced, choice, field, file, layer, number, raster, text, tick
from ..dialog.settings import Changes
from ..dialog.travel import EXTRACTS, hazard_raster, hazards, mode
from ..loading import Result, Shown, layers_in
from ..run import Run
from .base import Algorithm

_MODELS = {"shelter": "Shelters", "relief": "Relief", "supply": "A supply chain"}
_OPTIONS = {
    "MODEL": "model",
    "MODE": "mode",
    "TOTAL_POPULATION": "total-population",
    "CELL_SIZE": "cell-size",
    "AREA_PER_PERSON": "area-per-person",
    "NOMINATIM_URL": "nominatim-url",
    "OVERPASS_URL": "overpass-url",
    "DEADLINE": "deadline",
}
_SITES = {
    **dict.fromkeys(("backups", "suppliers", "plants"), ("diamond", "#5d3a9b")),
    **dict.fromkeys(("hubs", "clinics", "distributors"), ("square", "#d55e00")),
    **dict.fromkeys(("shelters", "depots"), ("triangle", "#009e73")),
}
_PEOPLE = {"color": "221,204,119,140", "outline_color": "#ffffff"}
_HAZARD = {"color": "#0072b2", "style": "b_diagonal", "outline_color": "#0072b2"}


class Fetch(Algorithm):
    label = "Start from OpenStreetMap"
    about = (
        "Builds roads, demand, possible sites and a scenario for any area. Give an extract, which needs no network, or "
        "a place or a boundary to download. Every amount is an estimate: correct the layers, save them, and use “Solve "
        "a scenario file”.\nDownloads use shared public servers, whose usage rules bind you: see "
        '<a href="https://operations.osmfoundation.org/policies/nominatim/">Nominatim</a> and '
        '<a href="https://dev.overpass-api.de/overpass-doc/en/preface/commons.html">Overpass</a>.'
    )
    keywords = "fetch, osm, openstreetmap, download, extract"
    layer_outputs: ClassVar[Mapping[str, str]] = {
        "OUTPUT_DEMAND": "Demand",
        "OUTPUT_SITES": "Shelters, depots or distributors",
        "OUTPUT_ROADS": "Roads",
    }
    has_page = False

    def parts(self) -> list[Part]:
        census = "Census zones or points. Without these or a raster, people are estimated from buildings or roads."
        area = "The plan is for the people inside it, and sites are offered only outside it."
        buildings = "They are most of a download. Without them, capacities are rougher."
        return [
            Part(
                file("EXTRACT", "OpenStreetMap extract", "A file such as Geofabrik offers.", EXTRACTS),
                text("PLACE", "Or a place to download", "Such as District 3, Tehran. It is sent to a public server."),
                layer("BOUNDARY", "Boundary", "It cuts the extract. With none, it is downloaded.", [POLYGONS], True),
                choice("MODEL", "Plan for", "This decides which layers are made.", _MODELS),
                mode(),
                layer("DEMAND", "Census", census, optional=True),
                field("WEIGHT", "Census: people", "Left empty, a field named population.", "DEMAND"),
                layer("HAZARD", "Hazard", area, [POLYGONS], optional=True),
                advanced(raster("POPULATION_RASTER", "Population raster", "In place of a census: people per pixel.")),
                advanced(number("TOTAL_POPULATION", "Total population", "The people are scaled to this total.")),
                *hazard_raster(),
                advanced(number("CELL_SIZE", "Size of the demand's cells (m)", "Left empty, it suits the area.")),
                advanced(number("AREA_PER_PERSON", "Shelter floor per person (m²)", "Sphere's minimum is 3.5.", 3.5)),
                advanced(tick("BUILDINGS", "Download buildings too", buildings, True)),
                advanced(text("NOMINATIM_URL", "Nominatim server", "Your own, in place of the public one.")),
                advanced(text("OVERPASS_URL", "Overpass server", "Your own, in place of the public one.")),
                advanced(number("DEADLINE", "Longest download (seconds)", "After this, the run gives up.", 300)),
            ),
            Changes(example="population.rest=empty"),
        ]

    def command(self, run: Run) -> list[str]:
        extract = run.path("EXTRACT")
        place = run["PLACE"]
        bounded = run["BOUNDARY"] is not None
        if bool(place) == bool(extract or bounded):
            raise Refusal("Give an extract, a boundary or both; or else only a place.")
        if extract and not extract.is_file():
            raise Refusal(f"There is no file {extract}. Choose the extract again.")
        if place and place.startswith("-"):
            raise Refusal(f"“{place}” is not the name of a place. Take the dash off its start.")
        if run["DEMAND"] is not None and run["POPULATION_RASTER"] is not None:
            raise Refusal("Give a census or a population raster, but not both.")
        boundary = run.export("BOUNDARY", only=[]) if bounded else None
        words = ["fetch", run.relative(extract) if extract else str(place or boundary)]
        if extract and boundary:
            words.append(f"--boundary={boundary}")
        if run["DEMAND"] is not None:
            words += [f"--population={run.export('DEMAND')}", f"--population-column={run['WEIGHT'] or 'population'}"]
        if run["POPULATION_RASTER"] is not None:
            words.append(f"--population={run.raster('POPULATION_RASTER')}")
        for index, hazard in enumerate(hazards(run)):
            words.append(f"--hazard={hazard['source']}")
            if "threshold" in hazard:
                words.append(f"--set=hazards.{index}.threshold={hazard['threshold']}")
        words += [f"--{option}={run[name]}" for name, option in _OPTIONS.items() if run[name] is not None]
        if not run["BUILDINGS"]:
            words.append("--no-buildings")
        return self.answered(run, words, run.changes)

    def answered(self, run: Run, words: list[str], settings: list[str]) -> list[str]:
        return [*words, *(f"--set={setting}" for setting in settings)]

    def result(self, run: Run) -> Result:
        found = {name: source for path in sorted(run.folder.glob("*.gpkg")) for name, source in layers_in(path).items()}
        symbols = {
            **{name: {"name": shape, "color": colour, "size": "3"} for name, (shape, colour) in _SITES.items()},
            **{name: _HAZARD for name in found if name.startswith("hazard")},
            **dict.fromkeys(("demand", "retailers"), _PEOPLE),
        }
        layers = [Shown(found[name], name.capitalize(), symbol=look) for name, look in symbols.items() if name in found]
        roads = f"{run.folder / 'roads.osm.pbf'}|layername=lines"
        layers.insert(-1, Shown(roads, "Roads", symbol={"line_color": "#8a929b", "line_width": "0.15"}))
        sites = found.get("shelters") or found.get("depots") or found.get("distributors")
        outputs = dict(zip(self.layer_outputs, (found.get("demand") or found.get("retailers"), sites, roads)))
        return Result(f"{_MODELS[run['MODEL']]}: first estimates from OpenStreetMap", layers, outputs=outputs)
