"""The problem that the search solves: plain costs, and no model's words.

A `FacilityLocation` is one event's costs and capacities. A `WeightedSum` is all that a model hands to `solve`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.lists import Lists
from spatialfuzzy.facility.parameters import BOUND, STARTS
from spatialfuzzy.facility.side import SideConstraints
from spatialfuzzy.optimize.goals import Sum
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.search.openings import Openings

#: The layer of sites that points go to. A problem with hubs has further layers.
SITES = "sites"
#: By layer, how often each site is open in a relaxation's average solution. The bound suggests these to the heuristics.
Hint = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Hubs:
    """A second level: each open site is tied to one hub, which carries the `load` of its points."""

    load: Floats
    #: Hubs by sites: the cost of each unit of load; infinite where they cannot be tied.
    rate: Floats
    capacity: Floats
    #: Whether a site needs a hub only if it has points.
    optional: bool = False


@dataclass(frozen=True, eq=False)
class Cover:
    """A point earns its `reward` when a site that is `near` it (points by sites, perhaps sparse) is open."""

    near: Mask
    reward: Floats

    def earned(self, opened: Mask) -> float:
        """The total reward with these sites open."""
        reached = self.near @ opened if sparse.issparse(self.near) else self.near[:, opened].any(axis=1)
        return float(self.reward[reached].sum())

    def of(self, points: Ints) -> Mask:
        """Some rows of `near`, in full."""
        rows: Any = self.near[points]
        return rows.toarray() if sparse.issparse(rows) else rows


@dataclass(frozen=True, eq=False)
class JointCover:
    """A point earns its `reward` once the `strengths` (points by sites) of the open sites add up to 1.

    Double cover and reliable cover are of this kind. An infinite reward makes the cover a constraint.
    """

    strengths: sparse.csr_array
    reward: Floats

    @property
    def required(self) -> bool:
        """Whether it is a constraint."""
        return bool(np.isinf(self.reward).any())


@dataclass(frozen=True, eq=False)
class FacilityLocation:
    """Open some sites, and send each point to one. An infinite cost forbids that choice.

    The searches take one of these for each event. They share the open sites, and their scores add up.
    """

    #: Points by sites: the cost of sending the whole point. Where only near pairs are known, these are `Lists`.
    cost: Floats
    #: What each point takes of a site's `capacity`, which may be infinite.
    need: Floats
    capacity: Floats
    #: The cost of opening each site.
    fixed: Floats
    openings: Openings
    #: The cost of leaving each point unserved.
    skip: Floats
    split: bool
    hubs: Hubs | None = None
    cover: Cover | None = None
    side: SideConstraints = field(default_factory=SideConstraints)
    #: By point, the least that a site which is not on its list could cost it. Solutions use only listed pairs.
    beyond: Floats | float = np.inf

    @property
    def near(self) -> Lists | None:
        """`cost`, if only near pairs are listed. The map is then too large for the annealer, but not for regions."""
        cost: object = self.cost
        return cost if isinstance(cost, Lists) else None

    @cached_property
    def by_site(self) -> Floats:
        """A full `cost`, sites by points, laid out for loops over one site."""
        return np.ascontiguousarray(self.cost.T, float)

    @property
    def due(self) -> float:
        """The need that must be served."""
        return float(self.need[np.isinf(self.skip)].sum())

    @property
    def room(self) -> Floats:
        """`capacity`, or none at a site that nobody may go to."""
        if near := self.near:
            return np.where(np.bincount(near.site, np.isfinite(near.value), near.sites) > 0, self.capacity, 0.0)
        return np.where(np.isfinite(self.cost).any(axis=0), self.capacity, 0.0)

    @property
    def dearest(self) -> Floats:
        """By point, the most that a trip costs it without its hub. An unlisted trip counts at its least."""
        if not (near := self.near):
            return finite(self.cost).max(axis=1)
        dearest = finite(np.broadcast_to(self.beyond, len(self.need)))
        np.maximum.at(dearest, near.point, finite(near.value))
        return dearest

    def with_hubs(self, hubs: Hubs) -> FacilityLocation:
        """A copy that shares `by_site`, which is too large to work out again."""
        other = replace(self, hubs=hubs)
        if not self.near:
            other.__dict__["by_site"] = self.by_site
        return other

    def on_sites(self, sites: Ints, openings: Openings) -> FacilityLocation:
        """The problem with only these sites, for the annealer. `openings` are those among them."""
        return replace(
            self,
            cost=self.cost[:, sites],
            capacity=self.capacity[sites],
            fixed=self.fixed[sites],
            openings=openings,
            hubs=self.hubs and replace(self.hubs, rate=self.hubs.rate[:, sites]),
            cover=self.cover and replace(self.cover, near=self.cover.near[:, sites]),
            side=self.side.for_annealing(sites),
        )

    def cheapest_trips(self, sites: Ints) -> Floats:
        """For these columns of each point's row, `cost` with that of the site's cheapest hub."""
        points = np.arange(len(self.need))[:, None]
        return self.with_cheapest_hub(self.cost[points, sites], points, sites)

    def with_cheapest_hub(self, cost: Floats, point: Ints, site: Ints) -> Floats:
        """The `cost` of some trips, and of supplying them from each site's cheapest hub."""
        if self.hubs is None:
            return cost
        rate = self.hubs.rate.min(axis=0)[site]
        return np.where(np.isfinite(rate), cost + self.hubs.load[point] * finite(rate), np.inf)

    def score(self, solution: Assignment) -> float:
        """The cost of the trips, their supply, the unserved and the open sites, less the reward for cover."""
        each = self.cost[solution.point, solution.site]
        if self.hubs and solution.hub_of is not None:
            each = each + self.hubs.load[solution.point] * self.hubs.rate[solution.hub_of[solution.site], solution.site]
        earned = self.cover.earned(solution.opened) if self.cover else 0.0
        unserved = solution.unserved(len(self.need))
        left = unserved > 0
        skipped = self.skip[left] @ unserved[left]
        return float(each @ solution.share + skipped + self.fixed[solution.opened].sum() - earned)


@dataclass(frozen=True)
class Subproblem:
    """What the operators may change, while the hubs that are open stay so."""

    events: Sequence[FacilityLocation]
    #: The model's own solution, from an assignment for each event. It is None if that breaks a constraint.
    rated: Callable[[Sequence[Assignment]], Candidate | None]


class WeightedSum(ABC):
    """A weighted sum of a model's objectives, as costs that never overstate a solution's score.

    That is why a bound on the costs is a bound for the model. Solutions stay in the model's own form, and only the
    model says whether one is feasible and what it truly scores. The points of all events are numbered in a row.
    """

    #: What the values of a `Candidate` are scored by.
    goal: Sum
    #: What every solution scores on top of its costs.
    constant: float
    #: What limits the open sites in each layer, with `SITES` first.
    openings: dict[str, Openings]
    #: The cost of opening each site, for all events together.
    fixed: Floats
    covers: Sequence[JointCover] = ()
    #: By event, each point's sites from the nearest.
    ranked: Sequence[Ints]
    #: By point, about how large its costs are beside the others'. Its multipliers move in proportion.
    scale: Floats
    #: How many trips there are to choose from.
    pairs: int
    #: Whether capacities or side constraints can keep a point from its cheapest open site.
    capacitated: bool
    #: Whether the points know only their nearest sites, as on the map of a whole country.
    near: bool = False
    #: A score that no solution beats, if one is known without solving.
    floor: float = -np.inf
    #: If it is not 0, the best score is `constant` plus a multiple of this, so bounds may be rounded up.
    step: float = 0.0

    @abstractmethod
    def extremes(self) -> tuple[float, float]:
        """The most that a solution can pay, and about the most that it can earn."""

    @abstractmethod
    def admitted(self, candidate: Candidate) -> Candidate | None:
        """A solution of some related problem, as one of this problem. It is None if it is not feasible here."""

    @cached_property
    def ceiling(self) -> float:
        """A score that no solution reaches. So a bound that reaches it proves that there is no solution."""
        paid, earned = self.extremes()
        return self.constant + paid + (BOUND.ceiling_margin * (paid + earned) or 1.0)

    def by_layer(self, values: Floats) -> Hint:
        """From one array for the sites of all layers."""
        ends = np.cumsum([len(openings) for openings in self.openings.values()])
        return dict(zip(self.openings, np.split(values, ends[:-1]), strict=True))

    # Only a `capacitated` problem needs these two.

    def subproblem(self, candidate: Candidate | None) -> Subproblem:
        """That in which the candidate's hubs are open. Without hubs, it is the whole problem."""
        raise NotImplementedError

    def assignments(self, candidate: Candidate) -> Sequence[Assignment]:
        """The candidate as a solution of its `subproblem`."""
        raise NotImplementedError

    # Only a `near` problem needs these two.

    def widen(self, prices: Floats | None, stranded: Mask) -> bool:
        """Lengthen the lists of the `stranded` points, and of those whose price is near the end of their list.

        Returns whether any list grew.
        """
        raise NotImplementedError

    def relisted(self) -> WeightedSum:
        """The same sum, on the lists as they are now."""
        raise NotImplementedError


def finite(values: Floats) -> Floats:
    """With 0 in place of what is infinite."""
    return np.where(np.isfinite(values), values, 0.0)


def relative(sizes: Floats) -> Floats:
    """A `WeightedSum.scale` from the sizes of the points."""
    return np.maximum(sizes / (sizes.mean() or 1.0), BOUND.least_scale)


def homes(ranked: Ints, sites: int) -> Ints:
    """For each of so many sites, a point that has it near the top of its ranking."""
    home = np.zeros(sites, np.int64)
    for rank in reversed(range(min(ranked.shape[1], STARTS.home_depth))):
        home[ranked[:, rank]] = np.arange(len(ranked))
    return home


def clipped(costs: Floats) -> Floats:
    """With the finite costs that stand for "never" brought down, so that they set no temperature or step."""
    sizes = np.abs(costs[np.isfinite(costs) & (costs != 0)])
    if not len(sizes):
        return costs
    most = BOUND.clip_factor * np.quantile(sizes, BOUND.clip_quantile)
    return np.where(np.isfinite(costs), np.minimum(costs, most), costs)
