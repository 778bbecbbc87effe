"""A rough number: one field with a spread, or three fields."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..command import Refusal
from ..export import field_like
from ..run import Run, tidy
from .parameters import advanced, field, number


@dataclass(frozen=True)
class Rough:
    """One field of a model's layer, which the scenario calls `key`."""

    name: str
    key: str
    label: str
    help: str
    #: The label of a factor on the field. Without one, a number for every feature is offered in its place.
    times: str = ""
    #: The parameters that are not under Advanced, of "field", "number" and "spread".
    usual: str = ""
    #: What holds when nothing is given: a number to assume, or words for the model's own default. Else it is needed.
    otherwise: float | str | None = None

    @property
    def _number(self) -> str:
        return f"{self.name}_{'TIMES' if self.times else 'VALUE'}"

    def parameters(self, parent: str) -> list[Any]:
        name = self.name
        label = self.label
        last = "" if self.otherwise is None else f", or else {self._otherwise}"
        about = f"{self.help} Left empty, a field named {self.key} is used if there is one{last}."
        if self.times:
            amount = number(self._number, self.times, f"The field is multiplied by this. {self.help}", 1)
        else:
            amount = number(self._number, f"{label}: the same for all", f"In place of a field. {about}")
        spread = "How far off the number may be. 20 means that it lies between 80% and 120% of what is given."
        ends = "In place of a spread, give three fields: the lowest, the likeliest and the highest."
        return [
            advanced(field(name, label, about, parent), "field" not in self.usual),
            advanced(amount, "number" not in self.usual),
            advanced(
                number(f"{name}_SPREAD", f"{label}: spread (± %)", spread, 0, most=100), "spread" not in self.usual
            ),
            advanced(field(f"{name}_LOW", f"{label}: lowest", ends, parent)),
            advanced(field(f"{name}_HIGH", f"{label}: highest", ends, parent)),
        ]

    @property
    def _otherwise(self) -> str:
        return self.otherwise if isinstance(self.otherwise, str) else f"{self.otherwise} is assumed"

    def recipe(self, run: Run, source: Any) -> Any:
        """The value of the scenario's key, or None to leave it out."""
        low, column, high = (run[self.name + end] for end in ("_LOW", "", "_HIGH"))
        spread = run[f"{self.name}_SPREAD"]
        amount = run[self._number]
        layer = source.sourceName()
        value, times = (None, amount) if self.times else (amount, 1)
        if (low or high) and (spread or not (low and column and high)):
            raise Refusal(f"“{self.label}” takes one field with a spread, or all three fields with no spread.")
        if column and value is not None:
            raise Refusal(f"“{self.label}” has both a field and a number for all. Clear one of them.")
        if column is None and value is None:
            column = field_like(source, self.key) or (field_like(source, f"{self.key}_mode") and self.key)
            if column:
                own = column if field_like(source, self.key) else f"{column}_low, _mode and _high"
                run.feedback.pushInfo(f"{self.label}: no field was chosen, so it comes from {own} of “{layer}”.")
            elif self.otherwise is None or (isinstance(self.otherwise, str) and (spread or times != 1)):
                other = "" if self.times else ", or give one number for all"
                raise Refusal(f"Choose the field of the layer “{layer}” that gives “{self.label}”{other}.")
            elif isinstance(self.otherwise, str):
                run.feedback.pushInfo(f"{self.label}: no field was chosen, so {self.otherwise}.")
                return None
            elif value := self.otherwise:
                run.feedback.pushWarning(f"“{self.label}” was not given, so {self._otherwise}.")
                run.add("assumptions", f"{self.label}: not given, so {self._otherwise}.")
        if not column:
            return spread_out(value or 0, spread)
        if spread or times != 1:
            how = [f"{column} in {layer}", *[f"times {times:g}"] * (times != 1), *[f"± {spread:g}%"] * bool(spread)]
            run.add("assumptions", f"{self.label}: {', '.join(how)}.")
        recipe = {"column": [low, column, high] if low else column}
        if spread or times != 1:
            recipe["times"] = spread_out(times, spread)
        if run["BLANK_IS_ZERO"]:
            recipe["blank"] = 0
        return recipe if len(recipe) > 1 else recipe["column"]


def spread_out(likeliest: float, percent: float) -> Any:
    return [tidy(likeliest * (1 + side * percent / 100)) for side in (-1, 0, 1)] if percent else likeliest
