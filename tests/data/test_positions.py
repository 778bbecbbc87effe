import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from spatialfuzzy.data.hazard import Hazard
from spatialfuzzy.data.placement import check_hazards, check_placement
from spatialfuzzy.data.vector import read_features
from spatialfuzzy.errors import Findings
from tests.data.reading import LONLAT, assert_clean, read, refusal, sites, write

TEHRAN = (51.3, 35.7, 51.5, 35.8)


def in_columns(crs, x, y):
    frame = sites().to_crs(crs)
    return pd.DataFrame(frame.drop(columns="geometry")).assign(**{x: frame.geometry.x, y: frame.geometry.y})


def at(points):
    return read(pd.DataFrame(points, columns=["lon", "lat"]))[0]


def shaped(*shapes, crs=4326):
    return gpd.GeoDataFrame(geometry=list(shapes), crs=crs)


def misplaced(tables, bounds):
    findings = Findings()
    check_placement(tables, bounds, findings)
    return "\n".join(map(str, [*findings.errors, *findings.questions]))


def test_projected_columns_need_a_crs():
    for frame in (in_columns(32639, "X", "Y"), in_columns(32639, "lon", "lat")):
        assert "look projected" in refusal(frame)
        assert_clean(read(frame, crs="EPSG:32639")[0])
    assert_clean(read(in_columns(32639, "e", "n"), x="e", y="n", crs=32639)[0])


def test_degrees_with_no_crs_or_a_projected_one():
    table, warnings = read(in_columns(4326, "x", "y"))
    assert_clean(table)
    assert "has no CRS" in warnings
    assert 'Set crs = "EPSG:4326"' in refusal(sites().set_crs(32639, allow_override=True))


def test_crs_overrides_a_wrong_one_with_a_warning():
    table, warnings = read(sites().to_crs(32639).set_crs(32638, allow_override=True), crs=32639)
    assert_clean(table)
    assert "states WGS 84 / UTM zone 38N" in warnings


def test_degrees_minutes_and_hemispheres(tmp_path):
    text = "id;lon;lat\na;71°15′W;29°54′36″S\nb;W 71.5;29.25 S\nc;-71,25°;-29.5°\nd;-71°30';-0°30'\n"
    expected = [[-71.25, -29.91], [-71.5, -29.25], [-71.25, -29.5], [-71.5, -0.5]]
    np.testing.assert_allclose(read(write(tmp_path, text))[0].lonlat, expected)
    assert "row 2, column 'lon'" in refusal(write(tmp_path, "id,lon,lat\na,29°54′S,71°15′W\n"))


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[24.1, 120.6]], "look swapped"),
        ([[51, 35], [51, 35], [51, 351]], "row 3: the position is not on the Earth"),
        ([[51, 35], [0, 0]], "row 2: the position is 0, 0"),
        ([[51, 35], [51, None]], "row 2: the position is empty"),
    ],
)
def test_impossible_positions(points, message):
    assert message in refusal(pd.DataFrame(points, columns=["lon", "lat"]))


def test_every_wrong_position_is_named_at_once(tmp_path):
    message = refusal(write(tmp_path, "id,lon,lat\na,51,35\nb,51,35\nc,east,35\nd,,\ne,51,351\n"))
    assert message.startswith("3 problems")
    assert all(f"row {row}" in message for row in (4, 5, 6))


def test_positions_are_optional_but_not_half_given():
    assert read(pd.DataFrame({"id": ["a"]}))[0].geometry is None
    assert "not its partner" in refusal(pd.DataFrame({"lat": [1], "east_west": [2]}))
    assert "row 2: the position is empty" in refusal(shaped(shapely.Point(1, 1), shapely.Polygon()))


def test_heights_are_dropped():
    table, _ = read(sites().set_geometry(sites().force_3d(1200)))
    assert_clean(table)
    assert not shapely.has_z(table.geometry).any()


def test_a_polygon_stands_at_a_point_inside_it():
    ring = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    overlapping = shapely.MultiPolygon([shapely.box(0, 0, 2, 1), shapely.box(1, 0, 3, 1)])
    table, _ = read(shaped(ring, bow_tie, overlapping))
    assert shapely.is_valid(table.geometry).all()
    assert list(shapely.area(table.geometry)) == [8, 2, 3]
    assert shapely.intersects(table.geometry, shapely.points(table.lonlat)).all()


@pytest.mark.parametrize("crs", [4326, 3460])
def test_a_polygon_across_the_180th_meridian(crs):
    table, _ = read(shaped(shapely.box(179.9, -16.9, 180.2, -16.8)).to_crs(crs))
    assert table.geometry[0].area == pytest.approx(0.03, rel=1e-3)
    assert abs(table.lonlat[0, 0]) > 179.8
    assert not misplaced([table, at([[179.95, -16.85]])], (179.9, -17, 180.3, -16))
    assert not misplaced([table], (179.9, -17, -179.7, -16))


def test_features_keep_their_rows_and_name_those_with_no_shape():
    findings = Findings()
    line = shapely.LineString([(500_000, 0, 5), (500_000, 100, 5)])
    features = read_features(shaped(None, line, crs=32639).assign(highway="primary"), findings=findings)
    assert (list(features.index), list(features.highway)) == ([2], ["primary"])
    assert features.geometry.iloc[0].coords[0] == pytest.approx((51, 0))
    assert "row 1: no geometry" in findings.warnings[0]


@pytest.mark.parametrize("bounds", [TEHRAN, None])
def test_misplaced_layers_are_refused_with_the_cause(bounds):
    right = at(LONLAT)
    utm = sites().to_crs(32639)
    assert not misplaced([right, right], bounds)
    for table, cause in (
        (at(np.fliplr(LONLAT)), "Latitude and longitude look swapped"),
        (at(np.multiply(LONLAT, [-1, 1])), "longitudes seem to have the wrong sign"),
        (read(utm.set_crs(32638, allow_override=True))[0], 'crs = "EPSG:32639"'),
        (read(utm.set_crs(32739, allow_override=True))[0], 'crs = "EPSG:32639"'),
    ):
        assert cause in misplaced([right, right, table], bounds)


def test_far_layers_are_refused_only_beside_roads():
    far = at([[59.6, 36.3]])
    assert "km or more from the roads" in misplaced([far], TEHRAN)
    assert not misplaced([at(LONLAT), far, at([[46.3, 38.1], [52.5, 29.6]])], None)
    assert not misplaced([at([[59.6, 36.3], [51.4, 35.75]])], TEHRAN)


def test_one_swapped_row_among_others_is_asked_about():
    assert "row 4" in misplaced([at([*LONLAT, [35.76, 51.41]])], None)


def test_a_misplaced_hazard_is_not_silent():
    findings = Findings()
    hazards = [Hazard(shapely.box(*box)) for box in (TEHRAN, (35.7, 51.3, 35.8, 51.5), (10, 10, 11, 11))]
    check_hazards({f"hazards.{n}": hazard for n, hazard in enumerate(hazards)}, [at(LONLAT)], TEHRAN, findings)
    swapped, far = findings.questions
    assert "swapped" in str(swapped)
    assert far.answers[-1].changes == {"hazards.2.may_touch_nothing": True}
