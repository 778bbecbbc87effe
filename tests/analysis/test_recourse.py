"""Each model's reassignment, against enumeration or against the model itself."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import spatialfuzzy as sf
from spatialfuzzy.models.recourse.admission import Admission
from spatialfuzzy.models.recourse.chain import Chain
from spatialfuzzy.pipeline.solving import build_task
from tests.analysis import cases

seeds = st.integers(0, 10**6)


def costs(random, rows, columns):
    return np.where(random.random((rows, columns)) < 0.25, np.inf, random.uniform(1, 9, (rows, columns)))


def choices(cost):
    return itertools.product(*(np.flatnonzero(np.isfinite(row)).tolist() or [-1] for row in cost))


def service_of(problem):
    case = build_task(problem.study).instance
    return case.recourse(case.inputs, None)


@given(seeds)
def test_whole_points_equal_enumeration(seed):
    random = np.random.default_rng(seed)
    need, room, stock = random.uniform(1, 20, 5), random.uniform(5, 30, 3), random.uniform(10, 45, 2)
    room, stock = room * (random.random(3) > 0.1), stock * (random.random(2) > 0.1)
    travel, supply = costs(random, 5, 3), costs(random, 3, 2)
    admitted = [np.minimum([need[np.array(sent) == s].sum() for s in range(3)], room) for sent in choices(travel)]
    served = max(
        sum(min(loads[np.array(own) == j].sum(), stock[j]) for j in range(2))
        for loads in admitted
        for own in choices(supply)
    )
    short = Admission(travel, np.full(5, -1), supply, np.full(3, -1), split=False).shortfall(need, room, stock)
    assert (short.found, short.least) == pytest.approx((need.sum() - served,) * 2, abs=1e-4)


def by_paths(need, rooms, first, second):
    """The most that can pass and its least travel, by a linear program over whole paths."""
    length = first[:, :, None] + second
    paths = np.argwhere(np.isfinite(length))
    rows = np.vstack([paths[:, n] == np.arange(size)[:, None] for n, size in enumerate(length.shape)]).astype(float)
    if not len(paths):
        return 0.0, 0.0
    best = linprog(length[tuple(paths.T)] - 1e4, rows, np.concatenate([need, *rooms]))
    return best.x.sum(), best.x @ length[tuple(paths.T)]


def test_a_chain_looks_beyond_the_nearest_sites_when_they_are_full(monkeypatch):
    monkeypatch.setattr("spatialfuzzy.models.recourse.chain._MOST_PAIRS", 1)
    shortest = Chain(np.arange(1.0, 11)[None]).shortest(np.array([9.0]), [np.ones(10)])
    assert (shortest.met[0], shortest.travel) == pytest.approx((1, 45))


@given(seeds)
def test_chains_equal_a_linear_program(seed):
    random = np.random.default_rng(seed)
    need, scale = random.uniform(0, 20, 6), random.choice([1, 10])
    rooms = [scale * random.uniform(0, 40, count) * (random.random(count) > 0.2) for count in (3, 2)]
    first, second = costs(random, 6, 3), costs(random, 3, 2)
    served, travel = by_paths(need, rooms, first, second)
    shortest = Chain(first, second).shortest(need, rooms)
    assert Chain(first, second).most(need, rooms).short == pytest.approx(need.sum() - served, abs=1e-4)
    assert (shortest.met @ need, shortest.travel) == pytest.approx((served, travel), abs=1e-3)


@given(seeds)
def test_split_points_with_one_store_each_are_bracketed(seed):
    random = np.random.default_rng(seed)
    need, room, stock = random.uniform(1, 20, 4), random.uniform(5, 30, 3), random.uniform(10, 35, 2)
    travel, supply = costs(random, 4, 3), costs(random, 3, 2)
    only = (np.where(np.arange(2) == np.array(own)[:, None], supply, np.inf) for own in choices(supply))
    best = need.sum() - max(by_paths(need, [room, stock], travel, one)[0] for one in only)
    short = Admission(travel, np.full(4, -1), supply, np.full(3, -1), split=True).shortfall(need, room, stock)
    assert short.least - 1e-4 <= best <= short.found + 1e-4


@pytest.mark.parametrize("seed", range(12))
def test_relief_keeps_to_whole_vehicles(seed):
    random = np.random.default_rng(seed)
    need, payloads = random.integers(5, 60, 3), random.integers(10, 50, 3)
    layers = {
        "suppliers": cases.layer("u", supply=[500]),
        "depots": cases.layer("j", capacity=[500], open_cost=0),
        "demand": cases.layer("k", goods=need, injured=[2.5, 0, 4], shortage_cost=1, untreated_cost=1),
        "clinics": cases.layer("o", capacity=[5.9], open_cost=0),
    }
    km = {("suppliers", "depots"): [[1]], ("depots", "demand"): [[1, 1, 1]], ("demand", "clinics"): [[1]] * 3}
    vehicles = cases.layer("v", capacity=payloads, count=1, fixed_cost=0, cost_per_unit_km=0)
    options = {"vehicles": vehicles, "parameters": {"transfer_cost_per_km": 0}}
    service = service_of(cases.problem(sf.ReliefProblem, layers, km, **options))
    short = service.shortfall(service.planned(), service.intact())
    sent = (np.bincount(targets, payloads, 3) for targets in itertools.product(range(3), repeat=3))
    least = min(np.maximum(need - room, 0).sum() for room in sent)
    assert (short["goods"].found, short["goods"].least, short["injured"].found) == pytest.approx((least, least, 2))


@pytest.mark.parametrize("model", ["supply", "production"])
def test_orders_fall_short_just_when_the_model_has_no_plan(model, tmp_path):
    path, outcomes = cases.starter(model, tmp_path), set()
    for factor in (0.5, 1, 1.15, 1.3, 1.6, 4):
        changes = {"objectives": {"method": "single"}, "tables.orders.quantity.times": factor}
        problem = sf.read_scenario(path, changes=changes).problem()
        service = service_of(problem)
        short = service.shortfall(service.planned(), service.intact())["orders"].found
        try:
            problem.solve()
            assert not short
        except sf.InfeasibleError:
            assert short
        outcomes.add(bool(short))
    assert outcomes == {False, True}
