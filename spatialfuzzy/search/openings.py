"""What limits the choice of open sites in one layer: statuses, a count, and one block of linear rows.

The Pyomo models, the heuristics and the relaxations all read this, so a new row needs no change to any of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.program import Program

#: A binary column, or a site's appeal, counts as open above this.
HALF = 0.5
#: A row may be broken by this share of its limit, for rounding. A limit counts as at least `_SMALL_LIMIT` sites.
_ALLOWANCE = 1e-9
_SMALL_LIMIT = 1e-3
#: In sites: a violation up to the first is rounding, and a swap must mend more than the second.
_NO_VIOLATION = 1e-13
_LEAST_MENDED = 1e-12
#: Among the swaps that mend at least this share of what the best one does, appeal decides.
_GOOD_SWAP = 0.5
#: A row on few of many sites counts as having this share of them more, so that its multiplier still moves.
_LEAST_DENSITY = 1e-3
#: Sites that keep the rows are wanted as a start, so their cost need not be the least.
_START_GAP = Gap(0.01)


@dataclass(frozen=True, eq=False)
class Rows:
    """matrix @ opened ≤ upper. `name` is that of their constraint in Pyomo."""

    name: str
    matrix: sparse.csr_array
    upper: Floats

    @classmethod
    def of(cls, name: str, matrix: ArrayLike, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Rows:
        """From rows with two sides. Those that every choice keeps are dropped."""
        given = sparse.csr_array(matrix, dtype=float)
        both = sparse.vstack([given, -given], format="csr")
        sides = np.concatenate(
            [np.broadcast_to(upper, given.shape[0]), np.negative(np.broadcast_to(lower, given.shape[0]))], dtype=float
        )
        binding = np.flatnonzero(both.maximum(0).sum(axis=1) > sides)
        return cls(name, both[binding], sides[binding])


@dataclass(frozen=True, eq=False)
class Openings:
    """From `least` to `most` sites open: every `required` one, only `usable` ones, and within the rows of `blocks`."""

    required: Mask
    usable: Mask
    least: int
    most: int
    blocks: tuple[Rows, ...] = ()

    @classmethod
    def of(cls, required: Mask, counts: tuple[int, int] | None = None, blocks: Sequence[Rows] = ()) -> Openings:
        """From the least to the most of `counts`, or any number."""
        least, most = counts or (0, len(required))
        return cls(required, np.ones(len(required), bool), least, most, tuple(b for b in blocks if len(b.upper)))

    def __len__(self) -> int:
        return len(self.required)

    @property
    def count(self) -> int | None:
        """The number to open, where that is fixed."""
        return self.most if self.least == self.most else None

    @cached_property
    def _normalised(self) -> tuple[sparse.csr_array, Floats]:
        """All blocks as one matrix and its limits, with coefficients tightened and each row scaled to a mean of 1."""
        matrix = sparse.vstack([sparse.csr_array((0, len(self))), *(b.matrix for b in self.blocks)], format="csr")
        matrix.eliminate_zeros()
        upper = np.concatenate([np.zeros(0), *(b.upper for b in self.blocks)])
        counts = np.diff(matrix.indptr)

        # In a row of one sign, a coefficient that breaks it alone, or keeps it alone, does so at any size beyond that.
        only_positive = matrix.minimum(0).sum(axis=1) == 0
        only_negative = matrix.maximum(0).sum(axis=1) == 0
        least = np.where(only_negative & (upper < 0), upper, -np.inf)
        most = np.where(only_positive & (upper > 0), 2 * upper, np.inf)
        matrix.data = np.clip(matrix.data, least.repeat(counts), most.repeat(counts))

        unit_if_empty = np.where(upper == 0, 1.0, np.abs(upper))
        unit = np.where(counts > 0, abs(matrix).sum(axis=1) / np.maximum(counts, 1), unit_if_empty)
        matrix.data /= unit.repeat(counts)
        return matrix, upper / unit + _ALLOWANCE * (np.abs(upper) / unit + _SMALL_LIMIT)

    @property
    def matrix(self) -> sparse.csr_array:
        """All rows, scaled so that a typical site adds 1."""
        return self._normalised[0]

    @property
    def upper(self) -> Floats:
        """Their limits, with room for rounding."""
        return self._normalised[1]

    @cached_property
    def by_site(self) -> sparse.csr_array:
        """`matrix`, as sites by rows."""
        return self.matrix.T.tocsr()

    @cached_property
    def price_scale(self) -> Floats:
        """For subgradient steps: how fast each row's multiplier should move, relative to all points' together."""
        return (
            np.minimum(np.diff(self.matrix.indptr) / max(len(self), 1) + _LEAST_DENSITY, 1.0)
            / np.maximum(np.abs(self.upper), 1.0) ** 2
        )

    def violation(self, opened: Mask) -> float:
        """By about how many sites the rows are broken."""
        return float(np.maximum(self.matrix @ opened - self.upper, 0.0).sum()) if self.blocks else 0.0

    def holds(self, opened: Mask) -> bool:
        """Whether these sites keep the statuses, the count and the rows."""
        statuses = opened[self.required].all() and self.usable[opened].all()
        return bool(self.least <= opened.sum() <= self.most and statuses and not self.violation(opened))

    def narrowed(self, usable: Mask, required: Mask) -> Openings:
        """With other statuses. It shares the scaled rows, since a tree makes one of these for every node."""
        other = replace(self, usable=usable, required=required)
        other.__dict__.update({name: getattr(self, name) for name in ("_normalised", "by_site", "price_scale")})
        return other

    def exactly(self, opened: Mask) -> Openings:
        """Just these sites, which are taken to keep the rows."""
        return Openings(opened, opened, int(opened.sum()), int(opened.sum()))

    def among(self, sites: Ints, elsewhere: Mask) -> Openings:
        """What is left to choose among some sites, when those open `elsewhere` stay so."""
        others = int(elsewhere.sum())
        blocks = [Rows.of(b.name, b.matrix[:, sites], upper=b.upper - b.matrix @ elsewhere) for b in self.blocks]
        counts = (max(self.least - others, 0), min(self.most - others, len(sites)))
        return replace(Openings.of(self.required[sites], counts, blocks), usable=self.usable[sites])

    def propagated(self) -> Openings | None:
        """With all that follows from the count and from each row alone; None if that leaves no choice.

        This is bound propagation: a site is decided when its other choice would use more than a row has to spare, even
        with every other site at its most helpful. So no choice that keeps the rows is lost.
        """
        usable = self.usable.copy()
        required = self.required.copy()
        row = np.repeat(np.arange(len(self.upper)), np.diff(self.matrix.indptr))
        site = self.matrix.indices
        by = self.matrix.data
        while True:
            if (required & ~usable).any() or required.sum() > self.most or usable.sum() < self.least:
                return None
            if required.sum() == self.most:
                usable = required
            elif usable.sum() == self.least:
                required = usable
            if not self.blocks:
                return self.narrowed(usable, required)
            spare = self.upper - np.bincount(row, by * np.where(by > 0, required[site], usable[site]), len(self.upper))
            decided = (np.abs(by) > spare[row]) & usable[site] & ~required[site]
            if (spare < 0).any():
                return None
            if not decided.any():
                return self.narrowed(usable, required)
            usable[site[decided & (by > 0)]] = False
            required[site[decided & (by < 0)]] = True

    def cheapest(self, cost: Floats) -> Mask:
        """The sites of least total cost, minding the statuses and the count but not the rows."""
        key = np.where(self.required, -np.inf, np.where(self.usable, cost, np.inf))
        count = self.count or min(max(int((key < 0).sum()), self.least), self.most)
        opened = np.zeros(len(key), bool)
        if count:
            opened[key.argpartition(count - 1)[:count]] = True
        return opened

    def reduced_costs(self, cost: Floats, opened: Mask) -> Floats:
        """For each undecided site, the least that the total of `cheapest` rises if its choice there is reversed."""
        free = self.usable & ~self.required
        count = opened.sum()
        # A reversed site trades places with the nearest on the other side, or with none where the count allows.
        last_in = cost[free & opened].max(initial=0.0 if count < self.most else -np.inf)
        first_out = cost[free & ~opened].min(initial=0.0 if count > self.least else np.inf)
        rises = np.zeros(len(cost))
        rises[free] = np.where(opened[free], first_out - cost[free], cost[free] - last_in)
        return rises

    def rounded(self, appeal: Floats) -> Mask:
        """The most appealing sites, and where the count is free, those above a half. The rows are mended by swaps."""
        opened = self.cheapest(np.nan_to_num(HALF - appeal))
        if not self.violation(opened):
            return opened
        # From 0 to 1 by appeal. The last stands for no site, and is middling.
        rank = np.append(np.argsort(np.argsort(appeal, kind="stable")) / len(appeal), HALF)
        for _ in range(2 * len(opened)):
            sites = np.flatnonzero(opened)
            table = self.swap_violations(sites)
            now = table[-1, -1]
            self.bar_swaps(table, sites)
            mended = np.minimum(now - table, 1.0)
            if mended.max() <= _LEAST_MENDED:
                break
            gain = rank - rank[np.append(sites, -1), None]
            merit = np.where(mended >= _GOOD_SWAP * mended.max(), gain + mended, -np.inf)
            opened = swapped(opened, sites, *divmod(int(merit.argmax()), merit.shape[1]))
        return opened

    def swap_violations(self, sites: Ints) -> Floats:
        """The `violation` after closing each of the open `sites` or none (rows), and opening each site or none."""
        by_site = self.by_site
        table = np.zeros((len(sites) + 1, len(self) + 1))
        owner = np.repeat(np.arange(len(self)), np.diff(by_site.indptr))
        row = by_site.indices
        level = by_site[sites].sum(axis=0) - self.upper
        for place, site in enumerate([*sites, None]):
            over = level.copy()
            if site is not None:
                own = slice(by_site.indptr[site], by_site.indptr[site + 1])
                over[row[own]] -= by_site.data[own]
            change = np.maximum(over[row] + by_site.data, 0.0) - np.maximum(over[row], 0.0)
            table[place] = np.maximum(over, 0.0).sum() + np.bincount(owner, change, len(self) + 1)
        return np.where(table > _NO_VIOLATION, table, 0.0)

    def bar_swaps(self, table: Floats, sites: Ints) -> None:
        """In a table like that of `swap_violations`, make the moves infinite that a status or the count forbids."""
        table[:, sites] = np.inf
        table[:, np.flatnonzero(~self.usable)] = np.inf
        table[np.flatnonzero(self.required[sites])] = np.inf
        if len(sites) >= self.most:
            table[-1, :-1] = np.inf
        if len(sites) <= self.least:
            table[:-1, -1] = np.inf

    def add_to(self, program: Program, sites: Ints | None = None, elsewhere: Mask | None = None) -> Ints:
        """A binary column for each site, with the count and the rows. With `sites`, the rest are as in `elsewhere`."""
        sites = np.arange(len(self)) if sites is None else sites
        others = np.zeros(len(self), bool) if elsewhere is None else elsewhere.copy()
        others[sites] = False
        columns = program.variables(len(sites), self.required[sites], self.usable[sites], True)
        if self.least > others.sum() or self.most < others.sum() + len(sites):
            program.rows(1, [(0, columns, 1.0)], self.least - others.sum(), self.most - others.sum())
        if self.blocks:
            own = self.by_site[sites].tocoo()
            spare = self.upper - self.matrix @ others
            rows, row = np.unique(own.col, return_inverse=True)
            program.rows(len(rows), [(row, columns[own.row], own.data)], upper=spare[rows])
        return columns

    def solved(self, cost: Floats, limits: Limits) -> Mask | bool:
        """Sites of low total cost that keep every row; or True if there are none, and False if the limits ran out."""
        if self.propagated() is None or (self.upper[np.diff(self.matrix.indptr) == 0] < 0).any():
            return True
        if self.holds(opened := self.cheapest(cost)):
            return opened
        program = Program()
        program.objective("cost", [(self.add_to(program), cost)])
        answer = solve_program(program, Scalarisation(Sum({"cost": 1.0})), limits.quiet(_START_GAP))
        return answer.infeasible if answer.x is None else answer.x > HALF


def swapped(opened: Mask, sites: Ints, closing: int, opening: int) -> Mask:
    """After the move in that row and column of a table of swaps."""
    opened = opened.copy()
    opened[sites[closing : closing + 1]] = False
    opened[opening : opening + 1] = True
    return opened
