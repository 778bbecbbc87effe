"""Dotted keys, such as `fuzzy.alpha`, which name one value in nested tables."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping
from typing import Any

from spatialfuzzy.errors import InputError

_STEP = re.compile(r'\s*(?:"([^"]*)"|([^.\[\]"\s](?:[^.\[\]"]*[^.\[\]"\s])?))\s*((?:\[\d+\])*)\s*(?:\.(?!$)|$)')


def steps_of(key: str) -> list[str]:
    steps: list[str] = []
    at = 0
    while at < len(key) or not steps:
        match = _STEP.match(key, at)
        if match is None:
            raise InputError(f"'{key}' is not a dotted key. Write it as in fuzzy.alpha, or hazards.0.roads.")
        steps += [match[2] if match[1] is None else match[1], *re.findall(r"\d+", match[3])]
        at = match.end()
    return steps


def overridden(document: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the document with each dotted key set. A number in a key counts into a list, from 0."""
    changed = copy.deepcopy(dict(document))
    for key, value in changes.items():
        steps = steps_of(key)
        node: Any = changed
        for depth, step in enumerate(steps):
            parent = ".".join(steps[:depth])
            last = depth == len(steps) - 1
            place: str | int = step
            if isinstance(node, list):
                if not (step.isdecimal() and int(step) < len(node)):
                    raise InputError(
                        f"Cannot set {key}: {parent} is a list of {len(node)}. "
                        f"Name an entry by its number from 0, as in {parent}.0, or set {parent} whole."
                    )
                place = int(step)
            elif not isinstance(node, dict):
                raise InputError(f"Cannot set {key}: {parent} is {node!r}, which has no keys. Set {parent} whole.")
            elif not last:
                node.setdefault(step, {})
            if last:
                node[place] = copy.deepcopy(value)
            node = node[place]
    return changed
