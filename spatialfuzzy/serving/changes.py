"""Each change that the page can make, as a scenario's dotted keys and in words.

The browser sends only these. It never names a key or a file.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

import shapely
from pydantic import BaseModel, ConfigDict, Field

from spatialfuzzy.data.spec import InputSpec
from spatialfuzzy.dotted import overridden, steps_of
from spatialfuzzy.errors import InputError
from spatialfuzzy.language import N_, _, translated
from spatialfuzzy.models.wording import amount

Words = Annotated[str, Field(min_length=1, max_length=200)]
Position = tuple[Annotated[float, Field(ge=-180, le=180)], Annotated[float, Field(ge=-90, le=90)]]
Length = Annotated[float, Field(ge=0, le=1e6)]
MOST_CORNERS = 500


@dataclass
class Draft:
    """A scenario's document, with the keys that changes have set in it so far."""

    document: dict[str, Any]
    specs: Sequence[InputSpec]
    #: Where drawn areas are kept.
    folder: Path
    #: By layer or table, the fields that the scenario gives.
    given: Collection[tuple[str, str]] = ()
    keys: dict[str, Any] = field(default_factory=dict)
    is_afresh: bool = False

    def get(self, key: str, default: Any) -> Any:
        node: Any = self.document
        for step in steps_of(key):
            node = node.get(step) if isinstance(node, Mapping) else None
        return default if node is None else node

    def set(self, key: str, value: Any) -> None:
        self.document = overridden(self.document, {key: value})
        self.keys.pop(key, None)  # keys take effect in their order
        self.keys[key] = value

    def append(self, key: str, item: Any) -> None:
        self.set(key, [*self.get(key, []), item])

    @property
    def amounts(self) -> list[tuple[str, str]]:
        """The key and the name of each field that says how much is needed."""
        demand = next(spec for spec in self.specs if spec.role == "demand")
        needs = [spec for spec in self.specs if any(own.refers_to == demand.name for own in spec.fields)]
        return [
            (f"{spec.section}.{own.name}", own.name)
            for spec in (demand, *needs)
            for own in spec.fields
            if own.amount and (spec.name, own.name) in self.given
        ]

    def sites(self, layer: str) -> str:
        """The section of a layer of sites."""
        if not any(spec.name == layer and spec.role == "sites" for spec in self.specs):
            raise InputError(f"This scenario has no layer of sites called '{layer}'.")
        return f"layers.{layer}"


class _Change(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @property
    def subject(self) -> object:
        """A later change with the same subject takes this one's place."""
        return self.model_dump_json()


class SiteStatus(_Change):
    kind: Literal["site"]
    layer: Words
    id: Words
    name: Words
    status: Literal["forbid", "require"]

    @property
    def subject(self) -> object:
        return self.kind, self.layer, self.id

    def apply(self, draft: Draft) -> None:
        for status in ("forbid", "require"):
            key = f"{draft.sites(self.layer)}.{status}"
            others = [site for site in draft.get(key, []) if str(site) != self.id]
            draft.set(key, others + [self.id] * (status == self.status))

    def words(self) -> str:
        return _("Close {site}", site=self.name) if self.status == "forbid" else _("Open {site}", site=self.name)


class NewSite(_Change):
    kind: Literal["new site"]
    layer: Words
    name: Words
    at: Position
    capacity: Annotated[float, Field(gt=0, le=1e12)]

    def apply(self, draft: Draft) -> None:
        row = {"id": self.name, "lon": self.at[0], "lat": self.at[1], "capacity": self.capacity, "status": "required"}
        draft.append(f"{draft.sites(self.layer)}.add", row)

    def words(self) -> str:
        return _("Add {site}, with room for {capacity}", site=self.name, capacity=amount(self.capacity))


class ClosedRoad(_Change):
    kind: Literal["road"]
    road: Words | Position

    def apply(self, draft: Draft) -> None:
        draft.append("closures", {"name": self.road} if isinstance(self.road, str) else {"at": list(self.road)})

    def words(self) -> str:
        return _("Close {road}", road=self.road) if isinstance(self.road, str) else _("Close a road on the map")


class Flood(_Change):
    kind: Literal["flood"]
    corners: Annotated[tuple[Position, ...], Field(min_length=3, max_length=MOST_CORNERS)]

    def apply(self, draft: Draft) -> None:
        """It acts on roads as the scenario's first hazard does."""
        area = shapely.make_valid(shapely.Polygon(self.corners), method="structure", keep_collapsed=False)
        if area.is_empty:
            raise InputError("The drawn area has no inside. Draw it again.")
        feature = {"type": "Feature", "properties": {}, "geometry": shapely.geometry.mapping(area)}
        content = json.dumps({"type": "FeatureCollection", "features": [feature]}).encode()
        path = draft.folder / "drawn" / f"{hashlib.sha256(content).hexdigest()[:12]}.geojson"
        if not (path.is_file() and path.read_bytes() == content):
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content)
        hazards = draft.get("hazards", [])
        like = {
            key: value for own in hazards[:1] for key, value in own.items() if key in ("roads", "access", "bridges")
        }
        name = f"Drawn area {len(hazards) + 1}"
        draft.append(
            "hazards", {"source": str(path), "name": name, "access": "least", "may_touch_nothing": True, **like}
        )

    def words(self) -> str:
        return _("Flood an area on the map")


class Demand(_Change):
    kind: Literal["demand"]
    percent: Annotated[float, Field(gt=0, le=10_000)]

    @property
    def subject(self) -> object:
        return self.kind

    def apply(self, draft: Draft) -> None:
        if not draft.amounts:
            raise InputError("This scenario gives no amounts of need, so there are none to change.")
        for key, field_name in draft.amounts:
            draft.set(key, _scaled(draft.get(key, field_name), self.percent / 100))

    def words(self) -> str:
        return _("Plan for {percent}% of the need", percent=amount(self.percent))


def _scaled(given: Any, factor: float) -> Any:
    """A field, however the scenario gives it, times a factor."""
    if isinstance(given, int | float):
        return given * factor
    if isinstance(given, list) and not any(isinstance(part, str) for part in given):
        return [part * factor for part in given]
    keys = given if isinstance(given, Mapping) else {"column": given}
    return {**keys, "times": _scaled(keys.get("times", 1), factor)}


class Count(_Change):
    kind: Literal["count"]
    layer: Words
    count: Annotated[int, Field(ge=1, le=100_000)]

    @property
    def subject(self) -> object:
        return self.kind, self.layer

    def apply(self, draft: Draft) -> None:
        draft.sites(self.layer)
        key = f"parameters.{self.layer}"
        draft.set(key, {"at_most": self.count} if isinstance(draft.get(key, None), Mapping) else self.count)

    def words(self) -> str:
        return _("{layer} to open: {count}", layer=translated(self.layer.capitalize()), count=self.count)


class Alpha(_Change):
    kind: Literal["alpha"]
    alpha: Annotated[float, Field(ge=0, le=1)]

    @property
    def subject(self) -> object:
        return self.kind

    def apply(self, draft: Draft) -> None:
        draft.set("fuzzy.alpha", self.alpha)

    def words(self) -> str:
        return _("Caution about rough numbers: {alpha}", alpha=self.alpha)


#: The rules that the page offers: the key of each one's number, and its words.
RULES = {
    "nearest": ("detour", N_("Nobody goes over {value} {unit} past a nearer open site")),
    "dry_route": ("extra_km", N_("Nobody crosses over {value} km more water than they must")),
    "contiguous": ("", N_("Each site's catchment is in one piece")),
    "apart": ("km", N_("Open sites are at least {value} km apart")),
    "max_travel": ("", N_("No trip is longer than {value} {unit}")),
}


class NewRule(_Change):
    kind: Literal["rule"]
    rule: Literal["nearest", "dry_route", "contiguous", "apart", "max_travel"]
    value: Length
    unit: Literal["km", "minutes"]

    @property
    def subject(self) -> object:
        return self.kind, self.rule

    def apply(self, draft: Draft) -> None:
        if self.rule == "max_travel":
            draft.set("parameters.max_travel", self.value)
            return
        key = RULES[self.rule][0]
        others = [rule for rule in draft.get("rules", []) if rule.get("kind") != self.rule]
        draft.set("rules", [*others, {"kind": self.rule, **({key: self.value} if key else {})}])

    def words(self) -> str:
        return _(RULES[self.rule][1], value=self.value, unit=translated(self.unit))


class DroppedRule(_Change):
    kind: Literal["no rule"]
    #: Its place among the rules that are in force.
    number: Annotated[int, Field(ge=0)]
    name: Words

    def apply(self, draft: Draft) -> None:
        draft.set("rules", [rule for n, rule in enumerate(draft.get("rules", [])) if n != self.number])

    def words(self) -> str:
        return _("Drop the rule '{name}'", name=self.name)


class Afresh(_Change):
    kind: Literal["afresh"]

    def apply(self, draft: Draft) -> None:
        draft.is_afresh = True

    def words(self) -> str:
        return _("Plan afresh")


class Answered(_Change):
    """The answer to a question, or a remedy. The browser can only pick one of those that it was offered."""

    kind: Literal["answer"]
    meaning: str
    keys: dict[str, Any]

    def apply(self, draft: Draft) -> None:
        for key, value in self.keys.items():
            draft.set(key, value)

    def words(self) -> str:
        return self.meaning


Asked = SiteStatus | NewSite | ClosedRoad | Flood | Demand | Count | Alpha | NewRule | DroppedRule | Afresh
Change = Annotated[Asked | Answered, Field(discriminator="kind")]
