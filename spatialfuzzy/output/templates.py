"""The scripts, style sheets and templates in `assets/`."""

from __future__ import annotations

import json
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2

from spatialfuzzy.language import _, current_language, direction, ngettext, retold, translated


@cache
def asset(name: str) -> str:
    """The text of a file in `assets/`."""
    return (files("spatialfuzzy.output") / "assets" / name).read_text(encoding="utf-8")


def render(template: str, /, **values: Any) -> str:
    """Fill a template. Every value is put in the language in force, and escaped unless the template marks it `safe`."""
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=jinja2.pass_context(lambda _context, value: retold(value) if isinstance(value, str) else value),
    )
    environment.globals |= {"_": _, "ngettext": ngettext, "direction": direction, "language": current_language}
    environment.filters["translated"] = translated
    return environment


def script_json(data: Any) -> str:
    """A JavaScript expression for `data`, which no text in it can break out of."""
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    text = text.encode(errors="replace").decode()
    return text.replace("<", "\\u003c").replace("\u2028", "\\u2028").replace("\u2029", "\\u2029")
