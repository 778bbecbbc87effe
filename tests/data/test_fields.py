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
from tests.data.reading import ends, read, refusal, write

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
        (None, [math.inf] * 3),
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
b,51,35,1,,3,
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
def test_a_default_beside_a_near_miss_is_warned_of(column):
    assert f'set layers.shelters.capacity = "{column}"' in read(BEDS.rename(columns={"beds": column}))[1]


def test_a_weight_of_one_beside_a_population_is_warned_of():
    spec = InputSpec("demand", "demand", (FieldSpec("weight", default=1),))
    assert "weight is 1, and POP2020 went unused" in read(pd.DataFrame({"POP2020": [5], "popular": [1]}), spec)[1]


def test_a_status_column_with_another_meaning_says_how_to_ignore_it():
    assert 'set status = "candidate"' in refusal(pd.DataFrame({"status": ["active"]}))


def test_an_optional_table_may_have_no_rows(tmp_path):
    assert not len(read(write(tmp_path, "product,period,km\n"), replace(ORDERS, optional=True))[0])


def test_two_of_three_columns_are_refused():
    assert "no capacity_mode" in refusal(BEDS.rename(columns={"least": "capacity_low", "most": "capacity_high"}))


def test_a_plain_column_between_low_and_high_is_not_silently_crisp():
    frame = BEDS.rename(columns={"least": "capacity_low", "beds": "capacity", "most": "capacity_high"})
    assert "not from capacity_low, capacity_high" in read(frame)[1]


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
    table, warnings = read(path, keep={"kind": ["school", "gym", "hall"], "floors": 2})
    assert (list(table.ids), list(table.rows)) == (["2", "3"], [3, 4])
    assert ends(table) == [[5] * 3, [math.inf] * 3]
    assert "kind = 'hall'" in warnings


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
