"""Taking away each open site, and each much-used road, in turn."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.analysis.jobs import Workers
from spatialfuzzy.counting import counting
from spatialfuzzy.errors import Findings
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.recourse.base import Recourse, Shortfall
from spatialfuzzy.network.travel import Travel
from spatialfuzzy.progress import Stages
from spatialfuzzy.result import PlanData, weighed

#: By need, the shortfall and the travel.
Trial = dict[str, tuple[Shortfall, float]]
#: A road with this share of its traffic in common with a busier one is the same corridor.
_SAME_CORRIDOR = 0.6
_SITES_A_JOB = 25


def open_only(inputs: Inputs, plan: PlanData) -> Inputs:
    for layer, ids in plan.open.items():
        inputs = inputs.without(layer, ~np.isin(inputs[layer].ids, ids))
    return inputs


def still_usable(plan: PlanData, inputs: Inputs) -> PlanData:
    """The plan without the sites and flows that `inputs` no longer allow."""
    every = [(layer, identifier) for layer, table in inputs.tables.items() for identifier in table.ids]

    def known(frame: pd.DataFrame, *columns: str) -> np.ndarray:
        return pd.MultiIndex.from_frame(frame[list(columns)]).isin(every)

    flows = plan.flows[known(plan.flows, "from_layer", "from") & known(plan.flows, "to_layer", "to")]
    return replace(plan, sites=plan.sites[known(plan.sites, "layer", "id")], flows=flows)


def trial(recourse: Recourse, lost: tuple[str, str] | None = None) -> Trial:
    """At the planned amounts, without the site of this layer and id."""
    amounts = recourse.planned()
    down = recourse.intact()
    if lost:
        down[lost[0]][recourse.inputs[lost[0]].position[lost[1]]] = True
    short = recourse.shortfall(amounts, down)
    routes = recourse.reroute(amounts, down)
    return {need: (short[need], routes[need].travel) for need in recourse.needs}


def _without_each(recourse: Recourse, sites: Sequence[tuple[str, str] | None]) -> list[Trial]:
    return [trial(recourse, site) for site in sites]


@dataclass(frozen=True)
class Losses:
    """`recourse` is that of the plan's open sites, and `usual` its trial with nothing lost."""

    plan: PlanData
    recourse: Recourse
    usual: Trial
    workers: Workers
    stages: Stages

    def of_sites(self) -> gpd.GeoDataFrame:
        sites = self.plan.sites.loc[self.plan.sites["open"], ["layer", "id", "name", "load", "geometry"]]
        keys = list(zip(sites["layer"], sites["id"], strict=True))
        groups = (keys[first : first + _SITES_A_JOB] for first in range(0, len(keys), _SITES_A_JOB))
        return self._ranked(sites, (partial(_without_each, self.recourse, group) for group in groups), _SITES_A_JOB)

    def of_roads(self, instance: Instance, travel: Travel, count: int) -> gpd.GeoDataFrame:
        def job(road: str) -> Callable[[], list[Trial]]:
            inputs, closed = self.recourse.inputs, travel.without_roads([int(road)])
            legs = {
                (a, b): closed.leg(inputs[a], inputs[b], access=_access(inputs, a, b), findings=Findings())
                for a, b in inputs.legs
                if travel.uses_roads(a, b)
            }
            recourse = instance.recourse(replace(inputs, legs={**inputs.legs, **legs}), self.plan.flows)
            return partial(_without_each, recourse, [None])

        roads = _busiest(self.plan, self.recourse.inputs, travel, count)
        return self._ranked(roads, map(job, roads["id"]), 1)

    def _ranked(
        self, lost: gpd.GeoDataFrame, jobs: Iterator[Callable[[], list[Trial]]], per_job: int
    ) -> gpd.GeoDataFrame:
        """A row for each need and each thing lost: the largest shortfall first, and then the longest detours."""
        done = dict(counting(self.workers.each(jobs), len(lost), "losses tried", self.stages.announce, each=per_job))
        frames = []
        trials = [one for number in sorted(done) for one in done[number]]
        for need, (usual, usual_travel) in self.usual.items():
            outcomes = [(s.found, s.least, way) for s, way in (one[need] for one in trials)]
            found, least, travel = np.reshape(outcomes, (-1, 3)).T
            extra = np.round(travel - usual_travel, 6 - math.floor(math.log10(usual_travel or 1.0))) + 0.0
            worse = found > usual.found * (1 + 1e-6)
            frame = lost.assign(
                need=need,
                shortfall=found,
                shortfall_low=least,
                extra_shortfall=np.where(worse, found - usual.found, 0.0),
                extra_travel=np.where(worse, np.nan, extra),  # fewer are served, so less travel is no gain
            ).sort_values(["extra_shortfall", "extra_travel", "load"], ascending=False, kind="stable")
            frames.append(frame.assign(rank=np.arange(1, len(frame) + 1)))
        return pd.concat(frames, ignore_index=True)


def _access(inputs: Inputs, *layers: str) -> bool:
    return any(inputs.specs[layer].role == "demand" for layer in layers)


def _busiest(plan: PlanData, inputs: Inputs, travel: Travel, count: int) -> gpd.GeoDataFrame:
    """The stretches between junctions that carry most, with one from each corridor before a second from any."""
    flows = weighed(plan.flows)[(plan.flows["route"] == "road") & (plan.flows["quantity"] > 0)].reset_index(drop=True)
    users: dict[int, set[int]] = defaultdict(set)
    for (a, b), rows in flows.groupby(["from_layer", "to_layer"]) if count else ():
        i, j = (np.array([inputs[layer].position[i] for i in rows[end]]) for layer, end in ((a, "from"), (b, "to")))
        for row, roads in zip(
            rows.index, travel.roads_used(inputs[a], inputs[b], i, j, access=_access(inputs, a, b)), strict=True
        ):
            for road in roads.tolist():
                users[road].add(row)
    if not users:
        return gpd.GeoDataFrame(columns=["layer", "id", "name", "load", "geometry"], geometry="geometry", crs=4326)
    # People and goods do not add up, so each flow counts as its share of all that moves in its own unit.
    units = [plan.labels.legs[leg].unit for leg in zip(flows["from_layer"], flows["to_layer"], strict=True)]
    quantity = flows["quantity"].to_numpy(float)
    weight = quantity / flows["quantity"].groupby(np.array(units)).transform("sum").to_numpy(float)
    roads = travel.road_sections(sorted(users)).set_index("road")
    traffic = {road: round(weight[list(rows)].sum(), 12) for road, rows in users.items()}
    length = dict(zip(roads.index, shapely.length(roads.geometry.to_numpy()), strict=True))
    # To close the stretch at a site's door is to lose that site, which is tried anyway.
    sites = plan.sites.geometry[plan.sites["open"] & plan.sites.geometry.notna()].to_numpy()
    doors = set(roads.index[shapely.STRtree(roads.geometry.to_numpy()).nearest(shapely.point_on_surface(sites))])
    distinct: list[int] = []
    others: list[int] = []
    for road in sorted(users, key=lambda road: (road in doors, -traffic[road], -length[road], road)):
        shared = (weight[list(users[road] & users[busier])].sum() for busier in distinct)
        alike = road in doors or max(shared, default=0.0) >= _SAME_CORRIDOR * traffic[road]
        (others if alike else distinct).append(road)
        if len(distinct) == count:
            break
    roads = roads.loc[[*distinct, *others][:count]]
    return roads.assign(
        layer="roads",
        id=roads.index.astype(str),
        name=[name or f"Unnamed road {road}" for road, name in roads["name"].items()],
        load=[quantity[list(users[road])].sum() for road in roads.index],
    )[["layer", "id", "name", "load", "geometry"]]
