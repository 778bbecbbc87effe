"""The barriers and turn restrictions of an extract, as they are tagged."""

from __future__ import annotations

from dataclasses import dataclass

BARRIER_KEYS = ("barrier", "locked", "foot", "motorcar", "motor_vehicle", "vehicle", "access")
#: The `type` of the relations that can bind a car.
RESTRICTION_TYPES = ("restriction", "restriction:motorcar", "restriction:motor_vehicle", "restriction:vehicle")


@dataclass(frozen=True)
class Barrier:
    """The tags of a node, and whether three or more arms of highway, of any class, meet there."""

    tags: dict[str, str]
    at_junction: bool = False


@dataclass(frozen=True)
class Restriction:
    """A relation. Each member is its type ("n" or "w"), its id and its role."""

    id: int
    tags: dict[str, str]
    members: list[tuple[str, int, str]]

    def refs(self, kind: str, role: str) -> list[int]:
        return [ref for member_kind, ref, member_role in self.members if (member_kind, member_role) == (kind, role)]
