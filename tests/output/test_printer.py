"""The second process changes nothing but the time."""

import os
import sys
from dataclasses import replace
from functools import partial

import pytest

from spatialfuzzy.output.printer import background_printer
from spatialfuzzy.output.results import write_plan
from tests.output.plans import small_plan

pytestmark = pytest.mark.slow


@pytest.fixture
def printer(monkeypatch):
    with monkeypatch.context() as patch:
        patch.delitem(sys.modules, "matplotlib", raising=False)
        context = background_printer()
        started = context.__enter__()
    yield started
    context.__exit__(None, None, None)


def test_it_writes_the_same_files_in_the_plans_language(printer, tmp_path):
    plan = small_plan()
    plan = replace(plan, settings=plan.settings | {"language": "fa"})
    for name, own in (("here", None), ("there", printer)):
        (tmp_path / name).mkdir()
        write_plan(plan, tmp_path / name, printer=own)
    assert printer.start(os.getpid)() != os.getpid()
    for file in ("map.png", "report.html", "report.pdf"):
        assert (tmp_path / "here" / file).read_bytes() == (tmp_path / "there" / file).read_bytes()


def test_a_failed_job_raises_its_own_error_and_later_ones_are_still_done(printer):
    with pytest.raises(ValueError, match="no number"):
        printer.start(partial(int, "no number"))()
    assert printer.start(os.getpid)() == os.getpid()
