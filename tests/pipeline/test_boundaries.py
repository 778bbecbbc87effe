"""Which polygons are one district, and rules that go by district."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import spatialfuzzy as sf
from spatialfuzzy.pipeline.solving import build_task

ONE_IN_EACH = [{"kind": "count", "per": "district", "at_least": 1}]


def points(prefix, strips, **columns):
    """Each in the middle of one of the strips, which are numbered from the west."""
    ids = [f"{prefix}{n}" for n in range(len(strips))]
    return pd.DataFrame({"id": ids, "lon": [10.005 + 0.01 * strip for strip in strips], "lat": 45.005, **columns})


def town(columns, *, sites=(0, 1, 2), weight=(1, 1, 1), rules=(), **keys):
    strips = [shapely.box(10 + 0.01 * n, 45, 10.01 + 0.01 * n, 45.01) for n in range(3)]
    return sf.LocationProblem(
        demand=points("d", range(3), weight=weight),
        sites=points("s", sites),
        districts=sf.Layer(gpd.GeoDataFrame(columns, geometry=strips, crs=4326), **keys),
        network=sf.StraightLine(1),
        parameters={"sites": {"at_most": 3}},
        rules=list(rules),
    )


def districts(columns, **keys):
    return build_task(town(columns, **keys).study).instance.inputs["demand"].column("district").tolist()


def answers(problem):
    with pytest.raises(sf.InputError) as asked:
        build_task(problem.study)
    (question,) = asked.value.questions
    return [
        {key.split(".")[-1]: value for key, value in one.changes.items()} for one in question.answers if one.changes
    ]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"name": list("ABA"), "Shape_Area": [5, 6, 7], "OBJECTID": [1, 2, 3], "km": [0.5, 1, 2]}, list("ABA")),
        ({"name": list("ABA"), "code": [7, 8, 7]}, list("ABA")),
        ({"name": list("ABA"), "ADM2_PCODE": ["X1", "X2", "X3"]}, ["A (X1)", "B", "A (X3)"]),
        ({"District": ["A", "B", "a"], "Province": ["N", "N", "S"]}, ["A (N)", "B", "a (S)"]),
        ({"NAME": list("AAA"), "VILLAGE": ["x", "y", "z"], "code": [1, 2, 3]}, ["x", "y", "z"]),
        ({"name": list("ABA"), "id": ["p", "q", "r"]}, ["A (p)", "B", "A (r)"]),
    ],
)
def test_parts_join_and_districts_with_one_name_stay_apart(columns, expected):
    assert districts(columns) == expected


def test_a_level_above_that_is_asked_for_by_name_is_one_district():
    assert districts({"county": list("AAA"), "village": list("xyz")}, name="county") == list("AAA")


def test_polygons_that_may_be_parts_are_asked_about():
    columns = {"name": list("ABA"), "people": [10, 20, 30]}
    assert [districts(columns, **keys) for keys in answers(town(columns))] == [list("ABA"), ["A (10)", "B", "A (30)"]]


def test_a_district_with_people_and_no_site_is_named():
    names = {"name": ["West", "Middle", "East"]}
    with pytest.raises(sf.InfeasibleError, match="'East', which has people but no site"):
        town(names, sites=(0, 1), rules=ONE_IN_EACH).solve()
    assert len(town(names, sites=(0, 1), weight=(1, 1, 0), rules=ONE_IN_EACH).solve().open["sites"]) == 2


def test_a_site_in_no_district_is_asked_about_only_under_a_rule_by_district():
    names = {"name": ["West", "Middle", "East"]}
    build_task(town(names, sites=(0, 1, 3)).study)
    nearest, none = answers(town(names, sites=(0, 1, 3), rules=ONE_IN_EACH))
    assert len(town(names, sites=(0, 1, 3), rules=ONE_IN_EACH, **nearest).solve().open["sites"]) == 3
    with pytest.raises(sf.InfeasibleError, match="'East'"):
        town(names, sites=(0, 1, 3), rules=ONE_IN_EACH, **none).solve()


@pytest.mark.parametrize("blank", ["N/A", "#N/A", "-"])
def test_a_word_for_no_value_ties_no_points_together(blank):
    problem = sf.LocationProblem(
        demand=points("d", [0, 2], ward=blank),
        sites=points("s", [0, 2]),
        network=sf.StraightLine(1),
        parameters={"sites": 2},
        rules=[{"kind": "together", "column": "ward"}],
    )
    assert problem.solve().value == pytest.approx(0)
