"""OpenStreetMap data: extracts, tags and downloads."""

from datetime import date

CREDIT = "© OpenStreetMap contributors, ODbL"


def dated_credit(day: date | None) -> str:
    """The credit, with the day on which the data was current, if that is known."""
    return f"{CREDIT} ({day.isoformat()})" if day else CREDIT
