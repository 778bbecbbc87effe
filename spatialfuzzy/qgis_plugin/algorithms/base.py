"""What every algorithm does: claim a folder, write a scenario there, run the command, and load the result."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, ClassVar, Mapping

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputHtml,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFolderDestination,
    QgsProcessingUtils,
)

from ..command import Refusal, command_line, installation
from ..dialog.parameters import Part, advanced, explained, tick
from ..folder import COMMAND_FILE, SCENARIO_FILE, claim, withdraw
from ..loading import Group, Result, Shown, layers_in
from ..run import Cancelled, Run, Unanswered

_OUTPUT = (
    "It gets the results, the scenario and a copy of the inputs. Nothing is replaced: if the folder holds anything, "
    "the run goes into a new one inside it, such as run-2."
)


class Algorithm(QgsProcessingAlgorithm):
    """Its id is its class's name. A subclass gives `parts`, `command` and `result`."""

    label: ClassVar[str]
    about: ClassVar[str]
    keywords: ClassVar[str]
    #: The layers that a model can pass on, by output.
    layer_outputs: ClassVar[Mapping[str, str]] = {}
    has_page: ClassVar[bool] = True
    #: The scenario's `model`, where it is made from the dialog.
    model: ClassVar[str] = ""

    def parts(self) -> list[Part]:
        raise NotImplementedError

    def command(self, run: Run) -> list[str]:
        """Put whatever else it reads into the folder, and give the words of the command, but for `-o`."""
        raise NotImplementedError

    def result(self, run: Run) -> Result:
        raise NotImplementedError

    def target(self, folder: str) -> str:
        """What follows `-o`."""
        return folder

    def answered(self, run: Run, words: list[str], settings: list[str]) -> list[str]:
        """Take these KEY=VALUE lines in, and give the words with which to try again."""
        run.changes = settings
        earlier = (run.folder / SCENARIO_FILE).rename(run.folder / "unanswered.toml")
        _copy_and_remove(run, earlier)
        return words

    def repeating(self, run: Run) -> list[str]:
        """The further words with which the command gives this very result."""
        return []

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return self.label

    def shortDescription(self) -> str:
        return self.about.partition(". ")[0] + "."

    def shortHelpString(self) -> str:
        return f"{self.about}\nHold the pointer over any choice for its help."

    def tags(self) -> list[str]:
        return self.keywords.split(", ")

    def icon(self) -> Any:
        return super().icon() if self.provider() is None else self.provider().icon()

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: Any = None) -> None:
        self._parts = self.parts()
        load = advanced(tick("LOAD", "Add the results to the project", "As a group of styled layers.", True))
        output = explained(QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the results"), _OUTPUT)
        for parameter in [*(one for part in self._parts for one in part.parameters), load, output]:
            self.addParameter(parameter)
        self.addOutput(QgsProcessingOutputFile("OUTPUT_SCENARIO", "Scenario"))
        if self.has_page:
            self.addOutput(QgsProcessingOutputHtml("REPORT", "Briefing"))
        for name, label in self.layer_outputs.items():
            self.addOutput(QgsProcessingOutputVectorLayer(name, label))

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        feedback = feedback or QgsProcessingFeedback()
        try:
            installation()
            asked = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).expanduser().absolute()
            run = Run(self, parameters, context, feedback, claim(asked))
            self._work(run)
            return self._hand_over(run, asked)
        except Cancelled:
            refusal = "Cancelled before there was a result."
        except Refusal as error:
            refusal = str(error)
        except OSError as error:
            refusal = f"{error}. Check that the disk has room, or choose another output folder."
        raise QgsProcessingException(refusal)

    def _work(self, run: Run) -> None:
        try:
            if self.model:
                run.scenario.update(format=1, model=self.model, title=f"{self.model.capitalize()} plan", rules=[])
            for part in self._parts:
                with run.collecting():
                    part.fill(run)
            if run.problems:
                raise Refusal("\n".join(run.problems))
            words = self._call(run, self.command(run))
        except BaseException:
            refuge = Path(QgsProcessingUtils.generateTempFilename("failed"))
            if withdraw(run.folder, refuge):
                run.feedback.pushInfo(f"Until QGIS closes, this run's scenario and inputs are kept in {refuge}.")
            raise
        self._note(run, [*words, *self.repeating(run)])

    def _call(self, run: Run, words: list[str]) -> list[str]:
        """Run the command until it asks nothing more, and give the words with which it succeeded."""
        while True:
            self._note(run, words)
            try:
                run.call(*words, "-o", self.target("."))
            except Unanswered as asked:
                if not (settings := self.provider().asker.ask(asked.questions)):
                    raise
                lines = "\n".join(settings)
                run.feedback.pushInfo(f"To give these answers again, copy them into “Other settings”:\n{lines}")
                words = self.answered(run, words, settings)
            else:
                return words

    def _note(self, run: Run, words: list[str]) -> None:
        line = command_line([*words, "-o", self.target("again")])
        (run.folder / COMMAND_FILE).write_text(f"{line}\n", encoding="utf-8")

    def _hand_over(self, run: Run, asked: Path) -> dict[str, Any]:
        result = self.result(run)
        feedback = run.feedback
        project = run.context.project()
        if run.folder != asked.resolve():
            feedback.pushWarning(f"{asked} was not empty, so this run is in its folder {run.folder.name}.")
        feedback.pushInfo(f"The results are in {run.folder}. To repeat the run from there, see {COMMAND_FILE}.")
        if Path(QgsProcessingUtils.tempFolder()).resolve() in run.folder.parents:
            feedback.pushWarning("That folder is temporary, and goes when QGIS closes. Copy it to keep the results.")
        if run["LOAD"] and project is not None:
            group = Group(result, self.name(), run.folder, project)
            if feedback.isCanceled():
                self.provider().courier.sent.emit(group)
            else:
                group.load_on_completion(run.context)
        if feedback.isCanceled():
            feedback.pushWarning(
                "This is the best result so far, and it is whole. QGIS calls any cancelled run failed."
            )
        feedback.setProgress(100)
        page = {"REPORT": str(result.page)} if result.page else {}
        return {"OUTPUT": str(run.folder), "OUTPUT_SCENARIO": str(run.folder / SCENARIO_FILE), **page, **result.outputs}


def write_scenario(run: Run) -> None:
    """Send the dialog's choices to the command, which adds the starting values and copies any other files."""
    draft = run.folder / "draft.json"
    draft.write_text(json.dumps(run.scenario), encoding="utf-8")
    _copy_and_remove(run, draft)


def _copy_and_remove(run: Run, path: Path) -> None:
    try:
        copy_scenario(run, path)
    finally:
        path.unlink()


def copy_scenario(run: Run, path: Path) -> None:
    run.feedback.setProgressText("Copying the inputs")
    run.call("copy", str(path), "-o", ".", *(f"--set={change}" for change in run.changes), quiet=True)


def read_summary(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text(encoding="utf-8"))


def stacked(package: Path, names: Mapping[str, str], *, hidden: str = "", others: bool = True) -> list[Shown]:
    """A GeoPackage's layers, in the order of `names` and by those. Any `others` come last, unticked."""
    sources = layers_in(package)
    rest = {name: name.replace("_", " ").capitalize() for name in sources if others and name not in names}
    return [
        Shown(sources[name], words, visible=name in names and name not in hidden.split())
        for name, words in {**names, **rest}.items()
        if name in sources
    ]


def layer_sources(package: Path, outputs: Mapping[str, str]) -> dict[str, str]:
    """`outputs` gives the layer for each output. One that the GeoPackage lacks is left out."""
    sources = layers_in(package)
    return {output: sources[name] for output, name in outputs.items() if name in sources}
