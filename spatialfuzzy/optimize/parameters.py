"""The thresholds and prices of work in `optimize/`, each with its reason.

Work is in nominal seconds: see `meter.py`. The prices were fitted to timings on the machine in docs/benchmarks.md.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tolerances:
    """On a scaled program these are absolute. Elsewhere they are shares of the numbers compared."""

    #: HiGHS's own default for primal feasibility.
    feasibility: float = 1e-7
    #: Well inside that: what is smaller is taken to be zero.
    tight: float = 1e-9
    #: Well outside it: what is larger is a real difference, not HiGHS's rounding.
    loose: float = 1e-6
    #: A solution that breaks a row by more than this is discarded, unless it can be repaired.
    unusable: float = 1e-5
    #: Tighter than HiGHS's default, since a warm program's bound is worked out from its duals.
    dual: float = 1e-8
    #: The relative error of one floating-point operation.
    rounding: float = 2e-16
    #: The relative error of a long sum, with a margin.
    summing: float = 1e-12
    #: A value that is held may worsen by this share, so that the solution which reached it still keeps it.
    holding: float = 1e-10
    #: A bound this far above a known solution's score is no rounding error, but a fault.
    false_bound: float = 1e-4


@dataclass(frozen=True)
class HighsParameters:
    """How HiGHS is run."""

    #: With lazy rows, a merely feasible solution breaks new ones without end. One within this gap soon settles.
    lazy_gap: float = 0.02
    #: The shares of the work left for finding the least penalty, and for completing a partial warm start.
    least_penalty_share: float = 0.2
    completion_share: float = 0.3
    #: Each tier charges a penalty this many times more than the last, which HiGHS's tolerances can still span.
    penalty_growth: float = 1e2
    #: Each rescaling gains orders of magnitude, so a few cover the whole range of floats in use.
    most_rescalings: int = 6
    #: A program is solved again only if some column's size falls to this share.
    worthwhile_shrinking: float = 1e-2
    #: Seconds for the linear program that repairs a solution once its integers are fixed.
    tidying_s: float = 30.0
    #: How often a waiting thread looks at the clock, in seconds.
    poll_s: float = 0.05
    #: HiGHS's own time limit lies this far past ours. It only ends a run that has not noticed that it was left.
    grace_s: float = 10.0
    #: A linear program with fewer terms ends within moments, so it is spared a call into Python at each iteration.
    long_lp_terms: int = 30_000
    #: A warm program runs in spells of this much work, or at least so many iterations, and then looks at its limits.
    spell_work: float = 1.0
    least_spell: int = 100
    #: HiGHS takes only finite gaps, and cannot close one of exactly 0.
    largest_option: float = 1e6
    largest_absolute_gap: float = 1e30
    least_gap: float = 1e-10


@dataclass(frozen=True)
class HighsWork:
    """The prices of HiGHS's steps. A term is one nonzero of the matrix."""

    #: For each term: scaling and passing the model, and a whole interior-point solve.
    loading: float = 3e-6
    interior_point: float = 5e-6
    #: A simplex iteration: in itself, and for each term.
    per_iteration: float = 1e-5
    iteration_per_term: float = 1.5e-9
    #: Starting a warm solve costs as much as this many iterations.
    restart_iterations: int = 30
    #: The stretch between two callbacks of a mixed-integer search, in itself and for each term: at the root, and below.
    root_poll: tuple[float, float] = (2e-3, 1.5e-6)
    tree_poll: tuple[float, float] = (1e-3, 8e-7)
    #: Beyond so many terms, each gets dearer, by this power of the excess.
    superlinear_from: int = 8000
    superlinear_power: float = 0.7

    def iteration(self, terms: int) -> float:
        return self.per_iteration + self.iteration_per_term * terms

    def poll(self, terms: int, *, at_root: bool) -> float:
        size = terms * max(terms / self.superlinear_from, 1.0) ** self.superlinear_power
        fixed, per_term = self.root_poll if at_root else self.tree_poll
        return fixed + per_term * size


@dataclass(frozen=True)
class ScalingParameters:
    """The ranges within which HiGHS's absolute tolerances mean something."""

    #: Passes of bound propagation. It ends sooner once no column's range falls below `progress` of what it was.
    passes: int = 6
    progress: float = 0.5
    #: After scaling, the most that a continuous column may reach, a term of a row, and a cost.
    largest_value: float = 1e5
    largest_term: float = 1e6
    largest_cost: float = 1e8
    #: The median cost is brought into this range, and the largest term of the objective up to its top.
    typical_cost: tuple[float, float] = (10.0, 1e4)
    #: HiGHS may not see a scaled cost below this.
    visible_cost: float = 1e-6
    #: A term below this share of its row's largest lies on the edge of the tolerances, and misleads presolve.
    visible_term: float = 3e-7
    #: A bound is replaced by the implied one only if that leaves under this share of its range.
    worthwhile_tightening: float = 1e-3
    #: A program is "wide" when the terms of one row, or of the objective, differ by more than this factor.
    wide: float = 1e6
    #: A scaling is much finer than another if a column shrinks to this share, or a factor grows this many times.
    finer_column: float = 1e-4
    finer_factor: float = 1e2
    #: Costs this many times above all others are penalties. Softened, they still outweigh those by `outweighing`.
    penalty_step: float = 1e4
    outweighing: float = 1e2
    #: A column in a broken row is sized at this many times what the row needs of it.
    mending_room: int = 16


@dataclass(frozen=True)
class PayoffParameters:
    """The payoff table only sets the scale of each objective, so it gets no more work than that is worth."""

    #: The gap at which an entry counts as proved.
    proved_gap: float = 1e-7
    #: Where solves are exact: the most work for proving one entry, and for proving them all.
    entry_work: float = 3.0
    proof_work: float = 20.0
    #: A search gets this share of its effort to prove an entry, and only if that effort is within these ends. Below
    #: them the share is too short to finish a proof, and above them a whole table is hardly ever proved.
    proof_share: float = 1 / 3
    provable_effort: tuple[float, float] = (1.0, 5.0)
    #: Every row first gets this share of the effort, so that a time limit leaves none out; but at least `least_glance`.
    glance_share: float = 0.25
    least_glance: float = 0.4
    #: A row that ends with this share of its work unspent has converged, and gets no more.
    converged_share: float = 0.5
    #: A row that may still gain over this share of its range gets one more solve, of this much work. That is enough for
    #: the bound to suggest other hubs, which a glance is not.
    far_off_share: float = 0.25
    retry_work: float = 0.8
    #: The weight of the first tie-breaking objective, against the row's own, and the factor on each later one.
    tie_weight: float = 2e-3
    tie_decay: float = 0.3
    #: `aspiration` accepts values this share worse than the ideal.
    acceptable_loss: float = 0.2


@dataclass(frozen=True)
class RunParameters:
    """How a run shares its time between its steps."""

    #: The share of the time that is kept for finishing: before the method's own solve, and during it.
    early_reserve: float = 0.4
    late_reserve: float = 0.1
    #: Finishing is given this share of the work that its reserve should pay for, since work only estimates time.
    finishing_margin: float = 0.9
    #: Once finishing, the clock stops a run only at this multiple of the limit, plus `overrun_s`.
    overrun: float = 1.2
    overrun_s: float = 1.0
    #: After a cut, the method's own solve gets this share of the finishing work, and leaves the rest to later steps.
    first_share: float = 0.85
    #: The share of what is then left for the milder events, when a second step follows.
    milder_share: float = 0.6
    #: The second step gets as much work as the first took, but at least this; or more where it can end in a proof.
    least_second_step: float = 4.0
    least_exact_second_step: float = 12.0
    #: An objective that comes before all others gets this many times the work of a proof.
    priority_efforts: float = 6.0
    #: The share of the work left for finding floors that can be reached.
    floors_share: float = 0.5
    #: An objective's range counts as at least this share of its size, which keeps its weight finite.
    least_width: float = 1e-11


@dataclass(frozen=True)
class ApproximationParameters:
    """Outer approximation. Work is in multiples of the search's effort."""

    #: The effort is capped so that at least this many solves fit into the work left.
    least_solves: int = 12
    #: Where proofs are quick: the most rounds, and how many in a row may leave over `stalled` of the gap.
    proving_rounds: int = 40
    patience: int = 4
    stalled: float = 0.95
    #: Each such proof gets this work, and is followed by this much improving. Every third starts from the incumbent.
    proving_work: float = 3.0
    improving_work: float = 1 / 16
    incumbent_every: int = 3
    #: It aims at this share of the gap left, within these multiples of the asked gap; finer after each stalled round.
    rough_share: float = 1 / 8
    rough_range: tuple[float, float] = (0.4, 30.0)
    refining: int = 4
    #: While the gap is above `exact_from`, every objective gets a weight: twice the gap times the highest, up to a cap.
    exact_from: float = 0.02
    most_evening: float = 0.5
    #: The work of a proof at weights that are known to be the right ones.
    settled_work: float = 20.0
    #: Where proofs are slow: the most heuristic rounds for finding the weights, the least relative gain that earns
    #: another, and the weight that every objective gets, as a share of the highest.
    quick_rounds: int = 6
    least_gain: float = 2e-3
    quick_evening: float = 0.01
    #: Each of those rounds keeps this share of the last one's weights, which damps their swings.
    damping: float = 0.5
    #: Then improving and proving take turns, until so many proofs have ended by themselves.
    proofs: int = 3
    first_improving: float = 2.0
    proof_to_improving: float = 5.0
    #: Two sums are parallel when the ratios of their weights agree within this factor.
    parallel: float = 1.01
    #: In the master program, a spread counts as at least this share of the values themselves.
    least_spread: float = 0.05
    #: Going beyond the solutions at hand by that share costs this many times the spread of their scores. The share is
    #: taken to be at least `least_reach` of an objective's spread.
    wishing_price: float = 4.0
    least_reach: float = 0.02


TOLERANCE = Tolerances()
HIGHS = HighsParameters()
HIGHS_WORK = HighsWork()
SCALING = ScalingParameters()
PAYOFF = PayoffParameters()
RUN = RunParameters()
APPROXIMATION = ApproximationParameters()
