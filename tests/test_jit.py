"""Compiled code runs wherever it is installed, and is never stale."""

import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from spatialfuzzy.jit import by_reference, inner, njit, routine

LOOP = """
from spatialfuzzy.jit import njit
from steps import times

@njit
def loop(x):
    return times(x)

print(loop(7), sum(loop.stats.cache_hits.values()))
"""
STEP = """
from spatialfuzzy.jit import inner
from numbers_of_steps import OFFSET

@inner
def times(x):
    return {} * x + OFFSET
"""


def run(folder, factor=2, offset=0, env=None):
    """What the loop gives in a new process, and whether it came from the cache."""
    if not (folder / "loops.py").exists():
        (folder / "loops.py").write_text(LOOP)
    (folder / "steps.py").write_text(STEP.format(factor))
    (folder / "numbers_of_steps.py").write_text(f"OFFSET = {offset}")
    command = [sys.executable, "-B", folder / "loops.py"]
    value, hits = subprocess.run(command, env=env, capture_output=True, text=True, check=True).stdout.split()
    return int(value), hits == "1"


@pytest.mark.skipif(os.name != "posix", reason="Windows does not take the home folder from the environment")
def test_a_loop_runs_where_no_cache_can_be_written(tmp_path):
    """A file stands in the way of each of numba's folders, which stops the superuser too."""
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    env = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    assert run(tmp_path, env=env) == (14, False)


@pytest.mark.slow
def test_a_change_to_a_step_or_a_constant_in_another_file_is_not_hidden_by_the_cache(tmp_path):
    assert run(tmp_path) == (14, False)
    assert run(tmp_path) == (14, True)
    assert run(tmp_path, factor=3) == (21, False)
    assert run(tmp_path, factor=3, offset=1) == (22, False)


class Account(NamedTuple):
    payments: np.ndarray
    totals: np.ndarray


@inner
def paid(account, k):
    return account.payments[k]


@routine
def add_up(account, extra):
    for k in range(len(account.payments)):
        account.totals.total += paid(account, k)
    if extra is not None:
        account.totals.total += paid(extra, 0)


@njit
def add_up_each(accounts, extra):
    for account in accounts:
        add_up(by_reference(account), by_reference(extra))


def test_steps_read_and_change_the_arrays_that_they_are_given_by_reference():
    first, second = (Account(np.array(own), np.zeros((), [("total", float)])) for own in ([1.0, 2.0], [10.0]))
    add_up_each((first, second), None)
    assert [first.totals["total"], second.totals["total"]] == [3, 10]
    add_up_each((first, second), second)
    assert [first.totals["total"], second.totals["total"]] == [16, 30]
