"""The handouts and the briefing's PDF, read back with PDFium."""

from contextlib import closing

import numpy as np
import pandas as pd
import pypdfium2
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen

import spatialfuzzy as sf
from spatialfuzzy import counting
from spatialfuzzy.cli import run
from spatialfuzzy.language import speaking
from spatialfuzzy.output.printing import document
from tests.output.plans import HOSTILE, small_plan, without_positions


def pages(path):
    with closing(pypdfium2.PdfDocument(path)) as pdf:
        assert {tuple(np.round(page.get_size())) for page in pdf} == {(595, 842)}  # A4
        return [" ".join(page.get_textpage().get_text_bounded().split()) for page in pdf]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    plan = small_plan()
    plan.roads["name"] = ["High Street", "Quay"]
    plan.tables["needs"] = pd.DataFrame(
        {"site": ["007", "s2", ""], "name": "x", "item": "water", "label": "Water", "unit": "litres a day"}
        | {"low": [4500.0, 1.0, 4501.0], "likely": [6000.0, 2.0, 6002.0], "high": [7500.0, 3.0, 7503.0]}
        | {"per_person": 15.0, "people_per": np.nan, "source": "Sphere"}
    )
    return plan.save(tmp_path_factory.mktemp("plan"))


def test_the_command_writes_an_overview_and_a_page_for_each_open_site(saved, tmp_path):
    assert run(["handouts", str(saved), "-o", str(tmp_path / "out.pdf")]) == 0
    overview, first, second, hub = pages(tmp_path / "out.pdf")
    assert "3 · Depot 550" in overview and "The flood is illustrative." in overview
    assert "1 demand point is unreachable: far." in overview
    for words in ("Load 400 people", "Middle 300 · 2 km", "West 100 · 1 km", "High Street", "35.72000, 51.40500"):
        assert words in first
    assert "Water (litres a day) 4,500 6,000 7,500" in first and "East" not in first
    assert "Mean trip 1.8 km" in first  # (100 × 1 + 300 × 2) / 400
    assert "Not served in this catchment: 50 people." in second
    assert "Supply (people), going to:" in hub and "Water" not in hub
    assert all("illustrative" in page and "OpenStreetMap" in page for page in (first, second, hub))


def test_the_briefing_says_on_paper_what_the_page_says(saved):
    text = " ".join(pages(saved / "report.pdf"))
    for words in ("Open 2 shelters and 1 hub.", "Shelters: 2 open of 4", "6,000 (4,500–7,500)", "fuzzy.alpha 0.7"):
        assert words in text
    assert HOSTILE.replace(" ", "") in text.replace(" ", "")
    assert "interactive map" not in text


def test_a_list_too_long_for_its_page_says_how_many_it_leaves_out(tmp_path):
    plan = without_positions(small_plan())
    many = plan.flows.iloc[[0] * 500].assign(**{"from": [f"zone{n}" for n in range(500)]})
    plan.flows = pd.concat([many, plan.flows.iloc[2:]], ignore_index=True)
    _overview, first, _second, _hub = pages(plan.handouts(tmp_path / "out.pdf"))
    assert f"More of them are in flows.csv: {500 - first.count('zone')}." in first


def test_the_same_plan_gives_the_same_file(tmp_path):
    plan = without_positions(small_plan())
    assert plan.handouts(tmp_path / "a.pdf").read_bytes() == plan.handouts(tmp_path / "b.pdf").read_bytes()


@pytest.mark.parametrize(
    ("name", "language", "message"), [("plan.gpkg", None, "ends in .pdf"), ("a.pdf", "xx", "no such translation")]
)
def test_a_wrong_name_or_language_replaces_nothing(tmp_path, name, language, message):
    (tmp_path / name).write_text("kept")
    with pytest.raises(sf.InputError, match=message):
        small_plan().handouts(tmp_path / name, language=language)
    assert (tmp_path / name).read_text() == "kept"


def letter_boxes(words, language):
    """The left and right edge of each letter of a paragraph, by letter."""
    with speaking(language):
        page = document.Document("")
        page.paragraph(words)
        with closing(pypdfium2.PdfDocument(page.pdf())) as pdf:
            text = pdf[0].get_textpage()
            boxes = [(text.get_text_range(n, 1), text.get_charbox(n)) for n in range(text.count_chars())]
    return [(letter, box[0], box[2]) for letter, box in boxes if box[1] > 700 and letter.isalnum()]


def test_persian_letters_are_joined_and_run_from_the_right():
    joined, apart = (letter_boxes(words, "fa") for words in ("ببببب", "\u200c".join("ببببب")))
    widths = [max(right for *_, right in own) - min(left for _, left, _ in own) for own in (joined, apart)]
    assert widths[0] < 0.6 * widths[1]
    lefts = {letter: left for letter, left, _ in letter_boxes("د \u2068Ab\u2069 ر", "fa")}
    assert sorted(lefts, key=lefts.get) == ["ر", "A", "b", "د"] and lefts["د"] > 540


def test_users_text_is_never_read_as_markup():
    words = '#panic("x") *bold* $x$ <a> @b \\ // "quoted" -- _c_'
    with speaking("en"):
        page = document.Document(words)
        page.table([words], [[words]], [False])
        assert pages(page.pdf())[0].count(words) == 3


def install_font(path, letter):
    """A font of medium weight with PostScript outlines, whose one letter is a black square."""
    pen = T2CharStringPen(1000, None)
    pen.moveTo((0, 0))
    for corner in ((900, 0), (900, 900), (0, 900)):
        pen.lineTo(corner)
    pen.closePath()
    font = FontBuilder(1000, isTTF=False)
    font.setupGlyphOrder([".notdef", "square"])
    font.setupCharacterMap({ord(letter): "square"})
    font.setupCFF(
        "Made", {}, {".notdef": T2CharStringPen(1000, None).getCharString(), "square": pen.getCharString()}, {}
    )
    font.setupHorizontalMetrics({".notdef": (1000, 0), "square": (1000, 0)})
    font.setupHorizontalHeader(ascent=900, descent=-100)
    font.setupNameTable({"familyName": "A Made Sans CJK", "styleName": "Medium", "psName": "Made"})
    font.setupOS2(usWeightClass=500)
    font.setupPost()
    font.save(path)


def test_an_installed_font_writes_the_letters_that_ours_lack(tmp_path, monkeypatch):
    letter = "\U0002b740"  # a Chinese character that other fonts are unlikely to have
    install_font(tmp_path / "made.otf", letter)
    folders = [*document.font_folders(), tmp_path]
    monkeypatch.setattr(document, "font_folders", lambda: folders)
    file = without_positions(small_plan(title=letter * 20)).handouts(tmp_path / "handouts.pdf")
    with closing(pypdfium2.PdfDocument(file)) as pdf:
        title = pdf[0].render(grayscale=True).to_numpy()[39:48, 40:330]
    assert (title < 100).mean() > 0.7


def test_handouts_count_their_pages_and_ctrl_c_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr(counting, "_QUIET_S", 0)
    news = []

    def progress(stage, _value, _gap):
        news.append(stage)
        if len(news) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        without_positions(small_plan()).handouts(tmp_path / "handouts.pdf", progress=progress)
    assert news == ["1 of 4 pages drawn", "2 of 4 pages drawn"]
    assert list(tmp_path.iterdir()) == []
