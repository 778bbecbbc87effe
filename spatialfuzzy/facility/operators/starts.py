"""Sets of open sites for a search to start from: rounded from the relaxation, drawn at random, or perturbed."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.parameters import STARTS, TOLERANCE
from spatialfuzzy.facility.problem import FacilityLocation, homes
from spatialfuzzy.search.openings import Openings

#: Where the count is free, `Openings.rounded` opens the sites whose appeal is above this.
HALF = 0.5


def evenly(often: Floats, ranked: Ints) -> Floats:
    """How often each site is open, rounded so that every area keeps its total. With few open, it is left as it is.

    The site least in play hands its share to the nearest one still in play, as in the local pivotal method
    (Grafström, Lundström and Schelin, 2012).
    """
    if often.sum() < STARTS.evenly_from:
        return often
    home = homes(ranked, len(often))
    often = np.clip(often, 0.0, 1.0)
    undecided = (often > STARTS.decided) & (often < 1 - STARTS.decided)
    while undecided.sum() > 1:
        site = int(np.where(undecided, often, np.inf).argmin())
        undecided[site] = False
        nearby = ranked[home[site]]
        nearby = nearby[undecided[nearby]]
        other = nearby[0] if len(nearby) else undecided.argmax()
        moved = min(often[site], 1 - often[other])
        often[site] -= moved
        often[other] += moved
        undecided[site] = often[site] > STARTS.decided
        undecided[other] = often[other] < 1 - STARTS.decided
    return often


def favourites(openings: Openings, appeal: Floats, linked: Mask, count: int | None = None) -> Mask:
    """The required sites, and the most appealing: `count` of them in all, or as many as may open.

    Where that would leave a point with no `linked` site (points by sites), as on an island, a greedy set cover comes
    first.
    """
    count = int(np.clip(openings.most if count is None else count, openings.least, openings.most))

    def filled(first: Mask) -> Mask:
        """These sites, and the most appealing of the rest."""
        rank = np.argsort(np.argsort(np.where(first, -np.inf, -appeal), kind="stable"))
        return openings.rounded(HALF + (max(count, first.sum()) - HALF - rank) / len(rank))

    chosen = filled(openings.required)
    if linked[:, chosen].any(axis=1).all():
        return chosen
    chosen = openings.required.copy()
    order = np.argsort(-appeal, kind="stable")
    waiting = ~linked[:, chosen].any(axis=1)
    reaches = linked[waiting].sum(axis=0)
    while chosen.sum() < openings.most and reaches.any():
        site = order[reaches[order].argmax()]
        chosen[site] = True
        reaches -= linked[waiting & linked[:, site]].sum(axis=0)
        waiting &= ~linked[:, site]
    return filled(chosen)


def with_room(
    events: Sequence[FacilityLocation], appeal: Floats, choose: Callable[[Floats], Mask], spare: float
) -> Mask:
    """What `choose` makes of an appeal that leans to large sites, just enough to hold the need with a share to `spare`.

    The annealer changes one site at a time, and so is slow to repair a start that is far too small.
    """
    needs = np.array([own.due for own in events]) * (1 + spare)
    rooms = np.minimum([own.room for own in events], needs[:, None])
    first_lean = STARTS.first_lean / np.maximum(rooms.max(axis=1), TOLERANCE.tiny)
    lean = np.zeros(len(events))
    for _ in range(STARTS.leanings):
        opened = choose(appeal + lean @ rooms)
        short = rooms @ opened < needs * (1 - TOLERANCE.share)
        if not short.any():
            break
        lean[short] = np.maximum(STARTS.lean_growth * lean, first_lean)[short]
    return opened


def drawn(openings: Openings, fixed: Floats, nearest: Ints, weight: Floats, random: np.random.Generator) -> Mask:
    """Sites near random points, by weighted sampling (Efraimidis and Spirakis, 2006). `nearest` is each point's site.

    With no count, it is all of them where they are free, and a few where they are not.
    """
    draws = random.random(len(openings))
    if openings.most < len(openings):
        attraction = np.bincount(nearest, weight, len(openings)) + TOLERANCE.share
        return openings.rounded(HALF + 1 / (1 - np.log(draws) / attraction))
    if fixed.any() or openings.blocks:
        return openings.rounded(draws * HALF / (1 - STARTS.few_open))
    return openings.rounded(draws + 1)


def perturbed(openings: Openings, opened: Mask, ranked: Ints, random: np.random.Generator) -> Mask:
    """With a few sites changed around one point, and now and then moved far away."""
    order = ranked[random.integers(len(ranked))]
    size = int(random.integers(1, STARTS.most_perturbed + 1))
    closing = order[(opened & ~openings.required)[order]][:size]
    closed = order[~opened[order]]
    if random.random() >= STARTS.far_chance:
        spacing = len(opened) // max(opened.sum(), 1) + 1
        closed = closed[: 2 * size * spacing]
    wanted = len(closing)
    if openings.count is None:
        wanted += int(random.integers(-1, 2))
    kept = opened.sum() - len(closing)
    opening = random.permutation(closed)[: np.clip(wanted, max(openings.least - kept, 0), openings.most - kept)]
    closing = closing[: opened.sum() + len(opening) - openings.least]
    opened = opened.copy()
    opened[closing] = False
    opened[opening] = True
    return opened
