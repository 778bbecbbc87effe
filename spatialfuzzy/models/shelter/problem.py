"""The shelter model's Python class."""

from __future__ import annotations

from typing import Unpack

from spatialfuzzy.models.problem import Options, Problem, Source
from spatialfuzzy.models.shelter.case import ShelterCase


class ShelterProblem(Problem):
    """Which shelters, relief-telecom hubs and backups to open, and who goes where.

    Parameters
    ----------
    demand
        Points or zones with `people`, and optionally `goods` and `telecom`.
    shelters
        Candidate shelters, optionally with `capacity` and `status`.
    hubs
        Candidate relief stores with a radio mast, optionally with `capacity`, `survival` and `status`.
    backups
        Candidate stores that stand in when a hub fails.
    **options
        `network`, `parameters` and the rest of what every problem takes.
    """

    model = "shelter"
    case_class = ShelterCase

    def __init__(
        self,
        *,
        demand: Source,
        shelters: Source,
        hubs: Source | None = None,
        backups: Source | None = None,
        **options: Unpack[Options],
    ) -> None:
        super().__init__({"demand": demand, "shelters": shelters, "hubs": hubs, "backups": backups}, options)
