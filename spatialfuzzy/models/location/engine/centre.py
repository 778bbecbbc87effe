"""The least longest trip that the open sites allow, whatever their capacities: the p-centre, by bisection.

A radius can be met if some allowed choice of sites has one within it of every point. So a cover gives a solution, and a
proof that there is none gives a bound: the optimum is the length of some trip, and so at least the next one up.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Mask
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.engine.covering import CoverBound, CoverProof, CoverSearch
from spatialfuzzy.optimize.goals import Sum
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate, Outcome
from spatialfuzzy.search import work
from spatialfuzzy.search.incumbent import Incumbent

NAME = "worst_travel"


@dataclass(frozen=True)
class CentreParameters:
    """Steps are those of the local search for a cover. Each share is of the work that is then left."""

    #: A first bisection, with few steps for each radius, comes near the optimum for little work.
    rough_steps: int = 100
    rough_share: float = 0.3
    #: Where no proof is wanted, a second one with more steps ends the search.
    fine_steps: int = 2000
    #: After a failure, bisection skips the radii within this share of the gap asked for: they would gain too little.
    skipped_share_of_gap: float = 0.3
    #: The steps for the radius that would close the gap. They double after each failure.
    first_steps: int = 1000
    most_steps: int = 2_000_000
    #: Most proofs are easy, so one is tried at once, for this many nominal seconds or that share if it is less.
    first_proof_work: float = 0.3
    first_proof_share: float = 0.1
    #: Then come bisection by Lagrangian bounds, a second try, and bisection by exact proofs. A last try has the rest.
    relaxed_share: float = 0.3
    second_proof_share: float = 0.4
    exact_share: float = 0.3
    #: One radius gets this share of the exact bisection, so that a hard one leaves work for easier ones.
    radius_share: float = 0.4
    #: Bisection of the bound stops at this share of the radius.
    finest: float = 0.002


_PARAMETERS = CentreParameters()


def above(data: LocationData, radius: float) -> float:
    """The shortest trip that is longer than `radius`."""
    place = np.searchsorted(data.lengths, radius, "right")
    return float(data.lengths[place]) if place < data.pairs else math.inf


def up_to(data: LocationData, radius: float) -> float:
    """The longest trip that is no longer than `radius`."""
    place = np.searchsorted(data.lengths, radius, "right")
    return float(data.lengths[place - 1]) if place else -math.inf


class Centre:
    """A search for covers, side by side with proofs that there are none. Its solutions are just the open sites."""

    def __init__(self, data: LocationData, limits: Limits) -> None:
        self._data = data
        self._incumbent = Incumbent(Sum({NAME: 1.0}), limits)

    def solve(self, known: Sequence[Mask]) -> Outcome:
        """The best sites found, and a bound. No point can do better than its nearest site, which is the first bound."""
        incumbent = self._incumbent
        limits = self._incumbent.limits
        incumbent.prove(float(self._data.reach.min(axis=1).max()))
        for opened in (*known, self._start):
            self._offer(opened)
        self._bisect_by_search(_PARAMETERS.rough_steps, limits.share(_PARAMETERS.rough_share))
        if not limits.prove and incumbent.best:
            self._bisect_by_search(_PARAMETERS.fine_steps, limits)
        elif not limits.spent:
            incumbent.side_by_side(self._persist, self._bound)
        return incumbent.outcome()

    @cached_property
    def _start(self) -> Mask:
        """As many sites as may open, each near the point that is then the farthest (Gonzalez, 1985)."""
        data = self._data
        openings = self._data.openings
        opened = openings.required.copy() if openings.most < len(openings) else openings.usable
        nearest = data.reach[:, opened].min(axis=1, initial=np.inf)
        for _ in range(openings.most - int(opened.sum())):
            closed = np.flatnonzero(~opened)
            site = closed[data.reach[nearest.argmax(), closed].argmin()]
            opened[site] = True
            nearest = np.minimum(nearest, data.reach[:, site])
        return openings.rounded(opened.astype(float))

    def _offer(self, opened: Mask) -> bool:
        """Give the sites to the incumbent if they are allowed, and say whether they are."""
        if not self._data.may_open(opened):
            return False
        self._incumbent.offer(Candidate(opened, {NAME: float(self._data.reach[:, opened].min(axis=1).max())}))
        return True

    def _best_sites(self) -> Mask:
        """Where a search for a cover starts."""
        return self._incumbent.best.solution if self._incumbent.best else self._start

    def _closing_radius(self) -> float:
        """The radius that, ruled out, closes the gap."""
        return max(up_to(self._data, np.nextafter(self._incumbent.cutoff(), 0)), self._incumbent.bound)

    def _try(self, radius: float, steps: int, limits: Limits, random: np.random.Generator) -> bool:
        """Search for a cover, and say whether the radius has now been met."""
        search = CoverSearch(self._data, self._data.reach <= radius, random)
        incumbent = self._incumbent
        limits.spend(work.COVER_LISTS(pairs=self._data.reach.size))
        opened, found = search.run(self._best_sites(), steps, limits.until(lambda: incumbent.score <= radius))
        return (found and self._offer(opened)) or incumbent.score <= radius

    def _bisect_by_search(self, steps: int, limits: Limits) -> None:
        """Lower the incumbent. A radius at which the search fails is given up, but that proves nothing."""
        incumbent = self._incumbent
        random = np.random.default_rng([limits.seed, steps])
        low = incumbent.bound
        while not limits.spent and low <= (high := self._closing_radius()):
            radius = up_to(self._data, (low + high) / 2) if incumbent.best else high
            if not self._try(radius, steps, limits, random):
                low = above(self._data, radius * (1 + _PARAMETERS.skipped_share_of_gap * min(limits.gap.target, 1.0)))

    def _persist(self) -> None:
        """Search for a cover that beats the incumbent by the gap, for longer each time."""
        limits = self._incumbent.limits
        random = np.random.default_rng(limits.seed + 1)
        steps = _PARAMETERS.first_steps
        while not limits.spent:
            if not self._try(self._closing_radius(), steps, limits, random):
                steps = min(2 * steps, _PARAMETERS.most_steps)

    def _bound(self) -> None:
        """Try to close the gap at once. Where that is too hard, raise the bound from below, and then try again."""
        limits = self._incumbent.limits
        proof = CoverProof(self._data, np.random.default_rng(limits.seed))

        def close(part: Limits) -> None:
            while not part.spent:
                self._settle(proof, self._closing_radius(), part)

        close(limits.within(min(_PARAMETERS.first_proof_work, _PARAMETERS.first_proof_share * limits.remaining)))
        self._bisect_by_proof(self._relaxed, limits.share(_PARAMETERS.relaxed_share))
        close(limits.share(_PARAMETERS.second_proof_share))
        self._bisect_by_proof(
            lambda radius, part: self._settle(proof, radius, part.share(_PARAMETERS.radius_share)),
            limits.share(_PARAMETERS.exact_share),
        )
        close(limits)

    def _bisect_by_proof(self, rules_out: Callable[[float, Limits], bool], limits: Limits) -> None:
        """Bisect between the bound and the least radius that was not ruled out."""
        incumbent = self._incumbent
        hard = math.inf
        while (
            not limits.spent
            and (high := min(hard, self._closing_radius())) > (1 + _PARAMETERS.finest) * incumbent.bound
        ):
            radius = up_to(self._data, (incumbent.bound + high) / 2)
            if not rules_out(radius, limits):
                hard = radius

    def _relaxed(self, radius: float, limits: Limits) -> bool:
        """Whether the Lagrangian bound rules the radius out."""
        limits.spend(work.COVER_RELAXATION(pairs=self._data.reach.size))
        if ruled_out := CoverBound(self._data.openings, self._data.reach <= radius).rules_out(limits):
            self._incumbent.prove(above(self._data, radius))
        return ruled_out

    def _settle(self, proof: CoverProof, radius: float, limits: Limits) -> bool:
        """Find a cover or prove that there is none, and say whether the radius was ruled out."""
        incumbent = self._incumbent
        limits.spend(work.COVER_PROOF())
        answer = proof.settle(radius, self._best_sites(), limits.until(lambda: incumbent.score <= radius))
        if answer is True:
            incumbent.prove(above(self._data, radius))
        elif answer is not False:
            self._offer(answer)
        return answer is True
