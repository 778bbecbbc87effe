"""What hazards do to layers, before any model sees them."""

import geopandas as gpd
import pytest
from shapely import Point, box

import spatialfuzzy as sf

FLOOD = box(0, 0, 0.01, 0.01)


def layer(ids, shapes, **columns):
    return gpd.GeoDataFrame({"id": ids, **columns}, geometry=shapes, crs=4326)


def problem(*hazards, status="candidate", exposed_only=False):
    zones = layer(["half", "dry"], [box(0.005, 0, 0.015, 0.01), box(0.02, 0, 0.03, 0.01)], people=[100, 40])
    places = [Point(0.009, 0.005), Point(0.05, 0.005)]
    return sf.ShelterProblem(
        demand=sf.Layer(zones, exposed_only=exposed_only),
        shelters=layer(["wet", "far"], places, status=[status, "candidate"]),
        hubs=layer(["wet", "far"], places, survival=[0.8, 0.9]),
        network=sf.StraightLine(),
        hazards=hazards,
        parameters={"shelters": 1, "hubs": 1},
        objectives={"method": "single"},
    )


def test_flooded_sites_are_excluded_and_the_results_say_why():
    plan = problem(sf.Hazard(FLOOD, roads=1, name="river")).solve()
    assert plan.open == {"shelters": ["far"], "hubs": ["far"]}
    assert list(plan.sites["left_out"]) == ["inside the hazard 'river'", ""] * 2


def test_a_required_site_in_the_flood_is_not_dropped_in_silence():
    with pytest.raises(sf.InfeasibleError, match=r"status required.*wet"):
        problem(sf.Hazard(FLOOD, roads=1), status="required").solve()


def test_the_worst_of_overlapping_factors_applies_to_survival():
    plan = problem(sf.Hazard(FLOOD, roads=1, sites=0.5), sf.Hazard(FLOOD, roads=1, sites=0.75)).solve()
    assert plan.open["shelters"] == ["far"]  # a shelter has no survival to lower, so the wet one is left out
    assert list(plan.sites["survival"].dropna()) == pytest.approx([0.4, 0.9])


def test_exposed_only_keeps_the_touched_share():
    plan = problem(sf.Hazard(FLOOD, roads=1), exposed_only=True).solve()
    assert list(plan.demand["id"]) == ["half"]
    assert plan.demand["amount"].sum() == pytest.approx(50, rel=1e-3)


def test_exposed_only_needs_a_hazard():
    with pytest.raises(sf.InputError, match="exposed_only needs a hazard"):
        problem(exposed_only=True).solve()


def test_a_hazard_with_swapped_coordinates_is_refused():
    zones = layer(["a"], [Point(10, 50)], people=[1])
    misplaced = sf.Hazard(box(49.9, 9.9, 50.1, 10.1))
    with pytest.raises(sf.InputError, match="look swapped"):
        sf.ShelterProblem(
            demand=zones, shelters=zones, network=sf.StraightLine(), hazards=[misplaced], parameters={"shelters": 1}
        ).solve()
