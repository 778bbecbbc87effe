"""Follows each tutorial, and takes its pictures again. Run `python -m scripts.pictures`, with Chromium on the path."""

import io
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image

from tests.browser import launched, open_tab
from tests.tutorials import TUTORIALS, follow

_DRAWING_MS = 800
_COLOURS = 128  # a third of the size, and a map has few


def screenshot(page: Path, *, width: int, height: int) -> bytes:
    """A small PNG of a page, opened with no network."""
    with launched() as browser:
        tab = open_tab(browser, page, width=width, height=height)
        tab.page.wait_for_timeout(_DRAWING_MS)
        picture = Image.open(io.BytesIO(tab.page.screenshot()))
    packed = io.BytesIO()
    picture.convert("RGB").quantize(_COLOURS, Image.Quantize.FASTOCTREE).save(packed, "PNG", optimize=True)
    return packed.getvalue()


if __name__ == "__main__":
    for tutorial in TUTORIALS:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            for file, page in follow(tutorial).items():
                file.write_bytes(screenshot(page, width=1280, height=800))
