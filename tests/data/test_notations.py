"""Positions written as text, KML as various programs write it, and doubts about a CRS."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

from spatialfuzzy.data.notations import angle
from spatialfuzzy.data.vector import read_features
from spatialfuzzy.errors import Findings, InputError
from tests.data.reading import answered, ends, read, refusal, write

FORMS = [
    "{d} {m} {s} {h}",
    "{h} {d} {m:02} {s}",
    "{h}{d}°{m}'{s}\"",
    "{sign}{d} {m} {s}",
    "{d}:{m}:{s}{h}",
    "{d}-{m}-{s}{h}",
]
RING = "<LinearRing><coordinates>9,4 10,4 10,5 9,5 9,4</coordinates></LinearRing>"
SQUARE = f"<Polygon><outerBoundaryIs>{RING}</outerBoundaryIs></Polygon>"
PICTURE = (
    "<GroundOverlay><Icon><href>water.png</href></Icon>"
    "<LatLonBox><north>8</north><south>1</south><east>20</east><west>1</west></LatLonBox></GroundOverlay>"
)


def kml(folder, body, prefix=""):
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'
    if prefix:
        text = (
            text.replace("<", f"<{prefix}:").replace(f"<{prefix}:/", f"</{prefix}:").replace("xmlns", f"xmlns:{prefix}")
        )
    return write(folder, text, "a.kml")


@given(st.integers(0, 89), st.integers(0, 59), st.integers(0, 599), st.sampled_from("NS"), st.sampled_from(FORMS))
def test_any_angle_reads_back(degrees, minutes, tenths, side, form):
    text = form.format(d=degrees, m=minutes, s=tenths / 10, h=side, sign="-" if side == "S" else "")
    size = degrees + minutes / 60 + tenths / 36_000
    assert angle(text, "NS") == pytest.approx(-size if side == "S" else size)


@pytest.mark.parametrize("text", ["39 61 00 N", "39.5 21 N", "39 21 48 W", "N 39 21 S", "-39 21 N"])
def test_a_faulty_angle_is_not_read(text):
    assert angle(text, "NS") == text


@pytest.mark.parametrize(("column", "cell"), [("USNG", "18S UJ 23487 06483"), ("where", "18suj2348706483")])
def test_a_grid_reference_is_the_middle_of_its_square(column, cell):
    # In zone 18, column U starts at 300 km east, and row J at 4,300 km north within band S.
    expected = Transformer.from_crs(32618, 4326, always_xy=True).transform(323_487.5, 4_306_483.5)
    np.testing.assert_allclose(read(pd.DataFrame({column: [cell]}))[0].lonlat, [expected], rtol=0, atol=1e-7)


@pytest.mark.parametrize("cell", ["18T UJ 23487 06483", "18S UJ 234 06483", "UJ 23487 06483", "18S AJ 23487 06483"])
def test_a_faulty_grid_reference_names_its_row(cell):
    assert "row 2, column 'mgrs'" in refusal(pd.DataFrame({"mgrs": ["18SUJ2348706483", cell]}))


def test_curved_well_known_text_is_read_and_broken_text_is_refused():
    circle = "CURVEPOLYGON (CIRCULARSTRING (9 4, 10 5, 11 4, 10 3, 9 4))"
    features = read_features(pd.DataFrame({"wkt": ["POINT (9 4)", circle]}), crs=4326, findings=Findings())
    assert features.geometry[2].area == pytest.approx(math.pi, rel=0.01)
    with pytest.raises(InputError, match="row 2, column 'wkt'"):
        read_features(pd.DataFrame({"wkt": [circle, circle[:-9]]}), crs=4326, findings=Findings())


@pytest.mark.parametrize("prefix", ["", "ns0", "kml"])
def test_a_picture_in_kml_is_never_a_shape(tmp_path, prefix):
    findings = Findings()
    features = read_features(kml(tmp_path, f"{PICTURE}<Placemark>{SQUARE}</Placemark>", prefix), findings=findings)
    assert list(features.total_bounds) == [9, 4, 10, 5]
    assert "pictures" in findings.warnings[0]
    assert "only a picture" in refusal(kml(tmp_path, PICTURE, prefix))


def test_a_table_in_a_placemarks_description_gives_columns(tmp_path):
    rows = "<tr><td>FID</td><td>0</td></tr><tr bgcolor='#ddd'><td>Capacity</td><td>250</td></tr>"
    table = f"<![CDATA[<table>{rows}</table>]]>"
    path = kml(tmp_path, f"<Placemark><description>{table}</description>{SQUARE}</Placemark>")
    assert ends(read(path)[0]) == [[250] * 3]


def test_coordinates_that_may_be_a_local_grid_are_asked_about():
    (table,) = answered(pd.DataFrame({"x": [0.5, 12], "y": [3, 40]}))
    assert table.lonlat.tolist() == [[0.5, 3], [12, 40]]


def test_a_layer_far_outside_the_area_of_its_crs_is_asked_about():
    assert "far outside" in refusal(pd.DataFrame({"x": [3_950_000], "y": [530_000]}), crs=32639)


def test_roads_and_hazards_are_offered_only_the_keys_that_they_have(tmp_path):
    findings = Findings(section="network")
    read_features(write(tmp_path, 'wkt,lanes,name\n"LINESTRING (0 0, 5 5)",2\n'), findings=findings)
    keys = [[key for answer in question.answers for key in answer.changes] for question in findings.questions]
    assert keys == [[], ["network.crs"]]
