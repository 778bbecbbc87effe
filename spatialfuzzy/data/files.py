"""Finding, opening and unpacking the files that a user names."""

from __future__ import annotations

import gzip
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from spatialfuzzy.data.limits import check_unpacked
from spatialfuzzy.errors import InputError, some, suggest

TEXT_TABLES = (".csv", ".tsv", ".tab", ".txt")
WORKBOOKS = (".xlsx", ".xlsm")
PARQUET = (".parquet", ".geoparquet")
GEOJSON = (".geojson", ".json")
GIS_FILES = (".gpkg", ".shp", ".gdb", ".kml", ".fgb", ".geojsonl", ".dbf", *GEOJSON)
READABLE = (*TEXT_TABLES, *WORKBOOKS, *PARQUET, *GIS_FILES)

_SIDECARS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".dbf": (".cpg",),
}
DAMAGED = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError, NotImplementedError)


def require(path: Path) -> None:
    """Refuse a path that is not there, offering its nearest neighbour."""
    try:
        if path.is_file() or (path.is_dir() and path.suffix.lower() == ".gdb"):
            return
        if path.exists():
            raise InputError(f"{path} is not a file. Set `source` to a file.")
        neighbours = sorted(other.name for other in path.parent.iterdir()) if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from error
    hint = suggest(path.name, neighbours) if neighbours else ""
    raise InputError(f"{path}: no such file. {hint if hint.startswith('Did') else 'Correct the path.'}")


def read_bytes(path: Path, source: str, most: int = -1) -> bytes:
    require(path)
    try:
        check_unpacked(path.stat().st_size if most < 0 else most, source)
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise InputError(f"{source} cannot be read: {error.strerror}. Close it elsewhere, or allow access.") from error


def sidecar(path: Path, suffix: str) -> Path | None:
    beside = (path.with_name(path.stem + spelling) for spelling in (suffix, suffix.upper()))
    return next((other for other in beside if other.is_file()), None)


def files_of(source: object) -> list[Path]:
    """Every file that reading a layer or table opens: none for data given from Python. Rasters have `raster_files`."""
    if not isinstance(source, Path):
        return []
    if source.is_dir():
        return sorted(path for path in source.iterdir() if path.is_file() and path.suffix != ".lock")
    beside = (sidecar(source, suffix) for suffix in _SIDECARS.get(source.suffix.lower(), ()))
    return [source, *(path for path in beside if path)]


@contextmanager
def for_gdal(path: Path, *, writing: bool = False) -> Iterator[Path]:
    """The path, or that of a copy where pyogrio would misread it: it takes "!" for an archive, and stops at ";"."""
    if "!" not in str(path) and ";" not in path.name:
        yield path
        return
    plain = str.maketrans("!;", "__")
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, path.name.translate(plain))
        if path.is_dir():
            shutil.copytree(path, copy, ignore=shutil.ignore_patterns("*.lock"))
        elif not writing:
            # A GeoPackage that is open in a GIS keeps its latest edits in the file that ends in -wal.
            for part in filter(Path.is_file, [*files_of(path), path.with_name(f"{path.name}-wal")]):
                shutil.copyfile(part, Path(scratch, part.name.translate(plain)))
        yield copy
        if writing:
            shutil.copyfile(copy, path)


def choose(names: Sequence[str], wanted: str | None, *, key: str, source: str) -> str:
    """The layer or sheet that `wanted` names, or the only one there is."""
    if not names:
        raise InputError(f"{source} holds no {key} that can be read. Export the data again.")
    if wanted is None:
        if len(names) > 1:
            raise InputError(f'{source} has {len(names)} {key}s: {some(names, 20)}. Choose one: {key} = "{names[0]}".')
        return names[0]
    if wanted in names:
        return wanted
    alike = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if len(alike) != 1:
        raise InputError(f"{source} has no {key} '{wanted}'. {suggest(wanted, names)}")
    return alike[0]


def check_archive(path: Path, source: str) -> None:
    with zipfile.ZipFile(path) as archive:
        check_unpacked(sum(member.file_size for member in archive.infolist()), source)


@contextmanager
def unpacked(
    path: Path, layer: str | None, wanted: Callable[[Path], bool] | None = None
) -> Iterator[tuple[Path, str | None]]:
    """The file to read, out of its archive if it is in one, and the layer that is still to be chosen within it.

    `wanted` tells which files of an archive count: by default, layers and tables.
    """
    require(path)
    suffix = path.suffix.lower()
    if suffix not in (".zip", ".kmz", ".gz"):
        yield path, layer
        return
    with tempfile.TemporaryDirectory(prefix="spatialfuzzy-") as name:
        folder = Path(name)
        try:
            (_gunzip if suffix == ".gz" else _unzip)(path, folder)
        except DAMAGED as error:
            raise InputError(f"{path} cannot be unpacked ({error}). Copy it again, or unpack it yourself.") from error
        except OSError as error:
            raise InputError(f"{path} cannot be unpacked: {error.strerror}. Unpack it yourself.") from error
        members = _datasets(folder, wanted or (lambda member: member.suffix.lower() in READABLE))
        if len(members) == 1:
            (only,) = members.values()
            yield only, layer if only.suffix.lower() in GIS_FILES else None
        else:
            yield members[choose(list(members), layer, key="layer", source=str(path))], None


def _unzip(path: Path, folder: Path) -> None:
    check_archive(path, str(path))
    shutil.unpack_archive(path, folder, "zip")


def _gunzip(path: Path, folder: Path) -> None:
    with gzip.open(path) as packed, (folder / path.stem).open("wb") as plain:
        while chunk := packed.read(1 << 24):
            check_unpacked(plain.tell() + len(chunk), str(path))
            plain.write(chunk)


def _datasets(folder: Path, wanted: Callable[[Path], bool]) -> dict[str, Path]:
    """What an unpacked archive holds, by name. Notes and tables count only where there is no GIS file."""
    found = [
        path
        for path in sorted(folder.rglob("*"))
        if wanted(path) and not path.name.startswith(".") and "__MACOSX" not in path.parts
    ]
    for lesser in ((".txt",), (".dbf", ".json")):
        found = [path for path in found if path.suffix.lower() not in lesser] or found
    stems = {path.stem: path for path in found}
    return stems if len(stems) == len(found) else {path.relative_to(folder).as_posix(): path for path in found}
