"""Finding the Pareto set by the augmented ε-constraint method.

Every objective is turned so that less is better. The first is minimised, with a cap on each of the others. The
augmenting term, the slack under the caps, is then optimised in a step of its own: as a small weight in the first step
it would drown in the solver's gap.
"""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from spatialfuzzy.optimize.decide import Run
from spatialfuzzy.optimize.goals import Largest, Objective, Scalarisation, Sum
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.payoff import Range, regret
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.pipeline.solving import Task

Caps = tuple[float, ...]

#: Two values of an objective count as different from this share of their size.
RESOLUTION = 1e-5
_ROUNDING = 1e-7
#: Where plans lie this near to arbitrary caps, as a share of the range, there are too many to list.
_DENSE = 0.002
#: In a weighted sum, the weight of each objective that is not on an axis.
_TIE = 0.005


@dataclass(frozen=True)
class Probe:
    """One solve: the best plan under `caps` if any was found, and a bound on the first objective there."""

    epsilons: Caps
    best: Candidate | None
    bound: float
    #: Proved with no gap: the plan is efficient, or there is none.
    exact: bool


@dataclass(frozen=True)
class Axes:
    """The objectives of a front, with their ranges from the payoff table."""

    objectives: tuple[Objective, ...]
    ranges: Mapping[str, Range]

    def point(self, plan: Candidate) -> tuple[float, ...]:
        return tuple(objective.sign * plan.values[objective.name] for objective in self.objectives)

    @property
    def widths(self) -> list[float]:
        return [abs(worst - best) for best, worst in (self.ranges[objective.name] for objective in self.objectives)]

    def covers(self, better: Sequence[float], worse: Sequence[float]) -> bool:
        """Whether `better` is nowhere above `worse`, but for rounding. Both may lack the first objective."""
        widths = self.widths[-len(worse) :]
        return all(a <= b + _ROUNDING * max(abs(b), w) for a, b, w in zip(better, worse, widths, strict=True))

    def grid(self, points: int) -> list[Caps]:
        """Caps spread over the ranges, loosest first. They are shifted a little, so as to miss round values."""
        steps = max(points - 1, 1) if len(self.objectives) == 2 else math.isqrt(2 * points)
        levels = [
            [math.inf, *(o.sign * self.ranges[o.name][0] + width * (n + 0.13) / steps for n in range(steps - 1, 0, -1))]
            for o, width in zip(self.objectives[1:], self.widths[1:], strict=True)
        ]
        return list(itertools.product(*levels))

    def dense(self, probes: Iterable[Probe]) -> bool:
        """Whether the probes of a grid show a front that is continuous, or nearly."""
        slacks = [
            min(
                (c - z) / w for c, z, w in zip(probe.epsilons, self.point(probe.best)[1:], self.widths[1:], strict=True)
            )
            for probe in probes
            if probe.best and min(probe.epsilons) < math.inf
        ]
        return len(slacks) > 2 and statistics.median_low(slacks) < _DENSE

    def pareto_set(self, plans: Iterable[Candidate]) -> list[Candidate]:
        """Those that no other dominates, best in the first objective first. Of equals, the earliest stays."""
        kept: list[Candidate] = []
        for plan in plans:
            if not any(self.covers(self.point(other), self.point(plan)) for other in kept):
                kept = [other for other in kept if not self.covers(self.point(plan), self.point(other))] + [plan]
        return sorted(kept, key=self.point)

    def thinned(self, plans: Sequence[Candidate], most: int, ranges: Mapping[str, Range]) -> list[Candidate]:
        """The compromise, the best in each objective, and then those farthest from the ones already taken."""
        regrets = np.array([[regret(o, ranges[o.name]).score(p.values) for o in self.objectives] for p in plans])
        places = np.array([self.point(plan) for plan in plans]) / self.widths
        taken = list(dict.fromkeys([int(regrets.max(axis=1).argmin()), *places.argmin(axis=0).tolist()]))
        while len(taken) < min(most, len(plans)):
            taken.append(int(cdist(places, places[taken]).min(axis=1).argmax()))
        return [plans[n] for n in sorted(taken)]


class Search:
    """Probes on one run, which share their plans and their answers."""

    def __init__(self, run: Run, axes: Axes, probes: Iterable[Probe] = ()) -> None:
        self.session, self.axes, self.probes = run.session, axes, list(probes)
        self._rest = [objective for objective in run.method.objectives if objective not in axes.objectives]

    def compromise(self, ranges: Mapping[str, Range], limits: Limits) -> Candidate | None:
        regrets = Largest(tuple(regret(objective, ranges[objective.name]) for objective in self.axes.objectives))
        return self.session.minimise(Scalarisation(regrets), limits.quiet(Gap.absolute(limits.gap.target))).best

    def probe(self, epsilons: Caps, limits: Limits) -> Probe:
        first, *others = self.axes.objectives
        for known in self.probes:
            inside = known.best is None or self.axes.covers(self.axes.point(known.best)[1:], epsilons)
            if known.exact and inside and all(map(float.__le__, epsilons, known.epsilons)):
                return replace(known, epsilons=epsilons)
        scalarisation = Scalarisation(
            first.alone(), tuple((o.alone(), c) for o, c in zip(others, epsilons, strict=True) if c < math.inf)
        )
        # The gap is meant as a share of the range, which a large fixed cost would dwarf.
        unit = min(self.axes.widths[0], first.gap(0.0).scale(self.axes.ranges[first.name][0]) or math.inf)
        result = self.session.minimise(scalarisation, limits.share(0.7).quiet(Gap.absolute(limits.gap.target, unit)))
        found = Probe(epsilons, None, result.bound, result.infeasible)
        if result.best:
            tight = result.score - result.bound <= 0.1 * RESOLUTION * max(abs(result.score), self.axes.widths[0])
            best, proved = self._improved(result.best, others, limits.share(0.5 if self._rest else 1.0))
            best = self._improved(best, self._rest, limits)[0]
            found = Probe(epsilons, best, result.bound, proved and tight)
        self.probes.append(found)
        return found

    def blend(self, epsilons: Caps, limits: Limits) -> Probe | None:
        """The best plan for a weighted sum that leans as the caps do. A search is far better at that than at caps."""
        (first, *others), ranges = self.axes.objectives, self.axes.ranges
        loose = [
            min(regret(o, ranges[o.name]).score({o.name: o.sign * c}), 1.0)
            for o, c in zip(others, epsilons, strict=True)
        ]
        weights = np.maximum([np.mean(loose), *(1 - np.array(loose))], 0.05) ** 2
        parts = zip(self.axes.objectives, (weights / weights.sum()).tolist(), strict=True)
        goal = sum((regret(o, ranges[o.name]) * weight for o, weight in parts), Sum({}))
        sizes = {o: max(abs(plan.values[o.name]) for plan in self.session.pool) or 1.0 for o in self._rest}
        ties = sum((o.alone() * (_TIE / size) for o, size in sizes.items()), goal)
        limits = limits.quiet(Gap.absolute(limits.gap.target))
        best = self.session.minimise(Scalarisation(ties), replace(limits.share(0.3), prove=False)).best
        result = self.session.minimise(Scalarisation(goal), limits)
        if best is None or result.best is None:
            return None
        best = best if limits.closed(goal.score(best.values), result.score) else result.best
        # With the others no worse than here, all that the sum's bound leaves open falls to the first objective.
        room = (goal.score(best.values) - result.bound) / abs(goal.weights[first.name])
        score, *own = self.axes.point(best)
        return Probe(tuple(own), best, score - room, exact=False)

    def bounded(self, plan: Candidate, limits: Limits) -> Probe:
        """What all the solves so far prove about this plan, with no more work."""
        (first, *others), caps = self.axes.objectives, self.axes.point(plan)[1:]
        held = Scalarisation(first.alone(), self.session.epsilons)
        for objective in others:
            held = held.holding(objective.alone(), plan.values)
        bound = self.session.solver.minimise(held, limits.within(0.0).quiet(), [plan]).bound
        return Probe(caps, plan, bound, exact=False)

    def _improved(self, plan: Candidate, objectives: Sequence[Objective], limits: Limits) -> tuple[Candidate, bool]:
        """The plan that is best in `objectives` of those no worse on the axes, and whether that is proved."""
        if not objectives:
            return plan, True
        widths = dict(zip(self.axes.objectives, self.axes.widths, strict=True))
        total = sum((o.alone() * (1 / widths.get(o, abs(plan.values[o.name]) or 1.0)) for o in objectives), Sum({}))
        scalarisation = Scalarisation(total + -total.score(plan.values))
        for objective in self.axes.objectives:
            scalarisation = scalarisation.holding(objective.alone(), plan.values)
        result = self.session.minimise(
            scalarisation, replace(limits, gap=Gap.absolute(limits.gap.target), prove=self.session.solver.exact)
        )
        return result.best or plan, result.score - result.bound <= 0.5 * RESOLUTION

    def walk(self, most: int, limits: Limits) -> list[Probe] | None:
        """A probe for every efficient point; None when there are more than `most`, or time runs out.

        Any other efficient point under the same caps beats the one found in a capped objective. So each point leads
        to one tighter set of caps for each of them.
        """
        waiting: list[Caps] = [(math.inf,) * (len(self.axes.objectives) - 1)]
        seen, points = set(waiting), {}
        while waiting:
            probe = self.probe(waiting.pop(0), limits.to_gap(0.0))
            if probe.best:
                points[probe.best] = probe
                for n, (value, width) in enumerate(zip(self.axes.point(probe.best), self.axes.widths, strict=True)):
                    step = RESOLUTION * max(abs(value), width, abs(self.axes.objectives[n].best_possible))
                    if n and (epsilons := (*probe.epsilons[: n - 1], value - step, *probe.epsilons[n:])) not in seen:
                        seen.add(epsilons)
                        waiting.append(epsilons)
            if not probe.exact or (len(points) > most and len(self.axes.pareto_set(points)) > most):
                return None
        return list(points.values())


def probe_each(search: Search, epsilons: Sequence[Caps], limits: Limits) -> list[Probe]:
    """The probes share the work, and what one leaves goes to the rest. On a slow machine they share the time left."""

    def part(limits: Limits, left: int) -> Limits:
        return limits.within(min(limits.remaining, 1.2 * limits.meter.affordable) * min(1.3 / left, 1.0))

    def each(solve: Callable[[Caps, Limits], Probe | None], epsilons: Sequence[Caps], limits: Limits) -> list[Probe]:
        found = (solve(cap, part(limits, len(epsilons) - n)) for n, cap in enumerate(epsilons))
        return [probe for probe in found if probe]

    if search.session.solver.exact:
        return each(search.probe, epsilons, limits)
    blends = each(search.blend, epsilons[:: len(search.axes.objectives)], limits.share(0.65))
    probes = [*blends, *each(search.probe, epsilons, limits)]
    return [*probes, *(search.bounded(plan, limits) for plan in dict.fromkeys(p.best for p in probes) if plan)]


def probe_elsewhere(
    task: Task, axes: Axes, epsilons: Sequence[Caps], known: Sequence[Candidate], work: float
) -> list[Probe]:
    """`probe_each` as a job for a worker."""
    limits = task.limits().within(work)
    with task.running(limits, known=known) as run:
        return probe_each(Search(run, axes), epsilons, limits)
