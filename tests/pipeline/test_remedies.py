"""Each remedy is pasted into the scenario as a reader would, and the plan is made again."""

import re
import tomllib
from functools import partial

import pytest

import spatialfuzzy as sf
from tests.analysis import cases
from tests.network.towns import area, network
from tests.pipeline.test_review import INF, objections, shelters

SUPPLY_FIRST = {"method": "weighted", "weights": {"evacuation": 1, "supply": 50}}
#: The trucks are spared if d1 passes s1, 2 km nearer, for s0.
pulled = partial(shelters, [75, 25], [100, 100], [[1, 9], [3, 1]], hubs=[1, 9])


def followed(remedy, options):
    """The options, changed as the remedy says."""
    options = dict(options)
    for key, text in re.findall(r'(?:([\w.]+) = )?(\{ .*? \}|"\w+"|false)', remedy):
        value, (section, _, key) = tomllib.loads(f"value = {text}")["value"], key.partition(".")
        if not section:
            replaced = re.findall(r"The rule '(\w+)' allows this", remedy)
            options["rules"] = [*(r for r in options.get("rules", []) if r["kind"] not in replaced), value]
        elif section == "network":
            options[key] = value
        else:
            options[section] = options.get(section, {}) | {key: value} if key else value
    return options


def remedy_for(plan, kind):
    (remedy,) = [objection.remedy for objection in plan.review.objections if objection.kind == kind]
    return remedy


def flooded(max_travel=9, **options):
    """From d0, s0 is 3 dry km away. s1 is 1 km away, through a flood that counts five times."""
    return sf.ShelterProblem(
        demand=cases.at("d", [(0, 0), (-3, 0), (1, 0)], people=[50] * 3, max_travel=[max_travel] * 3),
        shelters=cases.at("s", [(-3, 0), (1, 0)], capacity=[100, 100]),
        network=network([(-3, 0), (0, 0)], [(0, 0), (1, 0)]),
        hazards=[sf.Hazard(area(0.2, -1, 0.8, 1), access=5)],
        parameters={"shelters": 2},
        **{"limits": "weighted"} | options,
    )


def relief(**options):
    """The second clinic saves one patient a long ride."""
    costs = {"shortage_cost": [1000] * 2, "untreated_cost": [1000] * 2}
    layers = {
        "demand": cases.layer("d", goods=[10, 10], injured=[50, 1], **costs),
        "suppliers": cases.layer("p", supply=[50]),
        "depots": cases.layer("w", capacity=[50], open_cost=[1]),
        "clinics": cases.layer("c", capacity=[100, 100], open_cost=[1, 1]),
        "vehicles": cases.layer("v", capacity=[50], count=[9], fixed_cost=[1], cost_per_unit_km=[1]),
    }
    km = {("suppliers", "depots"): [[1]], ("depots", "demand"): [[1, 1]], ("demand", "clinics"): [[1, 9], [9, 1]]}
    return cases.problem(sf.ReliefProblem, layers, km, parameters={"transfer_cost_per_km": 1}, **options)


def posts(**options):
    return cases.location(
        cases.layer("d", weight=[100, 100, 2]), cases.layer("s", 3), [[1, 5, 9], [5, 1, 9], [4, 4, 1]], **options
    )


small = partial(shelters, [60, 5], [100, 100], [[1, 5], [5, 1]])
torn = partial(shelters, [9] * 3, [20, 20], [[1, 2], [2, 1], [1, 2]], places=[(0, 0), (1, 0), (2, 0)])
NEAREST = {"kind": "nearest", "detour": 0.4, "unless_full": True}
CASES = {
    "empty": ("empty", partial(shelters, [60], [100, 100], [[1, 5]]), {"parameters": {"shelters": 2}}),
    "barely used": ("barely_used", small, {"parameters": {"shelters": 2}}),
    "under a low least_load": ("barely_used", small, {"rules": [{"kind": "least_load", "share": 0.01}]}),
    "no capacities": ("barely_used", posts, {"parameters": {"sites": 3}}),
    "a clinic for one": ("barely_used", relief, {}),
    "past a site with room": ("past_nearer", pulled, {"objectives": SUPPLY_FIRST}),
    "under a long detour": ("past_nearer", pulled, {"objectives": SUPPLY_FIRST, "rules": [NEAREST | {"detour": 3}]}),
    "around a flood": ("past_nearer", flooded, {}),
    "around a flood, with the rule": ("past_nearer", flooded, {"rules": [NEAREST]}),
    "in pieces": ("in_pieces", torn, {}),
    "in pieces, and split": ("in_pieces", torn, {"parameters": {"split": True}}),
    "longer by weights": ("longer", pulled, {"objectives": SUPPLY_FIRST}),
    "longer by ranges": (
        "longer",
        pulled,
        {"objectives": SUPPLY_FIRST | {"ranges": {"evacuation": [100, 300], "supply": [100, 900]}}},
    ),
    "longer by aspiration": ("longer", pulled, {"objectives": SUPPLY_FIRST | {"method": "aspiration"}}),
}


@pytest.mark.parametrize(("kind", "make", "options"), CASES.values(), ids=CASES)
def test_following_a_remedy_removes_the_objection(kind, make, options):
    remedy = remedy_for(make(**options).solve(), kind)
    changed = followed(remedy, options)
    assert all(changed["rules"].count(rule) == 1 for rule in changed.get("rules", []))
    assert kind not in objections(make(**changed).solve()), remedy


def test_those_who_pass_a_full_site_are_offered_more_places_and_no_rule():
    town = partial(shelters, [60, 30], km=[[1, 2, 9], [1, 5, 9]], parameters={"shelters": 2})
    remedy = remedy_for(town([60, 100, 90]).solve(), "past_nearer")
    assert remedy == "The nearer sites are full. More places would help most at s0."
    assert "past_nearer" not in objections(town([90, 100, 90]).solve())


def test_a_rule_that_is_in_force_is_not_suggested_again():
    remedy = remedy_for(flooded(rules=[NEAREST]).solve(), "past_nearer")
    assert remedy == 'For the rule to use real trips, set network.limits = "actual".'


def test_no_rule_is_offered_where_a_hamlet_can_reach_only_a_large_site():
    plan = shelters([60, 5], [100, 100], [[1, INF], [INF, 1]]).solve()
    assert remedy_for(plan, "barely_used").startswith("No rule prevents it")


def test_a_site_that_a_point_may_not_go_to_is_not_nearer():
    demand, sites = cases.layer("d", weight=[10, 10], town=["a", "b"]), cases.layer("s", town=["a", "b"])
    rules = [{"kind": "match", "column": "town"}]
    plan = cases.location(demand, sites, [[1, 5], [1, 5]], parameters={"sites": 2}, rules=rules).solve()
    assert plan.demand["site"].tolist() == ["s0", "s1"]
    assert (plan.review.past_nearer, plan.review.mean_trip_to_nearest, objections(plan)) == (0, 3, {})


def test_nor_is_one_that_a_flood_puts_beyond_a_points_own_limit():
    assert flooded().solve().review.past_nearer == pytest.approx(1 / 3)
    assert flooded(max_travel=4).solve().review.past_nearer == 0
