"""Fronts, sweeps, comparisons and stress tests as users call them, and their results."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from spatialfuzzy.analysis.compare import ComparisonData
from spatialfuzzy.analysis.compare import compare as run_compare
from spatialfuzzy.analysis.existing import Existing
from spatialfuzzy.analysis.front import FrontData
from spatialfuzzy.analysis.front import front as run_front
from spatialfuzzy.analysis.result import Result
from spatialfuzzy.analysis.revising.memory import as_revised
from spatialfuzzy.analysis.stress import StressTestData
from spatialfuzzy.analysis.stress import stress as run_stress
from spatialfuzzy.analysis.subject import Subject, study_of
from spatialfuzzy.analysis.sweep import SweepData
from spatialfuzzy.analysis.sweep import sweep as run_sweep
from spatialfuzzy.api.plan import Plan, SavedPlan, opened, public_plan
from spatialfuzzy.errors import issue_warnings
from spatialfuzzy.output.analysis.checkpoints import Checkpoints
from spatialfuzzy.paths import all_without_folders, shareable
from spatialfuzzy.progress import Progress
from spatialfuzzy.result import PlanData

A = TypeVar("A", bound="Analysis")


class Analysis(Result):
    """What the results of all analyses have. A notebook shows one as its conclusions and its page.

    Attributes
    ----------
    table : pandas.DataFrame
        The contents of its main CSV file.
    conclusions, warnings : list of str
        What was found, and what to beware of, in plain sentences.
    ranges : dict of str to (float, float)
        The best and worst of each objective, on which all of its scores are measured.
    events, by_event, across
        For `access`, `compare` and `stress` on a scenario with events: each event's own result by its name, a table
        with a row for each, and the plan for them all. The other attributes are then those of the gravest event.
    """

    def save(self, folder: str | Path, *, briefings: bool = False, progress: Progress | None = None) -> Path:
        """Write the tables, the page and every plan: all of them, or none.

        Parameters
        ----------
        folder : str or pathlib.Path
            Made if need be. An earlier result of the same analysis there is replaced, and other files stay.
        briefings : bool, default False
            Give every plan its report, print map and workbook. Otherwise only a recommended plan gets them.
        progress : callable, optional
            Told how many plans are written, where that takes long.

        Returns
        -------
        pathlib.Path
            The folder.

        Examples
        --------
        >>> import spatialfuzzy as sf
        >>> folder = sf.front(sf.read_example("taiwan")).save("results")  # doctest: +SKIP
        """
        from spatialfuzzy.output.analysis.files import save_result

        return save_result(self, Path(folder), briefings=briefings, progress=progress)

    def _repr_html_(self) -> str:
        from spatialfuzzy.output.analysis.files import notebook_html

        return notebook_html(self)


class Front(FrontData, Analysis):
    """The result of `front`.

    Attributes
    ----------
    table
        `point`, a column per objective of the front, `compromise`, `satisfaction` (the least membership), `status`,
        `gap` (on the first objective), `plan` and `joint_gap` (on all of them at once).
    plans
        One for each row.
    complete
        Whether it is proved that there is no other efficient point.
    """

    plans: list[Plan]

    @property
    def compromise(self) -> Plan:
        """The plan whose least satisfied objective is the most satisfied."""
        return self.plans[int(self.table["compromise"].argmax())]


class Sweep(SweepData, Analysis):
    """The result of `sweep`.

    Attributes
    ----------
    table
        A column per key, then `status`, `value`, the objectives, `bound`, `gap`, `reason` and `plan`.
    plans
        One for each row; None where `reason` says why there is none.
    sites
        `layer, id, name`, the number of plans that have `chosen` the site, and their `share` of all the plans.
    """

    plans: list[Plan | None]


class Comparison(ComparisonData, Analysis):
    """The result of `compare`.

    Attributes
    ----------
    table
        `measure, today, optimum, change, better, label, unit`: a row for `value`, for each objective, for the least
        shortfall of each need, and for the number of sites in each layer.
    today
        None when today's sites allow no plan. `conclusions` then say why.
    demand
        Each point's served share and trip, today and in the optimum, and its `outcome`: `gains`, `loses` or `same`.
    sites
        The sites of either plan, with their `change`: `kept`, `opened` or `closed`.
    optimum
        None only with a saved plan, when the inputs allow no plan at all. The tables are then empty, but for `short`.
    short
        With a saved plan, the points that its sites do not serve in full, and why.
    """

    today: Plan | None
    optimum: Plan | None


class StressTest(StressTestData, Analysis):
    """The result of `stress`.

    Attributes
    ----------
    table
        For each need: a row for the `draws`, one for the amounts as `planned`, and one for each `site` and `road`.
    sites, roads
        The table's rows for those, with their geometry.
    draws
        Each draw's `shortfall`, and `shortfall_low`, the least that any assignment could leave.
    alphas
        For each alpha and need: its plan's value and objectives, and how that plan does on the same draws.
    rules
        How the draws were made and demand was reassigned.
    short
        With a saved plan, the points that its sites do not serve in full, and why.
    """

    plan: Plan


def front(
    subject: Subject,
    objectives: Sequence[str] | None = None,
    *,
    points: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Front:
    """Find the Pareto front: plans in which no objective can improve unless another gets worse.

    All the points share `solver.time_limit_s`.

    Parameters
    ----------
    subject : Scenario or Problem
        What to solve.
    objectives : sequence of str, optional
        Two or three names. By default those that the method weighs, or the two heaviest of more than three.
    points : int, optional
        The whole front is given where it has no more points than this and time allows; otherwise up to this many.
        By default, the whole of up to 100, or else up to 10 (16 for three objectives).
    workers : int, default 1
        How many local processes solve at once.
    scheduler : str, optional
        The address of a dask scheduler to solve on instead, as in ``"tcp://HOST:8786"``.
    progress : callable, optional
        Called with the stage, the best value and the gap.

    Returns
    -------
    Front
        Its `table` has a row for each of its `plans`, and `compromise` is the most balanced one.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> scenario = sf.read_example("taiwan", changes={"solver.time_limit_s": 5})
    >>> front = sf.front(scenario, ["cost", "delivery_time"], points=4)
    >>> front.objectives
    ['cost', 'delivery_time']
    >>> plan = front.compromise
    """
    found = run_front(subject, objectives, points=points, workers=workers, scheduler=scheduler, progress=progress)
    return public(Front, found, subject)


def sweep(
    subject: Subject,
    vary: Mapping[str, Iterable[Any]],
    *,
    resume: str | Path | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Solve every combination of some keys' values, on one set of ranges.

    Each combination gets the whole of `solver.time_limit_s`.

    Parameters
    ----------
    subject : Scenario or Problem
        A scenario, of which any key can vary; or a problem, of which those that `Problem.changed` takes can.
    vary : mapping of str to iterable
        Values by dotted key, as in ``{"fuzzy.alpha": [0.5, 0.7, 0.9]}``.
    resume : str or pathlib.Path, optional
        A folder in which to keep each row as it is solved. A later sweep takes from there the rows whose inputs and
        settings have not changed.
    workers : int, default 1
        How many local processes solve at once.
    scheduler : str, optional
        The address of a dask scheduler to solve on instead, as in ``"tcp://HOST:8786"``.
    progress : callable, optional
        Called with the stage, the best value and the gap.

    Returns
    -------
    Sweep
        Its `table` has a row for each combination, and `sites` counts the plans that choose each site.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> sweep = sf.sweep(sf.read_example("taiwan"), {"fuzzy.alpha": [0.2, 0.8]})
    >>> sweep.table["fuzzy.alpha"].tolist()
    [0.2, 0.8]
    """
    store = None if resume is None else Checkpoints(Path(resume))
    found = run_sweep(subject, vary, store=store, workers=workers, scheduler=scheduler, progress=progress)
    if store:
        store.drop_unused()
    return public(Sweep, found, subject)


def compare(
    subject: Subject,
    existing: Existing | None = None,
    *,
    plan: SavedPlan | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Solve the subject, and solve it again with today's sites, on the same ranges.

    Parameters
    ----------
    subject : Scenario or Problem
        What to solve.
    existing : str, pathlib.Path, pandas.DataFrame, Layer or mapping, optional
        Today's sites: a file or frame with the columns `layer` and `id`, or ids by layer. Their number may differ from
        the subject's. In a layer that it does not name, the best sites are chosen for both plans.
    plan : Plan, str or pathlib.Path, optional
        A plan, or the folder of a saved one. It takes the place of the optimum; or, with no `existing`, of today.
    progress : callable, optional
        Called with the stage, the best value and the gap.

    Returns
    -------
    Comparison
        The plans `today` and `optimum`, a `table` of their measures, and who gains and loses in `demand`.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> comparison = sf.compare(sf.read_example("taiwan"), {"plants": ["Hsinchu"]})
    >>> comparison.table.columns[:3].tolist()
    ['measure', 'today', 'optimum']
    """
    subject = as_revised(subject, saved := opened(plan))
    return public(Comparison, run_compare(subject, existing, plan=saved, progress=progress), subject)


def stress(
    subject: Subject,
    *,
    plan: SavedPlan | None = None,
    draws: int = 1000,
    seed: int | None = None,
    correlation: float = 0.0,
    roads: int = 10,
    alphas: Iterable[float] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> StressTest:
    """Solve, keep the plan's sites, and see what they still serve when things turn out otherwise.

    Parameters
    ----------
    subject : Scenario or Problem
        What to solve.
    plan : Plan, str or pathlib.Path, optional
        A plan, or the folder of a saved one, to test in place of a new one. Where the inputs have changed, its sites
        are kept and demand is reassigned.
    draws : int, default 1000
        How many times to draw needs, resources and failures.
    seed : int, optional
        Of the draws. By default `solver.seed`.
    correlation : float, default 0
        Between the needs of any two points: from 0, for independent needs, to 1, for needs that all rise together.
        A field's `times` is one factor for all of its rows, whatever this is.
    roads : int, default 10
        How many of the most-used roads to close in turn.
    alphas : iterable of float, optional
        Other alphas to solve for and try on the same draws; by default 0, 0.25, 0.5, 0.75 and 1, or none with a
        `plan`. Empty for none.
    workers : int, default 1
        How many local processes solve at once.
    scheduler : str, optional
        The address of a dask scheduler to solve on instead, as in ``"tcp://HOST:8786"``.
    progress : callable, optional
        Called with the stage, the best value and the gap.

    Returns
    -------
    StressTest
        The `plan`, and a `table` of its shortfall under the draws and with each site or road lost.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> test = sf.stress(sf.read_example("taiwan"), draws=50, alphas=[])
    >>> int(test.draws["draw"].max())
    50
    """
    subject = as_revised(subject, saved := opened(plan))
    found = run_stress(
        subject,
        plan=saved,
        draws=draws,
        seed=seed,
        correlation=correlation,
        roads=roads,
        alphas=alphas,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
    return public(StressTest, found, subject)


def public(kind: type[A], result: Result, subject: Subject) -> A:
    """The result as users hold it: with a `Plan` for each plan in it, and no path of this machine in its words."""
    file_names = study_of(subject).provenance.file_names

    def with_plans(value: Any) -> Any:
        if isinstance(value, list):
            return [with_plans(item) for item in value]
        return public_plan(shareable(value, file_names)) if isinstance(value, PlanData) else value

    def converted(own: Result) -> A:
        fields = {name: with_plans(value) for name, value in vars(own).items()}
        for name in fields.keys() & {"conclusions", "warnings", "assumptions", "credits"}:
            fields[name] = all_without_folders(fields[name], file_names)
        fields["events"] = {name: converted(event) for name, event in own.events.items()}
        return kind(**fields)

    found = converted(result)
    notes = [note for own in (found, *found.events.values()) for note in own.warnings]
    issue_warnings(dict.fromkeys(notes))
    return found
