"""The terms of a measure. One that no run has seen to change can still outweigh all the others."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from petrilab.net.compiled.net import CompiledNet
from petrilab.net.compiled.program import evaluate
from petrilab.net.expressions.expression import names_in
from petrilab.net.expressions.parser import COMPARISONS, Operation, Tree

_MOST_PLACES = 500  # Trying each place of an expression takes room for their number squared.


class Part(NamedTuple):
    """A constant factor times a place, or times a measure of its own."""

    factor: float
    swing: float  # how far it may move in a run that is unlike those seen
    column: int
    is_place: bool
    is_condition: bool


def is_condition(tree: Tree) -> bool:
    """Whether an expression is always 0 or 1."""
    return isinstance(tree, Operation) and tree.operator in (*COMPARISONS, "and", "or", "not")


def _terms(tree: Tree, factor: float = 1.0) -> list[tuple[float, Tree]]:
    """The terms of a sum that are not constant, each with its constant factor."""
    if isinstance(tree, Fraction) or not factor:
        return []
    if not isinstance(tree, Operation):
        return [(factor, tree)]
    first, *rest = tree.operands
    varying = tuple(item for item in tree.operands if not isinstance(item, Fraction))
    constant = math.prod(float(item) for item in tree.operands if isinstance(item, Fraction))
    if tree.operator == "+":
        return [part for item in varying for part in _terms(item, factor)]
    if tree.operator == "-":
        return _terms(first, factor) + [part for item in rest for part in _terms(item, -factor)]
    if tree.operator == "negative":
        return _terms(first, -factor)
    if tree.operator == "*" and len(varying) > 1:
        return [(factor * constant, Operation("*", varying))]
    if tree.operator == "*" and varying:
        return _terms(varying[0], factor * constant)
    if tree.operator == "/" and varying == (first,) and constant:
        return _terms(first, factor / constant)
    if tree.operator == "if":
        otherwise = Operation("not", (first,))
        return _branch(first, rest[0], factor) + _branch(otherwise, rest[1], factor)
    return [(factor, tree)]


def _branch(condition: Tree, value: Tree, factor: float) -> list[tuple[float, Tree]]:
    """The terms of a value that counts only while a condition holds."""
    if isinstance(value, Fraction):
        return _terms(Operation("!=", (condition, Fraction(0))), factor * float(value))
    return [(share, Operation("if", (condition, term, Fraction(0)))) for share, term in _terms(value, factor)]


def _size(tree: Tree) -> float:
    """The scale of an expression's values, if each place holds a token and each condition is true."""
    if isinstance(tree, Fraction):
        return abs(float(tree))
    if not isinstance(tree, Operation) or is_condition(tree):
        return 1.0
    sizes = [_size(item) for item in tree.operands]
    if tree.operator == "*":
        return math.prod(sizes)
    if tree.operator == "/":
        return sizes[0] / (math.prod(sizes[1:]) or 1.0)
    return max(sizes[1:] if tree.operator == "if" else sizes)


def _effects(compiled: CompiledNet, tree: Tree, least: int = 0) -> dict[str, float]:
    """What a token in each place is worth, at the initial marking with `least` tokens or more in each."""
    names = sorted(names_in(tree))
    if len(names) > _MOST_PLACES or not names or any(name not in compiled.columns for name in names):
        return {}
    start = np.maximum(compiled.initial[[compiled.columns[name] for name in names]], least)
    steps = np.eye(len(names), dtype=int)
    markings = np.vstack([start, start + steps, np.maximum(start - steps, 0)])
    values = evaluate(tree, {name: column for column, name in enumerate(names)}, markings)
    with np.errstate(invalid="ignore"):
        gains, losses = np.nan_to_num(values[1:] - values[0], posinf=0, neginf=0).reshape(2, -1)
    return dict(zip(names, np.where(abs(gains) >= abs(losses), gains, -losses).tolist(), strict=True))


def swing(compiled: CompiledNet, tree: Tree) -> float:
    """How far one token more or less can move an expression from its first value, or else its size."""
    return max(map(abs, _effects(compiled, tree).values()), default=0) or _size(tree)


def split(compiled: CompiledNet, measure: Tree, first_column: int) -> tuple[list[Part], list[Tree]]:
    """A measure's parts, and the terms that must be watched for them, numbered from `first_column`."""
    parts: list[Part] = []
    watched: list[Tree] = []
    changing = set(compiled.rule.changes[:, 0].tolist())
    for factor, term in [] if is_condition(measure) else _terms(measure):
        if isinstance(term, str) and term in compiled.columns:
            worths = [(term, 1.0)]
        else:
            column = first_column + len(watched)
            parts.append(Part(factor, swing(compiled, term), column, False, is_condition(term)))
            watched.append(term)
            worths = [*_effects(compiled, term).items(), *_effects(compiled, term, least=1).items()]
        parts += [
            Part(factor * worth, 1.0, compiled.columns[place], is_place=True, is_condition=False)
            for place, worth in worths
            if worth and compiled.columns[place] in changing
        ]
    return parts, watched
