"""How an instance across events is solved, and how one event is improved on sites that are already chosen."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from spatialfuzzy.models.events.formulation import Afterwards
from spatialfuzzy.models.events.values import Blend
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.settings import SolverSettings
from spatialfuzzy.optimize.solver import Candidate, MipSolver, Solver, best_of

#: In pairs of places: up to this size, HiGHS improves one event in a moment.
_QUICK = 5000


def precompile(parts: Sequence[Instance], settings: SolverSettings) -> None:
    pass


def solver_for(instance: Instance, blend: Blend, settings: SolverSettings) -> Solver:
    return MipSolver(instance)


def _holding(part: Instance, values: dict[str, float]) -> Scalarisation:
    """Improve every objective of one event alike, and let none get worse."""
    objectives = [objective for objective in (*part.objectives, part.priority) if objective]
    held = Scalarisation(sum((o.alone() * (1 / (abs(values[o.name]) or 1.0)) for o in objectives), Sum({})))
    for objective in objectives:
        held = held.holding(objective.alone(), values)
    return held


def no_worse_than(part: Instance, solution: Any) -> Callable[[Any], bool]:
    """A test that another solution of one event has the same sites, and no worse an objective."""
    held, layers = _holding(part, part.evaluate(solution)), part.inputs.layers("sites")

    def test(other: Any) -> bool:
        same = all((part.opened(other, layer) == part.opened(solution, layer)).all() for layer in layers)
        return same and not held.violation(part.evaluate(other))

    return test


def best_afterwards(part: Instance, solution: Any, limits: Limits) -> Any:
    """One event's solution improved, with all that is decided beforehand as it is. A large one stays as it is."""
    if sum(leg.cost.size for leg in part.inputs.legs.values()) > _QUICK:
        return solution
    known = Candidate(solution, part.evaluate(solution))
    held = _holding(part, known.values)
    outcome = MipSolver(Afterwards(part, solution)).minimise(held, limits.quiet(Gap.absolute(1e-6)), [known])
    return (best_of(held, [known, *outcome.found]) or known).solution
