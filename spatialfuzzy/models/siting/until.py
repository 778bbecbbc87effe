"""A budget for one leg of a race, which runs out as soon as that leg's work is no longer wanted."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace

from spatialfuzzy.models.siting.race import Race
from spatialfuzzy.optimize.budget import Budget


class _Condition(threading.Event):
    def __init__(self, holds: Callable[[], bool]) -> None:
        super().__init__()
        self._holds = holds

    def is_set(self) -> bool:
        return self._holds()


def until(race: Race, done: Callable[[], bool] = lambda: False) -> Budget:
    """The race's budget, stopped once the race is over or `done`."""
    return replace(race.budget, stop=_Condition(lambda: race.over or done()))
