"""The classic location models, by spatialfuzzy and by PySAL spopt with the same HiGHS, time limit and gap."""

from __future__ import annotations

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import orlib
from benchmarks.measure import Row, measured

PRODUCT, PEER = "spatialfuzzy", "spopt"
#: Small enough to tell the optimum of every instance from the next best value.
GAP = 1e-7
QUICK = {"pmed": ("pmed1", "pmed5"), "pcentre": ("pmed5",), "pmedcap": ("pmedcap01",), "cap": ("cap41", "cap134")}
#: On top of the time limit: for imports, reading, and compiling the search on its first use.
_SET_UP_S = 60.0
_THREE = dict.fromkeys(("travel", "coverage", "worst_travel"), 1)
_METHODS = {
    "max_min": {"method": "max_min", "weights": _THREE},
    "aspiration": {"method": "aspiration", "weights": _THREE},
    "epsilon": {"method": "epsilon", "optimize": "travel", "floors": {"coverage": 0.8, "worst_travel": 0.5}},
}


def family_rows(
    data: Path, family: str, *, quick: bool, limit_s: float, peer_limit_s: float, peer_every: int
) -> Iterator[Row]:
    """Rows also hold the published `optimum`. spopt has no fixed-charge model, so `cap` has no peer."""
    paths = [path for path in orlib.files(data, family) if not quick or path.stem in QUICK[family]]
    for place, path in enumerate(paths):
        work, known = f"{path.stem} p-centre" if family == "pcentre" else path.stem, orlib.optimum(path, family)
        limit = limit_s + _SET_UP_S
        yield measured(work, PRODUCT, _by_product, path, family, limit_s, timeout_s=limit) | {"optimum": known}
        if family != "cap" and peer_every and not place % peer_every:
            limit = peer_limit_s + 15
            yield measured(work, PEER, _by_spopt, path, family, peer_limit_s, timeout_s=limit) | {"optimum": known}


def _by_product(path: Path, family: str, limit_s: float) -> dict[str, Any]:
    """Through the public interface. `seconds` is from the matrix in memory to the checked plan."""
    import pandas as pd

    import spatialfuzzy as sf

    instance = orlib.read(path, family)
    points, sites = (
        [f"{letter}{n}" for n in range(size)] for letter, size in zip("ds", instance.cost.shape, strict=True)
    )
    fields = (
        {"id": points, "load": instance.load},
        {"id": sites, "capacity": instance.capacity, "open_cost": instance.open_cost},
    )
    demand, candidates = (pd.DataFrame({k: v for k, v in columns.items() if v is not None}) for columns in fields)
    pairs = {"origin": np.repeat(points, len(sites)), "destination": sites * len(points), "km": instance.cost.ravel()}
    problem = sf.LocationProblem(
        demand=demand,
        sites=candidates,
        matrices={("demand", "sites"): pd.DataFrame(pairs)},
        parameters={"sites": instance.count} if instance.count else {"cost_per_km": 1, "split": True},
        objectives={"optimize": instance.objective},
        solver={"time_limit_s": limit_s, "gap": GAP},
    )
    return _timed(problem)


def _timed(problem: Any) -> dict[str, Any]:
    began = time.perf_counter()
    plan = problem.solve()
    whole, stages = time.perf_counter() - began, plan.seconds
    reading, loading = stages["read"] + stages["distances"], stages["set-up"]
    return {
        "seconds": whole - reading - loading,
        "value": plan.value,
        "bound": plan.bound,
        "proved": plan.status == "optimal",
        "note": f"reading {reading:.2f} s, loading the search {loading:.2f} s",
    }


def _by_spopt(path: Path, family: str, limit_s: float) -> dict[str, Any]:
    """`seconds` is from the matrix in memory to the solver's answer."""
    import highspy
    import pulp
    from spopt.locate import PCenter, PMedian

    instance = orlib.read(path, family)
    began = time.perf_counter()
    if family == "pcentre":
        model = PCenter.from_cost_matrix(instance.cost, p_facilities=instance.count)
    elif instance.load is None:
        model = PMedian.from_cost_matrix(instance.cost, np.ones(len(instance.cost)), p_facilities=instance.count)
    else:  # spopt weighs distance by load, and these instances do not
        cost, capacity = instance.cost / instance.load[:, None], instance.capacity
        model = PMedian.from_cost_matrix(cost, instance.load, p_facilities=instance.count, facility_capacities=capacity)
    built = time.perf_counter() - began
    model.problem.solve(pulp.HiGHS(msg=False, timeLimit=max(limit_s - built, 0.1), gapRel=GAP, threads=2))
    seconds, highs = time.perf_counter() - began, model.problem.solverModel
    info = highs.getInfo()
    return {
        "seconds": seconds,
        "value": info.objective_function_value if np.isfinite(info.objective_function_value) else None,
        "bound": info.mip_dual_bound if np.isfinite(info.mip_dual_bound) else None,
        "proved": highs.getModelStatus() == highspy.HighsModelStatus.kOptimal,
        "note": f"of which building the model {built:.2f} s; limit {limit_s:g} s",
    }


def malta_rows(data: Path, quick: bool) -> Iterator[Row]:
    points, sites, count = (1000, 100, 10) if quick else (10_000, 1000, 50)
    work = f"p-median on Malta's roads, {points:,} × {sites:,}, {count} open"
    yield measured(work, PRODUCT, _on_malta, data, points, sites, count, {}, timeout_s=120 + 2 * _SET_UP_S)
    for name, objectives in {} if quick else _METHODS.items():
        sections = {"objectives": objectives, "parameters": {"radius": 1.5}, "solver": {"time_limit_s": 60}}
        yield measured(f"The same, {name}", PRODUCT, _on_malta, data, points, sites, count, sections, timeout_s=180)


def malta_problem(data: Path, points: int, sites: int, count: int) -> Any:
    """Points and sites at random road vertices, with random weights."""
    import geopandas as gpd
    import shapely

    import spatialfuzzy as sf

    roads, random = sf.RoadNetwork.from_file(data / "osm" / "malta-latest.osm.pbf"), np.random.default_rng(0)

    def layer(size: int) -> gpd.GeoDataFrame:
        places = shapely.points(random.choice(roads.graph.lonlat, size, replace=False))
        return gpd.GeoDataFrame({"id": np.arange(size).astype(str)}, geometry=places, crs=4326)

    demand = layer(points).assign(weight=random.integers(1, 100, points))
    settings = {"parameters": {"sites": count}, "solver": {"time_limit_s": 120, "gap": 0.001}}
    return sf.LocationProblem(demand=demand, sites=layer(sites), network=roads, **settings)


def _on_malta(data: Path, points: int, sites: int, count: int, sections: dict[str, Any]) -> dict[str, Any]:
    return _timed(malta_problem(data, points, sites, count).changed(**sections))
