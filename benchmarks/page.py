"""The planning page, from a click in a real browser to the new plan on the map."""

from __future__ import annotations

import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.measure import Row, measured

_CLOSED = 5
#: The server reads the roads while the plan is first looked at.
_LOOKING_S = 5


def page_rows(data: Path, quick: bool) -> list[Row]:
    """It leaves out the first solve, and the opening of the page."""
    scenario = data.parent / "cases" / "porto-alegre-meeting" / "scenario.toml"
    if quick or not (scenario.exists() and shutil.which("chromium")):
        return []
    return [measured(f"Closing one of {_CLOSED} schools, the slowest", "spatialfuzzy", _click, scenario, timeout_s=300)]


def _click(scenario: Path) -> dict[str, Any]:
    from tests.browser import launched
    from tests.served import click_site, doing, served, settled

    seconds = []
    with tempfile.TemporaryDirectory() as folder, served(scenario, folder) as address, launched() as browser:
        page = browser.new_page()
        page.goto(address)
        settled(page)
        time.sleep(_LOOKING_S)
        schools = page.evaluate("spatialfuzzy.planning.sites.filter((s) => s.open && s.layer === 'shelters')")
        for school in schools[:: len(schools) // _CLOSED][:_CLOSED]:
            click_site(page, school["id"])
            began = time.perf_counter()
            doing(page, page.get_by_role("button", name="Close this site").click)
            seconds.append(time.perf_counter() - began)
            doing(page, page.get_by_role("button", name="Undo").click)
    return {"seconds": max(seconds), "note": "each: " + ", ".join(f"{own:.1f}" for own in seconds)}
