"""A quick plan that says how many sites an area needs, and about where: greedy capacitated facility location."""

from __future__ import annotations

import numpy as np

from spatialfuzzy.arrays import Floats, Ints


def assign(km: Floats, need: Floats, capacity: Floats, opening: Floats) -> Ints:
    """Each client's site, or -1 if none can take it whole. `km` is clients by sites, and `opening` in need times km.

    Sites open in the order of their cost per unit of need, each for the nearest clients that are still waiting.
    """
    km = np.where(need[:, None] <= capacity, km, np.inf)
    order = km.argsort(axis=0, kind="stable")
    sorted_km = np.take_along_axis(km, order, axis=0)
    linked = np.isfinite(sorted_km)
    sorted_km[~linked] = 0
    site = np.full(len(need), -1)
    room = capacity.astype(float)
    opened = np.zeros(len(capacity), bool)
    while (site < 0).any():
        waiting = (need * (site < 0))[order] * linked
        load = waiting.cumsum(axis=0)
        rate = np.full(km.shape, np.inf)
        fits = (waiting > 0) & (load <= capacity) & ~opened
        np.divide(opening + (waiting * sorted_km).cumsum(axis=0), load, out=rate, where=fits)
        last, best = np.unravel_index(rate.argmin(), rate.shape)
        if _join(km, need, site, room, np.flatnonzero(opened), rate[last, best]):
            continue
        if np.isinf(rate[last, best]):
            break
        taken = order[: last + 1, best][waiting[: last + 1, best] > 0]
        site[taken] = best
        opened[best] = True
        room[best] -= need[taken].sum()
    return site


def _join(km: Floats, need: Floats, site: Ints, room: Floats, opened: Ints, nearer_than: float) -> bool:
    """Send waiting clients to open sites that are near enough and have room. Returns whether any went."""
    waiting = np.flatnonzero(site < 0)
    near = km[np.ix_(waiting, opened)]
    rows, columns = np.nonzero((near < nearer_than) & (need[waiting, None] <= room[opened]))
    for pair in near[rows, columns].argsort(kind="stable"):
        client = waiting[rows[pair]]
        to = opened[columns[pair]]
        if site[client] < 0 and need[client] <= room[to]:
            site[client] = to
            room[to] -= need[client]
    return bool(len(rows))


def settle(km: Floats, need: Floats, capacity: Floats, site: Ints) -> Ints:
    """Move clients until none passes a nearer site that is in use and has room for it."""
    site, opened = site.copy(), np.unique(site[site >= 0])
    moved = True
    while moved:
        moved = False
        room = capacity - np.bincount(site[site >= 0], need[site >= 0], len(capacity))
        for client in np.flatnonzero(site >= 0):
            open_km = np.where(need[client] <= room[opened] + 1e-6, km[client, opened], np.inf)
            if open_km.min() < km[client, site[client]]:
                room[site[client]] += need[client]
                site[client] = opened[open_km.argmin()]
                moved = True
                room[site[client]] -= need[client]
    return site
