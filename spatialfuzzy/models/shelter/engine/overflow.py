"""On near pairs: sending those who found every listed shelter full to the nearest that still has room."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Mask
from spatialfuzzy.models.shelter.crisp import ShelterData, ShelterSolution
from spatialfuzzy.optimize.limits import Limits

#: The most trips that are measured at once.
_PAIRS = 1_000_000


def with_overflow(data: ShelterData, solution: ShelterSolution, waiting: Mask, limits: Limits) -> ShelterSolution:
    """The shortest trips are filled first. Those that are used join the near pairs."""
    near = data.near
    evacuation = solution.evacuation
    hub_of = solution.hub_of
    assert near is not None
    share = np.where(waiting, 1 - evacuation.served(len(waiting)), 0.0)
    room = np.where(solution.opened["shelters"], data.tiers["shelters"].capacity - evacuation.loads(data.need), -1.0)
    stock = data.tiers["hubs"].capacity - np.bincount(hub_of, evacuation.loads(data.load), len(data.survival))
    while len(points := np.flatnonzero(share > 1e-9)):
        least = 1e-6 * data.need.mean() if data.split else data.need[points].min()
        among = (room >= least) & (stock[hub_of] > 0)
        pairs = near.permitted(near.leg.nearest(points, max(_PAIRS // len(points), 1), among)[0])
        limits.spend(2.5e-6 * len(pairs.point))
        used = []
        parts = []
        order = np.argsort(pairs.trips[0], kind="stable")
        for k, i, j in zip(order.tolist(), pairs.point[order].tolist(), pairs.site[order].tolist(), strict=True):
            if share[i] > 1e-9 and room[j] >= least:
                part = min(share[i], room[j] / (data.need[i] or 1e-300), stock[hub_of[j]] / (data.load[i] or 1e-300))
                if part == share[i] or (data.split and part > 1e-6):
                    share[i], room[j] = share[i] - part, room[j] - part * data.need[i]
                    stock[hub_of[j]] -= part * data.load[i]
                    used.append(k)
                    parts.append(part)
        if not used:
            break
        near.add(pairs := pairs.take(np.array(used)))
        cells = np.append(solution.point, pairs.point) * len(room) + np.append(solution.shelter, pairs.site)
        cells, back = np.unique(cells, return_inverse=True)
        shares = np.bincount(back, np.append(solution.share, parts)).astype(float)
        solution = replace(solution, point=cells // len(room), shelter=cells % len(room), share=shares)
    return solution
