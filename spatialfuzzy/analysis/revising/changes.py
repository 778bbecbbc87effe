"""The table of who moves, from where to where, and why."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.analysis.revising.announced import Announced, Told
from spatialfuzzy.analysis.revising.obstacles import Obstacle, forbids, obstacle
from spatialfuzzy.analysis.revising.parameters import REVISING
from spatialfuzzy.language import N_, _
from spatialfuzzy.result import place_of_each

COLUMNS = ("id", "name", "district", "amount", "from_site", "to_site", "km_before", "km", "reason")
_LOST = N_("site lost")
_OVERFULL = N_("site too full")
_REASONS = {
    "no path": N_("no path"),
    "too far": N_("too far"),
    "not open": N_("site closed"),
    "full": N_("makes room"),
    "hub": N_("hub full"),
    "none": N_("better plan"),
}


def changes(announced: Announced, solution: Any) -> tuple[pd.DataFrame, list[str]]:
    """A row for each share of a point that moves, in each event; and the reasons, which remember their sentences.

    `to_site` is blank for those who now have no place.
    """
    rows = []
    for told, own in announced.each(solution):
        event = told.sending.instance.inputs.event
        rows += [{"event": event and event.name, **row} for row in _moves(told, own)]
    several = bool(announced.instance.inputs.events)
    table = pd.DataFrame(rows, columns=["event", *COLUMNS] if several else list(COLUMNS))
    texts = dict.fromkeys(table.columns.drop(["amount", "km_before", "km"]), object)
    return table.astype({"amount": float, "km_before": float, "km": float} | texts), [row["reason"] for row in rows]


def _moves(told: Told, solution: Any) -> Iterator[dict[str, Any]]:
    sending = told.sending
    inputs = sending.instance.inputs
    read = inputs.read["demand"]
    known = {key: read.column(key) for key in ("street", "district") if key in read}
    names = place_of_each(pd.DataFrame({"id": read.ids, "name": read.names, **known}))
    trips = sending.trips(solution)
    leaving = told.leaving(trips)

    # By point and site, the share that goes there beyond what was announced.
    arriving: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for point, site, share in zip(trips.point.tolist(), trips.site.tolist(), trips.share.tolist(), strict=True):
        arriving[point][site] += share
    standing = told.standing
    for point, site, share in zip(standing.point.tolist(), standing.site.tolist(), standing.share, strict=True):
        arriving[point][site] -= share

    for trip, part in zip(told.trips[leaving > 0].to_dict("records"), leaving[leaving > 0], strict=True):
        place = read.position[trip["from"]]
        left = part * trip["share"]
        about = {
            "id": trip["from"],
            "name": str(names[place]),
            "district": read.column("district")[place] if "district" in read else "",
            "from_site": trip["to"],
            "km_before": trip["km"],
            "reason": _reason(told, solution, trip, left),
        }
        whole_load = trip["load"] / trip["share"]
        for site, share in arriving[trip["point"]].items():
            if (going := min(left, share)) > REVISING.dust:
                arriving[trip["point"]][site] -= going
                left -= going
                km = sending.scope.leg.km[trip["point"], site]
                yield {**about, "amount": going * whole_load, "to_site": inputs[sending.layer].ids[site], "km": km}
        if left > REVISING.dust:
            yield {**about, "amount": left * whole_load, "to_site": "", "km": np.nan}


def _reason(told: Told, solution: Any, trip: dict[Any, Any], share: float) -> str:
    """What keeps the share from going back to its announced site."""
    sending = told.sending
    if trip["site"] < 0 or trip["to"] in sending.instance.inputs.reasons(sending.layer):
        return _LOST
    found: Obstacle | None = Obstacle("no path")
    if trip["point"] >= 0:
        found = forbids(sending, trip["point"], trip["site"])
    found = found or obstacle(sending, solution, trip["point"], trip["site"], share)
    if found.rule:
        return _("the rule '{name}'", name=found.rule.name)
    if found.kind == "full" and (told.standing.loads(sending.scope.load) > sending.scope.capacity)[trip["site"]]:
        return _OVERFULL
    return _REASONS[found.kind]
