"""The roads, and the hazard that closes them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProviderRegistry

from ..command import Refusal
from ..run import Run
from .parameters import LINES, POLYGONS, Part, advanced, choice, field, file, layer, number, raster, starting, tick

EXTRACTS = "OpenStreetMap extracts (*.pbf *.osm *.gz *.bz2)"
_EXTRACT_ENDINGS = (".pbf", ".osm", ".osm.gz", ".osm.bz2")
_COLUMNS = {"oneway": "one-way streets", "maxspeed": "speed", "highway": "class"}
_CLOSINGS = {
    "leave": "Closed, but people can still leave and be reached",
    "closed": "Closed to everyone",
    "open": "Open as usual",
}


def mode() -> Any:
    about = "Cars keep to one-way streets and speed limits. People on foot use paths too, at 5 km/h."
    return choice("MODE", "Travel", about, {"drive": "By car", "walk": "On foot"})


def file_of(layer: Any) -> Path | None:
    """The file that holds the layer, if there is one."""
    path = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    return Path(path).absolute() if path and Path(path).is_file() else None


class Roads(Part):
    def __init__(self) -> None:
        lines = "Road centre lines. Fields for one-way streets, speeds and classes are found by their names and values."
        whole = "In place of a layer. An extract also gives turn restrictions and barriers."
        straight = "With no roads at all, take the straight distance times this, such as 1.3. The results say so."
        unit = "What a path keeps least. Radii, detours and longest trips are in this unit."
        snap = "A feature that is further than this from a road cannot be reached."
        unknown = "Needed only if the log says that this field of the roads was not recognised."
        super().__init__(
            layer("ROADS", "Roads", lines, [LINES], optional=True),
            mode(),
            advanced(file("ROADS_FILE", "Roads: from a file", whole, f"{EXTRACTS};;OSMnx graphs (*.graphml)")),
            advanced(number("STRAIGHT_LINE", "No roads: straight lines, times", straight, least=1)),
            advanced(choice("IMPEDANCE", "Measure trips in", unit, {"km": "Kilometres", "minutes": "Minutes"})),
            advanced(number("MAX_SNAP", "Furthest from a road (m)", snap, 500)),
            *(
                advanced(field(f"ROADS_{k.upper()}", f"Roads: {words}", unknown, "ROADS"))
                for k, words in _COLUMNS.items()
            ),
        )

    def fill(self, run: Run) -> None:
        extract = _extract(run)
        given = [extract or run["ROADS"], run["ROADS_FILE"], run["STRAIGHT_LINE"]]
        if sum(one is not None for one in given) != 1:
            raise Refusal(
                "Choose a layer of roads. Or clear that, and under Advanced give either "
                f"“{run.label('ROADS_FILE')}” or “{run.label('STRAIGHT_LINE')}”."
            )
        if path := extract or run.path("ROADS_FILE"):
            run.set("network.source", str(path))
        elif run["ROADS"] is not None:
            run.set("network.source", run.export("ROADS"))
            for key in _COLUMNS:
                run.set(f"network.columns.{key}", run[f"ROADS_{key.upper()}"], f"ROADS_{key.upper()}")
        for key in ("straight_line", "mode", "impedance"):
            run.set(f"network.{key}", run[key.upper()], key.upper())
        run.set("network.max_snap_m", run["MAX_SNAP"], "MAX_SNAP")


def _extract(run: Run) -> Path | None:
    """The OpenStreetMap file, if the roads are the whole of one. Its lines alone lack the barriers and turns."""
    if not isinstance(given := run.parameters.get("ROADS"), str) and not hasattr(given, "subsetString"):
        return None  # a selection
    roads = run.algorithm.parameterAsVectorLayer(run.parameters, "ROADS", run.context)
    path = None if roads is None or roads.subsetString() else file_of(roads)
    return path if path and path.name.lower().endswith(_EXTRACT_ENDINGS) else None


class Hazard(Part):
    """`closing` is what it does to roads unless the user says otherwise. `remark` ends its help."""

    def __init__(
        self, closing: str = "leave", remark: str = "No site inside it is used.", exposing: bool = True
    ) -> None:
        roads = "If people can still leave, only trips to and from them may cross it."
        factor = "Left empty, they take the driest way. With a number, a road in the hazard counts so many times over."
        most = "People who would have to cross more are listed for rescue, and are not sent."
        setback = "A site that is this near the hazard is not used either."
        exposed = "Leave out the demand that the hazard does not touch. A polygon counts by its share inside."
        closings = {closing: _CLOSINGS[closing], **_CLOSINGS}
        area = f"A flood, a fire or the like. It closes roads. {remark}"
        super().__init__(
            layer("HAZARD", "Hazard", area, [POLYGONS], optional=True),
            *[tick("EXPOSED_ONLY", "Only the people inside the hazard", exposed)] * exposing,
            *hazard_raster(),
            advanced(choice("HAZARD_ROADS", "Hazard: its roads are", roads, closings)),
            advanced(number("HAZARD_FACTOR", "Hazard: factor on leaving through it", factor, least=1)),
            advanced(number("MAX_HAZARD_KM", "Hazard: longest way through it (km)", most)),
            advanced(number("SETBACK", "Hazard: keep sites this far from it (m)", setback)),
        )

    def fill(self, run: Run) -> None:
        effect = {
            "leave": {"roads": "closed", "access": run["HAZARD_FACTOR"] or starting("access")},
            "closed": {"roads": "closed", "access": "closed"},
            "open": {"roads": 1},
        }[run["HAZARD_ROADS"]]
        for hazard in hazards(run):
            run.add("hazards", {**hazard, **effect, **({"setback_m": run["SETBACK"]} if run["SETBACK"] else {})})
        run.set("network.max_hazard_km", run["MAX_HAZARD_KM"], "MAX_HAZARD_KM")
        if "hazards" in run.scenario and run["HAZARD_ROADS"] == "leave":
            how = f"at {run['HAZARD_FACTOR']} times the cost" if run["HAZARD_FACTOR"] else "by the driest way"
            run.add("assumptions", f"Trips to and from people can cross the hazard, {how}.")
        if run["EXPOSED_ONLY"]:
            if "hazards" not in run.scenario:
                raise Refusal(f"“{run.label('EXPOSED_ONLY')}” needs a hazard. Choose one, or untick it.")
            run.set("layers.demand.exposed_only", True, "EXPOSED_ONLY")


def hazard_raster() -> list[Any]:
    return [
        advanced(raster("HAZARD_RASTER", "Hazard: a raster of depths", "In place of polygons, or beside them.")),
        advanced(
            number("HAZARD_DEPTH", "Hazard: least depth", "Of that raster; or with none, of the polygons' depth field.")
        ),
    ]


def hazards(run: Run) -> list[dict[str, Any]]:
    found = []
    depths = run["HAZARD_RASTER"]
    least = run["HAZARD_DEPTH"]
    if run["HAZARD"] is not None:
        # With all its fields, since one may mark some polygons as dry.
        found.append({"source": run.export("HAZARD"), "name": run["HAZARD"].sourceName()})
        if depths is None and least is not None:
            found[0]["threshold"] = least
    if depths is not None:
        if least is None:
            raise Refusal(f"The raster “{depths.name()}” needs “{run.label('HAZARD_DEPTH')}”, such as 0.3.")
        found.append({"source": run.raster("HAZARD_RASTER"), "name": depths.name(), "threshold": least})
    return found
