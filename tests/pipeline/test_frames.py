"""A user's own frames: a Series as a field, and results joined back."""

import geopandas as gpd
import pandas as pd
import pytest

import spatialfuzzy as sf


@pytest.fixture
def zones():
    """Three zones on a line, west to east, and one with nobody in it."""
    columns = {"code": [30, 10, 20, 40], "name": list("abcd"), "residents": [100, 200, 400, 0]}
    places = gpd.points_from_xy([10.00, 10.01, 10.10, 10.11], [50.0] * 4)
    return gpd.GeoDataFrame(columns, geometry=places, crs=4326, index=[7, 5, 3, 1])


@pytest.fixture
def halls():
    return pd.DataFrame({"id": [1, 2, 3], "lon": [10.0, 10.1, 10.5], "lat": 50.0, "capacity": [400, 500, 900]})


def problem(demand, halls, **options):
    line = sf.StraightLine(1)
    return sf.ShelterProblem(demand=demand, shelters=halls, network=line, parameters={"shelters": 2}, **options)


def amounts(plan):
    return dict(zip(plan.demand["name"], plan.demand["amount"], strict=True))


def test_a_series_is_matched_by_its_index(zones, halls):
    half = (zones["residents"] / 2).sort_values(ascending=False)
    assert amounts(problem(sf.Layer(zones, people=half), halls).solve()) == {"a": 50, "b": 100, "c": 200}
    assert list(zones) == ["code", "name", "residents", "geometry"]
    assert amounts(problem(sf.Layer(zones[1:], people=half), halls).solve()) == {"b": 100, "c": 200}


@pytest.mark.parametrize(
    "given",
    [
        lambda people: [people * 0.2, people * 0.4, "residents"],
        lambda people: {"column": people, "times": [0.2, 0.4, 1]},
    ],
)
def test_a_series_stands_wherever_a_column_can(given, zones, halls):
    plan = problem(sf.Layer(zones, people=given(zones["residents"])), halls).solve(alpha=1)
    assert amounts(plan) == pytest.approx({"a": 70, "b": 140, "c": 280})  # halfway from 0.4 to 1


def test_a_series_can_be_changed_and_swept(zones, halls):
    base = problem(sf.Layer(zones, people="residents"), halls)
    few = (zones["residents"] / 10).rename("few")
    assert amounts(base.changed({"layers.demand.people": few}).solve()) == {"a": 10, "b": 20, "c": 40}
    sweep = sf.sweep(base, {"layers.demand.people": [few, zones["residents"]]})
    assert sweep.table["layers.demand.people"].tolist() == ["few", "residents"]
    assert [plan.demand["amount"].sum() for plan in sweep.plans] == [70, 700]


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (pd.Series([1, 2, 3, 4]), "no value for the frame's index 7, 5"),
        (pd.Series([1, 2, 3, 4], index=[7, 7, 3, 1]), "labels repeat"),
        (pd.Series([1, -2, 3, 4], index=[7, 5, 3, 1]), "row 2, column 'the Series for people'.*negative"),
    ],
)
def test_a_series_that_does_not_fit_is_refused(series, message, zones, halls):
    with pytest.raises(sf.InputError, match=message):
        problem(sf.Layer(zones, people=series), halls).solve()


def test_a_series_needs_a_frame(zones, halls, tmp_path):
    zones.to_file(tmp_path / "zones.gpkg")
    with pytest.raises(sf.InputError, match=r"layers\.demand\.people is a Series, but the layer is a file"):
        problem(sf.Layer(tmp_path / "zones.gpkg", people=zones["residents"]), halls).solve()


@pytest.mark.parametrize("id_column", ["code", None])
def test_results_join_by_the_column_or_index_that_gave_the_ids(id_column, zones, halls, tmp_path):
    plan = problem(sf.Layer(zones, id=id_column, people="residents", carry=["residents"]), halls).solve()
    shuffled = zones.iloc[[2, 3, 0, 1]].to_crs(3857)
    for source in (plan, sf.read_plan(plan.save(tmp_path))):
        joined = source.join(shuffled, "demand")
        pd.testing.assert_frame_equal(joined[list(shuffled)], shuffled)
        assert joined["site"].tolist() == [2, pd.NA, 1, 1]
        assert joined.merge(halls, left_on="site", right_on="id")["capacity"].tolist() == [500, 400, 400]
        assert not [name for name in joined if name.startswith(("plan_", "input_")) or name in ("id", "layer")]


@pytest.mark.parametrize(
    ("ids", "as_file", "nearest"), [(["1", "2", "3"], False, "1"), ([1, 2, 3], True, 1), (["01", "2", "3"], True, "01")]
)
def test_a_site_is_named_as_the_users_frame_has_it(ids, as_file, nearest, zones, halls, tmp_path):
    halls.assign(id=ids).to_csv(tmp_path / "halls.csv", index=False)
    plan = problem(
        sf.Layer(zones, people="residents"), tmp_path / "halls.csv" if as_file else halls.assign(id=ids)
    ).solve()
    assert plan.join(zones, "demand").loc[7, ["site", "nearest_site"]].tolist() == [nearest, nearest]


def test_an_added_site_keeps_its_id_among_numbered_ones(zones, halls):
    tent = {"id": "Tent", "lon": 10.0, "lat": 50.0, "capacity": 300}
    plan = problem(sf.Layer(zones, people="residents"), sf.Layer(halls, add=[tent], forbid=[1])).solve()
    assert plan.join(zones, "demand")["site"].dropna().tolist() == ["Tent", "Tent", "2"]


def test_a_column_of_the_user_is_never_replaced(zones, halls):
    demand = sf.Layer(zones, people="residents")
    joined = problem(demand, halls).solve().join(halls, "shelters")
    assert joined["open"].tolist() == [True, True, False]
    assert joined["load"].tolist() == [300, 400, 0]
    assert "plan_capacity" not in joined
    fewer = sf.Layer(halls, capacity={"column": "capacity", "times": 0.9})
    joined = problem(demand, fewer).solve().join(halls, "shelters")
    assert joined["capacity"].tolist() == [400, 500, 900]
    assert joined["plan_capacity"].tolist() == [360, 450, 810]


def test_rows_that_cannot_be_matched_are_refused(zones, halls, tmp_path):
    zones.reset_index(drop=True).to_file(tmp_path / "zones.gpkg")
    plan = problem(sf.Layer(tmp_path / "zones.gpkg", people="residents"), halls).solve()
    with pytest.raises(sf.InputError, match="does not say which column holds the ids of demand"):
        plan.join(zones, "demand")
    with pytest.raises(sf.InputError, match="No id of the frame"):
        plan.join(zones, "demand", id="code")
    with pytest.raises(sf.InputError, match=r"no layer 'shelter'.*shelters"):
        plan.join(halls, "shelter")


def test_a_plan_for_events_joins_one_event(zones, halls):
    events = [{"name": "Small", "set": {"layers.demand.people": 5}}, {"name": "Large"}]
    plan = problem(sf.Layer(zones, people="residents"), halls, events=events).solve()
    with pytest.raises(sf.InputError, match=r"in_event.*Small, Large"):
        plan.join(zones, "demand")
    assert plan.in_event("Small").join(zones, "demand")["amount"].tolist() == [5] * 4
