"""What rules out sending one point to one site, with all else in a solution as it is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from spatialfuzzy.analysis.revising.sending import Sending
from spatialfuzzy.models.assigning import FITS
from spatialfuzzy.rules.base import PairRule, Rule, TripRule


@dataclass(frozen=True)
class Obstacle:
    """With the kind "none", nothing rules the trip out, and `solution` is the one that makes it."""

    kind: Literal["no path", "too far", "not open", "full", "rule", "hub", "none"]
    rule: Rule | None = None
    #: For a site that is full: the room that it has left.
    room: float = 0.0
    solution: Any = None


def forbids(sending: Sending, point: int, site: int) -> Obstacle | None:
    """What takes the pair out of the model, whatever the solution."""
    if sending.possible[point, site]:
        return None
    inputs = sending.instance.inputs
    leg = sending.scope.leg
    if not np.isfinite(leg.cost[point, site]):
        return Obstacle("no path")
    for rule in inputs.rules:
        if isinstance(rule, PairRule) and not rule.permitted(inputs["demand"], inputs[sending.layer], leg)[point, site]:
            return Obstacle("rule", rule)
    return Obstacle("too far")


def obstacle(sending: Sending, solution: Any, point: int, site: int, share: float) -> Obstacle:
    """For sending so much more of a point to a site. It is taken from the point's other trips in proportion."""
    if found := forbids(sending, point, site):
        return found
    scope = sending.scope
    instance = sending.instance
    trips = sending.trips(solution)
    if not trips.opened[site]:
        return Obstacle("not open")
    load = trips.loads(scope.load)[site]
    if load + share * scope.load[point] > scope.capacity[site] * FITS:
        return Obstacle("full", room=max(float(scope.capacity[site] - load), 0.0))

    elsewhere = (trips.point == point) & (trips.site != site)
    away = trips.share[elsewhere].sum()
    shares = np.where(elsewhere, trips.share * max(1 - share / (away or 1.0), 0.0), trips.share)
    kept = shares > 0
    other = trips.with_trips(
        np.append(trips.point[kept], point), np.append(trips.site[kept], site), np.append(shares[kept], share)
    )
    for rule in instance.inputs.rules:
        if isinstance(rule, TripRule) and not rule.holds(scope, other):
            return Obstacle("rule", rule)
    opened = {layer: instance.opened(solution, layer) for layer in instance.inputs.layers("sites")}
    changed = sending.solution(opened, other, sending.links(solution))
    if sending.linked_layers and not instance.data.holds(changed):
        return Obstacle("hub")
    return Obstacle("none", solution=changed)
