"""The scripts, style sheets and templates in `assets/`."""

from __future__ import annotations

from functools import cache
from importlib.resources import files
from typing import Any

import jinja2


@cache
def asset(name: str) -> str:
    """The text of a file in `assets/`."""
    return (files("spatialfuzzy.output") / "assets" / name).read_text(encoding="utf-8")


def render(template: str, /, **values: Any) -> str:
    """Fill a template. Every value is escaped, unless the template marks it `safe`."""
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FunctionLoader(asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
