"""The rule or setting that removes each objection of the review, given the rules that the scenario already has."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data.hazard import LEAST
from spatialfuzzy.language import _, joined
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.wording import listed
from spatialfuzzy.network.lazy import LazyLeg
from spatialfuzzy.network.travel import Travel
from spatialfuzzy.optimize.decide import Decision
from spatialfuzzy.optimize.methods import Method
from spatialfuzzy.result import names
from spatialfuzzy.rules.base import Rule
from spatialfuzzy.rules.dry_route import DryRoute
from spatialfuzzy.rules.least_load import LeastLoad
from spatialfuzzy.rules.nearest import Nearest
from spatialfuzzy.rules.scope import TripScope
from spatialfuzzy.starting import EXTRA_KM
from spatialfuzzy.toml_text import inline_value

#: The remedy for long trips aims at this share above the least travel. It leaves room for the solver's gap.
_AIM = 0.03
#: A remedy is offered only if it helps this share of the demand.
WORTHWHILE = 0.01
#: Less water than this, beyond the driest way to any site, is not worth a rule.
_WORTH_AVOIDING_KM = 0.3


@dataclass(frozen=True, eq=False)
class Remedies:
    """For the plan of `decision`. Each method gives sentences whose rules and settings can be pasted."""

    instance: Instance
    method: Method
    decision: Decision

    @property
    def _lazy(self) -> bool:
        return any(isinstance(leg, LazyLeg) for leg in self.instance.inputs.legs.values())

    def idle(self, layer: str, sites: pd.DataFrame, idle: Mask, *, share: float) -> str:
        """For the `idle` ones among the open `sites`, which take nothing or under this `share` of their size."""
        if (sites["status"][idle] == "required").all():
            return _("They are open only because they are required, so no rule closes them.")
        if layer == self.instance.served and not (self.instance.inputs.event or self._lazy):
            return self._least_load(layer, sites, share)
        if share and (idle := idle & ~self._only_choice(layer, sites)).sum() in (0, len(sites)):
            return _too_large()
        count = int((~idle).sum())
        if hasattr(self.instance.parameters, layer):
            return _(
                "Unless they give cover, let fewer open with {setting}.",
                setting=_setting(f"parameters.{layer}", {"at_most": max(count, 1)}),
            )
        return _(
            "Let fewer open with the rule {rule}. It may cost more, or leave some need unmet.",
            rule=_pasteable({"kind": "count", "layer": layer, "at_most": count}),
        )

    def more_room(self, full: pd.DataFrame) -> str:
        """For trips that pass these sites, the most passed first. A rule against that would seldom leave a plan."""
        return _("The nearer sites are full. More places would help most at {names}.", names=listed(names(full), 3))

    def nearest(self, detour: float) -> str:
        """`detour` is in real km or minutes, as planned."""
        if self._lazy:
            return _too_many()
        inputs = self.instance.inputs
        layer = str(self.instance.served)
        rule = {"kind": "nearest", "detour": detour, "unless_full": True}
        given = [rule for rule in self._given("nearest", layer) if isinstance(rule, Nearest)]
        enough = [rule for rule in given if rule.detour <= detour]
        sentences = []
        if not enough or enough[0] in inputs.waived:
            sentences.append(self._rule(rule, next(iter(enough + [one for one in given if one.unless_full]), None)))
        if inputs.reach_unit(("demand", layer)) != inputs.impedance:
            sentences.append(
                _("For the rule to use real trips, set {setting}.", setting=_setting("network.limits", "actual"))
            )
        return joined(sentences)

    def drier(self, trips: pd.DataFrame, travel: Travel) -> str:
        """For people's `trips`, which are on one leg, and some of which cross a hazard."""
        inputs = self.instance.inputs
        pair = trips["from_layer"].iloc[0], trips["to_layer"].iloc[0]
        points, sites = (inputs[name] for name in pair)
        point = pd.Index(points.ids).get_indexer(trips["from"])
        by_factor = [h for h in travel.hazards if h.access not in (LEAST, "closed") and travel.uses_roads(*pair)]
        scope = self.instance.scope(sites.name) if sites.name == self.instance.served and not self._lazy else None
        if by_factor:
            usable = np.flatnonzero(~np.isin(sites.ids, list(inputs.reasons(sites.name))))
            least = travel.least_hazard_km(points, sites, usable)
        elif isinstance(scope, TripScope):
            least = np.where(np.isfinite(scope.reach), scope.leg.hazard_km, np.inf).min(axis=1)
        else:
            return _("Move these people first, or bring them out by boat.")
        helped = trips["quantity"][trips["hazard_km"] > least[point] + _WORTH_AVOIDING_KM].sum()
        if helped < WORTHWHILE * trips["quantity"].sum():
            return _("No setting gives a much drier way. Move these people first, or bring them out by boat.")
        sentences = [
            _("Take the driest paths with {setting}.", setting=_setting(f"{travel.section_of(hazard)}.access", LEAST))
            for hazard in by_factor
        ]
        given = [rule for rule in self._given("dry_route", sites.name) if isinstance(rule, DryRoute)]
        rule = {"kind": "dry_route", "extra_km": EXTRA_KM}
        if scope and not given:
            sentences.append(_("Send people to drier sites with the rule {rule}.", rule=_pasteable(rule)))
        elif given and given[0].extra_km > EXTRA_KM:
            sentences.append(self._rule(rule, given[0]))
        return joined(sentences)

    def contiguous(self) -> str:
        if self._lazy:
            return _too_many()
        given = self._given("contiguous", str(self.instance.served))
        sentences = [self._rule({"kind": "contiguous"}, given[0] if given else None)]
        if self.instance.parameters.split:
            sentences.append(_also("parameters.split", False))
        return joined(sentences)

    def shorter(self, excess: float) -> str:
        """For trips that are this share longer than in the plan with the least travel."""
        name = self.instance.travel_objective
        decision = self.decision
        if self.method.settings.method != "weighted" or name not in decision.ranges:
            settings = _setting("objectives", {"method": "single", "optimize": name})
        else:
            # With this much more weight, no plan that travels `allowed` further scores as well as the shortest does.
            shortest = decision.anchors[name].values
            weights = self.method.weights
            best, worst = decision.ranges[name]
            allowed = _AIM * min(shortest[name], (decision.best.values[name] - shortest[name]) / excess)
            behind = self.method.scalarisation(decision.ranges).goal.score(shortest) - decision.bound
            more = behind * sum(weights.values()) * (worst - best) / allowed
            now = weights.get(name, 0.0)
            settings = _setting("objectives.weights", weights | {name: _up(now + max(more, now))})
        return _("Put short trips first with {setting}. Other objectives will lose by it.", setting=settings)

    def _least_load(self, layer: str, sites: pd.DataFrame, share: float) -> str:
        scope = self.instance.scope(layer)
        assert isinstance(scope, TripScope)
        least: Floats | float
        if share and np.isfinite(scope.capacity).all():
            key = "share"
            limit = share
            least = share * scope.capacity
        else:
            sizes = sites["capacity"].fillna(sites["load"].sum() / max(len(sites) - 1, 1))
            key = "amount"
            limit = _up(share * sizes.max() if share else float(scope.load[scope.load > 0].min(initial=1)))
            least = limit
        allowed = np.isfinite(scope.reach)
        fillable = np.minimum(scope.load @ allowed, scope.capacity) >= least
        if not fillable[scope.required].all():
            return _("Some are required and cannot be filled, so no rule prevents it.")
        if scope.serve_all and not allowed[:, fillable].any(axis=1).all():
            return _too_large()
        same = [r for r in self._given("least_load", layer) if isinstance(r, LeastLoad) and getattr(r, key) is not None]
        sentences = [self._rule({"kind": "least_load", key: limit}, same[0] if same else None)]
        if isinstance(count := getattr(self.instance.parameters, layer), int):
            sentences.append(_also(f"parameters.{layer}", {"at_most": count}))
        return joined(sentences)

    def _only_choice(self, layer: str, sites: pd.DataFrame) -> Mask:
        """Which of the sites are the only open one that some demand has a path to."""
        inputs = self.instance.inputs
        (demand,) = inputs.layers("demand")
        if self._lazy:
            return np.zeros(len(sites), bool)
        linked = (
            inputs.legs[demand, layer].linked if (demand, layer) in inputs.legs else inputs.legs[layer, demand].linked.T
        )
        linked = linked[:, [inputs[layer].position[site] for site in sites["id"]]]
        return np.asarray(linked[linked.sum(axis=1) == 1].any(axis=0))

    def _given(self, kind: str, layer: str) -> list[Rule]:
        inputs = self.instance.inputs
        return [rule for rule in (*inputs.rules, *inputs.waived) if (rule.kind, rule.layer) == (kind, layer)]

    def _rule(self, rule: Mapping[str, Any], looser: Rule | None) -> str:
        if looser is None:
            return _("Prevent it with the rule {rule}.", rule=_pasteable(rule))
        if looser in self.instance.inputs.waived:
            return _("The rule '{name}' does not bind here, because the sites are given.", name=looser.name)
        return _("The rule '{name}' allows this. Replace it with {rule}.", name=looser.name, rule=_pasteable(rule))


def _too_large() -> str:
    return _("No rule prevents it: some demand can reach only sites that are far larger than it needs.")


def _too_many() -> str:
    return _("There are too many points for a rule that prevents it. Merge them into larger zones to use one.")


def _also(key: str, value: Any) -> str:
    return _("Also set {setting}.", setting=_setting(key, value))


def _setting(key: str, value: Any) -> str:
    return f"{key} = {_pasteable(value)}"


def _pasteable(value: Any) -> str:
    """As TOML, with no rounding error in its numbers."""

    def rounded(one: Any) -> Any:
        if isinstance(one, Mapping):
            return {key: rounded(inner) for key, inner in one.items()}
        if isinstance(one, float):
            return int(one) if one.is_integer() else float(f"{one:.10g}")
        return one

    return inline_value(rounded(value))


def _up(value: float) -> float:
    """Up to two significant digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1) if value > 0 else 1.0
    return math.ceil(value / step - 1e-9) * step
