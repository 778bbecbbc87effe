"""What `check` prints and draws of a layer of roads."""

from tests.cli.commands import command
from tests.network import towns

SCENARIO = """format = 1
model = "location"
network = { source = "roads.gpkg" }
layers = { demand = { source = "demand.csv" }, sites = { source = "sites.csv" } }
parameters = { sites = 1 }
"""


def test_check_names_the_columns_and_marks_the_faults(tmp_path, capsys):
    roads = {
        "High Street": [(0, 0), (4, 0), (4, 1), (1, 1)],
        "<b>Mill</b> Lane": [(1, 1), (1, 0.005)],
        "Long Road": [(2, -1), (2, 0.5)],
    }
    rows = [(places, {"NAME": name, "ONEWAY_DIR": "B", "RD_CLASS": len(name)}) for name, places in roads.items()]
    towns.lines(*rows).to_file(tmp_path / "roads.gpkg")
    for name, place in (("demand", (1, 0.3)), ("sites", (0.5, 0))):
        lon, lat = towns.lonlat(place)[0]
        (tmp_path / f"{name}.csv").write_text(f"id,weight,lon,lat\n{name}1,5,{lon},{lat}\n")
    (tmp_path / "scenario.toml").write_text(SCENARIO)

    asked = command(capsys, "check", tmp_path / "scenario.toml")
    assert asked.code == 2
    assert 'network.columns.highway = "RD_CLASS"' in asked.out + asked.err

    answers = ("--set", 'network.columns.highway="RD_CLASS"', "--set", "network.fragmented=true")
    done = command(capsys, "check", tmp_path / "scenario.toml", *answers, "--map", "-o", tmp_path / "check.html")
    assert done.code == 0
    assert "column for oneway: ONEWAY_DIR (recognised): B = both ways (3)" in done.out
    assert all(f"{kind}: 1\n" in done.out for kind in ("close to another road", "do not join", "the straight line"))
    page = (tmp_path / "check.html").read_text(encoding="utf-8")
    assert all(note in page for note in ("ends 5.0 m from High Street", "crosses", "but 8.2 km by road"))
    assert "<b>Mill" not in page
