"""People, places and stock that a file counts twice, and files that only look as if they did."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from spatialfuzzy.data.spec import FieldSpec, InputSpec
from tests.data.reading import answered, read, refusal

DEMAND = InputSpec("demand", "demand", (FieldSpec("people", amount=True),))
STOCK = InputSpec(
    "making",
    "table",
    (FieldSpec("item", "text"), FieldSpec("stock", adds_up=True), FieldSpec("price", default=0)),
    key=("item",),
)


def placed(km, **columns):
    return pd.DataFrame({"lon": 21.3 + np.array(km) * 0.009, "lat": 4.1, **columns})


def boxes(spans, **columns):
    shapes = [shapely.box(21 + west / 100, 4, 21 + east / 100, 4.01) for west, east in spans]
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=4326)


def amounts(tables, field="people"):
    return [table.fuzzy(field).mode.tolist() for table in tables]


@pytest.mark.parametrize(
    "when",
    [{"Ronda": [9, 9, 10]}, {"round": ["R9", "R9", "R10"]}, {"report_date": ["2023-03-30"] * 2 + ["2023-06-30"]}],
)
@pytest.mark.parametrize("known_by", [{}, {"name": ["Lake", "Hill", "Lake"]}, {"id": ["a", "b", "a"]}])
def test_rounds_of_a_survey(when, known_by):
    frame = placed([0, 4, 0.2 if "name" in known_by else 0], people=[900, 100, 600], **when, **known_by)
    assert amounts(answered(frame, DEMAND)) == [[600], [100, 600], [900, 100, 600]]


def test_rounds_are_found_whatever_the_columns_are_called():
    frame = placed([0, 4, 0.05], lugar=["A", "B", "A"], corte=["2024-01-01"] * 2 + ["2024-05-01"], people=[90, 70, 60])
    assert amounts(answered(frame, DEMAND)) == [[60], [70, 60], [90, 70, 60]]


def test_a_named_place_with_two_figures():
    frame = placed([0, 0], id=["a", "b"], name="Camp", tur=[1, 2], people=[400, 450])
    assert amounts(answered(frame, DEMAND)) == [[400], [400, 450]]


def test_rounds_in_no_clear_order_must_be_chosen():
    frame = placed([0, 0], people=[900, 600], date=["01/02/2024", "02/01/2024"])
    assert sorted(amounts(answered(frame, DEMAND))) == [[600], [900], [900, 600]]
    assert "Choose one with `keep`" in refusal(frame, DEMAND, repeats="once")


@pytest.mark.parametrize(
    "known_by",
    [
        {"name": ["Clinic", "CLINIC", "Gym"], "list": ["a", "b", "a"]},
        {"osm_id": [8, 8, 9]},
        {"facility": ["Clinic", "Clinic", "Gym"]},
    ],
)
def test_a_site_listed_twice(known_by):
    frame = placed([0, 0.003, 3], id=["a", "b", "c"], capacity=100, **known_by)
    assert [list(table.ids) for table in answered(frame)] == [["a", "c"], ["a", "b", "c"]]


def test_a_named_site_marked_at_its_gate_and_on_its_roof():
    frame = placed([0, 0.06, 3], id=["a", "b", "c"], name=["Clinic", "Clinic", "Gym"], capacity=100)
    assert [list(table.ids) for table in answered(frame)] == [["a", "c"], ["a", "b", "c"]]


def test_a_household_sent_in_twice():
    assert amounts(answered(placed([0, 0, 0], hh_id=[7, 7, 8], people=4), DEMAND)) == [[4, 4], [4, 4, 4]]


@pytest.mark.parametrize(
    "known_by", [{"GEOID": ["01", "01", "02"]}, {"id": ["a", "a", "b"]}, {"zone": ["a", "a", "b"]}]
)
def test_parts_that_each_repeat_their_zones_people(known_by):
    frame = boxes([(0, 3), (4, 5), (7, 8)], fid=[1, 2, 3], Shape_Area=[3, 1, 1], people=[312, 312, 500], **known_by)
    once, every = answered(frame, DEMAND)
    assert amounts([once, every]) == [[312, 500], [312, 312, 500]]
    np.testing.assert_allclose(shapely.area(once.geometry), [4e-4, 1e-4])


@pytest.mark.parametrize(
    "marks",
    [
        {"province": ["", "Coast", "Coast", "Coast", "Hills", "Hills"], "town": ["", "", "A", "B", "", "C"]},
        {
            "province": ["All", "Coast", "Coast", "Coast", "Hills", "Hills"],
            "town": ["All", "All", "A", "B", "All", "C"],
        },
        {"pcode": ["XA", "XA01", "XA0101", "XA0102", "XA02", "XA0201"]},
        {"id": ["110000", "110100", "110101", "110102", "110200", "110201"]},
        {"type": ["Country", "Province", "Town", "Town", "Province", "Town"]},
        {"name": ["Land", "Coast", "A", "B", "Hills", "C"], "in": ["World", "Land", "Coast", "Coast", "Land", "Hills"]},
        {"admin_level": [0, 1, 2, 2, 1, 2]},
        {"name": ["Grand total", "Coast total", "A", "B", "Hills total", "C"]},
    ],
)
def test_totals_and_subtotals(marks):
    people = [1000, 600, 550, 50, 400, 400]
    assert amounts(answered(placed(range(6), people=people, **marks), DEMAND)) == [[550, 50, 400], people]


def test_a_polygon_that_holds_and_adds_up_the_others():
    frame = boxes([(0, 1), (0, 3), (1, 3)], people=[100, 300, 200])
    assert amounts(answered(frame, DEMAND))[0] == [100, 200]


def test_a_last_row_that_only_its_sum_gives_away():
    assert amounts(answered(placed(range(4), people=[412, 77, 130, 619]), DEMAND))[0] == [412, 77, 130]


@pytest.mark.parametrize(
    "frame",
    [
        placed([0, 0, 0], id=["a", "b", "c"], name="12 High St", people=[4, 4, 2]),
        placed([0, 0], people=4),
        placed([0, 0], address="12 High St", date=["2024-01-02", "2024-01-03"], people=[4, 3]),
        placed([0, 0], hh_id=[1, 2], round=[1, 2], people=4),
        placed([0, 0], name="Camp", sex=["female", "male"], people=300),
        placed([0, 0], id=["a", "b"], people=100),
        placed([0, 5], name="San José", date=["2024-01-02", "2024-01-03"], people=[300, 200]),
        placed([0, 1, 2], id=["a", "b", "c"], ward=["x", "x", "y"], people=[100, 100, 200]),
        placed([0, 1, 2], remark=["", "steep", "wet"], people=[100, 60, 40]),
        boxes([(0, 1), (1, 2), (2, 3)], ward_code="w1", people=[120, 120, 80]),
    ],
)
def test_different_people_are_not_asked_about(frame):
    table, warnings = read(frame, DEMAND)
    assert (len(table), warnings) == (len(frame), "")


def test_different_sites_are_not_asked_about():
    assert len(read(placed([0, 0, 2, 4], name=["Tent 1", "Tent 2", "School", "School"], capacity=50))[0]) == 4


@settings(max_examples=25)
@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 99)), min_size=1, max_size=6))
def test_batches_add_up(batches):
    frame = pd.DataFrame(batches, columns=["item", "stock"]).assign(batch=range(len(batches)), expiry_date="2030-01-01")
    table, _ = read(frame, STOCK)
    expected = {item: sum(stock for other, stock in batches if other == item) for item, _ in batches}
    assert dict(zip(table.column("item"), table.fuzzy("stock").mode, strict=True)) == expected


def test_batches_do_not_add_up_where_another_field_differs_or_the_amount_is_a_constant():
    frame = pd.DataFrame({"item": "a", "stock": [5, 6], "price": [1, 2]})
    assert "other fields agree" in refusal(frame, STOCK)
    assert "duplicate item 'a'" in refusal(frame, STOCK, stock=9, price=0)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [({"stock": [5, 5]}, [[5], [10]]), ({"stock": [5, 7], "date": ["2024-01-01", "2024-02-01"]}, [[7], [12]])],
)
def test_a_copied_row_and_a_second_stocktaking_are_asked_about(columns, expected):
    assert amounts(answered(pd.DataFrame({"item": "a", **columns}), STOCK), "stock") == expected
