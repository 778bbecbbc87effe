"""What the search needs to know of a problem that has no hubs."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.problem import SITES, WeightedSum
from spatialfuzzy.facility.uncapacitated import Uncapacitated
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate, Outcome
from spatialfuzzy.search.openings import Openings, Rows


@dataclass(frozen=True)
class Core:
    """The core problem: what the root's reduced costs leave in play. No solution outside it scores below `cutoff`."""

    cutoff: float
    openings: Openings
    #: The root's bound, and its multiplier for each point.
    bound: float
    prices: Floats
    #: By site, a bound on the solutions that open it.
    site_bounds: Floats

    def keeps(self, points: slice, cost: Floats) -> Mask:
        """Which of some points' trips are in play. A trip adds to its site's bound what it costs above its price."""
        return self.site_bounds + np.maximum(cost - self.prices[points, None], 0.0) < self.cutoff


class SingleLevel(WeightedSum):
    """Its one layer is `SITES`, and the solution of a `Candidate` is an `Assignment`."""

    #: The problem without its capacities, side constraints and `covers`.
    uncapacitated: Uncapacitated
    #: Each point's sites from the nearest, for the points of all events.
    nearest: Ints
    #: Rows on openings that the capacities imply. They guide swaps, which do not see capacities.
    room_rows: Sequence[Rows] = ()
    #: Whether branching on sites is likely to prove more than `solve_core` does.
    branches_well: bool = True
    #: Whether each point earns the same from every site on its list, and nothing without one: maximal covering.
    covering: bool = False

    @property
    def simple(self) -> bool:
        """Whether `uncapacitated` is the whole problem."""
        return not (self.capacitated or self.covers)

    @property
    def guide(self) -> SingleLevel:
        """The costs that best guide a choice of sites, before any point is given a place."""
        return self

    @abstractmethod
    def assigned(self, opened: Mask) -> Candidate | None:
        """The solution in which each point takes its cheapest open site, if that is feasible."""

    def may_open(self, opened: Mask) -> bool:
        """False if these sites break a constraint, wherever the points go."""
        return self.openings[SITES].holds(opened)

    def feasible_sites(self, start: Mask, limits: Limits, random: np.random.Generator) -> Mask | bool:
        """Sites that `may_open`; or True if there are none, and False if the limits ran out."""
        return self.openings[SITES].solved(np.ones(len(start)), limits)

    def reaching_all(self, opened: Mask, limits: Limits, random: np.random.Generator) -> tuple[Mask, bool]:
        """As many sites, swapped for a short while so that every point has one, and whether every point does."""
        return opened, False

    def trips_given(self, opened: Mask) -> Floats:
        """Points by sites, with capacities: the exact cost of each trip, once these sites are known to be open."""
        raise NotImplementedError

    def solve_core(self, core: Core, best: Candidate | None, limits: Limits, most: int) -> Outcome | None:
        """Solve the core as a mixed-integer program. None if there is none of at most so many variables."""
        return None
