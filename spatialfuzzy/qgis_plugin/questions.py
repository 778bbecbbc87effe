"""The window in which the user answers the questions that the command asks about the inputs."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Sequence

import qgis.utils
from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QObject, Qt, QThread, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QButtonGroup,
    QDialog,
    QDialogButtonBox,
    QGridLayout,
    QLabel,
    QRadioButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from .messages import Asked

_SIZE = (720, 480)
_BY_HAND = "For this, cancel, make the change, and run again."


class AnswerWindow(QDialog):
    """No answer is chosen beforehand, since only the user knows which is true."""

    def __init__(self, questions: Sequence[Asked]) -> None:
        super().__init__(QgsApplication.activeWindow())
        self.setWindowTitle("The plan depends on your answers")
        self.resize(*_SIZE)
        self._questions = questions
        self.groups = [QButtonGroup(self) for _ in questions]
        rows = QGridLayout()
        rows.setColumnStretch(1, 1)
        for question, group in zip(questions, self.groups):
            rows.addWidget(_label(question.text, bold=True), rows.rowCount(), 0, 1, 2)
            for number, (meaning, settings) in enumerate(question.answers):
                button = QRadioButton()  # its own text would not wrap
                button.setAccessibleName(meaning)
                button.setEnabled(bool(settings))
                button.toggled.connect(self._allow)
                group.addButton(button, number)
                row = rows.rowCount()
                rows.addWidget(button, row, 0)
                rows.addWidget(_label(meaning if settings else f"{meaning} {_BY_HAND}"), row, 1)
        rows.setRowStretch(rows.rowCount(), 1)
        page = QWidget()
        page.setLayout(rows)
        scroller = QScrollArea()
        scroller.setWidgetResizable(True)
        scroller.setWidget(page)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.proceed = buttons.addButton("Go on", QDialogButtonBox.ButtonRole.AcceptRole)
        self.proceed.setEnabled(False)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        layout.addWidget(scroller)
        layout.addWidget(buttons)

    def settings(self) -> list[str]:
        """The lines that give the chosen answers."""
        chosen = (question.answers[group.checkedId()] for question, group in zip(self._questions, self.groups))
        return [line for _, lines in chosen for line in lines]

    def _allow(self) -> None:
        self.proceed.setEnabled(all(group.checkedId() >= 0 for group in self.groups))


def _label(text: str, bold: bool = False) -> Any:
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)  # it quotes the user's data
    label.setWordWrap(True)
    font = label.font()
    font.setBold(bold)
    label.setFont(font)
    return label


@dataclass
class _Request:
    questions: Sequence[Asked]
    settings: list[str] = field(default_factory=list)


class Asker(QObject):
    """An algorithm runs in a thread of its own, and only the main thread may open a window."""

    _requested = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.moveToThread(QgsApplication.instance().thread())
        self._requested.connect(self._show, Qt.ConnectionType.BlockingQueuedConnection)

    def ask(self, questions: Sequence[Asked]) -> list[str]:
        """The lines that answer them all. There are none if the user cancels, or QGIS has no window."""
        request = _Request(questions)
        if qgis.utils.iface is None:
            return []
        if QThread.currentThread() == self.thread():
            self._show(request)
        else:
            self._requested.emit(request)
        return request.settings

    def _show(self, request: _Request) -> None:
        window = AnswerWindow(request.questions)
        if window.exec():
            request.settings = window.settings()
        window.deleteLater()
