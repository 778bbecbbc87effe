"""What an analysis is run on: a problem, or a scenario that makes one."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from spatialfuzzy.errors import Findings, InfeasibleError, InputError, suggest
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.pipeline.study import Study


@runtime_checkable
class ProblemLike(Protocol):
    study: Study


@runtime_checkable
class ScenarioLike(Protocol):
    def changed(self, changes: Mapping[str, Any]) -> ScenarioLike: ...
    def problem(self) -> ProblemLike: ...
    def files(self) -> list[Path]: ...


Subject = ProblemLike | ScenarioLike


def study_of(subject: Subject, changes: Mapping[str, Any] | None = None) -> Study:
    """The subject's study, with some dotted keys set."""
    if isinstance(subject, ProblemLike):
        return subject.study.changed(**_sections(subject.study, changes or {}))
    if not isinstance(subject, ScenarioLike):
        raise InputError(
            f"An analysis takes a scenario or a problem, not a {type(subject).__name__}. "
            "Make one with read_scenario, or with a class such as ShelterProblem."
        )
    return (subject.changed(changes) if changes else subject).problem().study


def add_questions(study: Study, findings: Findings) -> None:
    """Add every error and question that `solve` would raise, so that an analysis raises them all before it starts."""
    with findings.collecting(), suppress(InfeasibleError):  # each analysis has its own answer to that
        build_task(study)


def files_of(subject: Subject, changes: Mapping[str, Any] | None = None) -> list[Path]:
    """The files that the subject names, which no result may replace."""
    return [] if isinstance(subject, ProblemLike) else subject.changed(changes or {}).files()


def _sections(study: Study, changes: Mapping[str, Any]) -> dict[str, Any]:
    sections: dict[str, Any] = copy.deepcopy(dict(study.sections))
    for key, value in changes.items():
        *path, last = key.split(".")
        if not path or path[0] not in sections:
            raise InputError(
                f"A problem can vary only keys inside {', '.join(sections)}, as in fuzzy.alpha, and not '{key}'. "
                f"{suggest(key.split('.')[0], sections)} A scenario can vary any key."
            )
        node = sections
        for step in path:
            if not isinstance(node.setdefault(step, {}), Mapping):
                raise InputError(f"Cannot set {key}: {step} is {node[step]!r}, which has no keys. Set it whole.")
            node[step] = node = dict(node[step])
        node[last] = value
    return sections
