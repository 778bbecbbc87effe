"""Every objective method, and a test of domination that uses only the plain model."""

import pyomo.core as pyo
from pyomo.contrib.solver.solvers.highs import Highs

NAMES = ["single", "weighted", "epsilon", "max_min", "aspiration", "multi_choice", "multi_choice_on_a_line"]


def settings(name, plan):
    """A method's keys. The goal levels lie on both sides of what `plan` reaches."""
    first, last = next(iter(plan.objectives)), list(plan.objectives)[-1]
    if not name.startswith("multi_choice"):
        return {"method": name, "optimize": first, "floors": {last: 0.6}}
    level = plan.objectives[first]
    levels = [[0.5 * level, 0.6 * level, 0.7 * level], 0.8 * level, 0.9 * level]
    encoding = "binary" if name == "multi_choice" else "least_squares"
    return {"method": "multi_choice", "choices": {first: levels}, "encoding": encoding}


def room_to_improve(problem, plan):
    """The most that the objectives could gain together, each as a share of itself, with none getting worse."""
    model = problem.to_pyomo(objectives={"method": "single", "optimize": next(iter(plan.objectives))})
    model.objective.deactivate()
    model.no_worse, total = pyo.ConstraintList(), 0
    for name, value in plan.objectives.items():
        gain = (model.objective_value[name] - value) * (1 if plan.labels.maximised[name] else -1)
        model.no_worse.add(gain >= -1e-9 * max(abs(value), 1))
        total += gain / max(abs(value), 1)
    model.gain = pyo.Objective(expr=1000 * total, sense=pyo.maximize)
    return Highs().solve(model, rel_gap=0, threads=1).incumbent_objective / 1000
