"""Decision diagrams, against the explicit explorer and closed forms."""

import contextlib
import json
import math
import pickle
import random
import sys
import tracemalloc
from functools import partial
from pathlib import Path

import pytest

import petrilab as pl
from petrilab.behaviour.symbolic import events, forest, search
from petrilab.behaviour.symbolic import space as symbolic_space
from petrilab.cli import main
from tests import oracles
from tests.models import build, kanban
from tests.resources import corpus, corpus_names, expected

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
            verdict, wanted = ask(ours), ask(theirs)
            assert (verdict.holds, verdict.witness is None) == (wanted.holds, wanted.witness is None), seed
            if verdict.witness is not None:
                marking = replayed(plain, verdict.witness)
                assert marking == oracles.as_tuple(verdict.marking, len(marking)), seed
                assert shows(starting_at(plain, marking)), seed


@pytest.mark.parametrize("name", corpus_names("mcc_large"))
def test_the_contests_large_nets(name):
    published = expected("mcc_large")[name]["published"]
    net = pl.read(corpus("mcc_large", name))
    space = symbolic(net)
    start = net.initial_marking
    found = {
        "states": lambda: space.states,
        "edges": lambda: space.edges,
        "max_tokens_in_place": lambda: space.max_tokens,
        "max_tokens_per_marking": lambda: space.max_total_tokens,
        "deadlock": lambda: not space.deadlock_free,
        "one_safe": lambda: bool(space.safe),
        "live": lambda: bool(space.live),
        "quasi_live": lambda: not space.dead_transitions,
        "has_stable_place": lambda: any(
            bound == start.get(place, 0) and not space.reachable(f"`{place}` < {bound}")
            for place, bound in space.bounds.items()
        ),
    }
    assert {key: found[key]() for key in published} == published
    if published["deadlock"]:
        stuck = net.with_tokens(dict.fromkeys(net.places, 0) | fired(net, space.deadlock_free.witness))
        assert pl.state_space(stuck).edges == 0


def fired(net, run):
    """The marking after a run of a net with only inputs and outputs."""
    marking = dict.fromkeys(net.places, 0) | net.initial_marking
    for name in run:
        for kind, sign in ("input", -1), ("output", 1):
            for arc in net.transitions[name].arcs_of(kind):
                marking[arc.place] += sign * int(str(arc.weight))
                assert marking[arc.place] >= 0
    return marking


def fleet(size):
    net = pl.Net("fleet")
    net.colours("i", size)
    net.place("up[i]", 1)
    net.place("down[i]")
    net.transition("fail", "up[i]", "down[i]")
    net.transition("repair", "down[i]", "up[i]")
    return net


def test_kanban_has_tilgners_number_of_markings():
    cards = 30
    cell = math.comb(cards + 3, 3)
    middle = (3 * cards**5 + 30 * cards**4 + 115 * cards**3 + 210 * cards**2 + 182 * cards + 60) // 60
    assert symbolic(kanban(cards)).states == cell**2 * middle


def test_counts_past_floats_are_exact_and_shown_short():
    space = symbolic(fleet(1100))
    assert (space.states, space.edges) == (2**1100, 1100 * 2**1100)
    assert "1.35830e+331 states" in repr(space)


def test_a_witness_has_only_the_firings_that_matter():
    verdict = symbolic(fleet(200)).reachable("down[7] + down[90] + down[150] + down[199] == 4")
    assert sorted(verdict.witness) == ["fail[150]", "fail[199]", "fail[7]", "fail[90]"]


def test_a_guard_on_a_total():
    net = fleet(60)
    net.change("fail", guard="down < 5")
    assert symbolic(net).states == sum(math.comb(60, down) for down in range(6))


def test_an_unbounded_net_is_refused_with_its_loop(diagrams_alone):
    net = build({"a": 1, "b": 0, "pile": 0}, {"go": ("a", "b", {}), "back": ("b", ["a", "pile"], {})})
    with pytest.raises(pl.PetrilabError, match="unbounded.*'pile'"):
        symbolic(net)


def test_what_it_lacks_is_refused_by_name():
    flushing = build({"a": 3, "b": 0}, {"flush": ({"a": "a"}, "b", {"guard": "a > 0"})})
    with pytest.raises(pl.PetrilabError, match="'flush'.*depends on the marking"):
        symbolic(flushing)
    space = symbolic(fleet(2))
    for ask in space.to_frame, space.to_networkx, lambda: space.marking(0), lambda: pl.draw(space):
        with pytest.raises(pl.PetrilabError, match="no list of markings"):
            ask()
    with pytest.raises(pl.PetrilabError, match="max_memory"):
        symbolic(fleet(2), max_states=10)


def test_the_limit_of_memory():
    with pytest.raises(pl.LimitError, match="max_memory="):
        symbolic(kanban(100), max_memory=300_000)
    space = symbolic(kanban(100), max_memory=10_000_000)
    assert space.deadlock_free
    assert space.reversible.holds is None and "max_memory=" in space.reversible.reason


def test_an_interrupted_verdict_can_be_asked_again(monkeypatch):
    space, advance = symbolic(kanban(20)), forest.Forest.advance

    def interrupted(self, steps, report):
        advance(self, 5_000, report)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(forest.Forest, "advance", interrupted)
        with pytest.raises(KeyboardInterrupt):
            bool(space.reversible)
    assert space.reversible and space.live


def interrupted_at(line, ask):
    """Ask, with Ctrl-C at the first visit to one of the package's lines. Return the lines visited."""
    seen, folder, previous = set(), str(Path(search.__file__).parent), sys.gettrace()

    def trace(frame, event, argument):
        if not frame.f_code.co_filename.startswith(folder):
            return None
        here = frame.f_code.co_filename, frame.f_lineno
        if event == "line" and here == line:
            raise KeyboardInterrupt
        seen.add(here)
        return trace

    sys.settrace(trace)
    try:
        with contextlib.suppress(KeyboardInterrupt):
            ask()
    finally:
        sys.settrace(previous)
    return seen


def test_no_line_is_a_bad_moment_for_an_interrupt(diagrams_alone):
    def ask(space):
        return space.reversible.holds, space.live.holds, space.deadlocks, space.reachable("down == 3").witness

    net = fleet(3)
    ask(symbolic(net))  # Compile first.
    space = symbolic(net)
    for line in sorted(interrupted_at(None, partial(ask, space))):
        space = symbolic(net)
        interrupted_at(line, partial(ask, space))
        *verdicts, run = ask(space)
        assert (verdicts, sorted(run)) == ([True, True, 0], ["fail[1]", "fail[2]", "fail[3]"]), line


def test_thousands_of_transitions_need_little_memory_for_a_deadlock_and_its_run():
    size = 2500
    space = symbolic(fleet(size).without("repair"), max_memory=30_000_000)
    tracemalloc.start()
    try:
        verdict = space.deadlock_free
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (space.deadlocks, verdict.holds, len(verdict.witness)) == (1, False, size)
    assert peak < 100_000_000


def test_permits_in_place_of_a_guard_on_a_total():
    net = fleet(150)
    net.place("permits", 75)
    net.connect("fail", inputs="permits")
    net.connect("repair", outputs="permits")
    assert symbolic(net).states == sum(math.comb(150, down) for down in range(76))


@pytest.mark.parametrize(("cases", "memory", "limit"), [(100, 10**9, "100 cases"), (10**6, 10**5, "bytes")])
def test_a_limit_names_the_place_that_keeps_growing(cases, memory, limit, diagrams_alone, monkeypatch):
    monkeypatch.setattr(events, "MAX_CASES", cases)
    net = build({"pile": 0, "b": 0}, {"add": (None, "pile", {"guard": "pile >= b"})})
    with pytest.raises(pl.LimitError, match=f"{limit}.*may be unbounded, look at place 'pile'"):
        symbolic(net, max_memory=memory)


def test_a_pickled_space_goes_on_answering():
    space = pickle.loads(pickle.dumps(symbolic(fleet(20))))
    assert space.states == 2**20 and space.reversible


def test_the_explicit_limit_points_here_and_accuses_no_safe_place():
    with pytest.raises(pl.LimitError, match="method='symbolic'") as caught:
        pl.state_space(fleet(30), max_states=1000)
    assert "unbounded" not in str(caught.value)


def test_the_command(tmp_path, capsys):
    pl.write(fleet(80), tmp_path / "fleet.pnml")
    assert main(["analyze", str(tmp_path / "fleet.pnml"), "--symbolic", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["states"], answer["live"], answer["reversible"]) == (2**80, True, True)


def test_the_command_keeps_the_count_when_a_verdict_passes_the_limit(tmp_path, capsys, monkeypatch):
    def full(*arguments):
        raise MemoryError

    pl.write(fleet(400), tmp_path / "fleet.pnml")
    command = ["analyze", str(tmp_path / "fleet.pnml"), "--json", "--max-memory"]
    assert main([*command, "1e3", "--symbolic"]) == 2
    assert "limit of 1,000 bytes" in capsys.readouterr().err
    assert main([*command, "1e8"]) == 2
    assert "is for --symbolic" in capsys.readouterr().err
    monkeypatch.setattr(forest.Forest, "enabling", full)
    assert main([*command, "1e8", "--symbolic"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["states"], answer["deadlocks"], answer["deadlock_free"]) == (2**400, None, None)
