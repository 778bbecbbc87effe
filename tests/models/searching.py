"""Keeping small instances away from HiGHS, so that the searches' own solutions and bounds are tested."""

from contextlib import contextmanager

import pytest


@contextmanager
def search_alone():
    with pytest.MonkeyPatch.context() as patch:
        for module in ("search.policy", "models.location.engine.sums"):
            patch.setattr(f"spatialfuzzy.{module}.HOPELESS", 0)
        yield
