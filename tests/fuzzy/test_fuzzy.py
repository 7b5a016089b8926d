"""Fuzzy sets, event trees and rewards."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import petrilab as pl
from tests.models import build

triangle = pl.FuzzySet.triangle
corners = (
    st.lists(st.integers(0, 10), min_size=4, max_size=4).map(sorted).filter(lambda ends: ends[0] < ends[3])
)


@given(corners, corners)
def test_intersection_union_and_centroid_against_a_fine_grid(first, second):
    grid = (np.arange(100_000) + 0.5) / 10_000
    degrees = [np.interp(grid, ends, [0, 1, 1, 0]) for ends in (first, second)]
    a, b = pl.FuzzySet.trapezoid(*first), pl.FuzzySet.trapezoid(*second)
    for ours, sampled in (a & b, np.minimum(*degrees)), (a | b, np.maximum(*degrees)):
        assert ours.is_empty == (not sampled.any())
        if sampled.any():
            assert ours.centroid == pytest.approx(np.average(grid, weights=sampled), abs=1e-6)


def test_graded_terms():
    scale = pl.FuzzySet.scale(["low", "medium", "high"], 0, 10)
    graded = pl.FuzzySet.from_grades({"low": 0.5, "high": 0.5}, scale)
    assert (graded.centroid, graded.membership(1), graded.membership(5)) == (pytest.approx(5), 0.5, 0)
    with pytest.raises(pl.PetrilabError, match="Did you mean 'high'"):
        pl.FuzzySet.from_grades({"hig": 1}, scale)


def test_an_event_keeps_one_probability_throughout_the_tree():
    safety = pl.fuzzy_event_tree(("a", ("b", 10, 0), ("b", 0, 10)), {"a": 0.25, "b": triangle(0, 0.5, 1)})
    assert safety.support == pytest.approx((2.5, 7.5))
    assert pl.fuzzy_event_tree(("a", triangle(8, 9, 10), 0), {"a": triangle(0, 0.1, 0.2)}).cut(
        0.5
    ) == pytest.approx((0.85 * 8.5, 0.95 * 9.5))


def test_rewards_meet_through_vanishing_states():
    moves = {
        "direct": ("ok", "reserve", {"rate": 1}),
        "loss": ("ok", "dead", {"rate": 2}),
        "detect": ("dead", "asking", {"weight": 1}),
        "transfer": ("asking", "reserve", {"weight": 1}),
        "repair": ("reserve", "ok", {"rate": 1}),
    }
    net = build({"ok": 1, "dead": 0, "asking": 0, "reserve": 0}, moves)
    box = lambda low, high: pl.FuzzySet.trapezoid(low, low, high, high)  # noqa: E731
    result = pl.performability(net, {"direct": box(2, 10), "loss": box(6, 10), "transfer": box(0, 8)})
    assert result.rewards.tolist() == [10, 7]
    assert result.steady == pytest.approx(10 / 4 + 7 * 3 / 4)
    assert result.instantaneous([0.5])[0] == pytest.approx(7.75 + 2.25 * math.exp(-2))
    assert result.accumulated([0.5])[0] == pytest.approx(7.75 / 2 - 2.25 * math.expm1(-2) / 4)
    with pytest.raises(pl.PetrilabError, match=r"state \(reserve\) has no reward.*'loss', 'transfer'"):
        pl.performability(net, {"loss": triangle(6, 7, 8), "transfer": triangle(8, 9, 10)})
