"""The most that spatialfuzzy reads. Each limit is far above a large city, and is tried before the heavy work."""

from collections.abc import Callable

from spatialfuzzy.errors import InputError

#: One of the checks below.
Limit = Callable[[int, str], None]

MOST_ROWS = 2_000_000
MOST_CELLS = 200_000_000
#: From so many pairs of places, only the near ones are found, where a model can do with those. A solve on
#: every pair takes about 100 bytes for each.
LAZY_FROM = 30_000_000
#: The most pairs that are all listed, over all events; and the most near ones.
MOST_PAIRS = 100_000_000
MOST_NEAR_PAIRS = 60_000_000
#: The variables of a model that moves goods. Pyomo and HiGHS together take about 2 kB for each.
MOST_AMOUNTS = 3_000_000
#: The rows of flows in one result, each of which is checked, drawn and written.
MOST_FLOWS = 1_000_000
MOST_NEIGHBOURS = 20_000_000
MOST_PIXELS = 1_000_000_000
MOST_KM2 = 25_000
MOST_BYTES = 4_000_000_000


def check_rows(n: int, what: str) -> None:
    if n > MOST_ROWS:
        raise InputError(
            f"{what} has {n:,} rows, and the limit is {MOST_ROWS:,}. "
            "Cut it to the area that you plan for, or merge its rows into larger zones."
        )


def check_cells(n: int, what: str) -> None:
    if n > MOST_CELLS:
        raise InputError(
            f"{what} has {n:,} cells, and the limit is {MOST_CELLS:,}. "
            "Merge demand into larger zones, or narrow a layer with `keep` or `exposed_only`."
        )


def check_pairs(n: int, what: str, why: str = "this needs every pair") -> None:
    if n > MOST_PAIRS:
        raise InputError(
            f"{what} has {n:,} pairs. The limit is {MOST_PAIRS:,}, since {why}. "
            "Merge demand into larger zones, or narrow a layer with `keep` or `exposed_only`."
        )


def check_near_pairs(n: int) -> None:
    if n > MOST_NEAR_PAIRS:
        raise InputError(
            f"At least {n:,} pairs of a point and a site are near each other, and the limit is {MOST_NEAR_PAIRS:,}. "
            "Lower the radius, merge demand into larger zones, or offer fewer sites."
        )


def check_amounts(n: int, what: str, counting: str, fix: str) -> None:
    if n > MOST_AMOUNTS:
        raise InputError(
            f"{what} has {n:,} amounts to decide, over its {counting}. The limit is {MOST_AMOUNTS:,}. {fix}."
        )


def check_flows(n: int, what: str, fix: str) -> None:
    if n > MOST_FLOWS:
        raise InputError(f"{what} would list at least {n:,} flows, and the limit is {MOST_FLOWS:,}. {fix}.")


def check_neighbours(n: int) -> None:
    if n > MOST_NEIGHBOURS:
        raise InputError(
            f"The demand has {n:,} pairs of neighbours, and the limit is {MOST_NEIGHBOURS:,}. Points on one spot all "
            "adjoin each other: merge those into one row."
        )


def check_pixels(n: int, what: str) -> None:
    if n > MOST_PIXELS:
        raise InputError(
            f"{what} has {n:,} pixels, and the limit is {MOST_PIXELS:,}. "
            "Clip it to the area that you plan for, or resample it to larger pixels."
        )


def check_area(km2: float, what: str) -> None:
    if km2 > MOST_KM2:
        raise InputError(
            f"{what} covers {km2:,.0f} km², and the limit is {MOST_KM2:,} km². "
            "Name a smaller place, or cut it to a boundary around the area that you plan for."
        )


def check_unpacked(size: int, what: str) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{what} unpacks to more than the limit of {MOST_BYTES / 1e9:g} GB. "
            "Cut it to the area and the columns that you need, and save that as a new file."
        )
