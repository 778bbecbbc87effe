"""The independent verifier on a lazy leg. It reads the plan's tables and the leg, and none of the search's lists."""

from __future__ import annotations

import numpy as np
import pandas as pd

from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.location.spec import LEG, LocationParameters
from spatialfuzzy.models.near import SLACK
from spatialfuzzy.models.verifying import TOLERANCE, at_most, open_sites, require
from spatialfuzzy.result import PlanData


def verify(
    plan: PlanData, inputs: Inputs, parameters: LocationParameters, fuzzy: Fuzziness, *, serve_all: bool
) -> dict[str, float]:
    """Check every constraint, and return the objectives' values."""
    demand = inputs["demand"]
    sites = inputs["sites"]
    leg = inputs.legs[LEG]
    flows = plan.flows
    opened = sorted(open_sites(plan, inputs, "sites", parameters.sites))
    if parameters.budget is not None:
        at_most(fuzzy.expected(sites.fuzzy("open_cost"))[opened].sum(), parameters.budget, "the cost of opening")
    point, site = (pd.Index(table.ids).get_indexer(flows[end]) for table, end in ((demand, "from"), (sites, "to")))
    require((point >= 0).all() and np.isin(site, opened).all(), "a trip has an unusable end, or no open site")
    require(
        len(set(point)) == len(point) and (flows["share"] == 1).all(), "a point is not sent whole, or is sent twice"
    )
    require(len(point) == len(demand) or not serve_all, "a point is not served")
    load = fuzzy.high(demand.fuzzy("load"))[point]
    weight = fuzzy.expected(demand.fuzzy("weight"))[point]
    require(np.allclose(flows["quantity"], load, TOLERANCE, 0), "a trip's quantity is not its point's load")
    reach = leg.reach[point, site]
    require(np.isfinite(reach).all(), "a trip has no path")
    for limit in (parameters.max_travel, demand.column("max_travel")[point] if "max_travel" in demand else None):
        require(limit is None or not (reach > limit * (1 + TOLERANCE)).any(), "a trip is longer than its max_travel")
    covered = reach <= (-1.0 if parameters.radius is None else parameters.radius * SLACK)
    return {"travel": float((weight * leg.cost[point, site]).sum()), "coverage": float(weight[covered].sum())}
