"""Drawn needs, resources and failures, and the statistics of the shortfalls that they cause."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.fuzzy import Triangular
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.recourse.base import Field, Recourse

CONFIDENCE = 0.95
#: Draws come in blocks of this many, each with its own random stream, so that workers do not change them.
BLOCK = 100
_ROUNDING = 1 + 1e-9
_TAIL = (1 - CONFIDENCE) / 2


@dataclass(frozen=True)
class Uncertainty:
    """All that is drawn, for every row of a case, so that plans with different sites meet the same draws."""

    needs: Mapping[Field, Triangular]
    resources: Mapping[Field, Triangular]
    #: The uncertain `times` of each field that has one. It is one unknown number for all of the field's rows.
    factors: Mapping[Field, Triangular]
    survival: Mapping[str, Floats]
    #: By layer or table, the place of each id.
    places: Mapping[str, Mapping[str, int]]
    correlation: float
    seed: int

    @classmethod
    def of(cls, instance: Instance, recourse: Recourse, *, correlation: float, seed: int) -> Uncertainty:
        inputs = instance.inputs
        triangles = {field: inputs[field[0]].fuzzy(field[1]) for field in recourse.fields}
        failing = [layer for layer in inputs.layers("sites", "fixed") if "survival" in inputs[layer]]
        given = {field: inputs[field[0]].factors.get(field[1]) for field in recourse.fields}
        return cls(
            factors={field: Triangular(*ends) for field, ends in given.items() if ends and ends[0] < ends[2]},
            needs={field: values for field, values in triangles.items() if field not in recourse.resources},
            resources={field: triangles[field] for field in recourse.resources},
            survival={layer: instance.fuzzy.expected(inputs[layer].fuzzy("survival")) for layer in failing},
            places={name: table.position for name, table in inputs.tables.items()},
            correlation=correlation,
            seed=seed,
        )

    @property
    def certain(self) -> bool:
        triangles = (*self.needs.values(), *self.resources.values())
        return all((t.low == t.high).all() for t in triangles) and all((s == 1).all() for s in self.survival.values())

    def block(self, number: int, count: int) -> tuple[dict[Field, Floats], dict[str, Mask]]:
        """Amounts and failures, each as draws by rows."""
        random = np.random.default_rng([self.seed, number])

        def shares(rows: int) -> Floats:
            """A Latin hypercube: each row gets one share from each of `count` equal slices, in its own order."""
            slices = random.permuted(np.broadcast_to(np.arange(count)[:, None], (count, rows)), axis=0)
            return ((slices + random.random((count, rows))) / count).clip(1e-15, 1 - 1e-15)

        common = math.sqrt(self.correlation) * ndtri(shares(1))

        def tied_shares(rows: int) -> Floats:
            """The same, tied to those of all other needs by a Gaussian copula."""
            return ndtr(common + math.sqrt(1 - self.correlation) * ndtri(shares(rows)))

        amounts = {field: _drawn(rows, self.factors.get(field), tied_shares) for field, rows in self.needs.items()}
        amounts |= {field: _drawn(rows, self.factors.get(field), shares) for field, rows in self.resources.items()}
        return amounts, {layer: shares(len(chance)) >= chance for layer, chance in self.survival.items()}


def _drawn(rows: Triangular, factor: Triangular | None, shares: Callable[[int], Floats]) -> Floats:
    """Draws by rows: each row's own amount, times one draw of the factor that they all share."""
    own_shares = shares(len(rows))
    if factor is None:
        return rows.quantile(own_shares)
    # Each end of a row is its own amount times that end of the factor. An end that a factor of 0 hides is taken to be
    # the one above it.
    high = rows.high / factor.high
    mode = rows.mode / factor.mode if factor.mode else high
    low = rows.low / factor.low if factor.low else mode
    # The value given for a blank cell was not multiplied, and shows itself by ends that now fall.
    multiplied = (low <= mode * _ROUNDING) & (mode <= high * _ROUNDING) & np.isfinite(high)
    ends = np.sort(np.where(multiplied, [low, mode, high], [rows.low, rows.mode, rows.high]), axis=0)
    return Triangular(*ends).quantile(own_shares) * np.where(multiplied, factor.quantile(shares(1)), 1.0)


def try_block(uncertainty: Uncertainty, recourses: Sequence[Recourse], number: int, count: int) -> Floats:
    """Services by needs by draws by three: the shortfall found, the least possible, and the need above the plan's."""
    drawn, failed = uncertainty.block(number, count)
    results = np.zeros((len(recourses), len(recourses[0].needs), count, 3))
    for result, recourse in zip(results, recourses, strict=True):
        rows = {
            name: [uncertainty.places[name][i] for i in table.ids] for name, table in recourse.inputs.tables.items()
        }
        amounts = {field: np.ascontiguousarray(values[:, rows[field[0]]]) for field, values in drawn.items()}
        down = {layer: lost[:, rows[layer]] for layer, lost in failed.items()}
        intact = recourse.intact()
        planned = recourse.wanted(recourse.planned())
        for n in range(count):
            draw = {field: values[n] for field, values in amounts.items()}
            found = recourse.shortfall(draw, intact | {layer: lost[n] for layer, lost in down.items()})
            wanted = recourse.wanted(draw)
            result[:, n] = [
                (found[need].found, found[need].least, np.maximum(wanted[need] - planned[need], 0.0).sum())
                for need in recourse.needs
            ]
    return results


def statistics(found: Floats, least: Floats) -> dict[str, float]:
    """The chance and size of a shortfall. Each interval also spans the draws whose best assignment is not proved.

    The chance's interval is Clopper and Pearson's.
    """
    count = len(found)
    short = int((found > 0).sum())
    surely = int((least > 0).sum())
    return {
        "chance": short / count,
        "chance_low": float(betaincinv(surely, count - surely + 1, _TAIL)) if surely else 0.0,
        "chance_high": float(betaincinv(short + 1, count - short, 1 - _TAIL)) if short < count else 1.0,
        "shortfall": float(found.mean()),
        "shortfall_low": max(float(least.mean()) - margin(least), 0.0),
        "shortfall_high": float(found.mean()) + margin(found),
        "when_short": float(found.sum() / short) if short else math.nan,
        "p95": float(np.quantile(found, 0.95, method="inverted_cdf")),
        "worst": float(found.max()),
    }


def margin(values: Floats) -> float:
    """Half the width of the interval of their mean."""
    return float(ndtri(1 - _TAIL) * values.std(ddof=1) / math.sqrt(len(values)))
