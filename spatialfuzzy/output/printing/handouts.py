"""The handouts: an overview, an A4 page for each open site, and an index of streets."""

from __future__ import annotations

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
from spatialfuzzy.output.printing.document import HEIGHT, Document
from spatialfuzzy.output.printing.maps import Atlas
from spatialfuzzy.output.rows import demand_layer, has_positions, is_true, legs, numbered_sites, place_names, shortfall
from spatialfuzzy.output.single import OutputFile
from spatialfuzzy.output.wording import column_label, layer_label, quantity, rounded
from spatialfuzzy.paths import shareable
from spatialfuzzy.progress import Progress, Stages
from spatialfuzzy.result import PlanData, place_of_each, weighed

# Heights are in points.
_OVERVIEW_MAP = 430.0
_SITE_MAPS = (330.0, 560.0)
#: What a site's page needs besides its map and lists, and a line of a list.
_SITE_TEXT = 190.0
_LINE = 11.0
#: A list of more entries than this has three narrow columns, and not two.
_LONG_LIST = 24
#: No more fit below a site's map.
_MOST_ENTRIES = 45


def save_handouts(
    plan: PlanData,
    path: Path,
    language: str,
    *,
    changed: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Path:
    """Write the whole file, or leave an earlier one as it was."""
    if path.suffix.lower() != ".pdf":
        raise InputError(f"The handouts are a PDF, so they cannot be named {path}. Give a name that ends in .pdf.")
    if changed and not plan.revision:
        raise InputError("This plan is no revision, so no site of it has changed. Print all of its handouts.")
    file = OutputFile(path, "handouts", overwrite=overwrite)
    with speaking(language, plan.sentences):
        file.check()
        file.write(_handouts_pdf(shareable(plan), changed, Stages(progress)))
    return path


def _handouts_pdf(plan: PlanData, changed: bool, stages: Stages) -> bytes:
    """A plan for several events gets a set of pages for each, the worst first."""
    count = len(numbered_sites(plan))
    if not count:
        raise InputError("This plan opens no site, so there is nothing to hand out.")
    cases = list(each_event(plan).values()) or [plan]
    document = Document(wording.title(plan))
    pages = (page for own in cases for page in _pages(document, own, changed))
    for fill in counting(pages, len(cases) * (1 + count), "pages drawn", stages.announce):
        document.new_page()
        fill()
    for own in cases:
        _street_index(document, own)
    stages.announce("setting the pages")
    return document.pdf()


def _pages(document: Document, plan: PlanData, changed: bool) -> Iterator[Callable[[], None]]:
    """For the overview and then for each site, a function that fills its page."""
    sites = numbered_sites(plan)
    atlas = Atlas(plan) if has_positions(plan) else None
    flows = weighed(plan.flows).assign(**{f"{end}_name": _named(plan, sites, end) for end in ("from", "to")})
    yield partial(_overview, document, plan, atlas, sites)
    for row, site in sites.iterrows():
        if changed and site["id"] not in plan.extras["revision"]["changed_sites"].get(site["layer"], ()):
            continue
        at = [(flows[f"{end}_layer"] == site["layer"]) & (flows[end] == site["id"]) for end in ("from", "to")]
        yield partial(_site_page, document, plan, atlas, row, site, flows[(at[0] | at[1]) & (flows["quantity"] > 0)])


def _named(plan: PlanData, sites: pd.DataFrame, end: str) -> list[str]:
    """The place at one end of each flow. An open site has its number too, which is all that a map calls it."""
    layers = plan.flows[f"{end}_layer"]
    ids = plan.flows[end]
    known = dict(
        zip(zip(plan.demand["layer"], plan.demand["id"], strict=True), place_of_each(plan.demand), strict=True)
    )
    known |= {(site.layer, site.id): str(joined([site.number, site.name], wording.DOT)) for site in sites.itertuples()}
    ends = zip(zip(layers, ids, strict=True), place_names(plan, layers, ids), strict=True)
    return [known.get(place) or str(name) for place, name in ends]


def _overview(document: Document, plan: PlanData, atlas: Atlas | None, sites: pd.DataFrame) -> None:
    document.heading(wording.title(plan), 1)
    document.paragraph(wording.dated(plan), "aside")
    document.paragraph(joined(wording.headline(plan)))
    document.panel(_("In danger, or left out"), wording.dangers(plan), grave=True)
    if atlas:
        document.picture(atlas.overview(_OVERVIEW_MAP), _("Map of the plan"))
    for kind, own in sites.groupby("layer", sort=False):
        label = layer_label(plan, str(kind))
        rows = own[["number", "name", "load"]].itertuples(index=False)
        entries = [(joined([n, name], wording.DOT), wording.cell(rounded(load, label.unit))) for n, name, load in rows]
        document.heading(wording.heading(label), 3)
        document.entries(entries, _columns(entries))
    document.bullets(wording.things_to_check(plan), "aside")
    if plan.assumptions:
        document.paragraph(_("Some inputs are assumed or illustrative."), "warning")
        document.bullets(plan.assumptions, "small")
    if plan.warnings:
        document.paragraph(_("Warnings"), "warning")
        document.bullets(wording.warnings(plan), "note")
    document.paragraph(joined(wording.credits(plan.credits), wording.DOT), "small")


def _street_index(document: Document, plan: PlanData) -> None:
    streets = plan.tables.get("streets")
    if streets is None or streets.empty:
        return
    rows = [
        (
            row.street,
            joined([row.part, row.district], wording.DOT),
            joined([int(row.number), row.name], wording.DOT) if row.site else _("No site in this plan: ask for help"),
        )
        for row in streets.fillna(dict.fromkeys(["part", "district", "site"], "")).itertuples()
    ]
    document.new_page()
    document.heading(_("Your street, your shelter") if plan.model == "shelter" else _("Your street, your site"), 1)
    if event := plan.settings.get("event"):
        document.paragraph(_("This is the event '{name}'.", name=event), "alert")
    about = _("A street whose parts go to different sites is listed for each, with the cross streets at its ends.")
    document.paragraph(joined([about, _caution(plan)]), "aside")
    document.index((_("Street"), _("Go to")), rows)


def _caution(plan: PlanData) -> str:
    """What every sheet must say, since each goes its own way."""
    count = len(plan.warnings)
    warned = ngettext("The briefing has {n} warning.", "The briefing has {n} warnings.", count) if count else ""
    return joined(
        [wording.dated(plan), _("Some inputs are assumed or illustrative.") if plan.assumptions else "", warned]
    )


def _site_page(document: Document, plan: PlanData, atlas: Atlas | None, row: Any, site: pd.Series, flows: Any) -> None:
    label = layer_label(plan, site["layer"])
    about = joined([translated(label.text), _("id {id}", id=site["id"]), _position(site.geometry)], wording.DOT)
    document.badge(numerals(str(site["number"])), site["name"], about)
    if event := plan.settings.get("event"):
        lost = _("Do not use this site in this event.") if site["left_out"] else ""
        document.paragraph(joined([_("This is the event '{name}'.", name=event), lost]), "alert")
    document.figures(_figures(plan, site, flows), across=4)
    document.paragraph(joined(_dangers(plan, site, flows)), "warning")
    needs = _needs(plan, site)
    partners = sorted((_partners(plan, site, *leg) for leg in legs(plan, flows).items()), key=lambda own: len(own[1]))
    shown = [entries[:_MOST_ENTRIES] for _title, entries in partners]
    lines = len(needs) + sum(2 + -(-len(entries) // _columns(entries)) for entries in shown)
    height = min(max(HEIGHT - _SITE_TEXT - _LINE * lines, _SITE_MAPS[0]), _SITE_MAPS[1])
    if atlas and (picture := atlas.site(row, flows, height)):
        document.picture(picture, _("Map of the plan"), fills=True)
    if not len(flows):
        document.paragraph(_("The plan sends nothing to or from this site."))
    if needs:
        document.table([_("What it must hold"), _("Low"), _("Likely"), _("High")], needs, [False, True, True, True])
        note = _("The load above is the number that the plan is made for. The briefing gives the source of each rate.")
        document.paragraph(note, "small")
    for (title, entries), first in zip(partners, shown, strict=True):
        document.paragraph(title, "strong")
        document.entries(first, _columns(first))
        if len(entries) > len(first):
            document.paragraph(_("More of them are in flows.csv: {count}.", count=len(entries) - len(first)), "aside")
    document.paragraph(_caution(plan), "note")
    document.paragraph(joined(wording.credits(plan.credits), wording.DOT), "small")


def _dangers(plan: PlanData, site: pd.Series, flows: pd.DataFrame) -> Iterator[str]:
    yield _shortage(plan, site)
    if is_true(pd.Series([site.get("island")]))[0]:
        yield _("No car can reach this site on dry roads.")
    if "hazard_km" in flows and (flows["hazard_km"] > 0).any():
        longest = wording.number(round(flows["hazard_km"].max(), 2))
        yield _("Some routes run through the hazard, for up to {km} km. They are red on the map.", km=longest)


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
    places = flows.groupby(f"{end}_name", as_index=False).agg(amount=("quantity", "sum"), trip=(measure, "max"))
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


def _columns(entries: Sequence[Any]) -> int:
    return 2 if len(entries) <= _LONG_LIST else 3
