"""Compiling the shared loops before the clock starts. It takes seconds once per installation, and is then cached."""

from __future__ import annotations

from functools import cache

import numpy as np

from spatialfuzzy.models.siting.anneal import Annealer
from spatialfuzzy.models.siting.relaxation import SiteRelaxation
from spatialfuzzy.models.siting.siting import Siting
from spatialfuzzy.optimize.budget import Budget


@cache
def warm_up() -> None:
    ones, sites = np.ones(2), np.ones(2, bool)
    siting = Siting(
        cost=np.ones((2, 2)),
        need=ones,
        capacity=ones,
        fixed=ones,
        count=2,
        required=sites,
        skip=ones,
        split=False,
        near=np.ones((2, 2), bool),
        reward=ones,
        load=ones,
        rate=np.ones((2, 2)),
        hub_capacity=ones,
    )
    SiteRelaxation(siting)(np.ones(4))
    Annealer(siting, np.array([[0, 1], [0, 1]])).run(sites, Budget.of(0.0), moves=1, seed=0)
