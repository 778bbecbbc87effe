"""The one decorator for compiled loops. Importing it loads numba, which takes a while."""

from __future__ import annotations

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, overload

import numba

F = TypeVar("F", bound=Callable[..., Any])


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
