"""The example notebooks, and what only a real kernel can show."""

import os

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support.processes import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs_of(notebook, folder):
    """Run it in a fresh kernel of this Python, which imports this checkout."""
    client = NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}})
    client.execute(env=os.environ | {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(folder)})
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


@each_notebook
def test_a_notebook_is_stored_without_outputs_and_is_in_the_manual(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    assert f"notebooks/{path.name}" in (ROOT / "docs" / "notebooks.md").read_text(encoding="utf-8")


@pytest.mark.slow
@each_notebook
def test_a_notebook_runs_and_shows_tables_and_a_chart(path, tmp_path):
    outputs = outputs_of(nbformat.read(path, as_version=4), tmp_path)
    pages = [output.get("data", {}).get("text/html", "") for output in outputs]
    assert any("<table" in page for page in pages)
    assert any("vega" in page for page in pages)
    assert not any("Warning" in output.get("text", "") for output in outputs)


@pytest.mark.slow
def test_a_kernel_shows_progress_and_completes_without_pydantic(tmp_path):
    source = (
        "import mlsa\n"
        "mlsa.studies.progress_line.PATIENCE_SECONDS = 0\n"
        "method = mlsa.RobbinsMonro(steps=10)\n"
        "study = mlsa.study(mlsa.problems.Linear(), method)\n"
        "print(*get_ipython().kernel.do_complete('method.m', 8)['matches'])"
    )
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)])
    outputs = outputs_of(notebook, tmp_path)
    shown = {
        name: "".join(output.text for output in outputs if output.name == name)
        for name in ("stdout", "stderr")
    }
    assert "200 of 200 replications" in shown["stderr"]
    assert "momentum" in shown["stdout"]
    assert "model_dump" not in shown["stdout"]
