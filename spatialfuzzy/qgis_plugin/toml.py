"""Writing a scenario file. The standard library can only read TOML."""

from __future__ import annotations

import json
import re
from typing import Any, Iterator, Mapping


def toml_text(document: Mapping[str, Any]) -> str:
    """The keys as sections, laid out as in the manual."""
    return "\n".join(_section("", document)).strip() + "\n"


def _section(path: str, keys: Mapping[str, Any], brackets: int = 1) -> Iterator[str]:
    parted = path in ("", "layers", "tables")
    below = {key: value for key, value in keys.items() if parted and _holds_tables(value)}
    if path and not (below and len(below) == len(keys)):
        yield f"\n{'[' * brackets}{path}{']' * brackets}"
    yield from (_pair(key, value) for key, value in keys.items() if key not in below)
    for key, value in below.items():
        listed = isinstance(value, list)
        for table in value if listed else [value]:
            yield from _section(f"{path}.{_key(key)}" if path else _key(key), table, 1 + listed)


def _holds_tables(value: Any) -> bool:
    return all(isinstance(item, dict) for item in (value if isinstance(value, list) and value else [value]))


def _pair(key: str, value: Any) -> str:
    return f"{_key(key)} = {toml_value(value)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_pair(key, item) for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, str):
        whole = re.sub("[\ud800-\udfff]", "\ufffd", value)
        return json.dumps(whole, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(value).lower() if isinstance(value, bool) else str(value)
