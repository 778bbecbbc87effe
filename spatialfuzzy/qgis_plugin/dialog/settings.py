"""The settings that most dialogs end with."""

from __future__ import annotations

from ..run import Run
from .parameters import Key, Part, advanced, choice, number, starting, text, tick

_LANGUAGES = {"en": "English", "es": "Español", "fa": "فارسی", "pt": "Português"}


class Changes(Part):
    def __init__(self, *, usual: bool = False, example: str = "solver.gap=0.05") -> None:
        about = f"Answers to questions, and other keys, as KEY=VALUE on each line, such as {example}. These come last."
        super().__init__(advanced(text("SETTINGS", "Other settings", about, lines=True), not usual))

    def fill(self, run: Run) -> None:
        lines = (line.strip() for line in (run["SETTINGS"] or "").splitlines())
        run.changes += [line for line in lines if line and not line.startswith("#")]


def reporting() -> list[Part]:
    blank = "Otherwise an empty amount is an error that names the feature."
    alpha = "From 0 to 1. Where numbers are rough, a higher value plans for more need and less capacity."
    return [
        Part(advanced(tick("BLANK_IS_ZERO", "Count empty amounts as 0", blank))),
        Key("fuzzy.alpha", advanced(number("ALPHA", "Caution (alpha)", alpha, starting("alpha"), most=1))),
        Key("title", advanced(text("TITLE", "Title", "For the map, the briefing and the group of layers."))),
        Key("language", advanced(choice("LANGUAGE", "Language", "Of the map and the briefing.", _LANGUAGES))),
    ]


def solving() -> list[Part]:
    limit = "For the search. Reading the layers and writing the results come on top."
    return [
        *reporting(),
        Key(
            "solver.time_limit_s",
            advanced(number("TIME_LIMIT", "Time limit (seconds)", limit, starting("time_limit_s"), least=1)),
        ),
        Changes(),
    ]
