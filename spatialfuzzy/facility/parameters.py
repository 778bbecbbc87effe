"""Every threshold of the facility search, with its reason. The prices of its steps are in `search/work.py`.

Apart from the tolerances, none of them can make a bound untrue or a solution infeasible: they only decide where the
work goes. They were chosen on the cases in `docs/benchmarks.md`. Work is in nominal seconds, and a share is a share of
the work that is left.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tolerances:
    """What counts as rounding."""

    #: Of a share of a point, or of a capacity. It is far below what any input can state.
    share: float = 1e-9
    #: A score must fall by this share of itself to count as better, so that searches do not cycle on rounding.
    gain: float = 1e-9
    #: Of a long sum, as a share of it.
    sum: float = 1e-11
    #: Of a bound, in steps of the costs. HiGHS's own bounds are no finer.
    step: float = 1e-6
    #: In place of 0, as a divisor.
    tiny: float = 1e-300


@dataclass(frozen=True)
class ScheduleParameters:
    """How the driver divides the work of one weighted sum."""

    #: The share for a first solution. The rest is kept so that there is some bound.
    first_solution: float = 0.7
    #: If that finds none, the share for settling whether any sites keep the constraints.
    feasibility: float = 0.5
    #: With one thread, the share for the root; and for that and the heuristics after it, with their patience in rounds.
    root: float = 0.5
    before_branching: float = 0.4
    root_patience: int = 3
    #: On near pairs, the share for the ascent that shows which lists are too short.
    near_root: float = 0.3
    #: Up to this many trips, the loops are so short that two threads would mostly wait for Python's lock.
    one_thread_pairs: int = 1_500_000
    #: With one thread, the root follows so many of its first hints, and then one in so many.
    first_hints: int = 16
    later_hints: int = 8
    #: With one thread, the tree gets this many times the work of heuristics that have stalled.
    yielded_turns: int = 5
    #: Annealing varies much from round to round, so it gets this many times its patience before HiGHS has its thread.
    capacitated_patience: int = 8
    #: In variables: the largest core that HiGHS improves on the tree with, and the largest that it is given beside
    #: the tree, with a share of the heuristics' thread.
    core_variables: int = 30_000
    small_core_variables: int = 5_000
    small_core: float = 0.6
    #: With no proof wanted, the heuristics' patience while they wait for the tree's hints.
    guided_patience: int = 4


@dataclass(frozen=True)
class ImprovingParameters:
    """How the work of improving a solution under any scalarisation is divided."""

    #: With no hubs: the share for swaps, where neighbourhoods follow.
    swaps_share: float = 0.6
    #: With hubs: the share for choosing them again, and the most work, since HiGHS can be slow to tie the shelters.
    stores_share: float = 0.25
    stores_work: float = 5.0
    #: The share for annealing. It is hot, since the start was made for other weights.
    annealing_share: float = 0.4
    heat: float = 0.3
    #: On near pairs no neighbourhoods follow, so annealing gets this many times the effort.
    near_effort: int = 3
    #: There, leaving everyone unserved costs this many times the rest of the score.
    unserved_penalty: float = 1e3


@dataclass(frozen=True)
class BoundParameters:
    """The Lagrangian bound."""

    #: The ceiling lies this share above the dearest solution, so that rounding cannot take a bound past it.
    ceiling_margin: float = 0.01
    #: The multiplier of a point with next to no weight still moves this much, beside an average point's.
    least_scale: float = 0.05
    #: The share of its reward that a point first offers for cover. Most points are covered by more than one site.
    first_cover_price: float = 0.3
    #: A cost stands for "never" if it is over this many times that quantile of the costs.
    clip_factor: float = 1e4
    clip_quantile: float = 0.1
    #: On near pairs, a knapsack that holds so many points gains next to nothing from keeping them whole.
    divisible_from: int = 40
    #: The finest step of costs that is looked for is one over this, which has thousandths and 512ths.
    step_grid: int = 2**9 * 5**3
    #: The step is guessed from so many costs, and then checked on all, to this share of each.
    step_sample: int = 2000
    step_rounding: float = 1e-15
    #: Larger costs times the grid would no longer be exact in a float.
    step_largest_cost: float = 1e9


@dataclass(frozen=True)
class TreeParameters:
    """The root and the leaves of the tree."""

    #: The root is raised in at most so many ascents of so many steps, each of which gives a hint.
    root_rounds: int = 12
    root_steps: int = 150
    #: So many do where the bound is wanted only for its hints or its multipliers.
    quick_root_rounds: int = 2
    #: The root is done when an ascent closes less than this share of its gap.
    root_rising: float = 0.05
    #: A leaf's bound is final, so it gets a long ascent.
    leaf_steps: int = 300
    #: A rise of less than this share of the bound is no reason to go on, however small the gap.
    least_rise: float = 1e-6


@dataclass(frozen=True)
class BranchingParameters:
    """A node gets an ascent of so many `steps`, and another if that closed the share `rising` of its gap."""

    steps: int
    rising: float


@dataclass(frozen=True)
class BendersParameters:
    """Branch-and-cut on Benders cuts."""

    #: It beats the Lagrangian tree from so many open sites, with at most so many points for each.
    least_open: int = 20
    most_points_per_site: int = 150
    #: The Lagrangian tree gets this much work first, in which it proves most small cases.
    branching_first: float = 0.3
    #: The most terms in the first cuts at the points' prices: in all, and for an average point.
    most_terms: int = 300_000
    longest_cut: int = 60
    #: A point's cost is capped so many gaps above its price, which keeps huge costs out of the linear program.
    cap_gaps: float = 10.0
    #: A cut must be broken by this share of the point's cost.
    least_violation: float = 1e-10


@dataclass(frozen=True)
class BlockParameters:
    """Lagrangian decomposition of covering."""

    #: Each size of block is tried when the one before has stopped gaining. None may reach 64, the bits of a number.
    sizes: tuple[int, ...] = (24, 36, 48)
    #: Ascents of so many steps go on while each closes this share of the gap.
    steps: int = 300
    rising: float = 0.005
    #: Past this many steps a block gives up, and returns a bound on what it could earn.
    most_steps: int = 20_000_000
    #: In forming blocks, a closed site counts as open this often, since other prices may open it.
    closed_weight: float = 0.03
    #: Each pass merges along the strongest of every so many links, and a few more, before their strengths go stale.
    links_for_each_merge: int = 12
    least_merges: int = 5
    #: How fast the count's price moves, beside the prices of all one site's points.
    count_scale: float = 0.1
    #: Gains are updated once for each site of a block, so the bound allows for so many roundings of a plain sum.
    roundings: int = 100


@dataclass(frozen=True)
class StartParameters:
    """The sites that a search starts from."""

    #: From so many open sites, plain rounding leaves whole areas with too few.
    evenly_from: int = 20
    #: A site that is open within this of never or always is not rounded again.
    decided: float = 1e-3
    #: A site's neighbours are those of a point that ranks it among so many.
    home_depth: int = 30
    #: When a hint has been tried, noise is added to the sites that it opens at least this often.
    noisy_from: float = 0.01
    #: The share of the sites that a random start opens where there is no count, and opening costs something.
    few_open: float = 0.02
    #: A perturbation moves up to so many sites, and this often to anywhere on the map.
    most_perturbed: int = 4
    far_chance: float = 0.3
    #: Steps of the search for sites that reach every point. It is run before each descent, so it must be short.
    reaching_steps: int = 1000
    #: The appeal of the largest site first rises by this much, and that grows by a factor, at most so many times.
    first_lean: float = 0.05
    lean_growth: float = 1.4
    leanings: int = 40
    #: The share of spare room that a start is given grows by a factor with each failure, up to so many failures.
    least_spare: float = 0.02
    spare_growth: float = 1.6
    most_failures: int = 9

    def spare_room(self, failures: int) -> float:
        """The share of the need that a start should have room for on top, after so many that led to no solution."""
        return self.least_spare * self.spare_growth ** min(failures, self.most_failures)


@dataclass(frozen=True)
class SwapParameters:
    """Steepest descent, and iterating it."""

    #: Perturbations in a row that may bring nothing: so many, and so many more for each open site.
    patience: int = 20
    patience_per_site: int = 3
    #: A descent ends long before this. It only guards against cycling.
    most_moves_per_site: int = 4
    #: Moves whose violations differ by less than this are told apart by their score.
    violation_tie: float = 1e-7
    #: What any broken row, and any broken ε-constraint, counts for at least. Both are well above a tie.
    least_violation: float = 1e-3
    least_excess: float = 1e-6
    #: For the price of a move: each point's list is read about as far as its third open site.
    scanned_open_sites: int = 3


@dataclass(frozen=True)
class InterchangeParameters:
    """Annealing over swaps."""

    #: It is quicker than a table of all swaps from so many open sites, and so many cells in that table.
    least_open: int = 20
    least_cells: int = 100_000
    #: Its lists are cut to hold about so many open sites, and so many sites more.
    open_sites_listed: int = 8
    least_listed: int = 16
    #: Sweeps of a first look. Each round has more, up to the most, since long rounds pay only near the optimum.
    brief_sweeps: int = 60
    more_sweeps: int = 40
    most_sweeps: int = 600
    #: It cools to this share of its heat in so many stages, each with at least so many sweeps.
    cooling: float = 0.03
    stages: int = 20
    least_sweeps: int = 3
    #: Heats, as shares of what one site saves. A hint is nearly right, and heat would undo it.
    heats: tuple[float, ...] = (0.005, 0.01, 0.02, 0.04)
    hinted_heats: tuple[float, ...] = (0.003, 0.01)
    #: With no heat, a move must gain this share of what one site saves.
    least_gain: float = 1e-12
    #: This share of the rounds tries only the sites that some hint opened at least this often.
    favoured_chance: float = 0.7
    favoured_from: float = 0.02
    #: A point with no site costs this many times the dearest trip and site.
    unreached_penalty: float = 100.0
    #: The most work for choosing the areas of a crossover.
    crossover_work: float = 1.0

    def suits(self, opened: int, sites: int) -> bool:
        """Whether to use it where at least so many of so many sites open."""
        return opened >= self.least_open and opened * sites >= self.least_cells


@dataclass(frozen=True)
class AnnealingParameters:
    """The rounds of the heuristics where capacities count. The annealer has parameters of its own."""

    #: Moves for each point: for a first look at some sites, and for refining the incumbent.
    glance_moves: int = 400
    refining_moves: int = 2000
    #: A tiny problem gets the moves of so many points.
    least_points: int = 20
    #: Refining gets one more helping of moves after every so many rounds, up to the most.
    rounds_per_effort: int = 2
    most_effort: int = 4
    #: Heats that keep most of a good solution.
    refining_heats: tuple[float, ...] = (0.03, 0.06, 0.12)
    #: Among the few sites that the relaxation favours, so many moves in each tick open or close one.
    kernel_site_moves: int = 30
    #: The most that one run may take, so that it cools before the work ends.
    share: float = 0.7
    #: With more points than this in an event, changing a site takes too long, and is hardly ever accepted.
    most_points: int = 2000
    #: The work of a spell of regions, after which the other thread learns of the result.
    region_work: float = 1.5
    #: Every so many rounds, polishing gets this share of the work done since the last time, or at least so much.
    rounds_per_polish: int = 3
    polish_share: float = 0.6
    least_polish: float = 0.3
    #: Polishing ends after a fruitless neighbourhood for every so many open sites: about one look at each.
    sites_per_neighbourhood: int = 3
    #: Where neighbourhoods are the only search left, they get so many for each open site.
    neighbourhoods_per_site: int = 3


@dataclass(frozen=True)
class SiteAnnealingParameters:
    """Finding sites for the annealer where there are no hubs."""

    #: In rounds.
    patience: int = 6
    #: Heats for a first look. No one heat suits all cases.
    heats: tuple[float, ...] = (0.03, 0.06, 0.12, 0.25)
    #: Under joint cover: how often a start is annealed with no descent first, and how often the annealer may change
    #: the sites though it does not see the cover.
    as_given_chance: float = 0.5
    blind_chance: float = 0.15
    #: After a failure, the appeal of the start's own sites and the most that is added at random, which never
    #: outweighs it; and the most helpings of moves.
    start_appeal: float = 0.6
    random_appeal: float = 0.3
    most_retry_effort: int = 10
    #: Trips and sites alternate at most so often. Each annealing of the trips is cool, and gets this share.
    alternations: int = 4
    trips_heat: float = 0.03
    trips_share: float = 0.3
    #: In the first so many rounds, regions start from a hint that is within this share of the gap of the incumbent.
    restart_rounds: int = 6
    restart_slack: float = 0.5
    #: Its points get so many moves each, and its regions this much work for each round so far.
    restart_moves: int = 300
    restart_work: float = 0.3


@dataclass(frozen=True)
class HubParameters:
    """Finding hubs and backups, and shelters for them."""

    #: In rounds.
    patience: int = 3
    #: A round makes so many descents on the hubs, with this share in all, and tries at most so many hints.
    descents: int = 4
    descent_share: float = 0.1
    hints: int = 3
    #: The deviation of the noise on open (1) and closed (0) that changes a site or two.
    perturbation: float = 0.4
    #: The ascent for one choice: its share, its steps from scratch and from earlier multipliers, and its first pace.
    ascent_share: float = 0.3
    first_steps: int = 250
    steps: int = 150
    pace: float = 0.1
    #: Each further try of a choice adds this much noise to the shelters' appeal, so that it starts elsewhere.
    retry_noise: float = 0.05
    #: Annealing a greedy guess is short and hot. The relaxation's shelters are nearly right, and need less heat.
    guess_moves: int = 200
    guess_heat: float = 0.3
    glance_heat: float = 0.1
    #: With several events, a first look gets this many times the moves.
    events_effort: int = 4
    #: Of `StartParameters.spare_room`: a first start must above all be feasible, and later ones must be good.
    first_spare: float = 1.5
    later_spare: float = 0.5
    #: The greedy guess looks at least so far down each ranking. This share of a served point goes on drawing shelters.
    greedy_depth: int = 4
    greedy_left: float = 0.05
    #: On a small map, this share of the runs has only the shelters that the relaxation opens at least this often.
    #: With so few to choose from, it can be hotter and still find its way back.
    kernel_chance: float = 0.75
    kernel_from: float = 0.02
    kernel_heats: tuple[float, ...] = (0.1, 0.2, 0.4)
    #: How often refining is by regions, where the whole map could be annealed.
    regions_chance: float = 0.5
    #: The stores dominate where supplying a point costs this many times its trip, on a sample of so many points.
    dominance: float = 2.0
    dominance_sample: int = 200


@dataclass(frozen=True)
class StoreParameters:
    """The estimate by which hubs and backups are swapped."""

    #: What is forbidden costs this many times the dearest solution.
    penalty: float = 100.0
    #: However narrowly a floor is missed, it counts as missed by this share.
    least_shortfall: float = 0.01
    #: Load that its hub has no room for costs this share of an average supply on top.
    detour: float = 0.5
    #: The distance to a backup where there is no path: finite, so that backups can still be ranked.
    no_path: float = 1e100
    #: In choosing the stores again for given shelters, the shares for the backups alone, and then for the hubs too.
    backups_share: float = 0.2
    hubs_share: float = 0.5


@dataclass(frozen=True)
class HubBoundParameters:
    """How fast the multipliers on hubs move, beside the points' prices. They are many, so each moves less."""

    point_link_scale: float = 0.5
    site_link_scale: float = 0.3
    hub_cover_scale: float = 0.3
    #: An event's multipliers move by its stake: the spread of its costs, on a sample of so many points. Cover and
    #: supply count this much beside trips, and no event's stake is below this share of the highest.
    stake_sample: int = 50
    stake_of_others: float = 0.3
    least_stake: float = 1e-3


@dataclass(frozen=True)
class HubSetParameters:
    """Listing every set of hubs."""

    #: More would take over 300 MB.
    most: int = 8_000_000
    #: The most that every step of an ascent looks through.
    working: int = 30_000
    #: The most work for listing at the root, and its share; and the most at any other node, where it is done again.
    root_work: float = 20.0
    root_share: float = 0.5
    node_work: float = 0.035
    #: Listing can be stopped after each piece of this much work.
    piece_work: float = 0.07
    #: The steps of the ascent whose multipliers first sift the list.
    glance_steps: int = 75
    #: Up to so many choices of backups, all are told apart before the hub sets are.
    few_backups: int = 15


@dataclass(frozen=True)
class PoolingParameters:
    """The linear program on pooled points."""

    #: With so many zones, at most so many pairs of a hub and a shelter, and this much work, it stays small.
    zones: int = 40
    most_ties: int = 40_000
    work: float = 2.0
    #: Its multipliers need few steps. They are given up after losing to a node's own so often in a row.
    steps: int = 8
    patience: int = 3


@dataclass(frozen=True)
class NearParameters:
    """The search on near pairs."""

    #: A list is too short once its point's price reaches this share of what an unlisted site could cost.
    end_of_list: float = 0.95
    #: With capacities, lists that hold more pairs than this are not widened for the bound alone.
    most_widened_for_bound: int = 1_000_000
    #: With no capacities, about the work that a good solution takes.
    effort: float = 10.0
    #: The first ascent has no solution to aim at, so it is long and careful.
    first_steps: int = 350
    blind_pace: float = 0.01
    #: Where travel does not count, the longest listed trips together weigh this share of all that does.
    travel_tie: float = 0.02
    #: Spells of regions for each helping of effort, and the share of the gap that a round must close to count.
    region_spells: int = 4
    least_gain: float = 0.01
    #: The share and the most work for choosing the hubs again.
    restock_share: float = 0.3
    restock_work: float = 3.0
    #: Of those sent past their lists: the most trips that are measured at once, and the least share worth a trip.
    overflow_pairs: int = 1_000_000
    least_share: float = 1e-6


@dataclass(frozen=True)
class PlacementParameters:
    """Placing the points by dual prices."""

    #: The share for the prices, and of that, for the points' before the hubs'.
    pricing_share: float = 0.7
    points_share: float = 0.8
    #: The ascent has so many steps. It aims above its best by this share of the points' regrets, each of which counts
    #: up to this quantile, so that a few with no second choice do not set the step.
    steps: int = 300
    target_lead: float = 0.1
    regret_quantile: float = 0.9
    #: Prices aim below a capacity by this share of an average point, if there is that much to spare.
    margin: float = 0.5
    #: A site is filled up to this factor of its capacity, which is well within what a solution is checked to.
    fits: float = 1 + 1e-10
    #: A point with no place costs this many times its dearest trip, and a site with no hub its dearest tie.
    unserved_penalty: float = 30.0
    untied_penalty: float = 1e3
    #: The most work for finding places for those who are left.
    repair_work: float = 10.0


@dataclass(frozen=True)
class RadiusParameters:
    """The longest trip beside other objectives."""

    #: The p-centre only gives the lowest radius, so it gets a small share and a rough gap.
    centre_share: float = 0.25
    centre_gap: float = 0.002
    #: The share for one radius: at first, when it is tried again, and where no proof is wanted.
    trial_share: float = 0.25
    retry_share: float = 0.6
    unproved_share: float = 0.7
    #: Where any solution will do, it gets only this much of that.
    feasibility_share: float = 0.25
    #: How often one radius is tried, and how many trials there are where no proof is wanted.
    most_tries: int = 3
    unproved_trials: int = 6
    #: A first trial ends at this share of the whole gap, if that is within these limits.
    rough_share: float = 0.1
    rough_from: float = 1e-3
    roughest: float = 0.02
    #: A solution counts as better if it gains this share of the gap that is asked for.
    better_by: float = 0.9
    #: A span is cut this far up towards the longest trip that a better solution could have.
    split: float = 0.7
    #: With events, the shares for the search, for the bound on the rest, and for the events' p-centres together.
    events_search: float = 0.4
    events_rest: float = 0.3
    events_centres: float = 0.5


TOLERANCE = Tolerances()
SCHEDULE = ScheduleParameters()
IMPROVING = ImprovingParameters()
BOUND = BoundParameters()
TREE = TreeParameters()
#: A child differs from its parent by one site, so a short ascent will do.
BRANCHING = BranchingParameters(steps=60, rising=0.3)
#: A hub changes the prices of many points.
HUB_BRANCHING = BranchingParameters(steps=150, rising=0.2)
#: On near pairs no site is branched on, so ascents are all that raise the bound.
NEAR_BRANCHING = BranchingParameters(steps=150, rising=0.01)
BENDERS = BendersParameters()
BLOCKS = BlockParameters()
STARTS = StartParameters()
SWAPS = SwapParameters()
INTERCHANGE = InterchangeParameters()
ANNEALING = AnnealingParameters()
SITE_ANNEALING = SiteAnnealingParameters()
HUBS = HubParameters()
STORES = StoreParameters()
HUB_BOUND = HubBoundParameters()
HUB_SETS = HubSetParameters()
POOLING = PoolingParameters()
NEAR = NearParameters()
PLACEMENT = PlacementParameters()
RADIUS = RadiusParameters()
