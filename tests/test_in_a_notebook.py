"""What errors and progress leave in a notebook, with a real kernel."""

import re

import nbformat
import pytest
from nbclient import NotebookClient

CELLS = {
    "setup": "import petrilab as pl\ndef build(net):\n    net.transition(\n        't', 'nowhere'\n    )",
    "error": "net = pl.Net()\nbuild(net)",
    "full": "import traceback; traceback.print_last()",
    "other": "pl.Net().place()",
    "progress": """
from petrilab.support import progress
%env PETRILAB_QUIET=0
progress.QUIET_SECONDS = 0
with progress.progress("Exploring", "states") as report:
    report(1200)
    raise KeyboardInterrupt
""",
}


@pytest.fixture(scope="module")
def outputs():
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in CELLS.values()])
    NotebookClient(notebook, allow_errors=True, timeout=120).execute()
    return {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}


def traceback_lines(output):
    return re.sub(r"\x1b\[[\d;]*m", "", "\n".join(output.traceback)).splitlines()


def test_an_error_shows_the_users_lines_and_the_message(outputs):
    assert traceback_lines(outputs["error"][0]) == [
        "Cell In[2], line 2",
        "    build(net)",
        "Cell In[1], line 3, in build",
        "    net.transition(",
        "        't', 'nowhere'",
        "    )",
        "PetrilabError: Transition 't', inputs: there is no place 'nowhere'. None has been declared.",
        f"(For the full traceback: {CELLS['full']})",
    ]


def test_the_full_traceback_stays_available_and_other_errors_keep_theirs(outputs):
    assert "declarations.py" in "".join(output.text for output in outputs["full"])
    assert any("Traceback (most recent call last)" in line for line in traceback_lines(outputs["other"][0]))


def test_progress_leaves_nothing_to_show_even_when_interrupted(outputs):
    shown = [output.data for output in outputs["progress"] if output.output_type == "display_data"]
    assert shown == [{"text/plain": ""}]
