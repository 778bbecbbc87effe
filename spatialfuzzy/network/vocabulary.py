"""The words in which road data says what a line is, and whether it can be used. All are in lower case."""

from __future__ import annotations

import re
from enum import Enum, auto
from functools import lru_cache

from spatialfuzzy.data.osm.tags import split_values

#: How many verdicts on values are kept. The same few values recur on every barrier and in every tag.
_REMEMBERED = 1024


def _listed(text: str) -> frozenset[str]:
    return frozenset(part.strip() for part in text.split(","))


YES = _listed("yes, true, 1, t, y, si, sí, sim, oui, ja")
NO = _listed("no, false, 0, f, n, non, nein, não, nao")
#: What tools write for a missing value.
MISSING = _listed("nan, none, null, <na>, <null>, na, n/a, #n/a, nat, \\n")

#: The value that a tag is given where its road cannot be used by anyone.
CLOSED = "closed"
_SHUT = _listed(
    """closed, blocked, impassable, not passable, flooded, destroyed, collapsed, washed out, washed away, cut off,
    construction, proposed, planned, unbuilt, not built, abandoned, disused, demolished,
    cerrado, cerrada, cortado, cortada, bloqueado, bloqueada, intransitable, inundado, inundada, destruido, destruida,
    fechado, fechada, interditado, interditada, intransitável, destruído, destruída,
    fermé, fermée, barré, barrée, coupé, coupée, impraticable, détruit, détruite,
    gesperrt, geschlossen, unpassierbar, zerstört, chiuso, chiusa, interrotta, distrutta, afgesloten, gesloten"""
)
_USABLE = _listed(
    """open, opened, reopened, passable, clear, normal, ok, active, existing, built, constructed, current, operational,
    in service, in use, excellent, good, fair, poor, intact, undamaged, no damage, no visible damage, not damaged,
    not affected, unaffected, negligible to slight damage, unknown, not applicable, not analysed, not analyzed,
    abierto, abierta, transitable, sin daño, sin daños, aberto, aberta, liberado, liberada, ouvert, ouverte,
    praticable, en service, offen, frei, aperto, aperta"""
)
#: Words that do not change what a state means, as in `Completely Destroyed` and `Road closed`.
_FILLERS = _listed("road, street, bridge, is, under, completely, totally, fully, temporarily, permanently, currently")

#: Values of access tags.
PERMITTED = _listed(
    """yes, designated, official, permissive, public, destination, customers, open, allowed, free, unrestricted,
    público, pública, publico, publica, libre, livre, öffentlich"""
)
NOBODY = _listed(
    """no, private, restricted, military, emergency, permit, staff, employees, prohibited, forbidden,
    privado, privada, privé, privée, privat"""
)
#: Access values that leave a road to other kinds of traffic than cars.
OTHER_TRAFFIC = _listed("agricultural, forestry, delivery, psv, bus, taxi, hgv, goods, foot, bicycle, horse")
#: Access values that neither let on nor keep off.
UNDECIDED = _listed("unknown, discouraged, use_sidepath, variable, limited, residents, service, dismount, noexit")
ACCESS_WORDS = PERMITTED | NOBODY | OTHER_TRAFFIC | UNDECIDED

BRIDGE_KINDS = _listed("viaduct, aqueduct, boardwalk, cantilever, covered, movable, trestle")
#: A bridge described by one of these words gives no dry way across a flood.
_UNSOUND = _listed("low, submersible, ford, causeway, damaged, collapsed, destroyed, broken")


class Kind(Enum):
    """What a class of a layer's own stands for."""

    ROAD = auto()
    #: Driven on only to reach what lies along it.
    MINOR = auto()
    PATH = auto()
    NO_ROAD = auto()


#: The first of these that has a word of a class decides. So `Road on old railway` is a road, `Rail trail` a path, and
#: `Main railway track` no road.
_KIND_WORDS = (
    (Kind.PATH, _listed("pedestrian, peatonal, piétonne")),
    (Kind.MINOR, _listed("parking, driveway")),
    (
        Kind.ROAD,
        _listed(
            """road, street, highway, motorway, freeway, expressway, avenue, calle, carretera, avenida, autopista, rua,
            rodovia, rue, autoroute, straße, strasse, autobahn, strada, jalan"""
        ),
    ),
    (
        Kind.PATH,
        _listed(
            """path, footpath, footway, trail, walkway, sidewalk, stair, stairway, cycleway, bikeway, sendero, senda,
            ciclovía, ciclovia, trilha, sentier, escalier, fußweg, fussweg, radweg, sentiero"""
        ),
    ),
    (
        Kind.NO_ROAD,
        _listed(
            """rail, railway, railroad, tram, tramway, subway, monorail, funicular, ferrocarril, férrea, ferrea,
            ferrovia, ferrée, eisenbahn, bahn, bahnstrecke, bahnlinie, gleis, spoorweg, runway, taxiway, airfield,
            river, stream, creek, canal, ditch, drain, waterway, río, rivière, fluss, coastline, boundary, pipeline,
            power, powerline, fence, wall"""
        ),
    ),
    (
        Kind.ROAD,
        _listed(
            """local, collector, arterial, interstate, ramp, alley, lane, track, primary, secondary, tertiary, main,
            major, minor, residential, national, regional, provincial, state, county, municipal, urban, rural, paved,
            unpaved, bridge, tunnel, roundabout, camino, estrada, route, chemin"""
        ),
    ),
)
#: The US Census Bureau's feature classes (MTFCC), as TIGER/Line files hold them.
_KIND_CODES = (
    (Kind.PATH, r"s1(710|720|820|830)"),
    (Kind.MINOR, r"s1(500|740|780)"),
    (Kind.ROAD, r"s1\d{3}"),
    (Kind.NO_ROAD, r"r10\d\d|h[1-3]\d{3}|l4\d{3}|p000\d|k2459"),
)


def words_of(value: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", value.lower())


def kind_of(own_class: str) -> Kind | None:
    """What a class such as `212-Railways` or `R1011` stands for; None where its words do not say."""
    text = own_class.lower().replace("rail road", "railroad").replace("chemin de fer", "railway")
    words = {form for word in words_of(text) for form in (word, word.removesuffix("s"))}
    kinds = [kind for kind, pattern in _KIND_CODES if re.fullmatch(pattern, text)]
    kinds += [kind for kind, known in _KIND_WORDS if words & known]
    return kinds[0] if kinds else None


def _state(value: str) -> str:
    return " ".join(word for word in words_of(value) if word not in _FILLERS)


@lru_cache(maxsize=_REMEMBERED)
def is_shut(value: str) -> bool:
    """Whether a value says outright that a road cannot be used. `Partly closed` and `Closed to lorries` do not."""
    return any(_state(part) in _SHUT for part in split_values(value))


def is_usable(value: str) -> bool:
    """Whether a status or a grade of damage says nothing against a road."""
    return _state(value) in _USABLE


def hints_at_closure(value: str) -> bool:
    return is_shut(value) or not _SHUT.isdisjoint(words_of(value))


def is_unsound(bridge: str) -> bool:
    return not _UNSOUND.isdisjoint(words_of(bridge))
