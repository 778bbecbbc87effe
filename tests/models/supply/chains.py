"""Small supply problems."""

import numpy as np
import pandas as pd

import spatialfuzzy as sf
from tests.models.relief.valleys import matrix


def ids(*names, **fields):
    return pd.DataFrame({"id": names, **fields})


def stops(*rows):
    return pd.DataFrame(rows, columns=["plant", "period", "start", "duration"])


def by_hand():
    """A unit costs 10 from p1 and 12 from p2, and 2 to carry. The ideal plan makes 100 and 20, for 1,530."""
    given = {
        "plants": ids("p1", "p2"),
        "distributors": ids("w", operating_cost=50),
        "retailers": ids("r1", "r2"),
        "products": ids("g", cost_per_unit_km=1, backorder_cost=5, lost_sale_cost=40, outsource_cost=27),
        "making": pd.DataFrame({"product": "g", "plant": ["p1", "p2"], "capacity": [100, 30], "unit_cost": [10, 12]}),
        "handling": pd.DataFrame({"product": ["g"], "distributor": "w", "capacity": 500, "unit_cost": 0}),
        "orders": pd.DataFrame({"product": "g", "retailer": ["r1", "r2"], "quantity": [80, 40], "holding_cost": 0}),
        "disruptions": stops(("p1", 1, 0.1, 0.5)),
    }
    given["making"]["holding_cost"] = 0
    return given, legs(given, lambda shape: np.ones(shape))


def two_banks():
    """p1 reaches only r1, through w, and p2 only r2, through x. A unit costs 12 for r1 and 14 for r2."""
    given, _ = by_hand()
    given["distributors"] = ids("w", "x", operating_cost=[50, 70])
    given["making"]["capacity"] = [100, 300]
    given["handling"] = pd.DataFrame({"product": "g", "distributor": ["w", "x"], "capacity": 500, "unit_cost": 0})
    return given, {pair: rows.iloc[[0, 3]] for pair, rows in legs(given, np.ones).items()}


def legs(given, draw):
    pairs = [("plants", "distributors"), ("distributors", "retailers")]
    return {(a, b): matrix(given[a], given[b], draw((len(given[a]), len(given[b])))) for a, b in pairs}


def drawn(seed):
    random = np.random.default_rng(seed)

    def table(site, names, **spans):
        rows = pd.DataFrame([(g, name) for g in ("g1", "g2") for name in names], columns=["product", site])
        return rows.assign(**{field: random.uniform(*span, len(rows)) for field, span in spans.items()})

    prices = {"backorder_cost": (0, 25), "lost_sale_cost": (10, 70), "outsource_cost": (10, 70)}
    given = {
        "plants": ids("p1", "p2", "p3"),
        "distributors": ids("w1", "w2", operating_cost=30),
        "retailers": ids("r1", "r2", "r3"),
        "products": ids("g1", "g2", cost_per_unit_km=0.1, **{k: random.uniform(*v, 2) for k, v in prices.items()}),
        "making": table("plant", ["p1", "p2", "p3"], capacity=(51, 65), unit_cost=(5, 20), holding_cost=(0, 2)),
        "handling": table("distributor", ["w1", "w2"], capacity=(77, 100), unit_cost=(0, 3)),
        "orders": table("retailer", ["r1", "r2", "r3"], quantity=(40, 50), holding_cost=(0, 2)),
        "disruptions": stops(
            *(
                (f"p{random.integers(1, 4)}", random.integers(1, 6), *random.uniform((0, 0.3), (0.3, 0.7)))
                for _ in "abc"
            )
        ),
        "forecast": table("retailer", ["r1"], factor=(0.5, 2)),
    }
    return given, legs(given, lambda shape: random.uniform(5, 60, shape))


def problem(given, matrices, **parameters):
    return sf.SupplyProblem(**given, matrices=matrices, parameters={"recovery_periods": 3} | parameters)
