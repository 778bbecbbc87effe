"""The deliveries that a shelter plan or a relief plan calls for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd
import shapely

from spatialfuzzy.analysis.delivery.job import BASE_LOST, SITE_LOST, Fleet, Good, Job, goods_of
from spatialfuzzy.analysis.delivery.rounds import VehicleType
from spatialfuzzy.analysis.existing import FORBIDDEN, sites_of_plan
from spatialfuzzy.arrays import Ints, Mask
from spatialfuzzy.data.table import Table
from spatialfuzzy.errors import Findings, InputError, some, suggest
from spatialfuzzy.language import N_, _, in_a_list, joined, translated
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.wording import amount
from spatialfuzzy.network.straight import geodesic_km
from spatialfuzzy.network.travel import Travel
from spatialfuzzy.pipeline.delivery import EXAMPLE_VEHICLES, DeliverySettings
from spatialfuzzy.pipeline.preparing import read, touched_by
from spatialfuzzy.pipeline.study import Study
from spatialfuzzy.result import Label, PlanData, place_of_each

#: The id of a base that is given by its position.
OWN_BASE = "base"
#: A base that is further than this from every shelter was surely mistyped.
_FARTHEST_BASE_KM = 500
#: What is left of a vehicle's shift below this share of it is rounding.
_NO_TIME = 1e-6
_KILOGRAMS = ("kg", "kgs", "kilo", "kilos", "kilogram", "kilograms")


def job_of(study: Study, plan: PlanData, base: Sequence[float] | None, findings: Findings) -> Job:
    """The plan's deliveries, on the scenario's roads and under its hazards as they now are."""
    if plan.model not in ("shelter", "relief"):
        raise InputError(f"deliver makes tours for a shelter or a relief plan, and this is a {plan.model} plan.")
    inputs = read(study, findings)
    sites_of_plan(plan, study, inputs, Findings())  # it refuses the plan of another model or another place
    if plan.model == "shelter":
        return _shelter_job(study, inputs, plan, base)
    if base is not None:
        raise InputError("A base is only for a shelter plan. In a relief plan each depot is a base, so leave it out.")
    return _relief_job(study, inputs, plan, findings)


def _shelter_job(study: Study, inputs: Inputs, plan: PlanData, position: Sequence[float] | None) -> Job:
    settings = study.delivery
    travel = study.travel.by_vehicle("drive")
    if not any(vehicle.count for vehicle in settings.vehicles):
        raise InputError(f"There are no vehicles. Under [delivery] in the scenario, write {EXAMPLE_VEHICLES}.")
    items = {name: kg for name, kg in settings.goods.items() if name in study.needs}
    if not items:
        raise InputError(
            "[needs] has neither water nor food. Name the items to deliver and the kg of one unit of each, as in "
            "delivery.goods = { blankets = 1.5 }."
        )
    shelters = plan.sites[(plan.sites["layer"] == "shelters") & plan.sites["open"] & (plan.sites["load"] > 0)]
    sites = _rows(inputs.read["shelters"], shelters["id"])
    if position is not None:
        bases = _own_base(position, sites, travel)
        supplier = np.zeros(len(sites), np.int64)
    elif "hubs" in inputs and plan.open.get("hubs"):
        bases = _rows(inputs.read["hubs"], plan.open["hubs"])
        supplier = pd.Index(bases.ids).get_indexer(shelters["hub"])
    else:
        raise InputError("The plan has no hubs to deliver from. Say where the goods are, with --base LON,LAT.")
    orders = pd.DataFrame({"period": 1, "base": supplier, "site": np.arange(len(sites))})
    lost = [_unusable(sites, travel), _unusable(bases, travel)[supplier]]
    people = shelters["load"].to_numpy(float)
    # A rate is so much "a day", but what is delivered is an amount.
    labels = {name: Label(study.needs[name].label, _unit_of(study.needs[name].unit)) for name in items}
    goods = goods_of({name: (labels[name], kg) for name, kg in items.items()})
    return Job(
        bases=bases,
        sites=sites,
        goods=goods,
        orders=orders.assign(lost=np.select(lost, [SITE_LOST, BASE_LOST], "")),
        amounts=np.column_stack([study.needs[name].amounts(people) * settings.days for name in items]),
        fleets={1: _own_fleet(settings, bases, inputs.read.get("hubs") if position is None else None)},
        travel=travel,
        access=False,
        remarks=[
            _(
                "Each shelter gets the needs of the people whom the plan sends there. Days: {days}.",
                days=amount(settings.days),
            ),
            _weights(goods),
        ],
    )


def _unit_of(rate: str) -> str:
    usual = {"litres a day": N_("litres"), "rations of 2,100 kcal a day": N_("rations")}
    return usual.get(rate, rate)


def _weights(goods: Sequence[Good]) -> str:
    each = (joined([translated(good.label.text), amount(good.kg)]) for good in goods)
    return _("The kg of one unit: {weights}.", weights=in_a_list(each))


def _rows(table: Table, ids: Sequence[str]) -> Table:
    """Those rows, in that order."""
    places = pd.Index(table.ids).get_indexer(ids)
    if (places < 0).any():
        raise InputError(
            f"The saved plan has {table.name} that {table.source} no longer has: {some(np.array(ids)[places < 0])}. "
            "Give the scenario that the plan was made from, or revise the plan first."
        )
    return table.take(places)


def _unusable(table: Table, travel: Travel) -> Mask:
    """The sites that are forbidden by now, or inside a hazard that rules them out."""
    lost = table.column("status") == FORBIDDEN if "status" in table else np.zeros(len(table), bool)
    for hazard in travel.hazards:
        if hazard.excludes(table):
            lost = lost | touched_by(hazard, table)
    return np.asarray(lost, bool)


def _own_base(position: Sequence[float], sites: Table, travel: Travel) -> Table:
    how = "Give its longitude and then its latitude, in degrees, as in --base 51.41,35.70."
    numbers = list(position) if isinstance(position, Sequence | np.ndarray) else []
    if not (len(numbers) == 2 and all(isinstance(number, Real) for number in numbers)):
        raise InputError(f"The base is {position!r}. {how}")
    where = f"The base at {numbers[0]:g},{numbers[1]:g}"
    if not (abs(numbers[0]) <= 180 and abs(numbers[1]) <= 90):
        raise InputError(f"{where} is not on the globe. {how}")
    lonlat = np.array([numbers], float)
    names = np.array([OWN_BASE], object)
    base = Table(OWN_BASE, "--base", names, names, np.array([1]), {}, shapely.points(lonlat), lonlat)
    if sites.lonlat is not None and len(sites) and (km := geodesic_km(lonlat, sites.lonlat).min()) > _FARTHEST_BASE_KM:
        raise InputError(f"{where} is {km:,.0f} km from the nearest shelter. {how}")
    if travel.off_road(base)[0]:
        raise InputError(
            f"{where} is {travel.snap_m(base)[0]:,.0f} m from a road. Move it, or raise network.max_snap_m. {how}"
        )
    if _unusable(base, travel)[0]:
        raise InputError(f'{where} is inside a hazard. Move it, or set the hazard\'s sites = "allowed".')
    return base


def _own_fleet(settings: DeliverySettings, bases: Table, hubs: Table | None) -> Fleet:
    """The vehicles of `[delivery]`. Those of one name are one type."""
    capacities = {vehicle.name: vehicle.capacity_kg for vehicle in settings.vehicles}
    stationed = np.zeros((len(bases), len(capacities)), np.int64)
    for number, vehicle in enumerate(settings.vehicles):
        if vehicle.base is not None and vehicle.base not in bases.position:
            closed = hubs is not None and vehicle.base in hubs.position
            raise InputError(
                f"delivery.vehicles.{number}.base is '{vehicle.base}', "
                + ("but the plan does not open that hub. " if closed else "which is not the id of a base. ")
                + (f"It opens: {some(bases.ids, 20)}." if closed else suggest(vehicle.base, bases.ids))
            )
        at = slice(None) if vehicle.base is None else bases.position[vehicle.base]
        stationed[at, list(capacities).index(vehicle.name)] += vehicle.count
    types = tuple(
        VehicleType(name, capacity, settings.shift_minutes, settings.stop_minutes, settings.load_minutes)
        for name, capacity in capacities.items()
    )
    return Fleet(types, stationed.sum(axis=0), stationed)


def _relief_job(study: Study, inputs: Inputs, plan: PlanData, findings: Findings) -> Job:
    settings = study.delivery
    goods, column_of = _products(study, inputs, plan, findings)
    flows = pd.DataFrame(plan.flows[plan.flows["vehicle"].notna() & (plan.flows["quantity"] > 0)])
    flows["period"] = flows["period"].astype(int) if "period" in flows else 1
    flows["good"] = column_of[flows.index]
    flows["kg"] = flows["quantity"] * np.array([good.kg for good in goods])[flows["good"]]
    outbound = flows[flows["from_layer"] == "depots"]
    bases = _rows(inputs.read["depots"], plan.open["depots"])
    sites = _rows(inputs.read["demand"], plan.demand["id"][plan.demand["id"].isin(outbound["to"])])
    known = dict(zip(plan.demand["id"], place_of_each(plan.demand), strict=True))
    sites = replace(sites, names=np.array([str(known[site]) for site in sites.ids], object))
    keys = pd.DataFrame(
        {
            "period": outbound["period"].to_numpy(),
            "base": pd.Index(bases.ids).get_indexer(outbound["from"]),
            "site": pd.Index(sites.ids).get_indexer(outbound["to"]),
        }
    )
    order = keys.groupby(list(keys)).ngroup().to_numpy()
    orders = keys.drop_duplicates().sort_values(list(keys), ignore_index=True)
    amounts = np.zeros((len(orders), len(goods)))
    np.add.at(amounts, (order, outbound["good"].to_numpy()), outbound["quantity"].to_numpy(float))
    planned = {
        name: np.bincount(order, outbound["kg"] * (outbound["vehicle"] == name), len(orders)).astype(float)
        for name in outbound["vehicle"].unique()
    }
    vehicles = inputs["vehicles"]
    if len(outbound) and not vehicles.column("count").any():
        raise InputError(f"{vehicles.source} has no vehicles: every count is 0. Correct the counts.")
    inbound = flows[flows["from_layer"] == "suppliers"]
    if plan.settings.get("event"):  # what the depots get in the first period was sent before the event
        inbound = inbound[inbound["period"] > 1]
    fleets = {}
    held_back = {}
    for period in orders["period"].unique().tolist():
        fleets[period], held_back[period] = _plans_fleet(vehicles, settings, inbound[inbound["period"] == period])
    return Job(
        bases=bases,
        sites=sites,
        goods=goods,
        orders=orders.assign(lost=np.where(_unusable(bases, study.travel)[orders["base"]], BASE_LOST, "")),
        amounts=amounts,
        fleets=fleets,
        travel=study.travel.by_vehicle(),
        access=True,
        planned=planned,
        remarks=[
            _("The tours carry what the plan sends from the depots, and take it to be there when they load."),
            *(_about_held_back(hours, period, len(fleets)) for period, hours in held_back.items() if hours),
            _weights(goods),
        ],
    )


def _products(study: Study, inputs: Inputs, plan: PlanData, findings: Findings) -> tuple[list[Good], pd.Series]:
    """The goods, and which of them each of the plan's flows carries."""
    unit_kg = study.delivery.unit_kg
    unit = study.units.goods
    has_products = "products" in inputs or ("product" in plan.flows and plan.flows["product"].nunique() > 1)
    unnamed = has_products and "goods" not in study.units.model_fields_set
    if not (study.delivery.is_given("unit_kg") or unit.casefold() in _KILOGRAMS or unnamed):
        findings.warn(
            f"Goods are counted in {unit}, and each is shown as 1 kg. Set delivery.unit_kg to its real weight. "
            "The tours do not depend on it."
        )
    if not has_products:
        return goods_of({"goods": (Label(N_("Goods"), unit), unit_kg)}), pd.Series(0, plan.flows.index)
    if "products" not in inputs or "product" not in plan.flows:
        raise InputError("The saved plan and the scenario have different products. Give the one that it was made from.")
    sent = plan.flows["product"].dropna().unique()
    products = inputs["products"]
    _rows(products, sent)
    products = products.take(np.isin(products.ids, sent))
    described = zip(products.ids, products.names, products.column("weight"), strict=True)
    goods = goods_of({key: (Label(name), float(weight) * unit_kg) for key, name, weight in described})
    return goods, pd.Series(pd.Index(products.ids).get_indexer(plan.flows["product"]), plan.flows.index)


def _plans_fleet(vehicles: Table, settings: DeliverySettings, inbound: pd.DataFrame) -> tuple[Fleet, dict[str, float]]:
    """The vehicles that one period has for tours, and by type, the hours that go into bringing goods to the depots.

    Those hours take whole vehicles, and then the start of one more shift. That vehicle is a type of its own.
    """
    types = []
    counts = []
    hours = {}
    for row, name in enumerate(vehicles.ids):
        given = {key: float(vehicles.column(key)[row]) for key in _VEHICLE_KEYS if key in vehicles}
        given = {key: value for key, value in given.items() if not math.isnan(value)}
        own = _plans_type(name, given, settings)
        shifts = 0.0
        if "hours" in given and len(loads := inbound[inbound["vehicle"] == name]):  # else each leg has its own count
            one_way = 60 * loads["km"] / own.speed_kmh if own.speed_kmh else loads["minutes"]
            minutes = float((loads["kg"] / own.capacity_kg) @ (2 * one_way + given.get("turnaround_minutes", 0.0)))
            shifts = min(minutes / own.shift_minutes, given["count"])
            hours[name] = minutes / 60
        taken = math.ceil(shifts - _NO_TIME)
        types.append(own)
        counts.append(int(given["count"]) - taken)
        if taken - shifts > _NO_TIME:
            types.append(replace(own, start_minute=(shifts - taken + 1) * own.shift_minutes))
            counts.append(1)
    totals: Ints = np.array(counts, np.int64)
    return Fleet(tuple(types), totals), hours


_VEHICLE_KEYS = ("capacity", "count", "hours", "turnaround_minutes", "speed_kmh", "max_hazard_km", "min_hazard_km")


def _plans_type(name: str, given: dict[str, float], settings: DeliverySettings) -> VehicleType:
    """Unless `[delivery]` says otherwise, loading and one stop take the type's turnaround, as they do in the plan."""
    stop = settings.stop_minutes
    load = settings.load_minutes
    if turnaround := given.get("turnaround_minutes"):
        stop = stop if settings.is_given("stop_minutes") else min(stop, turnaround / 2)
        load = load if settings.is_given("load_minutes") else max(turnaround - stop, 0.0)
    return VehicleType(
        name=name,
        capacity_kg=given["capacity"] * settings.unit_kg,
        shift_minutes=60 * given["hours"] if "hours" in given else settings.shift_minutes,
        stop_minutes=stop,
        load_minutes=load,
        speed_kmh=given.get("speed_kmh"),
        max_hazard_km=given.get("max_hazard_km", math.inf),
        min_hazard_km=given.get("min_hazard_km", 0.0),
    )


def _about_held_back(hours: dict[str, float], period: int, periods: int) -> str:
    each = in_a_list(joined([name, amount(round(own, 1))]) for name, own in hours.items())
    sentence = _("Hours that are kept for bringing goods to the depots, and are in no tour: {hours}.", hours=each)
    return _("Period {period}: {what}", period=period, what=sentence) if periods > 1 else sentence
