"""Sites and demand, against figures worked out by hand from tests/fetch/islands.py."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyproj import Transformer

from spatialfuzzy.errors import InputError
from spatialfuzzy.fetch.area import StudyArea
from spatialfuzzy.fetch.sites import CAPACITY
from tests.fetch.islands import Map, islands
from tests.network import towns


@pytest.fixture(scope="module")
def extract(tmp_path_factory):
    return islands().save(tmp_path_factory.mktemp("osm") / "isles.osm")


@pytest.fixture(scope="module")
def area(extract):
    return StudyArea.load(extract)


@pytest.fixture(scope="module")
def partly_counted(extract):
    """For a population that covers only some of the streets."""
    return StudyArea.load(extract, changes={"population.rest": "empty"})


def by_island(cells):
    in_town = cells.geometry.bounds["maxx"] < towns.lonlat((4, 0))[0, 0]
    return [cells["population"][in_town].sum(), cells["population"][~in_town].sum()]


def zones(**columns):
    boxes = [towns.area(-0.2, -0.2, 2.2, 2.2), towns.area(4.8, -0.2, 6.2, 1.2)]
    return pd.concat(boxes, ignore_index=True).assign(**columns)


def test_sites_are_merged_and_sized(area):
    sites = area.sites("shelters").set_index("name")
    floors = {"مدرسه </script>": 2 * 50**2 + 20**2, "Arena": 100**2 - 20**2}
    assert set(sites.index) == {*floors, "=Hall"}
    for name, floor in floors.items():
        np.testing.assert_allclose(
            sites.loc[name, CAPACITY].tolist(), floor * np.array([0.3, 0.5, 0.7]) / 3.5, atol=1.1
        )
    assert sites.loc["=Hall", CAPACITY].tolist() == [160, 200, 240]
    assert sites["capacity_basis"].str.startswith("estimated").all()
    assert area.sites("shelters", m2_per_person=7)["capacity_mode"].max() == 685
    assert area.sites("clinics")["capacity_mode"].tolist() == [50]
    assert set(area.sites("stores")["kind"]) == {"fire station", "town hall"}


def test_neighbouring_sites_with_their_own_names_stay_apart(tmp_path):
    drawn = Map()
    drawn.streets(0, 1)
    drawn.node((0.1, 0.1), amenity="school", name="North")
    drawn.node((0.12, 0.1), amenity="school")
    drawn.node((0.145, 0.1), amenity="school", name="South")
    assert sorted(StudyArea.load(drawn.save(tmp_path / "a.osm")).sites("shelters")["name"]) == ["North", "South"]


@pytest.mark.parametrize("cell_m", [None, 130, 50_000])
def test_road_density_keeps_its_total_and_its_islands_apart(area, cell_m):
    cells = area.demand(cell_m=cell_m)
    assert by_island(cells) == pytest.approx([20 * 300, 6 * 300], abs=0.5)
    assert "estimate from road density" in cells.attrs["assumptions"][0]
    assert area.demand(cell_m=cell_m, total=1000)["population"].sum() == pytest.approx(1000)


def test_buildings_are_used_where_they_line_the_streets(tmp_path):
    drawn = Map()
    drawn.way([(0, 0), (1.2, 0)], highway="residential")
    for x in range(12):
        drawn.square(x / 10 + 0.04, 0.01, 0.02, building="house", **{"building:levels": "7"})
    drawn.square(0.5, -0.1, 0.03, building="garage")
    cells = StudyArea.load(drawn.save(tmp_path / "a.osm")).demand()
    assert cells["population"].sum() == pytest.approx(12 * 400 * 7 / 35, rel=1e-3)


def test_census_totals_are_kept(area):
    assert by_island(area.demand(zones(Pop=[9000, 123]).to_crs(32632), column="pop")) == pytest.approx([9000, 123])


def test_a_census_table_joins_by_id(area, tmp_path):
    (tmp_path / "census.csv").write_text("Código;population\n02;123,5\n01;9.000,0\n", encoding="cp1252")
    cells = area.demand(zones(code=["01", "02"]), table=tmp_path / "census.csv", id="code=Código")
    assert by_island(cells) == pytest.approx([9000, 123.5])
    with pytest.raises(InputError, match="no row for the zones 1, 2"):
        area.demand(zones(code=["1", "2"]), table=tmp_path / "census.csv", id="code=Código")
    with pytest.raises(InputError, match="--population-column"):
        area.demand(zones(code=["01", "02"]))


def test_a_boundary_cuts_roads_sites_and_zones(extract):
    west = StudyArea.load(extract, boundary=towns.area(-0.2, -0.2, 1, 2.2))
    assert west.roads.graph.piece.max() == 0
    assert west.sites("stores")["name"].tolist() == ["Council"]
    assert by_island(west.demand(zones(population=[9000, 123]))) == pytest.approx([4500, 0], abs=0.1)
    assert "4,623 of its 9,123 people are outside" in west.warnings[0]


def test_people_far_from_any_road_are_kept_and_owned_up_to(area, tmp_path):
    census = gpd.GeoDataFrame(
        {"population": [70, 30]}, geometry=shapely.points(towns.lonlat([(1, 1), (3.5, 1)])), crs=4326
    )
    cells = area.demand(census, cell_m=50_000)
    assert sorted(cells["population"]) == [30, 70]
    assert "30 of 100 people" in area.write_scenario(tmp_path, demand=cells).warnings[-1]


@pytest.mark.parametrize(("crs", "pixel"), [("EPSG:4326", 0.001), ("ESRI:54009", 600)])
def test_raster_totals_are_kept(partly_counted, tmp_path, crs, pixel):
    west, north = Transformer.from_crs(4326, crs, always_xy=True).transform(*towns.lonlat((0.1, 1.9))[0])
    values = np.array([[10, 20.5, -200], [np.nan, 0, 40], [9999, 5, 5]], dtype="float32")
    profile = {"width": 3, "height": 3, "count": 1, "dtype": "float32", "nodata": 9999, "crs": crs}
    with rasterio.open(
        tmp_path / "p.tif", "w", transform=rasterio.Affine(pixel, 0, west, 0, -pixel, north), **profile
    ) as out:
        out.write(values, 1)
    assert by_island(partly_counted.demand(tmp_path / "p.tif")) == pytest.approx([80.5, 0])
    with pytest.raises(InputError, match="puts nobody"):
        StudyArea.load(islands(east=50).save(tmp_path / "far.osm")).demand(tmp_path / "p.tif")


@pytest.mark.parametrize(
    ("values", "dtype", "total"),
    [
        ([100, 200, 300, 65535, 65535, 65535], "uint16", 600),
        ([100, 200, 300, 9999, 0, 0], "float32", 600),
        ([100, 200, 300, 3.4e38, 99999, 0], "float32", 600),
        ([10, 20, 200, 255, 255, 255], "uint8", 230),
        ([12000, 8000, 9999, 9999, 9999, 9999], "int32", 20000),
        ([12000, 8000, 9999, 1, 0, 0], "int32", 30000),
    ],
)
def test_a_fill_that_a_raster_does_not_declare_is_not_people(extract, tmp_path, values, dtype, total):
    west, north = towns.lonlat((0.1, 1.9))[0]
    profile = {"driver": "GTiff", "width": 3, "height": 2, "count": 1, "dtype": dtype, "crs": 4326}
    transform = rasterio.Affine(0.003, 0, west, 0, -0.003, north)
    with rasterio.open(tmp_path / "p.GeoTIFF", "w", transform=transform, **profile) as out:
        out.write(np.array(values, dtype).reshape(2, 3), 1)
    area = StudyArea.load(extract, changes={"population.rest": "empty"})
    assert area.demand(tmp_path / "p.GeoTIFF")["population"].sum() == pytest.approx(total)
    assert any("no data" in warning for warning in area.warnings) == (total != sum(values))


def test_across_the_180th_meridian(tmp_path):
    area = StudyArea.load(islands(east=179.9985).save(tmp_path / "fiji.osm"))
    cells = area.demand()
    assert cells["population"].sum() == pytest.approx(26 * 300, abs=0.5)
    assert shapely.area(cells.geometry.to_numpy()).max() < 1e-4
    assert sorted(area.sites("shelters")["capacity_mode"]) == [200, 771, 1371]
