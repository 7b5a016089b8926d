"""Strongly connected components, by Tarjan's algorithm without recursion.

SciPy's version needs a float copy of the edges and cannot take parallel ones. Here the explorer's
arrays serve as they are, which halves the memory that a large state space takes.
"""

from typing import NamedTuple

import numpy as np

from petrilab.support.kernels import kernel


class Components(NamedTuple):
    """Each state's component, and whether each component is closed: whether no edge leaves it."""

    labels: np.ndarray
    closed: np.ndarray

    def closed_classes(self) -> tuple[np.ndarray, np.ndarray]:
        """The states of the closed components, grouped and ascending, and where each group starts."""
        states = np.flatnonzero(self.closed[self.labels])
        states = states[np.argsort(self.labels[states], kind="stable")]
        return states, np.flatnonzero(np.diff(self.labels[states], prepend=-1, append=-1))


def strong_components(offsets: np.ndarray, targets: np.ndarray) -> Components:
    """Find the components of a graph in compressed rows. An edge never leads to a higher label."""
    size = len(offsets) - 1
    labels, closed = np.zeros(size, np.int32), np.empty(size, np.bool_)
    count = _tarjan(offsets, targets, labels, closed, np.empty(size, np.int32), np.empty((size, 4), np.int32))
    return Components(-labels - 1, closed[:count].copy())


def rooted_components(offsets: np.ndarray, targets: np.ndarray) -> Components:
    """As `strong_components`, where state 0 reaches every state.

    Most such graphs are one component. A few passes in the order of the arrays show that far sooner
    than a depth-first search, which jumps about in memory.
    """
    size = len(offsets) - 1
    returns, found = np.zeros(size, np.bool_), 1
    returns[0] = True
    for passes in range(16):
        gained = _mark_returning(offsets, targets, returns, passes % 2 == 0)
        found += gained
        if found == size:
            return Components(np.zeros(size, np.int32), np.ones(1, np.bool_))
        if not gained:
            break
    return strong_components(offsets, targets)


@kernel
def _mark_returning(offsets: np.ndarray, targets: np.ndarray, returns: np.ndarray, downwards: bool) -> int:
    gained = 0
    for position in range(len(returns)):
        state = len(returns) - 1 - position if downwards else position
        edge = offsets[state]
        while not returns[state] and edge < offsets[state + 1]:
            if returns[targets[edge]]:
                returns[state] = True
                gained += 1
            edge += 1
    return gained


@kernel
def _tarjan(
    offsets: np.ndarray,
    targets: np.ndarray,
    mark: np.ndarray,
    closed: np.ndarray,
    waiting: np.ndarray,
    calls: np.ndarray,
) -> int:
    # A state's mark is 0 if unseen, its height on the waiting stack while there, then -1 - its label.
    # A call holds a state, its next edge, the lowest height that it reaches, and whether it leaks.
    count = height = 0
    for root in range(len(mark)):
        state, depth = root, -1
        while depth >= 0 or mark[state] == 0:
            if mark[state] == 0:
                waiting[height] = state
                height += 1
                depth += 1
                mark[state] = height
                edge, low, leaks = offsets[state], height, 0
            else:
                edge, low, leaks = calls[depth, 1], calls[depth, 2], calls[depth, 3]
            while edge < offsets[state + 1]:
                seen = mark[targets[edge]]
                if seen == 0:
                    break
                if seen < 0:
                    leaks = 1
                elif seen < low:
                    low = seen
                edge += 1
            if edge < offsets[state + 1]:
                calls[depth, 0], calls[depth, 1], calls[depth, 2], calls[depth, 3] = state, edge, low, leaks
                state = targets[edge]
                continue
            depth -= 1
            if low == mark[state]:
                while height >= low:
                    height -= 1
                    mark[waiting[height]] = -1 - count
                closed[count] = leaks == 0
                count += 1
            else:
                if low < calls[depth, 2]:
                    calls[depth, 2] = low
                calls[depth, 3] |= leaks
            if depth >= 0:
                state = calls[depth, 0]
    return count
