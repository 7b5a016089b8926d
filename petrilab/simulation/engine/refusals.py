"""What to tell the user when a net does not say which token, and so which clock, is meant."""

from petrilab.net.compiled.net import CompiledNet
from petrilab.simulation.engine import tokens
from petrilab.simulation.engine.claims import CARRIES, CLAIMANT, PLACE
from petrilab.support.errors import PetrilabError, listing

_COPIES = "give each unit places of its own, with Net.include"
_START = "let an immediate transition first move the tokens of one job to a place of their own"
_MESSAGES = {
    tokens.WHICH_TOKEN: (
        "its tokens have different clocks of {delays}, and the net does not say which one is taken. "
        "If every token is at risk, give {taker} the rate of one token alone, and servers=math.inf. If they "
        "are served in order of arrival, give it a delay= and a fixed arc weight: gamma(shape=1, scale=mean) "
        "is an exponential time that stays a delay. If one is hit at random, let it mark a new place, and "
        "let an immediate transition take from both."
    ),
    tokens.NEWCOMER: (
        "its tokens have different clocks of {delays}, and the net does not say whether the one that has "
        "just come is taken, or another. To turn it away, give the place a capacity=, or the delay as many "
        "servers= as tokens may stay."
    ),
    tokens.BROKEN_SET: (
        "{delays} needs these tokens in sets, and the net does not say which sets keep their "
        f"clocks. Give both arcs the same fixed weight, or {_START}."
    ),
    tokens.STAND_IN: (
        "{delays} was using that token with others, and the net does not say whether its clock goes on with "
        f"a spare one. To say so, {_START}."
    ),
    tokens.KEPT_SET: (
        '{delays} has clock="keep", and the net does not say which token keeps the clock. A token does if it '
        f"is all that a delay with several servers uses up. Otherwise {_COPIES}."
    ),
    tokens.WHICH_SIBLING: (
        "its tokens have different clocks of {delays}, and the net does not say which one left a fork "
        "together with its other input. Let the rival delays draw on one place, or " + _COPIES + "."
    ),
    tokens.LOST_TRACK: (
        'that token holds a clock of {delays} (clock="keep"), and the net does not say which output it '
        f"becomes. Leave it one way back, with arcs of equal weight, or {_COPIES}."
    ),
}


def ambiguity(compiled: CompiledNet, fleet: tokens.Fleet, taker: int, where: str) -> PetrilabError:
    """The error for the firing that the loop has just refused."""
    reason, place, whose = fleet.counters[[tokens.REASON, tokens.WHERE, tokens.WHOSE]].tolist()
    claims = fleet.table.claims
    owners = claims[claims[:, PLACE] == place, CLAIMANT].tolist()
    if whose >= 0:
        owners = [whose]
    elif reason == tokens.LOST_TRACK or not owners:
        owners = claims[claims[:, CARRIES] != 0, CLAIMANT].tolist()
    name, source = repr(compiled.transitions[taker]), compiled.places[fleet.table.places[place, 0]]
    problem = _MESSAGES[reason].format(taker=name, delays=listing(compiled.names(owners)))
    return PetrilabError(f"Transition {name} takes from place {source!r} {where}, but {problem}")
