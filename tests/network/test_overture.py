"""Overture Maps' segments, in the formats that they come in."""

import json

import geopandas as gpd
import pytest

from spatialfuzzy.errors import InputError
from spatialfuzzy.network.roads import RoadNetwork
from tests.network import towns
from tests.network.test_sources import AROUND, there_and_back
from tests.network.test_states import FLOOD, minutes

ROAD = {"subtype": "road", "class": "residential"}


def segments(**side):
    return towns.lines((AROUND, ROAD), ([(0, 0), (1, 0)], ROAD | side))


def rule(access_type, **when):
    return {"access_type": access_type, "when": when or None}


@pytest.mark.parametrize(
    ("rules", "driven", "walked"),
    [
        ([rule("denied", heading="backward")], (1, 3), (1, 1)),
        ([rule("denied", heading="forward"), rule("allowed", mode=["motor_vehicle"])], (3, 1), (1, 1)),
        ([rule("denied", heading="backward"), rule("allowed", heading="backward", mode=["bicycle"])], (1, 3), (1, 1)),
        ([rule("denied", mode=["bicycle", "hgv"])], (1, 1), (1, 1)),
        ([rule("denied", vehicle=[{"dimension": "weight", "comparison": "greater_than", "value": 3}])], (1, 1), (1, 1)),
        ([rule("denied", during="Su 08:00-12:00")], (1, 1), (1, 1)),
        ([rule("denied"), rule("allowed", mode=["foot"])], (3, 3), (1, 1)),
        ([rule("denied"), rule("allowed", using=["at_destination"])], (1, 1), (1, 1)),
        ([rule("allowed", recognized=["as_private"])], (3, 3), (3, 3)),
        ([{**rule("denied", mode=["car"]), "between": [0.4, 0.5]}], (3, 3), (1, 1)),
    ],
)
def test_restrictions_bind_only_whom_they_name(rules, driven, walked):
    frame = segments(access_restrictions=rules)
    assert there_and_back(RoadNetwork.from_lines(frame)) == driven
    assert there_and_back(RoadNetwork.from_lines(frame, mode="walk")) == walked


@pytest.mark.parametrize(("between", "km"), [(None, 1), ([0.3, 0.7], 1), ([0.0, 0.3], 3)])
def test_a_bridge_is_only_the_part_that_is_flagged(between, km):
    network = RoadNetwork.from_lines(segments(road_flags=[{"values": ["is_bridge"], "between": between}]))
    assert there_and_back(network.close(FLOOD, bridges="open")) == (km, km)


def test_railways_and_a_users_own_column_close_a_segment():
    assert there_and_back(RoadNetwork.from_lines(segments(subtype="rail", **{"class": "unknown"}))) == (3, 3)
    assert there_and_back(RoadNetwork.from_lines(segments(status="closed"))) == (3, 3)


@pytest.mark.parametrize("name", ["a.parquet", "a.geojson", "printed.gpkg"])
def test_speed_limits_by_part_and_heading_in_each_format(tmp_path, name):
    limits = [
        {"max_speed": {"value": 60, "unit": "km/h"}, "between": [0.0, 0.5]},
        {"max_speed": {"value": 10, "unit": "mph"}, "when": {"heading": "backward"}},
        {"max_speed": {"value": 5, "unit": "km/h"}, "when": {"mode": ["hgv"]}},
    ]
    frame = segments(speed_limits=limits, names={"primary": "Mill Road"})
    frame.to_parquet(tmp_path / "a.parquet")
    (tmp_path / "a.geojson").write_text(frame.to_json())
    gpd.read_parquet(tmp_path / "a.parquet").astype({"speed_limits": str, "names": str}).to_file(
        tmp_path / "printed.gpkg"
    )
    network = RoadNetwork.from_file(tmp_path / name)
    assert minutes(network) == (0.5 + 1, 60 / 16.09344)
    assert (set(network.graph.name), network.questions) == ({"", "Mill Road"}, ())


def test_rules_that_were_cut_short_are_refused():
    with pytest.raises(InputError, match="row 2: the rules"):
        RoadNetwork.from_lines(segments(access_restrictions=json.dumps([rule("denied")])[:-5]))
