"""Plain Python versions of time Petri nets, which share no code with the package."""

import math
from collections import deque
from typing import NamedTuple

import petrilab as pl


class Timed(NamedTuple):
    inputs: dict
    outputs: dict
    reads: dict
    inhibitors: dict
    earliest: object
    latest: object  # None for no deadline
    open_earliest: bool = False
    open_latest: bool = False


def to_net(tokens, moves, parameters=None):
    net = pl.Net("timed", parameters=parameters)
    for index, count in enumerate(tokens):
        net.place(f"p{index}", count)
    for index, move in enumerate(moves):
        inputs, outputs, reads, inhibitors = (
            {f"p{place}": weight for place, weight in arcs.items()} for arcs in move[:4]
        )
        net.transition(
            f"t{index}", inputs, outputs, reads=reads, inhibitors=inhibitors, interval=pl.Interval(*move[4:])
        )
    return net


def from_net(net):
    """The description of a net that was read from a file with whole-number bounds."""
    numbers = {name: index for index, name in enumerate(net.places)}
    moves = []
    for transition in net.transitions.values():
        arcs = [
            {numbers[arc.place]: int(str(arc.weight)) for arc in transition.arcs_of(kind)}
            for kind in ("input", "output", "read", "inhibitor")
        ]
        ends = transition.interval
        moves.append(
            Timed(
                *arcs,
                int(str(ends.earliest)),
                ends.latest and int(str(ends.latest)),
                ends.open_earliest,
                ends.open_latest,
            )
        )
    return tuple(net.initial_marking.get(name, 0) for name in net.places), moves


def random_structure(random):
    """Tokens move between places and are never made, so the net is bounded."""
    size = random.randint(3, 5)
    arcs = []
    for _ in range(random.randint(3, 5)):
        inputs = dict.fromkeys(random.sample(range(size), random.choice([1, 1, 1, 2])), 1)
        outputs = dict.fromkeys(random.sample(range(size), len(inputs) - (random.random() < 0.15)), 1)
        arcs.append(
            (
                inputs,
                outputs,
                *({random.randrange(size): 1} if random.random() < 0.15 else {} for _ in range(2)),
            )
        )
    return (1, 1, *(random.randint(0, 1) for _ in range(size - 2))), arcs


def is_enabled(move, marking):
    needed = all(
        marking[place] >= weight for arcs in (move.inputs, move.reads) for place, weight in arcs.items()
    )
    return needed and all(marking[place] < weight for place, weight in move.inhibitors.items())


def fire(moves, marking, fired):
    """The next marking, its enabled transitions, and those whose clocks run on."""
    between = [count - moves[fired].inputs.get(place, 0) for place, count in enumerate(marking)]
    after = tuple(count + moves[fired].outputs.get(place, 0) for place, count in enumerate(between))
    enabled = [index for index, move in enumerate(moves) if is_enabled(move, after)]
    return (
        after,
        enabled,
        {
            index
            for index in enabled
            if index != fired and is_enabled(moves[index], marking) and is_enabled(moves[index], between)
        },
    )


def integer_time(tokens, moves):
    """Every state with whole-number clocks, which for closed intervals is enough. None labels a tick."""
    start = tokens, tuple((index, 0) for index, move in enumerate(moves) if is_enabled(move, tokens))
    graph, pending = {start: []}, deque([start])
    while pending:
        marking, clocks = state = pending.popleft()
        steps = []
        if all(moves[index].latest is None or age < moves[index].latest for index, age in clocks):
            older = tuple(
                (index, min(age + 1, moves[index].earliest) if moves[index].latest is None else age + 1)
                for index, age in clocks
            )
            steps.append((None, (marking, older)))
        for index, age in clocks:
            if age >= moves[index].earliest:
                after, enabled, kept = fire(moves, marking, index)
                steps.append(
                    (
                        index,
                        (
                            after,
                            tuple((other, dict(clocks)[other] if other in kept else 0) for other in enabled),
                        ),
                    )
                )
        graph[state] = steps
        for _, target in steps:
            if target not in graph:
                graph[target] = []
                pending.append(target)
    return graph


def class_graph(tokens, moves, limit=math.inf):
    """The numbers of classes and edges, by the quadratic successor on a matrix of (bound, attained) pairs."""
    zero, endless = (0, True), (math.inf, False)

    def add(first, second):
        return (
            endless if math.inf in (first[0], second[0]) else (first[0] + second[0], first[1] and second[1])
        )

    def matrix(enabled, kept, old, fired):
        new = {}
        for i in enabled:
            move = moves[i]
            if i in kept:
                new[i, -1], new[-1, i] = (
                    old[i, fired],
                    min(bound for (k, j), bound in old.items() if j == i and k != -1),
                )
            else:
                new[i, -1] = endless if move.latest is None else (move.latest, not move.open_latest)
                new[-1, i] = -move.earliest, not move.open_earliest
        for i in enabled:
            for j in enabled:
                new[i, j] = (
                    zero
                    if i == j
                    else min(add(new[i, -1], new[-1, j]), old[i, j] if i in kept and j in kept else endless)
                )
        return new

    first = [index for index, move in enumerate(moves) if is_enabled(move, tokens)]
    pending, edges = deque([(tokens, first, matrix(first, (), {}, None))]), 0
    seen = {(tokens, tuple(pending[0][2].values()))}
    while pending and len(seen) < limit:
        marking, enabled, bounds = pending.popleft()
        for fired in enabled:
            if all(bounds[other, fired] >= zero for other in enabled):
                after, now_enabled, kept = fire(moves, marking, fired)
                successor, edges = matrix(now_enabled, kept, bounds, fired), edges + 1
                if (key := (after, tuple(successor.values()))) not in seen:
                    seen.add(key)
                    pending.append((after, now_enabled, successor))
    return len(seen), edges


def check_run(tokens, moves, run):
    """Replay a timed run against the definition."""
    marking, since = tokens, {index: 0 for index, move in enumerate(moves) if is_enabled(move, tokens)}
    assert list(run.times) == sorted(run.times)
    for name, time in zip(run.transitions, run.times, strict=True):
        fired = int(name[1:])
        assert (
            time - since[fired] > moves[fired].earliest
            if moves[fired].open_earliest
            else time - since[fired] >= moves[fired].earliest
        )
        for index, start in since.items():
            latest = math.inf if moves[index].latest is None else moves[index].latest
            assert time - start < latest if moves[index].open_latest else time - start <= latest
        marking, enabled, kept = fire(moves, marking, fired)
        since = {index: since[index] if index in kept else time for index in enabled}
    return marking
