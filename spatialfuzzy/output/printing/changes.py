"""A revision's sheet for the meeting: what closed and opened, who moves and why, and a map."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.language import _, joined
from spatialfuzzy.output import wording
from spatialfuzzy.output.printing.document import Document, Picture
from spatialfuzzy.output.printing.frame import Frame, Lettering
from spatialfuzzy.output.printing.ground import Ground
from spatialfuzzy.output.rows import demand_layer, has_positions, is_true, site_names
from spatialfuzzy.output.scene import palette
from spatialfuzzy.output.scene.geometry import anchors, central_longitude, framing, placed
from spatialfuzzy.output.scene.parts import Scale, Symbol
from spatialfuzzy.result import PlanData

#: In points.
_MAP_HEIGHT = 330.0
#: No more fit on the sheet. The others are added up in one row.
_MOST_ROWS = 16


def changes_pdf(whole: PlanData) -> bytes:
    """With events, the map and the table are those of the worst."""
    revision = whole.extras["revision"]
    plan = whole.in_event()
    numbers = revision["numbers"]
    sites = plan.sites.assign(name=site_names(plan))
    sites["number"] = [
        numbers.get(layer, {}).get(site) for layer, site in zip(sites["layer"], sites["id"], strict=True)
    ]
    document = Document(wording.title(plan))
    document.heading(_("{title}: what changes", title=wording.title(plan)), 1)
    document.paragraph(wording.dated(replace(whole, extras={})), "aside")
    document.paragraph(revision["sentences"][0], "strong")
    document.bullets(revision["sentences"][1:])
    document.panel(_("In danger, or left out"), wording.dangers(plan), grave=True)
    if event := plan.settings.get("event"):
        document.paragraph(_("This is the event '{name}'.", name=event), "alert")
    if has_positions(plan):
        document.picture(_map(plan, sites, revision), _("Map of the plan"), fills=True)
    if len(changes := plan.tables["changes"]):
        _who_moves(document, plan, sites, changes)
    assumed = _("Some inputs are assumed or illustrative.") if plan.assumptions else ""
    document.paragraph(joined([assumed, *wording.credits(plan.credits)]), "small")
    return document.pdf()


def _who_moves(document: Document, plan: PlanData, sites: pd.DataFrame, changes: pd.DataFrame) -> None:
    own = sites[sites["layer"] == plan.labels.references["to_site"]]
    called = {site.id: _called(site.number, site.name) for site in own.itertuples()} | {"": _("No site")}
    keys = ["name", "district", "from_site", "to_site", "reason"]
    moves = changes.fillna(dict.fromkeys(keys, "")).groupby(keys, as_index=False, sort=False)["amount"].sum()
    moves = moves.sort_values("amount", ascending=False, kind="stable")
    moves = moves.assign(**{key: wording.worded(key, moves[key]) for key in ("district", "reason")})
    label = wording.layer_label(plan, demand_layer(plan))

    def amount(load: float) -> str:
        return wording.number(wording.rounded(load, label.unit))

    rows = [
        [
            row.name,
            row.district,
            *(called.get(site, site) for site in (row.from_site, row.to_site)),
            row.reason,
            amount(row.amount),
        ]
        for row in moves.head(_MOST_ROWS).itertuples(index=False)
    ]
    if len(rest := moves[_MOST_ROWS:]):
        rows.append([_("{count} more, in changes.csv", count=len(rest)), "", "", "", "", amount(rest["amount"].sum())])
    heads = [_("Place"), _("District"), _("Was sent to"), _("Now goes to"), _("Why"), wording.heading(label)]
    shown = [n for n in range(len(heads)) if any(row[n] for row in rows)]
    document.table(
        [heads[n] for n in shown], [[row[n] for n in shown] for row in rows], [n == len(heads) - 1 for n in shown]
    )


def _called(number: float, name: str) -> str:
    return joined(["" if pd.isna(number) else int(number), name], wording.DOT)


def _map(plan: PlanData, sites: pd.DataFrame, revision: dict) -> Picture:
    centre = central_longitude(plan.sites, plan.demand)
    changes = plan.tables["changes"]
    points = anchors(placed(plan.sites, centre))
    keys = pd.MultiIndex.from_frame(sites[["layer", "id"]])
    closed, opened, changed = (
        keys.isin([(layer, site) for layer, ids in revision[key].items() for site in ids])
        for key in ("closed", "opened", "changed_sites")
    )
    moving = plan.demand[plan.demand["id"].isin(changes["id"])]
    homes = anchors(placed(moving, centre))
    trips = pd.MultiIndex.from_frame(plan.flows[["from", "to"]]).isin(
        list(zip(changes["id"], changes["to_site"], strict=True))
    )
    routes = placed(plan.flows[trips & (plan.flows["from_layer"] == demand_layer(plan))], centre)
    concerned = np.concatenate([points[closed | opened], homes, routes])
    is_open = is_true(sites["open"])
    frame = Frame(framing(concerned if pd.notna(concerned).any() else points[is_open]), _MAP_HEIGHT)
    ground = Ground(plan.roads, plan.hazards, centre)
    ground.draw(frame)
    frame.draw(routes, Symbol("line", _("New routes"), stroke=palette.LEGS[1], size=1.8))
    amounts = moving["amount"].to_numpy(float)
    sizes = Scale(amounts.max(initial=0), 2, 5)(amounts)
    frame.draw(homes, Symbol("circle", _("Who moves"), palette.BAD, palette.INK, outline=0.8), sizes)
    frame.draw(points[is_open & ~opened], Symbol("square", _("Stays open"), palette.GREY, palette.INK, 5))
    frame.draw(points[opened], Symbol("star", _("Newly open"), palette.GOOD, palette.INK, 10, outline=1.2))
    frame.draw(points[closed], Symbol("cross", _("Closed"), palette.ALARM, palette.WHITE, 8))
    in_view = (is_open | closed) & shapely.intersects(points, shapely.box(*frame.bounds))
    frame.keep_clear(points[in_view], 4)
    for place in np.flatnonzero(in_view):
        site = sites.iloc[place]
        words = _called(site["number"], site["name"] if (closed | changed)[place] else "")
        frame.name(points[place], words, Lettering(8, bold=True), 7, must=True)
    ground.name_streets(frame, routes)
    return frame.picture()
