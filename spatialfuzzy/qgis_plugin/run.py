"""One run of an algorithm: the user's answers, the scenario that is made of them, and the command's news."""

from __future__ import annotations

from contextlib import contextmanager
from pathlib import Path
from typing import Any, Iterator

from qgis.core import QgsProperty

from . import command, export
from .command import MEND, Event, Refusal
from .folder import INPUT_FOLDER
from .messages import Copy, Vocabulary

_READERS = {
    "boolean": "parameterAsBoolean",
    "enum": "parameterAsEnum",
    "number": "parameterAsDouble",
    "matrix": "parameterAsMatrix",
    "raster": "parameterAsRasterLayer",
    "source": "parameterAsSource",
}


class Cancelled(Exception):
    """Before there was anything to hand back."""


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
        #: Further keys as KEY=VALUE, and whether the scenario names files that are not yet in the folder.
        self.changes: list[str] = []
        self.borrows = False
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
        reader = getattr(self.algorithm, _READERS.get(definition.type(), "parameterAsString"))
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
        inputs = self.folder / INPUT_FOLDER
        inputs.mkdir(exist_ok=True)
        layer = source.sourceName()
        stem = export.unused(export.file_name(layer), [path.stem for path in inputs.iterdir()])
        self.feedback.setProgressText(f"Copying the layer “{layer}”")
        called = export.write_layer(source, inputs / f"{stem}.gpkg", self.context, self.feedback.isCanceled, **options)
        if self.feedback.isCanceled():
            raise Cancelled
        if not called:
            raise Refusal(
                f"The layer “{layer}” gives no features for “{self.label(name)}”. Check its filter and selection."
            )
        self.feedback.pushInfo(f"{self.label(name)}: {len(called):,} feature{'s' * (len(called) > 1)} of “{layer}”.")
        path = f"{INPUT_FOLDER}/{stem}.gpkg"
        self.vocabulary.copies[path] = Copy(layer, called)
        return path

    def call(self, *words: str, quiet: bool = False) -> None:
        """Run the command. If it is `quiet`, only its warnings and errors are shown."""

        def heard(event: Event) -> None:
            if not quiet or event["event"] == "warning":
                self._show(event)

        ending = command.run(words, self.folder, heard, self.feedback.isCanceled)
        if ending.code and self.feedback.isCanceled():
            raise Cancelled
        if ending.code:
            raise Refusal("\n".join(self.vocabulary.reworded(error.split("Error: ", 1)[-1]) for error in ending.errors))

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
