"""Sharing one fleet out among several depots, in whole vehicles."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cache

import numpy as np

from spatialfuzzy.analysis.delivery.parameters import TOURS
from spatialfuzzy.analysis.delivery.rounds import Round
from spatialfuzzy.analysis.delivery.shares import strain
from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.optimize.limits import Limits

#: The strain that a greedy schedule must stay under, for a depot to be left alone.
_COMFORTABLE = 1.0


def shared_out(rounds: Sequence[Round], fleet: Ints, planned: Sequence[Floats], limits: Limits) -> list[Round]:
    """The depots' rounds, with the `fleet` among them.

    `planned` has, for each depot, the kg that the plan sends in each type to each site. Vehicles first go where the
    plan uses them. They then move, one at a time, to any depot that is worse off than the one that they leave.
    """
    counts = _as_planned(rounds, fleet, planned)

    @cache
    def state(depot: int, own: tuple[int, ...]) -> tuple[float, float]:
        """The kg that none of the depot's vehicles can bring, and the strain of the rest."""
        round_ = rounds[depot].with_counts(np.array(own))
        return float(round_.kg[~round_.reached].sum()), max(strain(round_, limits), _COMFORTABLE)

    def pair(giver: int, taker: int, moved: Ints) -> tuple[float, float]:
        giving = state(giver, tuple(counts[giver] - moved))
        taking = state(taker, tuple(counts[taker] + moved))
        return giving[0] + taking[0], max(giving[1], taking[1])

    def best_move(taker: int) -> tuple[int, Ints] | None:
        found = []
        one_of_each = np.eye(len(fleet), dtype=np.int64)
        for vehicle_type, giver in itertools.product(range(len(fleet)), range(len(rounds))):
            if giver == taker or not counts[giver, vehicle_type] or not rounds[taker].within_shift[vehicle_type].any():
                continue
            unserved, busiest = pair(giver, taker, np.zeros_like(fleet))
            after = pair(giver, taker, one_of_each[vehicle_type])
            if after < (unserved, busiest * (1 - TOURS.moving_gain)):
                found.append((after[0] - unserved, after[1], giver, vehicle_type))
        if not found:
            return None
        *_gain, giver, vehicle_type = min(found)
        return giver, one_of_each[vehicle_type]

    # Each move lowers the kg unserved, or else the larger of two strains, so the moves come to an end.
    while not limits.spent:
        states = [state(depot, tuple(own)) for depot, own in enumerate(counts)]
        needy = [depot for depot, own in enumerate(states) if own > (0.0, _COMFORTABLE)]
        for taker in sorted(needy, key=states.__getitem__, reverse=True):
            if move := best_move(taker):
                giver, moved = move
                counts[giver] -= moved
                counts[taker] += moved
                break
        else:
            break
    return [round_.with_counts(own) for round_, own in zip(rounds, counts, strict=True)]


def _as_planned(rounds: Sequence[Round], fleet: Ints, planned: Sequence[Floats]) -> Ints:
    """(depots, types): each vehicle in turn goes where those of its type have most to do (Adams's apportionment)."""

    def minutes(amounts: Sequence[Floats]) -> Floats:
        trips = (np.where(own.within_shift, own.round_trip + 1, 0.0) / own.capacity[:, None] for own in rounds)
        return np.array([(per_kg * kg).sum(axis=1) for per_kg, kg in zip(trips, amounts, strict=True)])

    work = minutes(planned)
    # A type that the plan leaves idle stands by wherever it could help.
    work = np.where(work.any(axis=0), work, minutes([own.kg for own in rounds]))
    counts = np.zeros(work.shape, np.int64)
    for vehicle_type, count in enumerate(fleet):
        own = work[:, vehicle_type]
        for _vehicle in range(count):
            has = counts[:, vehicle_type]
            waiting = (has == 0) & (own > 0)
            counts[(own * waiting if waiting.any() else own / np.maximum(has, 1)).argmax(), vehicle_type] += 1
    return counts
