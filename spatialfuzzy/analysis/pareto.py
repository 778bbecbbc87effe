"""Finding the Pareto set by the augmented ε-constraint method.

Every objective is turned so that less is better. The first is minimised, with a cap on each of the others. The
augmenting term, the slack under the caps, is then optimised in a step of its own: as a small weight in the first step
it would drown in the solver's gap.
"""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from spatialfuzzy.arrays import Floats
from spatialfuzzy.optimize.decide import Run
from spatialfuzzy.optimize.goals import Largest, Objective, Scalarisation, Sum
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.outer_approximation import dual_weights
from spatialfuzzy.optimize.payoff import Range, regret
from spatialfuzzy.optimize.solver import PROOF_EFFORT, Candidate
from spatialfuzzy.pipeline.solving import Task

Caps = tuple[float, ...]

#: Two values of an objective count as different from this share of their size.
RESOLUTION = 1e-5
_ROUNDING = 1e-7
#: Where plans lie this near to arbitrary caps, as a share of the range, there are too many to list.
_DENSE = 0.002
#: A point lies right at its cap only by chance, unless the front is continuous there, and a walk along it would creep.
_MOST_AT_A_CAP = 5
#: In a weighted sum, each objective gets this share of the greatest weight on top of its own.
_LEAST_WEIGHT = 0.005


@dataclass(frozen=True)
class Probe:
    """One solve: the best plan under `epsilons` if any was found, and a bound on the first objective there."""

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

    def chebyshev(self, reference: Sequence[float]) -> Largest:
        """The most by which any objective is above its place in `reference`, as a share of its range."""
        parts = zip(self.objectives, reference, self.widths, strict=True)
        return Largest(tuple((objective.alone() + -z) * (1 / width) for objective, z, width in parts))

    def aim(self, epsilons: Caps) -> Floats:
        """A reference point that leans as the caps do. At either end it lies outside the ranges, to reach past them."""
        bests = np.array([o.sign * self.ranges[o.name][0] for o in self.objectives])
        widths = np.array(self.widths)
        loose = np.clip((epsilons - bests[1:]) / widths[1:], 0.0, 1.0)
        return np.asarray(bests + (1.04 * np.append(1 - loose.mean(), loose) - 0.02) * widths)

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

    def joint_gap(self, plan: Candidate, probes: Iterable[Probe], ranges: Mapping[str, Range]) -> float:
        """No plan beats this one in every objective by more than this share of its range: the additive ε-indicator."""
        point = np.array(self.point(plan))
        widths = np.array(replace(self, ranges=ranges).widths)
        corners = np.array([(probe.bound, *probe.epsilons) for probe in probes]).reshape(-1, len(point))
        ideal = np.array([objective.sign * objective.best_possible for objective in self.objectives])
        gap = min(((point - corners) / widths).max(axis=1).min(initial=math.inf), ((point - ideal) / widths).min())
        return float(gap) if gap > _ROUNDING else 0.0

    def thinned(self, plans: Sequence[Candidate], most: int, ranges: Mapping[str, Range]) -> list[Candidate]:
        """The compromise, the best in each objective, and then those farthest from the ones already taken."""
        regrets = np.array([[regret(o, ranges[o.name]).score(p.values) for o in self.objectives] for p in plans])
        places = np.array([self.point(plan) for plan in plans]) / self.widths
        taken = list(dict.fromkeys([int(regrets.max(axis=1).argmin()), *places.argmin(axis=0).tolist()]))
        return [plans[n] for n in sorted(_farthest_first(places, taken, most))]


def _farthest_first(places: Floats, taken: Sequence[int], most: float) -> list[int]:
    taken = list(taken)
    while len(taken) < min(most, len(places)):
        taken.append(int(cdist(places, places[taken]).min(axis=1).argmax()))
    return taken


class Search:
    """Probes on one run, which share their plans and their answers."""

    def __init__(self, run: Run, axes: Axes, probes: Iterable[Probe] = ()) -> None:
        self.session = run.session
        self.axes = axes
        self.probes = list(probes)
        self._rest = [objective for objective in run.method.objectives if objective not in axes.objectives]

    @property
    def allowed(self) -> list[Candidate]:
        """The plans found so far that hold the model's priority."""
        held = Scalarisation(Sum({}), self.session.epsilons)
        return [plan for plan in self.session.pool if not held.violation(plan.values)]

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
        """The best plan for a weighted sum that leans as the caps do. A search is far better at that than at caps.

        The caps pick a facet of the hull of the known plans, and the weights are its normal. So the solve either finds
        a plan beyond that facet, or proves how little room there is for one.
        """
        axes = self.axes
        first = self.axes.objectives[0]
        aim = Scalarisation(axes.chebyshev(axes.aim(epsilons).tolist()))
        goal = dual_weights(axes.objectives, aim, [plan.values for plan in self.allowed], _LEAST_WEIGHT)[0]
        goal *= 1 / float(np.abs([goal.weights[objective.name] for objective in axes.objectives]) @ axes.widths)
        part = limits.share(0.9 if self._rest else 1.0).quiet(Gap.absolute(limits.gap.target))
        result = self.session.minimise(Scalarisation(goal), part)
        if result.best is None:
            return None
        best = self._improved(result.best, self._rest, limits)[0]
        # With the others no worse than here, all that the sum's bound leaves open falls to the first objective.
        room = (goal.score(best.values) - result.bound) / abs(goal.weights[first.name])
        score, *own = self.axes.point(best)
        return Probe(tuple(own), best, score - room, exact=False)

    def bounded(self, plan: Candidate, limits: Limits) -> Iterator[Probe]:
        """What the solves so far prove about beating this plan: in the first objective, and in all of them at once."""
        (first, *others), point, widths = self.axes.objectives, self.axes.point(plan), np.array(self.axes.widths)

        def bound(scalarisation: Scalarisation) -> float:
            return self.session.solver.minimise(scalarisation, limits.within(0.0).quiet(), [plan]).bound

        held = Scalarisation(first.alone(), self.session.epsilons)
        for objective in others:
            held = held.holding(objective.alone(), plan.values)
        yield Probe(point[1:], plan, bound(held), exact=False)
        worst = self.axes.chebyshev(point)
        lead = max(bound(Scalarisation(worst, self.session.epsilons)), worst.floor(self.session.ideal))
        # A plan may lie on the edge of what is ruled out, so the caps keep clear of it.
        score, *caps = (point + min(lead, 0.0) * widths - RESOLUTION * np.maximum(np.abs(point), widths)).tolist()
        yield Probe(tuple(caps), None, score, exact=False)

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
        seen = set(waiting)
        points = {}
        at_a_cap = 0
        while waiting:
            probe = self.probe(waiting.pop(0), limits.to_gap(0.0))
            if probe.best:
                points[probe.best] = probe
                values = self.axes.point(probe.best)
                for n, cap in enumerate(probe.epsilons, start=1):  # the first objective has no cap
                    size = max(abs(values[n]), self.axes.widths[n], abs(self.axes.objectives[n].best_possible))
                    step = RESOLUTION * size
                    at_a_cap += cap - values[n] < step / 2
                    epsilons = (*probe.epsilons[: n - 1], values[n] - step, *probe.epsilons[n:])
                    if epsilons not in seen:
                        seen.add(epsilons)
                        waiting.append(epsilons)
            is_continuous = at_a_cap > _MOST_AT_A_CAP
            if is_continuous or not probe.exact or (len(points) > most and len(self.axes.pareto_set(points)) > most):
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
    # Sums are solved from coarse to fine, as many as can each have a fair share. Caps get what quick proofs leave.
    count = min(limits.remaining, limits.meter.affordable) / (1.5 * max(search.session.solver.effort, PROOF_EFFORT))
    aims = np.array([search.axes.aim(own) for own in epsilons]) / search.axes.widths
    order = dict.fromkeys(_farthest_first(aims, [0], max(count, 3)))
    blends = each(search.blend, [epsilons[n] for n in order], limits.share(0.95))
    probes = [*blends, *each(search.probe, epsilons, limits)]
    plans = dict.fromkeys(probe.best for probe in probes)
    return [*probes, *(probe for plan in plans if plan for probe in search.bounded(plan, limits))]


def probe_elsewhere(
    task: Task, axes: Axes, epsilons: Sequence[Caps], known: Sequence[Candidate], work: float
) -> list[Probe]:
    """`probe_each` as a job for a worker."""
    limits = task.limits().within(work)
    with task.running(limits, known=known) as run:
        return probe_each(Search(run, axes), epsilons, limits)
