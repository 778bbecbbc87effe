"""The scenario's `[map]` section: the tiles that a reader can switch on behind a map."""

from __future__ import annotations

import re

from pydantic import Field, field_validator

from spatialfuzzy.settings import Settings


class MapSettings(Settings):
    """With no `tiles`, the map offers OpenStreetMap's."""

    tiles: str | None = None
    attribution: str = ""
    #: The deepest zoom that has tiles. Closer in, those are enlarged.
    max_zoom: int = Field(19, ge=0, le=24)

    @field_validator("tiles")
    @classmethod
    def _template(cls, given: str | None) -> str | None:
        if given is None:
            return None
        places = set(re.findall(r"\{([^{}]*)\}", given.replace("{-y}", "{y}")))
        if not re.fullmatch(r"(https?://|file:///)[^/\\\s].*", given) or places - {"s", "r"} != {"x", "y", "z"}:
            raise ValueError(
                "it should be an address with {z}, {x} and {y}, as in https://tiles.example.org/{z}/{x}/{y}.png or "
                "file:///C:/tiles/{z}/{x}/{y}.png. Write out anything else in braces, such as a key"
            )
        return given
