import gc
import signal

import matplotlib  # noqa: F401 (with it loaded, a command draws in its own process and starts no other)
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # as the command does; collections that find nothing take a good part of the time otherwise


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="Run the tests marked slow too.")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture
def ctrl_c():
    """Presses Ctrl-C, as at a terminal. A background job starts with SIGINT ignored, so that is undone for the test."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, previous)
