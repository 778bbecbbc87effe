"""The handouts: an overview, and then an A4 page for each open site."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from spatialfuzzy.counting import counting
from spatialfuzzy.errors import InputError
from spatialfuzzy.language import _, joined, ngettext, numerals, speaking, translated
from spatialfuzzy.output import wording
from spatialfuzzy.output.briefing.needs import item_label
from spatialfuzzy.output.briefing.travel import UNITS, spread
from spatialfuzzy.output.events import each_event
from spatialfuzzy.output.printing import paper as sheet
from spatialfuzzy.output.printing.maps import Atlas
from spatialfuzzy.output.printing.paper import ASIDE, BOTTOM, SMALL, WIDTH, Paper, Style
from spatialfuzzy.output.rows import demand_layer, has_positions, legs, numbered_sites, place_names, shortfall
from spatialfuzzy.output.single import OutputFile
from spatialfuzzy.output.wording import column_label, layer_label, quantity, rounded
from spatialfuzzy.paths import shareable
from spatialfuzzy.progress import Progress, Stages
from spatialfuzzy.result import PlanData

_MAP_HEIGHTS = (330.0, 560.0)
_LIST = Style(7.5)
_LIST_TITLE = Style(8.5, True)
#: A list of more entries than this has three narrow columns, and not two.
_LONG_LIST = 24
_AMBER = "#8a5200"
_WARNING = Style(8.5, True, _AMBER)
_EVENT = Style(11, True, _AMBER)
_NOTE = Style(7.5, colour=_AMBER)


def save_handouts(
    plan: PlanData, path: Path, language: str, *, overwrite: bool = False, progress: Progress | None = None
) -> Path:
    """Write the whole file, or leave an earlier one as it was."""
    if path.suffix.lower() != ".pdf":
        raise InputError(f"The handouts are a PDF, so they cannot be named {path}. Give a name that ends in .pdf.")
    file = OutputFile(path, "handouts", overwrite=overwrite)
    with speaking(language, plan.sentences):
        file.check()
        file.write(_handouts_pdf(shareable(plan), Stages(progress)))
    return path


def _handouts_pdf(plan: PlanData, stages: Stages) -> bytes:
    """A plan for several events gets a set of pages for each, the worst first."""
    content = io.BytesIO()
    count = len(numbered_sites(plan))
    if not count:
        raise InputError("This plan opens no site, so there is nothing to hand out.")
    cases = list(each_event(plan).values()) or [plan]
    with sheet.document(content, wording.title(plan), _own_words(plan)) as paper:
        pages = (page for own in cases for page in _pages(paper, own))
        for number, fill in enumerate(counting(pages, len(cases) * (1 + count), "pages drawn", stages.announce)):
            if number:
                paper.new_page()
            fill()
    return content.getvalue()


def _own_words(plan: PlanData) -> str:
    """The names and notes that the pages can show."""
    frames = [frame for frame in (plan.sites, plan.demand, plan.roads) if frame is not None and "name" in frame]
    names = (str(name) for frame in frames for name in frame["name"].unique())
    return " ".join([*names, *plan.decision, *plan.warnings, *plan.assumptions, *plan.credits])


def _pages(paper: Paper, plan: PlanData) -> Iterator[Callable[[], None]]:
    """For the overview and then for each site, a function that fills its page."""
    sites = numbered_sites(plan)
    atlas = Atlas(plan) if has_positions(plan) else None
    flows = plan.flows.assign(**{f"{end}_name": _named(plan, sites, end) for end in ("from", "to")})
    yield partial(_overview, paper, plan, atlas, sites)
    for row, site in sites.iterrows():
        at = [(flows[f"{end}_layer"] == site["layer"]) & (flows[end] == site["id"]) for end in ("from", "to")]
        yield partial(_site_page, paper, plan, atlas, row, site, flows[(at[0] | at[1]) & (flows["quantity"] > 0)])


def _named(plan: PlanData, sites: pd.DataFrame, end: str) -> list[str]:
    """The place at one end of each flow. An open site has its number too, which is all that a map calls it."""
    layers = plan.flows[f"{end}_layer"]
    ids = plan.flows[end]
    numbers = sites.set_index(["layer", "id"])["number"].to_dict()
    return [
        str(joined([numbers[place], name], wording.DOT) if place in numbers else name)
        for place, name in zip(zip(layers, ids, strict=True), place_names(plan, layers, ids), strict=True)
    ]


def _overview(paper: Paper, plan: PlanData, atlas: Atlas | None, sites: pd.DataFrame) -> None:
    paper.heading(wording.title(plan), sheet.TITLE)
    paper.paragraph(joined(plan.decision[:2]))
    for text, _remedy in wording.objections(plan):
        paper.paragraph(text, ASIDE, bullet=True)
    if plan.assumptions:
        paper.paragraph(_("Some inputs are assumed or illustrative."), _WARNING)
    if plan.warnings:
        paper.paragraph(_("Warnings"), _WARNING)
    for warning in wording.warnings(plan):
        paper.paragraph(warning, _NOTE, bullet=True)
    lists = {}
    for kind, own in sites.groupby("layer", sort=False):
        label = layer_label(plan, str(kind))
        rows = own[["number", "name", "load"]].itertuples(index=False)
        entries = [(joined([n, name], wording.DOT), wording.cell(rounded(load, label.unit))) for n, name, load in rows]
        lists[wording.heading(label)] = entries
    notes = [*plan.assumptions, joined(wording.credits(plan.credits), wording.DOT)]
    if atlas:
        below = 45 + sum(_list_height(entries) + 18 for entries in lists.values())
        below += sum((1 + paper.width_of(note, SMALL) // WIDTH) * SMALL.leading + 2.5 for note in notes)
        atlas.overview(paper, _map_height(BOTTOM - paper.y - below))
    for title, left in lists.items():
        paper.room(30)
        paper.y += 2 + paper.write(title, 0, paper.y, WIDTH, _LIST_TITLE)
        while left := _list(paper, left, BOTTOM):
            paper.new_page()
    for note in notes:
        paper.paragraph(note, SMALL)


def _map_height(room: float) -> float:
    return min(max(room, _MAP_HEIGHTS[0]), _MAP_HEIGHTS[1])


def _caution(plan: PlanData) -> str:
    """What every sheet must say, since each goes its own way."""
    count = len(plan.warnings)
    warned = ngettext("The briefing has {n} warning.", "The briefing has {n} warnings.", count) if count else ""
    return joined([_("Some inputs are assumed or illustrative.") if plan.assumptions else "", warned])


def _site_page(paper: Paper, plan: PlanData, atlas: Atlas | None, row: Any, site: pd.Series, flows: Any) -> None:
    label = layer_label(plan, site["layer"])
    top = paper.y
    paper.box(0, top, 52, 38, sheet.ACCENT)
    number = numerals(str(site["number"]))
    style = Style(20 if site["number"] < 1000 else 14, True, "white")
    paper.write(number, (52 - paper.width_of(number, style)) / 2, top + 6, 52, style)
    height = paper.write(site["name"], 60, top - 2, WIDTH - 60, Style(14, True), most=2)
    about = joined([translated(label.text), _("id {id}", id=site["id"]), _position(site.geometry)], wording.DOT)
    paper.y = top + max(height + paper.write(about, 60, top + height, WIDTH - 60, ASIDE, most=1), 38) + 7
    if event := plan.settings.get("event"):
        lost = _("Do not use this site in this event.") if site["left_out"] else ""
        paper.paragraph(joined([_("This is the event '{name}'.", name=event), lost]), _EVENT)
    paper.figures(_figures(plan, site, flows), across=4)
    foot = BOTTOM - 2 * SMALL.leading - 12
    needs = _needs(plan, site)
    partners = sorted((_partners(plan, site, *leg) for leg in legs(plan, flows).items()), key=lambda own: len(own[1]))
    if atlas:
        below = 75 + 14 * (len(needs) + 1) + sum(_list_height(entries) + 18 for _title, entries in partners)
        atlas.site(paper, row, flows, _map_height(foot - paper.y - below))
    if not len(flows):
        paper.paragraph(_("The plan sends nothing to or from this site."))
    paper.paragraph(_shortage(plan, site), _WARNING)
    if needs:
        paper.table([_("What it must hold"), _("Low"), _("Likely"), _("High")], needs, [False, True, True, True])
        note = _("The load above is the number that the plan is made for. The briefing gives the source of each rate.")
        paper.y += paper.write(note, 0, paper.y - 3, WIDTH, SMALL)
    for n, (title, entries) in enumerate(partners):
        _partner_list(paper, title, entries, foot - 40 * (len(partners) - n - 1))
    paper.y = max(paper.y, foot)
    paper.y += paper.write(_caution(plan), 0, paper.y, WIDTH, Style(7, True, _WARNING.colour), most=1)
    paper.write(joined(wording.credits(plan.credits), wording.DOT), 0, paper.y, WIDTH, SMALL, most=2)


def _position(shape: Any) -> str:
    """Latitude and longitude as a phone's map takes them, in any language."""
    if shape is None or shape.is_empty:
        return ""
    point = shape.representative_point()
    return f"{point.y:.5f}, {point.x:.5f}"


def _figures(plan: PlanData, site: pd.Series, flows: Any) -> list[tuple[str, str]]:
    unit = layer_label(plan, site["layer"]).unit
    amounts = [(column_label(plan, key).text, site[key]) for key in ("load", "capacity") if pd.notna(site[key])]
    figures = [(translated(words), str(quantity(rounded(amount, unit), unit))) for words, amount in amounts]
    measure = _measure(plan)
    main = next(iter(legs(plan, flows).values()), flows)
    if trips := spread(main, measure):
        pairs = ((_("Mean trip"), trips.mean), (_("Longest trip"), trips.worst))
        figures += [(words, quantity(round(value, 1), UNITS[measure])) for words, value in pairs]
    return figures


def _measure(plan: PlanData) -> str:
    return str(plan.settings.get("network", {}).get("impedance", "km"))


def _shortage(plan: PlanData, site: pd.Series) -> str:
    demand = plan.demand
    unit = layer_label(plan, demand_layer(plan)).unit
    short = shortfall(demand[(demand["site_layer"] == site["layer"]) & (demand["site"] == site["id"])]).sum()
    amount = quantity(rounded(short, unit), unit)
    return _("Not served in this catchment: {amount}.", amount=amount) if rounded(short, unit) else ""


def _needs(plan: PlanData, site: pd.Series) -> list[list[str]]:
    """Each item that the site must hold, for the low, the likely and the high number of people."""
    needs = plan.tables.get("needs")
    if needs is None or site["layer"] not in (plan.labels.main_leg or ()):
        return []
    rows = (row for _n, row in needs[needs["site"] == site["id"]].iterrows())
    return [
        [wording.heading(item_label(row)), *(wording.number(row[case]) for case in ("low", "likely", "high"))]
        for row in rows
    ]


def _partners(plan: PlanData, site: pd.Series, leg: tuple[str, str], flows: Any) -> tuple[str, list[tuple[str, str]]]:
    """A heading, and each place at the other end of the leg with its amount and trip, the largest first."""
    label = wording.leg_label(plan, leg)
    measure = _measure(plan)
    end = "to" if leg[0] == site["layer"] else "from"
    places = flows.groupby(end).agg(name=(f"{end}_name", "first"), amount=("quantity", "sum"), trip=(measure, "max"))
    entries = [
        (
            name,
            str(
                joined(
                    [
                        wording.number(rounded(amount, label.unit)),
                        "" if pd.isna(trip) else quantity(round(trip, 1), UNITS[measure]),
                    ],
                    wording.DOT,
                )
            ),
        )
        for name, amount, trip in places.sort_values("amount", ascending=False, kind="stable").itertuples(index=False)
    ]
    leg_words = wording.heading(label)
    return _("{leg}, going to:", leg=leg_words) if end == "to" else _("{leg}, coming from:", leg=leg_words), entries


def _partner_list(paper: Paper, title: str, entries: list[tuple[str, str]], bottom: float) -> None:
    paper.y += 2 + paper.write(title, 0, paper.y, WIDTH, _LIST_TITLE, most=1)
    if left := _list(paper, entries, bottom - ASIDE.leading):
        more = _("More of them are in flows.csv: {count}.", count=len(left))
        paper.y += paper.write(more, 0, paper.y, WIDTH, ASIDE)


def _columns(entries: Sequence[Any]) -> int:
    return 2 if len(entries) <= _LONG_LIST else 3


def _list_height(entries: Sequence[Any]) -> float:
    return -(-len(entries) // _columns(entries)) * _LIST.leading


def _list(paper: Paper, entries: Sequence[tuple[str, str]], bottom: float) -> list[Any]:
    """Set names and their figures in columns, and give back those for which there is no room."""
    columns = _columns(entries)
    rows = min(max(int((bottom - paper.y) / _LIST.leading), 1), -(-len(entries) // columns))
    width = (WIDTH + 14) / columns
    for n, (name, figures) in enumerate(entries[: rows * columns]):
        start = n // rows * width
        top = paper.y + n % rows * _LIST.leading
        taken = paper.width_of(figures, _LIST)
        paper.write(figures, start, top, width - 14, _LIST, at_end=True, most=1)
        paper.write(name, start, top, width - 19 - taken, _LIST, most=1)
        paper.box(start, top + _LIST.leading - 0.3, width - 14, 0.3, sheet.RULE)
    paper.y += rows * _LIST.leading + 4
    return list(entries[rows * columns :])
