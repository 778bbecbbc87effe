import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import spatialfuzzy as sf

ROOT = Path(__file__).parent.parent
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_a_map(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in code)
    source = "\n".join(cell.source for cell in code)
    assert set(re.findall(r"\bsf\.(\w+)", source)) <= set(sf.__all__) and not re.search(
        r"\._|from spatialfuzzy", source
    )
    for folder in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(folder, str(tmp_path))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in code for output in cell.outputs]
    notes = [output.text for output in outputs if output.get("name") == "stderr"]
    assert all(re.match(r".*ipykernel.*: SpatialFuzzyWarning: ", note) for note in notes), notes
    assert any("<iframe" in output.get("data", {}).get("text/html", "") for output in outputs)


def test_the_analyses_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (block,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "analyses.md").read_text(encoding="utf-8"), re.S)
    exec(block, {})
    assert (tmp_path / "out" / "stress.html").exists()
