"""The six objective methods, each as an `Aim`."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from spatialfuzzy.errors import Findings, InputError, suggest
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.optimize.choices import choice_goals
from spatialfuzzy.optimize.goals import Aim, Largest, Objective, Sum, Total
from spatialfuzzy.optimize.payoff import Range, regret, widened
from spatialfuzzy.optimize.settings import ObjectiveSettings


@dataclass(frozen=True)
class Method:
    """An objective method, applied to the objectives in use."""

    settings: ObjectiveSettings
    objectives: Sequence[Objective]
    fuzzy: Fuzziness
    #: `aspiration` without its division by the width of each range.
    unscaled: bool = False

    def check(self, known: Collection[str], findings: Findings) -> None:
        """Refuse what cannot be meant. `known` also holds the model's objectives that are not in use."""
        in_use = {objective.name: objective for objective in self.objectives}
        for key, names in self.settings.named().items():
            for name in names:
                absent = f"objectives.{key} names '{name}', which this scenario lacks a layer, field or parameter for"
                if name not in known:
                    findings.error(f"objectives.{key}: there is no objective '{name}'. {suggest(name, known)}")
                elif name not in in_use and key == "optimize":
                    findings.error(f"{absent}. Add it, or optimise one of: {', '.join(in_use)}.")
                elif name not in in_use and key != "ranges":
                    findings.warn(f"{absent}, so it is ignored.")
        for name, (best, worst) in self.settings.ranges.items():
            if name in in_use and "ranges" in self.settings.named() and in_use[name].sign * (worst - best) < 0:
                more = "more" if in_use[name].maximise else "less"
                findings.error(
                    f"objectives.ranges.{name} is [best, worst], and {more} is better. Swap its two numbers."
                )
        if self.settings.method in ("weighted", "aspiration") and not self.weights:
            findings.error(f"objectives.weights are all 0. Give a weight above 0 to one of: {', '.join(in_use)}.")
        if self.settings.method == "multi_choice":
            with findings.collecting():
                choice_goals(self.objectives, self.settings, self.fuzzy)

    @property
    def optimised(self) -> Objective:
        """The objective of `single` and `epsilon`: the named one, or the model's first."""
        for objective in self.objectives:
            if self.settings.optimize in (None, objective.name):
                return objective
        raise InputError(f"objectives.optimize: '{self.settings.optimize}' is not in use. Name one that is.")

    @property
    def weights(self) -> dict[str, float]:
        """The weights above 0."""
        given = self.settings.weights
        left_out = 0.0 if given and self.settings.method == "weighted" else 1.0
        return {o.name: weight for o in self.objectives if (weight := given.get(o.name, left_out))}

    @property
    def floors(self) -> dict[str, float]:
        given = self.settings.floors if self.settings.method == "epsilon" else {}
        return {objective.name: given[objective.name] for objective in self.objectives if objective.name in given}

    @property
    def given_ranges(self) -> dict[str, Range]:
        given = self.settings.ranges if "ranges" in self.settings.named() else {}
        return {o.name: widened(o, *given[o.name]) for o in self.objectives if o.name in given}

    @property
    def unranged(self) -> list[Objective]:
        """The objectives whose range the method needs, and was not given."""
        by_method: dict[str, Collection[str]] = {
            "weighted": self.weights,
            "aspiration": self.weights,
            "max_min": [objective.name for objective in self.objectives],
        }
        needed = by_method.get(self.settings.method, self.floors)
        return [o for o in self.objectives if o.name in needed and o.name not in self.settings.ranges]

    @property
    def sign(self) -> float:
        """The method's value is its aim's score times this."""
        if self.settings.method in ("single", "epsilon"):
            return self.optimised.sign
        return -1.0 if self.settings.method == "max_min" else 1.0

    @property
    def may_be_dominated(self) -> bool:
        """Whether the best score leaves room to improve some objective for nothing."""
        if self.settings.method == "weighted":
            return len(self.weights) < len(self.objectives)
        return len(self.objectives) > 1 or self.settings.method in ("aspiration", "multi_choice")

    def aim(self, ranges: Mapping[str, Range]) -> Aim:
        regrets = {name: regret(name, span) for name, span in ranges.items()}
        match self.settings.method:
            case "single" | "epsilon":
                return Aim(self.optimised.alone(), tuple((regrets[n], 1 - floor) for n, floor in self.floors.items()))
            case "weighted":
                total = sum(self.weights.values())
                return Aim(sum((regrets[name] * (weight / total) for name, weight in self.weights.items()), Sum({})))
            case "max_min":
                return Aim(Largest(tuple(regrets[objective.name] + -1.0 for objective in self.objectives)))
            case "aspiration":
                # Wherever the aspiration level is put in its range, d + e is at best the distance past the ideal.
                unit = {name: abs(worst - best) if self.unscaled else 1.0 for name, (best, worst) in ranges.items()}
                past = (regrets[name] * (weight * unit[name]) for name, weight in self.weights.items())
                return Aim(Total(tuple(Largest((Sum({}), part)) for part in past)))
            case "multi_choice":
                return Aim(Total(tuple(choice_goals(self.objectives, self.settings, self.fuzzy))))
