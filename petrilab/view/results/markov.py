"""How chains and their solutions show themselves."""

import math
from typing import Any

import numpy as np

from petrilab.markov.chain import MarkovChain
from petrilab.markov.cycles import CycleSolution
from petrilab.markov.steady import SteadyState
from petrilab.net.markings import describe, describe_run
from petrilab.support.errors import plural
from petrilab.view import markup
from petrilab.view.dispatch import drawing, html, plot
from petrilab.view.drawings.drawing import Drawing
from petrilab.view.drawings.graphs import draw_chain
from petrilab.view.quantities import engineering
from petrilab.view.results.servers import result_note

_LIKELIEST = 12

drawing.register(MarkovChain, draw_chain)


def _largest(values: np.ndarray) -> np.ndarray:
    """Where the largest values are, in falling order. Rounding errors do not decide a tie."""
    mantissas, exponents = np.frexp(values)
    return np.argsort(-np.ldexp(mantissas.astype(np.float32).astype(float), exponents), kind="stable")[
        :_LIKELIEST
    ]


@drawing.register
def _shaded_chain(result: SteadyState, **options: Any) -> Drawing:
    return draw_chain(result.chain, result.probabilities, **options)


@html.register
def _chain(chain: MarkovChain) -> markup.Html:
    size = f"{plural(chain.states, 'tangible marking')}, {chain.vanishing:,} vanishing"
    return markup.join(
        markup.heading(f"Markov chain of {chain.net.name}", size), html(draw_chain(chain)), result_note(chain)
    )


@html.register
def _steady_state(result: SteadyState) -> markup.Html:
    net, probabilities = result.net, result.probabilities
    # A bound, since the last digits of a residual differ from one processor to another.
    bound = 10.0 ** max(-10, math.ceil(math.log10(result.residual or 1e-300)))
    detail = f"{plural(result.states, 'state')}, by {result.method}, residual below {bound:.0e}"
    if result.closed_classes > 1:
        detail += f"; {result.closed_classes:,} closed classes, weighted by the chance to end in each"
    few = result.states <= _LIKELIEST
    states = range(result.states) if few else _largest(probabilities)
    rows = [(describe(result.chain.marking(state), 8), probabilities[state]) for state in states]
    tables = markup.side_by_side(
        markup.table(["marking" if few else "likeliest markings", "probability"], rows),
        markup.table(["place", "mean tokens"], result.tokens.items()),
        markup.table(["transition", f"firings {markup.per(net.time_unit)}"], result.throughputs.items()),
    )
    return markup.join(markup.heading(f"Steady state of {net.name}", detail), tables, result_note(result))


@plot.register
def _steady_plot(result: SteadyState) -> Any:
    from petrilab.view.plots.ranks import rank_plot

    probabilities, tokens = result.probabilities, result.tokens
    states = _largest(probabilities)
    markings = [(describe(result.chain.marking(state), 8), probabilities[state]) for state in states]
    chance = "probability"
    if result.states > len(states):
        rest = engineering(np.delete(probabilities, states).sum())
        chance += f"\n(not shown: {plural(result.states - len(states), 'other marking')}, {rest} in all)"
    places = list(tokens.items())
    fullest = [places[index] for index in _largest(np.array(list(tokens.values())))]
    title = "mean tokens"
    if len(fullest) < len(places):
        title += f" in the {len(fullest)} fullest of {len(places):,} places"
    return rank_plot({chance: markings, title: fullest})


@html.register
def _cycles(result: CycleSolution) -> markup.Html:
    rows = [(describe_run(run), chance, time) for run, chance, time in result.cycles.itertuples(index=False)]
    cycles = markup.table(["cycle", "probability", markup.in_unit("duration", result.net.time_unit)], rows)
    mean = markup.paragraph(f"The mean cycle time is {markup.figure(result.mean_cycle_time)}.")
    return markup.join(_steady_state(result), cycles, mean)
