"""Several events as one `LocationData`: their points in a row, on the same sites."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.side import SideConstraints
from spatialfuzzy.models.location.crisp import LocationData
from spatialfuzzy.optimize.goals import Objective
from spatialfuzzy.search.events import objectives_of, pooled


@dataclass(frozen=True, eq=False)
class Stacked(LocationData):
    """Capacities and side constraints are those of its `events`, and its objectives are theirs too."""

    parts: tuple[LocationData, ...]

    @classmethod
    def of(cls, parts: Sequence[LocationData]) -> Stacked:
        """From the data of each event."""

        def stacked(field: str) -> np.ndarray:
            """That array of every event, one after another."""
            return np.concatenate([getattr(part, field) for part in parts])

        first = parts[0]
        travel = stacked("travel")
        return cls(
            names=first.names,
            weight=stacked("weight"),
            load=stacked("load"),
            capacity=np.full(len(first.capacity), np.inf),
            openings=first.openings,
            travel=travel,
            reach=travel if all(part.reach is part.travel for part in parts) else stacked("reach"),
            trip_rates={name: np.vstack([part.trip_rates[name] for part in parts]) for name in first.trip_rates},
            site_costs=first.site_costs,
            near=stacked("near"),
            strengths=None if first.strengths is None else stacked("strengths"),
            split=first.split,
            serve_all=first.serve_all,
            cover_all=first.cover_all,
            side=SideConstraints(),
            parts=tuple(parts),
        )

    @property
    def events(self) -> tuple[LocationData, ...]:
        """Each event's own data."""
        return self.parts

    @cached_property
    def _firsts(self) -> list[int]:
        """The number of each event's first point, and then how many there are in all."""
        return np.cumsum([0, *(len(part.load) for part in self.parts)]).tolist()

    def by_event(self, solution: Assignment) -> tuple[Assignment, ...]:
        """Each event's trips, with its points numbered among themselves."""
        event = np.searchsorted(self._firsts, solution.point, "right") - 1
        return tuple(
            Assignment(solution.opened, solution.point[own] - first, solution.site[own], solution.share[own])
            for e, first in enumerate(self._firsts[:-1])
            for own in [event == e]
        )

    def joined(self, solutions: Sequence[Assignment]) -> Assignment:
        """The reverse of `by_event`."""
        each = [(own.point + first, own.site, own.share) for own, first in zip(solutions, self._firsts, strict=False)]
        return Assignment(solutions[0].opened, *map(np.concatenate, zip(*each, strict=True)))

    @property
    def objectives(self) -> tuple[Objective, ...]:
        """Each objective in each event."""
        return objectives_of([part.objectives for part in self.parts])

    @property
    def capacitated(self) -> bool:
        """Whether any event is."""
        return any(part.capacitated for part in self.parts)

    @cached_property
    def hopeless(self) -> bool:
        """Whether any event is."""
        return any(part.hopeless for part in self.parts)

    def only(self, pairs: Mask) -> Stacked:
        """With just these trips."""
        parts = [part.only(own) for part, own in zip(self.parts, self.rows(pairs), strict=True)]
        return replace(self.of(parts), names=self.names)

    def uncapacitated(self) -> Stacked:
        """With no capacities or side constraints in any event."""
        return replace(self, parts=tuple(part.uncapacitated() for part in self.parts))

    def values(self, solution: Assignment) -> dict[str, float]:
        """With no event named, the longest trip is the longest of all."""
        pairs = zip(self.parts, self.by_event(solution), strict=True)
        each = [{name: part.value(name, own) for name in self.names} for part, own in pairs]
        longest = {name: max(own[name] for own in each) for name in self.names if name == "worst_travel"}
        return pooled(each) | longest

    def holds(self, solution: Assignment) -> bool:
        """Whether it is feasible in every event."""
        return all(part.holds(own) for part, own in zip(self.parts, self.by_event(solution), strict=True))

    def assigned(self, opened: Mask, cost: Floats | None = None) -> Assignment:
        """Each event's points at their nearest or cheapest open sites."""
        costs = [None] * len(self.parts) if cost is None else self.rows(cost)
        return self.joined([part.assigned(opened, own) for part, own in zip(self.parts, costs, strict=True)])
