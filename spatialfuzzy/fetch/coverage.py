"""Whether a census or a population raster covers the whole area. The streets show where people may live."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.errors import Answer, Findings, Question, some
from spatialfuzzy.fetch.dots import Dots
from spatialfuzzy.fetch.region import Region

#: A street this near a zone belongs to it: census blocks often leave out the streets, and outlines are generalised.
_BESIDE_ZONE_M = 100
#: The same for a pixel or a census point, which stands for the ground around it.
_BESIDE_SAMPLE_M = 250
#: Zones at the edge of a census are the larger ones, so a point there may reach further than the next one is away.
_REACH_SPACINGS = 1.5
#: Amid the data, only built-up streets count as missed, and only this far from anyone, or this many spacings of the
#: points. A raster may leave fields, parks and works blank.
_HOLE_M = 1000
_HOLE_SPACINGS = 3
#: A square km is built up if its streets suggest this many people, which takes over 3 km of minor road.
_BUILT_UP_PER_KM2 = 1000
#: Less than this share of the streets is the usual misfit of two sources along an edge.
_ASKED_SHARE = 0.02
_NOTED_SHARE = 0.002


@dataclass(frozen=True, eq=False)
class Count:
    """People from a file, and which dots of the streets lie where it says nothing."""

    source: str
    dots: Dots
    missed: Mask
    #: The ids of the zones in the area for which a census table has no row.
    unlisted: Sequence[str] = ()


def missed_by_zones(zones: np.ndarray, streets: Dots, region: Region) -> Mask:
    """The dots of `streets` that are in no WGS 84 polygon of `zones`."""
    points = shapely.points(region.to_metres(streets.lonlat))
    near = shapely.STRtree(points).query(region.flat(zones), "dwithin", _BESIDE_ZONE_M)[1]
    return np.bincount(near, minlength=len(points)) == 0


def missed_by_points(lonlat: Floats, streets: Dots, region: Region) -> Mask:
    """For census points. Each stands for the ground about as far as the next one."""
    xy = np.unique(region.to_metres(lonlat), axis=0)
    spacing = np.nan_to_num(cKDTree(xy).query(xy, k=2)[0][:, 1], posinf=0)
    street_xy = region.to_metres(streets.lonlat)
    apart, nearest = cKDTree(xy).query(street_xy)
    beyond = _outside(xy, street_xy) & (apart > _REACH_SPACINGS * spacing[nearest])
    in_hole = apart > np.maximum(_HOLE_M, _HOLE_SPACINGS * spacing[nearest])
    return beyond | (in_hole & _built_up(street_xy, streets.people))


def missed_by_pixels(peopled: Floats, has_value: Mask, streets: Dots, region: Region) -> Mask:
    """For a raster, given where it has people, and on which dots of `streets` it has a value, if only zero."""
    xy = region.to_metres(peopled)
    street_xy = region.to_metres(streets.lonlat)
    beyond = _outside(np.vstack([xy, street_xy[has_value]]), street_xy)
    in_hole = np.isinf(cKDTree(xy).query(street_xy, distance_upper_bound=_HOLE_M)[0])
    return beyond | (in_hole & _built_up(street_xy, streets.people))


def _outside(samples: Floats, xy: Floats) -> Mask:
    """The points that lie well outside the convex hull of the samples."""
    if not len(samples):
        return np.ones(len(xy), dtype=bool)
    line = shapely.linestrings(np.vstack([samples, samples[:1]]))  # far quicker to make than as many points
    hull = shapely.convex_hull(line).buffer(_BESIDE_SAMPLE_M)
    shapely.prepare(hull)
    return ~shapely.intersects_xy(hull, *xy.T)


def _built_up(xy: Floats, people: Floats) -> Mask:
    in_square_km = pd.Series(people).groupby(list((xy // 1000).T)).transform("sum")
    return in_square_km.to_numpy() >= _BUILT_UP_PER_KM2


def for_whole_area(count: Count, streets: Dots, rest: str | None, findings: Findings) -> Dots:
    """The people counted, with the `rest` of the area empty or estimated. If that is not said, it is asked."""
    dots = count.dots
    lonlat = streets.lonlat[count.missed]
    people = streets.people[count.missed]
    share = people.sum() / (streets.people.sum() or 1)
    if share <= _NOTED_SHARE and not count.unlisted:
        return dots
    where = f"{share:.{0 if share >= _ASKED_SHARE else 1}%} of the area's streets"
    if rest == "estimate":
        basis = f"{dots.basis} It does not cover {where}, so {people.sum():,.0f} people are estimated for those."
        return replace(
            dots, lonlat=np.vstack([dots.lonlat, lonlat]), people=np.concatenate([dots.people, people]), basis=basis
        )
    if rest is None and (share >= _ASKED_SHARE or count.unlisted):
        findings.ask(_who_lives_in_the_rest(count, where, lonlat, people.sum()))
    return replace(dots, basis=f"{dots.basis} It does not cover {where}, where nobody is taken to live.")


def _who_lives_in_the_rest(count: Count, where: str, lonlat: Floats, estimate: float) -> Question:
    evidence = []
    answers = [
        Answer("The plan is only for the part that it covers. Give that part's outline with --boundary FILE."),
        Answer("Nobody lives in the rest.", {"rest": "empty"}),
        Answer("People live in the rest: estimate them from its roads.", {"rest": "estimate"}),
    ]
    if count.unlisted:
        evidence.append(f"The table has no row for the zones {some(count.unlisted)}.")
        answers.append(Answer("The table should list them. Add the rows, and check that no leading zeros were lost."))
    if len(lonlat):
        lon, lat = lonlat[len(lonlat) // 2]
        evidence.append(f"It has nobody along {where}, such as at latitude {lat:.4f}, longitude {lon:.4f}.")
        evidence.append(f"Streets like those hold about {estimate:,.0f} people.")
    return Question(f"{count.source} covers only part of the area. Who lives in the rest?", " ".join(evidence), answers)
