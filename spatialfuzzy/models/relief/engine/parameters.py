"""What steers the relief search. Work is in nominal seconds, and each share of it is a share of what is then left."""

from __future__ import annotations

from dataclasses import dataclass

from spatialfuzzy.search.branch_and_cut import BranchingParameters

#: Both halves branch on the most fractional opening. Trials would cost much, with many trees or large programs.
BRANCHING = BranchingParameters(trials=0)


@dataclass(frozen=True)
class SearchParameters:
    """How the work and the gap are divided between goods and care."""

    #: Up to this many combinations of trip and vehicle, HiGHS proves the goods by itself.
    small: int = 600
    #: The work for each proof of a least penalty. A weaker bound only makes the gap a little wider.
    penalty_work: float = 1.0
    #: A goal that does not ask for cheap goods still gets them, to this gap, for this much work or that share.
    aside_gap: float = 0.01
    aside_work: float = 3.0
    aside_share: float = 0.5
    #: Care goes first, for this much work or that share. The work doubles each time that the two take turns.
    care_work: float = 8.0
    care_share: float = 0.4
    #: Care may use this share of the gap, times its own part of the cost, which counts as at least that.
    care_gap: float = 0.25
    least_care_part: float = 1e-3
    #: The goods are proved in three steps, each to its share of the gap: branching on the depots, HiGHS with pooled
    #: vehicles, and HiGHS on the whole. The relaxations get little, since their own slack comes on top.
    branching_gap: float = 0.2
    pooled_gap: float = 0.1
    whole_gap: float = 0.7
    #: The second step's share of the work. On a small case the third is quick by itself.
    pooled_share: float = 0.5
    pooled_share_if_small: float = 0.2
    #: The first round takes the gap as at most this. If the plan's is still open, the next takes that share of it.
    widest_gap: float = 0.5
    tightening: float = 0.1


@dataclass(frozen=True)
class GoodsParameters:
    #: The nodes between two looks for a better solution to round.
    nodes: int = 4
    #: The neighbourhoods that a newly rounded solution gets, to overtake the best one.
    trial_turns: int = 10
    #: One neighbourhood's solve ends after this much work, or at that gap.
    neighbourhood_work: float = 1.5
    neighbourhood_gap: float = 1e-5
    #: A neighbourhood's points. They grow after a solve that ended by itself, and shrink after one that was cut short.
    first_points: float = 30.0
    least_points: int = 8
    growth: float = 1.15
    shrinkage: float = 0.8
    #: Up to one in so many of them are taken from anywhere, because they are short or served by several depots.
    awkward_one_in: int = 3
    #: A point may change to so many of its nearest open depots, and a depot to so many of its nearest suppliers.
    depots: int = 3
    suppliers: int = 2
    #: A point's deliveries are tied to the opening of this many of its nearest depots. More rows would slow the solver.
    tied_depots: int = 6
    #: A point gets a column for each mix of vehicles if there are no more than this many.
    most_convoys: int = 100
    #: Up to so many types of vehicle, every set of types gets a row. With more, only each alone and all together do.
    most_types: int = 3


@dataclass(frozen=True)
class CareParameters:
    #: The nodes at one floor before the floors are compared again.
    nodes: int = 6
    #: A point's people are tied to the opening of this many of its nearest clinics. More rows would slow the solver.
    tied_clinics: int = 8


SEARCH = SearchParameters()
GOODS = GoodsParameters()
CARE = CareParameters()
