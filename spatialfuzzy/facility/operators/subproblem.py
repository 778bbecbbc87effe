"""What the operators share in taking a part out of a solution, and putting it back."""

from __future__ import annotations

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.problem import Hubs

#: An assignment for each event, all on the same sites.
Solution = tuple[Assignment, ...]

#: A share within this of 0 or 1 differs from it only by rounding.
SHARE_ROUNDING = 1e-9


def merged_shares(point: Ints, site: Ints, share: Floats, sites: int) -> tuple[Ints, Ints, Floats]:
    """The same flows, with one entry for each pair of a point and a site."""
    pairs, entry = np.unique(point * sites + site, return_inverse=True)
    total = np.bincount(entry, share, len(pairs))
    return pairs // sites, pairs % sites, np.where(total > 1 - SHARE_ROUNDING, 1.0, total)


class Part:
    """Some `sites` of one event's solution, in rising order, which are decided afresh while the rest stands."""

    def __init__(self, solution: Assignment, sites: Ints) -> None:
        self.solution = solution
        self.sites = sites
        #: Which of the solution's flows go to these sites.
        self.inside = np.isin(solution.site, sites)
        #: The other sites that are open.
        self.elsewhere = solution.opened.copy()
        self.elsewhere[sites] = False

    def spare(self, hubs: Hubs) -> Floats:
        """What the rest of the solution leaves of each hub's capacity."""
        solution = self.solution
        assert solution.hub_of is not None
        outside = ~self.inside
        load = (hubs.load[solution.point] * solution.share)[outside]
        return hubs.capacity - np.bincount(solution.hub_of[solution.site[outside]], load, len(hubs.rate))

    def replaced(self, opened: Mask, flows: tuple[Ints, Ints, Floats], hub_of: Ints | None) -> Assignment:
        """The whole solution with a new part. `opened` and `hub_of` are for these sites alone."""
        solution = self.solution
        all_opened = self.elsewhere.copy()
        all_opened[self.sites] = opened
        all_hubs = solution.hub_of
        if all_hubs is not None and hub_of is not None:
            all_hubs = all_hubs.copy()
            all_hubs[self.sites] = hub_of
        old = (solution.point, solution.site, solution.share)
        point, site, share = (np.append(kept[~self.inside], new) for kept, new in zip(old, flows, strict=True))
        return Assignment(all_opened, point, site, share, all_hubs)
