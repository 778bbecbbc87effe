import itertools

import numpy as np
import pyomo.core as pyo
import pytest

import spatialfuzzy as sf
from spatialfuzzy.optimize.choices import Choice

LEVELS = {
    "y1": [(26, 30, 34), (45, 50, 55), (64, 70, 76)],
    "y2": [(12, 15, 18), (26, 30, 34)],
    "y3": [(8, 10, 12), (17, 20, 23)],
}


def solve_papers_example(encoding, third_limit=11.0):
    model = pyo.ConcreteModel()
    y = model.y = pyo.Var(list(LEVELS), within=pyo.NonNegativeReals)
    model.profit = pyo.Constraint(expr=10 * y["y1"] + 12 * y["y2"] + 15 * y["y3"] >= 850)
    uses = {"y1": (9, 400), "y2": (14, 380), "y3": (third_limit, 120)}
    model.resources = pyo.Constraint(list(uses), rule=lambda _, name: uses[name][0] * y[name] <= uses[name][1])
    result = sf.multi_choice(
        model,
        maximise=dict(y.items()),
        choices=LEVELS,
        weights={"y1": 0.3, "y2": 0.3, "y3": 0.4},
        encoding=encoding,
        penalise="worse",
        fuzzy={"method": "necessity", "alpha": 0.8},
        solver={"gap": 0},
    )
    return model, result


@pytest.mark.parametrize("encoding", ["binary", "least_squares"])
def test_the_papers_example(encoding):
    model, result = solve_papers_example(encoding)
    assert result.value == pytest.approx(0.27636, abs=1e-5)
    assert result.bound == pytest.approx(0.27636, abs=1e-5)
    assert model.y["y3"].value == pytest.approx(10.909, abs=1e-3)
    assert result.under["y3"] == pytest.approx(0.691, abs=1e-3)
    assert result.levels["y1"] == pytest.approx(33.2)


def test_the_papers_rounding_gives_its_printed_figures():
    _, result = solve_papers_example("binary", third_limit=11.25)
    assert (result.objectives["y3"], result.under["y3"]) == pytest.approx((10.66, 0.93), abs=0.01)


@pytest.mark.parametrize("encoding", ["binary", "least_squares"])
@pytest.mark.parametrize("count", [1, 3, 5, 6])
@pytest.mark.parametrize("seed", range(3))
def test_any_number_of_levels_against_enumeration(encoding, count, seed):
    random = np.random.default_rng([seed, count])
    triangles = {name: np.sort(random.uniform(20, 160, (count, 3))) for name in ("gain", "cost")}
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], within=pyo.Integers, bounds=(0, 3))
    result = sf.multi_choice(
        model,
        maximise={"gain": 17 * model.x[0] + 9 * model.x[1]},
        minimise={"cost": 11 * model.x[0] + 23 * model.x[1]},
        choices={name: rows.tolist() for name, rows in triangles.items()},
        weights={"cost": 2},
        encoding=encoding,
        fuzzy={"method": "necessity", "alpha": 0.5},
        solver={"gap": 0},
    )
    if encoding == "least_squares":
        steps = np.column_stack([np.ones(count), np.arange(count)])
        triangles = {name: steps @ np.linalg.lstsq(steps, rows)[0] for name, rows in triangles.items()}
    gains, costs = triangles["gain"][:, 1:].mean(axis=1), triangles["cost"][:, :2].mean(axis=1)
    best = min(
        abs(17 * a + 9 * b - gain) + 2 * abs(11 * a + 23 * b - cost)
        for a, b, gain, cost in itertools.product(range(4), range(4), gains, costs)
    )
    assert (result.value, result.bound) == pytest.approx((best, best), abs=1e-5)


@pytest.mark.parametrize(("count", "bits"), [(2, 1), (3, 2), (4, 2), (5, 3), (6, 3)])
def test_the_binary_encoding_uses_the_fewest_binaries(count, bits):
    model = pyo.ConcreteModel()
    Choice("z", tuple(range(count)), 1, 1, "binary").attach(model, {"z": 0})
    assert sum(variable.is_binary() for variable in model.component_data_objects(pyo.Var)) == bits


def test_a_misspelt_objective_and_a_nonlinear_model_are_refused():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1))
    with pytest.raises(sf.InputError, match="Did you mean 'gain'"):
        sf.multi_choice(model, maximise={"gain": model.x}, choices={"gian": [1]})
    with pytest.raises(sf.InputError, match="not linear"):
        sf.multi_choice(model, maximise={"gain": model.x**2}, choices={"gain": [1]})
