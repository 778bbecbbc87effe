"""The `[fuzzy]` settings, which turn triangular numbers into crisp ones by role."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import ConfigDict, Field, field_validator

from spatialfuzzy.arrays import Floats
from spatialfuzzy.fuzzy.triangular import Triangular
from spatialfuzzy.settings import Settings

Role = Literal["high", "low", "expected", "band"]
Given = Triangular | tuple[float, float, float]


class Fuzziness(Settings):
    """How cautious a plan is. A model asks for a value by role, and never knows the method.

    Parameters
    ----------
    method : {"jimenez", "necessity", "weighted_average"}, default "jimenez"
        How a triangular number becomes a crisp one.
    alpha : float, default 0.7
        From 0 to 1. A higher one plans for more need and fewer resources; under "weighted_average" it narrows each
        triangle towards its mode instead.
    weights : (float, float, float), default (1/6, 4/6, 1/6)
        For "weighted_average": the shares of low, mode and high, which add up to 1.
    published : bool, default False
        Give each number the role that its model's paper gives it, where that differs.

    Examples
    --------
    >>> cautious = Fuzziness(alpha=1)
    >>> float(cautious.high((80, 100, 140))), float(cautious.low((80, 100, 140)))
    (120.0, 90.0)
    """

    model_config = ConfigDict(defer_build=False)  # so that `help` and editors show its arguments

    method: Literal["jimenez", "necessity", "weighted_average"] = "jimenez"
    alpha: float = Field(0.7, ge=0, le=1)
    weights: tuple[float, float, float] = (1 / 6, 4 / 6, 1 / 6)
    published: bool = False

    @field_validator("weights")
    @classmethod
    def _shares(cls, weights: tuple[float, float, float]) -> tuple[float, float, float]:
        total = sum(weights)
        if min(weights) < 0 or abs(total - 1) > 0.011:
            raise ValueError("the three weights should be at least 0 and add up to 1")
        return weights[0] / total, weights[1] / total, weights[2] / total

    def high(self, number: Given) -> Floats:
        """The value of a need.

        Parameters
        ----------
        number : Triangular or (low, mode, high)

        Returns
        -------
        ndarray
            A crisp value for each number.
        """
        return self.crisp(number, "high")

    def low(self, number: Given) -> Floats:
        """The value of a resource.

        Parameters
        ----------
        number : Triangular or (low, mode, high)

        Returns
        -------
        ndarray
            A crisp value for each number.
        """
        return self.crisp(number, "low")

    def expected(self, number: Given) -> Floats:
        """The value of a cost, a weight or a probability.

        Parameters
        ----------
        number : Triangular or (low, mode, high)

        Returns
        -------
        ndarray
            A crisp value for each number.
        """
        return self.crisp(number, "expected")

    def band(self, number: Given) -> Floats:
        """The low end of Jiménez's fuzzy equality; `high` under the other methods.

        Parameters
        ----------
        number : Triangular or (low, mode, high)

        Returns
        -------
        ndarray
            A crisp value for each number.
        """
        return self.crisp(number, "band")

    def crisp(self, number: Given, role: Role) -> Floats:
        """The value of a number in any role.

        Parameters
        ----------
        number : Triangular or (low, mode, high)
        role : {"high", "low", "expected", "band"}
            As for the methods of those names.

        Returns
        -------
        ndarray
            A crisp value for each number.
        """
        number = number if isinstance(number, Triangular) else Triangular(*number)
        down, up = self._pull(role)
        # Measured from the mode, so that a crisp number comes back exactly.
        with np.errstate(invalid="ignore"):
            value = number.mode - down * (number.mode - number.low) + up * (number.high - number.mode)
        return np.where(np.isnan(value), number.mode, value)

    def _pull(self, role: Role) -> tuple[float, float]:
        """How far the crisp value is drawn from the mode towards the low end, and towards the high end."""
        alpha = self.alpha
        if self.method == "weighted_average":
            return self.weights[0] * (1 - alpha), self.weights[2] * (1 - alpha)
        if role == "expected":
            return 0.25, 0.25
        if self.method == "necessity":
            return (alpha, 0.0) if role == "low" else (0.0, alpha)
        upper = {"high": alpha, "low": 1 - alpha, "band": alpha / 2}[role]
        return (1 - upper) / 2, upper / 2
