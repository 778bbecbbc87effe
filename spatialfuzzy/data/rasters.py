"""Telling a raster by its content, and opening it."""

from __future__ import annotations

import gzip
import re
import sqlite3
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from spatialfuzzy.data import files
from spatialfuzzy.errors import InputError

#: GDAL's driver for each start of a file. It is always named, as some formats lead GDAL on to other files and hosts.
_SIGNATURES = {
    rb"II[*+]\0|MM\0[*+]": "GTiff",
    rb"EHFA_HEADER_TAG": "HFA",
    rb"(?i)\s*(?:ncols|nrows|xllc\w+)\s+-?\d": "AAIGrid",
    rb"(?s)(?:\xef\xbb\xbf)?\s*(?:<[?!][^>]*>\s*)*<VRTDataset": "VRT",
    rb"CDF[\x01\x02\x05]|\x89HDF": "netCDF",
    rb"\0\0\0\x0cjP  ": "JP2OpenJPEG",
}
#: Grids of bare numbers, which a file beside them describes.
_HEADERLESS = {".flt": "EHdr", ".bil": "EHdr", ".sdat": "SAGA", ".rst": "RST"}
#: A file of such a name is meant as a raster, even if it is missing or damaged.
_SUFFIXES = (".tif", ".tiff", ".geotiff", ".gtiff", ".asc", ".img", ".vrt", ".nc", ".jp2", *_HEADERLESS)
_VECTORS = (".shp", ".gpkg", ".geojson", ".kml", ".fgb", ".gdbtable")
_HEAD = 512
_DEEPEST_MOSAIC = 8


def is_raster(path: Path) -> bool:
    """Whether a file, or the archive that it is, holds a raster."""
    suffix = path.suffix.lower()
    with suppress(OSError, ValueError, *files.DAMAGED):
        if suffix == ".gz":
            with gzip.open(path) as packed:
                return _signed(packed.read(_HEAD)) is not None
        if suffix == ".zip":
            with zipfile.ZipFile(path) as archive:
                held = {Path(name).suffix.lower() for name in archive.namelist()}
            return not held.isdisjoint(_SUFFIXES) and held.isdisjoint(_VECTORS)
    return suffix in _SUFFIXES or _driver(path) is not None


def _signed(head: bytes) -> str | None:
    return next((driver for start, driver in _SIGNATURES.items() if re.match(start, head)), None)


def _driver(path: Path) -> str | None:
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            head = file.read(_HEAD)
        if head.startswith(b"SQLite format 3"):
            with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as package:
                kinds = {kind for (kind,) in package.execute("SELECT data_type FROM gpkg_contents")}
            return "GPKG" if "features" not in kinds and kinds & {"tiles", "2d-gridded-coverage"} else None
    except (OSError, ValueError, sqlite3.Error):
        return None
    return _signed(head) or _HEADERLESS.get(path.suffix.lower())


def raster_files(path: Path) -> list[Path]:
    """Every file that a raster is read from: itself, its tiles, and the masks, world files and notes beside them."""
    found = []
    for part in [path, *_tiles_of(path)]:
        found.append(part)
        if _driver(part):  # an archive holds its own side files
            # What cannot be opened is reported when it is read.
            with suppress(InputError), open_raster(part, str(part), placed=False) as raster:
                found += map(Path, raster.files)
    return list(dict.fromkeys(found))


def _tiles_of(path: Path, depth: int = 0) -> list[Path]:
    """The files that a virtual raster is made of, all of which must be rasters on this computer; none for another."""
    if _driver(path) != "VRT":
        return []
    fix = "Export it as a GeoTIFF."
    try:
        elements = list(ElementTree.parse(path).iter())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} cannot be read as a raster. {fix}") from error
    tiles = []
    for element in elements:
        tag = element.tag.lower()
        keys = {key.lower(): value for key, value in element.attrib.items()}
        text = (element.text or "").strip()
        named = tag in ("sourcefilename", "sourcedataset")
        remote = tag != "mdi" and any(re.search("/vsi|://", part) for part in (text, *keys.values()))
        if remote or depth > _DEEPEST_MOSAIC or keys.keys() & {"sourcefilename", "sourcedataset"}:
            raise InputError(f"{path} is not made of plain files on this computer. {fix}")
        if named:
            tile = path.parent / text if keys.get("relativetovrt") == "1" else Path(text)
            if _driver(tile) is None:
                raise InputError(f"{path} is made of {tile}, which is missing or no raster. Put that file back.")
            tiles += [tile, *_tiles_of(tile, depth + 1)]
    return tiles


@contextmanager
def open_raster(path: Path, source: str, layer: str | None = None, *, placed: bool = True) -> Iterator[Any]:
    """A rasterio dataset, which says where it lies if `placed`. A failure, within the block too, is an InputError."""
    files.require(path)
    try:
        import rasterio
    except ImportError as error:
        raise InputError(f'{source} is a raster, which needs an extra: pip install "spatialfuzzy[raster]".') from error
    unreadable = InputError(f"{source} cannot be read as a raster. Export it again as a GeoTIFF.")
    with files.unpacked(path, layer, lambda member: _driver(member) is not None and member.suffix != ".ovr") as found:
        if (driver := _driver(found[0])) is None:
            raise unreadable
        _tiles_of(found[0])
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # a missing position is refused below
                with rasterio.open(found[0], driver=driver) as raster:
                    if not raster.count:
                        raise InputError(f"{source} holds several grids. Export the one that you need as a GeoTIFF.")
                    if placed and raster.transform.is_identity:
                        raise InputError(f"{source} does not say where it lies. Export it as a GeoTIFF with its CRS.")
                    yield raster
        except rasterio.errors.RasterioError as error:
            raise unreadable from error
