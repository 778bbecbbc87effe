"""Simulated annealing of a `FacilityLocation`: points change site, sites change hub, and sites open and close."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spatialfuzzy.arrays import Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.operators.anneal.arrays import EventArrays
from spatialfuzzy.facility.operators.anneal.events import Chain, anneal_events, listed
from spatialfuzzy.facility.operators.anneal.loop import anneal_loop
from spatialfuzzy.facility.operators.anneal.parameters import PARAMETERS
from spatialfuzzy.facility.operators.anneal.state import EPOCH, State
from spatialfuzzy.facility.problem import FacilityLocation
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search import work

#: The events' seeds lie this far apart, so that those of runs with neighbouring seeds do not meet.
_SEED_STRIDE = 7919


class Annealer:
    """Anneals some events on the same sites. It proves nothing, but whatever it returns is feasible.

    `ranked` lists every site for each point of each event, from the nearest. `site_moves` of the moves in each `EPOCH`
    open or close a site; with none, the sites stand.
    """

    def __init__(self, events: Sequence[FacilityLocation], ranked: Sequence[Ints], site_moves: int = 4) -> None:
        self._site_moves = site_moves
        self._events = events
        busy = [e for e, facility in enumerate(events) if len(facility.need)]
        if len(events) > 1:  # an event with nobody in it is not annealed, so the others carry its costs of opening
            fixed = np.sum([facility.fixed for facility in events], axis=0) / max(len(busy), 1)
            events = [replace(facility, fixed=fixed) for facility in events]
        self._arrays = {e: EventArrays(events[e], ranked[e]) for e in busy}

    @property
    def typical(self) -> float:
        """The change to which a run's `heat` is relative."""
        return max(arrays.typical for arrays in self._arrays.values())

    def run(
        self, start: Sequence[Assignment] | Mask, limits: Limits, *, moves: int, seed: int, heat: float = 0.3
    ) -> tuple[Assignment, ...] | None:
        """The best feasible solution met, if any. With too little work for `moves`, it cools faster.

        `start` is a solution, which may be infeasible, or just the open sites. `heat` is the first temperature, as a
        share of a typical change.
        """
        mean_points = np.mean([len(self._events[e].need) for e in self._arrays])
        chains = []
        for e, arrays in self._arrays.items():
            epochs = max(round(len(self._events[e].need) / mean_points), 1)
            own = start if isinstance(start, np.ndarray) else start[e]
            chains.append(arrays.chain(own, seed + _SEED_STRIDE * e, heat, epochs))
        limits.spend(sum(work.ANNEAL_START(pairs=chain.state.cost.size) for chain in chains))
        if not all(_has_hubs(chain.state) for chain in chains) or not self._cool(chains, moves, limits):
            return None

        found = {}
        for (e, arrays), chain in zip(self._arrays.items(), chains, strict=True):
            best = chain if len(chains) > 1 else chain.state
            found[e] = arrays.solution(best.points, best.sites)
        first = next(iter(found.values()))
        nobody = replace(first, point=first.point[:0], site=first.site[:0], share=first.share[:0])
        return tuple(found.get(e, nobody) for e in range(len(self._events)))

    def _cool(self, chains: Sequence[Chain], moves: int, limits: Limits) -> bool:
        """Go through the stages, and say whether a feasible state was met."""
        shared = listed(chains) if len(chains) > 1 else None
        for chain in chains:
            chain.state.control["shared"] = shared is not None
            chain.state.control["site_moves"] = self._site_moves
        price = work.ANNEAL_STAGE_WITH_SIDE_CONSTRAINTS if chains[0].side else work.ANNEAL_STAGE
        epochs = sum(chain.epochs for chain in chains)
        # In a stage, a chain makes `length` moves for each epoch that it has in a turn.
        longest = max(moves // PARAMETERS.stages // epochs, EPOCH)
        length = longest
        best = np.inf
        for stage in range(PARAMETERS.stages):
            began = limits.meter.now
            for arrays, chain in zip(self._arrays.values(), chains, strict=True):
                _set_stage(chain.state, arrays, stage, length * chain.epochs, found=best < np.inf)
            if shared is None:
                anneal_loop(chains[0].state, chains[0].side, chains[0].relocating, length, stage == 0)
                best = float(chains[0].state.totals["best"])
            else:
                site_moves = self._site_moves if stage < PARAMETERS.standing_stage else 0
                best = anneal_events(shared, length // EPOCH, stage == 0, site_moves, best)
            limits.spend(price(moves=length * epochs, steps=sum(int(own.state.totals["steps"]) for own in chains)))
            if limits.spent:
                break
            work_for_next = limits.remaining / max(PARAMETERS.stages - stage - 1, 1)
            affordable = work_for_next / (limits.meter.now - began) * length
            length = int(max(min(longest, affordable), EPOCH))
        return best < np.inf


def _has_hubs(state: State) -> bool:
    """Whether every open site can be supplied. The loop keeps that so, but cannot make it so."""
    opened = np.flatnonzero(state.sites["open"])
    return bool(np.isfinite(state.rate[state.sites["hub"][opened], opened]).all())


def _set_stage(state: State, arrays: EventArrays, stage: int, moves: int, *, found: bool) -> None:
    """Set the controls for a stage of so many moves. `found` says whether a feasible state has been met."""
    control = state.control
    state.totals["steps"] = 0

    # Geometric cooling, at the rate that reaches the target if the other stages are as long as this one.
    slow = stage < PARAMETERS.slow_stages
    target = (arrays.cold if slow else PARAMETERS.frozen) * arrays.typical
    stages_left = (PARAMETERS.slow_stages if slow else PARAMETERS.stages) - stage
    control["cooling"] = (target / control["temperature"]) ** (EPOCH / (moves * stages_left))

    if control["site_moves"] and not control["shared"]:
        control["relocations"] = PARAMETERS.relocations if found else PARAMETERS.relocations_with_no_plan
    weighting = PARAMETERS.usual if found or stage < PARAMETERS.mending_stage else PARAMETERS.mending
    control["focus"] = weighting.focus
    control["growth"] = max(weighting.growth, PARAMETERS.least_growth_in_stage ** (EPOCH / moves))
    control["decay"] = weighting.decay
    if not found and stage >= PARAMETERS.desperate_stage:
        control["most_penalty"] = PARAMETERS.desperate_factor * control["least_penalty"]
