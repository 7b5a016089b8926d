"""How invariants show themselves."""

from petrilab.behaviour.invariants import Invariants
from petrilab.net.markings import terms
from petrilab.support.errors import LimitError
from petrilab.view import markup
from petrilab.view.dispatch import html
from petrilab.view.results.behaviour import verdict_table


@html.register
def _invariants(found: Invariants) -> markup.Html:
    try:
        listed = markup.frame_table(found.to_frame())
        places, transitions = found.places, found.transitions
    except LimitError as error:
        listed = markup.paragraph(error)
        places, transitions = [], []
    rows = [("place", _signed_sum(flow)) for flow in _beyond(found.place_flows, places)]
    rows += [("transition", _signed_sum(flow)) for flow in _beyond(found.transition_flows, transitions)]
    if rows:
        caption = markup.heading("Flows", "of any sign, which do not follow from the above")
        listed = markup.join(listed, caption, markup.table(["kind", "flow"], iter(rows)))
    title = markup.heading(f"Minimal invariants of {found.net.name}", f"by {found.method}")
    return markup.join(title, listed, verdict_table({"conservative": found.conservative}))


def _beyond(flows: list[dict[str, int]], semiflows: list[dict[str, int]]) -> list[dict[str, int]]:
    """The flows that are no combination of the semiflows.

    Those are the ones with a node that no semiflow covers. Any other turns non-negative when enough of
    every semiflow is added to it, and so is a difference of two.
    """
    covered = set().union(*semiflows)
    return [flow for flow in flows if not covered.issuperset(flow)]


def _signed_sum(flow: dict[str, int]) -> str:
    """A flow as its positive terms, less its negative ones."""
    gains = terms({name: weight for name, weight in flow.items() if weight > 0})
    losses = terms({name: -weight for name, weight in flow.items() if weight < 0})
    return " − ".join([" + ".join(gains), *losses])
