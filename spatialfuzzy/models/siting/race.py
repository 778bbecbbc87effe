"""A search for plans and a search for bounds, side by side."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Goal
from spatialfuzzy.optimize.solver import Candidate, Outcome


class Race:
    """The best plan and the best bound so far, which any thread may improve."""

    def __init__(self, goal: Goal, budget: Budget) -> None:
        self.goal, self.budget = goal, budget
        self.best: Candidate | None = None
        self.score, self.bound = math.inf, -math.inf
        self._lock = threading.Lock()
        self._failed = False

    def offer(self, candidate: Candidate) -> bool:
        """Keep a plan if it is the best so far, and say whether it was."""
        score = self.goal.score(candidate.values)
        with self._lock:
            better = score < self.score
            if better:
                self.best, self.score = candidate, score
                self.budget.report(score, self.bound)
        return better

    def prove(self, bound: float) -> None:
        """Record a bound that holds for the whole problem."""
        with self._lock:
            if bound > self.bound:
                self.bound = bound
                self.budget.report(self.score, bound)

    @property
    def over(self) -> bool:
        return self._failed or self.budget.spent or self.bound == math.inf or self.budget.closed(self.score, self.bound)

    def run(self, *searches: Callable[[], None]) -> Outcome:
        """Run the searches, each in its own thread, until all have returned. They should watch `over`."""

        def guarded(search: Callable[[], None]) -> None:
            try:
                search()
            except BaseException:
                self._failed = True
                raise

        with ThreadPoolExecutor(len(searches)) as threads:
            others = [threads.submit(guarded, search) for search in searches[1:]]
            guarded(searches[0])
            for other in others:
                other.result()
        return self.outcome()

    def outcome(self) -> Outcome:
        if self.best is None:
            return Outcome((), self.bound, infeasible=self.bound == math.inf)
        return Outcome((self.best,), min(self.bound, self.score))
