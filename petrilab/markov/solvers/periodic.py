"""The long run of a multi-phase model: the distribution that comes back after every period."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from petrilab.markov.solvers.mixing import Mixer
from petrilab.markov.solvers.phases import Phases
from petrilab.markov.solvers.rates import Rates
from petrilab.markov.solvers.stationary import Method, long_run
from petrilab.support.components import rooted_components
from petrilab.support.errors import LimitError

MAX_PERIODS = 60
# For a large model: by how much of itself a probability may differ from that of the averaged chain.
TOLERANCE = 1e-6
_FLOOR = 1e-280
_NEGLIGIBLE = 1e-200
_HISTORY = 6


def periodic_state(model: Phases, first: np.ndarray, method: Method) -> np.ndarray:
    """The long-run distribution at the start of a period, if the first period starts with `first`."""
    if not model.is_small:
        return _iterated(model, first, method)
    return _limit(csr_array(model.period_matrix), first, method)[0]


def _limit(rates: csr_array, first: np.ndarray, method: Method) -> tuple[np.ndarray, int]:
    """The long run of a chain from a distribution, and the number of closed classes that it can end in."""
    size, starts = len(first), np.flatnonzero(first)
    edges = rates.tocoo()
    sources = np.concatenate([np.zeros(len(starts), int), edges.row + 1])
    targets = np.concatenate([starts + 1, edges.col + 1])
    # State 0 is a new one, which leads to the start.
    chain = csr_array(
        (np.concatenate([first[starts], edges.data]), (sources, targets)), shape=(size + 1,) * 2
    )
    chain = Rates.of(chain).matrix()
    reached = breadth_first_order(chain, 0, return_predecessors=False)
    own = Rates.of(chain[reached][:, reached])
    components = rooted_components(own.offsets, own.targets)
    weights = np.zeros(size + 1)
    weights[reached] = long_run(own, components, reached > 0, method).weights
    return weights[1:], int(components.closed.sum())


def averaged_rates(model: Phases, state: np.ndarray) -> tuple[np.ndarray, csr_array, np.ndarray]:
    """Follow one period from a distribution.

    Return the time at each site, the rates of the ordinary chain that has the same flows between sites, and
    the distribution at the end.
    """
    spent, rows = np.zeros(model.site_count), state[None]
    sources, targets, flows = [], [], []
    for number in model.cycle:
        phase = model.phases[number]
        following = model.phases[number + 1 if number + 1 in model.cycle else model.cycle[0]]
        stays, ends = model.at_end(number, rows, spent=True)[0], model.at_end(number, rows)
        spent += np.bincount(phase.sites, stays, model.site_count)
        for matrix, amounts, sites in (
            (phase.rates, stays, phase.sites),
            (phase.jump, ends[0], following.sites),
        ):
            origins = Rates.of(matrix).sources()
            sources.append(phase.sites[origins])
            targets.append(sites[matrix.indices])
            flows.append(amounts[origins] * matrix.data)
        rows = ends @ phase.jump
    origins, amounts = np.concatenate(sources), np.concatenate(flows)
    rates = np.divide(amounts, spent[origins], out=np.zeros(len(amounts)), where=spent[origins] > 0)
    matrix = csr_array((rates, (origins, np.concatenate(targets))), shape=(model.site_count,) * 2)
    return spent, Rates.of(matrix).matrix(), rows[0]


def _iterated(model: Phases, state: np.ndarray, method: Method) -> np.ndarray:
    """Go through periods until they repeat.

    A slow drift hardly shows from one period to the next. It does show in the averaged chain, whose long run
    is the share of time at each site only once nothing drifts. That is the check, and also the correction.
    """
    sites = model.phases[model.cycle[0]].sites
    mixer = Mixer(_HISTORY)
    for _ in range(MAX_PERIODS):
        spent, rates, later = averaged_rates(model, state)
        shares, classes = _limit(rates, spent / spent.sum(), method)
        if classes > 1:
            raise LimitError(
                "The calendar's model is large, and can end in several sets of markings. Ask for a horizon, "
                "with transient(net, horizon).accumulated(measure) / horizon."
            )
        factors = np.divide(shares * spent.sum(), spent, out=np.ones(len(spent)), where=spent > 0)
        drift = abs(factors - 1)[np.maximum(spent / spent.sum(), shares) > _NEGLIGIBLE].max()
        if drift <= TOLERANCE and np.allclose(later, state, rtol=TOLERANCE, atol=_NEGLIGIBLE):
            return later
        corrected = later * factors[sites]
        corrected = np.maximum(corrected / corrected.sum(), _FLOOR)
        state = mixer.advance(np.maximum(state, _FLOOR), corrected)
        state = np.where(state > 2 * _FLOOR, state, 0)
    raise LimitError(
        f"The calendar's model has not settled after {MAX_PERIODS} periods. Ask for a horizon, with "
        "transient(net, horizon).accumulated(measure) / horizon."
    )
