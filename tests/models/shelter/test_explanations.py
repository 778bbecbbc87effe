"""When no plan exists, the message has the numbers, and its advice works."""

import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialfuzzy as sf


def street(people, capacities, *, hubs=None, missing=(), **parameters):
    """Points and shelters 1 km apart along a line, numbered from the same end."""
    demand = pd.DataFrame({"id": [f"d{i}" for i in range(len(people))], "people": people})
    shelters = pd.DataFrame({"id": [f"s{s}" for s in range(len(capacities))], "capacity": capacities})
    pairs = [(f"d{i}", f"s{s}", abs(i - s)) for i in demand.index for s in shelters.index if (i, s) not in missing]
    legs, layers = {("demand", "shelters"): pairs}, {"demand": demand, "shelters": shelters}
    if hubs:
        layers["hubs"] = pd.DataFrame({"id": [f"h{j}" for j in range(len(hubs))], "capacity": hubs})
        legs["hubs", "shelters"] = [(hub, shelter, 1) for hub in layers["hubs"]["id"] for shelter in shelters["id"]]
        parameters["hubs"] = 2
    matrices = {leg: pd.DataFrame(rows, columns=["origin", "destination", "km"]) for leg, rows in legs.items()}
    return sf.ShelterProblem(**layers, matrices=matrices, parameters=parameters)


def reason(problem):
    with pytest.raises(sf.InfeasibleError) as caught:
        problem.solve()
    return str(caught.value)


def test_too_little_hub_capacity():
    message = reason(street([700, 801], [2000, 2000], hubs=[600, 600, 600], shelters=2))
    assert "The 2 hubs can supply 1,200 people, but 1,501 need shelter at alpha 0.7." in message
    assert "parameters.hubs" not in message  # no hub of 600 can supply a zone of 700, however many open
    assert "Raise the capacity of each hub by 201, to 801" in message


def test_more_sites_asked_for_than_exist():
    assert "parameters.shelters is 3, but only 2 shelters can be used" in reason(street([1], [5, 5], shelters=3))


def test_a_zone_larger_than_any_shelter_fits_once_it_may_split():
    problem = street([150, 10], [100, 100], shelters=2)
    assert "'d0' has 150 people" in reason(problem)
    assert problem.solve(parameters={"split": True}).objectives["evacuation"] == pytest.approx(50)


def test_a_point_beyond_max_travel_gives_the_least_that_reaches_it():
    assert "Raise parameters.max_travel to 3 km" in reason(street([1, 1, 1, 1], [9], shelters=1, max_travel=1))


def test_islands_need_a_shelter_each():
    assert "2 separate areas" in reason(street([1, 1], [9, 9], missing=[(0, 1), (1, 0)], shelters=1))


def test_zones_that_do_not_pack_get_each_single_change_that_works():
    problem = street([60, 60, 60], [100, 100, 100], shelters=2)
    message = reason(problem)
    assert "Raise parameters.shelters to 3" in message
    assert "by 20, to 120" in message
    assert problem.solve(parameters={"shelters": 3}).value == 0


def test_one_shelter_cannot_be_near_both_ends():
    problem = street([1] * 5, [9] * 5, shelters=1, max_travel=1)
    message = reason(problem)
    assert "Raise parameters.max_travel to 2 km" in message
    assert "Raise parameters.shelters to 2" in message
    assert problem.solve(parameters={"max_travel": 2}).open["shelters"] == ["s2"]


@pytest.mark.slow
@settings(max_examples=25)
@given(
    people=st.lists(st.integers(10, 90), min_size=3, max_size=5),
    room=st.integers(40, 110),
    count=st.integers(1, 3),
    longest=st.sampled_from([0, 1, 9]),
)
def test_each_change_that_is_offered_works_when_followed(people, room, count, longest):
    case = {"room": room, "shelters": count, "max_travel": longest}

    def solve(room, **parameters):
        return street(people, [room] * 3, **parameters).solve()

    try:
        solve(**case)
    except sf.InfeasibleError as error:
        offers = [line for line in str(error).splitlines() if line.startswith(("- ", "To shelter"))]
        assert offers
        for offer in offers:
            changes = {key: int(value) for key, value in re.findall(r"parameters\.(\w+) to (\d+)", offer)}
            changes |= dict.fromkeys(re.findall(r"parameters\.(\w+) = true", offer), True)
            if raised := re.search(r"each shelter by \d+, to (\d+)", offer):
                changes["room"] = int(raised[1])
            assert solve(**(case | changes)).open["shelters"]


def test_allow_unserved_shelters_the_most_and_lists_the_rest():
    plan = street([60, 50, 45], [100], shelters=1, allow_unserved=True).solve()
    assert plan.extras == {"unserved": ["d0"], "unserved_people": 60}
    assert list(plan.demand["state"]) == ["unserved", "served", "served"]
    assert any("60 people have no shelter" in warning for warning in plan.warnings)


def test_a_point_with_no_path_is_named_and_one_with_no_people_is_just_left_out():
    plan = street([5, 7, 0], [99], missing=[(1, 0)], shelters=1).solve()
    assert plan.unreachable == ["d1"]
    assert plan.demand[["id", "amount", "state"]].values.tolist() == [["d0", 5, "served"], ["d1", 7, "unreachable"]]
    assert any("d1" in warning for warning in plan.warnings)


def test_floors_that_no_plan_reaches_give_one_that_does():
    objectives = {"method": "epsilon", "floors": {"shelter_coverage": 0.9}, "ranges": {"shelter_coverage": [40, 0]}}
    problem = street([10] * 4, [99] * 4, shelters=1, shelter_radius=1).changed(objectives=objectives)
    assert "Lower the floors to shelter_coverage = 0.75" in reason(problem)
