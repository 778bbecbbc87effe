"""All that a user gave for one problem: the model, its inputs and its settings."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd

from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.matrix import Matrix
from spatialfuzzy.dotted import overridden, steps_of
from spatialfuzzy.errors import Answer, Findings, InputError, Question, suggest
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.language import ENGLISH, checked_language
from spatialfuzzy.models import MODELS, check_model
from spatialfuzzy.models.inputs import Inputs, Units
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.network.closures import Closure, parse_closures
from spatialfuzzy.network.roads import Mode, RoadNetwork
from spatialfuzzy.network.straight import StraightLine
from spatialfuzzy.network.travel import Goods, Travel
from spatialfuzzy.numbering import Numbers
from spatialfuzzy.optimize.settings import ObjectiveSettings, SolverSettings
from spatialfuzzy.pipeline.bands import BandSettings
from spatialfuzzy.pipeline.delivery import DeliverySettings, parse_delivery
from spatialfuzzy.pipeline.districts import Outlines
from spatialfuzzy.pipeline.events import Event, check_rules, layer_with, parse_events
from spatialfuzzy.pipeline.needs import SPHERE, Item, parse_items
from spatialfuzzy.rules import parse_rules
from spatialfuzzy.rules.base import Rule
from spatialfuzzy.settings import Settings

#: A layer or table: a frame, a file, or a `Layer` that says how to read either.
Source: TypeAlias = Layer | pd.DataFrame | str | Path
SECTIONS = ("parameters", "fuzzy", "objectives", "solver")
#: The methods that the keys of `[objectives]` can imply, the simplest first.
_IMPLIED_METHODS = ("single", "weighted", "epsilon", "multi_choice")


def model_class(name: str) -> type[Instance]:
    check_model(name)
    return getattr(import_module(f"spatialfuzzy.models.{name}.model"), MODELS[name])


def _rules(model: type[Instance], sources: Mapping[str, Any], given: Any) -> tuple[Rule, ...]:
    layers = [spec.name for spec in model.specs if spec.role == "sites" and (spec.name in sources or not spec.optional)]
    return parse_rules(given, layers, model.served)


@dataclass(frozen=True)
class Checked:
    """The sections of settings, checked."""

    parameters: Settings
    fuzzy: Fuzziness
    objectives: ObjectiveSettings
    solver: SolverSettings
    #: What the settings leave in doubt. They hold the likeliest answer.
    questions: tuple[Question, ...] = ()

    @classmethod
    def parse(
        cls, model: type[Instance], sections: Mapping[str, Mapping[str, Any]], inputs: Collection[str] = ()
    ) -> Checked:
        """`inputs` names the layers and tables that are given."""
        findings = Findings()
        parsed = dict[str, Any]()
        given = {
            **sections,
            "objectives": {**model.method_for(inputs, sections["objectives"]), **sections["objectives"]},
        }
        kinds: tuple[type[Settings], ...] = (model.parameter_class, Fuzziness, ObjectiveSettings, SolverSettings)
        for name, kind in zip(SECTIONS, kinds, strict=True):
            with findings.collecting():
                parsed[name] = kind.parse(given[name], name)
        findings.raise_errors()
        checked = cls(**parsed)
        return checked if "method" in sections["objectives"] else checked._with_method_for(sections["objectives"])

    def _with_method_for(self, given: Mapping[str, Any]) -> Checked:
        """With the first method that uses every key given, the model's default before all others."""
        keys = [key for key, value in given.items() if value and key != "caution"]
        methods = dict.fromkeys([self.objectives.method, *_IMPLIED_METHODS])
        options = [self.objectives.model_copy(update={"method": method}) for method in methods]
        for option in options:
            if not _ignored(option, keys):
                return replace(self, objectives=option)
        answers = [
            Answer(
                f"{option.method}, which ignores {' and '.join(_ignored(option, keys))}.",
                {"objectives.method": option.method},
            )
            for option in options
            if _ignored(option, keys) != keys
        ]
        question = Question(
            "Which objective method is meant?",
            f"[objectives] names none, and no method uses all of its keys: {', '.join(keys)}.",
            answers,
        )
        return replace(self, questions=(question,))


def _ignored(objectives: ObjectiveSettings, keys: Sequence[str]) -> list[str]:
    """Those of the keys that the method does not use."""
    used = set(objectives.named())
    if objectives.method == "multi_choice":
        used |= {"encoding", "penalise"}
    return [key for key in keys if key not in used]


@dataclass(frozen=True)
class Provenance:
    """What a scenario file adds to a plan."""

    checksums: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    #: What results call each input file, by each way in which a note may spell its path.
    file_names: Mapping[str, str] = field(default_factory=dict)
    #: The `[map]` section, where it names tiles. It is apart from `settings`, since an address may hold a key.
    tiles: dict[str, Any] | None = None


@dataclass
class Cache:
    """What has been read and routed. Studies that differ only in their sections share one."""

    travel: Travel | None = None
    read: tuple[Inputs, Findings] | None = None
    outlines: Outlines = field(default_factory=dict)
    events: dict[str, Cache] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Study:
    """Nothing is read until a step of the pipeline needs it."""

    model: type[Instance]
    sources: Mapping[str, Source]
    #: The keys as they were given, and the same checked.
    sections: Mapping[str, Mapping[str, Any]]
    settings: Checked
    network: RoadNetwork | StraightLine | None = None
    matrices: Mapping[tuple[str, str], Matrix | pd.DataFrame | str | Path] = field(default_factory=dict)
    hazards: Sequence[Hazard] = ()
    impedance: Literal["km", "minutes"] = "km"
    limits: Literal["weighted", "actual"] = "actual"
    max_snap_m: float = 500.0
    max_hazard_km: float | None = None
    goods_mode: Mode | None = None
    closures: tuple[Closure, ...] = ()
    language: str = ENGLISH
    title: str = ""
    assumptions: Sequence[str] = ()
    credits: Sequence[str] = ()
    units: Units = field(default_factory=Units)
    bands: BandSettings = field(default_factory=BandSettings)
    needs: Mapping[str, Item] = field(default_factory=SPHERE.copy)
    delivery: DeliverySettings = field(default_factory=DeliverySettings)
    rules: tuple[Rule, ...] = ()
    events: tuple[Event, ...] = ()
    #: Where this is one event of another study: that event, and the study.
    during: tuple[Event, Study] | None = None
    #: The numbers that sites have had in the plan that this one revises.
    numbers: Numbers = field(default_factory=dict)
    provenance: Provenance = Provenance()
    cache: Cache = field(default_factory=Cache)

    @classmethod
    def of(cls, model: type[Instance], sources: Mapping[str, Source | None], options: Mapping[str, Any]) -> Study:
        """`options` holds the sections, and any of the other fields."""
        sections = {name: dict(options.get(name) or {}) for name in SECTIONS}
        others = {key: value for key, value in options.items() if key not in SECTIONS and value is not None}
        others["title"] = options.get("title") or f"{model.name.capitalize()} plan"
        others["units"] = Units.parse(options.get("units"), "units")
        others["bands"] = BandSettings.parse(options.get("bands"), "bands")
        others["needs"] = parse_items(options.get("needs"))
        sources = {"districts": others.pop("districts", None), **sources}
        given = {name: source for name, source in sources.items() if source is not None}
        others["language"] = checked_language(options.get("language") or ENGLISH)
        findings = Findings()
        with findings.collecting():
            settings = Checked.parse(model, sections, given)
        with findings.collecting():
            others["closures"] = parse_closures(options.get("closures"))
        with findings.collecting():
            others["delivery"] = parse_delivery(options.get("delivery"), model.name, others["needs"])
        with findings.collecting():
            others["rules"] = _rules(model, given, options.get("rules"))
        with findings.collecting():
            others["events"] = parse_events(options.get("events"), model, given, options.get("matrices") or {})
            check_rules(others["events"], others.get("rules", ()))
        findings.raise_errors()
        return cls(model, given, sections, settings, **others)

    def changed(self, *, alpha: float | None = None, **changes: Any) -> Study:
        """A copy with some keys of some sections replaced, or with other `rules`."""
        findings = Findings()
        rules = _rules(self.model, self.sources, changes.pop("rules")) if "rules" in changes else self.rules
        for key in sorted(changes.keys() - self.sections.keys()):
            findings.error(f"There is no argument '{key}'. {suggest(key, [*self.sections, 'alpha', 'rules'])}")
        sections = {name: {**keys, **changes.get(name, {})} for name, keys in self.sections.items()}
        if alpha is not None:
            sections["fuzzy"]["alpha"] = alpha
        with findings.collecting():
            settings = Checked.parse(self.model, sections, self.sources)
            check_rules(self.events or self.during, rules)
        findings.raise_errors()
        return replace(self, sections=sections, settings=settings, rules=rules)

    def with_keys(self, changes: Mapping[str, Any]) -> Study:
        """A copy with some dotted keys set: those of the sections, the layers, `rules` and `closures`."""
        keys: dict[str, Any] = {**self.sections, "rules": [rule.model_dump(exclude_none=True) for rule in self.rules]}
        keys["closures"] = [closure.model_dump(exclude_none=True) for closure in self.closures]
        sources = dict(self.sources)
        for key, value in changes.items():
            match steps_of(key):
                case ["layers" | "tables", name, "source"]:
                    layer = copy.copy(own) if isinstance(own := sources.get(name), Layer) else Layer(value)
                    layer.source = Layer(value).source
                    sources[name] = layer
                case ["layers" | "tables", name, *steps] if steps:
                    if name not in sources:
                        raise InputError(f"Cannot set {key}: there is no '{name}'. {suggest(name, sources)}")
                    sources[name] = layer_with(sources[name], name, steps, value)
                case [first, *_] if first in keys:
                    keys = overridden(keys, {key: value})
                case _:
                    raise InputError(
                        f"A problem cannot set '{key}'. Give a key of layers, tables, {', '.join(keys)}, as in "
                        "fuzzy.alpha or layers.depots.capacity. For other roads or hazards, make a new problem."
                    )
        roots = {steps_of(key)[0] for key in changes}
        study = replace(self, sources=sources, sections={name: keys[name] for name in SECTIONS})
        if "closures" in roots:
            study = replace(study, closures=parse_closures(keys["closures"]), cache=Cache())
        elif roots & {"layers", "tables"}:
            study = replace(study, cache=Cache(self.cache.travel), events=self._events_on(changes))
        return study.changed(**({"rules": keys["rules"]} if "rules" in roots else {}))

    def _events_on(self, changes: Mapping[str, Any]) -> tuple[Event, ...]:
        """An event holds its own copy of each layer that it sets, which a change would not reach."""
        for event in (*self.events, *(self.during or ())[:1]):
            if held := [key for key in changes if event.layers.keys() & steps_of(key)[1:2]]:
                raise InputError(
                    f"Cannot set {held[0]}, since the event '{event.name}' sets that layer. Make a new problem."
                )
        return self.events

    def in_event(self, name: str) -> Study:
        """The study of one event alone. It shares the roads with this one."""
        events = {event.name: event for event in self.events}
        if name not in events:
            fix = suggest(name, events) if events else "The scenario has no [[events]]."
            raise InputError(f"There is no event '{name}'. {fix}")
        event = events[name]
        cache = self.cache.events.setdefault(name, Cache())
        sources = {**self.sources, **event.layers}
        matrices = {**self.matrices, **event.matrices}
        return replace(self, sources=sources, matrices=matrices, events=(), during=(event, self), cache=cache)

    @property
    def travel(self) -> Travel:
        if self.cache.travel is None and self.during:
            event, whole = self.during
            self.cache.travel = whole.travel.during(event.hazards, event.matrices, self.model.legs_before)
        if self.cache.travel is None:
            layers = [spec.name for spec in self.model.specs if spec.role != "table"]
            for name in (name for pair in self.matrices for name in pair if name not in layers):
                raise InputError(f"A matrix names the layer '{name}', which does not exist. {suggest(name, layers)}")
            self.cache.travel = Travel(
                self.network,
                matrices={pair: one if isinstance(one, Matrix) else Matrix(one) for pair, one in self.matrices.items()},
                hazards=self.hazards,
                impedance=self.impedance,
                limits=self.limits,
                max_snap_m=self.max_snap_m,
                max_hazard_km=self.max_hazard_km,
                goods=self.goods_mode and Goods(self.goods_mode, self.model.senders, self.model.round_trips),
                closures=self.closures,
            )
        return self.cache.travel

    @property
    def later_travel(self) -> Travel:
        """That of an event's `later_legs`."""
        return self.during[1].travel if self.during and self.model.recovers else self.travel.afterwards()

    def noted(self, kind: Literal["assumptions", "credits"]) -> list[str]:
        """The user's own, and those of the roads and hazards."""
        given = getattr(self, kind)
        return list(dict.fromkeys([*([given] if isinstance(given, str) else given), *getattr(self.travel, kind)]))
