"""Drawings, displays and widgets, without a browser."""

import base64
import math
import re
from xml.etree import ElementTree

import pytest

import petrilab as pl
from petrilab.view.drawings.layout.graphviz import run_graphviz
from tests.models import build, every_feature, kanban, queue

NASTY = '<script>"&\\N $x^$ {%|_'


def texts(drawing):
    return [node.text for node in ElementTree.fromstring(drawing.svg).iterfind(".//{*}text")]


def shown(value):
    return value._repr_mimebundle_()["text/html"]


def nasty_net(**timing):
    """A cycle in which the net, a place, a transition, the unit and a parameter have awkward names."""
    net = pl.Net(NASTY, time_unit=NASTY, parameters={NASTY + "k": 2})
    net.place(NASTY, 1, label=NASTY, hold=timing.pop("hold", None))
    net.place("other")
    net.transition(NASTY + "t", NASTY, "other", label=NASTY, **timing)
    net.transition("back", "other", NASTY, **timing)
    return net


PLACE, RATE = f"`{NASTY}`", f"`{NASTY}k`"
STOCHASTIC = {
    "net": lambda net: net,
    "invariants": pl.invariants,
    "state space": pl.state_space,
    "chain": pl.markov_chain,
    "steady state": pl.steady_state,
    "cycle method": pl.cycle_method,
    "transient": lambda net: pl.transient(net, [0, 1, 2]),
    "first passage": lambda net: pl.first_passage(net, f"{PLACE} == 0"),
    "sweep": lambda net: pl.sweep(net, {NASTY + "k": [1, 2]}, {NASTY: PLACE}),
    "sensitivities": lambda net: pl.sensitivities(net, f"{PLACE} * {RATE}"),
    "optimum": lambda net: pl.optimize(net, NASTY + "k", minimize=f"{PLACE} * {RATE}", bounds=(1, 9)),
    "simulation": lambda net: pl.simulate(net, horizon=9, seed=1, measures={NASTY: PLACE}, times=[1, 2]),
    "error token machine": lambda net: pl.error_token_machine(net, lose=NASTY),
    "security": lambda net: pl.security_assessment(net, {NASTY: "normal", "other": "alert"}),
    "token game": pl.token_game,
    "sliders": pl.sliders,
}
TIMED = {
    "classes": pl.state_classes,
    "run": lambda net: pl.state_classes(net).timed_run([NASTY + "t", "back"]),
    "constraints": lambda net: pl.timing_constraints(net, never_lasts="other > 0", symbols=[NASTY + "k"]),
}
CASES = [
    *(pytest.param(analysis, {"rate": RATE}, id=name) for name, analysis in STOCHASTIC.items()),
    *(pytest.param(analysis, {"interval": (0, RATE)}, id=name) for name, analysis in TIMED.items()),
    pytest.param(pl.cycle_times, {"hold": RATE}, id="cycle times"),
]


@pytest.mark.parametrize(("analysis", "timing"), CASES)
def test_every_result_shows_itself_and_keeps_names_as_text(analysis, timing):
    result = analysis(nasty_net(**timing))
    page = shown(result)
    pictures = [base64.b64decode(data).decode() for data in re.findall(r'svg\+xml;base64,([^"]+)', page)]
    for picture in pictures:
        ElementTree.fromstring(picture)
    everything = page + "".join(pictures)
    assert "&lt;script&gt;" in everything or r"\unicode{60}script" in everything
    assert "<script>" not in everything
    assert "Cannot draw" not in page
    if hasattr(result, "plot"):
        assert result.plot()._repr_png_().startswith(b"\x89PNG")
    if hasattr(result, "to_frame"):
        assert len(result.to_frame())


def test_a_drawing_spells_a_name_exactly():
    assert NASTY in texts(pl.draw(nasty_net(rate=1)))


def test_every_kind_of_node_and_arc_is_drawn():
    net = every_feature()
    drawing = pl.draw(net, positions=False)
    words = " ".join(filter(None, texts(drawing)))
    assert all(name in words for name in [*net.places, *net.transitions, *net.registers, *net.decisions])
    assert drawing.dot.count("odot") == sum(arc.kind == "inhibitor" for _, arc in net.arcs) == 1


def test_a_drawing_is_saved_by_its_extension(relay, tmp_path):
    for name, start in ("a.svg", b"<svg"), ("a.PNG", b"\x89PNG"), ("a.dot", b"digraph"):
        pl.draw(relay).save(tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)
    with pytest.raises(pl.PetrilabError, match=".svg, .png or .dot"):
        pl.draw(relay).save(tmp_path / "a.docx")


def test_a_large_graph_says_so_and_offers_a_part():
    space = pl.state_space(kanban(2))
    assert "4,600" in pl.draw(space).note
    assert "around=" in pl.draw(space).note
    assert pl.draw(space, around="out4 == 2", max_nodes=5).dot != pl.draw(space, max_nodes=5).dot
    assert pl.draw(pl.state_space(queue(1, 1, capacity=3))).note == ""


def test_without_graphviz_a_net_still_shows_and_says_why(relay, monkeypatch):
    run_graphviz.cache_clear()
    monkeypatch.setenv("PETRILAB_DOT", "no-such-program")
    assert "no-such-program" in shown(relay)


def test_the_game_refuses_what_cannot_fire_and_names_a_deadlock(feeder):
    game = pl.token_game(feeder)
    with pytest.raises(pl.PetrilabError, match="'trips' cannot fire"):
        game.fire("trips")
    with pytest.raises(pl.PetrilabError, match="Step 2"):
        game.replay(["fault", "restore"])
    game.replay(pl.state_space(feeder).deadlock_free)
    game.step()
    game.step()
    assert (game.marking, game.enabled) == ({"burning": 1}, ())
    assert "deadlock" in shown(game)


def test_sliders_suit_their_parameters():
    net = build(
        {"a": "n", "b": 0},
        {"go": ("a", "b", {"rate": "speed"}), "back": ("b", "a", {"weight": "share"})},
        n=2,
        speed=1e-6,
        share=0.5,
    )
    kinds = {name: type(control).__name__ for name, control in pl.sliders(net).controls.items()}
    assert kinds == {"n": "IntSlider", "speed": "FloatLogSlider", "share": "FloatSlider"}


def test_a_sliders_steps_fall_on_the_nets_own_value(relay, race):
    interval = pl.sliders(relay, ranges={"T": (100, 1e5)}).controls["T"]
    steps = (math.log10(8760) - interval.min) / interval.step
    assert steps == pytest.approx(round(steps))
    assert pl.sliders(race.with_parameters(slowest=0.355)).controls["slowest"].step == pytest.approx(0.001)


def test_a_slider_shows_a_refusal_and_recovers_from_it(race):
    panel = pl.sliders(race, ranges={"slowest": (0, 1)})
    panel.controls["slowest"].value = 0.05
    assert isinstance(panel.result, pl.PetrilabError)
    assert "refused" in shown(panel)
    panel.controls["slowest"].value = 0.2
    assert panel.result.dead_transitions == ("backup",)
    assert race.parameters["slowest"] == pytest.approx(0.35)


def test_a_sweeps_measures_can_share_one_plot(relay):
    sweep = pl.sweep(relay, {"T": [10, 100]}, ["failed", "healthy"])
    assert [len(axes.lines) for axes in sweep.plot(together="share").axes] == [2]
    assert [len(axes.lines) for axes in sweep.plot().axes] == [1, 1]


def test_a_broken_inequality_stays_in_view_when_another_assumes_it(race):
    graded = pl.timing_constraints(race, never_fires="backup", symbols="delay")
    dependent = pl.timing_constraints(race, never="backup_tripped > 0", symbols="delay", assume=graded)
    panel = pl.sliders(race.with_parameters(delay=0.5), [graded, dependent], {"delay": (0, 1)})
    panel.controls["delay"].value = 0.2
    assert all(words in shown(panel) for words in ("broken", "timing diagram", "break the assumption"))
