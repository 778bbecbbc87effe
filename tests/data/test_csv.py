import pytest

from spatialfuzzy.data import sheets
from spatialfuzzy.data.text import decode_text
from spatialfuzzy.errors import Findings
from tests.data.reading import answered, assert_clean, ends, read, refusal, write

CLEAN = """id,name,lon,lat,capacity
007,Escuela Peñuelas,51.403,35.751,1200
060750479.10,"São João, anexo",51.4125,35.76,850.5
NA,Gym,51.39,35.7705,25000
"""
EUROPEAN = """id;name;lon;lat;capacity
007;Escuela Peñuelas;51,403;35,751;1.200
060750479.10;São João, anexo;51,4125;35,76;850,5
NA;Gym;51,39;35,7705;25.000
"""
SPELLINGS = {
    "clean": CLEAN,
    "european": EUROPEAN,
    "tabs": EUROPEAN.replace(";", "\t"),
    "stated delimiter": "sep=;\n" + EUROPEAN,
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "thousands": CLEAN.replace("1200", '"1,200"').replace("25000", '"25,000"'),
    "spaced thousands": CLEAN.replace("25000", "25\xa0000"),
    "persian digits": CLEAN.replace("25000", "۲۵٬۰۰۰").replace("51.39", "۵۱٫۳۹"),
    "arabic digits": CLEAN.replace("1200", "١٢٠٠"),
    "title": "Shelters, March 2024\n\n" + CLEAN,
    "padded title": "Shelters;;;;\nSource: census;;;;\n;;;;\n" + EUROPEAN,
    "empty rows": CLEAN.replace("\nNA", "\n\n,,,,\n  \nNA") + ",,,,\n\n",
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "letter case": CLEAN.replace("id,name,lon,lat,capacity", "ID,Name,Longitude,LAT,Capacity "),
    "spaces": CLEAN.replace(",51", " , 51").replace(',"', ', "').replace("NA,", " NA ,"),
    "separate accents": CLEAN.replace("ñ", "n\u0303"),
    "no-break spaces": CLEAN.replace("Escuela ", "Escuela\xa0"),
    "padding": CLEAN.replace("Gym", "Gym\0\0"),
    "guarded zeros": CLEAN.replace("007", '="007"'),
}


@pytest.fixture(params=["small", "large"])
def _either_reader(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(sheets, "_LARGE", 0)


@pytest.mark.usefixtures("_either_reader")
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_other_spellings_give_the_clean_result(tmp_path, spelling):
    table, warnings = read(write(tmp_path, SPELLINGS[spelling]))
    assert_clean(table)
    assert not warnings


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    table, warnings = read(write(tmp_path, CLEAN, encoding=encoding))
    assert_clean(table)
    assert ("read as cp1252" in warnings) == (encoding == "cp1252")


def test_windows_1256_is_recognised_and_named(tmp_path):
    table, warnings = read(write(tmp_path, "id,name\na,مدرسه ونك\nb,ورزشگاه\n", encoding="cp1256"))
    assert list(table.names) == ["مدرسه ونك", "ورزشگاه"]
    assert "cp1256" in warnings


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["西部小学校", "東山公民館"], "cp932"),
        (["さくら小学校", "市民センター"], "euc_jp"),
        (["第一中学", "人民体育馆"], "gb18030"),
        (["서울초등학교", "시민 체육관"], "cp949"),
        (["Şişli İlkokulu", "Kadıköy Spor Salonu"], "cp1254"),
        (["Szkoła Podstawowa", "Hala Górna Świdnica"], "cp1250"),
        (["Dvorana Čakovec", "Dom Petrović"], "cp1250"),
        (["Základní škola Přerov", "Město Třebíč"], "cp1250"),
        (["Győri iskola", "Művelődési ház"], "cp1250"),
        (["Школа", "Спортивный зал"], "cp1251"),
    ],
)
def test_a_code_page_is_read_with_a_note_that_shows_a_sample(tmp_path, names, encoding):
    table, note = read(write(tmp_path, "id,name\na,{}\nb,{}\n".format(*names), encoding=encoding))
    assert list(table.names) == names
    assert names[0] in note
    assert "`encoding`" in note


def test_the_sample_quotes_no_cell_that_the_results_leave_out(tmp_path):
    _, note = read(write(tmp_path, "id,diagnosis\na,depresión crónica\n", encoding="cp1252"))
    assert "'ó'" in note
    assert "depres" not in note


def test_a_letter_far_down_a_large_file_decides_its_encoding(tmp_path):
    text = "id,name\n" + "".join(f"{row},{'School' * 50}\n" for row in range(1000)) + "last,Escuela Peñuelas\n"
    assert read(write(tmp_path, text, encoding="cp1252"))[0].names[-1] == "Escuela Peñuelas"


@pytest.mark.parametrize("name", ["Città di Forlì", "Sjøen skole på Røa", "Sacré-Cœur à Sèvres", "Irmã Conceição"])
def test_western_names_are_not_taken_for_central_european(tmp_path, name):
    assert read(write(tmp_path, f"id,name\na,{name}\n", encoding="cp1252"))[0].names[0] == name


@pytest.mark.parametrize(("name", "encoding"), [("Łódź", "cp1250"), ("避難所", "shift_jis"), ("Peñuelas", "cp850")])
def test_a_code_page_that_one_word_cannot_show_can_be_given(tmp_path, name, encoding):
    path = write(tmp_path, f"id,name\na,{name}\n", encoding=encoding)
    assert "`encoding`" in read(path)[1]
    table, note = read(path, encoding=encoding)
    assert (table.names[0], note) == (name, "")


def test_a_wrong_encoding_names_the_line(tmp_path):
    assert "line 2: this is not utf-8" in refusal(write(tmp_path, CLEAN, encoding="cp1252"), encoding="utf-8")


def test_a_scenario_has_no_encoding_key_to_offer(tmp_path):
    assert decode_text(write(tmp_path, 'title = "Peñuelas"', "a.toml", "utf-16")) == 'title = "Peñuelas"'
    findings = Findings()
    decode_text(write(tmp_path, 'title = "Escuela Peñuelas"', "a.toml", "cp1252"), findings=findings)
    assert findings.warnings[0].endswith("with the encoding UTF-8.")


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("id;capacity\na;1.234\n", 1.234, 1234),
        ("id;capacity\na;1,234\n", 1234, 1.234),
        ('id,capacity\na,"1,234"\n', 1234, 1.234),
        ("id,lon,lat,capacity\na,51.4,35.7,1.234\nb,51.5,35.7,850\n", 1.234, 1234),
        ("id,lon,lat,capacity\na,51.4,35.7,1.200\nb,51.5,35.7,2.500\n", 1.2, 1200),
        ("id,lon,lat,capacity\na,51.4,35.7,1.200\nb,51.5,35.7,2500\n", 1.2, 1200),
    ],
)
def test_an_ambiguous_number_is_refused_until_decimal_is_given(tmp_path, text, point, comma):
    path = write(tmp_path, text)
    assert "row 2, column 'capacity'" in refusal(path)
    assert "decimal = " in refusal(path)
    assert ends(read(path, decimal=".")[0])[0][1] == point
    assert ends(read(path, decimal=",")[0])[0][1] == comma


@pytest.mark.parametrize(
    "text", ['id,lon,lat,capacity\na,51.403,35.751,"1,234"\n', "id;lon;lat;capacity\na;51,403;35,751;1.234\n"]
)
def test_coordinates_settle_the_decimal_mark(tmp_path, text):
    assert ends(read(write(tmp_path, text))[0]) == [[1234] * 3]


def test_percentages_are_read_only_as_shares(tmp_path):
    assert ends(read(write(tmp_path, "id,survival\na,80%\n"))[0], "survival") == [[0.8] * 3]
    assert "'80%' is not a number" in refusal(write(tmp_path, "id,capacity\na,80%\n"))


@pytest.mark.usefixtures("_either_reader")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,lon,lat\na,51,4,35,7\nb,51,5,35,8\n", "row 2, 3: there are more cells"),
        ('id,name\na,"Gym\nb,School\n', "row 2: a quotation mark"),
        ('id,name\na,Gym\nb,"School\n', "row 3: a quotation mark"),
        ("id,capacity,capacity\na,1,2\n", "2 columns named 'capacity'"),
        ('id,capacity\na,1.5\nb,2.5\nc,"2,5"\n', "row 4, column 'capacity': '2,5' is not a number"),
        ("Title\n\nid,capacity\n\na,ten\n", "row 5, column 'capacity'"),
        ("id,capacity\na,1\nTotal,2\n", "row of totals"),
        ("id,capacity\n", "has no rows"),
        ("\n\n", "is empty"),
    ],
)
def test_broken_tables_name_the_place(tmp_path, text, message):
    assert message in refusal(write(tmp_path, text))


@pytest.mark.usefixtures("_either_reader")
def test_a_name_may_span_lines_and_a_short_row_is_asked_about(tmp_path):
    path = write(tmp_path, 'id,name,status\na,"Gym\nNorth",required\nb,School\n')
    assert "row 3" in refusal(path)
    (table,) = answered(path)
    assert list(table.names) == ["Gym\nNorth", "School"]


def test_header_row_and_delimiter_can_be_stated(tmp_path):
    path = write(tmp_path, "Made:today\ncode:beds\na:5\n")
    assert ends(read(path, delimiter=":", header_row=2, capacity="beds")[0]) == [[5] * 3]
