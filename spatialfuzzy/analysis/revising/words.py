"""A revision in plain sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from spatialfuzzy.analysis.revising.memory import Site
from spatialfuzzy.analysis.revising.today import Today
from spatialfuzzy.language import _, joined, ngettext, numerals, translated
from spatialfuzzy.models.wording import amount, in_unit, listed, trip
from spatialfuzzy.numbering import numbers_used
from spatialfuzzy.result import PlanData

#: Loads and values that agree to this share are the same.
SAME = 1e-6
#: So many sites are named in one sentence.
_MOST_NAMED = 6


def load_in_words(load: float, plan: PlanData) -> str:
    """As people, or else as an amount of demand."""
    unit = plan.labels.layers["demand"].unit
    return in_unit(load, unit) if unit else _("a demand of {amount}", amount=amount(load))


def value_in_words(value: float) -> str:
    """With enough digits to tell two scores apart."""
    return amount(value) if abs(value) >= 10 else numerals(f"{value:.4g}")


class Names:
    """What sites are called: by number where they have one, and by name. Later plans prevail."""

    def __init__(self, *plans: PlanData) -> None:
        self._names: dict[Site, str] = {}
        self._numbers: dict[Site, int] = {}
        for plan in plans:
            for layer, site, name in plan.sites[["layer", "id", "name"]].to_numpy(object):
                self._names[layer, site] = name if isinstance(name, str) and name else site
            self._numbers |= {(k, i): n for k, own in numbers_used(plan).items() for i, n in own.items()}

    def __call__(self, layer: str, site: str) -> str:
        name = self._names.get((layer, site), site)
        if (layer, site) not in self._numbers:
            return name
        return _("{name} (no. {number})", name=name, number=self._numbers[layer, site])

    def listed(self, sites: Mapping[str, list[str]]) -> str:
        return listed_texts([self(layer, site) for layer, ids in sites.items() for site in ids])


def listed_texts(texts: list[str]) -> str:
    """Like `listed`, for words that are still to be translated."""
    first = joined(texts[:_MOST_NAMED], "; ")
    more = len(texts) - _MOST_NAMED
    return _("{some} and {count} more", some=first, count=more) if more > 0 else first


def changed_sites(saved: PlanData, plan: PlanData) -> dict[str, list[str]]:
    """By layer, the open sites whose handout is new: they have just opened, or something else goes to or from them."""

    def flows(one: PlanData) -> dict[tuple[Any, ...], float]:
        keys = [
            key for key in ("from_layer", "from", "to_layer", "to", "event") if key in saved.flows and key in plan.flows
        ]
        return one.flows.groupby(keys)["quantity"].sum().to_dict()  # type: ignore[return-value]

    then = flows(saved)
    now = flows(plan)
    other = [key for key in then | now if not math.isclose(then.get(key, 0.0), now.get(key, 0.0), rel_tol=SAME)]
    touched = {end for key in other for end in (key[:2], key[2:4])}
    return {
        layer: [site for site in ids if (layer, site) in touched or site not in saved.open.get(layer, ids)]
        for layer, ids in plan.open.items()
    }


def about_revision(today: Today, plan: PlanData) -> list[str]:
    """The first says which revision it is, and how many move."""
    revision = plan.extras["revision"]
    names = Names(today.saved, plan)
    sends = bool(today.task.instance.served)
    lead = _("This is revision {number}.", number=revision["number"])
    return [
        joined([lead, about_moves(revision["moved"], plan) if sends else ""]),
        *_about_sites(today, plan, names),
        *(_about_causes(plan) if sends else ()),
        *_about_links(today.saved, plan, names),
        *_about_fresh(plan, sends),
    ]


def about_moves(moved: float, plan: PlanData) -> str:
    if not moved:
        return _("Nobody is moved.")
    if plan.events:
        return _("It moves {load}, as a mean over the events.", load=load_in_words(moved, plan))
    return _("It moves {load}.", load=load_in_words(moved, plan))


def _about_sites(today: Today, plan: PlanData, names: Names) -> Iterator[str]:
    revision = plan.extras["revision"]
    inputs = today.task.instance.inputs

    def why_closed(layer: str, site: str) -> str:
        if layer not in inputs or site not in inputs.read[layer].position:
            return _("no longer in the scenario")
        reason = inputs.left_out.get(layer, {}).get(site)
        if reason == "forbidden":
            return _("as was asked")
        return translated(reason) if reason else _("to keep the counts, capacities and rules")

    closed = [
        _("{site}: {reason}", site=names(layer, site), reason=why_closed(layer, site))
        for layer, ids in revision["closed"].items()
        for site in ids
    ]
    if closed:
        yield _("Closed: {sites}.", sites=listed_texts(closed))
    if any(revision["opened"].values()):
        yield _("Opened: {sites}.", sites=names.listed(revision["opened"]))
    elif not closed:
        yield _("The same sites stay open.")
    for layer, site in today.restored:
        if site not in plan.open[layer]:
            yield _(
                "{site} may be used again, but is not needed. Opening it once more makes it required.",
                site=names(layer, site),
            )


def _about_causes(plan: PlanData) -> Iterator[str]:
    revision = plan.extras["revision"]
    moved = revision["moved"]
    if not moved:
        return
    must = revision["must_move"]
    if moved - must <= SAME * moved:
        yield _("Only those move whose announced trip is no longer possible.")
    else:
        if must:
            yield _("The announced trip is no longer possible for {load}.", load=load_in_words(must, plan))
        if moved - revision["moved_bound"] <= SAME * moved:
            yield _("It is proved that no revision moves fewer.")
        else:
            least = load_in_words(revision["moved_bound"], plan)
            yield _("It is proved that every revision moves at least {load}.", load=least)
    table = plan.tables["changes"]
    if len(nowhere := table[table["to_site"] == ""]) and not plan.events:
        yield _(
            "Now without a place: {load}, at {places}.",
            load=load_in_words(nowhere["amount"].sum(), plan),
            places=listed(dict.fromkeys(nowhere["name"])),
        )


def _about_links(saved: PlanData, plan: PlanData, names: Names) -> Iterator[str]:
    """The shelters that stay open, and have another hub or backup. With events, that is in the busiest of each."""
    then = saved.sites[saved.sites["open"]].set_index(["layer", "id"])
    now = plan.sites[plan.sites["open"]].set_index(["layer", "id"])
    for column, layer in (("hub", "hubs"), ("backup", "backups")):
        if column not in then or column not in now:
            continue
        both = then[[column]].join(now[[column]], how="inner", rsuffix="_now").fillna("")
        pairs = [
            _("{site}, now from {source}", site=names(*site), source=names(layer, new))  # type: ignore[misc]
            for site, old, new in both.itertuples()
            if old and new and old != new
        ]
        if pairs and layer == "hubs":
            yield _("Supplied by another hub: {sites}.", sites=listed_texts(pairs))
        elif pairs:
            yield _("With another backup: {sites}.", sites=listed_texts(pairs))


def _about_fresh(plan: PlanData, sends: bool) -> Iterator[str]:
    revision = plan.extras["revision"]
    if not (fresh := revision.get("fresh")):
        return
    if math.isclose(fresh["value"], plan.value, rel_tol=SAME):
        yield _("Staying put costs nothing that a short search for a fresh plan could find.")
        return
    sentences = [
        _(
            "What staying put costs: a fresh plan would score {fresh}, against {value} ({measure}).",
            fresh=value_in_words(fresh["value"]),
            value=value_in_words(plan.value),
            measure=translated(plan.labels.value.text),
        )
    ]
    if sends and math.isfinite(fresh["mean_trip"]):
        sentences.append(
            _(
                "Its mean trip would be {fresh} {unit}, against {mean} {unit}.",
                fresh=trip(fresh["mean_trip"]),
                mean=trip(revision["mean_trip"]),
                unit=translated(plan.settings["network"].get("impedance", "km")),
            )
        )
    if sends:
        sentences.append(_("It would move {load}.", load=load_in_words(fresh["moved"], plan)))
    if fresh["closed"]:
        sentences.append(
            ngettext("It would close {n} announced site.", "It would close {n} announced sites.", fresh["closed"])
        )
    yield joined(sentences)
