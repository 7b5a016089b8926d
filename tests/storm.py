"""Storm as an independent peer: a net is handed over as a PRISM program."""

import tempfile
from fractions import Fraction
from pathlib import Path

from petrilab.net.expressions.arithmetic import fold
from petrilab.net.expressions.expression import expression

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


def with_start(net):
    """Storm's time-bounded solver for automata fails unless a vanishing marking precedes the goal."""
    net = net.copy()
    net.place("start", tokens=1)
    net.transition("begin", "start", weight=1, priority=99)
    return net


def prism_text(net, bound, labels=()):
    """Single-server exponential transitions and, in a Markov automaton, immediate ones."""
    variables = {place: f"x{index}" for index, place in enumerate(net.places)}

    def text(value):
        return prism_expression(fold(expression(value).tree, net.parameters), variables)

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
        return (
            "("
            + (" & ".join([*tests, *([text(transition.guard)] if transition.guard else [])]) or "true")
            + ")"
        )

    def update(transition):
        return (
            " & ".join(f"({variables[p]}' = {variables[p]} + ({d}))" for p, d in effects(transition).items())
            or "true"
        )

    immediates = [item for item in net.transitions.values() if item.kind == "immediate"]
    lines = ["ma" if immediates else "ctmc", "module net"]
    lines += [
        f"{name} : [0..{bound}] init {net.initial_marking.get(place, 0)};"
        for place, name in variables.items()
    ]
    lines += [
        f"<> {enabled(item)} -> {text(item.rate)} : {update(item)};"
        for item in net.transitions.values()
        if item.rate
    ]
    for priority in sorted({item.priority for item in immediates}):
        rivals = [item for item in immediates if item.priority == priority]
        guard = f"({' | '.join(map(enabled, rivals))})" + "".join(
            f" & !{enabled(item)}" for item in immediates if item.priority > priority
        )
        weights = [f"({enabled(item)} ? {text(item.weight)} : 0)" for item in rivals]
        branches = [
            f"{weight} / ({' + '.join(weights)} + 0.0) : {update(item)}"
            for weight, item in zip(weights, rivals, strict=True)
        ]
        lines.append(f"[] {guard} -> {' + '.join(branches)};")
    lines += [
        "endmodule",
        *(f'label "{name}" = {text(condition)};' for name, condition in dict(labels).items()),
    ]
    return "\n".join(lines)


def value(model, formula, environment=None):
    """A formula's value in the initial state. An automaton's choices are forced, so min equals max."""
    import stormpy

    (parsed,) = stormpy.parse_properties(formula.format("min" if model.is_nondeterministic_model else ""))
    result = stormpy.model_checking(model, parsed, only_initial_states=True, environment=environment)
    return float(result.get_value(model.initial_states[0]))


def program(net, bound, labels=()):
    import stormpy

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "net.prism"
        path.write_text(prism_text(net, bound, labels))
        return stormpy.parse_prism_program(str(path))
