"""A net with its parameters put in, laid out for the firing rule."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from petrilab.net.access import scope_of, transition_names
from petrilab.net.compiled.firing import NO_LIMIT, NO_PROGRAM, OMEGA, Rule, successors
from petrilab.net.compiled.program import STACK_SIZE, Assembler, run
from petrilab.net.elements import MAX_TOKENS, Transition
from petrilab.net.expressions.expression import Value, names_in
from petrilab.net.expressions.parser import Operation, Tree
from petrilab.net.markings import Marking, describe
from petrilab.net.net import Net, require_net
from petrilab.support.errors import PetrilabError, blaming, excerpt
from petrilab.support.numba_internals import bare

# A number of tokens: a constant, or an operation on the marking.
Amount = int | Operation


class CompiledNet:
    """A snapshot of a net, with places and transitions numbered in the order of their declaration.

    Parameters that only set times may still be symbolic. A symbolic rate counts as positive.
    Nothing fires in a marking where the condition `halt` holds.
    """

    def __init__(self, net: Net, halt: Value | None = None) -> None:
        require_net(net)
        self.net = net.copy()
        self.scope = scope_of(self.net)
        self.places = list(net.places)
        self.transitions = list(net.transitions)
        self.columns = {name: index for index, name in enumerate(self.places)}
        self.initial = self.vector(net.initial_marking)
        self.registers = np.zeros(len(net.registers))
        for index, (name, register) in enumerate(net.registers.items()):
            with blaming(f"Register {name!r}"):
                self.registers[index] = self.scope.constant(register.value)
        self._capacities = {}
        for name, place in net.places.items():
            if place.capacity is not None:
                with blaming(f"Place {name!r}, capacity"):
                    self._capacities[name] = self.scope.count(place.capacity)
        self.rule = self._compile(list(net.transitions.values()), halt)

    def vector(self, marking: Marking) -> np.ndarray:
        """A marking as an array over all places."""
        return np.array([marking.get(name, 0) for name in self.places], dtype=np.int64)

    def marking(self, vector: np.ndarray) -> Marking:
        """An array of tokens as a dictionary of the marked places. Omega becomes infinity."""
        return {
            self.places[place]: np.inf if vector[place] == OMEGA else int(vector[place])  # type: ignore[misc]
            for place in np.flatnonzero(vector)
        }

    def names(self, transitions: Iterable[int]) -> tuple[str, ...]:
        """The names of numbered transitions."""
        return tuple(self.transitions[transition] for transition in transitions)

    def numbers(self, name: object) -> list[int]:
        """The number of the named transition, or of each colour for which the name stands."""
        wanted = set(transition_names(self.net, name))
        return [number for number, other in enumerate(self.transitions) if other in wanted]

    def stack(self, registers: np.ndarray | None = None) -> np.ndarray:
        """Room for programs to run in, followed by the registers (by default their initial values)."""
        return np.concatenate([np.empty(STACK_SIZE), self.registers if registers is None else registers])

    def require_no_registers(self) -> None:
        """Refuse a net whose state is more than its marking."""
        if self.net.registers:
            raise PetrilabError(
                f"Net {self.net.name!r} has the register "
                f"{next(iter(self.net.registers))!r}, whose real values "
                "only simulate can follow. For an exact analysis, count with a place instead."
            )

    def successors(self, vector: np.ndarray, registers: np.ndarray | None = None) -> dict[int, np.ndarray]:
        """Each transition that can fire from a marking, and the marking that it leads to."""
        chosen = np.empty(len(self.transitions) + 1, np.int64)
        results = np.empty((8, len(self.places)), np.int64)
        stack = self.stack(registers)
        count = successors(*bare((self.rule, vector, stack, chosen, results)))
        if count < 0:
            raise self.undefined(chosen[0], vector)
        if count > len(results):
            results = np.empty((count, len(self.places)), np.int64)
            successors(*bare((self.rule, vector, stack, chosen, results)))
        overflows = np.argwhere((results[:count] > MAX_TOKENS) & (vector != OMEGA))
        if len(overflows):
            raise self.too_many_tokens(overflows[0, 1])
        return dict(zip(chosen[:count].tolist(), results, strict=False))

    def updated(self, transition: int, vector: np.ndarray, registers: np.ndarray) -> np.ndarray:
        """The registers after a transition fires from a state."""
        result, names = registers.copy(), list(self.net.registers)
        for name, value in self.net.transitions[self.transitions[transition]].updates:
            assembler = Assembler(self.columns, names)
            assembler.add(self.scope.bind(value))
            result[names.index(name)] = run(*bare((assembler.array(), 0, vector, self.stack(registers))))
        if np.isnan(result).any():
            raise self.undefined(transition, vector)
        return result

    def undefined(self, transition: int, vector: np.ndarray) -> PetrilabError:
        """The error for a guard or arc weight that has no proper value in a marking."""
        return PetrilabError(
            f"Transition {self.transitions[transition]!r} cannot be evaluated in the marking "
            f"{describe(self.marking(vector))}: "
            "its guard, rate, weight or update is undefined there (a division "
            "by zero?), or an arc's weight is not a whole number of zero or more."
        )

    def too_many_tokens(self, place: int) -> PetrilabError:
        """The error for a place that outgrows exact counting."""
        return PetrilabError(f"Place {self.places[place]!r} would hold more than the limit of 1e15 tokens.")

    def _compile(self, transitions: list[Transition], halt: Value | None) -> Rule:
        assembler = Assembler(self.columns, self.net.registers)
        tests: list[tuple[int, int, int]] = []
        changes: list[tuple[int, int, int]] = []
        takes: list[tuple[int, int, int]] = []
        test_start, change_start, take_start, guards, alive = [0], [0], [0], [], []
        for index, transition in enumerate(transitions):
            ranges, conditions, effects, inputs = self._translate(transition)
            tests += [(self.columns[place], *limits) for place, limits in ranges.items()]
            for rows, amounts in (changes, effects), (takes, inputs):
                for place, amount in amounts.items():
                    if isinstance(amount, int):
                        rows.append((self.columns[place], amount, NO_PROGRAM))
                    else:
                        rows.append((self.columns[place], 0, assembler.add(amount)))
            test_start.append(len(tests))
            change_start.append(len(changes))
            take_start.append(len(takes))
            if all(conditions):
                alive.append(index)
            varying = tuple(condition for condition in conditions if not isinstance(condition, Fraction))
            guard = Operation("and", varying) if len(varying) > 1 else next(iter(varying), None)
            guards.append(NO_PROGRAM if guard is None else assembler.add(guard))
        with blaming(f"In {excerpt(halt)}"):
            stops = [] if halt is None else [assembler.add(self.scope.bind(self.scope.parse(halt)))]
        ranks = [_rank(transition) for transition in transitions]
        level_of = {rank: level for level, rank in enumerate(sorted({ranks[index] for index in alive}))}
        levels = [level_of.get(rank, 0) for rank in ranks]
        return Rule(
            order=np.array(sorted(alive, key=lambda index: -levels[index]), np.int64),
            level=np.array(levels, np.int64),
            test_start=np.array(test_start, np.int64),
            tests=np.array(tests, np.int64).reshape(-1, 3),
            guard=np.array(guards, np.int64),
            change_start=np.array(change_start, np.int64),
            changes=np.array(changes, np.int64).reshape(-1, 3),
            take_start=np.array(take_start, np.int64),
            takes=np.array(takes, np.int64).reshape(-1, 3),
            programs=assembler.array(),
            halt=np.array(stops, np.int64),
        )

    def _translate(self, transition: Transition) -> "_Translation":
        result = _Translation({}, [], {}, {})
        conditions, outputs = result.conditions, dict[str, Amount]()
        if transition.guard is not None:
            with blaming(f"Transition {transition.name!r}, guard"):
                conditions.append(self.scope.bind(transition.guard))
        for arc in transition.arcs:
            with blaming(f"Transition {transition.name!r}, weight of {arc.place!r}"):
                tree = self.scope.bind(arc.weight, "count")
            weight: Amount = tree.numerator if isinstance(tree, Fraction) else Operation("count", (tree,))
            if not isinstance(weight, int):
                # An output's test always passes, unless its weight is undefined.
                tokens: Tree = Fraction(MAX_TOKENS) if arc.kind == "output" else arc.place
                conditions.append(Operation("<" if arc.kind == "inhibitor" else ">=", (tokens, weight)))
            elif arc.kind == "inhibitor":
                result.restrict(arc.place, most=weight - 1)
            elif arc.kind != "output":
                result.restrict(arc.place, fewest=weight)
            if arc.kind == "input":
                result.takes[arc.place] = (
                    -weight if isinstance(weight, int) else Operation("negative", (weight,))
                )
            elif arc.kind == "output":
                outputs[arc.place] = weight
        for place in result.takes | outputs:
            effect = _sum(result.takes.get(place, 0), outputs.get(place, 0))
            if effect != 0:
                result.changes[place] = effect
            if place in self._capacities:
                if not isinstance(effect, int):
                    conditions.append(
                        Operation("<=", (Operation("+", (place, effect)), Fraction(self._capacities[place])))
                    )
                elif effect > 0:
                    result.restrict(place, most=self._capacities[place] - effect)
        for speed in transition.rate, transition.weight, transition.servers:
            for factor in () if speed is None else factors(self.scope.fold(speed)):
                if isinstance(factor, Fraction):
                    conditions.append(factor)
                elif not (
                    isinstance(factor, str) and result.ranges.get(factor, (0,))[0]
                ) and not self.scope.unbound(factor):
                    signed = not names_in(factor).isdisjoint(self.net.registers)
                    conditions.append(factor if signed else _zero_pattern(factor) or factor)
        return result


class _Translation(NamedTuple):
    """A transition's range of tokens for each place, its other conditions, and its rows of the rule."""

    ranges: dict[str, tuple[int, int]]
    conditions: list[Tree]
    changes: dict[str, Amount]
    takes: dict[str, Amount]

    def restrict(self, place: str, fewest: int = 0, most: int = NO_LIMIT) -> None:
        low, high = self.ranges.get(place, (0, NO_LIMIT))
        self.ranges[place] = max(low, fewest), min(high, most)


def _sum(first: Amount, second: Amount) -> Amount:
    if isinstance(first, int) and isinstance(second, int):
        return first + second
    return Operation(
        "+", tuple(Fraction(part) if isinstance(part, int) else part for part in (first, second))
    )


def _rank(transition: Transition) -> tuple[bool, int]:
    """Where a transition takes time, its priority only breaks ties, so it silences no other."""
    timeless = transition.kind in ("immediate", "untimed")
    return transition.kind == "immediate", transition.priority if timeless else 0


def factors(tree: Tree) -> Iterator[Tree]:
    """Parts of which one is zero exactly when the whole is.

    Splitting a rate in this way keeps its constants out of the rule, so that a new value of a rate
    parameter leaves the state space as it is.
    """
    if isinstance(tree, Operation) and tree.operator in ("*", "/"):
        for operand in tree.operands if tree.operator == "*" else tree.operands[:1]:
            yield from factors(operand)
    else:
        yield tree


def _zero_pattern(tree: Tree) -> Tree | None:
    """For sums and products of places and positive constants, the same with each constant set to 1."""
    if not isinstance(tree, Operation):
        return tree if isinstance(tree, str) else Fraction(tree > 0) if tree >= 0 else None
    if tree.operator not in ("+", "*", "/", "min", "max"):
        return None
    operands = tuple(_zero_pattern(operand) for operand in tree.operands)
    return None if None in operands else Operation(tree.operator, operands)  # type: ignore[arg-type]
