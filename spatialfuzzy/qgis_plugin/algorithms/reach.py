"""The algorithms that measure trips, and optimise nothing."""

from __future__ import annotations

from typing import ClassVar, Mapping

from ..dialog.parameters import Part, advanced, layer, number, text
from ..dialog.places import Places, districts
from ..dialog.settings import Changes, reporting
from ..dialog.travel import Hazard, Roads
from ..folder import SCENARIO_FILE
from ..loading import Result, Shown
from ..run import Run
from .base import Algorithm, layer_sources, read_summary, stacked, write_scenario
from .plan import BACKDROP
from .sites import DEMAND, capacity, weight

_LAYERS = {
    "sites": "Sites",
    "access": "Access",
    **BACKDROP,
    "isochrones": "Bands",
    "isochrones_before": "Bands without the hazard",
    "districts": "Districts",
}


class Access(Algorithm):
    label = "Who can reach a site"
    model = "location"
    about = (
        "Finds each place's nearest site by road, with the hazard and without it. It shows who is cut off, who has a "
        "longer trip, and how many places there are for each person. Nothing is optimised."
    )
    keywords = "access, accessibility, isochrone, service area, cut off, catchment"
    layer_outputs: ClassVar[Mapping[str, str]] = {
        "OUTPUT_DEMAND": "Access",
        "OUTPUT_SITES": "Sites",
        "OUTPUT_BANDS": "Bands",
    }

    def parts(self) -> list[Part]:
        bands = "Where the bands end: minutes as in 5,10,20, or distances as in 1,2,5km. Left empty, 5,10,20,30."
        reach = "The longest trip that is within reach, in the unit of the bands. Left empty, the last band's end."
        sites = layer("SITES", "Sites", "Hospitals, shelters or whatever people need to reach.")
        return [
            Places("demand", layer("DEMAND", "Demand", DEMAND), weight()),
            Places("sites", sites, capacity("In the unit of the weight. It turns nobody away."), chosen=True),
            Roads(),
            Hazard("closed"),
            Part(text("BANDS", "Bands", bands), advanced(number("REACH", "Within reach", reach))),
            districts(),
            *reporting(),
            Changes(),
        ]

    def command(self, run: Run) -> list[str]:
        run.set("title", run["TITLE"] or run["SITES"].sourceName())
        write_scenario(run)
        options = [f"--{name.lower()}={run[name]}" for name in ("BANDS", "REACH") if run[name] is not None]
        return ["access", SCENARIO_FILE, *options]

    def result(self, run: Run) -> Result:
        package = run.folder / "access.gpkg"
        title = read_summary(run.folder / "access.json")["title"]
        outputs = layer_sources(package, dict(zip(self.layer_outputs, ("access", "sites", "isochrones"))))
        layers = stacked(package, _LAYERS, hidden="isochrones_before districts")
        return Result(f"{title}: access", layers, run.folder / "access.html", outputs)


class Matrix(Algorithm):
    label = "Distance matrix"
    model = "location"
    about = (
        "Gives the km and minutes by road from each feature of one layer to each of another. The result is a table "
        "with a row for each pair, whose km and minutes are empty where there is no path."
    )
    keywords = "origin, destination, od matrix, travel time, distance"
    layer_outputs: ClassVar[Mapping[str, str]] = {"OUTPUT_MATRIX": "Distances"}
    has_page = False

    def parts(self) -> list[Part]:
        return [
            Places("demand", layer("DEMAND", "From", "The origins, as points or polygons."), bare=True, noun="From"),
            Places("sites", layer("SITES", "To", "The destinations, as points or polygons."), bare=True, noun="To"),
            Roads(),
            Hazard("closed", "A feature on a closed road has no path.", exposing=False),
            Changes(),
        ]

    def command(self, run: Run) -> list[str]:
        write_scenario(run)
        return ["matrix", SCENARIO_FILE, "--from", "demand", "--to", "sites"]

    def target(self, folder: str) -> str:
        return "matrix.csv" if folder == "." else f"{folder}.csv"

    def result(self, run: Run) -> Result:
        table = run.folder / "matrix.csv"
        table.with_suffix(".csvt").write_text("String,String,Real,Real\n")  # or QGIS would read every field as text
        return Result(self.label, [Shown(str(table), "Distances")], outputs={"OUTPUT_MATRIX": str(table)})
