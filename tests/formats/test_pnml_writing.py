"""What other tools make of the PNML that we write."""

import random
import re
import warnings

import pytest

import petrilab as pl
from tests.resources import peer

pytestmark = pytest.mark.filterwarnings("error:petrilab reads this PNML")


def size_in_pm4py(path):
    """The markings and the firings that pm4py finds in a file."""
    semantics = peer("pm4py.objects.petri_net.inhibitor_reset.semantics")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        net, start, _ = peer("pm4py").read_pnml(str(path), auto_guess_final_marking=True)
    seen, pending, firings = {frozenset(start.items())}, [start], 0
    while pending:
        marking = pending.pop()
        for transition in semantics.enabled_transitions(net, marking):
            following = +semantics.execute(transition, net, marking)
            firings += 1
            if frozenset(following.items()) not in seen:
                seen.add(frozenset(following.items()))
                pending.append(following)
    return len(seen), firings


def net_with(place=(), **transition):
    net = pl.Net("n", parameters={"two": 2, "none": 0, "symbol": None})
    net.place("a", 2)
    net.place("b", **dict(place))
    net.place("c", 2)
    net.transition("t", "a", "b", **transition)
    net.transition("u", "b", "a")
    return net


@pytest.mark.parametrize("seed", range(25))
def test_pm4py_fires_read_and_inhibitor_arcs_as_we_do(seed, tmp_path):
    generator, net = random.Random(seed), pl.Net(parameters={"two": 2, "none": 0})
    for name in "abcde":
        net.place(name, generator.choice([0, 1, "two"]))
    for index in range(8):
        source, target, read, inhibitor = generator.sample("abcde", 4)
        weight = generator.choice([1, 1, 2])
        reads = {read: generator.choice([1, 1, 2, "two", "none"])}
        inhibitors = [inhibitor] if index % 2 else []
        net.transition(f"t{index}", {source: weight}, {target: weight}, reads=reads, inhibitors=inhibitors)
    pl.write(net, tmp_path / "a.pnml")
    space = pl.state_space(net)
    assert size_in_pm4py(tmp_path / "a.pnml") == (space.states, space.edges)
    assert pl.read(tmp_path / "a.pnml") == net


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"place": {"capacity": 1}}, r"capacities \('b'\)"),
        ({"place": {"tokens": "symbol"}}, r"symbolic marking for 0 \('b'\)"),
        ({"guard": "c > 2"}, r"guards \('t'\)"),
        ({"priority": 1}, r"priorities \('t'\)"),
        ({"inhibitors": {"c": 3}}, "weight of an inhibitor"),
        ({"reads": {"c": "a"}}, "marking-dependent arc weight"),
        ({"reads": {"a": 2}}, "read arc"),
    ],
)
def test_what_other_tools_would_misread_is_named(options, fault, tmp_path):
    net = net_with(**options)
    with pytest.warns(UserWarning, match=f"other tools.*{fault}") as caught:
        pl.write(net, tmp_path / "a.pnml")
    assert caught[0].filename == __file__
    assert pl.read(tmp_path / "a.pnml") == net


def test_an_edit_to_half_of_a_loop_takes_effect(tmp_path):
    path = tmp_path / "a.pnml"
    pl.write(net_with(reads={"c": 2}), path)
    path.write_text(re.sub(r"(_back.*?<text>)2", r"\g<1>1", path.read_text(), flags=re.DOTALL))
    arcs = {arc.kind: str(arc.weight) for _, arc in pl.read(path).arcs if arc.place == "c"}
    assert arcs == {"input": "2", "output": "1"}
