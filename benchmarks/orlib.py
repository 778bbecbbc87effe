"""J. E. Beasley's OR-Library location instances, as arrays."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

#: By family: the folder that holds its files, and the objective.
FAMILIES = {
    "pmed": ("pmed", "travel"),
    "pcentre": ("pmed", "worst_travel"),
    "pmedcap": ("pmedcap", "travel"),
    "cap": ("cap", "cost"),
}


@dataclass(frozen=True)
class Instance:
    """`cost` is points by sites, for serving the whole point."""

    objective: str
    cost: np.ndarray
    count: int | None = None
    load: np.ndarray | None = None
    capacity: np.ndarray | None = None
    open_cost: np.ndarray | None = None


def files(data: Path, family: str) -> list[Path]:
    folder = FAMILIES[family][0]
    found = [path for path in (data / "orlib" / folder).glob("*.txt") if re.fullmatch(rf"{folder}\d+", path.stem)]
    return sorted(found, key=lambda path: int(path.stem.removeprefix(folder)))


def optimum(path: Path, family: str) -> float:
    """The published optimum."""
    if family == "pmedcap":
        return float(path.read_text().split()[1])
    table = path.with_name("kcenteropt.txt") if family == "pcentre" else path.parent.parent / "optima.txt"
    lines = (line.split() for line in table.read_text().splitlines())
    return next(float(words[1]) for words in lines if words[:1] == [path.stem])


def read(path: Path, family: str) -> Instance:
    numbers, objective = np.array(path.read_text().split(), float), FAMILIES[family][1]
    if family == "pmedcap":
        points = numbers[5:].reshape(-1, 4)
        distance = np.floor(cdist(points[:, 1:3], points[:, 1:3]))
        return Instance(objective, distance, int(numbers[3]), points[:, 3], np.full(len(points), numbers[4]))
    if family == "cap":
        m = int(numbers[0])
        sites, points = numbers[2 : 2 + 2 * m].reshape(m, 2), numbers[2 + 2 * m :].reshape(-1, m + 1)
        return Instance(objective, points[:, 1:], None, points[:, 0], sites[:, 0], sites[:, 1])
    edges = np.zeros((int(numbers[0]),) * 2)
    for start, end, length in numbers[3:].reshape(-1, 3).astype(int):  # where an edge repeats, the last one counts
        edges[start - 1, end - 1] = edges[end - 1, start - 1] = length
    return Instance(objective, shortest_path(edges), int(numbers[2]))
