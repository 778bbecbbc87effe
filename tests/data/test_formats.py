import gzip
import json
import pickle
import shutil
import zipfile

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest

from spatialfuzzy.data import limits
from spatialfuzzy.data.layer import Layer
from spatialfuzzy.data.spec import FieldSpec, InputSpec
from tests.data.reading import CAPACITY, IDS, LONLAT, NAMES, assert_clean, ends, read, refusal, sites, write

pytestmark = pytest.mark.filterwarnings("ignore:Column names longer:UserWarning", "ignore:Normalized:RuntimeWarning")

DRIVERS = {
    "gpkg": "GPKG",
    "geojson": "GeoJSON",
    "shp": "ESRI Shapefile",
    "gdb": "OpenFileGDB",
    "kml": "KML",
    "fgb": "FlatGeobuf",
}


def zipped(folder, name):
    shutil.make_archive(folder.parent / "packed", "zip", folder.parent, folder.name)
    return (folder.parent / "packed.zip").rename(folder.parent / name)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", DRIVERS)
@pytest.mark.parametrize("crs", [4326, 32639])
def test_every_gis_format_gives_the_same_table_plain_or_zipped(tmp_path, suffix, crs):
    (folder := tmp_path / "export").mkdir()
    unsorted = {"SPATIAL_INDEX": "NO"} if suffix == "fgb" else {}
    sites().to_crs(crs).to_file(folder / f"sites.{suffix}", driver=DRIVERS[suffix], **unsorted)
    table, warnings = read(folder / f"sites.{suffix}")
    assert_clean(table)
    assert not warnings
    write(folder, "Read me", "notes.txt")
    write(folder, b"\0\5", f"._sites.{suffix}")
    assert_clean(read(zipped(folder, "sites.kmz" if suffix == "kml" else "sites.zip"))[0])


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "gdb"])
@pytest.mark.parametrize(("folder", "stem"), [("Urgent!", "sites"), ("export", "sites!"), ("export", "sites;2")])
def test_punctuation_in_a_path_is_no_mark_of_an_archive(tmp_path, suffix, folder, stem):
    sites().to_crs(32639).to_file(tmp_path / f"sites.{suffix}", driver=DRIVERS[suffix])
    parts = list(tmp_path.iterdir())
    (tmp_path / folder).mkdir()
    for part in parts:
        part.rename(tmp_path / folder / f"{stem}{part.suffix}")
    assert_clean(read(tmp_path / folder / f"{stem}.{suffix}")[0])


def test_geoparquet_well_known_text_and_gzip(tmp_path):
    sites().to_crs(3857).to_parquet(tmp_path / "sites.parquet")
    assert_clean(read(tmp_path / "sites.parquet")[0])
    text = sites().to_wkt().to_csv(index=False)
    assert_clean(read(write(tmp_path, gzip.compress(text.encode()), "sites.csv.gz"))[0])


@pytest.mark.parametrize("frame", ["<Document><Folder>{}</Folder></Document>", "<Document>{}</Document>"])
def test_kml_from_google_earth_with_its_own_data(tmp_path, frame):
    marks = "".join(
        f'<Placemark id="x{n}"><name>{name}</name><ExtendedData><Data name="id"><value>{key}</value></Data>'
        f'<Data name="capacity"><value>{beds}</value></Data></ExtendedData>'
        f"<Point><coordinates>{lon},{lat},12</coordinates></Point></Placemark>"
        for n, (key, name, beds, (lon, lat)) in enumerate(zip(IDS, NAMES, CAPACITY, LONLAT, strict=True))
    )
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2">{frame.format(marks)}</kml>'
    assert_clean(read(write(tmp_path, text, "sites.kml"))[0])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_in_other_encodings(tmp_path, encoding):
    text = sites().to_json(drop_id=True, ensure_ascii=False)
    assert_clean(read(write(tmp_path, text, "sites.geojson", encoding))[0])


def collection(features):
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [51.4 + n / 100, 35.7]},
            "properties": {},
            **own,
        }
        for n, own in enumerate(features)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.mark.parametrize("ids", [[17, 4], ["b", "007"], ["2024-01-02", "2024/01/03"], [5, "1.10"], ["12:30", "10:00"]])
@pytest.mark.parametrize("inside", [True, False])
def test_geojson_ids_stay_their_text(tmp_path, ids, inside):
    text = collection({"properties": {"id": key}} if inside else {"id": key} for key in ids)
    assert list(read(write(tmp_path, text, "sites.geojson"))[0].ids) == [str(key) for key in ids]


@pytest.mark.parametrize("inside", [True, False])
def test_geojson_duplicate_ids_are_not_renumbered(tmp_path, inside):
    text = collection({"properties": {"id": 3}} if inside else {"id": 3} for _ in range(2))
    assert "duplicate id '3'" in refusal(write(tmp_path, text, "sites.geojson"))


def test_geojson_with_numbers_as_text_lists_and_true(tmp_path):
    rows = [{"capacity": 5, "tags": ["a"]}, {"capacity": "1,200.5", "tags": {"b": 1}}]
    path = write(tmp_path, collection({"properties": row} for row in rows), "sites.geojson")
    assert ends(read(path)[0]) == [[5] * 3, [1200.5] * 3]
    path = write(tmp_path, collection({"properties": {"capacity": beds}} for beds in (True, 7)), "sites.geojson")
    assert "row 1, column 'capacity'" in refusal(path)


def test_an_id_that_is_the_primary_key_of_a_geopackage(tmp_path):
    sites().assign(id=[10, 20, 35]).to_file(tmp_path / "sites.gpkg", FID="id")
    assert list(read(tmp_path / "sites.gpkg")[0].ids) == ["10", "20", "35"]


def test_several_layers_need_a_choice(tmp_path):
    path = tmp_path / "city.gpkg"
    sites().iloc[:1].to_file(path, layer="clinics")
    sites().to_file(path, layer="schools")
    assert "2 layers: clinics, schools" in refusal(path)
    assert "Did you mean 'schools'" in refusal(path, layer="school")
    assert_clean(read(path, layer="Schools")[0])


def test_kml_folders_are_layers_even_with_one_name(tmp_path):
    folder = "<Folder><name>Sites</name><Placemark><Point><coordinates>{},35</coordinates></Point></Placemark></Folder>"
    text = f"<kml><Document>{folder.format(51)}{folder.format(52)}</Document></kml>"
    assert "2 layers" in refusal(write(tmp_path, text, "sites.kml"))


def test_several_shapefiles_in_a_zip_need_a_choice(tmp_path):
    (folder := tmp_path / "export").mkdir()
    sites().iloc[:1].to_file(folder / "clinics.shp")
    sites().to_file(folder / "schools.shp")
    path = zipped(folder, "city.zip")
    assert "2 layers: clinics, schools" in refusal(path)
    assert_clean(read(path, layer="schools")[0])


@pytest.mark.parametrize(("encoding", "name"), [("utf-8", "دبستان"), ("cp1252", "Peñuelas"), ("cp1256", "مدرسة الأمل")])
def test_shapefile_with_no_cpg(tmp_path, encoding, name):
    sites().assign(name=name).to_file(tmp_path / "sites.shp", encoding=encoding)
    assert read(tmp_path / "sites.shp")[0].names[0] == name
    (tmp_path / "sites.cpg").unlink()
    assert read(tmp_path / "sites.shp")[0].names[0] == name
    assert read(tmp_path / "sites.shp", encoding=encoding)[0].names[0] == name


def test_a_dbase_header_names_its_code_page(tmp_path):
    sites().assign(name=["Győr", "a", "b"]).to_file(tmp_path / "a.shp", encoding="cp1250")
    (tmp_path / "a.cpg").unlink()
    table = bytearray((tmp_path / "a.dbf").read_bytes())
    table[29] = 0xC8
    (tmp_path / "a.dbf").write_bytes(table)
    assert read(tmp_path / "a.shp")[0].names[0] == "Győr"


def test_shapefile_names_cut_to_ten_characters(tmp_path):
    frame = sites().drop(columns="capacity").assign(capacity_low=1, capacity_mode=2, capacity_high=4, emergency_beds=9)
    frame.to_file(tmp_path / "sites.shp")
    assert ends(read(tmp_path / "sites.shp")[0])[0] == [1, 2, 4]
    assert ends(read(tmp_path / "sites.shp", capacity="emergency_beds")[0])[0] == [9, 9, 9]


def test_cut_names_survive_conversion_to_another_format(tmp_path):
    table, _ = read(write(tmp_path, "id,capacity_l,capacity_m,capacity_h\na,1,2,4\n"))
    assert ends(table) == [[1, 2, 4]]


@pytest.mark.parametrize("field", ["open_cost", "operating_cost"])
def test_cut_names_that_collide_are_refused(tmp_path, field):
    sites().assign(**{f"{field}_{end}": 1 for end in ("high", "mode", "low")}).to_file(tmp_path / "sites.shp")
    assert "10 characters" in refusal(tmp_path / "sites.shp", InputSpec("a", "sites", (FieldSpec(field, default=0),)))


def test_missing_parts_of_a_shapefile(tmp_path):
    path = tmp_path / "sites.shp"
    sites().to_crs(32639).to_file(path)
    assert {part.suffix for part in Layer(path).files()} == {".shp", ".shx", ".dbf", ".prj", ".cpg"}
    path.with_suffix(".prj").unlink()
    assert "no CRS" in refusal(path)
    assert_clean(read(path, crs="EPSG:32639")[0])
    path.with_suffix(".dbf").unlink()
    assert "lacks its .dbf" in refusal(path)


def test_workbook_with_a_title_empty_rows_and_numbers_as_text(tmp_path):
    rows = [[key, name, *place, beds] for key, name, place, beds in zip(IDS, NAMES, LONLAT, CAPACITY, strict=True)]
    rows[2][4] = "25 000"
    sheet = [["Shelters in 2024"], [], ["ID", "Name", "Longitude", "Latitude", "Capacity"], rows[0], [], *rows[1:]]
    table, _ = read(workbook(tmp_path / "sites.xlsx", sites=sheet))
    assert_clean(table)
    assert list(table.rows) == [4, 6, 7]


def test_workbook_ids_are_what_the_sheet_shows(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "capacity"], [7, 1.234], [12.0, 5]):
        book.active.append(row)
    book.active["A2"].number_format = "000"
    book.save(tmp_path / "sites.xlsx")
    table, _ = read(tmp_path / "sites.xlsx")
    assert list(table.ids) == ["007", "12"]
    assert table.fuzzy("capacity").mode[0] == 1.234


def test_a_sheet_of_notes_is_passed_over(tmp_path):
    path = workbook(tmp_path / "a.xlsx", notes=[["Made by", "us"], ["In", 2024]], data=[["id", "capacity"], ["a", 8]])
    table, warnings = read(path)
    assert ends(table) == [[8, 8, 8]]
    assert "only its sheet 'data'" in warnings


def test_workbook_sheets_and_formulas_with_no_saved_value(tmp_path):
    path = workbook(tmp_path / "a.xlsx", old=[["id", "capacity"], ["a", "=2*3"]], new=[["id", "capacity"], ["a", 8]])
    assert "2 sheets: old, new" in refusal(path)
    assert "'=2*3' is not a number" in refusal(path, sheet="old")
    assert ends(read(path, sheet="new")[0]) == ends(read(path, sheet=3)[0]) == [[8, 8, 8]]


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "shp", "kml", "kmz", "zip", "xlsx", "xls", "parquet", "csv.gz"])
@pytest.mark.parametrize("content", [b"", b"{<id,lon\n1,\xff\x00"])
def test_a_damaged_file_is_named(tmp_path, suffix, content):
    assert f"sites.{suffix}" in refusal(write(tmp_path, content, f"sites.{suffix}"))


@pytest.mark.parametrize(("suffix", "part"), [("gpkg", "gpkg"), ("geojson", "geojson"), ("shp", "shp"), ("shp", "dbf")])
def test_a_file_cut_short_is_refused(tmp_path, suffix, part):
    pd.concat([sites()] * 30).assign(id=range(90)).to_file(tmp_path / f"sites.{suffix}")
    cut = tmp_path / f"sites.{part}"
    cut.write_bytes(cut.read_bytes()[: cut.stat().st_size // 2])
    assert "sites." in refusal(tmp_path / f"sites.{suffix}")


def test_a_workbook_with_a_damaged_sheet_is_refused(tmp_path):
    content = workbook(tmp_path / "sites.xlsx", sites=[["id"], ["a"]]).read_bytes()
    start = content.index(b"sheet2.xml") + len(b"sheet2.xml")
    damaged = content[:start] + b"\xff" * 20 + content[start + 20 :]
    assert "cannot be read as a workbook" in refusal(write(tmp_path, damaged, "sites.xlsx"))


def test_json_that_repeats_a_name_or_is_part_of_a_download(tmp_path):
    text = collection([{"properties": {"capacity": 1, "beds": 2}}])
    assert "'capacity' twice" in refusal(write(tmp_path, text.replace("beds", "capacity"), "sites.geojson"))
    feature = {"attributes": {"id": "007"}, "geometry": {"x": 51.4, "y": 35.7}}
    arcgis = {
        "geometryType": "esriGeometryPoint",
        "spatialReference": {"wkid": 4326},
        "fields": [{"name": "id", "type": "esriFieldTypeString"}],
        "features": [feature],
    }
    table, _ = read(write(tmp_path, json.dumps(arcgis), "sites.json"))
    assert (list(table.ids), table.lonlat.tolist()) == (["007"], [[51.4, 35.7]])
    partial = json.dumps({**arcgis, "exceededTransferLimit": True})
    assert "only part of a layer" in refusal(write(tmp_path, partial, "sites.json"))


def test_a_missing_file_offers_its_neighbour(tmp_path):
    write(tmp_path, "id\na\n")
    assert "no such file. Did you mean 'sites.csv'" in refusal(tmp_path / "site.csv")


def test_limits_say_how_to_go_on(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "sites.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sites.csv", "id\n" + "a\n" * 1000)
    monkeypatch.setattr(limits, "MOST_BYTES", 1000)
    monkeypatch.setattr(limits, "MOST_ROWS", 2)
    assert "unpacks to more than the limit" in refusal(tmp_path / "sites.zip")
    assert "has 3 rows, and the limit is 2. Cut it" in refusal(sites())
    assert "has 3 rows, and the limit is 2. Cut it" in refusal(write(tmp_path, "id\na\nb\nc\n"))


def test_a_frame_is_left_as_it_was_and_its_layer_pickles():
    frame = sites().to_crs(32639)
    assert_clean(read(frame)[0])
    assert frame.equals(sites().to_crs(32639))
    assert pickle.loads(pickle.dumps(Layer(frame, capacity=3))).fields == {"capacity": 3}


def test_a_frame_with_no_id_column_gives_its_index():
    assert_clean(read(sites().set_index("id"))[0])
    index = pd.MultiIndex.from_tuples([("node", 1), ("way", 1), ("way", 2)], names=["element", "id"])
    features = gpd.GeoDataFrame(geometry=sites().geometry.to_numpy(), index=index, crs=4326)
    assert list(read(features)[0].ids) == ["node/1", "way/1", "way/2"]
