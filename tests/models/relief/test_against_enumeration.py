import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.models.relief.valleys import every_outcome, problem, valley

RANGES = {"cost": (50, 250), "evacuated_share": (1, 0)}


def methods(outcomes):
    """Each method's keys, and its best value among the outcomes."""
    regrets = [((cost - 50) / 200, 1 - share) for cost, share in outcomes]
    top, cheapest = max(share for _, share in outcomes), min(outcomes)[0]
    fairest = min(cost for cost, share in outcomes if share == top)
    worst = max(share for cost, share in outcomes if cost == cheapest)
    floor = worst + 0.8 * (top - worst) if top > worst else 0
    middle = (cheapest + fairest) / 2
    yield {}, min(cost for cost, share in outcomes if share >= floor - 1e-9)
    yield {"method": "single", "optimize": "cost"}, cheapest
    yield {"method": "single", "optimize": "evacuated_share"}, top
    yield (
        {"method": "weighted", "ranges": RANGES, "weights": {"cost": 9, "evacuated_share": 1}},
        min(0.9 * cost + 0.1 * share for cost, share in regrets),
    )
    yield {"method": "max_min", "ranges": RANGES}, max(1 - max(pair) for pair in regrets)
    yield {"method": "aspiration", "ranges": RANGES}, min(max(cost, 0) + share for cost, share in regrets)
    yield (
        {"optimize": "evacuated_share", "ranges": RANGES, "floors": {"cost": (250 - middle) / 200}},
        max(share for cost, share in outcomes if cost <= middle),
    )
    yield (
        {"method": "multi_choice", "choices": {"evacuated_share": [0.3, 0.45]}},
        min(abs(share - level) for _, share in outcomes for level in (0.3, 0.45)),
    )


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["mip", "auto", "search"])
@settings(max_examples=3, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10_000))
def test_every_method_finds_the_enumerated_best_and_is_not_dominated(engine, seed):
    layers, matrices = valley(seed)
    outcomes, relief = every_outcome(layers, matrices), problem(layers, matrices)
    for keys, best in methods(outcomes):
        plan = relief.solve(objectives=keys, solver={"engine": engine})
        assert (plan.value, plan.bound) == pytest.approx((best, best), abs=1e-5), keys
        cost, share = plan.objectives.values()
        rivals = [(c, s) for c, s in outcomes if "choices" not in keys or s == pytest.approx(share)]
        assert not [
            (c, s)
            for c, s in rivals
            if c <= cost + 1e-6 and s >= share - 1e-9 and (c + 1e-4 < cost or s > share + 1e-6)
        ]


@pytest.mark.parametrize(
    "seed", [0, pytest.param(1, marks=pytest.mark.slow), 2, pytest.param(3, marks=pytest.mark.slow)]
)
def test_the_engine_agrees_with_the_plain_model_on_fractional_amounts(seed):
    layers, matrices = valley(seed)
    layers["suppliers"]["supply"] *= 97.3
    layers["depots"]["capacity"] *= 71.9
    layers["demand"] = layers["demand"].assign(goods=lambda d: d["goods"] * 83.7, injured=lambda d: d["injured"] * 3.3)
    layers["clinics"]["capacity"] *= 2.7
    layers["vehicles"] = layers["vehicles"].assign(capacity=[17.5, 60], count=[9, 3], fixed_cost=[90, 260])
    relief = problem(layers, matrices, fuzzy={"published": bool(seed % 2)})
    plain, own = (relief.solve(solver={"engine": engine}) for engine in ("mip", "search"))
    assert own.objectives == pytest.approx(plain.objectives)
    assert own.bound == pytest.approx(plain.value)
