"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983), in which constraints may be broken at a penalty.

`annealer.py` runs it, from the `parameters.py` and on the `arrays.py` that it lays out. The rest is compiled: `loop.py`
and `events.py` choose among the moves in `point_moves.py`, `site_moves.py` and `relocation.py`, which change the
`state.py` only by the `steps.py`. Those keep the totals right, with `side_constraints.py` where there are any.
"""
