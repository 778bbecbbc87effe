"""The `[delivery]` keys of a scenario, which only `deliver` uses."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import ConfigDict, Field

from spatialfuzzy.errors import Findings, InputError, suggest
from spatialfuzzy.pipeline.needs import Item
from spatialfuzzy.settings import Settings

EXAMPLE_VEHICLES = 'vehicles = [{ name = "5 t truck", capacity_kg = 5000, count = 2 }]'
#: Far above any real figure. They keep the search's whole numbers from overflowing.
_MOST_MINUTES = 1_000_000
_MOST_KG = 1e9
_MOST_VEHICLES = 10_000

Minutes = Annotated[float, Field(ge=0, le=_MOST_MINUTES)]
Kg = Annotated[float, Field(gt=0, le=_MOST_KG)]


class Vehicle(Settings):
    """One entry of `delivery.vehicles`."""

    model_config = ConfigDict(coerce_numbers_to_str=True, str_strip_whitespace=True)

    name: str = Field(min_length=1, description='what drivers call it, such as "5 t truck"')
    capacity_kg: Kg = Field(description="what it carries, in kg")
    count: int = Field(default=1, ge=0, le=_MOST_VEHICLES)
    #: The id of the one base that has these. Without it, every base has `count` of them.
    base: str | None = None


class DeliverySettings(Settings):
    """What is delivered, in which vehicles, and how long it takes."""

    #: For a shelter plan: the kg of one unit of each item of `[needs]` that is delivered.
    goods: dict[str, Kg] = Field(default_factory=lambda: {"water": 1.0, "food": 0.6}, min_length=1)
    days: float = Field(default=1.0, gt=0, le=1000)
    shift_minutes: float = Field(default=600.0, gt=0, le=_MOST_MINUTES)
    stop_minutes: Minutes = 15.0
    load_minutes: Minutes = 20.0
    #: The time of day at which shifts start, for the drivers' sheets.
    start_time: datetime.time | None = Field(default=None, strict=False)
    vehicles: tuple[Vehicle, ...] = ()
    #: For a relief plan: the kg of one unit of the vehicles' capacities.
    unit_kg: Kg = 1.0

    def is_given(self, key: str) -> bool:
        return key in self.model_fields_set


#: The keys that only one model uses, with what the other does instead.
_ONLY_FOR = {
    "goods": ("shelter", "A relief plan says what is sent"),
    "days": ("shelter", "A relief plan has parameters.periods"),
    "vehicles": ("shelter", "A relief plan's goods go in the vehicles of [tables.vehicles]"),
    "unit_kg": ("relief", "Give the kg of each item in delivery.goods"),
}


def parse_delivery(given: Any, model: str, needs: Mapping[str, Item]) -> DeliverySettings:
    """The section, checked against the model and its `[needs]`."""
    if not isinstance(given, Mapping):
        return DeliverySettings.parse(given, "delivery")
    findings = Findings()
    keys = dict(given)
    if "vehicles" in keys:
        keys["vehicles"] = _vehicles(keys["vehicles"], findings)
    with findings.collecting():
        settings = DeliverySettings.parse(keys, "delivery")
    for key, (own, instead) in _ONLY_FOR.items():
        if key in keys and model != own and model in ("shelter", "relief"):
            findings.error(f"delivery.{key} is only for a {own} plan. {instead}. Remove the key.")
    if model == "shelter" and isinstance(keys.get("goods"), Mapping):
        for item in (item for item in keys["goods"] if item not in needs):
            findings.error(
                f"delivery.goods names '{item}', which is not an item of [needs]. {suggest(item, needs)} "
                f"For a new item, add needs.{item} = {{ per_person = 1 }}."
            )
    findings.raise_errors()
    return settings


def _vehicles(given: Any, findings: Findings) -> list[Vehicle]:
    if not isinstance(given, list | tuple) or not all(isinstance(keys, Mapping | Vehicle) for keys in given):
        raise InputError(f"delivery.vehicles is {given!r}, but must be a list of tables, as in {EXAMPLE_VEHICLES}.")
    vehicles = []
    capacities: dict[str, float] = {}
    for number, keys in enumerate(given):
        with findings.collecting():
            vehicle = Vehicle.parse(keys, f"delivery.vehicles.{number}")
            if capacities.setdefault(vehicle.name, vehicle.capacity_kg) != vehicle.capacity_kg:
                raise InputError(
                    f"delivery.vehicles.{number} is called '{vehicle.name}' like an earlier entry, but has another "
                    "capacity_kg. Give it a name of its own."
                )
            vehicles.append(vehicle)
    return vehicles
