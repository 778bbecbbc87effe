"""What `init`, `fetch` and a draft from QGIS start with, and that it leaves nothing to ask."""

import json
import tomllib

import pytest

from spatialfuzzy import StudyArea, read_scenario, starting
from spatialfuzzy.models import MODELS
from spatialfuzzy.scenario.examples import examples
from tests.cli.commands import command
from tests.fetch.islands import islands

STARTED = ("rules", "fuzzy", "objectives", "solver")


def read(folder):
    return tomllib.loads((folder / "scenario.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("model", ["shelter", "relief", "supply"])
def test_all_three_write_the_same_values(tmp_path, capsys, model):
    assert command(capsys, "init", model, tmp_path / "init").code == 0
    draft = {key: value for key, value in read(tmp_path / "init").items() if key not in STARTED}
    (tmp_path / "init" / "draft.json").write_text(json.dumps(draft))
    assert command(capsys, "copy", tmp_path / "init" / "draft.json", "-o", tmp_path / "qgis").code == 0
    area = StudyArea.load(islands().save(tmp_path / "isles.osm"))
    area.write_scenario(tmp_path / "fetch", model=model, demand=area.demand(total=50_000, model=model))
    first, *others = ([read(tmp_path / name).get(key) for key in STARTED] for name in ("init", "qgis", "fetch"))
    assert others == [first, first]


def test_a_draft_keeps_its_choices_and_weighs_only_the_objectives_that_it_has():
    draft = {"model": "shelter", "network": {"impedance": "minutes"}, "rules": [{"kind": "nearest"}]}
    plain = starting.completed(draft)
    assert plain["rules"] == [{"kind": "nearest", "detour": 1, "unless_full": True}]
    assert plain["objectives"] == {"method": "single", "optimize": "evacuation"}
    chosen = {"layers": {"hubs": {}}, "objectives": {"weights": {"evacuation": 2}}, "rules": [], "fuzzy": {"alpha": 1}}
    own = starting.completed(draft | chosen)
    assert own["objectives"]["weights"] == {"evacuation": 2, "supply": 1}
    assert ("rules" in own, own["fuzzy"]) == (False, {"alpha": 1})


@pytest.mark.parametrize("model", MODELS)
def test_a_starter_raises_no_question_and_its_model_may_be_in_capitals(tmp_path, capsys, model):
    assert command(capsys, "init", model.upper(), tmp_path).code == 0
    checked = command(capsys, "check", tmp_path / "scenario.toml")
    assert checked.code == 0, checked.err
    assert read_scenario(tmp_path / "scenario.toml", changes={"model": model.upper()}).model == model


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] if "coquimbo" in name else []) for name in examples()]
)
def test_an_example_raises_no_question(capsys, name):
    checked = command(capsys, "check", examples()[name])
    assert checked.code == 0, checked.err
