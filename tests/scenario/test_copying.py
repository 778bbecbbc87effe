"""A copy of a raster is read as the raster was, once the original is gone."""

import shutil
import tomllib

import numpy as np
import pytest
import rasterio
import shapely

from spatialfuzzy import Hazard
from spatialfuzzy.errors import Findings, InputError
from spatialfuzzy.scenario.copying import copy_scenario

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
SHAPE = {"driver": "GTiff", "width": 2, "height": 1, "count": 1, "dtype": "float32"}
PLACE = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.01, 0, 10, 0, -0.01, 1)}
MOSAIC = """<VRTDataset rasterXSize="2" rasterYSize="1"><SRS>EPSG:4326</SRS>
<GeoTransform>10, 0.01, 0, 1, 0, -0.01</GeoTransform><VRTRasterBand dataType="Float32" band="1"><SimpleSource>
<SourceFilename relativeToVRT="{relative}">{tile}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"""


def depth(folder, kind):
    """Two pixels, of which only the western counts."""
    path = folder / "depth.tif"
    placed = kind not in ("tifw", "wld")
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False),
        rasterio.open(path, "w", **SHAPE, **PLACE if placed else {}) as out,
    ):
        out.write(np.array([[1, 1 if kind in ("msk", "aux") else 0]], "float32") * [1, 2], 1)
        if kind == "msk":
            out.write_mask(np.array([[True, False]]))
    if not placed:
        path.with_suffix(f".{kind}").write_text("0.01\n0\n0\n-0.01\n10.005\n0.995\n")
    if kind == "aux":
        band = '<PAMRasterBand band="1"><NoDataValue>2</NoDataValue></PAMRasterBand>'
        (folder / "depth.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    if kind.endswith("mosaic"):
        path = folder / "deeper" / "depth.vrt"
        path.parent.mkdir()
        relative = kind == "mosaic"
        path.write_text(
            MOSAIC.format(relative=int(relative), tile="../depth.tif" if relative else folder / "depth.tif")
        )
    return path


def copied(source, folder):
    scenario = source.with_name("s.toml")
    scenario.write_text(f'[[hazards]]\nsource = "{source.as_posix()}"\n')
    return folder / tomllib.loads(copy_scenario(scenario, folder, {}, Findings()).read_text())["hazards"][0]["source"]


@pytest.mark.parametrize("kind", ["msk", "aux", "tifw", "wld", "mosaic", "absolute mosaic"])
def test_a_raster_comes_with_every_file_that_it_is_read_from(tmp_path, kind):
    (tmp_path / "own").mkdir()
    copy = copied(depth(tmp_path / "own", kind), tmp_path / "kit")
    shutil.rmtree(tmp_path / "own")
    area = Hazard(copy, threshold=0.5, crs=4326).area
    assert shapely.bounds(area).tolist() == pytest.approx([10, 0.99, 10.01, 1])


def test_a_stray_side_file_is_neither_replaced_nor_adopted(tmp_path):
    stray = tmp_path / "kit" / "input" / "depth.tif.aux.xml"
    stray.parent.mkdir(parents=True)
    stray.write_text("mine")
    assert copied(depth(tmp_path, "aux"), tmp_path / "kit").parent != stray.parent
    assert stray.read_text() == "mine"


@pytest.mark.parametrize("text", ["[]", "{", '{"model": "shelter", "rules": [3]}'])
def test_a_broken_draft_is_refused(tmp_path, text):
    (tmp_path / "draft.json").write_text(text)
    with pytest.raises(InputError, match="as JSON"):
        copy_scenario(tmp_path / "draft.json", tmp_path / "kit", {}, Findings())
