"""Hazards, matrices and positions that could change a plan are put right or asked about, and each answer works."""

import pickle

import numpy as np
import pandas as pd
import pytest
import shapely

import spatialfuzzy as sf
from spatialfuzzy.data import limits
from spatialfuzzy.errors import Findings
from spatialfuzzy.network.travel import Travel
from spatialfuzzy.pipeline.preparing import prepare
from spatialfuzzy.progress import Stages
from tests.network import towns

LEG = ("demand", "shelters")
STREET = [(x, 0) for x in range(11)]
ROADS = {"source": "roads.geojson"}
MATRIX = {"from": "demand", "to": "shelters", "source": "od.csv"}
PAIRS = "origin,destination,km\na,west,1\na,east,9\nb,west,5\nb,east,5\n"


def points(path, **rows):
    """Each row is its km east and north, and its people."""
    places = towns.lonlat([row[:2] for row in rows.values()])
    frame = pd.DataFrame({"id": list(rows), "lon": places[:, 0], "lat": places[:, 1]})
    frame.assign(people=[row[2] for row in rows.values()]).to_csv(path, index=False)


@pytest.fixture
def town(tmp_path):
    """A street with a shelter at each end, 10 people at km 1, and 990 in a flood at km 5."""
    towns.lines(STREET).to_file(tmp_path / "roads.geojson")
    towns.area(4.5, -1, 5.5, 1).to_file(tmp_path / "flood.geojson")
    points(tmp_path / "demand.csv", a=(1, 0, 10), b=(5, 0, 990))
    (tmp_path / "shelters.csv").write_text("id,lon,lat,capacity\nwest,10,0,2000\neast,10.0898315,0,2000\n")
    (tmp_path / "od.csv").write_text(PAIRS)

    def scenario(**keys):
        layers = {"demand": {"source": "demand.csv"}, "shelters": {"source": "shelters.csv"}}
        document = {"format": 1, "model": "shelter", "network": ROADS, "layers": layers, "parameters": {"shelters": 1}}
        return sf.Scenario(tmp_path / "scenario.toml", document).changed(keys)

    return scenario


def prepared(scenario, progress=None):
    return prepare(scenario.problem().study, Findings(), Stages(progress))


def answered(scenario):
    """The one question, and the inputs after each answer that sets a key."""
    with pytest.raises(sf.InputError) as caught:
        prepared(scenario)
    (question,) = caught.value.questions
    return str(question), [prepared(scenario.changed(one.changes)) for one in question.answers if one.changes]


def test_people_in_the_flood_get_out_or_do_not(town):
    text, (out, stay) = answered(town(hazards=[{"source": "flood.geojson"}]))
    assert "990 of 1,000" in text
    assert (out.unreachable, stay.unreachable) == ([], ["b"])


def test_an_events_hazard_is_answered_in_its_event(town):
    text, (out, _) = answered(town(events=[{"name": "dry"}, {"name": "wet", "hazards": [{"source": "flood.geojson"}]}]))
    assert "In the event 'wet'" in text
    assert 'events.1.hazards.0.access = "least"' in text
    assert out.events[1].legs[LEG].cost[1, 0] == pytest.approx(4 + 1)


def test_a_key_that_an_event_sets_is_answered_in_that_event(town, tmp_path):
    (tmp_path / "demand.csv").write_text("id,lon,lat,people,zone\na,10.01,0,5,north\nb,10.02,0,5,south\n")
    text, results = answered(town(events=[{"name": "x", "set": {"layers.demand.keep": {"zone": ["north", "suoth"]}}}]))
    assert "events.0.set.layers.demand.keep" in text
    assert {len(inputs["demand"]) for inputs in results} == {1, 2}


def test_a_question_that_ends_a_hazards_reading_has_its_keys(town, tmp_path):
    towns.area(4.5, -1, 5.5, 1).assign(h=2).to_file(tmp_path / "deep.geojson")
    text, _ = answered(town(hazards=[{"source": "deep.geojson", "threshold": 1, "access": 2}]))
    assert 'hazards.0.column = "h"' in text


@pytest.mark.parametrize("network", [{"straight_line": 1}, {"matrices": [MATRIX]}])
def test_a_hazard_cannot_act_on_straight_lines_or_a_matrix(town, network):
    text, results = answered(town(network=network, hazards=[{"source": "flood.geojson", "access": 3}]))
    assert ("network.matrices.0.with_hazards = true" in text) == ("matrices" in network)
    assert [inputs.legs[LEG].cost[1, 0] for inputs in results] == pytest.approx([5] * len(results))


def test_a_matrix_that_an_event_sets_allows_for_its_hazard(town):
    event = {"name": "wet", "hazards": [{"source": "flood.geojson"}], "set": {"network.matrices.0.source": "od.csv"}}
    assert not prepared(town(network={"matrices": [MATRIX]}, events=[event])).unreachable


def test_limits_are_real_km_unless_weighted(town):
    flooded = town(hazards=[{"source": "flood.geojson", "access": 3}])
    assert prepared(flooded).legs[LEG].reach[1, 0] == pytest.approx(5)
    assert prepared(flooded.changed({"network.limits": "weighted"})).legs[LEG].reach[1, 0] == pytest.approx(7)


def test_a_dry_point_reaches_its_road_on_dry_ground():
    """A moat lies between two points and the street. Only the first has a lane within reach, 400 m to its west."""
    roads = towns.network(STREET, [(2, 0), (2, 1)]).close(towns.area(2.1, 0.05, 9, 0.15))
    homes = towns.table([(2.4, 0.2), (6, 0.2)])
    sites = towns.table([(0, 0), (6, 0.2)], "sites")
    travel = pickle.loads(pickle.dumps(Travel(roads)))
    leg = travel.leg(homes, sites, access=True, findings=Findings())
    np.testing.assert_allclose(leg.km, [[0.4 + 0.2 + 2, np.inf], [np.inf, 0]], atol=1e-4)
    lines, kinds = towns.routes(travel, homes, sites, [0, 1], [0, 0], access=True)
    assert kinds == ["road", "straight"]
    assert not roads.hazards[0].touches(np.array(lines[:1]))[0]
    approach = travel.approach(homes, sites, np.arange(2), delivered=False, findings=Findings())
    np.testing.assert_allclose(approach.nearest().km, [2.6, 0], atol=1e-4)
    assert sum(near.sum() for _, near in approach.within("km", 20)) == 2
    assert travel.without_hazards().leg(homes, sites, access=True, findings=Findings()).km[1, 0] == pytest.approx(6.2)


def test_a_zone_stands_on_its_road(town, tmp_path):
    zones = pd.concat([towns.area(5, -0.2, 7, 3), towns.area(7.5, 0.1, 8.5, 3), towns.area(1, 2, 2, 3)])
    zones.assign(id=["through", "beside", "far"], people=[50, 50, 1]).to_file(tmp_path / "zones.geojson")
    inputs = prepared(town(**{"layers.demand.source": "zones.geojson"}))
    assert inputs.unreachable == ["far"]
    assert inputs.legs[LEG].km[0, 0] == pytest.approx(6, abs=1e-3)
    assert 7.6 - 1e-3 <= inputs.legs[LEG].km[1, 0] <= 8.6 + 1e-3
    assert shapely.dwithin(inputs["demand"].geometry, shapely.points(inputs["demand"].lonlat), 1e-9).all()


@pytest.mark.parametrize(
    ("lonlat", "cause"), [("0,10.05", "swapped"), ("-10.05,0", "wrong sign"), ("15,0", "digit"), ("10,0.4", "road")]
)
def test_a_stray_row_is_asked_about(town, tmp_path, lonlat, cause):
    (tmp_path / "demand.csv").write_text(f"id,lon,lat,people\na,10.01,0,50\nb,10.02,0,50\nc,{lonlat},4\n")
    text, (trusted,) = answered(town())
    assert cause in text
    assert trusted.unreachable == ["c"]


def test_much_of_the_demand_is_not_left_out_unasked(town, tmp_path):
    points(tmp_path / "demand.csv", a=(1, 0, 10), b=(5, 2, 990))
    assert [inputs.unreachable for inputs in answered(town())[1]] == [[], ["b"]]
    towns.lines(STREET, [(4, 2), (6, 2)]).to_file(tmp_path / "roads.geojson")
    assert "no path" in answered(town())[0]
    points(tmp_path / "demand.csv", a=(1, 0, 990), b=(5, 2, 10), c=(5, 4, 10))
    assert prepared(town()).unreachable == ["c", "b"]


def test_a_matrix_with_a_strange_id_in_place_of_a_known_one(town, tmp_path):
    (tmp_path / "od.csv").write_text(PAIRS.replace("b,", "bb,"))
    assert answered(town(network={"matrices": [MATRIX]}))[1][0].unreachable == ["b"]


def test_rows_that_are_left_out_on_purpose_are_no_strangers_to_a_matrix(town):
    flood = [{"source": "flood.geojson", "roads": 1}]
    for keys in (
        {"layers.demand.keep": {"id": ["a"]}},
        {"layers.demand.exposed_only": True, "hazards": flood},
        {"events": [{"name": "wet", "hazards": flood, "set": {"layers.demand.exposed_only": True}}]},
    ):
        inputs = prepared(town(network={"matrices": [MATRIX]}, **keys))
        assert len(inputs["demand"]) == 1
        assert not [note for note in inputs.warnings if "od.csv" in note]


def test_a_matrix_for_no_leg_is_asked_about(town):
    turned = MATRIX | {"from": "shelters", "to": "demand"}
    _, (mended,) = answered(town(network={**ROADS, "matrices": [turned]}))
    assert mended.legs[LEG].kind == "matrix"


def test_a_matrix_is_not_joined_by_row_order_past_a_column_of_its_ids(town, tmp_path):
    (tmp_path / "demand.csv").write_text("OBJECTID,people\n2,400\n1,10\n")
    (tmp_path / "od.csv").write_text(PAIRS.replace("\na,", "\n1,").replace("\nb,", "\n2,"))
    _, results = answered(town(network={"matrices": [MATRIX]}))
    assert [inputs.legs[LEG].km[0, 0] for inputs in results] == [5, 1]


def test_each_unit_offered_for_a_wide_matrix_works(town, tmp_path):
    (tmp_path / "od.csv").write_text("id,west,east\na,12,108\nb,60,60\n")
    _, results = answered(town(network={"matrices": [MATRIX | {"check_positions": False}]}))
    found = {(inputs.impedance, round(inputs.legs[LEG].cost[1, 0], 3)) for inputs in results}
    assert found >= {("km", 60), ("km", 0.06), ("minutes", 60), ("minutes", 1)}


def test_the_size_limit_counts_events_and_each_is_announced(town, monkeypatch):
    scenario = town(events=[{"name": name} for name in "xyz"])
    told = []
    prepared(scenario, lambda stage, *_: told.append(stage))
    assert {"read, event 3 of 3", "distances, event 2 of 3"} <= set(told)
    monkeypatch.setattr(limits, "MOST_PAIRS", 11)
    with pytest.raises(sf.InputError, match="over 3 events, has 12 pairs"):
        prepared(scenario)
