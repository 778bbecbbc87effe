"""Small inputs and short cuts for the tests of reading."""

import math

import geopandas as gpd
import numpy as np
import pytest

from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.load import load_table
from spatialfuzzy.data.spec import STATUS, FieldSpec, InputSpec
from spatialfuzzy.errors import Findings, InputError

SITES = InputSpec(
    "shelters",
    "sites",
    (FieldSpec("capacity", default=math.inf, amount=True), FieldSpec("survival", default=1, maximum=1), STATUS),
)
IDS = ["007", "060750479.10", "NA"]
NAMES = ["Escuela Peñuelas", "São João, anexo", "Gym"]
LONLAT = [[51.403, 35.751], [51.4125, 35.76], [51.39, 35.7705]]
CAPACITY = [1200, 850.5, 25000]


def sites():
    columns = {"id": IDS, "name": NAMES, "capacity": CAPACITY}
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*np.transpose(LONLAT)), crs=4326)


def write(folder, content, name="sites.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def read(source, spec=SITES, **options):
    """The table and its warnings as one text."""
    findings = Findings()
    with findings.gathering() as own:
        table = load_table(spec, Layer(source, **options), own)
    return table, "\n".join(findings.warnings)


def refusal(source, spec=SITES, **options):
    with pytest.raises(InputError) as caught:
        read(source, spec, **options)
    return str(caught.value)


def answered(source, spec=SITES, **options):
    """The table under each answer to the one question that the source raises, but for those that edit the file."""
    with pytest.raises(InputError) as caught:
        read(source, spec, **options)
    (question,) = caught.value.questions
    changes = [answer.changes for answer in question.answers if answer.changes]
    keys = [{key.removeprefix(f"{spec.section}."): value for key, value in one.items()} for one in changes]
    return [read(source, spec, **{**options, **one})[0] for one in keys]


def ends(table, field="capacity"):
    values = table.fuzzy(field)
    return np.column_stack([values.low, values.mode, values.high]).tolist()


def assert_clean(table):
    assert list(table.ids) == IDS
    assert list(table.names) == NAMES
    assert list(table.fuzzy("capacity").mode) == CAPACITY
    np.testing.assert_allclose(table.lonlat, LONLAT, rtol=0, atol=1e-7)
