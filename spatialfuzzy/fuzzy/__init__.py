"""Triangular fuzzy numbers, and their crisp values by role."""

from spatialfuzzy.fuzzy.crisp import Fuzziness, Role
from spatialfuzzy.fuzzy.triangular import FuzzyAmount, FuzzyNumber, Triangular

__all__ = ["Fuzziness", "FuzzyAmount", "FuzzyNumber", "Role", "Triangular"]
