"""The plan as users hold it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from spatialfuzzy.errors import InputError
from spatialfuzzy.progress import Progress
from spatialfuzzy.result import PlanData

if TYPE_CHECKING:
    import folium
    import pandas as pd


class Plan(PlanData):
    """A checked plan, as `Problem.solve` and `Scenario.solve` give it. A notebook shows it as a briefing with a map.

    Each parameter is also an attribute. `sites`, `demand` and `flows` are in WGS 84, and their geometry is None where
    the inputs have no positions.

    Parameters
    ----------
    model, title : str
        The model's name, such as ``"shelter"``, and the plan's heading.
    status : {"optimal", "feasible"}
        `optimal` when `gap` is within the asked one, else `feasible`.
    value, bound : float
        What the objective method measures, and a proven limit on it for the whole problem.
    objectives : dict of str to float
        The value of each objective.
    ranges : dict of str to (float, float)
        The best and worst of each objective, on which the method's scores are measured.
    open : dict of str to list of str
        The ids of the open sites, by layer.
    unreachable : list of str
        The ids of the demand points that no path joins to a usable site.
    sites : geopandas.GeoDataFrame
        A row per site that was read: `layer, id, name, open, load, capacity, status, left_out`, the
        model's own columns, and `number`. `capacity` is NaN when unlimited. `left_out` says why a site cannot be used.
    demand : geopandas.GeoDataFrame
        A row per demand point: `layer, id, name, amount, served, state, site_layer, site, km, minutes`, then the
        model's own columns. `state` is `served`, `partly served`, `unserved` or `unreachable`; `site` is the site
        that serves most of it.
    flows : geopandas.GeoDataFrame
        `from_layer, from, to_layer, to, quantity, km, minutes`, the model's own columns, `route` and `hazard_km`.
        `route` is
        `road` where the geometry follows the roads, else `straight`.
    labels : Labels
        The words and units in which maps and reports present the model.
    tables : dict of str to pandas.DataFrame, optional
        Whatever else the model decides, by name.
    extras : dict, optional
        The model's own keys in the summary.
    alternative_flows : geopandas.GeoDataFrame, optional
        Like `flows`, for what is reported beside the plan and is not part of it, such as a recovery.
    decision, warnings, assumptions, credits : list of str, optional
        The decision in plain sentences; what to beware of; what is estimated or illustrative; the data's sources.
    review : Review, optional
        What a planner would object to, and the figures behind it: the `review` of `summary.json`. Keyword only.
    sentences : dict, optional
        The template and values of each sentence, from which it is translated. Keyword only.
    seconds : dict of str to float, optional
        The time that each stage took.
    settings : dict, optional
        The `parameters`, `fuzzy`, `objectives`, `solver` and `network` settings used.
    checksums : dict of str to str, optional
        The SHA-256 of each input file.
    hazards, roads : geopandas.GeoDataFrame, optional
        What the map draws behind the plan.
    search : SearchRecord, optional
        What the gap is a share of, what ended the search, and the `work` that repeats it.
    events : list of EventRecord, optional
        For a plan across events, each one's `name`, `chance`, `value`, `objectives` and `review`, and whether it is the
        `worst`. `flows` and `demand` then have a column `event`, and `tables` has `events`. Keyword only.
    tiles : dict, optional
        The scenario's ``[map]`` section. Only maps hold it, since an address may have a key in it. Keyword only.
    date : str, optional
        The day on which it was made, as in ``"2027-01-31"``. Keyword only.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> plan = sf.read_example("taiwan").solve()
    >>> plan.status
    'optimal'
    >>> unserved = plan.demand[plan.demand["state"] != "served"]
    """

    def summary(self) -> dict[str, Any]:
        """The plan's figures, settings and warnings.

        Returns
        -------
        dict
            The contents of `summary.json`.

        Examples
        --------
        >>> import spatialfuzzy as sf
        >>> sf.read_example("taiwan").solve().summary()["model"]
        'production'
        """
        from spatialfuzzy.output.summary import summarise

        return summarise(self)

    def join(self, frame: pd.DataFrame, layer: str, *, id: str | None = None) -> pd.DataFrame:
        """Your own frame, with the plan's results beside each row.

        Parameters
        ----------
        frame : pandas.DataFrame or geopandas.GeoDataFrame
            Some or all rows of one layer, in any order. It is not changed.
        layer : str
            Which layer it is, such as ``"demand"`` or ``"shelters"``.
        id : str, optional
            Its column of ids. By default, the column or index from which the plan took them.

        Returns
        -------
        pandas.DataFrame or geopandas.GeoDataFrame
            A copy, with the columns of `demand` or `sites` that it lacks. Where it has one with other values, the
            plan's is added as ``plan_NAME``. A row that the plan does not have gets blanks. A column that names a site
            holds numbers where that layer's ids are numbers.

        Raises
        ------
        InputError
            If the rows cannot be matched by id.

        Examples
        --------
        >>> import pandas as pd
        >>> import spatialfuzzy as sf
        >>> plan = sf.read_example("taiwan").solve()
        >>> plants = plan.join(pd.DataFrame({"id": ["Hsinchu"]}), "plants")
        """
        from spatialfuzzy.output.joining import joined

        return joined(self, frame, layer, id)

    def map(self) -> folium.Map:
        """The interactive map, which needs no network.

        Returns
        -------
        folium.Map
            The page that `save` writes as `map.html`. A Folium layer that you add to it joins its legend.

        Raises
        ------
        InputError
            If the inputs have no positions.

        Examples
        --------
        >>> import spatialfuzzy as sf
        >>> plan = sf.read_example("coquimbo-location").solve()  # doctest: +SKIP
        >>> plan.map().save("map.html")  # doctest: +SKIP
        """
        from spatialfuzzy.output.map import plan_map

        return plan_map(self)

    def save(self, folder: str | Path) -> Path:
        """Write the tables, GeoPackage, map and briefing: all of them, or none.

        Parameters
        ----------
        folder : str or pathlib.Path
            Made if need be. An earlier plan there is replaced, and other files stay.

        Returns
        -------
        pathlib.Path
            The folder.

        Raises
        ------
        InputError
            If the folder cannot be written, or a result would replace one of the plan's inputs.

        Examples
        --------
        >>> import spatialfuzzy as sf
        >>> folder = sf.read_example("taiwan").solve().save("results")  # doctest: +SKIP
        """
        from spatialfuzzy.output.results import save_plan

        return save_plan(self, Path(folder))

    def handouts(
        self,
        file: str | Path,
        *,
        language: str | None = None,
        changed: bool = False,
        overwrite: bool = False,
        progress: Progress | None = None,
    ) -> Path:
        """Write a PDF to print: an overview, an A4 page for each open site, and an index of streets.

        Parameters
        ----------
        file : str or pathlib.Path
            Its name ends in ``.pdf``. Earlier handouts under that name are replaced.
        language : {"en", "es", "fa", "pt"}, optional
            By default, the plan's own.
        changed : bool, default False
            For a revision: give a page only to the sites that it has changed.
        overwrite : bool, default False
            Replace any other file of that name too, unless it is part of a plan.
        progress : callable, optional
            As for `Problem.solve`.

        Returns
        -------
        pathlib.Path
            The file.

        Raises
        ------
        InputError
            If the plan opens no site, or the file cannot be written or may not be replaced.

        Examples
        --------
        >>> import spatialfuzzy as sf
        >>> file = sf.read_plan("results").handouts("handouts.pdf", language="es")  # doctest: +SKIP
        """
        from spatialfuzzy.output.printing.handouts import save_handouts

        return save_handouts(
            self, Path(file), language or self.language, changed=changed, overwrite=overwrite, progress=progress
        )

    def _repr_html_(self) -> str:
        from spatialfuzzy.output.notebook import plan_html

        return plan_html(self)


#: A plan, or the folder in which one was saved.
SavedPlan = PlanData | str | Path


def opened(plan: SavedPlan | None) -> PlanData | None:
    if plan is None or isinstance(plan, PlanData):
        return plan
    if not isinstance(plan, str | Path):
        raise InputError(f"plan is a {type(plan).__name__}. Give a Plan, or the folder in which one was saved.")
    return read_plan(plan)


def public_plan(data: PlanData) -> Plan:
    """The same plan, able to save and map itself. The tables are shared, not copied."""
    return Plan(**vars(data))


def read_plan(folder: str | Path) -> Plan:
    """Open a saved plan, to map it, hand it out or test it, without solving again.

    Parameters
    ----------
    folder : str or pathlib.Path
        Where `Plan.save` or the `solve` command wrote it, in this release or an earlier one.

    Returns
    -------
    Plan
        As it was saved, but that sites are points. If the folder has no `plan.gpkg`, the tables come from its CSV
        files and have no geometry.

    Raises
    ------
    InputError
        If the folder holds no plan, or its files are damaged, were edited or disagree.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> plan = sf.read_plan("results")  # doctest: +SKIP
    """
    from spatialfuzzy.output.saved import load_plan

    return public_plan(load_plan(Path(folder)))
