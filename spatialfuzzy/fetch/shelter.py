"""A first shelter scenario."""

from __future__ import annotations

import math

import geopandas as gpd
import numpy as np

from spatialfuzzy.errors import some
from spatialfuzzy.fetch.draft import Draft
from spatialfuzzy.fetch.pieces import Ground
from spatialfuzzy.fetch.shortlist import Economy, Shortlist, high, low, rounded_up, spread
from spatialfuzzy.fetch.sites import CAMP_M2, CAPACITY
from spatialfuzzy.starting import EXTRA_KM, LEAST_SHARE, RULES

#: The share of people who need a place in a shelter: of everyone, and of those in a hazard.
SEEK_SHELTER, EXPOSED_SEEK_SHELTER = (0.01, 0.02, 0.04), (0.1, 0.2, 0.35)
#: The part of a site that the scenario uses.
PLACES = ["places_low", "places_mode", "places_high"]
_SHELTERS = {
    "walk": Economy(opening=150, most=50, stand_in_km=1.5, stand_in_size=1500),
    "drive": Economy(opening=300, most=40, stand_in_km=4, stand_in_size=1500),
}
_HUBS = Economy(opening=5000, most=5, stand_in_km=5)
_BACKUPS = Economy(opening=40_000, most=3, stand_in_km=5)
#: A site is opened only in part if it holds more than this many times the people who would come.
_MOST_ROOM = 5


def draft_shelter(draft: Draft, ground: Ground, sites: dict[str, gpd.GeoDataFrame]) -> None:
    exposed = bool(ground.roads.hazards)
    shares = EXPOSED_SEEK_SHELTER if exposed else SEEK_SHELTER
    shelters = Shortlist(ground, sites["shelters"], _SHELTERS[ground.roads.mode])
    shelters.serve_people([piece.people * high(shares) for piece in ground.pieces])
    hubs = Shortlist(ground, sites["stores"], _HUBS).serve_sites(shelters)
    backups = Shortlist(ground, sites["stores"], _BACKUPS).serve_sites(shelters)
    for layer in (shelters, hubs, backups):
        layer.widen()

    draft.assumptions += [
        f"An assumed {shares[0]:.0%} to {shares[2]:.0%} of the people{' in the hazard' * exposed} need shelter.",
        "The numbers of sites to open, the radii, the signal's decay and the hubs' survival are assumed.",
    ]
    draft.cells(
        "demand",
        ground.demand,
        "Assumed: the lowest, likeliest and highest share of people who need shelter.",
        people={"column": "population", "times": shares},
        **({"exposed_only": True} if exposed else {}),
    )
    listed, capacity = _in_part(draft, shelters)
    _note_designated(draft, listed[(listed["offered"] == "yes") & (listed["designated"] == "yes")])
    draft.sites(
        "shelters",
        listed,
        "Designated evacuation sites first, then schools, sports halls and community centres. Estimated: capacity; "
        "capacity_basis says from what."
        + " The places columns are the part that is opened; the capacity columns are the whole."
        * (capacity == PLACES),
        capacity=capacity,
    )
    draft.sites(
        "hubs",
        hubs.positions(),
        "Fire stations, town halls and warehouses. Assumed: each one's chance of working, and no capacity limit.",
        survival=(0.8, 0.9, 0.95),
    )
    draft.sites("backups", backups.positions(), "Other such sites, to stand in for a failed hub.")
    draft.section(
        "parameters",
        "The counts follow from the need and the distances. With at_most, a site that nothing uses stays closed; a "
        'plain number opens exactly that many, and "fewest" as few as will do. Each island, and each side of a hazard, '
        "needs its own hub and backup for its shelters. The radii are assumed, in km.",
        shelters={"at_most": len(shelters.used)},
        hubs={"at_most": len(hubs.used)},
        backups={"at_most": len(backups.used)},
        shelter_radius=2,
        goods_radius=6,
        signal_decay_per_km=0.05,
    )
    filled = shelters.used["load"] / low(listed.loc[shelters.used.index, capacity].to_numpy(float))
    _draft_rules(draft, ground, float(filled.min()), shelters.extra_km)


def _draft_rules(draft: Draft, ground: Ground, least_filled: float, extra_km: float) -> None:
    """The starting rules, as far as the quick plan keeps them, so that some plan is sure to."""
    share = min(LEAST_SHARE, math.floor(99 * least_filled) / 100)  # in whole percent, and a little below
    # A shelter may stand empty in one of several events, or when its people cannot get out.
    is_assured = share > 0 and not draft.has_events and not ground.traps_people
    for kind in RULES["shelter"]:
        if kind == "dry_route":
            draft.entry("rules", kind=kind, extra_km=max(EXTRA_KM, math.ceil(100 * extra_km) / 100))
        elif kind != "least_load":
            draft.entry("rules", kind=kind)
        elif is_assured:
            draft.entry("rules", kind=kind, share=share)


def _note_designated(draft: Draft, designated: gpd.GeoDataFrame) -> None:
    if len(designated):
        draft.notes.append(f"designated evacuation sites offered: {len(designated)}")
    if len(unroofed := designated[designated["open_ground"] == "yes"]):
        draft.assumptions.append(
            f"Some shelters on offer are open ground with no roof, at {CAMP_M2:g} m² per person unless their capacity "
            f"is tagged: {some(unroofed['name'], 5)}."
        )


def _in_part(draft: Draft, shelters: Shortlist) -> tuple[gpd.GeoDataFrame, list[str]]:
    """The layer and its columns of capacity. A stadium for a hamlet counts with the part that would be set up."""
    frame = shelters.frame()
    whole = frame[CAPACITY].to_numpy(dtype=float)
    part = spread(rounded_up(_MOST_ROOM * shelters.sites.loc[frame.index, "local_load"].to_numpy()))
    too_large = (frame["offered"] == "yes").to_numpy() & (low(part) < low(whole))
    if not too_large.any():
        return frame, CAPACITY
    draft.assumptions.append(
        f"A shelter that is far larger than the need around it is opened only in part, with about {_MOST_ROOM} places "
        f"for each person expected: {some(frame['name'][too_large], 5)}."
    )
    places = np.where(too_large[:, None], part, whole)
    return frame.assign(**dict(zip(PLACES, places.T, strict=True))), PLACES
