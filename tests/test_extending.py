"""The examples of docs/extending.md, added as it says, against enumeration."""

import inspect
import re
import sys
import textwrap
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

import spatialfuzzy as sf
from spatialfuzzy.models.location import objectives, verifier
from spatialfuzzy.rules import KINDS
from tests.rules.villages import village

GUIDE = (Path(__file__).parent.parent / "docs" / "extending.md").read_text(encoding="utf-8")
SITE_RULE, PAIR_RULE, ENTRY, CHECK = map(textwrap.dedent, re.findall(r"```py\n(.*?) *```", GUIDE, re.S))
ENGINES = ["mip", pytest.param("search_only", marks=pytest.mark.slow)]


def add_rule(monkeypatch, kind, name, source):
    module = ModuleType(f"spatialfuzzy.rules.{kind}")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(source, vars(module))
    monkeypatch.setitem(KINDS, kind, name)


def hillside():
    """With no capacities, so that the best plan on some sites sends each point to the nearest that it may use."""
    case = village(1)
    case.sites = case.sites.drop(columns=["capacity", "staff"]).assign(capacity=1000, height=[5, 40, 10, 50, 30])
    case.demand = case.demand.assign(height=[0, 0, 35, 35, 0, 45, 20])
    return case


def best(case, costs):
    """Of two sites."""
    pairs = [[a, b] for a in range(5) for b in range(a)]
    return min(case.demand["weight"].to_numpy() @ costs[:, pair].min(axis=1) for pair in pairs)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_rule_on_sites_is_one_file_and_one_line(engine, monkeypatch):
    add_rule(monkeypatch, "high_ground", "HighGround", SITE_RULE)
    case = hillside()
    rule = {"kind": "high_ground", "column": "height", "metres": 35}
    plan = case.problem(sites=2, rules=[rule]).solve(solver={"engine": engine, "work": 50})
    assert plan.value == pytest.approx(best(case, np.where(case.sites["height"] >= 35, case.km, np.inf)))
    assert plan.value > best(case, case.km)
    assert plan.tables["rules"]["asks"].tolist() == ["Open sites are at least 35 m up."]
    with pytest.raises(sf.InfeasibleError, match="No plan keeps the rule 'high_ground'"):
        case.problem(sites=2, rules=[rule | {"metres": 45}]).solve()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_rule_on_pairs_is_one_file_and_one_line(engine, monkeypatch):
    add_rule(monkeypatch, "no_climb", "NoClimb", PAIR_RULE)
    case = hillside()
    rule = {"kind": "no_climb", "column": "height", "metres": 7}
    plan = case.problem(sites=2, rules=[rule]).solve(solver={"engine": engine, "work": 50})
    climb = case.sites["height"].to_numpy() - case.demand["height"].to_numpy()[:, None]
    assert plan.value == pytest.approx(best(case, np.where(climb <= 7, case.km, np.inf)))
    assert plan.value > best(case, case.km)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_objective_is_one_entry_and_its_check(engine, monkeypatch):
    ((name, entry),) = eval(f"{{{ENTRY}}}", vars(objectives)).items()
    monkeypatch.setitem(objectives.OBJECTIVES, name, entry)
    checked = re.sub(
        r'( +)values\["travel"\] \+=.*\n', lambda line: line[0] + line[1] + CHECK, inspect.getsource(verifier)
    )
    changed = {}
    exec(checked, changed)
    monkeypatch.setattr(verifier, "verify", changed["verify"])
    case = hillside()
    plan = case.problem(sites=2, objectives={"optimize": name}).solve(solver={"engine": engine, "work": 50})
    assert plan.value == pytest.approx(best(case, case.km**2))
