"""How an instance across events is solved, and how one event is improved on sites that are already chosen."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from spatialfuzzy.models.events.values import Blend
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.settings import SolverSettings
from spatialfuzzy.optimize.solver import Candidate, Minimiser, MipSolver, Outcome, Solver, best_of
from spatialfuzzy.search.events import Translated, pooled
from spatialfuzzy.search.policy import SolverChain

#: In pairs of places: up to this size, HiGHS improves one event in a moment.
_QUICK = 5000
#: The gap to which it does so, as a share of each objective.
_AFTERWARDS_GAP = Gap.absolute(1e-6)
#: The share of the work for a warm start, where HiGHS must do the rest.
_START_SHARE = 0.5


def precompile(parts: Sequence[Instance], settings: SolverSettings) -> None:
    """Compile the search for these events, if it will be used."""
    if len(parts) == 1:
        parts[0].precompile(settings)
    elif (search := parts[0].search_across(parts)) and search.profile.searches(settings.engine):
        search.precompile()


def solver_for(instance: Instance, blend: Blend, settings: SolverSettings) -> Solver:
    """The model's own search across events where it has one, and otherwise HiGHS."""
    parts: Sequence[Instance] = instance.data
    if len(parts) == 1:
        return _OneEvent(parts[0].solver(settings))
    if (search := parts[0].search_across(parts)) is None:
        return MipSolver(instance)

    def inward(candidate: Candidate) -> Candidate:
        """With each event's own objectives, which are all that the search knows."""
        each = [part.evaluate(own) for part, own in zip(parts, candidate.solution, strict=True)]
        return replace(candidate, values=pooled(each))

    def blended() -> Minimiser:
        """The search, on the blended objectives."""
        inner = Translated(search.make(), inward, lambda c: replace(c, values=instance.evaluate(c.solution)))
        return _Blended(inner, blend)

    return SolverChain(settings.engine, search.profile, MipSolver(instance), blended)


class _OneEvent(Translated):
    """With one event, the model's own solver will do."""

    def __init__(self, solver: Solver) -> None:
        super().__init__(
            solver, lambda c: replace(c, solution=c.solution[0]), lambda c: replace(c, solution=(c.solution,))
        )
        self._solver = solver
        self.exact = solver.exact

    @property
    def effort(self) -> float:
        """That of the model's solver."""
        return self._solver.effort


class _Blended:
    """A search that knows only each event's own objectives. For a goal that it cannot take, it gives a warm start."""

    def __init__(self, search: Minimiser, blend: Blend) -> None:
        self._search = search
        self._blend = blend

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """Restate the goal in each event's objectives; or else search on a weighted sum near it."""
        if restated := self._blend.restated(scalarisation):
            return self._search.minimise(restated, limits, known)
        stakes = scalarisation.goal.stakes()
        objectives = self._blend.objectives
        near = sum((o.alone() * stakes.get(o.name, 0.0) for o in objectives), Sum({}))
        held = tuple(pair for pair in scalarisation.epsilons if isinstance(pair[0], Sum))
        start = replace(limits.quiet(Gap()).share(_START_SHARE), prove=False)
        return Outcome(() if known else self.minimise(Scalarisation(near, held), start, known).found)


def _holding(part: Instance, values: dict[str, float]) -> Scalarisation:
    """Improve every objective of one event alike, and let none get worse."""
    objectives = [objective for objective in (*part.objectives, part.priority) if objective]
    held = Scalarisation(sum((o.alone() * (1 / (abs(values[o.name]) or 1.0)) for o in objectives), Sum({})))
    for objective in objectives:
        held = held.holding(objective.alone(), values)
    return held


def no_worse_than(part: Instance, solution: Any) -> Callable[[Any], bool]:
    """A test that another solution of one event has the same sites, and no worse an objective."""
    held = _holding(part, part.evaluate(solution))
    layers = part.inputs.layers("sites")

    def test(other: Any) -> bool:
        """Whether the other solution passes."""
        same = all((part.opened(other, layer) == part.opened(solution, layer)).all() for layer in layers)
        return same and not held.violation(part.evaluate(other))

    return test


def best_afterwards(part: Instance, solution: Any, limits: Limits) -> Any:
    """One event's solution improved, with all that is decided beforehand as it is. A large one stays as it is."""
    if sum(leg.cost.size for leg in part.inputs.legs.values()) > _QUICK:
        return solution
    known = Candidate(solution, part.evaluate(solution))
    held = _holding(part, known.values)
    outcome = MipSolver(part.on_sites_of(solution)).minimise(held, limits.quiet(_AFTERWARDS_GAP), [known])
    return (best_of(held, [known, *outcome.found]) or known).solution
