"""Whole arrays of triangular fuzzy numbers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator

from spatialfuzzy.arrays import Floats
from spatialfuzzy.errors import InputError


@dataclass(frozen=True, init=False, eq=False)
class Triangular:
    """Triangular numbers (low, mode, high), as three arrays of one shape.

    They can be indexed, added and multiplied like arrays.

    Parameters
    ----------
    low : array_like
        The lowest values. Given alone, it makes crisp numbers.
    mode, high : array_like, optional
        The most likely and the highest values. Infinity stands for "unlimited".

    Raises
    ------
    InputError
        If only two parts are given, or they are not in rising order.

    Examples
    --------
    >>> people = Triangular(0.1, 0.25, 0.5) * [1000, 200]
    >>> people.mode.tolist()
    [250.0, 50.0]
    >>> float(people.sum().high)
    600.0
    """

    low: Floats
    mode: Floats
    high: Floats

    __array_ufunc__ = None  # so that `array * triangular` comes here too

    def __init__(self, low: ArrayLike, mode: ArrayLike | None = None, high: ArrayLike | None = None) -> None:
        if (mode is None) != (high is None):
            raise InputError("A fuzzy number needs one value, or three: low, mode and high.")
        given = (low, low, low) if mode is None else (low, mode, high)
        parts = [np.array(part) for part in np.broadcast_arrays(*(np.asarray(part, float) for part in given))]
        wrong = ~((parts[0] <= parts[1]) & (parts[1] <= parts[2]))
        if wrong.any():
            first = ", ".join(f"{part[wrong][0]:g}" for part in parts)
            raise InputError(f"({first}) is not a fuzzy number. Give low, mode and high in rising order.")
        for name, part in zip(("low", "mode", "high"), parts, strict=True):
            object.__setattr__(self, name, part)

    def __len__(self) -> int:
        return len(self.mode)

    def __getitem__(self, index: Any) -> Triangular:
        return Triangular(self.low[index], self.mode[index], self.high[index])

    def __add__(self, other: Triangular | ArrayLike) -> Triangular:
        other = other if isinstance(other, Triangular) else Triangular(other)
        return Triangular(self.low + other.low, self.mode + other.mode, self.high + other.high)

    def __mul__(self, other: Triangular | ArrayLike) -> Triangular:
        """The triangle with the product's support and peak. It is exact when either side is crisp."""
        other = other if isinstance(other, Triangular) else Triangular(other)
        corners = [_times(a, b) for a in (self.low, self.high) for b in (other.low, other.high)]
        return Triangular(np.min(corners, axis=0), _times(self.mode, other.mode), np.max(corners, axis=0))

    __radd__ = __add__
    __rmul__ = __mul__

    def sum(self) -> Triangular:
        """The total of all the numbers.

        Returns
        -------
        Triangular
            One number: the sums of the lows, of the modes and of the highs.
        """
        return Triangular(self.low.sum(), self.mode.sum(), self.high.sum())

    def draw(self, random: np.random.Generator) -> Floats:
        """One independent draw from each triangle, read as a probability density.

        Parameters
        ----------
        random : numpy.random.Generator
            The source of chance.

        Returns
        -------
        ndarray
            In the shape of `mode`.
        """
        return self.quantile(random.random(self.mode.shape))

    def quantile(self, share: Floats) -> Floats:
        """The value below which a share of each triangle's area lies.

        Parameters
        ----------
        share : float or ndarray
            From 0 to 1: one for all triangles, or one for each.

        Returns
        -------
        ndarray
            The mode, where a triangle is unlimited.

        Examples
        --------
        >>> float(Triangular(0, 10, 20).quantile(0.125))
        5.0
        """
        with np.errstate(invalid="ignore"):
            width = self.high - self.low
            rise = self.mode - self.low
            fall = self.high - self.mode
            drawn = np.where(
                share * width < rise,
                self.low + np.sqrt(share * width * rise),
                self.high - np.sqrt((1 - share) * width * fall),
            )
        return np.where(np.isfinite(width), np.clip(drawn, self.low, self.high), self.mode)


def _times(a: Floats, b: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where((a == 0) | (b == 0), 0.0, a * b)


def _three(given: Any) -> tuple[float, ...]:
    if isinstance(given, Triangular):
        given = [float(given.low), float(given.mode), float(given.high)]
    parts = list(given) if isinstance(given, list | tuple | np.ndarray) else [given] * 3
    if len(parts) != 3 or not all(isinstance(p, Real) and not isinstance(p, bool) and math.isfinite(p) for p in parts):
        raise ValueError("it should be a number, or three: [low, mode, high]")
    if not parts[0] <= parts[1] <= parts[2]:
        raise ValueError("low, mode and high should be in rising order")
    return tuple(float(part) for part in parts)


def _not_negative(parts: tuple[float, float, float]) -> tuple[float, float, float]:
    if parts[0] < 0:
        raise ValueError("it should not be negative")
    return parts


#: A setting given as one number or three, held as three.
FuzzyNumber = Annotated[tuple[float, float, float], BeforeValidator(_three)]
FuzzyAmount = Annotated[FuzzyNumber, AfterValidator(_not_negative)]
