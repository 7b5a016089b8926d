"""Positions across the rows, by a linear program: bars grow just as far as keeps their wires straight."""

import math
from collections.abc import Mapping, Sequence

from scipy.optimize import linprog
from scipy.sparse import dok_array

from petrilab.view.drawings.one_line.rows import Column

# Every position is a multiple of this, so that a wire is either straight or plainly bent.
GRID = 8.0


class Spacing:
    """Collects what must hold between columns and what is wished for, and then places them."""

    def __init__(self) -> None:
        self._costs: dict[Column, float] = {}
        # Each is a weighted sum of columns and the most that it may be.
        self._limits: list[tuple[Mapping[Column, float], float]] = []

    def keep_apart(self, left: Column, right: Column, least: float) -> None:
        """Require a distance."""
        self._limit({left: 1, right: -1}, -GRID * math.ceil(least / GRID))

    def draw_together(self, left: Column, right: Column, cost: float) -> None:
        """Charge for each pixel between two columns whose order is fixed."""
        self._costs[left] = self._costs.get(left, 0) - cost
        self._costs[right] = self._costs.get(right, 0) + cost

    def align(self, first: Sequence[Column], second: Sequence[Column], cost: float) -> None:
        """Charge for each pixel between the middles of two sets of columns."""
        difference = {column: 1 / len(first) for column in first}
        difference |= {column: -1 / len(second) for column in second}
        distance = Column()
        self._costs[distance] = cost
        for sign in 1, -1:
            self._limit({column: sign * share for column, share in difference.items()} | {distance: -1}, 0)

    def solve(self) -> None:
        """Give every column its position."""
        if not self._limits:
            return
        numbers = {column: number for number, column in enumerate(self._costs)}
        matrix = dok_array((len(self._limits), len(numbers)))
        for row, (terms, _) in enumerate(self._limits):
            for column, factor in terms.items():
                matrix[row, numbers[column]] = factor
        found = linprog(list(self._costs.values()), matrix, [most for _, most in self._limits])
        for column, position in zip(numbers, found.x.tolist(), strict=True):
            # Rounding all alike keeps the distances. Halves are common, so the step lies off them.
            column.at = GRID * math.floor(position / GRID + 0.499)

    def _limit(self, terms: Mapping[Column, float], most: float) -> None:
        for column in terms:
            self._costs.setdefault(column, 0)
        self._limits.append((terms, most))
