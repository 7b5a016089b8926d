"""Positive numbers that neither underflow nor overflow.

Two likely regimes of a chain can be joined only through states of probability 1e-400, which floating
point calls zero. A wide number is a fraction times a whole power of 2**256. It is stored as a complex
number, with the fraction as its real part and the power as its imaginary part, so arrays of them are
ordinary arrays. See Fukushima, "Numerical computation of spherical harmonics of arbitrary degree and
order by extending exponent of floating point numbers" (2012).

`plus`, `times`, `over` and `exceeds` serve inside kernels, and take either two floats or two wide
numbers. One kernel is thus both the quick version of an algorithm and the safe one.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from petrilab.support.kernels import kernel, step

# Floats serve while the flows of a chain lie within this factor of the largest. What underflows is then
# too small to count.
FLOAT_RANGE = 1e-250
_BITS = 256
_BASE = 2.0**_BITS
_LARGEST_FRACTION = 2.0 ** (_BITS // 2)


def _on_both(for_floats: Callable[[Any, Any], Any]) -> Callable[[Any], Any]:
    """Let an operation on wide numbers stand in a kernel, where floats get `for_floats` instead."""

    def register(for_wide: Any) -> Any:
        def choose(first: Any, second: Any) -> Any:
            chosen = step(for_wide if isinstance(first, types.Complex) else for_floats)
            return lambda first, second: chosen(first, second)

        choose.__annotations__.clear()  # Numba wants the same signature as that of the lambda.
        overload(for_wide, jit_options={"forceinline": True})(choose)
        return for_wide

    return register


@step
def _number(fraction: float, power: float) -> complex:
    if fraction > _LARGEST_FRACTION:
        return complex(fraction / _BASE, power + 1)
    if fraction < 1 / _LARGEST_FRACTION:
        return complex(fraction * _BASE, power - 1) if fraction else 0j
    return complex(fraction, power)


@_on_both(lambda first, second: first + second)
def plus(first: Any, second: Any) -> Any:
    """The sum."""
    if first.real == 0:
        return second
    gap = first.imag - second.imag
    if gap == 0:
        return _number(first.real + second.real, first.imag)
    if second.real == 0 or gap > 1:
        return first
    if gap == 1:
        return _number(first.real + second.real / _BASE, first.imag)
    if gap == -1:
        return _number(second.real + first.real / _BASE, second.imag)
    return second


@_on_both(lambda first, second: first * second)
def times(first: Any, second: Any) -> Any:
    """The product."""
    return _number(first.real * second.real, first.imag + second.imag)


@_on_both(lambda first, second: first / second)
def over(first: Any, second: Any) -> Any:
    """The quotient."""
    return _number(first.real / second.real, first.imag - second.imag)


@_on_both(lambda first, second: first > second)
def exceeds(first: Any, second: Any) -> Any:
    """Whether the first is the larger."""
    if first.imag == second.imag or first.real == 0 or second.real == 0:
        return first.real > second.real
    return first.imag > second.imag


def is_wide(numbers: np.ndarray) -> bool:
    """Whether an array holds wide numbers."""
    return numbers.dtype.kind == "c"


def widen(numbers: np.ndarray) -> np.ndarray:
    """An array as wide numbers."""
    if is_wide(numbers):
        return numbers
    powers = (np.frexp(numbers)[1] + _BITS // 2 - 1) // _BITS
    return np.ldexp(numbers, -_BITS * powers) + 1j * powers


def narrow(numbers: np.ndarray) -> np.ndarray:
    """An array as floats. What is too small becomes zero."""
    if not is_wide(numbers):
        return numbers
    return np.ldexp(numbers.real, _BITS * np.clip(numbers.imag, -5, 5).astype(np.int32))


def products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Multiply two arrays of one length. The second may hold floats where the first is wide."""
    if not is_wide(first):
        return first * second
    result = np.empty_like(first)
    _multiply(first, widen(second), result)
    return result


def quotients(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Divide two arrays of one length and kind."""
    if not is_wide(first):
        return first / second
    return products(first, 1 / second.real - 1j * second.imag)


def sums(groups: np.ndarray, numbers: np.ndarray, count: int) -> np.ndarray:
    """The sum of the numbers in each of `count` groups."""
    if not is_wide(numbers):
        return np.bincount(groups, numbers, count).astype(float, copy=False)
    totals = np.zeros(count, complex)
    _add_up(groups.astype(np.int64), numbers, totals)
    return totals


def total(numbers: np.ndarray) -> np.ndarray:
    """The sum, as an array of one."""
    return sums(np.zeros(len(numbers), np.int64), numbers, 1)


def shares(numbers: np.ndarray) -> np.ndarray:
    """Each number over the sum of them all."""
    if not is_wide(numbers):
        return numbers / numbers.sum()
    return quotients(numbers, np.repeat(total(numbers), len(numbers)))


def log_ratios(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The logarithms of the quotients, as floats."""
    ratios = quotients(first, second)
    if not is_wide(first):
        return np.log(ratios, out=ratios)
    return np.log(ratios.real) + ratios.imag * math.log(_BASE)


@kernel
def _multiply(first: np.ndarray, second: np.ndarray, result: np.ndarray) -> None:
    for index in range(len(result)):
        result[index] = times(first[index], second[index])


@kernel
def _add_up(groups: np.ndarray, numbers: np.ndarray, totals: np.ndarray) -> None:
    for index in range(len(groups)):
        totals[groups[index]] = plus(totals[groups[index]], numbers[index])
