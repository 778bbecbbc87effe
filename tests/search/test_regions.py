"""Annealing by regions, on villages so far apart that the best plan is known."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from spatialfuzzy.facility.assignment import Assignment
from spatialfuzzy.facility.operators.regions import anneal_regions, has_regions
from spatialfuzzy.facility.problem import FacilityLocation
from spatialfuzzy.facility.zones import Zones
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.search.openings import Openings


def test_regions_keep_the_capacities_and_move_each_site_to_its_village_centre():
    villages, size = 25, 20
    village, n = np.repeat(np.arange(villages), size), villages * size
    places = 100.0 * np.column_stack(divmod(village, 5)) + np.random.default_rng(0).random((n, 2))
    cost, ranked = cdist(places, places), cdist(places, places).argsort(axis=1)
    openings = Openings.of(np.zeros(n, bool), (villages, villages))
    whole = FacilityLocation(cost, np.ones(n), np.full(n, size + 1.0), np.zeros(n), openings, np.full(n, np.inf), False)
    plan = Assignment.whole(np.arange(n) % size == 0, np.arange(n), village * size)
    least = sum(cost[np.ix_(village == v, village == v)].sum(axis=0).min() for v in range(villages))
    assert has_regions([whole], plan.opened)
    assert cost[plan.point, plan.site].sum() > 1.2 * least

    for turn in range(4):
        (plan,) = anneal_regions([whole], [ranked], (plan,), Limits(), np.random.default_rng(turn))

    assert sorted(plan.point) == list(range(n))
    assert plan.opened.sum() == villages
    assert plan.opened[plan.site].all()
    assert np.bincount(plan.site).max() <= size + 1
    assert cost[plan.point, plan.site].sum() <= 1.01 * least


def test_zones_cost_what_their_points_do():
    random = np.random.default_rng(1)
    cost, need = cdist(random.random((400, 2)), random.random((8, 2))), random.integers(1, 9, 400).astype(float)
    openings, skip = Openings.of(np.zeros(8, bool), (3, 3)), random.random(400)
    whole = FacilityLocation(cost, need, np.full(8, np.inf), np.zeros(8), openings, skip, False)
    served = np.arange(350)
    start = Assignment.whole(np.arange(8) < 3, served, cost[served, :3].argmin(axis=1))

    zones = Zones(whole, cost.argsort(axis=1), start)

    assert len(zones.facility.need) < 100
    assert zones.facility.score(zones.start) == pytest.approx(cost[served, :3].min(axis=1).sum() + skip[350:].sum())
    back = zones.spread(zones.start)
    assert sorted(zip(back.point, back.site, strict=True)) == list(zip(start.point, start.site, strict=True))
