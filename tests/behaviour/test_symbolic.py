"""Decision diagrams, against the explicit explorer and closed forms."""

import random

import pytest

import petrilab as pl
from petrilab.behaviour.symbolic import search
from petrilab.behaviour.symbolic import space as symbolic_space
from tests import oracles

CONDITIONS = [
    "p0 < p1",
    "p0 + 2 * p1 == 3 or not p1",
    "p0 - p1 >= 1.5 and p1 != 0",
    "(p0 > 0) + (p1 > 1) + (p0 == p1) >= 2",
    "p0 * p1 == 2",
    "max(p0, 1, p1) % 2 if p0 else 0",
    "p1 > 0 and p0 / p1 == 0.5",
    "0.1 * p0 + 0.1 * p1 == 0.3",
]


def symbolic(net, **options):
    return pl.state_space(net, method="symbolic", **options)


@pytest.fixture
def diagrams_alone(monkeypatch):
    """Enumerate next to nothing, so that answers and witnesses come from the diagrams."""
    monkeypatch.setattr(search, "NEAR_STATES", 1)


def replayed(plain, witness):
    marking = plain.tokens
    for name in witness:
        (marking,) = (after for index, after, _ in oracles.firings(plain, marking) if f"t{index}" == name)
    return marking


def conserving_plain(random):
    """A larger net without capacities, whose transitions add no tokens."""
    size, moves = random.randint(3, 7), []
    for _ in range(random.randint(3, 10)):
        count = random.choice([1, 1, 2])
        weights = [random.choice([1, 1, 1, 2]) for _ in range(count)]
        sides = [dict(zip(random.sample(range(size), count), weights, strict=True)) for _ in range(2)]
        moves.append(oracles.Move(*sides))
        if random.random() < 0.5:
            moves.append(oracles.Move(*reversed(sides)))
        if random.random() < 0.2:
            moves[-1].inhibitors = {random.randrange(size): random.randint(1, 3)}
        if random.random() < 0.1:
            moves[-1].guard = tuple(random.sample(range(size), 2))
        if random.random() < 0.1:
            moves[-1].priority = random.randint(1, 2)
    return oracles.Plain(tuple(random.choice([0, 1, 1, 2]) for _ in range(size)), (None,) * size, moves)


def starting_at(plain, marking):
    return pl.state_space(oracles.to_net(oracles.Plain(marking, plain.capacities, plain.moves)))


@pytest.mark.parametrize("generate", [oracles.random_plain, conserving_plain])
@pytest.mark.parametrize("home_tries", [0, 8])
def test_random_nets_agree_with_the_explicit_explorer(generate, home_tries, diagrams_alone, monkeypatch):
    monkeypatch.setattr(symbolic_space, "_HOME_TRIES", home_tries)
    for seed in range(100):
        plain = generate(random.Random(seed + 1000 * home_tries))
        net = oracles.to_net(plain)
        ours, theirs = symbolic(net), pl.state_space(net)
        for member in "states", "edges", "bounds", "max_total_tokens", "deadlocks", "dead_transitions":
            assert getattr(ours, member) == getattr(theirs, member), (seed, member)
        start = " and ".join(f"p{place} == {tokens}" for place, tokens in enumerate(plain.tokens))
        cases = [
            (
                lambda space: space.safe,
                lambda there: there.max_tokens > 1 and max(there.marking(0).values()) > 1,
            ),
            (lambda space: space.safe_in("p1"), lambda there: there.marking(0)["p1"] > 1),
            (lambda space: space.deadlock_free, lambda there: there.edges == 0),
            (lambda space: space.live, lambda there: there.dead_transitions),
            (lambda space: space.reversible, lambda there, start=start: not there.reachable(start)),
        ]
        for text in CONDITIONS:
            cases.append(
                (
                    lambda space, text=text: space.reachable(text),
                    lambda there, text=text: there.reachable(text).witness == (),
                )
            )
        for ask, shows in cases:
            verdict, expected = ask(ours), ask(theirs)
            assert (verdict.holds, verdict.witness is None) == (expected.holds, expected.witness is None), (
                seed
            )
            if verdict.witness is not None:
                marking = replayed(plain, verdict.witness)
                assert marking == oracles.as_tuple(verdict.marking, len(marking)), seed
                assert shows(starting_at(plain, marking)), seed
