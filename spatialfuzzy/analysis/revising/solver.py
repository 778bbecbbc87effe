"""Solving under the measures of change, by handing parts of the problem to HiGHS and to the model's own solver."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from spatialfuzzy.analysis.revising.announced import CLOSED, GROWTH, MOVED, RELINKED, Announced
from spatialfuzzy.analysis.revising.formulation import Revising, relaxation
from spatialfuzzy.analysis.revising.parameters import REVISING
from spatialfuzzy.analysis.revising.regions import Hint, Region, implied, neighbourhood, plain_bounds
from spatialfuzzy.models.algebra import read
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.optimize.compiled import Compiled
from spatialfuzzy.optimize.goals import Goal, Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import FEASIBILITY, Limits
from spatialfuzzy.optimize.settings import SolverSettings
from spatialfuzzy.optimize.solver import (
    PROOF_EFFORT,
    VARIABLE_WORK,
    Candidate,
    MipSolver,
    Outcome,
    Solver,
    best_of,
    best_score,
)
from spatialfuzzy.rules import parse_rules

_MEASURES = frozenset((CLOSED, MOVED, GROWTH, RELINKED))
#: A region is already small, and on Porto Alegre presolve and its restarts took six times as long as the solve.
_HIGHS_OPTIONS = {"presolve": "off"}
#: Those that the relaxation knows.
_RELAXED = _MEASURES - {RELINKED}


def alone(name: str) -> Sum:
    """A measure as a goal."""
    return Sum({name: 1.0})


def _caps(epsilons: Sequence[tuple[Goal, float]]) -> dict[str, float]:
    """The most that the ε-constraints allow of each measure."""
    return {name: min((most for goal, most in epsilons if goal == alone(name)), default=math.inf) for name in _MEASURES}


class _Regions:
    """Each region's model is built once."""

    def __init__(self, announced: Announced, settings: SolverSettings) -> None:
        self._announced = announced
        self._settings = settings
        self._plain: dict[bytes, MipSolver] = {}

    exact = True
    effort = PROOF_EFFORT

    def _within(self, region: Region) -> MipSolver:
        if region.key not in self._plain:
            self._plain[region.key] = MipSolver(Revising(self._announced, region), _HIGHS_OPTIONS)
        return self._plain[region.key]

    def _rated(self, outcome: Outcome) -> Outcome:
        """An outcome of the model's own solver, with the measures."""
        return replace(outcome, found=tuple(self._announced.rated(one.solution) for one in outcome.found))


class TripSolver(_Regions):
    """For `shelter` and `location`. Neighbourhoods give solutions, and only a whole region or a relaxation a bound.

    Once few may move, the whole region is small, however large the map is.
    """

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        """Unless the limits ask for a proof, it stops at the first neighbourhood that has a solution."""
        whole = implied(self._announced, _caps(scalarisation.epsilons))
        if whole.size <= REVISING.small or self._settings.engine == "mip":
            return self._within(whole).minimise(scalarisation, limits, known)
        bound, hint = self.relaxed(scalarisation, limits)
        if bound == math.inf:
            return Outcome(bound=bound)
        pool = list(known)
        told = replace(
            limits, report=lambda score, _: limits.report(min(score, best_score(scalarisation, pool)), bound)
        )
        for region in self._regions(scalarisation, told, whole, hint, pool, bound):
            # A neighbourhood's best is of use only while it can close the gap, so its search ends once it has.
            reached = _Reached(told, bound)
            work = self._announced.work(REVISING.proof_share) if region.key == whole.key else REVISING.one_solve
            part = replace(told, report=reached.watch).until(reached).within(work + VARIABLE_WORK * region.size)
            outcome = self._within(region).minimise(scalarisation, part, pool)
            pool += outcome.found
            if region.key == whole.key:
                bound = max(bound, outcome.bound)
            score = best_score(scalarisation, pool)
            settled = limits.closed(score, bound) if limits.prove else score < math.inf
            if settled or bound == math.inf or limits.spent:
                break
        return Outcome(tuple(pool[len(known) :]), bound)

    def _regions(
        self,
        scalarisation: Scalarisation,
        limits: Limits,
        whole: Region,
        hint: Hint | None,
        pool: list[Candidate],
        bound: float,
    ) -> Iterator[Region]:
        """Ever larger ones, each around the best of the `pool` so far. The model's own search may add to that."""
        announced = self._announced

        def around(step: int) -> Region:
            hints = [hint] if hint else []
            if best := best_of(scalarisation, pool):
                trips = [told.sending.trips(own) for told, own in announced.each(best.solution)]
                hints.append(Hint(announced.opened(best.solution), trips))
            return neighbourhood(announced, whole, hints, REVISING.widths[step])

        counting = scalarisation.goal.names <= _RELAXED
        affordable = whole.size <= REVISING.affordable
        for step in range(len(REVISING.widths)):
            # With a solution in hand, what is left to do for any other goal is mostly the proof.
            if affordable and not counting and best_of(scalarisation, pool):
                break
            if (region := around(step)).size > REVISING.affordable or region.key == whole.key:
                break
            yield region
        if scalarisation.goal == alone(MOVED):
            score = best_score(scalarisation, pool)
            if score * (1 - REVISING.searching_gap) > bound:
                pool += self._searched(scalarisation, limits, whole, hint)
                if best_score(scalarisation, pool) < score:
                    yield around(1)
        if affordable:
            yield whole

    @cached_property
    def _relaxation(self) -> Compiled:
        model = relaxation(self._announced)
        return Compiled(model, dict(model.objective_value.items()))

    def relaxed(self, scalarisation: Scalarisation, limits: Limits) -> tuple[float, Hint | None]:
        """For a goal that is one of the measures: a bound, and the sites and stays that reach it in the relaxation."""
        if not scalarisation.goal.names <= _RELAXED:
            return -math.inf, None
        announced = self._announced
        epsilons = tuple(pair for pair in scalarisation.epsilons if pair[0].names <= _RELAXED)
        compiled = self._relaxation
        part = limits.quiet().within(REVISING.one_solve)
        answer = solve_program(compiled.program, replace(scalarisation, epsilons=epsilons), part)
        if answer.x is None:
            return answer.bound, None
        compiled.load(answer.x)
        opened = {layer: read(block.opens, (len(block.opens),)) > 0 for layer, block in compiled.model.layer.items()}
        trips = [
            replace(told.standing, share=told.standing.share * read(block.stays, told.standing.share.shape))
            for told, block in zip(announced.told, compiled.model.event.values(), strict=True)
        ]
        return answer.bound, Hint(opened, trips)

    def _searched(
        self, scalarisation: Scalarisation, limits: Limits, whole: Region, hint: Hint | None
    ) -> tuple[Candidate, ...]:
        """Solutions from the model's own search, on an instance where a trip costs the load that it moves."""
        announced = self._announced
        required = dict(whole.required)
        for layer, opened in hint.opened.items() if hint else ():
            required[layer] = required[layer] | (opened & announced.sites[layer])
        parts = []
        for told in announced.told:
            scope = told.sending.scope
            travel = np.where(np.isfinite(told.sending.travel), told.sending.travel, 0.0)
            moves = np.ones(travel.shape)
            moves[told.standing.point, told.standing.site] -= told.standing.share
            moves += REVISING.trip_to_move * travel / (travel.max(initial=0.0) or 1.0)
            load_per_weight = np.divide(scope.load, scope.weight, out=np.ones(len(travel)), where=scope.weight > 0)
            parts.append(told.sending.priced(moves * load_per_weight[:, None], required))
        instance = announced.joined(parts)
        priced = instance.travel_objective
        own = tuple(pair for pair in scalarisation.epsilons if pair[0].names.isdisjoint({priced, *_MEASURES}))
        settings = self._settings.model_copy(update={"engine": "search_only"})
        instance.precompile(settings)
        solver = instance.solver(settings)
        work = REVISING.searching_efforts * max(solver.effort, PROOF_EFFORT)
        part = replace(limits.quiet().within(work), prove=False)
        return self._rated(solver.minimise(Scalarisation(alone(priced), own), part, [])).found


class _Reached:
    """True once a score has been reported that closes the gap to a bound known from elsewhere."""

    def __init__(self, limits: Limits, bound: float) -> None:
        self._limits = limits
        self._bound = bound
        self._reached = False

    def watch(self, score: float, bound: float) -> None:
        self._limits.report(score, bound)
        self._reached |= self._limits.closed(score, self._bound)

    def __call__(self) -> bool:
        return self._reached


class SiteSolver(_Regions):
    """For `relief`. Where the caps just require the announced sites and limit each count, its own solver keeps them."""

    def minimise(self, scalarisation: Scalarisation, limits: Limits, known: Sequence[Candidate]) -> Outcome:
        announced = self._announced
        caps = _caps(scalarisation.epsilons)
        least = plain_bounds(announced)
        if any(caps[name] >= least[name] + 1 for name in (CLOSED, GROWTH)) or scalarisation.goal.names & _MEASURES:
            return self._within(implied(announced, caps)).minimise(scalarisation, limits, known)
        kept = [one for one in known if not scalarisation.violation(one.values)]
        own = tuple(pair for pair in scalarisation.epsilons if pair[0].names.isdisjoint(_MEASURES))
        limits = limits if limits.prove else replace(limits.quiet(FEASIBILITY), prove=True)
        if self._keeping is None:
            return Outcome(bound=math.inf)
        return self._rated(self._keeping.minimise(replace(scalarisation, epsilons=own), limits, kept))

    @cached_property
    def _keeping(self) -> Solver | None:
        """The model's solver, with every usable announced site open and no layer grown, if there is such a plan."""
        announced = self._announced

        def requiring(inputs: Inputs) -> Inputs:
            tables = dict(inputs.tables)
            for layer, sites in announced.sites.items():
                status = np.where(sites, "required", tables[layer].column("status"))
                tables[layer] = tables[layer].with_fields(status=status.astype(object))
            return replace(inputs, tables=tables, events=tuple(map(requiring, inputs.events)))

        most = {
            layer: max(len(announced.ids.get(layer, ())), int(required.sum()))
            for layer, required in announced.required.items()
        }
        counts = [{"kind": "count", "layer": layer, "at_most": count} for layer, count in most.items()]
        inputs = requiring(announced.instance.inputs)
        rules = (*inputs.rules, *parse_rules(counts, announced.layers, None))
        instance = announced.instance.changed(replace(inputs, rules=rules))
        if instance.infeasibilities() or instance.feasible(Limits()) is False:
            return None
        return instance.solver(self._settings)


def solver_for(announced: Announced, settings: SolverSettings) -> TripSolver | SiteSolver:
    return TripSolver(announced, settings) if announced.told else SiteSolver(announced, settings)
