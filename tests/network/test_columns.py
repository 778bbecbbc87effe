"""The columns of a layer of lines: which are taken, what their values mean, and which are asked about."""

import contextlib

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spatialfuzzy.errors import InputError, SpatialFuzzyWarning
from spatialfuzzy.network.roads import RoadNetwork
from spatialfuzzy.network.settings import NetworkSettings
from spatialfuzzy.network.travel import Travel
from tests.network import towns
from tests.network.test_sources import AROUND, there_and_back

SIDE, STUB = [(0, 0), (1, 0)], [(0, 0), (-1, 0)]
FLOOD = towns.area(0.4, -0.1, 0.6, 0.1)


def square(column, side, others, **options):
    """The square of `there_and_back`, whose short side has one value in a column, and the rest another."""
    return towns.network((AROUND, {column: others}), (STUB, {column: others}), (SIDE, {column: side}), **options)


def minutes(network):
    return towns.leg(Travel(network), [(0, 0)], [(1, 0)]).minutes.item()


@pytest.mark.parametrize("missing", ["nan", "NaN", "None", "NULL", "<NA>", "<Null>", " n/a ", pd.NA, "[nan, nan]"])
def test_a_missing_value_is_no_bridge(missing):
    assert there_and_back(square("bridge", missing, "yes").close(FLOOD, bridges="open")) == (3, 3)


@pytest.mark.parametrize("missing", ["nan", "None", "NULL", "<NA>"])
def test_a_missing_value_is_blank_in_every_tag(missing):
    side = {"oneway": missing, "name": missing, "motorcar": missing, "junction": "roundabout"}
    network = towns.network(AROUND, (SIDE, side))
    assert (there_and_back(network), set(network.graph.name), network.warnings) == ((1, 3), {""}, ())


@pytest.mark.parametrize(
    ("column", "side", "others", "wanted"),
    [
        ("ONEWAY_DIR", "FT", "B", (1, 3)),
        ("DIR_TRAVEL", "T", "B", (3, 1)),
        ("DIR_TRAVEL", "F", "B", (1, 3)),
        ("trafdir", "TF", "TW", (3, 1)),
        ("IsOneWay", "Y", "N", (1, 3)),
        ("oneway", "1.0", "0.0", (1, 3)),
        ("oneway", "N", "B", (3, 3)),
        ("directionality", "In Opposite Direction", "Both Directions", (3, 1)),
        ("OSM_TYPE", "footway", "residential", (3, 3)),
        ("kat", "Steps", "Living Street", (3, 3)),
        ("highway", "River", "Local", (3, 3)),
        ("highway", "Trail", "Local", (3, 3)),
        ("highway", None, "residential", (3, 3)),
        ("ACCESS_TYPE", "Private", "Public", (3, 3)),
        ("PRIVATE", "Y", "N", (3, 3)),
        ("access", "Closed", "yes", (3, 3)),
        ("direction", "west", "two-way", (3, 1)),
        ("obj_type", "212-Railways", "211-Highways, Streets and Roads", (3, 3)),
        ("MTFCC", "R1011", "S1400", (3, 3)),
        ("MTFCC", "S1710", "S1400", (3, 3)),
        ("TIPO", "Ferrocarril", "Calle", (3, 3)),
        ("OBJART", "Bahnstrecke", "Straße", (3, 3)),
        ("railway", "rail", None, (3, 3)),
        ("acceso", "cerrado", "abierto", (3, 3)),
        ("FEATURE", "Railroad", "Road", (3, 3)),
        ("TYPE", "Road on old railway", "Local", (1, 1)),
        ("damage_gra", "Destroyed", "No visible damage", (3, 3)),
        ("grading", "Completely Destroyed", "Not Affected", (3, 3)),
        ("STATUS", "Road closed", "Open", (3, 3)),
        ("estado", "Cerrada", "Abierta", (3, 3)),
        ("closed", 1, 0, (3, 3)),
        ("PASSABLE", "N", "Y", (3, 3)),
    ],
)
def test_columns_are_recognised_by_name_and_values(column, side, others, wanted):
    network = square(column, side, others)
    assert there_and_back(network) == wanted
    assert not network.questions


@pytest.mark.parametrize(
    ("column", "side", "others", "km"),
    [
        ("IS_BRIDGE", "Y", "N", 1),
        ("IS_BRIDGE", "N", "Y", 3),
        ("STRUCT", "Bridge", "Road", 1),
        ("STRUCT", "Tunnel", "Bridge", 3),
        ("STRUCT", "Low water bridge", "Road", 3),
    ],
)
def test_bridges_under_another_name(column, side, others, km):
    assert there_and_back(square(column, side, others).close(FLOOD, bridges="open")) == (km, km)


@pytest.mark.parametrize(
    ("column", "side", "others", "outcomes"),
    [
        ("DIRECTION", 1, 2, {(1, 1), (1, 3), (3, 1)}),
        ("ONEWAY_CD", "T", "F", {(1, 1), (1, 3), (3, 1)}),
        ("oneway", 2, 1, {(1, 1), (1, 3), (3, 1)}),
        ("sentido", "único", "doble", {(1, 1), (1, 3), (3, 1)}),
        ("circ", "Un sentido", "Dos sentidos", {(1, 1), (1, 3), (3, 1)}),
        ("ST_TYPE", "Trail", "Road", {(1, 1), (3, 3)}),
        ("KIND", 5, 2, {(1, 1), (3, 3)}),
        ("AR_AUTO", "N", "Y", {(1, 1), (3, 3)}),
        ("access", "seasonal", "yes", {(1, 1), (3, 3)}),
        ("STATUS", "Partly closed", "Open", {(1, 1), (3, 3)}),
        ("remarks", "closed by the police", None, {(1, 1), (3, 3)}),
        ("damage_gra", "Damaged", "No visible damage", {(1, 1), (3, 3)}),
        ("DAMAGE", 3, None, {(1, 1), (3, 3)}),
        ("speed_kmh", 0, 50, {(1, 1), (3, 3)}),
        ("SPEED_CAT", 7, 5, {(1, 1)}),
        ("SpeedLimit", 25, 35, {(1, 1)}),
        ("F_ZLEV", 1, 0, {(1, 1)}),
    ],
)
def test_a_doubt_is_asked_about_and_each_answer_settles_it(column, side, others, outcomes):
    (question,) = square(column, side, others).questions
    assert column in question.cause
    seen = set()
    for answer in (answer for answer in question.answers if answer.changes):
        # A ring that stays usable, whatever the answer makes of the square.
        ring = [(0, 5), (1, 5), (1, 6), (0, 5)]
        rows = [(AROUND, others), (STUB, others), (SIDE, side), (ring, others), (ring[::-1], side)]
        network = towns.network(*((places, {column: value}) for places, value in rows), **towns.keys(answer))
        assert not network.questions
        seen.add(there_and_back(network))
    assert outcomes <= seen


def test_a_question_stops_a_matrix_even_after_a_hazard():
    network = square("access", "seasonal", "yes").close(FLOOD)
    with pytest.raises(InputError) as raised:
        network.matrix(FLOOD, FLOOD)
    assert raised.value.questions[0].answers[1].changes == {"network.access_codes.closed": ["seasonal"]}


def test_directions_and_speeds_are_not_asked_about_when_walking():
    assert not square("DIRECTION", 1, 2, mode="walk").questions
    assert not square("SpeedLimit", 25, 35, mode="walk").questions


def test_doubtful_bridges_are_asked_about_only_when_bridges_stay_open():
    network = square("BRIDGE_ID", "B17", None)
    assert not network.close(FLOOD).questions
    (question,) = network.close(FLOOD, bridges="open").questions
    answered = [square("BRIDGE_ID", "B17", None, **towns.keys(answer)) for answer in question.answers]
    flooded = [network.close(FLOOD, bridges="open") for network in answered]
    assert [(there_and_back(one), one.questions) for one in flooded] == [((1, 1), ()), ((3, 3), ()), ((3, 3), ())]


def test_a_railway_is_left_out_whichever_column_of_classes_is_named():
    road = {"obj_type": "211-Highways, Streets and Roads", "info": "21122-Local Road"}
    rail = {"obj_type": "212-Railways", "info": "2121-Long-distance railways"}
    path = {**road, "info": "21125-Footpath"}
    for columns in ({}, {"highway": "obj_type"}, {"highway": "info"}):
        assert there_and_back(towns.network((AROUND, road), (SIDE, rail), (SIDE, path), columns=columns)) == (3, 3)


def test_a_destroyed_road_stays_closed_when_all_classes_are_used():
    assert there_and_back(square("damage_gra", "Destroyed", "No visible damage", classes="all")) == (3, 3)


def test_notes_reach_a_python_user():
    with pytest.warns(SpatialFuzzyWarning, match="1 of 3 roads are left out") as seen:
        square("highway", "footway", "residential")
    assert seen[0].filename == towns.__file__


@pytest.mark.parametrize(
    ("column", "side", "others"),
    [
        ("PREDIR", "N", "S"),
        ("SURF_TYPE", "gravel", "paved"),
        ("ST_TYPE", "St", "Ave"),
        ("layer", "north.shp", "south.shp"),
        ("FULLNAME", "Bridge Street", "High Street"),
        ("oneway_bicycle", "yes", "no"),
        ("FUNC_CLASS", 5, 2),
        ("St_PosTyp", "Trail", "Street"),
        ("district", "Canal", "Centre"),
        ("ELEVATION", 12.5, 3.5),
        ("STREET", "Railway Terrace", "Closed Lane"),
        ("STATUS", "Active", "Existing"),
        ("CONDITION", "Poor", "Good"),
        ("STATE", "Oregon", "Idaho"),
        ("source:maxspeed", "sign", "DE:urban"),
    ],
)
def test_other_columns_change_nothing_and_raise_no_doubt(column, side, others):
    network = square(column, side, others)
    assert (there_and_back(network), network.warnings, network.questions) == ((1, 1), (), ())


@pytest.mark.parametrize(
    ("column", "side", "others", "options", "kmh", "asked"),
    [
        ("SPEED_MPH", 25, 30, {}, 40.2336, False),
        ("SPEED_MPH", 25, 30, {"columns": {"maxspeed": "speed_mph"}}, 40.2336, False),
        ("KPH", 25, 30, {}, 25, False),
        ("SpeedLimit", "25 mph", "30 mph", {}, 40.2336, False),
        ("SpeedLimit", 50, 100, {}, 50, False),
        ("SpeedLimit", 50, 30, {}, 50, True),
        ("SpeedLimit", 25, 35, {}, 40.2336, True),
        ("SpeedLimit", 50, 30, {"speed_unit": "mph"}, 80.4672, False),
        ("maxspeed", 25, 35, {}, 40.2336, True),
        ("FT_KPH", 40, 30, {}, 40, False),
        ("SURFACE", "Mud", "Asphalt", {}, 10, False),
        ("maxspeed", 50, 30, {}, 50, False),
    ],
)
def test_speeds_are_read_in_their_unit(column, side, others, options, kmh, asked):
    network = square(column, side, others, **options)
    assert minutes(network) == pytest.approx(60 / kmh, rel=1e-4)
    assert ["km/h or mph" in question.cause for question in network.questions] == [True] * asked


@pytest.mark.parametrize(("side", "wanted"), [(1, (1, 1)), (2, (1, 3)), (3, (3, 1)), (4, (3, 3)), (None, (1, 1))])
def test_a_layers_own_one_way_codes(tmp_path, side, wanted):
    towns.lines((AROUND, {"DIR": 1}), (SIDE, {"DIR": side})).to_file(tmp_path / "roads.shp")
    codes = {"both": [1], "forward": ["2"], "backward": [3.0], "closed": 4}
    keys = NetworkSettings.parse({"source": "roads.shp", "oneway_codes": codes, "classes": "all"}, "network")
    assert there_and_back(keys.open(tmp_path)) == wanted


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"columns": {"oneway": "kode"}}, "(?s)holds 2.*network.oneway_codes"),
        ({"columns": {"oneway": "kode"}, "oneway_codes": {"forward": [2]}}, "holds 1"),
        ({"oneway_codes": {"forward": [1], "both": [1, 2]}}, "'1' has two meanings"),
        ({"oneway_codes": {"forwards": [1]}}, "forward, backward, both and closed"),
        ({"oneway_codes": {"forward": [1], "both": [2]}}, "network.columns.oneway"),
        ({"columns": {"from_level": "kode"}}, "network.columns.to_level"),
    ],
)
def test_codes_that_are_not_all_explained_are_refused(options, said):
    with pytest.raises(InputError, match=said):
        square("kode", 1, 2, **options).matrix(FLOOD, FLOOD)


def test_rivers_are_left_out_and_counted_even_where_they_outnumber_the_roads():
    rivers = [(SIDE, {"waterway": "river"}), (STUB, {"other_tags": '"railway"=>"rail"'})]
    network = towns.network((AROUND, {"highway": "residential"}), *rivers)
    assert there_and_back(network) == (3, 3)
    assert "2 of 3 lines have no class in highway, and are left out" in network.warnings[0]


def test_lines_without_a_class_stay_when_listed_and_are_asked_about_when_they_are_most():
    assert there_and_back(square("highway", None, "residential", classes=["residential", "other"])) == (1, 1)
    roads = (AROUND, {"highway": "primary"}), SIDE, STUB
    network = towns.network(*roads)
    answered = [towns.network(*roads, **towns.keys(answer)) for answer in network.questions[0].answers]
    assert [(round(one.graph.km.sum()), one.questions) for one in answered] == [(5, ()), (3, ()), (3, ())]


def test_each_column_is_reported_with_the_meaning_of_its_values():
    street, path = {"TYPE": "residential", "DIR": "B", "MPH": 25}, {"TYPE": "footway", "DIR": "FT", "OWNER": "city"}
    facts = Travel(towns.network((AROUND, street), (STUB, street), (SIDE, path))).facts
    assert facts["column for highway"] == "TYPE (recognised): residential = 30 km/h (2); footway = left out (1)"
    assert facts["column for oneway"] == "DIR (recognised): B = both ways (2); FT = only as drawn (1)"
    assert facts["column for maxspeed"] == "MPH (recognised): 25 = 40 km/h (2); blank = by class (1)"
    assert (facts["no column for"], facts["columns not used"]) == ("bridge, access", "OWNER")


@pytest.mark.parametrize(("osmid", "bridge", "km"), [(7, "yes", 1), ([7, 8, 9], "yes", 3), (7, ["yes", np.nan], 3)])
def test_a_bridge_merged_with_its_approaches_is_closed_and_named(osmid, bridge, km):
    side = {"osmid": osmid, "bridge": bridge, "name": "Mill Road"}
    graph = nx.MultiGraph(crs="epsg:4326")
    graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in enumerate(towns.lonlat(AROUND)))
    graph.add_edges_from([(0, 1), (1, 2), (2, 3), (3, 0, side)])
    for network in (RoadNetwork.from_osmnx(graph), towns.network(AROUND, (SIDE, side))):
        flooded = network.close(FLOOD, bridges="open")
        assert there_and_back(flooded) == (km, km)
        assert ["Mill Road at (10.00449" in warning for warning in flooded.warnings] == [True] * (km == 3)


NAMES = ["highway", "oneway", "DIR", "SPEED", "maxspeed", "bridge", "access", "layer", "LEVEL", "F_ZLEV", "T_ZLEV", "x"]
NAMES += ["status", "damage", "class", "road_flags", "surface", "osmid", "speed_kph", "travel_time", "KIND"]
CELLS = st.sampled_from([None, np.nan, np.inf, "", "nan", "FT", "B", "yes", 0, 1, -1, 25, 2.5, True, ["a", 1], "²"])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.dictionaries(st.sampled_from(NAMES), st.tuples(CELLS | st.text(max_size=4), CELLS)))
def test_any_attributes_give_a_network_or_an_input_error(columns):
    rows = [{name: values[row] for name, values in columns.items()} for row in (0, 1)]
    with contextlib.suppress(InputError):
        graph = towns.network((AROUND, rows[0]), (SIDE, rows[1])).graph
        assert np.isfinite(graph.kmh).all()
        assert graph.kmh.any(axis=1).all()
