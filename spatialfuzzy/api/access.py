"""Access as users ask for it, and its result as they hold it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal

from spatialfuzzy.analysis.access import AccessData
from spatialfuzzy.analysis.access import access as run_access
from spatialfuzzy.analysis.existing import Existing
from spatialfuzzy.analysis.revising.memory import as_revised
from spatialfuzzy.analysis.subject import Subject
from spatialfuzzy.api.analyses import Analysis, public
from spatialfuzzy.api.plan import SavedPlan, opened
from spatialfuzzy.progress import Progress


class Access(AccessData, Analysis):
    """The result of `access`. A column that ends in `_before` is the same measure without the hazards.

    Attributes
    ----------
    table
        For each point: `id, amount, district`, the nearest `site` with its `km` and `minutes`, the `outcome`,
        `sites_within_reach`, `places_per_person` and the geometry. With bands in minutes, `minutes` is always the
        quickest trip; where sites are chosen by km, that leads to the `quickest_site`.
    sites
        Each site's `capacity`, why it is `left_out`, the need that it is `nearest_for`, and that `within_reach`.
    bands
        The `amount` in each band of travel, and with no path.
    districts
        A row for each district, the worst served first. None where the demand has no districts.
    isochrones
        A polygon along the roads for each `band`, `when` it is `now` or `before`. None without roads.
    reach
        The limit of "within reach", in the unit of the bands.
    """


def access(
    subject: Subject,
    *,
    sites: Existing | None = None,
    plan: SavedPlan | None = None,
    layer: str | None = None,
    bands: Iterable[float] | None = None,
    unit: Literal["km", "minutes"] | None = None,
    reach: float | None = None,
    progress: Progress | None = None,
) -> Access:
    """Find each point's nearest site, under the hazards and without them. Nothing is optimised.

    Parameters
    ----------
    subject : Scenario or Problem
        The demand, the sites, the roads and the hazards.
    sites : str, pathlib.Path, pandas.DataFrame, Layer or mapping, optional
        The sites to count: a file or frame with the column `id`, or ids by layer. By default, all that are usable.
    plan : Plan, str or pathlib.Path, optional
        A plan, or the folder of a saved one, whose open sites to count instead.
    layer : str, optional
        The layer of sites, such as ``"clinics"``. By default, the model's main one.
    bands : iterable of float, optional
        Where the bands of travel end. By default the scenario's, or else 5, 10, 20 and 30 minutes.
    unit : {"minutes", "km"}, optional
        That of `bands` and `reach`. By default minutes, where the trips' times are known.
    reach : float, optional
        The longest trip that counts as within reach. By default, where the last band ends.
    progress : callable, optional
        Called with the stage, the best value and the gap.

    Returns
    -------
    Access
        Its `table` has a row for each point, which `bands` and `districts` add up.

    Examples
    --------
    >>> import spatialfuzzy as sf
    >>> found = sf.access(sf.read_example("tehran"), bands=[1, 2], unit="km")
    >>> found.bands["band"].tolist()
    ['0–1 km', '1–2 km', 'over 2 km', 'no path']
    """
    subject = as_revised(subject, saved := opened(plan))
    options = {"sites": sites, "plan": saved, "layer": layer, "bands": bands, "unit": unit, "reach": reach}
    return public(Access, run_access(subject, **options, progress=progress), subject)  # type: ignore[arg-type]
