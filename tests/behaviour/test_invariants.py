"""Invariants, against a search over all supports."""

import math
from itertools import combinations
from random import Random

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import petrilab as pl
from petrilab.papers.jenkins_khincha import figure_1
from petrilab.view.render import to_html
from tests.models import build, kanban


def from_matrix(matrix):
    def side(column, sign):
        return {f"p{row}": sign * line[column] for row, line in enumerate(matrix) if sign * line[column] > 0}

    moves = {f"t{column}": (side(column, -1), side(column, 1)) for column in range(len(matrix[0]))}
    return build({f"p{row}": 0 for row in range(len(matrix))}, moves)


def by_supports(matrix, prefix):
    """A support is minimal exactly when its rows have one dependency, and that has one sign."""
    found = []
    for size in range(1, matrix.rows + 1):
        for rows in combinations(range(matrix.rows), size):
            basis = matrix[list(rows), :].T.nullspace()
            if len(basis) == 1 and all(value > 0 for value in basis[0]):
                scale = math.lcm(*(value.q for value in basis[0]))
                found.append(
                    sorted(
                        (f"{prefix}{row}", value * scale) for row, value in zip(rows, basis[0], strict=True)
                    )
                )
    return sorted(found)


@settings(max_examples=60)
@given(st.randoms(use_true_random=True))
def test_random_matrices(random):
    width = random.randint(1, 5)
    matrix = [
        [random.choice([0, 0, 1, -1, 1, -1, 2, -3]) for _ in range(width)]
        for _ in range(random.randint(2, 6))
    ]
    found = pl.invariants(from_matrix(matrix))
    flows = by_supports(sympy.Matrix(matrix), "p")
    assert sorted(sorted(flow.items()) for flow in found.places) == flows
    assert sorted(sorted(flow.items()) for flow in found.transitions) == by_supports(
        sympy.Matrix(matrix).T, "t"
    )
    assert bool(found.conservative) == (len({name for flow in flows for name, _ in flow}) == len(matrix))
    if found.conservative:
        weights = list(found.weights.values())
        assert min(weights) > 0
        assert (sympy.Matrix([weights]) * sympy.Matrix(matrix)).is_zero_matrix


def test_the_printed_incidence_matrix():
    assert pl.incidence_matrix(figure_1()).to_numpy().tolist() == [
        [1, -1, 1],
        [1, -1, 1],
        [-1, 1, 0],
        [-1, 1, -1],
    ]


def test_weights_beyond_64_bits_stay_exact():
    net = build(
        {f"p{i}": 0 for i in range(9)}, {f"t{i}": ({f"p{i}": 1001}, {f"p{i + 1}": 1000}) for i in range(8)}
    )
    exact = {f"p{i}": 1001**i * 1000 ** (8 - i) for i in range(9)}
    assert pl.invariants(net).places == pl.invariants(net).place_flows == [exact]
    assert pl.invariants(net).weights == exact


def test_exponentially_many_invariants_hit_the_limit_but_flows_and_conservativeness_do_not():
    stages = [[f"a{i}", f"b{i}"] for i in range(30)]
    net = build(
        {name: 0 for stage in stages for name in stage},
        {f"t{i}": (stages[i - 1], stages[i]) for i in range(30)},
    )
    found = pl.invariants(net, max_invariants=300)
    with pytest.raises(pl.LimitError, match="max_invariants"):
        _ = found.places
    assert found.conservative
    assert len(found.place_flows) == 60 - 29  # The places, less the rank of a ring of 30 transitions.
    assert "a3 − b3" in to_html(found)


def test_a_marking_dependent_arc_has_no_matrix():
    with pytest.raises(pl.PetrilabError, match="Transition 'flush'.*depends on the marking"):
        pl.invariants(build({"p": 1}, {"flush": ({"p": "p"}, None)}))


def check_basis(flows, matrix, prefix):
    """Flows must be independent solutions, as many as SymPy finds, each minimal and in lowest terms."""
    vectors = [[flow.get(f"{prefix}{row}", 0) for row in range(matrix.rows)] for flow in flows]
    assert len(flows) == len(matrix.T.nullspace()) == sympy.Matrix(vectors).rank()
    for flow, vector in zip(flows, vectors, strict=True):
        assert not any(sympy.Matrix([vector]) * matrix)
        assert all(flow.values())
        assert math.gcd(*vector) == 1
        assert next(iter(flow.values())) > 0
        support = [row for row, weight in enumerate(vector) if weight]
        assert matrix[support, :].rank() == len(support) - 1


@pytest.mark.parametrize("seed", range(40))
def test_flows_of_random_matrices(seed):
    random = Random(seed)
    width, entries = random.randint(1, 9), [0] * random.randint(1, 12) + [1, -1, 1, -1, 2, -3, 6]
    matrix = [random.choices(entries, k=width) for _ in range(random.randint(1, 9))]
    found = pl.invariants(from_matrix(matrix))
    check_basis(found.place_flows, sympy.Matrix(matrix), "p")
    check_basis(found.transition_flows, sympy.Matrix(matrix).T, "t")


def test_flows_are_shown_only_where_they_add_something():
    assert "Flows" not in to_html(pl.invariants(kanban(1)))
    moves = {"fail": ("up", {"down": 1, "trips": 1, "<alarms>": 2}), "repair": ("down", "up")}
    shown = to_html(pl.invariants(build({"up": 1, "down": 0, "trips": 0, "<alarms>": 0}, moves)))
    assert "2·trips − &lt;alarms&gt;" in shown
    assert shown.count(">up + down<") == 1


def test_a_net_with_no_nodes_has_no_flows():
    found = pl.invariants(pl.Net())
    assert found.place_flows == found.transition_flows == []
