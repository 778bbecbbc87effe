"""The errors that a user can meet, and a collector that reports many of them at once."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field


class SpatialFuzzyError(Exception):
    """Base of every error that spatialfuzzy raises on purpose."""

    exit_code = 1


class InputError(SpatialFuzzyError, ValueError):
    """Bad input. `problems` holds one sentence per fault, each with its place and its fix."""

    exit_code = 2

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n".join([f"{len(self.problems)} problems:", *(f"- {problem}" for problem in self.problems)])


class InfeasibleError(SpatialFuzzyError):
    """No plan exists. The message names the limit, its numbers and the smallest change that would work."""

    exit_code = 3


class TimeLimitError(SpatialFuzzyError):
    """Time ran out before any plan was found."""

    exit_code = 4


class ServiceError(SpatialFuzzyError):
    """An outside service failed."""

    exit_code = 5


class PlanCheckError(SpatialFuzzyError):
    """A plan failed its independent check, so it is withheld. This is a fault of spatialfuzzy, not of the input."""


@dataclass
class Findings:
    """Errors and warnings gathered while reading, so that all of them are reported together."""

    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, message: str) -> None:
        if message not in self.errors:
            self.errors.append(message)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record an `InputError` raised in the block, and carry on after the block."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self.error(problem)

    def raise_errors(self) -> None:
        if self.errors:
            raise InputError(*self.errors)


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
