"""Compiling the shared loops before the clock starts. It takes seconds once per installation, and is then cached."""

from __future__ import annotations

from functools import cache

import numpy as np

from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search.annealing import Annealer
from spatialfuzzy.search.facility import FacilityLocation
from spatialfuzzy.search.lagrangian import SiteRelaxation
from spatialfuzzy.search.openings import Openings
from spatialfuzzy.search.side import SideConstraints, Terms


@cache
def precompile(side: bool = False, events: bool = False) -> None:
    """The annealer is the one that keeps `side` constraints, or takes several `events`, as asked."""
    ones, sites = np.ones(2), np.ones(2, bool)
    terms = Terms(np.ones((2, 2)), ones) if side else None
    facility = FacilityLocation(
        np.ones((2, 2)), ones, ones, ones, Openings.of(sites), ones, split=False, side=SideConstraints((), terms)
    )
    SiteRelaxation([facility])(ones, ones)
    each = 1 + events
    Annealer([facility] * each, [np.array([[0, 1], [0, 1]])] * each).run(sites, Limits(), moves=1, seed=0)
