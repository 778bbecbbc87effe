"""The facility location problem that the shared searches solve: plain costs, and no model's words."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.near import NearMatrix
from spatialfuzzy.facility.side import SideConstraints
from spatialfuzzy.search.openings import Openings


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
        reached = self.near @ opened if sparse.issparse(self.near) else self.near[:, opened].any(axis=1)
        return float(self.reward[reached].sum())

    def of(self, points: Ints) -> Mask:
        """Some rows of `near`, in full."""
        rows: Any = self.near[points]
        return rows.toarray() if sparse.issparse(rows) else rows


@dataclass(frozen=True, eq=False)
class FacilityLocation:
    """Open some sites, and send each point to one. An infinite cost forbids that choice.

    The searches take one of these for each event. They share the open sites, and their scores add up.
    """

    #: Points by sites: the cost of sending the whole point. It may be a `NearMatrix`, which is also `near`.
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

    @property
    def near(self) -> NearMatrix | None:
        """`cost`, if only near pairs are listed. Then only the relaxation, prices and regions take the problem."""
        cost: object = self.cost
        return cost if isinstance(cost, NearMatrix) else None

    @cached_property
    def by_site(self) -> Floats:
        """`cost`, sites by points, laid out for loops over one site."""
        return np.ascontiguousarray(self.cost.T, float)

    @property
    def due(self) -> float:
        """The need that must be served."""
        return float(self.need[np.isinf(self.skip)].sum())

    @property
    def room(self) -> Floats:
        """`capacity`, or none at a site that nobody may go to."""
        if near := self.near:
            return np.where(np.bincount(near.site, np.isfinite(near.value), near.shape[1]) > 0, self.capacity, 0.0)
        return np.where(np.isfinite(self.cost).any(axis=0), self.capacity, 0.0)

    def changed(self, *, openings: Openings | None = None, hubs: Hubs | None = None) -> FacilityLocation:
        """A copy that shares `by_site`, which is too large to work out again."""
        other = replace(self, openings=openings or self.openings, hubs=hubs or self.hubs)
        if not self.near:
            other.__dict__["by_site"] = self.by_site
        return other

    def cheapest_trips(self, sites: Ints) -> Floats:
        """For these columns of each point's row, `cost` with that of the site's cheapest hub."""
        points = np.arange(len(self.need))[:, None]
        return self.with_cheapest_hub(self.cost[points, sites], points, sites)

    def with_cheapest_hub(self, cost: Floats, point: Ints, site: Ints) -> Floats:
        if self.hubs is None:
            return cost
        rate = self.hubs.rate.min(axis=0)[site]
        return np.where(np.isfinite(rate), cost + self.hubs.load[point] * np.nan_to_num(rate, posinf=0.0), np.inf)

    def score(self, solution: Assignment) -> float:
        served = solution.served(len(self.need))
        each = self.cost[solution.point, solution.site]
        if self.hubs and solution.hub_of is not None:
            each = each + self.hubs.load[solution.point] * self.hubs.rate[solution.hub_of[solution.site], solution.site]
        earned = self.cover.earned(solution.opened) if self.cover else 0.0
        left = served < 1 - 1e-9
        return float(
            each @ solution.share + self.skip[left] @ (1 - served[left]) + self.fixed[solution.opened].sum() - earned
        )


def with_room(
    events: Sequence[FacilityLocation], appeal: Floats, choose: Callable[[Floats], Mask], spare: float
) -> Mask:
    """What `choose` makes of an appeal that leans to large sites, just enough to hold the need with a share to `spare`.

    The annealer changes one site at a time, and so is slow to mend a start that is far too small.
    """
    needs = np.array([own.due for own in events]) * (1 + spare)
    rooms = np.minimum([own.room for own in events], needs[:, None])
    lean = np.zeros(len(events))
    for _ in range(40):
        opened = choose(appeal + lean @ rooms)
        if not (short := rooms @ opened < needs * (1 - 1e-9)).any():
            break
        lean[short] = np.maximum(1.4 * lean, 0.05 / np.maximum(rooms.max(axis=1), 1e-300))[short]
    return opened


def homes(ranked: Ints, sites: int) -> Ints:
    """For each of so many sites, a point that has it near the top of its ranking."""
    home = np.zeros(sites, np.int64)
    for rank in range(min(ranked.shape[1], 30) - 1, -1, -1):
        home[ranked[:, rank]] = np.arange(len(ranked))
    return home


def sites_near(ranked: Ints, sites: int = 0) -> Callable[[int], Ints]:
    """For a site, the ranking of its home. Give the number of `sites` if rows are cut."""
    home = homes(ranked, sites or ranked.shape[1])
    return lambda site: ranked[home[site]]


def evenly(often: Floats, near: Callable[[int], Ints]) -> Floats:
    """How often each site is open, rounded so that every area keeps its total.

    The site least in play hands its share to the nearest one still in play, as in the local pivotal method.
    """
    often = np.clip(often, 0.0, 1.0)
    undecided = (often > 1e-3) & (often < 1 - 1e-3)
    while undecided.sum() > 1:
        site = int(np.where(undecided, often, 2.0).argmin())
        undecided[site], order = False, near(site)
        other = order[undecided[order].argmax()] if undecided[order].any() else undecided.argmax()
        moved = min(often[site], 1 - often[other])
        often[site], often[other] = often[site] - moved, often[other] + moved
        undecided[site], undecided[other] = often[site] > 1e-3, often[other] < 1 - 1e-3
    return often


def clipped(costs: Floats) -> Floats:
    """With the finite costs that stand for "never" brought down, so that they set no temperature or step."""
    sizes = np.abs(costs[np.isfinite(costs) & (costs != 0)])
    return (
        np.where(np.isfinite(costs), np.minimum(costs, 1e4 * np.quantile(sizes, 0.1)), costs) if len(sizes) else costs
    )


tamed = clipped
