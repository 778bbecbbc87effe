"""The search for plans: choose hubs and backups, let the relaxation suggest shelters, then anneal and polish."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping

import numpy as np

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.models.shelter.engine.node import Node, NodeRelaxation, Prices
from spatialfuzzy.models.shelter.engine.stores import StoreSearch, favourites
from spatialfuzzy.models.shelter.engine.weighting import Weighting, to_assignment, to_layout
from spatialfuzzy.models.shelter.numbers import Layout, Numbers
from spatialfuzzy.models.siting.anneal import Annealer
from spatialfuzzy.models.siting.ascent import ascend
from spatialfuzzy.models.siting.neighbourhoods import improve_nearby
from spatialfuzzy.models.siting.race import Race
from spatialfuzzy.models.siting.siting import Assignment, Siting
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim, Sum, Values
from spatialfuzzy.optimize.solver import Candidate

#: Annealing moves per point: for a first look at some hubs and backups, and for refining the best plan.
_GLANCE, _REFINE = 400, 2000


def polish(
    numbers: Numbers,
    parts: Mapping[str, Sum],
    aim: Aim,
    layout: Layout,
    budget: Budget,
    *,
    ranked: Ints,
    random: np.random.Generator,
    measure: Callable[[Layout], Values],
    enough: Callable[[Values], bool],
    patience: int,
) -> Layout:
    """Improve a layout by neighbourhoods, keeping its hubs and backups. `parts` defines each name that `aim` reads."""
    hubs, backups = layout.opened["hubs"], layout.opened["backups"]

    def checked(plan: Assignment) -> Values | None:
        changed = to_layout(numbers, hubs, backups, plan)
        return measure(changed) if numbers.holds(changed) else None

    sitings: dict[str, Siting] = {name: Weighting(numbers, goal).siting(hubs, backups) for name, goal in parts.items()}
    plan = improve_nearby(
        *(sitings, aim, to_assignment(layout), budget),
        ranked=ranked,
        random=random,
        measure=checked,
        enough=enough,
        patience=patience,
    )
    return to_layout(numbers, hubs, backups, plan)


class PlanSearch:
    def __init__(self, weighting: Weighting, race: Race, ranked: Ints, rate: Callable[[Layout], Candidate]) -> None:
        self.weighting, self.race, self.numbers = weighting, race, weighting.numbers
        self.hints: deque[dict[str, Floats]] = deque(maxlen=16)
        self._ranked, self._rate, self._random = ranked, rate, np.random.default_rng(race.budget.seed)
        self._prices: Prices | None = None
        #: By choice of hubs and backups: how often it was tried, and the bound on its plans.
        self._tried: dict[bytes, tuple[int, float]] = {}
        self._half_time = race.budget.share(0.5)

    def over(self) -> bool:
        """With no plan by half time, the rest is better spent on the plain model."""
        return self.race.over or (self.race.best is None and self._half_time.spent)

    def run(self, patience: float, until: Callable[[], bool] = lambda: False) -> None:
        """Search until `patience` rounds in a row bring nothing."""

        def give_up() -> bool:
            return self.over() or until()

        idle, rounds = 0, 0
        while idle < patience and not give_up():
            before = self.race.score
            for hubs, backups in [self._by_swaps(), *self._hinted()]:
                if not give_up():
                    self._try(hubs, backups)
            if self.race.best and not give_up():
                self.refine(self._random.choice([0.03, 0.06, 0.12]), effort=min(1 + rounds // 2, 4))
                if (self.numbers.split or rounds % 3 == 2) and not give_up():
                    self._polish(give_up)
            gained = self.race.score < before and not self.race.budget.closed(before, self.race.score)
            idle, rounds = 0 if gained else idle + 1, rounds + 1

    def refine(self, heat: float, effort: int = 1) -> None:
        """Anneal the best plan again, with its own hubs and backups."""
        if self.race.best:
            best = self.race.best.solution
            self._anneal(best.opened["hubs"], best.opened["backups"], to_assignment(best), _REFINE * effort, heat)

    def _stores(self, appeal: Callable[[str], Floats]) -> tuple[Mask, Mask]:
        hubs, backups = (
            favourites(self.numbers.tiers[k], appeal(k), self.numbers.reach[k]) for k in ("hubs", "backups")
        )
        return hubs, backups

    def _by_swaps(self) -> tuple[Mask, Mask]:
        """The most promising hubs and backups not yet tried, from the best plan's and from random ones."""
        numbers, best, tiers = self.numbers, self.race.best, self.numbers.tiers
        loads = np.bincount(self._ranked[:, 0], numbers.load + 1e-9, len(tiers["shelters"])).astype(float)
        starts = [self._stores(lambda layer: self._random.random(len(tiers[layer]))) for _ in range(4)]
        if best:
            loads = numbers.loads(best.solution, numbers.load) + 1e-9 * best.solution.opened["shelters"]
            starts[0] = best.solution.opened["hubs"], best.solution.opened["backups"]
        search, budget = StoreSearch(self.weighting, loads), self.race.budget.share(0.1)
        found = sorted((search.descend(*start, budget) for start in starts), key=lambda choice: choice[0])
        for _, hubs, backups in found:
            if self._key(hubs, backups) not in self._tried:
                return hubs, backups
        # All are known, so step aside from the best of them by a site or two.
        first = {"hubs": found[0][1], "backups": found[0][2]}
        return self._stores(lambda layer: first[layer] + self._random.normal(0, 0.4, len(first[layer])))

    def _hinted(self) -> list[tuple[Mask, Mask]]:
        choices: dict[bytes, tuple[Mask, Mask]] = {}
        while self.hints and len(choices) < 3:
            choice = self._stores(self.hints.pop().__getitem__)
            choices[self._key(*choice)] = choice
        return list(choices.values())

    def _shelters(self, siting: Siting, appeal: Floats) -> Mask:
        supplied = np.isfinite(siting.rate).any(axis=0)
        linked = np.isfinite(siting.cost[np.isinf(siting.skip)]) & supplied
        return favourites(self.numbers.tiers["shelters"], np.where(supplied, appeal, -np.inf), linked)

    @staticmethod
    def _key(hubs: Mask, backups: Mask) -> bytes:
        return hubs.tobytes() + backups.tobytes()

    def _try(self, hubs: Mask, backups: Mask) -> None:
        race, key, ceiling = self.race, self._key(hubs, backups), self.weighting.ceiling()
        times, bound = self._tried.get(key, (0, -math.inf))
        if bound >= race.score or self._random.random() * times > 1:
            return
        self._tried[key] = times + 1, bound
        relaxation = NodeRelaxation(self.weighting, Node.fixing(self.weighting, hubs=hubs, backups=backups))
        if race.best is None:
            self._anneal(hubs, backups, self._greedy(relaxation.siting), _GLANCE // 2, 0.3)
        ascent = ascend(
            relaxation,
            relaxation.pack(self._prices),
            race.budget.share(0.3),
            scale=relaxation.scale,
            signed=relaxation.signed,
            target=lambda: race.score if race.best else ceiling,
            enough=lambda bound: bound >= race.score or race.over,
            steps=150 if self._prices else 250,
        )
        self._tried[key] = times + 1, ascent.bound
        if ascent.bound < race.score and not race.over:
            self._prices = relaxation.unpack(ascent.multipliers) if race.best else None
            often = relaxation.by_layer(ascent.average)["shelters"]
            shelters = self._shelters(relaxation.siting, often + self._random.normal(0, 0.05 * times, len(often)))
            self._anneal(hubs, backups, shelters, _GLANCE * (1 + times), 0.1)

    def _greedy(self, siting: Siting) -> Mask:
        """Open shelters one by one, each the one that takes in most of the people still without a place nearby."""
        opened, waiting = np.zeros(len(siting.capacity), bool), siting.need + 1e-9
        depth = min(max(2 * len(opened) // self.numbers.tiers["shelters"].count, 4), len(opened))
        near, closed = self._ranked[:, :depth], ~np.isfinite(siting.rate).any(axis=0)
        pull = np.isfinite(np.take_along_axis(siting.cost, near, 1)) / np.arange(1, depth + 1) ** 0.5
        for _ in range(self.numbers.tiers["shelters"].count):
            drawn = np.bincount(near.ravel(), (pull * waiting[:, None]).ravel(), len(opened))
            appeal = np.where(closed, -1.0, np.minimum(drawn, siting.capacity))
            site = int(np.where(opened, -2.0, np.where(siting.required, np.inf, appeal)).argmax())
            opened[site], served = True, (near == site).any(axis=1)
            waiting[served] *= max(1 - siting.capacity[site] / max(waiting[served].sum(), 1e-300), 0.05)
        return self._shelters(siting, opened + 0.5 * siting.capacity.argsort().argsort() / len(opened))

    def _anneal(self, hubs: Mask, backups: Mask, start: Assignment | Mask, moves: int, heat: float) -> None:
        annealer = Annealer(self.weighting.siting(hubs, backups), self._ranked)
        moves, seed = moves * max(len(self._ranked), 20), int(self._random.integers(2**31))
        plan = annealer.run(start, self.race.budget.share(0.7), moves=moves, seed=seed, heat=heat)
        if plan is not None and self.numbers.holds(layout := to_layout(self.numbers, hubs, backups, plan)):
            self.race.offer(self._rate(layout))

    def _polish(self, give_up: Callable[[], bool]) -> None:
        race = self.race
        assert race.best is not None and isinstance(race.goal, Sum)

        def measure(layout: Layout) -> Values:
            race.offer(candidate := self._rate(layout))
            return {"score": race.goal.score(candidate.values)}

        polish(
            *(self.numbers, {"score": race.goal}, Aim(Sum({"score": 1.0})), race.best.solution, race.budget.share(0.3)),
            ranked=self._ranked,
            random=self._random,
            measure=measure,
            enough=lambda _: give_up(),
            patience=max(self.numbers.tiers["shelters"].count // 3, 2),
        )
