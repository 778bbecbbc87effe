"""A result that is one file under a name of the user's choice, such as the handouts."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from spatialfuzzy.errors import InputError
from spatialfuzzy.output import ledger
from spatialfuzzy.output.folder import PLAN_FILES, absolute, check_writable, explained, locked, write_file

#: In the ledger, the owner of such a file is this and its kind.
_SINGLE = "file:"


@dataclass(frozen=True)
class OutputFile:
    """It replaces only an unedited file of the same `kind` that spatialfuzzy wrote, unless `overwrite` is set.

    Even then, it never replaces one of the `inputs`, or a part of a saved plan or of another result.
    """

    path: Path
    #: The command that writes it.
    kind: str
    inputs: Sequence[Path] = ()
    overwrite: bool = False

    def check(self) -> None:
        """Refuse now, before any long work, what `write` would refuse."""
        with explained(self.path):
            target = absolute(self.path)
            if target.is_dir():
                raise InputError(f"{self.path} is a folder. Give the name of a file.")
            if target.is_file():
                self._refuse_to_replace(target)
            if not self._is_stream:
                check_writable(target.parent, owner=_SINGLE + self.kind)

    def write(self, content: bytes) -> None:
        """Write the whole file, or leave an earlier one as it was."""
        self.check()
        with explained(self.path):
            if self._is_stream:
                self.path.write_bytes(content)
                return
            target = absolute(self.path)
            folder = target.parent
            folder.mkdir(parents=True, exist_ok=True)
            with locked(folder):
                ledger.clear_work(folder)
                if target.is_file():  # it may have come while this run waited for its turn
                    self._refuse_to_replace(target)
                write_file(target, content)
                entry = ledger.Entry(_SINGLE + self.kind, ledger.fingerprint(target))
                write_file(folder / ledger.MANIFEST, json.dumps(ledger.written(folder) | {target.name: entry}).encode())

    @property
    def _is_stream(self) -> bool:
        """A pipe or a terminal holds nothing that could be lost."""
        return self.path.exists() and not self.path.is_file() and not self.path.is_dir()

    def _refuse_to_replace(self, target: Path) -> None:
        if any(path.exists() and path.samefile(target) for path in self.inputs):
            raise InputError(f"{self.path} is one of the scenario's own inputs. Give the output another name.")
        entry = ledger.entry_of(target)
        if _is_part_of_a_plan(target) or (entry and not entry.owner.startswith(_SINGLE)):
            raise InputError(
                f"{self.path} is part of a saved plan, or of what another command wrote there. "
                "Give the output another name."
            )
        if self.overwrite:
            return
        fix = "Give the output another name, or replace the file with --overwrite (in Python, overwrite=True)."
        if entry is None or entry.owner != _SINGLE + self.kind:
            raise InputError(f"{self.path} already exists, and no earlier run of {self.kind} wrote it. {fix}")
        if entry.digest != ledger.fingerprint(target):
            raise InputError(f"{self.path} was changed after {self.kind} wrote it. {fix}")


def _is_part_of_a_plan(path: Path) -> bool:
    """This goes by the summary, since a plan is often copied without its hidden ledger."""
    try:
        summary = json.loads(path.with_name("summary.json").read_bytes())
        tables = [f"{name}.csv" for name in (*summary.get("tables", ()), "alternative_flows")]
    except (OSError, ValueError, AttributeError, TypeError):
        return False
    return "model" in summary and path.name in (*PLAN_FILES, *tables, ledger.MANIFEST)
