"""Expressions that read places, as programs for a small stack machine.

Programs are data, so one compiled machine serves every net. An undefined value is NaN. It spreads
through every operator, except where ``and``, ``or`` or ``if`` would not have looked at it.
"""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction

import numpy as np

from petrilab.net.elements import MAX_TOKENS
from petrilab.net.expressions.parser import Operation, Tree
from petrilab.support.kernels import kernel
from petrilab.support.numba_internals import bare

# "count" is internal: it passes a possible number of tokens and turns anything else into NaN.
_UNARY = ("negative", "not", "abs", "ceil", "floor", "exp", "log", "sqrt", "count")
_BINARY = ("+", "*", "/", "//", "%", "**", "min", "max", "<", "<=", ">", ">=", "==", "!=", "and", "or")
_CODES = {
    name: code for code, name in enumerate(("end", "number", "place", "register", "if", *_UNARY, *_BINARY))
}
(END, NUMBER, PLACE, REGISTER, IF, NEGATIVE, NOT, ABS, CEIL, FLOOR, EXP, LOG, SQRT, COUNT) = range(14)
(ADD, MULTIPLY, DIVIDE, QUOTIENT, REMAINDER, POWER, MIN, MAX, LT, LE, GT, GE, EQ, NE, AND, OR) = range(14, 30)
# The parser limits a tree's depth, and a level keeps at most two values waiting. The values of a
# net's registers follow the stack, in the same array.
STACK_SIZE = 512


class Assembler:
    """Collects programs into one array of (code, argument) rows."""

    def __init__(self, columns: Mapping[str, int], registers: Iterable[str] = ()) -> None:
        self._columns = columns
        self._registers = {name: STACK_SIZE + index for index, name in enumerate(registers)}
        self._rows: list[tuple[float, float]] = []

    def add(self, tree: Tree) -> int:
        """Append a tree that names only places and registers, and return its program's first row."""
        start = len(self._rows)
        self._emit(tree)
        self._rows.append((END, 0))
        return start

    def array(self) -> np.ndarray:
        """All programs so far."""
        return np.array(self._rows, dtype=np.float64).reshape(-1, 2)

    def _emit(self, tree: Tree) -> None:
        if isinstance(tree, Fraction):
            self._rows.append((NUMBER, float(tree)))
        elif isinstance(tree, Operation):
            binary = tree.operator in _BINARY
            for position, operand in enumerate(tree.operands):
                self._emit(operand)
                if (binary and position > 0) or position == len(tree.operands) - 1:
                    self._rows.append((_CODES[tree.operator], 0))
        elif tree in self._registers:
            self._rows.append((REGISTER, self._registers[tree]))
        else:
            self._rows.append((PLACE, self._columns[tree]))


@kernel
def run(programs: np.ndarray, row: int, marking: np.ndarray, stack: np.ndarray) -> float:
    """The value in a marking of the program that starts at `row`."""
    top = -1
    while programs[row, 0] != END:
        code = int(programs[row, 0])
        if code == NUMBER:
            top += 1
            value = programs[row, 1]
        elif code == PLACE:
            top += 1
            value = float(marking[int(programs[row, 1])])
        elif code == REGISTER:
            top += 1
            value = stack[int(programs[row, 1])]
        elif code == IF:
            top -= 2
            value = stack[top]
            if value == value:
                value = stack[top + 1] if value != 0 else stack[top + 2]
        elif code <= COUNT:
            value = _unary(code, stack[top])
        else:
            top -= 1
            value = _binary(code, stack[top], stack[top + 1])
        stack[top] = value if abs(value) < math.inf else math.nan
        row += 1
    return stack[0]


@kernel
def _unary(code: int, x: float) -> float:
    if x != x:
        return x
    if code == NEGATIVE:
        return -x
    if code == NOT:
        return 1.0 if x == 0 else 0.0
    if code == ABS:
        return abs(x)
    if code == CEIL:
        return np.ceil(x)
    if code == FLOOR:
        return np.floor(x)
    if code == EXP:
        return math.exp(x)
    if code == LOG:
        return math.log(x)
    if code == SQRT:
        return math.sqrt(x)
    whole = np.floor(x + 0.5)
    return whole if 0 <= whole <= MAX_TOKENS and abs(x - whole) < 1e-9 else math.nan


@kernel
def _binary(code: int, x: float, y: float) -> float:
    if code == AND and x == 0:
        return 0.0
    if x != x:
        return x
    if code == OR and x != 0:
        return 1.0
    if y != y:
        return y
    if code == ADD:
        return x + y
    if code == MULTIPLY:
        return x * y
    if code == DIVIDE:
        return x / y
    if code == QUOTIENT:
        return np.floor(x / y)
    if code == REMAINDER:
        return x - y * np.floor(x / y)
    if code == POWER:
        return math.pow(x, y)
    if code == MIN:
        return x if x < y else y
    if code == MAX:
        return x if x > y else y
    if code >= AND:
        holds = y != 0
    elif x < y:
        holds = code <= LE or code == NE
    elif x > y:
        holds = GT <= code <= GE or code == NE
    else:
        holds = code == LE or GE <= code <= EQ
    return 1.0 if holds else 0.0


@kernel
def _run_each(programs: np.ndarray, markings: np.ndarray, stack: np.ndarray, values: np.ndarray) -> None:
    for index in range(len(values)):
        values[index] = run(programs, np.int64(0), markings[index], stack)


def evaluate(tree: Tree, columns: Mapping[str, int], markings: np.ndarray) -> np.ndarray:
    """The value of a tree in each row of `markings`, whose columns are named by `columns`."""
    assembler = Assembler(columns)
    assembler.add(tree)
    values = np.empty(len(markings))
    _run_each(*bare((assembler.array(), np.ascontiguousarray(markings), np.empty(STACK_SIZE), values)))
    return values
