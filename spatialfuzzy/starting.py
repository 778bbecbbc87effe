"""The starting values: what `init`, `fetch` and the QGIS plugin write where the user has chosen nothing.

They are not the defaults of a scenario's keys. They are written out, so that the user sees them and can change them.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

ALPHA = 0.7
#: A gap of 1% is far less than the doubt in rough numbers, and a city's plan reaches it within the minute.
SOLVER = {"time_limit_s": 60, "gap": 0.01}
#: Trips to and from people take the driest way through a hazard that closes its roads to everything else.
ACCESS = "least"
#: How much more of a hazard a trip may cross than the driest way to any site. With 0, each street out of a flood would
#: need a shelter of its own.
EXTRA_KM = 0.2
#: How much further than the nearest open site a trip may be, by the network's `impedance`.
DETOUR = {"km": 0.4, "minutes": 1}
#: The share of its capacity that an open shelter must take.
LEAST_SHARE = 0.15
#: The kinds of rule that a model starts with.
RULES = {"shelter": ["nearest", "least_load", "dry_route"], "location": ["nearest", "dry_route"]}
#: People's own trips outweigh the other five objectives together, or they would be sent far for a little more cover.
SHELTER_WEIGHTS = {
    "evacuation": 8,
    "supply": 1,
    "backup": 1,
    "goods_coverage": 1,
    "shelter_coverage": 1,
    "signal_coverage": 1,
}
#: The floor on relief's worst-served point, from the cheapest plan's (0) to the best possible (1).
FAIRNESS = 0.8
#: What each of relief's shares needs, to have that floor.
_RELIEF_SHARES = {"evacuated_share": "clinics", "delivered_share": "products"}

#: The layers and parameters without which a shelter scenario lacks an objective.
_NEEDED_FOR = {
    "evacuation": set(),
    "supply": {"layers.hubs"},
    "backup": {"layers.hubs", "layers.backups"},
    "goods_coverage": {"layers.hubs", "parameters.goods_radius"},
    "shelter_coverage": {"parameters.shelter_radius"},
    "signal_coverage": {"layers.hubs", "parameters.signal_decay_per_km"},
}
_ABOUT_RULES = {
    "nearest": "Nobody is sent over `detour` further than an open site that has room for them.",
    "dry_route": "Nobody is sent through over `extra_km` more of a hazard than the driest way to any site.",
    "least_load": "No site opens for less than this share of its capacity.",
}
_ABOUT_OBJECTIVES = {
    "shelter": "Assumed: short trips to shelter matter most.",
    "relief": "The least cost, while the worst-served point's share of the goods, and of its injured moved, is at "
    "least this far from that of the cheapest plan to the best possible.",
}


def completed(draft: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's keys, with a starting value for each that `draft` leaves open.

    A draft that lists its `rules` gets no others, but each of them gets its missing keys.
    """
    document = dict(draft)
    listed = draft.get("rules", [{"kind": kind} for kind in RULES.get(draft["model"], [])])
    detour = DETOUR[draft.get("network", {}).get("impedance", "km")]
    rule_keys = {
        "nearest": {"detour": detour, "unless_full": True},
        "least_load": {"share": LEAST_SHARE},
        "dry_route": {"extra_km": EXTRA_KM},
    }
    document["rules"] = [{"kind": rule["kind"], **rule_keys.get(rule["kind"], {}), **rule} for rule in listed]
    document["fuzzy"] = {"alpha": ALPHA, **draft.get("fuzzy", {})}
    document["objectives"] = _objectives(draft)
    document["solver"] = {**SOLVER, **draft.get("solver", {})}
    return {key: value for key, value in document.items() if value not in ([], {})}


def comments(document: Mapping[str, Any]) -> dict[str, str]:
    """What to write above the tables that hold starting values."""
    rules = {
        f"rules.{number}": f"{_ABOUT_RULES[rule['kind']]} To drop a rule, delete its lines."
        for number, rule in enumerate(document.get("rules", []))
        if rule["kind"] in _ABOUT_RULES
    }
    return {
        **rules,
        "fuzzy": "From 0 to 1. A higher alpha plans for more need and less capacity.",
        "objectives": _ABOUT_OBJECTIVES.get(document["model"], ""),
        "solver": "Solving stops at this time, or once the plan is proved this near the best.",
    }


def shown_in_dialogs() -> dict[str, Any]:
    """Those that the QGIS plugin offers as the defaults of its parameters."""
    return {
        "alpha": ALPHA,
        "time_limit_s": SOLVER["time_limit_s"],
        "access": ACCESS,
        "extra_km": EXTRA_KM,
        "detour": DETOUR,
        "least_share": LEAST_SHARE,
        "rules": RULES,
        "evacuation_weight": SHELTER_WEIGHTS["evacuation"],
        "fairness": FAIRNESS,
    }


def _objectives(draft: Mapping[str, Any]) -> dict[str, Any]:
    chosen = draft.get("objectives", {})
    if draft["model"] == "relief":
        given = {*draft.get("layers", {}), *draft.get("tables", {})}
        floors = {share: FAIRNESS for share, needs in _RELIEF_SHARES.items() if needs in given}
        return {"method": "epsilon" if floors else "single", "optimize": "cost", "floors": floors, **chosen}
    if draft["model"] != "shelter" or chosen.keys() - {"weights"}:
        return dict(chosen)
    present = {f"{table}.{key}" for table in ("layers", "parameters") for key in draft.get(table, {})}
    weights = {name: weight for name, weight in SHELTER_WEIGHTS.items() if _NEEDED_FOR[name] <= present}
    weights |= chosen.get("weights", {})
    if len(weights) == 1:
        return {"method": "single", "optimize": "evacuation"}
    return {"method": "weighted", "weights": weights}
