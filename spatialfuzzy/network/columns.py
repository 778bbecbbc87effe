"""The tags of a road layer: which column gives each, and which columns are in doubt."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from spatialfuzzy.arrays import Floats, Mask
from spatialfuzzy.errors import Answer, Findings, InputError, Question, some, suggest
from spatialfuzzy.network.cells import each
from spatialfuzzy.network.codes import Decoder
from spatialfuzzy.network.explaining import explain
from spatialfuzzy.network.options import LineOptions
from spatialfuzzy.network.recognise import RECOGNISED, Column, Likeness
from spatialfuzzy.network.rules import GRAPH_KEYS, KEYS, OSM_CLASSES, SPEED_KEYS, RoadRules, ferries
from spatialfuzzy.network.translating import Translator
from spatialfuzzy.network.vocabulary import YES, Kind, kind_of

LEVEL_KEYS = ("from_level", "to_level")
LINE_KEYS = (*KEYS, *LEVEL_KEYS, *GRAPH_KEYS)
#: Other usual names of a tag's column: Geofabrik's, and what a Shapefile cuts a name to.
_ALIASES = {
    "highway": "fclass",
    "oneway": "one_way",
    "maxspeed": "max_speed",
    "motor_vehicle": "motor_vehi",
    "maxspeed:forward": "maxspeed_f",
    "maxspeed:backward": "maxspeed_b",
    "construction": "constructi",
    "flood_prone": "flood_pron",
    "travel_time": "travel_tim",
}
#: Columns that only a layer made from OpenStreetMap has.
_OF_OSM = ("osm_id", "osmid", "other_tags", "fclass")
#: Columns that, where the class is blank, show a line to be something else than a road.
_OF_OTHER_LINES = frozenset(
    {"osm_id", "other_tags", "waterway", "railway", "aerialway", "barrier", "power", "natural", "boundary"}
)
#: Tags whose name, on an agency's column, mostly means something else. They are taken only if they hold these values.
_ONLY_WITH = {"route": {"ferry"}, "area": {"yes"}, "construction": YES}
_ONLY_DRIVING = ("oneway", *SPEED_KEYS)
#: A question about a column of classes offers each value as no road, if it has no more than this.
_MOST_CLASSES_OFFERED = 6


class LayerTags:
    """Reads a layer's attributes into `tags`, which has a column of text for each of `LINE_KEYS`.

    `drawn` is (rows, 2): the steps east and north from each line's start to its end. Questions about bridges go to
    `about_bridges`, since they matter only under a hazard that leaves bridges open.
    """

    def __init__(
        self,
        attributes: pd.DataFrame,
        drawn: Floats,
        source: str,
        options: LineOptions,
        rules: RoadRules,
        findings: Findings,
        *,
        from_osm: bool = False,
    ) -> None:
        self._source = source
        self._options = options
        self._rules = rules
        self._findings = findings
        self.about_bridges = Findings()
        self._columns = {str(name).casefold(): Column(str(name), attributes[name]) for name in attributes}
        self.is_from_osm = from_osm or any(name in self._columns for name in _OF_OSM)
        decoder = Decoder(source, self.is_from_osm, findings)
        self._translator = Translator(decoder, options, rules, drawn, is_geofabrik="fclass" in self._columns)

        self._taken = self._named()
        likeness = self._likenesses()
        self._guessed = self._take_sure(likeness)
        self.tags = pd.DataFrame("", attributes.index, list(LINE_KEYS), dtype=object)
        for key, column in self._taken.items():
            cells = self._translated(key, column, self._findings_for(key), guessed=key in self._guessed)
            self.tags[key] = pd.Series(cells, attributes.index, dtype=object)
        for (key, column), how in likeness.items():
            if how and column not in self._taken.values():
                self._settle_unused(key, column, how)
        #: Which rows are roads or ferries at all.
        self.roads = ~self._without_class()

    def facts(self) -> dict[str, str]:
        """For `check`: each tag's column, with its commonest values and their meaning, and the columns not used."""
        tags = self.tags[[*self._taken]]
        if "highway" in tags:
            tags = tags.assign(highway=tags["highway"].where(self.roads, "no"))
        facts = {}
        for key, column in self._taken.items():
            name = f"{column.name} (recognised)" if key in self._guessed else column.name
            meanings = explain(key, column, tags[key], self._rules)
            facts[f"column for {key}"] = f"{name}: {meanings}" if meanings else name
        if absent := [key for key in ("highway", "oneway", "maxspeed", "bridge", "access") if key not in self._taken]:
            facts["no column for"] = ", ".join(absent)
        if unused := [column.name for column in self._unused()]:
            facts["columns not used"] = some(unused, len(unused))
        return facts

    def _unused(self) -> list[Column]:
        return [
            column
            for name, column in self._columns.items()
            if column not in self._taken.values() and name != "other_tags"
        ]

    def _named(self) -> dict[str, Column]:
        """The columns that the user names, or that bear a tag's own name."""
        given = self._options.columns
        faults = []
        taken: dict[str, Column] = {}
        for key, name in given.items():
            if key not in LINE_KEYS:
                faults.append(f"Unknown key network.columns.{key}. {suggest(key, LINE_KEYS)}")
            elif name and name.casefold() not in self._columns:
                advice = suggest(name, [column.name for column in self._columns.values()])
                faults.append(f"{self._source} has no column '{name}' for network.columns.{key}. {advice}")
            elif name.casefold() == "other_tags":
                taken |= {key: packed} if (packed := self._packed(key)) else {}
            elif name:
                taken[key] = self._columns[name.casefold()]
        if faults:
            raise InputError(*faults)
        spoken_for = list(taken.values())
        for key in (key for key in LINE_KEYS if key not in given):
            names = (key, key.replace(":", "_"), _ALIASES.get(key, key))
            found = [column for column in (*map(self._columns.get, names), self._packed(key)) if column]
            if fitting := [column for column in found if column not in spoken_for and self._fits(key, column)]:
                taken[key] = fitting[0]
        return taken

    def _fits(self, key: str, column: Column) -> bool:
        """Whether a column that bears a tag's name holds that tag. QGIS, for one, writes file names in `layer`."""
        if key == "layer":
            return column.share(lambda value: value.lstrip("+-").isdecimal()) > 0.5
        if key == "status":
            return RECOGNISED[key].test(column) == Likeness.SURE
        if key in ("speed_kph", "travel_time"):  # only OSMnx's are sure to be in km/h and seconds, with 0 for closed
            return "osmid" in self._columns or {"u", "v"} <= self._columns.keys()
        if key in _ONLY_WITH and not (key == "construction" and self.is_from_osm):
            return not _ONLY_WITH[key].isdisjoint(column.counts.index)
        return bool((column.cells != "").any())

    def _packed(self, key: str) -> Column | None:
        """A tag from `other_tags`, where GDAL, and so QGIS, keeps most of an extract's."""
        if not (packed := self._columns.get("other_tags")):
            return None
        mark = f'"{key}"=>"'
        if mark not in packed.all_text:
            return None
        values = each(packed.cells, lambda text: text.partition(mark)[2].partition('"')[0], object)
        return Column(packed.name, pd.Series(values, packed.cells.index, dtype="string"))

    def _likenesses(self) -> dict[tuple[str, Column], Likeness]:
        """How much each column that is still free looks like each tag that the user has not settled."""
        # A name such as `source:maxspeed` or `bridge:name` is another of OpenStreetMap's tags.
        free = [column for column in self._unused() if ":" not in column.name]
        keys = [key for key in RECOGNISED if key not in self._options.columns or key == "highway"]
        if self._options.columns.get("highway") == "":
            keys.remove("highway")
        return {(key, column): self._likeness(key, column) for key in keys for column in free}

    def _likeness(self, key: str, column: Column) -> Likeness:
        how = RECOGNISED[key].test(column)
        if key == "oneway" and how and (codes := self._options.oneway_codes):
            return Likeness.SURE if column.holds_only(codes.meanings()) else how
        return how

    def _take_sure(self, likeness: dict[tuple[str, Column], Likeness]) -> set[str]:
        """Take the columns that surely hold a missing tag. Returns those tags."""
        guessed = set()
        for (key, column), how in likeness.items():
            if how == Likeness.SURE and key not in self._taken:
                self._taken[key] = column
                guessed.add(key)
        for key, other in (LEVEL_KEYS, LEVEL_KEYS[::-1]):
            if key in self._taken and other not in self._taken:
                if key not in guessed:
                    raise InputError(f"{self._source} has a column for {key} only. Set network.columns.{other} too.")
                del self._taken[key]
        if self._options.oneway_codes and "oneway" not in self._taken and self._rules.mode == "drive":
            raise InputError(
                f"network.oneway_codes is set, but no column of {self._source} was found to hold just those codes. "
                "Name it in network.columns.oneway."
            )
        return guessed

    def _findings_for(self, key: str) -> Findings:
        return self.about_bridges if key == "bridge" else self._findings

    def _translated(self, key: str, column: Column, findings: Findings, *, guessed: bool) -> np.ndarray:
        decoder = replace(self._translator.decoder, findings=findings)
        return replace(self._translator, decoder=decoder).translate(key, column, guessed=guessed)

    def _settle_unused(self, key: str, column: Column, how: Likeness) -> None:
        """Ask about a column that looks like a tag and is not used, where the plan could depend on it."""
        if key in _ONLY_DRIVING and self._rules.mode == "walk":
            return
        used = self._taken.get(key)
        if used and key == "highway":
            if how == Likeness.SURE:
                self._apply_second_class(column)
            return
        if used and (how < Likeness.SURE or (self.is_from_osm and key not in self._guessed)):
            return
        if key == "maxspeed" and not self._taken.keys().isdisjoint({"speed_kph", "travel_time"}):
            return

        if used:
            ignored = Answer(f"No, {used.name} does.", {f"columns.{key}": used.name})
        else:
            ignored = Answer("No.", {f"columns.{key}": ""})
        self._findings_for(key).ask(
            Question(
                f"{self._source}: does the column {column.name} give {RECOGNISED[key].gives}?",
                f"It holds {some(column.cells[column.cells != ''].unique(), 6)}, and is not used.",
                [*self._ways_to_use(key, column), ignored],
            )
        )

    def _ways_to_use(self, key: str, column: Column) -> list[Answer]:
        """The answers that take a column for a tag. Each also settles what its values mean."""
        if key in LEVEL_KEYS:
            return [Answer("Yes. Name it and the other end's column in network.columns.from_level and to_level.")]
        trial = Findings()
        self._translated(key, column, trial, guessed=False)
        readings = [answer for question in trial.questions[:1] for answer in question.answers]
        if key == "highway":
            readings = self._readings_of_classes(column)
        use = {f"columns.{key}": column.name}
        if not readings:
            return [Answer("Yes.", use)]
        return [
            Answer(f"Yes. {reading.meaning}", {**use, **reading.changes})
            if reading.changes
            else Answer(f'Yes. Set network.columns.{key} = "{column.name}". {reading.meaning}')
            for reading in readings
            if reading.changes.get(f"columns.{key}") != ""
        ]

    def _readings_of_classes(self, column: Column) -> list[Answer]:
        """Which of a column's classes are no roads: those whose words say so, or one of those whose words do not."""
        kinds = {name: kind_of(name) for name in column.cells[column.cells != ""].unique()}
        readings = []
        if others := [name for name, kind in kinds.items() if kind in (Kind.PATH, Kind.NO_ROAD)]:
            readings.append(Answer(f"{some(others)}: not for cars.", {"columns.highway": column.name}))
        unknown = [name for name, kind in kinds.items() if kind is None]
        if len(unknown) <= _MOST_CLASSES_OFFERED:
            readings += [self._options.class_codes.answer({name: "none"}) for name in unknown]
        return [*readings, Answer("List its classes in network.class_codes = { road = [], path = [], none = [] }.")]

    def _apply_second_class(self, column: Column) -> None:
        """Where a layer has two columns of its own classes, either can show a line to be a path or no road."""
        says_otherwise = each(column.cells, lambda name: kind_of(name) in (Kind.PATH, Kind.NO_ROAD), bool)
        settled = OSM_CLASSES | self._options.class_codes.meanings().keys()
        is_open = each(self._taken["highway"].cells, lambda name: name.lower() not in settled, bool)
        is_open &= each(self.tags["highway"], lambda name: kind_of(name) is not Kind.NO_ROAD, bool)
        if self._rules.classes is None:
            self.tags["highway"] = self.tags["highway"].mask(says_otherwise & is_open, column.cells.to_numpy())

    def _marked_as_other_lines(self) -> Mask:
        """In a layer with no classes, the lines that a column such as `railway` gives a kind of their own."""
        marked = np.zeros(len(self.tags), dtype=bool)
        for name in sorted(self._columns.keys() & {"railway", "waterway"}):
            marked |= each(self._columns[name].cells, lambda kind: kind_of(kind) is Kind.NO_ROAD, bool)
        if marked.any():
            self._findings.warn(f"{self._source}: {marked.sum():,} lines are railways or waterways, and are left out.")
        return marked

    def _without_class(self) -> Mask:
        """The lines with no class, in a layer whose roads have one. Where most have none, it asks."""
        blank = (self.tags["highway"] == "").to_numpy() & ~ferries(self.tags)
        if not blank.any() or self._rules.classes is not None:
            return np.zeros(len(blank), dtype=bool)
        if blank.all():
            return self._marked_as_other_lines()
        is_other = np.zeros(len(blank), dtype=bool)
        for name in self._columns.keys() & _OF_OTHER_LINES:
            is_other |= blank & (self._columns[name].cells != "").to_numpy()
        classed_roads = self._rules.allowed(self.tags, foreign=True)[~blank].any()
        left_out = blank if classed_roads and (blank & ~is_other).sum() < (~blank).sum() else is_other
        unclassed = f"of {len(blank):,} lines have no class in {self._taken['highway'].name}"
        if left_out.any():
            self._findings.warn(
                f"{self._source}: {left_out.sum():,} {unclassed}, and are left out as no roads (rows "
                f'{some(self.tags.index[left_out], 4)}). If they are roads, set network.class_codes.road = [""].'
            )
        if (kept := blank & ~left_out).any():
            self._findings.ask(
                Question(
                    f"{self._source}: are the lines with no class roads?",
                    f"{kept.sum():,} {unclassed} (rows {some(self.tags.index[kept], 4)}).",
                    self._options.class_codes.answers([""]),
                )
            )
        return left_out
