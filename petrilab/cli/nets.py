"""The commands that take a net."""

import re
from argparse import Namespace
from typing import Any

from petrilab.behaviour.explicit.space import StateSpace
from petrilab.behaviour.invariants import invariants
from petrilab.behaviour.statespace import folded_verdicts, state_space
from petrilab.behaviour.verdict import Verdict
from petrilab.cli.arguments import HORIZON
from petrilab.cli.output import Answer, columns
from petrilab.formats.draft import read_number
from petrilab.formats.files import read_as_saved
from petrilab.markov.steady import steady_state
from petrilab.net.net import Net
from petrilab.simulation import simulate as simulation
from petrilab.simulation.rare.results import RareSimulation
from petrilab.support.errors import LimitError, PetrilabError, blaming, excerpt, plural
from petrilab.timing.classes import state_classes
from petrilab.timing.time_net import has_times
from petrilab.view.markup import per
from petrilab.view.results.servers import graph_of, server_sentence


def _measures(arguments: Namespace) -> dict[str, str]:
    """Each NAME=EXPRESSION. An expression alone, such as ``a >= 2``, is its own name."""
    named = ((text, re.fullmatch(r"([^<>=!`]+)=(?!=)(.*)", text)) for text in arguments.measure)
    return dict((match[1].strip(), match[2]) if match else (text, text) for text, match in named)


def load(arguments: Namespace) -> Net:
    """Open the net and bind the parameters that ``--set`` gives."""
    values = {}
    for setting in arguments.set:
        name, sign, text = map(str.strip, setting.partition("="))
        if not sign:
            raise PetrilabError(f"--set takes NAME=VALUE, not {excerpt(setting)}.")
        with blaming(f"--set {name}"):
            values[name] = read_number(text)
    return read_as_saved(arguments.file, arguments.net, arguments.encoding, values)


def _limit(arguments: Namespace) -> dict[str, Any]:
    return {} if arguments.max_states is None else {"max_states": arguments.max_states}


def _conservative(net: Net) -> Verdict:
    try:
        return invariants(net).conservative
    except PetrilabError as error:
        return Verdict(None, str(error))


def _symbolic_space(net: Net, arguments: Namespace) -> StateSpace:
    if arguments.max_states is not None:
        raise PetrilabError("--max-states does not apply to --symbolic, whose limit is --max-memory.")
    if has_times(net):
        raise PetrilabError(
            f"Net {net.name!r} is a time net, and decision diagrams would ignore its times. Leave out "
            "--symbolic for its state classes. For the markings that it could reach with any times, "
            "call state_space(net, method='symbolic') in Python."
        )
    return state_space(net, method="symbolic", max_memory=arguments.max_memory)


def _deadlocks(space: StateSpace) -> int | None:
    try:
        return space.deadlocks
    except LimitError:  # The verdict on deadlock says why, and the other answers stand.
        return None


def analyze(arguments: Namespace) -> Answer:
    """Sizes and verdicts."""
    net = load(arguments)
    data: dict[str, Any] = {"net": net.name, "places": len(net.places), "transitions": len(net.transitions)}
    data["arcs"] = len(net.arcs)
    space: StateSpace
    if arguments.symbolic:
        space = _symbolic_space(net, arguments)
        data |= {"method": space.method, "states": space.states, "edges": space.edges}
    elif arguments.max_memory is not None:
        raise PetrilabError("--max-memory is for --symbolic. Without it, the limit is --max-states.")
    elif has_times(net):
        space = state_classes(net, **_limit(arguments))
        data |= {
            "method": space.method,
            "classes": space.classes,
            "states": space.states,
            "edges": space.edges,
        }
    elif (space := state_space(net, **_limit(arguments))).bounded:
        data |= {"method": space.method, "states": space.states, "edges": space.edges}
    else:
        data |= {"method": space.method, "states": None, "edges": None}
        data |= {"coverability_nodes": space.states, "coverability_edges": space.edges}
    data |= {"deadlocks": _deadlocks(space), "max_tokens": space.max_tokens}
    rows = [(key.replace("_", " "), value) for key, value in data.items() if value is not None]
    verdicts = space.verdicts() | folded_verdicts(space) | {"conservative": _conservative(net)}
    data |= {name: verdict.holds for name, verdict in verdicts.items()}
    data |= {"bounds": space.bounds, "dead_transitions": space.dead_transitions}
    data["witnesses"] = {name: item.witness for name, item in verdicts.items() if item.witness is not None}
    answers = [(name.replace("_", " "), verdict.answer, verdict.reason) for name, verdict in verdicts.items()]
    return Answer(data, f"{columns(rows)}\n\n{columns(answers)}")


def solve(arguments: Namespace) -> Answer:
    """The steady state."""
    net = load(arguments)
    result = steady_state(net, **_limit(arguments))
    measures = {name: result.mean(text) for name, text in _measures(arguments).items()}
    data: dict[str, Any] = {"net": net.name, "states": result.states, "method": result.method}
    data |= {"residual": result.residual, "closed_classes": result.closed_classes, "time_unit": net.time_unit}
    data |= {"tokens": result.tokens, "throughput": result.throughputs, "measures": measures}
    size = plural(result.states, "tangible state")
    parts = [
        f"Steady state of {net.name}: {size}, by {result.method}, residual {result.residual:.1e}",
        columns([("place", "mean tokens"), *data["tokens"].items()]),
        columns([("transition", f"firings {per(net.time_unit)}"), *data["throughput"].items()]),
        *([columns([("measure", "mean"), *measures.items()])] if measures else []),
        server_sentence(net, graph_of(result), can_confirm=False),
    ]
    return Answer(data, "\n\n".join(filter(None, parts)))


def simulate(arguments: Namespace) -> Answer:
    """Estimates with confidence intervals."""
    net = load(arguments)
    options = {
        key: getattr(arguments, key)
        for key in ("horizon", "runs", "seed", "warmup", "precision", "confidence", "workers", "rare")
    }
    if arguments.rare and arguments.horizon == HORIZON:
        options["horizon"] = None  # The default is for plain runs.
    result = simulation.simulate(net, measures=_measures(arguments), **options)
    groups = {
        "tokens": result.tokens,
        "throughput": result.throughputs,
        "measures": {name: result[name] for name in result.measures},
    }
    data = {"net": net.name, "time_unit": net.time_unit} | {
        key: getattr(result, key)
        for key in ("horizon", "warmup", "runs", "seed", "confidence", "events", "method")
    }
    data |= {
        kind: {name: vars(estimate) for name, estimate in group.items()} for kind, group in groups.items()
    }
    titles = "tokens", f"firings {per(net.time_unit)}", "measure"
    parts = [f"{str(result)[1:-1]}; {100 * result.confidence:g}% intervals from {result.method}"]
    for title, group in zip(titles, groups.values(), strict=True):
        if group:
            rows = [(name, item.mean, item.low, item.high) for name, item in group.items()]
            parts.append(columns([(title, "mean", "low", "high"), *rows]))
    if isinstance(result, RareSimulation):
        sizes, firsts = result.effective_sample_size, {name: result.first(name) for name in result.measures}
        data["effective_sample_size"] = sizes
        data["first"] = {name: vars(item) for name, item in firsts.items()}
        if firsts:
            times = [(name, *vars(item).values()) for name, item in firsts.items()]
            parts.append(columns([("time until", "mean", "low", "high"), *times]))
            counts = [(name, round(size)) for name, size in sizes.items()]
            parts.append(columns([("measure", "effective sample size"), *counts]))
    parts.append(server_sentence(net, can_confirm=False))
    return Answer(data, "\n\n".join(filter(None, parts)))
