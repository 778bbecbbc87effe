"""Publish results so that nothing is lost: a whole result or the earlier one, and never over somebody's file."""

from __future__ import annotations

import errno
import itertools
import json
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from filelock import FileLock, Timeout

from spatialfuzzy.errors import InputError, some
from spatialfuzzy.output import ledger
from spatialfuzzy.output.held import HeldError, refuse_held, rename

#: The files that a plan of any model can have.
PLAN_FILES = (
    "summary.json",
    "sites.csv",
    "flows.csv",
    "demand.csv",
    "plan.gpkg",
    "map.html",
    "report.html",
    "report.pdf",
    "map.png",
    "plan.xlsx",
)
#: A subfolder of copied inputs. It outlives the result that it came with, since later runs read it.
INPUT_FOLDER = "input"
#: A subfolder for a finished result that could not take the place of the earlier one.
SPARE_FOLDER = "new-results"
_WAIT_S = 600
_NEW = f"{ledger.WORK}/new"
_OLD = f"{ledger.WORK}/old"


@contextmanager
def staged(folder: Path, *, owner: str = "plan", inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield an empty scratch folder; when the block succeeds, its contents replace the owner's result in `folder`.

    The earlier result's files go, but for those under `input/`. One that was edited since is kept as
    `NAME.edited.EXT`. No other file is touched. A second run into the same folder waits for the block to end.

    Parameters
    ----------
    folder
        Made if need be.
    owner
        The kind of run. What other kinds wrote is left alone, so that a sweep does not take a plan's place.
    inputs
        Files that this run read. They are neither replaced nor removed, whoever wrote them.

    Raises
    ------
    InputError
        If the folder cannot be written, or a new file would replace an input or a file that is not the owner's.
        Also if an earlier file is held open; the new result is then kept in a subfolder, which the message names.
    """
    with explained(folder):
        folder = absolute(folder)
        _nearest_folder(folder)
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            ledger.clear_work(folder)
            try:
                (folder / _NEW).mkdir(parents=True)
                yield folder / _NEW
                _publish_or_keep(folder, owner, {absolute(path) for path in inputs})
            finally:
                ledger.clear_work(folder)


def check_writable(
    folder: Path, *, owner: str = "plan", names: Iterable[str] = (), inputs: Iterable[Path] = ()
) -> None:
    """Refuse now, before any long work, a folder in which `staged` could not publish `names`. Nothing is made."""
    with explained(folder):
        folder = absolute(folder)
        probe = _draft_in(_nearest_folder(folder))  # where Windows denies access, tempfile keeps trying other names
        try:
            probe.touch(exist_ok=False)
        finally:
            probe.unlink(missing_ok=True)
        names = list(names)
        read = {absolute(path) for path in inputs}
        if not (folder / ledger.WORK).exists():  # else a run is under way or was killed, and `staged` will judge
            _refuse_clashes(folder, owner, names, read)
        try:
            refuse_held(folder, [*names, *_replaceable(folder, owner, read)])
        except HeldError as error:
            raise InputError(f"{error} Then run this again, or choose another output folder.") from None


def write_file(path: Path, content: bytes) -> None:
    """Write one file whole, or leave the earlier one as it was. For a name that the user chose, see `OutputFile`."""
    with explained(path):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        path = absolute(path)
        _nearest_folder(path.parent)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = _draft_in(path.parent)
        try:
            ledger.write_durably(draft, content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _draft_in(folder: Path) -> Path:
    return folder / f".spatialfuzzy-{uuid.uuid4().hex}.part"


def _publish_or_keep(folder: Path, owner: str, inputs: set[Path]) -> None:
    """A result may have taken long to find, so one that cannot replace the earlier one is kept beside it."""
    try:
        _publish(folder, owner, inputs)
    except (HeldError, PermissionError) as error:
        reason = str(error)
        if isinstance(error, PermissionError):
            reason = f"{error.filename or folder} cannot be replaced. If another program has it open, close it there."
        ledger.undo_moves(folder)  # this fails if either result is not whole
        new = folder / _NEW
        (new / ledger.MANIFEST).unlink(missing_ok=True)
        entries = {name: ledger.Entry(owner, _settle(new / name)) for name in ledger.files_in(new)}
        ledger.write_durably(new / ledger.MANIFEST, json.dumps(entries).encode())
        spares = (folder / f"{SPARE_FOLDER}{f'-{n}' if n > 1 else ''}" for n in itertools.count(1))
        spare = next(path for path in spares if not os.path.lexists(path))
        rename(new, spare)
        raise InputError(f"{reason} The earlier result is unchanged, and the new one is whole in {spare}.") from error


def _replaceable(folder: Path, owner: str, inputs: set[Path]) -> list[str]:
    """The owner's earlier files that any new result of its kind replaces or removes."""
    return [
        name
        for name, entry in ledger.written(folder).items()
        if entry.owner == owner and not name.startswith(f"{INPUT_FOLDER}/") and folder / name not in inputs
    ]


def _publish(folder: Path, owner: str, inputs: set[Path]) -> None:
    listed = ledger.written(folder)
    earlier = {name: entry.digest for name, entry in listed.items() if entry.owner == owner}
    new = {name: _settle(folder / _NEW / name) for name in ledger.files_in(folder / _NEW)}
    same = {name for name in new if (folder / name).is_file() and ledger.fingerprint(folder / name) == new[name]}
    arriving = [name for name in new if name not in same]
    _refuse_clashes(folder, owner, arriving, inputs)
    replaceable = set(_replaceable(folder, owner, inputs))
    refuse_held(folder, [*arriving, *replaceable])
    kept = {name: digest for name, digest in earlier.items() if name not in new and name not in replaceable}
    leaving = [name for name in earlier if name not in kept and name not in same]
    ours = kept | {name: digest for name, digest in new.items() if name in earlier or name not in same}
    entries = {name: entry for name, entry in listed.items() if entry.owner != owner}
    entries |= {name: ledger.Entry(owner, digest) for name, digest in ours.items()}
    ledger.write_durably(folder / _NEW / ledger.MANIFEST, json.dumps(entries).encode())

    # Everything old leaves before anything new arrives, and the summary is only ever there with all the rest.
    moves = [(name, _resting_place(folder, name, earlier[name])) for name in sorted(leaving, key=_summary_last)[::-1]]
    if (folder / ledger.MANIFEST).exists():
        moves.append((ledger.MANIFEST, f"{_OLD}/{ledger.MANIFEST}"))
    moves += [(f"{_NEW}/{name}", name) for name in [ledger.MANIFEST, *sorted(arriving, key=_summary_last)]]
    ledger.move_all(folder, moves)
    ledger.remove_empty_folders(folder, leaving)


def _summary_last(name: str) -> bool:
    return name.endswith(".json") and "/" not in name


def _settle(path: Path) -> str:
    """Flush a staged file to the disk, and give its fingerprint."""
    if os.access(path, os.W_OK):  # a copied input may be read-only
        with path.open("rb+") as file:
            os.fsync(file.fileno())
    return ledger.fingerprint(path)


def _resting_place(folder: Path, name: str, digest: str) -> str:
    """Where an earlier file goes: away, unless somebody has worked on it."""
    if ledger.fingerprint(folder / name) == digest:
        return f"{_OLD}/{name}"
    path = PurePosixPath(name)
    spares = (path.with_stem(f"{path.stem}.edited{f'-{n}' if n > 1 else ''}") for n in itertools.count(1))
    return next(str(spare) for spare in spares if not os.path.lexists(folder / spare))


def _refuse_clashes(folder: Path, owner: str, names: Iterable[str], inputs: set[Path]) -> None:
    earlier = [name for name, entry in ledger.written(folder).items() if entry.owner == owner]
    taken = [name for name in names if os.path.lexists(folder / name)]
    if read := [name for name in taken if (folder / name).resolve() in inputs]:
        raise InputError(
            f"The results would replace {some(read)} in {folder}, which this run reads. Choose another output folder."
        )
    if foreign := [name for name in taken if name not in earlier]:
        raise InputError(
            f"The results would replace {some(foreign)} in {folder}, which no earlier run wrote there as "
            "a result of this kind. Choose another output folder, or move what is in the way."
        )


def absolute(path: Path) -> Path:
    """With `~` and links resolved."""
    return Path(os.path.realpath(path.expanduser()))


def _nearest_folder(folder: Path) -> Path:
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so it cannot hold results. Choose another output folder.")
    return nearest


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Runs that write into one folder take turns."""
    try:
        held = FileLock(folder / ledger.LOCK).acquire(timeout=_WAIT_S)
    except Timeout:
        raise InputError(f"Another run is writing to {folder}. Wait for it, or choose another output folder.") from None
    with held:
        yield


@contextmanager
def explained(place: Path) -> Iterator[None]:
    """A failure to write becomes an error with its fix."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            fix = "Free some space, or write to another disk."
        elif isinstance(error, PermissionError):
            fix = "Close any result that is open in another program, or choose a place that you may write to."
        else:
            fix = "Check that the disk has room, or choose another place."
        raise InputError(
            f"Cannot write to {place}: {error.strerror or error}. {fix} Any earlier result is unchanged."
        ) from error
