"""Choosing warehouses and their stock across events, beside the plain model in HiGHS."""

from __future__ import annotations

import itertools
import time
from pathlib import Path
from typing import Any

from benchmarks.measure import Row, measured

#: Plants, candidates and retailers.
SIZES, QUICK_SIZES = (5, 40, 300), (2, 5, 12)
_PRODUCTS = ["water", "food", "medicine"]
_LIMIT_S = 60


def warehouse_rows(data: Path, quick: bool) -> list[Row]:
    """The instance is generated, so `data` is not read. The time leaves out hindsight, and the writing of results."""
    sizes = QUICK_SIZES if quick else SIZES
    work = f"{' × '.join(map(str, sizes))}, 3 products, 6 events of 4 periods"
    tools = {"spatialfuzzy": "search_only" if quick else "auto", "plain MIP": "mip"}
    return [measured(work, tool, _solve, sizes, engine, timeout_s=3 * _LIMIT_S) for tool, engine in tools.items()]


def _solve(sizes: tuple[int, int, int], engine: str) -> dict[str, Any]:
    problem = network(sizes)
    began = time.perf_counter()
    plan = problem.solve(solver={"engine": engine, "time_limit_s": _LIMIT_S, "gap": 0.01, "hindsight": False})
    note = f"gap {plan.gap:.4f}, {len(plan.open['distributors'])} open"
    return {"seconds": time.perf_counter() - began, "value": plan.value, "bound": plan.bound, "note": note}


def network(sizes: tuple[int, int, int], seed: int = 0) -> Any:
    """A seeded `SupplyProblem` on some 200 km square. The plants have a fifth to spare."""
    import numpy as np
    import pandas as pd

    import spatialfuzzy as sf

    random = np.random.default_rng(seed)
    plants, distributors, retailers = (
        pd.DataFrame(
            {
                "id": [f"{letter}{n}" for n in range(count)],
                "lon": random.uniform(50, 52, count),
                "lat": random.uniform(35, 37, count),
            }
        )
        for letter, count in zip("pdr", sizes, strict=True)
    )

    def table(column: str, places: Any, **spans: tuple[float, float]) -> Any:
        rows = pd.DataFrame(itertools.product(_PRODUCTS, places["id"]), columns=["product", column])
        return rows.assign(**{name: random.uniform(*span, len(rows)) for name, span in spans.items()})

    total = 100 * len(retailers)
    each_plant = 1.2 * total / len(plants)
    prices = {
        "cost_per_unit_km": 0.04,
        "backorder_cost": [25, 40, 90],
        "lost_sale_cost": [90, 150, 400],
        "outsource_cost": [70, 90, 120],
    }

    def out(layer: str, site: str, periods: float) -> dict[str, Any]:
        return {"layer": layer, "id": site, "periods": periods}

    return sf.SupplyProblem(
        plants=plants,
        distributors=distributors.assign(
            operating_cost=random.uniform(0.3, 0.6, len(distributors)) * total, status="candidate"
        ),
        retailers=retailers,
        products=pd.DataFrame({"id": _PRODUCTS, **prices}),
        making=table("plant", plants, capacity=(0.95 * each_plant, 1.05 * each_plant), unit_cost=(4, 6)),
        handling=table(
            "distributor",
            distributors,
            capacity=(0.25 * total, 0.5 * total),
            unit_cost=(0.5, 2),
            holding_cost=(0.2, 0.6),
        ),
        orders=table("retailer", retailers, quantity=(20, 180)),
        network=sf.StraightLine(1.3),
        parameters={"recovery_periods": 4},
        events=[
            {"name": "nothing happens", "weight": 12},
            {"name": "a plant stops", "weight": 2, "outages": [out("plants", "p0", 2.5)]},
            {"name": "two plants stop", "outages": [out("plants", "p0", 1), out("plants", "p1", 1.5)]},
            {"name": "a surge", "weight": 2, "orders_times": 1.5, "lasts": 2},
            {"name": "warehouses flood", "outages": [out("distributors", site, 3) for site in distributors["id"][::3]]},
            {
                "name": "a storm",
                "orders_times": 1.3,
                "lasts": 1,
                "outages": [out("distributors", site, 1.5) for site in distributors["id"][1::4]],
            },
        ],
    )
