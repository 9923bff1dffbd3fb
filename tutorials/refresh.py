"""Run the tutorials and store their outputs: ``python tutorials/refresh.py [NOTEBOOK ...]``."""

import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from xcollective.files import replacing

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))
_WARNING = re.compile(r"^.*?:\d+: (\w*Warning: .*)$", re.MULTILINE)


def executed(path: Path) -> nbformat.NotebookNode:
    """The notebook after a run in an empty folder, with nothing in it of this machine."""
    notebook = nbformat.read(path, as_version=4)
    environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    if data := environment.get("XCOLLECTIVE_DATA"):
        environment["XCOLLECTIVE_DATA"] = str(Path(data).expanduser().resolve())
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True)
        client.execute(cwd=folder, env=environment)
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in map(_tidied, cell.outputs) if output]
    return notebook


def _tidied(output: nbformat.NotebookNode) -> nbformat.NotebookNode | None:
    """Of standard error, keep the warnings without their paths, and drop progress bars."""
    if output.get("name") != "stderr":
        return output
    output.text = "".join(f"{line}\n" for line in _WARNING.findall(output.text))
    return output if output.text else None


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        with replacing(path) as temporary:
            nbformat.write(executed(path), temporary)
        print(f"Refreshed {path.name}")
