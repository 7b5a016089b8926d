"""Naive implementations in exact fractions, which share no code with the package.

They work on a plain description of a net, from which `to_net` builds the real one.
"""

import math
from dataclasses import dataclass, field
from fractions import Fraction

import networkx
from hypothesis import strategies as st

import petrilab as pl


@dataclass
class Move:
    inputs: dict
    outputs: dict
    reads: dict = field(default_factory=dict)
    inhibitors: dict = field(default_factory=dict)
    guard: tuple | None = None  # places a and b, for a <= b
    speed: Fraction = Fraction(1)
    factor: int | None = None  # a place whose tokens multiply the speed
    servers: float = 1
    priority: int | None = None  # None for an exponential transition


@dataclass
class Plain:
    tokens: tuple
    capacities: tuple
    moves: list


def named(arcs):
    return {f"p{place}": weight for place, weight in arcs.items()}


def to_net(plain):
    net = pl.Net("random")
    for index, (tokens, capacity) in enumerate(zip(plain.tokens, plain.capacities, strict=True)):
        net.place(f"p{index}", tokens, capacity=capacity)
    for index, move in enumerate(plain.moves):
        speed = move.speed if move.factor is None else f"{move.speed} * p{move.factor}"
        if move.priority is None:
            timing = {"rate": speed, "servers": move.servers}
        else:
            timing = {"weight": speed, "priority": move.priority}
        net.transition(
            f"t{index}",
            named(move.inputs),
            named(move.outputs),
            reads=named(move.reads),
            inhibitors=named(move.inhibitors),
            guard=move.guard and "p{} <= p{}".format(*move.guard),
            **timing,
        )
    return net


def random_plain(random, immediates=True, stiff=False):
    """A small bounded GSPN. A ring of transitions keeps it moving, and the rest is arbitrary."""
    size = random.randint(2, 4)

    def arcs(chance):
        return {random.randrange(size): random.choice([1, 1, 2])} if random.random() < chance else {}

    def speed():
        return Fraction(random.randint(1, 9), 4) * (Fraction(10) ** random.randint(-9, 4) if stiff else 1)

    moves = [
        Move({place: 1}, {(place + 1) % size: 1}, speed=speed())
        for place in range(size - (random.random() < 0.3))
    ]
    for _ in range(random.randint(1, 4)):
        move = Move(arcs(0.9) | arcs(0.2), arcs(0.9) | arcs(0.3), arcs(0.2), arcs(0.3), speed=speed())
        move.guard = tuple(random.sample(range(size), 2)) if random.random() < 0.2 else None
        move.factor = random.randrange(size) if random.random() < 0.2 else None
        if immediates and random.random() < 0.4:
            move.priority = random.randint(1, 2)
        else:
            move.servers = random.choice([1, 2, math.inf])
        moves.append(move)
    capacities = tuple(random.randint(1, 2 if size == 4 else 3) for _ in range(size))
    return Plain(
        tuple(random.randint(place == 0, limit) for place, limit in enumerate(capacities)), capacities, moves
    )


def plains(**options):
    return st.randoms(use_true_random=True).map(lambda random: random_plain(random, **options))


def firings(plain, marking):
    """Each transition that can fire, as its number, the next marking and its rate or weight."""
    found = []
    for index, move in enumerate(plain.moves):
        after = tuple(n - move.inputs.get(p, 0) + move.outputs.get(p, 0) for p, n in enumerate(marking))
        speed = move.speed * (1 if move.factor is None else marking[move.factor])
        if (
            all(marking[p] >= w for arcs in (move.inputs, move.reads) for p, w in arcs.items())
            and all(marking[p] < w for p, w in move.inhibitors.items())
            and all(limit is None or n <= limit for n, limit in zip(after, plain.capacities, strict=True))
            and (move.guard is None or marking[move.guard[0]] <= marking[move.guard[1]])
            and speed
        ):
            degree = min((marking[p] // w for p, w in move.inputs.items()), default=1)
            found.append((index, after, speed * min(degree, move.servers)))
    top = max((plain.moves[index].priority or 0 for index, _, _ in found), default=0)
    return [item for item in found if (plain.moves[item[0]].priority or 0) == top]


def reachability(plain, limit=math.inf):
    graph = networkx.MultiDiGraph()
    graph.add_node(plain.tokens)
    pending = [plain.tokens]
    for marking in pending:
        if len(pending) > limit:
            break
        for index, after, speed in firings(plain, marking):
            if after not in graph:
                pending.append(after)
            graph.add_edge(marking, after, key=index, speed=speed)
    return graph


def solve(matrix, columns):
    """The solution X of matrix · X = columns, by Gauss-Jordan elimination."""
    rows = [
        [Fraction(value) for value in (*left, *right)] for left, right in zip(matrix, columns, strict=True)
    ]
    for column in range(len(rows)):
        pivot = next(row for row in range(column, len(rows)) if rows[row][column])
        rows[column], rows[pivot] = rows[pivot], rows[column]
        rows[column] = [value / rows[column][column] for value in rows[column]]
        for row in range(len(rows)):
            if row != column and (factor := rows[row][column]):
                rows[row] = [
                    value - factor * other for value, other in zip(rows[row], rows[column], strict=True)
                ]
    return [row[len(rows) :] for row in rows]


class Exact:
    """The textbook solution: fundamental matrices for vanishing and transient states, then πQ = 0."""

    def __init__(self, plain):
        self.plain, self.graph = plain, reachability(plain)
        immediate = {index for index, move in enumerate(plain.moves) if move.priority is not None}
        self.vanishing = sorted({source for source, _, key in self.graph.edges if key in immediate})
        self.tangible = [marking for marking in self.graph if marking not in self.vanishing]
        classes = list(networkx.attracting_components(self.graph))
        self.trapped = any(members <= set(self.vanishing) for members in classes)
        if self.trapped:
            return
        self.visits = self._visits(self.vanishing)
        self.rates = {a: {b: self._reduced(a, b) for b in self.tangible if b != a} for a in self.tangible}
        transient = [marking for marking in self.graph if not any(marking in members for members in classes)]
        visits = self._visits(transient).get(plain.tokens, {})
        self.probabilities = dict.fromkeys(self.tangible, Fraction(0))
        for members in classes:
            chance = (
                sum(count * self._step(a, b) for a, count in visits.items() for b in members) if visits else 1
            )
            states = [marking for marking in self.tangible if marking in members]
            balance = [
                [self.rates[a].get(b, -sum(self.rates[a].values())) for a in states] for b in states[1:]
            ]
            solution = solve([[1] * len(states), *balance], [[int(row == 0)] for row in range(len(states))])
            self.probabilities |= {
                state: chance * value for state, (value,) in zip(states, solution, strict=True)
            }

    def throughput(self, index):
        def own(marking):
            return sum(
                data["speed"]
                for _, _, key, data in self.graph.edges(marking, keys=True, data=True)
                if key == index
            )

        total = sum(self.probabilities[marking] * own(marking) for marking in self.tangible)
        for entry in self.vanishing:
            inflow = sum(
                self.probabilities[marking] * self._speed(marking, entry) for marking in self.tangible
            )
            total += inflow * sum(
                n * own(state) / self._exit(state) for state, n in self.visits[entry].items()
            )
        return total

    def _speed(self, a, b):
        return sum(data["speed"] for data in self.graph[a].get(b, {}).values())

    def _exit(self, a):
        return self.graph.out_degree(a, weight="speed")

    def _step(self, a, b):
        return self._speed(a, b) / self._exit(a)

    def _visits(self, states):
        identity = [[int(a == b) for b in states] for a in states]
        inverse = solve([[int(a == b) - self._step(a, b) for b in states] for a in states], identity)
        return {a: dict(zip(states, row, strict=True)) for a, row in zip(states, inverse, strict=True)}

    def _reduced(self, a, b):
        entries = [entry for entry in self.graph[a] if entry in self.visits]
        return self._speed(a, b) + sum(
            self._speed(a, entry) * count * self._step(last, b)
            for entry in entries
            for last, count in self.visits[entry].items()
        )


def as_tuple(marking, size):
    return tuple(marking.get(f"p{place}", 0) for place in range(size))
