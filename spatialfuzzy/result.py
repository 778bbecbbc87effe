"""The one shape of result that every model gives and every output reads."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, Self, get_args

from spatialfuzzy.errors import InputError, suggest

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd

    from spatialfuzzy.language import Recipe

#: The version of the scenario file and of the results.
FORMAT = 1
#: The unit whose amounts are shown whole.
PEOPLE = "people"
#: The row of a table of districts that holds the points which are in none.
NO_DISTRICT = "(no district)"
#: The columns that every plan's tables start with.
SITE_COLUMNS = ("layer", "id", "name", "open", "load", "capacity", "status", "left_out")
DEMAND_COLUMNS = ("layer", "id", "name", "amount", "served", "state", "site_layer", "site", "km", "minutes")
#: The columns that the sites of a plan for several events gain.
ACROSS_EVENTS = ("busiest_in", "lost_in")
#: The values of `plan` in the table `hindsight`.
HINDSIGHT = ("all events", "this event alone", "likeliest event alone")
#: The kinds of objection that say who is in danger or left out.
Danger = Literal["stranded", "unreachable", "unserved", "crossing", "island"]
DANGERS = get_args(Danger)


@dataclass(frozen=True)
class Label:
    """How to present a layer, a leg, a column or an objective: its words, and the unit of its numbers."""

    text: str
    unit: str = ""


@dataclass(frozen=True)
class Objection:
    """Something that a planner would object to, and the rule or change that prevents it."""

    kind: Literal[Danger, "empty", "barely_used", "past_nearer", "in_pieces", "longer"]
    text: str
    remedy: str


@dataclass(frozen=True)
class Water:
    """What the hazards mean for those who travel from the demand points. None is unknown."""

    travelling_amount: float
    #: Those whose trip has any `hazard_km`, those with over 0.5, and the mean and most among them.
    crossing_amount: float
    crossing_far_amount: float
    mean_hazard_km: float
    longest_hazard_km: float
    #: Those who cross over 0.3 km of a hazard after they have been on a dry road.
    reentering_amount: float | None
    #: Those in the table `rescue`, and the room that the open sites have left for them.
    stranded_amount: float
    spare_places: float | None
    island_sites: list[str]


@dataclass(frozen=True)
class Review:
    """A plan as a planner would check it. Ids are those of the sites that serve demand, and None is unknown."""

    empty_sites: list[str]
    barely_used_sites: list[str]
    #: Shares of what is served whose trip is over 0.5 real km longer than that to some open site, or to one with room.
    past_nearer: float | None
    past_nearer_with_room: float | None
    split_catchments: list[str]
    unreachable_amount: float
    #: The unit of the trips below, which are real ones on the main leg.
    trip_unit: str
    mean_trip: float | None
    longest_trip: float | None
    #: The mean if all went to their nearest open site, whatever its capacity.
    mean_trip_to_nearest: float | None
    #: The mean in the plan with the least travel that the search came upon.
    mean_trip_best_found: float | None
    objections: list[Objection]
    #: None where no hazard or closure is known to lie on the roads.
    water: Water | None = None


@dataclass(frozen=True)
class Labels:
    """All that the outputs need to know about a model."""

    #: By layer name. The unit is that of `load` and `capacity`, or of `amount` and `served`.
    layers: Mapping[str, Label] = field(default_factory=dict)
    #: By (from_layer, to_layer); each is its own map layer. The unit is that of `quantity`.
    legs: Mapping[tuple[str, str], Label] = field(default_factory=dict)
    objectives: Mapping[str, Label] = field(default_factory=dict)
    #: Whether more of each objective is better.
    maximised: Mapping[str, bool] = field(default_factory=dict)
    #: What `value` and `bound` measure.
    value: Label = Label("Value")
    #: The model's own columns in `sites`, `demand`, `flows` and `tables`.
    columns: Mapping[str, Label] = field(default_factory=dict)
    #: The columns that hold ids, with the layer of each. People are shown the names.
    references: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    #: By objective, what it is a part of, to write after its number: "of 900 people expected".
    out_of: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    #: The user's own columns in `sites` and `demand`: those in a layer's `carry`, and those that rules read.
    carried: tuple[str, ...] = field(default=(), kw_only=True)
    #: By layer, the user's column that gave its ids, or "" for a frame's index. A layer of numbered rows has none.
    id_columns: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    #: The layers whose ids are numbers in the user's own frame. In a plan's tables, every id is text.
    numeric_ids: tuple[str, ...] = field(default=(), kw_only=True)
    #: True-or-false columns of `demand`, each a kind of cover with its own map layer.
    covers: tuple[str, ...] = ()
    #: Columns of `flows` from which the reader picks one value. "All" is offered where the values add up.
    pickers: tuple[str, ...] = ()
    #: The pickers whose values are alternatives and must never be added up. `flows` holds one value, which is the
    #: plan itself, and `alternative_flows` the others.
    alternatives: tuple[str, ...] = ()
    #: The leg whose distances the briefing describes.
    main_leg: tuple[str, str] | None = None


@dataclass(frozen=True)
class SearchRecord:
    """How the search ended, and how its gap is measured."""

    #: |value − bound| as a share of `gap_scale`, and 0 where the two agree to rounding.
    gap: float
    gap_scale: float
    #: The penalty that every plan is proved to pay, which `gap_scale` leaves out.
    unavoidable: float
    #: The `solver.work` that repeats the search.
    work: int
    ended_by: Literal["gap", "time_limit", "work", "interrupt", "exhausted"]
    #: Whether the ranges are proved to be those of the lexicographic payoff table. None where none was needed.
    ranges_proved: bool | None = None


@dataclass(frozen=True)
class EventRecord:
    """How a plan fares in one of the events that it was made for."""

    name: str
    chance: float
    #: What the objective method makes of this event's objectives, and whether no other event scores worse.
    value: float
    worst: bool
    objectives: dict[str, float]
    unreachable: list[str]
    decision: list[str]
    review: Review | None
    extras: dict[str, Any]
    out_of: dict[str, str]
    #: Those on which `value` is measured.
    ranges: dict[str, tuple[float, float]]


@dataclass(eq=False, repr=False)
class PlanData:
    """A checked plan as plain data. `spatialfuzzy.Plan` describes the fields, and adds saving and mapping."""

    model: str
    title: str
    status: Literal["optimal", "feasible"]
    value: float
    bound: float
    objectives: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    open: dict[str, list[str]]
    unreachable: list[str]
    sites: gpd.GeoDataFrame
    demand: gpd.GeoDataFrame
    flows: gpd.GeoDataFrame
    labels: Labels
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    extras: dict[str, Any] = field(default_factory=dict)
    #: Like `flows`, for what is reported beside the plan and is not part of it, such as a recovery.
    alternative_flows: gpd.GeoDataFrame | None = None
    #: The decision, in plain sentences.
    decision: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    review: Review | None = field(default=None, kw_only=True)
    #: How to translate those of its sentences that no longer remember it, as in a saved plan.
    sentences: dict[str, Recipe] = field(default_factory=dict, kw_only=True)
    #: What is estimated, assumed or illustrative.
    assumptions: list[str] = field(default_factory=list)
    credits: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    #: The `parameters`, `fuzzy`, `objectives`, `solver` and `network` settings used.
    settings: dict[str, Any] = field(default_factory=dict)
    #: SHA-256 of each input file.
    checksums: dict[str, str] = field(default_factory=dict)
    #: Columns `name, geometry`.
    hazards: gpd.GeoDataFrame | None = None
    #: The roads to draw behind the plan: `rank` (0 main, 1 middling, 2 minor), `closed`, `name` and `geometry`.
    roads: gpd.GeoDataFrame | None = None
    search: SearchRecord | None = None
    #: With several events, its flows, demand, hazards, roads and most tables have a column `event`.
    events: list[EventRecord] = field(default_factory=list, kw_only=True)
    #: The scenario's `[map]`, where it names tiles. An address may hold a key, so only pages that draw it get it.
    tiles: dict[str, Any] | None = field(default=None, kw_only=True)
    #: The day on which it was made, as in 2027-01-31. A plan that was saved without it has None.
    date: str | None = field(default=None, kw_only=True)

    @property
    def revision(self) -> dict[str, Any] | None:
        """For a revised plan: its `number`, `moved`, `must_move`, `moved_bound`, `closed` and `opened`."""
        return self.extras.get("revision")

    def in_event(self, name: str | None = None) -> Self:
        """The plan as it works out in one of its events.

        Parameters
        ----------
        name : str, optional
            By default the worst event; a plan with no events is then given back as it is.

        Returns
        -------
        Plan
            With that event's demand, flows, loads, objectives and `value`, and no column `event`. Its `bound` is
            unknown, and its `status` and `gap` are still those of the plan as a whole.

        Raises
        ------
        InputError
            If there is no such event.
        """
        known = {record.name: record for record in self.events}
        if name is None and not known:
            return self
        record = next(record for record in self.events if record.worst) if name is None else known.get(name)
        if record is None:
            fix = suggest(str(name), known) if known else "It was not made for several events."
            raise InputError(f"The plan has no event '{name}'. {fix}")

        def own(frame: Any) -> Any:
            if frame is None or "event" not in frame:
                return frame
            return frame[frame["event"].fillna("").isin(["", record.name])].drop(columns="event").reset_index(drop=True)

        tables = {key: own(table) for key, table in self.tables.items() if key not in ("events", "hindsight")}
        then = self.sites[["layer", "id"]].merge(tables.pop("event_sites"), "left", ["layer", "id"])
        sites = self.sites.drop(columns=list(ACROSS_EVENTS), errors="ignore").assign(**dict(then.items()))
        return replace(
            self,
            value=record.value,
            bound=float("nan"),
            objectives=record.objectives,
            ranges=record.ranges,
            unreachable=record.unreachable,
            sites=sites.assign(left_out=sites["left_out"].fillna("")),
            demand=own(self.demand),
            flows=own(self.flows),
            labels=replace(self.labels, out_of=record.out_of),
            tables=tables,
            extras=record.extras | ({"revision": self.revision} if self.revision else {}),
            decision=record.decision,
            review=record.review,
            settings={**self.settings, "event": record.name},
            hazards=own(self.hazards),
            roads=own(self.roads),
            events=[],
        )

    @property
    def gap(self) -> float:
        """How much better any plan could be: as a share of the value, or for a score, of the objectives' ranges."""
        return self.search.gap if self.search else abs(self.value - self.bound) / max(abs(self.value), 1.0)

    @property
    def language(self) -> str:
        """The language of its map, briefing and handouts."""
        return str(self.settings.get("language", "en"))

    def __repr__(self) -> str:
        return f"<Plan {self.title!r}: {self.model}, {self.status}, value {self.value:.6g}, gap {self.gap:.2g}>"


def weighed(flows: pd.DataFrame) -> Any:
    """The flows with a `quantity` that can be added up: where products have their own units, their weight."""
    return flows.assign(quantity=flows["weight"].fillna(flows["quantity"])) if "weight" in flows else flows


def places(points: pd.DataFrame) -> list[str]:
    """Where some demand points are, each place once."""
    return list(dict.fromkeys(place_of_each(points)))


def place_of_each(points: pd.DataFrame) -> list[str]:
    """Demand points as people know them: by their own name, or else by their street or district."""
    shown = []
    columns = points.reindex(columns=["id", "name", "street", "district"]).astype(object).fillna("")
    for identifier, name, street, district in columns.itertuples(index=False):
        if name not in ("", identifier) or not _is_code(identifier):
            shown.append((name or identifier).removeprefix("Near "))  # as `fetch` names its cells
        elif street and district not in ("", NO_DISTRICT):
            shown.append(f"{street} ({district})")
        else:
            shown.append(street or (district if district != NO_DISTRICT else "") or identifier)
    return shown


def _is_code(identifier: str) -> bool:
    """Whether an id says nothing to a reader. One such as "Qormi" does."""
    return any(sign.isdecimal() for sign in identifier)


def names(frame: pd.DataFrame) -> pd.Series:
    """Each row's name, or its id where it has none.

    A name that several layers use is followed by the layer, and one that repeats within a layer by the id.
    """
    ids = frame["id"].astype(object)
    given = frame["name"].astype(object)
    shown = given.where(given.notna() & (given != ""), ids).astype(str)
    if "layer" not in frame or shown.is_unique:
        return shown
    rows = list(zip(frame["layer"].tolist(), shown.tolist(), strict=True))
    in_its_layer = Counter(rows)
    layers_using = Counter(name for _layer, name in in_its_layer)
    told = []
    for (layer, name), identifier in zip(rows, ids.tolist(), strict=True):
        marks = [layer.removesuffix("s")] if layers_using[name] > 1 else []
        if in_its_layer[layer, name] > 1:
            marks.append(str(identifier))
        told.append(" ".join(marks))
    return shown + [f" ({words})" if words else "" for words in told]
