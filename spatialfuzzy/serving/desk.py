"""What the page shows now, and the one thread that works on it. A later change cancels the work on an earlier one."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from spatialfuzzy.api.plan import Plan
from spatialfuzzy.errors import Answer, Cancelled, InputError, SpatialFuzzyError
from spatialfuzzy.language import _
from spatialfuzzy.serving.changes import Answered, Change
from spatialfuzzy.serving.figures import figures
from spatialfuzzy.serving.planner import Planner
from spatialfuzzy.serving.record import MOST_ALTERNATIVES, Alternative, Changes, Record

#: So many plans stay in memory, for undoing and for going between alternatives.
_KEPT_PLANS = 12


@dataclass(frozen=True, eq=False)
class Outcome:
    """A plan; or why there is none, with what would help."""

    plan: Plan | None = None
    trouble: str = ""
    offers: list[Answer] = field(default_factory=list)


class Desk:
    def __init__(self, planner: Planner, folder: Path) -> None:
        self.planner = planner
        self.folder = folder
        self.record = Record.read(folder)
        #: Held to read or change anything here.
        self.lock = threading.RLock()
        #: It rises with whatever the page should show. `turn` rises only with the changes.
        self.version = 0
        self.turn = 0
        #: That of the present changes. It is None while they are worked on, so no stale plan can be shown.
        self.outcome: Outcome | None = None
        self.progress: tuple[str, float | None] = ("", None)
        self._plans: dict[str, Plan] = {}
        self._cancel = threading.Event()
        self._worker = ThreadPoolExecutor(1)
        self._reopen()
        self._start()

    def _reopen(self) -> None:
        """Earlier changes still apply to other inputs, but what was worked out from them does not."""
        record = self.record
        is_given = self.planner.announced is not None
        fingerprint = self.planner.fingerprint(is_given)
        if fingerprint != record.fingerprint:
            record.fingerprint = fingerprint
            record.announced_with = () if is_given else None
            for alternative in record.alternatives:
                alternative.figures = []
        elif not is_given and record.announced_with is not None:
            self.planner.reopen_announced()

    @property
    def plan(self) -> Plan | None:
        """That of the present changes, once there is one."""
        outcome = self.outcome
        return outcome.plan if outcome else None

    def close(self) -> None:
        self._cancel.set()
        self._worker.shutdown(cancel_futures=True)

    # What the page asks for.

    def change(self, change: Change) -> None:
        with self.lock:
            changes = (*(own for own in self.record.changes if own.subject != change.subject), change)
            self.planner.document(changes)  # it refuses a change that does not fit the scenario
            self._go_to(changes)

    def take_back(self, number: int) -> None:
        with self.lock:
            self._go_to(tuple(own for n, own in enumerate(self.record.changes) if n != number))

    def accept(self, number: int) -> None:
        with self.lock:
            offer = _item(self.outcome.offers if self.outcome else [], number)
            self._go_to(
                (*self.record.changes, Answered(kind="answer", meaning=offer.meaning, keys=dict(offer.changes)))
            )

    def step(self, by: int) -> None:
        """Undo or redo; or with 0, try again."""
        with self.lock:
            self.record.step(by)
            self._start()

    def stop(self) -> None:
        with self.lock:
            self._cancel.set()
            self.outcome = self.outcome or Outcome(trouble=_("The work was stopped."))
            self.version += 1

    def keep(self, name: str) -> None:
        with self.lock:
            others = [own for own in self.record.alternatives if own.name != name]
            if len(others) < len(self.record.alternatives):
                raise InputError(f"There is already an alternative called '{name}'. Give another name.")
            if len(others) >= MOST_ALTERNATIVES:
                raise InputError(f"The page keeps {MOST_ALTERNATIVES} alternatives at most. Remove one.")
            own = figures(self._plan(), self.planner.announced)
            self.record.alternatives.append(Alternative(name=name, changes=self.record.changes, figures=own))
            self._recorded()

    def reopen(self, number: int) -> None:
        with self.lock:
            self._go_to(_item(self.record.alternatives, number).changes)

    def remove(self, number: int) -> None:
        """Its saved files stay."""
        with self.lock:
            self.record.alternatives.remove(_item(self.record.alternatives, number))
            self._recorded()

    def save(self, number: int) -> Future[None]:
        with self.lock:
            alternative = _item(self.record.alternatives, number)
            if alternative.changes != self.record.changes:
                raise InputError("Show this alternative on the map first, so that what is saved has been seen.")
            return self._worker.submit(self._save, alternative, self._plan())

    def saved_folder(self, number: int) -> Path:
        return self.folder / "saved" / f"{number:02}"

    def why(self, language: str, **about: Any) -> Future[Any]:
        with self.lock:
            if self._cancel.is_set():
                self._cancel = threading.Event()
            return self._worker.submit(
                self.planner.why, self.record.changes, self._plan(), language, self._cancel, **about
            )

    # The work.

    def _plan(self) -> Plan:
        if (plan := self.plan) is None:
            raise InputError("There is no plan for these changes yet.")
        return plan

    def _go_to(self, changes: Changes) -> None:
        self.record.go_to(changes)
        self._start()

    def _recorded(self) -> None:
        self.record.write(self.folder)
        self.version += 1

    def _start(self) -> None:
        self._cancel.set()
        self._cancel = threading.Event()
        self.turn += 1
        changes = self.record.changes
        known = self.planner.announced if changes == self.record.announced_with else self._plans.get(repr(changes))
        self.outcome = Outcome(known) if known else None
        self.progress = ("", None)
        self._recorded()
        if not known:
            self._worker.submit(self._work, changes, self._cancel)
        elif self.turn == 1:
            self._worker.submit(self.planner.warm_up, changes)

    def _work(self, changes: Changes, cancel: threading.Event) -> None:
        def progress(stage: str, _value: float | None, gap: float | None) -> None:
            with self.lock:
                if not cancel.is_set():
                    self.progress = (stage, gap)
                    self.version += 1

        if cancel.is_set():
            return
        outcome = _attempted(partial(self._planned, changes, progress, cancel))
        with self.lock:
            if cancel.is_set():
                return
            self.outcome = outcome
            if outcome.plan:
                self._plans = dict([*self._plans.items(), (repr(changes), outcome.plan)][-_KEPT_PLANS:])
                for alternative in (own for own in self.record.alternatives if own.changes == changes):
                    alternative.figures = figures(outcome.plan, self.planner.announced)
            self._recorded()

    def _planned(self, changes: Changes, progress: Any, cancel: threading.Event) -> Plan:
        """The first plan is the announced one. It is made with the answers to questions, and no other change."""
        if self.planner.announced is None:
            answers = tuple(own for own in changes if isinstance(own, Answered))
            self.planner.announce(self.planner.plan(answers, progress, cancel))
            with self.lock:
                self.record.announced_with = answers
                self._recorded()
        if changes == self.record.announced_with and self.planner.announced:
            return self.planner.announced
        return self.planner.plan(changes, progress, cancel)

    def _save(self, alternative: Alternative, plan: Plan) -> None:
        number = 1
        while self.saved_folder(number).exists():
            number += 1
        self.planner.save(alternative.changes, plan, self.saved_folder(number))
        with self.lock:
            alternative.saved = number
            self._recorded()


def _item(items: list[Any], number: int) -> Any:
    if not 0 <= number < len(items):
        raise InputError("That is no longer on the page. Look again, since another tab may have changed it.")
    return items[number]


def _attempted(make: Callable[[], Plan]) -> Outcome:
    try:
        return Outcome(make())
    except Cancelled:
        return Outcome()
    except SpatialFuzzyError as error:
        answers = [answer for question in getattr(error, "questions", ()) for answer in question.answers]
        offers = [answer for answer in (*answers, *getattr(error, "remedies", ())) if answer.changes]
        return Outcome(trouble=str(error), offers=offers)
    except Exception as error:  # the page must not wait for ever
        logging.getLogger(__name__).exception("The planning page could not make a plan.")
        return Outcome(
            trouble=f"Unexpected error: {type(error).__name__}. Please report it, with what the terminal shows."
        )
