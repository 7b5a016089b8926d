"""The verdicts on a net whose reachable markings are held as a decision diagram."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NoReturn

import numpy as np

from petrilab.behaviour.explicit import properties
from petrilab.behaviour.explicit.space import StateSpace
from petrilab.behaviour.symbolic.conditions import Terms
from petrilab.behaviour.symbolic.diagram import Diagram
from petrilab.behaviour.symbolic.forest import Forest
from petrilab.behaviour.symbolic.nodes import EMPTY
from petrilab.behaviour.symbolic.runs import Runs, marking_after, needed_for
from petrilab.behaviour.symbolic.search import out_of_memory
from petrilab.behaviour.verdict import Verdict, shown_by
from petrilab.net.expressions.expression import Value, names_in
from petrilab.net.markings import describe
from petrilab.support.errors import LimitError, PetrilabError, blaming, excerpt

# The markings tried as one that all others lead to, before each transition gets a search of its own.
_HOME_TRIES = 8


@dataclass(frozen=True, eq=False, repr=False)
class SymbolicSpace(StateSpace):
    """The reachable markings as a decision diagram. Each answer is worked out when it is first asked for.

    The graph that it inherits has only the markings nearest the start, which give shortest witnesses.
    """

    _forest: Forest
    _root: int
    method: ClassVar[str] = "decision diagram"

    @property
    def states(self) -> int:
        """The number of markings."""
        return self._diagram.size

    @property
    def edges(self) -> int:
        """The number of pairs of a marking and a transition that can fire in it."""
        return sum(self._diagram.firings)

    @cached_property
    def deadlocks(self) -> int:
        """The number of markings in which nothing can fire."""
        try:
            active = self._active
        except MemoryError:
            raise out_of_memory(self._graph.compiled, self._forest.max_bytes) from None
        if active == self._root:
            return 0
        return self.states - (0 if active == EMPTY else Diagram(self._forest, active).size)

    @property
    def dead_transitions(self) -> tuple[str, ...]:
        """The transitions that can never fire."""
        return self._graph.compiled.names(
            each for each, count in enumerate(self._diagram.firings) if not count
        )

    @cached_property
    def deadlock_free(self) -> Verdict:
        """Whether something can fire in every marking."""
        found = properties.find_deadlock(self._graph)
        return self._within_memory(self._deadlock_free) if found is None else found

    @cached_property
    def live(self) -> Verdict:
        """Whether every transition can always fire again, sooner or later."""
        return self._live({name: [number] for number, name in enumerate(self._graph.compiled.transitions)})

    @cached_property
    def reversible(self) -> Verdict:
        """Whether the initial marking can always be reached again. Such a net is also called proper."""
        return self._within_memory(self._reversible)

    def _safe(self, places: list[str]) -> Verdict:
        verdict = super()._safe(places)
        if verdict.holds or verdict.witness is not None:
            return verdict
        bounds, terms = self.bounds, self._terms()
        crowded = next(name for name in places if bounds[name] > 1)
        found = self._diagram.find(terms, terms.between(crowded, 2, np.inf))
        assert found is not None
        return self._shown(False, f"Place {crowded!r} holds more than one token in", found[1], [crowded])

    def _reachable(self, condition: Value) -> Verdict:
        near = properties.find_condition(self._graph, condition)
        compiled, terms = self._graph.compiled, self._terms()
        tree = compiled.scope.bind(compiled.scope.parse(condition))
        term = terms.condition(tree)
        if near is not None and term.sure:
            return near
        try:
            found = self._diagram.find(terms, term)
        except LimitError as error:
            stopped = Verdict(None, f"The search for {excerpt(condition)} stopped at its limit of {error}.")
            return stopped if near is None else near
        if found is None:
            return self._unreached(condition)
        if found[0] is terms.undefined:
            with blaming(f"In {excerpt(condition)}"):
                raise PetrilabError(
                    f"it has no value in the marking {describe(compiled.marking(found[1]))}. "
                    "Guard a division, as in 'a / b if b > 0 else 0'."
                )
        if near is not None:
            return near
        return self._shown(True, f"{excerpt(condition)} holds in", found[1], names_in(tree))

    def marking(self, state: int) -> NoReturn:
        """Refused: a decision diagram does not number its markings."""
        self._refuse("look up")

    def to_frame(self) -> NoReturn:
        """Refused: a decision diagram does not list its markings."""
        self._refuse("put in a table")

    def to_networkx(self, max_states: int = 0) -> NoReturn:
        """Refused: a decision diagram does not list its markings."""
        self._refuse("give to NetworkX")

    def _refuse(self, purpose: str) -> NoReturn:
        raise PetrilabError(
            f"A decision diagram has no list of markings to {purpose}. Ask about them with "
            "reachable(condition), or use state_space(net) if they are few enough to enumerate."
        )

    @cached_property
    def _diagram(self) -> Diagram:
        return Diagram(self._forest, self._root)

    @cached_property
    def _maxima(self) -> tuple[np.ndarray, int]:
        bounds = np.array(self._diagram.bounds, np.int64)
        return bounds, self._most_together(list(range(len(bounds))))

    def _most_together(self, places: list[int]) -> int:
        return self._diagram.most_tokens(places)

    @cached_property
    def _active(self) -> int:
        """The markings in which something can fire."""
        return self._forest.enabling(list(self._forest.events.firing), self._root)

    @cached_property
    def _returning(self) -> int:
        """The markings from which the initial one can be reached."""
        return self._forest.before(self._graph.compiled.initial, self._root)

    @cached_property
    def _runs(self) -> Runs:
        self._forest.forget()
        return Runs(self._forest.events, self._forest.max_bytes - self._forest.size)

    def _terms(self) -> Terms:
        return Terms(self._forest.events.levels, self.bounds)

    def _deadlock_free(self) -> Verdict:
        if self._active == self._root:
            return Verdict(True, "Something can fire in every marking.")
        return self._shown(False, "Nothing can fire in", self._forest.outside(self._active, self._root))

    def _reversible(self) -> Verdict:
        fact, stuck = "There is no way back to the start from", self.deadlock_free
        if stuck.holds is False and self.states > 1:
            return self._shown_by_deadlock(fact)
        if self._returning == self._root:
            return Verdict(True, "The initial marking can be reached from every marking.")
        return self._shown(False, fact, self._forest.outside(self._returning, self._root))

    def _live(self, groups: Mapping[str, Sequence[int]]) -> Verdict:
        """Whether some transition of each group can always fire again."""
        if dead := _silent(groups, self._diagram):
            return properties.at_state(self._graph, 0, False, properties.never_again(dead))
        if groups and self.deadlock_free.holds is False:
            return self._shown_by_deadlock(properties.never_again(list(groups)))
        return self._within_memory(lambda: self._live_without_deadlock(groups))

    def _live_without_deadlock(self, groups: Mapping[str, Sequence[int]]) -> Verdict:
        """Go deeper and deeper, to a marking that has lost a group, or to one that all others lead to."""
        forest, root = self._forest, self._root
        live = Verdict(True, "From every marking, every transition can fire again.")
        ahead, behind = root, self._returning
        for _ in range(_HOME_TRIES):
            if behind == root:
                return live
            returning = behind if ahead == root else forest.leading_to(behind, ahead)
            marking = forest.outside(behind, root) if returning == ahead else forest.outside(returning, ahead)
            ahead = forest.after(marking)
            if lost := _silent(groups, Diagram(forest, ahead)):
                return self._shown(False, properties.never_again(lost), marking)
            behind = forest.before(marking, root)
        for name, members in groups.items():
            behind = forest.leading_to(forest.enabling(list(members), root), root)
            if behind != root:
                return self._shown(False, properties.never_again([name]), forest.outside(behind, root))
        return live

    def _shown_by_deadlock(self, fact: str) -> Verdict:
        """Another negative verdict, with the witness of the deadlock."""
        deadlock = self.deadlock_free
        assert deadlock.marking is not None
        if deadlock.witness is None:
            return Verdict(False, f"{fact} {describe(deadlock.marking)}.", None, deadlock.marking)
        return shown_by(False, fact, deadlock.witness, deadlock.marking, self._graph.marking(0))

    def _within_memory(self, decide: Callable[[], Verdict]) -> Verdict:
        try:
            return decide()
        except MemoryError:
            self._forest.forget()
            return Verdict(None, str(out_of_memory(self._graph.compiled, self._forest.max_bytes)))

    def _shown(
        self, holds: bool, fact: str, vector: np.ndarray, places: Iterable[str] | None = None
    ) -> Verdict:
        """A verdict with a run to a marking, if one can be found within the limits.

        If only some `places` matter, the run may end in another marking that agrees on those.
        """
        compiled, events = self._graph.compiled, self._forest.events
        marking = compiled.marking(vector)
        if (near := self._graph.state_of(vector)) is not None:
            return properties.at_state(self._graph, near, holds, fact)
        try:
            run = self._runs.to(vector)
            if places is not None:
                run = needed_for({compiled.columns[place] for place in places}, run, events)
                marking = compiled.marking(marking_after(run, events))
            return shown_by(holds, fact, compiled.names(run), marking, self._graph.marking(0))
        except LimitError as error:
            lack = str(error)
        except MemoryError:
            lack = "finding one would pass the limit of memory"
        return Verdict(holds, f"{fact} {describe(marking)}. No run to it is given: {lack}.", None, marking)


def _silent(groups: Mapping[str, Sequence[int]], markings: Diagram) -> list[str]:
    """The groups of which no transition can fire in any of the markings."""
    return [name for name, members in groups.items() if not any(markings.firings[each] for each in members)]
