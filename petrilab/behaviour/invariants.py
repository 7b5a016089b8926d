"""Place and transition invariants, flows of any sign, and conservativeness."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from petrilab.behaviour.flows import flow_basis
from petrilab.behaviour.incidence import Vector, incidence_rows, transposed
from petrilab.behaviour.semiflows import minimal_semiflows, positive_semiflow
from petrilab.behaviour.verdict import Verdict
from petrilab.net.markings import terms
from petrilab.net.net import Net
from petrilab.support.display import Displayable
from petrilab.support.errors import check_limit

if TYPE_CHECKING:
    import pandas

MAX_INVARIANTS = 5000


@dataclass(frozen=True, eq=False, repr=False)
class Invariants(Displayable):
    """The invariants of a net. See `invariants`.

    Each part is worked out when first read, since one may be small where another is huge.

    Examples
    --------
    >>> rates = [("healthy", "failed", 1e-6, "fail"), ("failed", "healthy", 1 / 8760, "test")]
    >>> relay = pl.markov_model(rates)
    >>> found = pl.invariants(relay)
    >>> found.places, found.transitions
    ([{'healthy': 1, 'failed': 1}], [{'fail': 1, 'test': 1}])
    """

    _net: Net
    _rows: list[Vector]
    _limit: int
    method: ClassVar[str] = "Farkas elimination in exact integers"

    @property
    def net(self) -> Net:
        """A copy of the net that was analysed."""
        return self._net.copy()

    @property
    def places(self) -> list[dict[str, int]]:
        """The minimal P-invariants: weights under which no firing changes the sum of the tokens."""
        return _named(self._place_semiflows, list(self._net.places))

    @property
    def transitions(self) -> list[dict[str, int]]:
        """The minimal T-invariants: numbers of firings that together leave the marking as it was."""
        return _named(self._transition_semiflows, list(self._net.transitions))

    @property
    def place_flows(self) -> list[dict[str, int]]:
        """A basis of the weights, of any sign, under which no firing changes the sum of the tokens.

        Each is in lowest terms, and holds no smaller one. There are never more of them than places, so
        `max_invariants` does not apply.

        Examples
        --------
        >>> net = pl.Net()
        >>> net.place("trips")
        >>> net.place("alarms")
        >>> net.transition("fault", None, ["trips", "alarms"])
        >>> found = pl.invariants(net)
        >>> found.places, found.place_flows
        ([], [{'trips': 1, 'alarms': -1}])
        """
        return _named(self._place_basis, list(self._net.places))

    @property
    def transition_flows(self) -> list[dict[str, int]]:
        """A basis of the numbers of firings, of any sign, that leave the marking as it was.

        The firings with positive numbers together have the same effect as those with negative ones. In all
        else they are like `place_flows`.
        """
        return _named(self._transition_basis, list(self._net.transitions))

    @property
    def weights(self) -> dict[str, int] | None:
        """A P-invariant that is positive on every place, or None if the net is not conservative."""
        return None if self._weights is None else dict(zip(self._net.places, self._weights, strict=True))

    @property
    def conservative(self) -> Verdict:
        """Whether some positive weighting of all the places is kept by every firing."""
        weights = self.weights
        if weights is None:
            return Verdict(False, "No positive weighting of all the places is kept by every firing.")
        parts = terms(weights)
        total = " + ".join(parts if len(parts) <= 12 else [*parts[:12], "..."]) or "the empty sum"
        return Verdict(True, f"No firing changes {total}.")

    def to_frame(self) -> pandas.DataFrame:
        """One row a minimal invariant, with its kind and its terms.

        Examples
        --------
        >>> rates = [("healthy", "failed", 1e-6, "fail"), ("failed", "healthy", 1 / 8760, "test")]
        >>> relay = pl.markov_model(rates)
        >>> pl.invariants(relay).to_frame()
                 kind         invariant
        0       place  healthy + failed
        1  transition       fail + test
        """
        import pandas

        kinds = ("place", self.places), ("transition", self.transitions)
        rows = [(kind, " + ".join(terms(flow))) for kind, flows in kinds for flow in flows]
        return pandas.DataFrame(rows, columns=["kind", "invariant"])

    def __repr__(self) -> str:
        return f"<Invariants of {self._net.name!r}>"

    @cached_property
    def _place_semiflows(self) -> list[Vector]:
        return minimal_semiflows(self._rows, self._limit)

    @cached_property
    def _transition_semiflows(self) -> list[Vector]:
        return minimal_semiflows(transposed(self._rows, len(self._net.transitions)), self._limit)

    @cached_property
    def _place_basis(self) -> list[Vector]:
        return flow_basis(self._rows)

    @cached_property
    def _transition_basis(self) -> list[Vector]:
        return flow_basis(transposed(self._rows, len(self._net.transitions)))

    @cached_property
    def _weights(self) -> list[int] | None:
        return positive_semiflow(self._rows, len(self._net.transitions), self._limit)


def _named(flows: list[Vector], names: list[str]) -> list[dict[str, int]]:
    return [{names[index]: weight for index, weight in flow.items()} for flow in flows]


def invariants(net: Net, *, max_invariants: int = MAX_INVARIANTS) -> Invariants:
    """Find the minimal non-negative integer solutions of y·C = 0 and C·x = 0, C being the incidence matrix.

    They depend on the arcs alone, so they hold for any initial marking and need no state space. The result
    also has a basis of the solutions of any sign, which are called flows.

    Parameters
    ----------
    net : Net
        The weights of its input and output arcs must not depend on the marking.
    max_invariants : int
        Stop with a `LimitError` when the search holds more candidates than this.

    Returns
    -------
    Invariants

    Examples
    --------
    >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
    >>> pl.invariants(relay).conservative
    Yes. No firing changes healthy + failed.
    """
    rows = incidence_rows(net)
    return Invariants(net.copy(), rows, check_limit("max_invariants", max_invariants))
