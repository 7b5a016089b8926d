"""The way into the view layer: drawing on request, and the display hook."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError
from petrilab.view import dispatch, markup
from petrilab.view.drawings.drawing import Drawing

# For the start of a module's name, the module of `view.results` that shows its results. The first match
# counts. Each loads when it is first needed, so that drawing a net does not wait for Matplotlib or SymPy.
_TOPICS = {
    "petrilab.behaviour.invariants": "invariants",
    "petrilab.net": "behaviour",
    "petrilab.behaviour": "behaviour",
    "petrilab.timing": "timing",
    "petrilab.markov.course": "transients",
    "petrilab.markov.calendars": "transients",
    "petrilab.markov.passage": "transients",
    "petrilab.markov": "markov",
    "petrilab.simulation": "simulation",
    "petrilab.parameters": "parameters",
    "petrilab.lifetimes": "lifetimes",
    "petrilab.fuzzy": "fuzzy",
    "petrilab.protection.stations": "stations",
    "petrilab.protection.structures": "structures",
    "petrilab.protection.security": "security",
    "petrilab.protection.voting": "voting",
    "petrilab.schemes.grading": "grading",
    "petrilab.schemes": "schemes",
}


def _prepared(value: Any) -> Any:
    """The value, once the modules that show it, or its items, are loaded."""
    if isinstance(value, list | tuple):
        for item in value:
            _prepared(item)
    for prefix, topic in _TOPICS.items():
        if type(value).__module__.startswith(prefix):
            import_module(f"petrilab.view.results.{topic}")
            break
    return value


def plot(value: object, **options: Any) -> Any:
    """The Matplotlib figure of a result."""
    return dispatch.plot(_prepared(value), **options)


def draw(value: object, **options: Any) -> Drawing:
    """Draw a net, a scheme, or a result that is a graph of states. A steady state is its chain, shaded.

    A scheme or a study gives its one-line diagram, and a structure or a station's reliability its block
    diagram. A net of up to 150 nodes, or a graph of up to 60 states, is drawn whole. Of a larger one only a
    part is drawn, and a note says which.

    Parameters
    ----------
    value : Net, Scheme, structure or result
    around : str or int, optional
        The centre of the part: a node's name in a net, and a state's number or a condition otherwise.
    max_nodes : int, optional
        How many nodes to draw at most.
    direction : {"LR", "TB"}, optional
        Left to right, or top to bottom. By default a graph gets whichever has the fewest crossings.
    groups : str or {title: condition}, optional
        For a chain or a state space, frames round the states in which a condition holds, or in which an
        expression has the same value.
    results : SteadyState or Simulation, optional
        For a net, mean tokens and throughputs to write beside its nodes.
    colours : mapping, optional
        Fill colours, by place for a net and by condition for a state space.
    marking : {place: tokens}, optional
        For a net, a marking to show instead of the initial one.
    highlight : list of str, optional
        For a net, transitions to show in green.
    positions : bool
        For a net, False ignores the positions that a file gave and lays it out afresh.
    folded : bool, optional
        For a net with colour sets, False draws a node for each colour.
    tree : bool
        For a security assessment, its reachability tree instead of its net.
    curves : True or list of str, optional
        For a scheme or a study, the time-current plot of up to eight relays and fuses. True takes the chain
        of devices that has the least margin.

    Returns
    -------
    Drawing

    Examples
    --------
    >>> relay = pl.markov_model([("healthy", "failed", 1e-6), ("failed", "healthy", 1 / 8760)])
    >>> pl.draw(pl.steady_state(relay)).save("example.svg")
    """
    try:
        return dispatch.drawing(_prepared(value), **options)
    except TypeError as error:
        if "unexpected keyword argument" not in str(error):
            raise
        raise PetrilabError(
            f"draw has no option {str(error).split('argument ')[-1]} for {value!r}."
        ) from None


def to_html(value: object) -> markup.Html:
    """Any value as HTML. A refusal, such as a missing Graphviz, is shown in its place."""
    try:
        return dispatch.html(_prepared(value))
    except PetrilabError as error:
        return markup.join(markup.paragraph(repr(value)), markup.paragraph(error))


def mimebundle(value: object) -> dict[str, str]:
    """What a notebook shows for a net or result."""
    bundle = {"text/html": str(to_html(value))}
    if isinstance(value, Net) and "<img" in bundle["text/html"]:
        bundle["image/svg+xml"] = draw(value).svg
    return bundle
