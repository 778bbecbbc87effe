"""Compiling the loops that an instance needs before the clock starts. That takes seconds once, and is then cached."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spatialfuzzy.facility.precompile import precompile as precompile_capacities
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.models.location.engine import covering, engine, interchange, loops  # noqa: F401  (importing the engine is set-up too)


def precompile(events: Sequence[LocationData]) -> None:
    data = events[0]
    capacitated = any(own.capacitated for own in events)
    start = np.zeros(1, np.int64)
    whole = np.zeros(0, np.int64)
    real = np.zeros(0)
    flags = np.zeros(0, bool)
    lists = (start, whole, real)
    grid = np.zeros((0, 0))
    rows = np.zeros((5, 0), np.int64)
    if "worst_travel" in data.names or data.serve_all:
        covering.precompile()
    if data.names == ("worst_travel",) and not capacitated and len(events) == 1:
        return
    loops.price_swaps(*lists, 0.0, whole, real, real, grid)
    if "worst_travel" in data.names:
        loops.raise_longest(grid, whole, whole, real, grid, whole)
    if data.strengths is not None or "double_coverage" in data.names:
        loops.price_covers(*lists, real, 1.0, False, whole, real, real, grid)
    if capacitated:
        precompile_capacities(bool(data.side))
        precompile_capacities(bool(data.side), len(events) > 1)
    loops.gather(grid, np.zeros((0, 0), bool), rows, *lists)
    loops.subtract_gains(*lists, real, real)
    loops.subtract_takers(*lists, real, flags, real)
    if data.openings.least * len(data.openings) >= interchange.LARGE_TABLE:
        interchange.precompile()
    loops.find_open(start, whole, flags, whole)
    loops.fill_shares(*lists, real, real, real)
    loops.narrow(*lists, flags, flags, *lists)
