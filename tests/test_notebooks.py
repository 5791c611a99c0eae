"""Every notebook runs from top to bottom, at a small budget."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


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
