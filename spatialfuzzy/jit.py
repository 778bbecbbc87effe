"""The decorators for compiled loops. Importing them loads numba, which takes a while."""

from __future__ import annotations

import hashlib
import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, overload

import numba
from numba.extending import is_jitted, register_jitable

F = TypeVar("F", bound=Callable[..., Any])
_INNER: set[Callable[..., Any]] = set()


def inner(function: F) -> F:
    """For a step of a compiled loop, which must allocate nothing.

    With no reference counts and no calls, which would copy every array's header, it runs several times faster. Unlike
    `njit`, it is not compiled again for each constant argument.
    """
    _INNER.add(function)
    return register_jitable(error_model="numpy", _nrt=False, forceinline=True)(function)


@overload
def njit(function: F, /, **options: Any) -> F: ...
@overload
def njit(**options: Any) -> Callable[[F], F]: ...
def njit(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit`, by default with `cache=True, nogil=True, error_model="numpy"`. Use it bare or with options.

    numba caches beside the source or in the user's home. Where it can write to neither, the cache goes to the
    temporary folder; and failing that, the function is compiled in each run.
    """
    if function is None:
        return partial(njit, **options)
    options = {"cache": True, "nogil": True, "error_model": "numpy", **options}
    # numba notices a change to the function's own file alone, and would run old code for the steps in other files.
    if others := sorted(_files_in_reach(function, set()) - {function.__code__.co_filename}):
        sources = b"".join(Path(name).read_bytes() for name in others if Path(name).is_file())
        function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:8]
    # Where Windows denies access to a folder, numba's own test of it keeps trying other file names.
    if os.name != "nt" or _can_write(Path(function.__code__.co_filename).with_name("__pycache__")):
        with suppress(RuntimeError):  # numba has nowhere to cache
            return numba.njit(**options)(function)
    config: Any = numba.config
    usual = config.CACHE_DIR
    try:
        config.CACHE_DIR = str(_private_folder())
        return numba.njit(**options)(function)
    except (OSError, RuntimeError):
        options["cache"] = False
        return numba.njit(**options)(function)
    finally:
        config.CACHE_DIR = usual


def _files_in_reach(function: Any, files: set[str]) -> set[str]:
    """The function's file, those from which it imports compiled code, and so on."""
    files.add(function.__code__.co_filename)
    for value in list(function.__globals__.values()):
        step = value.py_func if is_jitted(value) else value
        compiled = step is not value or (isinstance(step, FunctionType) and step in _INNER)
        if compiled and step.__code__.co_filename not in files:
            _files_in_reach(step, files)
    return files


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(exist_ok=True)
        (probe := folder / f"{os.getpid()}.probe").touch()
        probe.unlink()
    except OSError:
        return False
    return True


def _private_folder() -> Path:
    """A lasting temporary folder in which no other user can have put anything, since a cache holds code."""
    user = os.getuid() if hasattr(os, "getuid") else None  # on Windows, each user has their own temporary folder
    folder = Path(tempfile.gettempdir(), f"spatialfuzzy-numba-{user or 0}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if user is not None and not (stat.S_ISDIR(found.st_mode) and found.st_uid == user and not found.st_mode & 0o077):
        raise PermissionError(f"{folder} is not private")
    return folder
