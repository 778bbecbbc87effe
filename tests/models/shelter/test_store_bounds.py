"""The bound where trips cost little beside supplies, against a hand calculation and enumeration."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialfuzzy as sf
from spatialfuzzy.models.shelter.engine import pooling, tree
from tests.models.shelter.towns import SENSES, town


@pytest.mark.slow
def test_a_shelter_cannot_lean_on_a_hub_that_is_only_partly_open():
    """Each of 30 hubs has a shelter next door and is 5 km from the rest. With 3 hubs, 9 of 12 shelters are far."""
    count, points = 30, 240
    names = {"demand": np.arange(points), "shelters": np.arange(count), "hubs": np.arange(count)}
    ids = {layer: [f"{layer[0]}{n}" for n in own] for layer, own in names.items()}

    def wide(start, km):
        return pd.concat([pd.DataFrame({"km": ids[start]}), pd.DataFrame(km, columns=ids["shelters"])], axis=1)

    problem = sf.ShelterProblem(
        demand=pd.DataFrame({"id": ids["demand"], "people": 5}),
        shelters=pd.DataFrame({"id": ids["shelters"], "capacity": 100}),
        hubs=pd.DataFrame({"id": ids["hubs"], "survival": 1.0}),
        matrices={
            ("demand", "shelters"): wide("demand", np.ones((points, count))),
            ("hubs", "shelters"): wide("hubs", 5 - 4 * np.eye(count)),
        },
        parameters={"shelters": 12, "hubs": 3},
        objectives={"method": "single", "optimize": "supply"},
    )
    plan = problem.solve(solver={"engine": "search_only", "work": 400})
    assert plan.status == "optimal"
    assert (plan.value, plan.bound) == pytest.approx((300 * 1 + 900 * 5,) * 2, rel=1e-3)


@pytest.mark.parametrize("zones", [2, 40])
@pytest.mark.parametrize("seed", [0, 3, 6, 12])
def test_pooled_multipliers_lead_to_the_optimum_and_never_pass_it(seed, zones, monkeypatch):
    small, weights, used = town(seed), {"evacuation": 1, "supply": 99}, []
    monkeypatch.setattr(pooling, "POOLING", replace(pooling.POOLING, zones=zones))
    monkeypatch.setattr(tree, "solve_pooled", lambda *given: used.append(pooling.solve_pooled(*given)) or used[-1])
    least = (small.plans()[list(weights)] @ pd.Series(weights)).min() / 100 / 1000
    objectives = {"weights": weights, "ranges": dict.fromkeys(weights, (0, 1000))}
    plan = small.problem(objectives=objectives, solver={"engine": "search_only", "work": 60}).solve()
    assert any(used) and plan.bound <= least + 1e-9
    assert plan.value == pytest.approx(least, abs=1e-3)


@pytest.mark.parametrize("seed", [0, 3, 6, 12])
def test_backups_that_do_not_count_in_the_score_are_still_the_best_for_the_plan(seed):
    small, weights = town(seed), {"evacuation": 1, "supply": 1}
    objectives = {"weights": weights, "ranges": dict.fromkeys(SENSES, (0, 1000))}
    objectives["ranges"] |= {name: (1000, 0) for name, sense in SENSES.items() if sense < 0}
    plan = small.problem(objectives=objectives, solver={"engine": "search_only", "work": 200}).solve()
    plans = small.plans()
    same = np.isclose(plans[list(weights)], [plan.objectives[name] for name in weights]).all(axis=1)
    assert plan.objectives["backup"] == pytest.approx(plans["backup"][same].min())
