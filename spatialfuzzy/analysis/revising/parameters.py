"""The sizes, shares of work and tolerances of a revision."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Width:
    """How many of its nearest sites a point may go to in one neighbourhood."""

    #: For a point that has to move, or is likely to.
    moving: int
    #: For any other point, which moves only to make room.
    others: int


@dataclass(frozen=True)
class RevisionParameters:
    """Sizes are in variables of the plain model, and work is in nominal seconds."""

    #: Up to this size, HiGHS gets all that can still change at once, with no neighbourhood first.
    small: int = 1500
    #: Up to this size, it gets all of it afterwards, for a proof. Building so large a model takes about 3 s.
    affordable: int = 40_000
    #: Tried in turn. The first moves nobody to make room, and the last allows chains of such moves.
    widths: tuple[Width, ...] = (Width(4, 0), Width(8, 3), Width(12, 8))
    #: The most work for one neighbourhood, or for one relaxation. HiGHS finds its best within the first second or two.
    one_solve: float = 3.0
    #: The model's own search is asked too, once the neighbourhoods leave the number moved this far above its bound.
    searching_gap: float = 0.1
    #: Its work, in the solver's efforts.
    searching_efforts: float = 2.0
    #: There, the longest trip weighs this share of a move: enough to keep people near, and too little to move them.
    trip_to_move: float = 0.01
    #: The share of the work left that one of the steps before the last may take.
    step_share: float = 0.3
    #: A proof, and the fresh plan, get these shares of the work that the first solve took, so that a revision is
    #: the quicker of the two. Neither gets less than `one_solve`.
    proof_share: float = 0.15
    fresh_share: float = 0.2
    #: A share of a point below this is a solver's rounding, and nobody who moves.
    dust: float = 1e-6


REVISING = RevisionParameters()
