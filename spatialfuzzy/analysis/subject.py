"""What an analysis is run on: a problem, or a scenario that makes one."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from spatialfuzzy.errors import Findings, InfeasibleError, InputError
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
        return subject.study.with_keys(changes or {})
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
