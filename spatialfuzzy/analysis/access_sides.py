"""The demand and the sites whose access is measured, and that access on one state of the roads."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialfuzzy.analysis.existing import FORBIDDEN, Existing, read_existing, sites_of_plan
from spatialfuzzy.arrays import Floats, Ints, Mask
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings, InputError, suggest
from spatialfuzzy.models.freight import total_by
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.network.approach import ByRoad, Nearest
from spatialfuzzy.network.travel import Travel
from spatialfuzzy.pipeline.preparing import OFF_ROAD, touched_by, why_excluded
from spatialfuzzy.pipeline.stranded import ask_about_far_demand, ask_about_people_inside
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.result import PEOPLE, PlanData

_TRIP = ("km", "minutes", "hazard_km")
_SITES_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Subjects:
    """The points and one layer of sites. As in a plan, amounts are at `high` and capacities at `low`."""

    study: Study
    inputs: Inputs
    points: Table
    sites: Table
    amounts: Floats
    #: Infinite where it is unlimited, or the model gives none.
    capacity: Floats
    unit: str
    delivered: bool

    @classmethod
    def of(cls, study: Study, inputs: Inputs, layer: str | None) -> Subjects:
        offered = [name for name in study.model.provisions if name in inputs]
        if (layer := layer or next(iter(offered), "")) not in offered:
            raise InputError(f"This scenario has no layer '{layer}' that serves the demand. {suggest(layer, offered)}")
        provision = study.model.provision(inputs, layer)
        fuzzy = study.settings.fuzzy
        (demand,) = inputs.layers("demand")
        points = inputs[demand]
        sites = inputs[layer]
        source = inputs[provision.table or demand]
        amounts = fuzzy.high(source.fuzzy(provision.field))
        if provision.table:
            link = next(spec.name for spec in inputs.specs[provision.table].fields if spec.refers_to == demand)
            amounts = total_by(points.ids, source.column(link), amounts)
        if not amounts.any():
            raise InputError(f"{source.source}: every amount is 0, so nobody needs access. Check {provision.field}.")
        is_limited = "capacity" in sites and provision.in_capacity_unit
        capacity = fuzzy.low(sites.fuzzy("capacity")) if is_limited else np.full(len(sites), np.inf)
        unit = PEOPLE if provision.unit == PEOPLE else getattr(study.units, provision.unit)
        return cls(study, inputs, points, sites, amounts, capacity, unit, provision.delivered)


def is_forbidden(sites: Table) -> Mask:
    return sites.column("status") == FORBIDDEN if "status" in sites else np.zeros(len(sites), bool)


def chosen_sites(who: Subjects, sites: Existing | None, plan: PlanData | None, findings: Findings) -> Mask:
    """Those of a plan or a list, whatever their status; or else all that are not forbidden."""
    table = who.sites
    if plan is not None and sites is not None:
        raise InputError("Both a list of sites and a saved plan are given. Give one of them.")
    if plan is not None:
        given = sites_of_plan(plan, who.study, who.inputs, findings)
    elif sites is not None:
        given = read_existing(sites, who.inputs, findings, usual_layer=table.name)
        if table.name not in given:
            raise InputError(f"The list of sites names no {table.name}. Add some, or choose the layer {min(given)}.")
    else:
        return ~is_forbidden(table)
    return np.isin(table.ids, given.get(table.name, table.ids))


@dataclass(frozen=True, eq=False)
class Catchments:
    """The two-step floating catchment of Luo and Wang (2003)."""

    #: By site, the demand within reach of it.
    demand: Floats
    #: By point, how many sites are within reach, and the sum of their capacities, each over that site's `demand`.
    sites: Ints
    places_per_person: Floats


class Side:
    """Access to the `listed` sites on the roads, and under the hazards, of one `travel`. The `forbidden` are lost."""

    def __init__(self, who: Subjects, travel: Travel, listed: Mask, forbidden: Mask, findings: Findings) -> None:
        self.who = who
        self._travel = travel
        self._measuring = travel
        sites = who.sites
        #: Why each site cannot be used, or "".
        self.left_out = np.full(len(sites), "", object)
        pair = (sites.name, who.points.name) if who.delivered else (who.points.name, sites.name)
        self.by_road = travel.uses_roads(*pair)
        self.left_out[travel.off_road(sites) & self.by_road] = OFF_ROAD
        can_be_lost = who.inputs.specs[sites.name].role == "sites" or sites.name in who.study.model.given_layers
        for hazard in travel.hazards:
            if can_be_lost and hazard.excludes(sites):
                self.left_out[touched_by(hazard, sites)] = str(why_excluded(hazard))
        self.left_out[forbidden] = FORBIDDEN
        self._usable = np.flatnonzero(listed & (self.left_out == ""))
        self.approach = travel.approach(who.points, sites, self._usable, delivered=who.delivered, findings=findings)
        self.nearest = self.approach.nearest()
        self._quickest: Nearest | None = None
        self._catchments: dict[tuple[str, float], Catchments] = {}

    def ask_about_stranded(self, findings: Findings) -> None:
        """Ask what `solve` would about the points that reach no site."""
        who = self.who
        layer = who.points.name
        if not self.by_road:
            return
        far = self._travel.off_road(who.points)
        source = who.study.sources[layer]
        if not isinstance(source, Layer) or source.check_positions:
            ask_about_far_demand(who.inputs, layer, far & (who.amounts > 0), self._travel, findings)
        stranded = (self.nearest.site < 0) & ~far & (who.amounts > 0)
        ask_about_people_inside(who.inputs, layer, stranded, self._travel, findings)

    def take_quickest_paths(self, findings: Findings) -> None:
        """Measure minutes, reach and bands along the quickest paths. The shortest can take much longer."""
        who = self.who
        self._measuring = self._travel.measured_in("minutes")
        self.approach = self._measuring.approach(
            who.points, who.sites, self._usable, delivered=who.delivered, findings=findings
        )
        self._quickest = self.approach.nearest()

    def trips(self) -> pd.DataFrame:
        ids = np.append(self.who.sites.ids, np.array([None]))
        trips = pd.DataFrame({"site": ids[self.nearest.site], **{key: getattr(self.nearest, key) for key in _TRIP}})
        if self._quickest is None:
            return trips
        return trips.assign(minutes=self._quickest.minutes, quickest_site=ids[self._quickest.site])

    def planned_trips(self, plan: PlanData, findings: Findings) -> pd.DataFrame:
        """Each point's site in a plan, and today's trip there. That is blank if the site is lost or has no path."""
        who = self.who
        sent = plan.demand[plan.demand["site_layer"] == who.sites.name].set_index("id")["site"]
        ids = sent.reindex(who.points.ids).to_numpy(object)
        site = pd.Index(who.sites.ids).get_indexer(ids)
        trips = np.full((len(site), len(_TRIP)), np.nan)
        used = np.intersect1d(site, self._usable)
        # A ready matrix is read for whole layers.
        size = _SITES_AT_ONCE if self.by_road else max(len(used), 1)
        for first in range(0, len(used), size):
            batch = used[first : first + size]
            own = np.flatnonzero(np.isin(site, batch))
            rows, columns = (own, batch) if self.by_road else (np.arange(len(site)), np.arange(len(who.sites)))
            ends = [who.points.take(rows), who.sites.take(columns)]
            leg = self._travel.leg(*ends[:: -1 if who.delivered else 1], access=True, findings=findings)
            leg = leg.turned() if who.delivered else leg
            cells = np.searchsorted(rows, own), np.searchsorted(columns, site[own])
            trips[own] = np.where(leg.linked[cells], [getattr(leg, key)[cells] for key in _TRIP], np.nan).T
        return pd.DataFrame({"site": ids, **dict(zip(_TRIP, trips.T, strict=True))}).add_prefix("planned_")

    def along_roads(self) -> ByRoad:
        """The `approach` as one search. Where water decides the paths, its nearest site is the driest to reach."""
        if isinstance(self.approach, ByRoad):
            return self.approach
        who = self.who
        return self._measuring.road_approach(who.points, who.sites, self._usable, delivered=who.delivered)

    def catchments(self, unit: str, reach: float) -> Catchments:
        if (unit, reach) not in self._catchments:
            amounts = self.who.amounts
            capacity = self.who.capacity
            demand = np.zeros(len(capacity))
            sums = np.zeros((len(amounts), 3))
            for sites, near in self.approach.within(unit, reach * (1 + 1e-12)):
                rows = np.flatnonzero(near.any(axis=1))
                ones = near[rows].astype(float)
                demand[sites], unlimited = amounts[rows] @ ones, np.isinf(capacity[sites])
                ratio = np.where(unlimited, 0.0, capacity[sites]) / np.where(demand[sites] > 0, demand[sites], np.inf)
                sums[rows] += ones @ np.column_stack([np.ones(len(sites)), unlimited, ratio])
            places = np.where(sums[:, 1] > 0, np.inf, sums[:, 2])
            self._catchments[unit, reach] = Catchments(demand, sums[:, 0].astype(np.int64), places)
        return self._catchments[unit, reach]
