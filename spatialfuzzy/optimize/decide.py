"""A whole run: what comes first, the ranges, the method's own solve, and the second step to a Pareto solution.

A run is one fixed sequence of work, which the time limit or `solver.work` can only cut. After a cut, the steps that
were not reached share a fixed fraction of the work done so far.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from spatialfuzzy.errors import InfeasibleError
from spatialfuzzy.optimize.goals import Largest, Objective, Scalarisation, Sum
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.methods import Method
from spatialfuzzy.optimize.parameters import RUN, TOLERANCE
from spatialfuzzy.optimize.payoff import PayoffTable, Range, regret
from spatialfuzzy.optimize.session import NoSolution, Result, Session
from spatialfuzzy.optimize.solver import PROOF_EFFORT, Candidate, Solver
from spatialfuzzy.progress import Stages

Ending = Literal["gap", "time_limit", "work", "interrupt", "exhausted"]


@dataclass(frozen=True)
class Decision:
    """A chosen solution. `value` and `bound` are in the method's own terms."""

    best: Candidate
    value: float
    bound: float
    optimal: bool
    ranges: dict[str, Range]
    #: How the gap is measured.
    gap: Gap
    #: The `solver.work` that repeats the run, and what ended it.
    work: int
    ended_by: Ending
    warnings: list[str] = field(default_factory=list)
    #: Whether the ranges are proved to be those of the lexicographic payoff table. None where it was not needed.
    ranges_proved: bool | None = None
    #: For each objective that was optimised alone, the best solution that the run came upon.
    anchors: dict[str, Candidate] = field(default_factory=dict)
    #: How long the run took on the clock. It counts against the limit of the solves that follow from it.
    seconds: float = field(default=0.0, compare=False)


class Run:
    """One instance under one method.

    `priority` is an objective that is optimised before all others, and then held.
    `means` gives, for each objective that leans to its worst case, its plain mean, which breaks ties.
    `doubts` say what is not proved about the instance itself, so that no decision is called optimal.
    Raises `NoSolution` when the instance has none, or none is found in time.
    """

    def __init__(
        self,
        solver: Solver,
        method: Method,
        limits: Limits,
        *,
        priority: Objective | None = None,
        known: Sequence[Candidate] = (),
        stages: Stages | None = None,
        doubts: Sequence[str] = (),
        means: Mapping[str, Objective] | None = None,
    ) -> None:
        self.method = method
        self.stages = stages or Stages()
        self.limits = replace(limits, gap=method.gap(limits.gap.target))
        self.session = Session(solver, method.objectives, known)
        self.warnings = list(doubts)
        self._sure = not doubts
        self._table: PayoffTable | None = None
        self._means = means or {}
        self.session.ideal |= {mean.name: mean.best_possible for mean in self._means.values()}
        if priority:
            self._hold(priority)
            if priority.name in self._means and self.session.epsilons[0][1] != priority.best_possible:
                self._hold(self._means[priority.name])

    def _hold(self, priority: Objective) -> None:
        """Optimise an objective before all others, and keep it there in every later solve."""
        session = self.session
        limits = replace(self.limits, gap=priority.gap(0.0))
        session.ideal[priority.name] = priority.best_possible
        limits.meter.reserve = RUN.early_reserve
        with self.stages(priority.name):
            work = RUN.priority_efforts * max(session.solver.effort, PROOF_EFFORT)
            result = session.require(priority.alone(), limits.within(work))
        limits.meter.reserve = 0.0
        session.epsilons += (
            Scalarisation(Sum({})).holding(priority.alone(), session.best(priority.alone()).values).epsilons
        )
        if not limits.to_gap(self.limits.gap.target).closed(result.score, result.bound):
            self._sure = False
            self.warnings.append(
                f"The plan's total {priority.name} is not proved to be the best possible, "
                f"which may be {abs(result.bound):,.0f}."
            )

    def ranges(self) -> dict[str, Range]:
        """The given ranges, and those from the payoff table where the method needs more."""
        given = self.method.given_ranges
        missing = self.method.unranged
        if not missing:
            return given
        aspiring = self.method.settings.method == "aspiration"
        self._table = table = PayoffTable(self.session, missing if aspiring else ())
        with self.stages("payoff table"):
            table.solve(self.limits)
        if skipped := [objective.name for objective in missing if objective.name in table.skipped]:
            self.warnings.append(
                f"There was no time to optimise {', '.join(skipped)} for the payoff table, so the ranges are rough and "
                "may weigh the objectives oddly. Raise solver.time_limit_s, or give objectives.ranges."
            )
        return (table.aspiration_ranges() if aspiring else table.ranges()) | given

    def decide(self) -> Decision:
        """Find the ranges, minimise the method's score, and then improve what that score leaves free."""
        method = self.method
        meter = self.limits.meter
        meter.reserve = RUN.early_reserve
        ranges = self.ranges()
        scalarisation = method.scalarisation(ranges)
        limits = self._finishing(self.limits, RUN.early_reserve)
        goes_on = method.may_be_dominated or bool(self._means)
        reserve = RUN.late_reserve if goes_on else 0.0
        meter.reserve = 0.0 if meter.cut_short else reserve
        started = meter.now
        with self.stages("solve"):
            first = limits.share(RUN.first_share) if meter.cut_short and goes_on else limits
            result = self._minimise(scalarisation, first)
            limits = self._finishing(limits, reserve)
            if result.best is None and not result.infeasible and meter.cut_short:
                result = self._minimise(scalarisation, limits)
        if (best := result.best) is None:
            raise self._why_none(result, ranges)
        meter.reserve = 0.0
        held = scalarisation
        least_work = RUN.least_exact_second_step if self.session.solver.exact else RUN.least_second_step
        work = max(meter.now - started, least_work)
        if self._means:
            with self.stages("milder events"):
                part = limits.share(RUN.milder_share) if method.may_be_dominated and limits.end < math.inf else limits
                best, held = self._best_mean(scalarisation, best, result.bound, part.within(work))
        if method.may_be_dominated:
            with self.stages("second step"):
                best = self._pareto(held, best, result.bound, ranges, limits.within(work))
        score = scalarisation.goal.score(best.values)
        closed = self.limits.closed(score, result.bound)
        sign = method.sign
        ending = self.ending(closed)
        return Decision(
            best=best,
            value=sign * score + 0.0,  # adding 0 turns −0 into 0
            bound=sign * min(result.bound, score) + 0.0,
            optimal=closed and self._sure and ending != "interrupt",
            ranges=ranges,
            gap=self.limits.gap,
            work=meter.repeating_rounds,
            ended_by=ending,
            warnings=[*self.warnings, *self._about(ending)],
            ranges_proved=None if self._table is None else self._table.proved,
            anchors={o.name: self.session.best(o.alone()) for o in self._optimised_alone()},
            seconds=meter.elapsed,
        )

    def _optimised_alone(self) -> list[Objective]:
        if self._table is not None:
            return [objective for objective in self.method.objectives if objective.name not in self._table.skipped]
        return [self.method.optimised] if self.method.settings.method == "single" else []

    def ending(self, closed: bool) -> Ending:
        meter = self.limits.meter
        if meter.cut_short:
            return "interrupt" if meter.interrupted else "time_limit" if meter.seconds < math.inf else "work"
        return "gap" if closed else "exhausted"

    def _about(self, ending: Ending) -> list[str]:
        meter = self.limits.meter
        if ending == "interrupt":
            return ["The solve was interrupted. This is the best plan that had been found."]
        if ending != "time_limit":
            return []
        exactly = "nearly" if meter.stopped and meter.resumed_from else "exactly"
        return [
            "The time limit ended the search, so another run may give another plan. "
            f"solver.work = {meter.repeating_rounds} repeats this one {exactly}."
        ]

    def _finishing(self, limits: Limits, reserve: float) -> Limits:
        """After the first cut, the work for which that share of the time was kept."""
        meter = limits.meter
        if not meter.stopped or meter.interrupted or meter.resumed_from or not reserve:
            return limits
        meter.resume()
        return limits.within(RUN.finishing_margin * reserve / (1 - reserve) * (meter.now - self.session.first_found))

    def _minimise(self, scalarisation: Scalarisation, limits: Limits) -> Result:
        def report(score: float, bound: float) -> None:
            if score < math.inf:
                self.stages.tell(
                    self.method.sign * score, limits.gap.between(score, bound) if bound > -math.inf else None
                )

        return self.session.minimise(scalarisation, replace(limits, report=report))

    def _best_mean(
        self, scalarisation: Scalarisation, best: Candidate, bound: float, limits: Limits
    ) -> tuple[Candidate, Scalarisation]:
        """The solution with the best mean among those that score no worse than `best`, and that mean held."""
        goal = scalarisation.goal
        mean = goal.renamed({name: own.name for name, own in self._means.items()})
        limits = replace(limits.quiet(replace(limits.gap, sunk=0.0)), prove=self.session.solver.exact)
        result = self.session.minimise(replace(scalarisation, goal=mean).holding(goal, best.values), limits)
        if self.method.settings.caution == 1 and not limits.closed(result.score, result.bound):
            self.warnings.append(
                "The step that plans the milder events at no cost to the worst was cut short, so a plan with the same "
                "value may do better in them. An objectives.caution of 0.99 weighs them from the start."
            )
        best = self._unspoilt(scalarisation, best, result, bound)
        return best, scalarisation.holding(mean, best.values)

    def _unspoilt(self, scalarisation: Scalarisation, best: Candidate, result: Result, bound: float) -> Candidate:
        """The result's solution, unless that reopens the gap."""
        before, after = (scalarisation.goal.score(candidate.values) for candidate in (best, result.best or best))
        spoilt = self.limits.closed(before, bound) and not self.limits.closed(after, bound)
        return best if spoilt else result.best or best

    def _pareto(
        self, scalarisation: Scalarisation, best: Candidate, bound: float, ranges: Mapping[str, Range], limits: Limits
    ) -> Candidate:
        """The solution with the best other objectives among those that score no worse than `best`."""
        total = Sum({})
        goal = scalarisation.goal
        for objective in self.method.objectives:
            ends = ranges.get(objective.name, (objective.sunk, best.values[objective.name]))
            size = max(objective.alone().size(candidate.values) for candidate in self.session.pool)
            width = max(abs(ends[1] - ends[0]), RUN.least_width * abs(ends[1])) or size or 1.0
            total += objective.alone() * (1 / width)
            if mean := self._means.get(objective.name):
                total += mean.alone() * (1 / width)
        limits = replace(limits.quiet(Gap.absolute(limits.gap.target)), prove=self.session.solver.exact)
        result = self.session.minimise(replace(scalarisation, goal=total).holding(goal, best.values), limits)
        if not limits.closed(result.score, result.bound) and not limits.meter.interrupted:
            self.warnings.append(
                "The step that improves the other objectives at no cost to this one was cut short, so a plan with "
                "the same value may do better on them."
            )
        return self._unspoilt(scalarisation, best, result, bound)

    def _why_none(self, result: Result, ranges: Mapping[str, Range]) -> Exception:
        """Where the floors are at fault, the error offers the nearest ones that a plan reaches."""
        floors = self.method.floors
        if not (floors and result.infeasible):
            return NoSolution(result.infeasible)
        regrets = {o.name: regret(o, ranges[o.name]) for o in self.method.objectives if o.name in floors}
        misses = Largest(tuple(regrets[name] + (floor - 1) for name, floor in floors.items()))
        self.session.require(misses, self.limits.quiet(Gap.absolute(self.limits.gap.target)).share(RUN.floors_share))
        values = self.session.best(misses).values
        reached = {name: min(floor, 1 - regrets[name].score(values)) for name, floor in floors.items()}
        asked = ", ".join(f"{name} = {floor:g}" for name, floor in floors.items())
        works = ", ".join(f"{name} = {_rounded_down(share):g}" for name, share in reached.items())
        return InfeasibleError(
            f"No plan reaches objectives.floors ({asked}). A floor is a share of the objective's range, from 0 at "
            f"its worst end to 1 at its best. Lower the floors to {works}, which a plan does reach."
        )


def _rounded_down(share: float, digits: int = 4) -> float:
    return math.floor(share * 10**digits + TOLERANCE.loose) / 10**digits
