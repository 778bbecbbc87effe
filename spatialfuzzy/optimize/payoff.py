"""The ranges of the objectives: given ones, and the rest from the lexicographic payoff table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from spatialfuzzy.optimize.goals import Objective, Scalarisation, Sum
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.session import Session
from spatialfuzzy.optimize.solver import Candidate, best_of

Range = tuple[float, float]
Order = Sequence[Objective]

#: The gap at which an entry of the table counts as proved.
_PROVED = 1e-7
#: In nominal seconds: the most for proving one entry, and for proving them all.
_ENTRY_WORK, _PROOF_WORK = 3.0, 20.0
#: A search that needs more effort than this hardly ever proves a whole table, so it does not try.
_MOST_EFFORT = 5.0


def widened(objective: Objective, best: float, worst: float) -> Range:
    """The range; or where it has no width beyond rounding, one as wide as |best|, or as 1 if that is 0."""
    if abs(worst - best) > 1e-6 * objective.alone().size({objective.name: best}):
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
        solver = self._session.solver
        limits = limits.quiet()
        if not solver.exact:
            self._by_tie_weights(limits)
        each = _ENTRY_WORK if solver.exact else solver.effort / 3
        within_reach = solver.exact or solver.effort <= _MOST_EFFORT
        found = len(self._session.pool)
        self.proved = within_reach and self._prove(limits.within(_PROOF_WORK), each)
        if not (solver.exact or self.proved):
            self._break_ties(self._session.pool[found:], replace(limits, prove=False), each)
        if solver.exact and not self.proved:
            for first in self._orders:
                self._solve_entry(first[:1], limits.within(2 * solver.effort), limits.gap.target)
            breaking = limits.within(solver.effort * len(self._orders))
            for order in self._entries(1):
                self._solve_entry(order, breaking.share(1 / len(self._orders)), limits.gap.target)

    def ranges(self) -> dict[str, Range]:
        """The best and the worst of each objective in the table."""
        rows = [self._row(order)[0].values for order in self._orders]
        spans = {o: sorted((row[o.name] for row in rows), reverse=o.maximise) for o in self._session.objectives}
        return {o.name: widened(o, values[0], values[-1]) for o, values in spans.items()}

    def aspiration_ranges(self) -> dict[str, Range]:
        """From each objective's own optimum to 20% worse."""
        ideals = {o: self._session.best(o.alone()).values[o.name] for o, *_ in self._orders}
        return {o.name: widened(o, ideal, ideal + o.sign * 0.2 * abs(ideal)) for o, ideal in ideals.items()}

    def _entries(self, first: int) -> Iterator[Order]:
        for depth in range(first, len(self._orders[0])):
            yield from (order[: depth + 1] for order in self._orders)

    def _prove(self, limits: Limits, each: float) -> bool:
        return all(self._solve_entry(order, limits.within(each), _PROVED) for order in self._entries(0))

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
        if not limits.spent and objective.name in self.skipped:
            self.skipped.remove(objective.name)

    def _by_tie_weights(self, limits: Limits) -> None:
        """A search breaks ties with weights too small to matter otherwise. Every row gets a glance before any more."""
        session = self._session
        waiting = list(self._orders)
        for work in (0.25 * session.solver.effort, session.solver.effort):
            for first, *rest in (order for order in self._orders if order in waiting):
                part = replace(limits, gap=first.gap(limits.gap.target), prove=False)
                if not session.pool:
                    session.require(first.alone(), part.within(work))
                ties = self._ties(first, rest)
                self._lead(first, part := part.within(work))
                session.minimise(Scalarisation(sum(ties, first.alone())), part)
                if part.remaining > 0.5 * work:
                    waiting.remove([first, *rest])

    def _ties(self, first: Objective, rest: Order) -> list[Sum]:
        sizes = {o: max(o.alone().size(c.values) for c in self._session.pool) or 1.0 for o in (first, *rest)}
        return [o.alone() * (2e-3 * 0.3**n * sizes[first] / sizes[o]) for n, o in enumerate(rest)]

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
