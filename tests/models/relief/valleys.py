"""Small relief problems, and every plan for one."""

import itertools
import math

import numpy as np
import pandas as pd

import spatialfuzzy as sf


def matrix(origins, destinations, km):
    pairs = itertools.product(origins["id"], destinations["id"])
    return pd.DataFrame(pairs, columns=["origin", "destination"]).assign(km=np.ravel(km)).dropna()


def valley(seed, *, holes=True):
    """Whole numbers throughout, so that some best plan has whole loads."""
    random = np.random.default_rng(seed)

    def layer(letter, rows, **spans):
        return pd.DataFrame({"id": [f"{letter}{n}" for n in range(rows)]}).assign(
            **{field: random.integers(*span, rows) for field, span in spans.items()}
        )

    given = {
        "suppliers": layer("s", 2, supply=(1, 4)),
        "depots": layer("w", 2, capacity=(2, 5), open_cost=(0, 12)),
        "demand": layer("d", 2, goods=(1, 3), injured=(1, 5), shortage_cost=(15, 50), untreated_cost=(1, 14)),
        "clinics": layer("c", 2, capacity=(1, 5), open_cost=(0, 15)),
        "vehicles": layer("v", 2, capacity=(1, 4), count=(1, 3), fixed_cost=(1, 9), cost_per_unit_km=(1, 3)),
    }
    km = random.integers(1, 7, (3, 2, 2)).astype(float)
    if holes:
        km[random.integers(3), random.integers(2), 1] = np.nan
    legs = [("suppliers", "depots"), ("depots", "demand"), ("demand", "clinics")]
    return given, {leg: matrix(given[leg[0]], given[leg[1]], km[n]) for n, leg in enumerate(legs)}


def problem(given, matrices, **options):
    options = {"parameters": {"transfer_cost_per_km": 1}, "solver": {"gap": 0}} | options
    return sf.ReliefProblem(**given, matrices=matrices, **options)


def hauls(given, trips, end, limits, most=4):
    """Every way to load a leg. Yields its cost, and the totals at the depots and at the other end."""
    options = [(trip, kind) for trip in trips.itertuples() for kind in given["vehicles"].itertuples()]
    depot_end, most = "destination" if end == "origin" else "origin", min(sum(limits.values()), most)
    for units in range(most + 1):
        for picked in itertools.combinations_with_replacement(range(len(options)), units):
            cost, sent, there = 0, dict.fromkeys(given["vehicles"]["id"], 0), dict.fromkeys(limits, 0)
            depots = dict.fromkeys(given["depots"]["id"], 0)
            for option in set(picked):
                (trip, kind), load = options[option], picked.count(option)
                sent[kind.id] += math.ceil(load / kind.capacity)
                cost += kind.fixed_cost * math.ceil(load / kind.capacity) + kind.cost_per_unit_km * trip.km * load
                there[getattr(trip, end)] += load
                depots[getattr(trip, depot_end)] += load
            in_fleet = all(n <= count for n, count in zip(sent.values(), given["vehicles"]["count"], strict=True))
            if in_fleet and all(there[place] <= limit for place, limit in limits.items()):
                yield cost, tuple(depots.values()), np.array(list(there.values()))


def every_outcome(given, matrices):
    """The cost and share of every evacuation, each with the cheapest of all dispatches."""
    demand, depots, clinics = given["demand"], given["depots"], given["clinics"]
    supply, need = given["suppliers"].set_index("id")["supply"].to_dict(), demand.set_index("id")["goods"].to_dict()
    bringing = {}
    for cost, through, _ in hauls(given, matrices["suppliers", "depots"], "origin", supply):
        bringing[through] = min(cost, bringing.get(through, math.inf))
    goods = min(
        cost
        + bringing[through]
        + depots["open_cost"].to_numpy() @ (np.array(through) > 0)
        + demand["shortage_cost"].to_numpy() @ (demand["goods"].to_numpy() - received)
        for cost, through, received in hauls(given, matrices["depots", "demand"], "destination", need)
        if through in bringing and (through <= depots["capacity"].to_numpy()).all()
    )
    km = matrices["demand", "clinics"].pivot(index="origin", columns="destination", values="km").to_numpy()
    hurt, outcomes = demand["injured"].to_numpy(), set()
    room, opening, penalty = (
        c.to_numpy() for c in (clinics["capacity"], clinics["open_cost"], demand["untreated_cost"])
    )
    for cells in itertools.product(range(5), repeat=4):
        moved = np.reshape(cells, (2, 2))
        if (moved.sum(1) <= hurt).all() and (moved.sum(0) <= room).all() and not moved[np.isnan(km)].any():
            care = np.nansum(km * moved) + opening @ moved.any(0) + penalty @ (hurt - moved.sum(1))
            outcomes.add((goods + care, (moved.sum(1) / hurt).min()))
    return outcomes
