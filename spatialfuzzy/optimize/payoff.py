"""The ranges of the objectives: given ones, and the rest from the payoff table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim, Objective, Sum
from spatialfuzzy.optimize.session import Session
from spatialfuzzy.optimize.solver import Candidate, best_of

Range = tuple[float, float]


def widened(objective: Objective, best: float, worst: float) -> Range:
    """The range, or one as wide as max(|best|, 1) where it has no width beyond rounding."""
    width = max(abs(best), 1.0)
    return (best, best + objective.sign * width) if abs(worst - best) <= 1e-6 * width else (best, worst)


def regret(name: str, span: Range) -> Sum:
    """0 at the best end of the range and 1 at the worst."""
    best, worst = span
    return Sum({name: 1 / (worst - best)}, -best / (worst - best))


def aspiration_ranges(session: Session, objectives: Sequence[Objective], budget: Budget) -> dict[str, Range]:
    """From each objective's own optimum to 20% worse."""
    _optimise_each(session, objectives, budget)
    ideals = {o: session.best(o.alone()).values[o.name] for o in objectives}
    return {o.name: widened(o, ideal, ideal + o.sign * 0.2 * abs(ideal)) for o, ideal in ideals.items()}


def payoff_ranges(session: Session, budget: Budget) -> dict[str, Range]:
    """Optimise each objective in turn, breaking ties with the others in order, and take the best and worst seen."""
    objectives = session.objectives
    orders = [[first, *(other for other in objectives if other is not first)] for first in objectives]
    if session.solver.exact:
        _optimise_each(session, objectives, budget.share(0.6))
        for depth in range(1, len(objectives)):
            for done, order in enumerate(orders):
                left = (len(objectives) - depth) * len(orders) - done
                _, aim = _row(session, order[:depth])
                session.minimise(replace(aim, goal=order[depth].alone()), budget.share(min(3 / left, 1.0)))
    else:
        for done, order in enumerate(orders):
            # A search breaks ties with weights too small to matter otherwise.
            if not session.pool:
                session.require(order[0].alone(), replace(budget.share(0.5 / len(orders)), prove=False))
            sizes = {o: max(max(abs(c.values[o.name]) for c in session.pool), 1e-9) for o in order}
            ties = (o.alone() * (2e-3 * 0.3**n * sizes[order[0]] / sizes[o]) for n, o in enumerate(order[1:]))
            part = replace(budget.share(1 / (len(orders) - done)), prove=False)
            if not part.spent:
                session.led.add(order[0].name)
            session.minimise(Aim(sum(ties, order[0].alone())), part)
    rows = [_row(session, order)[0].values for order in orders]
    spans = {o: sorted((row[o.name] for row in rows), reverse=o.maximise) for o in objectives}
    return {o.name: widened(o, values[0], values[-1]) for o, values in spans.items()}


def _optimise_each(session: Session, objectives: Sequence[Objective], budget: Budget) -> None:
    for done, objective in enumerate(objectives):
        part = budget.share(1 / (len(objectives) - done))
        if not part.spent:
            session.led.add(objective.name)
        session.require(objective.alone(), replace(part, prove=session.solver.exact))


def _row(session: Session, order: Sequence[Objective]) -> tuple[Candidate, Aim]:
    """The known plan that is best in this order of objectives, and the caps that hold it there."""
    aim, best = Aim(Sum({}), session.caps), session.pool[0]
    for objective in order:
        best = best_of(replace(aim, goal=objective.alone()), session.pool) or best
        aim = aim.holding(objective.alone(), best.values)
    return best, aim
