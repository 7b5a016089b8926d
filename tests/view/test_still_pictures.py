"""A panel in a saved notebook, opened again in a browser with and without its kernel."""

import nbformat

from tests.browser import chromium, run_notebook, workbench
from tests.resources import ROOT, peer

CELL = """
import petrilab as pl
net = pl.markov_model([("up", "down", 0.01), ("down", "up", "1 / T")], parameters={"T": 100})
print("Before the panel")
pl.sliders(net, {"unavailability": "down"}, {"T": (100, 300, 200)})
"""
NOTEBOOK = "window.jupyterapp?.shell.currentWidget"


def test_a_saved_panel_is_live_with_its_kernel_and_a_still_picture_without(tmp_path):
    expect = peer("playwright.sync_api").expect
    expect.set_options(timeout=60_000)
    folder = tmp_path / "lessons"
    folder.mkdir()
    notebook = nbformat.read(ROOT / "notebooks" / "00_start.ipynb", 4)
    notebook.cells = [nbformat.v4.new_code_cell(CELL)]
    nbformat.write(notebook, folder / "saved.ipynb")
    with chromium() as page, workbench(tmp_path) as (address, token):
        outputs = page.locator(".jp-OutputArea:visible")
        slider, still = outputs.get_by_role("slider"), outputs.locator(".petrilab-still")

        def shows(live):
            expect(slider if live else still).to_be_visible()
            expect(still if live else slider).to_be_hidden()
            seen = outputs.inner_text()
            # The unavailability is λT / (1 + λT), at the T to which the slider was moved.
            assert "Before the panel" in seen and "0.75" in seen
            assert seen.count("unavailability") == 1
            assert not any(words in seen for words in ("widget", "display:none", "<Sliders"))

        def reopen(name):
            page.goto(f"{address}/lab/tree/{name}?reset&token={token}")
            page.wait_for_function(f"{NOTEBOOK}?.sessionContext?.session?.kernel?.status == 'idle'")

        page.on("dialog", lambda dialog: dialog.accept())
        run_notebook(page, address, token, "saved.ipynb")
        slider.press("ArrowRight")
        expect(still).to_contain_text("0.75")
        shows(live=True)
        page.evaluate(f"{NOTEBOOK}.context.save()")

        reopen("saved.ipynb")
        shows(live=True)

        page.evaluate(f"{NOTEBOOK}.sessionContext.shutdown()")
        reopen("saved.ipynb")
        expect(outputs.get_by_text("model not found")).to_be_attached()
        shows(live=False)

        # A notebook that was changed elsewhere is not trusted.
        notebook = nbformat.read(folder / "saved.ipynb", 4)
        notebook.cells[0].source += "# Changed"
        nbformat.write(notebook, folder / "foreign.ipynb")
        reopen("foreign.ipynb")
        shows(live=False)
        expect(still.locator("style")).to_have_count(0)
