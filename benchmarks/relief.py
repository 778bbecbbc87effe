"""Relief at the size of a province, beside the plain model in HiGHS."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.measure import Row, measured

#: Suppliers, depots, points and clinics.
SIZES, QUICK_SIZES = (10, 40, 300, 30), (4, 10, 60, 8)
#: Half the width of one of Porto Alegre's cells.
_CELL_DEGREES = 0.0015


def relief_rows(data: Path, quick: bool) -> list[Row]:
    """The instance is generated, so `data` is not read. Both tools run the default method, payoff table included."""
    sizes, limit_s = (QUICK_SIZES, 10.0) if quick else (SIZES, 60.0)
    work = f"relief {' × '.join(map(str, sizes))}"
    tools = {"spatialfuzzy": "auto", "plain MIP": "mip"}
    return [
        measured(work, tool, _solve, sizes, engine, limit_s, timeout_s=limit_s + 60) for tool, engine in tools.items()
    ]


def _solve(sizes: tuple[int, int, int, int], engine: str, limit_s: float) -> dict[str, Any]:
    problem, began = province(sizes=sizes), time.perf_counter()
    plan = problem.solve(solver={"engine": engine, "time_limit_s": limit_s})
    note = f"gap {plan.gap:.4f}, evacuated share {plan.objectives['evacuated_share']:.3f}"
    return {"seconds": time.perf_counter() - began, "value": plan.value, "bound": plan.bound, "note": note}


def province(seed: int = 0, sizes: tuple[int, int, int, int] = SIZES, load: float = 2500.0) -> Any:
    """A seeded `ReliefProblem`. A typical point needs `load` units, so its vehicles are seldom full."""
    import numpy as np
    import pandas as pd

    import spatialfuzzy as sf

    random = np.random.default_rng(seed)

    def places(count: int, **fields: Any) -> pd.DataFrame:
        ends = {"low": 0.85, "mode": 1.0, "high": 1.25}
        rough = {f"{name}_{end}": value * times for name, value in fields.items() for end, times in ends.items()}
        return pd.DataFrame({"lon": random.uniform(50, 52, count), "lat": random.uniform(35, 36.5, count), **rough})

    def shares(count: int, total: float) -> Any:
        return random.uniform(0.6, 1.4, count) * total / count

    suppliers, depots, points, clinics = sizes
    goods, injured = random.lognormal(np.log(load), 0.7, points), random.lognormal(np.log(30), 0.7, points)
    fleet = (goods.sum() / np.array([3000, 10_000]) * 0.6 + points * np.array([0.8, 0.2])).round()
    vehicles = {
        "capacity": [3000, 10_000],
        "count": fleet,
        "fixed_cost": [400, 900],
        "cost_per_unit_km": [0.004, 0.003],
    }
    return sf.ReliefProblem(
        suppliers=places(suppliers, supply=shares(suppliers, 1.4 * goods.sum())),
        depots=places(depots, capacity=shares(depots, 4 * goods.sum()), open_cost=shares(depots, 12_000 * depots)),
        demand=places(points, goods=goods, injured=injured).assign(shortage_cost=5, untreated_cost=150),
        clinics=places(clinics, capacity=shares(clinics, 2 * injured.sum()), open_cost=shares(clinics, 4e4 * clinics)),
        vehicles=pd.DataFrame({"id": ["light", "heavy"], **vehicles}),
        network=sf.StraightLine(1.3),
        parameters={"transfer_cost_per_km": 2},
    )


def days_rows(data: Path, quick: bool) -> list[Row]:
    """Porto Alegre's three days, and the same with each cell cut in ten. Both include reading the roads."""
    scenario = data.parent / "cases" / "porto-alegre-relief" / "scenario.toml"
    if not scenario.exists():
        return []
    runs = [(1, "spatialfuzzy", "auto"), (1, "plain MIP", "mip"), (10, "spatialfuzzy", "auto")]
    return [
        measured(f"Porto Alegre, {parts} × its cells", tool, _days, scenario, parts, engine, timeout_s=400)
        for parts, tool, engine in runs[: 1 if quick else None]
    ]


def _days(scenario: Path, parts: int, engine: str) -> dict[str, Any]:
    import numpy as np
    import pandas as pd

    import spatialfuzzy as sf

    changes: dict[str, Any] = {
        "solver.gap": 0.01,
        "solver.engine": engine,
        "solver.time_limit_s": 60 if parts == 1 else 300,
    }
    with tempfile.TemporaryDirectory() as scratch:
        if parts > 1:
            cells = pd.read_csv(scenario.parents[2] / "data" / "porto-alegre" / "cells.csv")
            cells = cells.loc[cells.index.repeat(parts), ["lon", "lat", "population"]]
            cells[["lon", "lat"]] += np.random.default_rng(0).uniform(-_CELL_DEGREES, _CELL_DEGREES, (len(cells), 2))
            cells["population"] /= parts
            cells.to_csv(path := Path(scratch, "cells.csv"), index=False)
            changes["layers.demand.source"] = str(path)
        began = time.perf_counter()
        plan = sf.read_scenario(scenario, changes=changes).solve()
    note = f"{len(plan.demand):,} cells, gap {plan.gap:.4f}, delivered share {plan.objectives['delivered_share']:.3f}"
    return {"seconds": time.perf_counter() - began, "value": plan.value, "bound": plan.bound, "note": note}
