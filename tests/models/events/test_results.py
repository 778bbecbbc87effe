"""A plan for two events, worked out by hand: its files, what it is worth, the analyses, and the errors."""

from pathlib import Path

import pandas as pd
import pytest

import spatialfuzzy as sf
from tests.browser import chromium, visit  # noqa: F401
from tests.cli.commands import command

# Site A holds 80. In the west event 60 + 10 people travel, and in the east one 10 + 100.
#   A: 150 and no plan     B: 550 and 190, a mean of 460     C: 280 and 440, a mean of 320
FILES = {
    "demand.csv": "id,lon,lat,west,east\nW,10,50,60,10\nE,10.1,50,10,100\n",
    "sites.csv": "id,lon,lat,capacity\nA,10.01,50,80\nB,10.09,50,200\nC,10.05,50,200\n",
    "km.csv": "km,A,B,C\nW,1,9,4\nE,9,1,4\n",
    "today.csv": "id\nB\n",
    "two.toml": """
format = 1
model = "location"
network.matrices = [{ from = "demand", to = "sites", source = "km.csv" }]
layers.demand = { source = "demand.csv", weight = "west" }
layers.sites = { source = "sites.csv" }
parameters = { sites = 1 }
events = [{ name = "west", weight = 3 }, { name = "east", set = { "layers.demand.weight" = "east" } }]
""",
}


@pytest.fixture
def two(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)
    return sf.read_scenario("two.toml")


@pytest.mark.parametrize("workers", [1, 2])
def test_the_plan_stands_beside_those_for_one_event(two, workers):
    plan = two.solve(workers=workers)
    assert (plan.open["sites"], plan.value) == (["C"], pytest.approx(320))
    table = plan.tables["hindsight"]
    assert table["travel"].fillna(-1).tolist() == pytest.approx([280, 150, 150, 440, 190, -1])
    assert table["short"].tolist() == pytest.approx([0, 0, 0, 0, 0, 110 - 80])


def test_the_files_lead_with_the_worst_event_and_open_again(two, visit):  # noqa: F811
    two.solve().save("out")
    assert pd.read_csv("out/events.csv")[["event", "chance", "travel"]].to_numpy().tolist() == [
        ["west", 0.75, 280],
        ["east", 0.25, 440],
    ]
    report = Path("out/report.html").read_text(encoding="utf-8").replace("&#39;", "'")
    assert "The worst event is 'east'" in report
    assert "would leave 30 unserved in 'east'" in report
    assert "320 in this plan, and 160 if each event were known" in report
    assert sf.read_plan("out").in_event("west").flows["quantity"].sum() == 70
    page = visit(Path("out/map.html").absolute()).page
    page.get_by_text("west", exact=True).click()
    assert "This is the event 'west'" in page.inner_text("body")


def test_one_event_can_be_named(two, capsys):
    assert two.in_event("east").solve().open["sites"] == ["B"]
    assert sf.sweep(two.in_event("west"), {"parameters.sites": [1, 2]}).table["travel"].tolist() == [150, 70]
    done = command(capsys, "stress", "two.toml", "--event", "est")
    assert (done.code, "There is no event 'est'" in done.err) == (2, True)


def test_a_sweep_and_a_front_plan_for_all_events(two):
    assert sf.sweep(two, {"objectives.caution": [0, 1]}).table["value"].tolist() == pytest.approx([320, 440])
    front = sf.front(two, ["travel", "worst_travel"])
    assert front.table[["travel", "worst_travel"]].to_numpy().tolist() == [[320, 4]]


def test_compare_gives_each_event_and_the_mean(two):
    comparison = sf.compare(two, "today.csv")
    rows = comparison.by_event.set_index("event")[["value_today", "value_optimum", "better"]]
    assert rows.T.to_dict("list") == {"east": [190, 440, "today"], "west": [550, 280, "optimum"]}
    assert "460 weight × km today, and 320" in comparison.conclusions[0]
    comparison.save("out")
    assert sf.read_plan("out/compare_events/plan").value == pytest.approx(320)


def test_stress_and_access_take_a_saved_plan_into_each_event(two):
    two.solve().save("out")
    smaller = two.changed({"layers.sites.capacity": 105})
    for plan in ("out", two.in_event("west").changed({"layers.sites.capacity": 80}).solve()):
        test = sf.stress(smaller, plan=plan, draws=10)
        assert test.by_event[["event", "shortfall"]].to_numpy().tolist() == [["east", 5], ["west", 0]]
    assert not sf.stress(two, draws=10, alphas=[0.2]).by_event["shortfall"].any()
    test.save("out")
    found = sf.access(two, plan="out", unit="km", bands=[3])
    assert found.by_event[["event", "out_of_reach"]].to_numpy().tolist() == [["east", 110], ["west", 70]]
    assert found.events["west"].table["amount"].tolist() == [60, 10]
    found.save("out")
    assert Path("out/access_events/02/access.html").exists()


@pytest.mark.parametrize(("options", "pages"), [((), 4), (("--event", "west"), 2)])
def test_handouts_have_pages_for_each_event(two, capsys, options, pages):
    two.solve().save("out")
    assert command(capsys, "handouts", "out", *options).code == 0
    assert Path("handouts.pdf").read_bytes().count(b"/Type/Page/") == pages


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        ('events.1.set={ "layers.sites.status" = "x" }', 2, "In the event 'east': layers.sites.status is decided"),
        ('events.1.set={ "layers.demand.weight" = "north" }', 2, "In the event 'east'"),
        ("events.0.wieght=2", 2, "In the event 'west'"),
        ("layers.sites.capacity=105", 3, "In the event 'east' there is no plan"),
        ('rules=[{ kind = "least_load", amount = 1 }]', 2, "cannot be used with events"),
    ],
)
def test_an_error_names_its_event(two, capsys, change, code, words):
    done = command(capsys, "solve", "two.toml", "--set", change)
    assert (done.code, words in done.err) == (code, True), done.err
