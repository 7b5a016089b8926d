"""The editor in JupyterLab, with the mouse and with the keyboard."""

import pytest

import petrilab as pl
from tests.browser import chromium, run_notebook, workbench
from tests.canvas import Hand, write_notebook
from tests.resources import peer

NASTY = "<img src=x onerror=document.title='run'><b>$x$"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    peer("playwright.sync_api").expect.set_options(timeout=120_000)
    folder = tmp_path_factory.mktemp("editor")
    with chromium(1400, 1100) as page, workbench(folder) as (address, token):

        def opened(name, *cells):
            write_notebook(folder, name, *cells)
            run_notebook(page, address, token, name)
            return page, Hand(page), folder / "lessons"

        yield opened


def test_the_relay_is_drawn_solved_undone_and_found_again(lab):
    expect = peer("playwright.sync_api").expect
    page, hand, folder = lab("mouse.ipynb", 'import petrilab as pl\neditor = pl.edit("relay.pnml")\neditor')
    hand.type("Time unit", "h")
    hand.type("New parameter", "lam = 1e-6")
    hand.type("New parameter", "T = 8760")
    hand.press("Place")
    for name, point in ("healthy", (120, 200)), ("failed", (440, 200)):
        hand.click(point)
        hand.type("Name", name)
    hand.press("Transition")
    for name, point, rate in ("fail", (280, 100), "lam"), ("test", (280, 300), "1 / T"):
        hand.click(point)
        hand.type("Name", name)
        hand.choose("Timing", "exponential")
        hand.type("Rate", "lamb")
        expect(hand.root.get_by_role("alert").filter(has_text="Did you mean 'lam'?")).to_be_visible()
        hand.type("Rate", rate)
    hand.press("Arc")
    hand.drag("place:healthy", "transition:fail")
    hand.drag("transition:fail", "place:failed")
    hand.drag("place:failed", "transition:test")
    hand.press("Select")
    hand.click("place:healthy")
    hand.type("Tokens", "1")
    expect(hand.root).to_contain_text("deadlock-free: no")
    hand.press("Arc")
    hand.click("transition:test")
    hand.click("place:healthy")
    expect(hand.root).to_contain_text("deadlock-free: yes")

    hand.press("Results")
    expect(hand.surface).to_contain_text("mean 0.008684")  # λT / (1 + λT)
    hand.press("Select")
    before = hand.at("place:failed")
    hand.drag("place:failed", (540, 260))
    assert hand.at("place:failed") != before
    hand.press("Undo")
    assert hand.at("place:failed") == before

    drawn = pl.read(folder / "relay.pnml")
    assert pl.steady_state(drawn).probability("failed > 0") == pytest.approx(0.00876 / 1.00876)
    page.evaluate("window.jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    page.evaluate("window.jupyterapp.commands.execute('notebook:run-all-cells')")
    again = page.locator(".petrilab-canvas").filter(has_not_text="mean 0.008684")
    expect(again.locator(".node")).to_have_count(4)
    expect(again.locator(".edge")).to_have_count(4)
    expect(again).to_contain_text("rate 1 / T")
    assert pl.read(folder / "relay.pnml") == drawn
    expect(again).to_contain_text("deadlock-free: yes")


def test_a_net_is_drawn_and_played_by_keyboard_and_names_stay_text(lab):
    expect = peer("playwright.sync_api").expect
    page, hand, folder = lab("keys.ipynb", 'import petrilab as pl\npl.edit("keys.pnml")')
    hand.surface.focus()
    hand.keys("p", "Enter")
    page.keyboard.type(NASTY)
    hand.keys("Tab", "2", "Enter", "Escape")
    hand.keys("a", "t", "a", "Shift+N", "ArrowDown", "ArrowDown", "p", "Delete", "Control+z", "Control+y")
    net = pl.read(folder / "keys.pnml")
    assert net.initial_marking == {NASTY: 2}
    assert [(name, arc.kind, arc.place) for name, arc in net.arcs] == [("t1", "input", NASTY)]
    assert net.transitions["t1"].position[1] == net.places[NASTY].position[1] + 16
    hand.keys("g", "Enter", " ")
    expect(hand.root).to_contain_text("after t1 → t1. Nothing can fire")
    hand.keys("Control+z")
    for stray in "r", "m", "x", "d", "d", "a", "b", "Control+Enter":
        page.keyboard.press(stray)
    hand.press("Python")
    expect(hand.surface).to_contain_text(NASTY)
    expect(hand.root.locator("pre")).to_contain_text("onerror")
    expect(hand.root.locator("img, svg b, p b, mjx-container")).to_have_count(0)
    # JupyterLab took no letter for a command of its own, such as A to add a cell.
    assert page.locator(".jp-Cell").count() == 1
