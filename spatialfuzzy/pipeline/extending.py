"""An instance's Pyomo model as users see it: addressed by id, and open to constraints of their own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pyomo.core as pyo

from spatialfuzzy.models.instance import Instance

#: Adds variables and constraints to the Pyomo model that it is given.
Extension = Callable[[pyo.ConcreteModel], object]


class Extended:
    """A `Formulation` with `is_open[layer, id]`, `position[layer][id]`, and whatever `extension` adds."""

    def __init__(self, instance: Instance, extension: Extension | None = None) -> None:
        self._instance = instance
        self._extension = extension
        self.decode = instance.decode
        self.encode = instance.encode
        self.evaluate = instance.evaluate

    def formulate(self, *, exact: bool) -> Any:
        # A user's constraint may push an objective either way, so its expression must be its true value.
        model = self._instance.formulate(exact=exact or self._extension is not None)
        inputs = self._instance.inputs
        model.position = {name: dict(table.position) for name, table in inputs.tables.items()}
        opening = {layer: self._instance.opening(model, layer) for layer in inputs.layers("sites")}

        def is_open(_: Any, layer: str, site: str) -> Any:
            return opening[layer][inputs[layer].position[site]] if site in inputs[layer].position else 0

        sites = [(layer, site) for layer in opening for site in inputs.read[layer].ids]
        model.is_open = pyo.Expression(sites, rule=is_open)
        if self._extension:
            self._extension(model)
        return model
