"""`report.html`: the briefing, in one file that prints well."""

from __future__ import annotations

import base64
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from spatialfuzzy.language import N_, _, isolated, joined, translated
from spatialfuzzy.models.wording import listed
from spatialfuzzy.output import wording
from spatialfuzzy.output.briefing.events import event_columns, hindsight_columns, hindsight_in_words
from spatialfuzzy.output.briefing.needs import by_site, standards
from spatialfuzzy.output.briefing.rules import costs_in_words
from spatialfuzzy.output.briefing.travel import UNITS, bands, spread
from spatialfuzzy.output.events import leading
from spatialfuzzy.output.rows import demand_layer, is_true, legs, numbered_sites, shortfall, site_kinds, with_names
from spatialfuzzy.output.scene.districts import district_columns
from spatialfuzzy.output.summary import plain, versions
from spatialfuzzy.output.templates import asset, render
from spatialfuzzy.output.wording import column_label, number, percent, quantity
from spatialfuzzy.result import PEOPLE, Label, PlanData, names, place_of_each, weighed

if TYPE_CHECKING:
    from spatialfuzzy.output.briefing.picture import PrintMap

_MOST_SITES = 200
_MOST_ROWS = 25
_SAMPLE_ROWS = 10
#: More columns than this are cramped on a printed page.
_WIDE = 10
#: The tables that have a part of the briefing to themselves.
_OWN_PARTS = ("districts", "needs", "rules", "rule_costs", "cover_curve", "rescue", "streets", "crossings", "changes")
_MOST_TO_CHECK = 3
_SITE_COLUMNS = ("layer", "id", "name", "open", "load", "capacity", "status", "left_out", "number", "geometry")


@dataclass(frozen=True)
class Table:
    """A table as text, with which of its columns are numbers, and a line about what it leaves out."""

    title: str
    labels: Sequence[Label]
    numeric: Sequence[bool]
    rows: Sequence[Sequence[str]]
    more: str = ""


def report_html(plan: PlanData, picture: Callable[[], PrintMap] | None) -> str:
    """A first page for whoever signs the plan, then the plan in detail, and then an annex for the analyst.

    The `picture` is asked for last, since it may still be being drawn.
    """
    whole = plan
    plan = leading(plan)
    page = partial(
        render,
        "report.html",
        plan=plan,
        events=[_table("", columns, most=_MOST_SITES) for columns in event_columns(whole)] if whole.events else [],
        hindsight=_hindsight(whole),
        title=wording.title(plan),
        date=wording.dated(plan),
        headline=wording.headline(plan),
        dangers=wording.dangers(plan),
        to_check=wording.things_to_check(plan)[:_MOST_TO_CHECK],
        warnings=wording.warnings(plan),
        style=asset("page.css") + asset("report.css"),
        verdict=wording.verdict(plan),
        review=wording.review_badge(plan),
        objections=wording.objections(plan),
        figures=wording.key_figures(plan),
        credits=wording.credits(plan.credits),
        sites=[_sites(whole, kind, sites) for kind, sites in site_kinds(whole).items()],
        travel=_travel(plan),
        left_out=_left_out(plan),
        districts=_districts(plan),
        needs=_needs(plan),
        rules=_rules(plan),
        curve=_curve(plan),
        details=[_detail(plan, key, rows) for key, rows in plan.tables.items() if len(rows) and key not in _OWN_PARTS],
        gap=wording.gap_in_words(whole),
        objectives=_objectives(whole),
        settings=list(_flattened(plain(whole.settings))),
        version=versions().get("spatialfuzzy", ""),
    )
    drawn = picture() if picture else None
    return page(picture=drawn, png=base64.b64encode(drawn.png).decode() if drawn else "")


def _table(title: str, columns: Sequence[tuple[Label, Any]], *, most: int = _MOST_ROWS, file: str = "") -> Table:
    """The first rows of the columns that are not blank."""
    given = [(label, pd.Series(values)) for label, values in columns]
    given = [(label, column.round() if label.unit == PEOPLE else column) for label, column in given]
    texts = [(label, column, [wording.cell(value) for value in column.head(most).tolist()]) for label, column in given]
    kept = [column for column in texts if any(column[2])]
    count = len(given[0][1])
    return Table(
        title,
        [label for label, _, _ in kept],
        [pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column) for _, column, _ in kept],
        list(zip(*(cells for _, _, cells in kept), strict=True)),
        _("The first {shown} of {total} rows. All are in {file}.", shown=most, total=count, file=file)
        if count > most
        else "",
    )


def _hindsight(plan: PlanData) -> dict[str, Any] | None:
    if "hindsight" not in plan.tables:
        return None
    return {"sentences": list(hindsight_in_words(plan)), "table": _table("", hindsight_columns(plan), most=_MOST_SITES)}


def _named(frame: pd.DataFrame) -> list[tuple[Label, Any]]:
    shown = names(frame[["id", "name"]])
    return [(Label("Name"), shown)] + ([] if (shown == frame["id"]).all() else [(Label("Id"), frame["id"])])


def _placed(points: pd.DataFrame) -> list[tuple[Label, Any]]:
    shown = pd.Series(place_of_each(points), points.index)
    return [(Label("Place"), shown)] + ([] if (shown == points["id"]).all() else [(Label("Id"), points["id"])])


def _sites(plan: PlanData, kind: str, sites: pd.DataFrame) -> Table:
    label = wording.layer_label(plan, kind)
    numbers = numbered_sites(plan)["number"]
    chosen = with_names(plan, sites.loc[numbers.index.intersection(sites.index, sort=False)])
    used = (100 * chosen["load"] / chosen["capacity"].where(chosen["capacity"] > 0)).astype(float).round()
    own = [name for name in chosen if name not in (*_SITE_COLUMNS, *plan.labels.carried)]
    own = [name for name in own if name != "island" or is_true(chosen[name]).any()]
    columns = [
        (Label("No."), numbers[chosen.index]),
        *_named(chosen),
        *((column_label(plan, name, label.unit), chosen[name]) for name in ("load", "capacity")),
        (Label("Used", "%"), used),
        *((column_label(plan, name), chosen[name]) for name in own),
    ]
    if (chosen["status"] == "required").any() and (chosen["status"] != "required").any():
        columns.append((Label("Required"), chosen["status"] == "required"))
    count = (
        len(sites)
        if (sites["status"] == "fixed").all()
        else _("{count} open of {total}", count=len(chosen), total=len(sites))
    )
    return _table(joined([translated(label.text), count], ": "), columns, most=_MOST_SITES, file="sites.csv")


def _travel(plan: PlanData) -> dict[str, Any] | None:
    by_leg = legs(plan, weighed(plan.flows))
    rows = list[tuple[str, ...]]()
    planned = plan.settings.get("network", {}).get("impedance", "km")
    for leg, flows in by_leg.items():
        label = wording.leg_label(plan, leg)
        first = (translated(label.text), quantity(wording.rounded(flows["quantity"].sum(), label.unit), label.unit))
        for column in dict.fromkeys([planned, *UNITS]):
            if found := spread(flows, column):
                rows.append(
                    (*first, *(quantity(wording.rounded_trip(value), UNITS[column]) for value in astuple(found)))
                )
                first = ("", "")
    if not rows:
        return None
    main, flows = next(iter(by_leg.items()))
    headings = [
        Label("Leg"),
        Label("Moved"),
        Label("Mean"),
        Label("Median"),
        Label("90th percentile"),
        Label("Longest"),
    ]
    charted = planned if spread(flows, planned) else "km"
    label = wording.leg_label(plan, main)
    amounts = bands(flows, charted)
    largest = max((amount for _, amount in amounts), default=0)
    total = flows["quantity"].sum()
    return {
        "table": Table("", headings, [False, *[True] * 5], rows),
        "title": _("{leg} by distance", leg=translated(label.text))
        if charted == "km"
        else _("{leg} by travel time", leg=translated(label.text)),
        "leg": label,
        "bands": [
            (words, 100 * amount / largest, number(wording.rounded(amount, label.unit)), percent(amount / total))
            for words, amount in amounts
        ],
    }


def _left_out(plan: PlanData) -> dict[str, Any]:
    demand = plan.demand
    label = wording.layer_label(plan, demand_layer(plan))
    demand = demand.assign(short=shortfall(demand)).sort_values("short", ascending=False, kind="stable")
    cut_off = is_true(demand["state"] == "unreachable")
    groups = {
        N_(
            "{count} of {points} demand points cannot be reached, and are not in the plan: {missed}, {share} of the "
            "whole need"
        ): demand[cut_off],
        N_("{count} of {points} demand points are not served in full: {missed}, {share} of the whole need"): demand[
            ~cut_off & (demand["short"] > 0)
        ],
    }
    total = demand["amount"].sum()
    sentences = list[str]()
    lists = []
    for words, points in groups.items():
        if len(points):
            missed = points["short"].sum()
            title = _(
                words,
                count=len(points),
                points=len(demand),
                missed=quantity(wording.rounded(missed, label.unit), label.unit),
                share=percent(missed / (total or 1.0)),
            )
            amounts = [(column_label(plan, name, label.unit), points[name]) for name in ("amount", "served", "short")]
            lists.append(_table(title, _placed(points) + amounts, file="demand.csv"))
    if not lists:
        sentences.append(
            _(
                "{kind}: every point is reached and served in full, {amount} in all.",
                kind=translated(label.text),
                amount=quantity(total, label.unit),
            )
        )
    if (rescue := plan.tables.get("rescue")) is not None and len(rescue):
        columns = [
            *_placed(rescue),
            (column_label(plan, "amount", label.unit), rescue["amount"]),
            (Label("Why"), wording.worded("reason", rescue["reason"])),
            (Label("To the nearest dry road", "km"), rescue["hazard_km"].round(2)),
        ]
        lists.insert(0, _table(_("Stranded, and to be rescued"), columns, file="rescue.csv"))
    for cover in plan.labels.covers:
        outside = int((~is_true(demand[cover])).sum())
        sentences.append(
            _(
                "{cover}: {count} of {total} demand points lack it.",
                cover=translated(column_label(plan, cover).text),
                count=outside,
                total=len(demand),
            )
        )
    barred = plan.sites[plan.sites["left_out"].fillna("") != ""]
    if len(barred):
        reasons = list(barred.groupby(["layer", "left_out"], sort=False))
        columns = [
            (Label("Kind"), [translated(wording.layer_label(plan, kind).text) for (kind, _why), _sites in reasons]),
            (Label("Why"), [translated(why) for (_kind, why), _sites in reasons]),
            (Label("Sites"), [len(sites) for _, sites in reasons]),
            (Label("Which"), [listed(map(isolated, names(sites)), 3) for _, sites in reasons]),
        ]
        lists.append(_table(_("Sites that could not be used: {count}", count=len(barred)), columns, file="sites.csv"))
    return {"sentences": sentences, "tables": lists}


def _districts(plan: PlanData) -> Table | None:
    if (table := plan.tables.get("districts")) is None:
        return None
    table = table.round(dict.fromkeys(table.filter(regex="^(mean|worst)_"), 2))
    return _table("", district_columns(plan, table, brief=True), most=_MOST_SITES, file="districts.csv")


def _needs(plan: PlanData) -> list[Table]:
    if (needs := plan.tables.get("needs")) is None:
        return []
    amounts = _table("", by_site(needs), most=_MOST_SITES, file="needs.csv")
    return [replace(amounts, numeric=[n > 0 for n in range(len(amounts.labels))]), _table("", standards(needs))]


def _curve(plan: PlanData) -> list[tuple[str, float, str, str]]:
    """Bars for about a dozen numbers of sites, among them the plan's own."""
    if (curve := plan.tables.get("cover_curve")) is None or curve.empty:
        return []
    own = int(is_true(curve["in_plan"]).sum())
    step = len(curve) // 12 + 1
    rows = curve[(curve["sites"] % step == 0) | (curve["sites"] == own)]
    return [
        (number(count), 100 * share, percent(share), _("this plan") if count == own else "")
        for count, share in zip(rows["sites"].tolist(), rows["covered_share"].tolist(), strict=True)
    ]


def _rules(plan: PlanData) -> Table | None:
    if (rules := plan.tables.get("rules")) is None:
        return None
    columns = [(column_label(plan, key), wording.worded(key, rules[key])) for key in ("rule", "asks")]
    return _table("", [*columns, (Label("What it costs"), costs_in_words(plan))], most=len(rules))


def _detail(plan: PlanData, name: str, table: pd.DataFrame) -> Table:
    named = table if "name" in table else with_names(plan, table)
    columns = [
        (column_label(plan, str(key)), wording.worded(key, column))
        for key, column in named.items()
        if key != "geometry"
    ]
    most = _MOST_ROWS if len(table) <= _MOST_ROWS else _SAMPLE_ROWS
    shown = _table(translated(wording.plain_label(name).text), columns, most=most, file=f"{name}.csv")
    return _turned(shown) if len(shown.labels) > _WIDE and len(table) <= _WIDE / 2 else shown


def _turned(table: Table) -> Table:
    """A wide table of a few rows with a column for each of them, headed by its first cell."""
    heads, *rest = zip(*table.rows, strict=True)
    rows = [(wording.heading(label), *cells) for label, cells in zip(table.labels[1:], rest, strict=True)]
    return Table(table.title, [table.labels[0], *map(Label, heads)], [False, *(True for _ in heads)], rows)


def _objectives(plan: PlanData) -> Table:
    unknown = (float("nan"), float("nan"))
    better = {True: _("more"), False: _("less"), None: ""}
    columns = [
        (Label("Objective"), [wording.heading(wording.objective_label(plan, name)) for name in plan.objectives]),
        (Label("Better is"), [better[plan.labels.maximised.get(name)] for name in plan.objectives]),
        (Label("This plan"), list(plan.objectives.values())),
        (Label("Best end of range"), [plan.ranges.get(name, unknown)[0] for name in plan.objectives]),
        (Label("Worst end of range"), [plan.ranges.get(name, unknown)[1] for name in plan.objectives]),
    ]
    return _table("", columns)


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None and value != []:
            short = json.loads(json.dumps(value), parse_float=lambda digits: float(f"{float(digits):.8g}"))
            yield f"{prefix}{key}", value if isinstance(value, str) else json.dumps(short, ensure_ascii=False)
