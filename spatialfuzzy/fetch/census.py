"""People from a census: zones or points with a count, which may stand in a table of its own."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.data.geometry import standing_points
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.load import load_table
from spatialfuzzy.data.spec import FieldSpec, InputSpec
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings, InputError, some
from spatialfuzzy.fetch.coverage import Count, missed_by_points, missed_by_zones
from spatialfuzzy.fetch.dots import Dots
from spatialfuzzy.fetch.keys import InputKeys
from spatialfuzzy.fetch.region import Region

Source: TypeAlias = str | Path | pd.DataFrame | Layer

_PEOPLE = (FieldSpec("people", "number", amount=True),)
#: The keys that the command has options for.
_OPTIONS = {"people": "--population-column", "id": "--population-id"}
#: A zone with no more than this share of it in the area is a neighbour, whose edge is drawn a little differently.
_SLIVER_SHARE = 0.01


class FetchInput(InputSpec):
    """An input of `fetch`. Its keys are under its own name, not under `layers` or `tables`."""

    @property
    def section(self) -> str:
        return self.name


def read_census(
    zones: Source, column: str, table: Source | None, key: str | None, keys: InputKeys, findings: Findings
) -> Table:
    """Zones with a `people` field: their own `column`, or that of a `table` joined to them by the column `key`.

    It is NaN for a zone that the table does not list.
    """
    own = {name: value for name, value in keys.population.items() if name != "rest"}
    if table is None:
        return _load(FetchInput("population", "demand", _PEOPLE, key=()), zones, {"people": column}, own, findings)
    if key is None:
        raise InputError("A population table is joined to its zones by a column. Name it with --population-id.")
    zone_key, _, table_key = key.partition("=")
    shapes = _load(FetchInput("population", "demand"), zones, {"id": zone_key}, own, findings)
    columns = {"id": table_key or zone_key, "people": column}
    counts = _load(FetchInput("population_table", "table", _PEOPLE), table, columns, keys.population_table, findings)
    if not any(name in counts.position for name in shapes.ids):
        raise InputError(
            f"{counts.source} has no row for the zones {some(shapes.ids)} of {shapes.source}; its own ids are like "
            f"{some(counts.ids, 3)}. Add the rows, and check that no leading zeros were lost."
        )
    if spare := [name for name in counts.ids if name not in shapes.position]:
        # Should those zones lie within the area, the gap that they leave is asked about.
        findings.warn(f"{counts.source}: {some(spare)} match no zone of {shapes.source}, so their people are left out.")
    people = pd.Series(counts.column("people"), counts.ids).reindex(shapes.ids)
    return shapes.with_fields(people=people.to_numpy())


def _load(
    spec: InputSpec, source: Source, columns: Mapping[str, Any], keys: Mapping[str, Any], findings: Findings
) -> Table:
    if not isinstance(source, Layer):
        source = Layer(source, **{**columns, **keys})
    elif keys:
        raise InputError(f"The {spec.section} is a Layer, which has its own keys. Give {some(keys)} to it.")
    try:
        return load_table(spec, source, findings)
    except InputError as error:
        raise InputError(*(_in_options(problem, spec) for problem in error.problems), *error.questions) from error


def _in_options(problem: str, spec: InputSpec) -> str:
    for key, option in _OPTIONS.items():
        if f"{spec.section}.{key} = " not in problem:  # else it is a line for --set
            problem = problem.replace(f"{spec.section}.{key}", option)
    return problem


def in_zones(census: Table, roads: Dots, region: Region, findings: Findings) -> Count:
    """Each zone's people, spread along its roads. A zone with none keeps its people at one point."""
    if census.geometry is None:
        raise InputError(
            f"{census.source} has no positions. Give its zones with --population, and it with --population-table."
        )
    shapes = census.geometry.copy()
    is_listed = ~np.isnan(census.column("people"))
    counted = np.nan_to_num(census.column("people"))
    share = shapely.intersects(region.outline, shapes).astype(float)
    cut = np.flatnonzero((share > 0) & (shapely.area(shapes) > 0) & ~shapely.contains(region.outline, shapes))
    parts = shapely.intersection(shapes[cut], region.outline)
    share[cut] = shapely.area(region.flat(parts)) / shapely.area(region.flat(shapes[cut]))
    shapes[cut] = parts
    people = counted * share
    if (outside := counted.sum() - people.sum()) >= 0.5:
        findings.warn(
            f"{census.source}: {outside:,.0f} of its {counted.sum():,.0f} people are outside the area, and left out. "
            "A zone on the edge counts by its share of area."
        )
    zone, dot = shapely.STRtree(shapely.points(roads.lonlat)).query(shapes, "contains")
    weight = np.bincount(zone, roads.people[dot], minlength=len(shapes))
    zone, dot = zone[weight[zone] > 0], dot[weight[zone] > 0]
    roadless = (weight == 0) & (people > 0)
    name = Path(census.source).name
    basis = f"Population is from {name}."
    if len(dot):
        basis += " Where people live within a zone is estimated from its roads."
    dots = Dots(
        np.vstack([roads.lonlat[dot], standing_points(shapes[roadless])]),
        np.concatenate([people[zone] * roads.people[dot] / weight[zone], people[roadless]]),
        basis,
        f"Population: {name}",
    )
    has_area = shapely.area(census.geometry) > 0
    missed = missed_by_zones(shapes[has_area & is_listed & (share > 0)], roads, region)
    if (is_point := ~has_area & is_listed).any():
        missed &= missed_by_points(standing_points(census.geometry[is_point]), roads, region)
    return Count(name, dots, missed, unlisted=list(census.ids[~is_listed & (share > _SLIVER_SHARE)]))
