"""The length, time and prices of every plant, centre and mode: what the mode implies, unless `lanes` says otherwise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.errors import InputError
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.freight import spread
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.production.spec import LEG, ProductionParameters
from spatialfuzzy.network.straight import geodesic_km


@dataclass(frozen=True, eq=False)
class Lanes:
    """Each is plants by centres by modes, with NaN where it is unknown. Costs are per unit."""

    usable: Mask
    km: Floats
    hours: Floats
    cost: Floats
    hired_cost: Floats


def override(inputs: Inputs, field: str) -> Floats:
    """What the lanes table gives for a field, with NaN elsewhere."""
    if "lanes" in inputs and field in inputs["lanes"]:
        return spread(inputs, "lanes", ("plant", "centre", "mode"), inputs["lanes"].column(field), np.nan)
    return np.full([len(inputs[name]) for name in (*LEG, "modes")], np.nan)


def by_road(inputs: Inputs) -> Mask:
    return np.asarray(inputs["modes"].column("route") == "road", bool)


def timed(inputs: Inputs) -> bool:
    """Whether `delivery_time` is in use."""
    return "speed_kmh" in inputs["modes"] or not np.isnan(override(inputs, "hours")).all()


def stand_alone(inputs: Inputs, parameters: ProductionParameters) -> Mask:
    """The lanes whose own row says enough to need no path."""
    km, hours, cost, hired = (~np.isnan(override(inputs, field)) for field in ("km", "hours", "cost", "hired_cost"))
    return km | (cost & hired & (hours | (not timed(inputs))) & (parameters.carbon_price_per_g is None))


def with_path(inputs: Inputs) -> Mask:
    """The lanes that the network links, or whose mode goes straight."""
    shape = [len(inputs[name]) for name in LEG]
    linked = inputs.legs[LEG].linked if LEG in inputs.legs else np.zeros(shape, bool)
    return linked[..., None] | ~by_road(inputs)


def crisp_lanes(inputs: Inputs, parameters: ProductionParameters, fuzzy: Fuzziness) -> Lanes:
    modes = inputs["modes"]
    usable = with_path(inputs) | stand_alone(inputs, parameters)

    def given(field: str, implied: Floats) -> Floats:
        own = override(inputs, field)
        return np.where(usable, np.where(np.isnan(own), implied, own), np.nan)

    km = given("km", _implied_km(inputs))
    lanes = Lanes(
        usable=usable,
        km=km,
        hours=given("hours", km / (modes.column("speed_kmh") if "speed_kmh" in modes else np.nan)),
        cost=given("cost", km * fuzzy.expected(modes.fuzzy("cost_per_unit_km"))),
        hired_cost=given("hired_cost", km * fuzzy.expected(modes.fuzzy("hired_cost_per_unit_km"))),
    )
    needed = [lanes.cost, lanes.hired_cost]
    if timed(inputs):
        needed.append(lanes.hours)
    if parameters.carbon_price_per_g is not None:
        needed.append(km)
    if (unknown := np.argwhere(usable & np.isnan(needed).any(axis=0))).size:
        raise InputError(_unknown(inputs, lanes, *unknown[0]))
    return lanes


def _implied_km(inputs: Inputs) -> Floats:
    starts, ends = (inputs[name].lonlat for name in LEG)
    unknown = np.full([len(inputs[name]) for name in LEG], np.nan)
    road = inputs.legs[LEG].km if LEG in inputs.legs else unknown
    straight = unknown if starts is None or ends is None or by_road(inputs).all() else geodesic_km(starts, ends)
    return np.where(by_road(inputs), np.where(np.isfinite(road), road, np.nan)[..., None], straight[..., None])


def _unknown(inputs: Inputs, lanes: Lanes, plant: int, centre: int, mode: int) -> str:
    lane = f"from '{inputs['plants'].ids[plant]}' to '{inputs['centres'].ids[centre]}' by '{inputs['modes'].ids[mode]}'"
    if not np.isnan(lanes.km[plant, centre, mode]):
        return f"The hours {lane} are unknown. Add speed_kmh to {inputs['modes'].source}, or hours to that lane."
    fix = "Add a km column to the matrix" if by_road(inputs)[mode] else "Give plants and centres positions"
    return f"The km {lane} are unknown, and costs are per km. {fix}, or give that lane its km in tables.lanes."
