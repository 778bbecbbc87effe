"""Why no shelter plan exists, and the least change that works."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spatialfuzzy.arrays import Mask
from spatialfuzzy.errors import Answer, some
from spatialfuzzy.models import advice
from spatialfuzzy.models.assigning import FITS, beyond_own_limit, most_capacity, wrong_count
from spatialfuzzy.models.cover import within
from spatialfuzzy.models.parameters import EXPLAINING
from spatialfuzzy.models.shelter.crisp import ShelterInstance
from spatialfuzzy.models.wording import amount, counted, enough
from spatialfuzzy.optimize.limits import Limits
from spatialfuzzy.rules.base import PairRule

_VERBS = {"shelters": "hold", "hubs": "supply"}


def _totals(instance: ShelterInstance) -> Iterator[tuple[bool, str]]:
    """For shelters and hubs: whether their capacity falls short, and a sentence that sets it beside the need."""
    data = instance.data
    for layer, need in (("shelters", data.need.sum()), ("hubs", data.load.sum())):
        if layer in instance.inputs:
            tier = data.tiers[layer]
            most = most_capacity(tier.openings, tier.capacity)
            if np.isinf(most):
                held = "any number of"
            else:
                held = f"at most {amount(most)}" if len(set(tier.capacity)) > 1 else amount(most)
            yield (
                most * FITS < need,
                f"The {counted(tier.openings.most, layer)} can {_VERBS[layer]} {held} people, "
                f"{'but' if most < need else 'and'} {amount(need)} need shelter at alpha {instance.fuzzy.alpha:g}.",
            )


def balance(instance: ShelterInstance) -> list[str]:
    return [sentence for _, sentence in _totals(instance)]


def infeasibilities(instance: ShelterInstance) -> list[str]:
    inputs = instance.inputs
    tiers = instance.data.tiers
    counts = [cause for layer in inputs.layers("sites") for cause in wrong_count(inputs, layer, tiers[layer].openings)]
    if counts or instance.parameters.allow_unserved:
        return counts
    short = [f"There is too little capacity. {sentence}" for lacking, sentence in _totals(instance) if lacking]
    if near := instance.data.near:
        return [*short, *near.too_far(inputs["demand"].ids)] or [*_too_large(instance)]
    return [*short, *_too_far(instance), *beyond_own_limit(inputs, "shelters")] or [
        *_too_large(instance),
        *_separate_areas(instance),
    ]


def explain(instance: ShelterInstance, limits: Limits) -> str:
    causes = infeasibilities(instance) or [
        " ".join(["No choice of sites places everyone within the capacities and paths given.", *balance(instance)])
    ]
    if instance.data.near:  # trying changes would take as long as solving
        return "\n".join(causes if instance.parameters.allow_unserved else [*causes, _offer_leniency(limits)])
    lines = [*causes, *advice.advise(instance, levers(instance), limits.share(EXPLAINING.advice))]
    if instance.parameters.max_travel is not None:
        lines += advice.real_limits(instance.inputs, ("demand", "shelters"))
    if not instance.parameters.allow_unserved and instance.changed(allow_unserved=True).feasible(limits):
        lines.append(_offer_leniency(limits))
    return "\n".join(lines)


def _offer_leniency(limits: Limits) -> str:
    limits.offer(Answer("Shelter as many as possible, and show who is left.", {"parameters.allow_unserved": True}))
    return "To shelter as many as possible instead, set parameters.allow_unserved = true."


def levers(instance: ShelterInstance) -> list[advice.Lever]:
    data = instance.data
    inputs = instance.inputs
    parameters = instance.parameters
    found = [lever for layer in inputs.layers("sites") for lever in advice.counts(instance, layer)]
    if data.near:
        return found
    if parameters.max_travel is not None:
        reach = inputs.legs["demand", "shelters"].reach
        beyond = reach[np.isfinite(reach) & (reach > parameters.max_travel)]
        found.insert(0, advice.parameter(["max_travel"], beyond, inputs.reach_unit(("demand", "shelters"))))
    found += advice.own_limits(instance)
    for layer, need in (("shelters", data.need), ("hubs", data.load)):
        found += [advice.capacity(layer, data.tiers[layer].capacity, need)] if layer in inputs else []
    return found + (
        [] if data.split or data.side.whole else [advice.switch("split", "so that a point may go to several shelters")]
    )


def _too_far(instance: ShelterInstance) -> Iterator[str]:
    inputs = instance.inputs
    limit = instance.parameters.max_travel
    nearest = inputs.legs["demand", "shelters"].reach.min(axis=1)
    if limit is not None and (stranded := ~within(nearest, limit)).any():
        unit = inputs.reach_unit(("demand", "shelters"))
        ids = inputs["demand"].ids
        yield (
            f"No candidate shelter lies within parameters.max_travel ({instance.parameters.max_travel:g} {unit}) of "
            f"{some(ids[stranded])}. '{ids[nearest.argmax()]}' is {enough(nearest.max())} {unit} from its nearest."
        )


def _too_large(instance: ShelterInstance) -> Iterator[str]:
    data = instance.data
    ids = instance.inputs["demand"].ids
    allowed = np.ones((len(ids), 1), bool) if data.near else np.isfinite(data.travel)
    if data.split or not allowed.any(axis=1).all():
        return
    capacity = data.tiers["shelters"].capacity
    room = {
        "shelter": (data.need, np.where(allowed, capacity.max() if data.near else capacity, 0).max(1)),
        "hub": (data.load, np.full(len(ids), data.tiers["hubs"].capacity.max())),
    }
    for site, (need, largest) in room.items():
        if (over := need > largest * FITS).any():
            worst = int(np.argmax(need - largest))
            others = f" So it is with {some(ids[over & (ids != ids[worst])])}." if over.sum() > 1 else ""
            yield (
                f"'{ids[worst]}' has {amount(need[worst])} people at alpha {instance.fuzzy.alpha:g}, but the largest "
                f"{site} that could serve it has a capacity of {amount(largest[worst])}.{others}"
            )


def _groups(linked: Mask) -> np.ndarray:
    """A label for each row, shared by rows that are joined through their columns."""
    links = sparse.csr_array(linked)
    return connected_components(sparse.block_array([[None, links], [links.T, None]]))[1][: len(linked)]


def _separate_areas(instance: ShelterInstance) -> Iterator[str]:
    data = instance.data
    ids = instance.inputs["demand"].ids
    limit = "the roads" + (" and parameters.max_travel" if instance.parameters.max_travel is not None else "")
    if any(isinstance(rule, PairRule) for rule in instance.inputs.rules):
        limit += " and the rules"
    if "max_travel" in instance.inputs["demand"]:
        limit += " and the points' own max_travel"
    if (stranded := ~np.isfinite(data.travel).any(axis=1)).any():
        yield f"Given {limit}, no shelter may take {some(ids[stranded])}."
        return
    for layer in instance.inputs.layers("sites"):
        linked = data.reach[layer]
        tier = data.tiers[layer]
        groups = _groups(linked)
        fewest = 0
        for group in np.unique(groups):
            inside = groups == group
            need = (data.need if layer == "shelters" else data.load)[inside].sum()
            if not need:  # as where an event leaves a point alone, which may have no site in reach
                continue
            room = np.cumsum(np.sort(tier.capacity[linked[inside].any(axis=0)])[::-1])
            fewest += int(np.searchsorted(room, need / FITS)) + 1
            held = room[-1] if len(room) else 0.0
            if held < need / FITS:
                yield (
                    f"Given {limit}, the {amount(need)} people of {some(ids[inside])} can be served only by {layer} "
                    f"with a capacity of {amount(held)} in all."
                )
                return
        if fewest > tier.openings.most:
            starts = [ids[groups == group][0] for group in np.unique(groups)]
            yield (
                f"Given {limit}, the demand falls into {len(starts)} separate areas (around {some(starts)}), which "
                f"need at least {fewest} {layer} between them, but parameters.{layer} is {tier.openings.most}."
            )
