"""Compiling the loops that an instance needs before the clock starts. That takes seconds once, and is then cached."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from spatialfuzzy.facility import benders, uncapacitated
from spatialfuzzy.facility.operators.swap import interchange, tables
from spatialfuzzy.facility.parameters import INTERCHANGE
from spatialfuzzy.facility.precompile import precompile as precompile_capacities
from spatialfuzzy.facility.problem import JointCover
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.engine import covering, radius  # noqa: F401  (importing the search is set-up too)


def precompile(events: Sequence[LocationData]) -> None:
    """Run each loop that the search may need once, on a tiny problem."""
    data = events[0]
    capacitated = any(own.capacitated for own in events)
    if "worst_travel" in data.names or data.serve_all:
        covering.precompile()
    if data.names == ("worst_travel",) and not capacitated and len(events) == 1:
        return
    tiny = uncapacitated.precompile()
    opened = np.zeros(1, np.int64)
    tables.unreached_table(tiny.lists)(opened)
    if "worst_travel" in data.names:
        tables.longest_trip_table(np.ones((1, 2)))(opened)
    if data.strengths is not None or "double_coverage" in data.names:
        tables.cover_table(JointCover(sparse.csr_array(np.ones((1, 2))), np.ones(1)))(opened)
    if capacitated:
        precompile_capacities(bool(data.side))
        precompile_capacities(bool(data.side), len(events) > 1)
    if INTERCHANGE.suits(data.openings.least, len(data.openings)):
        interchange.precompile(tiny)
    benders.precompile(tiny)
