"""Changing a net in place. Each result is set beside the same net, declared afresh."""

import inspect
import math
import pickle

import pytest

import petrilab as pl
from petrilab.net.access import copies_of, has_default_servers, parameter_notes, set_outranks
from tests.models import build, every_feature


def one_transition(**options):
    return build({"a": 2, "b": 0}, {"t": ("a", "b", options), "u": ("b", "a")}, k=2)


def wired(p="p", q="q", k="k", r="r", d="d", t="t"):
    """A net in which each name is used in every way that it can be."""
    ticks = {key: f"`{name}`" for key, name in {"p": p, "k": k, "r": r, "d": d}.items()}
    net = pl.Net()
    net.parameter(k, 2, unit="h", label="Count")
    net.place(p, ticks["k"], capacity="{k} + 1".format(**ticks))
    net.place(q, hold=ticks["k"])
    net.register(r, ticks["k"])
    net.decision(d, "{p} > {r}".format(**ticks))
    net.transition(t, {p: ticks["p"]}, q, guard="not{d}and{p}".format(**ticks), interval=(0, ticks["k"]))
    net.transition("u", q, p, delay=pl.uniform(0, ticks["k"]), updates={r: "{r} + {p}".format(**ticks)})
    net.transition("v", inhibitors=p, interval=(0, 1))
    set_outranks(net, "v", [t])
    return net


@pytest.mark.parametrize("new", ["other", "two words", "1", "and", "exp"])
@pytest.mark.parametrize("old", "pqkrdt")
def test_everything_follows_a_new_name(old, new):
    net = wired()
    net.change(old, name=new)
    assert net == wired(**{old: new})


@pytest.mark.parametrize(
    ("before", "changes", "after"),
    [
        ({"rate": 1, "servers": 2}, {"delay": 3}, {"delay": 3, "servers": 2}),
        ({"delay": 1, "servers": math.inf, "clock": "keep"}, {"weight": 3}, {"weight": 3}),
        ({"rate": 1, "servers": "k"}, {"rate": None}, {}),
        ({"rate": 1, "servers": "k"}, {"servers": None}, {"rate": 1}),
        ({"rate": 1, "servers": math.inf}, {"rate": 2}, {"rate": 2, "servers": math.inf}),
        ({"delay": 1}, {"rate": None}, {"delay": 1}),
        ({"weight": 1}, {"interval": (1, 2)}, {"interval": (1, 2)}),
        ({"weight": 1, "priority": 3}, {"delay": 2}, {"delay": 2, "priority": 3}),
        ({"weight": 1, "priority": 3}, {"rate": 2}, {"rate": 2}),
        ({"weight": 1, "priority": 3}, {"delay": pl.exponential(rate=2)}, {"rate": 2}),
        ({"weight": 1, "priority": 3}, {"priority": None}, {"weight": 1}),
        (
            {"guard": "a", "label": "x", "position": (1, 2)},
            {"guard": None, "label": None},
            {"position": (1, 2)},
        ),
        ({"reads": "b", "inhibitors": "b"}, {"reads": {"a": 2}}, {"reads": {"a": 2}, "inhibitors": "b"}),
        ({"reads": "b"}, {"reads": None}, {}),
    ],
)
def test_a_change_keeps_what_still_suits(before, changes, after):
    net = one_transition(**before)
    net.change("t", **changes)
    assert net == one_transition(**after)


def test_every_keyword_of_a_declaration_can_be_changed():
    for kind, node in ("place", "a"), ("transition", "t"), ("parameter", "k"):
        keywords = set(inspect.signature(getattr(pl.Net, kind)).parameters) - {"self", "name", "replace"}
        net = one_transition(rate=1, label="x")
        net.change(node, **dict.fromkeys(keywords))
        fresh = one_transition(rate=1, label="x")
        if kind == "parameter":
            fresh = fresh.with_parameters(k=None)
        else:
            getattr(fresh, kind)(node, replace=True)
        assert net == fresh != one_transition(rate=1, label="x")


def test_an_empty_change_changes_nothing():
    net = every_feature()
    for kind in "parameter", "place", "register", "decision", "transition":
        for name in getattr(net, f"{kind}s"):
            net.change(name, kind=kind, name=name)
    assert net == every_feature()


def test_replacing_keeps_the_order_and_a_places_arcs():
    net = one_transition(rate=1, reads="b")
    net.place("a", 5, replace=True)
    net.transition("t", "b", weight=2, replace=True)
    net.place("c", replace=True)
    assert net == build({"a": 5, "b": 0, "c": 0}, {"t": ("b", None, {"weight": 2}), "u": ("b", "a")}, k=2)


def test_removing():
    net = build({"a": 2, "b": 0}, {"t": ({"a": "a"}, "b"), "u": ("b", "a", {"rate": "k"})}, k=2)
    for name in "a", "u", "k":
        net.remove(name)
    assert net == build({"b": 0}, {"t": (None, "b")})


@pytest.mark.parametrize(
    "edit",
    [
        lambda net: net.remove("t"),
        lambda net: net.change("t", rate=1),
        lambda net: net.transition("t", replace=True),
        lambda net: net.change("v", interval=None),
    ],
)
def test_a_priority_between_two_intervals_goes_with_either(edit):
    net = wired()
    edit(net)
    assert net.transitions["v"].outranks == ()


REFUSALS = {
    "place 'p'. Give replace=True": lambda net: net.place("p"),
    "transition 't'. Give replace=True": lambda net: net.transition("t"),
    "parameter 'k'. Choose another": lambda net: net.place("k", replace=True),
    "no place 'z'": lambda net: net.transition("t", "z", replace=True),
    "already has a place 'q'": lambda net: net.change("p", tokens=1, name="q"),
    "name must be text": lambda net: net.change("p", name=None),
    "more than its capacity": lambda net: net.change("p", tokens=9, name="z"),
    "Did you mean 'tokens'": lambda net: net.change("p", token=1),
    "both rate= and delay=": lambda net: net.change("t", rate=1, delay=1),
    "servers= needs": lambda net: net.change("t", servers=2),
    "no place 'y'": lambda net: net.change("t", rate=1, outputs="y"),
    "Place 'p', tokens.*k = 0.5": lambda net: net.change("k", value=0.5, unit="s"),
    "unit must be text": lambda net: net.change("k", value=3, unit=3),
    "label must be text": lambda net: net.parameter("z", 1, label=3),
    "cannot use decision": lambda net: net.change("d", condition="d"),
    "decision 'd' and transitions 't', 'u'": lambda net: net.remove("p"),
    "places 'p', 'q' and register 'r'": lambda net: net.remove("k"),
    "remove register 'r'": lambda net: net.remove("r"),
    "no place, transition or parameter 'z'": lambda net: net.remove("z"),
    "no transition 'p'": lambda net: net.remove("p", kind="transition"),
    "no kind": lambda net: net.remove("p", kind=["place"]),
    "Expected the name": lambda net: net.change(net.places["p"], tokens=1),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_leaves_the_net_as_it_was(message):
    net = wired()
    with pytest.raises(pl.PetrilabError, match=message):
        REFUSALS[message](net)
    assert net == wired()


def test_a_shared_name_needs_its_kind():
    net = every_feature()
    with pytest.raises(pl.PetrilabError, match="kind='place' or kind='transition'"):
        net.remove("idle")
    net.change("idle", kind="transition", name="busy")
    assert (next(iter(net.places)), next(iter(net.transitions))) == ("idle", "busy")
    assert str(net.transitions["busy"].rate) == "lambda * idle"


def test_included_copies_follow_and_other_nets_do_not(relay):
    net = pl.Net()
    net.include(relay, "a_")
    twin, places = net.copy(), net.places
    net.change("a_healthy", name="up")
    net.change("a_fail", name="break")
    net.remove("a_failed")
    net.remove("a_test")
    assert copies_of(net) == (("relay", "a_", ("up",), ("break",)),)
    assert list(places) == ["up"]
    assert list(twin.places) == list(copies_of(twin)[0].places) == ["a_healthy", "a_failed"]


def test_units_and_labels_stay_with_their_parameters(relay):
    plain = relay.copy()
    relay.change("T", unit="h")
    relay.change("T", label="Test interval", value=10)
    relay.change("lam", unit="1/h")
    assert relay.with_parameters(T=8760) != plain
    host = pl.Net(parameters={"lam": 1})
    host.include(pickle.loads(pickle.dumps(relay)).with_parameters(T=5), fuse={"lam": "lam"})
    host.include(relay, "b_")
    notes = {name: parameter_notes(host, name) for name in host.parameters}
    assert notes == {"lam": (None, ""), "T": ("h", "Test interval"), "b_lam": ("1/h", ""), "b_T": notes["T"]}
    relay.change("T", unit=None, label=None, value=8760)
    relay.change("lam", unit="")
    assert relay == plain


def test_the_net_knows_whether_servers_were_chosen():
    assert repr(inspect.signature(pl.Net.transition).parameters["servers"].default) == "1"
    net, chosen = one_transition(rate=1), one_transition(rate=1, servers=1)
    assert net == chosen
    for each in net, chosen:
        each.change("t", name="s", delay=2)
    host = pl.Net()
    host.include(net.copy(), "a_")
    host.include(chosen.copy(), "b_")
    assert [has_default_servers(host, name) for name in ("a_s", "b_s")] == [True, False]
    host.change("a_s", servers=1)
    host.change("b_s", servers=None)
    assert [has_default_servers(host, name) for name in ("a_s", "b_s")] == [False, True]
