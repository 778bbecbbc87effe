"""Relief with products, periods and hours, against a linear program that is written here from the definition."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import spatialfuzzy as sf

pytestmark = pytest.mark.filterwarnings("ignore::spatialfuzzy.SpatialFuzzyWarning")
PERIODS = 2
EXACT = {"gap": 1e-7}
CHEAPEST = {"method": "single", "optimize": "cost"}


def inputs(seed=0):
    random = np.random.default_rng(seed)
    ids = {"suppliers": ["s"], "depots": ["j0", "j1", "j2"], "demand": ["k0", "k1", "k2", "k3"]}

    def trips(start, end, wet):
        pairs = pd.DataFrame(itertools.product(ids[start], ids[end]), columns=["from", "to"])
        km = random.uniform(1, 9, len(pairs))
        return pairs.assign(
            km=km, minutes=3 * km, hazard_km=0.6 * (wet * random.choice(2, len(pairs)) | (pairs["to"] == "k3"))
        )

    return {
        "suppliers": pd.DataFrame({"id": ids["suppliers"]}),
        "depots": pd.DataFrame({"id": ids["depots"], "capacity": random.integers(200, 900, 3), "open_cost": 150}),
        "demand": pd.DataFrame({"id": ids["demand"], "people": random.integers(20, 90, 4)}),
        "products": pd.DataFrame(
            {"id": ["water", "kits"], "weight": [1, 5], "per_person": [3, 0.1], "shortage_cost": [2, 30]}
        ),
        "stocks": pd.DataFrame(
            {"supplier": "s", "product": ["water", "water", "kits"], "period": [1, 2, 1], "quantity": [900, 300, 35]}
        ),
        "vehicles": pd.DataFrame(
            {
                "id": ["truck", "boat"],
                "capacity": [300, 80],
                "count": 1,
                "fixed_cost": [9, 4],
                "cost_per_unit_km": [0.01, 0.03],
                "hours": [4, 3],
                "turnaround_minutes": 10,
                "max_hazard_km": [0.1, None],
                "min_hazard_km": [None, 0.1],
            }
        ),
        "matrices": {
            ("suppliers", "depots"): trips("suppliers", "depots", 0),
            ("depots", "demand"): trips("depots", "demand", 1),
        },
        "parameters": {"periods": PERIODS},
    }


def least_cost(data, opened):
    """Each variable is an amount of one product, on one pair, in one period. A pair's water decides its vehicle."""
    products = data["products"].set_index("id")
    fleet = data["vehicles"].set_index("id")
    trips = pd.concat(data["matrices"].values())
    x = trips[trips["from"].isin(opened) | trips["to"].isin(opened)]
    x = x.merge(pd.DataFrame(itertools.product(products.index, range(1, PERIODS + 1)), columns=["g", "h"]), "cross")
    vehicle = fleet.loc[np.where(x["hazard_km"] > 0, "boat", "truck")]
    weight = products["weight"][x["g"]].to_numpy()
    loads = weight / vehicle["capacity"].to_numpy()
    is_out = (x["from"] != "s").to_numpy()
    cost = (
        loads * vehicle["fixed_cost"].to_numpy() + weight * x["km"].to_numpy() * vehicle["cost_per_unit_km"].to_numpy()
    )
    cost = cost - is_out * products["shortage_cost"][x["g"]].to_numpy()
    rows = []
    for h in range(1, PERIODS + 1):
        for name, own in fleet.iterrows():
            rows.append(((vehicle.index == name) * (x["h"] == h) * loads * (2 * x["minutes"] + 10), 60 * own["hours"]))
        for j in opened:
            held = 1 * ((x["to"] == j) & (x["h"] <= h)) - ((x["from"] == j) & (x["h"] < h))
            rows.append((held * weight, data["depots"].set_index("id")["capacity"][j]))
        for g in products.index:
            so_far = (x["g"] == g) & (x["h"] <= h)
            rows.append((so_far & ~is_out, data["stocks"].query("product == @g and period <= @h")["quantity"].sum()))
            rows += [(so_far * (1 * (x["from"] == j) - (x["to"] == j)), 0) for j in opened]
            for k, people in data["demand"].itertuples(index=False):
                rows.append(((x["g"] == g) & (x["h"] == h) & (x["to"] == k), people * products["per_person"][g]))
    nothing = PERIODS * data["demand"]["people"].sum() * (products["per_person"] @ products["shortage_cost"])
    saved = linprog(cost, [np.asarray(row, float) for row, _ in rows], [most for _, most in rows]).fun if opened else 0
    return nothing + saved + 150 * len(opened)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from(["mip", "search_only"]))
def test_the_cheapest_plan_is_that_of_enumeration(seed, engine):
    data = inputs(seed)
    choices = (own for size in range(4) for own in itertools.combinations(data["depots"]["id"], size))
    plan = sf.ReliefProblem(**data, objectives=CHEAPEST, solver={**EXACT, "engine": engine}).solve()
    assert plan.status == "optimal"
    assert plan.value == pytest.approx(min(least_cost(data, own) for own in choices), rel=1e-6)


def test_by_default_every_point_gets_some_of_each_product_each_day():
    plan = sf.ReliefProblem(**inputs()).solve()
    assert (plan.tables["deliveries"]["delivered"] > 0).all()
    assert len(plan.tables["deliveries"]) == 4 * 2 * PERIODS
    wet = plan.flows["hazard_km"] > 0
    assert set(plan.flows["vehicle"][wet]) == {"boat"} and set(plan.flows["vehicle"][~wet]) == {"truck"}


def test_a_plan_that_is_unfair_or_short_of_hours_says_so():
    data = inputs()
    data["vehicles"] = data["vehicles"].assign(hours=[1.2, 1])
    plan = sf.ReliefProblem(**data, objectives=CHEAPEST).solve()
    said = " ".join(objection.text for objection in plan.review.objections)
    assert "vehicle hours" in said and "One more truck would deliver" in said
    data = inputs()
    data["stocks"]["quantity"] = [200, 0, 35]
    plan = sf.ReliefProblem(**data, objectives=CHEAPEST).solve()
    said = " ".join(objection.text for objection in plan.review.objections)
    assert "The limit: stock" in said and "get nothing" in said


@pytest.mark.parametrize(
    "typed",
    [
        {"supplier": "s", "Day": [1, 2], "Water (L)": [900, 300], "kits": [35, None]},
        {"supplier": "s", "product": ["water", "kits"], "Day 1": [900, 35], "día 2": [300, None], "Total": [1200, 35]},
        {"supplier": ["s"], "water d1": 900, "water_2": 300, "kits 1": 35},
    ],
)
def test_a_column_for_each_product_or_day_gives_the_same_plan(typed, tmp_path):
    pd.DataFrame(typed).to_csv(path := tmp_path / "stocks.csv", index=False)
    data = inputs()
    clean = sf.ReliefProblem(**data, objectives=CHEAPEST, solver=EXACT).solve()
    wide = sf.ReliefProblem(**{**data, "stocks": path}, objectives=CHEAPEST, solver=EXACT).solve()
    assert wide.value == pytest.approx(clean.value)


def test_an_order_replaces_the_need_per_person():
    orders = pd.DataFrame({"demand": "k0", "product": ["water", "kits"], "period": [None, 2], "quantity": [7, 1]})
    data = inputs()
    rows = sf.ReliefProblem(**data, orders=orders, objectives=CHEAPEST).solve().tables["deliveries"]
    assert rows.query("demand == 'k0'")["needed"].tolist() == pytest.approx(
        [7, 7, 0.1 * data["demand"]["people"][0], 1]
    )


def test_a_product_with_no_stock_is_named_when_a_supplier_is_cut_off_too():
    data = inputs()
    suppliers = pd.concat([data["suppliers"], data["suppliers"].assign(id="in no matrix")])
    with pytest.raises(sf.InputError, match="no stock of kits"):
        sf.ReliefProblem(**{**data, "suppliers": suppliers, "stocks": data["stocks"][:2]}).solve()


@pytest.mark.parametrize(
    ("table", "change", "said"),
    [
        ("stocks", lambda own: own.replace("kits", "kit"), "unknown product 'kit'.*kits"),
        ("stocks", lambda own: own[:2], "no stock of kits"),
        ("stocks", lambda _: pd.DataFrame({"supplier": ["s"], "water": 9, "kitz": 1}), "'kitz' is not a product"),
        ("matrices", lambda own: {k: v.drop(columns="minutes") for k, v in own.items()}, "hours.*no minutes"),
    ],
)
def test_bad_input_is_named(table, change, said):
    data = inputs()
    with pytest.raises(sf.InputError, match=said):
        sf.ReliefProblem(**{**data, table: change(data[table])}).solve()


def test_across_events_the_first_day_is_stocked_once():
    data = inputs()
    events = [{"name": "small"}, {"name": "large", "set": {"layers.demand.people": {"column": "people", "times": 2}}}]
    plan = sf.ReliefProblem(**data, events=events, objectives=CHEAPEST, solver=EXACT).solve()
    first = [plan.in_event(event["name"]).flows.query("to_layer == 'depots' and period == 1") for event in events]
    assert len(first[0]) and first[0]["quantity"].tolist() == first[1]["quantity"].tolist()


def test_the_analyses_and_a_saved_plan(tmp_path):
    data = inputs()
    data["demand"] = sf.Layer(data["demand"], people={"column": "people", "times": [0.8, 1, 1.5]})
    data["stocks"] = data["stocks"].assign(quantity=[500, 200, 20])
    problem = sf.ReliefProblem(**data)
    plan = sf.read_plan(problem.solve().save(tmp_path / "plan"))
    assert plan.tables["by_period"]["needed"].sum() == pytest.approx(plan.tables["deliveries"]["needed"].sum())
    stress = sf.stress(problem, plan=plan, draws=20)
    stress.save(tmp_path / "stress")
    # At most 700 of water and 20 kits of 5 kg are ever in stock.
    assert stress.draws["shortfall"].min() >= 0.8 * PERIODS * 3.5 * inputs()["demand"]["people"].sum() - 800
    front = sf.front(problem, points=4).table.sort_values("cost")
    assert front["delivered_share"].is_monotonic_increasing and len(front) > 1
    assert sf.compare(problem, existing={"depots": ["j0"]}).today.open["depots"] == ["j0"]
    assert sf.sweep(problem, {"parameters.periods": [1, 2]}).table["cost"].is_monotonic_increasing
