"""Invariants, against a search over all supports."""

import math
from itertools import combinations

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import petrilab as pl
from petrilab.papers.jenkins_khincha import figure_1
from tests.models import build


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
    assert pl.invariants(net).places == [exact]
    assert pl.invariants(net).weights == exact


def test_exponentially_many_invariants_hit_the_limit_but_conservativeness_is_still_decided():
    stages = [[f"a{i}", f"b{i}"] for i in range(30)]
    net = build(
        {name: 0 for stage in stages for name in stage},
        {f"t{i}": (stages[i - 1], stages[i]) for i in range(30)},
    )
    found = pl.invariants(net, max_invariants=300)
    with pytest.raises(pl.LimitError, match="max_invariants"):
        _ = found.places
    assert found.conservative


def test_a_marking_dependent_arc_has_no_matrix():
    with pytest.raises(pl.PetrilabError, match="Transition 'flush'.*depends on the marking"):
        pl.invariants(build({"p": 1}, {"flush": ({"p": "p"}, None)}))
