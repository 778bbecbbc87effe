"""The Lagrangian bound (Geoffrion, 1974; Beasley, 1993).

"Each point is served once" is dropped, and each point offers a price to whichever sites take it. Every cover and every
row on openings is priced too. What is left falls apart by site: each takes the points that profit it, and the sites
that profit most open. With capacities that is a knapsack for each site; without them, see `Uncapacitated.relaxed`.

The bound is true at any multipliers. A feasible solution is also a choice in the relaxation, and there it pays no more
than its score, since it breaks no priced constraint. So the best choice pays no more than the best solution.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.knapsack import fill_sites
from spatialfuzzy.facility.lists import Lists
from spatialfuzzy.facility.parameters import BOUND
from spatialfuzzy.facility.problem import SITES, FacilityLocation, JointCover, WeightedSum, finite
from spatialfuzzy.search import work
from spatialfuzzy.search.openings import Openings
from spatialfuzzy.search.subgradient import rounding_error


@dataclass(frozen=True)
class Relaxed:
    """The best choice of sites at some prices."""

    value: float
    #: By point: 1, less the number of times that it is served or skipped.
    subgradient: Floats
    opened: Mask
    #: What opening each site adds to the value, or less.
    worth: Floats
    work: float


class SiteChoice(Protocol):
    """The Lagrangian subproblem: `Knapsacks`, or `Uncapacitated`."""

    @property
    def openings(self) -> Openings:
        """The sites that it chooses among."""

    def relaxed(self, price: Floats, fixed: Floats) -> Relaxed:
        """Solve it, when each point offers its `price` and each site costs `fixed` to open."""


class PricedRows:
    """Rows `matrix @ opened ≥ level` on one layer of sites, moved into the objective.

    A row that is kept earns its `reward`. That is infinite for a constraint, and earns nothing.
    """

    def __init__(self, covers: Sequence[JointCover], scale: Floats, openings: Openings | None = None) -> None:
        """A row for each point of each cover, whose multipliers move by `scale`; and then the rows of `openings`."""
        matrices = [cover.strengths for cover in covers]
        self._reward = np.concatenate([np.zeros(0), *(cover.reward for cover in covers)])
        self._level = np.ones(len(self._reward))
        self.scale = np.resize(scale, len(self._reward)) * np.sign(self._reward)
        if openings is not None:
            matrices.append(-openings.matrix)
            self._reward = np.append(self._reward, np.full(len(openings.upper), np.inf))
            self._level = np.append(self._level, -openings.upper)
            self.scale = np.append(self.scale, len(scale) * openings.price_scale)
        self._matrix = sparse.vstack(matrices, format="csr")
        self._by_site = self._matrix.T.tocsr()
        self._earned = finite(self._reward)
        self.work = work.PRICED_ROWS(terms=self._matrix.nnz)

    def first_multipliers(self) -> Floats:
        """A point offers part of its reward for cover, and the constraints are free."""
        return BOUND.first_cover_price * self._earned

    def credit(self, multipliers: Floats) -> Floats:
        """What each site earns from the rows by opening."""
        return self._by_site @ multipliers

    def value(self, multipliers: Floats) -> float:
        """The rest of the rows' part in the bound. A reward is claimed only if it is above its price."""
        claimed = multipliers < self._reward
        return float((multipliers * self._level - self._earned)[claimed].sum()) - rounding_error(multipliers)

    def subgradient(self, multipliers: Floats, opened: Mask) -> Floats:
        """By how much these sites fall short of each row."""
        return np.where(multipliers < self._reward, self._level, 0.0) - self._matrix @ opened


class Relaxation:
    """For `ascend`, with a multiplier for each point and then for each priced row. It averages which sites are open."""

    def __init__(self, problem: WeightedSum, rows: PricedRows, choice: SiteChoice) -> None:
        self._problem = problem
        self._rows = rows
        self._choice = choice
        self._points = len(problem.scale)
        self.scale = np.append(problem.scale, rows.scale)
        self.signed = np.arange(len(self.scale)) < self._points
        self.work = 0.0

    def __call__(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        """The bound at these multipliers, a subgradient, and the open sites."""
        price = multipliers[: self._points]
        on_rows = multipliers[self._points :]
        fixed = self._problem.fixed - self._rows.credit(on_rows) if len(on_rows) else self._problem.fixed
        self.last = self._choice.relaxed(price, fixed)
        self.work = self.last.work
        value = self._problem.constant + self.last.value - rounding_error(price)
        subgradient = self.last.subgradient
        if len(on_rows):
            value += self._rows.value(on_rows)
            subgradient = np.append(subgradient, self._rows.subgradient(on_rows, self.last.opened))
            self.work += self._rows.work
        return value, subgradient, self.last.opened.astype(float)

    def reduced_costs(self) -> Floats:
        """For each undecided site, the least that the last call's bound rises if its choice there is reversed."""
        return self._choice.openings.reduced_costs(self.last.worth, self.last.opened)

    def packed(self, multipliers: Floats) -> Floats:
        """Those of a node's multipliers that this relaxation takes. Without hubs, that is all of them."""
        return multipliers

    def unpacked(self, multipliers: Floats) -> Floats:
        """The reverse of `packed`, so that any node can start from them."""
        return multipliers


def site_rows(problem: WeightedSum) -> PricedRows:
    """The covers that the sites give, and the rows on their openings."""
    return PricedRows(problem.covers, problem.scale, problem.openings[SITES])


class EventKnapsacks:
    """In one event, each site's best hub and knapsack of points."""

    def __init__(self, facility: FacilityLocation) -> None:
        self.facility = facility
        points, sites = facility.cost.shape
        near = facility.near
        # A full list needs no numbers of points.
        self._lists = near.by_site.arrays if near else (points * np.arange(sites + 1), None, facility.by_site.ravel())
        longest = int(np.diff(self._lists[0]).max(initial=0))
        #: By site: at least what its knapsack gains, and its hub, which is −1 if it needs none.
        self.gain = np.full(sites, -np.inf)
        self.hub_of = np.zeros(sites, np.int64)
        self._taken = np.zeros(sites, np.int64)
        self._points = np.empty((sites, longest), np.int64)
        self._shares = np.empty((sites, longest))
        #: The sites for which a knapsack of fractions of points is exact, or on near pairs as good as exact.
        self.divisible: Mask = np.isinf(facility.capacity) | facility.split
        if near:
            self.divisible |= facility.capacity >= BOUND.divisible_from * facility.need.mean()
        rate = facility.hubs.rate if facility.hubs else np.zeros((1, sites))
        self.charge(rate, np.zeros((len(rate), points)), np.zeros(rate.shape))

    def charge(self, rate: Floats, for_points: Floats, for_sites: Floats) -> None:
        """Set what each hub (rows) charges: for a unit of load to each site, for each point, and for each site.

        No charge may be negative.
        """
        self._charges = [np.ascontiguousarray(charges, float) for charges in (rate.T, for_points, for_sites.T)]

    def fill(self, sites: Ints, price: Floats, *, whole: bool) -> float:
        """Solve the knapsacks of some sites, with `whole` points or with fractions. Returns the work that it took."""
        facility = self.facility
        load = facility.hubs.load if facility.hubs else facility.need
        given: Any = (*self._lists, price, facility.need, facility.capacity, load, *self._charges, whole)
        results: Any = (self.gain, self.hub_of, self._taken, self._points, self._shares)
        steps = fill_sites(sites, *given, *results)
        if facility.hubs and facility.hubs.optional:
            untied = self.gain < 0
            self.gain[untied] = 0.0
            self._taken[untied] = 0
            self.hub_of[untied] = -1
        return (work.NEAR_KNAPSACKS if facility.near else work.KNAPSACKS)(steps=steps)

    def taken(self, opened: Mask) -> Assignment:
        """What these sites have in their knapsacks. A point may be in any number of them."""
        taken = self._taken[opened]
        site = np.repeat(np.flatnonzero(opened), taken)
        place = np.arange(len(site)) - np.repeat(np.cumsum(taken) - taken, taken)
        return Assignment(opened, self._points[site, place], site, self._shares[site, place])


class Knapsacks:
    """The Lagrangian subproblem with capacities: a site has a knapsack in each event. It ignores side constraints."""

    def __init__(self, events: Sequence[FacilityLocation], openings: Openings) -> None:
        self.openings = openings
        self.events = [EventKnapsacks(facility) for facility in events]
        ends = np.cumsum([0, *(len(facility.need) for facility in events)])
        #: Where each event's points lie among all.
        self.points = [slice(*pair) for pair in itertools.pairwise(ends)]
        # A point may also pay the least that an unlisted site could cost it, so the bound holds for all pairs.
        self._skip = np.concatenate([np.minimum(facility.skip, facility.beyond) for facility in events])
        self._divisible: Mask = np.all([event.divisible for event in self.events], axis=0)
        #: By event, the knapsacks of the sites that the last call opened.
        self.taken: list[Assignment] = []

    def relaxed(self, price: Floats, fixed: Floats) -> Relaxed:
        """Whole points can only lower a site's gain, so only the sites that get chosen need the exact knapsack."""
        priced = [(event, price[points]) for event, points in zip(self.events, self.points, strict=True)]
        usable = np.flatnonzero(self.openings.usable)
        spent = work.KNAPSACK_BOUND(events=len(priced))
        for event, own in priced:
            spent += event.fill(usable, own, whole=False)
        exact = self._divisible
        while True:
            worth = fixed - sum(event.gain for event in self.events)
            opened = self.openings.cheapest(worth)
            if exact[opened].all():
                break
            for event, own in priced:
                spent += event.fill(np.flatnonzero(opened & ~exact & ~event.divisible), own, whole=True)
            exact = exact | opened
        self.taken = [event.taken(opened) for event in self.events]
        served = np.concatenate([taken.served(len(own)) for taken, (_, own) in zip(self.taken, priced, strict=True)])
        value = worth[opened].sum() + np.minimum(price, self._skip).sum()
        return Relaxed(float(value), (price <= self._skip) - served, opened, worth, spent)


def precompile(near: bool = False) -> None:
    """Compile the knapsacks, for full lists or for those of `near` pairs."""
    one = np.ones(1)
    cost: Any = Lists.of_matrix(one[None]) if near else one[None]
    openings = Openings.of(one > 0)
    Knapsacks([FacilityLocation(cost, one, one, one, openings, one, split=False)], openings).relaxed(one, one)
