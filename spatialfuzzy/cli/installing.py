"""Putting the plugin into a QGIS profile, or into a zip."""

from __future__ import annotations

import io
import json
import os
import re
import shutil
import sys
import zipfile
from pathlib import Path

from spatialfuzzy import __version__, qgis_plugin, starting
from spatialfuzzy.cli.profiles import RELEASES, STORE_PYTHON, starting_profiles
from spatialfuzzy.errors import InputError
from spatialfuzzy.output.folder import write_file
from spatialfuzzy.output.single import OutputFile

#: Not "spatialfuzzy", which would hide the library from a Python that has both.
PLUGIN = "spatialfuzzy_qgis"


def plugin_files() -> dict[str, bytes]:
    source = Path(qgis_plugin.__file__).parent
    shipped = sorted(path for path in source.rglob("*") if path.suffix in (".py", ".svg", ".txt"))
    files = {path.relative_to(source).as_posix(): path.read_bytes() for path in shipped}
    files["metadata.txt"] += f"version={__version__}\n".encode()
    # The path is not resolved: a virtual environment's Python is a link to one that lacks its packages.
    files[qgis_plugin.RECORD] = json.dumps({"python": sys.executable, "version": __version__}, indent=2).encode()
    files[qgis_plugin.STARTING] = json.dumps(starting.shown_in_dialogs(), indent=2).encode()
    return files


def write_zip(path: Path, *, overwrite: bool) -> None:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in plugin_files().items():
            archive.writestr(f"{PLUGIN}/{name}", data)
    OutputFile(path, "qgis install", overwrite=overwrite).write(content.getvalue())


def install(profile: Path, platform: str = sys.platform) -> Path:
    """Replace any earlier copy of the plugin whole, enable it, and give its folder."""
    if os.path.isdir(profile / "profiles"):  # noqa: PTH112 (Path.is_dir fails on a very long name)
        raise InputError(f"{profile} holds profiles, and is not one. Did you mean {starting_profiles(profile)[0]}?")
    target = profile / "python" / "plugins" / PLUGIN
    draft, old = (profile / "python" / f".{PLUGIN}-{word}" for word in ("new", "old"))  # where QGIS does not look
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        for leftover in (draft, old):
            _remove(leftover)
        for name, data in plugin_files().items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(data)
        if os.path.lexists(target):
            target.rename(old)
        draft.rename(target)
        _remove(old)
        for settings in _settings_files(profile, platform):
            write_file(settings, enabled(settings.read_bytes() if settings.exists() else b""))
    except OSError as error:
        raise InputError(
            f"Cannot install into {profile}: {error.strerror or error}. Close QGIS, or name another --profile. "
            "QGIS shows the right folder under Settings > User Profiles > Open Active Profile Folder."
        ) from error
    if STORE_PYTHON in str(target.resolve()):
        raise InputError(
            "This Python is the Microsoft Store's, and Windows hides what it writes under AppData from QGIS. Run "
            "`spatialfuzzy qgis install --zip spatialfuzzy.zip`, and choose Install from ZIP in QGIS."
        )
    return target


def _remove(path: Path) -> None:
    if path.is_symlink() or path.is_file():
        path.unlink()
    shutil.rmtree(path, ignore_errors=True)


def _settings_files(profile: Path, platform: str) -> list[Path]:
    """Those that are there; in a new profile, that of the release in its path, or else both."""
    files = [profile / ("qgis.org" if platform == "darwin" else "QGIS") / f"{release}.ini" for release in RELEASES]
    return [path for path in files if path.exists() or path.stem in profile.parts] or files


def enabled(settings: bytes) -> bytes:
    """The settings with the plugin switched on. They are Qt's own dialect, so every other byte is left as it is."""
    newline = b"\r\n" if b"\r\n" in settings else b"\n"
    entry = PLUGIN.encode() + b"=true" + newline
    settings += newline * (settings[-1:] not in (b"", b"\n"))
    section = re.search(rb"(?m)^(?:\xef\xbb\xbf)?\[PythonPlugins\][ \t\r]*\n((?:(?!\[).*\n)*)", settings)
    if section is None:
        return settings + newline * bool(settings) + b"[PythonPlugins]" + newline + entry
    others = re.sub(rb"(?m)^" + PLUGIN.encode() + rb"[ \t]*=.*\n", b"", section[1])
    return settings[: section.start(1)] + entry + others + settings[section.end(1) :]
