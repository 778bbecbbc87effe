"""A saved plan beside the scenario as it now stands, with all that the plan remembers and all that is newly asked."""

from __future__ import annotations

import copy
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.analysis.existing import sites_of_plan
from spatialfuzzy.analysis.revising import memory as remembering
from spatialfuzzy.analysis.revising.memory import Memory, Road, ScenarioFile, Site
from spatialfuzzy.analysis.subject import Subject, study_of
from spatialfuzzy.errors import Findings, InfeasibleError, InputError, some
from spatialfuzzy.language import ENGLISH
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.numbering import numbers_used
from spatialfuzzy.paths import settings_without_folders
from spatialfuzzy.pipeline.preparing import read
from spatialfuzzy.pipeline.solving import Task, build_task
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.progress import Stages
from spatialfuzzy.result import PlanData

MODELS = ("shelter", "location", "relief")
#: Figures that agree to this share are the same.
_SAME = 1e-6


@dataclass(frozen=True)
class Request:
    """The options of one revision. `changes` are dotted keys."""

    close: Sequence[str] = ()
    open: Sequence[str] = ()
    close_road: Sequence[Road] = ()
    open_road: Sequence[Road] = ()
    changes: Mapping[str, Any] | None = None
    allow_moves: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.allow_moves < math.inf:
            raise InputError(f"--allow-moves is {self.allow_moves}. Give how many more may move, from 0 upwards.")


@dataclass(frozen=True, eq=False)
class Today:
    saved: PlanData
    study: Study
    #: All that the next revision is to remember, and the sites whose closing has just been taken back.
    memory: Memory
    restored: list[Site]
    task: Task

    @classmethod
    def of(cls, subject: Subject, saved: PlanData, request: Request, stages: Stages) -> Today:
        """Raises every error and question about the inputs."""
        if saved.model not in MODELS:
            raise InputError(
                f"A plan of the {saved.model} model cannot be revised; only {some(MODELS)}. Solve it again."
            )
        before = remembering.remembered(subject, saved).with_keys(request.changes or {})
        closures = remembering.own_closures(subject, before)
        memory = before.with_roads(request.close_road, request.open_road, closures)
        with stages("roads"):
            study = study_of(subject, remembering.keyed(subject, memory))
        states_language = "language" in memory.set or (
            "language" in subject.document if isinstance(subject, ScenarioFile) else study.language != ENGLISH
        )
        if not states_language:
            study = replace(study, language=saved.language)
        study = replace(study, numbers=numbers_used(saved))
        findings = Findings()
        with stages("read"), findings.gathering() as own:
            inputs = read(study, own)
            sites_of_plan(saved, study, inputs, own)
            closing = [remembering.site_named(given, inputs) for given in request.close]
            opening = [remembering.site_named(given, inputs) for given in request.open]
        restored = [site for site in opening if site in memory.closed]
        memory = memory.with_sites(closing, opening)
        study = remembering.with_statuses(study, memory, remembering.note_about(saved))
        try:
            task = build_task(study, stages, findings=findings)
        except InfeasibleError as error:
            if "have status required" not in str(error):
                raise
            raise InfeasibleError(f"{error} To go on without such a site, give --close with its id.") from None
        return cls(saved, study, memory, restored, task)

    def on_saved_ranges(self) -> Task:
        """The task with the saved plan's ranges where the scenario gives none, so that it needs no payoff table."""
        task = self.task
        if missing := [objective.name for objective in task.method.unranged if objective.name not in self.saved.ranges]:
            raise InputError(
                f"The saved plan has no range for {some(missing)}, and a revision works out none. "
                f"Add objectives.ranges.{missing[0]} = [best, worst]. A solve of this scenario reports them."
            )
        instance = copy.copy(task.instance)
        instance.method = instance.method.model_copy(update={"ranges": {**self.saved.ranges, **instance.method.ranges}})
        return replace(task, instance=instance)

    def other_settings(self) -> list[str]:
        """The saved plan's settings that now have another value, as dotted keys."""
        instance = self.task.instance
        now = {
            "parameters": instance.parameters.model_dump(),
            "fuzzy": instance.fuzzy.model_dump(),
            "objectives": instance.method.model_dump(),
            "rules": [rule.model_dump(exclude_none=True) for rule in self.study.rules],
            **self.study.provenance.settings,
        }
        then = {key: value for key, value in self.saved.settings.items() if key not in ("solver", "language", "event")}
        if not self.study.provenance.settings:  # a problem keeps no record of its sources
            then = {key: value for key, value in then.items() if key in now}
        then, now = (json.loads(json.dumps(settings_without_folders(own), default=str)) for own in (then, now))
        return _differences(then, now, "")

    def has_the_same_inputs(self) -> bool:
        """As far as a saved plan records them: its settings, its files, and its sites' statuses and capacities."""
        files = self.study.provenance.checksums
        read = {name: digest for name, digest in self.saved.checksums.items() if not name.endswith(".toml")}
        if self.other_settings() or any(files.get(name, digest) != digest for name, digest in read.items()):
            return False
        inputs = self.task.instance.inputs
        return all(self._same_sites(inputs, layer) for layer in inputs.layers("sites"))

    def _same_sites(self, inputs: Inputs, layer: str) -> bool:
        then = pd.DataFrame(self.saved.sites[self.saved.sites["layer"] == layer]).set_index("id")
        read = inputs.read[layer]
        if then["status"].to_dict() != dict(zip(read.ids, read.column("status"), strict=True)):
            return False
        if inputs.event or "capacity" not in read:
            return True
        capacity = self.task.instance.fuzzy.low(inputs[layer].fuzzy("capacity"))
        return bool(np.allclose(then["capacity"][inputs[layer].ids].fillna(np.inf), capacity, _SAME, 0))

    def scores_as_saved(self, values: Mapping[str, float]) -> bool:
        """Whether these values of the objectives are the saved plan's."""
        saved = self.saved.objectives
        names = {objective.name for objective in self.task.instance.objectives}
        return names == saved.keys() and all(math.isclose(values[n], saved[n], rel_tol=_SAME) for n in names)


def _differences(then: Any, now: Any, key: str) -> list[str]:
    """A key that the saved plan lacks may be one that its release did not have, so it counts as no difference."""
    if not (isinstance(then, dict) and isinstance(now, dict)):
        return [] if then == now or not (then or now) else [key]
    return [found for own in then for found in _differences(then[own], now.get(own), f"{key}.{own}".lstrip("."))]
