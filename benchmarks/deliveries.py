"""Drivers' tours, beside PyVRP by itself with ten times as long."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

from benchmarks.measure import Row, measured

STOPS, QUICK_STOPS = 200, 20
_KMH = 30
_CAPACITY_KG = 5000
_TRUCKS = 12
_LONGER = 10
_TIMES = {"shift_minutes": 600, "stop_minutes": 15, "load_minutes": 20}
_BASE = (51.4, 35.7)


def delivery_rows(data: Path, quick: bool) -> list[Row]:
    """The stops are generated, so `data` is not read. The value is the km of all tours."""
    stops = QUICK_STOPS if quick else STOPS
    work = f"{stops} stops, {_TRUCKS} trucks"
    ours = measured(work, "spatialfuzzy", _ours, stops, timeout_s=120)
    seconds = _LONGER * ours["seconds"]
    return [ours, measured(work, "PyVRP alone", _pyvrp, stops, seconds, timeout_s=seconds + 60)]


def _places(stops: int) -> Any:
    """Shelters within about 15 km of the base, whose people need 1 kg each."""
    import numpy as np
    import pandas as pd

    random = np.random.default_rng(0)
    lon, lat = (_BASE + random.uniform(-0.15, 0.15, (stops, 2))).T
    return pd.DataFrame({"id": np.arange(stops), "lon": lon, "lat": lat, "people": random.integers(100, 1500, stops)})


def _ours(stops: int) -> dict[str, Any]:
    import spatialfuzzy as sf

    places = _places(stops)
    problem = sf.ShelterProblem(
        demand=places,
        shelters=places.assign(capacity=places["people"], status="required").drop(columns="people"),
        network=sf.StraightLine(1.3, kmh=_KMH),
        parameters={"shelters": stops},
        needs={"goods": {"per_person": 1}},
    )
    plan = problem.solve()
    trucks = [{"name": "truck", "capacity_kg": _CAPACITY_KG, "count": _TRUCKS}]
    began = time.perf_counter()
    found = sf.deliver(problem, plan, base=_BASE, delivery={"goods": {"goods": 1}, "vehicles": trucks, **_TIMES})
    note = f"share {found.share:.3f}, {len(found.loading)} tours"
    return {"seconds": time.perf_counter() - began, "value": found.km, "note": note}


def _pyvrp(stops: int, seconds: float) -> dict[str, Any]:
    """In metres and seconds, with PyVRP's default parameters."""
    import numpy as np
    import pyproj
    import pyvrp
    from pyvrp.stop import MaxRuntime

    places = _places(stops)
    lonlat = np.vstack([_BASE, places[["lon", "lat"]]])
    i, j = np.indices((stops + 1, stops + 1))
    metres = 1.3 * pyproj.Geod(ellps="WGS84").inv(lonlat[i, 0], lonlat[i, 1], lonlat[j, 0], lonlat[j, 1])[2]
    durations = 3.6 * metres / _KMH
    durations[0, 1:] += 60 * _TIMES["load_minutes"]
    clients = [
        pyvrp.Client(place, delivery=[int(kg)], service_duration=60 * _TIMES["stop_minutes"])
        for place, kg in enumerate(places["people"], 1)
    ]
    trucks = pyvrp.VehicleType(_TRUCKS, [_CAPACITY_KG], shift_duration=60 * _TIMES["shift_minutes"], reload_depots=[0])
    matrices = [metres.round().astype(int)], [durations.round().astype(int)]
    data = pyvrp.ProblemData([pyvrp.Location(*xy) for xy in lonlat], clients, [pyvrp.Depot(0)], [trucks], *matrices)
    result = pyvrp.solve(data, MaxRuntime(seconds), collect_stats=False)
    note = "" if result.is_feasible() else "breaks a limit"
    return {"seconds": result.runtime, "value": result.best.distance() / 1000, "note": note}
