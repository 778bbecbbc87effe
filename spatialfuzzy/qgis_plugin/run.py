"""One run of an algorithm: the user's choices, the scenario that is made of them, and the command's news."""

from __future__ import annotations

import os
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Iterator

from qgis.core import QgsProperty

from . import command, export, rasters
from .command import MEND, Event, Refusal
from .folder import INPUT_FOLDER
from .messages import Asked, Copy, Vocabulary

_READERS = {
    "boolean": "parameterAsBoolean",
    "enum": "parameterAsEnum",
    "number": "parameterAsDouble",
    "fields": "parameterAsFields",
    "matrix": "parameterAsMatrix",
    "raster": "parameterAsRasterLayer",
    "source": "parameterAsSource",
}
_QUESTIONS_START = "The plan depends on "


class Cancelled(Exception):
    """Before there was anything to hand back."""


class Unanswered(Refusal):
    """The command asks about the inputs, and nothing else is wrong with them."""

    def __init__(self, questions: list[Asked]) -> None:
        super().__init__(_with_how_to_answer(questions))
        self.questions = questions


def _with_how_to_answer(questions: list[Asked]) -> str:
    how = "To answer, copy the lines of each true answer into “Other settings” (SETTINGS), and run again."
    return "\n".join(["The plan depends on your answers.", *map(str, questions), how])


def tidy(number: float) -> float:
    """Whole where it can be, and without the noise of multiplying."""
    number = float(f"{number:.12g}")
    return int(number) if number.is_integer() else number


class Run:
    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any, folder: Path) -> None:
        self.algorithm = algorithm
        self.parameters = parameters
        self.context = context
        self.feedback = feedback
        self.folder = folder
        self.scenario: dict[str, Any] = {}
        #: Further keys, as KEY=VALUE.
        self.changes: list[str] = []
        self.vocabulary = Vocabulary()
        self.problems: list[str] = []
        self._values: dict[str, Any] = {}

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record a refusal and carry on, so that the user learns of all of them at once."""
        try:
            yield
        except Refusal as refusal:
            self.problems.append(str(refusal))

    def __getitem__(self, name: str) -> Any:
        """A parameter's value. It is None if that was left empty, or the algorithm has no such parameter."""
        if name not in self._values:
            self._values[name] = self._read(name)
        return self._values[name]

    def _read(self, name: str) -> Any:
        if (definition := self.algorithm.parameterDefinition(name)) is None:
            return None
        given = self.parameters.get(name)
        if isinstance(given, QgsProperty):
            given = given.value(self.context.expressionContext())[0]
        parameters = self.parameters
        if not export.text_of(given):
            if not export.text_of(default := definition.defaultValue()):
                return None
            parameters = {name: default}
        kind = "fields" if definition.type() == "field" and definition.allowMultiple() else definition.type()
        reader = getattr(self.algorithm, _READERS.get(kind, "parameterAsString"))
        if (value := reader(parameters, name, self.context)) is None:
            raise Refusal(f"“{self.label(name)}” cannot be opened: {given}. Choose another layer.")
        if definition.type() == "enum":
            return definition.metadata()["values"][value]
        return tidy(value) if definition.type() == "number" else value

    def label(self, name: str) -> str:
        return self.algorithm.parameterDefinition(name).description()

    def path(self, name: str) -> Path | None:
        return Path(self[name]).expanduser().absolute() if self[name] else None

    def set(self, key: str, value: Any, asked_by: str = "") -> None:
        """Set a dotted key of the scenario, unless `value` is None. Messages about it name the parameter."""
        if asked_by:
            self.vocabulary.labels[key] = self.label(asked_by)
        if value is not None:
            *sections, last = key.split(".")
            table = self.scenario
            for section in sections:
                table = table.setdefault(section, {})
            table[last] = value

    def add(self, key: str, entry: Any) -> None:
        self.scenario.setdefault(key, []).append(entry)

    def export(self, name: str, **options: Any) -> str:
        """Copy a parameter's layer into the folder, and give its path from there."""
        source = self[name]
        layer = source.sourceName()
        path = self._new_input(layer, "gpkg")
        called = export.write_layer(source, self.folder / path, self.context, self.feedback.isCanceled, **options)
        if self.feedback.isCanceled():
            raise Cancelled
        if not called:
            raise Refusal(
                f"The layer “{layer}” gives no features for “{self.label(name)}”. Check its filter and selection."
            )
        self.feedback.pushInfo(f"{self.label(name)}: {len(called):,} feature{'s' * (len(called) > 1)} of “{layer}”.")
        self.vocabulary.copies[path] = Copy(layer, called)
        return path

    def raster(self, name: str) -> str:
        """The path of a parameter's raster: its own file, or a copy where QGIS shows it otherwise."""
        layer = self[name]
        if own := rasters.own_file(layer):
            return self.relative(own)
        path = self._new_input(layer.name(), "tif")
        rasters.write_raster(layer, self.folder / path, self.context, self.feedback)
        if self.feedback.isCanceled():
            raise Cancelled
        self.vocabulary.copies[path] = Copy(layer.name())
        return path

    def relative(self, path: Path) -> str:
        """The way to a file from the folder, unless it is on another drive."""
        if path.drive != self.folder.drive:
            return str(path)
        return Path(os.path.relpath(path.parent.resolve() / path.name, self.folder)).as_posix()

    def _new_input(self, layer: str, suffix: str) -> str:
        inputs = self.folder / INPUT_FOLDER
        inputs.mkdir(exist_ok=True)
        stem = export.unused(export.file_name(layer), [path.stem for path in inputs.iterdir()])
        self.feedback.setProgressText(f"Copying the layer “{layer}”")
        return f"{INPUT_FOLDER}/{stem}.{suffix}"

    def call(self, *words: str, quiet: bool = False) -> None:
        """Run the command. If it is `quiet`, only its warnings and errors are shown."""

        def heard(event: Event) -> None:
            if not quiet or event["event"] == "warning":
                self._show(event)

        ending = command.run(words, self.folder, heard, self.feedback.isCanceled)
        if ending.code and self.feedback.isCanceled():
            raise Cancelled
        if not ending.code:
            return
        # An error ends with its questions in words, which are shown from their events instead.
        errors = (error.split("Error: ", 1)[-1].partition(_QUESTIONS_START)[0].strip() for error in ending.errors)
        problems = [self.vocabulary.reworded(error) for error in errors if error]
        questions = [self.vocabulary.asked(event) for event in ending.questions]
        if questions and not problems:
            raise Unanswered(questions)
        raise Refusal("\n".join([*problems, _with_how_to_answer(questions)] if questions else problems))

    def _show(self, event: Event) -> None:
        kind = event["event"]
        feedback = self.feedback
        if kind == "progress":
            feedback.setProgress(event["percent"])
            if event["text"]:
                feedback.setProgressText(event["text"])
        elif kind == "warning":
            feedback.pushWarning(self.vocabulary.reworded(event["text"]))
        elif kind == "result" and not event["text"].startswith(("The results are in", "Wrote ", "  spatialfuzzy ")):
            feedback.pushInfo(self.vocabulary.reworded(event["text"]))
        elif kind == "stopping":
            feedback.pushInfo("Stopping, and writing the best result so far." if event["keeps"] else "Stopping.")
        elif kind == "start" and event["version"] != (own := command.installation().get("version")):
            feedback.pushWarning(
                f"This plugin came with spatialfuzzy {own}, and that is now {event['version']}. {MEND}"
            )
