"""Writing TOML: one value, or a whole scenario."""

from __future__ import annotations

import numbers
import re
import textwrap
from collections.abc import Mapping
from datetime import date, time
from typing import Any

#: Tables that hold one table for each input, written as [layers.demand]. Any deeper table is written on one line.
_GROUPS = ("layers", "tables")
#: Lists of sentences, written one on a line.
_SENTENCES = ("assumptions", "credits")
_COMMENT_WIDTH = 110


def inline_value(value: Any) -> str:
    """A value as it is written after `=`, on one line."""
    return _item(value).as_string()


def toml_text(document: Mapping[str, Any], comments: Mapping[str, str] | None = None) -> str:
    """A scenario, laid out as in the manual.

    `comments` holds a paragraph to put above a top-level key or a table, by its dotted name, such as "layers.demand"
    or "rules.0". The one named "" heads the file.
    """
    import tomlkit

    remarks = comments or {}
    blocks = []

    def add(name: str, content: Mapping[str, Any]) -> None:
        comment = textwrap.wrap(remarks.get(name, ""), _COMMENT_WIDTH, initial_indent="# ", subsequent_indent="# ")
        blocks.append("\n".join([*comment, tomlkit.dumps(content).strip("\n")]).strip("\n"))

    def table(keys: Mapping[str, Any]) -> Any:
        made = tomlkit.table(is_super_table=False)
        made.update({_text(key): _item(value) for key, value in keys.items()})
        return made

    plain = {key: _item(value) for key, value in document.items() if not _holds_tables(value)}
    for key in _SENTENCES:
        if isinstance(plain.get(key), list):
            plain[key].multiline(True)
    explained = [key for key in plain if key and key in remarks]
    add("", {key: item for key, item in plain.items() if key not in explained})
    for key in explained:
        add(key, {key: plain[key]})
    for key, value in document.items():
        if key in plain:
            continue
        if isinstance(value, list):
            for number, entry in enumerate(value):
                entries = tomlkit.aot()
                entries.append(table(entry))
                add(f"{key}.{number}", {key: entries})
        elif key in _GROUPS and value and all(isinstance(member, Mapping) for member in value.values()):
            for name, member in value.items():
                group = tomlkit.table(is_super_table=True)
                group[name] = table(member)
                add(f"{key}.{name}", {key: group})
        else:
            add(key, {key: table(value)})
    return "\n\n".join(filter(None, blocks)) + "\n"


def _holds_tables(value: Any) -> bool:
    """Whether it is a table, or a list of tables."""
    entries = value if isinstance(value, list) and value else [value]
    return all(isinstance(entry, Mapping) for entry in entries)


def _item(value: Any) -> Any:
    import tomlkit  # not at the top, since `--help` imports this module

    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({_text(key): _item(one) for key, one in value.items()})
        # tomlkit puts no space inside the braces of a table that it makes, but keeps that of one that it reads.
        return tomlkit.value(f"{{ {table.as_string()[1:-1]} }}") if value else table
    if isinstance(value, list | tuple):
        array = tomlkit.array()
        array.extend(_item(one) for one in value)
        return array
    if isinstance(value, bool | date | time):
        return tomlkit.item(value)
    if isinstance(value, numbers.Integral):  # NumPy's numbers too
        return tomlkit.item(int(value))
    if isinstance(value, numbers.Real):
        return tomlkit.item(float(value))
    return tomlkit.item(_text(value))


def _text(value: object) -> str:
    """Undecodable bytes in a file's name arrive as surrogates, which UTF-8 cannot hold."""
    return re.sub("[\ud800-\udfff]", "\ufffd", str(value))
