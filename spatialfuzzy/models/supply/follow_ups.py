"""The solves that follow from the ideal plan. Products that share nothing are solved alone, on their own scale."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from spatialfuzzy.arrays import Floats, Ints
from spatialfuzzy.models.lexicographic import LinearProgram, Unsolved
from spatialfuzzy.models.supply import formulation
from spatialfuzzy.models.supply.crisp import Shipments, SupplyData
from spatialfuzzy.optimize.limits import Limits

#: Two plans differ at a plant if its output does by this share of the product's orders.
_DIFFERENT = 1e-4


def best_effort(data: SupplyData, orders: Floats, limits: Limits) -> Shipments:
    """The cheapest plan among those that meet the most of these orders. Raises `Unsolved`."""

    def of_group(products: Ints) -> Shipments:
        own = data.of_products(products)
        if not orders[products].any():
            return own.unit_cost.emptied()
        program = LinearProgram.of(lambda: formulation.with_shortfall(own, orders[products]), limits)
        return formulation.decode(own, program.minimised(["shortfall", "cost"], limits))

    return Shipments.of_products([of_group(products) for products in data.groups])


def plants_with_ties(data: SupplyData, ideal: Shipments, plants: Collection[int], limits: Limits) -> list[int]:
    """Those of the plants that were found to make another amount in an equally cheap plan."""
    found: set[int] = set()
    try:
        for g in data.groups:
            if unsettled := [plant for plant in plants if plant not in found and data.supplies[g, plant].any()]:
                found.update(_ties(data.of_products(g), ideal.made[g].sum(axis=0), unsettled, limits))
    except Unsolved:
        pass  # a tie is only pointed out, so one that there is no time to find spoils nothing
    return sorted(found)


def _ties(data: SupplyData, made: Floats, plants: Collection[int], limits: Limits) -> Iterator[int]:
    cheapest = LinearProgram.of(lambda: formulation.with_outputs(data, plants), limits).among_optima("cost", limits)
    for plant in plants:
        for way in ("least", "most"):
            other = formulation.decode(data, cheapest.minimised([f"{way} at {plant}"], limits))
            if abs(other.made[:, plant].sum() - made[plant]) > _DIFFERENT * data.orders.sum():
                yield plant
                break
