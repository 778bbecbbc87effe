"""Writes docs/api.md from the docstrings of the public names. Run it with the project's Python."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import spatialfuzzy as sf

PAGE = Path(__file__).resolve().parent.parent / "docs" / "api.md"


def call(name: str, function: Callable[..., Any]) -> str:
    """The signature without its annotations, which the docstring gives in words."""
    signature = inspect.signature(function)
    shown = [
        p.replace(annotation=p.empty) for key, p in signature.parameters.items() if key != "self" and key[0] != "_"
    ]
    text = name + str(signature.replace(parameters=shown, return_annotation=signature.empty))
    return "```py\n" + textwrap.fill(text, 116, subsequent_indent="    ", break_on_hyphens=False) + "\n```"


def markdown(docstring: str) -> Iterator[str]:
    """From NumPy style."""
    summary, *sections = re.split(r"\n\n(\w[\w ]*)\n-{3,}\n", docstring.replace("``", "`"))
    yield summary
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            yield f"```pycon\n{body.replace('  # doctest: +SKIP', '')}\n```"
            continue
        entries = re.findall(r"^(\S.*)((?:\n(?: .*)?)*)", body, re.M)
        yield f"*{title}*"
        yield "\n".join(
            f"- `{head}`" + (f": {' '.join(text.split())}" if text.strip() else "") for head, text in entries
        )


def members(kind: type) -> Iterator[tuple[str, Any]]:
    """The documented methods and properties that a class does not inherit from another public one."""
    public = [getattr(sf, name) for name in sf.__all__]
    for owner in (one for one in kind.__mro__ if one.__module__.startswith("spatialfuzzy")):
        if owner is not kind and owner in public:
            return
        for name, member in vars(owner).items():
            if name[0] != "_" and (inspect.isroutine(member) or isinstance(member, property)) and member.__doc__:
                yield name, getattr(kind, name)


def reference() -> str:
    parts = [
        "# API reference",
        "Written from the docstrings by `scripts/reference.py`. Start with [Python](python.md).",
    ]
    parts.append(textwrap.fill(", ".join(f"[{name}](#{name.lower()})" for name in sf.__all__), 120))
    for name in sf.__all__:
        thing = getattr(sf, name)
        error = inspect.isclass(thing) and issubclass(thing, Exception)
        parts += [f"## {name}", *([] if error else [call(name, thing)]), *markdown(inspect.getdoc(thing) or "")]
        for key, member in members(thing) if inspect.isclass(thing) else ():
            parts += [f"### {name}.{key}", *([call(key, member)] if inspect.isroutine(member) else [])]
            parts += markdown(inspect.getdoc(member) or "")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
