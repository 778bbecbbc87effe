"""The algorithms that open sites and send people to them."""

from __future__ import annotations

from ..command import Refusal
from ..dialog.amounts import Rough
from ..dialog.parameters import Key, Part, advanced, choice, layer, number, starting, tick, whole
from ..dialog.places import Places, districts
from ..dialog.rules import Count, Rules, trips
from ..dialog.settings import solving
from ..dialog.travel import Hazard, Roads
from ..run import Run
from .plan import Solving

DEMAND = "Where the people are, as points or as zones."
_OBJECTIVES = {
    "travel": "The least travel in all (p-median)",
    "worst_travel": "The shortest longest trip (p-centre)",
    "coverage": "The most demand within the radius",
    "sites": "The fewest sites that put all within the radius",
    "double_coverage": "The most demand with two sites within the radius",
    "cost": "The least cost of opening and travel",
}


def capacity(about: str, usual: str = "field") -> Rough:
    return Rough("CAPACITY", "capacity", "Capacity", about, usual=usual, otherwise="there is no limit")


def weight(usual: str = "field") -> Rough:
    about = "How much each feature counts, such as its population."
    return Rough("WEIGHT", "weight", "Weight", about, "Weight: times", usual, otherwise="each feature counts as 1")


def _survival(name: str, label: str) -> Rough:
    return Rough(name, "survival", label, "From 0 to 1.", otherwise="each is sure to work")


class Shelters(Solving):
    label = "Plan shelters"
    model = "shelter"
    about = (
        "Chooses which shelters to open, and who goes to each by road. It keeps to their capacities, avoids the "
        "hazard, and allows for rough numbers. Under Advanced, it can also choose the hubs that supply the shelters, "
        "and backups for those."
    )
    keywords = "shelter, evacuation, flood, location-allocation"

    def parts(self) -> list[Part]:
        people = Rough(
            *("WEIGHT", "people", "People", "The people who need a place."),
            times="Share of them who need shelter (1 is all)",
            usual="field number spread",
        )
        shelters = layer("SITES", "Possible shelters", "Schools, halls and the like, as points or polygons.")
        hubs = layer("HUBS", "Possible hubs", "Relief stores with a radio mast. Each shelter gets one.", optional=True)
        backups = layer("BACKUPS", "Possible backups", "They stand in when a hub fails.", optional=True)
        supplied = Rough("HUB_CAPACITY", "capacity", "Hub capacity", "In people.", otherwise="there is no limit")
        unserved = "First give a place to as many as possible. Otherwise, too little room means that there is no plan."
        cover = "If it is given, the plan also tries to have {} this near to people, in km or minutes."
        decay = "If it is given, the plan also tries to reach people by radio. At 0.1, a signal fades by 10% a km."
        priority = "How much short trips to shelter count, where supply, backup and each kind of cover count 1."
        return [
            Places("demand", layer("DEMAND", "Where people live", DEMAND), people),
            Places("shelters", shelters, capacity("The people that each shelter holds."), chosen=True),
            Count("shelters", "at_most", needed=True),
            Roads(),
            Hazard(),
            Rules("shelter", self.model),
            Key(
                "parameters.allow_unserved",
                tick("ALLOW_UNSERVED", "If not all fit, shelter as many as possible", unserved),
            ),
            *trips(),
            Key("parameters.shelter_radius", advanced(number("RADIUS", "Shelter radius", cover.format("a shelter")))),
            Places("hubs", advanced(hubs), supplied, _survival("HUB_SURVIVAL", "Chance that a hub works"), chosen=True),
            Key("parameters.hubs", advanced(whole("HUB_COUNT", "How many hubs to open", "Needed with hubs."))),
            Key("parameters.goods_radius", advanced(number("HUB_RADIUS", "Hub radius", cover.format("a hub")))),
            Key("parameters.signal_decay_per_km", advanced(number("SIGNAL_DECAY", "Signal decay per km", decay))),
            Places("backups", advanced(backups), chosen=True),
            Key(
                "parameters.backups", advanced(whole("BACKUP_COUNT", "How many backups to open", "Needed with those."))
            ),
            Key(
                "objectives.weights.evacuation",
                advanced(number("PRIORITY", "Weight of short trips", priority, starting("evacuation_weight"))),
            ),
            districts(),
            *solving(),
        ]


class Location(Solving):
    label = "Choose sites (location-allocation)"
    model = "location"
    about = (
        "Opens some of the possible sites, and sends each feature of the demand to one by road. It can aim for the "
        "least travel, the shortest longest trip, the most cover within a radius, the fewest sites or the least cost."
    )
    keywords = "p-median, p-centre, p-center, covering, facility location, clinic, station"

    def parts(self) -> list[Part]:
        sites = layer("SITES", "Possible sites", "Where a site could open, as points or polygons.")
        opening = Rough("OPEN_COST", "open_cost", "Opening cost", "Paid if it opens.", otherwise="opening is free")
        radius = "How near a site must be to cover a feature, in km or minutes. The aims that name it need it."
        per_km = "For each unit of weight, when the aim is the least cost."
        budget = "The most that opening the sites may cost. With it, their number may be left empty."
        return [
            Places("demand", layer("DEMAND", "Demand", DEMAND), weight()),
            Places("sites", sites, capacity("In the unit of the weight."), opening, chosen=True),
            Count("sites", "exactly", needed=False),
            Key("objectives.optimize", choice("OBJECTIVE", "Aim for", "What makes a plan the best.", _OBJECTIVES)),
            Key("parameters.radius", number("RADIUS", "Radius", radius)),
            Roads(),
            Hazard(),
            Rules("site", self.model),
            *trips(),
            Key("parameters.cost_per_km", advanced(number("COST_PER_KM", "Cost of travel per km", per_km))),
            Key("parameters.budget", advanced(number("BUDGET", "Budget", budget))),
            districts(),
            *solving(),
        ]

    def command(self, run: Run) -> list[str]:
        if run["OBJECTIVE"] in ("coverage", "sites", "double_coverage") and run["RADIUS"] is None:
            raise Refusal(f"Fill in “{run.label('RADIUS')}”, which “{_OBJECTIVES[run['OBJECTIVE']]}” needs.")
        return super().command(run)
