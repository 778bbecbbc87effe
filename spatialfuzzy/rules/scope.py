"""What a rule speaks of: a layer of sites, and perhaps the trips to it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask, Texts
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import InputError
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.network.leg import Leg
from spatialfuzzy.network.neighbours import neighbour_pairs

#: The fact of a layer that names its places in no district's polygon, until the scenario says what becomes of them.
OUTSIDE_DISTRICTS = "in no district"


@dataclass(frozen=True, eq=False)
class Scope:
    #: The sites that can be used, and all that were read.
    sites: Table
    all_sites: Table
    required: Mask
    fuzzy: Fuzziness
    #: Every demand point in need, within reach or not. None where there are no rules to ask for it.
    in_need: Table | None


@dataclass(frozen=True, eq=False)
class TripScope(Scope):
    #: The reachable points with demand.
    points: Table
    #: Expected people or weight; the load at `high`; and the sites' capacity at `low`.
    weight: Floats
    load: Floats
    capacity: Floats
    #: Points by sites, in `unit`: the length that limits are tested against. Infinite where the point may not be sent.
    reach: Floats
    unit: str
    #: The trips themselves, whether or not they are allowed.
    leg: Leg
    split: bool
    serve_all: bool
    #: The pairs of `[tables.neighbours]`, if it is given.
    listed: Ints | None = None

    @cached_property
    def neighbours(self) -> Ints:
        if self.listed is not None:
            return self.listed
        if self.points.geometry is None or self.points.lonlat is None:
            raise InputError(
                f"{self.points.source} has no positions, so its neighbours are unknown. "
                "Add positions, or list the neighbours in [tables.neighbours]."
            )
        return neighbour_pairs(self.points.geometry, self.points.lonlat)


@dataclass(frozen=True, eq=False)
class Stated:
    """A finished plan as its tables state it, by places in the scope's layers."""

    opened: list[int]
    #: Each trip's point, site and share of the point.
    trips: list[tuple[int, int, float]]


def grouped(texts: Texts) -> tuple[Ints, Texts]:
    """Each row's group, with -1 for a blank, and each group's value as it is first written. Letter case is ignored."""
    folded = np.array([text.casefold() for text in texts], object)
    groups = np.full(len(texts), -1)
    _, first, groups[folded != ""] = np.unique(folded[folded != ""], return_index=True, return_inverse=True)
    return groups, texts[folded != ""][first]
