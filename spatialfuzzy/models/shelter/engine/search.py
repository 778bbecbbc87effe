"""The shelter engine for any scalarisation. An ε-constraint that can be kept in the data is not priced."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spatialfuzzy.models.shelter.crisp import ShelterInstance
from spatialfuzzy.models.shelter.engine.engine import ShelterEngine
from spatialfuzzy.models.shelter.engine.weighting import Events, Solution
from spatialfuzzy.optimize.goals import EPSILON_TOLERANCE, Objective, Scalarisation, Sum
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.outer_approximation import OuterApproximation
from spatialfuzzy.optimize.solver import Candidate, Outcome
from spatialfuzzy.search.events import objectives_of, plain, pooled


def _serving_all(events: Events) -> Events:
    """With nobody left unserved, a site that is some point's only one must open."""
    narrowed = {}
    for layer, tier in events[0].tiers.items():
        # On near pairs, `reach` is only a guide.
        reach = np.vstack([data.reach[layer][: 0 if data.near else None] for data in events])
        openings = tier.openings
        required = openings.required | reach[reach.sum(axis=1) == 1].any(axis=0)
        narrowed[layer] = openings.narrowed(openings.usable, required) if required.sum() <= openings.most else openings
    return [
        replace(data, tiers={k: replace(t, openings=narrowed[k]) for k, t in data.tiers.items()}, allow_unserved=False)
        for data in events
    ]


class _HubFloors:
    """A floor under a cover that hubs give just rules out some sets of hubs. That bounds far better than a price."""

    def __init__(self, engine: ShelterEngine, events: Events, objectives: Sequence[Objective], effort: float) -> None:
        self._engine = engine
        self._make = lambda own: OuterApproximation(own, objectives, effort)
        self._names = {name for name, cover in events[0].covers.items() if cover.layer == "hubs" and len(events) == 1}
        self._all = self._make(engine)
        #: The last floors, and the search within them, which keeps its bounds for as long as they stay.
        self._floors = dict[str, float]()
        self._within = self._all

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """Such floors go into the data, and the other ε-constraints stay."""
        floors = dict[str, float]()
        rest = []
        for goal, most in scalarisation.epsilons:
            name = min(goal.names, default="")
            if isinstance(goal, Sum) and goal.names == {name} <= self._names and goal.weights[name] < 0:
                least = (most - goal.constant) / goal.weights[name] * (1 - EPSILON_TOLERANCE / 2)
                floors[name] = max(floors.get(name, 0.0), least)
            else:
                rest.append((goal, most))
        if not floors or limits.spent:
            return self._all.minimise(scalarisation, limits, known)
        if floors != self._floors:
            self._floors = floors
            self._within = self._make(self._engine.with_floors(floors))
        kept = [own for own in known if all(own.values[name] >= least for name, least in floors.items())]
        return self._within.minimise(replace(scalarisation, epsilons=tuple(rest)), limits, kept)


class ShelterSearch:
    """The engine, for any scalarisation. There is an instance for each event; or just one, on `near` pairs."""

    def __init__(self, instances: Sequence[ShelterInstance], effort: float, near: bool) -> None:
        def evaluate(solution: Solution) -> dict[str, float]:
            """The totals, and each event's own values."""
            return pooled([instance.evaluate(own) for instance, own in zip(instances, solution, strict=True)])

        events = [instance.data.on_near_pairs() if near else instance.data for instance in instances]
        objectives = objectives_of([[o for o in (*own.objectives, own.priority) if o] for own in instances])

        def search(events: Events) -> _HubFloors:
            """The search on this data."""
            return _HubFloors(ShelterEngine(events, evaluate), events, objectives, effort)

        self._serving_all = search(_serving_all(events))
        self._as_given = search(events) if events[0].allow_unserved else self._serving_all
        self._unserved = {o.name for o in objectives if plain(o.name) == "unserved"}

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """Holding the unserved at none is the ordinary model, which has no ε-constraint to price."""
        rest = tuple((goal, most) for goal, most in scalarisation.epsilons if (goal.names, most) != (self._unserved, 0))
        if rest == scalarisation.epsilons:
            return self._as_given.minimise(scalarisation, limits, known)
        known = [candidate for candidate in known if not candidate.values["unserved"]]
        return self._serving_all.minimise(replace(scalarisation, epsilons=rest), limits, known)
