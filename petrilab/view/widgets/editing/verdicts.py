"""The verdicts that follow a net while it is drawn."""

from petrilab.behaviour.statespace import state_space
from petrilab.net.net import Net
from petrilab.support.errors import LimitError, PetrilabError, plural
from petrilab.timing.classes import state_classes
from petrilab.timing.time_net import has_ignored_times, has_times

MAX_STATES = 5000


def verdicts(net: Net) -> list[dict[str, object]]:
    """A badge for each verdict, and one for what was explored. Or one that says why there are none."""
    if not net.transitions:
        return []
    explore = state_classes if has_times(net) else state_space
    try:
        space = explore(net, max_states=MAX_STATES)
        found = space.verdicts()
    except LimitError:
        words = f"No verdicts: over {MAX_STATES:,} states. Run {explore.__name__} on the net."
        return [{"text": words, "holds": None, "hint": ""}]
    except PetrilabError as error:
        return [{"text": f"No verdicts: {error}", "holds": None, "hint": ""}]
    badges: list[dict[str, object]] = []
    if has_ignored_times(net):
        words = "By the tokens alone: the delays may forbid some of these runs"
        badges.append({"text": words, "holds": None, "hint": "A net with random times is not a time net."})
    for name, verdict in found.items():
        badges.append(
            {
                "text": f"{name.replace('_', '-')}: {verdict.answer}",
                "holds": verdict.holds,
                "hint": verdict.reason,
            }
        )
    if found["bounded"].holds:
        badges.append(
            {"text": plural(space.states, "marking"), "holds": None, "hint": f"By its {space.method}."}
        )
    return badges
