"""Results are sent round, so they name each input file from the scenario's folder, or by its name alone."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from spatialfuzzy.result import PlanData

P = TypeVar("P", bound=PlanData)
#: What results call each input file, by each way in which a note may spell its path.
FileNames = Mapping[str, str]

#: How an absolute path starts on any system, since a saved plan may come from another.
_ROOT = r"(?:[A-Za-z]:[\\/]|\\\\|~[\\/]|/(?!\s))"
#: A folder's name may hold spaces. It cannot hold what ends a file's name or a clause.
_FOLDER = r"(?:(?![.,:;]\s|\.[A-Za-z]\w*[\s,:;'\")\]])[^\\/\n])+[\\/]"
_FOLDERS_OF_A_FILE = re.compile(rf"(?<![^\s'\"(\[=]){_ROOT}(?:{_FOLDER})+(?=[^\\/\n]*\.\w)")


def without_folders(text: str, file_names: FileNames | None = None) -> str:
    """The sentence with the known files under their names, and with only the file's name of any absolute path."""
    short = text
    if present := [spelling for spelling in file_names or () if spelling in text]:
        assert file_names is not None
        spellings = "|".join(map(re.escape, sorted(present, key=len, reverse=True)))
        short = re.sub(rf"(?<![\w.\\/-])(?:{spellings})", lambda found: file_names[found[0]], text)
    short = _FOLDERS_OF_A_FILE.sub("", short)
    return text if short == text else short  # an unchanged sentence still knows its translations


def all_without_folders(sentences: Iterable[str], file_names: FileNames | None = None) -> list[str]:
    return [without_folders(sentence, file_names) for sentence in sentences]


def settings_without_folders(value: Any, file_names: FileNames | None = None) -> Any:
    """A setting, or nested tables and lists of them, with each absolute path shortened."""
    if isinstance(value, Mapping):
        return {key: settings_without_folders(item, file_names) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(settings_without_folders(item, file_names) for item in value)
    if hasattr(value, "__fspath__"):
        value = str(value)
    if isinstance(value, str) and re.match(_ROOT, value):
        return (file_names or {}).get(value) or re.split(r"[\\/]", value)[-1] or value
    return value


def shareable(plan: P, file_names: FileNames | None = None) -> P:
    """The plan with no path that tells where its inputs are kept. Its tables are shared, not copied."""
    return replace(
        plan,
        warnings=all_without_folders(plan.warnings, file_names),
        assumptions=all_without_folders(plan.assumptions, file_names),
        credits=all_without_folders(plan.credits, file_names),
        settings=settings_without_folders(plan.settings, file_names),
        checksums={settings_without_folders(name): digest for name, digest in plan.checksums.items()},
    )
