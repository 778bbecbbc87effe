"""Shelter, relief and supply plans on real roads, from rough numbers to a map.

The public interface is what `__all__` lists. Names load on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spatialfuzzy.api.access import access
    from spatialfuzzy.api.analyses import compare, front, stress, sweep
    from spatialfuzzy.api.deliveries import deliver
    from spatialfuzzy.api.plan import Plan, read_plan
    from spatialfuzzy.api.problem import Problem
    from spatialfuzzy.api.problems import (
        LocationProblem,
        ProductionProblem,
        ReliefProblem,
        ShelterProblem,
        SupplyProblem,
    )
    from spatialfuzzy.api.revising import revise, why
    from spatialfuzzy.data.hazard import Hazard
    from spatialfuzzy.data.layer import Layer
    from spatialfuzzy.data.matrix import Matrix
    from spatialfuzzy.errors import (
        Answer,
        InfeasibleError,
        InputError,
        PlanCheckError,
        Question,
        ServiceError,
        SpatialFuzzyError,
        SpatialFuzzyWarning,
        TimeLimitError,
    )
    from spatialfuzzy.fetch.area import StudyArea
    from spatialfuzzy.fuzzy import Fuzziness, Triangular
    from spatialfuzzy.network.roads import RoadNetwork
    from spatialfuzzy.network.straight import StraightLine
    from spatialfuzzy.optimize.choices import multi_choice
    from spatialfuzzy.scenario.scenario import Scenario, read_example, read_scenario

__all__ = [
    "Answer",
    "Fuzziness",
    "Hazard",
    "InfeasibleError",
    "InputError",
    "Layer",
    "LocationProblem",
    "Matrix",
    "Plan",
    "PlanCheckError",
    "Problem",
    "ProductionProblem",
    "Question",
    "ReliefProblem",
    "RoadNetwork",
    "Scenario",
    "ServiceError",
    "ShelterProblem",
    "SpatialFuzzyError",
    "SpatialFuzzyWarning",
    "StraightLine",
    "StudyArea",
    "SupplyProblem",
    "TimeLimitError",
    "Triangular",
    "access",
    "compare",
    "deliver",
    "front",
    "multi_choice",
    "read_example",
    "read_plan",
    "read_scenario",
    "revise",
    "stress",
    "sweep",
    "why",
]

_HOMES = {
    "api.access": ["access"],
    "api.analyses": ["compare", "front", "stress", "sweep"],
    "api.deliveries": ["deliver"],
    "api.plan": ["Plan", "read_plan"],
    "api.problem": ["Problem"],
    "api.problems": [name for name in __all__ if name.endswith("Problem") and name != "Problem"],
    "api.revising": ["revise", "why"],
    "data.hazard": ["Hazard"],
    "data.layer": ["Layer"],
    "data.matrix": ["Matrix"],
    "errors": ["Answer", "Question", *(name for name in __all__ if name.endswith(("Error", "Warning")))],
    "fetch.area": ["StudyArea"],
    "fuzzy": ["Fuzziness", "Triangular"],
    "network.roads": ["RoadNetwork"],
    "network.straight": ["StraightLine"],
    "optimize.choices": ["multi_choice"],
    "scenario.scenario": ["Scenario", "read_example", "read_scenario"],
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
