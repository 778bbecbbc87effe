"""Merging points into zones that move as one. Where a site has very many points, that makes moves of sites cheap."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Ints
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.problem import Cover, FacilityLocation

#: About so many zones to an open site.
ZONES = 10
#: Zones are worth making from so many points to an open site.
ZONES_FROM = 40
#: Points are put in order by so many of their nearest sites, so that a zone's points lie together.
_ORDERING_SITES = 3


class Zones:
    """A zone's points share their site in `start` and their nearest one. Its costs are exactly the sums of theirs."""

    def __init__(self, whole: FacilityLocation, ranked: Ints, start: Assignment) -> None:
        """`start` sends whole points."""
        points = len(whole.need)
        site = np.full(points, -1)
        site[start.point] = start.site
        order = np.lexsort((*ranked[:, :_ORDERING_SITES].T[::-1], site))
        largest = 2 * whole.need.sum() / (ZONES * start.opened.sum() + 1) or 1.0
        keys = np.column_stack([site[order], ranked[order, 0], np.cumsum(whole.need[order]) // largest])
        begins_zone = np.diff(keys, axis=0, prepend=-2).any(axis=1)
        zone = (np.cumsum(begins_zone) - 1)[np.argsort(order)]
        #: Zones by points: 1 where the point is in the zone.
        self.sums = sums = sparse.csr_array((np.ones(points), (zone, np.arange(points))))
        hubs = whole.hubs
        cover = whole.cover
        self.facility = replace(
            whole,
            cost=sums @ whole.cost,
            need=sums @ whole.need,
            skip=sums @ whole.skip,
            hubs=hubs and replace(hubs, load=sums @ hubs.load),
            # A site covers a zone if it covers half its points.
            cover=cover and Cover(2 * (sums @ cover.near) >= np.bincount(zone)[:, None], sums @ cover.reward),
        )
        site_of_zone = site[order[begins_zone]]
        placed = np.flatnonzero(site_of_zone >= 0)
        self.start = replace(start, point=placed, site=site_of_zone[placed], share=np.ones(len(placed)))

    def spread(self, solution: Assignment) -> Assignment:
        """A solution of the zones as one of their points."""
        shape = (len(self.facility.need), len(solution.opened))
        shares = (self.sums.T @ sparse.coo_array((solution.share, (solution.point, solution.site)), shape)).tocoo()
        return replace(solution, point=shares.row.astype(np.int64), site=shares.col.astype(np.int64), share=shares.data)
