"""The location model's Python class."""

from __future__ import annotations

from typing import Unpack

from spatialfuzzy.models.location.case import LocationCase
from spatialfuzzy.models.problem import Options, Problem, Source


class LocationProblem(Problem):
    """Which sites to open, and who goes where: p-median, p-centre, covering and fixed-charge location.

    Parameters
    ----------
    demand
        Points or zones, optionally with `weight` and `load`.
    sites
        Candidate sites, optionally with `capacity`, `open_cost`, `survival` and `status`.
    **options
        `network`, `parameters` and the rest of what every problem takes. `objectives` picks the classic model, as in
        ``objectives={"optimize": "worst_travel"}``.
    """

    model = "location"
    case_class = LocationCase

    def __init__(self, *, demand: Source, sites: Source, **options: Unpack[Options]) -> None:
        super().__init__({"demand": demand, "sites": sites}, options)
