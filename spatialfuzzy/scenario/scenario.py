"""A scenario file as a `Problem`."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, Unpack

from spatialfuzzy.api.plan import Plan
from spatialfuzzy.api.problem import Problem, Sections
from spatialfuzzy.api.problems import problem_of
from spatialfuzzy.data.files import files_of
from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.matrix import Matrix
from spatialfuzzy.data.osm.download import Servers
from spatialfuzzy.data.sources import describe
from spatialfuzzy.dotted import overridden
from spatialfuzzy.errors import Findings, InputError, suggest
from spatialfuzzy.network.settings import NetworkSettings
from spatialfuzzy.output.tiles import MapSettings
from spatialfuzzy.paths import settings_without_folders
from spatialfuzzy.pipeline.districts import with_districts
from spatialfuzzy.pipeline.events import Event, parse_events
from spatialfuzzy.pipeline.preparing import read, read_tables
from spatialfuzzy.pipeline.study import SECTIONS, Cache, Provenance, Study, model_class
from spatialfuzzy.progress import Progress, Stages
from spatialfuzzy.scenario.document import Document, read_document
from spatialfuzzy.scenario.examples import DEFAULT_EXAMPLE, example_path

T = TypeVar("T")
#: The keys of `[network]` that say how to travel, and do not change what is read.
_TRAVEL_KEYS = ("impedance", "max_snap_m", "limits", "max_hazard_km", "goods_mode")


def read_scenario(path: str | Path, *, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario file. Its layers and roads are read later, when they are needed.

    Parameters
    ----------
    path
        The TOML file.
    changes
        Values by dotted key, as ``--set`` gives them: ``{"fuzzy.alpha": 0.9}``.

    Returns
    -------
    Scenario

    Raises
    ------
    InputError
        With every fault in the file's keys.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> path = sf.read_example("taiwan").path
    >>> sf.read_scenario(path, changes={"fuzzy.alpha": 0.9}).model
    'production'
    """
    findings = Findings()
    document = overridden(read_document(Path(path), findings), changes or {})
    scenario = Scenario(Path(path), document, findings.warnings)
    scenario.changes = dict(changes or {})
    return scenario


def read_example(name: str = DEFAULT_EXAMPLE, *, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read one of the bundled examples. Its files are beside its `path`.

    Parameters
    ----------
    name
        One of those that ``spatialfuzzy demo --list`` describes.
    changes
        As for `read_scenario`.

    Returns
    -------
    Scenario

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> sf.read_example("tehran").model
    'shelter'
    """
    return read_scenario(example_path(name), changes=changes)


class Scenario:
    """A scenario file's contents. Make one with `read_scenario`.

    Parameters
    ----------
    path
        The file, from whose folder its relative paths start.
    document
        Its keys, as `tomllib` gives them.
    warnings
        What was noticed in reading it.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> scenario = sf.read_example("taiwan")
    >>> scenario.changed({"fuzzy.alpha": 0.3}).solve().status
    'optimal'
    """

    def __init__(self, path: Path, document: Mapping[str, Any], warnings: Sequence[str] = ()) -> None:
        self.path = path
        #: Its keys, and those of them that were set after its file was read.
        self.document = document
        self.changes: Mapping[str, Any] = {}
        self._base = path.absolute().parent
        self._cache: dict[str, Any] = {}
        self._only_event: str | None = None
        #: Faults in the keys. They are raised together with those in the files that can still be read.
        self._findings = Findings(warnings=list(warnings))
        with self._keys():
            Document.parse(document, "")
        try:
            known = {key: value for key, value in document.items() if key in Document.model_fields}
            self._document = top = Document.parse(known, "")
        except InputError:
            raise InputError(*self._findings.errors) from None
        with self._keys():
            self._class = model_class(top.model)
        if not hasattr(self, "_class"):
            self._findings.raise_errors()
        self._layers = self._parse_inputs()
        self._hazards: list[Hazard] = []
        for number, keys in enumerate(top.hazards):
            with self._keys():
                self._hazards.append(Hazard.from_mapping(keys, base=self._base, section=f"hazards.{number}"))
        self._network = NetworkSettings.parse({}, "network")
        with self._keys():
            self._network = NetworkSettings.parse({k: v for k, v in top.network.items() if k != "matrices"}, "network")
        self._matrices = self._parse_matrices()
        self._events: tuple[Event, ...] = ()
        with self._keys():
            if not self._findings.errors:  # an event's keys refer to the layers and matrices
                self._events = parse_events(top.events, self._class, self._layers, self._matrices, self._base)
        with self._keys():
            self._map = MapSettings.parse(top.map, "map")
        with self._keys():
            self._study()
        if self._findings.errors or self._findings.questions:
            self._add_file_faults(self._findings)
            self._findings.raise_errors()

    @property
    def model(self) -> str:
        """The name of its model, such as ``"shelter"``."""
        return self._document.model

    def changed(self, changes: Mapping[str, Any]) -> Scenario:
        """A copy with some dotted keys set. It reuses whatever this one has read and routed, where that still holds.

        Parameters
        ----------
        changes
            As for `read_scenario`.

        Returns
        -------
        Scenario
        """
        other = Scenario(self._base / self.path.name, overridden(self.document, changes), self._findings.warnings)
        other.path = self.path
        other.changes = {**{key: own for key, own in self.changes.items() if key not in changes}, **changes}
        other._cache = self._cache
        other._only_event = self._only_event
        return other

    def sharing_with(self, other: Scenario) -> Scenario:
        """This one, which now reuses whatever the other has read and routed, where that still holds."""
        self._cache = other._cache
        return self

    def in_event(self, name: str) -> Scenario:
        """A copy with just one of the events, as if it were certain. Any analysis takes it.

        Parameters
        ----------
        name
            The event's.

        Returns
        -------
        Scenario
        """
        self._study().in_event(name)
        other = self.changed({})
        other._only_event = name
        return other

    def problem(self) -> Problem:
        """The model's own Python class, with this scenario's inputs and settings. This reads the roads.

        Returns
        -------
        Problem
        """
        findings = Findings()
        top = self._document
        network = self._network
        on_roads = findings.part("network")
        with on_roads.collecting():
            roads = network.model_dump(exclude=set(_TRAVEL_KEYS))
            opened = self._cached(["roads", roads], lambda: network.open(self._base))
        if on_roads.errors or on_roads.questions:
            findings.errors += on_roads.errors
            with findings.collecting():
                read(self._study(), findings.part())  # what can be told without the roads
            findings.raise_errors()
        study = replace(self._study(), network=opened)
        travel = self._cached(["travel", top.model, top.network, top.hazards, top.closures], lambda: study.travel)
        inputs = ["inputs", top.model, top.network, top.hazards, top.closures, top.layers, top.tables, top.events]
        cache = self._cached(inputs, lambda: Cache(travel))
        # A server's address may hold a key.
        used = network.model_dump(exclude_none=True, exclude=set(Servers.model_fields)) | {
            "matrices": top.network.get("matrices", [])
        }
        settings = {"network": used, "hazards": top.hazards, "layers": top.layers, "tables": top.tables}
        settings |= {key: given for key in ("events", "closures") if (given := getattr(top, key))}
        names = self._names_in_results()
        file_names = {spelling: name for path, name in names.items() for spelling in (str(path), describe(path, ""))}
        provenance = Provenance(
            checksums=self._checksums(names),
            warnings=self._findings.warnings,
            settings=settings_without_folders(settings, file_names),
            file_names=file_names,
            tiles=self._map.model_dump() if self._map.tiles else None,
        )
        study = replace(study, cache=cache, provenance=provenance)
        return problem_of(study if self._only_event is None else study.in_event(self._only_event))

    def solve(
        self,
        *,
        alpha: float | None = None,
        progress: Progress | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        **sections: Unpack[Sections],
    ) -> Plan:
        """Read everything, find a plan and check it.

        Parameters
        ----------
        alpha, progress, workers, scheduler, **sections
            As for `Problem.solve`.

        Returns
        -------
        Plan
        """
        stages = Stages(progress)
        with stages("roads"):
            problem = self.problem()
        plan = problem.solve(alpha=alpha, progress=progress, workers=workers, scheduler=scheduler, **sections)
        plan.seconds = stages.seconds | plan.seconds
        return plan

    def files(self) -> list[Path]:
        """The scenario file, and every file that it names.

        Returns
        -------
        list of pathlib.Path
        """
        readers: list[Layer | Hazard | Matrix] = [*self._layers.values(), *self._hazards, *self._matrices.values()]
        readers += [reader for event in self._events for reader in event.readers()]
        roads = [part for path in self._network.files(self._base) for part in files_of(path)]
        named = [*roads, *(path for reader in readers for path in reader.files())]
        return list(dict.fromkeys([self._base / self.path.name, *named]))

    def __repr__(self) -> str:
        return f"<Scenario {self.path}: {self.model}>"

    @contextmanager
    def _keys(self) -> Iterator[None]:
        """Record what is wrong with the keys read in the block, naming this file."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self._findings.error(f"{self.path}: {problem}")
            for question in error.questions:
                self._findings.ask(question)

    def _parse_inputs(self) -> dict[str, Layer]:
        layers = {}
        specs = with_districts(self._class.specs)
        sections = {spec.section: spec.name for spec in specs}
        given = {
            f"{kind}.{name}": keys
            for kind in ("layers", "tables")
            for name, keys in getattr(self._document, kind).items()
        }
        for section, keys in given.items():
            with self._keys():
                if section not in sections:
                    raise InputError(f"The {self.model} model has no [{section}]. {suggest(section, sections)}")
                layers[sections[section]] = Layer.from_mapping(keys, base=self._base, section=section)
        for spec in specs:
            with self._keys():
                if not spec.optional and spec.section not in given:
                    raise InputError(f"[{spec.section}] is missing. Add it, with a source.")
        return layers

    def _parse_matrices(self) -> dict[tuple[str, str], Matrix]:
        matrices: dict[tuple[str, str], Matrix] = {}
        entries = self._document.network.get("matrices", [])
        for number, keys in enumerate(entries if isinstance(entries, list) else [None]):
            section = f"network.matrices.{number}"
            with self._keys():
                if not isinstance(keys, dict) or not all(isinstance(keys.get(end), str) for end in ("from", "to")):
                    raise InputError(f"{section} needs from, to and source. Write each as a [[network.matrices]].")
                pair = (keys["from"], keys["to"])
                if pair in matrices:
                    raise InputError(f"{section} is a second matrix from {pair[0]} to {pair[1]}. Keep one of them.")
                options = {key: value for key, value in keys.items() if key not in ("from", "to")}
                matrices[pair] = Matrix.from_mapping(options, base=self._base, section=section)
        return matrices

    def _study(self) -> Study:
        top = self._document
        options = {
            **{key: getattr(top, key) for key in (*SECTIONS, "title", "assumptions", "credits", "units", "rules")},
            "matrices": self._matrices,
            "hazards": self._hazards,
            "events": self._events,
            **{key: getattr(self._network, key) for key in _TRAVEL_KEYS},
            "closures": top.closures,
            "language": top.language,
            "bands": top.bands,
            "needs": top.needs,
            "delivery": top.delivery,
        }
        return Study.of(self._class, self._layers, options)

    def _add_file_faults(self, findings: Findings) -> None:
        specs = [spec for spec in with_districts(self._class.specs_for(self._layers)) if spec.name in self._layers]
        read_tables(specs, self._layers, findings)

    def _names_in_results(self) -> dict[Path, str]:
        """Each file's path from the scenario's folder. One given by an absolute path elsewhere has only its name."""
        names: dict[Path, str] = {}
        namesakes: dict[str, dict[str, int]] = {}
        for path in self.files():
            own = os.path.normpath(path.relative_to(self._base)) if path.is_relative_to(self._base) else path.name
            name = Path(own).as_posix()
            files = namesakes.setdefault(name, {})
            number = files.setdefault(os.path.normpath(path), len(files) + 1)
            names[path] = name if number == 1 else f"{name} ({number})"
        return names

    def _checksums(self, names: Mapping[Path, str]) -> dict[str, str]:
        def digest(path: Path) -> str:
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()

        readable = [path for path in names if path.is_file() and os.access(path, os.R_OK)]
        return {names[path]: self._cached(["digest", path], partial(digest, path)) for path in readable}

    def _cached(self, key: object, make: Callable[[], T]) -> T:
        if repr(key) not in self._cache:
            self._cache[repr(key)] = make()
        return self._cache[repr(key)]
