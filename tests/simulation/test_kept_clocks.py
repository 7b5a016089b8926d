"""A kept clock stays with its unit through detours, crews and slots. Expected values are worked by hand."""

import pytest

import petrilab as pl
from tests.models import build
from tests.simulation.test_fleets import ALL, LONG, near

KEPT = {"delay": 10, "clock": "keep"}


def fleet(moves, **tokens):
    """Each move is inputs, outputs and timing. Every timed one has a server for each token."""
    places = {place: 0 for inputs, outputs, _ in moves.values() for place in f"{inputs} {outputs}".split()}
    transitions = {
        name: (inputs.split(), outputs.split(), timing if "weight" in timing else timing | ALL)
        for name, (inputs, outputs, timing) in moves.items()
    }
    return build(places | tokens, transitions)


# Each way back from "off" takes 2 hours on average.
DETOURS = {
    "rework": {
        "passes": ("off", "up", {"rate": 1}),
        "fails": ("off", "rework", {"rate": 1}),
        "redo": ("rework", "off", {"delay": 1}),
    },
    "crew called away": {
        "start": ("off crew", "bench", {"weight": 1}),
        "call": ("bench", "off away", {"rate": 1}),
        "back": ("away", "crew", {"delay": 0.01}),
        "done": ("bench", "checked crew", {"rate": 1}),
        "check": ("checked", "up", {"delay": 1}),
    },
    "shots": {
        "reclose": ("off", "shot", {"delay": 1}),
        "trips": ("shot", "off", {"weight": 1}),
        "holds": ("shot", "up", {"weight": 1}),
    },
    "rework that orders a part": {
        "passes": ("off", "up", {"rate": 1}),
        "fails": ("off crew", "rework away", {"rate": 1}),
        "back": ("away", "crew", {"delay": 0.01}),
        "redo": ("rework", "off", {"delay": 1}),
    },
}


@pytest.mark.parametrize("units", [1, 3])
@pytest.mark.parametrize("detour", DETOURS)
def test_a_kept_clock_survives_a_side_loop(detour, units):
    moves = {
        "wear": ("up", "worn", KEPT),
        "stop": ("up", "off", {"delay": 4}),
        "renew": ("worn", "up", {"delay": 1}),
    }
    result = pl.simulate(fleet(moves | DETOURS[detour], up=units, crew=20), **LONG)
    assert near(result.throughput("wear"), units / (10 + 2 * 2 + 1))


def test_the_clock_of_a_scrapped_unit_does_not_pass_to_its_crew():
    moves = {
        "wear": ("up", "worn", KEPT),
        "stop": ("up", "off", {"delay": 6}),
        "start": ("off crew", "bench", {"weight": 1}),
        "done": ("bench", "up crew", {"rate": 1}),
        "scrap": ("bench", "crew", {"rate": 1}),
    }
    assert near(pl.simulate(fleet(moves, up=8, crew=1), horizon=99, runs=200, seed=1).count("wear"), 4)


ROTATION = {
    "go": ("standby slot", "up", {"weight": 1}),
    "wear": ("up", "worn slot", KEPT),
    "rotate": ("up", "standby slot", {"delay": 4}),
}


@pytest.mark.parametrize(("units", "slots"), [(1, 2), (3, 1), (4, 2)])
def test_running_hours_stay_with_the_unit_and_not_with_its_slot(units, slots):
    moves = ROTATION | {"renew": ("worn", "standby", {"delay": 1})}
    result = pl.simulate(fleet(moves, standby=units, slot=slots), **LONG)
    expected = 1 / 11 if units == 1 else slots / 10
    assert result.throughput("wear").mean == pytest.approx(expected, rel=0.01)


def test_units_that_share_a_slot_each_run_their_own_hours():
    """By hour 11 one clock for the slot would have ended. A unit's ends only if it had all three turns."""
    result = pl.simulate(fleet(ROTATION, standby=2, slot=1), horizon=11, runs=400, seed=1)
    assert near(result.count("wear"), 1 / 4)


def test_several_ways_back_are_no_question_with_one_unit():
    moves = {
        "wear": ("up", "left right", KEPT),
        "stop": ("up", "left right", {"delay": 4}),
        "join": ("left right", "up", {"delay": 1}),
    }
    # The delay of 4 restarts, so each 10 hours of running have three pauses.
    assert pl.simulate(fleet(moves, up=1), horizon=130, seed=1).count("wear").mean == 10
    with pytest.raises(pl.PetrilabError, match="which output"):
        pl.simulate(fleet(moves, up=2), horizon=130, seed=1)
