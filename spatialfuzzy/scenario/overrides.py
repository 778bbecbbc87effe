"""`--set KEY=VALUE`: changing one key of a scenario without editing its file."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterable
from datetime import date, time
from typing import Any

from spatialfuzzy.errors import InputError

_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|(?<!\w)'[^']*'|.""", re.DOTALL)


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself."""
    text = text.strip()
    try:
        document = tomllib.loads(f"value = {text}")
        tomllib.loads(f"value = [{text}]")  # fails when a comment would swallow part of the text, as in 5 #2
    except (tomllib.TOMLDecodeError, RecursionError, ValueError):
        return text
    value = document["value"]
    return text if len(document) > 1 or isinstance(value, date | time) else value


def parse_setting(setting: str) -> tuple[str, Any]:
    key, equals, text = setting.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {setting!r} is not KEY=VALUE. Write it as in --set fuzzy.alpha=0.9.")
    return key.strip(), parse_value(text)


def parse_variations(settings: Iterable[str]) -> dict[str, list[Any]]:
    """Each `KEY=A,B,C` as a key and its values. A comma inside brackets, braces or quotes does not part values."""
    variations: dict[str, list[Any]] = {}
    for setting in settings:
        key, _, text = (part.strip() for part in setting.partition("="))
        parts = [""]
        depth = 0
        for token in _TOKEN.findall(text):
            depth += (token in ("[", "{")) - (token in ("]", "}"))
            if token == "," and not depth:
                parts.append("")
            else:
                parts[-1] += token
        if not key or depth or not all(part.strip() for part in parts):
            raise InputError(f"--vary {setting!r} is not KEY=A,B,C. Write it as in --vary fuzzy.alpha=0.5,0.7,0.9.")
        if key in variations:
            raise InputError(f"--vary names {key} twice. Give all of its values together.")
        variations[key] = [parse_value(part) for part in parts]
    return variations
