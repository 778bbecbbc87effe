import io
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialfuzzy.data.matrix import Matrix
from spatialfuzzy.errors import Findings, InputError
from tests.data.reading import read, write

KM = [[1.5, 2.25], [3, np.inf]]
MINUTES = [[6, 9], [12, np.inf]]
UNKNOWN = np.full((2, 2), np.nan)
LONG = "origin,destination,km\nNA,s1,3\n007,s2,2.25\n007,s1,1.5\n"
QNEAT = """origin_id,destination_id,entry_cost,network_cost,exit_cost,total_cost
007,s1,1,2,3,{}
007,s2,1,2,3,{}
NA,s1,1,2,3,{}
NA,s2,NULL,NULL,NULL,NULL
"""


def align(source, *, placed=False, **options):
    origins, destinations = pd.DataFrame({"id": ["007", "NA"]}), pd.DataFrame({"id": ["s1", "s2"]})
    if placed:
        origins, destinations = origins.assign(lon=[51, 50.99], lat=35), destinations.assign(lon=[51.01, 51.02], lat=35)
    with Findings().gathering() as findings:
        km, minutes, _ = Matrix(source, **options).align(read(origins)[0], read(destinations)[0], findings)
    return km, minutes, "\n".join(findings.warnings)


@pytest.mark.parametrize(
    ("text", "options", "km", "minutes"),
    [
        (LONG, {}, KM, UNKNOWN),
        (LONG + "NA,s2,NaN\nNA,s1,3\n", {}, KM, UNKNOWN),
        ("Distances\n\n" + LONG.replace(",", ";").replace(".", ","), {}, KM, UNKNOWN),
        (LONG.replace("km", "km,minutes").replace("5\n", "5,\n").replace("3\n", "3,\n"), {}, KM, UNKNOWN),
        (LONG.replace("origin,destination,km", "a,b,c"), {"origin": "a", "destination": "b", "km": "c"}, KM, UNKNOWN),
        ("km,s2,s1\nNA,,3\n007,2.25,1.5\n", {}, KM, UNKNOWN),
        (",s1,s2\n007,1500,2250\nNA,3000,-\n", {"distance_unit": "m"}, KM, UNKNOWN),
        ("origin,s1,s2\n007,360,540\nNA,720,inf\n", {"time_unit": "seconds"}, UNKNOWN, MINUTES),
        ("from_id,to_id,travel_time\n007,s1,6\n007,s2,9\nNA,s1,12\nNA,s2,\n", {}, UNKNOWN, MINUTES),
        (QNEAT.format(1500, 2250, 3000), {"distance_unit": "m"}, KM, UNKNOWN),
        (QNEAT.format(360, 540, 720), {"time_unit": "seconds"}, UNKNOWN, MINUTES),
        (
            "ObjectID,Name,OriginID,DestinationID,DestinationRank,Total_Minutes,Total_Kilometers,Shape_Length\n"
            "1,007 - s1,2,1,1,6,1.5,9\n2,007 - s2,2,2,2,9,2.25,9\n3,NA - s1,1,1,1,12,3,9\n",
            {},
            KM,
            MINUTES,
        ),
        (
            "OriginOID,OriginName,DestinationOID,DestinationName,Total_Miles\n1,007,1,s1,1\n1,007,2,s2,2\n2,NA,1,s1,3",
            {},
            np.multiply([[1, 2], [3, np.inf]], 1.609344),
            UNKNOWN,
        ),
    ],
)
def test_layouts_and_routers(tmp_path, text, options, km, minutes):
    *found, warnings = align(write(tmp_path, text, "od.csv"), **options)
    np.testing.assert_allclose(found, [km, minutes])
    assert not warnings


def test_frames_long_wide_and_indexed():
    long = pd.read_csv(io.StringIO(LONG), dtype={"origin": str}, keep_default_na=False)
    wide = long.pivot(index="origin", columns="destination", values="km")
    resorted = wide.rename_axis("zone").reset_index().iloc[::-1]
    for frame in (long, long.set_index(["origin", "destination"]), wide, wide.rename_axis(None), resorted):
        np.testing.assert_array_equal(align(frame, distance_unit="km")[0], KM)


@given(st.permutations(range(4)), st.lists(st.none() | st.floats(0, 500), min_size=4, max_size=4).filter(any))
def test_pairs_join_by_id_in_any_order(order, values):
    rows = [(("007", "NA")[cell // 2], ("s1", "s2")[cell % 2], values[cell]) for cell in order]
    km, *_ = align(pd.DataFrame(rows, columns=["origin", "destination", "km"]), no_path=[])
    assert list(km.ravel()) == [np.inf if value is None else value for value in values]


def test_an_unstated_unit_is_named_and_tried_against_the_map(tmp_path):
    km, _, warnings = align(write(tmp_path, QNEAT.format(1500, 2250, 3000)), placed=True)
    np.testing.assert_allclose(km, KM)
    assert "was read in m" in warnings
    np.testing.assert_allclose(align(write(tmp_path, ",s1,s2\n007,1.5,2.25\nNA,3,\n"), placed=True)[0], KM)
    for text, placed in (
        (QNEAT.format(360, 540, 720), True),
        (",s1,s2\n007,1500,2250\nNA,3000,\n", True),
        (",s1,s2\n007,6,9\nNA,12,\n", True),
        (",s1,s2\n007,1.5,2.25\nNA,3,\n", False),
        ("007,s1,1.5\n007,s2,2.25\nNA,s1,3\n", False),
    ):
        with pytest.raises(InputError, match="what is the unit"):
            align(write(tmp_path, text), placed=placed)
    with pytest.raises(InputError, match="unit of its times"):
        align(write(tmp_path, "minutes,s1,s2\n007,360,540\nNA,720,\n"), placed=True)
    with pytest.raises(InputError, match="unit of its distances"):
        align(write(tmp_path, "km,s1,s2\n007,1500,2250\nNA,3000,\n"), placed=True)


@pytest.mark.parametrize(
    ("column", "key", "factor"),
    [
        ("drivingTime_hrs", "minutes", 60),
        ("Travel time [s]", "minutes", 1 / 60),
        ("Tiempo (minutos)", "minutes", 1),
        ("Road Distance (miles)", "km", 1.609344),
        ("min_dist_m", "km", 0.001),
        ("Distância KM", "km", 1),
    ],
)
def test_a_unit_in_a_columns_name(column, key, factor):
    pairs = {"origin": ["007", "NA"], "destination": ["s1", "s2"], "straight_km": 1, "speed (km/h)": 30}
    for options in ({}, {key: column}):
        km, minutes, _ = align(pd.DataFrame(pairs | {column: [2, 3]}), **options)
        assert np.diag(km if key == "km" else minutes) == pytest.approx([2 * factor, 3 * factor])


def test_notes_beside_a_wide_table_are_named_and_passed_over(tmp_path):
    km, _, warnings = align(write(tmp_path, "km,name,s1,s2\n007,North,1.5,2.25\nNA,South,3,\n"))
    np.testing.assert_array_equal(km, KM)
    assert "were ignored: name" in warnings


def test_unknown_and_absent_ids_are_named(tmp_path):
    km, _, warnings = align(write(tmp_path, "origin,destination,km\n007,s1,1\n007,s2,2\n007,s9,3\n"))
    assert km.tolist() == [[1, 2], [np.inf, np.inf]]
    assert "were ignored: s9" in warnings
    assert "no path: NA" in warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG.replace("origin,destination", "destination,origin"), "looks transposed"),
        ("origin,destination,km\nx,s1,1\n", "no origin"),
        (LONG.replace("007", "7"), "'7' for '007'"),
        (LONG.replace("007,s1", "007,S1."), "has 'S1.', .* in pairs that 's1' lacks"),
        (LONG.replace("007,s1", "007,Hall"), "has 'Hall', .* in pairs that 's1' lacks"),
        (LONG + "NA,s1,4\n", "row 2, 5: the pair 'NA' to 's1' is repeated"),
        (LONG + "NA,s2,-1\n", "row 5, column 'km': the value is negative"),
        (LONG + "NA,s2,far\n", "row 5, column 'km': 'far' is not a number"),
        (LONG + ",s2,1\n", "row 5, column 'origin': the id is blank"),
        (LONG.replace("km", "distance"), 'distance_unit = "m"'),
        (LONG.replace("km", "cost"), "no column km or minutes"),
        (LONG.replace("origin,destination", "a,b"), "network.matrices.origin"),
        ("007,s1,1.5,6\n007,s2,2.25,9\n", "has no header"),
        ("007,1.5,2.25\nNA,3,4\n", "has no header"),
        ("km,s1,s1\n007,1,2\n", "different destination id"),
    ],
)
def test_faults_name_their_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        align(write(tmp_path, text))


def test_a_join_by_row_order_is_warned_of(tmp_path):
    table, findings = read(write(tmp_path, "capacity\n5\n"))[0], Findings()
    Matrix(pd.DataFrame({"origin": [1], "destination": [1], "km": [2]})).align(table, table, findings)
    assert "by row order" in findings.warnings[0]


def test_unknown_keys_and_units_are_refused():
    with pytest.raises(InputError, match=r"(?s)od.orign is an unknown key. Did you mean 'origin'.*od.time_unit should"):
        Matrix.from_mapping({"source": "a.csv", "orign": "a", "time_unit": "weeks"}, base=Path(), section="od")


@pytest.mark.parametrize("number", [4294967.295, 65535, 1e9, 2147483647, 99999, 999999.99, 1.7976931348623157e308])
def test_a_routers_number_for_no_path(tmp_path, number):
    long = f"origin,destination,distance_m,minutes\n007,s1,1500,6\n007,s2,2250,9\nNA,s1,3000,12\nNA,s2,{number},500\n"
    *found, warnings = align(write(tmp_path, long))
    np.testing.assert_allclose(found, [KM, MINUTES])
    assert "was read as no path in 1 of 4 pairs" in warnings
    np.testing.assert_allclose(align(write(tmp_path, f"m,s1,s2\n007,1500,2250\nNA,3000,{number}\n"))[0], KM)


@pytest.mark.parametrize(
    "numbers", [(9999, 1e9), (4294.967295, 4294.967295), (4295100.2, 4295321.9), (1234567890, 9999)]
)
def test_numbers_for_no_path_that_are_mixed_converted_or_added_to(tmp_path, numbers):
    km, *_ = align(write(tmp_path, "km,s1,s2\n007,1.5,{}\nNA,3,{}\n".format(*numbers)))
    assert km.tolist() == [[1.5, np.inf], [3, np.inf]]


@given(st.lists(st.integers(1000, 9000), min_size=4, max_size=4, unique=True))
def test_an_ordinary_long_trip_is_kept(values):
    km, *_ = align(pd.DataFrame({"km": ["007", "NA"], "s1": values[::2], "s2": values[1::2]}))
    assert km.ravel().tolist() == values


def test_a_key_names_the_numbers_for_no_path(tmp_path):
    km, _, warnings = align(write(tmp_path, LONG + "NA,s2,-1\n"), no_path=[-1, 999])
    assert (km.tolist(), warnings) == (KM, "")
    assert align(write(tmp_path, LONG + "NA,s2,1e9\n"), no_path=-1)[0][1, 1] == np.inf
    assert align(write(tmp_path, LONG + "NA,s2,9999\n"), no_path=[])[0][1, 1] == 9999
    assert align(write(tmp_path, "m,s1,s2\n007,65535,60000\nNA,1,2\n"))[0][0, 0] == 65.535
    for row in ("999,999", "999,3", "500,500"):
        with pytest.raises(InputError, match=rf"no_path = \[{row[:3]}\]"):
            align(write(tmp_path, f"km,s1,s2\n007,{row}\nNA,1,2\n"))
    assert align(write(tmp_path, "km,s1,s2\n007,400000,575461\nNA,575461,7\n"))[0].max() == 575461
    assert align(write(tmp_path, "km,s1,s2\n007,0.1,5\nNA,5,0.1\n"))[0].max() == 5
    with pytest.raises(InputError, match="no_path should list numbers"):
        Matrix("od.csv", no_path="big")


@pytest.mark.parametrize(
    ("text", "options", "km", "minutes"),
    [
        ("007,s1,1.5\n007,s2,2.25\nNA,s1,3\n", {"placed": True}, KM, UNKNOWN),
        ("Distances\n\n007,s1,1.5\n007,s2,2.25\nNA,s1,3\n", {"placed": True}, KM, UNKNOWN),
        ("NA,s2,\n007,s1,360\n007,s2,540\nNA,s1,720\n", {"time_unit": "seconds"}, UNKNOWN, MINUTES),
        ("old\ts1\t7\n007\ts1\t1500\n007\ts2\t2250\nNA\ts1\t3000\n", {"distance_unit": "m"}, KM, UNKNOWN),
        ("007,s1,6,1.5\n007,s2,9,2.25\nNA,s1,12,3\n", {"km": "column 4", "minutes": "column 3"}, KM, MINUTES),
    ],
)
def test_a_long_table_with_no_header(tmp_path, text, options, km, minutes):
    np.testing.assert_allclose(align(write(tmp_path, text), **options)[:2], [km, minutes])


def between(origins, destinations, source, **options):
    tables = (read(pd.DataFrame(columns))[0] for columns in (origins, destinations))
    with Findings().gathering() as findings:
        km = Matrix(source, **options).align(*tables, findings)[0]
    return km.tolist(), "\n".join(findings.warnings)


def test_numbered_points_do_not_confuse_the_layouts(tmp_path):
    ids = {"id": [1, 2]}
    for text in ("1,1,2\n1,2,1\n2,1,1\n2,2,2\n", ",1,2\n1,2,1\n2,1,2\n", "0,1,2\n1,2,1\n2,1,2\n"):
        assert between(ids, ids, write(tmp_path, text), distance_unit="km")[0] == [[2, 1], [1, 2]]
    partial = write(tmp_path, "km,1,2\n1,2,1\n2,1,2\n")
    assert between(ids, {"id": [1, 2, 3]}, partial)[0] == [[2, 1, np.inf], [1, 2, np.inf]]


@pytest.mark.parametrize(
    "columns",
    [
        ["Name", "OriginID", "DestinationID", "DestinationRank"],
        ["DestinationRank", "OriginOID", "OriginName", "DestinationOID", "DestinationName"],
        ["OriginOID", "DestinationOID", "OriginName", "DestinationName", "DestinationRank"],
    ],
)
@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
def test_arcgis_lines_as_a_shapefile_or_dbase_table(tmp_path, columns):
    lines = pd.DataFrame({"OriginName": ["007", "007", "NA"], "DestinationName": ["s1", "s2", "s1"]})
    lines = lines.assign(Name=lines["OriginName"] + " - " + lines["DestinationName"]).reindex(
        columns=columns, fill_value=1
    )
    lines = lines.assign(Total_Kilometers=[1.5, 2.25, 3], Total_Minutes=[6, 9, 12])
    gpd.GeoDataFrame(lines, geometry=gpd.points_from_xy([0] * 3, [0] * 3), crs=4326).to_file(tmp_path / "od.shp")
    gpd.read_file(tmp_path / "od.shp").drop(columns="geometry").to_csv(tmp_path / "od.csv", index=False)
    for name in ("od.shp", "od.dbf", "od.csv"):
        np.testing.assert_allclose(align(tmp_path / name)[:2], [KM, MINUTES])


def test_arcgis_names_that_hold_a_dash(tmp_path):
    path = write(
        tmp_path, "Name,Total Kilometers\nA - North - Hall,1\nA - North - School - Gym,2\nB - School - Gym,3\n"
    )
    assert between({"id": ["A - North", "B"]}, {"id": ["Hall", "School - Gym"]}, path)[0] == [[1, 2], [np.inf, 3]]
    with pytest.raises(InputError, match="could mean 'A' to 'North - Hall' or 'A - North' to 'Hall'"):
        between({"id": ["A - North", "A"]}, {"id": ["Hall", "North - Hall"]}, path)


@pytest.mark.parametrize(
    ("column", "per_km"), [("Total_Kilometers", 1.3), ("Total_Meters", 1300), ("Total_Minutes", 1)]
)
def test_a_routers_own_numbers_are_not_taken_for_the_layers_ids(column, per_km):
    places = np.array([0, 10, 20, 30])
    pairs = [(i + 1, j + 1, per_km * abs(a - b) + 0.1) for i, a in enumerate(places) for j, b in enumerate(places)]
    lines = pd.DataFrame(pairs, columns=["OriginID", "DestinationID", column])
    loaded = {"id": [1, 2, 3, 4], "lon": 20 + places / 111.32, "lat": 0}
    shuffled = {**loaded, "id": [3, 1, 4, 2]}
    assert not between(loaded, loaded, lines)[1]
    with pytest.raises(InputError, match="router's own numbers"):
        between(shuffled, loaded, lines)
    assert not between(shuffled, loaded, lines, check_positions=False)[1]


def test_one_short_trip_is_asked_about(tmp_path):
    points = {"id": [1, 2], "lon": [20, 20.1], "lat": 0}
    with pytest.raises(InputError, match=r"it gives 2\.4 km, but they are 11\.1 km apart"):
        between(points, points, write(tmp_path, "km,1,2\n1,0,2.4\n2,14,0\n"))
