"""The shared relaxation, annealer and neighbourhood solves, against enumeration."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialfuzzy.models.siting.anneal import Annealer
from spatialfuzzy.models.siting.neighbourhoods import improve_nearby
from spatialfuzzy.models.siting.relaxation import SiteRelaxation
from spatialfuzzy.models.siting.siting import Assignment, Siting
from spatialfuzzy.optimize.budget import Budget
from spatialfuzzy.optimize.goals import Aim, Sum


def random_siting(random, n, m, count):
    need = random.uniform(1, 9, n)
    return Siting(
        cost=random.uniform(0, 10, (n, m)),
        need=need,
        capacity=random.uniform(0.55, 0.8, m) * need.sum(),
        fixed=random.uniform(0, 5, m),
        count=count,
        required=np.zeros(m, bool),
        skip=np.full(n, np.inf),
        split=False,
        near=random.random((n, m)) < 0.3,
        reward=random.uniform(0, 3, n),
        load=need * 0.9,
        rate=random.uniform(0, 1, (2, m)),
        hub_capacity=np.full(2, 0.8 * need.sum()),
    )


def all_plans(siting):
    n, m = siting.cost.shape
    for sites in itertools.combinations(range(m), siting.count):
        for sent, hubs in itertools.product(itertools.product(sites, repeat=n), itertools.product([0, 1], repeat=2)):
            hub_of = np.zeros(m, int)
            hub_of[list(sites)] = hubs
            sent = np.array(sent)
            fits = (np.bincount(sent, siting.need, m) <= siting.capacity).all()
            if fits and (np.bincount(hub_of[sent], siting.load, 2) <= siting.hub_capacity).all():
                yield Assignment(np.isin(np.arange(m), sites), np.arange(n), sent, np.ones(n), hub_of)


@given(st.integers(0, 10_000))
def test_a_sites_knapsack_is_the_best_subset_under_the_best_hub(seed):
    random = np.random.default_rng(seed)
    siting, price, toll = random_siting(random, 10, 1, 1), random.uniform(5, 25, 10), random.uniform(0, 3, (2, 10))
    relaxed = SiteRelaxation(siting)(np.concatenate([price, np.zeros(10)]), toll=toll)
    subsets = np.array(list(itertools.product([0, 1], repeat=10)))
    profit = price - siting.cost[:, 0] - siting.rate * siting.load - toll
    best = (subsets[subsets @ siting.need <= siting.capacity[0]] @ profit.T).max()
    assert best - 1e-9 <= siting.fixed[0] - relaxed.worth[0] <= best * 1.0001 + 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_searches_reach_the_optimum_and_no_multipliers_pass_it(seed):
    random = np.random.default_rng(seed)
    siting = random_siting(random, 6, 4, 2)
    plans, ranked = sorted(all_plans(siting), key=siting.score), siting.cost.argsort(axis=1)
    best = siting.score(plans[0])
    relaxation = SiteRelaxation(siting)
    assert max(relaxation(random.uniform(0, 15, 12) * np.repeat([1, 0.2], 6)).value for _ in range(200)) <= best
    annealed = Annealer(siting, ranked).run(plans[-1], Budget.of(60), moves=200_000, seed=seed, heat=1.0)
    assert siting.score(annealed) == pytest.approx(best)
    polished = improve_nearby(
        *({"score": siting}, Aim(Sum({"score": 1.0})), plans[-1], Budget.of(60)),
        ranked=ranked,
        random=random,
        measure=lambda plan: {"score": siting.score(plan)},
        enough=lambda _: False,
        patience=3,
    )
    assert siting.score(polished) == pytest.approx(best)
