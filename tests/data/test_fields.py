import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.load import check_references
from spatialfuzzy.data.spec import FieldSpec, InputSpec
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.fuzzy import Triangular
from tests.data.reading import answered, ends, read, refusal, write

BEDS = pd.DataFrame({"id": ["a"], "least": [8], "beds": [10], "most": [15]})
ORDERS = InputSpec(
    "orders",
    "table",
    (
        FieldSpec("product", "text", refers_to="products"),
        FieldSpec("period", "integer", minimum=1),
        FieldSpec("km", "number", optional=True, blank=True),
    ),
    key=("product", "period"),
)
WEIGHED = InputSpec("demand", "demand", (FieldSpec("weight", default=1, in_any_column=True),))
TRIPLES = st.lists(st.integers(0, 10**6), min_size=3, max_size=3).map(sorted)
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["beds", "id", "least", "", "nothing"]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["column", "times", "by"]), inner),
    max_leaves=6,
)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (5, [5, 5, 5]),
        ([1, 2, 4], [1, 2, 4]),
        (Triangular(1, 2, 4), [1, 2, 4]),
        ("beds", [10, 10, 10]),
        (["least", "beds", "most"], [8, 10, 15]),
        ([0, "beds", "most"], [0, 10, 15]),
        ({"column": "beds", "times": 2}, [20, 20, 20]),
        ({"column": "beds", "times": [0.5, 1, 2]}, [5, 10, 20]),
        ({"column": ["least", "beds", "most"], "times": 2}, [16, 20, 30]),
        (False, [math.inf] * 3),
    ],
)
def test_every_way_of_giving_a_field(given, expected):
    assert ends(read(BEDS, capacity=given)[0]) == [expected]


@given(st.lists(TRIPLES, min_size=1, max_size=5), TRIPLES)
def test_three_columns_times_three_factors(rows, times):
    frame = pd.DataFrame(rows, columns=["capacity_low", "Capacity Mode", "CAPACITY_HIGH"]).astype(str)
    assert ends(read(frame, capacity={"times": times})[0]) == (np.array(rows) * times).tolist()


@given(ANYTHING)
def test_any_value_gives_a_sound_field_or_an_error_that_names_it(value):
    try:
        table, _ = read(BEDS, capacity=value)
    except InputError as error:
        assert "capacity" in str(error) or "column" in str(error)
    else:
        low, mode, high = ends(table)[0]
        assert 0 <= low <= mode <= high


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"capacty": 5}, "layers.shelters.capacty is an unknown key. Did you mean 'capacity'?"),
        ({"exposed": True}, "Did you mean 'exposed_only'?"),
        ({"capacity": "bed"}, "no column 'bed', which layers.shelters.capacity names. Did you mean 'beds'?"),
        ({"capacity": [3, 2, 1]}, "low above mode"),
        ({"capacity": [1, 2]}, "layers.shelters.capacity should be"),
        ({"capacity": True}, "layers.shelters.capacity should be"),
        ({"capacity": 10**400}, "layers.shelters.capacity should be"),
        ({"self": 1}, "self is an unknown key"),
        ({"capacity": -1}, "negative"),
        ({"capacity": {"column": "beds", "time": 2}}, "Did you mean 'times'?"),
        ({"survival": "beds"}, "row 1, column 'beds': survival is 10. Give a number of at least 0 and at most 1."),
        ({"status": "requird"}, "not one of candidate, required, forbidden"),
        ({"id": "code"}, "no column 'code', which layers.shelters.id names"),
        ({"keep": {"id": ["b"]}}, "no row"),
    ],
)
def test_a_wrong_key_is_named(options, message):
    assert message in refusal(BEDS, **options)


def test_all_faults_are_named_at_once(tmp_path):
    text = """id,lon,lat,capacity_low,capacity_mode,capacity_high,status
a,,,1,2,3,
b,51,35,1,,3,required
a,51,35,1,2,3,
d,51,35,5,2,3,
e,51,35,-1,2,3,
,51,35,1,2,3,open
"""
    message = refusal(write(tmp_path, text))
    assert message.startswith("7 problems")
    for fault in (
        "sites.csv, row 2: the position is empty",
        "sites.csv, row 3, column 'capacity_mode': the cell is blank",
        "sites.csv, row 4, column 'id': duplicate id 'a', also in row 2",
        "sites.csv, row 5, column 'capacity_low', 'capacity_mode', 'capacity_high': capacity is 5, 2, 3",
        "sites.csv, row 6, column 'capacity_low': capacity is negative",
        "sites.csv, row 7, column 'id': the id is blank",
        "sites.csv, row 7, column 'status': 'open' is unknown",
    ):
        assert fault in message


def test_a_long_list_of_faults_is_capped():
    message = refusal(pd.DataFrame({"capacity": [-1] * 5000}))
    assert "4,990 more rows" in message
    assert len(message) < 2000


@pytest.mark.parametrize("column", ["capacty", "capacity_max", "max_capacity", "cap", "capacidad"])
def test_a_default_beside_a_namesake_is_asked_about(column):
    outcomes = answered(BEDS.rename(columns={"beds": column}))
    assert [ends(table) for table in outcomes] == [[[10] * 3], [[math.inf] * 3]]


def test_a_weight_of_one_beside_any_unread_numbers_is_asked_about():
    frame = pd.DataFrame({"einwohner": [500, 70]})
    assert [ends(table, "weight")[0] for table in answered(frame, WEIGHED)] == [[500] * 3, [1] * 3]
    assert ends(read(frame, WEIGHED, carry="einwohner")[0], "weight")[0] == [1] * 3
    assert ends(read(frame, replace(WEIGHED, named_elsewhere={"einwohner"}))[0], "weight")[0] == [1] * 3


def test_numbers_that_count_nothing_raise_no_question():
    columns = {
        "OBJECTID": [4, 9, 12],
        "osm_id": [881, 75, 902],
        "Shape_Area": [5.5, 70.1, 9.0],
        "postal": ["01234", "20001", "20002"],
        "contact": [5551234567, 5551234568, 5559876543],
        "year_built": [1990, 2001, 1975],
        "elevation": [120, 80, 95],
        "ramp": [0, 1, 1],
        "line": [1, 2, 3],
        "address": ["1 High St", "2 Low Rd", "Mill Lane 3"],
    }
    assert not read(pd.DataFrame(columns), WEIGHED)[1]


def test_a_field_with_no_default_value_can_be_declined():
    spec = InputSpec("demand", "demand", (FieldSpec("max_travel", "number", optional=True),))
    taken, declined = answered(pd.DataFrame({"MaxDistance": [2]}), spec)
    assert list(taken.column("max_travel")) == [2]
    assert "max_travel" not in declined


def test_a_column_of_statuses_under_another_name_is_asked_about():
    outcomes = answered(pd.DataFrame({"uso": ["Forbidden", ""]}))
    assert [list(table.column("status")) for table in outcomes] == [["forbidden", "candidate"], ["candidate"] * 2]


def test_sites_that_the_file_calls_closed_are_asked_about():
    frame = pd.DataFrame({"id": ["a", "b", "c"], "SHELTER_STATUS": ["OPEN", "CLOSED", None]})
    assert [list(table.ids) for table in answered(frame)] == [["a", "c"], ["a", "b", "c"]]
    assert len(read(frame.assign(SHELTER_STATUS=["Open", "Not damaged", "Undamaged"]))[0]) == 3


@pytest.mark.parametrize("blank", ["N/A", "#N/A", "-", "n/a", "NULL", "NA"])
def test_words_for_no_value_are_blank_in_the_columns_that_rules_read(blank):
    table, _ = read(pd.DataFrame({"id": ["NA", "b"], "ward": ["Abbey", blank], "status": blank, "iso": ["NA", "ZA"]}))
    assert {name: list(texts) for name, texts in table.columns.items()} == {
        "id": ["NA", "b"],
        "ward": ["Abbey", ""],
        "status": ["", ""],
        "iso": ["NA", "ZA"],
    }


def test_named_index_levels_are_read_like_columns():
    frame = pd.DataFrame({"ward": "x", "id": ["a", "b"], "status": ["forbidden", ""], "capacity": [5, 6]})
    table, _ = read(frame.set_index(["ward", "id", "status", "capacity"]), keep={"ward": "x"})
    assert (list(table.ids), list(table.column("status"))) == (["a", "b"], ["forbidden", "candidate"])
    assert ends(table) == [[5] * 3, [6] * 3]


def test_a_status_column_with_words_of_its_own_is_asked_about_unless_they_are_harmless():
    assert list(read(pd.DataFrame({"status": ["Active", "open"]}))[0].column("status")) == ["candidate"] * 2
    assert [len(table) for table in answered(pd.DataFrame({"status": ["active", "inhabilitado"]}))] == [1, 2]


def test_an_optional_table_may_have_no_rows(tmp_path):
    assert not len(read(write(tmp_path, "product,period,km\n"), replace(ORDERS, optional=True))[0])


def test_two_of_three_columns_are_refused():
    assert "no capacity_mode" in refusal(BEDS.rename(columns={"least": "capacity_low", "most": "capacity_high"}))


def test_low_and_high_beside_a_column_are_read_with_it():
    frame = pd.DataFrame({"capacity_low": [8, None], "capacity": [10, 20], "Capacity High": [15, None]})
    assert ends(read(frame)[0]) == [[8, 10, 15], [20, 20, 20]]
    assert ends(read(frame, capacity=["capacity"] * 3)[0])[0] == [10, 10, 10]
    assert ends(read(BEDS.rename(columns={"least": "low_beds", "most": "high_beds"}), capacity="beds")[0]) == [
        [8, 10, 15]
    ]


@pytest.mark.parametrize(
    ("others", "expected"),
    [({"least": "capacity_min", "most": "capacity_max"}, [8, 10, 15]), ({"most": "capacity_high"}, [10, 10, 15])],
)
def test_other_ends_beside_a_column_are_asked_about(others, expected):
    outcomes = answered(BEDS.rename(columns={"beds": "capacity", **others}))
    assert [ends(table) for table in outcomes] == [[expected], [[10, 10, 10]]]


def test_required_copied_and_optional_fields():
    fields = (FieldSpec("people"), FieldSpec("goods", same_as="people"), FieldSpec("cost", optional=True))
    spec = InputSpec("demand", "demand", fields)
    assert "set layers.demand.people" in refusal(BEDS, spec)
    table, _ = read(BEDS, spec, people=[1, 2, 3])
    assert ends(table, "goods") == [[1, 2, 3]]
    assert "cost" not in table


def test_status_as_a_column_or_a_constant():
    frame = pd.DataFrame({"status": ["Required ", None], "next": ["forbidden", "candidate"]})
    assert list(read(frame)[0].column("status")) == ["required", "candidate"]
    assert list(read(frame, status="next")[0].column("status")) == ["forbidden", "candidate"]
    assert list(read(frame, status="required")[0].column("status")) == ["required", "required"]


def test_keep_comes_before_the_checks_and_leaves_row_numbers(tmp_path):
    path = write(tmp_path, "kind,floors,capacity\nbar,1,\nSchool,2.0,5\ngym,2,unlimited\ngym,3,1\n")
    (table,) = answered(path, keep={"kind": ["school", "gym", "hall"], "floors": 2})
    assert (list(table.ids), list(table.rows)) == (["2", "3"], [3, 4])
    assert ends(table) == [[5] * 3, [math.inf] * 3]


def test_a_mistyped_keep_value_is_asked_about():
    frame = pd.DataFrame({"id": ["a", "b", "c"], "ward": ["North", "South", "East"]})
    outcomes = answered(frame, keep={"ward": ["North", "Soutth"]})
    assert [list(table.ids) for table in outcomes] == [["a", "b"], ["a"]]


def test_a_table_with_a_compound_key(tmp_path):
    table, _ = read(write(tmp_path, "product,period,km\n007,1,\n007,2,4.5\n"), ORDERS)
    np.testing.assert_array_equal(table.column("km"), [np.nan, 4.5])
    assert "duplicate product '7', period '1'" in refusal(write(tmp_path, "product,period\n7,1\n7,1\n"), ORDERS)
    assert "a whole number" in refusal(write(tmp_path, "product,period\n7,1.5\n"), ORDERS)
    assert "cannot be fuzzy" in refusal(write(tmp_path, "product\n7\n"), ORDERS, period=[1, 2, 3])


def test_an_unknown_reference_names_its_row(tmp_path):
    orders, _ = read(write(tmp_path, "product,period\nrice,1\nrize,1\n", "orders.csv"), ORDERS)
    findings = Findings()
    check_references([ORDERS], {"orders": orders}, findings)
    check_references([ORDERS], {"orders": orders, "products": read(pd.DataFrame({"id": ["rice"]}))[0]}, findings)
    (error,) = findings.errors
    assert "orders.csv, row 3, column 'product': unknown product 'rize'" in error


@pytest.mark.parametrize(
    "wrong",
    [
        {"source": 3},
        {"id": 3},
        {"crs": "EPSG:1"},
        {"keep": "school"},
        {"exposed_only": "yes"},
        {"encoding": "klingon"},
        {"decimal": ";"},
        {"delimiter": "::"},
        {"header_row": 0},
        {"sheet": True},
    ],
)
def test_a_wrong_option_in_a_scenario_names_its_key(wrong):
    with pytest.raises(InputError, match=rf"^layers\.demand\.{next(iter(wrong))} "):
        Layer.from_mapping({"source": "a.csv", **wrong}, base=Path(), section="layers.demand")


def test_paths_are_relative_to_the_scenario_with_either_slash(tmp_path):
    layer = Layer.from_mapping({"source": "data\\a.csv", "people": 3}, base=tmp_path, section="layers.demand")
    assert (layer.source, layer.fields) == (tmp_path / "data" / "a.csv", {"people": 3})


def test_a_table_knows_the_columns_to_carry_and_those_that_gave_its_fields():
    frame = BEDS.assign(Phone="555", door_code="1234")
    table, _ = read(frame, capacity=["least", "beds", "most"], status="candidate", carry=["phone"])
    assert table.carry == ("Phone",)
    assert table.field_columns == {"capacity": ("least", "beds", "most")}
    assert "no column 'fone', which layers.shelters.carry names" in refusal(frame, capacity="beds", carry=["fone"])
    assert "carry should be a list of columns" in refusal(frame, carry=True)


def test_id_false_numbers_the_rows_and_the_error_offers_it(tmp_path):
    path = write(tmp_path, "id,kind\n5,node\n5,way\n6,node\n")
    assert "id = false" in refusal(path)
    table, _ = read(path, id=False, keep={"kind": "node"})
    assert list(table.ids) == ["1", "3"]
    assert table.source_ids == {"1", "2", "3"}


def test_three_factors_are_kept_with_the_fields_that_copy_them():
    spec = InputSpec("demand", "demand", (FieldSpec("people"), FieldSpec("goods", same_as="people")))
    table, _ = read(BEDS, spec, people={"column": "beds", "times": [1, 2, 3]})
    assert table.factors == {"people": (1, 2, 3), "goods": (1, 2, 3)}
