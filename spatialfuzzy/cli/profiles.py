"""Finding the profiles that QGIS opens."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

RELEASES = ("QGIS3", "QGIS4")
#: In the name of the private folder to which Windows diverts the writes of the Microsoft Store's Python.
STORE_PYTHON = "PythonSoftwareFoundation"
FLATPAK = "org.qgis.qgis"
#: QGIS's `selectionPolicy`. By default it opens the profile that was closed last.
_ALWAYS_THE_DEFAULT = "1"
_ASK_THE_USER = "2"


def usual_profiles(platform: str = sys.platform, variables: Mapping[str, str] = os.environ) -> list[Path]:
    """The profiles that QGIS starts with, for each release and each kind of installation that has been run."""
    if custom := variables.get("QGIS_CUSTOM_CONFIG_PATH"):
        return starting_profiles(Path(custom), variables)
    roots = [data / "QGIS" / release for data in _data_folders(platform, variables) for release in RELEASES]
    # On its first start, QGIS 4 copies the profile of QGIS 3.
    used = [root for root in roots if root.is_dir()] or roots[:1]
    return [profile for root in used for profile in starting_profiles(root, variables)]


def _data_folders(platform: str, variables: Mapping[str, str]) -> list[Path]:
    """Where programs keep their data: the usual place, and then that of any sandboxed QGIS."""
    home = Path.home()
    if platform == "darwin":
        return [home / "Library" / "Application Support"]
    if platform == "win32":
        packages = Path(variables.get("LOCALAPPDATA") or home / "AppData" / "Local") / "Packages"
        from_store = [path for path in packages.glob("*/LocalCache/Roaming") if STORE_PYTHON not in str(path)]
        return [Path(variables.get("APPDATA") or home / "AppData" / "Roaming"), *sorted(from_store)]
    usual = Path(variables.get("XDG_DATA_HOME") or home / ".local" / "share")
    return [usual, home / ".var" / "app" / FLATPAK / "data"]


def starting_profiles(root: Path, variables: Mapping[str, str] = os.environ) -> list[Path]:
    """The profile under `root` that QGIS opens; or all of them, if it asks the user which."""
    shared = _core_keys(Path(variables.get("QGIS_GLOBAL_SETTINGS_FILE") or root / "qgis_global_settings.ini"))
    folder = Path(shared.get("profilesPath") or root) / "profiles"
    own = _core_keys(folder / "profiles.ini")
    present = sorted(path for path in folder.glob("*") if path.is_dir())
    policy = own.get("selectionPolicy")
    if policy == _ASK_THE_USER and present:
        return present
    if policy != _ALWAYS_THE_DEFAULT and (last := folder / own.get("lastProfile", "")) in present:
        return [last]
    settled = own | shared if shared.get("overrideLocalProfile") == "true" else shared | own
    return [folder / (settled.get("defaultProfile") or "default")]  # QGIS makes it, if it is not there


def _core_keys(path: Path) -> dict[str, str]:
    """The section [core] of a settings file in Qt's dialect. Qt 5 writes a letter such as é as \\xe9."""
    text = ""
    with suppress(OSError):
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    section = re.search(r"(?ms)^\[core\](.*?)(?=^\[|\Z)", text)
    pairs = re.findall(r"(?m)^(\w+)[ \t]*=(.*)$", section[1] if section else "")
    return {key: re.sub(r"\\x([0-9a-f]{1,4})|\\(.)", _unescaped, value.strip().strip('"')) for key, value in pairs}


def _unescaped(escape: re.Match[str]) -> str:
    return chr(int(escape[1], 16)) if escape[1] else escape[2]
