"""The algorithm that plans depots, clinics and a fleet's loads."""

from __future__ import annotations

import csv

from qgis.core import QgsProcessingParameterMatrix

from ..command import Refusal
from ..dialog.amounts import Rough, spread_out
from ..dialog.parameters import TABLES, Key, Part, advanced, explained, layer, number, starting, whole
from ..dialog.places import Places, districts
from ..dialog.settings import solving
from ..dialog.travel import Hazard, Roads
from ..export import text_of
from ..folder import INPUT_FOLDER
from ..messages import Copy
from ..run import Run
from .plan import Solving
from .sites import DEMAND

_FLEET = {
    "id": "Vehicle",
    "capacity": "Goods on one",
    "count": "How many",
    "fixed_cost": "Cost of sending one",
    "cost_per_unit_km": "Cost per unit and km",
}


class Fleet(Part):
    def __init__(self) -> None:
        about = "A row for each kind of vehicle. Each vehicle makes one trip to a depot, and one from a depot."
        typed = QgsProcessingParameterMatrix("FLEET", "Vehicles", 1, False, list(_FLEET.values()), optional=True)
        table = f"In place of typing them: a table with the fields {', '.join(_FLEET)}."
        source = layer("VEHICLES", "Vehicles: from a table", table, [TABLES], optional=True)
        super().__init__(explained(typed, about), advanced(source))

    def fill(self, run: Run) -> None:
        cells = [text_of(cell) for cell in run["FLEET"] or ()]
        if any(cells) == (run["VEHICLES"] is not None):
            raise Refusal(f"Fill in “{run.label('FLEET')}”, or give “{run.label('VEHICLES')}”, but not both.")
        if not any(cells):
            run.set("tables.vehicles.source", run.export("VEHICLES"))
            return
        if len(cells) % len(_FLEET):
            raise Refusal(f"“{run.label('FLEET')}” needs five cells in each row: {', '.join(_FLEET.values())}.")
        rows = [row for n in range(0, len(cells), len(_FLEET)) if any(row := cells[n : n + len(_FLEET)])]
        path = f"{INPUT_FOLDER}/vehicles.csv"
        (run.folder / INPUT_FOLDER).mkdir(exist_ok=True)
        with (run.folder / path).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([list(_FLEET), *rows])
        run.vocabulary.copies[path] = Copy(run.label("FLEET"), ["(heading)", *(f"“{row[0]}”" for row in rows)])
        run.set("tables.vehicles.source", path)


class Costs(Part):
    def __init__(self, *, only_with_clinics: bool = False) -> None:
        self._only_with_clinics = only_with_clinics
        about = "For one injured person. Use one currency for every cost."
        super().__init__(
            number("TRANSFER_COST", "Cost of moving the injured, per km", about),
            advanced(
                number("TRANSFER_COST_SPREAD", "Cost of moving: spread (± %)", "How far off it may be.", 0, most=100)
            ),
        )

    def fill(self, run: Run) -> None:
        if self._only_with_clinics and run["CLINICS"] is None:
            return
        if run["TRANSFER_COST"] is None:
            raise Refusal(f"Fill in “{run.label('TRANSFER_COST')}”.")
        cost = spread_out(run["TRANSFER_COST"], run["TRANSFER_COST_SPREAD"])
        run.set("parameters.transfer_cost_per_km", cost, "TRANSFER_COST")


def _sites(noun: str, holds: str, *, optional: bool = False) -> Part:
    name = noun.upper()
    return Places(
        f"{noun}s",
        layer(f"{name}S", f"Possible {noun}s", f"Where a {noun} could open, as points or polygons.", optional=optional),
        Rough(f"{name}_CAPACITY", "capacity", f"{noun.capitalize()} capacity", holds, usual="field"),
        Rough(f"{name}_COST", "open_cost", f"Cost of opening a {noun}", "Paid if it opens.", otherwise=0),
        chosen=True,
    )


class Relief(Solving):
    label = "Plan relief"
    model = "relief"
    about = (
        "Opens depots and clinics after a disaster. Goods go from suppliers through depots to people, on whole "
        "vehicles, and the injured go to clinics. It finds the cheapest plan that is still fair to the worst-served "
        "place. A need goes unmet where its penalty is less than the cost of meeting it."
    )
    keywords = "relief, depot, clinic, earthquake, logistics, casualties"

    def parts(self) -> list[Part]:
        penalty = "Make it well above the cost of {}, or the plan will not."
        demand = (
            Rough("GOODS", "goods", "Goods needed", "In any one unit.", "Goods needed: times", "field number"),
            Rough("INJURED", "injured", "Injured", "The people to move.", "Injured: times", "field number"),
            Rough(
                "SHORTAGE_COST", "shortage_cost", "Penalty per unit short", penalty.format("delivering"), usual="number"
            ),
            Rough(
                *("UNTREATED_COST", "untreated_cost", "Penalty per person not moved", penalty.format("moving them")),
                usual="number",
            ),
        )
        supply = Rough("SUPPLY", "supply", "Goods in stock", "What each supplier has.", usual="field")
        fair = "At 0 the plan is the cheapest. At 1 the worst-served place has as many of its injured moved as can be."
        return [
            Places("demand", layer("DEMAND", "Where people live", DEMAND), *demand),
            Places("suppliers", layer("SUPPLIERS", "Suppliers", "Where the goods are now."), supply),
            _sites("depot", "The goods that each can pass on."),
            _sites("clinic", "The injured that each can take."),
            Fleet(),
            Costs(),
            Roads(),
            Hazard(),
            Part(
                advanced(whole("DEPOT_COUNT", "Rule: most depots to open", "Otherwise their costs decide.")),
                advanced(whole("CLINIC_COUNT", "Rule: most clinics to open", "Otherwise their costs decide.")),
            ),
            Key(
                "objectives.floors.evacuated_share",
                advanced(number("FAIRNESS", "Fairness", fair, starting("fairness"), most=1)),
            ),
            districts(),
            *solving(),
        ]

    def command(self, run: Run) -> list[str]:
        for noun in ("depot", "clinic"):
            if most := run[f"{noun.upper()}_COUNT"]:
                run.add(
                    "rules", {"kind": "count", "name": f"most {noun}s to open", "layer": f"{noun}s", "at_most": most}
                )
        return super().command(run)


class Tables(Part):
    """The tables of the plan over days, each taken as it is."""

    def __init__(self) -> None:
        vehicles = (
            f"With the fields {', '.join(_FLEET)} and hours. Optionally turnaround_minutes, speed_kmh, and "
            "max_hazard_km or min_hazard_km to keep a type out of the water, or in it."
        )
        products = "With the fields id, weight, per_person for each day, and shortage_cost for each unit."
        stocks = "With the fields supplier, product, day and quantity; or with a field for each product or day."
        orders = "With the fields demand, product, day and quantity. A row replaces the need per person."
        super().__init__(
            layer("PRODUCTS", "Products", products, [TABLES]),
            layer("STOCKS", "Stocks", stocks, [TABLES]),
            layer("VEHICLES", "Vehicles", vehicles, [TABLES]),
            advanced(layer("ORDERS", "Orders", orders, [TABLES], optional=True)),
        )

    def fill(self, run: Run) -> None:
        for name in ("PRODUCTS", "STOCKS", "VEHICLES", "ORDERS"):
            if run[name] is not None:
                run.set(f"tables.{name.lower()}.source", run.export(name))


class ReliefOverDays(Solving):
    label = "Plan relief over days"
    model = "relief"
    about = (
        "Opens depots, and plans several goods day by day, within the stocks that arrive and the hours that trucks "
        "and boats can work. It finds the cheapest plan that is still fair to the worst-served place. With clinics, "
        "it moves the injured too."
    )
    keywords = "relief, depot, flood, logistics, water, food, boats"

    def parts(self) -> list[Part]:
        only = "Only with clinics."
        demand = (
            Rough(
                "PEOPLE", "people", "People in need", "Who needs the goods.", "People in need: times", "field number"
            ),
            Rough("INJURED", "injured", "Injured", only, "Injured: times", otherwise="nobody is injured"),
            Rough("UNTREATED_COST", "untreated_cost", "Penalty per person not moved", only, otherwise="there is none"),
        )
        return [
            Places("demand", layer("DEMAND", "Where people live", DEMAND), *demand),
            Places("suppliers", layer("SUPPLIERS", "Suppliers", "Where the goods arrive.")),
            _sites("depot", "The weight that each can hold."),
            Tables(),
            Key("parameters.periods", whole("DAYS", "Days", "How many days to plan.", 3)),
            _sites("clinic", "The injured that each can take.", optional=True),
            Costs(only_with_clinics=True),
            Roads(),
            Hazard(),
            districts(),
            *solving(),
        ]
