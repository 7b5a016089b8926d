"""Sweeps, sensitivities, optima and closed forms."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas
import pytest
import sympy

import petrilab as pl
from petrilab.markov import stochastic
from petrilab.papers.damchi_sadeh import case_study
from petrilab.parameters import evaluator
from tests.models import build, kanban, queue


@pytest.fixture
def duplex():
    moves = {
        "fail": ("up", "judged", {"rate": "lam", "servers": math.inf}),
        "covered": ("judged", "down", {"weight": "c"}),
        "missed": ("judged", "hidden", {"weight": "1 - c"}),
        "found": ("hidden", "down", {"rate": "hidden / T"}),
        "repair": ("down", "up", {"rate": "mu"}),
    }
    return build({"up": 2, "judged": 0, "down": 0, "hidden": 0}, moves, lam=1e-4, c=0.99, T=500, mu=0.1)


def test_closed_forms_from_the_textbook():
    lam, mu = sympy.symbols("lam mu")
    net = pl.markov_model(
        {2: {1: "2 * lam"}, 1: {2: "mu", 0: "lam"}, 0: {1: "mu"}}, parameters={"lam": None, "mu": None}
    )
    assert sympy.simplify(pl.closed_form(net, "s0") - 2 * lam**2 / (mu**2 + 2 * lam * mu + 2 * lam**2)) == 0
    assert sympy.simplify(pl.closed_form(net, time_to="s0") - (3 * lam + mu) / (2 * lam**2)) == 0
    with pytest.raises(pl.LimitError, match="limit for a closed form"):
        pl.closed_form(kanban(1), "free1")


@pytest.mark.parametrize("measure", ["up == 0", pl.Reward("3 * down", {"missed": "T"}), None])
def test_sensitivities_agree_with_symbolic_derivatives(duplex, measure):
    formula = pl.closed_form(duplex, measure) if measure else pl.closed_form(duplex, time_to="up == 0")
    found = pl.sensitivities(duplex, measure or (lambda net: pl.first_passage(net, "up == 0").mean))
    values = {name: sympy.Rational(str(value)) for name, value in duplex.parameters.items()}
    assert found.value == pytest.approx(float(formula.subs(values)), rel=1e-13)
    assert found.derivatives == {
        name: pytest.approx(float(formula.diff(sympy.Symbol(name)).subs(values)), rel=1e-9) for name in values
    }


@pytest.mark.parametrize("edge", [0, 1])
def test_a_derivative_at_the_edge_of_a_range(duplex, edge):
    slope = (
        pl.closed_form(duplex, "up == 0").diff(sympy.Symbol("c")).subs(dict(duplex.parameters) | {"c": edge})
    )
    assert pl.sensitivities(duplex.with_parameters(c=edge), "up == 0", "c").derivatives["c"] == pytest.approx(
        float(slope), rel=1e-6
    )


def test_a_batch_equals_one_solve_a_point(duplex):
    grid = {"c": [0, 0.5, 1], "mu": [0, 1e-3, 1e3], "lam": [0, 1e-9]}
    measures = {"down": "up == 0", "cost": pl.Reward("c * down", {"covered": "mu + up"})}
    table = pl.sweep(duplex, grid, measures).to_frame()
    for row in table.itertuples():
        result = pl.steady_state(duplex.with_parameters(c=row.c, mu=row.mu, lam=row.lam))
        assert (row.down, row.cost) == pytest.approx(
            (result.mean(measures["down"]), result.mean(measures["cost"])), rel=1e-12, abs=0
        )
    with ThreadPoolExecutor(2) as executor:
        pandas.testing.assert_frame_equal(
            pl.sweep(duplex, grid, measures, executor=executor).to_frame(), table
        )


def test_a_difference_that_is_exactly_zero_in_decimals():
    net = pl.markov_model(
        [("a", "b", 1), ("b", "a", "1 - x - 0.3"), ("a", "c", 1), ("c", "a", 1e-30)], parameters={"x": 0}
    )
    assert pl.sweep(net, {"x": [0.7]}, "b")["b"].tolist() == [1]


def test_sweeps_explore_once_and_follow_changes_of_structure(monkeypatch):
    explored, explore = [], stochastic.explore
    monkeypatch.setattr(stochastic, "_RECENT_BYTES", 0)
    monkeypatch.setattr(stochastic, "explore", lambda *arguments: explored.append(1) or explore(*arguments))
    net = pl.Net(parameters={"load": 1, "room": 211})
    net.include(queue(1, 1), "")
    net = net.without("arrive")
    net.transition("arrive", outputs="waiting", inhibitors={"waiting": "room"}, rate="load")
    assert pl.sweep(net, {"load": [0.1, 0.2, 0.5]}, "waiting == 0")["waiting == 0"] == pytest.approx(
        [0.9, 0.8, 0.5]
    )
    assert len(explored) == 1
    assert pl.sweep(net, {"room": [1, 3]}, "waiting")["waiting"] == pytest.approx([0.5, 1.5])


def test_the_relay_model_is_swept_in_one_batch(monkeypatch):
    exact = pl.relay_indices(case_study().with_parameters(routine_interval=300))["security"]
    monkeypatch.setattr(evaluator, "steady_state", None)
    assert pl.sweep(case_study(), {"routine_interval": [300, 1e4]}, "security")["security"][
        0
    ] == pytest.approx(exact, rel=1e-12)


class TestOptimize:
    def test_against_calculus(self, relay):
        best = pl.optimize(relay, "T", minimize="failed + 4 / T", bounds=(1, 1e6))
        assert best.value == pytest.approx(2 / (1e-3 - 2e-6), rel=1e-6)
        assert best.interior is True
        for end in best.flat_range(0.05):
            assert 1e-6 * end / (1 + 1e-6 * end) + 4 / end == pytest.approx(1.05 * best.objective, rel=1e-5)
        assert best.curve["objective"].min() == best.objective

    def test_two_parameters_and_a_cost(self, relay):
        relay.parameter("x", 1)
        cost = pl.Reward("log(x / 7) ** 2 + log(x * T / 70) ** 2 + 1")
        assert pl.optimize(relay, ["T", "x"], minimize=cost, bounds=(0.01, 1e4)).value == pytest.approx(
            {"T": 10, "x": 7}, rel=1e-5
        )

    @pytest.mark.parametrize(
        ("objective", "value"),
        [({"minimize": "failed"}, 1), ({"maximize": "failed"}, 1e6), ({"minimize": "3"}, 1e6)],
    )
    def test_no_interior_optimum(self, relay, objective, value):
        best = pl.optimize(relay, "T", **objective, bounds=(1, 1e6))
        assert (best.value, best.interior, best.capped) == (value, False, False)

    def test_a_cap(self, relay):
        capped, free = (
            pl.optimize(relay, "T", minimize="failed + 4 / T", bounds=(1, 1e6), cap=cap)
            for cap in (500, 5000)
        )
        assert (capped.value, capped.interior, capped.capped, capped.flat_range()[1]) == (
            500,
            False,
            True,
            500,
        )
        assert capped.curve["value"].max() == 1e6
        assert (free.interior, free.capped) == (True, False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda net: pl.sweep(net, {"lam": [1, -2]}, "failed"),
            "At lam = -2: Transition 'fail', rate: it must be zero or more",
        ),
        (
            lambda net: pl.sweep(net.with_parameters(T=None), {"lam": [1]}, "failed"),
            "parameter 'T' has no value",
        ),
        (lambda net: pl.sweep(net, {"lamb": [1]}, "failed"), "Did you mean 'lam'"),
        (lambda net: pl.sweep(net, {"lam": [1]}, pl.steady_state), "must return one number"),
        (lambda net: pl.sweep(net, {"lam": np.ones(2000), "T": np.ones(2000)}, "failed"), "past the limit"),
        (lambda net: pl.optimize(net, "T", minimize="failed", bounds=(0, 1)), "0 < low < high"),
        (lambda net: pl.optimize(net, "T", bounds=(1, 2)), "either minimize= or maximize="),
        (lambda net: pl.transient(net, [-1]), "zero or more"),
        (lambda net: pl.markov_model([("a", "b", 1), ("b", "a", -1)]), "Row 2: Transition 'b → a', rate"),
    ],
)
def test_refusals(relay, call, message):
    with pytest.raises(pl.PetrilabError, match=message):
        call(relay)


def test_a_markov_model_from_a_data_frame():
    table = pandas.DataFrame({"from": [1, 2], "to": [2, 1], "rate": [1.0, 3.0]})
    net = pl.markov_model(table, initial=2)
    assert net.initial_marking == {"s2": 1}
    assert pl.steady_state(net).mean("s1") == pytest.approx(0.75)


@pytest.mark.parametrize("best", [(1000, 1.1), (1.01, 9e5, 30), (2, 3, 1.2, 8e5)])
def test_an_optimum_near_a_bound_is_not_taken_for_one_on_it(best):
    names = "wxyz"[: len(best)]
    net = build({"p": 1}, {"t": ("p", "p", {"rate": 1})}, **dict.fromkeys(names, 5))
    cost = " + ".join(f"{name} / {value} + {value} / {name}" for name, value in zip(names, best, strict=True))
    found = pl.optimize(net, list(names), minimize=cost, bounds=(1, 1e6))
    assert found.interior
    assert list(found.parameters.values()) == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("interval", [1, 100, 8760, 1e9])
@pytest.mark.parametrize(("measure", "sign"), [("failed", 1), ("healthy", -1)])
def test_the_derivative_at_a_rate_of_zero(relay, interval, measure, sign):
    """That of λT / (1 + λT) is T."""
    found = pl.sensitivities(relay.with_parameters(lam=0, T=interval), measure, "lam")
    assert found.derivatives["lam"] == pytest.approx(sign * interval, rel=1e-8)
