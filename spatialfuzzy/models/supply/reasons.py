"""Why each open distributor is kept, and how long each site can be out before an order is late."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.language import _
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Reasons
from spatialfuzzy.models.lexicographic import Unsolved
from spatialfuzzy.models.supply.crisp import SupplyData
from spatialfuzzy.models.supply.events.crisp import Horizon
from spatialfuzzy.models.supply.events.operation import Operation, operations
from spatialfuzzy.models.wording import amount, in_unit, listed
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.optimize.program import Program
from spatialfuzzy.result import Objection

#: Less than this share of the orders, or of the cost, is rounding.
_ROUNDING = 1e-7
#: The most distributors that get a sentence each.
_MOST_TOLD = 8


def reasons(
    inputs: Inputs, events: Sequence[tuple[str, float, Horizon]], opened: Mask, stock: Floats, limits: Limits
) -> Reasons:
    """`events` have their names and chances. Without any, there is one ordinary period, which has no name."""
    limits.announce("Finding what each warehouse saves")
    try:
        savings = _savings(inputs, events, opened, stock, limits)
        survival = _survival(inputs, events[0][2].normal, opened, stock, limits)
    except Unsolved:
        return Reasons(warnings=["There was no time to find what each warehouse saves. Raise solver.time_limit_s."])
    objections = []
    if len(dear := savings[(savings["saves"] < 0) & inputs.required("distributors")[opened]].sort_values("saves")):
        text = _(
            "These warehouses are kept only because they are required: {names}. Closing the first would save {cost}.",
            names=listed(dear["name"]),
            cost=in_unit(round(-dear["saves"].iloc[0]), inputs.units.currency),
        )
        remedy = _("Let the plan choose, with {setting}.", setting='layers.distributors.status = "candidate"')
        objections.append(Objection("barely_used", text, remedy))
    is_chosen = not inputs.required("distributors").all()
    sentences = list(_sentences(inputs, savings, survival)) if is_chosen or events[0][0] else []
    tables = {"savings": savings if events[0][0] else savings[["distributor", "name", "needed", "saves"]]}
    return Reasons(tables | {"time_to_survive": survival}, sentences, objections)


def _value(programs: Sequence[Operation], opened: Mask, stock: Floats, limits: Limits) -> float:
    solved = [operation.solved(opened.astype(float), stock, limits) for operation in programs]
    if not all(solved):
        raise Unsolved
    return sum(own[0] for own in solved if own)


def _savings(
    inputs: Inputs, events: Sequence[tuple[str, float, Horizon]], opened: Mask, stock: Floats, limits: Limits
) -> pd.DataFrame:
    """Each open distributor is closed in turn, with the others and their stock as planned."""
    names, chances, horizons = zip(*events, strict=True)
    normal = horizons[0].normal
    ordinary = operations(Horizon.ordinary(normal).through(opened), "lost")
    each = [operations(horizon.through(opened)) for horizon in horizons]

    def costs(kept: Mask) -> Floats:
        pairs = zip(horizons, each, strict=True)
        return np.array(
            [h.standing_cost(kept, stock * kept) + _value(own, kept, stock * kept, limits) for h, own in pairs]
        )

    planned = costs(opened)
    rows = []
    for site in np.flatnonzero(opened):
        kept = opened & (np.arange(len(opened)) != site)
        is_needed = _value(ordinary, kept, 0 * stock, limits) > _ROUNDING * normal.orders.sum()
        saved = np.full(len(events), np.nan) if is_needed else costs(kept) - planned
        saved[np.abs(saved) < _ROUNDING * planned] = 0.0
        place = inputs["distributors"].ids[site], inputs["distributors"].names[site]
        rows.append((*place, is_needed, saved @ chances, "" if is_needed else names[saved.argmax()], saved.max()))
    return pd.DataFrame(rows, columns=["distributor", "name", "needed", "saves", "most_in", "saves_then"])


def _survival(inputs: Inputs, data: SupplyData, opened: Mask, stock: Floats, limits: Limits) -> pd.DataFrame:
    """The time to survive of Simchi-Levi and others (2015), in periods. It is blank where there is no limit."""
    rows = []
    plants = np.ones(len(inputs["plants"]), bool)
    for layer, sites in (("plants", plants), ("distributors", opened)):
        for site in np.flatnonzero(sites):
            others = sites & (np.arange(len(sites)) != site)
            makers, handlers = (others, opened) if layer == "plants" else (plants, others)
            periods = min(_lasts(data, products, makers, handlers, stock, limits) for products in data.groups)
            rows.append((layer, inputs[layer].ids[site], inputs[layer].names[site], periods))
    table = pd.DataFrame(rows, columns=["layer", "id", "name", "periods"]).sort_values("periods", kind="stable")
    return table.assign(no_limit=np.isinf(table["periods"])).replace(math.inf, math.nan).reset_index(drop=True)


def _lasts(data: SupplyData, products: np.ndarray, plants: Mask, opened: Mask, stock: Floats, limits: Limits) -> float:
    """For how many periods these sites meet every order: one over the least share of the stock that a period takes."""
    own = data.of_products(products)
    program = Program()
    g, i, j = np.nonzero(own.can_bring & plants[:, None] & opened)
    inbound = program.variables(len(g))
    handled = np.arange(own.handling_capacity.size).reshape(own.handling_capacity.shape)
    program.rows(own.plant_capacity.size, [(g * len(plants) + i, inbound, 1.0)], upper=own.plant_capacity.ravel())
    brought = (handled[g, j], inbound, -1.0)
    g, j, k = np.nonzero(own.can_deliver & opened[:, None])
    outbound = program.variables(len(g))
    share = program.variables(1)
    sent = (handled[g, j], outbound, 1.0)
    program.rows(handled.size, [sent, brought, (handled, share, -stock[products])], upper=0.0)
    program.rows(handled.size, [sent], upper=own.handling_capacity.ravel())
    program.rows(len(opened), [(j, outbound, 1.0)], upper=own.distributors.capacity)
    program.rows(own.orders.size, [(g * own.orders.shape[1] + k, outbound, 1.0)], lower=own.orders.ravel())
    program.objective("share", [(share, 1.0)])
    answer = solve_program(program, Scalarisation(Sum({"share": 1.0})), limits.quiet())
    if answer.bound == math.inf:
        return 0.0
    if answer.x is None:
        raise Unsolved
    return round(1 / answer.x[share][0], 2) if answer.x[share][0] > _ROUNDING else math.inf


def _sentences(inputs: Inputs, savings: pd.DataFrame, survival: pd.DataFrame) -> Iterator[str]:
    def money(cost: float) -> str:
        return in_unit(round(cost), inputs.units.currency)

    for row in savings.head(_MOST_TOLD).itertuples():
        if row.needed:
            yield _("Without {name}, the other open warehouses could not meet the usual orders.", name=row.name)
        elif row.most_in and row.saves_then > 0:
            yield _(
                "{name} saves {mean} on average, and {most} in the event '{event}'.",
                name=row.name,
                mean=money(row.saves),
                most=money(row.saves_then),
                event=row.most_in,
            )
        elif row.saves > 0:
            yield _("{name} saves {cost} each period.", name=row.name, cost=money(row.saves))
    if len(at_once := survival[survival["periods"] == 0]):
        yield _("Orders are late at once if any of these is out: {names}.", names=listed(at_once["name"]))
    for row in survival[survival["periods"] > 0].head(1).itertuples():
        yield _(
            "{name} can be out for {periods} periods before an order is late.",
            name=row.name,
            periods=amount(row.periods),
        )
