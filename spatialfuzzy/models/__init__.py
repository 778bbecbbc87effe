"""The models. Each is one folder, and one line here."""

from spatialfuzzy.errors import InputError, suggest

#: The scenario's `model`, which is also the folder, and the class in that folder's `model.py`.
MODELS = {
    "shelter": "ShelterModel",
    "relief": "ReliefModel",
    "supply": "SupplyModel",
    "production": "ProductionModel",
    "location": "LocationModel",
}


def check_model(model: str) -> None:
    if model not in MODELS:
        raise InputError(f"There is no model '{model}'. {suggest(model, MODELS)}")
