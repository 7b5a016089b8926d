"""Run notebooks (by default all) and store their outputs: python -m tests.rerun_notebooks [FILE ...]."""

import re
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import conftest  # noqa: F401  It sets the environment in which nbval runs them.
from tests.resources import ROOT

WIDGET = "application/vnd.jupyter.widget-view+json"
PANEL_KEY = re.compile("petrilab-panel-[0-9a-f]{32}")


class Client(NotebookClient):
    """Keeps each output as it first appeared, which is what nbval compares."""

    def process_message(self, msg, cell, cell_index):
        msg["content"].pop("transient", None)
        if msg["msg_type"] == "update_display_data":
            return None
        return super().process_message(msg, cell, cell_index)


def rerun(path):
    notebook = nbformat.read(path, 4)
    options = {"record_timing": False, "store_widget_state": False}
    Client(notebook, resources={"metadata": {"path": path.parent}}, **options).execute()
    notebook.metadata = {
        "kernelspec": {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"},
        "language_info": {"name": "python"},
    }
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            # A widget's number and its panel's key are random, and mean nothing without the kernel.
            data = output.get("data", {})
            data.pop(WIDGET, None)
            if "text/html" in data:
                data["text/html"] = PANEL_KEY.sub("petrilab-panel", data["text/html"])
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(ROOT.glob("notebooks/*.ipynb"))):
        start = time.monotonic()
        rerun(path)
        print(f"{path.name}: {time.monotonic() - start:.0f} s")
