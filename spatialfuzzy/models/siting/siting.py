"""One weighted sum of a siting model's objectives, as plain costs, and a solution to it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Assignment:
    """`share[k]` of `point[k]` goes to `site[k]`. `hub_of` matters for open sites."""

    opened: Mask
    point: Ints
    site: Ints
    share: Floats
    hub_of: Ints


@dataclass(frozen=True, eq=False)
class Siting:
    """Open some sites, send each point to one, and tie each open site to one hub.

    A model without hubs has one, with a rate of 0 and no limit. An infinite cost or rate forbids that choice.
    """

    #: Points by sites: the cost of sending the whole point.
    cost: Floats
    #: What each point takes of a site's `capacity`, which may be infinite.
    need: Floats
    capacity: Floats
    #: The cost of opening each site.
    fixed: Floats
    #: How many sites to open; None leaves that free.
    count: int | None
    required: Mask
    #: The cost of leaving each point unserved.
    skip: Floats
    split: bool
    #: A point earns its `reward` when a site that is `near` it (points by sites) is open.
    near: Mask
    reward: Floats
    #: What each point takes of a hub's capacity.
    load: Floats
    #: Hubs by sites: the cost of each unit of load.
    rate: Floats
    hub_capacity: Floats

    @cached_property
    def by_site(self) -> Floats:
        """`cost`, sites by points, laid out for loops over one site."""
        return np.ascontiguousarray(self.cost.T, float)

    def score(self, plan: Assignment) -> float:
        served = np.bincount(plan.point, plan.share, len(self.need))
        left = served < 1 - 1e-9
        each = self.cost[plan.point, plan.site] + self.load[plan.point] * self.rate[plan.hub_of[plan.site], plan.site]
        earned = self.reward @ self.near[:, plan.opened].any(axis=1)
        return float(each @ plan.share + self.skip[left] @ (1 - served[left]) + self.fixed[plan.opened].sum() - earned)

    def choose(self, worth: Floats) -> Mask:
        """The sites that are allowed to be open together and have the least total `worth`."""
        if self.count is None:
            return self.required | (worth < 0)
        chosen = np.zeros(len(worth), bool)
        chosen[np.argsort(np.where(self.required, -np.inf, worth), kind="stable")[: self.count]] = True
        return chosen
