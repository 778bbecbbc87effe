"""The files of a fetched scenario."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd

from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.errors import InputError, suggest
from spatialfuzzy.fetch import sites as mapped
from spatialfuzzy.fetch.draft import Draft
from spatialfuzzy.fetch.pieces import Ground
from spatialfuzzy.fetch.relief import draft_relief, relief_cells
from spatialfuzzy.fetch.shelter import draft_shelter
from spatialfuzzy.fetch.supply import draft_supply
from spatialfuzzy.output.folder import staged
from spatialfuzzy.pipeline.events import Event
from spatialfuzzy.starting import ACCESS

ROADS_FILE = "roads.osm.pbf"
SCENARIO_FILE = "scenario.toml"
_ABOUT_HAZARDS = (
    '`roads` is "closed" or a factor on the cost of its roads. `access` is the same for trips to and from demand, '
    'or "least" for the way with the least hazard.'
)


class _Recipe(NamedTuple):
    draft: Callable[[Draft, Ground, dict[str, gpd.GeoDataFrame]], None]
    #: About as many demand cells as the model solves well in a minute, given the people and whether they are `exposed`.
    cells: Callable[..., int]
    #: With a hazard, demand is only the people in it.
    exposed_only: bool
    #: Trips lead only to the people, never from them.
    deliveries: bool = False


_RECIPES = {
    "shelter": _Recipe(draft_shelter, lambda people, exposed: 400, True),
    "relief": _Recipe(draft_relief, relief_cells, True),
    "supply": _Recipe(draft_supply, lambda people, exposed: 300, False, True),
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
    model: str,
    name: str,
    ground: Ground,
    sites: dict[str, gpd.GeoDataFrame],
    m2_per_person: float,
    *,
    events: Sequence[Event],
    network: Mapping[str, Any],
    credit: str,
) -> Draft:
    """Every file but the roads. The `ground` is under the hazards of all `events` at once, so its sites suit each.

    `network` holds the rules by which the roads were read, and `credit` is OpenStreetMap's.
    """
    demand = ground.demand
    hazards = ground.roads.hazards
    draft = Draft(model, [*demand.attrs.get("assumptions", []), *_capacity_basis(model, m2_per_person)])
    draft.has_events = bool(events)
    draft.notes += [
        f"roads: {ground.roads.graph.km.sum():,.0f} km; separate pieces with demand: {len(ground.pieces)}",
        f"demand: {demand['population'].sum():,.0f} people; cells: {len(demand):,}",
    ]
    _note_unreached(draft, ground)
    comment = (
        'The file holds paths too, but the sites were chosen for this mode. Add impedance = "minutes" to plan by time.'
    )
    draft.section("network", comment, source=ROADS_FILE, **{"goods_mode": "drive", **network})
    for number, hazard in enumerate(hazards[: len(hazards) - sum(len(event.hazards) for event in events)], 1):
        keys = _hazard_keys(draft, hazard, "hazard" if number == 1 else f"hazard{number}")
        draft.entry("hazards", _ABOUT_HAZARDS, **keys)
    _draft_events(draft, events)
    if not hazards:
        draft.assumptions.append("No hazard is given: every road is open, and every site is taken to be safe.")
    recipe_for(model).draft(draft, ground, sites)
    text = draft.text(
        title=f"{model.capitalize()} plan for {name} (first estimate)",
        description=f"Real roads and mapped sites of {name}, with estimated and assumed amounts.",
        credits=[f"Map data {credit}", *demand.attrs.get("credits", [])],
    )
    draft.files[SCENARIO_FILE] = text.encode()
    return draft


def _note_unreached(draft: Draft, ground: Ground) -> None:
    """Say how many people get no site, and why."""
    scraps = {
        "that the edge of the map data cut off": (ground.at_edge, "To plan for them, fetch a larger area."),
        f"with no mapped way to {ground.roads.mode} to the rest": (
            ground.set_aside & ~ground.at_edge,
            "To plan for them, add sites there or try the other mode of travel.",
        ),
    }
    who = " in the hazard" * bool(ground.roads.hazards and recipe_for(draft.model).exposed_only)
    listed = "They are in the demand layer, and a plan names their cells as unreachable."
    for cause, (cells, fix) in scraps.items():
        if (people := ground.people[cells].sum()) >= 0.5:
            count = len(set(ground.home[cells]))
            where = "a scrap" if count == 1 else f"{count} scraps"
            fact = f"{people:,.0f} people{who} live on {where} of road {cause}, and are set aside with no sites."
            draft.assumptions.append(fact)
            draft.warnings.append(f"{fact} {listed} {fix}")
    if (people := ground.people[~ground.reached & ~ground.set_aside].sum()) >= 0.5:
        draft.warnings.append(
            f"{people:,.0f} of {ground.people.sum():,.0f} people have no usable road to a site. {listed}"
        )


def _capacity_basis(model: str, m2_per_person: float) -> list[str]:
    usable = f"{mapped.USABLE[0]:.0%} to {mapped.USABLE[2]:.0%} of the floor"
    opening = "Capacities are estimates from OpenStreetMap's tags or floor areas, not from a survey"
    return {
        "shelter": [f"{opening}: {m2_per_person:g} m² per person on {usable}."],
        "relief": [
            f"{opening}: {mapped.M2_PER_PATIENT:g} m² per patient and {mapped.M2_PER_TONNE:g} m² per tonne on {usable}."
        ],
    }.get(model, [])


def _draft_events(draft: Draft, events: Sequence[Event]) -> None:
    comment = f"One plan is made for all events. A weight is a relative chance. In a hazard, {_ABOUT_HAZARDS}"
    for n, event in enumerate(events, 1):
        files = (f"event{n}" + f"_{k}" * (k > 1) for k in range(1, len(event.hazards) + 1))
        own = [_hazard_keys(draft, hazard, file) for hazard, file in zip(event.hazards, files, strict=True)]
        draft.entry("events", comment if n == 1 else "", name=event.name, weight=event.weight, hazards=own)
    if len(events) > 1 and len({event.weight for event in events}) == 1:
        draft.assumptions.append("The events are assumed to be equally likely.")
    if events:
        draft.notes.append(f"events: {len(events)}; the sites on offer lie outside all of them")


def _hazard_keys(draft: Draft, hazard: Hazard, name: str) -> dict[str, Any]:
    source = draft.geodata(name, gpd.GeoDataFrame(geometry=[hazard.area], crs=4326))
    access = hazard.access
    if access == "closed" and hazard.access_stated:
        draft.assumptions.append(f"Nobody can cross {hazard.name}, so the people whom it cuts off are unreachable.")
    elif access == "closed":
        access = ACCESS
        draft.assumptions.append(
            f"It is assumed that trips to and from people can cross {hazard.name}, by the driest way."
        )
    kept = {"roads": hazard.roads, "access": access, "bridges": hazard.bridges, "sites": hazard.sites}
    if hazard.setback_m:
        kept["setback_m"] = hazard.setback_m
    if hazard.may_touch_nothing:
        kept["may_touch_nothing"] = True
    return {"source": source, "name": hazard.name, **kept}


def publish(files: dict[str, bytes], folder: Path, inputs: list[Path]) -> list[str]:
    """Write all of the files or none, and leave every other file alone. Returns a warning for each edited one."""
    folder = folder.expanduser().resolve()
    before = set(folder.glob("*.edited*"))
    with staged(folder, owner="fetch", inputs=inputs) as scratch:
        for name, content in files.items():
            (scratch / name).write_bytes(content)
    kept = sorted(set(folder.glob("*.edited*")) - before)
    return [f"You had edited a file that was fetched anew. Your version is kept as {path}." for path in kept]
