"""How many sites to open, and the rules that a plan must keep."""

from __future__ import annotations

from ..command import Refusal
from ..run import Run, tidy
from .parameters import Key, Part, advanced, choice, field, number, starting, tick, whole

_COUNTS = {"exactly": "Exactly that many", "at_most": "At most that many", "fewest": "As few as will do"}


class Count(Part):
    """The number of sites of a layer. It is `needed` unless the model can do without."""

    def __init__(self, section: str, first: str, *, needed: bool) -> None:
        self._key = f"parameters.{section}"
        self._needed = needed
        rule = "With “at most”, a site that nothing uses stays closed. “As few as will do” needs no number."
        super().__init__(
            whole("COUNT", f"How many {section} to open", "Those that must open count towards it."),
            choice("COUNT_RULE", "Open", rule, {first: _COUNTS[first], **_COUNTS}),
        )

    def fill(self, run: Run) -> None:
        count = run["COUNT"]
        rule = run["COUNT_RULE"]
        if rule == "fewest":
            if count:
                run.feedback.pushWarning(f"“{run.label('COUNT')}” is not used with “{_COUNTS[rule]}”.")
            count = rule
        elif count is None and (self._needed or run["OBJECTIVE"] not in ("sites", "cost")) and run["BUDGET"] is None:
            raise Refusal(f"Fill in “{run.label('COUNT')}”, or choose “{_COUNTS['fewest']}”.")
        run.set(self._key, {rule: count} if count and rule == "at_most" else count, "COUNT")


class Rules(Part):
    def __init__(self, site: str, model: str) -> None:
        ticked = starting("rules")[model]
        usual = "{km} km or {minutes} min".format(**starting("detour"))
        past = f"Unless the nearer {site} has no room for them, or theirs is only a little further."
        idle = "Each takes at least a share of its capacity, if it has one. The share is under Advanced."
        patch = f"The places that go to a {site} are all neighbours. On large cases this makes the search slower."
        detour = f"How much further than the nearest a trip may be. Left empty, {usual}."
        share = tidy(100 * starting("least_share"))
        match = "A field that both layers have, such as a municipality. People go only where it has their value."
        dry = f"Nobody crosses much more of the hazard than on the driest way to any {site}."
        super().__init__(
            tick("DRY_ROUTE", "Keep people out of the hazard", dry, "dry_route" in ticked),
            tick("NEAREST", f"Send nobody past a nearer {site}", past, "nearest" in ticked),
            tick("LEAST_LOAD", f"Open no {site} for only a few", idle, "least_load" in ticked),
            tick("CONTIGUOUS", "Keep each catchment in one piece", patch),
            advanced(number("EXTRA_KM", "Rule: more hazard allowed (km)", "For the first rule.", starting("extra_km"))),
            advanced(number("DETOUR", "Rule: detour allowed", detour)),
            advanced(number("LEAST_SHARE", "Rule: least load (% of capacity)", "For the rule above.", share, most=100)),
            advanced(number("APART", f"Rule: {site}s at least this far apart (km)", "In a straight line.")),
            advanced(field("TOGETHER", "Rule: keep together by", f"Equal values go to one {site}.", "DEMAND")),
            advanced(field("MATCH", "Rule: stay within the same", match, "DEMAND")),
        )

    def fill(self, run: Run) -> None:
        layers = run.scenario.get("layers", {})
        has_capacity = any("capacity" in layers.get(name, {}) for name in ("shelters", "sites"))
        rules = {
            "NEAREST": {} if run["DETOUR"] is None else {"detour": run["DETOUR"]},
            "LEAST_LOAD": {"share": tidy(run["LEAST_SHARE"] / 100)},
            "DRY_ROUTE": {"extra_km": run["EXTRA_KM"]},
            "CONTIGUOUS": {},
            "APART": {"km": run["APART"]},
            "TOGETHER": {"column": run["TOGETHER"]},
            "MATCH": {"column": run["MATCH"]},
        }
        for name, keys in rules.items():
            if not run[name]:
                run.vocabulary.labels[f'kind = "{name.lower()}"'] = run.label(name)
            elif name == "DRY_ROUTE" and not ("hazards" in run.scenario and "source" in run.scenario["network"]):
                continue  # only roads tell how much of a trip is in a hazard
            elif name == "LEAST_LOAD" and not has_capacity:
                run.feedback.pushInfo(f"“{run.label(name)}” is left out, since no capacity is given.")
            else:
                run.add("rules", {"kind": name.lower(), "name": run.label(name).split("Rule: ")[-1], **keys})


def trips() -> list[Part]:
    longest = "Nobody is sent further than this, in km or minutes."
    split = "The people of one feature may go to several sites."
    return [
        Key("parameters.max_travel", advanced(number("MAX_TRAVEL", "Longest trip", longest))),
        Key("parameters.split", advanced(tick("SPLIT", "A feature may be split between sites", split))),
    ]
