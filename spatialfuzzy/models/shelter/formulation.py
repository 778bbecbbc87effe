"""The shelter model in Pyomo. Sites and points are numbered by their rows among those that take part."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.algebra import add_rows, cells, constraints, count_limits, read, totals, weighted, write
from spatialfuzzy.models.cover import add_cover, covered
from spatialfuzzy.models.parameters import IN_FULL, ROUNDING
from spatialfuzzy.models.ruling import add_side_constraints
from spatialfuzzy.models.shelter.crisp import ShelterData, ShelterSolution


class _Pairs(list[tuple[int, int]]):
    """The true cells of a matrix, also by row and by column."""

    def __init__(self, allowed: Mask) -> None:
        super().__init__(cells(allowed))
        self.in_row: dict[int, list[int]] = defaultdict(list)
        self.in_column: dict[int, list[int]] = defaultdict(list)
        for row, column in self:
            self.in_row[row].append(column)
            self.in_column[column].append(row)


def _opening(model: Any) -> dict[str, Any]:
    return {"shelters": model.open_shelter, "hubs": model.open_hub, "backups": model.open_backup}


def formulate(data: ShelterData, names: Sequence[str], *, exact: bool = False) -> Any:
    model = pyo.ConcreteModel(name="shelter")
    tiers = data.tiers
    model.open_shelter = pyo.Var(range(len(tiers["shelters"])), within=pyo.Binary)
    model.open_hub = pyo.Var(range(len(tiers["hubs"])), within=pyo.Binary)
    model.open_backup = pyo.Var(range(len(tiers["backups"])), within=pyo.Binary)
    opening = _opening(model)
    model.number_open = pyo.Constraint(list(tiers), rule=lambda _, k: count_limits(tiers[k].openings, opening[k]))
    required = [(k, n) for k, tier in tiers.items() for n in np.flatnonzero(tier.openings.required).tolist()]
    model.required_open = pyo.Constraint(required, rule=lambda _, k, n: opening[k][n] == 1)
    for layer, tier in tiers.items():
        add_rows(model, tier.openings, opening[layer])
    values, most = _add_evacuation(model, data)
    add_side_constraints(model, data.side, model.sends, model.open_shelter)
    values["supply"] = _add_supply(model, data, most)
    values["backup"] = _add_backup(model, data, most, exact)
    model.cover = pyo.Block([name for name in data.covers if name in names])
    for name, block in model.cover.items():
        cover = data.covers[name]
        values[name] = add_cover(block, cover.strengths, cover.worth, opening[cover.layer], exact=exact)
    model.objective_value = pyo.Expression(list(names), rule=lambda _, name: values[name])
    return model


def _add_evacuation(model: Any, data: ShelterData) -> tuple[dict[str, Any], Floats]:
    """Returns the objectives on this leg, and the most load that each shelter can have."""
    capacity = data.tiers["shelters"].capacity
    need = data.need.tolist()
    load = data.load.tolist()
    allowed = np.isfinite(data.travel)
    if not data.split:
        allowed &= data.need[:, None] <= capacity * (1 + ROUNDING)
    pairs = _Pairs(allowed)
    shelters = model.open_shelter.index_set()
    model.sends = pyo.Var(pairs, within=pyo.UnitInterval if data.split else pyo.Binary)
    model.left = pyo.Var(range(len(need)), bounds=(0, int(data.allow_unserved)))
    model.everyone_placed = pyo.Constraint(
        range(len(need)), rule=lambda m, i: pyo.quicksum(m.sends[i, s] for s in pairs.in_row[i]) + m.left[i] == 1
    )
    model.only_if_open = pyo.Constraint(pairs, rule=lambda m, i, s: m.sends[i, s] <= m.open_shelter[s])
    model.shelter_capacity = pyo.Constraint(
        np.flatnonzero(data.need @ allowed > capacity).tolist(),
        rule=lambda m, s: (
            pyo.quicksum(need[i] * m.sends[i, s] for i in pairs.in_column[s]) <= capacity[s] * m.open_shelter[s]
        ),
    )
    model.shelter_load = pyo.Expression(
        shelters, rule=lambda m, s: pyo.quicksum(load[i] * m.sends[i, s] for i in pairs.in_column[s])
    )
    values = {"unserved": weighted(data.need, model.left)}
    for name, rates in data.trip_rates.items():
        effort = (data.people[:, None] * np.where(allowed, rates, 0.0)).tolist()
        values[name] = pyo.quicksum(effort[i][s] * model.sends[i, s] for i, s in pairs)
    for name, costs in data.site_costs.items():
        values[name] = values.get(name, 0.0) + weighted(costs, model.open_shelter)
    return values, np.minimum(data.load @ allowed, capacity)


def _add_supply(model: Any, data: ShelterData, most: Floats) -> Any:
    pairs = _Pairs(np.isfinite(data.supply))
    shelters = model.open_shelter.index_set()
    capacity = np.minimum(data.tiers["hubs"].capacity, data.load.sum())
    model.supplies = pyo.Var(pairs, within=pyo.Binary)
    model.supplied = pyo.Var(pairs, within=pyo.NonNegativeReals)
    hubs = totals(model.supplies, 1)
    model.one_hub = constraints({s: (hubs[s], model.open_shelter[s]) for s in shelters}, exactly=data.supplies_empty)
    model.hub_is_open = pyo.Constraint(pairs, rule=lambda m, j, s: m.supplies[j, s] <= m.open_hub[j])
    model.load_supplied = pyo.Constraint(
        shelters, rule=lambda m, s: sum(m.supplied[j, s] for j in pairs.in_column[s]) == m.shelter_load[s]
    )
    model.from_own_hub = pyo.Constraint(
        pairs,
        rule=lambda m, j, s: m.supplied[j, s] <= min(most[s], capacity[j]) * m.supplies[j, s],
    )
    model.hub_capacity = pyo.Constraint(
        list(pairs.in_row),
        rule=lambda m, j: sum(m.supplied[j, s] for s in pairs.in_row[j]) <= capacity[j] * m.open_hub[j],
    )
    model.at_risk = pyo.Expression(
        shelters, rule=lambda m, s: sum((1 - data.survival[j]) * m.supplied[j, s] for j in pairs.in_column[s])
    )
    return pyo.quicksum(data.survival[j] * data.supply[j, s] * model.supplied[j, s] for j, s in pairs)


def _add_backup(model: Any, data: ShelterData, most: Floats, exact: bool) -> Any:
    """A shelter's nearest open backup is its best, so the choice needs to be whole only in an exact model."""
    pairs = _Pairs(np.isfinite(data.backup))
    shelters = model.open_shelter.index_set()
    risk = float(1 - data.survival.min())
    model.backs = pyo.Var(pairs, within=pyo.Binary if exact else pyo.UnitInterval)
    model.backed = pyo.Var(pairs, within=pyo.NonNegativeReals)
    backups = totals(model.backs, 1)
    wanted = model.open_shelter if data.supplies_empty else totals(model.supplies, 1)
    model.one_backup = constraints({s: (backups[s], wanted[s]) for s in shelters}, exactly=True)
    model.backup_is_open = pyo.Constraint(pairs, rule=lambda m, b, s: m.backs[b, s] <= m.open_backup[b])
    model.risk_backed = pyo.Constraint(
        shelters, rule=lambda m, s: sum(m.backed[b, s] for b in pairs.in_column[s]) == m.at_risk[s]
    )
    model.from_own_backup = pyo.Constraint(pairs, rule=lambda m, b, s: m.backed[b, s] <= risk * most[s] * m.backs[b, s])
    model.backup_total = pyo.Constraint(
        list(pairs.in_row),
        rule=lambda m, b: sum(m.backed[b, s] for s in pairs.in_row[b]) <= risk * data.load.sum() * m.open_backup[b],
    )
    return pyo.quicksum(data.backup[b, s] * model.backed[b, s] for b, s in pairs)


def decode(data: ShelterData, model: Any) -> ShelterSolution:
    opened = {layer: read(variable, (len(variable),)) > 0 for layer, variable in _opening(model).items()}
    shares = read(model.sends, data.travel.shape) * opened["shelters"]
    placed = shares.sum(axis=1, keepdims=True)
    shares /= np.where(placed > IN_FULL, placed, 1.0)
    point, shelter = np.nonzero(shares)
    backup_of = data.nearest_backups(opened["backups"])
    if all(cell.is_binary() for cell in model.backs.values()):
        backup_of = read(model.backs, data.backup.shape).argmax(axis=0)
    supplies = read(model.supplies, data.supply.shape)
    hub_of = np.where(supplies.any(axis=0), supplies.argmax(axis=0), data.nearest_hubs(opened["hubs"]))
    return ShelterSolution(opened, point, shelter, shares[point, shelter], hub_of, backup_of)


def encode(data: ShelterData, model: Any, solution: ShelterSolution) -> None:
    for layer, variable in _opening(model).items():
        write(variable, solution.opened[layer])
    shares = np.zeros(data.travel.shape)
    np.add.at(shares, (solution.point, solution.shelter), solution.share)
    write(model.sends, shares)
    write(model.supplies, (np.arange(len(data.supply))[:, None] == solution.hub_of) & data.supplied(solution))
    write(model.backs, (np.arange(len(data.backup))[:, None] == solution.backup_of) & data.supplied(solution))
    for name, block in model.cover.items():
        write(block.covered, covered(data.covers[name].strengths, solution.opened[data.covers[name].layer]))
