"""Parameters and measures as an engineer reads them: with a label, a unit and a power of a thousand."""

import math
from collections.abc import Iterator
from decimal import Decimal

from petrilab.net.access import parameter_notes, parameter_value
from petrilab.net.expressions.expression import Expression, expression
from petrilab.net.expressions.parser import COMPARISONS, Operation, Tree
from petrilab.net.families import members_of
from petrilab.net.net import Net

# Numbers of this size are quickest to read with no exponent.
_PLAIN = 1e-3, 1e6
# The arguments of the distributions that are times.
_TIME_ARGUMENTS = {"scale", "cap", "low", "high", "normal_mean", "normal_sd"}
_TIME, _RATE = 1, -1


def engineering(value: float, digits: int = 4, like: float | None = None) -> str:
    """A number such as ``8,760`` or ``25e-6``. With `like`, it takes the exponent of that number."""
    if value == 0 or not math.isfinite(value):
        return "0" if value == 0 else str(value).replace("inf", "∞")
    # Rounding errors must not decide a tie at the last digit.
    rounded = Decimal(f"{float(f'{value:.14g}'):.{digits}g}")
    size = abs(Decimal(f"{like:.{digits}g}") if like else rounded)
    if _PLAIN[0] <= float(size) < _PLAIN[1]:
        return f"{rounded.normalize():,f}"
    exponent = 3 * (size.adjusted() // 3)
    return f"{rounded.scaleb(-exponent).normalize():f}e{exponent}"


def parameter_unit(net: Net, name: str) -> str:
    """The stated unit, or else the net's own where the parameter is plainly a time or a rate."""
    stated, _ = parameter_notes(net, name)
    if stated is not None or not net.time_unit:
        return stated or ""
    powers = {
        power * _exponent(net, part.tree, name)
        for part, power in _timings(net)
        if isinstance(part, Expression) and name in part.names
    } - {0}
    if powers == {_TIME}:
        return net.time_unit
    return f"per {net.time_unit}" if powers == {_RATE} else ""


def parameter_name(net: Net, name: str) -> str:
    """A parameter's label, if it has one, and its name."""
    _, label = parameter_notes(net, name)
    return f"{label}, {name}" if label else name


def parameter_title(net: Net, name: str) -> str:
    """What to write on a parameter's axis, such as ``Test interval, T (h)``."""
    unit = parameter_unit(net, name)
    return f"{parameter_name(net, name)} ({unit})" if unit else parameter_name(net, name)


def parameter_setting(net: Net, name: str) -> str:
    """A parameter with its value, such as ``Test interval, T = 8,760 h``."""
    value = parameter_value(net, name)
    if value is None:
        return parameter_name(net, name)
    return f"{parameter_name(net, name)} = {engineering(float(value))} {parameter_unit(net, name)}".rstrip()


def measure_title(net: Net, title: str, measure: object) -> str:
    """The title of a steady-state mean, with its unit if it is that of a place or a condition."""
    if not isinstance(measure, str) or title.endswith(")"):
        return title
    tree = expression(measure, net.places).tree
    if isinstance(tree, Operation) and tree.operator in (*COMPARISONS, "and", "or", "not"):
        return f"{title} (probability)"
    is_place = isinstance(tree, str) and (tree in net.places or members_of(tree, net.places))
    return f"{title} (mean tokens)" if is_place else title


def _timings(net: Net) -> Iterator[tuple[object, int]]:
    """Each part of the net that is a time or a rate, and which of the two."""
    for place in net.places.values():
        yield place.hold, _TIME
    for transition in net.transitions.values():
        yield transition.rate, _RATE
        yield transition.delay, _TIME
        if transition.interval is not None:
            yield transition.interval.earliest, _TIME
            yield transition.interval.latest, _TIME
        for argument, value in getattr(transition.delay, "arguments", ()):
            if argument in _TIME_ARGUMENTS:
                yield value, _TIME
            elif argument == "rate":
                yield value, _RATE


def _exponent(net: Net, tree: Tree, name: str) -> int:
    """1 if a tree has the parameter's unit, -1 if it has the inverse, and 0 if that is not plain.

    A constant factor could be a change of unit, or the rate itself, so only counts of tokens may multiply.
    """
    if not isinstance(tree, Operation):
        return int(tree == name)
    if tree.operator == "+":
        return int(name in tree.operands)
    others = [part for part in tree.operands if part != 1 and part not in net.places]
    if len(others) != 1 or tree.operator not in ("*", "/"):
        return 0
    exponent = _exponent(net, others[0], name)
    return -exponent if tree.operator == "/" and others[0] == tree.operands[1] else exponent
