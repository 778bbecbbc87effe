"""An unread column raises a question only where nothing else in the study accounts for it."""

import pandas as pd
import pytest

import spatialfuzzy as sf
from spatialfuzzy.errors import Findings
from spatialfuzzy.models.location.model import LocationModel
from spatialfuzzy.pipeline.preparing import read
from spatialfuzzy.pipeline.study import Study

PLACE = pd.DataFrame({"id": ["a"], "lon": [21.3], "lat": [4.1]})


def notes(sites, **options):
    findings = Findings()
    study = Study.of(LocationModel, {"demand": PLACE, "sites": sites}, {"network": sf.StraightLine(1), **options})
    read(study, findings)
    return " ".join(findings.warnings)


def test_an_unread_cost_is_a_question_only_where_cost_counts():
    sites = PLACE.assign(fixed_cost=50)
    assert "fixed_cost went unused" in notes(sites, parameters={"sites": 1})
    with pytest.raises(sf.InputError, match="give open_cost"):
        notes(sites, objectives={"optimize": "cost"})


def test_a_column_that_a_rule_or_an_event_names_is_read():
    sites = PLACE.assign(beds=50)
    with pytest.raises(sf.InputError, match="give capacity"):
        notes(sites)
    assert not notes(sites, rules=[{"kind": "total", "column": "beds", "at_least": 10}])
    assert not notes(sites, events=[{"name": "Flood", "set": {"layers.sites.capacity": "beds"}}])
