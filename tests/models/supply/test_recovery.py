import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialfuzzy as sf
from spatialfuzzy.models.supply.recovery import disruptions, recoveries
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.pipeline.solving import build_task
from tests.models.supply.chains import by_hand, drawn, problem, stops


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


@pytest.mark.parametrize(
    ("period", "published", "owed"), [(1, False, 20), (2, False, 20), (3, False, 10), (2, True, 10), (3, True, 0)]
)
def test_a_later_stop_takes_over_what_is_still_owed(period, published, owed):
    layers, matrices = by_hand()
    layers["disruptions"] = stops(("p2", period, 0.9, 0.1), ("p1", 1, 0.1, 0.5))  # p2 has finished by 0.9
    plan = problem(layers, matrices).solve(fuzzy={"published": published})
    assert [recovery["backlog"] for recovery in plan.extras["recoveries"]] == pytest.approx([40, owed])
    assert any("Several disruptions" in warning for warning in plan.warnings) == (period == 1)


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


def test_with_no_time_left_a_recovery_is_not_called_proved():
    task = build_task(problem(*by_hand()).study)
    case, ideal = task.instance, task.decide().best.solution
    (recovery,) = recoveries(case.data, ideal, disruptions(case.inputs), 3, Limits.of(0), published=False)
    assert (recovery.proved, recovery.cost_by_rule, recovery.clearing.lost.sum()) == (False, None, pytest.approx(40))
    assert not case.report(ideal, Limits.of(0)).proved


def test_a_plant_that_is_cut_off_cannot_help_to_catch_up():
    layers, matrices = by_hand()
    layers["orders"]["quantity"] = [60, 40]
    matrices["plants", "distributors"] = matrices["plants", "distributors"].iloc[:1]
    layers["disruptions"] = stops(("p1", 1, 0.1, 0.5), ("p2", 9, 0, 1))
    plan = problem(layers, matrices).solve()
    assert [recovery["backlog"] for recovery in plan.extras["recoveries"]] == pytest.approx([50, 0])
