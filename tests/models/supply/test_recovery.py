import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialfuzzy as sf
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.pipeline.solving import build_task
from tests.models.supply.chains import by_hand, drawn, problem, stops, two_banks


def test_a_recovery_worked_out_by_hand():
    # p1 loses 50 and p2 catches up 10. Each later period has room for 10 at 14, plus 5 for each period of waiting:
    # 19 and 24 beat outsourcing at 27, and 29 does not. The rule fills all three periods.
    plan = problem(*by_hand()).solve()
    (recovery,) = plan.extras["recoveries"]
    assert plan.value == pytest.approx(1530)
    assert recovery["backordered_by_period"] == pytest.approx([10, 10, 0])
    wanted = {"backlog": 40, "outsourced": 20, "lost": 0, "cost": 4590 + 190 + 240 + 540}
    wanted |= {"cost_if_lost": 4590 + 1600, "cost_by_rule": 4590 + 190 + 240 + 290 + 270}
    assert {key: recovery[key] for key in wanted} == pytest.approx(wanted)
    shared = plan.tables["deliveries"].query("recovery != 'ideal plan'")["backlog"]
    assert list(shared) == pytest.approx([80 / 3, 40 / 3])


@pytest.mark.parametrize(("period", "published", "owed"), [(2, False, 20), (3, False, 10), (2, True, 10), (3, True, 0)])
def test_a_later_stop_takes_over_what_is_still_owed(period, published, owed):
    layers, matrices = by_hand()
    layers["disruptions"] = stops(("p2", period, 0.9, 0.1), ("p1", 1, 0.1, 0.5))  # p2 has finished by 0.9
    plan = problem(layers, matrices).solve(fuzzy={"published": published})
    assert [recovery["backlog"] for recovery in plan.extras["recoveries"]] == pytest.approx([40, owed])


@pytest.mark.parametrize(
    ("rows", "loss", "caught_up", "duration"),
    [
        ([("p1", 1, 0.1, 0.2), ("p1", 1, 0.4, 0.2)], 40, 10, 0.4),
        ([("p1", 1, 0.1, 0.4), ("p1", 1, 0.3, 0.3), ("p1", 1, 0.2, 0.1)], 50, 10, 0.5),
        ([("p1", 1, 0.1, 0.5), ("p1", 1, 0.1, 0.5)], 50, 10, 0.5),
        ([("p1", 1, 0.1, 0.5), ("p2", 1, 0.0, 0.2)], 56, 10, 0.6),
        ([("p1", 1, 0.1, 0.5), ("p2", 1, 0.8, 0.1)], 50, 3, 0.6),  # p2 has a tenth of the period left, at 30
    ],
)
def test_the_stops_of_one_period_are_one_disruption(rows, loss, caught_up, duration):
    layers, matrices = by_hand()
    layers["disruptions"] = stops(*rows)
    (recovery,) = problem(layers, matrices).solve().extras["recoveries"]
    wanted = {"loss": loss, "caught_up": caught_up, "backlog": loss - caught_up, "duration": duration}
    assert {key: recovery[key] for key in wanted} == pytest.approx(wanted)


def test_a_plant_across_a_closed_road_neither_catches_up_nor_takes_over_a_backlog():
    # p1 makes 80 of 100 for r1. It loses 50 and catches up 20, and delivers 20 and 10 late. p2 can do nothing for r1.
    layers, matrices = two_banks()
    layers["disruptions"] = stops(("p1", 1, 0.1, 0.5), ("p2", 3, 0, 0.1))
    plan = problem(layers, matrices).solve()
    assert [recovery["backlog"] for recovery in plan.extras["recoveries"]] == pytest.approx([30, 10])
    behind = plan.tables["deliveries"].query("backlog > 0")
    assert behind["demand"].tolist() == ["r1", "r1"]


@pytest.mark.parametrize("smaller", [1e-2, 1e-6])
def test_a_product_far_smaller_than_another_is_solved_too(smaller):
    layers, matrices = by_hand()
    layers["products"] = pd.concat([layers["products"], layers["products"].assign(id="h")], ignore_index=True)
    for table, field in (("making", "capacity"), ("handling", "capacity"), ("orders", "quantity")):
        small = layers[table].assign(product="h", **{field: layers[table][field] * smaller})
        layers[table] = pd.concat([layers[table], small], ignore_index=True)
    plan = problem(layers, matrices).solve()
    assert (plan.status, plan.warnings) == ("optimal", [])
    assert plan.extras["recoveries"][0]["cost_by_rule"] == pytest.approx(150 + (4440 + 990) * (1 + smaller))


@pytest.mark.parametrize(("waiting", "late"), [(0, [10] * 4), (1, [10] * 4), (5, [10, 10]), (30, [])])
def test_a_long_recovery_delivers_late_for_as_long_as_that_pays(waiting, late):
    layers, matrices = by_hand()
    layers["products"]["backorder_cost"] = waiting
    (recovery,) = problem(layers, matrices, recovery_periods=20).solve().extras["recoveries"]
    assert recovery["backordered_by_period"] == pytest.approx(late + [0] * (20 - len(late)))
    extra = sum(10 * (14 + waiting * m) for m in range(1, len(late) + 1)) + 27 * (40 - sum(late))
    assert recovery["cost"] == pytest.approx(20 * 1530 + extra)


def test_periods_written_as_dates_are_asked_about_and_then_follow_each_other():
    layers, matrices = by_hand()
    layers["disruptions"] = stops(("p1", 202612, 0.1, 0.5), ("p2", 202701, 0.9, 0.1))
    with pytest.raises(sf.InputError) as asked:
        problem(layers, matrices).solve()
    (question,) = asked.value.questions
    owed = {}
    for answer in question.answers:
        written = answer.changes["parameters.period_format"]
        owed[written] = problem(layers, matrices, period_format=written).solve().extras["recoveries"][1]["backlog"]
    assert owed == pytest.approx({"months": 20, "weeks": 0, "consecutive": 0})


def test_too_many_recovery_periods_are_refused_before_any_is_planned(monkeypatch):
    monkeypatch.setattr("spatialfuzzy.data.limits.MOST_AMOUNTS", 3000)
    with pytest.raises(sf.InputError, match=r"4,000 amounts.*Lower parameters\.recovery_periods"):
        build_task(problem(*by_hand(), recovery_periods=1000).study)


def test_each_recovery_is_announced():
    task = build_task(problem(*by_hand()).study)
    news = []
    task.instance.report(task.decide().best.solution, Limits(announce=news.append))
    assert news[0] == "Planning recovery 1 of 1"


@pytest.mark.slow
@settings(max_examples=12, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10_000), whole=st.booleans(), published=st.booleans())
def test_recoveries_beat_both_baselines_and_flows_balance(seed, whole, published):
    plan = problem(*drawn(seed), whole_units=whole).solve(fuzzy={"published": published})
    assert plan.status == "optimal"
    for recovery in plan.extras["recoveries"]:
        assert recovery["cost"] <= min(recovery["cost_if_lost"], recovery["cost_by_rule"])
        assert recovery["backordered"] + recovery["outsourced"] + recovery["lost"] == pytest.approx(recovery["backlog"])
    flows = pd.concat([plan.flows, plan.alternative_flows])
    into, out_of = (
        flows[flows[f"{end}_layer"] == "distributors"].groupby(["recovery", "period", "product", end])["quantity"].sum()
        for end in ("to", "from")
    )
    assert into.to_dict() == pytest.approx(out_of.to_dict())
    assert not whole or (flows["quantity"] % 1 == 0).all()


def test_the_bundled_example_has_its_known_values():
    parts = sf.read_example("spare-parts").problem()
    plan = parts.solve()
    assert plan.value == pytest.approx(278489.999569)
    assert [r["cost"] for r in plan.extras["recoveries"]] == pytest.approx(
        [1291613.496, 1301270.811, 1113959.998, 1340840.716]
    )
    published = parts.solve(fuzzy={"published": True})
    assert published.value == pytest.approx(250750.3955845)
    assert [r["backlog"] for r in published.extras["recoveries"]] == pytest.approx([1526.6, 513.75, 0, 2078.2])


def test_ties_in_the_ideal_plan_are_pointed_out():
    layers, matrices = by_hand()
    assert problem(layers, matrices).solve().warnings == []
    layers["making"]["unit_cost"] = 10
    assert "Other ideal plans of the same cost" in problem(layers, matrices).solve().warnings[0]


def test_with_no_time_left_a_recovery_is_outsourced_and_not_called_proved():
    task = build_task(problem(*by_hand()).study)
    report = task.instance.report(task.decide().best.solution, Limits.of(0))
    (recovery,) = report.extras["recoveries"]
    assert (report.proved, recovery["cost_by_rule"], recovery["outsourced"]) == (False, None, pytest.approx(40))
    assert recovery["cost"] == pytest.approx(3 * 1530 + 40 * 27)
    assert report.warnings[0].startswith("Time ran out")


def test_a_plant_that_is_cut_off_cannot_help_to_catch_up():
    layers, matrices = by_hand()
    layers["orders"]["quantity"] = [60, 40]
    matrices["plants", "distributors"] = matrices["plants", "distributors"].iloc[:1]
    layers["disruptions"] = stops(("p1", 1, 0.1, 0.5), ("p2", 9, 0, 1))
    plan = problem(layers, matrices).solve()
    assert [recovery["backlog"] for recovery in plan.extras["recoveries"]] == pytest.approx([50, 0])
