"""Choosing distributors and their stock, against enumeration and hand calculation."""

import itertools

import pandas as pd
import pytest

import spatialfuzzy as sf
from benchmarks.warehouses import network

pytestmark = pytest.mark.filterwarnings("ignore::spatialfuzzy.SpatialFuzzyWarning")
EXACT = {"gap": 1e-7, "hindsight": False}


def chain(**changes):
    """One plant, and one shop that orders 10. A unit costs 1 + 1 + 1 through `near`, and 1 + 1 + 3 through `far`."""
    inputs = {
        "plants": pd.DataFrame({"id": ["p"]}),
        "distributors": pd.DataFrame({"id": ["near", "far"], "operating_cost": [30, 5], "status": "candidate"}),
        "retailers": pd.DataFrame({"id": ["shop"]}),
        "products": pd.DataFrame(
            {"id": ["kit"], "cost_per_unit_km": 1, "backorder_cost": 50, "lost_sale_cost": 99, "outsource_cost": 90}
        ),
        "making": pd.DataFrame({"product": ["kit"], "plant": "p", "capacity": 10, "unit_cost": 1}),
        "orders": pd.DataFrame({"retailer": ["shop"], "kit": 10}),
        "matrices": {
            ("plants", "distributors"): pd.DataFrame({"from": "p", "to": ["near", "far"], "km": 1}),
            ("distributors", "retailers"): pd.DataFrame({"from": ["near", "far"], "to": "shop", "km": [1, 3]}),
        },
        "solver": EXACT,
    }
    return sf.SupplyProblem(**inputs | changes)


def stopping(**changes):
    handling = pd.DataFrame({"product": "kit", "distributor": ["near", "far"], "holding_cost": [0.5, None]})
    events = [
        {"name": "quiet", "weight": 3},
        {"name": "stop", "outages": [{"layer": "plants", "id": "p", "periods": 1.5}]},
    ]
    return chain(**{"handling": handling, "events": events, "parameters": {"recovery_periods": 2}} | changes)


def test_the_cheaper_warehouse_is_chosen():
    plan = chain().solve()
    assert plan.open["distributors"] == ["far"] and plan.value == pytest.approx(5 + 50)


def test_warehouses_with_no_status_are_all_kept_and_the_review_says_what_that_costs():
    distributors = pd.DataFrame({"id": ["near", "far"], "operating_cost": [30, 5]})
    plan = chain(distributors=distributors).solve()
    assert plan.value == pytest.approx(35 + 30)
    assert "Closing the first would save 10" in " ".join(one.text for one in plan.review.objections)
    assert chain(distributors=distributors).solve(parameters={"distributors": "fewest"}).value == pytest.approx(55)


def test_products_share_a_warehouses_own_capacity():
    products = pd.DataFrame(
        {"id": ["a", "b"], "cost_per_unit_km": 1, "backorder_cost": 1, "lost_sale_cost": 99, "outsource_cost": 90}
    )
    plan = chain(
        products=products,
        making=pd.DataFrame({"product": ["a", "b"], "plant": "p", "capacity": 20, "unit_cost": 1}),
        orders=pd.DataFrame({"retailer": ["shop"], "a": 10, "b": 10}),
        distributors=pd.DataFrame({"id": ["near", "far"], "operating_cost": 0, "capacity": [12, 12]}),
        disruptions=pd.DataFrame({"plant": ["p"], "period": 1, "start": 0, "duration": 1}),
        parameters={"recovery_periods": 2},
    ).solve()
    assert plan.value == pytest.approx(12 * 3 + 8 * 5)
    assert plan.extras["recoveries"][0]["backordered_by_period"] == pytest.approx([4, 4])
    assert "10 of a, 10 of b" in plan.decision[0]


@pytest.mark.parametrize("engine", ["mip", "search_only"])
def test_stock_covers_a_stop(engine):
    plan = stopping().solve(solver={"engine": engine})
    # Two periods of `near`, with 15 in stock for both. A unit from stock costs what a new one does.
    assert plan.value == pytest.approx(2 * (30 + 30 + 0.5 * 15))
    assert plan.tables["stock"].to_numpy().tolist() == [["near", "kit", pytest.approx(15), pytest.approx(1.5)]]
    assert plan.tables["time_to_survive"].set_index("id")["periods"].to_dict() == {"near": 0, "p": 1.5}


@pytest.mark.parametrize(("seed", "caution"), [(0, 0.6), (1, 0)])
def test_the_decomposition_agrees_with_highs(seed, caution):
    problem = network((2, 5, 12), seed).changed(objectives={"caution": caution})
    whole, parts = (problem.solve(solver={**EXACT, "gap": 1e-6, "engine": own}) for own in ("mip", "search_only"))
    assert parts.value == pytest.approx(whole.value, rel=1e-5) and parts.bound <= whole.value * (1 + 1e-9)


def test_a_choice_is_the_best_of_every_given_network():
    base = network((2, 5, 12))
    sources = dict(base.study.sources)
    sites = sources.pop("distributors")
    values = []
    for kept in itertools.chain(*(itertools.combinations(sites["id"], size) for size in (3, 4, 5))):
        status = sites["id"].isin(kept).map({True: "required", False: "forbidden"})
        try:
            given = sf.SupplyProblem(**sources, distributors=sites.assign(status=status), network=sf.StraightLine(1.3))
            values.append(given.solve().value)
        except sf.InfeasibleError:
            continue
    chosen = sf.SupplyProblem(**sources, distributors=sites, network=sf.StraightLine(1.3), solver=EXACT).solve()
    assert chosen.value == pytest.approx(min(values))


def test_dropping_a_warehouse_is_one_edit():
    handling = pd.DataFrame({"product": "kit", "distributor": ["near", "far"], "capacity": 10})
    one = pd.DataFrame({"id": ["near"], "operating_cost": 30})
    matrices = {pair: rows[(rows != "far").all(axis=1)] for pair, rows in chain().study.matrices.items()}
    assert chain(handling=handling, distributors=one, matrices=matrices).solve().value == pytest.approx(60)
    with pytest.raises(sf.InputError, match="unknown distributor 'neer'"):
        chain(handling=handling.replace("near", "neer")).solve()


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"events": [{"name": "x", "outages": [{"layer": "plants", "id": "q", "periods": 1}]}]}, "'q'.*lacks"),
        ({"events": [{"name": "x", "outages": [{"layer": "roads", "id": "p", "periods": 1}]}]}, "plants or distr"),
        ({"parameters": {}}, "recovery_periods is missing"),
        (
            {"events": [], "disruptions": pd.DataFrame({"plant": ["p"], "period": 1, "start": 0, "duration": 2.5})},
            'id = "p", periods = 2.5',
        ),
    ],
)
def test_bad_input_is_named(changes, said):
    with pytest.raises(sf.InputError, match=said):
        stopping(**changes).solve()


def test_the_analyses_and_a_saved_plan(tmp_path):
    problem = network((2, 5, 12)).changed(solver={"gap": 0.01})
    plan = sf.read_plan(problem.solve().save(tmp_path / "plan"))
    assert list(pd.read_csv(tmp_path / "plan" / "stock.csv"))[:1] == ["distributor"]
    sf.stress(problem, plan=plan, draws=5).save(tmp_path / "stress")
    every = {"distributors": list(problem.study.sources["distributors"]["id"])}
    assert sf.compare(problem, every).save(tmp_path / "compare").exists()
    costs = sf.sweep(problem, {"objectives.caution": [0, 1]}).table["cost"]
    assert costs[0] < costs[1]
