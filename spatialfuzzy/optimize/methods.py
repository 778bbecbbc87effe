"""The six objective methods, each as a `Scalarisation`."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from spatialfuzzy.errors import Findings, InputError, suggest
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.optimize.choices import choice_goals
from spatialfuzzy.optimize.goals import Largest, Objective, Scalarisation, Sum, Total
from spatialfuzzy.optimize.limits import Gap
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

    def with_sunk(self, penalties: Mapping[str, float]) -> Method:
        """With the penalty that every solution is proved to pay, by objective."""
        objectives = [
            replace(o, best_possible=max(o.best_possible, sunk), sunk=sunk)
            if (sunk := penalties.get(o.name, 0.0)) > 0
            else o
            for o in self.objectives
        ]
        return replace(self, objectives=objectives)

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
        """The method's value is its scalarisation's score times this."""
        if self.settings.method in ("single", "epsilon"):
            return self.optimised.sign
        return -1.0 if self.settings.method == "max_min" else 1.0

    def gap(self, target: float) -> Gap:
        """A score's gap is absolute, as the score is already a share of the ranges. An objective's is relative."""
        if self.settings.method in ("single", "epsilon"):
            return self.optimised.gap(target)
        return Gap(target, relative=self.settings.method == "multi_choice", unit=1.0)

    @property
    def may_be_dominated(self) -> bool:
        """Whether the best score leaves room to improve some objective for nothing."""
        if self.settings.method == "weighted":
            return len(self.weights) < len(self.objectives)
        return len(self.objectives) > 1 or self.settings.method in ("aspiration", "multi_choice")

    def scalarisation(self, ranges: Mapping[str, Range]) -> Scalarisation:
        regrets = {o.name: regret(o, ranges[o.name]) for o in self.objectives if o.name in ranges}
        match self.settings.method:
            case "single" | "epsilon":
                return Scalarisation(
                    self.optimised.alone(), tuple((regrets[n], 1 - floor) for n, floor in self.floors.items())
                )
            case "weighted":
                total = sum(self.weights.values())
                return Scalarisation(
                    sum((regrets[name] * (weight / total) for name, weight in self.weights.items()), Sum({}))
                )
            case "max_min":
                return Scalarisation(Largest(tuple(regrets[objective.name] + -1.0 for objective in self.objectives)))
            case "aspiration":
                # Wherever the aspiration level is put in its range, d + e is at best the distance past the ideal.
                unit = {name: abs(worst - best) if self.unscaled else 1.0 for name, (best, worst) in ranges.items()}
                past = (regrets[name] * (weight * unit[name]) for name, weight in self.weights.items())
                return Scalarisation(Total(tuple(Largest((Sum({}), part)) for part in past)))
            case "multi_choice":
                return Scalarisation(Total(tuple(choice_goals(self.objectives, self.settings, self.fuzzy))))
