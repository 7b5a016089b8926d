"""The tables through which each topic says how its results are shown, drawn and plotted."""

from collections.abc import Mapping
from functools import singledispatch
from typing import Any

from petrilab.support.errors import PetrilabError, excerpt
from petrilab.view import markup
from petrilab.view.drawings.drawing import Drawing


@singledispatch
def html(value: object) -> markup.Html:
    """Any value as HTML: a result, a drawing, a plot, a table, or several of those."""
    if hasattr(value, "_html"):
        return value._html()
    if hasattr(value, "savefig"):
        from petrilab.view.plots.figures import figure_html

        return figure_html(value)
    if hasattr(value, "itertuples"):
        return markup.frame_table(value)
    if isinstance(value, Mapping):
        return markup.table(["measure", "value"], value.items())
    if isinstance(value, list | tuple):
        return markup.join(*map(html, value))
    return value if isinstance(value, markup.Html) else markup.paragraph(value)


@singledispatch
def drawing(value: object, **options: Any) -> Drawing:
    """The picture of a net or result."""
    raise PetrilabError(
        f"draw takes a net, a scheme, a structure or a graph of states, not {excerpt(value)}."
    )


@singledispatch
def plot(value: object, **options: Any) -> Any:
    """The Matplotlib figure of a result."""
    raise PetrilabError(f"{excerpt(value)} has no plot.")
