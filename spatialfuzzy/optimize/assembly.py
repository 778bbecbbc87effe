"""A `Program` and an `Aim` joined into the one scaled matrix that HiGHS takes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo
from scipy import sparse

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.optimize.compiled import Compiled
from spatialfuzzy.optimize.goals import Aim, Sum
from spatialfuzzy.optimize.program import Program


@dataclass(frozen=True)
class Assembly:
    """The program's columns and rows come first, then the aim's. The score is (cost·x + offset) / scale."""

    cost: Floats
    offset: float
    scale: float
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask


def assemble(program: Program, aim: Aim) -> Assembly:
    names = sorted(aim.names)
    # Each objective's own terms replace its variable: row t of `terms`, plus `constants[t]`.
    stated = [program.coefficients(name) for name in names]
    terms = sparse.csr_array(np.array([by for by, _ in stated]).reshape(len(names), program.width))
    constants = np.array([constant for _, constant in stated])
    own, n = _aim_program(aim, names), len(names)
    cost, offset = own.coefficients("score")
    rows = own.matrix()
    linked = rows[:, :n] @ terms
    added = sparse.hstack([linked, rows[:, n:]], format="csr")
    shift = rows[:, :n] @ constants
    factors = np.array([_centring(added.data[a:b]) for a, b in zip(added.indptr, added.indptr[1:], strict=False)])
    direct = cost[:n] @ terms
    full_cost = np.concatenate([direct, cost[n:]])
    scale = _lift(direct if direct.any() else linked.data, np.abs(full_cost).max(initial=0.0))
    matrix = program.matrix()
    matrix.resize((matrix.shape[0], len(full_cost)))
    if len(factors):
        matrix = sparse.vstack([matrix, sparse.diags_array(factors) @ added], format="csr")
    return Assembly(
        cost=full_cost * scale,
        offset=float(offset + cost[:n] @ constants) * scale,
        scale=scale,
        matrix=matrix,
        row_lower=np.concatenate([program.row_lower, (own.row_lower - shift) * factors]),
        row_upper=np.concatenate([program.row_upper, (own.row_upper - shift) * factors]),
        lower=np.concatenate([program.lower, own.lower[n:]]),
        upper=np.concatenate([program.upper, own.upper[n:]]),
        integer=np.concatenate([program.integer, own.integer[n:]]),
    )


def _aim_program(aim: Aim, names: list[str]) -> Program:
    """The aim alone, over one free variable per objective."""
    if isinstance(aim.goal, Sum) and not aim.caps:
        program = Program()
        columns = program.variables(len(names), -np.inf)
        program.objective("score", [(columns, [aim.goal.weights[name] for name in names])], aim.goal.constant)
        return program
    model = pyo.ConcreteModel()
    model.z = pyo.Var(names)
    score = aim.attach(model, model.z)
    return Compiled(model, {"score": score}, first=[model.z[name] for name in names]).program


def _centring(coefficients: Floats) -> float:
    """A factor that centres a row's coefficients on 1. HiGHS drops tiny ones, and a regret's can be tiny."""
    sizes = np.abs(coefficients[coefficients != 0])
    if not len(sizes):
        return 1.0
    return float(2 ** -np.round(np.log2(max(sizes.min(), sizes.max() * 1e-12) * sizes.max()) / 2))


def _lift(typical: Floats, largest: float) -> float:
    """A power of ten that lifts small costs clear of HiGHS's tolerances, and keeps whole costs whole."""
    sizes = np.abs(typical[typical != 0])
    if not len(sizes) or not largest:
        return 1.0
    return float(10 ** max(min(np.ceil(-np.log10(np.median(sizes))) + 1, np.floor(np.log10(1e8 / largest))), 0))
