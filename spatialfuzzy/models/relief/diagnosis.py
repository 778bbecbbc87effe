"""What limits a relief plan. One always exists, since any need may be left unmet at its penalty."""

from __future__ import annotations

import numpy as np

from spatialfuzzy.arrays import Mask
from spatialfuzzy.models.inputs import Inputs
from spatialfuzzy.models.instance import Instance
from spatialfuzzy.models.relief.crisp import Care, ReliefInstance, planned
from spatialfuzzy.models.relief.spec import INBOUND, OUTBOUND, TRANSFER
from spatialfuzzy.models.verifying import TOLERANCE
from spatialfuzzy.models.wording import amount, in_unit, listed


def reach(inputs: Inputs) -> tuple[Mask, Mask, Mask]:
    """The depots that a supplier can reach, the points that those can reach, and the points that reach a clinic."""
    inbound, outbound = (inputs.legs[pair].linked for pair in (INBOUND, OUTBOUND))
    transfer = inputs.legs[TRANSFER].linked if "clinics" in inputs else np.zeros((len(inputs["demand"]), 0), bool)
    supplied = np.any(inbound, axis=0)
    return supplied, np.any(outbound[supplied], axis=0), np.any(transfer, axis=1)


def _goods_limits(instance: ReliefInstance) -> dict[str, float]:
    goods = instance.data.goods
    return {
        "the suppliers' supply": float(goods.supply.sum()),
        "the depots' capacity": float(goods.depots.capacity.sum()),
        "the vehicles' capacity": float(instance.inputs["vehicles"].column("capacity") @ goods.fleet),
    }


def balance(instance: ReliefInstance) -> list[str]:
    limits = "; ".join(f"{name} is {amount(total)}" for name, total in _goods_limits(instance).items())
    return [
        f"{in_unit(instance.data.goods.need.sum(), instance.inputs.units.goods)} of goods are needed at alpha "
        f"{instance.fuzzy.alpha:g}: {limits}.",
        f"{amount(instance.data.care.hurt.sum())} people are injured, and the clinics can take "
        f"{amount(instance.data.care.clinics.capacity.sum())}.",
    ]


def goods_cut_off(instance: ReliefInstance) -> list[str]:
    """The points that are in the plan for their injured, although no goods can reach them."""
    need = instance.data.goods.need
    if not (cut := ~reach(instance.inputs)[1] & (need > 0)).any():
        return []
    return [
        f"No path brings goods to these points, so the {amount(need[cut].sum())} {instance.inputs.units.goods} that "
        f"they need count as shortage: {listed(instance.inputs['demand'].names[cut])}."
    ]


def care_cut_off(inputs: Inputs, care: Care) -> list[str]:
    """The points that are in the plan for their goods, although their injured can reach no clinic."""
    if not (cut := ~reach(inputs)[2] & (care.hurt > 0)).any():
        return []
    return [
        f"No path leads to a clinic from these points, so their {amount(care.hurt[cut].sum())} injured stay untreated: "
        f"{listed(inputs['demand'].names[cut])}. That makes evacuated_share 0 in every plan, so it protects no other "
        "point either. Add a clinic that they can reach, or plan for them apart and set their injured to 0."
    ]


def injured_out_of_reach(instance: Instance) -> float:
    inputs = instance.inputs
    hurt = planned(instance.fuzzy, inputs, "injured", every_row=True)
    position = inputs.read["demand"].position
    return float(sum(hurt[position[identifier]] for identifier in inputs.unreachable))


def unreachable_injured(instance: Instance) -> list[str]:
    total = injured_out_of_reach(instance)
    who = "1 injured person is" if total == 1 else f"{amount(total)} injured people are"
    note = f"{who} at unreachable points. Neither objective counts them."
    return [note] if total else []


def why_short(instance: ReliefInstance, short: float, *, optimal: bool) -> str:
    name, limit = min(_goods_limits(instance).items(), key=lambda item: item[1])
    unavoidable = float(instance.data.goods.need.sum()) - limit
    why = _why(short, unavoidable, f"{name} is only {amount(limit)}", "shortage_cost", optimal=optimal)
    return f"{in_unit(short, instance.inputs.units.goods)} of goods are not delivered. {why}"


def why_untreated(care: Care, untreated: float, *, optimal: bool) -> str:
    room = float(care.clinics.capacity.sum())
    unavoidable = float(care.hurt.sum()) - room
    limit = f"the clinics' capacity is only {amount(room)}"
    why = _why(untreated, unavoidable, limit, "untreated_cost", optimal=optimal)
    return f"{amount(untreated)} injured are not evacuated. {why}"


def _why(missed: float, unavoidable: float, limit: str, penalty: str, *, optimal: bool) -> str:
    """Only of an optimal plan is it known that serving more would not pay."""
    if missed <= unavoidable * (1 + TOLERANCE):
        return f"No plan can do better: {limit}."
    if optimal:
        cause = f"within the plan's gap, serving more would cost above the {penalty} it saves, or finds no path or room"
        remedy = f"A higher {penalty} serves more."
    else:
        cause = "the search ended before this plan was proved best, so a better one may serve more"
        remedy = "Raise solver.time_limit_s."
    if unavoidable <= 0:
        return f"There is enough capacity in all: {cause}. {remedy}"
    return f"{amount(unavoidable)} of that is unavoidable: {limit}. For the rest, {cause}."
