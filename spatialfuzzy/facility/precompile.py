"""Compiling the shared loops before the clock starts. It takes seconds once per installation, and is then cached."""

from __future__ import annotations

from functools import cache

import numpy as np

from spatialfuzzy.facility import bound
from spatialfuzzy.facility.operators import placement
from spatialfuzzy.facility.operators.anneal.annealer import Annealer
from spatialfuzzy.facility.problem import FacilityLocation
from spatialfuzzy.facility.side import SideConstraints, Terms
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search.openings import Openings


@cache
def precompile(side: bool = False, events: bool = False, near: bool = False) -> None:
    """The annealer is the one that keeps `side` constraints, or takes several `events`, as asked.

    `near` adds the loops for lists of near pairs.
    """
    ones = np.ones(2)
    sites = np.ones(2, bool)
    terms = Terms(np.ones((2, 2)), ones) if side else None
    facility = FacilityLocation(
        np.ones((2, 2)), ones, ones, ones, Openings.of(sites), ones, split=False, side=SideConstraints((), terms)
    )
    bound.precompile(near)
    if near:
        placement.precompile()
    each = 1 + events
    Annealer([facility] * each, [np.array([[0, 1], [0, 1]])] * each).run(sites, Limits(), moves=1, seed=0)
