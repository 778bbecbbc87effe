"""What changing a plan in a meeting needs of the core: a warm start, cancelling, and roads that are kept."""

import threading

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import spatialfuzzy as sf
from spatialfuzzy.errors import Cancelled
from spatialfuzzy.network import router
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.progress import Stages


def town(**solver):
    random = np.random.default_rng(0)
    demand, sites = (pd.DataFrame(random.uniform(10, 10.1, (rows, 2)), columns=["lon", "lat"]) for rows in (120, 40))
    return sf.LocationProblem(
        demand=demand,
        sites=sf.Layer(sites, capacity=16),
        network=sf.StraightLine(1.2),
        parameters={"sites": 8},
        solver={"engine": "search", "gap": 0, **solver},
    )


def test_a_warm_start_is_never_lost_however_little_work_is_left():
    first = build_task(town(work=30).study).decide()
    again = build_task(town(work=1, seed=1).study).decide(known=[first.best])
    assert again.value <= first.value
    assert again.work == 1


@pytest.mark.parametrize("when", ["before any plan", "with a plan in hand"])
def test_a_cancelled_solve_gives_no_plan(when):
    cancel = threading.Event()

    def progress(stage, value, gap):
        if stage == "solve" and (value is not None or when == "before any plan"):
            cancel.set()

    with pytest.raises(Cancelled):
        build_task(town(time_limit_s=3600).study).decide(stages=Stages(progress, cancel))


def test_solving_again_searches_no_road_again(monkeypatch):
    street = gpd.GeoSeries([shapely.LineString([(10, 50), (10.01, 50), (10.02, 50)])], crs=4326)
    places = pd.DataFrame({"lon": [10.0, 10.01, 10.02], "lat": 50.0})
    problem = sf.LocationProblem(demand=places, sites=places, network=sf.RoadNetwork.from_lines(street))
    searches = []
    search = router.Router._leg
    monkeypatch.setattr(router.Router, "_leg", lambda *given: searches.append(given) or search(*given))
    assert problem.solve(parameters={"sites": 1}).open["sites"] == ["1"]
    assert len(searches) == 1
    assert problem.solve(parameters={"sites": 3}).value == 0
    assert len(searches) == 1
