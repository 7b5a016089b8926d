"""Storm as an independent peer: a net is handed over as a PRISM program."""

import tempfile
from fractions import Fraction
from pathlib import Path

from petrilab.net.arithmetic import fold

_OPERATORS = {"and": "&", "or": "|", "==": "="}


def prism_expression(tree, variables):
    if isinstance(tree, Fraction):
        return str(tree) if tree.denominator == 1 else repr(float(tree))
    if isinstance(tree, str):
        return variables[tree]
    parts = [prism_expression(operand, variables) for operand in tree.operands]
    if tree.operator in ("negative", "not"):
        return f"({'!' if tree.operator == 'not' else '-'}{parts[0]})"
    if tree.operator in ("min", "max"):
        return f"{tree.operator}({', '.join(parts)})"
    return "(" + f" {_OPERATORS.get(tree.operator, tree.operator)} ".join(parts) + ")"


def prism_text(net, bound, labels=()):
    """Single-server exponential transitions, and immediate ones of one priority, each with a probability.

    Immediate transitions become commands like any other, and hold back the timed ones. That gives the
    right state space, but only a net without them keeps its timing.
    """
    variables = {place: f"x{index}" for index, place in enumerate(net.places)}

    def text(expression):
        return prism_expression(fold(expression.tree, net.parameters), variables)

    def effects(transition):
        changes = {}
        for arc in transition.arcs_of("input", "output"):
            changes[arc.place] = changes.get(arc.place, 0) + int(text(arc.weight)) * (
                1 if arc.kind == "output" else -1
            )
        return {place: change for place, change in changes.items() if change}

    def enabled(transition):
        tests = [
            f"{variables[arc.place]} {'<' if arc.kind == 'inhibitor' else '>='} {text(arc.weight)}"
            for arc in transition.arcs_of("input", "read", "inhibitor")
        ]
        tests += [
            f"{variables[place]} + {change} <= {text(net.places[place].capacity)}"
            for place, change in effects(transition).items()
            if change > 0 and net.places[place].capacity is not None
        ]
        return " & ".join([*tests, *([text(transition.guard)] if transition.guard else [])]) or "true"

    urgent = [f"({enabled(t)})" for t in net.transitions.values() if t.kind == "immediate"]
    lines = ["ctmc", "module net"]
    start = net.initial_marking
    lines += [f"{name} : [0..{bound}] init {start.get(place, 0)};" for place, name in variables.items()]
    for transition in net.transitions.values():
        guard = enabled(transition)
        if urgent and transition.kind != "immediate":
            guard += f" & !({' | '.join(urgent)})"
        updates = [f"({variables[p]}' = {variables[p]} + ({d}))" for p, d in effects(transition).items()]
        lines.append(
            f"<> {guard} -> {text(transition.rate or transition.weight)} : {' & '.join(updates) or 'true'};"
        )
    lines.append("endmodule")
    from petrilab.net.expressions import expression

    lines += [f'label "{name}" = {text(expression(condition))};' for name, condition in dict(labels).items()]
    return "\n".join(lines)


def program(net, bound, labels=()):
    import stormpy

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "net.prism"
        path.write_text(prism_text(net, bound, labels))
        return stormpy.parse_prism_program(str(path))
