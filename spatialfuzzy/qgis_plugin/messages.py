"""The command speaks of files, rows and keys. The log speaks of layers, features and the dialog's labels."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any, Mapping, Sequence

_ROWS = re.compile(r"\b(more rows \(|rows? )(\d+(?:, \d+)*)\b")


@dataclass(frozen=True)
class Copy:
    """A layer that was written to a file. `features` says what to call each row."""

    name: str
    features: Sequence[str] = ()

    def _called(self, found: re.Match[str]) -> str:
        rows = [int(row) for row in found[2].split(", ")]
        if not all(0 < row <= len(self.features) for row in rows):
            return found[0]
        words = "features " if len(rows) > 1 and "(" not in found[1] else found[1].replace("row", "feature")
        return words + ", ".join(self.features[row - 1] for row in rows)

    def with_features(self, text: str) -> str:
        return _ROWS.sub(self._called, text)


@dataclass(frozen=True)
class Asked:
    """A question. Each answer is its meaning, and the KEY=VALUE lines that give it: none, if a layer must change."""

    text: str
    answers: Sequence[tuple[str, Sequence[str]]]

    def __str__(self) -> str:
        lines = [self.text]
        for meaning, settings in self.answers:
            lines += [f"- {meaning}", *(f"    {setting}" for setting in settings)]
        return "\n".join(lines)


@dataclass
class Vocabulary:
    #: By the file's path in the run's folder.
    copies: dict[str, Copy] = field(default_factory=dict)
    #: The layer's own name, by the model's name for it.
    layers: dict[str, str] = field(default_factory=dict)
    #: By the scenario's key, or by a rule as the review writes it.
    labels: dict[str, str] = field(default_factory=dict)

    def reworded(self, text: str) -> str:
        return "\n".join(map(self._line, text.split("\n")))

    def asked(self, event: Mapping[str, Any]) -> Asked:
        answers = [(self.reworded(answer["meaning"]), answer["settings"]) for answer in event["answers"]]
        return Asked(self.reworded(f"{event['cause']} {event['evidence']}".strip()), answers)

    def _line(self, line: str) -> str:
        files = {spelling: copy for path, copy in self.copies.items() for spelling in (path, path.replace("/", "\\"))}
        pieces = re.split(f"({'|'.join(map(re.escape, files))})", line) if files else [line]
        said = self._labelled(pieces[0])
        for path, rest in zip(pieces[1::2], pieces[2::2]):
            layer = "Layer" if said in ("", "- ") or said.endswith(". ") else "layer"
            said += f"{layer} “{files[path].name}”{files[path].with_features(self._labelled(rest))}"
        return said

    def _labelled(self, text: str) -> str:
        def label(found: re.Match[str]) -> str:
            return f"“{self.labels[found[0]]}” ({found[0]})" if found[0] in self.labels else found[0]

        def layer(found: re.Match[str]) -> str:
            return f"feature{found[1]} of “{self.layers[found[2]]}”" if found[2] in self.layers else found[0]

        def rule(found: re.Match[str]) -> str:
            return f"{found[0]} (in the dialog, “{self.labels[found[1]]}”)" if found[1] in self.labels else found[0]

        text = re.sub(r"\b[a-z_]+(?:\.\w+)+", label, text)
        text = re.sub(r'\{ (kind = "\w+")[^}]*\}', rule, text)
        return re.sub(r"\brow(s?) of (\w+)", layer, text)
