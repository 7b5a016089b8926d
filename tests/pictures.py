"""The manual's pictures. To make them again: python -m tests.pictures."""

import doctest
import tempfile
from pathlib import Path

import numpy as np

import conftest  # noqa: F401  It picks the Graphviz that gives the same bytes everywhere.
import petrilab as pl
from tests.browser import chromium, run_notebook, workbench
from tests.canvas import Hand
from tests.generated_pages import code_blocks
from tests.resources import ROOT

PICTURES = ROOT / "docs" / "pictures"


def names_in(page):
    """What the examples of a page of the manual define."""
    blocks = code_blocks((ROOT / "docs" / page).read_text("utf-8"))
    session = "\n".join(code for language, code in blocks if language == "pycon")
    names = {}
    exec(doctest.script_from_examples(session), names)
    return names


def drawings():
    names = names_in("analyses.md")
    pl.draw(names["line"]).save(PICTURES / "line.svg")
    names["graded"].violation(wait=90).plot().savefig(PICTURES / "violation.png", dpi=100)
    sweep = pl.sweep(names["relay"], {"T": np.geomspace(100, 1e4, 41)}, {"unavailability": "healthy == 0"})
    sweep.plot().savefig(PICTURES / "sweep.png", dpi=100)
    pl.draw(names_in("large_nets.md")["station"]).save(PICTURES / "coloured.svg")
    pl.draw(names_in("protection.md")["structure"]).save(PICTURES / "blocks.svg")
    pl.draw(pl.read_scheme(ROOT / "notebooks" / "substation.toml")).save(PICTURES / "one_line.svg")
    pl.draw(names_in("grading.md")["graded"].scheme, curves=True).save(PICTURES / "time_current.svg")


def screenshots():
    with (
        tempfile.TemporaryDirectory() as folder,
        chromium(1280, 860) as page,
        workbench(Path(folder)) as (address, token),
    ):
        run_notebook(page, address, token, "00_start.ipynb")
        hand = Hand(page)
        hand.click("transition:test")
        hand.root.evaluate("canvas => canvas.scrollIntoView({block: 'end'})")
        page.wait_for_timeout(1000)
        page.screenshot(path=PICTURES / "workbench.png")
        hand.root.screenshot(path=PICTURES / "editor.png")
        page.locator(".jp-OutputArea-output", has=page.locator(".widget-slider")).first.screenshot(
            path=PICTURES / "sliders.png"
        )


if __name__ == "__main__":
    drawings()
    screenshots()
