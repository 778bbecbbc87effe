"""The shelter model's objectives. An additive one needs only its entry here, and its line in the verifier."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from spatialfuzzy.arrays import Floats
from spatialfuzzy.data.table import Table
from spatialfuzzy.fuzzy import Fuzziness
from spatialfuzzy.models.instance import ObjectiveSpec
from spatialfuzzy.network.leg import Leg


@dataclass(frozen=True)
class ShelterObjective(ObjectiveSpec):
    #: An additive objective: its value for one person on each trip to a shelter, and for each open shelter.
    per_trip: Callable[[Leg], Floats] | None = None
    per_site: Callable[[Table, Fuzziness], Floats] | None = None
    #: The layers and parameters without which it drops out.
    needs: tuple[str, ...] = ()
    #: For a cover: the column of `demand` that says who has it.
    column: str = ""


_TRAVEL = "person-{impedance}"
OBJECTIVES = {
    "evacuation": ShelterObjective("Evacuation travel", _TRAVEL, per_trip=lambda leg: leg.cost),
    "supply": ShelterObjective("Supply travel", _TRAVEL, needs=("hubs",)),
    "backup": ShelterObjective("Backup travel", _TRAVEL, needs=("hubs", "backups")),
    "goods_coverage": ShelterObjective(
        "Goods cover", "people", True, needs=("hubs", "goods_radius"), column="goods_cover"
    ),
    "shelter_coverage": ShelterObjective(
        "Shelter cover", "people", True, needs=("shelter_radius",), column="shelter_cover"
    ),
    "signal_coverage": ShelterObjective(
        "Signal cover", "people", True, needs=("hubs", "signal_decay_per_km"), column="signal_cover"
    ),
}
