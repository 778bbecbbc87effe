"""The sites of one layer that a scenario offers: those of a quick plan, and a few others near each."""

from __future__ import annotations

import math
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.fetch import greedy
from spatialfuzzy.fetch.pieces import Ground, Piece
from spatialfuzzy.fetch.sites import CAPACITY, MARKS, SPREAD
from spatialfuzzy.fuzzy import Fuzziness, Triangular
from spatialfuzzy.rules.dry_route import excess_hazard_km
from spatialfuzzy.starting import ALPHA, EXTRA_KM

JUNCTION = "road junction"
FUZZY = Fuzziness(alpha=ALPHA)
#: Stand-ins keep this far from each other, and half as far from the sites of other layers.
SPACING_M = 300
#: The quick plan leaves this much room at the scenario's alpha, so that it still fits at alpha 1.
_SLACK = 1.25
#: A stand-in holds this many times what the quick plan sends there.
_STAND_IN_ROOM = 2
#: A designated site opens for this share of what another must save.
_DESIGNATED_SHARE = 0.3
#: In the quick plan, a km of hazard beyond what the starting rule allows counts as this many dry km.
_WET_HANDICAP = 100
_OTHERS_PER_SITE = 2
_MOST_MAPPED = 500
_MOST_STAND_INS = 400
_FEWEST_STAND_INS = 30


@dataclass(frozen=True)
class Economy:
    """What decides how many sites a layer needs."""

    #: The travel that one more site must save, in units of need times km.
    opening: float
    #: The most sites for the whole area, not counting those that small pieces need.
    most: int
    #: A mapped site is preferred to a stand-in that is up to this much nearer.
    stand_in_km: float
    #: What a stand-in can hold, unless the need calls for more. None where sites have no capacity.
    stand_in_size: float | None = None


@dataclass(frozen=True, eq=False)
class Placed:
    """The quick plan for one piece. Its candidates are the rows of `Shortlist.sites` in `rows`."""

    piece: Piece
    rows: Ints
    #: Clients by candidates, with a stand-in's handicap.
    km: Floats
    need: Floats
    #: Each client's candidate, or -1.
    site: Ints

    @property
    def used(self) -> Ints:
        return np.unique(self.site[self.site >= 0])


def low(capacity: Floats) -> Floats:
    """What counts of each row's three capacities in the scenario."""
    return FUZZY.low(Triangular(*capacity.T))


def high(shares: tuple[float, float, float]) -> float:
    """What counts of a need in the scenario."""
    return float(FUZZY.high(Triangular(*np.array(shares)[:, None]))[0])


def rounded_up(amounts: Floats) -> Floats:
    """Whole numbers of two significant digits."""
    unit = 10 ** np.maximum(np.floor(np.log10(np.maximum(amounts, 1))) - 1, 0)
    return np.maximum(np.ceil(amounts / unit), 1) * unit


def spread(sizes: Floats) -> Floats:
    """Three capacities around each assumed one."""
    return np.round(sizes[:, None] * np.array(SPREAD))


class Shortlist:
    """Mapped sites where they serve, and road junctions as stand-ins elsewhere.

    `sites` has a row for every candidate. `load` is what the quick plan sends to it, and `local_load` what that plan
    sends to the site that it could replace.
    """

    def __init__(self, ground: Ground, mapped: gpd.GeoDataFrame, economy: Economy) -> None:
        self._ground = ground
        self._economy = economy
        self._mapped = mapped.reset_index(drop=True)
        lonlat = self._mapped.geometry.get_coordinates().to_numpy()
        self._parts = [
            self._candidates(
                self._mapped["id"].to_numpy(dtype=object),
                lonlat,
                ground.sides_at(lonlat),
                self._mapped[CAPACITY].to_numpy(dtype=float),
            ).assign(designated=(self._mapped.reindex(columns=MARKS)["designated"] == "yes").to_numpy(bool))
        ]
        self._plans: list[Placed] = []
        self.sites = self._parts[0]
        #: The most hazard that the quick plan sends anyone through, beyond their driest way to any site.
        self.extra_km = 0.0

    @property
    def used(self) -> pd.DataFrame:
        """The sites of the quick plan."""
        return self.sites[self.sites["load"] > 0]

    def serve_people(self, needs: list[Floats]) -> Shortlist:
        """Plan for the cells of each piece, which have these needs."""
        pieces = zip(self._ground.pieces, needs, strict=True)
        return self._finish([self._place(piece, piece.lonlat, need, None) for piece, need in pieces])

    def serve_sites(self, served: Shortlist) -> Shortlist:
        """Plan to supply the sites of another quick plan, each from its own side of the hazards."""
        plans = []
        for plan in served._plans:
            clients = served.sites.iloc[plan.rows[plan.used]]
            lonlat = clients[["lon", "lat"]].to_numpy()
            load = clients["load"]
            sides = clients["side"]
            plans.append(self._place(plan.piece, lonlat, load.to_numpy(), sides.to_numpy()))
        return self._finish(plans)

    def _candidates(self, ids: np.ndarray, lonlat: Floats, side: Ints, capacity: Floats) -> pd.DataFrame:
        columns = {"id": ids, "lon": lonlat[:, 0], "lat": lonlat[:, 1], "side": side, "designated": False}
        return pd.DataFrame(columns | dict(zip(CAPACITY, capacity.T, strict=True)))

    def _place(self, piece: Piece, clients: Floats, need: Floats, sides: Ints | None) -> Placed:
        ground = self._ground
        economy = self._economy
        xy = ground.region.to_metres(clients)
        allowed = np.isin(piece.spot_side, piece.spot_side if sides is None else sides)
        mapped = self._mapped_near(xy, piece.spot_side[allowed])
        spots = self._stand_ins(piece, allowed, xy, sides)
        most = piece.part_of(economy.most)
        # However the clients are packed, this many stand-ins of this size hold them all.
        size = max(economy.stand_in_size or 0, _SLACK * (need.sum() / min(most, len(spots)) + need.max()))
        capacity = spread(rounded_up(np.full(len(spots), (size + 1) / low(np.array([SPREAD]))[0])))
        vertices = piece.spots[spots]
        ids = np.array([f"j{vertex}" for vertex in vertices], dtype=object)
        added = self._candidates(ids, ground.roads.graph.lonlat[vertices], piece.spot_side[spots], capacity)
        rows = np.concatenate([mapped, sum(map(len, self._parts)) + np.arange(len(added))])
        self._parts.append(added)
        pool = pd.concat([self._parts[0].iloc[mapped], added]) if len(mapped) else added

        leg = ground.leg(clients, pool[["lon", "lat"]].to_numpy(), of_people=sides is None)
        km = leg.km
        excess = np.zeros(km.shape)
        if sides is None and not ground.deliveries:
            excess = excess_hazard_km(leg, leg.linked)
            km = km + np.where(excess > EXTRA_KM, _WET_HANDICAP * excess, 0.0)
        if sides is not None:
            km = np.where(sides[:, None] == pool["side"].to_numpy(), km, np.inf)
        room = low(pool[CAPACITY].to_numpy()) if economy.stand_in_size else np.full(len(pool), np.inf)
        handicapped = km + economy.stand_in_km * (np.arange(len(pool)) >= len(mapped))
        opening = economy.opening * np.where(pool["designated"], _DESIGNATED_SHARE, 1)
        for dearer in 1.5 ** np.arange(12):
            site = greedy.assign(handicapped, need, room / _SLACK, dearer * opening)
            if len(np.unique(site)) <= most:
                break
        site = greedy.settle(km, need, room, site)
        self.extra_km = max(self.extra_km, excess[site >= 0, site[site >= 0]].max(initial=0))
        return Placed(piece, rows, handicapped, need, site)

    def _mapped_near(self, clients: Floats, sides: Ints) -> Ints:
        """The mapped sites on these sides. Of very many: the designated, the nearest to a client, and large ones."""
        mapped = self._parts[0]
        rows = np.flatnonzero(np.isin(mapped["side"], sides))
        rows = rows[[name not in self._ground.taken for name in mapped["id"].to_numpy()[rows]]] if len(rows) else rows
        if len(rows) <= _MOST_MAPPED:
            return rows
        sites = mapped.iloc[rows]
        xy = self._ground.region.to_metres(sites[["lon", "lat"]].to_numpy())
        worth = sites["capacity_mode"].to_numpy() / (1000 + cKDTree(clients).query(xy)[0])
        best = np.lexsort((-worth, ~sites["designated"].to_numpy()))[:_MOST_MAPPED]
        return rows[np.union1d(best, cKDTree(xy).query(_sample(clients))[1])]

    def _stand_ins(self, piece: Piece, allowed: Mask, clients: Floats, sides: Ints | None) -> Ints:
        """Spots that keep their distance from each other: each client in turn takes the nearest that is left."""
        xy = self._ground.region.to_metres(self._ground.roads.graph.lonlat[piece.spots])
        free = allowed.copy()
        tree = cKDTree(xy)
        if taken := list(self._ground.taken.values()):
            apart = cKDTree(taken).query(xy)[0]
            for side in np.unique(piece.spot_side[allowed]):
                own = piece.spot_side == side
                free[own] = apart[own] >= min(SPACING_M / 2, apart[own].max())
        chosen: list[int] = []
        turns = np.tile(_sample(np.arange(len(clients))), math.ceil(_FEWEST_STAND_INS / len(clients)))
        for client in turns:
            left = np.flatnonzero(free if sides is None else free & (piece.spot_side == sides[client]))
            if len(left):
                chosen.append(best := left[((xy[left] - clients[client]) ** 2).sum(axis=1).argmin()])
                near = np.array(tree.query_ball_point(xy[best], SPACING_M))
                free[near[piece.spot_side[near] == piece.spot_side[best]]] = False
        return np.array(chosen)

    def _finish(self, plans: list[Placed]) -> Shortlist:
        self._plans = plans
        self.sites = pd.concat([part for part in self._parts if len(part)], ignore_index=True)
        load = np.zeros(len(self.sites))
        for plan in plans:
            np.add.at(load, plan.rows[plan.site[plan.site >= 0]], plan.need[plan.site >= 0])
        self.sites = self.sites.assign(load=load, local_load=0.0, offered=False)
        self._offer(np.flatnonzero(load), load[load > 0])
        return self

    def _offer(self, rows: Ints, local_load: Floats) -> None:
        sites = self.sites
        sites.loc[rows, "offered"] = True
        sites.loc[rows, "local_load"] = local_load
        xy = self._ground.region.to_metres(sites.loc[rows, ["lon", "lat"]].to_numpy())
        self._ground.taken.update(zip(sites.loc[rows, "id"], xy, strict=True))

    def widen(self) -> Shortlist:
        """Give the solver a choice: beside each site of the quick plan, offer others that could do its work."""
        sides = self.used["side"].to_numpy()
        for plan in self._plans:
            pool = self.sites.iloc[plan.rows]
            is_mapped = plan.rows < len(self._mapped)
            designated = pool["designated"].to_numpy()
            free = np.isin(pool["side"], sides) & ~pool["id"].isin(list(self._ground.taken)).to_numpy()
            room = low(pool[CAPACITY].to_numpy()) if self._economy.stand_in_size else np.full(len(pool), np.inf)
            others: dict[int, float] = {}
            for site in plan.used:
                own = plan.site == site
                load = plan.need[own].sum()
                km = plan.need[own] @ plan.km[own] / load
                near = free & (km <= 2 * km[site] + self._economy.stand_in_km)
                like = near & (room >= load / 2) & (is_mapped | ~is_mapped[site]) & plan.piece.is_major
                for kind in (near & designated, like & ~designated):
                    best = np.flatnonzero(kind)[km[kind].argsort(kind="stable")[:_OTHERS_PER_SITE]]
                    free[best] = False
                    others |= dict.fromkeys(plan.rows[best], load)
            if others:
                self._offer(np.array(list(others)), np.array(list(others.values())))
        return self

    def frame(self) -> gpd.GeoDataFrame:
        """Every mapped site and the stand-ins on offer, with `offered` as "yes" or "no" and the index of `sites`."""
        count = len(self._mapped)
        frame = self._mapped.assign(offered=np.where(self.sites["offered"][:count], "yes", "no"))
        added = self.sites[count:].query("offered")
        if added.empty:
            return frame
        sizes = np.minimum(added["capacity_mode"], rounded_up(_STAND_IN_ROOM * added["local_load"].to_numpy()))
        columns = {
            "id": added["id"],
            "name": [self._ground.name_of(int(name[1:])) for name in added["id"]],
            "kind": JUNCTION,
            **dict(zip(CAPACITY, spread(sizes.to_numpy()).T, strict=True)),
            "capacity_basis": "assumed",
            **(dict(zip(MARKS, ["no", "yes"], strict=True)) if set(MARKS) <= set(frame.columns) else {}),
            "offered": "yes",
        }
        points = shapely.points(added[["lon", "lat"]].to_numpy())
        stand_ins = gpd.GeoDataFrame(pd.DataFrame(columns), geometry=points, crs=4326)
        return pd.concat([frame, stand_ins]) if count else stand_ins

    def positions(self) -> gpd.GeoDataFrame:
        """The `frame` without capacities."""
        return self.frame().drop(columns=[*CAPACITY, "capacity_basis"])

    def shares_of_side(self) -> Floats:
        """For each site of the quick plan, an equal part of all that it sends on the site's side."""
        return self.used.groupby("side")["load"].transform("mean").to_numpy()


def _sample(clients: np.ndarray) -> np.ndarray:
    return clients[:: math.ceil(len(clients) / _MOST_STAND_INS)]
