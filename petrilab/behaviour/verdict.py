"""The answer to a yes-or-no question about a net."""

from __future__ import annotations

from dataclasses import dataclass

from petrilab.net.markings import Marking, describe, describe_run
from petrilab.support.errors import PetrilabError


@dataclass(frozen=True, repr=False, eq=False)
class Verdict:
    """An answer with its evidence. It works as a boolean, unless it is undecided.

    Attributes
    ----------
    holds : bool or None
        The answer. None means that the method used cannot tell.
    reason : str
        Why, in a sentence.
    witness : tuple of str or None
        The shortest firing sequence that shows the answer, where a run can show it. Decision diagrams
        may give a longer one.
    marking : dict or None
        The marking in which that run ends.

    Examples
    --------
    >>> rates = [("healthy", "failed", 1e-6, "fail"), ("failed", "healthy", 1 / 8760, "test")]
    >>> relay = pl.markov_model(rates)
    >>> verdict = pl.state_space(relay).reachable("failed > 0")
    >>> bool(verdict), verdict.witness
    (True, ('fail',))
    >>> verdict
    Yes. 'failed > 0' holds in (failed), after fail.
    """

    holds: bool | None
    reason: str
    witness: tuple[str, ...] | None = None
    marking: Marking | None = None

    @property
    def answer(self) -> str:
        """``yes``, ``no`` or ``undecided``."""
        return {True: "yes", False: "no", None: "undecided"}[self.holds]

    def __bool__(self) -> bool:
        if self.holds is None:
            raise PetrilabError(f"This verdict is undecided, so read its .holds instead. {self.reason}")
        return self.holds

    def __eq__(self, other: object) -> bool:
        return vars(self) == vars(other) if isinstance(other, Verdict) else self.holds == other

    def __hash__(self) -> int:
        return hash(self.holds)

    def __repr__(self) -> str:
        return f"{self.answer.capitalize()}. {self.reason}"


def shown_by(
    holds: bool, fact: str, witness: tuple[str, ...], marking: Marking, start: Marking | None = None
) -> Verdict:
    """A verdict that a run shows. The `fact` is a sentence that lacks only the marking at its end."""
    when = f"after {describe_run(witness)}" if witness else "the initial marking"
    return Verdict(holds, f"{fact} {describe(marking, start=start)}, {when}.", witness, marking)
