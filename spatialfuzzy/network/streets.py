"""The named roads, to find the street at a place."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from spatialfuzzy.arrays import Floats, Ints, Texts
from spatialfuzzy.network.earth import cartesian_m
from spatialfuzzy.network.graph import RoadGraph

_SPACING_KM = 0.04
#: A place is named after no street that is further away, in metres.
_NAMING_M = 500.0


class Streets:
    """Marks along the named roads, each with its `stretch` and its `lonlat`."""

    def __init__(self, graph: RoadGraph) -> None:
        self.graph = graph
        named = np.flatnonzero((graph.name != "") & ~graph.ferry)
        self.stretch, self.lonlat = graph.marks(named, (graph.km[named] // _SPACING_KM).astype(np.int64) + 1)
        self._tree = KDTree(cartesian_m(self.lonlat), balanced_tree=False, compact_nodes=False)

    def nearest(self, lonlat: Floats) -> Ints:
        """Each place's nearest mark, or -1."""
        metres, mark = self._tree.query(cartesian_m(lonlat), distance_upper_bound=_NAMING_M)
        return np.where(np.isfinite(metres), mark, -1)

    def names_at(self, lonlat: Floats) -> Texts:
        return np.append(self.graph.name[self.stretch], "")[self.nearest(lonlat)]
