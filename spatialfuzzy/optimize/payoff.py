"""The ranges of the objectives: given ones, and the rest from the lexicographic payoff table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from spatialfuzzy.optimize.goals import Objective, Scalarisation, Sum
from spatialfuzzy.optimize.limits import FEASIBILITY, Limits
from spatialfuzzy.optimize.parameters import PAYOFF, TOLERANCE
from spatialfuzzy.optimize.session import Session
from spatialfuzzy.optimize.solver import Candidate, best_of

Range = tuple[float, float]
Order = Sequence[Objective]


def widened(objective: Objective, best: float, worst: float) -> Range:
    """The range; or where it has no width beyond rounding, one as wide as |best|, or as 1 if that is 0."""
    if abs(worst - best) > TOLERANCE.loose * objective.alone().size({objective.name: best}):
        return best, worst
    return best, best + objective.sign * (abs(best) or 1.0)


def regret(objective: Objective, span: Range) -> Sum:
    """0 at the best end of the range and 1 at the worst."""
    best, worst = span
    return objective.alone() * (objective.sign / (worst - best)) + -best / (worst - best)


class PayoffTable:
    """A row for each objective: its optimum, with ties broken by the others in order.

    With `leading`, only those objectives get a row, and ties are not broken.
    """

    def __init__(self, session: Session, leading: Sequence[Objective] = ()) -> None:
        every = session.objectives
        self._session = session
        self._orders = [[o] for o in leading] or [[o, *(other for other in every if other is not o)] for o in every]
        #: The objectives that have not had a solve of their own.
        self.skipped = [order[0].name for order in self._orders]
        #: Whether it is proved to be the lexicographic table.
        self.proved = False

    def solve(self, limits: Limits) -> None:
        """Prove the table if that is quick, and otherwise approximate it. The work depends on the instance alone."""
        if self._session.solver.exact:
            self._solve_exactly(limits.quiet())
        else:
            self._solve_by_search(limits.quiet())

    def _solve_exactly(self, limits: Limits) -> None:
        """Where that takes too long, each entry is solved only to the scenario's gap."""
        solver = self._session.solver
        self.proved = self._prove(limits.within(min(PAYOFF.proof_work, self._each(limits))), PAYOFF.entry_work)
        if self.proved:
            return
        each = min(2 * solver.effort, self._each(limits))
        for order in self._orders:
            self._solve_entry(order[:1], limits.within(each), limits.gap.target)
        breaking = limits.within(solver.effort * len(self._orders))
        for entry in self._entries(1):
            self._solve_entry(entry, breaking.share(1 / len(self._orders)), limits.gap.target)

    def _each(self, limits: Limits) -> float:
        """A row's part of the work. It is infinite, unless the table has a fixed budget, as in a front."""
        return limits.remaining / len(self._orders)

    def _solve_by_search(self, limits: Limits) -> None:
        session = self._session
        self._by_tie_weights(limits)
        least, most = PAYOFF.provable_effort
        if not least <= session.solver.effort <= most:
            return
        each = PAYOFF.proof_share * session.solver.effort
        found = len(session.pool)
        self.proved = self._prove(limits.within(PAYOFF.proof_work), each)
        if not self.proved:
            self._break_ties(session.pool[found:], replace(limits, prove=False), each)

    def ranges(self) -> dict[str, Range]:
        """The best and the worst of each objective in the table."""
        rows = [self._row(order)[0].values for order in self._orders]
        spans = {o: sorted((row[o.name] for row in rows), reverse=o.maximise) for o in self._session.objectives}
        return {o.name: widened(o, values[0], values[-1]) for o, values in spans.items()}

    def aspiration_ranges(self) -> dict[str, Range]:
        """From each objective's own optimum to 20% worse."""
        ideals = {o: self._session.best(o.alone()).values[o.name] for o, *_ in self._orders}
        return {
            o.name: widened(o, ideal, ideal + o.sign * PAYOFF.acceptable_loss * abs(ideal))
            for o, ideal in ideals.items()
        }

    def _entries(self, first: int) -> Iterator[Order]:
        """The starts of every row, shortest first: each optimises its last objective, and holds those before."""
        for depth in range(first, len(self._orders[0])):
            yield from (order[: depth + 1] for order in self._orders)

    def _prove(self, limits: Limits, each: float) -> bool:
        return all(self._solve_entry(order, limits.within(each), PAYOFF.proved_gap) for order in self._entries(0))

    def _solve_entry(self, order: Order, limits: Limits, gap: float) -> bool:
        """Optimise the last objective, holding those before it. Returns whether the gap was closed."""
        last = order[-1]
        limits = replace(limits, gap=order[-1].gap(gap))
        if len(order) == 1:
            self._lead(last, limits)
            result = self._session.require(last.alone(), limits)
        else:
            result = self._session.minimise(replace(self._row(order[:-1])[1], goal=last.alone()), limits)
        return limits.closed(result.score, result.bound)

    def _lead(self, objective: Objective, limits: Limits) -> None:
        """Record that an objective is getting a solve of its own."""
        if not limits.spent and objective.name in self.skipped:
            self.skipped.remove(objective.name)

    def _by_tie_weights(self, limits: Limits) -> None:
        """Every row gets a glance before any gets more, and a row that has converged gets no more.

        The effort is only an estimate, so a row that is then plainly far from its optimum gets one longer solve.
        """
        effort = self._session.solver.effort
        glance = min(max(PAYOFF.glance_share * effort, PAYOFF.least_glance), self._each(limits))
        unsettled = {tuple(order): math.nan for order in self._orders}
        for work in (glance, effort) if glance < effort else (effort,):
            for order in list(unsettled):
                unsettled[order], converged = self._search_row(order, limits, work)
                if converged:
                    del unsettled[order]
        for order, gain in unsettled.items():
            if effort < PAYOFF.retry_work and self._is_far_off(order, gain):
                self._search_row(order, limits, PAYOFF.retry_work)

    def _search_row(self, order: Order, limits: Limits, work: float) -> tuple[float, bool]:
        """Break ties with weights too small to matter otherwise.

        Returns the most that the row's objective is proved able to gain, or NaN if the search proved nothing; and
        whether the search converged.
        """
        session = self._session
        first, *rest = order
        limits = replace(limits, gap=first.gap(limits.gap.target), prove=False)
        if not session.pool:  # the tie weights need the objectives' sizes, which any solution shows
            session.require(first.alone(), replace(limits, gap=FEASIBILITY).within(work))
        goal = sum(self._ties(first, rest), first.alone())
        limits = limits.within(work)
        self._lead(first, limits)
        result = session.minimise(Scalarisation(goal), limits)
        gain = result.score - result.bound if result.bound > goal.floor(session.ideal) else math.nan
        return gain, limits.remaining > PAYOFF.converged_share * work

    def _is_far_off(self, order: Order, gain: float) -> bool:
        """Whether a row may still gain much of its range. With no bound: whether it beat no other row."""
        first = order[0]
        scores = [first.alone().score(self._row(other)[0].values) for other in self._orders]
        width = max(scores) - min(scores)
        return not width if math.isnan(gain) else gain > PAYOFF.far_off_share * width

    def _ties(self, first: Objective, rest: Order) -> list[Sum]:
        """The other objectives, each weighted to matter less than the one before."""
        sizes = {o: max(o.alone().size(c.values) for c in self._session.pool) or 1.0 for o in (first, *rest)}
        weights = (PAYOFF.tie_weight * PAYOFF.tie_decay**place * sizes[first] for place in range(len(rest)))
        return [other.alone() * (weight / sizes[other]) for other, weight in zip(rest, weights, strict=True)]

    def _break_ties(self, careless: Sequence[Candidate], limits: Limits, each: float) -> None:
        """A proof minds one objective alone. Where it found a row's solution, the others would set arbitrary ranges."""
        session = self._session
        for order in self._orders:
            if (row := self._row(order)[0]) in careless:
                leads = [
                    o for o in order if o.alone().score(row.values) <= o.alone().score(session.best(o.alone()).values)
                ]
                if rest := [o for o in order[1:] if o not in leads]:
                    goal = sum(self._ties(order[0], rest), Sum({}))
                    session.minimise(replace(self._row(leads)[1], goal=goal), limits.within(each))

    def _row(self, order: Order) -> tuple[Candidate, Scalarisation]:
        """The known solution that is best in this order of objectives, and the ε-constraints that hold it there."""
        session = self._session
        held = Scalarisation(Sum({}), session.epsilons)
        best = session.pool[0]
        for objective in order:
            best = best_of(replace(held, goal=objective.alone()), session.pool) or best
            held = held.holding(objective.alone(), best.values)
        return best, held
