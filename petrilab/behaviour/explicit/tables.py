"""Markings as a pandas table."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from petrilab.behaviour.explicit.graph import Graph
from petrilab.net.compiled.firing import OMEGA

if TYPE_CHECKING:
    import pandas


def marking_table(
    graph: Graph, states: np.ndarray | None = None, extra: Mapping[str, np.ndarray] | None = None
) -> "pandas.DataFrame":
    """One row a state and one column a place, followed by the `extra` columns."""
    import pandas

    tokens = graph.vectors(slice(None) if states is None else states)
    if (tokens == OMEGA).any():
        tokens = np.where(tokens == OMEGA, np.inf, tokens)
    index = pandas.RangeIndex(len(tokens), name="state")
    table = pandas.DataFrame(tokens, index=index, columns=graph.compiled.places)
    for name, values in (extra or {}).items():
        # A result's column keeps its name; a place that has the same name gives way.
        table = table.rename(columns={name: f"{name} (place)"})
        table[name] = values
    return table
