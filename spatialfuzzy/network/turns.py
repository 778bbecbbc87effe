"""The junction graph, expanded only where turns are forbidden.

Run 2c goes along section c, and run 2c + 1 against it. A forbidden manoeuvre is a sequence of runs. Each beginning of
one gets its own copy of the junction where it has arrived, as in an Aho-Corasick automaton, and the edge that would
complete it is left out. Elsewhere a junction stays one node, so a few restrictions cost little.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from spatialfuzzy.arrays import Ints, Mask

Manoeuvre = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class TurnGraph:
    """Directed edges among `nodes` nodes, of which the first are the junctions themselves."""

    nodes: int
    tail: Ints
    head: Ints
    #: The run that each edge travels; -1 for a link of no length between two nodes of one junction.
    run: Ints
    #: For each run, the node at which a trip that starts on it arrives.
    after: Ints
    #: For each run, a node that is reached by just those trips that may turn into it.
    before: Ints
    #: For each junction, a node that is reached by every trip that arrives there.
    arrived: Ints

    @classmethod
    def build(cls, ends: Ints, forbidden: Collection[Manoeuvre], no_through: Mask | None = None) -> TurnGraph:
        """`ends` is (sections, 2): the junctions that each section runs between. `no_through` marks sections."""
        tail = ends.ravel()
        head = ends[:, ::-1].ravel()
        count = int(ends.max()) + 1
        banned = set(forbidden)
        beginnings = sorted({runs[:length] for runs in banned for length in range(1, len(runs))})
        node = {runs: count + number for number, runs in enumerate(beginnings)}
        copies: dict[int, list[Manoeuvre]] = defaultdict(list)
        after = head.copy()
        before = tail.copy()
        arrived = np.arange(count)
        for runs in beginnings:
            copies[int(head[runs[-1]])].append(runs)
            if len(runs) == 1:
                after[runs[0]] = node[runs]

        added: list[tuple[int, int, int]] = []
        gathering: dict[tuple[int, ...], int] = {}

        def gather(*members: int) -> int:
            if len(members) > 1 and members not in gathering:
                gathering[members] = count + len(node) + len(gathering)
                added.extend((member, gathering[members], -1) for member in members)
            return gathering.get(members, members[0])

        for junction, own in copies.items():
            arrived[junction] = gather(junction, *(node[runs] for runs in own))
        leaving = np.flatnonzero(np.isin(tail, list(copies)))
        for run, junction, end in np.column_stack([leaving, tail[leaving], after[leaving]]).tolist():
            allowed = []
            for runs in copies[junction]:
                endings = [(*runs[start:], run) for start in range(len(runs))]
                if banned.isdisjoint(endings):
                    allowed.append(node[runs])
                    added.append((node[runs], next((node[past] for past in endings if past in node), end), run))
            before[run] = gather(junction, *allowed)
        plain = np.stack([tail, after, np.arange(len(tail))])
        tails, heads, travelled = np.hstack([plain, np.array(added, dtype=np.int64).reshape(-1, 3).T])
        graph = cls(count + len(node) + len(gathering), tails, heads, travelled, after, before, arrived)
        return graph if no_through is None else graph._without_through_trips(ends, no_through)

    def _without_through_trips(self, ends: Ints, no_through: Mask) -> TurnGraph:
        """The graph in which a trip that turns off the through roads cannot come back to them.

        Each junction that lies off the through roads gets a copy. Trips start among the originals, which lead out to
        the through roads. Turning off a through road leads to the copies, which lead only to each other.
        """
        inner = np.setdiff1d(ends[no_through], ends[~no_through])
        copy = np.full(len(self.arrived), -1)
        copy[inner] = self.nodes + np.arange(len(inner))
        tail_copy = copy[ends.ravel()]
        head_copy = copy[ends[:, ::-1].ravel()]

        is_minor = (self.run >= 0) & no_through[self.run // 2]
        turns_off = is_minor & (tail_copy[self.run] < 0)
        inward = is_minor & (head_copy[self.run] >= 0)
        inward_tail = np.where(turns_off, self.tail, tail_copy[self.run])[inward]
        return TurnGraph(
            nodes=self.nodes + len(inner),
            tail=np.concatenate([self.tail[~turns_off], inward_tail, inner]),
            head=np.concatenate([self.head[~turns_off], head_copy[self.run[inward]], copy[inner]]),
            run=np.concatenate([self.run[~turns_off], self.run[inward], np.full(len(inner), -1)]),
            after=self.after,
            before=np.where(tail_copy >= 0, tail_copy, self.before),
            arrived=np.where(copy >= 0, copy, self.arrived),
        )


def backwards(forbidden: Collection[Manoeuvre]) -> list[Manoeuvre]:
    """The manoeuvres as a search against the traffic meets them."""
    return [tuple(run ^ 1 for run in reversed(runs)) for runs in forbidden]
