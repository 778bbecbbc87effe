"""The best solution and the best bound of one solve, shared by its searches."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from spatialfuzzy.optimize.goals import Goal
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate, Outcome
from spatialfuzzy.search.rounds import run_in_rounds

#: Only so many of the newest hints are kept, since older ones come from weaker bounds.
_HINTS = 16
#: Pruning uses this share of the gap that is allowed, so that rounding cannot leave a finished tree's gap open.
_PRUNED_SHARE = 0.999


@dataclass
class _View:
    """What one search knows: all up to the last round, and its own finds since."""

    best: Candidate | None = None
    score: float = math.inf
    bound: float = -math.inf
    hints: deque[Any] = field(default_factory=lambda: deque(maxlen=_HINTS))
    #: Whether every other search has ended.
    alone: bool = True


class Incumbent:
    """Its `limits` are spent as soon as the gap is closed, or it is proved that there is no solution."""

    def __init__(self, goal: Goal, limits: Limits, known: Iterable[Candidate] = ()) -> None:
        self.goal = goal
        self.limits = limits.until(lambda: self.bound == math.inf or limits.closed(self.score, self.bound))
        self._shared = _View()
        self._local = threading.local()
        for candidate in known:
            self.offer(candidate)

    @property
    def _view(self) -> _View:
        """That of the calling thread's search, or outside `side_by_side`, the shared one."""
        return getattr(self._local, "view", self._shared)

    @property
    def best(self) -> Candidate | None:
        return self._view.best

    @property
    def score(self) -> float:
        return self._view.score

    @property
    def bound(self) -> float:
        return self._view.bound

    @property
    def hints(self) -> deque[Any]:
        """Ideas for the primal search to try, the newest last. Any search may add to them."""
        return self._view.hints

    @property
    def alone(self) -> bool:
        """Whether every other search has ended."""
        return self._view.alone

    def cutoff(self, ceiling: float = math.inf) -> float:
        """Solutions at or above this need no closer look. With no incumbent, it is `ceiling`."""
        return self.score - _PRUNED_SHARE * self.limits.gap.tolerance(self.score) if self.best else ceiling

    def offer(self, candidate: Candidate) -> bool:
        """Keep a solution if it is the best so far, and say whether it was."""
        view = self._view
        score = self.goal.score(candidate.values)
        if better := score < view.score:
            view.best = candidate
            view.score = score
            self._report(view)
        return better

    def prove(self, bound: float) -> None:
        """Record a bound that holds for the whole problem."""
        if bound > (view := self._view).bound:
            view.bound = bound
            self._report(view)

    def _report(self, view: _View) -> None:
        if view is self._shared:
            self.limits.report(view.score, view.bound)

    def side_by_side(self, primal: Callable[[], None], dual: Callable[[], None], *, parallel: bool = True) -> Outcome:
        """Run both searches to their ends. Each learns of the other's results only between rounds.

        The outcome is the same whether or not they run in `parallel`.
        """
        shared = self._shared
        views = [replace(shared, alone=False), replace(shared, alone=False, hints=deque(maxlen=_HINTS))]

        def exchange(running: int) -> None:
            """Give both searches the best of what either has found, and the primal one the dual one's hints."""
            for view in views:
                if view.score < shared.score:
                    shared.best = view.best
                    shared.score = view.score
                shared.bound = max(shared.bound, view.bound)
            views[0].hints.extend(views[1].hints)
            views[1].hints.clear()
            for view in views:
                view.best = shared.best
                view.score = shared.score
                view.bound = shared.bound
                view.alone = running < 2
            self._report(shared)

        def with_view(view: _View, search: Callable[[], None]) -> None:
            self._local.view = view
            try:
                search()
            finally:
                del self._local.view

        searches = [lambda: with_view(views[0], primal), lambda: with_view(views[1], dual)]
        run_in_rounds(self.limits.meter, searches, exchange, threads=self.limits.threads if parallel else 1)
        return self.outcome()

    def outcome(self) -> Outcome:
        """The best solution, if any, and the bound."""
        return Outcome((self.best,), min(self.bound, self.score)) if self.best else Outcome((), self.bound)
