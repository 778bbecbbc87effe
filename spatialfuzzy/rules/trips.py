"""The Pyomo variables in which a rule on who goes where states its constraints."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pyomo.core.expr import LinearExpression

from spatialfuzzy.arrays import Floats


@dataclass(frozen=True, eq=False)
class Trips:
    """`sends[i, j]` is the share of point i that goes to site j, and `opens[j]` is 1 if that site is open.

    Only some pairs are trips. In a search's neighbourhood, most points have just the one that they take now.
    """

    sends: Any
    opens: Any

    @cached_property
    def sites_of(self) -> defaultdict[int, list[int]]:
        """By point, the sites that it may be sent to."""
        found = defaultdict(list)
        for point, site in self.sends:
            found[point].append(site)
        return found

    @cached_property
    def points_of(self) -> defaultdict[int, list[int]]:
        """By site, the points that may be sent to it."""
        found = defaultdict(list)
        for point, site in self.sends:
            found[site].append(point)
        return found

    def share(self, point: int, site: int) -> Any:
        """As `sends`, and 0 where there is no such trip."""
        return self.sends[point, site] if (point, site) in self.sends else 0  # noqa: SIM401

    def sent(self, amounts: Floats, trips: Iterable[tuple[int, int]]) -> Any:
        """How much of the points' `amounts` takes these trips. It is an expression even if there are none."""
        return LinearExpression([0.0, *(float(amounts[i]) * self.sends[i, j] for i, j in trips)])

    def load_at(self, site: int, load: Floats) -> Any:
        return self.sent(load, ((point, site) for point in self.points_of[site]))
