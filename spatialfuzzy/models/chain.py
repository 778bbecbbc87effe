"""Flows between demand points and tiers of sites with capacities: the most that can pass, and the shortest way."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.errors import TimeLimitError
from spatialfuzzy.models.service import Rerouting, rerouting
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.program import Program

#: With more pairs than this, the shortest way is sought among each point's nearest sites.
_MOST_PAIRS = 40_000
_LONGEST_S = 600.0


@dataclass(frozen=True, eq=False)
class Passage:
    """The most that can pass: what is left `short`, and on each leg the flow on each of its `Chain.arcs`."""

    short: float
    flows: list[Floats]


class Chain:
    """`costs[0]` is points by the first tier, `costs[1]` the first tier by the second, and so on; infinite for no path.

    In each call, `rooms` holds the capacities of each tier's sites.
    """

    def __init__(self, *costs: Floats) -> None:
        self.costs = costs
        self.arcs = [np.nonzero(np.isfinite(cost)) for cost in costs]
        # Nodes: the source, a gate on the total, the sink, the points, and a way in and a way out for each site.
        before = 3 + np.arange(len(costs[0]))
        tails, heads, self._size = (
            [np.zeros(1, int), np.ones(len(before), int)],
            [np.ones(1, int), before],
            3 + len(before),
        )
        for cost, (start, end) in zip(costs, self.arcs, strict=True):
            ways_in, ways_out = self._size + np.arange(2 * cost.shape[1]).reshape(2, -1)
            tails += [before[start], ways_in]
            heads += [ways_in[end], ways_out]
            before, self._size = ways_out, self._size + 2 * cost.shape[1]
        self._tails, self._heads = np.concatenate([*tails, before]), np.concatenate([*heads, np.full(len(before), 2)])
        self._cuts = np.cumsum([len(part) for part in tails])
        self._order = np.lexsort((self._heads, self._tails))
        starts = np.searchsorted(self._tails[self._order], np.arange(self._size + 1))
        self._layout = self._heads[self._order].astype(np.int32), starts.astype(np.int32)

    def most(
        self, need: Floats, rooms: Sequence[Floats], *, total: float = math.inf, carry: Sequence[Floats] | None = None
    ) -> Passage:
        """`total` limits all that passes, and `carry` each arc of each leg."""
        scale = 10.0 ** math.floor(math.log10(1e9 / (need.sum() or 1.0)))  # the search works in 32-bit integers
        wanted, limits = np.floor(need * scale + 1e-6), []
        for leg, (arcs, room) in enumerate(zip(self.arcs, rooms, strict=True)):
            limits += [np.full(len(arcs[0]), np.inf) if carry is None else carry[leg], room]
        whole = np.ceil(np.concatenate([[total], *limits, np.full(len(rooms[-1]), np.inf)]) * scale - 1e-6)
        capacity = np.minimum(np.insert(whole, 1, wanted), wanted.sum()).astype(np.int32)
        answer = maximum_flow(sparse.csr_array((capacity[self._order], *self._layout), (self._size,) * 2), 0, 2)
        flows = np.split(answer.flow[self._tails, self._heads] / scale, self._cuts)
        return Passage((wanted.sum() - answer.flow_value) / scale, flows[2:-1:2])

    def shortest(self, need: Floats, rooms: Sequence[Floats], *, total: float = math.inf) -> Rerouting:
        """The least travel with which the most can pass."""
        costs = [np.where(room > 0, cost, np.inf) for cost, room in zip(self.costs, rooms, strict=True)]
        flows = self._unhindered(need, rooms, costs) if total >= need.sum() else None
        flows = flows or self._hindered(need, rooms, costs[0], self.most(need, rooms, total=total))
        efforts = [flow * cost[arcs] for flow, cost, arcs in zip(flows, self.costs, self.arcs, strict=True)]
        served, effort = (np.bincount(self.arcs[0][0], values, len(need)) for values in (flows[0], efforts[0]))
        return rerouting(float(sum(map(np.sum, efforts))), need, served.astype(float), effort.astype(float))

    def _unhindered(self, need: Floats, rooms: Sequence[Floats], costs: Sequence[Floats]) -> list[Floats] | None:
        """Everything on its shortest path, if that fits."""
        if not all(map(len, rooms)):
            return [np.zeros(len(start)) for start, _ in self.arcs]
        onward, choices = np.zeros(len(rooms[-1])), []
        for cost in reversed(costs):
            choices.append((cost + onward).argmin(axis=1))
            onward = (cost + onward).min(axis=1)
        load, flows = np.where(np.isfinite(onward), need, 0.0), []
        for choice, room, (start, end) in zip(reversed(choices), rooms, self.arcs, strict=True):
            flows.append(load[start] * (choice[start] == end))
            load = np.bincount(choice, load, len(room)).astype(float)
            if (load > room).any():
                return None
        return flows

    def _hindered(self, need: Floats, rooms: Sequence[Floats], first: Floats, passage: Passage) -> list[Floats]:
        if not passage.flows[0].any():
            return passage.flows
        kept: list[Mask] = [np.ones(len(flow), bool) for flow in passage.flows]
        nearest = min(max(_MOST_PAIRS // len(need), 4), first.shape[1])
        kept[0] = (first <= np.sort(first)[:, [nearest - 1]])[self.arcs[0]] | (passage.flows[0] > 0)
        arcs = [(start[keep], end[keep]) for (start, end), keep in zip(self.arcs, kept, strict=True)]
        program = Program()
        sent = [program.variables(len(start)) for start, _ in arcs]
        program.rows(len(need), [(arcs[0][0], sent[0], 1.0)], upper=need)
        # Serving is rewarded above the longest detour that it could cause, so no less passes than can.
        reward = 1 + sum(map(len, rooms)) * sum(
            cost[at].max(initial=0) for cost, at in zip(self.costs, arcs, strict=True)
        )
        most = passage.flows[0].sum()
        program.rows(1, [(0, sent[0], 1.0)], upper=np.inf if passage.short == 0 else most)
        for leg, room in enumerate(rooms):
            arriving = (arcs[leg][1], sent[leg], 1.0)
            program.rows(len(room), [arriving], upper=room)
            if leg + 1 < len(rooms):
                program.rows(len(room), [arriving, (arcs[leg + 1][0], sent[leg + 1], -1.0)], 0.0, 0.0)
        lengths = [(columns, cost[at]) for columns, cost, at in zip(sent, self.costs, arcs, strict=True)]
        program.objective("travel", [*lengths, (sent[0], -reward)])
        x = solved(program, "travel")
        flows = [np.zeros(len(keep)) for keep in kept]
        for flow, keep, columns in zip(flows, kept, sent, strict=True):
            flow[keep] = x[columns]
        return flows


def solved(program: Program, objective: str) -> Floats:
    """The least of a linear program in which doing nothing is allowed."""
    answer = solve_program(program, Aim(Sum({objective: 1.0})), Budget.of(_LONGEST_S))
    if answer.x is None or math.isinf(answer.bound):
        raise TimeLimitError(f"Rerouting took over {_LONGEST_S:g} s. Merge the demand into fewer points.")
    return answer.x
