"""What a model asks of a layer or table."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class FieldSpec:
    """One field of a layer or table.

    A `fuzzy` field is read as a `Triangular`; `number` and `integer` as floats; `text` as exact strings.
    A field that is not given takes `default`, or a copy of the field `same_as`. With neither it is an error,
    unless it is `optional`: then it is absent from the table. A blank cell is an error, unless `blank` allows it:
    then it takes `default`, or NaN where there is none.
    """

    name: str
    kind: Literal["fuzzy", "number", "integer", "text"] = "fuzzy"
    default: float | str | None = None
    same_as: str | None = None
    optional: bool = False
    blank: bool = False
    minimum: float = 0.0
    maximum: float = math.inf
    #: Zero is refused too.
    positive: bool = False
    choices: tuple[str, ...] = ()
    #: The layer or table whose ids this text field must name.
    refers_to: str | None = None
    #: Its row may still name one that has been deleted from there, if that cannot be a slip for another.
    may_outlive: bool = False
    #: A count of people or things: it scales with a polygon's exposed share, and is totalled by `check`.
    amount: bool = False
    #: The key of `[units]`, if any, that names what an amount is counted in.
    unit: str = ""
    #: No amount, but seldom given to three decimals either, so that 1.200 may be twelve hundred.
    is_count: bool = False
    #: The default is so far from most truths that any unread column of numbers raises a question.
    in_any_column: bool = False
    #: The plan depends on it only if one of these objectives, parameters or columns is named. Empty: it always does.
    needed_by: tuple[str, ...] = ()
    #: Rows with one key are batches, and their values are summed.
    adds_up: bool = False


STATUS = FieldSpec("status", "text", default="candidate", blank=True, choices=("candidate", "required", "forbidden"))


@dataclass(frozen=True)
class InputSpec:
    """One layer or table of a model.

    `demand` layers hold the points to serve, `sites` can be opened (and list `STATUS` among their fields),
    `fixed` places are always there, and a `table` has no geometry. Rows are unique in `key`: their id,
    or the named fields together. An empty `key` lets rows repeat.
    """

    name: str
    role: Literal["demand", "sites", "fixed", "table"]
    fields: tuple[FieldSpec, ...] = ()
    optional: bool = False
    key: tuple[str, ...] = ("id",)
    #: Columns that rules or events name. They are in use, though no field reads them.
    named_elsewhere: frozenset[str] = frozenset()
    #: Fields that this study's plan does not depend on.
    idle_fields: frozenset[str] = frozenset()
    #: Fields that the model has, but that other inputs replace in this study. Their keys and columns are passed over.
    unread_fields: frozenset[str] = frozenset()

    @property
    def section(self) -> str:
        """The scenario key under which this input is given."""
        return f"{'tables' if self.role == 'table' else 'layers'}.{self.name}"
