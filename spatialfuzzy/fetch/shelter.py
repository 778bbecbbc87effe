"""A first shelter scenario."""

from __future__ import annotations

import math

import geopandas as gpd
import numpy as np

from spatialfuzzy.arrays import Floats
from spatialfuzzy.errors import some
from spatialfuzzy.fetch.draft import Draft
from spatialfuzzy.fetch.pieces import SURE, Ground, Piece, Shortlist
from spatialfuzzy.fetch.sites import CAMP_M2, CAPACITY

#: The share of people who need a place in a shelter: of everyone, and of those in a hazard.
SEEK_SHELTER, EXPOSED_SEEK_SHELTER = (0.01, 0.02, 0.04), (0.1, 0.2, 0.35)
_MOST_OPEN, _HUBS = 50, 4
_CANDIDATES_PER_OPEN = 3
_LEAST_CAMP = 250
#: Sites are chosen to hold this much more than they must, so that the solver has room to choose.
_SLACK = 1.2


def draft_shelter(draft: Draft, ground: Ground, sites: dict[str, gpd.GeoDataFrame]) -> None:
    exposed = bool(ground.roads.hazards)
    shares = EXPOSED_SEEK_SHELTER if exposed else SEEK_SHELTER
    shelters, hubs = Shortlist(ground, sites["shelters"]), Shortlist(ground, sites["stores"])
    to_open = sum(_offer_shelters(shelters, piece, piece.people * np.mean(shares[1:])) for piece in ground.pieces)
    for piece in ground.pieces:
        hubs.offer(piece, piece.part_of(_HUBS) * (_CANDIDATES_PER_OPEN if piece.is_major else 1))
    backups = Shortlist(ground, sites["stores"], after=hubs)
    for piece in ground.pieces:
        backups.offer(piece, 2 if piece.is_major else 1)

    draft.assumptions += [
        f"An assumed {shares[0]:.0%} to {shares[2]:.0%} of the people{' in the hazard' * exposed} need shelter.",
        "The numbers of sites to open, the radii, the signal's decay and the hubs' survival are assumed.",
    ]
    draft.layer(
        "demand",
        ground.demand,
        "Assumed: the lowest, likeliest and highest share of people who need shelter.",
        people={"column": "population", "times": shares},
        **({"exposed_only": True} if exposed else {}),
    )
    listed = shelters.frame()
    _note_designated(draft, listed[(listed["offered"] == "yes") & (listed["designated"] == "yes")])
    draft.sites(
        "shelters",
        listed,
        "Designated evacuation sites first, then schools, sports halls and community centres. Estimated: capacity; "
        "capacity_basis says from what.",
        capacity=CAPACITY,
    )
    unsized = [*CAPACITY, "capacity_basis"]
    draft.sites(
        "hubs",
        hubs.frame().drop(columns=unsized),
        "Fire stations, town halls and warehouses. Assumed: each one's chance of working, and no capacity limit.",
        survival=(0.8, 0.9, 0.95),
    )
    draft.sites("backups", backups.frame().drop(columns=unsized), "Other such sites, to stand in for a failed hub.")
    draft.section(
        "parameters",
        "Assumed. Each separate piece of road with people on it needs its own shelter, hub and backup; this area has "
        f"{len(ground.pieces)}. The radii are in km.",
        shelters=to_open,
        hubs=sum(piece.part_of(_HUBS) for piece in ground.pieces),
        backups=len(ground.pieces),
        shelter_radius=2,
        goods_radius=6,
        signal_decay_per_km=0.05,
    )
    draft.section(
        "objectives",
        "Assumed: short trips to shelter matter most.",
        method="weighted",
        weights={
            **{"evacuation": 4, "supply": 1, "backup": 1},
            **{"goods_coverage": 1, "shelter_coverage": 1, "signal_coverage": 1},
        },
    )


def _note_designated(draft: Draft, designated: gpd.GeoDataFrame) -> None:
    if len(designated):
        draft.notes.append(f"designated evacuation sites offered: {len(designated)}")
    if len(unroofed := designated[designated["open_ground"] == "yes"]):
        draft.assumptions.append(
            f"Some shelters on offer are open ground with no roof, at {CAMP_M2:g} m² per person unless their capacity "
            f"is tagged: {some(unroofed['name'], 5)}."
        )


def _offer_shelters(shelters: Shortlist, piece: Piece, need: Floats) -> int:
    """Offer shelters until some `count` of them surely hold each cell of the piece whole, and give that count."""
    most = piece.part_of(_MOST_OPEN)
    mapped = shelters.sure_capacities(piece, offered=False)
    typical = max(mapped.mean() if len(mapped) else 0, _LEAST_CAMP)
    count = min(math.ceil(_SLACK * need.sum() / typical), most)
    count = max(count, piece.part_of(3))
    # Each cell goes to the emptiest site, which then holds at most the mean load and that cell.
    camp = max(_LEAST_CAMP, _SLACK * (need.sum() / count + need.max() * (count > 1)) / SURE)
    shelters.offer(piece, _CANDIDATES_PER_OPEN * count, camp, least=2 * count if piece.is_major else count)
    while not _fits(_SLACK * need, (offered := shelters.sure_capacities(piece))[:count]):
        if count < min(most, len(offered)):
            count += 1
            continue
        if not shelters.offer_larger(piece, offered[:count].min()):
            shelters.add_junction(piece, camp)
        if len(shelters.sure_capacities(piece)) == len(offered):
            break
    return count


def _fits(loads: Floats, capacities: Floats) -> bool:
    """Whether the loads fit, the largest first, each into the site with the most room."""
    room = capacities.copy()
    for load in -np.sort(-loads):
        room[room.argmax()] -= load
    return bool(room.min() >= 0)
