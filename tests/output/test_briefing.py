import io
import re

import matplotlib
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from spatialfuzzy.output import wording
from spatialfuzzy.output.briefing import figure
from spatialfuzzy.output.briefing.lettering import writable
from spatialfuzzy.output.briefing.report import report_html
from spatialfuzzy.output.briefing.travel import bands, spread
from spatialfuzzy.output.briefing.workbook import workbook_bytes
from spatialfuzzy.output.scene.plan import plan_scene
from spatialfuzzy.result import Label
from tests.browser import chromium, visit  # noqa: F401
from tests.output.plans import HOSTILE, PERSIAN, plan_with_recovery, small_plan

TRIPS = st.lists(st.tuples(st.integers(0, 400), st.integers(1, 9)), min_size=2, max_size=12)


@given(TRIPS)
def test_percentiles_are_those_of_the_travellers_in_a_queue(trips):
    queue = sorted(km for km, people in trips for _ in range(people))
    found = spread(pd.DataFrame(trips, columns=["km", "quantity"]), "km")
    assert found.median == queue[-(-len(queue) // 2) - 1]
    assert found.ninetieth == queue[-(-9 * len(queue) // 10) - 1]
    assert found.worst == queue[-1]


def test_bands_count_everybody_once():
    flows = pd.DataFrame({"km": [0, 1, 1.5, 7, 90], "quantity": [10, 20, 30, 939, 1]})
    counted = [band for band in bands(flows) if band[1]]
    assert counted == [("0–1 km", 30), ("1–2 km", 30), ("6–7 km", 939), ("over 8 km", 1)]


def test_an_empty_flow_is_no_journey_and_an_unknown_time_gives_no_figure():
    flows = pd.DataFrame({"km": [2, 3, 99], "minutes": [4, np.nan, 1], "quantity": [5, 1, 0]})
    assert spread(flows, "km").worst == 3
    assert spread(flows, "minutes") is None


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234567.8, "1,234,568"), (45.44, "45.4"), (3.0, "3"), (0.46961, "0.4696"), (-0.0, "0"), (np.nan, "")],
)
def test_numbers(value, text):
    assert wording.number(value) == text


def test_only_a_closed_gap_is_called_proven():
    assert wording.verdict(small_plan()) == "Not proven optimal: gap 2.5%"
    assert wording.verdict(small_plan(status="optimal", bound=1599.99)).endswith("gap of under 0.01%")
    assert wording.verdict(small_plan(status="optimal", bound=1600.0)) == "Proven optimal: gap 0%"
    assert "no plan gets below 1,560 person-km" in wording.gap_in_words(small_plan())
    assert "no plan gets above 1,700 person-km" in wording.gap_in_words(small_plan(bound=1700.0))


def test_the_report_tells_the_story_in_order_with_names_as_text(visit, tmp_path):  # noqa: F811
    plan = small_plan()
    page = visit(plan.save(tmp_path) / "report.html").page
    text = " ".join(page.inner_text("body").split())
    story = [
        "Open 2 shelters and 1 hub.",
        "Shelters: 2 open of 4",
        f"{HOSTILE} 007 400 500 80",
        f"{PERSIAN} s2 150 150 100",
        "1 of 4 demand points cannot be reached, and are not in the plan: 40 people",
        "East NA 200 150 50",
        "Evacuation 550 people 2.91 km 2 km 6 km 6 km",
        "The flood is illustrative.",
        "a gap of 2.5%",
    ]
    places = [text.index(words) for words in story]
    assert places == sorted(places)
    assert page.title() == plan.title
    assert page.get_by_text(PERSIAN, exact=True).evaluate("node => getComputedStyle(node).direction") == "rtl"
    assert page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)") == [1900]
    assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 5


def test_the_report_does_not_add_a_recovery_to_the_plan():
    assert ">160 units<" in report_html(plan_with_recovery(), None)


def test_a_wide_table_is_turned_and_a_long_one_names_its_file():
    wide = pd.DataFrame({"recovery": ["first", "second"]} | {f"cost_{n}": [n, 10 * n] for n in range(12)})
    html = report_html(small_plan(tables={"recoveries": wide, "stock": pd.DataFrame({"units": range(26)})}), None)
    assert "Cost 7 7 70 Cost 8" in " ".join(re.sub("<[^>]*>", " ", html).split())
    assert "The first 10 of 26 rows. All are in stock.csv." in html


def test_the_print_map_is_to_scale_and_ignores_the_users_style(monkeypatch):
    scales, draw_bar = [], figure._draw_scale_bar
    monkeypatch.setattr(figure, "_draw_scale_bar", lambda *given: (scales.append(given[1]), draw_bar(*given)))
    plan = small_plan()
    with matplotlib.rc_context({"figure.facecolor": "black", "text.usetex": True}):
        picture = figure.print_map(plan_scene(plan))
        assert matplotlib.rcParams["text.usetex"]
    with Image.open(io.BytesIO(picture.png)) as image:
        pixels, per_inch = np.asarray(image), image.info["dpi"][0]
    assert pixels[0, 0].tolist() == [255, 255, 255]

    def x_of(colour):
        return np.median(np.nonzero((pixels == list(bytes.fromhex(colour[1:]))).all(axis=2))[1])

    west, east = (symbol.fill for symbol in plan_scene(plan).layers[-1].symbols)
    metres = pyproj.Geod(ellps="WGS84").inv(51.405, 35.72, 51.435, 35.72)[2]
    assert (x_of(east) - x_of(west)) / per_inch * scales[0] * 1000 == pytest.approx(metres, rel=0.01)


def test_letters_that_no_font_has_become_an_ellipsis():
    assert writable("a\U00031340\U00031341b") == "a…b"
    assert writable(PERSIAN) == PERSIAN


def test_the_chart_is_in_the_unit_that_was_planned_in():
    html = report_html(small_plan(settings={"network": {"impedance": "minutes"}}), None)
    text = " ".join(re.sub("<[^>]*>", " ", html).split())
    assert "Evacuation by travel time people 0–2 min 100 18.2% 2–4 min 300 54.5%" in text


def test_the_workbook_rounds_people_and_nothing_else():
    plan = small_plan()
    plan.sites["load"], plan.flows["quantity"], plan.flows["km"], plan.demand["served"] = 10.6, 10.6, 1.25, 7.4
    plan.labels.layers["hubs"] = plan.labels.legs["hubs", "shelters"] = Label("Stores", "tonnes")
    sheets = pd.read_excel(io.BytesIO(workbook_bytes(plan)), None)
    assert sheets["sites"]["load"].tolist() == [11, 11, 11, 11, 10.6]
    assert sheets["flows"]["quantity"].tolist() == [11, 11, 11, 10.6, 10.6]
    assert (set(sheets["flows"]["km"]), set(sheets["demand"]["served"])) == ({1.25}, {7})


def test_many_sites_on_the_print_map_are_numbered_and_each_has_its_number_and_its_name(monkeypatch):
    plan, figures, canvas = small_plan(), [], figure.FigureCanvasAgg
    monkeypatch.setattr(figure, "FigureCanvasAgg", lambda sheet: (figures.append(sheet), canvas(sheet))[1])
    schools = [f"Primary school {letter}" for letter in "ABCDEFGHIJKL"]
    crowded = shapely.points([(51.41 + 0.001 * (n % 6), 35.72 + 0.001 * (n // 6)) for n in range(12)])
    plan.sites = plan.sites.iloc[[0] * 12].reset_index(drop=True).assign(id=schools, name=schools, geometry=crowded)
    figure.print_map(plan_scene(plan))
    on_map, on_sheet = ([text.get_text() for text in axes.texts] for axes in figures[0].axes)
    assert on_map == [str(n) for n in range(1, 13)]
    assert [on_sheet[on_sheet.index(school) + 1] for school in schools] == on_map
