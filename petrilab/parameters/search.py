"""The search for the least value of a measure within bounds: a logarithmic grid, then a local method."""

from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from petrilab.parameters.evaluator import Evaluator
from petrilab.support.errors import LimitError

CURVE_POINTS = 41
_GRID_POINTS = 200
_EVALUATIONS_A_PARAMETER = 1500
# Objectives that differ by less than this share are taken as equal, being within the solvers' rounding.
_NOISE = 1e-13
_NUDGE = 1.05


class Search:
    """Minimises the signed objective, less the evaluator's offset, over the logarithms of the parameters."""

    def __init__(self, evaluator: Evaluator, sign: int) -> None:
        self.evaluator, self.sign = evaluator, sign
        self._known: dict[bytes, float] = {}

    def objective(self, height: Any) -> Any:
        """The user's measure, for what `at` gives."""
        return self.evaluator.offsets[0] + self.sign * height

    def at(self, points: np.ndarray) -> np.ndarray:
        """The height of each row of parameter values. The lowest is the best."""
        missing = [row for row in points if row.tobytes() not in self._known]
        if missing:
            values = self.sign * self.evaluator(np.array(missing))[:, 0]
            self._known |= dict(zip((row.tobytes() for row in missing), values.tolist(), strict=True))
        return np.array([self._known[row.tobytes()] for row in points])

    def _one(self, logarithms: Any) -> float:
        return float(self.at(np.exp(np.atleast_1d(logarithms))[None])[0])

    def best(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """A grid finds the valley, a local method its floor, and an edge wins if it is as good."""
        count = CURVE_POINTS if len(low) == 1 else max(3, int(_GRID_POINTS ** (1 / len(low))))
        grid = np.array(list(product(*np.geomspace(low, high, count).T)))
        self.evaluator.centre(grid[np.argmin(self.at(grid))])
        if self.evaluator.offsets[0]:
            self._known.clear()
        point = grid[np.argmin(self.at(grid))]
        start, box = np.log(point), np.log([low, high])
        if np.isfinite(self.at(point[None])[0]):
            if len(low) == 1:
                found = self._along_line(start, box, float(box[1, 0] - box[0, 0]) / (count - 1))
            else:
                found = self._descend(start, box, np.pi / (count - 1) / 2)
            if self._one(found) < self.at(point[None])[0]:
                point = np.clip(np.exp(found), low, high)
        for index, edge in product(range(len(low)), (low, high)):
            moved = np.where(np.arange(len(low)) == index, edge, point)
            here, there = self.at(np.array([point, moved]))
            if there <= here or there - here <= _NOISE * abs(here):
                point = moved
        return point

    def is_flat(self, point: np.ndarray, index: int, low: float, high: float) -> bool:
        """Whether moving one parameter a little to either side changes the height only by rounding."""
        points = np.tile(point, (3, 1))
        points[1:, index] = np.clip([point[index] / _NUDGE, point[index] * _NUDGE], low, high)
        heights = self.at(points)
        return bool(np.isfinite(heights).all() and np.ptp(heights) < _NOISE * abs(heights[0]))

    def _along_line(self, start: np.ndarray, box: np.ndarray, spacing: float) -> np.ndarray:
        """Brent's method, between the grid's neighbours of the start."""
        window = np.clip([[-spacing], [spacing]], *(box - start))[:, 0]
        found = minimize_scalar(
            lambda shift: self._one(start + shift), bounds=window, options={"xatol": 1e-8}
        )
        return start + found.x

    def _descend(self, start: np.ndarray, box: np.ndarray, step: float) -> np.ndarray:
        """Nelder-Mead on angles whose cosines span the box. A simplex that met a bound would stick to it."""

        def inside(angles: np.ndarray) -> np.ndarray:
            return box[0] + (box[1] - box[0]) * (1 - np.cos(angles)) / 2

        angles = np.arccos(np.clip(1 - 2 * (start - box[0]) / (box[1] - box[0]), -1, 1))
        most = _EVALUATIONS_A_PARAMETER * len(start)
        for size in step, step / 8:  # A second, fresh simplex frees one that went flat.
            simplex = angles + np.vstack([0 * angles, size * np.eye(len(angles))])
            options = {
                "xatol": 2e-8,
                "fatol": np.inf,
                "initial_simplex": simplex,
                "maxfev": most,
                "maxiter": most,
            }
            result = minimize(
                lambda angles: self._one(inside(angles)), angles, method="Nelder-Mead", options=options
            )
            if not result.success:
                raise LimitError(f"The search did not settle within {most:,} evaluations. Narrow the bounds.")
            angles = result.x
        return inside(angles)
