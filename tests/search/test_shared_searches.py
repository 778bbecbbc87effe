"""The shared relaxation, annealer and neighbourhood solves, against enumeration."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.bound import Knapsacks, PricedRows
from spatialfuzzy.facility.operators.anneal.annealer import Annealer
from spatialfuzzy.facility.operators.lns import large_neighbourhood_search
from spatialfuzzy.facility.problem import Cover, FacilityLocation, Hubs, JointCover
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search.openings import Openings


def random_facility(random, n, m, count):
    need = random.uniform(1, 9, n)
    return FacilityLocation(
        cost=random.uniform(0, 10, (n, m)),
        need=need,
        capacity=random.uniform(0.55, 0.8, m) * need.sum(),
        fixed=random.uniform(0, 5, m),
        openings=Openings.of(np.zeros(m, bool), count and (count, count)),
        skip=np.full(n, np.inf),
        split=False,
        cover=Cover(random.random((n, m)) < 0.3, random.uniform(0, 3, n)),
        hubs=Hubs(need * 0.9, random.uniform(0, 1, (2, m)), np.full(2, 0.8 * need.sum())),
    )


def all_plans(facility):
    n, m = facility.cost.shape
    for sites in itertools.combinations(range(m), facility.openings.count):
        for sent, hubs in itertools.product(itertools.product(sites, repeat=n), itertools.product([0, 1], repeat=2)):
            hub_of = np.zeros(m, int)
            hub_of[list(sites)] = hubs
            sent = np.array(sent)
            fits = (np.bincount(sent, facility.need, m) <= facility.capacity).all()
            if fits and (np.bincount(hub_of[sent], facility.hubs.load, 2) <= facility.hubs.capacity).all():
                yield Assignment(np.isin(np.arange(m), sites), np.arange(n), sent, np.ones(n), hub_of)


@given(st.integers(0, 10_000))
def test_a_sites_knapsack_is_the_best_subset_under_the_best_hub(seed):
    random = np.random.default_rng(seed)
    facility, price, toll = random_facility(random, 10, 1, 1), random.uniform(5, 25, 10), random.uniform(0, 3, (2, 10))
    fees = random.uniform(0, 9, (2, 1))
    knapsacks = Knapsacks([facility], facility.openings)
    knapsacks.events[0].charge(facility.hubs.rate, toll, fees)
    relaxed = knapsacks.relaxed(price, facility.fixed)
    subsets = np.array(list(itertools.product([0, 1], repeat=10)))
    profit = price - facility.cost[:, 0] - facility.hubs.rate * facility.hubs.load - toll
    best = (subsets[subsets @ facility.need <= facility.capacity[0]] @ profit.T - fees.ravel()).max()
    assert best - 1e-9 <= facility.fixed[0] - relaxed.worth[0] <= best + 1e-4 * (best + 9)


@pytest.mark.parametrize("seed", range(5))
def test_searches_reach_the_optimum_and_no_multipliers_pass_it(seed):
    random = np.random.default_rng(seed)
    facility = random_facility(random, 6, 4, 2)
    plans, ranked = sorted(all_plans(facility), key=facility.score), facility.cost.argsort(axis=1)
    best = facility.score(plans[0])
    knapsacks = Knapsacks([facility], facility.openings)
    rows = PricedRows([JointCover(sparse.csr_array(facility.cover.near * 1.0), facility.cover.reward)], np.ones(6))
    for _ in range(200):
        on_cover = random.uniform(0, 3, 6)
        relaxed = knapsacks.relaxed(random.uniform(0, 15, 6), facility.fixed - rows.credit(on_cover))
        assert relaxed.value + rows.value(on_cover) <= best
    (annealed,) = Annealer([facility], [ranked]).run(plans[-1:], Limits.of(60), moves=200_000, seed=seed, heat=1.0)
    assert facility.score(annealed) == pytest.approx(best)
    (polished,) = large_neighbourhood_search(
        *([{"score": facility}], Scalarisation(Sum({"score": 1.0})), (plans[-1],), Limits.of(60)),
        ranked=[ranked],
        random=random,
        measure=lambda plan: {"score": facility.score(plan[0])},
        patience=3,
    )
    assert facility.score(polished) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(8))
def test_sites_that_follow_their_points_keep_every_limit_and_reach_the_optimum(seed):
    """Hardly any move opens or closes a site outright. Site 0 must stay, some trips are barred, and hubs are tight."""
    random = np.random.default_rng(seed)
    facility = random_facility(random, 6, 6, 2)
    barred = (random.random((6, 6)) < 0.15) & (np.arange(6) > 1)
    openings = Openings.of((np.arange(6) == 0) & (seed % 2 == 0), (2, 2))
    facility = replace(facility, cost=np.where(barred, np.inf, facility.cost), openings=openings)
    plans = [plan for plan in all_plans(facility) if openings.holds(plan.opened) and facility.score(plan) < np.inf]
    annealer = Annealer([facility], [facility.cost.argsort(axis=1)], site_moves=1)

    (found,) = annealer.run([max(plans, key=facility.score)], Limits(), moves=400_000, seed=seed, heat=1.0)

    def key(plan):
        return plan.opened.tobytes(), tuple(plan.site), tuple(plan.hub_of[plan.site])

    assert key(found) in set(map(key, plans))
    assert facility.score(found) == pytest.approx(min(map(facility.score, plans)))
