"""An area's roads, sites and people, and the scenario that is written from them."""

from __future__ import annotations

import math
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import geopandas as gpd
import shapely

from spatialfuzzy.data.files import READABLE
from spatialfuzzy.data.geometry import polygons_in
from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.load import load_table
from spatialfuzzy.data.osm import dated_credit
from spatialfuzzy.data.osm.download import MARGIN_DEGREES, Selector, Servers, download_extract, find_boundary
from spatialfuzzy.data.osm.extent import stated_date
from spatialfuzzy.data.osm.extract import ROAD_SELECTORS, cut_highways, is_extract
from spatialfuzzy.data.osm.features import Features, read_osm_features
from spatialfuzzy.data.rasters import is_raster
from spatialfuzzy.data.spec import FieldSpec
from spatialfuzzy.data.vector import read_features
from spatialfuzzy.dotted import overridden
from spatialfuzzy.errors import Answer, Findings, InputError, Question, suggest
from spatialfuzzy.fetch import people
from spatialfuzzy.fetch.census import FetchInput, Source, in_zones, read_census
from spatialfuzzy.fetch.coverage import for_whole_area
from spatialfuzzy.fetch.dots import Dots
from spatialfuzzy.fetch.grid import gather
from spatialfuzzy.fetch.keys import BoundaryKeys, CoverageKeys, InputKeys, RasterKeys, asking
from spatialfuzzy.fetch.pieces import Ground
from spatialfuzzy.fetch.raster import from_raster
from spatialfuzzy.fetch.region import Region
from spatialfuzzy.fetch.scraps import Scraps, find_scraps
from spatialfuzzy.fetch.site_tags import GROUPS, TAGS
from spatialfuzzy.fetch.sites import SPHERE_M2, find_sites
from spatialfuzzy.fetch.writing import ROADS_FILE, SCENARIO_FILE, Written, draft_scenario, publish, recipe_for
from spatialfuzzy.network.roads import Mode, RoadNetwork
from spatialfuzzy.network.rules import KEYS, RoadRules
from spatialfuzzy.pipeline.events import Event, parse_events
from spatialfuzzy.pipeline.study import model_class

Outline: TypeAlias = str | os.PathLike[str] | gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry
_CELLS = FetchInput("demand", "demand", (FieldSpec("population", "number", amount=True),))
_PLAIN_NAMES = {"roads", "map", "export", "extract", "data", "osm", "boundary", "area"}
ESTIMATES = ("auto", "buildings", "roads")


@dataclass(frozen=True, eq=False, repr=False)
class StudyArea:
    """What OpenStreetMap knows of an area. Make one with `load`; nothing after that needs a network.

    Attributes
    ----------
    name : str
        The extract's name, or the full name of the place.
    roads : RoadNetwork
        The area's roads.

    Examples
    --------
    >>> area = StudyArea.load("malta-latest.osm.pbf")
    >>> zones, schools = area.demand(cell_m=500), area.sites("shelters")
    >>> area.write_scenario("malta", demand=zones).scenario
    """

    name: str
    roads: RoadNetwork
    _region: Region
    _scraps: Scraps
    _features: Features
    _extract: bytes
    _credit: str
    _keys: InputKeys
    _warnings: list[str]
    _inputs: list[Path] = field(default_factory=list)

    @classmethod
    def load(
        cls,
        area: Outline,
        *,
        boundary: Outline | None = None,
        mode: Mode = "drive",
        buildings: bool = True,
        servers: Mapping[str, Any] | None = None,
        changes: Mapping[str, Any] | None = None,
    ) -> StudyArea:
        """Read an extract, or download a place or what lies in a boundary.

        Parameters
        ----------
        area : str, Path, GeoDataFrame, GeoSeries or shapely geometry
            An OpenStreetMap extract, a place name, or polygons: a file, a frame or a WGS 84 geometry.
        boundary : str, Path, GeoDataFrame, GeoSeries or shapely geometry, optional
            Polygons to cut an extract to.
        mode : {"drive", "walk"}, default "drive"
            How people travel.
        buildings : bool, default True
            Whether to download buildings, which are most of a download. They refine capacities and population.
        servers : mapping, optional
            As in `RoadNetwork.from_place`.
        changes : mapping, optional
            How to read the files of this and later steps, by dotted key, as ``fetch --set`` gives them:
            ``{"population.rest": "empty"}``. The answers to their questions go here.

        Returns
        -------
        StudyArea

        Raises
        ------
        InputError
            If a file cannot be read, or the area has no roads.
        ServiceError
            If a download fails.

        Examples
        --------
        >>> area = StudyArea.load("region.osm.pbf", boundary="city.geojson", mode="walk")
        """
        RoadRules.parse({"mode": mode}, "")
        keys = InputKeys.of(changes)
        keys.network.setdefault("mode", mode)
        rules = RoadRules.parse(keys.network, "network")
        settings = Servers.parse(servers, "servers")
        warnings: list[str] = []
        path = _as_path(area)
        inputs = [Path(given) for given in (path, boundary) if isinstance(given, str | os.PathLike)]
        name = _name_of(path) if path else "the area"
        with tempfile.TemporaryDirectory() as scratch:
            if path and is_extract(path):
                extract = path
                outline = None if boundary is None else _outline(boundary, keys, warnings)
                day = stated_date(extract)
            elif boundary is not None:
                raise InputError("A boundary cuts only an extract. Give an extract as the area, or the boundary alone.")
            else:
                extract = Path(scratch) / "download.osm.pbf"
                session = settings.session()
                if isinstance(area, str) and not path:
                    outline, name = find_boundary(area, session)
                else:
                    outline = _outline(area, keys, warnings)
                day = download_extract(outline, _selectors(buildings), extract, session)
            cut = Path(scratch) / ROADS_FILE
            cut_to = None if outline is None else outline.buffer(MARGIN_DEGREES)
            cut_highways(extract, KEYS, cut_to, cut)
            where = name if outline is None else f"{name}, within its boundary,"
            roads = RoadNetwork._from_extract(cut, rules, where)
            region = Region(roads.graph.lonlat, outline)
            with asking(warnings) as findings:
                features = read_osm_features(extract, TAGS, region.outline.bounds, findings)
            warnings += roads.warnings
            for question in roads.questions:
                # A mapper's odd tag is not the analyst's to explain. The roads were read by the first answer.
                keys.network.update(overridden(keys.network, question.answers[0].changes))
                warnings.append(f"{question.cause} The scenario's [network] says: {question.answers[0].meaning}")
            scraps = find_scraps(roads.graph, region, extract, cut, cut_to)
            credit = dated_credit(day)
            return cls(name, roads, region, scraps, features, cut.read_bytes(), credit, keys, warnings, inputs)

    @property
    def warnings(self) -> list[str]:
        """What was doubtful in everything read so far."""
        return list(self._warnings)

    def sites(self, group: str, *, m2_per_person: float = SPHERE_M2) -> gpd.GeoDataFrame:
        """The mapped places that could serve as sites, one point for each.

        Parameters
        ----------
        group : {"shelters", "clinics", "stores"}
            Stores serve as hubs, backups and depots.
        m2_per_person : float, default 3.5
            The floor that one person in a shelter takes.

        Returns
        -------
        GeoDataFrame
            With `id`, `name` and `kind`. `capacity_low`, `capacity_mode` and `capacity_high` are estimates, in people
            or for stores in tonnes, and `capacity_basis` says from what. Shelters also have `designated` and
            `open_ground`, each "yes" or "no".

        Examples
        --------
        >>> roofed = area.sites("shelters").query("open_ground == 'no'")
        """
        if group not in GROUPS:
            raise InputError(f"Unknown group of sites '{group}'. {suggest(group, GROUPS)}")
        _require_positive("The area per person", m2_per_person)
        if m2_per_person < SPHERE_M2:
            Findings(warnings=self._warnings).warn(
                f"{m2_per_person:g} m² per person is below the Sphere minimum of {SPHERE_M2:g} m²."
            )
        return find_sites(self._features, group, self._region, m2_per_person)

    def demand(
        self,
        population: Source | None = None,
        *,
        column: str = "population",
        table: Source | None = None,
        id: str | None = None,
        estimate: str = "auto",
        total: float | None = None,
        cell_m: float | None = None,
        model: str = "shelter",
        hazards: Sequence[Hazard] = (),
    ) -> gpd.GeoDataFrame:
        """Where people live, gathered into square cells.

        Parameters
        ----------
        population : str, Path, GeoDataFrame or Layer, optional
            A raster of people per pixel, or census polygons or points.
        column : str, default "population"
            The census's column of people.
        table : str, Path, DataFrame or Layer, optional
            A table that holds `column` instead of the zones.
        id : str, optional
            The column that joins `table` to the zones; "ZONES=TABLE" where it has two names.
        estimate : {"auto", "buildings", "roads"}, default "auto"
            What to estimate from, without `population`. "auto" takes buildings where they are well mapped.
        total : float, optional
            Scale the cells to this many people.
        cell_m : float, optional
            The side of a cell in metres. By default, the smallest with which `model` solves in about a minute.
        model : {"shelter", "relief", "supply"}, default "shelter"
            The model that the cells are sized for.
        hazards : sequence of Hazard, optional
            Size the cells for the people in these.

        Returns
        -------
        GeoDataFrame
            Cells with an `id`, a `name` after a nearby street, and a `population`. ``attrs["assumptions"]`` says how
            they were estimated.

        Examples
        --------
        >>> cells = area.demand("tracts.shp", table="census.xlsx", id="GEOID", column="Total")
        """
        recipe = recipe_for(model)
        _require_positive("The total population", total)
        _require_positive("The cell size", cell_m)
        if total is not None and total < 1:
            raise InputError(f"The total population is {total}. Give at least 1.")
        if estimate not in ESTIMATES:
            raise InputError(f"Unknown estimate '{estimate}'. {suggest(estimate, ESTIMATES)}")
        if population is None and table is not None:
            raise InputError("A population table needs zones to join to. Give them with --population.")
        if population is not None and estimate != "auto":
            raise InputError("Population is either given or estimated. Leave out --population or --estimate.")
        self._inputs.extend(Path(given) for given in (population, table) if isinstance(given, str | Path))
        with asking(self._warnings) as findings:
            self._read_hazards(hazards, findings)
            if population is None:
                dots = self._require_people(self._estimated(estimate), f"The estimate from {estimate}")
            else:
                dots = self._counted(population, column, table, id, findings)
        if total is not None:
            scaled = f"{dots.basis} It is scaled to the given total of {total:,.0f}."
            dots = replace(dots, people=dots.people * total / dots.people.sum(), basis=scaled)
        hazards = _with_area(hazards) if recipe.exposed_only else ()
        most = partial(recipe.cells, exposed=bool(hazards))
        cells = gather(dots, self.roads, self._region, self._scraps, cell_m, most, hazards)
        gathered = f"People are gathered in cells of {cells.attrs['cell_m']:g} m, and travel from the middle of theirs."
        cells.attrs |= {"assumptions": [dots.basis, gathered], "credits": [dots.credit] if dots.credit else []}
        return cells

    def write_scenario(
        self,
        folder: str | os.PathLike[str],
        *,
        model: str = "shelter",
        demand: gpd.GeoDataFrame | None = None,
        hazards: Sequence[Hazard] = (),
        events: Sequence[Mapping[str, Any] | Event] = (),
        m2_per_person: float = SPHERE_M2,
    ) -> Written:
        """Write the roads, layers and a commented `scenario.toml` that solves as it stands: all of them, or none.

        Parameters
        ----------
        folder : str or Path
            Where to write. A file from an earlier call that has been edited since is kept as `NAME.edited.EXT`.
        model : {"shelter", "relief", "supply"}, default "shelter"
            The model that the scenario is for.
        demand : GeoDataFrame, optional
            Cells with an `id` and a `population`. By default, those that `demand` estimates.
        hazards : sequence of Hazard, optional
            Demand is then the people in them, and sites are offered outside them.
        events : sequence of mapping, optional
            Possible disasters to make one plan for, each with a `name`, its `hazards` and perhaps a `weight`.
        m2_per_person : float, default 3.5
            The floor that one person in a shelter takes.

        Returns
        -------
        Written
            The path of the `scenario`, `notes` on each layer, and `warnings`.

        Examples
        --------
        >>> written = area.write_scenario("city", hazards=[Hazard("flood.gpkg")])
        """
        recipe = recipe_for(model)
        parsed = parse_events(events, model_class(model), {}, {}) if events else ()
        with asking(self._warnings) as findings:
            self._read_hazards([*hazards, *(hazard for event in parsed for hazard in event.hazards)], findings)
            given = None if demand is None else self._checked(demand, findings)
        # An event whose hazards all cover nothing leaves nobody in need, and so has no part in the plan.
        parsed = tuple(
            replace(event, hazards=tuple(_with_area(event.hazards)))
            for event in parsed
            if _with_area(event.hazards) or not event.hazards
        )
        hazards = _with_area([*hazards, *(hazard for event in parsed for hazard in event.hazards)])
        cells = self.demand(model=model, hazards=hazards) if given is None else given
        sites = {group: self.sites(group, m2_per_person=m2_per_person) for group in GROUPS}
        roads = self.roads
        for hazard in hazards:
            roads = roads.close(hazard)
        ground = Ground(
            roads, self._region, cells, self._scraps, exposed_only=recipe.exposed_only, deliveries=recipe.deliveries
        )
        draft = draft_scenario(
            model,
            self.name,
            ground,
            sites,
            m2_per_person,
            events=parsed,
            network=self._keys.network,
            credit=self._credit,
        )
        warnings = [*self.warnings, *draft.warnings]
        inputs = [*self._inputs, *(path for hazard in hazards for path in hazard.files())]
        warnings += publish({ROADS_FILE: self._extract, **draft.files}, Path(folder), inputs)
        return Written(Path(folder) / SCENARIO_FILE, draft.notes, warnings)

    def _read_hazards(self, hazards: Sequence[Hazard], findings: Findings) -> None:
        for number, hazard in enumerate(hazards):
            with findings.collecting(), findings.part(hazard.section or f"hazards.{number}").gathering() as own:
                own.add(hazard.findings)
                if hazard.findings.questions:
                    continue
                if hazard.area.is_empty:
                    own.warn(f"The hazard {hazard.name} covers nothing, so it is left out of the scenario.")
                elif not (hazard.may_touch_nothing or self._region.outline.intersects(hazard.area)):
                    answers = [
                        Answer("It is the wrong file, or has the wrong CRS. Correct it."),
                        Answer("It is right.", {"may_touch_nothing": True}),
                    ]
                    cause = f"Is the hazard {hazard.name} meant to touch nothing?"
                    own.ask(Question(cause, f"It lies wholly outside {self.name}.", answers))

    def _checked(self, demand: gpd.GeoDataFrame, findings: Findings) -> gpd.GeoDataFrame:
        """Cells that the user may have edited or made, in WGS 84."""
        table = load_table(_CELLS, Layer(demand, **self._keys.demand), findings)
        if table.geometry is None:
            raise InputError("The demand has no geometry. Give a GeoDataFrame, such as the one that demand() returns.")
        cells = gpd.GeoDataFrame(
            {"id": table.ids, "name": table.names, "population": table.column("population")},
            geometry=table.geometry,
            crs=4326,
        )
        cells.attrs = demand.attrs
        return cells

    def _estimated(self, estimate: str) -> Dots:
        by_roads = people.along_roads(self.roads.graph, self._region)
        if estimate == "roads":
            return by_roads
        homes = people.in_buildings(self._features.buildings, self._region)
        return homes if estimate == "buildings" or people.well_mapped(homes, by_roads, self._region) else by_roads

    def _counted(self, source: Source, column: str, table: Source | None, key: str | None, findings: Findings) -> Dots:
        streets = self._estimated("roads")
        own = findings.part("population")
        if isinstance(source, str | Path) and is_raster(Path(source)):
            if table is not None:
                raise InputError("A population table joins to zones, not to a raster. Leave one of them out.")
            keys = RasterKeys.parse(self._keys.population, "population")
            count = from_raster(Path(source), keys, streets, self._region, own)
        else:
            census = read_census(source, column, table, key, self._keys, findings)
            count = in_zones(census, streets, self._region, own)
        self._require_people(count.dots, "The population given")
        rest = CoverageKeys.parse({"rest": self._keys.population.get("rest")}, "population").rest
        return for_whole_area(count, streets, rest, own)

    def _require_people(self, dots: Dots, source: str) -> Dots:
        if not dots.people.sum() >= 1:
            raise InputError(
                f"{source} puts nobody in {self.name}. Give a --population file that covers the area, "
                "with the right CRS, or use --estimate roads."
            )
        return dots

    def __repr__(self) -> str:
        return f"<StudyArea {self.name}: {self.roads.graph.km.sum():,.0f} km of road>"


def _as_path(area: Outline) -> Path | None:
    """The file that `area` names. A mistyped file name is refused, not sent to a server as a place."""
    if not isinstance(area, str | os.PathLike):
        return None
    if not str(area).strip():
        raise InputError("The area is blank. Give a place name, a boundary file or an OpenStreetMap extract.")
    path = Path(os.path.expanduser(area))  # noqa: PTH111 - pathlib's raises for an unknown user
    is_data = is_extract(path) or path.suffix.lower() in (*READABLE, ".zip", ".kmz", ".gz")
    if not (is_data or isinstance(area, os.PathLike) or str(area).startswith(("/", "./", "../", "~/"))):
        return path if os.path.isfile(path) else None  # noqa: PTH113 - pathlib's raises for a very long name
    if not path.exists():
        raise InputError(f"{area} does not exist. Give the path of an extract or a boundary file, or a place name.")
    return path


def _name_of(path: Path) -> str:
    """A file whose name tells of no place goes by its folder's."""
    name = path.name.partition(".")[0].removesuffix("-latest")
    return (name.casefold() in _PLAIN_NAMES and path.absolute().parent.name.strip(".")) or name


def _outline(source: Outline, keys: InputKeys, warnings: list[str]) -> shapely.Geometry:
    given = gpd.GeoSeries([source], crs=4326) if isinstance(source, shapely.Geometry) else source
    options = BoundaryKeys.parse(keys.boundary, "boundary").model_dump()
    with asking(warnings) as findings, findings.part("boundary").gathering() as reading:
        features = read_features(
            Path(given) if isinstance(given, os.PathLike) else given, **options, what="boundary", findings=reading
        )
    if not len(polygons := polygons_in(features.geometry.to_numpy())):
        raise InputError(f"{features.attrs['source']} has no polygons. A boundary is an area, not lines or points.")
    return shapely.union_all(polygons)


def _with_area(hazards: Sequence[Hazard]) -> list[Hazard]:
    return [hazard for hazard in hazards if not hazard.area.is_empty]


def _selectors(buildings: bool) -> list[Selector]:
    wanted: list[Selector] = [*ROAD_SELECTORS, *(("nwr", key, [value]) for key, value in TAGS)]
    return [*wanted, ("wr", "building", ())] if buildings else wanted


def _require_positive(what: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{what} is {value}. Give a number above 0.")
