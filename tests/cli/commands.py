"""Running the command in this process."""

from dataclasses import dataclass

from spatialfuzzy.cli import run


@dataclass
class Done:
    code: int
    out: str
    err: str


def command(capsys, *words):
    capsys.readouterr()
    code = run([str(word) for word in words])
    return Done(code, *capsys.readouterr())


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
