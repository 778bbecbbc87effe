"""Bring every catalogue in spatialfuzzy/locale up to date with the source. A language's code starts a new one."""

from __future__ import annotations

import ast
import io
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from babel.messages import Catalog, extract, pofile

PACKAGE = Path(__file__).parent.parent / "spatialfuzzy"
#: Labels are translated where they are shown, so they need no mark. These are only on pages that stay in English.
_ENGLISH_LABELS = re.compile(r"(^|/)analysis/|recourse\.py$")
_LABELS = re.compile(r"Label|ObjectiveSpec|[A-Z]\w+Objective")
_BLANK_HEADERS = re.compile(rb'"(Report-Msgid-Bugs-To|Last-Translator|Language-Team): .*\n')
Message = str | tuple[str, str]


def messages() -> dict[Message, None]:
    """Every sentence and label in the source, in its order."""
    found: list[Message] = []
    for path in sorted(PACKAGE.rglob("*")):
        if path.suffix == ".py":
            found += _in_python(path)
        elif path.suffix == ".js":  # as the page finds them
            found += re.findall(r'sf\.t\("([^"]+)"', path.read_text(encoding="utf-8"))
        elif path.suffix == ".html":
            found += [entry[1] for entry in extract.extract("jinja2.ext:babel_extract", io.BytesIO(path.read_bytes()))]
    return dict.fromkeys(found)


def _in_python(path: Path) -> Iterator[Message]:
    labelled = not _ENGLISH_LABELS.search(path.relative_to(PACKAGE).as_posix())
    calls = (node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, ast.Call))
    for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
        name = getattr(call.func, "id", "")
        texts = [a.value for a in call.args[:2] if isinstance(a, ast.Constant) and isinstance(a.value, str) and a.value]
        if name == "ngettext" and texts:
            yield texts[0], texts[1]
        elif name in ("_", "N_"):
            yield from texts
        elif labelled and _LABELS.fullmatch(name):
            yield from (text for text in texts if "{" not in text)


def update(language: str) -> int:
    """Add the new messages and drop the unused ones. Give the number that lack a translation."""
    path = PACKAGE / "locale" / f"{language}.po"
    old = pofile.read_po(io.BytesIO(path.read_bytes())) if path.exists() else Catalog(language, header_comment="#")
    new = Catalog(language, header_comment=old.header_comment, project="spatialfuzzy", version="1", fuzzy=False)
    new.creation_date = new.revision_date = old.creation_date
    for message in messages():
        known = old.get(message)
        new.add(message, known.string if known and known.id == message else None).flags.clear()
    content = io.BytesIO()
    pofile.write_po(content, new, width=120)
    path.write_bytes(_BLANK_HEADERS.sub(b"", content.getvalue()).rstrip() + b"\n")
    return sum(
        not (all(entry.string) if entry.pluralizable and entry.string else entry.string) for entry in new if entry.id
    )


if __name__ == "__main__":
    for code in dict.fromkeys([*sorted(path.stem for path in PACKAGE.glob("locale/*.po")), *sys.argv[1:]]):
        print(f"{code}: {update(code)} to translate")
