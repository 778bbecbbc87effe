"""The shelter model in Pyomo. Sites and points are numbered by their rows among those that take part."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.models.algebra import cells, read, write
from spatialfuzzy.models.shelter.numbers import Layout, Numbers
from spatialfuzzy.models.siting.cover import add_cover, covered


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


def formulate(numbers: Numbers, names: Sequence[str], *, exact: bool = False, elastic: bool = False) -> Any:
    """`elastic` adds `shelter_excess` and `hub_excess`, by which a capacity may be passed."""
    model, tiers = pyo.ConcreteModel(name="shelter"), numbers.tiers
    model.open_shelter = pyo.Var(range(len(tiers["shelters"])), within=pyo.Binary)
    model.open_hub = pyo.Var(range(len(tiers["hubs"])), within=pyo.Binary)
    model.open_backup = pyo.Var(range(len(tiers["backups"])), within=pyo.Binary)
    opening = _opening(model)
    model.number_open = pyo.Constraint(list(tiers), rule=lambda _, k: sum(opening[k].values()) == tiers[k].count)
    required = [(k, n) for k, tier in tiers.items() for n in np.flatnonzero(tier.required).tolist()]
    model.required_open = pyo.Constraint(required, rule=lambda _, k, n: opening[k][n] == 1)
    if elastic:
        model.shelter_excess = pyo.Var(model.open_shelter.index_set(), within=pyo.NonNegativeReals)
        model.hub_excess = pyo.Var(model.open_hub.index_set(), within=pyo.NonNegativeReals)
    values, most = _add_evacuation(model, numbers, elastic)
    values["supply"] = _add_supply(model, numbers, most, elastic)
    values["backup"] = _add_backup(model, numbers, most, exact)
    model.cover = pyo.Block([name for name in numbers.covers if name in names])
    for name, block in model.cover.items():
        cover = numbers.covers[name]
        values[name] = add_cover(block, cover.strengths, cover.worth, opening[cover.layer], exact=exact)
    model.objective_value = pyo.Expression(list(names), rule=lambda _, name: values[name])
    return model


def _add_evacuation(model: Any, numbers: Numbers, elastic: bool) -> tuple[dict[str, Any], Floats]:
    """Returns the objectives on this leg, and the most load that each shelter can have."""
    capacity, need, load = numbers.tiers["shelters"].capacity, numbers.need.tolist(), numbers.load.tolist()
    allowed = np.isfinite(numbers.travel)
    if not (numbers.split or elastic):
        allowed &= numbers.need[:, None] <= capacity * (1 + 1e-9)
    pairs, shelters = _Pairs(allowed), model.open_shelter.index_set()
    model.sends = pyo.Var(pairs, within=pyo.UnitInterval if numbers.split else pyo.Binary)
    model.left = pyo.Var(range(len(need)), bounds=(0, int(numbers.allow_unserved)))
    model.everyone_placed = pyo.Constraint(
        range(len(need)), rule=lambda m, i: pyo.quicksum(m.sends[i, s] for s in pairs.in_row[i]) + m.left[i] == 1
    )
    model.only_if_open = pyo.Constraint(pairs, rule=lambda m, i, s: m.sends[i, s] <= m.open_shelter[s])
    model.shelter_capacity = pyo.Constraint(
        np.flatnonzero(numbers.need @ allowed > capacity).tolist(),
        rule=lambda m, s: (
            pyo.quicksum(need[i] * m.sends[i, s] for i in pairs.in_column[s])
            <= capacity[s] * m.open_shelter[s] + (m.shelter_excess[s] if elastic else 0)
        ),
    )
    model.shelter_load = pyo.Expression(
        shelters, rule=lambda m, s: pyo.quicksum(load[i] * m.sends[i, s] for i in pairs.in_column[s])
    )
    effort = (numbers.people[:, None] * np.where(allowed, numbers.travel, 0.0)).tolist()
    values = {
        "evacuation": pyo.quicksum(effort[i][s] * model.sends[i, s] for i, s in pairs),
        "unserved": pyo.quicksum(amount * model.left[i] for i, amount in enumerate(need)),
    }
    return values, np.minimum(numbers.load @ allowed, np.inf if elastic else capacity)


def _add_supply(model: Any, numbers: Numbers, most: Floats, elastic: bool) -> Any:
    pairs, shelters = _Pairs(np.isfinite(numbers.supply)), model.open_shelter.index_set()
    capacity = np.minimum(numbers.tiers["hubs"].capacity, numbers.load.sum())
    model.supplies = pyo.Var(pairs, within=pyo.Binary)
    model.supplied = pyo.Var(pairs, within=pyo.NonNegativeReals)
    model.one_hub = pyo.Constraint(
        shelters, rule=lambda m, s: sum(m.supplies[j, s] for j in pairs.in_column[s]) == m.open_shelter[s]
    )
    model.hub_is_open = pyo.Constraint(pairs, rule=lambda m, j, s: m.supplies[j, s] <= m.open_hub[j])
    model.load_supplied = pyo.Constraint(
        shelters, rule=lambda m, s: sum(m.supplied[j, s] for j in pairs.in_column[s]) == m.shelter_load[s]
    )
    model.from_own_hub = pyo.Constraint(
        pairs,
        rule=lambda m, j, s: m.supplied[j, s] <= min(most[s], np.inf if elastic else capacity[j]) * m.supplies[j, s],
    )
    model.hub_capacity = pyo.Constraint(
        list(pairs.in_row),
        rule=lambda m, j: (
            sum(m.supplied[j, s] for s in pairs.in_row[j])
            <= capacity[j] * m.open_hub[j] + (m.hub_excess[j] if elastic else 0)
        ),
    )
    model.at_risk = pyo.Expression(
        shelters, rule=lambda m, s: sum((1 - numbers.survival[j]) * m.supplied[j, s] for j in pairs.in_column[s])
    )
    return pyo.quicksum(numbers.survival[j] * numbers.supply[j, s] * model.supplied[j, s] for j, s in pairs)


def _add_backup(model: Any, numbers: Numbers, most: Floats, exact: bool) -> Any:
    """A shelter's nearest open backup is its best, so the choice needs to be whole only in an exact model."""
    pairs, shelters = _Pairs(np.isfinite(numbers.backup)), model.open_shelter.index_set()
    risk = float(1 - numbers.survival.min())
    model.backs = pyo.Var(pairs, within=pyo.Binary if exact else pyo.UnitInterval)
    model.backed = pyo.Var(pairs, within=pyo.NonNegativeReals)
    model.one_backup = pyo.Constraint(
        shelters, rule=lambda m, s: sum(m.backs[b, s] for b in pairs.in_column[s]) == m.open_shelter[s]
    )
    model.backup_is_open = pyo.Constraint(pairs, rule=lambda m, b, s: m.backs[b, s] <= m.open_backup[b])
    model.risk_backed = pyo.Constraint(
        shelters, rule=lambda m, s: sum(m.backed[b, s] for b in pairs.in_column[s]) == m.at_risk[s]
    )
    model.from_own_backup = pyo.Constraint(pairs, rule=lambda m, b, s: m.backed[b, s] <= risk * most[s] * m.backs[b, s])
    model.backup_total = pyo.Constraint(
        list(pairs.in_row),
        rule=lambda m, b: sum(m.backed[b, s] for s in pairs.in_row[b]) <= risk * numbers.load.sum() * m.open_backup[b],
    )
    return pyo.quicksum(numbers.backup[b, s] * model.backed[b, s] for b, s in pairs)


def decode(numbers: Numbers, model: Any) -> Layout:
    opened = {layer: read(variable, (len(variable),)) > 0.5 for layer, variable in _opening(model).items()}
    shares = read(model.sends, numbers.travel.shape) * opened["shelters"]
    placed = shares.sum(axis=1, keepdims=True)
    shares /= np.where(placed > 1 - 1e-6, placed, 1.0)
    point, shelter = np.nonzero(shares)
    backup_of = numbers.nearest_backups(opened["backups"])
    if all(cell.is_binary() for cell in model.backs.values()):
        backup_of = read(model.backs, numbers.backup.shape).argmax(axis=0)
    hub_of = read(model.supplies, numbers.supply.shape).argmax(axis=0)
    return Layout(opened, point, shelter, shares[point, shelter], hub_of, backup_of)


def encode(numbers: Numbers, model: Any, layout: Layout) -> None:
    for layer, variable in _opening(model).items():
        write(variable, layout.opened[layer])
    shares = np.zeros(numbers.travel.shape)
    np.add.at(shares, (layout.point, layout.shelter), layout.share)
    write(model.sends, shares)
    write(model.supplies, (np.arange(len(numbers.supply))[:, None] == layout.hub_of) & layout.opened["shelters"])
    write(model.backs, (np.arange(len(numbers.backup))[:, None] == layout.backup_of) & layout.opened["shelters"])
    for name, block in model.cover.items():
        write(block.covered, covered(numbers.covers[name].strengths, layout.opened[numbers.covers[name].layer]))
