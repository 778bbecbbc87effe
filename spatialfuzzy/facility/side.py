"""Side constraints on who goes where, as HiGHS and the annealer take them. The relaxations ignore them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.optimize.program import Program

#: One length is beyond another only by more than this factor.
BEYOND = 1 + 1e-9
#: A site has room for a load that overfills it by less than this factor. HiGHS cannot tell a finer difference.
ROOM = 1 + 5e-6


@dataclass(frozen=True, eq=False)
class Sending:
    """The columns of a whole assignment: `sends[k]` is the share of `point[k]` at `site[k]`; `opens` is by site."""

    program: Program
    point: Ints
    site: Ints
    sends: Ints
    opens: Ints


@dataclass(frozen=True, eq=False)
class Quota:
    """In each group, at least `least` of the `weight` goes no further than `travel`. Group -1 is none."""

    group: Ints
    weight: Floats
    least: Floats
    travel: float


@dataclass(eq=False)
class Terms:
    """All that the annealer can keep. Each side constraint writes in its own part."""

    #: Points by sites: the lengths that `detour` and the quotas speak of.
    reach: Floats
    least_load: Floats
    #: How far a point may go beyond any open site, and beyond one that has room for it.
    detour: float = np.inf
    detour_unless_full: float = np.inf
    quotas: list[Quota] = field(default_factory=list)
    #: Pairs of points that share a site.
    ties: Ints = field(default_factory=lambda: np.zeros((0, 2), np.int64))
    #: Pairs of points, where each site's points must be connected.
    neighbours: Ints | None = None

    def take(self, sites: Ints) -> Terms:
        """For a problem with just these sites."""
        return replace(self, reach=self.reach[:, sites], least_load=self.least_load[sites])


class SideConstraint(Protocol):
    """One rule on who goes where. Leaving it out only widens the choice, so a bound that ignores it is still true."""

    @property
    def name(self) -> str:
        """That of its block in Pyomo."""

    def holds(self, solution: Assignment) -> bool:
        """Whether a solution keeps it."""

    def add_to(self, sending: Sending) -> None:
        """Write its rows into a program."""


@dataclass(frozen=True, eq=False)
class SideConstraints:
    """All those of a problem: `each` for HiGHS and for checks, and their `terms` for the annealer."""

    each: tuple[SideConstraint, ...] = ()
    #: None where there are none.
    terms: Terms | None = None

    def __bool__(self) -> bool:
        return self.terms is not None

    @property
    def whole(self) -> bool:
        """Whether they need points to go whole."""
        return self.terms is not None and (len(self.terms.ties) > 0 or self.terms.neighbours is not None)

    def holds(self, solution: Assignment) -> bool:
        return all(constraint.holds(solution) for constraint in self.each)

    def for_annealing(self, sites: Ints) -> SideConstraints:
        """Only the `terms`, for a problem with just these sites."""
        return SideConstraints((), self.terms and self.terms.take(sites))
