"""Runs the notebooks and stores their results. Run `python -m scripts.notebooks [FILE...]`, with Chromium on the path.

A live map takes megabytes, and most viewers do not show it, so a picture is stored in its place.
"""

import base64
import html
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from scripts.pictures import screenshot

_FRAME = re.compile(r'<iframe [^>]*?srcdoc="([^"]*)"[^>]*></iframe>')


def stored(output: nbformat.NotebookNode, folder: Path) -> Iterator[nbformat.NotebookNode]:
    """What is kept of one output."""
    if output.get("name") == "stderr":  # warnings, which name this machine's paths; a plan shows them itself
        return
    markup = output.get("data", {}).get("text/html", "")
    frame = _FRAME.search(markup)
    if not frame:
        yield output
        return
    output.data["text/html"] = _FRAME.sub("", markup)
    yield output
    page = folder / "frame.html"
    page.write_text(html.unescape(frame[1]), encoding="utf-8")
    picture = base64.b64encode(screenshot(page, width=1000, height=620)).decode()
    yield nbformat.v4.new_output("display_data", {"image/png": picture, "text/plain": "A picture of the live map"})


def store(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": folder}}).execute()
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.outputs = [kept for output in cell.outputs for kept in stored(output, Path(folder))]
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb")):
        store(Path(name))
