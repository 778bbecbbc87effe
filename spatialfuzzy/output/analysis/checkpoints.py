"""The rows that a sweep has solved so far, kept in its folder so that it can resume."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from spatialfuzzy.output.folder import check_writable, write_file

FOLDER = ".spatialfuzzy-sweep"


class Checkpoints:
    """A file for each record, written whole or not at all, and named by a SHA-256."""

    def __init__(self, folder: Path) -> None:
        check_writable(folder)
        self._folder = folder.expanduser() / FOLDER
        self._used = set[str]()

    def get(self, key: str) -> Any:
        self._used.add(key)
        try:
            return json.loads((self._folder / f"{key}.json").read_bytes())
        except (OSError, ValueError, RecursionError):
            return None

    def put(self, key: str, record: Any) -> None:
        self._used.add(key)
        write_file(self._folder / f"{key}.json", json.dumps(record).encode())

    def drop_unused(self) -> None:
        """Remove the records of other sweeps."""
        for path in self._folder.glob("*.json"):
            if re.fullmatch("[0-9a-f]{64}", path.stem) and path.stem not in self._used:
                with suppress(OSError):
                    path.unlink()
