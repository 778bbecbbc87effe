"""No sentence is left untranslated: in the catalogues, and on the pages of every model."""

import html
import io
import json
import re
import runpy
from pathlib import Path

import openpyxl
import pytest
from babel.messages import pofile

import spatialfuzzy as sf
from spatialfuzzy.language import languages
from spatialfuzzy.output import wording
from spatialfuzzy.output.briefing.report import report_html
from spatialfuzzy.output.briefing.workbook import workbook_bytes
from spatialfuzzy.output.results import write_plan
from spatialfuzzy.output.scene.packing import pack
from spatialfuzzy.output.scene.plan import plan_scene
from spatialfuzzy.rules import KINDS
from spatialfuzzy.scenario.examples import starter_files
from tests.output.plans import small_plan
from tests.output.test_printing import pages

ROOT = Path(__file__).parents[2]
MESSAGES = runpy.run_path(str(ROOT / "scripts" / "catalogues.py"))["messages"]()
#: Keys, files, ids and the like: what is not a plain word.
CODE = re.compile(
    r"\{ .*? \}|[\w.]+ = \S+|\S*[A-Za-z][\d_.][A-Za-z\d_]\S*|spatialfuzzy|deliver(?= \W*[^\x00-\x7f])|OpenStreetMap"
)


def values_in(message):
    return set(re.findall(r"\{(\w+)\}", message))


@pytest.mark.parametrize("language", languages()[1:])
def test_a_catalogue_has_every_sentence_with_its_values(language):
    with (ROOT / "spatialfuzzy" / "locale" / f"{language}.po").open("rb") as file:
        catalogue = {entry.id: entry for entry in pofile.read_po(file) if entry.id}
    assert len(MESSAGES) > 400
    assert set(catalogue) == set(MESSAGES), "run scripts/catalogues.py"
    for message, entry in catalogue.items():
        english, forms = (message[1], entry.string) if entry.pluralizable else (message, [entry.string])
        assert all(forms) and not entry.fuzzy, message
        assert all(values_in(form) == values_in(english) for form in forms), message


def words_on_the_map(plan):
    packed = pack([plan_scene(plan)])
    (scene,) = packed["scenes"]
    yield from (scene[key] for key in ("title", "verdict", "review", "objections", "lead", "figures"))
    yield from ([picker["title"], picker["options"]] for picker in scene["pickers"])
    for layer in scene["layers"]:
        yield [layer["caption"], layer["note"], [key["label"] for key in layer["keys"]]]
        columns = packed["shared"][layer["popups"]]["fields"] if layer["popups"] else []
        columns = columns + (layer["breakdown"]["columns"] if layer["breakdown"] else [])
        yield [[column["text"], column["unit"], column["words"]] for column in columns]


#: Every form of every kind of rule, loose enough to hold together. Their names and columns are the user's own.
RULES = [
    {"kind": "count", "at_least": 1, "at_most": 5, "where": {"id": ["s1", "s2"], "status": "candidate"}},
    {"kind": "total", "column": "open_cost", "at_most": 1500, "per": "status"},
    {"kind": "apart", "km": 0.25},
    {"kind": "least_load", "amount": 1},
    {"kind": "least_load", "share": 0.01},
    {"kind": "nearest", "detour": 9},
    {"kind": "nearest", "unless_full": True},
    {"kind": "within", "travel": 9, "share": 0.5},
    {"kind": "within", "travel": 9, "share": 0.5, "per": "id"},
    {"kind": "match", "column": "side"},
    {"kind": "together", "column": "id"},
    {"kind": "contiguous"},
    {"kind": "dry_route"},
    {"kind": "dry_route", "extra_km": 1},
]


def test_every_kind_of_rule_is_translated_in_a_saved_plans_briefing_and_workbook(tmp_path):
    assert {rule["kind"] for rule in RULES} == set(KINDS)
    for path in starter_files("location").values():
        head, *rows = path.read_text(encoding="utf-8").splitlines()
        lines = [f"{head},side", *(f"{row},a" for row in rows)] if path.suffix == ".csv" else [head, *rows]
        (tmp_path / path.name).write_text("\n".join(lines), encoding="utf-8")
    rules = [{**rule, "name": str(number)} for number, rule in enumerate(RULES)]
    changes = {"language": "fa", "rules": rules, "solver.work": 1}
    write_plan(sf.read_scenario(tmp_path / "scenario.toml", changes=changes).solve(), tmp_path, briefing=False)
    plan = sf.read_plan(tmp_path)
    assert plan.tables["rules"]["asks"][0] == (
        "The number of open sites whose id is s1 or s2 and whose status is candidate is at least 1 and at most 5."
    )
    with wording.in_its_language(plan):
        page, summary = report_html(plan, None), openpyxl.load_workbook(io.BytesIO(workbook_bytes(plan)))["summary"]
    asks = [row[1] for row in summary.values if row[0] == "قاعده"]
    assert len(asks) == len(RULES) and all(sentence in page for sentence in asks)
    assert "۱٬۵۰۰" in asks[1] and "۰٫۲۵" in asks[2]
    assert set(re.findall("[a-z_]{2,}", " ".join(asks))) == {"id", "status", "candidate", "open_cost", "side"}


@pytest.mark.parametrize("model", ["shelter", "location", "relief", "supply", "production"])
def test_a_saved_plan_in_persian_has_no_english_but_the_users_own(model, tmp_path):
    files = starter_files(model).values()
    scenario = next(path for path in files if path.suffix == ".toml")
    changes = {"language": "fa", "title": "", "assumptions": [], "solver.work": 1}
    solved = sf.read_scenario(scenario, changes=changes).solve()
    assert solved.decision[0].isascii()
    write_plan(solved, tmp_path, briefing=False)
    plan = sf.read_plan(tmp_path)
    plan.warnings = []
    with wording.in_its_language(plan):
        page = re.sub(r'<style>.*?</style>|<ul class="settings".*?</ul>', "", report_html(plan, None), flags=re.S)
        text = html.unescape(re.sub("<[^>]+>", " ", page)) + json.dumps(
            list(words_on_the_map(plan)), ensure_ascii=False
        )
    assert '<html lang="fa" dir="rtl">' in page
    cells = " ".join(path.read_text(encoding="utf-8").partition("\n")[2] for path in files if path.suffix == ".csv")
    own = set(re.findall("[a-z]+", f"{cells} {model} {' '.join([*plan.labels.carried, *KINDS])}".lower()))
    own |= set(
        re.findall(
            "[a-z]+", " ".join(re.findall(r'(?m)^(?:goods|currency|demand) = "(.*?)"', scenario.read_text())).lower()
        )
    )
    left = set(re.findall("[a-z]{2,}", CODE.sub("", text).lower())) - own
    assert not left, [line for line in re.split(r"\s{2,}|\n", text) if left & set(re.findall("[a-z]+", line.lower()))]


def test_every_file_of_a_plan_is_in_its_language_and_its_data_is_not(tmp_path):
    plan = small_plan(settings={"language": "pt"})
    plan.save(tmp_path)
    assert '<html lang="pt" dir="ltr">' in (tmp_path / "map.html").read_text(encoding="utf-8")
    briefing = " ".join(pages(tmp_path / "report.pdf"))
    assert "1.600 pessoas-km" in briefing
    assert "ficam em inglês. • 1 demand point is unreachable: far." in briefing
    sheet = openpyxl.load_workbook(tmp_path / "plan.xlsx")["demand"]
    assert [cell.value for cell in sheet["F"]][:3] == ["Situação", "state", "served"]
    assert "partly served" in (tmp_path / "demand.csv").read_text(encoding="utf-8-sig")
    assert "Capacidad 500 personas" in pages(plan.handouts(tmp_path / "a.pdf", language="es"))[1]


def test_the_page_of_access_is_translated_and_its_tables_are_not(tmp_path):
    sf.access(sf.read_example("tehran", changes={"language": "es"}), bands=[0.5, 2], unit="km").save(tmp_path)
    page = (tmp_path / "access.html").read_text(encoding="utf-8")
    assert "La necesidad total es de" in page and "0,5–2 km" in page and "The whole need" not in page
    assert "0.5–2 km" in (tmp_path / "access_bands.csv").read_text(encoding="utf-8")
