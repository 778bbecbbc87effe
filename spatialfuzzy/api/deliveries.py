"""Deliveries as users ask for them, and their result as they hold it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from spatialfuzzy.analysis.delivery.deliver import DeliveriesData
from spatialfuzzy.analysis.delivery.deliver import deliver as run_deliver
from spatialfuzzy.analysis.revising.memory import as_revised
from spatialfuzzy.analysis.subject import Subject
from spatialfuzzy.api.analyses import Analysis, public
from spatialfuzzy.api.plan import SavedPlan, opened
from spatialfuzzy.errors import InputError
from spatialfuzzy.progress import Progress


class Deliveries(DeliveriesData, Analysis):
    """The result of `deliver`. Minutes count from the start of the shift.

    Attributes
    ----------
    table
        For each `period`, `base` and `site`: `needed_kg`, `delivered_kg`, `share`, and any `reason` for no visit.
    tours
        For each stop: `period, base, vehicle, tour, stop, site, arrive_minute, km, kg`, and then each item.
    loading
        For each tour: when it loads, leaves and is back, and what it carries.
    routes
        A line for each hop of each tour, with its `km`, `minutes` and `hazard_km`.
    vehicles, bases
        For each period, the work of each vehicle; and each base's fleet and the vehicles that it lacks.
    needed_kg, delivered_kg, share, km : float
        In all.
    more_vehicles : int
        How many more vehicles would carry everything that any vehicle can bring.
    out_of_reach : list of str
        The ids of the sites that no vehicle can reach and return from within a shift.
    """


def deliver(
    subject: Subject,
    plan: SavedPlan,
    *,
    base: Sequence[float] | None = None,
    delivery: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Deliveries:
    """Turn a shelter or relief plan into drivers' tours. They are checked, but not proved to be the shortest.

    Parameters
    ----------
    subject : Scenario or Problem
        That from which the plan was made. The tours follow its roads and hazards as they now are.
    plan : Plan, str or pathlib.Path
        The plan, or the folder in which it was saved.
    base : (float, float), optional
        For a shelter plan: the longitude and latitude from which all goods come, in place of its hubs.
    delivery : mapping, optional
        Keys of ``[delivery]`` that replace the subject's own.
    progress : callable, optional
        Called with the stage, the best value and the gap.

    Returns
    -------
    Deliveries
        Its `save` writes the tours, a sheet for each driver, and the map.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> scenario = sf.read_example("coquimbo-relief")
    >>> sf.deliver(scenario, scenario.solve()).save("tours")  # doctest: +SKIP
    """
    if (saved := opened(plan)) is None:
        raise InputError("deliver needs a plan. Give a Plan, or the folder in which one was saved.")
    subject = as_revised(subject, saved)
    return public(Deliveries, run_deliver(subject, saved, base=base, delivery=delivery, progress=progress), subject)
