"""`revise` and `why`, as users call them."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from spatialfuzzy.analysis.revising.memory import Road
from spatialfuzzy.analysis.revising.revise import revise as run_revise
from spatialfuzzy.analysis.revising.today import Request
from spatialfuzzy.analysis.revising.why import ExplanationData
from spatialfuzzy.analysis.revising.why import why as run_why
from spatialfuzzy.analysis.subject import Subject
from spatialfuzzy.api.plan import Plan, SavedPlan, opened, public_plan
from spatialfuzzy.errors import InputError, issue_warnings
from spatialfuzzy.paths import all_without_folders
from spatialfuzzy.progress import Progress, Stages
from spatialfuzzy.result import PlanData


class Explanation(ExplanationData):
    """The answer of `why`. Printing it gives its sentences.

    Attributes
    ----------
    sentences : list of str
        In the plan's language.
    revision : dict or None
        Where the answer tells what opening or closing a site would do: that `site`, and the `moved`, `moved_bound`,
        `closed`, `opened`, `value` and `changes` of the revision that would follow.
    nearer : pandas.DataFrame
        For a point, a row for each other site that was considered: `point, site, name, open, length, reason`.
    warnings : list of str
        The notes on the inputs.
    """

    def __str__(self) -> str:
        return "\n".join(self.sentences)

    __repr__ = __str__


def revise(
    subject: Subject,
    plan: SavedPlan,
    *,
    close: str | Sequence[str] = (),
    open: str | Sequence[str] = (),
    close_road: Road | Sequence[Road] = (),
    open_road: Road | Sequence[Road] = (),
    changes: Mapping[str, Any] | None = None,
    allow_moves: float = 0.0,
    fresh: bool = True,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Plan:
    """Revise an announced plan for today's facts, moving the fewest people.

    Parameters
    ----------
    subject : Scenario or Problem
        As it now stands, of the model `shelter`, `location` or `relief`. It keeps its roads and distances, so give the
        same one to each revision.
    plan : Plan, str or pathlib.Path
        The announced plan, or its folder. If it is a revision, all that it remembers applies again.
    close, open : str or sequence of str
        Sites to forbid and to require: by id, by name, or as ``LAYER:ID``. Opening a site that an earlier revision
        closed gives it its earlier status.
    close_road, open_road : str, (lon, lat) or a sequence of those
        Roads to close, and closures to lift: by name, or by a place on the road.
    changes : mapping, optional
        Values by dotted key, as ``--set`` gives them. They are remembered, as are the scenario's own `changes`.
    allow_moves : float, default 0
        How many more than the least may move, for a better plan.
    fresh : bool, default True
        Also search briefly for a fresh plan, to say what staying put costs. That takes longer than the revision.
    progress : callable, optional
        As for `Problem.solve`.
    cancel : threading.Event, optional
        Once another thread sets it, the work stops and raises `spatialfuzzy.errors.Cancelled`.

    Returns
    -------
    Plan
        A whole plan, with its `revision` and the table ``tables["changes"]``. Its `bound` and `status` speak of the
        revisions that change no more than it does.

    Raises
    ------
    InputError
        If an input is wrong, a site or road is unknown, or the plan was made for other places.
    InfeasibleError
        If no plan exists. The message offers changes that work.
    TimeLimitError
        If none was found in time.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> scenario = sf.read_scenario("scenario.toml")  # doctest: +SKIP
    >>> revised = sf.revise(scenario, "results", close="school-12")  # doctest: +SKIP
    >>> revised.revision["moved"], revised.tables["changes"]  # doctest: +SKIP
    """
    request = Request(_ids(close), _ids(open), _roads(close_road), _roads(open_road), changes, allow_moves)
    revised = run_revise(subject, _saved(plan), request, fresh=fresh, stages=Stages(progress, cancel))
    issue_warnings(revised.warnings)
    return public_plan(revised)


def why(
    subject: Subject,
    plan: SavedPlan,
    *,
    site: str | None = None,
    point: str | None = None,
    event: str | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Explanation:
    """Say why a site is not used, or why a point is sent where it is.

    Parameters
    ----------
    subject, plan, progress, cancel
        As for `revise`.
    site : str, optional
        By id, by name, or as ``LAYER:ID``. The answer is why it cannot be used, or what opening it would do. For a
        site that is open, it is what closing it would do.
    point : str, optional
        A demand point, by id or name. The answer is what rules out each nearer site; or with `site`, that one.
    event : str, optional
        For a point of a plan with events, the one to speak of. By default the worst.

    Returns
    -------
    Explanation

    Raises
    ------
    InputError
        If neither is given, or one is unknown.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> print(sf.why(sf.read_scenario("scenario.toml"), "results", site="school-7"))  # doctest: +SKIP
    """
    site, point = (None if given is None else str(given) for given in (site, point))
    found = run_why(subject, _saved(plan), site, point, event, Stages(progress, cancel))
    found.warnings = all_without_folders(found.warnings)
    return Explanation(**vars(found))


def _saved(plan: SavedPlan) -> PlanData:
    if (saved := opened(plan)) is None:
        raise InputError("plan is None. Give a Plan, or the folder in which one was saved.")
    return saved


def _ids(given: str | Sequence[str]) -> list[str]:
    return [str(given)] if isinstance(given, str | int) else [str(one) for one in given]


def _roads(given: Any) -> list[Road]:
    is_one = isinstance(given, str) or (len(given) > 0 and isinstance(given[0], Real))
    return [given] if is_one else list(given)
