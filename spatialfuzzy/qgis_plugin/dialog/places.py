"""A layer of demand or of sites, and its fields."""

from __future__ import annotations

from typing import Any

from ..export import features, field_like, plain, text_of
from ..run import Run
from .amounts import Rough
from .parameters import POLYGONS, Part, advanced, field, fields, layer


class Places(Part):
    """The scenario's `[layers.SECTION]`. Sites that are `chosen` have a status. A `bare` layer has only ids."""

    def __init__(
        self, section: str, source: Any, *amounts: Rough, chosen: bool = False, bare: bool = False, noun: str = ""
    ) -> None:
        name = source.name()
        noun = noun or section.capitalize()
        self._name = name
        self._section = f"layers.{section}"
        self._amounts = amounts
        self._chosen = chosen
        self._bare = bare
        ids = "Its own for each feature. Left empty, it is a field named id if that will do, or else the feature's $id."
        names = "What the map and the briefing call each feature. Left empty, it is a field named name, or else the id."
        status = "A field that says required, forbidden or candidate. Left empty, it is a field named status that does."
        carry = "Such as an address. The results hold no other field but those that the plan uses."
        labels = [
            advanced(field(f"{name}_NAME", f"{noun}: name", names, name)),
            advanced(fields(f"{name}_CARRY", f"{noun}: fields to copy into the results", carry, name)),
        ]
        super().__init__(
            source,
            *(parameter for amount in amounts for parameter in amount.parameters(name)),
            advanced(field(f"{name}_ID", f"{noun}: id", ids, name)),
            *([] if bare else labels),
            *[advanced(field(f"{name}_STATUS", f"{noun}: must open, or must not", status, name))] * chosen,
        )

    def fill(self, run: Run) -> None:
        name = self._name
        section = self._section
        if (source := run[name]) is None:
            return
        ids, add_ids = self._ids(run, source)
        run.set(
            f"{section}.source", run.export(name, only=[ids] if self._bare else None, id_field=ids, add_ids=add_ids)
        )
        run.vocabulary.layers[section.partition(".")[2]] = source.sourceName()
        run.set(f"{section}.id", ids, f"{name}_ID")
        if not self._bare:
            run.set(f"{section}.name", run[f"{name}_NAME"], f"{name}_NAME")
            run.set(f"{section}.carry", run[f"{name}_CARRY"] or [], f"{name}_CARRY")
        for amount in self._amounts:
            with run.collecting():
                run.set(f"{section}.{amount.key}", amount.recipe(run, source), amount.name)
        if self._chosen:
            run.set(f"{section}.status", run[f"{name}_STATUS"], f"{name}_STATUS")

    def _ids(self, run: Run, source: Any) -> tuple[str, bool]:
        """The field of ids, and whether it has to be added. Row numbers would not lead back to a selection."""
        if chosen := run[f"{self._name}_ID"]:
            return chosen, False
        if own := field_like(source, "id"):
            values = [text_of(feature[own]) for feature in features(source)]
            if all(values) and len(set(values)) == len(values):
                return own, False
            run.feedback.pushWarning(
                f"Layer “{source.sourceName()}”: the field {own} has blanks or repeats, so each feature's $id is used."
            )
        taken = set(map(plain, source.fields().names()))
        added = "id"
        while plain(added) in taken:
            added = f"feature_{added}"
        return added, True


def districts() -> Part:
    about = "Polygons to report by: the results say how each district fares."
    return Places("districts", advanced(layer("DISTRICTS", "Districts", about, [POLYGONS], optional=True)))
