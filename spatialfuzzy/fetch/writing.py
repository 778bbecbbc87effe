"""The files of a fetched scenario."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd

from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.data.osm import CREDIT
from spatialfuzzy.errors import InputError, suggest
from spatialfuzzy.fetch import sites as mapped
from spatialfuzzy.fetch.draft import Draft
from spatialfuzzy.fetch.pieces import Ground
from spatialfuzzy.fetch.relief import draft_relief
from spatialfuzzy.fetch.shelter import draft_shelter
from spatialfuzzy.fetch.supply import draft_supply
from spatialfuzzy.output.folder import staged

ROADS_FILE, SCENARIO_FILE = "roads.osm.pbf", "scenario.toml"


class _Recipe(NamedTuple):
    draft: Callable[[Draft, Ground, dict[str, gpd.GeoDataFrame]], None]
    #: About as many demand cells as the model solves well in a minute.
    cells: int
    #: With a hazard, demand is only the people in it.
    exposed_only: bool


_RECIPES = {
    "shelter": _Recipe(draft_shelter, 400, True),
    "relief": _Recipe(draft_relief, 150, True),
    "supply": _Recipe(draft_supply, 300, False),
}


@dataclass(frozen=True)
class Written:
    """Where the scenario is, a line about each layer, and what the analyst should look into."""

    scenario: Path
    notes: list[str]
    warnings: list[str]


def recipe_for(model: str) -> _Recipe:
    if model not in _RECIPES:
        raise InputError(f"fetch writes no scenario for the model '{model}'. {suggest(model, _RECIPES)}")
    return _RECIPES[model]


def draft_scenario(
    model: str, name: str, ground: Ground, sites: dict[str, gpd.GeoDataFrame], m2_per_person: float
) -> Draft:
    """Every file but the roads."""
    demand, hazards = ground.demand, ground.roads.hazards
    draft = Draft(model, [*demand.attrs.get("assumptions", []), *_capacity_basis(model, m2_per_person)])
    draft.notes += [
        f"roads: {ground.roads.graph.km.sum():,.0f} km; separate pieces with demand: {len(ground.pieces)}",
        f"demand: {demand['population'].sum():,.0f} people; cells: {len(demand):,}",
    ]
    comment = 'The file holds paths too, so mode may be "drive" or "walk". Add impedance = "minutes" to plan by time.'
    draft.section("network", comment, source=ROADS_FILE, mode=ground.roads.mode)
    for number, hazard in enumerate(hazards, 1):
        _draft_hazard(draft, hazard, "hazard" if number == 1 else f"hazard{number}")
    if not hazards:
        draft.assumptions.append("No hazard is given: every road is open, and every site is taken to be safe.")
    recipe_for(model).draft(draft, ground, sites)
    draft.section("fuzzy", "From 0 to 1. A higher alpha plans for more need and less capacity.", alpha=0.7)
    draft.section(
        "solver",
        "Solving stops at this time, or once the plan is proved this near the best.",
        time_limit_s=60,
        gap=0.01,
    )
    text = draft.text(
        title=f"{model.capitalize()} plan for {name} (first estimate)",
        description=f"Real roads and mapped sites of {name}, with estimated and assumed amounts.",
        credits=[f"Sites {CREDIT}", *demand.attrs.get("credits", [])],
    )
    draft.files[SCENARIO_FILE] = text.encode()
    return draft


def _capacity_basis(model: str, m2_per_person: float) -> list[str]:
    usable = f"{mapped.USABLE[0]:.0%} to {mapped.USABLE[2]:.0%} of the floor"
    opening = "Capacities are estimates from OpenStreetMap's tags or floor areas, not from a survey"
    return {
        "shelter": [f"{opening}: {m2_per_person:g} m² per person on {usable}."],
        "relief": [
            f"{opening}: {mapped.M2_PER_PATIENT:g} m² per patient and {mapped.M2_PER_TONNE:g} m² per tonne on {usable}."
        ],
    }.get(model, [])


def _draft_hazard(draft: Draft, hazard: Hazard, name: str) -> None:
    if hazard.area.is_empty:
        raise InputError(f"The hazard {hazard.name} covers nothing. Check its threshold and unit.")
    source = draft.geodata(name, gpd.GeoDataFrame(geometry=[hazard.area], crs=4326))
    # With access closed too, nobody inside the hazard could be reached, and so there would be nothing to plan.
    access = 3 if hazard.access == "closed" else hazard.access
    if hazard.access == "closed":
        draft.assumptions.append(
            f"It is assumed that trips to and from people can cross {hazard.name}, at 3 times the cost."
        )
    draft.section(
        "[hazards]",
        '`roads` is "closed" or a factor on the cost of its roads; `access` is the same for trips to and from demand.',
        source=source,
        name=hazard.name,
        roads=hazard.roads,
        access=access,
        bridges=hazard.bridges,
        sites=hazard.sites,
    )


def publish(files: dict[str, bytes], folder: Path, inputs: list[Path]) -> list[str]:
    """Write all of the files or none, and leave every other file alone. Returns a warning for each edited one."""
    folder = folder.expanduser().resolve()
    before = set(folder.glob("*.edited*"))
    with staged(folder, owner="fetch", inputs=inputs) as scratch:
        for name, content in files.items():
            (scratch / name).write_bytes(content)
    kept = sorted(set(folder.glob("*.edited*")) - before)
    return [f"You had edited a file that was fetched anew. Your version is kept as {path}." for path in kept]
