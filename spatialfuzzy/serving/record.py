"""The work done on the page, as it is kept in its folder: the history of changes, and the named alternatives."""

from __future__ import annotations

from pathlib import Path

from pydantic import BaseModel, Field, ValidationError

from spatialfuzzy.errors import InputError
from spatialfuzzy.serving.changes import Change

FILE = "page.json"
MOST_CHANGES = 200
MOST_ALTERNATIVES = 20
_MOST_UNDONE = 200
Changes = tuple[Change, ...]


class Alternative(BaseModel):
    name: str
    changes: Changes
    #: Its plan's figures, as words, number and unit. They are dropped when the inputs change.
    figures: list[tuple[str, float, str]] = Field(default_factory=list)
    #: The number of its folder, once it has been saved.
    saved: int | None = None


class Record(BaseModel):
    format: int = 1
    #: What tells the inputs and the announced plan from others.
    fingerprint: str = ""
    #: The changes with which the announced plan was made, if the page made it.
    announced_with: Changes | None = None
    history: list[Changes] = [()]
    position: int = 0
    alternatives: list[Alternative] = Field(default_factory=list)

    @classmethod
    def read(cls, folder: Path) -> Record:
        path = folder / FILE
        try:
            return cls.model_validate_json(path.read_bytes()) if path.exists() else cls()
        except ValidationError:
            raise InputError(
                f"{path} is not a record of the planning page. Move it, or choose another folder with -o."
            ) from None

    def write(self, folder: Path) -> None:
        """Whole, even if the server is killed meanwhile."""
        scratch = folder / f"{FILE}.new"
        scratch.write_text(self.model_dump_json(), encoding="utf-8")
        scratch.replace(folder / FILE)

    @property
    def changes(self) -> Changes:
        return self.history[self.position]

    def go_to(self, changes: Changes) -> None:
        if len(changes) > MOST_CHANGES:
            raise InputError(f"The page holds {MOST_CHANGES} changes at most. Save this plan, and go on from it.")
        if changes != self.changes:
            self.history = [*self.history[: self.position + 1][-_MOST_UNDONE:], changes]
            self.position = len(self.history) - 1

    def step(self, by: int) -> None:
        self.position = min(max(self.position + by, 0), len(self.history) - 1)
