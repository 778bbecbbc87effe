"""Follows a tutorial to the letter, in the working folder.

A block with a `title` is a file to write, or with "Add to", to add to. A `sh` block is commands to run. The lines of
a `text` block must be among what the last command printed. A picture's title is the page that it shows.
"""

import io
import os
import re
import shlex
import shutil
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from spatialfuzzy.cli import run

TUTORIALS = sorted((Path(__file__).parent.parent / "docs" / "tutorials").glob("*.md"))
_BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.S | re.M)
_PICTURE = re.compile(r'!\[[^\]]*\]\((\S+) "([^"]+)"\)')
#: It stands in for the extract that the reader downloads.
_EXTRACT = Path(__file__).parent / "network" / "helsinki.osm.pbf"
_QUESTION = 2


def in_this_process(words):
    printed = io.StringIO()
    with redirect_stdout(printed), redirect_stderr(printed):
        code = run(words)
    return code, printed.getvalue()


def follow(tutorial, command=in_this_process):
    """Gives, for each picture's file, the page that it shows."""
    text = tutorial.read_text(encoding="utf-8")
    printed = ""
    for language, title, body in _BLOCK.findall(text):
        if title:
            with Path(title.removeprefix("Add to ")).open(
                "a" if title.startswith("Add to ") else "x", encoding="utf-8"
            ) as file:
                file.write(body)
        elif language == "sh":
            for line in body.splitlines():
                printed = _run_line(shlex.split(line), command)
        else:
            assert language == "text"
            for line in body.splitlines():
                assert line in printed, printed
    return {(tutorial.parent / picture).resolve(): Path(page).resolve() for picture, page in _PICTURE.findall(text)}


def _run_line(words, command):
    if words[0] == "cd":
        os.chdir(words[1])
        return ""
    assert words[0] == "spatialfuzzy"
    if "region.osm.pbf" in words:
        shutil.copyfile(_EXTRACT, "region.osm.pbf")
    code, printed = command(words[1:])
    assert code == (_QUESTION if words[1] == "check" else 0), printed
    return printed
