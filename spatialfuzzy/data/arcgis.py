"""The lines of an ArcGIS OD cost matrix, whose id columns only count the points."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from spatialfuzzy.data.records import Records
from spatialfuzzy.errors import InputError

_JOIN = " - "
_TOTALS = ("Kilometers", "Meters", "Miles", "Minutes", "Seconds", "Hours", "TravelTime", "WalkTime", "TruckTravelTime")
_CUT_TOTALS = {f"Total_{name}"[:10].casefold(): f"Total_{name}" for name in (*_TOTALS, "Length", "Distance")}


def with_full_names(records: Records, named: Collection[str | None]) -> Records:
    """Undo the cut to 10 characters that a Shapefile or dBASE table makes, except in the columns that are `named`.

    DestinationID and DestinationRank become Destinatio and Destinat_1. Each Origin column is followed by its partner.
    """
    names = records.names
    origins = {at: found[1] for at, name in enumerate(names) if (found := re.fullmatch("(?i)origin(o?id|name)", name))}
    if not origins:
        return records
    cut = [at for at, name in enumerate(names) if re.fullmatch(r"(?i)destinat(io|_\d)", name)]
    full = dict.fromkeys(cut, "DestinationRank")
    after = [at for at in cut if at > min(origins)]
    full |= {at: f"Destination{kind}" for at, kind in zip(after, origins.values(), strict=False)}
    full |= {at: _CUT_TOTALS[name.casefold()] for at, name in enumerate(names) if name.casefold() in _CUT_TOTALS}
    asked = {name.casefold() for name in named if name}
    names = [name if name.casefold() in asked else full.get(at, name) for at, name in enumerate(names)]
    return replace(records, frame=records.frame.set_axis(names, axis=1))


def named_ends(records: Records, origins: set[str], destinations: set[str]) -> tuple[pd.Series, pd.Series] | None:
    """The two halves of each line's name, "origin - destination". None where the lines are not named so."""
    totals = any(re.match("(?i)total[_ ](?!cost$)", name) for name in records.names)
    if not totals or records.find("origin", "OriginName") or not (column := records.find("Name")):
        return None
    names = records.frame[column].astype("string[pyarrow]").fillna("").str.replace("\xa0", " ")
    joins = names.str.count(_JOIN).to_numpy(int)
    if 2 * (joins > 0).sum() <= len(joins) or names.str.match(r"Location \d+ - Location \d+$").all():
        return None
    starts, ends = (names.str.replace(other, "", regex=True) for other in (f"{_JOIN}.*", f"^.*?{_JOIN}"))
    if (several := joins > 1).any():
        halves = {name: _halves(name, origins, destinations, records.source) for name in names[several].unique()}
        for side, end in enumerate((starts, ends)):
            end.loc[several] = np.array([halves[name][side] for name in names[several]], object)
        if (origins | destinations).isdisjoint([*starts.unique(), *ends.unique()]):
            return None
    return starts, ends


def _halves(name: str, origins: set[str], destinations: set[str], source: str) -> tuple[str, str]:
    """Cut a name at the one of its dashes that leaves ids on both sides, or at least on one."""
    parts = name.split(_JOIN)
    cuts = [(_JOIN.join(parts[:at]), _JOIN.join(parts[at:])) for at in range(1, len(parts))]
    fits = [(start.strip() in origins) + (end.strip() in destinations) for start, end in cuts]
    if fits.count(2) > 1:
        readings = " or ".join(
            f"'{start}' to '{end}'" for (start, end), fit in zip(cuts, fits, strict=True) if fit == 2
        )
        raise InputError(f"{source}: a line's name could mean {readings}. Rename one of these points, and solve again.")
    return cuts[fits.index(max(fits))]
