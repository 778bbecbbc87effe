"""How many sites of a layer to open: a number, `{ at_most = N }`, or "fewest"."""

from __future__ import annotations

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError

from spatialfuzzy.toml_text import inline_value

FEWEST = "fewest"
_WHOLE = TypeAdapter[int](Annotated[int, Field(ge=1)])


def _checked(given: Any) -> Any:
    limited = isinstance(given, dict) and set(given) == {"at_most"} and not isinstance(given["at_most"], bool)
    try:
        if limited:
            return {"at_most": _WHOLE.validate_python(given["at_most"])}
        return given if given == FEWEST else _WHOLE.validate_python(given)
    except ValidationError:
        raise ValueError(
            'it should be a whole number greater than or equal to 1, { at_most = N } or "fewest"'
        ) from None


Count: TypeAlias = Annotated[int | dict[str, int] | Literal["fewest"], BeforeValidator(_checked)]


def count_range(count: Count | None, sites: int) -> tuple[int, int]:
    """The least and the most to open. Until "fewest" is settled, it allows any number."""
    if isinstance(count, int):
        return count, count
    if count is None:
        return 0, sites
    return 1, max(min(count["at_most"], sites) if isinstance(count, dict) else sites, 1)


def written(count: Count) -> str:
    """As in a scenario."""
    return inline_value(count)
