"""Cover against the number of sites, and an order in which to build them."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from spatialfuzzy.arrays import Floats, Mask


def cover_curve(covering: sparse.csr_array, weight: Floats, opened: Mask, required: Mask) -> pd.DataFrame:
    """A row for each step: the `site` that is added, the `covered` weight, and what so many could cover `at_most`.

    The required sites come first, then the plan's, then half as many others. Each adds the most that it can. No other
    sites add more than the sum of their gains at any one step, which gives the limit.
    """
    by_site = covering.T.tocsr()
    left = weight.astype(float)
    count = int(opened.sum())
    gains = by_site @ left
    steps = min(count + max(count // 2, 3), len(opened))
    built = np.zeros(len(opened), bool)
    order = list[int]()
    covered = [0.0]
    most = np.full(steps, float(weight[np.diff(covering.indptr) > 0].sum()))
    while len(order) < steps:
        most = np.minimum(most, covered[-1] + np.cumsum(np.sort(gains.clip(0))[::-1][:steps]))
        pool = next(own & ~built for own in (required, opened, np.ones(len(opened), bool)) if (own & ~built).any())
        site = int(np.where(pool, gains, -np.inf).argmax())
        points = by_site.indices[by_site.indptr[site] : by_site.indptr[site + 1]]
        points = points[left[points] > 0]
        if not (len(points) or opened[site]):
            break
        gains = gains - covering[points].T @ left[points]
        covered.append(covered[-1] + left[points].sum())
        order.append(site)
        built[site] = True
        left[points] = 0.0
    return pd.DataFrame({"site": order, "covered": covered[1:], "at_most": np.maximum(most[: len(order)], covered[1:])})
