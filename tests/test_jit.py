"""Compiled code runs wherever it is installed."""

import os
import subprocess
import sys

import pytest

LOOPS = """
from spatialfuzzy.jit import njit

@njit(inline="always")
def double(x):
    return 2 * x

@njit
def loop(x):
    return double(x) + 1

print(loop(20), sum(loop.stats.cache_hits.values()))
"""


@pytest.fixture
def run_read_only(tmp_path):
    """Runs LOOPS where a file stands in the way of both of numba's folders, which stops the superuser too."""
    (tmp_path / "loops.py").write_text(LOOPS)
    (tmp_path / "temp").mkdir()
    for blocked in ("__pycache__", "home"):
        (tmp_path / blocked).touch()
    places = {"HOME": "home", "XDG_CACHE_HOME": "home", "NUMBA_CACHE_DIR": "home", "TMPDIR": "temp"}
    env = os.environ | {name: str(tmp_path / place) for name, place in places.items()}
    command = [sys.executable, tmp_path / "loops.py"]
    return lambda: subprocess.run(command, env=env, capture_output=True, text=True, check=True).stdout.split()


@pytest.mark.skipif(os.name != "posix", reason="Windows does not take the home folder from the environment")
class TestWithNoWritableHome:
    def test_the_cache_is_kept_in_the_temporary_folder(self, run_read_only):
        assert [run_read_only(), run_read_only()] == [["41", "0"], ["41", "1"]]

    def test_a_folder_that_others_can_write_is_not_used(self, run_read_only, tmp_path):
        (shared := tmp_path / "temp" / f"spatialfuzzy-numba-{os.getuid()}").mkdir()
        shared.chmod(0o777)
        assert run_read_only() == ["41", "0"]
        assert not list(shared.iterdir())


def test_a_change_to_a_step_in_another_file_is_not_hidden_by_the_cache(tmp_path):
    step = "from spatialfuzzy.jit import inner\n@inner\ndef times(x):\n    return {} * x\n"
    (tmp_path / "loops.py").write_text(
        "from steps import times\nfrom spatialfuzzy.jit import njit\n@njit\ndef loop(x):\n    return times(x)\n"
        "print(loop(7), sum(loop.stats.cache_hits.values()))\n"
    )

    def run(factor):
        (tmp_path / "steps.py").write_text(step.format(factor))
        command = [sys.executable, "-B", tmp_path / "loops.py"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()

    assert [run(2), run(2), run(3)] == [["14", "0"], ["14", "1"], ["21", "0"]]
