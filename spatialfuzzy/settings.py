"""The base of every group of settings: unknown keys are refused, and faults name their key."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from spatialfuzzy.errors import InputError, suggest


class Settings(BaseModel):
    """A frozen group of scenario keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True, defer_build=True)

    @classmethod
    def parse(cls, given: Mapping[str, Any] | Self | None, section: str) -> Self:
        """Check `given`, the contents of `section`, and raise one `InputError` with all that is wrong."""
        if isinstance(given, cls):
            return given
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"{section} must be a table of keys, not {given!r}. Write it as [{section}].")
        given = dict(given or {})
        prefix = f"{section}." if section else ""
        faults: dict[str, str] = {}
        for name, value in given.items():
            spec = cls.model_fields.get(name)
            if isinstance(value, bool) and spec and not any(kind in str(spec.annotation) for kind in ("bool", "Any")):
                faults[name] = f"{prefix}{name} cannot be true or false. Give it a value."
        try:
            parsed = cls.model_validate(given)
        except ValidationError as error:
            for fault in error.errors():
                name = str(fault["loc"][0]) if fault["loc"] else ""
                faults.setdefault(name, cls._describe(fault, prefix, name))
        if faults:
            raise InputError(*faults.values())
        return parsed

    @classmethod
    def _describe(cls, fault: Mapping[str, Any], prefix: str, name: str) -> str:
        inner = [part for part in fault["loc"][1:2] if isinstance(part, str) and part.isidentifier()]
        key = (prefix + ".".join([name, *inner])).rstrip(".")
        if fault["type"] == "extra_forbidden":
            known = [spec.alias or field for field, spec in cls.model_fields.items()]
            return f"Unknown key {key}. {suggest(name, known)}"
        if fault["type"] == "missing" and len(fault["loc"]) == 1:
            spec = cls.model_fields.get(name)
            return f"{key} is missing. Add it" + (f": {spec.description}." if spec and spec.description else ".")
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        return f"{key} is {fault['input']!r}, but {reason}." if name else f"{key}: {reason}."

    def updated(self, changes: Mapping[str, Any] | None, section: str) -> Self:
        """A checked copy with some keys replaced."""
        return self.parse({**self.model_dump(exclude_unset=True), **changes}, section) if changes else self
