import gzip
import math
import pickle
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely
from pyproj import Geod

from spatialfuzzy.data.hazard import Hazard, exposed_share
from spatialfuzzy.errors import InputError
from tests.data.reading import read, write

FLOOD = shapely.box(51, 35, 51.1, 35.1)


def zones(*shapes):
    return read(gpd.GeoDataFrame(geometry=list(shapes), crs=4326))[0]


def raster(path, depths, **profile):
    depths = np.array(depths, "float32", ndmin=3)
    count, height, width = depths.shape
    profile = {"crs": "EPSG:32639", "transform": rasterio.Affine(100, 0, 500_000, 0, -100, 3_900_000), **profile}
    with rasterio.open(path, "w", "GTiff", width, height, count, dtype="float32", **profile) as file:
        file.write(depths)
    return path


def test_every_source_gives_the_same_area(tmp_path):
    series = gpd.GeoSeries([FLOOD], crs=4326).to_crs(32639)
    series.to_file(tmp_path / "flood.gpkg")
    hazards = [Hazard(source) for source in (FLOOD, series, series.to_frame(), tmp_path / "flood.gpkg")]
    for hazard in (*hazards, Hazard(series[0], crs=32639), pickle.loads(pickle.dumps(hazards[3]))):
        assert hazard.area.symmetric_difference(FLOOD).area < 1e-10
    assert hazards[3].name == "flood"


def test_factors():
    assert Hazard(FLOOD).factor(access=True) == math.inf
    assert Hazard(FLOOD, roads=2).factor(access=True) == 2
    assert [Hazard(FLOOD, access=3).factor(access) for access in (True, False)] == [3, math.inf]


@pytest.mark.parametrize(
    "wrong",
    [{"roads": 0.5}, {"roads": True}, {"access": "open"}, {"bridges": 1}, {"sites": 2}, {"band": 1}, {"road": 2}],
)
def test_a_wrong_option_names_its_key(wrong):
    with pytest.raises(InputError, match=rf"^hazards\.1\.{next(iter(wrong))} "):
        Hazard.from_mapping({"source": "flood.gpkg", **wrong}, base=Path(), section="hazards.1")


def test_keep_and_a_label_inside_the_area():
    shapes = [FLOOD, shapely.box(52, 35, 53, 36), shapely.Point(51.05, 35.05)]
    frame = gpd.GeoDataFrame({"risk": ["high", "low", "high"]}, geometry=shapes, crs=4326)
    hazard = Hazard(frame, keep={"risk": "high"})
    assert hazard.area.equals(FLOOD)
    assert not hazard.findings.questions


def test_touching_an_edge_counts_and_a_hole_does_not():
    hazard = Hazard(FLOOD.difference(shapely.box(51.04, 35.04, 51.06, 35.06)))
    lines = [[(50.9, 35.02), (51.2, 35.02)], [(50.9, 35), (51, 35)], [(51.045, 35.05), (51.055, 35.05)]]
    assert list(hazard.touches(shapely.linestrings(lines))) == [True, True, False]


def test_the_180th_meridian():
    lines = shapely.linestrings([[(179.99, 1), (-179.99, 1)], [(180.01, 1), (180.02, 1)], [(0, 1), (1, 1)]])
    assert list(Hazard(shapely.box(179.9, 0, 180.1, 2)).touches(lines)) == [True, True, False]
    assert list(Hazard(shapely.box(0, 0, 2, 2)).touches(lines)) == [False, False, True]


def test_shares_count_an_overlap_once():
    hazards = [Hazard(FLOOD), Hazard(shapely.box(51.05, 35, 51.15, 35.1))]
    table = zones(
        shapely.Point(51.12, 35.05),
        shapely.Point(52, 35),
        shapely.box(51, 35, 51.2, 35.1),
        shapely.box(51.15, 35, 51.2, 35.1),
        shapely.box(51.01, 35.01, 51.02, 35.02),
    )
    assert list(exposed_share(table, hazards)) == pytest.approx([1, 0, 0.75, 0, 1])


def test_a_share_is_of_true_area_under_a_detailed_outline():
    zone, flood = shapely.box(10, 60, 12, 64), shapely.Point(11, 64).buffer(1.5, quad_segs=900)
    wet, whole = (Geod(ellps="WGS84").geometry_area_perimeter(s.segmentize(0.01))[0] for s in (zone & flood, zone))
    assert exposed_share(zones(zone), [Hazard(flood)])[0] == pytest.approx(abs(wet / whole), rel=1e-3)


def test_a_depth_raster_floods_the_pixels_that_reach_the_threshold(tmp_path):
    path = raster(tmp_path / "depth.tif", [[0, 0.7, 2], [0.69, 9999, np.nan]], nodata=9999)
    centres = gpd.points_from_xy([500_050, 500_150, 500_250] * 2, [3_899_950] * 3 + [3_899_850] * 3, crs=32639)
    points = np.array(centres.to_crs(4326))
    assert list(Hazard(path, threshold=0.7).touches(points)) == [0, 1, 1, 0, 0, 0]
    assert list(Hazard(path, threshold=0).touches(points)) == [0, 1, 1, 1, 0, 0]
    dry = Hazard(path, threshold=30)
    assert not dry.touches(points).any()
    assert "greatest value is 2" in str(dry.findings.questions[0])


def test_a_dry_island_in_a_raster_stays_dry(tmp_path):
    area = Hazard(raster(tmp_path / "depth.tif", [[1, 1, 1], [1, 0, 1], [1, 1, 1]]), threshold=0.5).area
    assert gpd.GeoSeries([area], crs=4326).to_crs(32639).area[0] == pytest.approx(8 * 100**2)


def mosaic(folder, tile):
    return write(
        folder,
        '<VRTDataset rasterXSize="2" rasterYSize="1"><SRS>EPSG:32639</SRS>'
        "<GeoTransform>500000,100,0,3900000,0,-100</GeoTransform>"
        '<VRTRasterBand dataType="Float32" band="1"><SimpleSource>'
        f'<SourceFilename relativeToVRT="1">{tile}</SourceFilename><SourceBand>1</SourceBand>'
        "</SimpleSource></VRTRasterBand></VRTDataset>",
        "depth.vrt",
    )


def test_a_raster_is_known_by_its_content(tmp_path):
    plain = raster(tmp_path / "depth.tif", [[0, 2]])
    paths = [write(tmp_path, plain.read_bytes(), name) for name in ("a.GeoTIFF", "WSE (Max).Terrain", "depth", "a.img")]
    paths += [write(tmp_path, gzip.compress(plain.read_bytes()), "a.tif.gz"), mosaic(tmp_path, plain.name)]
    for name, driver in {"grid.txt": "AAIGrid", "b.flt": "EHdr", "c.gpkg": "GPKG"}.items():
        rasterio.shutil.copy(plain, tmp_path / name, driver=driver)
        paths.append(tmp_path / name)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(plain, "maps/depth.tif")
        archive.writestr("legend.csv", "a,b")
    for path in [*paths, tmp_path / "a.zip"]:
        area = gpd.GeoSeries([Hazard(path, threshold=1).area], crs=4326).to_crs(32639)
        assert area.total_bounds == pytest.approx([500_100, 3_899_900, 500_200, 3_900_000]), path.name
        with pytest.raises(InputError, match="threshold should be"):
            Hazard(path)
    assert plain in Hazard(tmp_path / "depth.vrt", threshold=1).files()


@pytest.mark.parametrize(
    ("tile", "message"),
    [("lost.tif", "lost.tif, which is missing"), ("/vsimem/a.tif", "plain files"), ("depth.vrt", "plain files")],
)
def test_a_virtual_raster_is_made_of_files_that_are_there(tmp_path, tile, message):
    with pytest.raises(InputError, match=message):
        Hazard(mosaic(tmp_path, tile), threshold=1).touches(np.array([FLOOD]))


def test_rasters_that_cannot_be_used(tmp_path):
    with pytest.raises(InputError, match="threshold should be"):
        Hazard(tmp_path / "depth.tif")
    for path, message in (
        (raster(tmp_path / "bands.tif", [[[1]], [[0]]]), "Set `band`"),
        (raster(tmp_path / "lost.tif", [[1]], crs=None), "no CRS"),
        (write(tmp_path, "text", "broken.tif"), "cannot be read as a raster"),
    ):
        with pytest.raises(InputError, match=message):
            Hazard(path, threshold=0.5).touches(np.array([FLOOD]))
    assert Hazard(tmp_path / "bands.tif", threshold=0.5, band=2).area.is_empty
    assert not Hazard(tmp_path / "lost.tif", threshold=0.5, crs=32639).area.is_empty


def answered(source, **keys):
    """The hazard's one question, and the hazard after each answer that sets a key, which must settle it."""
    (question,) = Hazard(source, **keys).findings.questions
    hazards = [Hazard(source, **keys | answer.changes) for answer in question.answers if answer.changes]
    assert not any(hazard.findings.questions for hazard in hazards)
    return str(question), hazards


def wet_pixels(hazard):
    return round(gpd.GeoSeries([hazard.area], crs=4326).to_crs(32639).area[0] / 100**2)


def strip(**columns):
    """Three squares in a row."""
    return gpd.GeoDataFrame(columns, geometry=[shapely.box(51 + n, 35, 52 + n, 36) for n in range(3)], crs=4326)


def wet_squares(hazard):
    return hazard.touches(shapely.points([51.5, 52.5, 53.5], [35.5] * 3)).tolist()


@pytest.mark.parametrize(
    "columns",
    [
        {"FLOODPRONE": ["YES", "NO", "yes"], "OBJECTID": [0, 1, 2]},
        {"affected": [1, 0, 1], "verified": ["no", "yes", "yes"]},
        {"gridcode": [2, 0, 1]},
        {"DN": [255, 0, 255]},
        {"Inundação": ["Sim", "Não", "Sim"]},
        {"is_flooded": [True, False, True]},
        {"SFHA_TF": ["T", "F", "T"], "DEPTH": [-9999, -9999, 2]},
        {"status": ["flooded", "Not flooded", "receding"]},
        {"depth_m": [0.1, 0, 3]},
    ],
)
def test_polygons_marked_dry_are_dry(columns):
    hazard = Hazard(strip(**columns))
    assert (wet_squares(hazard), hazard.findings.questions) == ([True, False, True], [])


@pytest.mark.parametrize(
    "columns",
    [
        {"id": [0, 1, 1]},
        {"verified": ["yes", "no", "no"]},
        {"houses": [0, 5, 9]},
        {"depth_min": [0, 1, 2], "depth_max": [1, 2, 3]},
    ],
)
def test_other_zeros_and_noes_mark_nothing(columns):
    hazard = Hazard(strip(**columns))
    assert (wet_squares(hazard), hazard.findings.questions) == ([True] * 3, [])


def test_an_unknown_flag_is_asked_about():
    _, hazards = answered(strip(tulva=[1, 0, 1]))
    assert [wet_squares(hazard) for hazard in hazards] == [[True, False, True], [False, True, False], [True] * 3]


@pytest.mark.parametrize(
    "columns",
    [
        {"depth": [1.2, 0.1, 0.3], "area": [5, 6, 7]},
        {"Profundidad (m)": ["1,2", "0,1", "0,5"]},
        {"MAX_DEPTH": ["> 2 m", "0 - 0.3 m", "0.3-1 m"]},
        {"depth": [9999, 0.1, None]},
        {"depth_min": [1, 0, 0.2], "depth_max": [2, 0.2, 1]},
    ],
)
def test_the_threshold_applies_to_a_column_of_depths(columns):
    hazard = Hazard(strip(**columns), threshold=0.3)
    assert (wet_squares(hazard), hazard.findings.questions) == ([True, False, True], [])


def test_an_unknown_column_of_depths_is_asked_about():
    _, (hazard,) = answered(strip(h=[1.2, 0.1, 0.3], zone=list("abc")), threshold=0.3)
    assert wet_squares(hazard) == [True, False, True]


def test_the_number_of_a_class_is_not_taken_for_a_depth():
    assert "which column" in answered(strip(depth_class=[1, 2, 3]), threshold=0.3)[0]


def test_a_line_needs_a_width():
    breach = shapely.LineString([(52, 35), (52, 35.1)])
    text, (wide, without) = answered(gpd.GeoSeries([FLOOD, breach], crs=4326))
    assert "row 2 is not a polygon" in text
    assert wide.touches(shapely.points([(52.0002, 35.05), (52.0004, 35.05)])).tolist() == [True, False]  # 18 m, 36 m
    assert without.area.equals(FLOOD)
    assert not answered(breach)[1][0].area.is_empty


@pytest.mark.parametrize("fill", [9999, 65535, 999, 255, 3.4e38])
def test_an_undeclared_fill_is_no_data(tmp_path, fill):
    hazard = Hazard(raster(tmp_path / "depth.tif", [[0, 1.5, fill, fill]]), threshold=0.3)
    assert (wet_pixels(hazard), hazard.findings.questions) == (1, [])


def test_a_mask_of_255_is_not_taken_for_a_fill(tmp_path):
    path = raster(tmp_path / "mask.tif", [[0, 255, 255]])
    (question,) = Hazard(path, threshold=1).findings.questions
    assert wet_pixels(Hazard(path, threshold=1, **question.answers[1].changes)) == 2


@pytest.mark.parametrize(
    ("depths", "label", "unit"),
    [
        ([2, 20, 45, 850], None, "centimetres"),
        ([2, 20, 35, 40], None, "centimetres"),
        ([20, 200, 450, 8500], None, "millimetres"),
        ([0.5, 0.8, 12.5, 28.5], None, "feet"),
        ([0.5, 0.8, 1.5, 4], "ft", "feet"),
    ],
)
def test_depths_in_another_unit_are_asked_about(tmp_path, depths, label, unit):
    path = raster(tmp_path / "depth.tif", [depths])
    with rasterio.open(path, "r+") as file:
        file.units = [label or ""]
    text, hazards = answered(path, threshold=0.3)
    assert f"from {depths[0]} to {depths[-1]}, and" in text
    assert f"{unit}." in text.splitlines()[0]
    assert (wet_pixels(hazards[0]), wet_pixels(hazards[-1])) == (2, 4)


def test_a_threshold_that_fits_the_depths_needs_no_unit(tmp_path):
    assert not Hazard(raster(tmp_path / "a.tif", [[2, 20, 850]]), threshold=30).findings.questions
    assert not Hazard(raster(tmp_path / "depth_50cm.tif", [[0.2, 3, 11.5]]), threshold=0.3).findings.questions
    assert "centimetres" in answered(strip(depth_cm=[8, 1, 3]), threshold=0.3)[0]


def test_a_threshold_that_nothing_reaches_is_asked_about(tmp_path):
    _, hazards = answered(raster(tmp_path / "depth.tif", [[0.1, 2]]), threshold=30)
    assert (wet_pixels(hazards[0]), hazards[-1].area.is_empty) == (1, True)


@pytest.mark.parametrize("world_file", ["depth.tifw", "depth.wld"])
@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_rasters_side_files_are_among_its_files(tmp_path, world_file):
    path = raster(tmp_path / "depth.tif", [[0, 2]], crs=None, transform=None)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(path, "r+") as file:
        file.write_mask(np.array([[255, 0]], "uint8"))
    write(tmp_path, "100\n0\n0\n-100\n500050\n3899950\n", world_file)
    write(tmp_path, "<PAMDataset><SRS>EPSG:32639</SRS></PAMDataset>", "depth.tif.aux.xml")
    beside = set(tmp_path.iterdir())
    assert len(beside) == 4
    assert set(Hazard(path, threshold=1).files()) == beside
    assert set(Hazard(mosaic(tmp_path, path.name), threshold=1).files()) == beside | {tmp_path / "depth.vrt"}
