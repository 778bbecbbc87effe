"""The least longest trip that the open sites allow, whatever their capacities: the p-centre, by bisection."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Mask
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.engine.covering import CoverBound, CoverProof, CoverSearch
from spatialfuzzy.optimize.goals import Sum
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate, Outcome
from spatialfuzzy.search.incumbent import Incumbent

NAME = "worst_travel"
#: Bisection of the bound stops at this share of the radius.
_FINEST = 0.002


def above(data: LocationData, radius: float) -> float:
    """The shortest trip that is longer than `radius`."""
    place = np.searchsorted(data.lengths, radius, "right")
    return float(data.lengths[place]) if place < data.pairs else math.inf


def up_to(data: LocationData, radius: float) -> float:
    """The longest trip that is no longer than `radius`."""
    place = np.searchsorted(data.lengths, radius, "right")
    return float(data.lengths[place - 1]) if place else -math.inf


class Centre:
    """Its solutions are just the open sites."""

    def __init__(self, data: LocationData, limits: Limits) -> None:
        self._data = data
        self._incumbent = Incumbent(Sum({NAME: 1.0}), limits)

    def solve(self, known: Sequence[Mask]) -> Outcome:
        incumbent = self._incumbent
        limits = self._incumbent.limits
        incumbent.prove(float(self._data.reach.min(axis=1).max()))
        for opened in (*known, self._start):
            self._offer(opened)
        self._narrow(100, limits.share(0.3))
        if not limits.prove and incumbent.best:
            self._narrow(2000, limits)
        elif not limits.spent:
            incumbent.side_by_side(self._persist, self._bound)
        return incumbent.outcome()

    @cached_property
    def _start(self) -> Mask:
        """As many sites as may open, each near the point that is then the farthest."""
        data = self._data
        openings = self._data.openings
        opened = openings.required.copy() if openings.most < len(openings) else openings.usable
        nearest = data.reach[:, opened].min(axis=1, initial=np.inf)
        for _ in range(openings.most - int(opened.sum())):
            closed = np.flatnonzero(~opened)
            site = closed[data.reach[nearest.argmax(), closed].argmin()]
            opened[site], nearest = True, np.minimum(nearest, data.reach[:, site])
        return openings.rounded(opened.astype(float))

    def _offer(self, opened: Mask) -> bool:
        if not self._data.may_open(opened):
            return False
        self._incumbent.offer(Candidate(opened, {NAME: float(self._data.reach[:, opened].min(axis=1).max())}))
        return True

    def _from(self) -> Mask:
        return self._incumbent.best.solution if self._incumbent.best else self._start

    def _next(self) -> float:
        """The radius that, ruled out, closes the gap."""
        return max(up_to(self._data, np.nextafter(self._incumbent.cutoff(), 0)), self._incumbent.bound)

    def _try(self, radius: float, steps: int, limits: Limits, random: np.random.Generator) -> bool:
        search = CoverSearch(self._data, self._data.reach <= radius, random)
        incumbent = self._incumbent
        limits.spend(2e-4 + 1e-8 * self._data.reach.size)
        opened, found = search.run(self._from(), steps, limits.until(lambda: incumbent.score <= radius))
        return (found and self._offer(opened)) or incumbent.score <= radius

    def _narrow(self, steps: int, limits: Limits) -> None:
        """Bisect with the search alone."""
        incumbent = self._incumbent
        random = np.random.default_rng([limits.seed, steps])
        low = incumbent.bound
        while not limits.spent and low <= (high := self._next()):
            radius = up_to(self._data, (low + high) / 2) if incumbent.best else high
            if not self._try(radius, steps, limits, random):
                low = above(self._data, radius * (1 + 0.3 * min(limits.gap.target, 1.0)))

    def _persist(self) -> None:
        limits = self._incumbent.limits
        random = np.random.default_rng(limits.seed + 1)
        steps = 1000
        while not limits.spent:
            if not self._try(self._next(), steps, limits, random):
                steps = min(2 * steps, 2_000_000)

    def _bound(self) -> None:
        """Try to close the gap at once. Where that is too hard, raise the bound from below, and then try again."""
        limits = self._incumbent.limits
        proof = CoverProof(self._data, np.random.default_rng(limits.seed))

        def close(part: Limits) -> None:
            while not part.spent:
                self._settle(proof, self._next(), part)

        close(limits.within(min(0.3, 0.1 * limits.remaining)))
        self._raise(self._relaxed, limits.share(0.3))
        close(limits.share(0.4))
        self._raise(lambda radius, part: self._settle(proof, radius, part.share(0.4)), limits.share(0.3))
        close(limits)

    def _raise(self, rules_out: Callable[[float, Limits], bool], limits: Limits) -> None:
        """Bisect between the bound and the least radius that was not ruled out."""
        incumbent = self._incumbent
        hard = math.inf
        while not limits.spent and (high := min(hard, self._next())) > (1 + _FINEST) * incumbent.bound:
            radius = up_to(self._data, (incumbent.bound + high) / 2)
            if not rules_out(radius, limits):
                hard = radius

    def _relaxed(self, radius: float, limits: Limits) -> bool:
        limits.spend(1e-3 + 1e-8 * self._data.reach.size)
        if ruled_out := CoverBound(self._data.openings, self._data.reach <= radius).rules_out(limits):
            self._incumbent.prove(above(self._data, radius))
        return ruled_out

    def _settle(self, proof: CoverProof, radius: float, limits: Limits) -> bool:
        """Whether the radius was ruled out."""
        incumbent = self._incumbent
        limits.spend(1e-3)
        answer = proof.settle(radius, self._from(), limits.until(lambda: incumbent.score <= radius))
        if answer is True:
            incumbent.prove(above(self._data, radius))
        elif answer is not False:
            self._offer(answer)
        return answer is True
