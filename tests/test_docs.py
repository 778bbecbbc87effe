import doctest
import re
from pathlib import Path

import pytest

import spatialfuzzy as sf
from scripts.reference import reference

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_python_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(encoding="utf-8"), re.S)
    exec("\n".join(blocks), {})
    assert (tmp_path / "results" / "map.html").exists()


def test_the_reference_is_up_to_date():
    assert (ROOT / "docs" / "api.md").read_text(encoding="utf-8") == reference(), "run scripts/reference.py"


@pytest.mark.parametrize("name", [name for name in sf.__all__ if not name.endswith(("Error", "Warning"))])
def test_each_public_name_has_parameters_and_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing, runner = getattr(sf, name), doctest.DocTestRunner()
    assert "Parameters\n" in getattr(thing, "load", thing).__doc__
    assert ">>> " in thing.__doc__
    for example in doctest.DocTestFinder().find(thing, name) if name != "StudyArea" else ():  # it needs an extract
        assert not runner.run(example).failed
