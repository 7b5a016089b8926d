"""The way into the view layer: drawing on request, and the display hook."""

from typing import Any

# Importing a topic's module enters its results in the dispatch tables.
from petrilab.net.net import Net
from petrilab.support.errors import PetrilabError
from petrilab.view import behaviour_results, markov_results, markup  # noqa: F401
from petrilab.view.dispatch import drawing, html
from petrilab.view.drawing import Drawing


def draw(value: object, **options: Any) -> Drawing:
    """Draw a net, or a result that is a graph of states. A steady state is its chain, shaded.

    Up to 150 nodes of a net or 60 states are drawn whole. Of more, a part is drawn, with a note.

    Parameters
    ----------
    value : Net or result
    around : str or int, optional
        The centre of the part: a node's name in a net, and a state's number or a condition otherwise.
    max_nodes : int, optional
        How many nodes to draw at most.
    direction : {"LR", "TB"}, optional
        Left to right, or top to bottom.
    colours : mapping, optional
        Fill colours, by place for a net and by condition for a state space.
    marking : {place: tokens}, optional
        For a net, a marking to show instead of the initial one.
    highlight : list of str, optional
        For a net, transitions to show in green.
    positions : bool
        For a net, False ignores the positions that a file gave and lays it out afresh.

    Returns
    -------
    Drawing

    Examples
    --------
    >>> pl.draw(pl.steady_state(relay)).save(folder / "chain.svg")
    """
    try:
        return drawing(value, **options)
    except TypeError as error:
        if "unexpected keyword argument" not in str(error):
            raise
        raise PetrilabError(
            f"draw has no option {str(error).split('argument ')[-1]} for {value!r}."
        ) from None


def to_html(value: object) -> markup.Html:
    """Any value as HTML. A refusal, such as a missing Graphviz, is shown in its place."""
    try:
        return html(value)
    except PetrilabError as error:
        return markup.join(markup.paragraph(repr(value)), markup.paragraph(error))


def mimebundle(value: object) -> dict[str, str]:
    """What a notebook shows for a net or result."""
    bundle = {"text/html": str(to_html(value))}
    if isinstance(value, Net) and "<img" in bundle["text/html"]:
        bundle["image/svg+xml"] = draw(value).svg
    return bundle
