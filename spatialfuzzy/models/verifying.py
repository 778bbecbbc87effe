"""Small tools for the models' independent verifiers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from spatialfuzzy.errors import PlanCheckError
from spatialfuzzy.fuzzy import Fuzziness, Role, Triangular
from spatialfuzzy.models.counts import FEWEST, Count
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.result import PlanData

#: As a share of the limit. It is above the solvers' tolerances, and far below what a planner would notice.
TOLERANCE = 1e-6
#: A small difference of large numbers is checked as if it were at least this share of them.
_OF_THE_WHOLE = 1e-3


def require(holds: object, fault: str) -> None:
    if not holds:
        raise PlanCheckError(
            f"The plan failed its independent check, so it is withheld: {fault}. "
            "This is a fault in spatialfuzzy. Please report it, with the scenario."
        )


def at_most(amount: float, limit: float, what: str, *, among: float = 0.0) -> None:
    """`among` is the size of the numbers that were subtracted to get these, which sets their rounding error."""
    require(
        amount <= limit + TOLERANCE * max(abs(limit), _OF_THE_WHOLE * among),
        f"{what} is {amount:.9g}, above {limit:.9g}",
    )


def equal(amount: float, wanted: float, what: str, *, among: float = 0.0) -> None:
    slack = TOLERANCE * max(abs(wanted), _OF_THE_WHOLE * among)
    require(abs(amount - wanted) <= slack, f"{what} is {amount:.9g}, not {wanted:.9g}")


def open_sites(plan: PlanData, inputs: Inputs, layer: str, count: Count | None = None) -> set[int]:
    """The places in `inputs[layer]` of the open sites, which must keep to their statuses and to `count`."""
    table = inputs[layer]
    require(set(plan.open[layer]) <= set(table.ids), f"one of the open {layer} is not a usable site")
    opened = {table.position[identifier] for identifier in plan.open[layer]}
    for place, status in enumerate(table.column("status")):
        require(status != ("forbidden" if place in opened else "required"), f"'{table.ids[place]}' is {status}")
    kept = len(opened) <= count["at_most"] if isinstance(count, dict) else count in (None, FEWEST, len(opened))
    require(kept, f"{len(opened)} {layer} are open, not {count}")
    return opened


def within_limits(inputs: Inputs, point: int, reach: float, max_travel: float | None, trip: str) -> None:
    """A trip keeps to `parameters.max_travel`, and to its point's own."""
    own = inputs["demand"].column("max_travel")[point] if "max_travel" in inputs["demand"] else None
    for limit in (max_travel, own):
        if limit is not None and not math.isnan(limit):
            at_most(reach, limit, trip)


def flows_on(
    plan: PlanData, inputs: Inputs, origins: str, destinations: str
) -> Iterator[tuple[int, int, dict[str, Any]]]:
    """Each flow of a leg, with the places of its two ends in their layers."""
    flows = plan.flows[(plan.flows["from_layer"] == origins) & (plan.flows["to_layer"] == destinations)]
    starts = inputs[origins].position
    ends = inputs[destinations].position
    for flow in flows.drop(columns="geometry").to_dict("records"):
        require(flow["from"] in starts and flow["to"] in ends, f"{flow['from']} to {flow['to']} has an unusable end")
        require(flow["quantity"] >= 0, f"the flow from {flow['from']} to {flow['to']} is negative")
        yield starts[flow["from"]], ends[flow["to"]], flow


def crisp_rows(inputs: Inputs, name: str, fuzzy: Fuzziness, **roles: Role) -> dict[Any, dict[str, Any]]:
    """A table's rows by their key, without blank cells. Fuzzy fields are at `expected` unless a role is given."""
    if name not in inputs:
        return {}
    table = inputs[name]
    key = inputs.specs[name].key
    columns = {
        field: (
            fuzzy.crisp(values, roles.get(field, "expected")) if isinstance(values, Triangular) else values
        ).tolist()
        for field, values in table.fields.items()
    }
    keys = table.ids if key in ((), ("id",)) else zip(*(columns[field] for field in key), strict=True)
    return {
        identity: {field: cells[row] for field, cells in columns.items() if cells[row] == cells[row]}
        for row, identity in enumerate(keys)
    }
