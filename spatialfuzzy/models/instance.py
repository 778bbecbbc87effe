"""What a model must provide. Everything else, from reading layers to drawing maps, is shared."""

from __future__ import annotations

import copy
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any, ClassVar, Generic, Self, TypeVar

import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.data.spec import InputSpec
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.recourse.base import Recourse
from spatialfuzzy.models.ruling import site_scope
from spatialfuzzy.models.verifying import flows_on
from spatialfuzzy.optimize.goals import Goal, Objective, Scalarisation
from spatialfuzzy.optimize.limits import FEASIBILITY, Limits
from spatialfuzzy.optimize.settings import ObjectiveSettings, SolverSettings
from spatialfuzzy.optimize.solver import Minimiser, MipSolver, Outcome, Solver
from spatialfuzzy.result import Labels, Objection, PlanData
from spatialfuzzy.rules.base import Rule
from spatialfuzzy.rules.scope import Scope, Stated
from spatialfuzzy.search.policy import Profile
from spatialfuzzy.settings import Settings

P = TypeVar("P", bound=Settings)
D = TypeVar("D")
S = TypeVar("S")

#: In nominal seconds: the work of making an instance and looking it over, and of that for each pair of places.
_LOOKING_WORK = 1e-3
_PAIR_WORK = 1e-7


@dataclass(frozen=True)
class ObjectiveSpec:
    """One row of a model's table of objectives. In `unit`, `{impedance}` stands for km or minutes.

    Where the unit depends on more than that, the model's report gives the label.
    """

    label: str
    unit: str = ""
    maximise: bool = False


@dataclass(frozen=True)
class Provision:
    """What a layer of sites gives to the demand: the amount in `field`, of the demand layer or else of `table`."""

    field: str
    #: `people`, or the key of `[units]` that names the unit.
    unit: str
    table: str = ""
    #: Whether it is brought to the demand, which otherwise travels to the site.
    delivered: bool = False
    #: Whether people stay there, and so need space, water and the like.
    shelters: bool = False
    #: Whether the sites' `capacity` counts the same thing.
    in_capacity_unit: bool = True


@dataclass(frozen=True)
class Lever:
    """One thing to change when there is no plan, by any of some ever larger `steps`."""

    steps: Sequence[Any] | Floats
    apply: Callable[[Instance, Any], Instance]
    words: Callable[[Any], str]
    #: Whether a larger step can only help.
    monotone: bool = True
    #: A step as a scenario's dotted keys, where it can be said so.
    keys: Callable[[Any], Mapping[str, Any]] = lambda _step: {}


@dataclass(frozen=True)
class Report:
    """A solution as tables, by id. Names, geometry, distances and the rows left out are added afterwards."""

    #: By layer, a row for each row of `inputs[layer]`, in order: `open, load, capacity`, then the model's own columns.
    sites: Mapping[str, pd.DataFrame]
    #: A row for each row of the demand layer, in order: `amount, served`, then the model's own columns.
    demand: pd.DataFrame
    #: `from_layer, from, to_layer, to, quantity`, then the model's own columns. A `km` or `minutes` given here
    #: replaces the leg's, and `route = "straight"` keeps a flow off the roads. One that is `later` uses `later_legs`.
    #: Where products have different units, `weight` says what each `quantity` weighs.
    flows: pd.DataFrame
    #: Those of the objectives that it lacks are added from the model's table.
    labels: Labels
    #: The decision, in plain sentences.
    decision: Sequence[str]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    extras: Mapping[str, Any] = field(default_factory=dict)
    #: Like `flows`, for what is reported beside the plan. Both then have the column named in `labels.alternatives`.
    alternative_flows: pd.DataFrame | None = None
    warnings: Sequence[str] = ()
    #: For the review: what only the model can tell, such as need that it leaves unmet.
    objections: Sequence[Objection] = ()
    #: Marked texts in its tables, which a data frame keeps as plain strings.
    phrases: Sequence[str] = ()
    #: False when a further solve that the report needed was not proved, so that the plan is not called optimal.
    proved: bool = True
    #: In place of `warnings`, where those explain the plan in a way that is true only of an optimal one.
    warnings_if_cut_short: Sequence[str] | None = None

    def notes(self, optimal: bool) -> Sequence[str]:
        """The warnings that are true of the plan."""
        return self.warnings if optimal or self.warnings_if_cut_short is None else self.warnings_if_cut_short


@dataclass(frozen=True)
class Reasons:
    """Why a plan is as it is, to be added to its report."""

    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    sentences: Sequence[str] = ()
    objections: Sequence[Objection] = ()
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Search:
    """A model's search across events. Its solutions are tuples, and its objectives are named as in `search.events`."""

    profile: Profile
    precompile: Callable[[], None]
    make: Callable[[], Minimiser]


class Instance(ABC, Generic[P, D, S]):
    """One model with crisp numbers: `P` is its parameters, `D` its crisp data, and `S` its own form of a solution.

    A subclass's constructor turns the inputs into `data`, sets `objectives`, and raises `InputError` for what is
    wrong with them. It does no solving. Instances and solutions are picklable.
    """

    #: The scenario's `model`.
    name: ClassVar[str]
    specs: ClassVar[tuple[InputSpec, ...]]
    parameter_class: ClassVar[type[Settings]]
    #: All of the model's objectives, in use or not, in the order that breaks ties.
    objective_table: ClassVar[Mapping[str, ObjectiveSpec]]
    #: By layer of sites that serves demand, the main one first.
    provisions: ClassVar[Mapping[str, Provision]] = {}
    #: The model's defaults for `[objectives]`, unless `method_for` says otherwise.
    default_method: ClassVar[Mapping[str, Any]] = {}
    #: The parameters, if any, under which a plan may leave demand unserved.
    lenient: ClassVar[Mapping[str, Any]] = {}
    #: The optional layer, if any, whose sites only stand in for others. A saved plan can go on without them.
    standby: ClassVar[str | None] = None
    #: The layers whose places are given, not chosen. One that cannot be used is left out, even if it is required.
    given_layers: ClassVar[tuple[str, ...]] = ()
    #: The layers whose legs carry goods. Under a `goods_mode`, a path must also lead back on the `round_trips`.
    senders: ClassVar[tuple[str, ...]] = ()
    round_trips: ClassVar[tuple[tuple[str, str], ...]] = ()

    #: The objective, if any, that adds up the trips of people to sites.
    travel_objective: ClassVar[str] = ""
    #: The layer, if any, to which points are sent. The rules on who goes where apply to it.
    served: ClassVar[str | None] = None

    #: Whether it can be planned across events; and the fields and legs that are settled before any event comes.
    takes_events: ClassVar[bool] = False
    #: Whether its events pass, and so have a `Course`. A site that one excludes then keeps its paths.
    recovers: ClassVar[bool] = False
    fields_before: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    legs_before: ClassVar[tuple[tuple[str, str], ...]] = ()

    data: D
    #: Those in use.
    objectives: tuple[Objective, ...]
    #: An objective to optimise before all others. It is part of `evaluate` and of the Pyomo model too.
    priority: Objective | None = None
    #: By objective or priority, its mean over events, which breaks ties. They are part of `evaluate` too.
    means: Mapping[str, Objective] = MappingProxyType({})
    unscaled_aspiration = False

    def __init__(self, inputs: Inputs, parameters: P, fuzzy: Fuzziness, method: ObjectiveSettings) -> None:
        self.inputs = inputs
        self.parameters = parameters
        self.fuzzy = fuzzy
        self.method = method

    def examine(self, findings: Findings) -> None:
        """Add the model's own questions and notes about its inputs. Keys in answers are whole, as for `--set`."""
        for rule in self.inputs.rules:
            rule.examine(site_scope(self.inputs, rule.layer, self.fuzzy), findings)

    def objective(self, name: str, best_possible: float = 0.0) -> Objective:
        """An objective of the model's table, with a value that no solution can beat."""
        return Objective(name, self.objective_table[name].maximise, best_possible)

    def changed(self, inputs: Inputs | None = None, /, **parameters: Any) -> Self:
        """The same model on other inputs, or with other parameters."""
        return type(self)(inputs or self.inputs, self.parameters.model_copy(update=parameters), self.fuzzy, self.method)

    def scope(self, layer: str) -> Scope:
        """What the rules on a layer speak of. It is a `TripScope` for the `served` layer."""
        return site_scope(self.inputs, layer, self.fuzzy)

    def sentence(self, rule: Rule) -> str:
        return rule.sentence(self.scope(rule.layer))

    def broken_rules(self, plan: PlanData, rules: Sequence[Rule] | None = None) -> list[str]:
        """A sentence for each rule that a plan on these inputs breaks. By default, waived rules count too."""
        found = []
        for rule in (*self.inputs.rules, *self.inputs.waived) if rules is None else rules:
            position = self.inputs[rule.layer].position
            flows = flows_on(plan, self.inputs, "demand", rule.layer) if rule.on_trips else ()
            opened = [position[site] for site in plan.open[rule.layer] if site in position]
            stated = Stated(opened, [(point, site, flow["share"]) for point, site, flow in flows])
            scope = self.scope(rule.layer)
            if rule in self.inputs.waived:  # given sites are all required, which must not excuse them
                scope = replace(scope, required=self.inputs.required_as_read(rule.layer))
            if faults := list(rule.faults(scope, stated)):
                more = f"; and {len(faults) - 3:,} more" if len(faults) > 3 else ""
                found.append(f"It breaks {rule.title}: {'; '.join(faults[:3])}{more}.")
        return found

    # Preparing the inputs, before there is an instance.

    @classmethod
    def specs_for(cls, given: Collection[str]) -> tuple[InputSpec, ...]:
        """What is read, when the layers and tables of these names are given."""
        return cls.specs

    @classmethod
    def method_for(cls, given: Collection[str], keys: Mapping[str, Any]) -> Mapping[str, Any]:
        """The defaults for `[objectives]`, when it has these keys and the inputs of these names are given."""
        return cls.default_method

    @classmethod
    def provision(cls, inputs: Inputs, layer: str) -> Provision:
        return cls.provisions[layer]

    @classmethod
    def completed(cls, inputs: Inputs, parameters: P) -> Inputs:
        """The inputs as they were read, with whatever default depends on the parameters or on other inputs."""
        return inputs

    @classmethod
    def later_legs(cls, inputs: Inputs, parameters: P) -> list[tuple[str, str]]:
        """The legs that change in the course of an event: as it comes; or where the model `recovers`, as it ends."""
        return []

    @classmethod
    @abstractmethod
    def legs(cls, inputs: Inputs, parameters: P) -> list[tuple[str, str]]:
        """The (from, to) layers whose travel is needed. `inputs` has no legs yet."""

    @classmethod
    @abstractmethod
    def cut_off(cls, inputs: Inputs, parameters: P) -> Mapping[str, Mask]:
        """By layer, the demand points and candidate sites that no path makes usable."""

    @classmethod
    def needs_every_pair(cls, inputs: Inputs, parameters: P, fuzzy: Fuzziness, method: ObjectiveSettings) -> str:
        """Why it cannot be solved with its first leg lazy; empty if it can. `inputs` has no legs yet."""
        return f"the {cls.name} model needs every pair"

    @classmethod
    def suited_to(cls, inputs: Inputs, parameters: P, method: ObjectiveSettings) -> type[Instance]:
        """The class that solves these inputs."""
        return cls

    @classmethod
    def needs_roads(cls, inputs: Inputs, parameters: P, layer: str) -> bool:
        """Whether a point of this layer is of no use when it is too far from a road."""
        return True

    # The mathematics, and how it is solved.

    @abstractmethod
    def formulate(self, *, exact: bool) -> Any:
        """The Pyomo model, with named constraints and no objective, but an Expression `objective_value[name]`.

        An expression may be free to come out worse than the plan's true value, unless `exact` is asked for.
        """

    def opening(self, model: Any, layer: str) -> Any:
        """The variable that opens each site of a layer: `open_depot` for `depots`."""
        return getattr(model, f"open_{layer.removesuffix('s')}")

    @abstractmethod
    def decode(self, model: Any) -> S:
        """The solution held in the model's variables."""

    def encode(self, model: Any, solution: S) -> None:
        """Set the model's integer variables to a solution, for HiGHS to start from. Optional."""

    @abstractmethod
    def evaluate(self, solution: S) -> dict[str, float]:
        """The true value of every objective in use."""

    def solver(self, settings: SolverSettings) -> Solver:
        return MipSolver(self)

    def precompile(self, settings: SolverSettings) -> None:
        """Load or compile what `solver` will run. That is set-up, so it does not count against the time limit."""

    @classmethod
    def search_across(cls, events: Sequence[Self]) -> Search | None:
        """Optional. Without one, a plan for several events is left to HiGHS."""
        return None

    @classmethod
    def reasons_across(cls, events: Sequence[Self], solutions: Sequence[S], limits: Limits) -> Reasons:
        """What only all events together can tell about a plan. Optional."""
        return Reasons()

    def sunk(self) -> dict[str, float]:
        """By objective, a penalty that every solution is proved to pay. Optional."""
        return {}

    def feasible(self, limits: Limits) -> bool | None:
        """Whether any solution exists; None if the limits ran out first."""
        outcome = any_solution(self, limits)
        return True if outcome.found else False if outcome.infeasible else None

    @property
    def serves_all(self) -> bool:
        """Whether there is no solution unless all demand within reach is served."""
        return False

    def serving(self) -> tuple[Instance, Objective] | None:
        """Where demand may stay unserved: an instance with the same solutions, and its objective that says how much."""
        return (self, self.priority) if self.priority else None

    # Working on a solution's sites: for events, "fewest", tidying and the analyses.

    def opened(self, solution: S, layer: str) -> Mask:
        """The open sites. Needed for events, and where a count may be "fewest"."""
        raise NotImplementedError

    def closed(self, solution: S, layer: str, site: int) -> S | None:
        """The solution with one site closed, unless something needs that site. Needed for events."""
        raise NotImplementedError

    def on_sites_of(self, solution: S) -> Self:
        """A copy in which all that is decided before an event is as in a solution, of this or another event."""
        raise NotImplementedError

    def with_data(self, data: D) -> Self:
        other = copy.copy(self)
        other.data = data
        return other

    def decided_before(self, model: Any) -> list[Any]:
        """The Pyomo variables that all events share, as mappings from their cells."""
        return [self.opening(model, layer) for layer in self.inputs.layers("sites")]

    def is_sent_before(self, flow: Mapping[str, Any]) -> bool:
        """Whether a row of the plan's flows moves before any event comes."""
        return (flow["from_layer"], flow["to_layer"]) in self.legs_before

    def tidied(self, solution: S, no_worse: Callable[[S], bool], limits: Limits) -> S:
        """The chosen solution, changed as a planner would in what no objective minds. Optional."""
        return solution

    def warm_start(self, other: Instance[P, D, S], solution: S) -> S | None:
        """A neighbouring instance's solution as a feasible one of this instance, if that is easy. Optional."""
        return None

    def fixing(self, counts: Mapping[str, int]) -> dict[str, Any]:
        """The parameters to change when the sites of some layers are given, and there are so many of each."""
        return {}

    def recourse(self, inputs: Inputs, flows: pd.DataFrame | None) -> Recourse:
        """What the sites in `inputs` can serve. `flows` are those of the plan that opened them, if there is one."""
        raise InputError("This model cannot reassign demand, which stress and compare need. Use sweep.")

    @abstractmethod
    def need(self) -> Floats:
        """The report's `amount` for every row of the demand layer in `inputs.read`, the unreachable included."""

    def unreachable_need(self) -> float:
        """The `need` of the points that are out of reach, in all."""
        (layer,) = self.inputs.layers("demand")
        return float(self.need()[[self.inputs.read[layer].position[i] for i in self.inputs.unreachable]].sum())

    # Saying why there is no plan.

    def balance(self) -> list[str]:
        """Sentences that set need against capacity, for `check`."""
        return []

    def infeasibilities(self) -> list[str]:
        """The simple reasons why no plan can exist, each with its numbers. Quick, and asked first."""
        obstacles = ((rule, rule.obstacles(self.scope(rule.layer))) for rule in self.inputs.rules)
        return [f"Under {rule.title}, {one}." for rule, found in obstacles for one in itertools.islice(found, 5)]

    def culprits(self, limits: Limits) -> list[str]:
        """Where there are events and no plan, lines that name the events which are the cause."""
        return []

    def levers(self) -> list[Lever]:
        """The model's own changes that might give it a plan."""
        return []

    @abstractmethod
    def explain(self, limits: Limits) -> str:
        """Why no plan exists, once that is known, with the smallest change that would work."""

    # The finished plan.

    @abstractmethod
    def report(self, solution: S, limits: Limits) -> Report:
        """The solution as tables. `limits` are for any solves that follow from the plan."""

    @abstractmethod
    def verify(self, plan: PlanData) -> dict[str, float]:
        """Hold the finished plan against the model's definition, and return its objectives worked out afresh.

        It reads only the plan's tables, `inputs`, `parameters` and `fuzzy`: none of this instance's own `data`.
        Raises `PlanCheckError`.
        """


def any_solution(
    instance: Instance,
    limits: Limits,
    settings: SolverSettings | None = None,
    epsilons: tuple[tuple[Goal, float], ...] = (),
) -> Outcome:
    """Any solution that keeps the ε-constraints, or the proof that there is none."""
    limits.spend(_LOOKING_WORK + _PAIR_WORK * sum(leg.cost.size for leg in instance.inputs.legs.values()))
    if instance.infeasibilities():
        return Outcome(bound=math.inf)
    wanted = Scalarisation(epsilons[0][0] if epsilons else instance.objectives[0].alone(), epsilons)
    solver = instance.solver(settings or SolverSettings())
    outcome = solver.minimise(wanted, replace(limits.quiet(FEASIBILITY), prove=True), [])
    return replace(outcome, found=tuple(one for one in outcome.found if not wanted.violation(one.values)))
