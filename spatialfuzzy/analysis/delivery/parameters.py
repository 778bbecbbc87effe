"""Every threshold and price of work in the search for tours."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class TourParameters:
    """Work is in nominal seconds, as in `optimize/meter.py`."""

    #: The share of `solver.time_limit_s` to spend. The rest lets a slow or busy machine finish, and so repeat, a run.
    work_share: float = 1 / 3
    #: The most of that for finding out what can be carried. Shortening the tours gets all that is left.
    fitting_share: float = 0.6
    #: The most of one base's part of that for delivering everything, and then for raising its share.
    #: What is left is for counting the vehicles that it lacks.
    all_share: float = 0.4
    raising_share: float = 0.65

    #: The work of one iteration of PyVRP: a fixed part, and a part for each visit up to `priced_visits`, beyond which
    #: an iteration no longer touches more of them. Fitted to runs of 10 to 1,000 visits.
    iteration_work: float = 4e-5
    visit_work: float = 1.7e-5
    priced_visits: int = 100
    #: And for copying each visit, which every iteration does.
    copy_work: float = 3e-6
    #: The work of setting a search up, for each pair of visits, and of one greedy schedule, for each visit.
    pair_work: float = 1e-7
    greedy_work: float = 4e-5
    #: PyVRP's list of neighbours takes memory for each pair, so a larger round keeps its greedy schedule.
    most_visits: int = 4000

    #: Iterations in which to bring a schedule within its shifts. Nearly all that succeed do so in a tenth of these.
    repair_iterations: int = 300
    #: Shortening ends after this many iterations with no gain, for each visit that is not a full load.
    patience_per_visit: int = 600
    #: The part of the shortening that is done with whole visits, before what is left of a large order is cut finer.
    coarse_share: float = 0.6
    #: The parts into which that is cut. Any number of sevenths can be made of them.
    parts: tuple[float, ...] = (4 / 7, 2 / 7, 1 / 7)
    #: What a stop costs, as a share of a mean round trip. It only breaks ties, against needless stops.
    stop_cost: float = 1e-4

    #: The first penalties for a whole vehicle's load too much, and for a whole shift too long, in mean round trips.
    load_penalty: float = 2.0
    shift_penalty: float = 10.0
    #: Their limits. The upper one keeps PyVRP's 64-bit costs from overflowing.
    least_penalty: float = 0.01
    most_penalty: float = 1e4
    #: PyVRP's own 500 suits runs of minutes.
    iterations_between_penalties: int = 50

    #: The first step by which the search tries to raise a share, and the step below which it stops, as parts of it.
    first_step: float = 0.04
    least_step: float = 0.004
    #: Smaller vehicles share an order that the largest could hold only if that raises the share by this part.
    splitting_gain: float = 0.02
    #: A vehicle changes depots only if that eases the busier of the two by this part.
    moving_gain: float = 0.01


TOURS = TourParameters()
#: A load or a shift may be above its limit by this share, which is rounding.
ROUNDING = 1e-7
