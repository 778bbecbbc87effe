"""The errors, questions and notes that a user can meet, and a collector that reports many of them at once.

A doubt about an input ends in one of three ways: the right reading; a note (`Findings.warn`), when nothing in the plan
depends on it; or a `Question` (`Findings.ask`), which stops the run until the scenario answers it.
"""

from __future__ import annotations

import difflib
import itertools
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from spatialfuzzy.toml_text import inline_value


@dataclass(frozen=True)
class Answer:
    """One way to settle a `Question`.

    Parameters
    ----------
    meaning : str
        What is true if this is the answer, as a sentence.
    changes : mapping
        The values that say so, by dotted key, as ``--set`` and `Scenario.changed` take them. It is empty where the
        input file itself must be corrected, and `meaning` then says how.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> print(sf.Answer("It is the capacity.", {"layers.shelters.capacity": "aforo"}))
    It is the capacity. Add: layers.shelters.capacity = "aforo"
    """

    meaning: str
    changes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def lines(self) -> list[str]:
        """Each change as ``KEY = VALUE``, which ``--set`` takes."""
        return [f"{key} = {inline_value(value)}" for key, value in self.changes.items()]

    def __str__(self) -> str:
        return f"{self.meaning} Add: {' and '.join(self.lines)}" if self.changes else self.meaning


@dataclass(frozen=True)
class Question:
    """An input that can be read in more than one way, where the plan depends on which. See `InputError.questions`.

    Parameters
    ----------
    cause : str
        What is in doubt, naming the file.
    evidence : str
        What was seen: the rows, columns or figures.
    answers : sequence of Answer
        The possible answers. Any one of them settles the question.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> unlimited = sf.Answer("There is no limit.", {"layers.shelters.capacity": "unlimited"})
    >>> sf.Question("Do the shelters have a capacity?", "Nothing reads 'aforo'.", [unlimited]).answers[0].changes
    {'layers.shelters.capacity': 'unlimited'}
    """

    cause: str
    evidence: str
    answers: Sequence[Answer]

    def __str__(self) -> str:
        return "\n".join([f"{self.cause} {self.evidence}".strip(), *(f"  * {answer}" for answer in self.answers)])


def _under(section: str, question: Question) -> Question:
    """The question with `section` before each key of its answers."""
    prefix = f"{section}." if section else ""
    answers = [
        Answer(answer.meaning, {prefix + key: value for key, value in answer.changes.items()})
        for answer in question.answers
    ]
    return replace(question, answers=tuple(answers))


class SpatialFuzzyWarning(UserWarning):
    """A note on an input or a result. Each is also in the result's `warnings`."""


class SpatialFuzzyError(Exception):
    """Base of every error that spatialfuzzy raises on purpose."""

    exit_code = 1


class InputError(SpatialFuzzyError, ValueError):
    """Bad or unclear input.

    `problems` holds one sentence per fault, each with its place and its fix. `questions` holds a `Question` for each
    input that can be read in more than one way.
    """

    exit_code = 2

    def __init__(self, *found: str | Question) -> None:
        super().__init__(*found)
        self.problems = [one for one in found if isinstance(one, str)]
        self.questions = [one for one in found if isinstance(one, Question)]

    def __str__(self) -> str:
        parts = []
        if len(self.problems) == 1:
            parts.append(self.problems[0])
        elif self.problems:
            parts += [f"{len(self.problems)} problems:", *(f"- {problem}" for problem in self.problems)]
        if self.questions:
            count = "a question" if len(self.questions) == 1 else f"{len(self.questions)} questions"
            parts.append(f"The plan depends on {count}.")
            parts += [f"{number}. {question}" for number, question in enumerate(self.questions, 1)]
            parts += self.how_to_answer()
        return "\n".join(parts)

    def how_to_answer(self) -> list[str]:
        """Where the lines go in the scenario, shown on the first of them."""
        changes = [change for one in self.questions for answer in one.answers for change in answer.changes.items()]
        if not changes:
            return []
        key, value = changes[0]
        *tables, name = key.split(".")
        header = ".".join(step for step in tables if not step.isdecimal())
        if tables and tables[-1].isdecimal():
            place = f"under [[{header}]], of which the first is number 0"
        else:
            place = f"under [{header}]" if tables else "at its top"
        line = f"{name} = {inline_value(value)}"
        return [f"Give a line with --set, or write it in the scenario: for {key}, write {line} {place}."]


class InfeasibleError(SpatialFuzzyError):
    """No plan exists. The message names the limit, its numbers and the smallest change that would work.

    `remedies` holds an `Answer` for each such change that a scenario's keys can make.
    """

    exit_code = 3
    remedies: Sequence[Answer] = ()


class TimeLimitError(SpatialFuzzyError):
    """Time ran out before any plan was found."""

    exit_code = 4


class ServiceError(SpatialFuzzyError):
    """An outside service failed."""

    exit_code = 5


class SolverError(SpatialFuzzyError):
    """HiGHS failed to run. This is a fault of spatialfuzzy or its installation, not of the input."""


class Cancelled(SpatialFuzzyError):
    """Whoever started the work no longer wants it."""


class PlanCheckError(SpatialFuzzyError):
    """A plan failed its independent check, so it is withheld. This is a fault of spatialfuzzy, not of the input."""


@dataclass
class Findings:
    """Errors, questions and notes gathered while reading, so that all of them are reported together.

    An error stops the step that met it. A question does not: the reader goes on with its likeliest answer, so that
    later steps can add their own questions. Whoever made the `Findings` ends with `raise_errors`, which raises both.
    """

    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    #: The scenario's table that the keys of answers belong in, such as "layers.demand".
    section: str = ""
    #: True of a `part`, whose questions are raised by the whole.
    is_part: bool = False
    #: True once a step has raised. If it raised only a question, a part must still stop, as the step gave no result.
    halted: bool = False

    def error(self, message: str) -> None:
        if message not in self.errors:
            self.errors.append(message)

    def warn(self, message: str) -> None:
        """A note. Only for what the plan does not depend on, or what the scenario itself asked for."""
        if message not in self.warnings:
            self.warnings.append(message)

    def ask(self, question: Question) -> None:
        """The keys of its answers are taken to be within `section`."""
        placed = _under(self.section, question)
        if placed not in self.questions:
            self.questions.append(placed)

    def part(self, section: str = "") -> Findings:
        """For one step or input. It has errors of its own, and its notes and questions go straight into these."""
        within = ".".join(filter(None, (self.section, section)))
        return Findings([], self.warnings, self.questions, within, is_part=True)

    def add(self, other: Findings) -> None:
        """Repeat what was found in an input that was read earlier, and kept."""
        self.halted |= other.halted
        for error in other.errors:
            self.error(error)
        for warning in other.warnings:
            self.warn(warning)
        for question in other.questions:
            self.ask(question)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record an `InputError` raised in the block, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.add(Findings(error.problems, questions=error.questions, halted=True))

    @contextmanager
    def gathering(self) -> Iterator[Findings]:
        """Give a part for several steps, and raise all that they found when they end or fail."""
        try:
            with self.collecting():
                part = self.part()
                yield part
                part.raise_errors()
        except InfeasibleError:
            # With a question open, the steps ran on a guess, which proves nothing.
            if self.is_part or not self.questions:
                raise
        self.raise_errors()

    def raise_errors(self) -> None:
        questions = [] if self.is_part else self.questions
        if self.errors or questions or (self.is_part and self.halted):
            raise InputError(*self.errors, *questions)


def issue_warnings(notes: Iterable[str]) -> None:
    """Show notes to a Python program, at its own line that called this package."""
    modules = (frame.f_globals.get("__name__", "") for frame, _line in traceback.walk_stack(sys._getframe()))
    ours = list(itertools.takewhile(lambda name: name.partition(".")[0] == __package__, modules))
    for note in notes:
        warnings.warn(note, SpatialFuzzyWarning, stacklevel=len(ours) + 1)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them when none is near."""
    options = {str(option).casefold(): str(option) for option in known}
    if near := difflib.get_close_matches(word.casefold(), options, n=1):
        return f"Did you mean '{options[near[0]]}'?"
    return f"Known: {some(options.values(), 20)}." if options else "Remove it."


def some(items: Iterable[object], most: int = 8) -> str:
    """The first few items as text, and how many more there are."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")
