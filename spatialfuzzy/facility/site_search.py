"""The heuristics where there are no hubs: swaps if capacities do not count, and annealing from swaps if they do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.heuristics import SCORE, AnnealSearch, Heuristics, Start
from spatialfuzzy.facility.operators.regions import has_regions
from spatialfuzzy.facility.operators.starts import HALF, drawn, evenly, perturbed, with_room
from spatialfuzzy.facility.operators.swap.descent import Descent
from spatialfuzzy.facility.operators.swap.interchange import Interchange
from spatialfuzzy.facility.operators.swap.tables import cost_table
from spatialfuzzy.facility.parameters import ANNEALING, INTERCHANGE, SCHEDULE, SITE_ANNEALING, STARTS, SWAPS, TOLERANCE
from spatialfuzzy.facility.problem import SITES, Subproblem
from spatialfuzzy.facility.single_level import SingleLevel
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.solver import Candidate
from spatialfuzzy.search import work
from spatialfuzzy.search.incumbent import Incumbent
from spatialfuzzy.search.openings import Openings


class _SiteSearch(Heuristics):
    """Where the sites to try come from: the bound's hints, random draws, and repairs of either."""

    _problem: SingleLevel

    def __init__(self, problem: SingleLevel, incumbent: Incumbent, seed: int) -> None:
        super().__init__(problem, incumbent, seed)
        self._openings = problem.openings[SITES]
        self._tried = set[bytes]()

    def begin(self, limits: Limits) -> None:
        """The first descent gains more than anything after it, so it is cut short only to leave work for a bound."""
        incumbent = self._incumbent
        if incumbent.best:
            incumbent.hints.append({SITES: incumbent.best.solution.opened.astype(float)})
        first = limits.share(SCHEDULE.first_solution) if limits.prove else limits
        self.round(limits.until(lambda: incumbent.best is not None and first.spent))
        if incumbent.best or limits.spent:
            return
        # Bounds are slow to show that no sites keep the rows and reach every point, so that is settled apart.
        answer = self._problem.feasible_sites(self._drawn(), limits.share(SCHEDULE.feasibility), self._random)
        if answer is True:
            incumbent.prove(np.inf)
        elif answer is not False:
            self._follow(answer, limits)

    def follow_hint(self, limits: Limits) -> None:
        """Start from the newest hint that has not been tried."""
        if (opened := self._hinted()) is not None:
            self._follow(opened, limits)

    def _follow(self, opened: Mask | None, limits: Limits) -> None:
        """Search from these sites, or from some of its own choice."""
        raise NotImplementedError

    @cached_property
    def _descent(self) -> Descent:
        """Swaps on the costs that guide a choice of sites."""
        return Descent(self._problem, SCORE, {"score": cost_table(self._problem.guide)})

    def _rounded(self, often: Floats) -> Mask:
        """The sites that a hint favours."""
        return self._openings.rounded(evenly(often, self._problem.nearest))

    def _hinted(self) -> Mask | None:
        """Sites not yet tried, from the newest hint that gives any, if need be with some noise."""
        hints = self._incumbent.hints
        while hints:
            often = hints.pop()[SITES]
            opened = self._rounded(often)
            if opened.tobytes() in self._tried:
                noise = self._random.uniform(-HALF, HALF, len(often))
                opened = self._openings.rounded(np.where(often > STARTS.noisy_from, often + noise, often))
            if opened.tobytes() not in self._tried:
                self._tried.add(opened.tobytes())
                return opened
        return None

    def _drawn(self) -> Mask:
        """Random sites."""
        problem = self._problem
        return drawn(self._openings, problem.fixed, problem.nearest[:, 0], problem.scale, self._random)

    def _reaching(self, opened: Mask | None, limits: Limits) -> Mask:
        """These sites or random ones, swapped so that every point has one, where that is quickly done."""
        problem = self._problem
        opened = self._drawn() if opened is None else opened
        limits.spend(work.REACH_TEST(pairs=len(problem.scale) * opened.sum()))
        limited = self._openings.most < len(opened)
        # With no limit on the count, a first solution is sooner had by opening more.
        if not (opened.any() and (limited or self._incumbent.best)) or problem.uncapacitated.score(opened) < np.inf:
            return opened
        changed, found = problem.reaching_all(opened, limits, self._random)
        return changed if found or limited else opened


class SwapSearch(_SiteSearch):
    """Iterated local search. Each round descends from a new hint, or else from a perturbation of the incumbent.

    With very many sites, a round of annealing over swaps takes the place of the descent.
    """

    #: The sites to perturb next, and their score, which is as good as the incumbent's.
    _current: tuple[Mask, float] | None = None

    @property
    def patience(self) -> int:
        """A perturbation touches only a few sites, so it grows with their number."""
        best = self._incumbent.best
        return swap_patience(best.solution.opened) if best else SWAPS.patience

    def follow_hint(self, limits: Limits) -> None:
        """Descend from it, or anneal briefly."""
        if self._interchange and self._incumbent.best:
            self._anneal_swaps(self._incumbent.best.solution.opened, limits, INTERCHANGE.brief_sweeps)
        else:
            super().follow_hint(limits)

    def stranded(self) -> Mask:
        """Those that pay for an unlisted site in the incumbent."""
        listed = self._problem.uncapacitated
        best = self._incumbent.best
        return listed.paid(best.solution.opened) >= listed.skip if best else np.zeros(len(listed.skip), bool)

    def _search(self, limits: Limits) -> None:
        """Annealing takes longer as the rounds go on."""
        if self._interchange and self._incumbent.best:
            sweeps = min(INTERCHANGE.brief_sweeps + INTERCHANGE.more_sweeps * self._rounds, INTERCHANGE.most_sweeps)
            self._anneal_swaps(self._incumbent.best.solution.opened, limits, sweeps)
        else:
            self._follow(self._hinted(), limits)

    @cached_property
    def _interchange(self) -> Interchange | None:
        """None unless a table of all swaps is too large to work out often, and the lists alone decide the score."""
        problem = self._problem
        listed = problem.uncapacitated
        if problem.near:
            return Interchange(listed, self._random)
        if not (problem.simple and INTERCHANGE.suits(self._openings.least, len(self._openings))):
            return None
        if np.isinf(listed.skip).all():  # no good solution sends a point far down its list
            depth = (
                INTERCHANGE.open_sites_listed * len(self._openings) // self._openings.least + INTERCHANGE.least_listed
            )
            listed = listed.shortened(
                np.minimum(listed.lists.lengths, depth), listed.lists.value_at(depth, listed.skip)
            )
        return Interchange(listed, self._random)

    def _anneal_swaps(self, best: Mask, limits: Limits, sweeps: int) -> None:
        """One round of annealing, from the newest hint or else from `best`."""
        assert self._interchange
        hints = self._incumbent.hints
        hint = hints.pop()[SITES] if hints else None
        start = best if hint is None else self._rounded(hint)
        opened = self._interchange.improved(best, start if self._openings.holds(start) else best, hint, limits, sweeps)
        self._offer_sites(opened, self._problem.uncapacitated.score(opened))
        limits.spend(work.ASSIGNMENT(pairs=len(self._problem.scale) * np.sqrt(len(opened))))

    def _follow(self, opened: Mask | None, limits: Limits) -> None:
        """Descend from these sites; or else from a perturbation, or from random ones."""
        incumbent = self._incumbent
        if self._interchange and not incumbent.best:
            start = self._drawn() if opened is None else opened
            if self._openings.holds(start):
                self._anneal_swaps(start, limits, INTERCHANGE.brief_sweeps)
            if incumbent.best or self._problem.near:
                return
        if opened is None and incumbent.best:
            if self._current is None or self._current[1] > incumbent.score + self._least_gain():
                self._current = (incumbent.best.solution.opened, incumbent.score)
            opened = perturbed(self._openings, self._current[0], self._problem.nearest, self._random)
        opened, score = self._descent.run(self._reaching(opened, limits), limits)
        if score <= incumbent.score + TOLERANCE.gain * abs(score) and self._problem.may_open(opened):
            self._current = (opened, score)  # moving among equals crosses the plateaus of covering models
            self._offer_sites(opened, score)

    def _offer_sites(self, opened: Mask, score: float) -> None:
        """Assign the points only if these sites are likely to beat the incumbent."""
        if score < self._incumbent.score:
            self._offer(self._problem.assigned(opened))


def swap_patience(opened: Mask) -> int:
    """How many perturbations of these sites in a row may bring nothing."""
    return SWAPS.patience + SWAPS.patience_per_site * int(opened.sum())


class CapacitatedSearch(_SiteSearch, AnnealSearch):
    """Swaps give the annealer its sites. It does not see joint cover, so swaps also repair what it does to that."""

    patience = SITE_ANNEALING.patience

    @cached_property
    def _whole(self) -> Subproblem:
        """With no hubs to hold, the operators take the whole problem."""
        return self._problem.subproblem(None)

    @cached_property
    def _sees_all(self) -> bool:
        """Whether the annealer knows all that the choice of sites affects."""
        return not self._problem.guide.covers

    def _prefers_regions(self, subproblem: Subproblem, opened: Mask) -> bool:
        """Joint cover reaches across regions."""
        return self._sees_all and has_regions(subproblem.events, opened)

    def _wants_polish(self, best: Candidate) -> bool:
        """On whole points, regions gain far more than polishing does in the same time."""
        divided = self._prefers_regions(self._whole, best.solution.opened)
        return super()._wants_polish(best) and (self._whole.events[0].split or not divided)

    def _explore(self, limits: Limits) -> bool:
        """Follow a hint, which is enough for a round; or else perturb the incumbent."""
        best = self._incumbent.best
        if best and self._prefers_regions(self._whole, best.solution.opened):
            return self._restart_regions(best, limits)
        opened = self._hinted()
        if opened is not None or best is None:
            self._follow(opened, limits)
            return True
        opened = perturbed(self._openings, best.solution.opened, self._problem.nearest, self._random)
        self._follow(opened, limits, ANNEALING.refining_moves)
        return False

    def _restart_regions(self, best: Candidate, limits: Limits) -> bool:
        """The bound's hints soon beat a first guess, but not a solution that has had many passes."""
        incumbent = self._incumbent
        if self._rounds >= SITE_ANNEALING.restart_rounds:
            return False
        if (opened := self._hinted()) is not None:
            incumbent.hints.clear()
            opened, _ = self._descent.run(opened, limits, repair_only=True)
            found = self._anneal_trips(opened, limits, SITE_ANNEALING.restart_moves)
            fresh = found and self._offer(self._whole.rated(found))
            gap = incumbent.score - max(incumbent.bound, 0.0)
            if fresh and incumbent.goal.score(fresh.values) <= incumbent.score + SITE_ANNEALING.restart_slack * gap:
                best = fresh
        self._anneal_regions(best, limits.within(SITE_ANNEALING.restart_work * (self._rounds + 1)))
        return True

    def _follow(self, opened: Mask | None, limits: Limits, moves: int = ANNEALING.glance_moves) -> None:
        """Anneal from these sites, or from random ones. While there is no solution, each round tries harder."""
        start = self._reaching(opened, limits)
        as_given = opened is not None and (self._sees_all or self._random.random() < SITE_ANNEALING.as_given_chance)
        start, _ = self._descent.run(start, limits, repair_only=as_given or self._prefers_regions(self._whole, start))
        if self._rounds and not self._incumbent.best:
            appeal = np.where(start, SITE_ANNEALING.start_appeal, 0.0)
            appeal += self._random.uniform(0, SITE_ANNEALING.random_appeal, len(start))
            start = with_room(self._whole.events, appeal, self._openings.rounded, STARTS.spare_room(self._rounds + 1))
            moves *= min(self._rounds + 1, SITE_ANNEALING.most_retry_effort)
        self._anneal(self._whole, start, limits, moves, self._random.choice(SITE_ANNEALING.heats))

    def _anneal(
        self, subproblem: Subproblem, start: Start, limits: Limits, moves: int, heat: float
    ) -> Sequence[Assignment] | None:
        """Where the annealer is slow or blind in changing sites, alternate between the trips and the sites instead.

        That is Cooper's (1964) location-allocation.
        """
        if not self._large and (self._sees_all or self._random.random() < SITE_ANNEALING.blind_chance):
            found = super()._anneal(subproblem, start, limits, moves, heat)
            if self._sees_all and self._incumbent.best:
                return found
            if found:
                start, _ = self._descent.run(found[0].opened, limits, repair_only=True)
        moves //= SITE_ANNEALING.alternations
        regions_follow = isinstance(start, np.ndarray) and self._prefers_regions(subproblem, start)
        for _ in range(1 if regions_follow else SITE_ANNEALING.alternations):
            found = self._anneal_trips(start, limits.share(SITE_ANNEALING.trips_share), moves)
            if not (found and self._offer(subproblem.rated(found))) or limits.spent:
                break
            start = self._relocated(found)
            if (start[0].opened == found[0].opened).all():
                break
            self._offer(subproblem.rated(start))
        return found

    def _anneal_trips(self, start: Start, limits: Limits, moves: int) -> Sequence[Assignment] | None:
        """Anneal with the open sites held, on a problem that has only those."""
        opened = start if isinstance(start, np.ndarray) else start[0].opened
        if not (opened.any() and self._problem.may_open(opened)):
            return None
        events = self._whole.events
        sites = np.flatnonzero(opened)
        openings = Openings.of(opened[sites], (len(sites), len(sites)))
        ends = np.cumsum([len(event.need) for event in events])
        costs = np.split(self._problem.trips_given(opened), ends[:-1])
        held = [replace(event, cost=cost).on_sites(sites, openings) for event, cost in zip(events, costs, strict=True)]
        return self._anneal_among(held, opened, start, limits, moves, SITE_ANNEALING.trips_heat)

    def _relocated(self, solution: Sequence[Assignment]) -> list[Assignment]:
        """With each site's points moved together to the closed site that holds them for least, if that gains."""
        opened = solution[0].opened
        sites = np.flatnonzero(opened)
        # Open sites by all sites: what the points of the one would cost at the other, and whether they would fit.
        totals = self._problem.fixed
        fits: Mask = ~opened
        for event, own in zip(self._whole.events, solution, strict=True):
            members = sparse.csr_array((own.share, (own.site, own.point)), event.cost.shape[::-1])
            totals = totals + members[sites] @ event.cost
            fits = fits & (own.loads(event.need)[sites, None] <= event.capacity)
        moved_to = np.arange(len(opened))
        for site, total, fit in zip(sites, totals, fits, strict=True):
            offers = np.where(fit & ~opened, total, np.inf)
            changed = opened.copy()
            changed[[site, offers.argmin()]] = (False, True)
            if offers.min() < total[site] and self._openings.holds(changed):
                moved_to[site] = offers.argmin()
                opened = changed
        return [replace(own, opened=opened, site=moved_to[own.site]) for own in solution]
