"""From a list of changes to a plan, by the same calls as the commands."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from spatialfuzzy.analysis.revising.memory import Memory, keyed
from spatialfuzzy.analysis.revising.today import MODELS as REVISABLE
from spatialfuzzy.api.plan import Plan, read_plan
from spatialfuzzy.api.revising import Explanation, revise, why
from spatialfuzzy.data.spec import InputSpec
from spatialfuzzy.dotted import overridden
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.output.folder import staged
from spatialfuzzy.output.results import save_plan, write_plan
from spatialfuzzy.pipeline.preparing import read
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.pipeline.study import model_class
from spatialfuzzy.progress import Progress
from spatialfuzzy.scenario.copying import copy_scenario
from spatialfuzzy.scenario.document import read_document
from spatialfuzzy.scenario.scenario import Scenario, read_scenario
from spatialfuzzy.serving.changes import Answered, Demand, Draft, SiteStatus
from spatialfuzzy.serving.record import Changes

ANNOUNCED = "announced"


class Planner:
    """Only one thread may make plans with it."""

    def __init__(self, path: Path, settings: Mapping[str, Any], plan: Plan | None, folder: Path) -> None:
        self._path = path
        self._folder = folder
        self._document = read_document(path, Findings())
        self.model = model_class(str(overridden(self._document, settings).get("model")))
        self._opened: Scenario | None = None
        self._settings = dict(settings)
        self._statuses: Changes = ()
        self.announced = plan
        if plan and plan.model != self.model.name:
            raise InputError(
                f"The saved plan is of the {plan.model} model, and the scenario of the {self.model.name} model."
            )
        if plan and plan.revision:
            self._take_over_memory(plan)

    def _take_over_memory(self, plan: Plan) -> None:
        """What a revision remembers becomes part of the scenario, so that later changes can undo it."""
        memory = Memory.of(plan).with_keys(self._settings)
        self._settings = keyed(read_scenario(self._path, changes=memory.set), memory)
        self._statuses = tuple(
            SiteStatus(kind="site", layer=layer, id=site, name=site, status=status)  # type: ignore[arg-type]
            for status, sites in (("require", memory.opened), ("forbid", memory.closed))
            for layer, site in sites
        )
        self.announced = _forgetting(plan)

    @property
    def can_revise(self) -> bool:
        return self.model.name in REVISABLE

    @property
    def specs(self) -> tuple[InputSpec, ...]:
        document = overridden(self._document, self._settings)
        given = {*document.get("layers", {}), *document.get("tables", {})}
        return tuple(spec for spec in self.model.specs_for(given) if spec.name in given)

    def document(self, changes: Changes) -> dict[str, Any]:
        """The scenario's keys under the changes, but for the amounts, which take reading its layers."""
        return self._draft(tuple(own for own in changes if not isinstance(own, Demand))).document

    def _draft(self, changes: Changes) -> Draft:
        draft = Draft(overridden(self._document, self._settings), self.specs, self._folder, keys=dict(self._settings))
        if any(isinstance(own, Demand) for own in changes):
            draft.given = self._fields_given(tuple(own for own in changes if isinstance(own, Answered)))
        for change in (*self._statuses, *changes):
            change.apply(draft)
        return draft

    def _fields_given(self, answers: Changes) -> set[tuple[str, str]]:
        study = self._scenario(self._draft(answers)).problem().study
        tables = read(study, Findings().part()).read
        from_columns = {(name, field) for name, table in tables.items() for field in table.field_columns}
        return from_columns | {(name, key) for name in tables for key in getattr(study.sources[name], "fields", ())}

    def _scenario(self, draft: Draft) -> Scenario:
        """All share what the first has read and routed."""
        scenario = read_scenario(self._path, changes=draft.keys)
        self._opened = self._opened or scenario
        return scenario.sharing_with(self._opened)

    def fingerprint(self, is_given: bool) -> str:
        """Of the scenario's keys, the sizes and times of its files, and a plan that `is_given`."""
        try:
            files = [(own.stat().st_size, own.stat().st_mtime) for own in self._scenario(self._draft(())).files()]
        except (InputError, OSError):  # the page shows that, with its answers
            files = []
        plan = (self.announced.value, self.announced.open) if self.announced and is_given else None
        return hashlib.sha256(repr([self._document, self._settings, files, plan]).encode()).hexdigest()

    def reopen_announced(self) -> None:
        self.announced = read_plan(self._folder / ANNOUNCED)

    def announce(self, plan: Plan) -> None:
        with staged(self._folder / ANNOUNCED) as scratch:
            write_plan(plan, scratch, briefing=False)
        self.announced = plan

    def plan(self, changes: Changes, progress: Progress, cancel: threading.Event) -> Plan:
        draft = self._draft(changes)
        scenario = self._scenario(draft)
        if self.announced is None or draft.is_afresh or not self.can_revise:
            return scenario.problem().solve(progress=progress, cancel=cancel)
        return revise(scenario, self.announced, fresh=False, progress=progress, cancel=cancel)

    def warm_up(self, changes: Changes) -> None:
        """Read and route now, so that the first click need not."""
        build_task(self._scenario(self._draft(changes)).problem().study)

    def why(self, changes: Changes, plan: Plan, language: str, cancel: threading.Event, **about: Any) -> Explanation:
        draft = self._draft(changes)
        draft.set("language", language)
        return why(self._scenario(draft), _forgetting(plan), cancel=cancel, **about)

    def save(self, changes: Changes, plan: Plan, folder: Path) -> None:
        """An ordinary scenario with its files and results; and for a revision, the plan that it revises."""
        with staged(folder, owner="page") as scratch:
            copy_scenario(self._path, scratch, self._draft(changes).keys, Findings())
            results = save_plan(_forgetting(plan), scratch / "results")
            if plan.sites["open"].any():
                plan.handouts(results / "handouts.pdf")
            if plan.revision and self.announced and plan is not self.announced:
                (scratch / ANNOUNCED).mkdir()
                write_plan(self.announced, scratch / ANNOUNCED, briefing=False)


def _forgetting(plan: Plan) -> Plan:
    """The scenario itself now holds all that a revision would remember."""
    if not plan.revision:
        return plan
    return replace(plan, extras={**plan.extras, "revision": {**plan.revision, "remembered": {}}})
