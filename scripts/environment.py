"""What the scripts share: a virtual environment in the checkout, on any system. It uses only the standard library."""

import hashlib
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parent.parent


def install(extras: str = "", *, folder: str = ".venv", pins: Sequence[str] = ()) -> Path:
    """Install the project with `extras` and `pins`, unless that is done already. Gives the environment's Python."""
    home = ROOT / folder
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        base = os.environ.get("PYTHON") or sys.executable
        _step([base, "-c", "import sys; sys.version_info >= (3, 11) or sys.exit('Python 3.11 or later is needed.')"])
        _step([base, "-m", "venv", home])
    record = home / "installed"
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    lines = record.read_text(encoding="utf-8").splitlines() if record.exists() else []
    done, wanted = [line for line in lines if line.endswith(digest)], f"{extras} {digest}"
    if wanted not in done:
        print(f"Installing into {folder} ...", file=sys.stderr)
        pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        _step([*pip, "--editable", f".[{extras}]" if extras else ".", *pins])
        record.write_text("\n".join([*done, wanted]) + "\n", encoding="utf-8")
    return python


def hand_over(python: Path, *arguments: str) -> NoReturn:
    """Run that Python in place of this one, so that Ctrl-C and the exit code are its own."""
    if os.name != "nt":
        os.execv(python, [python, *arguments])
    process = subprocess.Popen([python, *arguments])  # on Windows, exec would return to the prompt at once
    while True:
        try:
            sys.exit(process.wait())
        except KeyboardInterrupt:  # the console has told the child too
            continue


def _step(command: Sequence["str | Path"]) -> None:
    if code := subprocess.run(command, cwd=ROOT, check=False).returncode:
        sys.exit(code)
