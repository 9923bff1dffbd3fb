import re
import runpy
import sys
from pathlib import Path

import nbformat
import pytest

FOLDER = Path(__file__).parents[2] / "tutorials"
REFRESH = runpy.run_path(str(FOLDER / "refresh.py"))
each_notebook = pytest.mark.parametrize("path", REFRESH["NOTEBOOKS"], ids=lambda path: path.stem)


@pytest.fixture(autouse=True)
def _share_bytecode(tmp_path_factory, monkeypatch):
    """Where Python keeps no bytecode, each kernel would spend seconds compiling its imports."""
    if sys.dont_write_bytecode:
        monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path_factory.getbasetemp() / "bytecode"))


def figures(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return sum("image/png" in output.get("data", {}) for output in outputs)


@each_notebook
@pytest.mark.slow
def test_it_runs_and_draws_the_figures_that_are_stored(path, request, monkeypatch):
    stored = nbformat.read(path, as_version=4)
    if any("xc.datasets." in cell.source for cell in stored.cells):
        monkeypatch.setenv("XCOLLECTIVE_DATA", str(request.getfixturevalue("real_tracks")))
    assert figures(REFRESH["executed"](path)) == figures(stored) > 0


@each_notebook
def test_it_is_small_listed_and_names_no_machine(path):
    assert path.stat().st_size < 600_000
    assert path.name in (FOLDER / "README.md").read_text(encoding="utf-8")
    assert not re.search(r"[ '\"]/(home|Users|tmp|root|work)/", path.read_text(encoding="utf-8"))
