"""What sets the annealing's schedule and scales. The numbers of the compiled moves stand beside those moves."""

from __future__ import annotations

from dataclasses import dataclass

from spatialfuzzy.facility.operators.anneal.state import EPOCH


@dataclass(frozen=True)
class Weighting:
    """How hard the search works at its violations."""

    #: In `ODDS`: the chance that a move starts near one.
    focus: int
    #: What multiplies a constraint's weight in each epoch, while it is broken and while it is kept.
    growth: float
    decay: float


@dataclass(frozen=True)
class AnnealParameters:
    """Temperatures and costs are in *typical changes*: what it costs to send a point to a slightly worse site.

    Amounts are in mean needs, and a penalty is in typical changes for each mean need. So no unit matters.
    """

    # The schedule.

    #: The limits are looked at, and the schedule is fitted to the work that is left, after each stage.
    stages: int = 40
    #: The slow stages cool to `cold`, where few moves are still accepted. The rest freeze what is left.
    slow_stages: int = 36
    cold: float = 0.016
    frozen: float = 1e-5
    #: Where points differ much in weight, the light ones still move when the heavy ones are frozen. `cold` is then up
    #: to so many times colder, to suit the point at that quantile.
    most_colder: int = 8
    light_quantile: float = 0.25
    #: From this stage, sites that events share stand still, so that every event has time to become feasible on them.
    standing_stage: int = 36

    # Violations.

    #: The penalty stays between these. It starts at the most, which is raised to so many times the cost of leaving a
    #: point unserved, or overfilling a site would be the cheaper way to serve it.
    least_penalty: float = 0.05
    most_penalty: float = 0.5
    penalty_over_skipping: int = 2
    #: With nothing feasible by the first stage, the moves go to `mending`. From the second, no penalty is too high.
    mending_stage: int = 20
    desperate_stage: int = 32
    desperate_factor: float = 1e9
    usual: Weighting = Weighting(focus=8, growth=1.03, decay=0.998)
    mending: Weighting = Weighting(focus=48, growth=1.1, decay=0.9995)
    #: However short a stage is, a broken constraint's weight can grow so much in it.
    least_growth_in_stage: float = 1.5
    #: Overfilling a site at all counts as this much more, or the last small excess would never be worth mending.
    overfull_step: float = 0.1
    #: Breaking a row on openings by one site counts as overfilling a site by this share of its load.
    row_weight: float = 0.5
    #: A point that must be served costs this much more unserved than at its dearest site.
    unserved_cost: int = 10
    #: It needs at least this much, so that leaving it out is always a violation.
    least_need: float = 1e-6
    #: An excess up to this is rounding, so that a site can be exactly full.
    tolerance: float = 1e-9

    # The moves.

    #: The moves in each epoch in which sites follow their points. They see neither hubs nor rows, and go nowhere far,
    #: so they are little help in finding a first feasible plan.
    relocations: int = 420
    relocations_with_no_plan: int = EPOCH // 4
    #: A site follows its points to one of so many neighbours.
    neighbours: int = 12
    #: The *spacing* is the number of sites for each open one. It is taken to be this where the count is free.
    free_spacing: int = 8
    #: How far down a point's ranking a site to open is looked for: so many spacings, and at least so many sites.
    spread: int = 3
    least_spread: int = 8
    #: The same, for the open sites that it may go to.
    depth: int = 24
    least_depth: int = 200
    #: The loop moves whole points, so those that may be split are cut up. So many pieces fill a small site, which is
    #: one at that quantile; but all points together make no more than about `most_pieces`.
    pieces_in_site: int = 12
    small_site_quantile: float = 0.25
    most_pieces: int = 4000

    # The typical change.

    #: It includes this share of a point's reward for cover, since only some moves change that.
    reward_share: float = 0.3
    #: Where all trips cost the same, it is this share of the largest cost of leaving a point out or opening a site.
    fallback_share: float = 0.1

    # Several events. Others would trade away an unlikely event's room faster than its penalty can object.

    #: So its open sites keep room for this many times its need, though they may always lose that share of their spare.
    room_kept: float = 1.15
    spare_share_lost: float = 0.2


PARAMETERS = AnnealParameters()
