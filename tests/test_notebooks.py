"""Every notebook runs from top to bottom, at a small budget, and uses only public names."""

import re
from importlib import import_module
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def figures(notebook) -> int:
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return sum("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_notebook_runs_and_draws_the_figures_it_shows(path, monkeypatch, tmp_path):
    monkeypatch.setenv("NSIGMA_NOTEBOOK_BUDGET", "small")
    monkeypatch.setenv("NSIGMA_CACHE", str(tmp_path))
    # A backend chosen for other tests would keep the figures out of the notebook.
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    shown = figures(notebook)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": path.parent}}).execute()
    assert figures(notebook) >= max(shown, 1)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_notebook_uses_only_public_names(path):
    cells = nbformat.read(path, as_version=4).cells
    source = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    assert "sys.path" not in source
    reference = (ROOT / "docs" / "reference" / "python.md").read_text()
    modules = re.findall(r"public-names:: (\S+)", reference)
    public = {*modules, *(f"{m}.{name}" for m in modules for name in import_module(m).__all__)}
    used = set(re.findall(r"\bnsigma(?:\.(?:infer|models|simulators|plots|report))?\.\w+", source))
    for module, names in re.findall(r"^from (nsigma\S*) import (.*)", source, re.MULTILINE):
        used |= {f"{module}.{name}" for name in names.split(", ")}
    assert used <= public
