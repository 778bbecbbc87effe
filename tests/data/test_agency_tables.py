"""Tables laid out as agencies, censuses and survey tools save them."""

import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.data.reading import answered, ends, read, refusal, sites, write

HXL = """Site,Title,Northing DD,Easting DD,Places,Staff
#loc+code,#loc+name,#geo +lat,#geo+lon,#capacity+ind+max,#capacity+staff
a,Hall,4.1,21.3,100,2
b,Gym,4.2,21.4,300,3
"""


def merged_book(tmp_path, rows, *blocks):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for block in blocks:
        book.active.merge_cells(block)
    book.save(tmp_path / "sites.xlsx")
    return tmp_path / "sites.xlsx"


def capacities(table):
    return table.fuzzy("capacity").mode.tolist()


def test_a_merged_label_holds_for_each_of_its_rows(tmp_path):
    rows = [
        ["Shelters"],
        ["ward", "id", "status", "survival", "capacity"],
        [7, "a", "forbidden", 0.5, 10],
        [None, "b", None, None, 20],
        [None, "c", None, 1, 30],
        [8, "d", None, 1, 40],
    ]
    table, warnings = read(merged_book(tmp_path, rows, "A1:E1", "A3:A5", "C3:C4", "D3:D4"), keep={"ward": 7})
    assert list(table.column("status")) == ["forbidden", "forbidden", "candidate"]
    assert table.fuzzy("survival").mode.tolist() == [0.5, 0.5, 1]
    assert capacities(table) == [10, 20, 30]
    assert not warnings


def test_a_merged_amount_is_refused_even_where_keep_leaves_one_of_its_rows(tmp_path):
    path = merged_book(tmp_path, [["id", "capacity"], ["a", 500], ["b"], ["c", 9]], "B2:B3")
    assert "row 2, column 'capacity': the cell is merged" in refusal(path, keep={"id": ["a", "c"]})
    assert "row 3, column 'capacity': the cell is merged" in refusal(path, capacity={"blank": 0})
    assert capacities(read(path, keep={"id": "c"})[0]) == [9]


def test_cells_merged_only_for_their_looks_are_ordinary(tmp_path):
    rows = [["id", "capacity", None, "name"], ["a", 5, None, "Hall"], [], ["b", 6, None, "Gym"], []]
    table, _ = read(merged_book(tmp_path, rows, "B1:C1", "A2:A3", "B2:C3", "D2:D3", "A4:A5", "B4:C5"))
    assert (list(table.names), capacities(table)) == (["Hall", "Gym"], [5, 6])


@pytest.mark.parametrize("tall", [[], ["A2:A3"]])
def test_headings_over_several_columns(tmp_path, tall):
    rows = [
        ["Shelters"],
        ["id", "Position", None, "Capacity"],
        [None, "lon", "lat", "low", "mode", "high"],
        ["a", 21.3, 4.1, 1, 2, 3],
    ]
    table, _ = read(merged_book(tmp_path, rows, "A1:F1", "B2:C2", "D2:F2", *tall))
    assert (list(table.ids), ends(table), table.lonlat.tolist()) == (["a"], [[1, 2, 3]], [[21.3, 4.1]])


@given(st.lists(st.integers(1, 4), min_size=1, max_size=4))
def test_any_grouping_of_rows_keeps_its_labels(tmp_path_factory, sizes):
    labels = np.repeat([("required", "forbidden")[n % 2] for n in range(len(sizes))], sizes).tolist()
    blocks = [f"B{end - size + 2}:B{end + 1}" for end, size in zip(np.cumsum(sizes), sizes, strict=True) if size > 1]
    rows = [["id", "status"], *([f"s{n}", label] for n, label in enumerate(labels))]
    assert list(read(merged_book(tmp_path_factory.mktemp("book"), rows, *blocks))[0].column("status")) == labels


def test_labels_that_were_merged_before_saving_as_csv_are_asked_about(tmp_path):
    outcomes = answered(write(tmp_path, "ward,id\nEast,a\n,b\nWest,c\n"), keep={"ward": "East"})
    assert [list(table.ids) for table in outcomes] == [["a", "b"], ["a"]]
    assert not read(write(tmp_path, "ward,id\nEast,a\n,b\nEast,c\n"), keep={"ward": "East"})[1]


def test_hidden_rows_are_asked_about_unless_they_hold_no_data(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Shelters"], ["id", "capacity"], ["a", 5], [], ["b", 7]):
        book.active.append(row)
    book.active.row_dimensions[1].hidden = True
    book.active.row_dimensions[4].hidden = True
    book.save(tmp_path / "a.xlsx")
    assert capacities(read(tmp_path / "a.xlsx")[0]) == [5, 7]
    book.active.row_dimensions[5].hidden = True
    book.save(tmp_path / "a.xlsx")
    assert "row 5" in refusal(tmp_path / "a.xlsx")
    assert [capacities(table) for table in answered(tmp_path / "a.xlsx")] == [[5, 7], [5]]


@pytest.mark.parametrize("capacity", ["Places", "#capacity+max+ind", "#capacity +ind"])
def test_hashtags_are_skipped_and_name_their_columns(tmp_path, capacity):
    path = write(tmp_path, HXL)
    for source in (path, pd.read_csv(path)):
        table, warnings = read(source, id="#loc+code", name="Title", capacity=capacity)
        assert (list(table.ids), capacities(table)) == (["a", "b"], [100, 300])
        assert table.lonlat.tolist() == [[21.3, 4.1], [21.4, 4.2]]
        assert "holds HXL hashtags" in warnings
    assert not read(path, capacity=capacity, data_row=3)[1]


def test_hashtags_alone_ambiguous_or_unused(tmp_path):
    assert capacities(read(write(tmp_path, HXL.partition("\n")[2]), capacity="#capacity+ind")[0]) == [100, 300]
    assert "2 columns named '#capacity'" in refusal(write(tmp_path, HXL), capacity="#capacity")
    assert "the numbers in 'Places', 'Staff'" in refusal(write(tmp_path, HXL))


@pytest.mark.parametrize(
    "labels",
    [
        "Geography,Geographic Area Name,Estimate!!Total,Margin of Error!!Total",
        ",,(persons),m²",
        ",,-,-",
        "Código,Nombre,Plazas disponibles,Superficie",
        "code,,Places in all,",
        ",,Total capacity,\n,,persons,m2",
    ],
)
def test_a_row_of_labels_or_units_is_skipped(tmp_path, labels):
    path = write(tmp_path, f"id,name,capacity,area\n{labels}\na,Hall,100,12\nb,Gym,300,*****\nc,Inn,5,1\n")
    table, warnings = read(path)
    assert capacities(table) == [100, 300, 5]
    assert "row 2 holds labels or units" in warnings
    assert "row 2" in refusal(path, data_row=2)


@pytest.mark.parametrize(
    "first",
    [
        "x,Inn,unknown,tbc",
        "x,Inn,many,",
        "x,Hall,many,big",
        "x,Inn,12 beds,30 m2",
        "x,Inn,lots,7",
        "x,Inn,k.A.,k.A.",
        "x,Inn,about 50,approx. 90",
    ],
)
def test_a_first_row_with_faults_is_not_taken_for_labels(tmp_path, first):
    assert "row 2, column 'capacity'" in refusal(write(tmp_path, f"id,name,capacity,area\n{first}\na,Hall,100,12\n"))


@pytest.mark.parametrize(
    "text",
    [
        "site/capacity;gps;_gps_latitude;_gps_longitude;_id;_uuid;_validation_status;_status\n"
        "50;4.1 21.3 9.0 4.8;4.1;21.3;a;u1;;submitted_via_web\n",
        "ID,Status,capacity,_Where is it?_latitude,_Where is it?_longitude,_id,_status\na,,50,4.1,21.3,9,submitted\n",
        "SubmissionDate,id,site-capacity,site-place-Latitude,site-place-Longitude,Status\n2025,a,50,4.1,21.3,\n",
        "ec5_uuid,id,capacity,lat_3_Place,long_3_Place\nu,a,50,4.1,21.3\n",
        "id,capacity,place\na,50,4.1 21.3 410.0 4.8\n",
    ],
)
def test_survey_exports(tmp_path, text):
    table, warnings = read(write(tmp_path, text))
    assert (list(table.ids), capacities(table), table.lonlat.tolist()) == (["a"], [50], [[21.3, 4.1]])
    assert list(table.column("status")) == ["candidate"]
    assert not warnings


def test_a_survey_with_two_positions_is_asked_about(tmp_path):
    path = write(tmp_path, "_a_latitude,_a_longitude,_b_latitude,_b_longitude\n4.1,21.3,4.2,21.4\n")
    assert [table.lonlat.tolist() for table in answered(path)] == [[[21.3, 4.1]], [[21.4, 4.2]]]


@pytest.mark.parametrize(
    ("column", "word"),
    [("_validation_status", "Not Approved"), ("ReviewState", "rejected"), ("review_status", "REJECTED")],
)
def test_rejected_submissions_are_left_out_and_counted(tmp_path, column, word):
    path = write(tmp_path, f"id,capacity,{column}\na,10,\nb,wrong,{word}\nc,30,Approved\n")
    table, warnings = read(path)
    assert capacities(table) == [10, 30]
    assert "1 of 3 submissions were rejected" in warnings
    assert list(read(path, capacity=1, keep={column: word})[0].ids) == ["b"]


@pytest.mark.parametrize("unfilled", [0, None, "NULL"])
def test_an_id_column_that_was_never_filled_gives_row_numbers(tmp_path, unfilled):
    sites().assign(id=unfilled).to_file(tmp_path / "a.shp")
    table, warnings = read(tmp_path / "a.shp")
    assert list(table.ids) == ["1", "2", "3"]
    assert "never filled" in warnings
    assert "column 'id'" in refusal(tmp_path / "a.shp", id="id")


@pytest.mark.parametrize("total", ["Total,,", "TOTAL:,42.7,8.3", "Total general,21.5,4.3", "合計,,"])
def test_a_total_that_is_the_sum_of_the_rest_is_skipped(tmp_path, total):
    rows = "a,21.3,4.1,5\nb,21.4,4.2,6\n"
    for text in (f"{rows}{total},11\n", f"{total},11\n{rows}"):
        assert capacities(read(write(tmp_path, "id,lon,lat,capacity\n" + text))[0]) == [5, 6]


def test_a_total_that_is_no_sum_is_refused_unless_it_is_a_place(tmp_path):
    text = "id,lon,lat,capacity\na,21.3,4.1,5\nb,21.4,4.2,6\nTotal,{},19\n"
    assert "row of totals" in refusal(write(tmp_path, text.format("42.7,8.3")))
    assert capacities(read(write(tmp_path, text.format("21.5,4.3")))[0]) == [5, 6, 19]


def test_ids_that_are_partly_filled_are_still_refused(tmp_path):
    assert "duplicate id '0'" in refusal(write(tmp_path, "id,capacity\n0,1\n0,1\n5,1\n"))
    assert list(read(write(tmp_path, "id,capacity\n0,1\n"))[0].ids) == ["0"]


@pytest.mark.parametrize(("blank", "expected"), [(0, [0, 0, 0]), ([1, 2, 4], [1, 2, 4]), ("Unlimited", [math.inf] * 3)])
def test_a_key_says_what_a_blank_means(tmp_path, blank, expected):
    path = write(tmp_path, "id,beds\na,10\nb,\nc,NA\n")
    assert 'capacity = { column = "beds", blank = 0 }' in refusal(path, capacity="beds")
    table, _ = read(path, capacity={"column": "beds", "times": 2, "blank": blank})
    assert ends(table) == [[20] * 3, expected, expected]


def test_unlimited_is_a_value_only_where_it_can_be(tmp_path):
    path = write(tmp_path, "id,capacity\na,10\n")
    assert capacities(read(path, capacity="unlimited")[0]) == [math.inf]
    assert "survival is unlimited" in refusal(path, survival="unlimited")
    assert "capacity.blank should be" in refusal(path, capacity={"blank": "zero"})
    assert "negative" in refusal(path, capacity={"blank": -1})
