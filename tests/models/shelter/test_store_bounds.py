"""The bound on `supply` where trips cost nothing, against a case that can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import spatialfuzzy as sf
from tests.models.searching import search_alone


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
    with search_alone():
        plan = problem.solve(solver={"engine": "search", "work": 400})
    assert plan.status == "optimal"
    assert (plan.value, plan.bound) == pytest.approx((300 * 1 + 900 * 5,) * 2, rel=1e-3)
