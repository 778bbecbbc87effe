"""The relief model's Python class."""

from __future__ import annotations

from typing import Unpack

from spatialfuzzy.models.problem import Options, Problem, Source
from spatialfuzzy.models.relief.case import ReliefCase


class ReliefProblem(Problem):
    """Which depots and clinics to open, what each vehicle carries, and where the injured go.

    Parameters
    ----------
    suppliers
        Where goods start, with `supply`.
    depots
        Candidate depots with `capacity` and `open_cost`, and optionally `status`.
    demand
        Points or zones with `goods`, `injured`, `shortage_cost` and `untreated_cost`.
    clinics
        Candidate clinics with `capacity` and `open_cost`, and optionally `status`.
    vehicles
        A table of `id`, `capacity`, `count`, `fixed_cost` and `cost_per_unit_km`.
    **options
        `network`, `parameters` and the rest of what every problem takes.
    """

    model = "relief"
    case_class = ReliefCase

    def __init__(
        self,
        *,
        suppliers: Source,
        depots: Source,
        demand: Source,
        clinics: Source,
        vehicles: Source,
        **options: Unpack[Options],
    ) -> None:
        layers = {"suppliers": suppliers, "depots": depots, "demand": demand, "clinics": clinics}
        super().__init__({**layers, "vehicles": vehicles}, options)
