"""`why`: why a site is not used, and why a point is sent where it is."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.analysis.revising import words
from spatialfuzzy.analysis.revising.announced import MOVED, Announced, Told
from spatialfuzzy.analysis.revising.changes import changes
from spatialfuzzy.analysis.revising.memory import Site, ids_named, site_named, with_statuses
from spatialfuzzy.analysis.revising.obstacles import Obstacle, forbids, obstacle
from spatialfuzzy.analysis.revising.revise import settle
from spatialfuzzy.analysis.revising.today import Request, Today
from spatialfuzzy.analysis.subject import Subject
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import InfeasibleError, InputError, some, suggest
from spatialfuzzy.language import _, joined, speaking, translated
from spatialfuzzy.models.wording import amount, listed, trip
from spatialfuzzy.network.straight import geodesic_km
from spatialfuzzy.pipeline.solving import build_task
from spatialfuzzy.progress import Stages
from spatialfuzzy.result import PlanData, place_of_each

#: Of the nearer sites that are not open, so many get a sentence of their own.
_MOST_UNUSED = 5
_NEARER_COLUMNS = ["point", "site", "name", "open", "length", "reason"]


@dataclass(eq=False, kw_only=True)
class ExplanationData:
    """`Explanation` in `api/revising.py` describes the fields."""

    sentences: list[str]
    revision: dict[str, Any] | None = None
    nearer: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_NEARER_COLUMNS))
    warnings: list[str] = field(default_factory=list)


def why(
    subject: Subject, saved: PlanData, site: str | None, point: str | None, event: str | None, stages: Stages
) -> ExplanationData:
    """With both a site and a point, it says why that point is not sent to that site."""
    if site is None and point is None:
        raise InputError("Say what to explain: a site with --site ID, or a demand point with --point ID.")
    today = Today.of(subject, saved, Request(), stages)
    inputs = today.task.instance.inputs
    asking = _Asking(today, stages)
    chosen = None if site is None else site_named(site, inputs)
    if point is not None:
        points = _points_on(point, saved, inputs.read.get("demand"))
        sentences = [own for one in points for own in asking.about_point(one, chosen, event)]
    else:
        assert chosen is not None
        sentences = list(asking.about_site(chosen))
    with speaking(today.study.language):
        return ExplanationData(
            sentences=[str(translated(sentence)) for sentence in sentences],
            revision=asking.revision,
            nearer=pd.DataFrame(asking.nearer, columns=_NEARER_COLUMNS),
            warnings=list(inputs.warnings),
        )


class _Asking:
    """It gathers the figures behind its sentences as it gives them."""

    def __init__(self, today: Today, stages: Stages) -> None:
        self._today = today
        self._saved = today.saved
        self._stages = stages
        self._inputs = today.task.instance.inputs
        self._numbered = words.Names(today.saved)
        self._unit = translated(self._inputs.impedance)
        self.revision: dict[str, Any] | None = None
        self.nearer: list[list[Any]] = []

    @cached_property
    def _announced(self) -> Announced:
        return Announced(self._today.task.instance, self._saved)

    def _name(self, layer: str, site: str) -> str:
        name = self._numbered(layer, site)
        read = self._inputs.read.get(layer)
        return read.names[read.position[site]] if name == site and read and site in read.position else name

    def _load(self, load: float) -> str:
        return words.load_in_words(load, self._saved)

    def _length(self, length: float) -> str:
        return joined([trip(length), self._unit])

    def _unusable(self, layer: str, site: str, reason: str) -> str:
        name = self._name(layer, site)
        if (layer, site) in self._today.memory.closed:
            return _("{site} cannot be used: it was closed in a revision.", site=name)
        if reason == "forbidden":
            return _("{site} cannot be used: the scenario forbids it.", site=name)
        return _("{site} cannot be used: {reason}.", site=name, reason=translated(reason))

    # About a site.

    def about_site(self, chosen: Site) -> Iterator[str]:
        layer, site = chosen
        name = self._name(layer, site)
        if reason := self._inputs.left_out.get(layer, {}).get(site):
            yield self._unusable(layer, site, reason)
        elif site in self._announced.ids.get(layer, ()):
            yield _("{site} is open in this plan.", site=name)
            if self._inputs.required(layer)[self._inputs[layer].position[site]]:
                yield _("It is required.")
            yield from self._if_revised(chosen, opening=False)
        else:
            yield _("{site} could be used, but the plan did not choose it.", site=name)
            yield from self._about_its_neighbours(chosen)
            yield from self._if_revised(chosen, opening=True)

    def _about_its_neighbours(self, chosen: Site) -> Iterator[str]:
        """How many it is nearer for than their own site, beside what it holds."""
        layer, site = chosen
        if layer != self._today.task.instance.served:
            return
        place = self._inputs[layer].position[site]
        nearer = 0.0
        for told in self._announced.told:
            trips = told.standing
            lengths = self._lengths(told)
            shorter = lengths[trips.point, place] < lengths[trips.point, trips.site]
            loads = told.sending.scope.load[trips.point] * trips.share
            nearer += told.chance * loads[shorter & told.sending.possible[trips.point, place]].sum()
        if nearer:
            yield _("It is nearer than their own site for {load}.", load=self._load(nearer))
        else:
            yield _("Everyone who may be sent to it has a site that is at least as near.")
        capacity = max(told.sending.scope.capacity[place] for told in self._announced.told)
        if np.isfinite(capacity):
            yield _("It has room for {load}.", load=self._load(capacity))

    def _if_revised(self, chosen: Site, *, opening: bool) -> Iterator[str]:
        """What the revision that opens or closes the site would do. It is the very one that `revise` makes."""
        today = self._today
        name = self._name(*chosen)
        memory = today.memory.with_sites([] if opening else [chosen], [chosen] if opening else [])
        study = with_statuses(today.study, memory)
        try:
            asked = replace(today, study=study, memory=memory, task=build_task(study, self._stages))
            settled = settle(asked, 0.0, self._stages)
        except InfeasibleError as error:
            if opening:
                yield _("No plan can open {site} and keep every count, limit and rule.", site=name)
            else:
                yield _("No plan can do without {site} and keep every count, limit and rule.", site=name)
            yield joined([str(error)])
            return
        announced = settled.announced
        decision = settled.revised.decision
        solution = decision.best.solution
        inputs = announced.instance.inputs
        now = {layer: list(inputs[layer].ids[sites]) for layer, sites in announced.opened(solution).items()}
        self.revision = found = {
            "site": chosen[1],
            "moved": decision.best.values[MOVED],
            "moved_bound": settled.revised.moved_bound,
            "closed": {k: [i for i in announced.ids.get(k, ()) if i not in ids] for k, ids in now.items()},
            "opened": {k: [i for i in ids if i not in announced.ids.get(k, ())] for k, ids in now.items()},
            "value": decision.value,
            "changes": changes(announced, solution)[0],
        }
        yield _("If {site} were opened:", site=name) if opening else _("If {site} were closed:", site=name)
        closing, opened = (
            [self._name(k, i) for k, ids in found[key].items() for i in ids if (k, i) != chosen]
            for key in ("closed", "opened")
        )
        if closing:
            yield _("To keep the counts and rules, this would close: {sites}.", sites=words.listed_texts(closing))
        if opened:
            yield _("This would open: {sites}.", sites=words.listed_texts(opened))
        if announced.told:
            yield from self._about_moves(found, announced, solution, chosen if opening else None)
        yield _(
            "The plan would score {new}, against {value} now ({measure}).",
            new=words.value_in_words(decision.value),
            value=words.value_in_words(self._saved.value),
            measure=translated(self._saved.labels.value.text),
        )

    def _about_moves(
        self, found: dict[str, Any], announced: Announced, solution: Any, new: Site | None
    ) -> Iterator[str]:
        table = found["changes"]
        if found["moved"]:
            most_first = table.sort_values("amount", ascending=False, kind="stable")
            places = most_first["district"].where(most_first["district"] != "", most_first["name"])
            yield _(
                "It would move {load}, from {places}.",
                load=self._load(found["moved"]),
                places=listed(dict.fromkeys(places)),
            )
            before = self._announced.mean_trip(None)
            if np.isfinite(before):
                after = self._length(announced.mean_trip(solution))
                yield _("The mean trip would be {new}, against {mean} now.", new=after, mean=self._length(before))
        else:
            yield _("Nobody would have to move.")
        if new and new[0] == announced.instance.served:
            place = announced.instance.inputs[new[0]].position[new[1]]
            if not any(place in told.sending.trips(own).site for told, own in announced.each(solution)):
                yield _("It would stand empty, unless more people are allowed to move.")

    # About a point.

    def _lengths(self, told: Told) -> np.ndarray:
        """Points by sites: each trip's real km or minutes."""
        leg = told.sending.scope.leg
        return np.where(leg.linked, getattr(leg, self._inputs.impedance), np.inf)

    def about_point(self, given: str, chosen: Site | None, event: str | None) -> Iterator[str]:
        if not (layer := self._today.task.instance.served):
            raise InputError(
                "The relief model sends nobody to one site, so there is no --point to explain. Use --site."
            )
        if chosen and chosen[0] != layer:
            raise InputError(f"'{chosen[1]}' is one of the {chosen[0]}, and people are sent only to {layer}.")
        worst = next((record.name for record in self._saved.events if record.worst), None)
        each = {getattr(told.sending.instance.inputs.event, "name", None): told for told in self._announced.told}
        if event is not None:
            self._today.study.in_event(event)  # it raises if there is none of that name
        told = each.get(event or worst) or self._announced.told[0]
        inputs = told.sending.instance.inputs
        point = _point_named(given, inputs.read["demand"])
        if inputs.event:
            yield _("This is the event '{name}'.", name=inputs.event.name)
        known = told.plan.demand[told.plan.demand["id"] == point]
        name = place_of_each(known)[0] if len(known) else point
        if point not in inputs["demand"].position:
            if reason := inputs.left_out.get("demand", {}).get(point):
                yield _("{point} cannot reach any site: {reason}.", point=name, reason=translated(reason))
            else:
                yield _("{point} has no demand, so it is sent nowhere.", point=name)
            return
        place = inputs["demand"].position[point]
        lengths = self._lengths(told)[place]
        trips = told.trips[told.trips["from"] == point]
        yield from self._about_its_trips(name, trips, lengths)
        served = trips["possible"].all() and trips["share"].sum() > 1 - words.SAME
        own = lengths[trips["site"]].max() if served else np.inf
        if chosen:
            yield from self._about_one_site(told, place, chosen, trips)
            return
        nearer = [
            int(j) for j in np.argsort(lengths, kind="stable") if lengths[j] < own and j not in set(trips["site"])
        ]
        yield from self._about_nearer(told, place, nearer, served=served)
        yield from self._about_left_out(told, point, own)

    def _about_its_trips(self, name: str, trips: pd.DataFrame, lengths: np.ndarray) -> Iterator[str]:
        layer = str(self._today.task.instance.served)
        if trips.empty:
            yield _("{point} has no place in this plan.", point=name)
        for row in trips.to_dict("records"):
            values = {"point": name, "load": self._load(row["load"]), "site": self._name(layer, row["to"])}
            if row["possible"]:
                length = self._length(lengths[row["site"]])
                yield _("From {point}, the plan sends {load} to {site}, {length} away.", length=length, **values)
            else:
                yield _("From {point}, the plan sends {load} to {site}. That is no longer possible.", **values)

    def _about_one_site(self, told: Told, point: int, chosen: Site, trips: pd.DataFrame) -> Iterator[str]:
        layer, site = chosen
        inputs = told.sending.instance.inputs
        if reason := inputs.reasons(layer).get(site):
            yield self._unusable(layer, site, reason)
        elif site not in set(trips["to"]):
            yield from self._about_sites(told, point, [inputs[layer].position[site]])

    def _about_nearer(self, told: Told, point: int, nearer: list[int], *, served: bool) -> Iterator[str]:
        if not nearer:
            yield _("No site that can be used is nearer.")
            return
        opened = self._announced.sites[told.sending.layer]
        unused = [site for site in nearer if not opened[site]]
        if served and len(unused) == len(nearer):
            yield _("That is its nearest open site.")
        passed = [site for site in nearer if opened[site]]
        shown = passed if served else passed[:_MOST_UNUSED]
        yield from self._about_sites(told, point, [s for s in nearer if s in (*shown, *unused[:_MOST_UNUSED])])
        if served and len(unused) > _MOST_UNUSED:
            yield _("Other nearer sites that are not open: {count}.", count=len(unused) - _MOST_UNUSED)

    def _about_sites(self, told: Told, point: int, sites: list[int]) -> Iterator[str]:
        """What rules out each. For the first that is only not open, it then says what opening it would do."""
        sending = told.sending
        inputs = sending.instance.inputs
        ids = inputs[sending.layer].ids
        opened = self._announced.sites
        solution = sending.solution(opened, replace(told.standing, opened=opened[sending.layer]), told.links)
        lengths = self._lengths(told)[point]
        wanted = None
        for site in sites:
            share = 1 - told.standing.share[(told.standing.point == point) & (told.standing.site == site)].sum()
            found = forbids(sending, point, site) or obstacle(sending, solution, point, site, share)
            name = self._name(sending.layer, ids[site])
            if np.isfinite(lengths[site]):
                name = _("{site}, {length} away", site=name, length=self._length(lengths[site]))
            yield _("{site}: {reason}", site=name, reason=self._in_words(told, found, point, site, solution))
            reason = found.rule.name if found.rule else found.kind
            row = [inputs["demand"].ids[point], ids[site], inputs[sending.layer].names[site]]
            self.nearer.append([*row, bool(opened[sending.layer][site]), float(lengths[site]), reason])
            if wanted is None and found.kind == "not open" and np.isfinite(sending.travel[point, site]):
                wanted = ids[site] if sending.scope.split or self._holds(told, point, site) else None
        if wanted is not None:
            yield from self._if_revised((sending.layer, wanted), opening=True)

    @staticmethod
    def _holds(told: Told, point: int, site: int) -> bool:
        return bool(told.sending.scope.load[point] <= told.sending.scope.capacity[site])

    def _in_words(self, told: Told, found: Obstacle, point: int, site: int, solution: Any) -> str:
        scope = told.sending.scope
        if found.rule:
            asks = told.sending.instance.sentence(found.rule)
            return _("it would break the rule '{name}'. {asks}", name=found.rule.name, asks=asks)
        match found.kind:
            case "no path":
                return _("no path leads there.")
            case "too far":
                return _("it is beyond the longest trip that is allowed.")
            case "not open" if not (scope.split or self._holds(told, point, site)):
                return _("it is not open, and has room for only {load}.", load=self._load(scope.capacity[site]))
            case "not open":
                return _("it is not open.")
            case "full" if found.room < 1 and scope.load[point] >= 1:
                return _("it is full.")
            case "full":
                room = self._load(np.floor(found.room) if found.room >= 1 else found.room)
                return _("it has room left for only {room}, so others would have to move.", room=room)
            case "hub":
                return _("its hub could not supply so many more.")
        return self._by_the_score(told, solution, found.solution)

    def _by_the_score(self, told: Told, solution: Any, other: Any) -> str:
        """Nothing rules the trip out, so either some objective would lose by it, or it is as good or better."""
        instance = told.sending.instance
        now = instance.evaluate(solution)
        then = instance.evaluate(other)
        own = {objective.name for objective in self._today.task.instance.objectives}
        losses = [
            _(
                "{objective} would be worse by {amount}",
                objective=translated(instance.objective_table[o.name].label),
                amount=amount(abs(then[o.name] - now[o.name])),
            )
            for o in instance.objectives
            if o.name in own and o.sign * (then[o.name] - now[o.name]) > words.SAME * abs(now[o.name])
        ]
        if losses:
            return _("it has room, but the plan weighs more than this trip: {losses}.", losses=joined(losses, "; "))
        if self._saved.revision:
            return _("nothing rules it out. The announced site was kept, so that fewer people move.")
        return _("nothing rules it out. A revision that allows more people to move can send them there.")

    def _about_left_out(self, told: Told, point: str, own: float) -> Iterator[str]:
        """The sites that cannot be used have no paths, so they count as nearer by the straight line to each."""
        inputs = told.sending.instance.inputs
        layer = told.sending.layer
        sites = inputs.read[layer]
        points = inputs.read["demand"]
        trips = told.trips[(told.trips["from"] == point) & (told.trips["site"] >= 0)]
        if sites.lonlat is None or points.lonlat is None or not np.isfinite(own):
            return
        km = geodesic_km(points.lonlat[[points.position[point]]], sites.lonlat)[0]
        limit = max(km[sites.position[site]] for site in trips["to"])
        reasons = inputs.reasons(layer)
        nearer = [sites.ids[j] for j in np.argsort(km, kind="stable") if km[j] < limit and sites.ids[j] in reasons]
        if nearer:
            yield _("Nearer in a straight line:")
        for site in nearer[:_MOST_UNUSED]:
            yield self._unusable(layer, site, reasons[site])
        if len(nearer) > _MOST_UNUSED:
            yield _("Other nearer sites that cannot be used: {count}.", count=len(nearer) - _MOST_UNUSED)


def _points_on(given: str, saved: PlanData, table: Table | None) -> list[str]:
    """For a street, a point for each site that it is sent to. For anything else, that itself."""
    streets = saved.tables.get("streets")
    if table is None or streets is None or given in table.position or len(ids_named(given, table)) == 1:
        return [given]
    own = streets[streets["street"].str.casefold() == given.strip().casefold()].dropna(subset="demand")
    if own.empty and not ids_named(given, table):
        fix = suggest(given, [*streets["street"].unique(), *table.ids, *table.names])
        raise InputError(f"The plan has no street or demand point '{given}'. {fix}")
    return own.drop_duplicates("site")["demand"].tolist() or [given]


def _point_named(given: str, table: Table) -> str:
    found = [given] if given in table.position else ids_named(given, table)
    if len(found) > 1:
        raise InputError(f"More than one point is called '{given}'. Give one of their ids: {some(found)}.")
    if not found:
        fix = suggest(given, [*table.ids, *table.names])
        raise InputError(f"The plan has no demand point '{given}' from {table.source}. {fix}")
    return found[0]
