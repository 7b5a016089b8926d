"""The Karp-Miller coverability graph of an unbounded net.

The construction assumes that more tokens never disable anything. Inhibitors, capacities, guards and
priorities break that, so the places that they watch are never accelerated: they act as a finite
control. The graph is then exact, and a net in which such a place is itself unbounded is refused.
"""

import numpy as np

from petrilab.behaviour.explicit.graph import Graph
from petrilab.behaviour.explicit.pumping import Pump, tests_of, watched_places
from petrilab.net.compiled.firing import OMEGA
from petrilab.net.compiled.net import CompiledNet
from petrilab.support.errors import LimitError, PetrilabError, listing
from petrilab.support.progress import progress

MAX_NODES = 50_000
# A watched place that passes its every threshold by this much is taken to be unbounded as well.
_PATIENCE = 1000


def coverability_graph(compiled: CompiledNet, pump: Pump, max_nodes: int) -> Graph:
    """Build the graph, with OMEGA for a count that can be made as large as one likes."""
    watched = _watched(compiled)
    refusal = (
        f"Net {compiled.net.name!r} is unbounded: {pump}. It gets no coverability graph, because an "
        "inhibitor arc, guard or priority tests {}, which would make that graph unsound. "
        "Give the growing places a capacity."
    )
    if culprits := [place for place in pump.places if watched[compiled.columns[place]]]:
        raise PetrilabError(refusal.replace("{}", listing(culprits)))
    thresholds = compiled.rule.tests[:, 1:]
    ceiling = max(thresholds[thresholds < OMEGA].max(initial=0), compiled.initial.max()) + _PATIENCE
    nodes, numbers = [compiled.initial], {compiled.initial.tobytes(): 0}
    parents, offsets, targets, fired = [0], [0], [], []
    with progress("Covering", "nodes") as report:
        for number, node in enumerate(nodes):
            path = [number]
            while path[-1]:
                path.append(parents[path[-1]])
            ancestors = np.array([nodes[ancestor] for ancestor in path])
            for transition, successor in compiled.successors(node).items():
                _accelerate(successor, ancestors, watched)
                target = numbers.setdefault(successor.tobytes(), len(nodes))
                if target == len(nodes):
                    nodes.append(successor.copy())
                    parents.append(number)
                targets.append(target)
                fired.append(transition)
            offsets.append(len(targets))
            report(len(nodes))
            if len(growing := np.flatnonzero(watched & (node > ceiling))):
                name = compiled.places[growing[0]]
                raise PetrilabError(refusal.replace("{}", f"{name!r} (it has passed {ceiling:,} tokens)"))
            if len(nodes) > max_nodes:
                raise LimitError(
                    f"Net {compiled.net.name!r} is unbounded: {pump}. Its coverability graph has more than "
                    f"{max_nodes:,} nodes, the limit. Raise it with max_states= (or --max-states)."
                )
    # One whole word a place, so that OMEGA fits.
    layout = np.array([(place, 0, 2**63 - 1) for place in range(len(compiled.places))], np.int64)
    indices = [np.array(array, np.int32) for array in (offsets, targets, fired, parents)]
    return Graph(compiled, np.array(nodes), layout, *indices)


def _accelerate(marking: np.ndarray, ancestors: np.ndarray, watched: np.ndarray) -> None:
    covered = ((ancestors == marking) | ((ancestors < marking) & ~watched)).all(axis=1)
    marking[(ancestors[covered] < marking).any(axis=0)] = OMEGA


def _watched(compiled: CompiledNet) -> np.ndarray:
    """The places where more tokens could stop some transition from firing."""
    watched = np.zeros(len(compiled.places), bool)
    for transition in compiled.rule.order:
        watched[watched_places(compiled, transition)] = True
        if compiled.rule.level[transition] > 0:
            watched[tests_of(compiled, transition)[:, 0]] = True
    return watched
