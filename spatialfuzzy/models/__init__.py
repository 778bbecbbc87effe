"""The models. Each is one folder, and one line here."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from spatialfuzzy.errors import InputError, suggest

if TYPE_CHECKING:
    from spatialfuzzy.models.problem import Problem

#: The scenario's `model`, which is also the folder, and the class in that folder's `problem.py`.
MODELS = {
    "shelter": "ShelterProblem",
    "relief": "ReliefProblem",
    "supply": "SupplyProblem",
    "production": "ProductionProblem",
    "location": "LocationProblem",
}


def check_model(model: str) -> None:
    if model not in MODELS:
        raise InputError(f"There is no model '{model}'. {suggest(model, MODELS)}")


def problem_class(model: str) -> type[Problem]:
    check_model(model)
    return getattr(import_module(f"{__name__}.{model}.problem"), MODELS[model])
