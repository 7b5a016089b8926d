"""A net and its measures, laid out as arrays for the event loop."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from petrilab.net.access import element_names
from petrilab.net.compiled.firing import NO_PROGRAM, Rule
from petrilab.net.compiled.net import CompiledNet
from petrilab.net.compiled.program import Assembler
from petrilab.net.compiled.speeds import busy_servers, speed
from petrilab.net.delays import Distribution
from petrilab.net.elements import Transition
from petrilab.net.expressions.expression import Value, names_in
from petrilab.net.expressions.parser import Operation, Tree
from petrilab.net.net import Net
from petrilab.simulation.engine import sampling
from petrilab.simulation.engine.claims import find_claims
from petrilab.simulation.parts import is_condition, split, swing
from petrilab.support.errors import PetrilabError, blaming

# A watcher is a transition or a measure. These are the columns of its row in `Plan.watchers`.
KIND, PROGRAM, FAMILY, KEEPS, TIE_RANK, FIRST_UPDATE, FIRST_GATE, FIRST_LINK = range(8)
IMMEDIATE, EXPONENTIAL, DELAYED, MEASURE = range(4)
# A place or register with more watchers than this is crowded.
_CROWD = 4
_LONG_SUM = 8


class Plan(NamedTuple):
    """What never changes in a simulation. A variable is a place, or after those a register.

    A change of a variable wakes its watchers. So that a shared place does not wake every transition,
    one watches a crowded variable only while its gates are open: its tests of places that are not.
    """

    rule: Rule
    initial: np.ndarray
    registers: np.ndarray
    watchers: np.ndarray  # with one more row, where the last one's ranges end
    numbers: np.ndarray  # for each transition: its constant speed or servers, and its delay's two numbers
    programs: np.ndarray
    updates: np.ndarray  # register, program
    gates: np.ndarray  # place, fewest tokens, most tokens
    links: np.ndarray  # the crowded variables of each transition
    watch_start: np.ndarray  # each variable's range of `World.watching`
    table: np.ndarray


def _split(time: Fraction) -> tuple[float, float]:
    return float(time), float(time - Fraction(float(time)))


class Layout:
    """Builds the plan. It also holds the first state of the watch lists, and SciPy's distributions."""

    def __init__(self, net: Net, measures: Mapping[str, Value]) -> None:
        self.compiled = compiled = CompiledNet(net)
        self.columns = dict(compiled.columns)
        self.stocked: list[Any] = []
        self.table: list[float] = []
        self._sums: dict[tuple[str, ...], str] = {}
        trees = []
        for name, measure in measures.items():
            with blaming(f"Measure {name!r}"):
                trees.append(compiled.scope.bind(compiled.scope.parse(measure)))
        self.conditions = [is_condition(tree) for tree in trees]
        self.swings = [swing(compiled, tree) for tree in trees]
        # A part that is no plain place is watched as a further measure, under the name of its whole.
        self.names = list(measures)
        self.parts = []
        for index, name in enumerate(measures):
            parts, terms = split(compiled, trees[index], len(trees))
            self.parts.append(parts)
            trees += terms
            self.names += [name] * len(terms)
        trees = [self._with_running_sums(tree) for tree in trees]
        self.assembler = Assembler(self.columns, net.registers)
        transitions = list(net.transitions.values())
        watchers = np.zeros((len(transitions) + len(trees) + 1, 8), np.int64)
        numbers = np.zeros((len(transitions), 3))
        updates, registers = [], {name: index for index, name in enumerate(net.registers)}
        for index, transition in enumerate(transitions):
            watchers[index, :TIE_RANK], numbers[index] = self._timing(transition)
            with blaming(f"Transition {transition.name!r}, updates"):
                updates += [
                    (registers[name], self.assembler.add(compiled.scope.bind(value)))
                    for name, value in transition.updates
                ]
            watchers[index + 1, FIRST_UPDATE] = len(updates)
        order = sorted(range(len(transitions)), key=lambda index: -transitions[index].priority)
        watchers[order, TIE_RANK] = np.arange(len(order))
        for index, tree in enumerate(trees, len(transitions)):
            watchers[index, [KIND, PROGRAM]] = MEASURE, self.assembler.add(tree)
        variables = self.columns | {name: len(self.columns) + index for name, index in registers.items()}
        reads = [self._reads(index, transition) for index, transition in enumerate(transitions)] + [
            names_in(tree) for tree in trees
        ]
        gates, links, watch_start = self._watch_lists(
            [sorted(map(variables.__getitem__, names)) for names in reads], len(variables), watchers
        )
        sums = [sum(compiled.initial[compiled.columns[place]] for place in places) for places in self._sums]
        self.plan = Plan(
            self._extended_rule(),
            np.append(compiled.initial, sums).astype(np.int64),
            compiled.registers,
            watchers,
            numbers,
            self.assembler.array(),
            np.array(updates, np.int64).reshape(-1, 2),
            np.array(gates, np.int64).reshape(-1, 3),
            np.array(links, np.int64),
            watch_start,
            np.array(self.table, float),
        )
        self.claims = find_claims(compiled, self.plan.rule)

    def _with_running_sums(self, tree: Tree) -> Tree:
        """Replace each long sum of places by an extra place, which firings keep up to date."""
        if not isinstance(tree, Operation):
            return tree
        places = tuple(
            item for item in tree.operands if isinstance(item, str) and item in self.compiled.columns
        )
        operands = tuple(map(self._with_running_sums, tree.operands))
        if tree.operator != "+" or len(places) < _LONG_SUM:
            return Operation(tree.operator, operands)
        name = self._sums.setdefault(places, f"\n{len(self._sums)}")  # No user's name holds a line feed.
        self.columns.setdefault(name, len(self.columns))
        rest = tuple(
            item for item in operands if not isinstance(item, str) or item not in self.compiled.columns
        )
        return Operation("+", (name, *rest)) if rest else name

    def _extended_rule(self) -> Rule:
        rule, sums_of = self.compiled.rule, dict[int, list[int]]()
        for places, name in self._sums.items():
            for place in places:
                sums_of.setdefault(self.compiled.columns[place], []).append(self.columns[name])
        groups = [
            [row, *([extra, *row[1:]] for extra in sums_of.get(row[0], ()))] for row in rule.changes.tolist()
        ]
        starts = np.cumsum([0, *map(len, groups)], dtype=np.int64)[rule.change_start]
        return rule._replace(
            change_start=starts,
            changes=np.array([row for group in groups for row in group], np.int64).reshape(-1, 3),
        )

    def _timing(self, transition: Transition) -> tuple[tuple[int, ...], tuple[float, ...]]:
        scope, delay = self.compiled.scope, (sampling.FIXED, 0.0, 0.0)
        if transition.kind in ("untimed", "interval"):
            raise PetrilabError(
                f"Transition {transition.name!r} has "
                f"{'no timing' if transition.kind == 'untimed' else 'only an interval'}, "
                "so it cannot be simulated. "
                "Give it a rate=, a weight=, or a delay= such as uniform(low, high)."
            )
        if transition.delay is None:
            kind, tree = (
                IMMEDIATE if transition.kind == "immediate" else EXPONENTIAL,
                speed(scope, transition),
            )
        else:
            kind, tree = DELAYED, busy_servers(scope, transition)
            with blaming(f"Transition {transition.name!r}, delay"):
                given = transition.delay
                delay = (
                    self._sampler(given)
                    if isinstance(given, Distribution)
                    else (sampling.FIXED, *_split(scope.constant(given)))
                )
        program, constant = (
            (NO_PROGRAM, float(tree)) if isinstance(tree, Fraction) else (self.assembler.add(tree), 0)
        )
        return (kind, program, delay[0], transition.clock == "keep"), (constant, *delay[1:])

    def _sampler(self, delay: Distribution) -> tuple[int, float, float]:
        arguments = self.compiled.scope.arguments(delay)
        subject: list[Any] = [delay.family, *arguments.values()]
        match subject:
            case "uniform", low, high:
                return sampling.UNIFORM, low, high - low
            case "weibull", shape, scale:
                return sampling.WEIBULL, 1 / shape, scale
            case "lognormal", mean, deviation:
                return sampling.LOGNORMAL, mean, deviation
            case "truncated_normal", mean, deviation if (
                mean > -deviation
            ):  # Otherwise most draws are rejected.
                return sampling.NORMAL, mean, deviation
            case "gamma", shape, scale:
                return sampling.GAMMA, shape, scale
            case "capped_exponential", rate, cap:
                return sampling.CAPPED, rate, cap
            case ("empirical",):
                self.table += delay.values
                return sampling.TABLE, len(self.table) - len(delay.values), len(delay.values)
        self.stocked.append(delay.frozen(arguments))
        return sampling.STOCKED, len(self.stocked) - 1, 0

    def _reads(self, index: int, transition: Transition) -> set[str]:
        """The variables on which a transition's enabling or speed depends."""
        net, rule = self.compiled.net, self.compiled.rule
        names = set(element_names(transition))
        names |= {inner for name in names & net.decisions.keys() for inner in net.decisions[name].value.names}
        names |= {
            self.compiled.places[place]
            for place in rule.tests[rule.test_start[index] : rule.test_start[index + 1], 0]
        }
        if rule.guard[index] != NO_PROGRAM:
            names |= {arc.place for arc in transition.arcs}
        return {name for name in names if name in net.places or name in net.registers}

    def _watch_lists(
        self, reads: list[list[int]], variables: int, watchers: np.ndarray
    ) -> tuple[list, list, np.ndarray]:
        rule, transitions = self.compiled.rule, len(self.compiled.transitions)
        counts = np.bincount([variable for row in reads for variable in row], minlength=variables)
        watch_start = np.cumsum([0, *counts], dtype=np.int64)
        self.watching = np.zeros((watch_start[-1], 2), np.int64)  # watcher, link
        self.watch_end = watch_start[:-1].copy()
        gates, links, alive = [], [], set(rule.order.tolist())
        for watcher, row in enumerate(reads):
            own = []
            if watcher in alive and any(counts[variable] > _CROWD for variable in row):
                tests = rule.tests[rule.test_start[watcher] : rule.test_start[watcher + 1]].tolist()
                own = [test for test in tests if counts[test[0]] <= _CROWD]
            for variable in row if watcher in alive or watcher >= transitions else ():
                if own and counts[variable] > _CROWD:
                    links.append(variable)
                else:
                    self.watching[self.watch_end[variable]] = watcher, -1
                    self.watch_end[variable] += 1
            gates += own
            watchers[watcher + 1, [FIRST_GATE, FIRST_LINK]] = len(gates), len(links)
        return gates, links, watch_start
