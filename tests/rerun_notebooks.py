"""Run notebooks (by default all) and store their outputs: python -m tests.rerun_notebooks [FILE ...]."""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import conftest  # noqa: F401  It sets the environment in which nbval runs them.
from tests.resources import ROOT

WIDGET = "application/vnd.jupyter.widget-view+json"


def rerun(path):
    notebook = nbformat.read(path, 4)
    options = {"record_timing": False, "store_widget_state": False}
    NotebookClient(notebook, resources={"metadata": {"path": path.parent}}, **options).execute()
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"},
        "language_info": {"name": "python"},
    }
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            # Without its kernel a widget is an error message, so only its still picture is kept.
            output.get("data", {}).pop(WIDGET, None)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(ROOT.glob("notebooks/*.ipynb"))):
        start = time.monotonic()
        rerun(path)
        print(f"{path.name}: {time.monotonic() - start:.0f} s")
