"""Flows between demand points and tiers of sites with capacities: the most that can pass, and the shortest way."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.recourse.base import Rerouting, rerouting
from spatialfuzzy.optimize.highs import WarmProgram
from spatialfuzzy.optimize.program import Program

#: With more pairs than this, the shortest way is sought among each point's nearest sites.
_MOST_PAIRS = 30_000
#: SciPy finds a maximum flow in 32-bit integers, so amounts are scaled to add up to at most this.
_MOST_FLOW = 1e9
#: An amount this near to a whole number is that number; and a flow within this share of the most is the most.
_NEARLY = 1e-6
#: Serving a unit earns this many times the longest detour that it could cause.
_REWARD = 1.1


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
        self._programs: dict[int, tuple[Mask, list[Ints], WarmProgram]] = {}
        self.arcs = [np.nonzero(np.isfinite(cost)) for cost in costs]
        # Nodes: the source, a gate on the total, the sink, the points, and a way in and a way out for each site.
        before = 3 + np.arange(len(costs[0]))
        tails = [np.zeros(1, int), np.ones(len(before), int)]
        heads = [np.ones(1, int), before]
        self._size = 3 + len(before)
        for cost, (start, end) in zip(costs, self.arcs, strict=True):
            ways_in, ways_out = self._size + np.arange(2 * cost.shape[1]).reshape(2, -1)
            tails += [before[start], ways_in]
            heads += [ways_in[end], ways_out]
            before = ways_out
            self._size = self._size + 2 * cost.shape[1]
        self._tails = np.concatenate([*tails, before])
        self._heads = np.concatenate([*heads, np.full(len(before), 2)])
        self._cuts = np.cumsum([len(part) for part in tails])
        self._order = np.lexsort((self._heads, self._tails))
        starts = np.searchsorted(self._tails[self._order], np.arange(self._size + 1))
        self._layout = self._heads[self._order].astype(np.int32), starts.astype(np.int32)

    def most(
        self, need: Floats, rooms: Sequence[Floats], *, total: float = math.inf, carry: Sequence[Floats] | None = None
    ) -> Passage:
        """`total` limits all that passes, and `carry` each arc of each leg."""
        scale = math.pow(10, math.floor(math.log10(_MOST_FLOW / (need.sum() or 1.0))))
        wanted = np.floor(need * scale + _NEARLY)
        limits = []
        for leg, (arcs, room) in enumerate(zip(self.arcs, rooms, strict=True)):
            limits += [np.full(len(arcs[0]), np.inf) if carry is None else carry[leg], room]
        whole = np.ceil(np.concatenate([[total], *limits, np.full(len(rooms[-1]), np.inf)]) * scale - _NEARLY)
        capacity = np.minimum(np.insert(whole, 1, wanted), wanted.sum()).astype(np.int32)
        answer = maximum_flow(sparse.csr_array((capacity[self._order], *self._layout), (self._size,) * 2), 0, 2)
        flows = np.split(answer.flow[self._tails, self._heads] / scale, self._cuts)
        return Passage((wanted.sum() - answer.flow_value) / scale, flows[2:-1:2])

    def shortest(self, need: Floats, rooms: Sequence[Floats], *, total: float = math.inf) -> Rerouting:
        """The least travel with which the most can pass."""
        costs = [np.where(room > 0, cost, np.inf) for cost, room in zip(self.costs, rooms, strict=True)]
        flows = self._unhindered(need, rooms, costs) if total >= need.sum() or not len(self.arcs[0][0]) else None
        flows = flows or self._hindered(need, rooms, total)
        efforts = [flow * cost[arcs] for flow, cost, arcs in zip(flows, self.costs, self.arcs, strict=True)]
        served, effort = (np.bincount(self.arcs[0][0], values, len(need)) for values in (flows[0], efforts[0]))
        return rerouting(float(sum(map(np.sum, efforts))), need, served.astype(float), effort.astype(float))

    def _unhindered(self, need: Floats, rooms: Sequence[Floats], costs: Sequence[Floats]) -> list[Floats] | None:
        """Everything on its shortest path, if that fits."""
        if not all(map(len, rooms)):
            return [np.zeros(len(start)) for start, _ in self.arcs]
        onward = np.zeros(len(rooms[-1]))
        choices = []
        for cost in reversed(costs):
            choices.append((cost + onward).argmin(axis=1))
            onward = (cost + onward).min(axis=1)
        load = np.where(np.isfinite(onward), need, 0.0)
        flows = []
        for choice, room, (start, end) in zip(reversed(choices), rooms, self.arcs, strict=True):
            flows.append(load[start] * (choice[start] == end))
            load = np.bincount(choice, load, len(room)).astype(float)
            if (load > room).any():
                return None
        return flows

    def _hindered(self, need: Floats, rooms: Sequence[Floats], total: float) -> list[Floats]:
        """By a linear program over each point's nearest sites, and over more of them while less passes than can."""
        most = min(need.sum() - self.most(need, rooms).short, total)
        sites = self.costs[0].shape[1]
        nearest = max(_MOST_PAIRS // len(need), 4)
        unit = math.pow(2, math.floor(math.log2(need.mean() / 16 or 1.0)))
        while True:
            kept, sent, warm = self._program(min(nearest, sites))
            balances = (np.zeros(len(room)) for room in rooms[:-1])
            warm.set_row_limits(np.concatenate([[total], need, *rooms, *balances]) / unit)
            x = warm.solve().x
            assert x is not None  # sending nothing is always allowed
            x *= unit
            if nearest >= sites or x[sent[0]].sum() >= most - _NEARLY * need.sum():
                break
            nearest *= 2
        first = np.zeros(len(kept))
        first[kept] = x[sent[0]]
        return [first, *(x[columns] for columns in sent[1:])]

    def _program(self, nearest: int) -> tuple[Mask, list[Ints], WarmProgram]:
        """Which arcs of the first leg it has, and each leg's columns. It is kept, as one loss changes little."""
        if nearest not in self._programs:
            kept = (self.costs[0] <= np.sort(self.costs[0])[:, [nearest - 1]])[self.arcs[0]]
            arcs = [(self.arcs[0][0][kept], self.arcs[0][1][kept]), *self.arcs[1:]]
            program = Program()
            sizes = [cost.shape[1] for cost in self.costs]
            sent = [program.variables(len(start)) for start, _ in arcs]
            arriving = [(end, columns, 1.0) for (_, end), columns in zip(arcs, sent, strict=True)]
            program.rows(1, [(0, sent[0], 1.0)])
            program.rows(len(self.costs[0]), [(arcs[0][0], sent[0], 1.0)])
            for size, term in zip(sizes, arriving, strict=True):
                program.rows(size, [term])
            for leg in range(1, len(sizes)):
                program.rows(sizes[leg - 1], [arriving[leg - 1], (arcs[leg][0], sent[leg], -1.0)], 0.0, 0.0)
            lengths = [cost[at] for cost, at in zip(self.costs, arcs, strict=True)]
            # Serving earns more than the longest detour that it could cause, so that no less passes than can.
            reward = (
                _REWARD * sum(size * length.max(initial=0) for size, length in zip(sizes, lengths, strict=True)) or 1.0
            )
            program.objective("travel", [*zip(sent, lengths, strict=True), (sent[0], -reward)])
            self._programs[nearest] = kept, sent, WarmProgram(program, "travel")
        return self._programs[nearest]
