"""How kernels are cached, and Numba's private parts. CI runs this on the oldest Numba too."""

import numpy as np

from petrilab.support.kernels import kernel, sources
from petrilab.support.numba_internals import bare, prefetch
from tests.resources import ROOT

PACKAGE = ROOT / "petrilab"


def test_a_kernel_depends_on_the_compiled_code_and_constants_that_it_takes():
    found = {path.relative_to(PACKAGE).as_posix() for path in sources(PACKAGE / "simulation/engine/loop.py")}
    directly = {"simulation/engine/clocks.py", "simulation/engine/sampling.py", "net/elements.py"}
    assert directly | {"net/compiled/firing.py", "support/numba_internals.py"} <= found
    assert not {"net/net.py", "markov/solvers/wide.py"} & found


def test_views_read_and_write_their_arrays():
    def row_sums(arrays):
        table, totals = arrays
        for row in range(len(table)):
            prefetch(totals, row)
            for column in range(table.shape[1]):
                totals[row] += table[row, column] + table[row][column]

    totals = np.zeros(2)
    kernel(row_sums)(bare((np.arange(6).reshape(2, 3), totals)))
    assert totals.tolist() == [6, 24]
