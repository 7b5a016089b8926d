"""Exploring a net, by the method that suits it."""

from __future__ import annotations

from petrilab.behaviour.explicit.coverability import MAX_NODES, coverability_graph
from petrilab.behaviour.explicit.explorer import MAX_STATES, explore
from petrilab.behaviour.explicit.pumping import UnboundedError, shortest_pump
from petrilab.behaviour.explicit.space import StateSpace
from petrilab.behaviour.explicit.unbounded import UnboundedSpace
from petrilab.behaviour.verdict import Verdict
from petrilab.net.access import folding_of
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError, check_limit, unknown

_METHODS = ("explicit", "symbolic")


def state_space(
    net: Net, *, max_states: int | None = None, method: str = "explicit", max_memory: int | None = None
) -> StateSpace:
    """Explore every marking that a net can reach.

    Durations play no part, except that immediate transitions go first. An unbounded net gets a
    Karp-Miller coverability graph, unless an inhibitor arc, guard or priority tests an unbounded
    place. Then it is refused, with the run that proves it unbounded.

    Parameters
    ----------
    net : Net
        Parameters that only set times may be symbolic.
    max_states : int, optional
        Stop with a `LimitError` past this many states: by default 20,000,000 markings, or 50,000
        nodes of a coverability graph. It also stops before memory runs out.
    method : {"explicit", "symbolic"}
        ``"symbolic"`` holds the markings as a decision diagram, which can count and check far more of them
        than can be listed. It gives no table or drawing of them, and its witnesses need not be the shortest.
        It refuses an unbounded net, and an arc that moves a number of tokens that depends on the marking.
    max_memory : int, optional
        The bytes that decision diagrams may take, by default 1.5e9. Past that, finding the markings stops
        with a `LimitError`, and a verdict is undecided.

    Returns
    -------
    StateSpace

    Examples
    --------
    >>> rates = [("healthy", "failed", 1e-6, "fail"), ("failed", "healthy", 1 / 8760, "test")]
    >>> relay = pl.markov_model(rates, name="relay")
    >>> pl.state_space(relay)
    <Reachability graph of 'relay': 2 states, 2 edges>
    >>> pl.state_space(relay.without("test")).deadlock_free
    No. Nothing can fire in (failed), after fail.
    >>> fleet = pl.Net("fleet")
    >>> for number in range(100):
    ...     fleet.include(relay, prefix=f"r{number}_")
    >>> pl.state_space(fleet, method="symbolic").states == 2**100
    True
    """
    if method not in _METHODS:
        raise PetrilabError(f"state_space: {unknown('method', method, _METHODS)}")
    compiled = CompiledNet(net)
    if method == "symbolic":
        if max_states is not None:
            raise PetrilabError(
                "A limit on states does not apply to decision diagrams. Theirs is max_memory=."
            )
        return _symbolic_space(compiled, max_memory)
    if max_memory is not None:
        raise PetrilabError(
            "max_memory is for method='symbolic'. The explicit method's limit is max_states=."
        )
    try:
        return StateSpace(explore(compiled, MAX_STATES if max_states is None else max_states))
    except UnboundedError as error:
        assert error.pump is not None
        pump = error.pump
    near = explore(compiled, MAX_NODES, partial=True)
    pump = shortest_pump(near, pump)
    return UnboundedSpace(coverability_graph(compiled, pump, int(max_states or MAX_NODES)), near, pump)


def folded_verdicts(space: StateSpace) -> dict[str, Verdict]:
    """For a net with colour sets, the two verdicts that change when colours are taken together."""
    if folding_of(space.net) is None:
        return {}
    found = space.verdicts(folded=True)
    return {"safe_folded": found["safe"], "live_folded": found["live"]}


def _symbolic_space(compiled: CompiledNet, max_memory: int | None) -> StateSpace:
    from petrilab.behaviour.symbolic.search import MAX_MEMORY, explore_near, saturate
    from petrilab.behaviour.symbolic.space import SymbolicSpace

    max_bytes = MAX_MEMORY if max_memory is None else check_limit("max_memory", max_memory)
    near = explore_near(compiled)
    return SymbolicSpace(near, *saturate(near, max_bytes))
