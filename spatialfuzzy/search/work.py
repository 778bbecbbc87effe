"""What each step of a search costs, in the nominal seconds that the meter counts.

A price depends on the step's size alone and never on the clock, so that a run can be repeated. Each is about what the
step takes on one core of the machine in `docs/benchmarks.md`. A wrong price makes no answer wrong: it only shifts
effort from one step to another. When a step's code changes much, time it on a small and a large case, and fit its
price again.
"""

from __future__ import annotations


class Price:
    """So much for each call, and so much for each of the things that are named.

    >>> Price(0.5, rows=0.25)(rows=10)
    3.0
    """

    def __init__(self, call: float = 0.0, **each: float) -> None:
        self._call = call
        self._each = each

    def __call__(self, **counts: float) -> float:
        """The work of one step of this size."""
        work = self._call
        for name, count in counts.items():
            work += self._each[name] * count
        return work


# Subgradient ascent. The relaxation's own work comes on top.
ASCENT_STEP = Price(3e-5, multipliers=1.5e-8)

# Annealing. `pairs` are points times sites, and `steps` are what the compiled loop counts beyond its plain moves.
ANNEAL_START = Price(5e-4, pairs=1e-8)
ANNEAL_STAGE = Price(2e-5, moves=0.9e-7, steps=2e-9)
ANNEAL_STAGE_WITH_SIDE_CONSTRAINTS = Price(2e-5, moves=1.6e-7, steps=2e-9)
REGION = Price(events=1.5e-3, flows=3e-8, pairs=6e-8)
REGION_ZONES = Price(3e-3, pairs=1e-7)

# Building a program. The wrapper of HiGHS counts the work of solving it.
NEIGHBOURHOOD = Price(0.01, trips=1e-6)
POOLED_PROGRAM = Price(columns=1e-5)

# Covering, for the p-centre.
COVER_LISTS = Price(2e-4, pairs=1e-8)
COVER_SPELL = Price(1e-4)
COVER_SWAP = Price(steps=2e-9)
COVER_RELAXATION = Price(1e-3, pairs=1e-8)
COVER_BOUND = Price(3e-5, pairs=1e-9)
COVER_PROOF = Price(1e-3)
COVER_PROOF_ROUND = Price(3e-4, pairs=2e-9)

# Keeping a Pareto set.
PARETO_STEP = Price(3e-4, solutions=1e-5)

# Setting up a weighted sum for the facility search, and widening its lists of near pairs.
SOLVE = Price(1e-3, pairs=2e-8, known=3e-4)
WIDENING = Price(pairs=2.5e-6)

# Its Lagrangian bound. On lists, `pairs` are those that cost less than their point offers.
LISTED_BOUND = Price(4e-5, points=2e-8, pairs=1.5e-9)
KNAPSACK_BOUND = Price(9e-5, events=3e-5)
KNAPSACKS = Price(2e-5, steps=1e-9)
NEAR_KNAPSACKS = Price(2e-5, steps=2e-9)
PRICED_ROWS = Price(4e-5, terms=3e-9)
BLOCKS = Price(1e-2, pairs=1.5e-6)
BLOCK_BOUND = Price(2e-4, points=1e-8, terms=2e-9, steps=1.5e-9)

# Its tree.
NODE = Price(3e-4, pairs=1e-9)
LEAF = Price(3e-4, pairs=1e-8)
CORE = Price(pairs=3e-8)
BENDERS_MASTER = Price(1e-3, points=1e-5)
BENDERS_CUTS = Price(3e-4, steps=2e-9)

# Its heuristics.
SEARCH_ROUND = Price(5e-5)
REACH_TEST = Price(1e-4, pairs=2e-9)
ASSIGNMENT = Price(pairs=4e-9)
SWAP_MOVE = Price(5e-5, tables=5e-5, cells=4e-9)
LONGEST_TRIP_TABLE = Price(pairs=1e-8, sites=3e-5)
VIOLATION_TABLE = Price(sites=2e-5, terms=2e-8)
INTERCHANGE_STAGE = Price(1e-4, moves=5e-8, steps=4e-9)
CROSSOVER = Price(1e-3, points=2e-7)
PLACEMENT = Price(1e-3, pairs=1e-8)
TRANSPORTATION = Price(1e-4, points=3e-8, pairs=4e-9)

# Its choice of hubs.
HUB_NODE = Price(1e-3, pairs=1e-8)
HUB_BOUND = Price(1.2e-4, sets=1e-8)
HUB_LISTING = Price(sets=7e-9, points=3.5e-10)
HUB_SIFTING = Price(sets=1.6e-7)
STORE_SWAP = Price(1.5e-4, strengths=1e-9, ties=1e-8)
POOLING = Price(1e-3, pairs=1.5e-8)
