"""How the searches take several events on the same sites: `travel@1` is the objective `travel` in the second event.

A name with no event stands for the total over all of them, and so for the only one where there is just one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from spatialfuzzy.optimize.goals import Objective, Scalarisation, Sum, Values
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate, Minimiser, Outcome


def in_event(name: str, event: int) -> str:
    """The name of an objective in one event."""
    return f"{name}@{event}"


def plain(name: str) -> str:
    """The name without its event."""
    return name.partition("@")[0]


def of_event(names: Iterable[str], event: int) -> list[str]:
    """Those of the names that depend on the event."""
    return sorted(name for name in names if name in (plain(name), in_event(plain(name), event)))


def by_event(goal: Sum, events: int) -> list[Sum]:
    """A sum of plain names for each event. The constant is left out."""
    return [
        sum((Sum({plain(name): goal.weights[name]}) for name in of_event(goal.weights, event)), Sum({}))
        for event in range(events)
    ]


def pooled(each: Sequence[Values]) -> dict[str, float]:
    """The totals, and every event's own values."""
    if len(each) == 1:
        return dict(each[0])
    own = {in_event(name, event): value for event, values in enumerate(each) for name, value in values.items()}
    return {name: sum(values[name] for values in each) for name in each[0]} | own


def objectives_of(each: Sequence[Sequence[Objective]]) -> tuple[Objective, ...]:
    """Every event's objectives, under their names in that event."""
    if len(each) == 1:
        return tuple(each[0])
    return tuple(replace(o, name=in_event(o.name, event)) for event, own in enumerate(each) for o in own)


class Translated:
    """A `Minimiser` whose solutions have another form, as seen from outside."""

    def __init__(
        self, inner: Minimiser, inward: Callable[[Candidate], Candidate], outward: Callable[[Candidate], Candidate]
    ) -> None:
        self._inner = inner
        self._inward = inward
        self._outward = outward
        self._inside: dict[Candidate, Candidate] = {}

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """A known solution is translated only once, and comes back as the same object."""
        self._inside = {one: self._inside.get(one) or self._inward(one) for one in known}
        outside = {inside: one for one, inside in self._inside.items()}
        outcome = self._inner.minimise(scalarisation, limits, list(outside))
        return replace(outcome, found=tuple(outside.get(one) or self._outward(one) for one in outcome.found))
