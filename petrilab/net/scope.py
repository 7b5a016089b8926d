"""The names that a net's expressions may use, and their values."""

from collections import ChainMap
from collections.abc import Iterable, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import Any, Literal

from petrilab.net.delays import Distribution
from petrilab.net.elements import MAX_TOKENS, Place, Variable
from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.expression import Expression, Number, expression, names_in
from petrilab.net.expressions.parser import Operation, Tree, quote
from petrilab.net.families import members_of, split_name
from petrilab.support.errors import PetrilabError, excerpt, unknown

Domain = Literal["any", "non-negative", "count"]
_DOMAINS = {"non-negative": "zero or more", "count": "a whole number from 0 to 1e15"}


@lru_cache(maxsize=8192, typed=True)
def _folded(text: str, *settings: Any) -> Tree:
    """An expression folded with names and values in turn. A slider changes few of a net's expressions."""
    return fold(expression(text).tree, dict(zip(settings[::2], settings[1::2], strict=True)))


@lru_cache(maxsize=4096, typed=True)
def _literal(value: Number | str, domain: Domain) -> Expression | None:
    try:
        parsed = expression(value)
    except PetrilabError:
        return None
    return parsed if isinstance(parsed.tree, Fraction) and _is_within(parsed.tree, domain) else None


def literal(value: object, domain: Domain) -> Expression | None:
    """A value that is a plain number in range, as most are, or else None. It needs no further check."""
    if type(value) in (int, str, float):
        return _literal(value, domain)
    if isinstance(value, Expression) and not value.names and _literal(value.text, domain):
        return value
    return None


def _is_within(value: Fraction, domain: Domain) -> bool:
    if domain == "count":
        return value.denominator == 1 and 0 <= value.numerator <= MAX_TOKENS
    return domain == "any" or value.numerator >= 0


class Scope:
    """A net's parameters, places, registers and decisions, which share one set of names."""

    def __init__(self) -> None:
        self.parameters: dict[str, Number | None] = {}
        self.places: dict[str, Place] = {}
        self.registers: dict[str, Variable] = {}
        self.decisions: dict[str, Variable] = {}
        self.kinds: dict[str, dict[str, Any]] = {
            "parameter": self.parameters,
            "place": self.places,
            "register": self.registers,
            "decision": self.decisions,
        }
        self.names: Mapping[str, Any] = ChainMap(*self.kinds.values())

    def copy(self) -> "Scope":
        """An independent copy."""
        twin = Scope()
        twin.update(self)
        return twin

    def update(self, other: "Scope") -> None:
        """Take over another scope's names."""
        for kind, names in other.kinds.items():
            self.kinds[kind].update(names)

    def kind_of(self, name: str) -> str | None:
        """What a name stands for, if anything."""
        for kind, names in self.kinds.items():
            if name in names:
                return kind
        return None

    def parse(self, value: object, domain: Domain = "any", *, reads_places: bool = True) -> Expression:
        """Parse a value, and check its names and, if it is known already, its range."""
        parsed = expression(value, self.names)
        if reads_places and not all(map(self.kind_of, parsed.names)):
            parsed = self._with_totals(parsed)
        for name in sorted(parsed.names):
            kind = self.kind_of(name)
            if kind is None:
                base, subscripts = split_name(name)
                if subscripts and (colours := members_of(base, self.places)):
                    raise PetrilabError(
                        f"there is no place {name!r}. Name one colour, as in {colours[0]}, "
                        f"or their total, {base}."
                    )
                if colours := members_of(name, self.parameters):
                    raise PetrilabError(
                        f"parameter {name!r} has a value for each colour. Name one, as in {colours[0]}."
                    )
                if reads_places:
                    raise PetrilabError(unknown("place or parameter", name, self.names))
                raise PetrilabError(unknown("parameter", name, self.parameters))
            if kind != "parameter" and not reads_places:
                raise PetrilabError(f"it cannot depend on {kind} {name!r}, only on parameters.")
        self.fold(parsed, domain)
        return parsed

    def _with_totals(self, parsed: Expression) -> Expression:
        """Write out the name of a coloured place as the sum over its colours."""
        totals = {}
        for name in parsed.names:
            if name not in self.names and (members := members_of(name, self.places)):
                totals[name] = f"({' + '.join(map(quote, members))})"
        return parsed.replace(totals)

    def declared(self, value: object, domain: Domain = "any", *, reads_places: bool = True) -> Expression:
        """Parse a part of a declaration. There ``"1"`` is a number, even if a place has that name."""
        if isinstance(value, str) and value in self.names:
            with suppress(PetrilabError):
                if all(name in self.names for name in expression(value).names):
                    value = expression(value)
        return self.parse(value, domain, reads_places=reads_places)

    def fold(self, parsed: Expression, domain: Domain = "any") -> Tree:
        """Put in the parameters' values and the decisions. If that gives a number, check its range."""
        if not parsed.names.isdisjoint(self.decisions):
            tree = fold(fold(parsed.tree, self.truths(parsed.names)), self.parameters)
        else:
            tree = _folded(
                parsed.text, *(item for name in parsed.names for item in (name, self.parameters.get(name)))
            )
        if not isinstance(tree, Fraction):
            if not names_in(tree):
                raise PetrilabError(
                    f"{excerpt(parsed)} has no finite value{self.settings(parsed)}. "
                    "It divides by zero, overflows, or takes a root or logarithm out of range."
                )
        elif not _is_within(tree, domain):
            found = f"{excerpt(parsed)} is" if parsed.names else "it is"
            raise PetrilabError(
                f"it must be {_DOMAINS[domain]}, but {found} {float(tree):.15g}{self.settings(parsed)}."
            )
        return tree

    def truths(self, names: Iterable[str]) -> dict[str, Tree]:
        """The value, 1 or 0, of those names that are decisions."""
        found = (self.decisions[name] for name in names if name in self.decisions)
        return {decision.name: Operation("!=", (decision.value.tree, Fraction(0))) for decision in found}

    def bind(self, parsed: Expression, domain: Domain = "any") -> Tree:
        """Fold an expression, all of whose parameters must have values, so that only the state is left."""
        tree = self.fold(parsed, domain)
        if not isinstance(tree, Fraction) and (unbound := self.unbound(tree)):
            raise PetrilabError(
                f"parameter {unbound[0]!r} has no value. "
                f"Give it one with net.with_parameters, or --set {unbound[0]}=VALUE."
            )
        return tree

    def constant(self, parsed: Expression, domain: Domain = "any") -> Fraction:
        """The value of an expression of parameters."""
        tree = self.bind(parsed, domain)
        assert isinstance(tree, Fraction)
        return tree

    def count(self, parsed: Expression) -> int:
        """The value of an expression of parameters that must be a whole number."""
        return int(self.constant(parsed, "count"))

    def arguments(self, delay: Distribution, *, known_only: bool = False) -> dict[str, float]:
        """The values of a distribution's arguments."""
        return {
            name: float(value if isinstance(value, str) else self.constant(value))
            for name, value in delay.arguments
            if not known_only or isinstance(value, str) or isinstance(self.fold(value), Fraction)
        }

    def unbound(self, tree: Tree) -> list[str]:
        """The symbolic parameters that are left in a folded tree."""
        return sorted(name for name in names_in(tree) if name in self.parameters)

    def settings(self, *parts: Expression) -> str:
        """The values of the parameters in some expressions, as the end of a message."""
        names = sorted(
            {name for part in parts for name in part.names if self.parameters.get(name) is not None}
        )
        return " with " + ", ".join(f"{name} = {self.parameters[name]}" for name in names) if names else ""
