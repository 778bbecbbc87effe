"""The least penalties that any relief plan pays. The gap leaves them out, so that they hide no waste."""

from __future__ import annotations

import numpy as np

from spatialfuzzy.models.freight import rounded_down
from spatialfuzzy.models.relief.crisp import Care, Goods, ReliefData
from spatialfuzzy.models.relief.engine.hauling import Hauling, is_small
from spatialfuzzy.models.relief.engine.parameters import SEARCH
from spatialfuzzy.models.relief.recourse import most_carried
from spatialfuzzy.optimize.goals import Scalarisation, Sum
from spatialfuzzy.optimize.highs import solve_program
from spatialfuzzy.optimize.limits import Gap, Limits
from spatialfuzzy.optimize.program import Program


def least_penalties(data: ReliefData) -> tuple[float, float]:
    """Proven bounds on the penalty for shortage, and on that for the untreated."""
    goods = data.goods
    care = data.care
    programs = [_flow_of_goods(goods)]
    if is_small(goods):
        programs.append(Hauling(goods).program)
    return goods.least_cost + max(map(_least, programs)), care.least_cost + _least(_flow_of_injured(care))


def _least(program: Program) -> float:
    """A bound on the program's penalty, or 0 where none is proved."""
    bound = solve_program(
        program, Scalarisation(Sum({"penalty": 1.0})), Limits(gap=Gap(0.0), end=SEARCH.penalty_work)
    ).bound
    return max(bound, 0.0) if bound < np.inf else 0.0


def _flow_of_goods(goods: Goods) -> Program:
    """A relaxation: a plain flow with every depot open, and the fleet as one limit on the total."""
    program = Program()
    depots = np.arange(len(goods.depots))
    points = np.arange(len(goods.need))
    supplier, to = np.nonzero(goods.hauls[0].most.any(axis=2))
    via, point = np.nonzero(goods.hauls[1].most.any(axis=2))
    inbound = program.variables(len(supplier))
    outbound = program.variables(len(via))
    short = program.variables(len(points))
    order = np.argsort(-goods.payload, kind="stable")
    program.rows(1, [(0, outbound, 1.0)], upper=most_carried(goods.need, goods.payload[order], goods.fleet[order]))
    program.rows(len(goods.supply), [(supplier, inbound, 1.0)], upper=goods.supply)
    program.rows(len(depots), [(to, inbound, 1.0), (via, outbound, -1.0)], 0.0, 0.0)
    program.rows(len(depots), [(via, outbound, 1.0)], upper=goods.depots.capacity)
    program.rows(len(points), [(point, outbound, 1.0), (points, short, 1.0)], goods.need, goods.need)
    program.objective("penalty", [(short, goods.shortage_cost)])
    return program


def _flow_of_injured(care: Care) -> Program:
    """A relaxation: a plain flow with every clinic open."""
    program = Program()
    point, clinic = np.nonzero(care.most)
    points = np.arange(len(care.hurt))
    moved = program.variables(len(point))
    left = program.variables(len(points), np.maximum(care.hurt - rounded_down(care.hurt), 0))
    program.rows(len(points), [(point, moved, 1.0), (points, left, 1.0)], care.hurt, care.hurt)
    program.rows(len(care.clinics), [(clinic, moved, 1.0)], upper=care.clinics.capacity)
    program.objective("penalty", [(left, care.untreated_cost)])
    return program
