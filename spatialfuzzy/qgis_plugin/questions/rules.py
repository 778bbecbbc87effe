"""How many sites to open, and the rules that a plan must keep."""

from __future__ import annotations

from ..command import Refusal
from ..run import Run, tidy
from .parameters import Key, Question, advanced, choice, field, number, tick, whole

_COUNTS = {"exactly": "Exactly that many", "at_most": "At most that many", "fewest": "As few as will do"}


class Count(Question):
    """The number of sites of a layer. It is `needed` unless the model can do without."""

    def __init__(self, section: str, first: str, *, needed: bool) -> None:
        self._key = f"parameters.{section}"
        self._needed = needed
        rule = "With “at most”, a site that nothing uses stays closed. “As few as will do” needs no number."
        super().__init__(
            whole("COUNT", f"How many {section} to open", "Those that must open count towards it."),
            choice("COUNT_RULE", "Open", rule, {first: _COUNTS[first], **_COUNTS}),
        )

    def answer(self, run: Run) -> None:
        count = run["COUNT"]
        rule = run["COUNT_RULE"]
        if rule == "fewest":
            if count:
                run.feedback.pushWarning(f"“{run.label('COUNT')}” is not used with “{_COUNTS[rule]}”.")
            count = rule
        elif count is None and (self._needed or run["OBJECTIVE"] not in ("sites", "cost")) and run["BUDGET"] is None:
            raise Refusal(f"Fill in “{run.label('COUNT')}”, or choose “{_COUNTS['fewest']}”.")
        run.set(self._key, {rule: count} if count and rule == "at_most" else count, "COUNT")


class Rules(Question):
    def __init__(self, site: str, *, nearest: bool) -> None:
        past = f"Unless the nearer {site} has no room for them, or theirs is only a little further."
        idle = "Each takes at least a share of its capacity, which is 15% unless you change it under Advanced."
        patch = f"The places that go to a {site} are all neighbours. On large cases this makes the search slower."
        detour = "How much further than the nearest a trip may be, in km or minutes. Left empty, 0.4 km or 1 minute."
        match = "A field that both layers have, such as a municipality. People go only where it has their value."
        super().__init__(
            tick("NEAREST", f"Send nobody past a nearer {site}", past, nearest),
            tick("LEAST_LOAD", f"Open no {site} for only a few", idle),
            tick("CONTIGUOUS", "Keep each catchment in one piece", patch),
            advanced(number("DETOUR", "Rule: detour allowed", detour)),
            advanced(number("LEAST_SHARE", "Rule: least load (% of capacity)", "For the rule above.", 15, most=100)),
            advanced(number("APART", f"Rule: {site}s at least this far apart (km)", "In a straight line.")),
            advanced(field("TOGETHER", "Rule: keep together by", f"Equal values go to one {site}.", "DEMAND")),
            advanced(field("MATCH", "Rule: stay within the same", match, "DEMAND")),
        )

    def answer(self, run: Run) -> None:
        detour = {"km": 0.4, "minutes": 1}[run["IMPEDANCE"]] if run["DETOUR"] is None else run["DETOUR"]
        rules = {
            "NEAREST": {"detour": detour, "unless_full": True},
            "LEAST_LOAD": {"share": tidy(run["LEAST_SHARE"] / 100)},
            "CONTIGUOUS": {},
            "APART": {"km": run["APART"]},
            "TOGETHER": {"column": run["TOGETHER"]},
            "MATCH": {"column": run["MATCH"]},
        }
        for name, keys in rules.items():
            if not run[name]:
                run.vocabulary.labels[f'kind = "{name.lower()}"'] = run.label(name)
            else:
                run.add("rules", {"kind": name.lower(), "name": run.label(name).split("Rule: ")[-1], **keys})


def trips() -> list[Question]:
    longest = "Nobody is sent further than this, in km or minutes."
    split = "The people of one feature may go to several sites."
    return [
        Key("parameters.max_travel", advanced(number("MAX_TRAVEL", "Longest trip", longest))),
        Key("parameters.split", advanced(tick("SPLIT", "A feature may be split between sites", split))),
    ]
