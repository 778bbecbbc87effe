"""The manual is true. `mkdocs build` checks its own links."""

import doctest
import re
from pathlib import Path

import pandas as pd
import pytest

import spatialfuzzy as sf
from tests.tutorials import TUTORIALS, follow

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"


@pytest.mark.parametrize("name", ["README.md", "CHANGELOG.md"])
def test_links_into_the_manual_lead_somewhere(name):
    targets = re.findall(r"\]\((?!http)([^)#]+)", (ROOT / name).read_text(encoding="utf-8"))
    assert [target for target in targets if not (ROOT / target).exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize("tutorial", TUTORIALS, ids=lambda path: path.stem)
def test_a_tutorial_can_be_followed(tutorial, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pictures = follow(tutorial)
    assert pictures
    assert all(picture.exists() and page.exists() for picture, page in pictures.items())


@pytest.mark.slow
@pytest.mark.parametrize(("page", "result"), [("python.md", "long-trips.html"), ("analyses.md", "out/stress.html")])
def test_the_python_on_a_page_runs(page, result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.S)
    exec("\n".join(blocks), {})
    assert (tmp_path / result).exists()


def test_the_reference_has_every_public_name():
    shown = re.findall(r"^::: spatialfuzzy\.(\w+)", (DOCS / "api.md").read_text(encoding="utf-8"), re.M)
    assert sorted(shown) == sorted(sf.__all__)


@pytest.mark.parametrize("name", [name for name in sf.__all__ if not name.endswith(("Error", "Warning"))])
def test_each_public_name_has_parameters_and_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing, runner = getattr(sf, name), doctest.DocTestRunner()
    assert "Parameters\n" in getattr(thing, "load", thing).__doc__
    assert ">>> " in thing.__doc__
    for example in doctest.DocTestFinder().find(thing, name) if name != "StudyArea" else ():  # it needs an extract
        assert not runner.run(example).failed


# The example that opens each model's page, whose figures were worked out by hand.


def km(**origins):
    rows = [(origin, to, length) for origin, lengths in origins.items() for to, length in lengths.items()]
    return pd.DataFrame(rows, columns=["origin", "destination", "km"])


def table(**columns):
    return pd.DataFrame(columns)


def test_the_shelter_example():
    trips = km(
        Harbour={"North": 1, "South": 2, "East": 5},
        Market={"North": 1, "South": 4, "East": 2},
        Hill={"North": 3, "South": 4, "East": 1},
    )
    problem = sf.ShelterProblem(
        demand=table(id=["Harbour", "Market", "Hill"], people=[300, 200, 100]),
        shelters=table(id=["North", "South", "East"], capacity=[400, 300, 300]),
        matrices={("demand", "shelters"): trips},
        parameters={"shelters": 2},
    )
    plan = problem.solve()
    assert (plan.objectives["evacuation"], plan.demand["site"].tolist()) == (800, ["North", "East", "East"])
    assert problem.changed({"layers.shelters.require": ["South"]}).solve().objectives["evacuation"] == 1100


@pytest.mark.parametrize(
    ("objective", "site", "value"), [("travel", "a", 1400), ("worst_travel", "b", 6), ("coverage", "b", 700)]
)
def test_the_location_example(objective, site, value):
    along = {"a": 0, "b": 4, "c": 10}
    trips = km(**{start: {end: abs(along[start] - along[end]) for end in along} for start in along})
    plan = sf.LocationProblem(
        demand=table(id=list(along), weight=[500, 100, 100]),
        sites=table(id=list(along)),
        matrices={("demand", "sites"): trips},
        parameters={"sites": 1, "radius": 6},
    ).solve(objectives={"optimize": objective})
    assert (plan.open["sites"], plan.value) == ([site], value)


@pytest.mark.parametrize(
    ("objectives", "litres"),
    [
        ({"optimize": "cost", "method": "single"}, [600, 300]),
        ({"optimize": "delivered_share", "method": "single"}, [450, 450]),
        ({}, [480, 420]),
    ],
)
def test_the_relief_example(objectives, litres):
    plan = sf.ReliefProblem(
        suppliers=table(id=["store"]),
        depots=table(id=["depot"], capacity=900, open_cost=0),
        demand=table(id=["near", "far"], people=600),
        products=table(id=["water"], per_person=1, shortage_cost=1),
        stocks=table(supplier=["store"], product="water", quantity=900),
        vehicles=table(id=["truck"], capacity=1000, count=2, fixed_cost=0, cost_per_unit_km=0.01),
        matrices={
            ("suppliers", "depots"): km(store={"depot": 1}),
            ("depots", "demand"): km(depot={"near": 5, "far": 20}),
        },
    ).solve(objectives=objectives, solver={"gap": 0})
    assert plan.demand["served"].tolist() == pytest.approx(litres, abs=0.01)


@pytest.mark.parametrize(("rent", "kept", "cost"), [(700, ["West"], 3700), (500, ["West", "East"], 3400)])
def test_the_supply_example(rent, kept, cost):
    plan = sf.SupplyProblem(
        plants=table(id=["plant"]),
        distributors=table(id=["West", "East"], operating_cost=rent, status="candidate"),
        retailers=table(id=["a", "b"]),
        products=table(id=["crates"], cost_per_unit_km=1, backorder_cost=99, lost_sale_cost=99, outsource_cost=99),
        making=table(product=["crates"], plant="plant", capacity=200, unit_cost=0),
        orders=table(product="crates", retailer=["a", "b"], quantity=100),
        matrices={
            ("plants", "distributors"): km(plant={"West": 10, "East": 10}),
            ("distributors", "retailers"): km(West={"a": 2, "b": 8}, East={"a": 9, "b": 2}),
        },
    ).solve()
    assert (plan.open["distributors"], plan.value) == (kept, pytest.approx(cost))


def test_the_production_example():
    costs = {"unit_cost": 10, "contract_cost": 15, "holding_cost": 1, "backorder_cost": 99}
    free = {"cost_per_unit_km": 0, "hired_cost_per_unit_km": 0}
    plan = sf.ProductionProblem(
        plants=table(id=["plant"]),
        centres=table(id=["centre"], storage=200),
        products=table(id=["tents"], space=1),
        making=table(plant=["plant"], product="tents", labour_hours=1, machine_hours=0, **costs),
        resources=table(plant="plant", period=[1, 2], labour=100, machine=0, contract=100),
        orders=table(centre="centre", product="tents", period=[1, 2], quantity=[80, 140]),
        modes=table(id=["truck"], capacity=200, own_vehicles=1, hired_vehicles=0, **free),
        matrices={("plants", "centres"): km(plant={"centre": 1})},
    ).solve()
    amounts = plan.tables["production"][["made", "contracted", "stock"]].to_numpy().ravel()
    assert amounts == pytest.approx([100, 0, 20, 100, 20, 0], abs=1e-4)
    assert plan.objectives["cost"] == pytest.approx(2320)
