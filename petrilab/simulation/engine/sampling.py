"""Random delays inside the event loop.

The generator is xoshiro256++ (Blackman and Vigna), seeded for each run from the seed and the run's
number. So a run is the same whichever worker makes it.
"""

import math

import numpy as np

from petrilab.support.kernels import kernel, step

# A delay's family, and what its two numbers are.
FIXED = 0  # the time, and what rounding took from it
UNIFORM = 1  # low, width
WEIBULL = 2  # 1 / shape, scale
LOGNORMAL = 3  # mean and deviation of the logarithm
NORMAL = 4  # mean and deviation before truncation
GAMMA = 5  # shape, scale
CAPPED = 6  # rate, cap
TABLE = 7  # first index and number of the observed values
STOCKED = 8  # the number of a stock of values that SciPy draws


@step
def scramble(word: np.uint64) -> np.uint64:
    """SplitMix64's output function."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@step
def seed_run(random: np.ndarray, run: int) -> None:
    """Set words 0 to 4 of the state from the seed in word 5. Word 4 is a second, separate stream."""
    for index in range(5):
        random[index] = scramble(random[5] + np.uint64(5 * run + index + 1) * np.uint64(0x9E3779B97F4A7C15))


@step
def uniform(random: np.ndarray) -> float:
    """A number strictly between 0 and 1."""
    a, b, c, d = random[0], random[1], random[2], random[3]
    total = a + d
    result = ((total << np.uint64(23)) | (total >> np.uint64(41))) + a
    c, d = c ^ a, d ^ b
    random[0], random[1], random[2] = a ^ d, b ^ c, c ^ (b << np.uint64(17))
    random[3] = (d << np.uint64(45)) | (d >> np.uint64(19))
    return (np.int64(result >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def _normal(random: np.ndarray) -> float:
    return math.sqrt(-2 * math.log(uniform(random))) * math.cos(2 * math.pi * uniform(random))


@kernel
def _gamma(shape: float, random: np.ndarray) -> float:
    """Marsaglia and Tsang's method."""
    boost = math.pow(uniform(random), 1 / shape) if shape < 1 else 1.0
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    while True:
        x = _normal(random)
        v = 1 + x / math.sqrt(9 * d)
        v = v * v * v
        if v > 0 and math.log(uniform(random)) < x * x / 2 + d - d * v + d * math.log(v):
            return boost * d * v


@kernel
def draw(family: int, first: float, second: float, table: np.ndarray, random: np.ndarray) -> float:
    """One delay of any family but FIXED and STOCKED."""
    if family == WEIBULL:
        return second * math.exp(first * math.log(-math.log(uniform(random))))
    if family == UNIFORM:
        return first + second * uniform(random)
    if family == LOGNORMAL:
        return math.exp(first + second * _normal(random))
    if family == GAMMA:
        return second * _gamma(first, random)
    if family == CAPPED:
        value = -math.log(uniform(random)) / first
        return value if value < second else second
    if family == TABLE:
        return table[int(first) + int(second * uniform(random))]
    value = -1.0
    while value < 0:
        value = first + second * _normal(random)
    return value
