"""Tours against enumeration and hand calculation."""

import itertools
import json

import numpy as np
import pandas as pd
import pyproj
import pytest

import spatialfuzzy as sf
from spatialfuzzy.analysis.delivery import deliver as delivering
from tests.models.relief.test_days import inputs

pytestmark = pytest.mark.filterwarnings("ignore::spatialfuzzy.SpatialFuzzyWarning")
BASE = (10.0, 45.0)


def shelters(seed, count):
    """Each shelter holds just the people at its door, and each person needs 1 kg."""
    random = np.random.default_rng(seed)
    lon, lat = (BASE + random.uniform(-0.1, 0.1, (count, 2))).T
    places = pd.DataFrame({"id": [f"s{n}" for n in range(count)], "lon": lon, "lat": lat})
    people = random.integers(100, 600, count)
    problem = sf.ShelterProblem(
        demand=places.assign(people=people),
        shelters=places.assign(capacity=people),
        network=sf.StraightLine(1, kmh=30),
        parameters={"shelters": count},
        needs={"rice": {"per_person": 1}},
    )
    lonlat = np.vstack([BASE, places[["lon", "lat"]]])
    i, j = np.indices((count + 1, count + 1))
    km = pyproj.Geod(ellps="WGS84").inv(lonlat[i, 0], lonlat[i, 1], lonlat[j, 0], lonlat[j, 1])[2] / 1000
    return problem, people, km


def tours(problem, capacity, **keys):
    delivery = {"goods": {"rice": 1}, "vehicles": [{"name": "van", "capacity_kg": capacity}], **keys}
    return sf.deliver(problem, problem.solve(), base=BASE, delivery=delivery)


@pytest.mark.parametrize("seed", range(3))
def test_small_tours_are_the_shortest_there_are(seed):
    problem, people, km = shelters(seed, 5)
    lengths = []
    for order, breaks in itertools.product(itertools.permutations(range(5)), itertools.product([0, 1], repeat=4)):
        split = np.split(np.array(order), np.flatnonzero(breaks) + 1)
        if all(people[tour].sum() <= 1000 for tour in split):
            lengths.append(sum(km[[0, *tour + 1], [*tour + 1, 0]].sum() for tour in split))
    found = tours(problem, 1000)
    assert found.km == pytest.approx(min(lengths), rel=1e-4) and found.share == 1


def test_a_short_shift_gives_a_share_and_the_vehicles_that_would_do():
    problem, people, km = shelters(0, 1)
    round_trip = 20 + 15 + 4 * km[0, 1]
    found = tours(problem, people[0] / 5, shift_minutes=2.5 * round_trip)
    assert found.share == pytest.approx(2 / 5) and found.more_vehicles == 2


def test_a_site_beyond_one_shift_is_listed():
    problem, _people, km = shelters(1, 3)
    found = tours(problem, 2000, shift_minutes=35 + 4 * km[0].max() - 1)
    assert found.out_of_reach == [f"s{km[0].argmax() - 1}"]


def test_the_check_refuses_an_overloaded_tour(monkeypatch):
    timetable = delivering.timetable

    def overloaded(*arguments):
        table = timetable(*arguments)
        table.tours.loc[0, ["kg", "rice"]] = 5000.0
        return table

    monkeypatch.setattr(delivering, "timetable", overloaded)
    with pytest.raises(sf.PlanCheckError, match="the load of tour"):
        tours(shelters(0, 3)[0], 1000)


def test_every_file_is_written(tmp_path):
    problem, people, _km = shelters(0, 4)
    folder = tours(problem, 1000, start_time="06:30").save(tmp_path)
    assert json.loads((folder / "deliveries.json").read_text())["delivered_kg"] == pytest.approx(people.sum())
    columns = ["period", "base", "vehicle", "tour", "stop", "site", "arrive_minute", "km", "kg", "rice"]
    assert list(pd.read_csv(folder / "tours.csv")) == columns
    assert all((folder / name).stat().st_size for name in ("drivers.pdf", "deliveries.html", "deliveries.gpkg"))


def test_relief_tours_keep_trucks_out_of_the_water(tmp_path):
    data = inputs()
    data["vehicles"] = data["vehicles"].assign(count=4, hours=8)
    problem = sf.ReliefProblem(**data)
    plan = problem.solve()
    found = sf.deliver(problem, plan)
    found.save(tmp_path)
    wet = found.routes["hazard_km"] > 0.1
    assert wet.any() and found.routes["vehicle"][wet].str.startswith("boat").all()
    assert found.tours["water"].sum() == pytest.approx(
        plan.tables["by_period"].query("product == 'water'")["delivered"].sum()
    )


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"delivery": {"vehicles": [{"name": "van", "capacity_kg": 9}]}}, "no hubs.*--base"),
        ({"base": BASE}, "no vehicles"),
        ({"base": (45, 10), "delivery": {"vehicles": [{"name": "van", "capacity_kg": 9}]}}, "km from the nearest"),
        ({"base": BASE, "delivery": {"goods": {"ryce": 1}}}, "ryce.*rice"),
    ],
)
def test_bad_input_is_named(keys, said):
    problem = shelters(0, 2)[0]
    with pytest.raises(sf.InputError, match=said):
        sf.deliver(problem, problem.solve(), **keys)
