"""The tolerances that the models share, and how the work of explaining why there is no plan is divided."""

from __future__ import annotations

from dataclasses import dataclass

#: Amounts that differ by less than this share are equal but for rounding.
ROUNDING = 1e-9
#: A length or a chance that meets its limit on paper may miss it by this share, from a change of units.
LAST_DIGITS = 1e-12
#: A point is served in full from this share. HiGHS keeps its rows only to about the rest.
IN_FULL = 1 - 1e-6
#: A shortage below this share of a point's need is what is left of the solver's tolerance, and is not charged.
NO_SHORTAGE = 1e-8


@dataclass(frozen=True)
class ExplainingParameters:
    """Each share is of the work that is left when its step starts, so that a step which fails leaves some."""

    #: The most work for trying one change, in nominal seconds.
    trial: float = 2.0
    #: Finding out whether there is a plan with no rules at all. That is usually quick.
    without_rules: float = 0.15
    #: Finding the smallest set of rules in conflict, and trying one set. The rest is for finding changes that work.
    smallest_conflict: float = 0.45
    one_set_of_rules: float = 0.3
    #: The most sets to try in the search for a conflict smaller than one that is known.
    most_sets: int = 64
    #: Trying all events alone, and then trying them with one left out.
    events_alone: float = 0.7
    one_set_of_events: float = 0.4
    #: Finding changes that work. The rest is for trying a plan that leaves some unserved.
    advice: float = 0.85
    #: The most for any one change, so that those after it are tried too.
    one_lever: float = 0.6
    #: Each attempt at several changes together.
    together: float = 0.5
    #: In `production`: the least budget; each kind of resource; and of that, the least to add.
    least_budget: float = 0.3
    one_resource: float = 0.5
    least_addition: float = 0.6
    #: The gap to which a smallest change is proved. It is finer than the digits that are printed.
    gap: float = 1e-6


EXPLAINING = ExplainingParameters()
