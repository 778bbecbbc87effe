"""The `[network]` keys that say how to read a layer of lines."""

from __future__ import annotations

from pydantic import Field

from spatialfuzzy.network.codes import BridgeCodes, ClassCodes, DamageCodes, OnewayCodes, SpeedCodes
from spatialfuzzy.network.values import SpeedUnit
from spatialfuzzy.settings import Settings

TOLERANCE_M = 1.0


class LineOptions(Settings):
    """How to read a layer of lines as roads."""

    #: The layer's own names for OpenStreetMap's tags; "" says that no column holds a tag.
    columns: dict[str, str] = Field(default_factory=dict)
    oneway_codes: OnewayCodes | None = None
    class_codes: ClassCodes = ClassCodes()
    damage_codes: DamageCodes = DamageCodes()
    bridge_codes: BridgeCodes = BridgeCodes()
    speed_codes: SpeedCodes = SpeedCodes()
    #: The unit of speeds that state none. By default it is told from the column's name and values.
    speed_unit: SpeedUnit | None = None
    tolerance_m: float = TOLERANCE_M
    #: Whether lines that cross on one level join there.
    join_crossings: bool = False
    #: Says that parts of the network which cross or nearly touch really are apart.
    fragmented: bool = False
