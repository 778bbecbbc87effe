"""What a revision remembers: the keys that were set, and the sites and roads that were closed or opened."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from pydantic import TypeAdapter, ValidationError

from spatialfuzzy.analysis.subject import ProblemLike, Subject, study_of
from spatialfuzzy.data.osm.download import Servers
from spatialfuzzy.data.table import Table
from spatialfuzzy.dotted import steps_of
from spatialfuzzy.errors import Findings, InputError, some, suggest
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.pipeline.preparing import read
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.result import PlanData

#: A road's name or `ref`, or a place on it: ``(lon, lat)``, or the same as text with a comma.
Road: TypeAlias = str | Sequence[float]
#: A layer and an id.
Site: TypeAlias = tuple[str, str]
#: Results are sent round, and these keys may hold a password. They bear on no plan.
_PRIVATE = [["map"], *(["network", key] for key in Servers.model_fields)]


@runtime_checkable
class ScenarioFile(Protocol):
    """What a scenario tells of itself, beyond what every analysis needs."""

    path: Path
    document: Mapping[str, Any]
    changes: Mapping[str, Any]


@dataclass(frozen=True)
class Memory:
    """A site that is both `opened` and `closed` was closed later. The roads are entries of `[[closures]]`."""

    set: dict[str, Any] = field(default_factory=dict)
    closed: list[Site] = field(default_factory=list)
    opened: list[Site] = field(default_factory=list)
    closed_roads: list[dict[str, Any]] = field(default_factory=list)
    #: Those of the scenario's own closures that were lifted.
    opened_roads: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, plan: PlanData | None) -> Memory:
        """It is empty for a plan that is no revision."""
        try:
            return TypeAdapter(cls).validate_python(plan.revision["remembered"] if plan and plan.revision else {})
        except (KeyError, ValidationError):
            raise InputError("The saved plan's revision is damaged. Restore its summary.json from a copy.") from None

    def with_keys(self, changes: Mapping[str, Any]) -> Memory:
        """With later dotted keys. One replaces whatever was set at it or below it."""
        kept = dict(self.set)
        for key, value in changes.items():
            steps = steps_of(key)
            kept = {own: given for own, given in kept.items() if steps_of(own)[: len(steps)] != steps}
            kept[key] = value
        return replace(self, set=kept)

    def with_sites(self, closing: Sequence[Site], opening: Sequence[Site]) -> Memory:
        """Opening a site that was closed only takes that back."""
        if both := [site for site in closing if site in opening]:
            raise InputError(f"The site '{both[0][1]}' is to be both closed and opened. Give only one of the two.")
        closed = [site for site in dict.fromkeys([*self.closed, *closing]) if site not in opening]
        opened = dict.fromkeys([*self.opened, *(site for site in opening if site not in self.closed)])
        return replace(self, closed=closed, opened=list(opened))

    def with_roads(self, closing: Iterable[Road], opening: Iterable[Road], own: Sequence[Mapping[str, Any]]) -> Memory:
        """`own` are the scenario's closures."""
        closed = list(self.closed_roads)
        lifted = list(self.opened_roads)
        closures = [_closure(road) for road in closing]
        for closure in map(_closure, opening):
            in_force = [*_without(own, lifted), *closed]
            if len(_without(closures, [closure])) < len(closures):
                raise InputError(
                    f"The road {_road(closure)} is to be both closed and opened. Give only one of the two."
                )
            if len(_without(in_force, [closure])) == len(in_force):
                known = f"Closed are: {some(map(_road, in_force))}." if in_force else "No road is closed."
                raise InputError(f"The road {_road(closure)} is not closed, so it cannot be opened. {known}")
            closed = _without(closed, [closure])
            if len(_without(own, [closure])) < len(own):
                lifted.append(closure)
        return replace(self, closed_roads=[*_without(closed, closures), *closures], opened_roads=lifted)

    def stored(self, subject: Subject) -> dict[str, Any]:
        """As a result holds it: with each file named from the scenario's folder, and no address of a server."""
        kept = {}
        for key, value in self.set.items():
            if (public := _without_private(steps_of(key), value)) is not _LEFT_OUT:
                kept[key] = _relative(public, subject.path.parent) if isinstance(subject, ScenarioFile) else public
        return vars(replace(self, set=kept))

    def options(self) -> list[str]:
        """Each thing remembered, as the option that gave it."""
        return [
            *(f"--set {key}" for key in self.set),
            *(f"--close {site[1]}" for site in self.closed),
            *(f"--open {site[1]}" for site in self.opened if site not in self.closed),
            *(f"--close-road {_road(closure)}" for closure in self.closed_roads),
            *(f"--open-road {_road(closure)}" for closure in self.opened_roads),
        ]


_LEFT_OUT = object()


def _without_private(steps: list[str], value: Any) -> Any:
    if any(steps[: len(private)] == private for private in _PRIVATE):
        return _LEFT_OUT
    if not isinstance(value, Mapping):
        return value
    inner = {key: _without_private([*steps, key], item) for key, item in value.items()}
    return {key: item for key, item in inner.items() if item is not _LEFT_OUT}


def _relative(value: Any, folder: Path) -> Any:
    if isinstance(value, Mapping):
        return {key: _relative(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_relative(item, folder) for item in value]
    if isinstance(value, str | Path) and (path := Path(value)).is_absolute():
        home = folder.resolve()
        if path.anchor == home.anchor and os.path.lexists(path):  # no relative path leads to another drive
            return Path(os.path.relpath(path.resolve(), home)).as_posix()
    return value


def _closure(road: Road) -> dict[str, Any]:
    try:
        lon, lat = map(float, road.split(",") if isinstance(road, str) else road)
    except (TypeError, ValueError):
        if isinstance(road, str) and road.strip():
            return {"name": road.strip()}
        raise InputError(f"{road!r} is no road. Give its name, or a place on it as longitude and latitude.") from None
    return {"at": [lon, lat]}


def _road(closure: Mapping[str, Any]) -> str:
    return f"'{closure['name']}'" if closure.get("name") else ",".join(map(str, closure.get("at", ())))


def _without(closures: Iterable[Mapping[str, Any]], others: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    def key(closure: Mapping[str, Any]) -> object:
        return str(closure["name"]).casefold() if closure.get("name") else tuple(closure.get("at", ()))

    gone = set(map(key, others))
    return [dict(closure) for closure in closures if key(closure) not in gone]


def site_named(given: str, inputs: Inputs) -> Site:
    """The site that an id, ``LAYER:ID`` or a name stands for."""
    layers = inputs.layers("sites")
    layer, _, rest = given.partition(":")
    found = [(own, given) for own in layers if given in inputs.read[own].position]
    if not found and layer in layers:
        layers = [layer]
        given = rest
        found = [(layer, given)] if given in inputs.read[layer].position else []
    found = found or [(own, site) for own in layers for site in ids_named(given, inputs.read[own])]
    if len(found) > 1:
        raise InputError(f"More than one site is called '{given}'. Write one of: {some(':'.join(s) for s in found)}.")
    if not found:
        tables = [inputs.read[own] for own in layers]
        known = [word for table in tables for word in (*table.ids, *table.names)]
        raise InputError(f"There is no site '{given}' in {some(t.source for t in tables)}. {suggest(given, known)}")
    return found[0]


def ids_named(name: str, table: Table) -> list[str]:
    """The rows that have this name, in any letter case."""
    return [i for i, own in zip(table.ids, table.names, strict=True) if str(own).casefold() == name.strip().casefold()]


def remembered(subject: Subject, plan: PlanData | None) -> Memory:
    """The plan's memory, with the keys that the subject itself has set."""
    memory = Memory.of(plan)
    return memory.with_keys(subject.changes) if isinstance(subject, ScenarioFile) else memory


def own_closures(subject: Subject, memory: Memory) -> Sequence[Mapping[str, Any]]:
    """The scenario's `[[closures]]`, as the remembered keys leave them."""
    if isinstance(subject, ProblemLike):
        return [closure.model_dump(exclude_none=True) for closure in study_of(subject, memory.set).closures]
    changed = subject.changed(memory.set)
    return changed.document.get("closures", []) if isinstance(changed, ScenarioFile) else []


def keyed(subject: Subject, memory: Memory) -> dict[str, Any]:
    """All of a memory that dotted keys can say, which is all but the sites."""
    if not (memory.closed_roads or memory.opened_roads):
        return memory.set
    own = _without(own_closures(subject, memory), [*memory.opened_roads, *memory.closed_roads])
    return memory.with_keys({"closures": [*own, *memory.closed_roads]}).set


def note_about(plan: PlanData | None) -> list[str]:
    """The note that says what a revision's memory applies, if anything."""
    if plan is None or plan.revision is None or not (options := Memory.of(plan).options()):
        return []
    return [f"Revision {plan.revision['number']} remembers these, which apply here too: {some(options, 30)}."]


def with_statuses(study: Study, memory: Memory, notes: Sequence[str] = ()) -> Study:
    """The study with the remembered sites required and forbidden. It shares the roads and what was read."""
    if not (memory.closed or memory.opened or notes):
        return study

    def marked(table: Table) -> Table:
        status = table.column("status").astype(object)
        for sites, word in ((memory.opened, "required"), (memory.closed, "forbidden")):
            status = np.where(np.isin(table.ids, [i for layer, i in sites if layer == table.name]), word, status)
        return table.with_fields(status=status)

    def cache_of(one: Study) -> Any:
        try:
            inputs = read(one, Findings().part())
        except InputError:  # whatever reads it next raises this again, with every other fault
            return one.cache
        assert one.cache.read is not None
        findings = one.cache.read[1]
        tables = {**inputs.tables, **{layer: marked(inputs[layer]) for layer in inputs.layers("sites")}}
        told = replace(findings, warnings=[*notes, *findings.warnings])
        events = {event.name: cache_of(one.in_event(event.name)) for event in one.events}
        return replace(one.cache, read=(replace(inputs, tables=tables, read=tables), told), events=events)

    if study.during:
        event, whole = study.during
        return replace(study, during=(event, replace(whole, cache=cache_of(whole))), cache=cache_of(study))
    return replace(study, cache=cache_of(study))


@dataclass
class _Problem:
    study: Study


@dataclass(frozen=True)
class _Scenario:
    """A scenario whose problems have the remembered statuses."""

    scenario: Any
    memory: Memory
    notes: Sequence[str]

    def changed(self, changes: Mapping[str, Any]) -> _Scenario:
        return replace(self, scenario=self.scenario.changed(changes))

    def problem(self) -> _Problem:
        return _Problem(with_statuses(self.scenario.problem().study, self.memory, self.notes))

    def files(self) -> list[Path]:
        return self.scenario.files()


def as_revised(subject: Subject, plan: PlanData | None) -> Subject:
    """The subject with all that a revision remembers, and a note that says so. Keys that it sets itself prevail."""
    if not (notes := note_about(plan)):
        return subject
    memory = remembered(subject, plan)
    if isinstance(subject, ProblemLike):
        return _Problem(with_statuses(study_of(subject, keyed(subject, memory)), memory, notes))
    return _Scenario(subject.changed(keyed(subject, memory)), memory, notes)
