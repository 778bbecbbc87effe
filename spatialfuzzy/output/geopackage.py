"""`plan.gpkg`: the plan's layers and tables."""

from __future__ import annotations

from pathlib import Path

import pandas as pd
import pyogrio

from spatialfuzzy.plan import Plan


def write_geopackage(plan: Plan, path: Path) -> None:
    """Write the layers."""
    for name, frame in {"sites": plan.sites, "demand": plan.demand, "flows": plan.flows}.items():
        located = frame.geometry.notna().any()
        pyogrio.write_dataframe(frame if located else pd.DataFrame(frame.drop(columns="geometry")), path, layer=name)
