"""Writing TOML."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any


def inline_value(value: Any) -> str:
    """A value as it is written after `=`, on one line."""
    import tomlkit  # not at the top, since `--help` imports this module

    def item(given: Any) -> Any:
        if isinstance(given, Mapping):
            table = tomlkit.inline_table()
            table.update({key: item(one) for key, one in given.items()})
            return table
        if isinstance(given, list | tuple):
            array = tomlkit.array()
            array.extend(item(one) for one in given)
            return array
        return tomlkit.item(given)

    return item(value).as_string()
