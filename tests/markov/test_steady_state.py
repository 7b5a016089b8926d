"""Chains and their steady states, against closed forms and exact fractions."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings

import petrilab as pl
from petrilab.markov import stochastic
from petrilab.markov.solvers import stationary
from petrilab.papers.jenkins_khincha import PRESELECTION, overcurrent_scheme
from tests import oracles
from tests.models import build, components, kanban, queue


def relative(values, tolerance):
    return pytest.approx(values, rel=tolerance, abs=0)


def check_against_fractions(plain, method="auto", tolerance=1e-12):
    exact, net = oracles.Exact(plain), oracles.to_net(plain)
    if exact.trapped:
        with pytest.raises(pl.PetrilabError, match="Timeless trap"):
            pl.steady_state(net)
        return
    result = pl.steady_state(net, method=method)
    markings = [
        oracles.as_tuple(result.chain.marking(state), len(plain.tokens)) for state in range(result.states)
    ]
    assert sorted(markings) == sorted(exact.tangible)
    assert result.probabilities.tolist() == relative(
        [float(exact.probabilities[item]) for item in markings], tolerance
    )
    flows = [float(exact.throughput(index)) for index in range(len(plain.moves))]
    assert list(result.throughputs.values()) == relative(flows, tolerance)
    rates = np.array([[float(exact.rates[a].get(b, 0)) for b in markings] for a in markings])
    assert result.chain.rates.toarray() == relative(rates, 1e-12)
    assert result.chain.initial.sum() == pytest.approx(1)


@settings(max_examples=200)
@given(oracles.plains())
def test_random_gspns(plain):
    check_against_fractions(plain)


@given(oracles.plains(stiff=True))
def test_random_stiff_gspns(plain):
    check_against_fractions(plain)


@given(oracles.plains(stiff=True))
def test_the_iterative_solver_on_random_stiff_gspns(plain):
    check_against_fractions(plain, "iterative", 1e-8)


@given(oracles.plains(stiff=True))
def test_sparse_elimination_on_random_stiff_gspns(plain):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stationary, "DENSE_STATES", 1)
        check_against_fractions(plain, "direct")


@pytest.mark.parametrize(
    ("cards", "throughput"), [(1, 0.0925846346), (2, 0.1738717062), (3, 0.2330711660), (4, 0.2758897531)]
)
def test_kanban(cards, throughput):
    assert pl.steady_state(kanban(cards)).throughput("tin") == pytest.approx(throughput, abs=5e-11)


def product_form_error(rates, **options):
    table = pl.steady_state(components(rates), **options).to_frame()
    factors = [np.where(table[f"down{index}"], *pair) / sum(pair) for index, pair in enumerate(rates)]
    return abs(table["probability"] / np.prod(factors, axis=0) - 1).max()


@pytest.mark.parametrize(
    "rates",
    [
        np.c_[np.logspace(-9, -3, 16), np.logspace(-1, 4, 16)],
        np.c_[np.logspace(-9, 3, 16), np.logspace(-8, 4, 16)],
        10 ** np.random.default_rng(1).uniform(-9, 4, (16, 2)),
    ],
    ids=["quick repairs", "nearly decomposable", "random"],
)
def test_sixteen_stiff_components(rates):
    assert product_form_error(rates) < 1e-8


def test_two_thousand_stiff_states_to_twelve_digits():
    sizes, rates = (16, 5, 5, 5), [(1e-9, 1e-6), (1e-8, 1e4), (3e2, 1e-3), (1, 2)]
    net = pl.Net()
    for index, (size, pair) in enumerate(zip(sizes, rates, strict=True)):
        net.include(queue(*pair, capacity=size - 1), f"q{index}_")
    table = pl.steady_state(net).to_frame()
    exact = np.ones(2000)
    for index, (size, (up, down)) in enumerate(zip(sizes, rates, strict=True)):
        weights = [(Fraction(up) / Fraction(down)) ** count for count in range(size)]
        exact *= np.array([float(weight / sum(weights)) for weight in weights])[table[f"q{index}_waiting"]]
    assert exact.min() < 1e-100
    assert abs(table["probability"] / exact - 1).max() < 1e-12


@pytest.mark.parametrize(("capacity", "arrival"), [(1500, 1e-3), (1500, 1e3), (50_000, 0.5), (50_000, 2)])
def test_probabilities_that_underflow_do_not_spoil_the_others(capacity, arrival):
    probabilities = pl.steady_state(queue(arrival, 1, capacity)).probabilities[:: 1 if arrival < 1 else -1]
    ratio = min(arrival, 1 / arrival)
    assert probabilities[:80] == relative((1 - ratio) * ratio ** np.arange(80), 1e-12)


def test_a_slow_grid_is_solved():
    net = pl.Net()
    net.include(queue(1, 1.01, 99), "a_")
    net.include(queue(2, 1.99, 99), "b_")
    weights = (1 / 1.01) ** np.arange(100)
    assert pl.steady_state(net).mean("a_waiting") == relative(weights @ np.arange(100) / weights.sum(), 1e-8)


def test_a_solver_that_has_not_converged_raises(monkeypatch):
    monkeypatch.setattr(stationary, "MAX_CYCLES", 2)
    with pytest.raises(pl.LimitError, match="has not converged"):
        pl.steady_state(queue(1, 1.001, 5000), method="iterative")


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_no_result_depends_on_the_unit_of_time(scale):
    rates = 10 ** np.random.default_rng(2).uniform(-6, 2, (12, 2))
    assert product_form_error(rates * scale) < 1e-8


@pytest.mark.parametrize("servers", [1, 3, math.inf])
def test_servers_give_the_erlang_queues(servers):
    weights = np.cumprod([1, *(2 / min(count, servers) for count in range(1, 7))])
    assert pl.steady_state(queue(2, 1, 6, servers)).probabilities == relative(weights / weights.sum(), 1e-13)


def test_a_loop_of_immediates_that_is_all_but_closed():
    net = build(
        {"wait": 1, "a": 0, "b": 0, "x": 0, "y": 0},
        {
            "go": ("wait", "a", {"rate": 1}),
            "ab": ("a", "b", {"weight": 1}),
            "ba": ("b", "a", {"weight": 1}),
            "ax": ("a", "x", {"weight": 1e-20}),
            "by": ("b", "y", {"weight": 3e-20}),
        },
    )
    result = pl.steady_state(net)
    assert result.closed_classes == 2
    assert result.mean("x") == relative(0.25, 1e-12)
    assert result.sojourn_times.tolist() == [1, math.inf, math.inf]
    with pytest.raises(
        pl.PetrilabError, match=r"from the marking \(a\), the immediate transitions 'ab', 'ba'"
    ):
        pl.steady_state(net.without("ax", "by"))


def test_new_rates_reuse_the_graph_and_other_changes_do_not(monkeypatch):
    net = build(
        {"up": "n", "down": 0},
        {
            "fail": ("up", "down", {"rate": "a * up + a * down", "guard": "down < most"}),
            "repair": ("down", "up", {"rate": "b"}),
        },
        n=1,
        a=1,
        b=1,
        most=9,
    )
    pl.steady_state(net)
    with monkeypatch.context() as patch:
        patch.setattr(stochastic, "explore", None)
        assert pl.steady_state(net.with_parameters(a=3)).mean("down") == pytest.approx(0.75)
    assert pl.steady_state(net.with_parameters(b=0)).mean("down") == 1
    assert pl.steady_state(net.with_parameters(a=0)).states == 1
    assert pl.steady_state(net.with_parameters(n=3)).states == 4
    assert pl.steady_state(net.with_parameters(n=3, most=2)).states == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "'t' has no timing"),
        ({"rate": "x"}, "Transition 't', rate: parameter 'x' has no value"),
        ({"rate": "1 - 2 * p"}, r"'t': its rate or weight is -1 in the marking \(p\)"),
        ({"interval": (1, 2)}, "'t' has a firing interval"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pl.PetrilabError, match=message):
        pl.steady_state(build({"p": 1}, {"t": ("p", None, options)}, x=None))


class TestCyclesAndPreselection:
    @pytest.mark.parametrize("solver", [pl.steady_state, pl.cycle_method])
    def test_table_1_and_the_race(self, solver):
        chosen = solver(overcurrent_scheme(), preselection=PRESELECTION)
        assert chosen.probabilities == pytest.approx([0.645161, 0.139785, 0.193548, 0.021505], abs=5e-7)
        assert chosen.sojourn_times == pytest.approx([5, 13 / 12, 5 / 3, 5 / 3])
        assert chosen.throughput("t3") == pytest.approx(0.1 / 7.75)
        assert solver(overcurrent_scheme()).probabilities == pytest.approx(
            [0.681818, 0.090909, 0.181818, 0.045455], abs=5e-7
        )

    @pytest.mark.parametrize("solver", [pl.steady_state, pl.cycle_method])
    def test_preselection_equals_an_immediate_choice(self, solver):
        net = overcurrent_scheme().without("t2", "t3")
        for name, ready, done, rate in ("t2", "p2", "p5", 1.2), ("t3", "p4", "p6", 0.3):
            net.place(f"{name}_chosen")
            net.transition(f"choose_{name}", "p3", f"{name}_chosen", weight=PRESELECTION[name])
            net.transition(name, [f"{name}_chosen", ready], done, rate=rate)
        assert solver(net).mean("t2_chosen + t3_chosen") == pytest.approx(0.139785, abs=5e-7)
        assert solver(net).throughput("choose_t2") == pytest.approx(0.9 / 7.75)

    def test_the_shared_marking_need_not_be_the_first(self):
        result = pl.cycle_method(queue(1, 2, 2))
        assert result.probabilities == pytest.approx([4 / 7, 2 / 7, 1 / 7])

    def test_refusals(self):
        with pytest.raises(pl.PetrilabError, match="marking that every cycle visits"):
            pl.cycle_method(queue(1, 2, 3))
        with pytest.raises(pl.LimitError, match="max_cycles"):
            pl.cycle_method(overcurrent_scheme(), max_cycles=1)
        with pytest.raises(pl.PetrilabError, match="'t3' is enabled beside preselected ones"):
            pl.steady_state(overcurrent_scheme(), preselection={"t2": 0.9})


def test_likely_states_beyond_a_valley_of_underflow():
    """The two ends mirror each other, and the middle has a probability of 1e-360."""
    net = queue(1, 1, capacity=80).without("arrive", "serve")
    net.transition("up", outputs="waiting", rate="1e-9 if waiting < 40 else 1")
    net.transition("down", "waiting", rate="1 if waiting <= 40 else 1e-9")
    assert pl.steady_state(net).probability("waiting > 40") == pytest.approx(0.5, rel=1e-12)
