"""The planning page's server as a user starts it, and its page in a browser."""

import re
import subprocess
import sys
from contextlib import contextmanager

PATIENCE_MS = 120_000


@contextmanager
def served(scenario, folder, *options):
    """Gives the address. The server is then killed, with no chance to tidy up."""
    command = [
        sys.executable,
        "-m",
        "spatialfuzzy",
        "serve",
        str(scenario),
        "-o",
        str(folder),
        "--no-browser",
        *options,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://\S+", server.stdout.readline())[0]
        finally:
            server.kill()


def settled(page, after=""):
    """Wait until the map shows the plan of a later turn, and give that turn."""
    page.wait_for_selector(f'body[data-turn]:not([data-turn=""]):not([data-turn="{after}"])', timeout=PATIENCE_MS)
    return page.evaluate("document.body.dataset.turn")


def doing(page, action):
    """Act, and wait for the plan that follows."""
    turn = page.evaluate("document.body.dataset.turn")
    action()
    settled(page, turn)


def click_site(page, site):
    """Open the popup of a site, by a real click on the map."""
    x, y = page.evaluate(
        """(id) => {
          const { map } = spatialfuzzy.view;
          map.setView(spatialfuzzy.planning.sites.find((site) => site.id === id).at, map.getZoom(), { animate: false });
          const box = map.getContainer().getBoundingClientRect();
          return [box.x + box.width / 2, box.y + box.height / 2];
        }""",
        site,
    )
    page.mouse.click(x, y)


def figure(page, words):
    """The cells of a row of the table of figures."""
    return page.locator(".sf-outcome tr", has_text=words).first.locator("td").all_inner_texts()
