"""How soon the canvas answers in JupyterLab, from the release of the mouse to the next painted frame."""

import statistics
import tempfile
from pathlib import Path

from tests.benchmarks.measuring import duration
from tests.browser import chromium, run_notebook, workbench
from tests.canvas import Hand, write_notebook

NET = """
import petrilab as pl
net = pl.Net("grid")
for n in range(75):
    net.place(f"p{n}", int(n % 5 == 0), position=(144 * (n % 5), 80 * (n // 5)))
for n in range(75):
    onward = [f"p{n + 1 if n % 5 < 4 else n - 4}"]
    reads = [f"p{n + 5}"] * (n % 5 == 2 and n < 70)
    position = 144 * (n % 5) + 72, 80 * (n // 5)
    net.transition(f"t{n}", f"p{n}", onward, inhibitors=reads, rate=2 + n, position=position)
pl.edit(net, "grid.pnml")
"""
STOPWATCH = """root => {
  window.waits = [];
  let released = 0;
  root.addEventListener('pointerup', (event) => (released = event.timeStamp), true);
  const note = () => waits.push(performance.now() - released);
  const painted = () => requestAnimationFrame(() => setTimeout(note));
  new MutationObserver(painted).observe(root, { attributeFilter: ['data-serial'] });
}"""
REPEATS = 12


def canvas():
    with tempfile.TemporaryDirectory() as name, chromium(1500, 1100) as page:
        write_notebook(Path(name), "grid.ipynb", NET)
        with workbench(Path(name)) as (address, token):
            run_notebook(page, address, token, "grid.ipynb")
            hand = Hand(page)
            hand.root.get_by_text("No verdicts").wait_for()
            hand.root.evaluate(STOPWATCH)

            def timed(work, action):
                page.wait_for_timeout(500)
                page.evaluate("waits = []")
                for count in range(REPEATS):
                    action(count)
                    page.wait_for_timeout(600)
                waits = [wait / 1000 for wait in page.evaluate("waits")]
                assert len(waits) == REPEATS
                return work, f"{duration(statistics.median(waits))}, at most {duration(max(waits))}", "", ""

            def drag(count):
                x, y = hand.at("place:p11")
                corner = hand.surface.bounding_box()
                hand.drag("place:p11", (x - corner["x"], y - corner["y"] + (-20 if count % 2 else 20)))

            yield timed(
                "The editor, on 150 nodes: a click on a node", lambda count: hand.click(f"place:p{count}")
            )
            yield timed("A drag of a node, with the net kept in a file", drag)
            hand.press("Play")
            yield timed(
                "A click that fires a transition", lambda count: hand.click(f"transition:t{15 + count % 5}")
            )


ALL = (canvas,)
