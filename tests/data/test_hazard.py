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
    [{"roads": 0.5}, {"roads": True}, {"access": "open"}, {"bridges": 1}, {"sites": 2}, {"threshold": 1}, {"road": 2}],
)
def test_a_wrong_option_names_its_key(wrong):
    with pytest.raises(InputError, match=rf"^hazards\.1\.{next(iter(wrong))} "):
        Hazard.from_mapping({"source": "flood.gpkg", **wrong}, base=Path(), section="hazards.1")


def test_keep_and_features_that_are_no_area():
    shapes = [FLOOD, shapely.box(52, 35, 53, 36), shapely.Point(51, 35)]
    frame = gpd.GeoDataFrame({"risk": ["high", "low", "high"]}, geometry=shapes, crs=4326)
    hazard = Hazard(frame, keep={"risk": "high"})
    assert hazard.area.equals(FLOOD)
    assert "row 3: not a polygon" in hazard.warnings[0]
    with pytest.raises(InputError, match="no polygons"):
        Hazard(shapes[2]).touches(np.array(shapes))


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
    assert "the greatest is 2" in dry.warnings[0]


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
