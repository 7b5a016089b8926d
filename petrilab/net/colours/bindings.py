"""The bindings of a transition: the colours for its variables that its conditions allow.

A depth-first search gives the variables their colours one at a time. A condition is asked as soon as one of
its variables has a colour, so a guard that already fails cuts off all that would follow.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from petrilab.support.errors import LimitError
from petrilab.support.progress import progress

# About a minute of Python.
MAX_TRIES = 30_000_000
_TRIES_BETWEEN_REPORTS = 50_000

Binding = Mapping[str, Any]


class Condition(NamedTuple):
    """A test of some variables. It may say None while some of them have no colour yet."""

    variables: frozenset[str]
    holds: Callable[[Binding], bool | None]


def bindings(domains: Mapping[str, Sequence[Any]], conditions: Sequence[Condition]) -> Iterator[Binding]:
    """Each binding that meets all the conditions, as a dictionary in the order of `domains`."""
    if any(condition.holds({}) is False for condition in conditions):
        return
    order = _search_order(domains, conditions)
    if not order:
        yield {}
        return
    tests = [[item.holds for item in conditions if name in item.variables] for name in order]
    binding: dict[str, Any] = {}
    untried = [iter(domains[order[0]])]
    tries = 0
    with progress("Unfolding", "bindings") as report:
        while untried:
            depth = len(untried) - 1
            name = order[depth]
            for binding[name] in untried[depth]:
                tries += 1
                if tries % _TRIES_BETWEEN_REPORTS == 0:
                    _check_tries(tries)
                    report(tries)
                if any(holds(binding) is False for holds in tests[depth]):
                    continue
                if depth + 1 < len(order):
                    untried.append(iter(domains[order[depth + 1]]))
                    break
                yield {variable: binding[variable] for variable in domains}
            else:
                binding.pop(name, None)
                untried.pop()


def _search_order(domains: Mapping[str, Sequence[Any]], conditions: Sequence[Condition]) -> list[str]:
    """Next comes a variable of the condition that is nearest to being settled. Free ones come last."""
    order: list[str] = []

    def distance(name: str) -> float:
        missing = [len(item.variables.difference(order)) for item in conditions if name in item.variables]
        return min(missing, default=float("inf"))

    while len(order) < len(domains):
        order.append(min((name for name in domains if name not in order), key=distance))
    return order


def _check_tries(tries: int) -> None:
    if tries >= MAX_TRIES:
        raise LimitError(
            f"its bindings were not all found within the limit of {MAX_TRIES:,} tries. "
            "Use fewer colours, or split it into transitions with fewer variables."
        )
