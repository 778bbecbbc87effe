import io
from pathlib import Path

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
    findings = Findings()
    km, minutes = Matrix(source, **options).align(read(origins)[0], read(destinations)[0], findings)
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
        np.testing.assert_array_equal(align(frame)[0], KM)


@given(st.permutations(range(4)), st.lists(st.none() | st.floats(0, 500), min_size=4, max_size=4).filter(any))
def test_pairs_join_by_id_in_any_order(order, values):
    rows = [(("007", "NA")[cell // 2], ("s1", "s2")[cell % 2], values[cell]) for cell in order]
    km, *_ = align(pd.DataFrame(rows, columns=["origin", "destination", "km"]))
    assert list(km.ravel()) == [np.inf if value is None else value for value in values]


def test_an_unstated_unit_is_named_and_tried_against_the_map(tmp_path):
    km, _, warnings = align(write(tmp_path, QNEAT.format(1500, 2250, 3000)), placed=True)
    np.testing.assert_allclose(km, KM)
    assert "was read in m" in warnings
    assert "was read in km" in align(write(tmp_path, ",s1,s2\n007,1,2\nNA,3,4\n"))[2]
    for text in (QNEAT.format(360, 540, 720), ",s1,s2\n007,1500,2250\nNA,3000,\n"):
        with pytest.raises(InputError, match="unit looks wrong"):
            align(write(tmp_path, text), placed=True)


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
        (LONG + "NA,s1,4\n", "row 2, 5: the pair 'NA' to 's1' is repeated"),
        (LONG + "NA,s2,-1\n", "row 5, column 'km': the value is negative"),
        (LONG + "NA,s2,far\n", "row 5, column 'km': 'far' is not a number"),
        (LONG + ",s2,1\n", "row 5, column 'origin': the id is blank"),
        (LONG.replace("km", "distance"), "Set distance_unit"),
        (LONG.replace("km", "cost"), "no column km or minutes"),
        (LONG.replace("origin,destination", "a,b"), "network.matrices.origin"),
        ("007,s1,1.5\n007,s2,2.25\n", "is not a number"),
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
        Matrix.from_mapping({"source": "a.csv", "orign": "a", "time_unit": "days"}, base=Path(), section="od")
