"""Linear inequalities in a net's symbols, and exact reasoning about them with Z3."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import z3

from petrilab.net.expressions.parser import COMPARISONS, Operation, Tree
from petrilab.support.errors import PetrilabError


class Inequality(NamedTuple):
    """The constant and each symbol's factor in a sum that is above zero, or also zero if not strict."""

    factors: tuple[int, ...]
    strict: bool

    def negated(self) -> "Inequality":
        """The inequality that holds exactly where this one fails."""
        return Inequality(tuple(-factor for factor in self.factors), not self.strict)


def inequality(factors: Sequence[int], strict: bool) -> Inequality | bool:
    """An inequality in lowest terms, or its truth value if it holds no symbol."""
    if not any(factors[1:]):
        return factors[0] > 0 or (factors[0] == 0 and not strict)
    divisor = math.gcd(*factors)
    return Inequality(tuple(factor // divisor for factor in factors), strict)


def linear_form(tree: Tree, symbols: Sequence[str]) -> list[Fraction]:
    """The constant and the factor of each symbol in a folded tree."""
    if not isinstance(tree, Operation):
        return [
            tree if isinstance(tree, Fraction) else Fraction(0),
            *(Fraction(tree == name) for name in symbols),
        ]
    if tree.operator in ("+", "negative", "*", "/"):
        forms = [linear_form(operand, symbols) for operand in tree.operands]
        if tree.operator in ("+", "negative"):
            return [
                sum(column, Fraction(0)) * (1 if tree.operator == "+" else -1)
                for column in zip(*forms, strict=True)
            ]
        if tree.operator == "*":
            forms.sort(key=lambda form: not any(form[1:]))
        scale = math.prod((form[0] for form in forms[1:]), start=Fraction(1))
        if not any(any(form[1:]) for form in forms[1:]) and (scale or tree.operator == "*"):
            return [factor * scale if tree.operator == "*" else factor / scale for factor in forms[0]]
    raise PetrilabError(
        "it is not linear in the symbols. Sums of symbols times numbers are supported; "
        "give a product or a function a symbol of its own, or give one factor a value."
    )


class Region:
    """A set of settings that only shrinks, and questions about its parts."""

    def __init__(self, symbols: Sequence[str]) -> None:
        self._context = z3.Context()
        self._symbols = {name: z3.Real(f"x{index}", self._context) for index, name in enumerate(symbols)}
        self._solver = z3.SimpleSolver(self._context)
        self._solver.set(ctrl_c=False)  # An interrupt then reaches Python between two short checks.
        self._formulas: dict[Inequality, z3.BoolRef] = {}
        self._terms: dict[tuple[int, int], Any] = {}
        self.checks = 0

    def restrict(self, formula: z3.BoolRef) -> None:
        """Keep only the settings in which a formula holds."""
        self._solver.add(formula)

    def allows(self, conditions: Iterable[Inequality | z3.BoolRef]) -> bool:
        """Whether all the conditions hold together in some setting of the region."""
        self.checks += 1
        size, array = self._array(conditions)
        # The plain C call is several times quicker than its Python wrapper, which checks every argument.
        return (
            z3.Z3_solver_check_assumptions(self._context.ref(), self._solver.solver, size, array)
            != z3.Z3_L_FALSE
        )

    def all_of(self, conditions: Iterable[Inequality | z3.BoolRef]) -> z3.BoolRef:
        """The conjunction."""
        conditions = list(conditions)
        return z3.BoolRef(z3.Z3_mk_and(self._context.ref(), *self._array(conditions)), self._context)

    def any_of(self, conditions: Iterable[Inequality | z3.BoolRef]) -> z3.BoolRef:
        """The disjunction."""
        conditions = list(conditions)
        return z3.BoolRef(z3.Z3_mk_or(self._context.ref(), *self._array(conditions)), self._context)

    def condition(self, tree: Tree) -> z3.BoolRef:
        """A folded tree of comparisons, joined by and, or and not."""
        if isinstance(tree, Fraction):
            return z3.BoolVal(bool(tree), self._context)
        if isinstance(tree, Operation) and tree.operator in ("and", "or", "not"):
            parts = [self.condition(operand) for operand in tree.operands]
            return (
                z3.Not(parts[0])
                if tree.operator == "not"
                else (self.all_of if tree.operator == "and" else self.any_of)(parts)
            )
        if not isinstance(tree, Operation) or tree.operator not in COMPARISONS:
            raise PetrilabError(
                "it must be a comparison, such as 'a <= b', or several joined by and, or and not."
            )
        left, right = map(self._number, tree.operands)
        comparisons = left < right, left <= right, left > right, left >= right, left == right, left != right
        return comparisons[COMPARISONS.index(tree.operator)]

    def _number(self, tree: Tree) -> Any:
        if isinstance(tree, Operation) and tree.operator in ("+", "negative", "min", "max"):
            result, *others = map(self._number, tree.operands)
            for other in others:
                first = (result <= other) == (tree.operator == "min")
                result = result + other if tree.operator == "+" else z3.If(first, result, other)
            return -result if tree.operator == "negative" else result
        constant, *factors = (
            z3.RealVal(str(value), self._context) for value in linear_form(tree, list(self._symbols))
        )
        return z3.Sum(
            [
                constant,
                *(factor * symbol for factor, symbol in zip(factors, self._symbols.values(), strict=True)),
            ]
        )

    def _array(self, conditions: Iterable[Inequality | z3.BoolRef]) -> tuple[int, Any]:
        formulas = [
            self._formula(item).ast if isinstance(item, Inequality) else item.ast for item in conditions
        ]
        return len(formulas), (z3.Ast * len(formulas))(*formulas)

    def _formula(self, item: Inequality) -> z3.BoolRef:
        if item not in self._formulas:
            terms = [self._term(index, factor) for index, factor in enumerate(item.factors) if factor]
            total = z3.ArithRef(z3.Z3_mk_add(self._context.ref(), *self._array(terms)), self._context)
            compare = z3.Z3_mk_gt if item.strict else z3.Z3_mk_ge
            self._formulas[item] = z3.BoolRef(
                compare(self._context.ref(), total.ast, self._term(0, 0).ast), self._context
            )
        return self._formulas[item]

    def _term(self, index: int, factor: int) -> Any:
        if (index, factor) not in self._terms:
            number = z3.RealVal(factor, self._context)
            self._terms[index, factor] = number * list(self._symbols.values())[index - 1] if index else number
        return self._terms[index, factor]
