"""Compiling the shared loops before the clock starts. It takes seconds once per installation, and is then cached."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from spatialfuzzy.facility import pricing
from spatialfuzzy.facility.bound import SiteRelaxation
from spatialfuzzy.facility.near import NearMatrix
from spatialfuzzy.facility.operators.anneal.annealer import Annealer
from spatialfuzzy.facility.problem import FacilityLocation
from spatialfuzzy.facility.side import SideConstraints, Terms
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search.openings import Openings


@cache
def precompile(side: bool = False, events: bool = False, near: bool = False) -> None:
    """The annealer is the one that keeps `side` constraints, or takes several `events`, as asked.

    `near` adds the loops for a `NearMatrix`.
    """
    ones = np.ones(2)
    sites = np.ones(2, bool)
    terms = Terms(np.ones((2, 2)), ones) if side else None
    facility = FacilityLocation(
        np.ones((2, 2)), ones, ones, ones, Openings.of(sites), ones, split=False, side=SideConstraints((), terms)
    )
    SiteRelaxation([facility])(ones, ones)
    if near:
        cost: Any = NearMatrix(np.arange(2), np.arange(2), ones, ones, np.arange(2)[:, None], (2, 2))
        SiteRelaxation([replace(facility, cost=cost)])(ones, ones)
        pricing.precompile()
    each = 1 + events
    Annealer([facility] * each, [np.array([[0, 1], [0, 1]])] * each).run(sites, Limits(), moves=1, seed=0)
