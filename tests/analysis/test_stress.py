import numpy as np
import pandas as pd
import pytest

import spatialfuzzy as sf
from tests.analysis import cases


def drawn(test):
    return test.table.set_index("test").loc["draws"]


def holds(row, measure, exact):
    return row[f"{measure}_low"] <= exact <= row[f"{measure}_high"]


def sheltering(people, capacity, hubs=None, backups=False, **parameters):
    layers = {"demand": cases.layer("d", people=people), "shelters": cases.layer("s", capacity=capacity)}
    km = {("demand", "shelters"): np.ones((len(people), len(capacity)))}
    for name, frame in (("hubs", hubs), ("backups", cases.layer("b", 1) if backups else None)):
        if frame is not None:
            layers[name], km[name, "shelters"] = frame, np.ones((len(frame), len(capacity)))
            parameters[name] = len(frame)
    options = {"parameters": {"shelters": len(capacity), **parameters}, "objectives": {"method": "single"}}
    return cases.problem(sf.ShelterProblem, layers, km, **options)


@pytest.mark.parametrize("seed", range(2))
def test_the_intervals_hold_the_chance_and_size_worked_by_hand(seed):
    # People are (60, 100, 140), with 120 places: P(over) = 20² / (80 · 40) = 1/8, and the mean excess is
    # 20³ / (3 · 80 · 40) = 5/6. The hub fails one time in ten, and then all 100 are short.
    problem = sheltering([(60, 100, 140)], [120], hubs=cases.layer("h", survival=[0.9]))
    row = drawn(sf.stress(problem, seed=seed, alphas=[]))
    assert holds(row, "chance", 0.1 + 0.9 / 8) and row["chance_high"] - row["chance_low"] < 0.06
    assert holds(row, "shortfall", 0.1 * 100 + 0.9 * 5 / 6)


def test_a_backup_stands_in_for_a_failed_hub():
    problem = sheltering([(60, 100, 140)], [120], hubs=cases.layer("h", survival=[0.5]), backups=True)
    test = sf.stress(problem, draws=400, alphas=[])
    assert holds(drawn(test), "chance", 1 / 8)
    assert dict(zip(test.sites["id"], test.sites["shortfall"], strict=True)) == {"s0": 108, "h0": 0, "b0": 0}


def test_points_split_only_where_the_model_lets_them():
    # With one of three shelters of 100 lost, three points of 60 fit only if one of them splits.
    for split, short in ((False, 20), (True, 0)):
        test = sf.stress(sheltering([60, 60, 60], [100, 100, 100], split=split), draws=2)
        assert list(test.sites["shortfall"]) == list(test.sites["shortfall_low"]) == [short] * 3
        assert any("all draws are the same" in warning for warning in test.warnings)


def test_sites_fail_by_their_survival():
    # Both must fail, or the one of 50 must be left alone with a load of 80.
    sites = cases.layer("s", capacity=[100, 50], survival=[0.8, 0.7])
    row = drawn(sf.stress(cases.location(cases.layer("d", weight=[80]), sites, [[1, 2]], parameters={"sites": 2})))
    assert holds(row, "chance", 0.2) and holds(row, "shortfall", 0.2 * (0.7 * 30 + 0.3 * 80)) and row["worst"] == 80


def test_correlated_needs_rise_together():
    problem = sheltering([(6, 10, 14)] * 10, [120])
    apart, together = (drawn(sf.stress(problem, draws=400, correlation=c, alphas=[])) for c in (0, 1))
    assert apart["chance"] < 0.01 and holds(together, "chance", 1 / 8)


def test_a_higher_alpha_buys_a_larger_shelter_and_avoids_the_shortfall():
    # Alpha 0 plans for 80 and takes the near shelter of 100, which is too small half of the time, by 20/3 in the mean.
    layers = {"demand": cases.layer("d", people=[(60, 100, 140)]), "shelters": cases.layer("s", capacity=[100, 140])}
    options = {"parameters": {"shelters": 1}, "objectives": {"method": "single"}}
    problem = cases.problem(sf.ShelterProblem, layers, {("demand", "shelters"): [[1, 3]]}, **options)
    low, own, high = sf.stress(problem, alphas=[1, 0]).alphas.to_dict("records")
    assert [row["alpha"] for row in (low, own, high)] == [0, 0.7, 1]
    assert holds(low, "chance", 0.5) and (own["chance"], own["extra_cost"], own["other_sites"]) == (0, 200, 1)
    assert holds(own, "avoided", 20 / 3) and own["avoided"] == pytest.approx(low["shortfall"])


def test_the_bridge_and_the_shelter_nearest_to_it_are_critical():
    # At alpha 0.7 the points need 111, 55.5 and 213.5. The shelters hold 400, 240 and 200.
    test = sf.stress(cases.riverside(objectives={"method": "single"}, parameters={"shelters": 3}), draws=2, roads=20)
    roads = test.roads.set_index("name")
    assert roads.loc[cases.MARKUP, "shortfall"] == pytest.approx(213.5) and roads.loc[cases.MARKUP, "rank"] <= 2
    # Without the dead end, the east goes 8 km to s0 in place of 4 km to s1.
    assert roads.loc["Dead end", "shortfall"] == 0
    assert roads.loc["Dead end", "extra_travel"] == pytest.approx(213.5 * 4, rel=0.01)
    assert test.sites["id"].iloc[0] == "s1" and not test.sites["shortfall"].any()


def test_a_plan_that_is_already_short_also_reports_doing_worse():
    test = sf.stress(sheltering([(60, 100, 140)], [90], allow_unserved=True, split=True), draws=400, alphas=[])
    rows = test.table.set_index("test")
    assert rows.loc["planned", "shortfall"] == pytest.approx(18)
    assert holds(rows.loc["draws beyond planned"], "chance", 32**2 / (80 * 40))


@pytest.mark.parametrize("model", cases.EVERY_MODEL[1:])
@pytest.mark.slow
def test_every_model_is_seeded_and_loses_each_open_site(model, tmp_path):
    scenario = sf.read_scenario(cases.starter(model, tmp_path))
    first, again = (sf.stress(scenario, draws=30, alphas=[], correlation=1) for _ in range(2))
    pd.testing.assert_frame_equal(first.draws, again.draws)
    assert len(first.sites) == first.plan.sites["open"].sum() * len(first.needs) and first.sites["shortfall"].any()


@pytest.mark.parametrize(
    "options", [{"draws": 1}, {"draws": 2.5}, {"seed": -1}, {"correlation": 2}, {"alphas": [2]}, {"workers": 0}]
)
def test_bad_options_are_named(options):
    with pytest.raises(sf.InputError, match=next(iter(options))):
        sf.stress(cases.riverside(), **options)
