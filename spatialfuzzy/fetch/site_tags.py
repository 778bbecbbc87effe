"""What OpenStreetMap's tags say of a possible site: its kind, whether it can be used, and for how many."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from spatialfuzzy.data.osm.features import is_derelict
from spatialfuzzy.data.osm.tags import split_values

Tags = Mapping[str, str]


class Kind(NamedTuple):
    name: str
    #: The area assumed for a site that is mapped only as a point.
    floor_m2: float


_SCHOOL = Kind("school", 1500)
_HALL = Kind("sports hall", 1000)
STADIUM = Kind("stadium", 3000)
_HOSPITAL = Kind("hospital", 5000)
_CLINIC = Kind("clinic", 400)
_WAREHOUSE = Kind("warehouse", 1000)
_CENTRE = Kind("evacuation centre", 400)
SPORTS_CENTRE = Kind("sports centre", 1000)
ASSEMBLY_POINT = Kind("assembly point", 4500)

DESIGNATIONS = {
    ("emergency:social_facility", "shelter"): _CENTRE,
    ("social_facility", "shelter"): _CENTRE,
    ("evacuation_center", "yes"): _CENTRE,
    ("emergency", "assembly_point"): ASSEMBLY_POINT,
}
#: The tags of each group of sites. Where a place has several, the first listed gives its kind.
GROUPS: dict[str, dict[tuple[str, str], Kind]] = {
    "shelters": {
        ("amenity", "school"): _SCHOOL,
        ("amenity", "college"): Kind("college", 2500),
        ("amenity", "university"): Kind("university", 4000),
        ("amenity", "community_centre"): Kind("community centre", 400),
        ("leisure", "sports_hall"): _HALL,
        ("leisure", "sports_centre"): SPORTS_CENTRE,
        ("leisure", "stadium"): STADIUM,
        ("building", "school"): _SCHOOL,
        ("building", "sports_hall"): _HALL,
        ("building", "stadium"): STADIUM,
        **DESIGNATIONS,
    },
    "clinics": {
        ("amenity", "hospital"): _HOSPITAL,
        ("amenity", "clinic"): _CLINIC,
        ("healthcare", "hospital"): _HOSPITAL,
        ("healthcare", "clinic"): _CLINIC,
        ("building", "hospital"): _HOSPITAL,
    },
    "stores": {
        ("amenity", "fire_station"): Kind("fire station", 600),
        ("amenity", "townhall"): Kind("town hall", 600),
        ("industrial", "warehouse"): _WAREHOUSE,
        ("building", "warehouse"): _WAREHOUSE,
        ("building", "fire_station"): Kind("fire station", 600),
    },
}
PITCH = ("leisure", "pitch")
TAGS = [*(pair for group in GROUPS.values() for pair in group), PITCH]

#: Whom an evacuation centre is for. A shelter for others only is a night shelter or a refuge, and is in use.
_EVACUEES = re.compile("displaced|victim|evacu|disaster|refugee|everyone|\\ball\\b")
#: Sports whose buildings are stables, boat sheds and shops.
_NO_HALL = {
    *("scuba_diving", "diving", "sailing", "surfing", "kitesurfing", "windsurfing", "water_sports", "water_ski"),
    *("water_sport", "canoe", "rowing", "equestrian", "horse_riding", "horse_racing", "golf", "shooting", "motor"),
    *("karting", "motocross", "paintball", "skiing", "free_flying"),
}
#: Sports that are played in the open, unless a building is mapped.
_FIELD_SPORTS = {
    *("soccer", "football", "american_football", "rugby", "rugby_union", "rugby_league", "cricket", "baseball"),
    *("softball", "athletics", "running", "field_hockey", "tennis", "padel", "beachvolleyball", "swimming"),
    *("skateboard", "cycling", "bmx", "archery", "boules", "bowls"),
}
#: Schools and centres that teach out of doors, from a shop front. Many are told only by their names.
_NO_HALL_NAMES = re.compile(
    r"\b(?:driving|diving|dive|scuba|surf(?:ing)?|kite\w*|sailing|ski|riding|flight|flying) "
    r"(?:school|cent(?:er|re)|academy|club|base)|\bscuba\b|\b(?:water|aqua) ?sports?\b|^diving\b"
    r"|auto[- ]?(?:escuela|escola|école|ecole|scuola|škola|школа)|автошкола|fahrschule|tauchschule|rijschool"
    r"|scuola guida|sürücü kursu|de (?:buceo|mergulho|plongée|manejo|condução)|自動車学校|教習所|驾校|رانندگی"
)
_FIELD_NAMES = re.compile(r"\b(?:ground|field|pitch|stadium|outdoor|track)s?\b")
_SHELTER_COUNTS = ("emergency:social_facility:capacity", "emergency:capacity", "social_facility:capacity")
_EDUCATION = {"school", "college", "university", "kindergarten"}


def is_designated(tags: Tags) -> bool:
    """Whether the place is marked as somewhere to go in an emergency."""
    return any(
        tags.get(key) == value and (key != "social_facility" or _EVACUEES.search(tags.get(f"{key}:for", "all")))
        for key, value in DESIGNATIONS
    )


def is_usable(tags: Tags, group: str) -> bool:
    """False for ruins and places out of use, and for shelters that have a school's or a hall's tag but no room."""
    if is_derelict(tags):
        return False
    if group != "shelters" or is_designated(tags):
        return True
    sports = _sports(tags)
    return not (
        tags.get("social_facility") == "shelter"
        or tags.get("amenity") in ("driving_school", "dive_centre")
        or tags.get("leisure") == "pitch"
        or re.search("driving|diving", tags.get("school", "") + tags.get("training", ""))
        or (sports and sports <= _NO_HALL)
        or _NO_HALL_NAMES.search(_names(tags))
    )


def is_outdoors(tags: Tags, kind: Kind) -> bool:
    """Whether a designated place is a square, a park or the like."""
    grounds = tags.get("leisure") in ("park", "pitch", "playground", "garden") or tags.get("amenity") == "parking"
    return tags.get("building", "no") == "no" and (kind is ASSEMBLY_POINT or (kind is _CENTRE and grounds))


def is_field(tags: Tags) -> bool:
    """Whether a sports centre is one for games in the open."""
    sports = _sports(tags)
    return bool(sports and sports <= _FIELD_SPORTS | _NO_HALL) or bool(_FIELD_NAMES.search(_names(tags)))


def _sports(tags: Tags) -> set[str]:
    return {sport.strip("_").replace(" ", "_") for sport in split_values(tags.get("sport", "").replace(",", ";"))}


def _names(tags: Tags) -> str:
    return f"{tags.get('name', '')} | {tags.get('name:en', '')}".casefold()


def count_in(tag: str, most: float) -> float:
    """A tag's plain positive number, up to `most`; else NaN. 1,200 and 1.200 are ambiguous, and so NaN."""
    number = float(tag) if re.fullmatch(r"\d+(\.\d)?", tag.strip()) else np.nan
    return number if 0 < number <= most else np.nan


def stated_capacity(parts: list[Tags], group: str) -> tuple[str, float] | None:
    """The tag that says how many a site holds, and its number."""
    keys = {"shelters": (*_SHELTER_COUNTS, "capacity:persons", "capacity"), "clinics": ("capacity:beds", "beds")}
    for key in keys.get(group, ()):
        for tags in parts:
            if (number := count_in(tags.get(key, ""), 50_000)) > 0 and not _counts_others(tags, key):
                return key, number
    return None


def _counts_others(tags: Tags, key: str) -> bool:
    """Whether a capacity is the pupils, spectators, worshippers or cars of the place's everyday use."""
    if key != "capacity" and (key != "capacity:persons" or is_designated(tags)):
        return False
    uses = {tags.get("amenity"), tags.get("building"), tags.get("leisure")}
    if uses & {*_EDUCATION, "stadium"}:
        return tags.get("amenity") not in ("social_facility", "community_centre")
    return key == "capacity" and tags.get("amenity") not in (None, "community_centre", "social_facility", "shelter")
